"""The shortest step that changes some of an NLP's constraints by given amounts."""

from __future__ import annotations

import functools
from collections.abc import Callable

import numpy as np

from ..support.arrays import Array
from ..support.stopping import wait_for
from .nlp import Equations


def least_change(
    equations: Equations, x: Array, is_held: Array, loose: Array
) -> Callable[[Array], Array]:
    """From changes in the rows that are held, to the step in the `loose` variables, to first
    order about `x`. The factors are kept, so further steps are cheap."""
    from scipy import sparse
    from scipy.sparse.linalg import splu

    shape = equations.constraints, equations.variables
    slopes = sparse.csr_array((equations.jacobian(x), equations.jacobian_places), shape)
    slopes = slopes[is_held][:, loose]
    blocks = [
        [sparse.eye_array(len(loose)), slopes.T],
        [slopes, -1e-14 * sparse.eye_array(slopes.shape[0])],
    ]
    factors = wait_for(functools.partial(splu, sparse.block_array(blocks, format="csc")))
    return lambda changes: factors.solve(np.append(np.zeros(len(loose)), changes))[: len(loose)]
