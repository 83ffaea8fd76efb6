"""The forces on a coasting spacecraft."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Self

import casadi as ca
from casadi import SX

from .. import checks, units
from ..errors import ProblemError
from ..units import GM, LENGTH, TIME, Quantity, Scales
from .bodies import BODIES, SYSTEMS, Attractor, identify, zonal_terms
from .record import Record

if TYPE_CHECKING:
    from .sky import Sky


class Dynamics(Record, ABC):
    """A force model. Its expressions are non-dimensional, in the given `scales`."""

    model: ClassVar[str]

    @abstractmethod
    def natural_units(self, size_km: float) -> tuple[float, float]:
        """The length in km and time in s that suit a transfer of about this size."""

    @abstractmethod
    def attractors(self, time: SX, scales: Scales) -> list[Attractor]:
        """The bodies that pull on the spacecraft, the central one first."""

    @property
    def spin(self) -> float:
        """The frame's non-dimensional rate of turn about its z axis."""
        return 0.0

    @property
    def is_keplerian(self) -> bool:
        """Whether every coast is a conic."""
        return False

    @property
    def central_body(self) -> str | None:
        """The named body at the origin, if the axes can be taken as J2000's."""
        return None

    def under(self, sky: Sky | None) -> Self:
        """The model on the dates of one transfer."""
        return self

    def perturbation(self, time: SX, position: SX, velocity: SX, scales: Scales) -> SX:
        """The acceleration relative to the central body, other than by that body's point mass."""
        centre, *others = self.attractors(time, scales)
        carried = self.spin**2 * ca.vertcat(centre.position[:2], 0)
        return sum((body.pull(position) for body in others), carried)

    def acceleration(self, time: SX, position: SX, velocity: SX, scales: Scales) -> SX:
        """In the model's frame. To add a force, extend `perturbation`."""
        centre, spin = self.attractors(time, scales)[0], self.spin
        x, y = ca.vertsplit(position[:2] - centre.position[:2])
        frame = spin * ca.vertcat(spin * x + 2 * velocity[1], spin * y - 2 * velocity[0], 0)
        return frame + centre.pull(position) + self.perturbation(time, position, velocity, scales)

    def to_table(self) -> dict[str, Any]:
        return {"model": self.model, **self.entries()}


class AboutOneBody(Dynamics):
    """A model in axes that do not turn, with a body at the origin. The natural units make its GM
    one, and orbital elements have a meaning."""

    @property
    @abstractmethod
    def gm_km3_s2(self) -> float: ...

    @property
    @abstractmethod
    def radius_km(self) -> float: ...

    def natural_units(self, size_km: float) -> tuple[float, float]:
        return size_km, math.sqrt(size_km**3 / self.gm_km3_s2)


@dataclass(frozen=True, eq=False, repr=False)
class TwoBody(AboutOneBody):
    """One point mass, by name or by `gm`. Paths stay above `radius`, by default the body's own.

    `j2` adds the body's oblateness about the z axis: its value, or `True` for the body's own.
    `zonal` lists J2, J3 and so on instead. SPK files in `kernels` add bodies that an end may name.
    """

    model = "two-body"

    body: str | None = None
    _: KW_ONLY
    gm: Quantity = None
    radius: Quantity = None
    j2: float | bool | None = None
    zonal: Any = None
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
        if self._zonal_terms and not self.radius_km:
            raise ProblemError("j2 needs the body's radius; add radius.")

    @property
    def _zonal_terms(self) -> list[float]:
        return zonal_terms(self.j2, self.zonal, self.central_body)

    @property
    def is_keplerian(self) -> bool:
        return not self._zonal_terms and type(self).perturbation is TwoBody.perturbation

    def perturbation(self, time: SX, position: SX, velocity: SX, scales: Scales) -> SX:
        (body,) = self.attractors(time, scales)
        return body.zonal_pull(position, self._zonal_terms)

    @property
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


@dataclass(frozen=True, eq=False, repr=False)
class CR3BP(Dynamics):
    """The circular restricted three-body problem, in its rotating barycentric frame.

    Give a `system`, such as "Earth-Moon", or the mass ratio `mu` with the units of `length` and
    `time`. Paths stay above the two `radii`, by default the bodies' own.
    """

    model = "cr3bp"

    system: str | None = None
    _: KW_ONLY
    mu: float | None = None
    length: Quantity = None
    time: Quantity = None
    radii: Quantity = None

    def __post_init__(self) -> None:
        for key in ("mu", "length", "time"):
            if (getattr(self, key) is None) == (self.system is None):
                state = "is missing" if self.system is None else "is given beside system"
                raise ProblemError(
                    f'{key} {state}; give mu, length and time, or a system such as "Earth-Moon".'
                )
        if self.system is not None:
            checks.settle(self, system=checks.choice(self.system, "system", SYSTEMS))
        else:
            checks.settle(
                self,
                mu=checks.number(self.mu, "mu", 1e-15, 0.5),
                length=units.quantity(self.length, LENGTH, "length", "positive"),
                time=units.quantity(self.time, TIME, "time", "positive"),
            )
        if self.radii is not None:
            checks.settle(self, radii=units.vector(self.radii, LENGTH, "radii", 2, "not negative"))

    @property
    def mass_ratio(self) -> float:
        if self.mu is not None:
            return self.mu
        primary, secondary = (BODIES[name].gm for name in SYSTEMS[str(self.system)])
        return secondary / (primary + secondary)

    @property
    def spin(self) -> float:
        return 1.0

    def natural_units(self, size_km: float = 0.0) -> tuple[float, float]:
        if self.system is None:
            return self.length.m_as("km"), self.time.m_as("s")
        primary, secondary = (BODIES[name] for name in SYSTEMS[self.system])
        return secondary.distance, math.sqrt(secondary.distance**3 / (primary.gm + secondary.gm))

    def attractors(self, time: SX, scales: Scales) -> list[Attractor]:
        mu, bodies = self.mass_ratio, []
        for i, (role, gm, x) in enumerate([("primary", 1 - mu, -mu), ("secondary", mu, 1 - mu)]):
            name, radius = identify(gm * scales.of(GM))
            radius = radius if self.radii is None else self.radii[i].m_as("km")
            bodies.append(Attractor(name or role, gm, radius / scales.length_km, SX([x, 0, 0])))
        return bodies
