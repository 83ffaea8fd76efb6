"""The forces on a coasting spacecraft."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from typing import Any, ClassVar, Self

import casadi as ca
from casadi import SX

from ...astro.ephemeris_context import EphemerisContext
from ...support.record import Record
from ...support.units import Scales
from .gravity import Attractor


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

    def dated(self, ephemerides: EphemerisContext | None) -> Self:
        """The model on the dates of one transfer."""
        return self

    def under(self, sky: EphemerisContext | None) -> Self:
        """The released name of `dated`."""
        return self.dated(sky)

    def for_mass(self, mass: SX) -> Self:
        """The model for a spacecraft of this non-dimensional mass, if its forces depend on that."""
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
