"""Swarms that tune the law: for the whole flight, or stage by stage along a beam of flights."""

from __future__ import annotations

import collections
import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ...solvers import BoxProblem, ParticleSwarm
from ...solvers.budget import Phase
from ...support.arrays import Array
from ...support.units import DAY_S
from ..method import Task
from .law import ALLOWANCE, ARRIVED
from .simulator import (
    BREAKS_A_LIMIT,
    CRASHES,
    FEASIBLE,
    MISSES,
    NO_LIMIT,
    GuidanceSimulator,
    Rollouts,
    unsquashed,
)

_BEAM, _OF_A_PARENT, _OF_A_FAMILY, _ALIKE = 24, 2, 4, 0.02
_LOOKAHEAD, _SECTORS = 1.5, 6
# A stage with more turns than this gets fewer particles in proportion.
_CHEAP_TURNS, _LEAST_PARTICLES = 25, 48
_FINALISTS, _SHRINKINGS = 16, 6


@dataclass(frozen=True, eq=False)
class Found:
    """One rollout, as the precise integrator flies it."""

    rollout: Rollouts
    cost: float


def _apse_sectors(states: Array) -> Array:
    """In which of several directions about the z axis each orbit's periapsis lies."""
    position, velocity = states[:, :3], states[:, 3:6]
    outward = position / np.linalg.norm(position, axis=1, keepdims=True)
    x, y, _ = (np.cross(velocity, np.cross(position, velocity)) - outward).T
    return np.asarray(np.floor(np.arctan2(y, x) / math.tau * _SECTORS))


class _Stage:
    """The cost for one swarm. Flights go no further than `until`.

    A particle needs to know only whether it has beaten its own best. So a flight is cut short as
    soon as it cannot, which changes nothing that the swarm does.
    """

    def __init__(
        self, simulator: GuidanceSimulator, start: Callable[[Array], Rollouts], until: float
    ) -> None:
        self._simulator, self.start, self._until = simulator, start, until
        self._best = np.array(math.inf)
        self.points, self.costs, self.arrives = list[Array](), list[Array](), list[Array]()

    def __call__(self, points: Array) -> Array:
        simulator, rollouts = self._simulator, self.start(points)
        best = np.broadcast_to(np.minimum(self._best, CRASHES), len(points))
        record, band = unsquashed(best), np.floor(best)
        rollouts.parameters[:, ALLOWANCE] = np.select(
            [band == FEASIBLE, band == BREAKS_A_LIMIT], [0.0, record], NO_LIMIT
        )
        if math.isinf(self._until) and simulator.law.problem.objective == "time":
            cut = np.clip(record, rollouts.shortest, rollouts.longest)
            rollouts.longest[band == FEASIBLE] = cut[band == FEASIBLE]
        rollouts = simulator.fly(simulator.law.search_flow, rollouts, self._until)
        costs = simulator.costs(rollouts)
        self._best = np.fmin(self._best, costs)
        self.points.append(points.copy())
        self.costs.append(costs)
        self.arrives.append(rollouts.outcomes == ARRIVED)
        return costs

    @property
    def leader(self) -> tuple[Array, float]:
        points, costs, _ = self.ranked()
        return points[0], float(costs[0])

    def ranked(self) -> tuple[Array, Array, Array]:
        order = np.argsort(np.concatenate(self.costs), kind="stable")
        points, costs, arrives = (
            np.concatenate(a)[order] for a in (self.points, self.costs, self.arrives)
        )
        return points, costs, arrives


@dataclass(frozen=True, eq=False)
class Search:
    """With `spreads_apses`, the beam holds orbits whose apse lines point every way, good or not.

    `feasible_at` gathers the seconds after which each flight that keeps the limits was found.
    """

    task: Task
    simulator: GuidanceSimulator
    feasible_at: list[float]
    spreads_apses: bool = False

    def constant_gains(self) -> Found:
        """One set of gains: a wide swarm, and then small ones in a box that closes on the best.

        A swarm with options of the user's own runs as it is, and once.
        """
        bounds, is_default = self._first_bounds(), self.task.solver == ParticleSwarm()
        swarm = self._sized(bounds, 1.0, 8) if is_default else self._swarm
        stage = self._tune(swarm, self._first, bounds)
        best, (centre, least) = self._best_of(stage), stage.leader
        with self.task.budget.until_end_of(Phase.SEARCH):
            for shrinking in range(2, 2 + _SHRINKINGS * is_default):
                reach = np.outer(np.diff(bounds), [-1, 1]) * 0.5**shrinking
                near = np.clip(centre[:, None] + reach, bounds[:, :1], bounds[:, 1:])
                stage = self._tune(self._sized(bounds, 0.25, 3), self._first, near)
                if stage.leader[1] < least:
                    centre, least = stage.leader
                    best = min(best, self._best_of(stage), key=lambda found: found.cost)
        return best

    def staged(self, span: float, effort: float, ceiling: float) -> Found:
        """New gains every `span`. Flights that cannot beat the cost `ceiling` are dropped."""
        simulator, budget, results, now = self.simulator, self.task.budget, list[Found](), 0.0
        # Beside a second body the first stage is chaotic, and takes a wider search.
        share = 3.0 if len(simulator.law.problem.forces.attractors()) > 1 else 1.0
        bounds = self._first_bounds()
        swarm = self._sized(bounds, effort * share, 3)
        stage = self._tune(swarm, self._first, bounds, _LOOKAHEAD * span)
        with budget.until_end_of(Phase.SEARCH):
            while True:
                points, costs, arrives = stage.ranked()
                if arrives.any():
                    results.append(self._best_of(stage, arrives))
                    ceiling = min(ceiling, results[-1].cost)
                is_alive = ~arrives & (costs < min(MISSES, ceiling))
                now += span
                if not is_alive.any():
                    break
                if not len(beam := self._beam(stage.start(points[is_alive]), now)):
                    break
                in_sight = self.described(costs[0])
                budget.report(f"stage {beam.history.shape[1]}, in sight: {in_sight}")
                share = min(1, _CHEAP_TURNS / simulator.turns(beam.states, span))
                bounds = np.array([*simulator.law.candidate.bounds, (0, len(beam))])
                swarm = self._sized(bounds, effort * share, 3)
                stage = self._tune(swarm, self._onward(beam), bounds, now + _LOOKAHEAD * span)
        return min(results or [self._best_of(stage)], key=lambda found: found.cost)

    def _sized(self, bounds: Array, share: float, iterations: int) -> ParticleSwarm:
        """The whole swarm is for a box of six dimensions or more."""
        swarm, dimensions = self._swarm, int(np.count_nonzero(np.diff(bounds)))
        particles = int(swarm.particles * share * min(1, dimensions / 6) ** 2)
        return replace(
            swarm,
            particles=max(
                particles, min(8 * max(dimensions, 1), _LEAST_PARTICLES, swarm.particles)
            ),
            max_iterations=min(swarm.max_iterations, iterations),
        )

    def described(self, cost: float) -> str:
        problem, figure = (
            self.simulator.law.problem,
            float(unsquashed(np.array(min(cost, CRASHES)))),
        )
        if cost >= BREAKS_A_LIMIT:
            return (
                "a flight that "
                + ["breaks a limit", "misses", "crashes"][int(min(cost, CRASHES)) - 1]
            )
        if problem.objective == "time":
            return f"{figure * problem.scales.time_s / DAY_S:.2f} d"
        return f"{figure:.3%} of the mass"

    @property
    def _swarm(self) -> ParticleSwarm:
        assert isinstance(self.task.solver, ParticleSwarm)
        return self.task.solver

    def _first_bounds(self) -> Array:
        return np.array([*self.simulator.law.candidate.bounds, *self.simulator.start_bounds])

    def _first(self, points: Array) -> Rollouts:
        count = len(self.simulator.law.candidate.bounds)
        return self.simulator.steer(self.simulator.launch(points[:, count:]), points[:, :count])

    def _onward(self, beam: Rollouts) -> Callable[[Array], Rollouts]:
        def start(points: Array) -> Rollouts:
            parents = np.minimum(points[:, -1].astype(int), len(beam) - 1)
            return self.simulator.steer(beam[parents], points[:, :-1])

        return start

    def _tune(
        self,
        swarm: ParticleSwarm,
        start: Callable[[Array], Rollouts],
        bounds: Array,
        until: float = math.inf,
    ) -> _Stage:
        stage = _Stage(self.simulator, start, until)
        budget = self.task.budget

        def cost(points: Array) -> Array:
            if not stage.costs:
                return stage(points)
            with budget.until_end_of(Phase.SEARCH):
                return stage(points)
            return np.full(len(points), math.inf)

        swarm.solve(BoxProblem(cost, *bounds.T), self.task.random, budget)
        return stage

    def _best_of(self, stage: _Stage, among: Array | None = None) -> Found:
        """A flight can be chaotic, so the leaders are flown again at full precision."""
        points = stage.ranked()[0]
        leaders = stage.start((points if among is None else points[among])[:_FINALISTS])
        flow, flown = self.simulator.law.final_flow, None
        with self.task.budget.until_end_of(Phase.SEARCH):
            flown = self.simulator.fly(flow, leaders)
        if flown is None:
            # Time is short, so the others are flown only if the leader fails.
            flown = self.simulator.fly(flow, leaders[:1])
            if self.simulator.costs(flown)[0] >= BREAKS_A_LIMIT:
                flown = self.simulator.fly(flow, leaders)
        costs = self.simulator.costs(flown)
        found = Found(flown[[int(np.argmin(costs))]], float(costs.min()))
        if found.cost < BREAKS_A_LIMIT:
            self.feasible_at.append(self.task.budget.elapsed)
        self.task.budget.report(f"flown: {self.described(found.cost)}")
        return found

    def _beam(self, ranked: Rollouts, until: float) -> Rollouts:
        """The best, but few from any one parent or first stage: which of them will meet a long
        eclipse cannot yet be told."""
        kept, counts = list[int](), collections.Counter[bytes]()
        if self.spreads_apses:
            flown = self.simulator.fly(self.simulator.law.search_flow, ranked[: _BEAM * 25], until)
            ranked, sectors = ranked[: len(flown)], _apse_sectors(flown.states)
        for row, history in enumerate(ranked.history):
            parent, family = history[:-1].tobytes() + b"parent", history[0].tobytes()
            is_first = len(history) == 1
            if self.spreads_apses:
                family, is_first = sectors[row].tobytes(), False
                parent += family
            is_crowded = (
                counts[parent] >= _OF_A_PARENT * (2 if len(history) == 1 else 1)
                or counts[family] >= _OF_A_FAMILY
            )
            others = ranked[kept]
            is_alike = (np.abs(others.history[:, -1] - history[-1]).max(axis=1) < _ALIKE) & (
                np.abs(others.states - ranked.states[row]).max(axis=1) < _ALIKE
            )
            if not (is_alike.any() or (is_crowded and not is_first)):
                kept.append(row)
                counts.update([parent, family])
            if len(kept) == _BEAM:
                break
        beam = self.simulator.fly(self.simulator.law.final_flow, ranked[kept], until)
        return beam[beam.goes_on]
