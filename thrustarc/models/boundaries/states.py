"""An end that is one given state, or any state at all."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
from casadi import SX

from ...astro.ephemeris_context import EphemerisContext
from ...astro.frames import to_j2000
from ...astro.state_sets import FreeVariable
from ...support import checks, units
from ...support.errors import ProblemError
from ...support.units import LENGTH, SPEED, Quantity, Scales
from ..dynamics.base import Dynamics
from ..dynamics.cr3bp import CR3BP, bare_state, is_six
from .base import Boundary
from .framed import Framed
from .sets import BoundarySet


@dataclass(frozen=True, eq=False, repr=False)
class State(Framed):
    """An end at a fixed state, in the model's frame unless it names another.

    Args:
        state: Six quantities; or in the CR3BP, six non-dimensional numbers.
        position: Three lengths, such as `[7000, 0, 0, "km"]`.
        velocity: Three speeds.

    Raises:
        ProblemError: A value is missing, out of range or of the wrong kind.
    """

    state: Any = None
    _: KW_ONLY
    position: Quantity = None
    velocity: Quantity = None

    def __post_init__(self) -> None:
        super().__post_init__()
        for key in ("position", "velocity"):
            if (getattr(self, key) is None) == (self.state is None):
                found = "is missing" if self.state is None else "is given beside state"
                raise ProblemError(f"{key} {found}; give position and velocity, or state.")
        if self.state is None:
            position = units.vector(self.position, LENGTH, "position")
            checks.settle(self, position=position)
            checks.settle(self, velocity=units.vector(self.velocity, SPEED, "velocity"))
        elif is_six(self.state) and not any(map(checks.is_number, self.state)):
            position = units.vector(self.state[:3], LENGTH, "state")
            velocity = units.vector(self.state[3:], SPEED, "state's velocity")
            checks.settle(self, state=None, position=position, velocity=velocity)
        else:
            checks.settle(self, state=bare_state(self.state))

    def size_km(self, dynamics: Dynamics) -> float | None:
        if self.position is None or self.is_off_center(dynamics):
            return None
        return float(np.linalg.norm(self.position.m_as("km")))

    def _may_mean_other_axes(self, body: str) -> bool:
        """Whether an orbit about the Sun is nearer the Earth's equator than the ecliptic."""
        if body != "Sun" or self.position is None:
            return False
        pole = np.cross(self.position.m_as("km"), self.velocity.m_as("km/s"))
        return bool(abs(pole[2]) > abs(pole @ to_j2000("ecliptic")[:, 2]))

    def boundary_set(
        self, dynamics: Dynamics, scales: Scales, ephemerides: EphemerisContext | None
    ) -> BoundarySet:
        if self.state is None:
            state = np.append(
                scales.strip(self.position, LENGTH), scales.strip(self.velocity, SPEED)
            )
        elif self.is_off_center(dynamics):
            raise ProblemError("center is given beside bare numbers; give them units.")
        elif isinstance(dynamics, CR3BP):
            state = np.array(self.state)
        else:
            raise ProblemError(
                "state is bare numbers, which only the CR3BP takes; give position and velocity "
                'with units, as position = [7000, 0, 0, "km"].'
            )
        return self._in_model(SX(state), dynamics, scales, ephemerides, SX(0, 1))


@dataclass(frozen=True, eq=False, repr=False)
class Anywhere(Boundary):
    """Any state at all: a handover, or an arrival that only the objective and constraints decide.

    Raises:
        ProblemError: A value is missing, out of range or of the wrong kind.
    """

    key = "anywhere"

    def boundary_set(
        self, dynamics: Dynamics, scales: Scales, ephemerides: EphemerisContext | None
    ) -> BoundarySet:
        return any_state()


def any_state() -> BoundarySet:
    """The set whose free variables are the position and the velocity themselves."""
    state, names = SX.sym("x", 6), ("x", "y", "z", "vx", "vy", "vz")
    return BoundarySet.of(state, state, tuple(map(FreeVariable, names, (1, 0, 0, 0, 1, 0))))
