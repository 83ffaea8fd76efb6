"""One central body, perhaps oblate."""

from __future__ import annotations

import functools
from dataclasses import KW_ONLY, dataclass
from typing import Any

from casadi import SX

from ...astro.bodies import BODIES, identify
from ...support import checks, units
from ...support.errors import ProblemError
from ...support.units import GM, LENGTH, Quantity, Scales
from .base import AboutOneBody
from .gravity import Attractor


@dataclass(frozen=True, eq=False, repr=False)
class TwoBody(AboutOneBody):
    """Motion about one body.

    Args:
        body: Its name.
        gm: In place of that, its gravitational parameter, such as "398600.4418 km^3/s^2".
        radius: A length above which paths stay. By default, the body's own.
        j2: Its oblateness: a number, or true for its own. The pole is the real one if the transfer
            has dates, and otherwise the z axis.
        zonal: J2, J3 and so on, in place of that.
        gravity: A `Gravity` field, in place of either.
        kernels: SPK files that add bodies which an end may name.

    Raises:
        ProblemError: A value is missing, out of range or of the wrong kind.
    """

    model = "two-body"

    body: str | None = None
    _: KW_ONLY
    gm: Quantity = None
    radius: Quantity = None
    j2: float | bool | None = None
    zonal: Any = None
    gravity: Any = None
    kernels: Any = None

    def __post_init__(self) -> None:
        if (self.body is None) == (self.gm is None):
            state = "is missing" if self.body is None else "is given beside gm"
            raise ProblemError(f'body {state}; give either body, such as "Earth", or gm.')
        checks.settle(
            self,
            body=None if self.body is None else checks.choice(self.body, "body", BODIES),
            gm=units.optional(self.gm, GM, "gm", "positive"),
            radius=units.optional(self.radius, LENGTH, "radius", "not negative"),
            j2=None if self.j2 is False else self.j2,
            kernels=checks.files(self.kernels, "kernels") or None,
        )
        self._check_field()
        if self.zonal_terms and not self.radius_km:
            raise ProblemError("j2 needs the body's radius; add radius.")

    @property
    def is_keplerian(self) -> bool:
        return not self.zonal_terms and type(self).perturbation is TwoBody.perturbation

    def perturbation(self, time: SX, position: SX, velocity: SX, scales: Scales) -> SX:
        return self._field_pull(time, position, self.attractors(time, scales)[0], scales)

    @functools.cached_property
    def gm_km3_s2(self) -> float:
        return BODIES[self.body].gm if self.body else float(self.gm.m_as(GM.unit))

    @property
    def radius_km(self) -> float:
        return identify(self.gm_km3_s2)[1] if self.radius is None else self.radius.m_as("km")

    @property
    def central_body(self) -> str | None:
        return identify(self.gm_km3_s2)[0]

    def attractors(self, time: SX, scales: Scales) -> list[Attractor]:
        name, radius = identify(self.gm_km3_s2)[0], self.radius_km
        return [Attractor(name or "central body", 1.0, radius / scales.length_km, SX.zeros(3))]
