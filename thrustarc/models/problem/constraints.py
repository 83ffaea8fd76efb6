"""Constraints and parameters of the user's own."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any

import casadi as ca

from ...astro.earth_rotation import earth_fixed_axes
from ...support import checks, units
from ...support.errors import ProblemError
from ...support.record import Record
from ..dynamics.formulas import Formula


@dataclass(frozen=True, eq=False, repr=False)
class Integral(Record):
    """The integral over the whole transfer's time, in seconds, of a function of your own.

    It may be the objective, or the function of a `Constraint`. A stay at a stop does not count.

    Args:
        function: Takes a `Moment`, and gives a value that is smooth.

    Raises:
        ProblemError: The function is none.
    """

    function: Any

    def __post_init__(self) -> None:
        if not (callable(self.function) or isinstance(self.function, Mapping)):
            shown = checks.shown(self.function)
            raise ProblemError(f"Integral is given {shown}; pass a function of a Moment.")

    def to_table(self) -> dict[str, Any]:
        return {"integral": self.entries()["function"]}

    @classmethod
    def among(cls, given: Any) -> Any:
        """One from the table that `to_table` wrote. Anything else is returned as it is."""
        is_table = isinstance(given, Mapping) and given.keys() == {"integral"}
        return cls(given["integral"]) if is_table else given


@dataclass(frozen=True, eq=False, repr=False)
class Constraint(Record):
    """A condition of your own, at an end or all along the path.

    A bound is a quantity, or a number in km, s, kg and N.

    Args:
        function: Takes a `Moment`, and gives the value that is bounded. Or it is an `Integral`.
        equals: What the value must be.
        min: Its least.
        max: Its greatest.
        at: "arrival", "departure" or "path". Of an `Integral` it is always "integral".

    Raises:
        ProblemError: A value is missing, out of range or of the wrong kind.
    """

    function: Any
    _: KW_ONLY
    equals: Any = None
    min: Any = None
    max: Any = None
    at: str = "arrival"

    def __post_init__(self) -> None:
        checks.settle(self, function=Integral.among(self.function))
        if isinstance(self.function, Integral):
            checks.settle(self, at="integral")
        else:
            checks.settle(self, at=checks.choice(self.at, "at", ("arrival", "departure", "path")))
        for key in ("equals", "min", "max"):
            if (value := getattr(self, key)) is not None:
                checks.settle(self, **{key: units.in_base_units(value, key)})
        if (self.equals is None) == (self.min is None and self.max is None):
            raise ProblemError("equals must stand alone; give it, or else min, max or both.")
        if self.bounds[0] > self.bounds[1]:
            raise ProblemError("min is above max; swap them.")
        if self.at == "path" and self.bounds[0] == self.bounds[1]:
            raise ProblemError(
                "equals cannot hold along the path; give min and max, a little apart."
            )

    @property
    def formula(self) -> Formula:
        """Once a transfer has traced it: the function, or that which an `Integral` integrates."""
        traced = self.function.function if self.at == "integral" else self.function
        assert isinstance(traced, Formula)
        return traced

    def key_at(self, place: int) -> str:
        """What a message calls it, at this place among a problem's constraints."""
        return f"constraints[{place}]"

    @property
    def bounds(self) -> tuple[float, float]:
        if self.equals is not None:
            return self.equals, self.equals
        return (
            -math.inf if self.min is None else self.min,
            math.inf if self.max is None else self.max,
        )


class SunDistance(Constraint):
    """The transfer's `sun_distance`, which methods hold as they do any constraint on the path."""

    @classmethod
    def within(cls, bounds: dict[str, Any]) -> SunDistance:
        distance = Formula.read(lambda now: ca.norm_2(now.sun), "sun_distance", 1, (), None)
        return cls(distance, at="path", **bounds)

    def key_at(self, place: int) -> str:
        return "sun_distance"


class HeldInSlot(Constraint):
    """One pair of sides of the box of a `slot` that is `held`."""

    @classmethod
    def sides(cls, longitude: float, box: float, epoch: float) -> tuple[HeldInSlot, ...]:
        """In radians, for a transfer that leaves at the ET `epoch`."""

        def over_slot(now: Any) -> Any:
            x, y, z = ca.vertsplit(earth_fixed_axes(epoch, now.time).T @ now.position)
            cos, sin = math.cos(longitude), math.sin(longitude)
            return cos * x + sin * y, cos * y - sin * x, z

        def east(now: Any) -> Any:
            out, across, _ = over_slot(now)
            return ca.atan2(across, out)

        def north(now: Any) -> Any:
            return ca.asin(over_slot(now)[2] / ca.norm_2(now.position))

        angles = (Formula.read(each, "slot.held", 1, (), None) for each in (east, north))
        return tuple(cls(angle, at="path", min=-box, max=box) for angle in angles)

    def key_at(self, place: int) -> str:
        return "arrival.slot.held"


def read_parameters(given: object) -> dict[str, list[float]]:
    """Each name with its least and greatest value."""
    bounds = {}
    for name, pair in checks.table(given, "parameters").items():
        key = f"parameters.{name}"
        if not isinstance(pair, list | tuple) or len(pair) != 2:
            raise ProblemError(f"{key} is {checks.shown(pair)}; give its least and greatest value.")
        low = checks.number(pair[0], key)
        bounds[str(name)] = [low, checks.number(pair[1], key, low)]
    return bounds
