"""A spiral as one phase of a mission: its averaged NLP, with ends that the links can move."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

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
from .ends import End
from .mean_path import MeanPath
from .optimum import Optimum
from .orbit import MASS, SLOW, slow_elements
from .spiral import SpiralSolver
from .transcription import Elements, Settings, Transcription

# A spiral may shrink to this fraction of its duration in one solve.
_SHORTEST = 0.05
# Averaging is only good to a part in a thousand, but the other phases read their primer vectors
# off the same solve.
_TOLERANCE = 1e-6
_ITERATIONS = 250
_NEAR_BARRIER = 1e-5
# The junctions lie in flat, curved valleys of the cost, which only short steps can follow.
_DAMPING = 1e-3
_LINEARIZATION_ERROR = 2e-3


def any_orbit(system: EquinoctialCoordinates) -> BoundarySet:
    """The set whose free variables are the slow elements and the true longitude."""
    free = SX.sym("free", SLOW + 1)
    variables = (*map(FreeVariable, ["log_p", *"fghk"]), FreeVariable("L", is_angle=True))
    state = system.to_state(SX(0), ca.vertcat(ca.exp(free[0]), free[1:]))
    return BoundarySet.of(free, state, variables)


class SpiralPhase:
    """`alone` has solved the spiral by itself, between a first guess of its ends.

    Each of `sets` has the states that one end may have, or is `None` where a link decides that.
    """

    def __init__(
        self,
        phase: Phase,
        alone: SpiralSolver,
        rough: Optimum,
        sets: tuple[BoundarySet | None, BoundarySet | None],
    ) -> None:
        self.phase, self.alone, system = phase, alone, alone.model.system
        self.is_linked = [each is None for each in sets]
        # The links bound the times.
        problem = alone.model.problem.with_durations(0.0, math.inf)
        departure = replace(problem.ends.departure, window=(0.0, 0.0))
        self.model = alone.model.for_problem(problem.with_ends(departure=departure))
        path, ends = rough.path, []
        for side, stated in enumerate(sets):
            time, own = path.delay + side * path.duration, alone.ends[side]
            if stated is None:
                ends.append(End(system, any_orbit(system), own.at(path.free[side], time)))
                # Its place on the orbit is not the spiral's to choose.
                ends[-1].phase = None
            else:
                state = own.boundary.when(time).at(path.free[side])
                ends.append(End(system, stated.when(time), stated.when(time).nearest(state)))
        self.ends = ends[0], ends[1]
        self.elements = Elements(self.model, self.ends)
        may_dip = {*rough.settings.floor_at, *np.flatnonzero(self.is_linked).tolist()}
        self.settings = replace(rough.settings, floor_at=tuple(may_dip), barrier=_NEAR_BARRIER)
        self.path = replace(path, free=(ends[0].boundary.start, ends[1].boundary.start))

    def nodes(self, path: MeanPath | None = None) -> Nodes:
        """The two ends of a mean path, by default the first."""
        path = path or self.path
        times = path.delay + np.array([0.0, path.duration])
        states = [
            end.boundary.when(time).at(free)
            for end, time, free in zip(self.ends, times, path.free, strict=True)
        ]
        return Nodes(times, np.column_stack([states, path.nodes[[0, -1], MASS]]), np.zeros((2, 3)))

    def ending_at(self, state: Array) -> None:
        """Moves the end of the first path, which a link decides, to a state on the same orbit."""
        coordinates = self.model.system.convert(0.0, state[None])[0]
        free = ca.evalf(slow_elements(SX(coordinates))).full()[:, 0]
        longitude = self.path.free[1][SLOW]
        longitude += (coordinates[SLOW] - longitude + math.pi) % (2 * math.pi) - math.pi
        self.path = replace(self.path, free=(self.path.free[0], np.append(free, longitude)))

    @functools.cached_property
    def _ports(self) -> list[ca.Function]:
        ports = []
        for end in self.ends:
            free, mass = SX.sym("free", end.boundary.size), SX.sym("mass")
            timing, clock = SX.sym("timing", 2), SX.sym("clock", 2)
            time = ca.dot(timing, clock)
            outputs = [ca.vertcat(end.boundary.state(free, time), mass, time), free]
            ports.append(ca.Function("port", [ca.vertcat(free, mass, timing), clock], outputs))
        return ports

    def first_block(self) -> Block[SpiralSolution]:
        return self.block(self.path, self.settings)

    def block(
        self, path: MeanPath, settings: Settings, solve: SolveSettings | None = None
    ) -> Block[SpiralSolution]:
        """The averaged NLP, with its times and any first mass set free."""
        transcription = Transcription(self.elements, path, settings)
        nlp, problem = transcription.nlp, self.model.problem
        timing, masses = nlp.groups["timing"], nlp.groups["nodes"][[0, -1], MASS]
        nlp.lower[timing], nlp.upper[timing] = (-math.inf, _SHORTEST), math.inf
        nlp.start[timing] = path.delay / path.duration, 1.0
        if self.phase.problem.ends.departure.mass_varies:
            nlp.lower[masses[0]], nlp.upper[masses[0]] = nlp.lower[masses[1]], math.inf
            nlp.start[masses[0]] = path.nodes[0, MASS]
        ports = []
        for side, function in enumerate(self._ports):
            free = nlp.groups.get(f"free{side}", np.zeros(0, dtype=int))
            columns, clock = np.append(free, [masses[side], *timing]), np.array([1.0, side])
            clock *= path.duration
            ports.append(Port(function, columns, np.pad(clock, (len(free) + 1, 0)), clock))
        # For least time the engine never rests, so its time stands for its fuel.
        cost_unit = transcription.cost_unit
        cost_unit *= problem.propulsion.rated_thrust if problem.objective == "time" else 1.0

        def read(result: NlpResult, violation: float) -> SpiralSolution:
            return SpiralSolution(result, violation, self, transcription, settings)

        solve = solve or self.alone.optimizer.solve_settings(settings, _TOLERANCE, _ITERATIONS)
        damping = solve.damping or _DAMPING
        return Block(
            nlp=nlp,
            settings=replace(solve, damping=damping, linearization_error=_LINEARIZATION_ERROR),
            cost_unit=cost_unit,
            ports=(ports[0], ports[1]),
            read=read,
            is_averaged=True,
        )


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
        return self.violation < Optimum.FEASIBLE

    @property
    def is_finished(self) -> bool:
        return True

    def refinements(self) -> Iterator[Block[PhaseSolution]]:
        yield self.spiral.block(self.path, self.settings)

    def with_other_burns(self) -> Block[PhaseSolution]:
        return next(self.refinements())

    @property
    def shortfall(self) -> str:
        return "The spiral could not be flown."

    def nodes(self) -> Nodes:
        return self.spiral.nodes(self.path)

    def flown(self, x: Array) -> tuple[Trajectory, str]:
        """Only its two ends, as a sketch for a mission that has failed."""
        nodes = self.spiral.nodes(self.transcription.path_at(x))
        return nodes.sketch(self.spiral.model.problem.scales), "none"
