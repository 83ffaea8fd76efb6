"""A solution's legs as dated rows, which can be moved to another model, centre and scales."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...astro import spice
from ...models import Ocp
from ...models.phases import PhasedProblem
from ...results import Solution
from ...results.legs import FlownLeg
from ...support.arrays import Array
from ...support.units import FORCE
from ...transcriptions.nodes import Nodes


@dataclass(frozen=True, eq=False)
class DatedLeg:
    """`Nodes` whose times are ETs, in km, s, kg and N, and from `center` in J2000 axes."""

    nodes: Nodes
    center: str

    @classmethod
    def of(cls, leg: FlownLeg, start: float, center: str) -> DatedLeg:
        """For one that leaves at the ET `start`, in the axes of its own model."""
        path, scales = leg.path, leg.path.scales
        own = Nodes.along(path, range(len(path.thrusting)), 0.0, in_impulses=False)
        if path.impulse_sizes.any():
            own = _with_impulses(own, Nodes.along(path, range(len(path.thrusting)), 0.0, True))
        times, thrusts = start + own.times * scales.time_s, own.thrusts * scales.of(FORCE)
        return cls(
            Nodes(times, own.states * scales.state, thrusts, own.jumps * scales.state[3]), center
        )

    @property
    def seconds(self) -> float:
        return float(np.ptp(self.nodes.times))

    def about(self, center: str, kernels: tuple[str, ...]) -> DatedLeg:
        if center == self.center:
            return self
        offsets = spice.states(self.center, center, self.nodes.times, kernels)
        states = self.nodes.states + np.pad(offsets, ((0, 0), (0, 1)))
        return DatedLeg(replace(self.nodes, states=states), center)


def _with_impulses(samples: Nodes, burns: Nodes) -> Nodes:
    both = samples.rows(~np.isin(samples.times, burns.times)).followed_by(burns)
    return both.rows(np.argsort(both.times, kind="stable"))


def dated_legs(solution: Solution, epoch: float) -> list[DatedLeg]:
    """With the departure at the ET `epoch`."""
    unit_s = solution.trajectory.scales.time_s
    return [
        DatedLeg.of(leg, epoch + leg.start * unit_s, leg.problem.forces.attractors()[0].name)
        for leg in solution.flown_legs
    ]


def as_guesses(legs: list[DatedLeg], problem: Ocp, parameters: Array | None) -> list[Nodes]:
    """One for each phase, in its own frame and scales."""
    guesses = []
    for leg, phase in zip(legs, PhasedProblem.of(problem).phases, strict=True):
        scales, dates = phase.problem.scales, phase.problem.timing.ephemerides
        assert dates is not None
        own = leg.about(str(dates.center), dates.kernels).nodes
        times, thrusts = (own.times - dates.epoch) / scales.time_s, own.thrusts / scales.of(FORCE)
        impulses = own.jumps / scales.state[3]
        guesses.append(Nodes(times, own.states / scales.state, thrusts, impulses, parameters))
    return guesses
