"""The events of a mission in non-dimensional form, and the patched conics that join its legs."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias

import casadi as ca
import numpy as np

from ...support.arrays import Array
from ...support.units import Scales
from ..boundaries.sets import BoundarySet
from ..dynamics.base import Dynamics

Range: TypeAlias = tuple[float, float]
_ANY: Range = (0.0, math.inf)


@dataclass(frozen=True, eq=False, kw_only=True)
class Event:
    """A "departure", an "arrival" or one of `via`, at `states` whose window is when it is reached.

    It is left within `leaves`. `leg` bounds the time since the event before was left, and
    `elapsed` that since the departure; each is as tight as all the bounds together imply.
    `speeds` bound v-infinity, and are `None` for a rendezvous. `sines` bound those of its
    declination. `launcher` is the greatest mass as a polynomial in C3, and `capture` a periapsis
    and an eccentricity. `period` is about that of the body's own orbit. The columns of `equator`
    are the axes of the declination. `name` is the body's, `title` the user's, and `key` the file's.

    It also describes the leg that reaches it: its `engine`, its `most_impulses`, any `dynamics` of
    its own, and about the semi-major axes at its two ends as `orbit_sizes`. A leg about another
    centre has `own_scales`, whose `time_unit` is in the transfer's. An orbit about that centre is
    then in `own_states` too. The departure has the first leg's dynamics and scales.

    A handover that is not `is_stated` only divides a leg between two schemes. The event at the end
    of that leg then has its stated bounds as `whole_leg`. A method may also choose that a leg
    `thrusts_throughout`.

    One whose hyperbola is flown has the bounds of its `periapses`. At such a launch, any speed over
    the `free_speed` is paid for.

    The methods take numbers or CasADi expressions.
    """

    kind: str
    name: str | None
    states: BoundarySet
    leaves: Range
    period: float
    leg: Range = _ANY
    elapsed: Range = _ANY
    stay: Range = (0.0, 0.0)
    speeds: Range | None = None
    sines: Range = (-1.0, 1.0)
    launcher: tuple[float, ...] | None = None
    capture: tuple[float, float] | None = None
    coast_before: float = 0.0
    coast_after: float = 0.0
    gm: float = 0.0
    radius: float = 0.0
    least_periapsis: float = 0.0
    is_powered: bool = False
    capture_ranges: tuple[Range, Range] | None = None
    equator: Array = field(default_factory=lambda: np.eye(3))
    drop: float = 0.0
    title: str | None = None
    key: str = ""
    is_anywhere: bool = False
    is_stated: bool = True
    thrusts_throughout: bool = False
    whole_leg: Range | None = None
    engine: str = "main"
    most_impulses: int | None = None
    dynamics: Dynamics | None = None
    own_scales: Scales | None = None
    time_unit: float = 1.0
    own_states: BoundarySet | None = None
    orbit_sizes: Range = (1.0, 1.0)
    periapses: Range | None = None
    free_speed: float = math.inf

    def later(self, delay: float) -> Event:
        leaves = self.leaves[0] - delay, self.leaves[1] - delay
        own = self.own_states and self.own_states.later(delay / self.time_unit)
        return replace(self, states=self.states.later(delay), own_states=own, leaves=leaves)

    def launch_mass(self, c3: Any) -> Any:
        assert self.launcher is not None
        return sum(term * c3**power for power, term in enumerate(self.launcher))

    def half_turn_sine(self, square: Any, periapsis: Any) -> Any:
        """That of a hyperbola with this squared v-infinity: one over its eccentricity."""
        return self.gm / (self.gm + periapsis * square)

    def turn(self, squares: tuple[Any, Any], periapsis: Any) -> Any:
        """The angle between the asymptotes, for the squares of v-infinity in and out."""
        return sum(ca.asin(self.half_turn_sine(square, periapsis)) for square in squares)

    def speed_gain(self, squares: tuple[Any, Any], periapsis: Any) -> Any:
        """The burn at periapsis that takes one squared v-infinity to the other, with its sign."""
        before, after = (ca.sqrt(square + 2 * self.gm / periapsis) for square in squares)
        return (squares[1] - squares[0]) / (before + after)

    def cheapest_capture(self, square: Any) -> tuple[Any, float]:
        """The periapsis and the eccentricity that need the least burn, of those allowed."""
        assert self.capture is not None
        periapsis, e = self.capture
        if self.capture_ranges is None or (highest := self.capture_ranges[0][1]) == periapsis:
            return periapsis, e
        best = 2 * self.gm * (1 - e) / ((1 + e) * square + 1e-300)
        return ca.fmin(ca.fmax(best, periapsis), highest), e

    def capture_burn(self, square: Any) -> Any:
        """The delta-v at periapsis into the cheapest orbit that is allowed."""
        periapsis, e = self.cheapest_capture(square)
        return ca.sqrt(square + 2 * self.gm / periapsis) - ca.sqrt(self.gm * (1 + e) / periapsis)

    def burn(self, incoming: np.ndarray, outgoing: np.ndarray) -> float:
        """The size of the one at periapsis, for these v-infinities. Users' programs may call it;
        the package asks the event's link."""
        if self.capture is not None:
            return float(self.capture_burn(incoming @ incoming))
        if not self.is_powered:
            return 0.0
        squares = incoming @ incoming, outgoing @ outgoing
        return abs(float(self.speed_gain(squares, self.periapsis_for(incoming, outgoing))))

    def periapsis_for(self, incoming: np.ndarray, outgoing: np.ndarray) -> float:
        """That at which a flyby turns the one v-infinity into the direction of the other."""
        wanted = math.atan2(np.linalg.norm(np.cross(incoming, outgoing)), incoming @ outgoing)
        squares, (low, high) = (incoming @ incoming, outgoing @ outgoing), (-30.0, 30.0)
        for _ in range(60):
            middle = (low + high) / 2
            is_low = self.turn(squares, self.radius * math.exp(middle)) > wanted
            low, high = (middle, high) if is_low else (low, middle)
        return self.radius * math.exp(low)
