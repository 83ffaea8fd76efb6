"""Swarms that tune the law: for the whole flight, or stage by stage along a beam of flights."""

from __future__ import annotations

import collections
import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ...solvers import BoxProblem, ParticleSwarm
from ...solvers.budget import TimeSlot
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

# The flights that go on from one stage to the next. More cost more, and lose fewer good ones.
_BEAM = 24
# For variety, the most of them that come from one flight of the stage before, and of the first.
_OF_A_PARENT = 2
_OF_A_FAMILY = 4
# Flights whose gains and states all differ by less than this count as one.
_ALIKE = 0.02
# Gains are judged over this many stages, though they are kept for only one.
_LOOKAHEAD = 1.5
# The directions of the apse line that `spreads_apses` tells apart.
_SECTORS = 6
# A stage with more turns than this gets fewer particles in proportion.
_CHEAP_TURNS = 25
# The floor on the size of a swarm, in a box of six dimensions or more.
_LEAST_PARTICLES = 48
# The leaders of a swarm that are flown again at full precision, where their order may change.
_FINALISTS = 16
# How often the box of constant gains is halved about the best.
_SHRINKINGS = 6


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
        simulator = self._simulator
        rollouts = self.start(points)
        best = np.broadcast_to(np.minimum(self._best, CRASHES), len(points))
        record = unsquashed(best)
        band = np.floor(best)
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
        """Every point that was tried, best first, with its cost and whether it arrives."""
        order = np.argsort(np.concatenate(self.costs), kind="stable")
        points, costs, arrives = (
            np.concatenate(a)[order] for a in (self.points, self.costs, self.arrives)
        )
        return points, costs, arrives


@dataclass(frozen=True, eq=False)
class GainSearch:
    """Searches the gains of a law, and the start of its flight.

    With `spreads_apses`, the beam holds orbits whose apse lines point every way, good or not.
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
        bounds = self._first_bounds()
        is_default = self.task.solver == ParticleSwarm()
        swarm = self._sized(bounds, 1.0, 8) if is_default else self._swarm
        stage = self._tune(swarm, self._first, bounds)
        best = self._best_of(stage)
        if not is_default:
            return best
        centre, least = stage.leader
        with self.task.budget.until_end_of(TimeSlot.SEARCH):
            for shrinking in range(2, 2 + _SHRINKINGS):
                reach = np.outer(np.diff(bounds), [-1, 1]) * 0.5**shrinking
                near = np.clip(centre[:, None] + reach, bounds[:, :1], bounds[:, 1:])
                stage = self._tune(self._sized(bounds, 0.25, 3), self._first, near)
                if stage.leader[1] < least:
                    centre, least = stage.leader
                    best = min(best, self._best_of(stage), key=lambda found: found.cost)
        return best

    def staged(self, span: float, effort: float, ceiling: float) -> Found:
        """A beam search, with new gains every `span`. Flights that cannot beat the cost `ceiling`
        are dropped."""
        simulator = self.simulator
        budget = self.task.budget
        results = list[Found]()
        now = 0.0
        # Beside a second body the first stage is chaotic, and takes a wider search.
        scale = 3.0 if len(simulator.law.problem.forces.attractors()) > 1 else 1.0
        bounds = self._first_bounds()
        swarm = self._sized(bounds, effort * scale, 3)
        stage = self._tune(swarm, self._first, bounds, _LOOKAHEAD * span)
        with budget.until_end_of(TimeSlot.SEARCH):
            while True:
                points, costs, arrives = stage.ranked()
                if arrives.any():
                    results.append(self._best_of(stage, arrives))
                    ceiling = min(ceiling, results[-1].cost)
                is_alive = ~arrives & (costs < min(MISSES, ceiling))
                now += span
                if not is_alive.any():
                    break
                beam = self._beam(stage.start(points[is_alive]), now)
                if not len(beam):
                    break
                in_sight = self.described(costs[0])
                budget.report(f"stage {beam.history.shape[1]}, in sight: {in_sight}")
                scale = min(1, _CHEAP_TURNS / simulator.turns(beam.states, span))
                bounds = np.array([*simulator.law.candidate.bounds, (0, len(beam))])
                swarm = self._sized(bounds, effort * scale, 3)
                stage = self._tune(swarm, self._onward(beam), bounds, now + _LOOKAHEAD * span)
        return min(results or [self._best_of(stage)], key=lambda found: found.cost)

    def _sized(self, bounds: Array, scale: float, iterations: int) -> ParticleSwarm:
        """This `scale` of the swarm, whose whole size is for a box of six dimensions or more."""
        swarm = self._swarm
        dimensions = int(np.count_nonzero(np.diff(bounds)))
        particles = int(swarm.particles * scale * min(1, dimensions / 6) ** 2)
        fewest = min(8 * max(dimensions, 1), _LEAST_PARTICLES, swarm.particles)
        iterations = min(swarm.max_iterations, iterations)
        return replace(swarm, particles=max(particles, fewest), max_iterations=iterations)

    def described(self, cost: float) -> str:
        """A cost in words, for the progress line."""
        problem = self.simulator.law.problem
        if not cost < BREAKS_A_LIMIT:
            fault = "breaks a limit" if cost < MISSES else "misses" if cost < CRASHES else "crashes"
            return f"a flight that {fault}"
        objective = float(unsquashed(np.array(cost)))
        if problem.objective == "time":
            return f"{objective * problem.scales.time_s / DAY_S:.2f} d"
        return f"{objective:.3%} of the mass"

    @property
    def _swarm(self) -> ParticleSwarm:
        assert isinstance(self.task.solver, ParticleSwarm)
        return self.task.solver

    def _first_bounds(self) -> Array:
        return np.array([*self.simulator.law.candidate.bounds, *self.simulator.start_bounds])

    def _first(self, points: Array) -> Rollouts:
        """Flights from the start, for points that hold the gains and then the start's values."""
        count = len(self.simulator.law.candidate.bounds)
        return self.simulator.steer(self.simulator.launch(points[:, count:]), points[:, :count])

    def _onward(self, beam: Rollouts) -> Callable[[Array], Rollouts]:
        """Flights that go on from the beam, for points whose last value picks the parent."""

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
            with budget.until_end_of(TimeSlot.SEARCH):
                return stage(points)
            return np.full(len(points), math.inf)

        swarm.solve(BoxProblem(cost, *bounds.T), self.task.random, budget)
        return stage

    def _best_of(self, stage: _Stage, among: Array | None = None) -> Found:
        """The best flight of a swarm. Flights can be chaotic, so the leaders are flown again at
        full precision."""
        points = stage.ranked()[0]
        leaders = stage.start((points if among is None else points[among])[:_FINALISTS])
        flow = self.simulator.law.final_flow
        flown = None
        with self.task.budget.until_end_of(TimeSlot.SEARCH):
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
        """The best flights, flown on to `until`. Few come from any one parent or family, since
        which of them will meet a long eclipse cannot yet be told.

        A family has one first stage, or with `spreads_apses` one direction of its apse line.
        """
        is_first_stage = ranked.history.shape[1] == 1
        if self.spreads_apses:
            ranked = ranked[: _BEAM * 25]
            flown = self.simulator.fly(self.simulator.law.search_flow, ranked, until)
            families = [sector.tobytes() for sector in _apse_sectors(flown.states)]
        else:
            families = [history[0].tobytes() for history in ranked.history]
        has_quotas = self.spreads_apses or not is_first_stage
        most_of_a_parent = 2 * _OF_A_PARENT if is_first_stage else _OF_A_PARENT
        of_family = collections.Counter[bytes]()
        of_parent = collections.Counter[bytes]()
        kept = list[int]()
        for row, family in enumerate(families):
            parent = family + ranked.history[row, :-1].tobytes()
            is_crowded = of_parent[parent] >= most_of_a_parent or of_family[family] >= _OF_A_FAMILY
            if (has_quotas and is_crowded) or _is_like_any(ranked[[row]], ranked[kept]):
                continue
            kept.append(row)
            of_parent[parent] += 1
            of_family[family] += 1
            if len(kept) == _BEAM:
                break
        beam = self.simulator.fly(self.simulator.law.final_flow, ranked[kept], until)
        return beam[beam.goes_on]


def _is_like_any(flight: Rollouts, others: Rollouts) -> bool:
    """Whether any of the others has nearly the same latest gains and state."""
    in_gains = np.abs(others.history[:, -1] - flight.history[:, -1]).max(axis=1)
    in_state = np.abs(others.states - flight.states).max(axis=1)
    return bool(((in_gains < _ALIKE) & (in_state < _ALIKE)).any())
