"""Finds extremals from nothing: swarms seed the co-states, then Newton, then the homotopy."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Array
from ...solvers import BoxProblem, Continuation, Newton, ParticleSwarm
from ..method import Attempt, Task
from .shooting import Shooting

# Half-widths of the boxes in which the swarms of one round start. Cheap extremals have small
# co-states, and those that saturate the engine large ones.
_BOXES = (0.15, 0.5, 1.5, 4.0)
# A swarm run to its stall gathers on one minimum of the miss, often not a root. Stopped early,
# its particles still mark many basins.
_SCOUT = ParticleSwarm(particles=100, max_iterations=6, neighbourhood=0.02)
_SEEDS_PER_SWARM = 12
_ROUGH = 1e-7
_MOST_ROUNDS = 20


@dataclass(frozen=True, eq=False)
class _Point:
    unknowns: Array
    smoothing: float
    error: float


class Search:
    def __init__(self, task: Task, rounds: int | None, homotopy_steps: int | None) -> None:
        self._task, self._rounds, self._homotopy_steps = task, rounds, homotopy_steps
        self._shooting = Shooting(task.problem)
        self._newton = task.solver if isinstance(task.solver, Newton) else Newton()
        self._rough_newton = replace(self._newton, tolerance=_ROUGH)
        self._final_smoothing = 1.0 if task.problem.objective == "energy" else 0.0
        self._smooth_efforts: list[float] = []
        self._efforts: list[float] = []
        self._nearest: _Point | None = None

    def attempts(self) -> Iterator[Attempt]:
        yield from self._from_guess()
        if self._efforts and not self._task.find_all:
            return
        budget, quiet = self._task.budget, 0
        patience = 8 if self._task.find_all else 2
        for number in range(1, (self._rounds or _MOST_ROUNDS) + 1):
            before = self._best, len(self._efforts)
            budget.report(f"search round {number}; extremals so far: {len(self._efforts)}")
            yield from self._from_seeds(self._seeds())
            news = len(self._efforts) > before[1] if self._task.find_all else self._best < before[0]
            quiet = 0 if news or not self._efforts else quiet + 1
            if budget.spent or (self._rounds is None and quiet >= patience):
                break
        if not self._efforts and self._nearest is not None:
            yield self._attempt(self._nearest, converged=False)

    @property
    def _best(self) -> float:
        return min(self._efforts, default=math.inf)

    def _from_guess(self) -> Iterator[Attempt]:
        guess = self._task.guess
        unknowns = None if guess is None else self._shooting.unknowns_of(guess)
        if unknowns is None:
            return
        self._task.budget.report("shooting from the guess")
        for smoothing in sorted({self._final_smoothing, max(self._final_smoothing, 0.1), 1.0}):
            roots = self._rough_newton.solve(
                self._shooting.root_problem(smoothing), unknowns, self._task.budget
            )
            if roots.converged[0]:
                yield from self._finish(_Point(roots.points[0], smoothing, roots.errors[0]))
            if self._efforts:
                return

    def _seeds(self) -> Array:
        solver = self._task.solver
        swarm = solver if isinstance(solver, ParticleSwarm) else _SCOUT
        seeds = []
        for size in _BOXES:
            # The mass co-state falls to zero at the end, so it starts positive.
            low, high = size * np.append(-np.ones(6), 0), size * np.append(np.ones(6), 0.4)
            box = BoxProblem(lambda z: self._shooting.miss(z, 1.0), 3 * low, 3 * high, low, high)
            result = swarm.solve(box, self._task.random, self._task.budget)
            seeds.append(result.points[:_SEEDS_PER_SWARM])
        return np.vstack(seeds)

    def _from_seeds(self, seeds: Array) -> Iterator[Attempt]:
        roots = self._rough_newton.solve(self._shooting.root_problem(1.0), seeds, self._task.budget)
        nearest = int(np.argmin(roots.errors))
        self._remember(_Point(roots.points[nearest], 1.0, roots.errors[nearest]))
        points, errors = roots.points[roots.converged], roots.errors[roots.converged]
        efforts = self._shooting.effort(points, 1.0)
        for index in np.argsort(efforts):
            # Effort at full smoothing is a lower bound on the fuel of its own family.
            hopeless = efforts[index] > self._best and not self._task.find_all
            if not hopeless and _is_new(efforts[index], self._smooth_efforts):
                self._smooth_efforts.append(efforts[index])
                yield from self._finish(_Point(points[index], 1.0, errors[index]))

    def _finish(self, point: _Point) -> Iterator[Attempt]:
        """Carry a smoothed extremal to the true objective, and yield it if it is new."""
        point = self._polish(self._sharpen(point))
        if point.smoothing != self._final_smoothing or not point.error <= self._newton.tolerance:
            self._remember(point)
            return
        effort = float(self._shooting.effort(point.unknowns[None], point.smoothing)[0])
        if _is_new(effort, self._efforts):
            self._efforts.append(effort)
            yield self._attempt(point, converged=True)

    def _sharpen(self, point: _Point) -> _Point:
        budget, steps = self._task.budget, self._homotopy_steps
        if point.smoothing == self._final_smoothing:
            return point
        if steps is None:
            curve = Continuation(tolerance=_ROUGH, first_step=0.3).solve(
                self._shooting.smoothing_curve(), point.unknowns, point.smoothing, 0.0, budget
            )
            if not len(curve.parameters):
                return point
            lowest = int(np.argmin(curve.parameters))
            return _Point(curve.unknowns[lowest], float(curve.parameters[lowest]), _ROUGH)
        for step in range(steps - 1, 0, -1):
            smoothing = (step**2 - 1) / (steps**2 - 1)
            if smoothing < point.smoothing:
                problem = self._shooting.root_problem(smoothing)
                roots = self._rough_newton.solve(problem, point.unknowns, budget)
                if not roots.converged[0]:
                    break
                point = _Point(roots.points[0], smoothing, roots.errors[0])
        return point

    def _polish(self, point: _Point) -> _Point:
        """Take a root down to rounding error. It runs even when time is up, to keep the root."""
        problem = self._shooting.root_problem(point.smoothing, precise=True)
        roots = Newton(tolerance=1e-14, max_iterations=5).solve(problem, point.unknowns)
        return _Point(roots.points[0], point.smoothing, float(roots.errors[0]))

    def _remember(self, point: _Point) -> None:
        def rank(p: _Point) -> tuple[float, float]:
            return max(p.error, _ROUGH), p.smoothing

        if self._nearest is None or rank(point) <= rank(self._nearest):
            self._nearest = point

    def _attempt(self, point: _Point, converged: bool) -> Attempt:
        if converged:
            message = ""
        elif point.error <= _ROUGH:
            message = f"Shooting stopped at a smoothing of {point.smoothing:.3g}."
        else:
            message = "No extremal was found. The thrust or the duration may be too small."
        return Attempt(
            self._shooting.trajectory(point.unknowns, point.smoothing),
            self._shooting.integrator,
            converged,
            float(point.error),
            message,
            {"smoothing": point.smoothing, "residual": float(point.error)},
        )


def _is_new(effort: float, known: list[float]) -> bool:
    return all(not math.isclose(effort, other, rel_tol=1e-5) for other in known)
