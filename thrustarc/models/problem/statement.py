"""The fields of a transfer, as users state them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from ...astro.ephemeris_context import EphemerisContext
from ...support import checks, units
from ...support.errors import ProblemError
from ...support.record import Record
from ...support.units import TIME, Quantity, Scales
from ..boundaries.base import Boundary
from ..dynamics.base import Dynamics
from ..dynamics.shadows import Eclipses
from ..spacecraft.spacecraft import Spacecraft


@dataclass(frozen=True, eq=False, repr=False)
class Between(Record):
    """Bounds on a duration; either may be left out.

    Args:
        min: The least time, such as "100 d".
        max: The greatest time.

    Raises:
        ProblemError: A value is missing, out of range or of the wrong kind.
    """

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
    sun_distance: Any = None
    forces: Any = None
    constraints: Any = None
    parameters: Any = None
    via: Any = None
    outage: Quantity = None

    @property
    def ends(self) -> dict[str, Boundary]:
        """The departure, each of `via` and the arrival, under their keys."""
        between = {f"via[{place}]": end for place, end in enumerate(self.via or ())}
        return {"departure": self.departure, **between, "arrival": self.arrival}

    @property
    def is_mission(self) -> bool:
        """Whether it has events on the way, or at an end more than a rendezvous."""
        return self.outage is not None or any(end.event_keys for end in self.ends.values())

    @property
    def has_choices(self) -> bool:
        """Whether the search is to choose any body, or how many there are."""
        ends = self.ends.values()
        return self.objective == "visits" or any(e.is_choice or e.repeat is not None for e in ends)

    def centre_of(self, end: Boundary) -> str | None:
        """That of the leg which reaches an end."""
        dynamics: Dynamics = end.dynamics or self.dynamics
        return dynamics.central_body

    def is_elsewhere(self, end: Boundary) -> bool:
        """Whether the leg that reaches an end is about another centre than the transfer's."""
        return self.centre_of(end) != self.dynamics.central_body

    def is_at_periapsis(self, key: str) -> bool:
        """Whether the end under this key is at a body whose hyperbola is flown: whether its leg is
        about that very body."""
        ends = self.ends
        end, reached = ends[key], list(ends.values())[1] if key == "departure" else ends[key]
        is_event = end.event in (None, "flyby", "capture") and self.is_elsewhere(reached)
        return is_event and end.label is not None and end.label == self.centre_of(reached)

    @property
    def is_dated(self) -> bool:
        return any(end.epoch is not None for end in self.ends.values())

    @property
    def has_mass(self) -> bool:
        return self.spacecraft.mass is not None or self.departure.launcher is not None

    @property
    def mass_unit_kg(self) -> float:
        """The initial mass, or where a launcher decides that, the most that it can be."""
        launcher = self.departure.fitted_launcher
        if launcher is None or self.spacecraft.mass is not None:
            return self.spacecraft.mass_kg
        return float(launcher.mass_kg[0])

    def ephemerides(
        self,
        scales: Scales,
        epoch: float,
        span: tuple[float, float],
        dynamics: Dynamics | None = None,
    ) -> EphemerisContext:
        """From the centre of `dynamics`, which are by default the transfer's."""
        kernels = getattr(self.dynamics, "kernels", None) or ()
        return EphemerisContext(
            (dynamics or self.dynamics).central_body, kernels, scales, epoch, *span
        )

    @property
    def duration_bounds_s(self) -> tuple[float, float]:
        bounds = self.duration
        least, most = (bounds.min, bounds.max) if isinstance(bounds, Between) else (bounds, bounds)
        return 0.0 if least is None else least.m_as("s"), units.seconds(most, "duration")
