"""Dynamics among the bodies as they really move."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass
from typing import Any, Self

from casadi import SX

from ...astro.bodies import BODIES, gm_among, named_bodies
from ...astro.ephemeris_context import EphemerisContext
from ...support import checks
from ...support.errors import ProblemError
from ...support.units import Scales
from .base import AboutOneBody
from .gravity import Attractor


@dataclass(frozen=True, eq=False, repr=False)
class Ephemeris(AboutOneBody):
    """A central body and the pull of others at their real places, in J2000 axes.

    Args:
        center: The name of the central body.
        third_bodies: The names of those that pull as point masses.
        j2: The centre's oblateness: a number, or true for its own.
        zonal: J2, J3 and so on, in place of that.
        gravity: A `Gravity` field of the centre, in place of either.
        kernels: SPK files that add to DE440. A later one prevails.

    Raises:
        ProblemError: A value is missing, out of range or of the wrong kind.
    """

    model = "ephemeris"

    center: str
    _: KW_ONLY
    third_bodies: Any = None
    j2: float | bool | None = None
    zonal: Any = None
    gravity: Any = None
    kernels: Any = None

    def __post_init__(self) -> None:
        checks.settle(
            self,
            center=checks.choice(self.center, "center", BODIES),
            third_bodies=named_bodies(self.third_bodies, "third_bodies") or None,
            j2=None if self.j2 is False else self.j2,
            kernels=checks.files(self.kernels, "kernels") or None,
        )
        if self.center in (self.third_bodies or ()):
            raise ProblemError(f"third_bodies holds {self.center}, the center; take it out.")
        self._check_field()

    @property
    def _bodies(self) -> tuple[str, ...]:
        return self.center, *(self.third_bodies or ())

    @property
    def central_body(self) -> str:
        return self.center

    @property
    def gm_km3_s2(self) -> float:
        return gm_among(self.center, self._bodies)

    @property
    def radius_km(self) -> float:
        return BODIES[self.center].radius

    def gm_and_radius(self, center: str) -> tuple[float, float]:
        if center not in self._bodies:
            return super().gm_and_radius(center)
        return gm_among(center, self._bodies), BODIES[center].radius

    def dated(self, ephemerides: EphemerisContext | None) -> Self:
        if ephemerides is None:
            raise ProblemError("epoch is missing; the ephemeris model needs one at either end.")
        return super().dated(ephemerides)

    def attractors(self, time: SX, scales: Scales) -> list[Attractor]:
        ephemerides: EphemerisContext = vars(self)["_ephemerides"]
        return [
            Attractor(
                name,
                gm_among(name, self._bodies) / self.gm_km3_s2,
                BODIES[name].radius / scales.length_km,
                ephemerides.position(name, time),
            )
            for name in self._bodies
        ]

    def perturbation(self, time: SX, position: SX, velocity: SX, scales: Scales) -> SX:
        centre, *others = self.attractors(time, scales)
        tides = sum((body.tide(position) for body in others), SX.zeros(3))
        return tides + self._field_pull(time, position, centre, scales)
