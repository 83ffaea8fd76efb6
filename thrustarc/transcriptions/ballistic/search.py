"""Breeds shots, keeping the cheapest for each date of arrival and duration. That is MAP-Elites."""

from __future__ import annotations

import numpy as np

from ...solvers import Budget
from ...support.arrays import Array
from .shots import Shots

_GENERATION = 8000
# So many of the generations are wholly random, and this share of each later one.
_RANDOM_SHARE = 0.25
_DATE_CELLS, _DURATION_CELLS = 96, 40
# The powers of ten between which a mutation's size lies. A pass by the moon is a narrow target.
_LEAST_STEP, _MOST_STEP = -6.0, -1.3
# Shots are of one family if they are within so many cells of each other.
_FAMILY_CELLS = 2


def best_shots(
    shots: Shots, longest: float, count: int, random: np.random.Generator, budget: Budget
) -> list[Array]:
    """The best of each family, best first, after about `count` shots."""
    kept = np.zeros((_DATE_CELLS * _DURATION_CELLS, shots.size))
    least, generations = np.full(len(kept), np.inf), max(count // _GENERATION, 2)
    for generation in range(generations):
        if budget.spent and np.isfinite(least).any():
            break
        budget.report(f"{generation * _GENERATION:,} shots")
        trials = random.random((_GENERATION, shots.size))
        ranked = np.argsort(least)[: np.isfinite(least).sum()]
        if len(ranked) and generation >= _RANDOM_SHARE * generations:
            bred = round(_GENERATION * (1 - _RANDOM_SHARE))
            trials[:bred] = _mutated(kept[ranked], bred, random)
        costs, durations = shots.costs(trials)
        places = trials[:, 0] * _DATE_CELLS, np.nan_to_num(durations / longest) * _DURATION_CELLS
        cells = np.ravel_multi_index(
            [each.astype(int) for each in places], (_DATE_CELLS, _DURATION_CELLS), mode="clip"
        )
        np.minimum.at(least, cells, costs)
        wins = np.isfinite(costs) & (costs == least[cells])
        kept[cells[wins]] = trials[wins]
    leaders = list[int]()
    for cell in np.argsort(least)[: np.isfinite(least).sum()]:
        apart = np.abs(
            np.subtract(np.divmod(leaders, _DURATION_CELLS), np.divmod([cell], _DURATION_CELLS))
        )
        if (apart.max(axis=0, initial=0) > _FAMILY_CELLS).all():
            leaders.append(cell)
    return list(kept[leaders])


def _mutated(ranked: Array, count: int, random: np.random.Generator) -> Array:
    """Half of the parents are from the best eighth."""
    parents = ranked[(len(ranked) * random.random(count) ** 3).astype(int)]
    sizes = 10 ** random.uniform(_LEAST_STEP, _MOST_STEP, (count, 1))
    return np.asarray((parents + sizes * random.standard_normal(parents.shape)) % 1)
