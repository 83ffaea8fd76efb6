"""A path as rows of plain numbers, which every kind of guess becomes on its way in."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...results import Trajectory
from ...results.output.table import sample
from ...support.arrays import Array
from ...support.units import FORCE


@dataclass(frozen=True, eq=False)
class Samples:
    """Rows in s from the first, km, km/s and N. Where the velocity jumps, the time is repeated.

    With a `center` they are from that body in axes that do not turn, and otherwise in the frame
    of the problem's own model. `epoch` is the ET of the first row, if it has one.
    """

    seconds: Array
    states: Array
    thrusts: Array | None = None
    costates: Array | None = None
    epoch: float | None = None
    center: str | None = None

    @classmethod
    def of(cls, path: Trajectory) -> Samples:
        """In the frame of the path's own model."""
        (pieces, times), scales = sample(path), path.scales
        return cls(
            seconds=times * scales.time_s,
            states=(path.states.within(pieces, times) * scales.state)[:, :6],
            thrusts=path.thrust.within(pieces, times) * scales.of(FORCE),
            epoch=path.epoch,
        )

    @property
    def steps(self) -> Array:
        """The rows at which a step of some length begins."""
        return np.flatnonzero(np.diff(self.seconds) > 0)
