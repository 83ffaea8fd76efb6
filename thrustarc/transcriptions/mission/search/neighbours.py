"""Legs to the targets of a catalogue that a coast would pass nearest.

Few of a catalogue's objects are within reach of any one node, so legs that were drawn at random
would nearly all be wasted.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from ....engine.threads import thread_count
from ....models.problem.sites import coast_on_ellipses
from ....solvers import Budget
from ....support.arrays import Array
from ....support.units import TURN
from .legs import Legs
from .stages import Prospects, Stage
from .trial import LEAVES, MASS, MODEL, NEXT_TARGET, REACHES, TARGET, V_INFINITY

# With fewer targets, random draws find those that are in reach.
_LEAST_TARGETS = 30
# In periods of the craft's own orbit: the step between dates, and the longest leg that is tried.
_FLYBY_STEP, _LONGEST_TO_A_FLYBY = 1 / 45, 0.55
_RENDEZVOUS_STEP, _LONGEST_TO_A_RENDEZVOUS = 1 / 16, 2.0
_NEIGHBOURS = 3
# The farthest that thrust `a` over a time `T` is taken to reach: in `a T^2` for a flyby, which the
# leg before helps with, and in `a T` for a rendezvous.
_REACH_OF_A_FLYBY = 1.1
_REACH_OF_A_RENDEZVOUS = 2.5
# This bounds the memory.
_ROWS_AT_ONCE = 20_000


def has_neighbours(legs: Legs) -> bool:
    """Whether the craft leaves with a known velocity, toward one of many small bodies."""
    first, last = legs.first, legs.last
    is_known = first.is_massless_flyby or (first.event.kind == "stop")
    is_simple = last.is_massless_flyby or last.event.speeds is None
    return is_known and is_simple and len(last.targets) >= _LEAST_TARGETS


def to_neighbours(
    legs: Legs, source: Stage, prospects: Prospects, budget: Budget
) -> tuple[Array, Array, Array]:
    """The nodes of the viable legs, their draws, and the rows of `source` that they leave from."""
    found = []
    for parents, draws in _in_batches(_Neighbours(legs, source.nodes).draws()):
        if legs.last.is_exclusive:
            is_new = legs.are_new(source.met[parents], draws[:, NEXT_TARGET])
            parents, draws = parents[is_new], draws[is_new]
        histories = None if source.histories is None else source.histories[parents]
        nodes = legs.reached(source.nodes[parents], draws, histories)
        is_viable = prospects.are_viable(nodes)
        found.append((nodes[is_viable], draws[is_viable], parents[is_viable]))
        if budget.interrupted and is_viable.any():
            break
    nodes, draws, parents = map(np.concatenate, zip(*found, strict=True))
    return nodes, draws, parents


class _Neighbours:
    """All nodes share one grid of dates, so that one k-d tree of the targets serves each date."""

    def __init__(self, legs: Legs, nodes: Array) -> None:
        self._legs, self._nodes, self._is_flyby = legs, nodes, legs.last.is_massless_flyby
        self._leaves = legs.leaving_range(nodes)[0]
        numbers = nodes[:, TARGET].astype(int)
        self._states = legs.first.targets.states(numbers, self._leaves, np.zeros((len(nodes), 0)))
        self._states[:, 3:] += nodes[:, V_INFINITY]
        self._period = TURN * float(np.median(np.linalg.norm(self._states[:, :3], axis=1))) ** 1.5
        self._step = self._period * (_FLYBY_STEP if self._is_flyby else _RENDEZVOUS_STEP)
        longest = self._period * (_LONGEST_TO_A_FLYBY if self._is_flyby else _LONGEST_TO_A_RENDEZVOUS)
        self._earliest, latest = legs.reaching_range(nodes, self._leaves)
        self._latest = np.minimum(latest, self._earliest + longest)
        engine = legs.table.problem.propulsion
        self._accelerations = engine.rated_thrust / nodes[:, MASS]

    def draws(self) -> Iterator[tuple[Array, Array]]:
        """For each date: the rows of the nodes, and a draw for each."""
        from scipy.spatial import KDTree

        targets, step = self._legs.last.targets, self._step
        numbers, size = np.arange(len(targets)), 3 if self._is_flyby else 6
        # For a rendezvous, a gap in position counts as the speed that it would swing with.
        units = np.repeat([1.0 if self._is_flyby else TURN / self._period, 1.0], 3)
        yield self._drawn(*np.zeros((2, 0), int), np.zeros(0))
        for place in range(math.floor(self._earliest.min() / step), math.ceil(self._latest.max() / step) + 1):
            date = place * step
            rows = np.flatnonzero((self._earliest <= date + step / 2) & (date - step / 2 <= self._latest))
            spans = date - self._leaves[rows]
            coasts = coast_on_ellipses()(self._states[rows], spans[:, None])[0] * units
            is_bound = np.isfinite(coasts[:, 0])
            if not is_bound.any():
                continue
            rows, spans, coasts = rows[is_bound], spans[is_bound], coasts[is_bound]
            states = targets.states(numbers, np.full(len(numbers), date), np.zeros((len(numbers), 0)))
            states = np.nan_to_num(states * units, nan=1e9)
            tree = KDTree(states[:, :size], balanced_tree=False)
            distances, nearest = tree.query(coasts[:, :size], _NEIGHBOURS, workers=thread_count() if len(rows) > 2000 else 1)
            own, nearest = np.arange(len(rows)).repeat(_NEIGHBOURS), nearest.ravel()
            spans, reach = spans[own], self._accelerations[rows[own]]
            if self._is_flyby:
                delays, misses = _closest_approach(states[nearest] - coasts[own])
                is_near = misses <= _REACH_OF_A_FLYBY * reach * (spans + delays) ** 2
                is_near &= np.abs(delays) <= step / 2
            else:
                delays = np.zeros(len(own))
                is_near = distances.ravel() <= _REACH_OF_A_RENDEZVOUS * reach * spans
            yield self._drawn(rows[own[is_near]], nearest[is_near], date + delays[is_near])

    def _drawn(self, rows: Array, targets: Array, dates: Array) -> tuple[Array, Array]:
        draws = np.full((len(rows), self._legs.draw_size), 0.5)
        draws[:, LEAVES], draws[:, REACHES] = self._leaves[rows], dates
        draws[:, NEXT_TARGET], draws[:, MODEL] = targets, 0
        return rows, self._legs.for_short_legs(draws)


def _closest_approach(relative: Array) -> tuple[Array, Array]:
    """On straight lines from these relative states: how soon it is, and how near."""
    position, velocity = relative[:, :3], relative[:, 3:]
    delays = -np.einsum("ni,ni->n", position, velocity) / np.einsum("ni,ni->n", velocity, velocity)
    return delays, np.linalg.norm(position + delays[:, None] * velocity, axis=1)


def _in_batches(parts: Iterator[tuple[Array, Array]]) -> Iterator[tuple[Array, Array]]:
    """At least one, which may be empty."""
    waiting = [next(parts)]
    for part in parts:
        if sum(len(rows) for rows, _ in waiting) >= _ROWS_AT_ONCE:
            yield np.concatenate([rows for rows, _ in waiting]), np.vstack([d for _, d in waiting])
            waiting = []
        waiting.append(part)
    yield np.concatenate([rows for rows, _ in waiting]), np.vstack([d for _, d in waiting])
