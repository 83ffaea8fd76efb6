"""A particle swarm with adaptive neighbourhoods and inertia, as used by Hecht and Botta (2023)."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..support import checks, units
from ..support.arrays import Array
from ..support.errors import ProblemError
from .base import Solver
from .budget import Budget

# The inertia adapts within these: high to explore while the cost falls, and low to converge.
_LEAST_INERTIA = 0.1
_MOST_INERTIA = 1.1
# The usual weight of the pulls toward a particle's own best point and its neighbours'.
_ACCELERATION = 1.49


@dataclass(frozen=True, eq=False)
class BoxProblem:
    """A function to minimize within bounds, for `ParticleSwarm`.

    Args:
        cost: Takes a row for each point, and returns a value for each. NaN counts as infinite.
        lower: The least value of each unknown.
        upper: The greatest value of each unknown.
        initial_lower: The least at which particles start. By default, `lower`.
        initial_upper: The greatest at which they start. By default, `upper`.
    """

    cost: Callable[[Array], Array]
    lower: ArrayLike
    upper: ArrayLike
    initial_lower: ArrayLike | None = None
    initial_upper: ArrayLike | None = None

    def bounds(self) -> Array:
        """Rows: lower, initial lower, initial upper, upper."""
        low = self.lower if self.initial_lower is None else self.initial_lower
        high = self.upper if self.initial_upper is None else self.initial_upper
        sides = [np.atleast_1d(np.asarray(s, float)) for s in (self.lower, low, high, self.upper)]
        if len({side.shape for side in sides}) > 1:
            raise ProblemError("the bounds of a BoxProblem must all have the same length.")
        rows = np.array(sides)
        if not np.isfinite(rows[1:3]).all() or not (rows[1:] >= rows[:-1]).all():
            raise ProblemError(
                "a BoxProblem needs lower <= initial_lower <= initial_upper <= upper, "
                "with finite initial bounds."
            )
        return rows


@dataclass(frozen=True, eq=False)
class SwarmResult:
    """The best point that each particle has seen, best first."""

    points: Array
    costs: Array
    iterations: int
    stopped_by: str

    @property
    def x(self) -> Array:
        return np.asarray(self.points[0])

    @property
    def cost(self) -> float:
        return float(self.costs[0])

    @property
    def evaluations(self) -> int:
        return (self.iterations + 1) * len(self.points)


@dataclass(frozen=True, kw_only=True)
class ParticleSwarm(Solver):
    """A global search, in which each particle follows its own best point and the best of some
    random neighbours.

    Args:
        particles: The size of the swarm.
        neighbourhood: The fraction of the swarm that a particle sees while the best cost falls. It
            grows by as much each time that it does not.
        max_iterations: The most moves of the swarm.
        stall_iterations: It stops when so many bring too little gain.
        stall_tolerance: That gain, as a fraction of the cost.
        time_limit: A time after which it stops, such as "30 s".

    Raises:
        ProblemError: An option is out of range.
    """

    name = "pso"

    particles: int = 250
    neighbourhood: float = 0.05
    max_iterations: int = 10_000
    stall_iterations: int = 50
    stall_tolerance: float = 1e-6
    time_limit: units.Quantity = None

    def __post_init__(self) -> None:
        checks.whole(self.particles, "particles", 2, 1_000_000)
        checks.number(self.neighbourhood, "neighbourhood", 0, 1)
        checks.whole(self.max_iterations, "max_iterations")
        checks.whole(self.stall_iterations, "stall_iterations", 1)
        checks.number(self.stall_tolerance, "stall_tolerance", 0)
        limit = units.optional(self.time_limit, units.TIME, "time_limit", "positive")
        checks.settle(self, time_limit=None if limit is None else units.written(limit))

    def solve(
        self,
        problem: BoxProblem,
        seed: int | np.random.Generator = 0,
        budget: Budget | None = None,
    ) -> SwarmResult:
        deadline = time.monotonic() + units.seconds(self.time_limit, "time_limit")
        random = np.random.default_rng(seed)
        lower, low, high, upper = problem.bounds()
        shape = (self.particles, len(lower))
        points = random.uniform(low, high, shape)
        velocities = random.uniform(low - high, high - low, shape)
        best_points = points.copy()
        best_costs = _costs(problem, points)
        history = [float(best_costs.min())]
        least_neighbours = max(2, int(self.particles * self.neighbourhood))
        neighbours = least_neighbours
        inertia = _MOST_INERTIA
        stalls = 0

        while (stopped_by := self._reason_to_stop(history, deadline, budget)) is None:
            leaders = best_points[_best_neighbours(best_costs, neighbours, random)]
            cognitive, social = _ACCELERATION * random.random((2, *shape))
            velocities *= inertia
            velocities += cognitive * (best_points - points) + social * (leaders - points)
            unbounded = points + velocities
            points = np.clip(unbounded, lower, upper)
            velocities[points != unbounded] = 0.0

            costs = _costs(problem, points)
            better = costs < best_costs
            best_points[better] = points[better]
            best_costs[better] = costs[better]
            history.append(float(best_costs.min()))
            if history[-1] < history[-2]:
                neighbours = least_neighbours
                stalls = max(0, stalls - 1)
            else:
                neighbours = neighbours + least_neighbours
                stalls = stalls + 1
            if stalls < 2:
                inertia = min(2 * inertia, _MOST_INERTIA)
            elif stalls > 5:
                inertia = max(inertia / 2, _LEAST_INERTIA)

        order = np.argsort(best_costs, kind="stable")
        return SwarmResult(best_points[order], best_costs[order], len(history) - 1, stopped_by)

    def _reason_to_stop(
        self, history: list[float], deadline: float, budget: Budget | None
    ) -> str | None:
        if len(history) > self.stall_iterations:
            gain = history[-1 - self.stall_iterations] - history[-1]
            if not gain > self.stall_tolerance * max(1.0, abs(history[-1])):
                return "stall"
        if len(history) > self.max_iterations:
            return "iterations"
        if time.monotonic() >= deadline or (budget is not None and budget.spent):
            return "time"
        return None


def _costs(problem: BoxProblem, points: Array) -> Array:
    costs = np.asarray(problem.cost(points), dtype=float)
    if costs.shape != (len(points),):
        raise ProblemError(f"cost returned shape {costs.shape}; give one value for each row.")
    return np.where(np.isnan(costs), np.inf, costs)


def _best_neighbours(costs: Array, neighbours: int, random: np.random.Generator) -> Array:
    """For each particle, the best of `neighbours` others drawn without replacement.

    Only the best rank drawn matters, so it is sampled directly, in time linear in the swarm.
    """
    others = len(costs) - 1
    left = others - np.arange(others)
    none_so_far = np.cumprod(np.maximum(left - neighbours, 0) / left)
    drawn = np.searchsorted(-none_so_far, -random.random(len(costs)))
    order = np.argsort(costs, kind="stable")
    own_rank = np.argsort(order)
    return np.asarray(order[drawn + (drawn >= own_rank)])
