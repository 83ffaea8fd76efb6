"""The fields of a transfer, as users state them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from ...support import checks, units
from ...support.errors import ProblemError
from ...support.record import Record
from ...support.units import TIME, Quantity
from ..boundaries.base import Boundary
from ..dynamics.base import Dynamics
from ..dynamics.shadows import Eclipses
from ..spacecraft.spacecraft import Spacecraft


@dataclass(frozen=True, eq=False, repr=False)
class Between(Record):
    """Bounds on a duration; either may be left out."""

    min: Quantity = None
    max: Quantity = None

    def __post_init__(self) -> None:
        checks.settle(
            self,
            min=units.optional(self.min, TIME, "min", "not negative"),
            max=units.optional(self.max, TIME, "max", "positive"),
        )
        if self.min is not None and self.max is not None and self.min > self.max:
            low, high = units.written(self.min), units.written(self.max)
            raise ProblemError(f'min is "{low}", above max, "{high}"; swap them.')


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Statement(Record):
    """`Transfer` explains and checks these."""

    name: str | None = None
    objective: Any = "fuel"
    duration: Quantity | Between | None = None
    revolutions: int | None = None
    dynamics: Dynamics
    spacecraft: Spacecraft
    departure: Boundary
    arrival: Boundary
    eclipses: Eclipses | None = None
    least_altitude: Quantity = None
    forces: Any = None
    constraints: Any = None
    parameters: Any = None

    @property
    def duration_bounds_s(self) -> tuple[float, float]:
        bounds = self.duration
        least, most = (bounds.min, bounds.max) if isinstance(bounds, Between) else (bounds, bounds)
        return 0.0 if least is None else least.m_as("s"), units.seconds(most, "duration")
