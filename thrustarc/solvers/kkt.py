"""The sparse Karush-Kuhn-Tucker systems of Newton steps under constraints."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from ..support.arrays import Array
from ..support.stopping import wait_for


def factored(curvature: Any, jacobian: Any, softness: float) -> Any:
    """SciPy's LU factors of one. Its `softness` lets rows that repeat one another be factored."""
    from scipy import sparse
    from scipy.sparse.linalg import splu

    corner = -softness * sparse.eye_array(jacobian.shape[0])
    matrix = sparse.block_array([[curvature, jacobian.T], [jacobian, corner]], format="csc")
    return wait_for(functools.partial(splu, matrix))


def least_norm(jacobian: Any) -> Callable[[Array], Array]:
    """From changes in the rows of a sparse Jacobian to the shortest step that makes them. The
    factors are kept, so further steps are cheap."""
    from scipy import sparse

    size = jacobian.shape[1]
    factors = factored(sparse.eye_array(size), jacobian, softness=1e-14)
    return lambda changes: factors.solve(np.append(np.zeros(size), changes))[:size]
