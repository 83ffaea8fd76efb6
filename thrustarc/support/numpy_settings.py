"""Shields the package's work from the user's settings of NumPy."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Literal, ParamSpec, TypeVar

import numpy as np

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")

ON_FLOATING_POINT_ERROR: Literal["ignore", "warn"] = "ignore"
"""A search meets overflow and NaN in trials that it then drops, which a user can do nothing about.
The tests set this to "warn", so that none goes unnoticed where it was not expected."""


def with_numpy_defaults(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Series underflow as a matter of course, and NaN marks a flight that failed.

    Neither may raise because of `numpy.seterr`, nor may a legacy print mode cut digits from a file.
    """

    @functools.wraps(function)
    def shielded(*arguments: _Arguments.args, **options: _Arguments.kwargs) -> _Result:
        errors = np.errstate(all=ON_FLOATING_POINT_ERROR, under="ignore")
        with errors, np.printoptions(legacy=False):
            return function(*arguments, **options)

    return shielded
