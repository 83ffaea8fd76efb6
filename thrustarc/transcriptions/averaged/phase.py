"""Averaging as a scheme: a spiral's block of the NLP, with ends that the links can move."""

from __future__ import annotations

import functools
from collections.abc import Iterator
from dataclasses import dataclass

import casadi as ca
import numpy as np
from casadi import SX

from ...astro.state_sets import FreeVariable
from ...models import BoundarySet
from ...models.phases import Phase
from ...models.problem.coordinates import EquinoctialCoordinates
from ...results import Trajectory
from ...solvers import NlpResult
from ...solvers.settings import SolveSettings
from ...support.arrays import Array
from ..optimizer import Block, Nodes, PhaseSolution, Port
from ..optimizer.scheme import NO_COLUMNS
from .mean_path import MeanPath
from .orbit import MASS, SLOW
from .transcription import Elements, Settings, Transcription

FEASIBLE = 1e-5
"""The violation under which an averaged solve has met its constraints."""
# As a fraction of the delta-v: the most that the defects of a step may add up to.
_TOTAL_GAP = 0.3
# Averaging is only good to a part in a thousand, but any other phases read their primer vectors
# off the same solve.
_TOLERANCE = 1e-6
_ITERATIONS = 250


def any_orbit(system: EquinoctialCoordinates) -> BoundarySet:
    """The set whose free variables are the slow elements and the true longitude."""
    free = SX.sym("free", SLOW + 1)
    variables = (*map(FreeVariable, ["log_p", *"fghk"]), FreeVariable("L", is_angle=True))
    state = system.to_state(SX(0), ca.vertcat(ca.exp(free[0]), free[1:]))
    return BoundarySet.of(free, state, variables)


@dataclass(frozen=True, eq=False)
class SpiralPhase:
    """It serves a spiral that stands alone, a leg of a split one, and a leg of a mission.

    `delta_v` is an estimate. If it `has_free_mass`, a link decides its first mass.
    """

    phase: Phase
    elements: Elements
    delta_v: float = 1.0
    has_free_mass: bool = False

    def solve_settings(
        self, settings: Settings, tolerance: float = _TOLERANCE, iterations: int = _ITERATIONS
    ) -> SolveSettings:
        return SolveSettings(
            tolerance=tolerance,
            iterations=iterations,
            feasibility=FEASIBLE,
            damping=100 * settings.barrier if self.elements.model.throttle_law == "fuel" else None,
            # A saturated throttle does not find its way back from far off the dynamics.
            total_gap=_TOTAL_GAP * min(self.delta_v, 1.0),
            options={"theta_min_fact": 1e-8},
        )

    def block(
        self, path: MeanPath, settings: Settings, solve: SolveSettings
    ) -> Block[SpiralSolution]:
        transcription = Transcription(self.elements, path, settings, self.has_free_mass)
        nlp, ports = transcription.nlp, []
        for side, function in enumerate(self._ports):
            free = nlp.groups.get(f"free{side}", NO_COLUMNS)
            columns = np.append(free, [nlp.groups["nodes"][-side, MASS], *nlp.groups["timing"]])
            clock = path.duration * np.array([1.0, side])
            ports.append(Port(function, columns, np.pad(clock, (len(free) + 1, 0)), clock))

        def read(result: NlpResult, violation: float) -> SpiralSolution:
            return SpiralSolution(result, violation, self, transcription, settings)

        return Block(
            nlp=nlp,
            settings=solve,
            cost_unit=transcription.cost_unit,
            ports=(ports[0], ports[1]),
            read=read,
            is_averaged=True,
        )

    @functools.cached_property
    def _ports(self) -> list[ca.Function]:
        ports = []
        for end in self.elements.ends:
            free, mass = SX.sym("free", end.boundary.size), SX.sym("mass")
            timing, clock = SX.sym("timing", 2), SX.sym("clock", 2)
            time = ca.dot(timing, clock)
            outputs = [ca.vertcat(end.boundary.state(free, time), mass, time), free]
            ports.append(ca.Function("port", [ca.vertcat(free, mass, timing), clock], outputs))
        return ports

    def nodes(self, path: MeanPath) -> Nodes:
        """The two ends of a mean path."""
        times = path.delay + np.array([0.0, path.duration])
        states = [
            end.boundary.when(time).at(free)
            for end, time, free in zip(self.elements.ends, times, path.free, strict=True)
        ]
        return Nodes(times, np.column_stack([states, path.nodes[[0, -1], MASS]]), np.zeros((2, 3)))


@dataclass(frozen=True, eq=False)
class SpiralSolution(PhaseSolution):
    """It stays as rough as it is while the other phases are refined. `joined.py` then flies it."""

    spiral: SpiralPhase
    transcription: Transcription
    settings: Settings

    @functools.cached_property
    def path(self) -> MeanPath:
        return self.transcription.path_at(self.result.x)

    @property
    def is_usable(self) -> bool:
        return self.violation < FEASIBLE

    @property
    def is_finished(self) -> bool:
        return True

    def refinements(self) -> Iterator[Block[PhaseSolution]]:
        yield self.spiral.block(self.path, self.settings, self.spiral.solve_settings(self.settings))

    @property
    def shortfall(self) -> str:
        return "The spiral could not be flown."

    def nodes(self) -> Nodes:
        return self.spiral.nodes(self.path)

    def flown(self, x: Array) -> tuple[Trajectory, str]:
        """Only its two ends, as a sketch for a mission that has failed."""
        nodes = self.spiral.nodes(self.transcription.path_at(x))
        return nodes.sketch(self.spiral.phase.problem.scales), "none"
