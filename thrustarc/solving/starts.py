"""Guesses of a mission's legs that a search has made in other scales."""

from __future__ import annotations

from dataclasses import dataclass

from ..models import Ocp
from ..support.units import Scales
from ..transcriptions.nodes import Nodes


@dataclass(frozen=True, eq=False)
class Starts:
    """Each of the `missions` has a guess of every leg. Time zero is the ET `epoch`."""

    scales: Scales
    epoch: float
    missions: list[list[Nodes]]

    def for_problem(self, problem: Ocp) -> list[list[Nodes]]:
        delay_s = self.epoch - (problem.timing.epoch or 0.0)
        return [
            [leg.rescaled(self.scales, problem.scales, delay_s) for leg in legs]
            for legs in self.missions
        ]
