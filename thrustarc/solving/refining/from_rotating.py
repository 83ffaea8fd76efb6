"""A solution of the CR3BP or the bicircular model, placed among the real bodies on a date."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import casadi as ca
import numpy as np

from ...astro.bodies import SYSTEMS
from ...astro.epochs import Epoch
from ...astro.pulsating_frame import PulsatingFrame
from ...models import CR3BP, Bicircular, Periodic, State
from ...models.boundaries.base import Boundary
from ...models.boundaries.framed import Framed
from ...results import Solution
from ...support.arrays import Array
from ...support.errors import UnsupportedError
from ...support.units import with_unit
from ...transcriptions.nodes import Nodes
from .dated_legs import DatedLeg, dated_legs


class Placed:
    """`legs` are about the larger body, and leave at `epoch`.

    That is the date that was asked for, or for the bicircular model the first after it on which the
    Sun has the model's angle.
    """

    def __init__(self, solution: Solution, epoch: float) -> None:
        self._solution, self._stated = solution, solution.transfer
        names = tuple(body.name for body in solution.problem.forces.attractors())
        self.system = "-".join(names)
        if self.system not in SYSTEMS:
            raise UnsupportedError(
                "refine needs real bodies, and this model's masses are those of no known system; "
                f"solve it with a system: one of {', '.join(SYSTEMS)}."
            )
        self._frame, self.center = PulsatingFrame(names[0], names[1]), names[0]
        self._scales = solution.trajectory.scales
        self.epoch = self._with_the_sun(epoch)
        self._stretch = self._stretch_to_bounds()
        self._rotating = dated_legs(solution, 0.0)
        self.legs = [self._placed(leg.nodes) for leg in self._rotating]

    def _with_the_sun(self, epoch: float) -> float:
        if not isinstance(model := self._stated.dynamics, Bicircular):
            return epoch
        sun = model.whole_sun
        for turn in range(6):
            lag = float(self._frame.sun_angles(np.array([epoch]))[0]) - sun.angle
            lag = math.remainder(lag, math.tau) if turn else lag % math.tau
            epoch -= lag / sun.rate * self._scales.time_s
        return epoch

    def _stretch_to_bounds(self) -> float:
        """The real clock runs unevenly, and the stated duration must still hold."""
        seconds = self._frame.dates(self.epoch, np.array([self._solution.trajectory.duration]))[0]
        seconds -= self.epoch
        return (
            float(np.clip(seconds, *self._stated.duration_bounds_s) / seconds) if seconds else 1.0
        )

    def _dates(self, seconds: Array) -> Array:
        ets = self._frame.dates(self.epoch, seconds / self._scales.time_s)
        return np.asarray(self.epoch + self._stretch * (ets - self.epoch) * (seconds > 0))

    def _placed(self, own: Nodes) -> DatedLeg:
        ets = self._dates(own.times)
        unit = self._scales.state
        states = self._frame.states(ets, own.states / unit, self.center)
        axes = self._frame.axes(ets)
        thrusts, impulses = (
            np.einsum("nij,nj->ni", axes, each) for each in (own.thrusts, own.jumps)
        )
        states = np.column_stack([states, own.states[:, 6]])
        return DatedLeg(Nodes(ets, states, thrusts, impulses), self.center)

    def transfer_keys(self) -> dict[str, Any]:
        """The keys of the transfer that change, but for its dynamics."""
        ends = [self._end(place, end) for place, end in enumerate(self._stated.ends.values())]
        ends[0] = replace(ends[0], epoch=Epoch.from_et(self.epoch))
        keys = {"departure": ends[0], "via": ends[1:-1], "arrival": ends[-1], "revolutions": None}
        if isinstance(self._stated.arrival, State):
            # It is at rest in the rotating frame, and so is a fixed state only on one date.
            keys["duration"] = with_unit(self.legs[-1].nodes.times[-1] - self.epoch, "s")
        return keys

    def _end(self, place: int, end: Boundary) -> Boundary:
        leg, side = (0, 0) if not place else (place - 1, -1)
        et = self.legs[leg].nodes.times[side]
        end = replace(end, epoch=None)
        if isinstance(end, Periodic):
            return self._periodic(end, self._rotating[leg].nodes.ends[side], et)
        if isinstance(end, State):
            position, velocity = np.split(self.legs[leg].nodes.ends[side, :6], 2)
            position, velocity = with_unit(position, "km"), with_unit(velocity, "km/s")
            return replace(
                end, state=None, position=position, velocity=velocity, center=None, frame=None
            )
        if isinstance(end, Framed):
            assert isinstance(self._stated.dynamics, CR3BP)
            center = self._stated.dynamics.attractor(str(end.center)).name
            return replace(end, center=center, frame=self.system)
        return end

    def _periodic(self, end: Periodic, state: Array, et: float) -> Periodic:
        """With the phase at which the solution meets it, on that date."""
        first = self._stated.departure
        if end is not first and is_a_coast(self._solution) and isinstance(first, Periodic):
            state, et = self._rotating[0].nodes.ends[0], self.epoch
        orbit = end.orbit(CR3BP(self.system))
        angle = orbit.state_set.nearest(state[:6] / self._scales.state[:6])
        phase = float(orbit.phase_at(ca.DM(angle))) % 1
        return replace(end, system=self.system, phase=phase, phase_epoch=Epoch.from_et(et))


def is_a_coast(solution: Solution) -> bool:
    return not (solution.trajectory.delta_v or solution.transfer.is_mission)


def lowest_km(legs: list[DatedLeg]) -> float:
    return min(float(np.linalg.norm(leg.nodes.states[:, :3], axis=1).min()) for leg in legs)
