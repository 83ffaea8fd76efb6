"""The values that a sweep gives its keys, as plain data and as text."""

from __future__ import annotations

import datetime
import json
import os
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from ...astro.epochs import Epoch
from ...solvers import SOLVERS, Solver
from ...support import checks, units
from ...support.errors import ProblemError
from ...support.record import changed_options, given_options, plain
from ...transcriptions import METHODS, Method
from .own_objects import CLASS, OwnObject

# The key of an option of the method or the solver, wherever a sweep states it.
_OPTION = re.compile(r"(grid\.|set\.|cases\[\d+\]\.)?(method|solver)\.")


def as_data(value: Any, key: str) -> Any:
    """In the types of JSON, so that it can be stored, compared and sent to a worker."""
    is_option = _OPTION.match(key) is not None
    if isinstance(value, Method | Solver):
        if is_option:
            return OwnObject.of(value, key)
        if not _is_built_in(value):
            return _own_choice(value, key)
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
    if isinstance(data, str | int | float | list | dict | None):
        return data
    if is_option:
        return OwnObject.of(value, key)
    raise ProblemError(f"{key} is {checks.shown(value)}; a sweep takes only what a file holds.")


def _is_built_in(choice: Method | Solver) -> bool:
    """Whether a worker would find its very class by its name. A subclass may inherit the name."""
    kind = type(choice)
    named = METHODS if isinstance(choice, Method) else SOLVERS
    return named.get(choice.name) is kind and kind.__module__.startswith("thrustarc.")


def _own_choice(choice: Method | Solver, key: str) -> dict[str, Any]:
    """The table of a user's own method or solver, whose options must keep their very types."""
    table: dict[str, Any] = {"name": choice.name, CLASS: OwnObject.of(type(choice), key)}
    for name, option in given_options(choice).items():
        is_scalar = option is None or type(option) in (bool, int, float, str)
        table[name] = option if is_scalar else OwnObject.of(option, f"{key}.{name}")
    return table


def as_text(value: Any) -> str:
    return value if isinstance(value, str) else "" if value is None else json.dumps(value)
