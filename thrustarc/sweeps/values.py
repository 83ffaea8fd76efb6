"""The values that a sweep gives its keys: as plain data, from ranges, and as coordinates."""

from __future__ import annotations

import contextlib
import datetime
import json
import math
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import checks, units
from ..arrays import Array
from ..errors import ProblemError, located
from ..models import Epoch
from ..models.record import changed_options, plain
from ..solvers import Solver
from ..transcriptions import Method

MOST_CASES = 1_000_000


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


def is_range(given: object) -> bool:
    return isinstance(given, Mapping) and bool({"from", "to"} & given.keys())


def axis_values(given: Any, key: str) -> list[Any]:
    """From a list, an array, or a table of `from`, `to` and either `count` or `step`."""
    if is_range(given):
        with located(f"{key}."):
            return _ranged(as_data(given, key))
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
    if count > MOST_CASES:
        raise ProblemError(f"the sweep has over {MOST_CASES:,} cases; split it, or thin it out.")


def _ranged(table: dict[str, Any]) -> list[Any]:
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
    is_whole = all(isinstance(table.get(key, 1), int) for key in ("from", "to", "step"))
    if ("count" in table) == ("step" in table or (is_whole and "count" not in table)):
        raise ProblemError("count or step is needed; give one of them.")
    if is_whole and "count" not in table:
        way = 1 if last >= first else -1
        counted = range(first, last + way, way * checks.whole(table.get("step", 1), "step", 1))
        require_size(abs(last - first) // abs(counted.step))
        return list(counted)
    if "count" in table:
        numbers = np.linspace(start, end, checks.whole(table["count"], "count", 2, MOST_CASES))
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
    return [int(x) for x in rounded] if is_whole and not any(x % 1 for x in rounded) else rounded


def _require_readable(value: Any, key: str) -> None:
    if isinstance(value, str) and _reading(value) is None:
        if re.search(r"\d{4}[-/.]\d|\d[-/.]\d+[-/.]\d|^[A-Za-z]", value):
            Epoch(value, key)
        else:
            units.any_quantity(value, key)


@dataclass(frozen=True, eq=False)
class Coordinates:
    """Values as `numbers`: in a `unit`, in days from 1970 for dates, or as places among `names`."""

    numbers: Array
    unit: str = ""
    is_date: bool = False
    names: tuple[str, ...] = ()

    @classmethod
    def of(cls, values: Sequence[Any]) -> Coordinates:
        """A value that is not like the first readable one is NaN."""
        texts = [as_text(value) for value in values]
        distinct = dict(zip(texts, values, strict=True))
        readings = {text: _reading(value) for text, value in distinct.items()}
        first = next((reading for reading in readings.values() if reading is not None), None)
        if first is None:
            return cls.named(values)
        numbers = {text: _like(reading, first) for text, reading in readings.items()}
        is_date = isinstance(first, Epoch)
        unit = "" if isinstance(first, float) else _spelt(first).split()[1]
        return cls(np.array([numbers[text] for text in texts]), unit, is_date)

    @classmethod
    def named(cls, values: Sequence[Any]) -> Coordinates:
        texts = [as_text(value) or "none" for value in values]
        places = {text: place for place, text in enumerate(dict.fromkeys(texts))}
        return cls(np.array([places[text] for text in texts], float), names=tuple(places))

    def step(self, given: Any) -> float:
        if not self.unit:
            return checks.number(given, "step", 1e-300)
        unit = "d" if self.is_date else self.unit
        kind = units.kind_of(units.any_quantity(f"1 {unit}", "step"))
        return float(units.quantity(given, kind, "step", "positive").m_as(unit))

    @staticmethod
    def dates(days: Array) -> Array:
        with np.errstate(invalid="ignore"):
            return np.asarray(np.rint(days * units.DAY_S).astype("datetime64[s]"))


def _spelt(reading: Any) -> str:
    return str(reading if isinstance(reading, Epoch) else units.written(reading))


def _reading(value: Any) -> Any:
    if checks.is_number(value):
        return float(value) if abs(value) < 1e300 else None
    if not isinstance(value, str):
        return None
    with contextlib.suppress(ProblemError):
        # Matplotlib cannot mark an axis that nears the ends of the calendar.
        return epoch if "1000" < str(epoch := Epoch(value)) < "4000" else None
    return units.as_number(value)


def _like(reading: Any, first: Any) -> float:
    if type(reading) is not type(first):
        return math.nan
    if isinstance(reading, Epoch):
        # By the calendar, so that a range keeps its time of day through a leap second.
        moment = _spelt(reading).split()[0]
        minutes = np.datetime64(moment[:16], "m").astype(float)
        return float((60 * minutes + float(moment[17:])) / units.DAY_S)
    if isinstance(reading, float):
        return reading
    return reading.m_as(first.units) if units.kind_of(reading) is units.kind_of(first) else math.nan
