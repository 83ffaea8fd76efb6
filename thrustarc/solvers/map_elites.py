"""MAP-Elites (Mouret and Clune 2015): a random search that keeps the best point of each cell, and
breeds from those. Dear cells live on beside cheap ones, so it finds many families at once."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..support.arrays import Array
from .budget import Budget

# There are so many hashes for each cell that can be kept, so that few cells fall together.
_HASHES_A_CELL = 10
# A cell's parents are drawn with this power of a random fraction of the ranking.
_GREED = 4


class Elites:
    """The cheapest point in each cell. Once all the `room` is taken, no new cell is opened.

    A point is a row of each of some arrays, whose types and shapes are those first offered.
    """

    def __init__(self, room: int) -> None:
        self._row_of_hash = np.full(_HASHES_A_CELL * room + 1, -1, np.int32)
        self._costs = np.full(room, np.inf)
        self._count = 0
        self._arrays = list[Array]()

    def __len__(self) -> int:
        return self._count

    @property
    def costs(self) -> Array:
        return self._costs[: self._count]

    @property
    def points(self) -> list[Array]:
        return [each[: self._count] for each in self._arrays]

    def offer(self, cells: Array, costs: Array, *arrays: Array) -> None:
        """`cells` are whole numbers, and `costs` are finite."""
        room = len(self._costs)
        self._arrays = self._arrays or [np.empty((room, *a.shape[1:]), a.dtype) for a in arrays]
        hashes = cells % len(self._row_of_hash)
        new = np.unique(hashes[self._row_of_hash[hashes] < 0])[: room - self._count]
        self._row_of_hash[new] = self._count + np.arange(len(new))
        self._count += len(new)
        rows = np.flatnonzero(self._row_of_hash[hashes] >= 0)
        places = self._row_of_hash[hashes[rows]]
        np.minimum.at(self._costs, places, costs[rows])
        wins = costs[rows] == self._costs[places]
        places, firsts = np.unique(places[wins], return_index=True)
        for kept, offered in zip(self._arrays, arrays, strict=True):
            kept[places] = offered[rows[wins][firsts]]


def best_first(ranked: Array, count: int, random: np.random.Generator) -> Array:
    """A random draw of rows, of which half is from the first sixteenth."""
    return np.asarray(ranked[(len(ranked) * random.random(count) ** _GREED).astype(int)])


@dataclass(frozen=True)
class MapElites:
    """A search of the unit cube, in `generations` of so many `children`.

    Each child has its own size of mutation, drawn evenly in its logarithm from the range `steps`,
    so that some explore while others refine. The fraction `fresh` of them are wholly random, and so
    are all the children in that fraction of the generations which comes first.
    """

    generations: int
    children: int
    steps: tuple[float, float]
    fresh: float = 0.0

    def search(
        self,
        evaluate: Callable[[Array], tuple[Array, Array]],
        first: Array,
        cell_count: int,
        random: np.random.Generator,
        budget: Budget,
    ) -> tuple[Array, Array]:
        """From the `first` points, the best point of each cell and that cell, cheapest first.

        `evaluate` takes rows. It gives their costs, infinite for a failure, and their cells.
        """
        elites = Elites(cell_count)

        def offer(points: Array) -> None:
            costs, cells = evaluate(points)
            rows = np.isfinite(costs)
            cells = np.clip(cells[rows], 0, cell_count - 1).astype(int)
            elites.offer(cells, costs[rows], points[rows], cells)

        offer(first)
        for generation in range(1, self.generations + 1):
            if budget.spent and len(elites):
                break
            children = random.random((self.children, first.shape[1]))
            if len(elites) and generation > self.fresh * self.generations:
                bred = round(self.children * (1 - self.fresh))
                parents = best_first(np.argsort(elites.costs), bred, random)
                children[:bred] = self._mutated(elites.points[0][parents], random)
            offer(children)
        points, cells = (each[np.argsort(elites.costs)] for each in elites.points)
        return points, cells

    def _mutated(self, parents: Array, random: np.random.Generator) -> Array:
        """One that would leave the cube is reflected back into it."""
        least, most = self.steps
        sizes = least * (most / least) ** random.random((len(parents), 1))
        moved = parents + sizes * random.standard_normal(parents.shape)
        return np.asarray(np.abs((moved + 1) % 2 - 1))
