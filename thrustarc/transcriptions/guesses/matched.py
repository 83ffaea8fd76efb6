"""Guesses from both ends at once: of many flights with random burns, the pairs that nearly meet."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import casadi as ca
import numpy as np

from ...engine import make_flow
from ...models import Ocp
from ...models.problem.estimates import is_planar, is_whole_orbit
from ...solvers.evolution import reflected
from ...support.arrays import Array
from ..ends import free_variables
from .blends import likely_duration
from .initial_guess import InitialGuess

# Flights from each end in a round, and the rounds. More leave smaller gaps, and take longer.
_FLIGHTS = 2500
_ROUNDS = 3
# The duration is cut into this many steps, with a kick at each while a burn lasts.
_STEPS = 60
_BURNS = 3
# A burn is six genes: its start, its length, three for its direction, and its lean along the path.
_BURN = 6
# Each side flies this fraction of the duration, so that the two overlap.
_REACH = 0.7
# About the delta-v that closes a gap in velocity, over that gap.
_FOR_GAP = 3.0
# A gap in position counts as this many times as much in velocity.
_RATE = 2.5
# The flights are only guesses, so they are flown loosely, and dropped if a step is laborious.
_TOLERANCE = 1e-8
_MOST_STEPS = 300
# The pairs that breed, and the mean deviation of a child's genes from its parent's.
_PARENTS = 60
_SPREAD = 0.04
# Two pairs whose outlines differ by less than this are of one family.
_ALIKE = 0.04


@dataclass(frozen=True, eq=False)
class _Cloud:
    """Flights from one end, `(flights, steps, ...)`, and the `genes` in the unit cube that made
    them. Each state comes before its kick, in the order of flight, and is NaN after an impact."""

    genes: Array
    states: Array
    kicks: Array

    @property
    def spent(self) -> Array:
        sizes = np.linalg.norm(self.kicks, axis=2)
        return np.asarray(np.cumsum(sizes, axis=1) - sizes)


class _Side:
    """Flies forward from the departure if `side` is 0, or backward from the arrival if it is 1."""

    def __init__(self, problem: Ocp, side: int, duration: float) -> None:
        self._end = list(problem.ends)[side]
        self._sense = 1 - 2 * side
        self._start = side * duration
        self._step = duration / _STEPS
        thrust = problem.propulsion.rated_thrust / problem.ends.initial_mass
        self._kick = min(thrust, 1 / duration) * self._step
        self._axes = np.array([1.0, 1.0, not is_planar(problem)])
        coast = problem.forces.coast()
        # Its clock runs from this end, into the transfer.
        then = self._start + self._sense * coast.time
        rate, stops = ca.substitute([coast.rate, coast.stops], [coast.time], [then])
        self._flow = make_flow(replace(coast, rate=self._sense * rate, stops=stops), _TOLERANCE)
        self.size = _BURNS * _BURN + self._end.size

    def fly(self, genes: Array) -> _Cloud:
        count = len(genes)
        steps = round(_REACH * _STEPS)
        burns = genes[:, : _BURNS * _BURN].reshape(count, _BURNS, _BURN)
        starts, lengths = burns[..., 0] * steps, burns[..., 1] ** 3 * steps / 2
        free = free_variables(self._end, genes[:, _BURNS * _BURN :])
        states, kicks = [self._end.at(free, np.full(count, self._start))], []
        for step in range(steps):
            velocities = states[-1][:, None, 3:]
            along = velocities / (np.linalg.norm(velocities, axis=2, keepdims=True) + 1e-300)
            aims = (2 * burns[..., 2:5] - 1) * self._axes + 2 * (2 * burns[..., 5:] - 1) * along
            aims /= np.linalg.norm(aims, axis=2, keepdims=True)
            since = step + 1 - starts
            throttles = np.clip(since, 0, 1) - np.clip(since - lengths, 0, 1)
            push = (aims * throttles[..., None]).sum(axis=1)
            kicks.append(self._kick * push / np.maximum(np.linalg.norm(push, axis=1), 1)[:, None])
            states.append(self._coasted(states[-1], kicks[-1], step, step + 1))
        kicks.append(np.zeros((count, 3)))
        return _Cloud(genes, np.stack(states, axis=1), np.stack(kicks, axis=1))

    def _coasted(self, states: Array, kicks: Array, first: Array | int, last: Array | int) -> Array:
        kicked = states + np.hstack([0 * kicks, self._sense * kicks])
        times = first * self._step, last * self._step
        flights = self._flow.propagate(kicked, [], *times, _MOST_STEPS)
        return np.where(flights.finished[:, None], flights.states, np.nan)

    def along(self, cloud: _Cloud, flight: int, steps: Array) -> Array:
        """The states of one flight, at steps that need not be whole."""
        whole = np.floor(steps).astype(int)
        return self._coasted(cloud.states[flight, whole], cloud.kicks[flight, whole], whole, steps)


def matched_flights(problem: Ocp, random: np.random.Generator) -> Iterator[InitialGuess]:
    """Guesses that join a flight from each end, cheapest first.

    The best flights breed, so that later rounds leave smaller gaps.
    """
    duration = likely_duration(problem)
    sides = [_Side(problem, side, duration) for side in range(2)]
    clouds = [side.fly(random.random((_FLIGHTS, side.size))) for side in sides]
    for _ in range(_ROUNDS - 1):
        pairs = _pairs(problem, clouds, duration)[:_PARENTS]
        if not len(pairs):
            return
        for i, side in enumerate(sides):
            parents = clouds[i].genes[pairs[:, i]]
            children = parents[random.integers(len(parents), size=_FLIGHTS // 2)]
            spreads = 2 * _SPREAD * random.random((len(children), 1))
            children = reflected(children + spreads * random.standard_normal(children.shape))
            fresh = random.random((_FLIGHTS // 2, side.size))
            clouds[i] = side.fly(np.vstack([parents, children, fresh]))
    for pair in _pairs(problem, clouds, duration):
        yield _guess(sides, clouds, pair, duration)


def _pairs(problem: Ocp, clouds: list[_Cloud], duration: float) -> Array:
    """Rows of a flight from each end and the step of each, best first, and no two alike."""
    from scipy.spatial import KDTree

    if not problem.forces.is_autonomous or problem.ends.arrival.moves:
        least = _STEPS
    elif any(is_whole_orbit(problem, end) for end in problem.ends):
        least = 0  # Time that is left over is spent on that orbit.
    else:
        least = math.ceil(problem.timing.shortest / duration * _STEPS - 1e-9)
    points, places = [], []
    for sense, cloud in zip((1, -1), clouds, strict=True):
        flights, steps = place = np.nonzero(np.isfinite(cloud.states).all(axis=2))
        # Distance in these coordinates grows with the gap and with the sum of the two costs.
        states = cloud.states[place] * np.repeat([_RATE, 1.0], 3) * _FOR_GAP
        clocks = steps if sense > 0 else _STEPS - steps
        if least != _STEPS:
            # The two flights need not meet at one time.
            clocks = np.zeros_like(steps)
        points.append(np.column_stack([states, sense * cloud.spent[place] / 4, 10.0 * clocks]))
        places.append(np.column_stack([flights, steps]))
    tree = KDTree(points[1], balanced_tree=False, compact_nodes=False)
    reach = np.quantile(tree.query(points[0][::100], eps=1.0)[0], 0.1)
    nearest = tree.query(points[0], eps=1.0, distance_upper_bound=reach)[1]
    first = np.flatnonzero(nearest < len(points[1]))
    gaps = points[0][first] - points[1][nearest[first]]
    costs = np.linalg.norm(np.delete(gaps, 6, axis=1), axis=1) + 4 * gaps[:, 6]
    rows = np.hstack([places[0][first], places[1][nearest[first]]])[:, [0, 2, 1, 3]]
    steps = rows[:, 2:].sum(axis=1)
    order = np.argsort(costs)
    order = order[(max(least, 1) <= steps[order]) & (steps[order] <= _STEPS)]
    return _of_distinct_families(clouds, rows[order[:5000]])


def _of_distinct_families(clouds: list[_Cloud], pairs: Array) -> Array:
    """The first few pairs that differ in their outline or their duration."""
    kept, marks = list[Array](), list[Array]()
    for pair in pairs:
        mark = np.append(_outline(clouds, pair), pair[2:].sum() / _STEPS / 4)
        if not marks or np.abs(np.array(marks) - mark).max(axis=1).min() > _ALIKE:
            kept.append(pair)
            marks.append(mark)
        if len(kept) == _PARENTS:
            break
    return np.array(kept).reshape(-1, 4)


def _outline(clouds: list[_Cloud], pair: Array) -> Array:
    """The box that a pair's path fills, which tells one family of paths from another."""
    path = np.vstack([c.states[pair[i], : pair[2 + i] + 1, :3] for i, c in enumerate(clouds)])
    return np.concatenate([path.min(axis=0), path.max(axis=0)])


def _guess(sides: list[_Side], clouds: list[_Cloud], pair: Array, whole: float) -> InitialGuess:
    out, back = pair[2:]
    total = int(pair[2:].sum())
    kicks = np.vstack(
        [clouds[0].kicks[pair[0], :out], np.zeros(3), clouds[1].kicks[pair[1], :back][::-1]]
    )
    gains = np.cumsum(np.vstack([np.zeros(3), kicks]), axis=0)
    edges = np.arange(total + 2) - 0.5

    def states(fractions: Array) -> Array:
        steps = np.clip(fractions, 0, 1) * total
        leaving = sides[0].along(clouds[0], pair[0], np.minimum(steps, out))
        arriving = sides[1].along(clouds[1], pair[1], np.minimum(total - steps, back))
        return np.where(steps[:, None] <= out, leaving, arriving)

    def velocity_gain(fractions: Array) -> Array:
        return np.column_stack([np.interp(fractions * total, edges, part) for part in gains.T])

    duration = whole * total / _STEPS
    return InitialGuess("two flights that nearly meet", duration, states, velocity_gain)
