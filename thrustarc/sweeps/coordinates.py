"""Swept values as numbers on one scale, for ranges, plots and frames."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..astro.epochs import Epoch
from ..solving.workers.values import as_text
from ..support import checks, units
from ..support.arrays import Array
from ..support.errors import ProblemError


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
        parsed_values = {text: parse_value(value) for text, value in distinct.items()}
        first = next((parsed for parsed in parsed_values.values() if parsed is not None), None)
        if first is None:
            return cls.named(values)
        numbers = {text: _in_units_of(parsed, first) for text, parsed in parsed_values.items()}
        is_date = isinstance(first, Epoch)
        unit = "" if isinstance(first, float) else _as_written(first).split()[1]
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
        kind = units.kind_of(units.any_quantity(f"1 {unit}", "step", units.ALL_KINDS))
        return float(units.quantity(given, kind, "step", "positive").m_as(unit))

    @staticmethod
    def dates(days: Array) -> Array:
        with np.errstate(invalid="ignore"):
            return np.asarray(np.rint(days * units.DAY_S).astype("datetime64[s]"))


def _as_written(parsed: Any) -> str:
    return str(parsed if isinstance(parsed, Epoch) else units.written(parsed))


def parse_value(value: Any) -> Any:
    """A number, a date or a quantity; `None` for anything else."""
    if checks.is_number(value):
        return float(value) if abs(value) < 1e300 else None
    if not isinstance(value, str):
        return None
    with contextlib.suppress(ProblemError):
        # Matplotlib cannot mark an axis that nears the ends of the calendar.
        return epoch if "1000" < str(epoch := Epoch(value)) < "4000" else None
    return units.as_number(value)


def _in_units_of(parsed: Any, first: Any) -> float:
    if type(parsed) is not type(first):
        return math.nan
    if isinstance(parsed, Epoch):
        # By the calendar, so that a range keeps its time of day through a leap second.
        moment = _as_written(parsed).split()[0]
        minutes = np.datetime64(moment[:16], "m").astype(float)
        return float((60 * minutes + float(moment[17:])) / units.DAY_S)
    if isinstance(parsed, float):
        return parsed
    return parsed.m_as(first.units) if units.kind_of(parsed) is units.kind_of(first) else math.nan
