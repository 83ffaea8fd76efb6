"""The values that a sweep gives its keys, as plain data and as text."""

from __future__ import annotations

import datetime
import json
import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..astro.epochs import Epoch
from ..solvers import Solver
from ..support import checks, units
from ..support.errors import ProblemError
from ..support.record import changed_options, plain
from ..transcriptions import Method


def as_data(value: Any, key: str) -> Any:
    """In the types of JSON, so that it can be stored, compared and sent to a worker."""
    if isinstance(value, Method | Solver):
        value = {"name": value.name, **changed_options(value)}
    elif units.is_quantity(value):
        value = units.as_pint(value)
    elif isinstance(value, datetime.date | np.datetime64) or hasattr(value, "isot"):
        value = Epoch(value, key)
    if isinstance(value, Mapping):
        return {str(name): as_data(item, f"{key}.{name}") for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [as_data(item, key) for item in value]
    data = os.fspath(value) if isinstance(value, os.PathLike) else plain(value)
    if not isinstance(data, str | int | float | list | dict | None):
        raise ProblemError(f"{key} is {checks.shown(value)}; a sweep takes only what a file holds.")
    return data


def as_text(value: Any) -> str:
    return value if isinstance(value, str) else "" if value is None else json.dumps(value)
