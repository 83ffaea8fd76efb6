"""Searches a window of departure dates, for a method that takes one date at a time."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..solvers.budget import Phase
from ..support.units import DAY_S
from .method import Attempt, Method, Task

# Of the model's unit of time, in which an orbit turns by about a radian.
_GRID_STEP, _CLOSE = 0.5, 1e-3
_MOST_ON_GRID, _MOST_REFINEMENTS = 13, 12


def over_dates(method: Method, task: Task) -> Iterator[Attempt]:
    """A grid of dates, and then Brent's method about the best, each from the nearest answer."""
    from scipy.optimize import minimize_scalar

    window, ephemerides = task.problem.ends.latest_start, task.problem.timing.ephemerides
    assert ephemerides is not None
    best: dict[float, Attempt] = {}
    costs: dict[float, float] = {}
    misses: list[Attempt] = []

    def cost(delay: float) -> float:
        if task.budget.spent and (best or misses):
            return 1e9
        task.budget.report(
            f"leaving {delay * ephemerides.scales.time_s / DAY_S:.2f} d into the window"
        )
        problem = task.problem.leaving_at(ephemerides.et(delay))
        near = min(best, key=lambda known: abs(known - delay), default=None)
        guess = task.guess if near is None else best[near].trajectory
        for attempt in method.attempts(replace(task, problem=problem, guess=guess, find_all=False)):
            dated = replace(
                attempt, trajectory=replace(attempt.trajectory, epoch=problem.timing.epoch)
            )
            if not attempt.converged:
                misses.append(dated)
            elif (value := attempt.trajectory.cost(problem)) < costs.get(delay, math.inf):
                best[delay], costs[delay] = dated, value
        return costs.get(delay, 1e9)

    grid = np.linspace(0, window, min(3 + int(window / _GRID_STEP), _MOST_ON_GRID))
    with task.budget.until_end_of(Phase.FINISH):
        place = int(np.argmin([cost(delay) for delay in grid]))
        if best:
            bounds = grid[max(place - 1, 0)], grid[min(place + 1, len(grid) - 1)]
            limits = {"xatol": _CLOSE, "maxiter": _MOST_REFINEMENTS}
            minimize_scalar(cost, bounds=bounds, method="bounded", options=limits)
    yield from [best[min(costs, key=costs.__getitem__)]] if best else misses
