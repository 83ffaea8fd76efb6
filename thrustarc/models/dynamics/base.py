"""The forces on a coasting spacecraft."""

from __future__ import annotations

import copy
import math
from abc import ABC, abstractmethod
from typing import Any, ClassVar, Self

import casadi as ca
from casadi import SX

from ...astro.body_axes import body_fixed_axes
from ...astro.ephemeris_context import EphemerisContext
from ...astro.frames import equator_axes
from ...support import checks
from ...support.errors import ProblemError
from ...support.record import Record
from ...support.units import Scales
from .gravity import Attractor, zonal_terms
from .gravity_field import Gravity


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

    def gm_and_radius(self, center: str) -> tuple[float, float]:
        """In km^3/s^2 and km, of a body that an end orbits."""
        raise ProblemError(
            f"center is {center}, whose gravity is not in the model; "
            "use the ephemeris model, with it among third_bodies."
        )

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

    @property
    def zonal_terms(self) -> list[float]:
        """J2, J3 and so on, of the central body."""
        if (field := self._field) is not None:
            return field.zonal_terms(self.radius_km)
        stated = getattr(self, "j2", None), getattr(self, "zonal", None)
        return zonal_terms(*stated, self.central_body)

    @property
    def _field(self) -> Gravity | None:
        return getattr(self, "gravity", None)

    def _check_field(self) -> None:
        """For a model with the keys `j2`, `zonal` and `gravity`."""
        for key in ("j2", "zonal"):
            if self._field is not None and getattr(self, key) is not None:
                raise ProblemError(
                    f"gravity is given beside {key}; it holds that too, so keep one."
                )
        checks.settle(self, gravity=Gravity.read(self._field, self.central_body, self.gm_km3_s2))
        _ = self.zonal_terms

    def natural_units(self, size_km: float) -> tuple[float, float]:
        return size_km, math.sqrt(size_km**3 / self.gm_km3_s2)

    def gm_and_radius(self, center: str) -> tuple[float, float]:
        if center != self.central_body:
            return super().gm_and_radius(center)
        return self.gm_km3_s2, self.radius_km

    def dated(self, ephemerides: EphemerisContext | None) -> Self:
        if ephemerides is None and self._field is not None and self._field.highest_order:
            raise ProblemError(
                "dynamics.gravity turns with its body, which needs a date; add an epoch at either "
                "end, or set its order to 0."
            )
        dated = copy.copy(self)
        checks.settle(dated, _ephemerides=ephemerides)
        return dated

    def equator(self, et: SX | None) -> SX:
        """Columns: two axes in the central body's equator, and its pole.

        With no date, an oblate body's are the model's own axes, and another's are as at J2000.
        """
        if self.central_body is None or (et is None and self.zonal_terms):
            return SX.eye(3)
        return equator_axes(self.central_body, SX(0) if et is None else et)

    def _field_pull(self, time: SX, position: SX, centre: Attractor, scales: Scales) -> SX:
        if not (terms := self.zonal_terms):
            return SX.zeros(3)
        dates: EphemerisContext | None = vars(self).get("_ephemerides")
        if dates is not None and self._field is not None:
            axes = body_fixed_axes(self.central_body, dates.epoch, time * dates.scales.time_s)
            return axes @ self._field.pull(axes.T @ position, scales.length_km)
        et = None if dates is None else dates.epoch + time * dates.scales.time_s
        return centre.zonal_pull(position, terms, ca.densify(self.equator(et)[:, 2]))
