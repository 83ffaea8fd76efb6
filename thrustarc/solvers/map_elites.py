"""An evolution strategy in the unit cube, which keeps the best of several niches."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..support.arrays import Array
from .budget import Budget

# The best points of a niche that breed, halved if there are several niches. More keep variety, and
# fewer converge sooner.
_PARENTS = 8
# Only the best niches breed, so that each gets enough children.
_BREEDING_NICHES = 4


def reflected(points: Array) -> Array:
    """Back into the unit cube, as by mirrors on its faces."""
    return np.asarray(np.abs((points + 1) % 2 - 1))


@dataclass(frozen=True)
class Evolution:
    """Mutation and selection, with a generation for each of the `spreads`.

    The caller draws `first` random points. Each generation adds `children`, which differ from
    their parents by Gaussian steps whose deviation is up to twice the spread.
    """

    first: int
    children: int
    spreads: tuple[float, ...]

    def best_of_niches(
        self,
        cost: Callable[[Array], Array],
        points: Array,
        niche: Callable[[Array], Array],
        random: np.random.Generator,
        budget: Budget,
    ) -> Array:
        """A row for each niche that has a finite cost, best first. Both functions take rows."""
        costs = cost(points)

        def ranked() -> list[Array]:
            order = np.argsort(costs)[: np.isfinite(costs).sum()]
            labels = niche(points[order])
            return [order[labels == label] for label in dict.fromkeys(labels)]

        for spread in self.spreads:
            if budget.spent or not (niches := ranked()):
                break
            each = _PARENTS // min(len(niches), 2)
            parents = np.concatenate([rows[:each] for rows in niches[:_BREEDING_NICHES]])
            children = points[random.choice(parents, self.children)]
            steps = spread * random.standard_normal(children.shape)
            children = reflected(children + steps * random.random((self.children, 1)) * 2)
            points = np.vstack([points, children])
            costs = np.append(costs, cost(children))
        return np.asarray(points[[rows[0] for rows in ranked()]])
