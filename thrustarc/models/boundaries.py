"""What a transfer starts from and ends on."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, ClassVar

import numpy as np

from .. import checks, units
from ..errors import ProblemError, located
from ..units import LENGTH, SPEED, Quantity, Scales
from .bodies import BODIES
from .dynamics import CR3BP, Dynamics
from .epochs import read_epoch
from .locus import Locus
from .record import Record
from .sky import Sky


@dataclass(frozen=True, eq=False, repr=False)
class Boundary(Record, ABC):
    """One end of a transfer, perhaps at an `epoch`: a date, or a `Window` of them.

    In a problem file its other fields stand under `key`, if it has one.
    """

    key: ClassVar[str | None] = None

    epoch: Any = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        checks.settle(self, epoch=read_epoch(self.epoch))

    def to_table(self) -> dict[str, Any]:
        entries = self.entries()
        dated = {"epoch": entries.pop("epoch")} if "epoch" in entries else {}
        return dated | (entries if self.key is None else {self.key: entries})

    def size_km(self, dynamics: Dynamics) -> float | None:
        """About how far it is from the centre, when it says so in units."""
        return None

    @abstractmethod
    def locus(self, dynamics: Dynamics, scales: Scales, sky: Sky | None) -> Locus:
        """`sky` spans the dates on which this end may be met, if the transfer has dates."""


def require_sky(sky: Sky | None, key: str) -> Sky:
    if sky is None:
        raise ProblemError(f"{key} needs a date; add an epoch at either end.")
    return sky


@dataclass(frozen=True, eq=False, repr=False)
class State(Boundary):
    """A fixed state in the model's frame: `position` and `velocity`, or all six as `state`.

    In the CR3BP, `state` may be six bare numbers, which are non-dimensional. With a `center`, the
    state is relative to that body.
    """

    state: Any = None
    _: KW_ONLY
    position: Quantity = None
    velocity: Quantity = None
    center: str | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.center is not None:
            checks.settle(self, center=checks.choice(self.center, "center", BODIES))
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
        if self.position is None or self.center not in (None, dynamics.central_body):
            return None
        return float(np.linalg.norm(self.position.m_as("km")))

    def locus(self, dynamics: Dynamics, scales: Scales, sky: Sky | None) -> Locus:
        if self.center not in (None, dynamics.central_body):
            if self.state is not None:
                raise ProblemError("center is given beside bare numbers; give them units.")
            dated, center = require_sky(sky, "center"), str(self.center)
            offset = np.concatenate([self.position.m_as("km"), self.velocity.m_as("km/s")])
            with located("center: "):
                return dated.locus(lambda ets: dated.states(center, ets) + offset)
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
        hint = checks.comma_hint(value, 6)
        raise ProblemError(f"state is {checks.shown(value)}; give x, y, z, vx, vy and vz.{hint}")
    return tuple(checks.number(part, f"state[{i}]") for i, part in enumerate(value))
