"""What a transfer starts from and ends on."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar

import numpy as np

from .. import checks, units
from ..errors import ProblemError
from ..units import LENGTH, SPEED, Quantity, Scales
from .dynamics import CR3BP, Dynamics
from .locus import Locus
from .record import Record


class Boundary(Record, ABC):
    """One end of a transfer. In a problem file its fields stand under `key`, if it has one."""

    key: ClassVar[str | None] = None

    def to_table(self) -> dict[str, Any]:
        return self.entries() if self.key is None else {self.key: self.entries()}

    def size_km(self, dynamics: Dynamics) -> float | None:
        """About how far it is from the centre, when it says so in units."""
        return None

    @abstractmethod
    def locus(self, dynamics: Dynamics, scales: Scales) -> Locus: ...


@dataclass(frozen=True, eq=False, repr=False)
class State(Boundary):
    """A fixed state in the model's frame: `position` and `velocity`, or all six as `state`.

    In the CR3BP, `state` may be six bare numbers, which are non-dimensional.
    """

    state: Any = None
    _: KW_ONLY
    position: Quantity = None
    velocity: Quantity = None

    def __post_init__(self) -> None:
        for key in ("position", "velocity"):
            if (getattr(self, key) is None) == (self.state is None):
                found = "is missing" if self.state is None else "is given beside state"
                raise ProblemError(f"{key} {found}; give position and velocity, or state.")
        if self.state is None:
            position = units.vector(self.position, LENGTH, "position")
            checks.settle(self, position=position)
            checks.settle(self, velocity=units.vector(self.velocity, SPEED, "velocity"))
        elif _is_six(self.state) and not any(map(checks.is_number, self.state)):
            position = units.vector(self.state[:3], LENGTH, "state")
            velocity = units.vector(self.state[3:], SPEED, "state's velocity")
            checks.settle(self, state=None, position=position, velocity=velocity)
        else:
            checks.settle(self, state=bare_state(self.state))

    def size_km(self, dynamics: Dynamics) -> float | None:
        return None if self.position is None else float(np.linalg.norm(self.position.m_as("km")))

    def locus(self, dynamics: Dynamics, scales: Scales) -> Locus:
        if self.state is None:
            parts = scales.strip(self.position, LENGTH), scales.strip(self.velocity, SPEED)
            return Locus.point(np.concatenate(parts))
        if not isinstance(dynamics, CR3BP):
            raise ProblemError(
                "state is bare numbers, which only the CR3BP takes; give position and velocity "
                'with units, as position = [7000, 0, 0, "km"].'
            )
        return Locus.point(np.array(self.state))


def _is_six(value: object) -> bool:
    return isinstance(value, list | tuple | np.ndarray) and len(value) == 6


def bare_state(value: Any) -> tuple[float, ...]:
    if not _is_six(value):
        raise ProblemError(f"state is {checks.shown(value)}; give x, y, z, vx, vy and vz.")
    return tuple(checks.number(part, f"state[{i}]") for i, part in enumerate(value))
