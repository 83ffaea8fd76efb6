"""Elements that are given as ranges, each of which becomes a free variable with bounds."""

from __future__ import annotations

import math
from typing import Any

from casadi import SX

from ...astro.state_sets import FreeVariable
from ...support import units
from ...support.errors import ProblemError
from .conic_base import FreeVariables

Extent = tuple[float, float]

# On any ellipse, these lengths are in this order.
_RISING = ("periapsis_altitude", "p", "a", "apoapsis_altitude")
# With one bound, a variable starts this fraction of it inside.
_INSIDE = 0.02


def read_element(value: Any, kind: units.Kind, key: str, sign: units.Sign = "any") -> Any:
    """`None`, a quantity, or a range of them."""
    if not isinstance(value, dict):
        return units.optional(value, kind, key, sign)
    found = units.bounds(value, kind, key, "positive" if key == "a" else sign)
    if kind is units.ANGLE and key != "i" and len(found) < 2:
        raise ProblemError(f"{key} goes round, so its range needs both min and max.")
    return found or None


def within(free: FreeVariables, name: str, extent: Extent) -> Any:
    """The one value of an extent that has no width, or else a new variable."""
    low, high = extent
    if low == high:
        return low
    return free.free(FreeVariable(name, typical(extent), low, high, is_range=True))


def angle_within(free: FreeVariables, name: str, given: Any, limit: float = math.inf) -> SX:
    """As `FreeVariables.angle`, but `given` may be a range too."""
    if not isinstance(given, dict):
        return free.angle(name, given, limit)
    return SX(within(free, f"{name}_in_range", units.extent(given, "rad", most=math.pi)))


def typical(extent: Extent) -> float:
    low, high = extent
    if math.isinf(low) or math.isinf(high):
        bound = next((each for each in extent if math.isfinite(each)), 0.0)
        return bound + math.copysign(_INSIDE * (abs(bound) or 1.0), -1 if math.isinf(low) else 1)
    return (low + high) / 2


def in_order(lengths: dict[str, Extent]) -> dict[str, Extent]:
    """Two lengths, with no part of a range that would need a negative eccentricity.

    The two apsides may overlap: where they cross they only change places, and stay in range.
    """
    if len(lengths) < 2 or all(low == high for low, high in lengths.values()):
        return lengths
    lesser, greater = sorted(lengths, key=_RISING.index)
    (least, low_top), (high_bottom, most) = lengths[lesser], lengths[greater]
    if least > most:
        raise ProblemError(f"elements.{greater} does not fit {lesser}; check both.")
    low_top, high_bottom = min(low_top, most), max(high_bottom, least)
    if low_top > high_bottom and (lesser, greater) != (_RISING[0], _RISING[-1]):
        raise ProblemError(
            f"elements.{greater} overlaps {lesser}; part their ranges, or give e in place of one."
        )
    return lengths | {lesser: (least, low_top), greater: (high_bottom, most)}
