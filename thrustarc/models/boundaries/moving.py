"""What the ends that move with the date share: a body, a track and an orbit."""

from __future__ import annotations

from abc import abstractmethod
from typing import Any

from ...astro.bodies import BODIES
from ...astro.ephemeris_context import EphemerisContext
from ...astro.epochs import Epoch
from ...support import checks
from ...support.errors import ProblemError
from ...support.numpy_settings import with_numpy_defaults
from ...support.units import Scales, with_unit
from ..dynamics.two_body import TwoBody
from .base import Boundary
from .states import State

_KILOMETRES = Scales(1.0, 1.0, 1.0)


class Moving(Boundary):
    """An end that has one state on each date."""

    @property
    @abstractmethod
    def own_center(self) -> str:
        """The body from which it is natural to give its states."""

    @with_numpy_defaults
    def at(self, date: Any, center: str | None = None, kernels: Any = None) -> State:
        """Its state on a date, in J2000 axes. That can be an end, or be given to `propagate`.

        Args:
            date: Such as "2028-11-01".
            center: The body that the state is from. By default, the one that a planet or a moon
                orbits, or that a file gives its states from; or else the Sun.
            kernels: SPK files that add bodies.

        Raises:
            ProblemError: There are no data for it on that date.
        """
        if self.is_choice:
            raise ProblemError(f"{self.label} is a choice, and has no one state; name one.")
        epoch = Epoch(date, "date")
        center = self.own_center if center is None else checks.choice(center, "center", BODIES)
        dynamics, et = TwoBody(center, kernels=kernels), epoch.et
        dates = EphemerisContext(center, dynamics.kernels or (), _KILOMETRES, et, et, et)
        states = self.boundary_set(dynamics, _KILOMETRES, dates)
        state = states.at(states.start)
        return State(
            position=with_unit(state[:3], "km"),
            velocity=with_unit(state[3:], "km/s"),
            center=center,
            frame="equatorial",
            epoch=epoch,
        )
