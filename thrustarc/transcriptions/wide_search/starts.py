"""Starts: an arc from the departure and one into the arrival, joined where they come nearest."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .arcs import Arc
from .model import DELAY, STEP, TIME, Model
from .paths import Path

# An arc is joined to the nearest of from one to so many others. A few give bold starts, and many
# give smooth ones.
_MOST_RIVALS = 20
# A start is stretched in time by up to about this fraction, to last as long as it must.
_STRETCH = 0.1
# Only one node in so many is a place to join.
_STRIDE = 3


class Pool:
    """Arcs from one end, with their nodes in one table. Starts from them last at most `span`."""

    def __init__(self, arcs: Sequence[Arc], is_arrival: bool, span: float) -> None:
        self.arcs, self.is_arrival, self.span = arcs, is_arrival, span
        places = [np.arange(_STRIDE, len(arc.nodes) - 1, _STRIDE) for arc in arcs]
        counts = [len(each) for each in places]
        self.firsts = np.cumsum([0, *counts])
        self.owners = np.repeat(np.arange(len(arcs)), counts)
        self.places = np.concatenate(places)
        nodes = np.concatenate([a.nodes[p] for a, p in zip(arcs, places, strict=True)])
        ends = np.array([arc.nodes[-1 if is_arrival else 0] for arc in arcs])[self.owners]
        self.elapsed = np.abs(nodes[:, TIME] - ends[:, TIME])
        self.clocks = nodes[:, TIME] + nodes[:, DELAY:].sum(axis=1)

        # The squared distance between two nodes is the product of one's weights and the other's
        # features. A gap in position counts as the speed that would close it in a radian.
        steps = np.concatenate(
            [a.nodes[p + 1, TIME] - a.nodes[p, TIME] for a, p in zip(arcs, places, strict=True)]
        )
        squared_rates = (nodes[:, STEP, None] / np.maximum(steps[:, None], 1e-12)) ** 2
        positions = nodes[:, :3]
        velocities = nodes[:, 3:6]
        ones = np.ones((len(nodes), 1))
        squares = [(each**2).sum(axis=1, keepdims=True) for each in (positions, velocities)]
        self.features = np.hstack([positions, velocities, *squares, ones])
        own = squared_rates * squares[0] + squares[1]
        self.weights = np.hstack(
            [-2 * squared_rates * positions, -2 * velocities, squared_rates, ones, own]
        )

    def rows(self, first: int, count: int) -> slice:
        """The rows of so many arcs."""
        return slice(self.firsts[first], self.firsts[min(first + count, len(self.arcs))])


def halves_of(path: Path) -> tuple[Arc, Arc]:
    """A whole path as an arc from either end, of which a start takes a part."""
    return (
        Arc(path.nodes, path.accelerations, path.departure, is_bred=True),
        Arc(path.nodes, path.accelerations, path.arrival, is_bred=True),
    )


def start_from(
    model: Model, own: Pool, index: int, others: Pool, random: np.random.Generator, fraction: float
) -> Path | None:
    """One arc joined to the nearest of some `others`, if any has a fitting duration. The join
    lies in a random part of the arc, which is this `fraction` of it."""
    rows = own.rows(index, 1)
    count = int(np.ceil(fraction * (rows.stop - rows.start)))
    first = rows.start + int(random.random() * (rows.stop - rows.start - count + 1))
    rows = slice(first, first + count)
    rivals = others.rows(
        int(random.integers(len(others.arcs))), int(_MOST_RIVALS ** random.random())
    )
    distances = np.einsum("ik,jk->ij", own.weights[rows], others.features[rivals])
    if not distances.size:
        return None

    durations = own.elapsed[rows, None] + others.elapsed[rivals]
    shortest = model.problem.timing.shortest
    least = max((1 - _STRETCH) * shortest, 0.9 * own.span * random.random())
    is_unfit = (durations < least) | (durations > (1 + _STRETCH / 2) * own.span)
    if not model.is_timeless:
        is_unfit |= np.abs(own.clocks[rows, None] - others.clocks[rivals]) > _STRETCH * durations
    if own.arcs[index].is_bred:
        # A parent joined to itself, in the same place, would be no new start.
        is_unfit |= distances < 1e-9
    distances[is_unfit] = np.inf
    i, j = divmod(int(distances.argmin()), distances.shape[1])
    if not distances[i, j] < np.inf:
        return None
    halves = [
        (pool.arcs[pool.owners[row]], int(pool.places[row]))
        for pool, row in ((own, rows.start + i), (others, rivals.start + j))
    ]
    head, tail = halves[::-1] if own.is_arrival else halves
    return joined(model, *head, *tail)


def joined(model: Model, head: Arc, leaves: int, tail: Arc, joins: int) -> Path:
    """The `head` until the node where it `leaves` it, and the `tail` from where it `joins` it."""
    nodes = np.concatenate([head.nodes[:leaves], tail.nodes[joins:]])
    accelerations = np.concatenate([head.accelerations[:leaves], tail.accelerations[joins:]])
    nodes[leaves:, TIME] += head.nodes[leaves, TIME] - tail.nodes[joins, TIME]
    duration = nodes[-1, TIME]
    if not model.is_timeless:
        duration = tail.nodes[-1, TIME] + (tail.nodes[-1, DELAY:] - nodes[0, DELAY:]).sum()
    stretch = min(max(duration, model.problem.timing.shortest), model.longest) / nodes[-1, TIME]
    nodes[:, TIME] *= stretch
    nodes[:, STEP] = nodes[:, STEP].mean() * stretch
    nodes[:, DELAY:] = nodes[0, DELAY:]
    departure, arrival = head.variables.copy(), tail.variables.copy()
    departure[TIME - model.size :], arrival[TIME - model.size :] = nodes[[0, -1], TIME:]
    arrays = nodes, accelerations, np.zeros_like(nodes), departure, arrival
    return Path(*arrays, is_bred=head.is_bred or tail.is_bred)
