"""The values along one axis of a grid, from a list or a range."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ..astro.epochs import Epoch
from ..solving.workers.values import as_data
from ..support import checks, units
from ..support.errors import ProblemError, located
from .coordinates import Coordinates, parse_value

MAX_CASES = 1_000_000


def is_range(given: object) -> bool:
    return isinstance(given, Mapping) and bool({"from", "to"} & given.keys())


def axis_values(given: Any, key: str) -> list[Any]:
    """From a list, an array, or a table of `from`, `to` and either `count` or `step`."""
    if is_range(given):
        with located(f"{key}."):
            return _range_values(as_data(given, key))
    is_single = units.is_quantity(given) and not np.ndim(given)
    if is_single or isinstance(given, str | Mapping) or not isinstance(given, Iterable):
        raise ProblemError(f"{key} is {checks.shown(given)}; give a list, or from, to and count.")
    values = []
    for value in given:
        values.append(as_data(value, key))
        require_size(len(values))
    if not values:
        raise ProblemError(f"{key} is an empty list; give it a value or more.")
    return values


def require_size(count: float) -> None:
    if count > MAX_CASES:
        raise ProblemError(f"the sweep has over {MAX_CASES:,} cases; split it, or thin it out.")


def _range_values(table: dict[str, Any]) -> list[Any]:
    checks.known_keys(table, ("from", "to", "count", "step"))
    for key in {"from", "to"} - table.keys():
        raise ProblemError(f"{key} is missing; a range needs both from and to.")
    first, last = table["from"], table["to"]
    scale = Coordinates.of([first, last])
    if scale.names or not np.isfinite(scale.numbers).all():
        for key in ("from", "to"):
            _require_readable(table[key], key)
        raise ProblemError("from and to must be two numbers, two like quantities or two dates.")
    start, end = scale.numbers
    is_integer = all(isinstance(table.get(key, 1), int) for key in ("from", "to", "step"))
    if ("count" in table) == ("step" in table or (is_integer and "count" not in table)):
        raise ProblemError("count or step is needed; give one of them.")
    if is_integer and "count" not in table:
        direction = 1 if last >= first else -1
        counted = range(
            first, last + direction, direction * checks.whole(table.get("step", 1), "step", 1)
        )
        require_size(abs(last - first) // abs(counted.step))
        return list(counted)
    if "count" in table:
        numbers = np.linspace(start, end, checks.whole(table["count"], "count", 2, MAX_CASES))
    else:
        step = math.copysign(scale.step(table["step"]), end - start)
        require_size(steps := (end - start) / step)
        numbers = start + step * np.arange(int(steps + 1e-9) + 1)
    if scale.is_date:
        moments = np.datetime_as_string(scale.dates(numbers), "s")
        return [f"{moment} {scale.unit}" for moment in moments]
    numbers = np.where(np.abs(numbers) < 1e-13 * abs(end - start), 0.0, numbers)
    if scale.unit:
        return [f"{number:.12g} {scale.unit}" for number in numbers]
    rounded = [float(f"{number:.12g}") for number in numbers]
    return [int(x) for x in rounded] if is_integer and not any(x % 1 for x in rounded) else rounded


def _require_readable(value: Any, key: str) -> None:
    if isinstance(value, str) and parse_value(value) is None:
        if re.search(r"\d{4}[-/.]\d|\d[-/.]\d+[-/.]\d|^[A-Za-z]", value):
            Epoch(value, key)
        else:
            units.any_quantity(value, key, units.ALL_KINDS)
