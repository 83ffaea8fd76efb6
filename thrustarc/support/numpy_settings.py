"""Shields the package's work from the user's settings of NumPy."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import ParamSpec, TypeVar

import numpy as np

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


def with_numpy_defaults(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Series underflow as a matter of course, and NaN marks a flight that failed.

    Neither may raise because of `numpy.seterr`, nor may a legacy print mode cut digits from a file.
    """

    @functools.wraps(function)
    def shielded(*arguments: _Arguments.args, **options: _Arguments.kwargs) -> _Result:
        with np.errstate(all="warn", under="ignore"), np.printoptions(legacy=False):
            return function(*arguments, **options)

    return shielded
