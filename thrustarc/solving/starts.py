"""Guesses of a mission's legs that a search has made in other scales."""

from __future__ import annotations

from dataclasses import dataclass

from ..models import Ocp
from ..support.units import FORCE, Scales
from ..transcriptions.nodes import Nodes


@dataclass(frozen=True, eq=False)
class Starts:
    """Each of the `missions` has a guess of every leg. Time zero is the ET `epoch`."""

    scales: Scales
    epoch: float
    missions: list[list[Nodes]]

    def for_problem(self, problem: Ocp) -> list[list[Nodes]]:
        old, new = self.scales, problem.scales
        delay_s, ratios = self.epoch - (problem.timing.epoch or 0.0), old.state / new.state

        def rescaled(leg: Nodes) -> Nodes:
            return Nodes(
                (leg.times * old.time_s + delay_s) / new.time_s,
                leg.states * ratios,
                leg.thrusts * old.of(FORCE) / new.of(FORCE),
                None if leg.impulses is None else leg.impulses * ratios[3],
            )

        return [list(map(rescaled, legs)) for legs in self.missions]
