"""The base of a scheme that only says how to step over one interval, and Gauss collocation."""

from __future__ import annotations

import functools
import math
from abc import abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import casadi as ca
import numpy as np
from casadi import SX

from ...engine import Evaluator
from ...models import Ocp
from ...models.phases import PhasedProblem
from ...results import Trajectory
from ...solvers import NlpResult
from ...solvers.settings import SolveSettings
from ...support.arrays import Array
from ...support.errors import ProblemError
from ..gauss import PLACES, WEIGHTS, basis
from ..optimizer import Block, Nodes, PhaseSolution, Scheme
from ..optimizer.assembly import assembled
from ..optimizer.linking import Linker
from .arc import Arc
from .model import POINT, TIME, ArcModel, Rates

# The first mesh has intervals of at most this many radians, and at least so many.
_WIDEST_INTERVAL = 0.25
_LEAST_INTERVALS = 16
# The throttle is constant on each interval, so a finished mesh has enough to place the switches.
_FINISHED_INTERVALS = 64
# Intervals are halved until each, flown again, misses by under this; or they are so many.
_TOLERANCE = 1e-5
_MOST_INTERVALS = 2048
# Enough to settle the direction in a coast, and a millionth of the cost.
_PENALTY = 1e-6
_SETTINGS = SolveSettings(
    tolerance=1e-7,
    iterations=300,
    feasibility=1e-5,
    damping=1e-3,
    linearization_error=0.02,
    total_gap=1.0,
)


class NodeScheme(Scheme):
    """A subclass gives `step`. This class lays the mesh, refines it, and corrects the answer until
    it flies. It has unknown points at any `inner_places` of each interval, from zero to one."""

    inner_places: Sequence[float] = ()

    @abstractmethod
    def step(self, rates: Rates, first: SX, inner: list[SX], last: SX) -> tuple[SX, list[SX]]:
        """The integral of `rates` over an interval, and any defects of its `inner` points.

        A point has the position, velocity, mass and time. `rates(point, place)` gives their
        derivatives by the place, and last that of the cost.
        """

    @functools.cached_property
    def model(self) -> ArcModel:
        return ArcModel(self.phase, self)

    def block(self, guess: Nodes, is_near: bool = False) -> Block[PhaseSolution]:
        return self.block_of(self.arc_through(guess), 1e-5 if is_near else 1e-3)

    def block_of(self, arc: Arc, barrier: float) -> Block[PhaseSolution]:
        block = arc.block(_PENALTY, barrier, _SETTINGS)

        def read(result: NlpResult, violation: float) -> PhaseSolution:
            def arc_at(x: Array) -> Arc:
                return block.read(replace(result, x=x), violation)

            return _ArcSolution(result, violation, self, arc_at)

        return replace(block, read=read)  # type: ignore[arg-type, return-value]

    def arc_through(self, guess: Nodes, least_intervals: int = _LEAST_INTERVALS) -> Arc:
        """The guess at even steps of Sundman's angle."""
        from scipy.integrate import cumulative_trapezoid
        from scipy.interpolate import CubicSpline

        model, problem = self.model, self.phase.problem
        times, rows = np.unique(guess.times, return_index=True)
        known = np.column_stack([guess.states[rows], times])
        rates = Evaluator.of([model.point], [model.sundman_rate])(known)[0][:, 0]
        angles = cumulative_trapezoid(rates, times, initial=0)
        span = float(angles[-1])
        path = CubicSpline(angles, known)
        count = max(math.ceil(span / _WIDEST_INTERVAL), least_intervals)
        breaks = np.linspace(0, span, count + 1)
        nodes = path(breaks)
        points = path(breaks[:-1, None] + span / count * np.array(self.inner_places))

        def thrusts(at: Array) -> Array:
            return np.column_stack([np.interp(at, angles, part) for part in guess.thrusts[rows].T])

        # Where there is no thrust, it starts along the velocity.
        directions = thrusts(breaks) + 1e-12 * nodes[:, 3:6] + 1e-20
        middles = (breaks[1:] + breaks[:-1]) / 2
        parameters = guess.parameters_for(problem)
        engine = problem.with_parameters(parameters).propulsion.softened()
        available = engine.available_thrusts(path(middles)[:, TIME], path(middles)[:, :TIME])
        first, last = (
            end.when(node[TIME]).nearest(node[:TIME])
            for end, node in zip(problem.ends, nodes[[0, -1]], strict=True)
        )
        leading = nodes[:-1, TIME] < nodes[0, TIME] + self.phase.initial_coast
        trailing = nodes[1:, TIME] > nodes[-1, TIME] - self.phase.final_coast
        return Arc(
            model,
            nodes,
            points.reshape(count, -1, POINT)
            if len(self.inner_places)
            else np.zeros((count, 0, POINT)),
            directions / np.linalg.norm(directions, axis=1, keepdims=True),
            throttles=np.linalg.norm(thrusts(middles), axis=1) / (available + 1e-12),
            sunlit=np.ones(count),
            span=span,
            spans=(span / 2, span * 2),
            free=(first, last),
            coasts=(int(leading.sum()), int(trailing.sum())),
            parameters=parameters,
        ).with_shadows()


class Gauss(NodeScheme):
    """Gauss collocation, of the sixth order."""

    inner_places = tuple(PLACES)

    def step(self, rates: Rates, first: SX, inner: list[SX], last: SX) -> tuple[SX, list[SX]]:
        known = ca.horzcat(first, *inner)
        at_points = ca.horzcat(*map(rates, inner, self.inner_places))
        defects = at_points[:POINT, :] - known @ basis(PLACES, 1).T
        change = ca.vertcat(known @ basis(np.ones(1)).T - first, at_points[POINT, :] @ WEIGHTS)
        return change, ca.horzsplit(defects)


@dataclass(frozen=True, eq=False)
class _ArcSolution(PhaseSolution):
    scheme: NodeScheme
    arc_at: Callable[[Array], Arc]

    @functools.cached_property
    def _arc(self) -> Arc:
        return self.arc_at(self.result.x)

    @functools.cached_property
    def _error(self) -> float:
        return float(np.abs(self._arc.flown()[0]).max())

    @property
    def is_usable(self) -> bool:
        return self.violation < _SETTINGS.feasibility

    @property
    def is_finished(self) -> bool:
        return len(self._arc.throttles) >= _FINISHED_INTERVALS and self._error <= _TOLERANCE

    def refinements(self) -> Iterator[Block[PhaseSolution]]:
        count = len(self._arc.throttles) * (1 if self.is_finished else 2)
        if self.is_usable and count <= _MOST_INTERVALS:
            yield self.scheme.block_of(self.scheme.arc_through(self.nodes(), count), 1e-6)

    @property
    def shortfall(self) -> str:
        if not self.result.converged:
            return f"The solver stopped with {self.result.status}."
        return "" if self.is_finished else "The mesh could not be refined."

    @property
    def details(self) -> dict[str, Any]:
        return {"intervals": len(self._arc.throttles), "mesh_error": self._error}

    def nodes(self) -> Nodes:
        arc = self._arc
        times, states = arc.nodes[:, TIME], arc.nodes[:, :TIME]
        engine = arc.model.problem.with_parameters(arc.parameters).propulsion.softened()
        beside = np.pad(arc.throttles, 1, "edge")
        sizes = engine.available_thrusts(times, states) * ((beside[1:] + beside[:-1]) / 2 + 1e-6)
        return Nodes(times, states, arc.directions * sizes[:, None], parameters=arc.parameters)

    def flown(self, x: Array) -> tuple[Trajectory, str]:
        return self.arc_at(x).trajectory(), self.scheme.model.flow.integrator


def fly_nodes(problem: Ocp, *phases: Nodes) -> tuple[Trajectory, str]:
    """The nearest path to these nodes and thrusts that really flies, and meets the problem's ends
    and links; and its integrator's name. There are nodes for each phase. Nothing is optimized."""
    phased = PhasedProblem.of(problem)
    if len(phases) != len(phased.phases):
        raise ProblemError(f"nodes are given for {len(phases)} phases; give {len(phased.phases)}.")
    if not problem.propulsion.is_limited:
        raise ProblemError("spacecraft.thrust is missing; add it, or use fly_impulses.")
    for nodes in phases:
        nodes.require_well_formed()
    arcs = [
        Gauss(phase).arc_through(nodes, max(len(nodes.times) - 1, _LEAST_INTERVALS))
        for phase, nodes in zip(phased.phases, phases, strict=True)
    ]
    blocks = [arc.block(_PENALTY, 0.0, _SETTINGS) for arc in arcs]
    linked = Linker(phased).linked(blocks)
    paths = [arc.trajectory() for arc in linked.read_at(linked.corrected(linked.nlp.start)[0])]
    return assembled(phased, paths), arcs[0].model.flow.integrator
