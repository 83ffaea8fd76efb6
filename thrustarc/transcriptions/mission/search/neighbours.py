"""Legs to the targets of a catalogue that a coast would pass nearest.

Few of a catalogue's objects are within reach of any one node, so legs that were drawn at random
would nearly all be wasted.
"""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from ....engine.threads import thread_count
from ....models.problem.sites import coast_on_ellipses
from ....solvers import Budget
from ....support.arrays import Array
from ....support.units import TURN
from .legs import Legs
from .prospects import Prospects
from .stages import Stage
from .trial import LEAVES, MASS, MODEL, NEXT_TARGET, REACHES, TARGET, V_INFINITY

# With fewer targets, random draws find those that are in reach.
_LEAST_TARGETS = 30
# In periods of the craft's own orbit: the step between dates, and the longest leg that is tried.
_FLYBY_STEP = 1 / 45
_LONGEST_TO_A_FLYBY = 0.55
_RENDEZVOUS_STEP = 1 / 16
_LONGEST_TO_A_RENDEZVOUS = 2.0
_NEIGHBOURS = 3
# Thrust `a` for a time `T` is taken to reach a flyby within `a T^2`. The legs before it add as much
# to its velocity as thrust for this fraction of a period would.
_HELP_OF_EARLIER_LEGS = 0.2
# It is taken to reach a rendezvous within this many times `a T`.
_REACH_OF_A_RENDEZVOUS = 2.5
# These bound the memory.
_COASTS_AT_ONCE = 50_000
_MOST_STATES_KEPT = 1_500_000
# On fewer, to start threads would take longer than the work.
_ROWS_FOR_THREADS = 2000


def has_neighbours(legs: Legs) -> bool:
    """Whether the craft leaves with a known velocity, toward one of many small bodies."""
    first, last = legs.first, legs.last
    is_known = first.is_massless_flyby or (first.event.kind == "stop")
    is_simple = last.is_massless_flyby or last.event.speeds is None
    return is_known and is_simple and len(last.targets) >= _LEAST_TARGETS and not legs.drifts


def to_neighbours(
    legs: Legs, source: Stage, prospects: Prospects, budget: Budget
) -> tuple[Array, Array, Array]:
    """The nodes of the viable legs, their draws, and the rows of `source` that they leave from."""
    found = []
    for parents, draws in _draws(legs, source.nodes):
        if legs.last.is_exclusive:
            is_new = legs.are_new(source.met[parents], draws[:, NEXT_TARGET])
            parents = parents[is_new]
            draws = draws[is_new]
        histories = None if source.histories is None else source.histories[parents]
        nodes = legs.reached(source.nodes[parents], draws, histories)
        is_viable = prospects.are_viable(legs.last, nodes)
        found.append((nodes[is_viable], draws[is_viable], parents[is_viable]))
        if budget.interrupted and is_viable.any():
            break
    nodes, draws, parents = map(np.concatenate, zip(*found, strict=True))
    return nodes, draws, parents


class _Grid:
    """The targets on dates that all nodes share, so that one k-d tree serves each date."""

    def __init__(self, legs: Legs) -> None:
        self.is_flyby, self._targets = legs.last.is_massless_flyby, legs.last.targets
        # The craft stays on orbits like the one that it set out from.
        self.period = legs.table.sites[0].period
        self.step = self.period * (_FLYBY_STEP if self.is_flyby else _RENDEZVOUS_STEP)
        # For a rendezvous, a gap in position counts as the speed that it would swing with.
        self.units = np.repeat([1.0 if self.is_flyby else TURN / self.period, 1.0], 3)
        self._tree = functools.lru_cache(_MOST_STATES_KEPT // len(self._targets) + 1)(self._built)

    def _built(self, place: int) -> tuple[Any, Array]:
        from scipy.spatial import KDTree

        numbers = np.arange(len(self._targets))
        dates = np.full(len(numbers), place * self.step)
        states = self._targets.states(numbers, dates, np.zeros((len(numbers), 0))) * self.units
        states = np.nan_to_num(states, nan=1e9)
        return KDTree(states[:, : 3 if self.is_flyby else 6], balanced_tree=False), states

    def nearest(self, place: int, states: Array) -> tuple[Array, Array]:
        """For each state, a row of the numbers of its neighbours; and their states less its own."""
        (tree, targets) = self._tree(place)
        states = states * self.units
        threads = thread_count() if len(states) > _ROWS_FOR_THREADS else 1
        numbers = tree.query(states[:, : tree.m], _NEIGHBOURS, workers=threads)[1]
        return numbers, targets[numbers] - states[:, None]


@functools.lru_cache(maxsize=3)
def _grid_of(legs: Legs) -> _Grid:
    return _Grid(legs)


def _draws(legs: Legs, nodes: Array) -> Iterator[tuple[Array, Array]]:
    """In batches, of which there is at least one: rows of the `nodes`, and a draw for each."""
    grid = _grid_of(legs)
    leaves = legs.leaving_range(nodes)[0]
    states = legs.first.targets.states(nodes[:, TARGET].astype(int), leaves, nodes[:, :0])
    states[:, 3:] += nodes[:, V_INFINITY]
    earliest, latest = legs.reaching_range(nodes, leaves)
    longest = _LONGEST_TO_A_FLYBY if grid.is_flyby else _LONGEST_TO_A_RENDEZVOUS
    latest = np.minimum(latest, earliest + longest * grid.period)
    first_places, last_places = (
        np.rint(each / grid.step).astype(int) for each in (earliest, latest)
    )
    counts = np.maximum(last_places - first_places + 1, 0)
    rows = np.repeat(np.arange(len(nodes)), counts)
    places = np.arange(len(rows)) + np.repeat(first_places - np.cumsum(counts) + counts, counts)
    accelerations = legs.table.problem.propulsion.rated_thrust / nodes[:, MASS]
    for batch in np.array_split(
        np.argsort(places, kind="stable"), len(rows) // _COASTS_AT_ONCE + 1
    ):
        own, own_places = rows[batch], places[batch]
        spans = own_places * grid.step - leaves[own]
        coasts = np.nan_to_num(coast_on_ellipses()(states[own], spans[:, None])[0], nan=-1e9)
        targets, gaps = np.zeros((len(own), _NEIGHBOURS), int), np.zeros((len(own), _NEIGHBOURS, 6))
        edges = np.flatnonzero(np.diff(own_places, prepend=-math.inf, append=math.inf))
        for start, stop in itertools.pairwise(edges):
            targets[start:stop], gaps[start:stop] = grid.nearest(
                own_places[start], coasts[start:stop]
            )
        own, spans = own.repeat(_NEIGHBOURS), spans.repeat(_NEIGHBOURS)
        if grid.is_flyby:
            delays, misses = _closest_approach(gaps.reshape(-1, 6))
            spans += delays
            is_near = misses <= accelerations[own] * spans * (
                spans + _HELP_OF_EARLIER_LEGS * grid.period
            )
            is_near &= np.abs(delays) <= grid.step / 2
        else:
            is_near = (
                np.linalg.norm(gaps, axis=2).ravel()
                <= _REACH_OF_A_RENDEZVOUS * accelerations[own] * spans
            )
        own = own[is_near]
        draws = np.full((len(own), legs.draw_size), 0.5)
        draws[:, LEAVES], draws[:, REACHES] = leaves[own], leaves[own] + spans[is_near]
        draws[:, NEXT_TARGET], draws[:, MODEL] = targets.ravel()[is_near], 0
        yield own, legs.for_short_legs(draws)


def _closest_approach(relative: Array) -> tuple[Array, Array]:
    """On straight lines from these relative states: how soon it is, and how near."""
    position, velocity = relative[:, :3], relative[:, 3:]
    delays = -np.einsum("ni,ni->n", position, velocity) / np.einsum("ni,ni->n", velocity, velocity)
    return delays, np.linalg.norm(position + delays[:, None] * velocity, axis=1)
