"""Searches a window of departure dates, for a method that takes one date at a time."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..models import Ocp
from ..solvers import Newton
from ..solvers.budget import TimeSlot
from ..support.arrays import Array
from ..support.units import DAY_S
from .collocation.starts import rough_lambert, simplified
from .method import Attempt, Method, Task

# Times are in the model's unit, in which an orbit turns by about a radian.
_GRID_STEP = 0.5
_DATE_TOLERANCE = 5e-3
# The most dates that are solved in full, and the most that the cheaper least-energy paths screen.
_MOST_ON_GRID = 13
_MOST_SCREENED = 40
# Brent's method makes up to this many solves in a bracket, which moves up to this often.
_MOST_REFINEMENTS = 12
_MOST_BRACKETS = 4
# A date that screens this many times dearer than one that has an answer is not solved.
_CONTENDER = 1.1
# The cost of a date that fails. Brent's method needs a finite one.
_NO_ANSWER = 1e9


def over_dates(method: Method, task: Task, tunes: bool = True) -> Iterator[Attempt]:
    """The best of a grid of dates, or the date of a guess that is to be refined. If it `tunes`,
    Brent's method then goes on from there."""
    dates = _Dates(method, task)
    with task.budget.until_end_of(TimeSlot.FINISH):
        if task.only_guess and task.guess is not None and task.guess.epoch is not None:
            dates.cost(dates.delay_of(task.guess.epoch))
        else:
            dates.search()
        if tunes and dates.best:
            dates.tune()
    if not dates.best:
        yield from dates.misses
    elif tunes:
        yield dates.best[dates.best_delay]
    else:
        best = dates.best[dates.best_delay]
        yield replace(best, converged=False, message="The date is only the best of a grid.")


class _Dates:
    """The solves so far, by the delay of their departure into the window.

    Each starts from the nearest answer, if that is close.
    """

    def __init__(self, method: Method, task: Task) -> None:
        assert task.problem.timing.ephemerides is not None
        self._method, self._task, self._dates = method, task, task.problem.timing.ephemerides
        self._window = task.problem.ends.latest_start
        self._step = self._grid(_MOST_SCREENED)[1]
        self.best: dict[float, Attempt] = {}
        self.misses: list[Attempt] = []
        self._costs: dict[float, float] = {}

    @property
    def best_delay(self) -> float:
        return min(self._costs, key=self._costs.__getitem__)

    def delay_of(self, epoch: float) -> float:
        return min(max((epoch - self._dates.epoch) / self._dates.scales.time_s, 0.0), self._window)

    def _grid(self, most: int) -> Array:
        return np.linspace(0, self._window, min(3 + int(self._window / _GRID_STEP), most))

    def _leaving(self, delay: float) -> Ocp:
        days = delay * self._dates.scales.time_s / DAY_S
        self._task.budget.report(f"leaving {days:.2f} d into the window")
        return self._task.problem.leaving_at(self._dates.et(delay))

    def cost(self, delay: float) -> float:
        """Solve for one date, and return its least cost."""
        task = self._task
        if task.budget.spent and (self.best or self.misses):
            return _NO_ANSWER
        problem = self._leaving(delay)
        near = min(self.best, key=lambda known: abs(known - delay), default=math.inf)
        guess = self.best[near].trajectory if abs(near - delay) < 2.5 * self._step else task.guess
        dated = replace(task, problem=problem, guess=guess, find_all=False)
        for attempt in self._method.attempts(dated):
            path = replace(attempt.trajectory, epoch=problem.timing.epoch)
            if not attempt.converged:
                self.misses.append(replace(attempt, trajectory=path))
            elif (value := path.cost(problem)) < self._costs.get(delay, math.inf):
                self.best[delay] = replace(attempt, trajectory=path)
                self._costs[delay] = value
        return self._costs.get(delay, _NO_ANSWER)

    def search(self) -> None:
        """Solve on a grid. If least-energy paths can rank its dates, only the best are solved."""
        grid = self._grid(_MOST_SCREENED)
        efforts = np.array([self._effort(delay) for delay in grid] if len(grid) > 4 else [math.inf])
        if np.isfinite(efforts).any():
            self._solve_valleys(grid, efforts)
            return
        grid = self._grid(_MOST_ON_GRID)
        self._step = grid[1]
        for delay in grid:
            self.cost(delay)

    def _solve_valleys(self, grid: Array, efforts: Array) -> None:
        """The local minima of the effort, best first; and other dates until one has an answer."""
        padded = np.pad(efforts, 1, constant_values=math.inf)
        is_valley = (efforts < padded[:-2]) & (efforts <= padded[2:])
        least = math.inf
        for place in np.lexsort([efforts, ~is_valley])[:_MOST_ON_GRID]:
            if self.best and (not is_valley[place] or efforts[place] > _CONTENDER * least):
                break
            if self.cost(grid[place]) < _NO_ANSWER:
                least = min(least, efforts[place])

    def _effort(self, delay: float) -> float:
        task = self._task
        if task.budget.spent or task.problem.objective not in ("fuel", "energy"):
            return math.inf
        plain = simplified(self._leaving(delay), task.random)
        lambert = rough_lambert(plain)
        if lambert.refusal(plain) is not None:
            return math.inf
        return lambert.least_effort(replace(task, problem=plain, solver=Newton(), guess=None))

    def tune(self) -> None:
        """Brent's method about the best date. The bracket moves on while that is at its edge."""
        from scipy.optimize import minimize_scalar

        limits = {"xatol": _DATE_TOLERANCE, "maxiter": _MOST_REFINEMENTS}
        for _ in range(_MOST_BRACKETS):
            middle = self.best_delay
            bounds = max(middle - self._step, 0.0), min(middle + self._step, self._window)
            minimize_scalar(self.cost, bounds=bounds, method="bounded", options=limits)
            if abs(self.best_delay - middle) < 0.95 * self._step:
                break
        for edge in (0.0, self._window):
            if 0 < abs(self.best_delay - edge) < 0.05 * self._step:
                self.cost(edge)
