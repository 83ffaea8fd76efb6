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

_FLIGHTS, _STEPS, _BURNS, _ROUNDS = 2500, 60, 3, 3
# Each side flies this share of the duration.
_REACH = 0.7
# The delta-v that closes a gap: so many times the gap in velocity, and in position over time.
_FOR_GAP, _RATE = 3.0, 2.5
_TOLERANCE, _MOST_STEPS = 1e-8, 300
_PARENTS, _SPREAD = 60, 0.04
# A burn is a row of shares: its start, its length, and its direction in four axes.
_BURN = 6


@dataclass(frozen=True, eq=False)
class _Cloud:
    """Flights from one end, `(flights, steps, ...)`. Each state comes before its kick, in the
    order of flight, and is NaN after an impact."""

    shares: Array
    states: Array
    kicks: Array

    @property
    def spent(self) -> Array:
        sizes = np.linalg.norm(self.kicks, axis=2)
        return np.asarray(np.cumsum(sizes, axis=1) - sizes)


class _Side:
    def __init__(self, problem: Ocp, side: int, duration: float) -> None:
        self._end, self._sense = list(problem.ends)[side], 1 - 2 * side
        self._start, self._step = side * duration, duration / _STEPS
        thrust = problem.propulsion.rated_thrust / problem.ends.initial_mass
        self._kick = min(thrust, 1 / duration) * self._step
        self._axes = np.array([1.0, 1.0, not is_planar(problem)])
        coast = problem.forces.coast()
        # Its clock runs from this end, into the transfer.
        then = self._start + self._sense * coast.time
        rate, stops = ca.substitute([coast.rate, coast.stops], [coast.time], [then])
        self._flow = make_flow(replace(coast, rate=self._sense * rate, stops=stops), _TOLERANCE)
        self.size = _BURNS * _BURN + self._end.size

    def fly(self, shares: Array) -> _Cloud:
        count, steps = len(shares), round(_REACH * _STEPS)
        burns = shares[:, : _BURNS * _BURN].reshape(count, _BURNS, _BURN)
        starts, lengths = burns[..., 0] * steps, burns[..., 1] ** 3 * steps / 2
        free = free_variables(self._end, shares[:, _BURNS * _BURN :])
        states, kicks = [self._end.at(free, np.full(count, self._start))], []
        for step in range(steps):
            velocities = states[-1][:, None, 3:]
            along = velocities / (np.linalg.norm(velocities, axis=2, keepdims=True) + 1e-300)
            aims = (2 * burns[..., 2:5] - 1) * self._axes + 2 * (2 * burns[..., 5:] - 1) * along
            aims /= np.linalg.norm(aims, axis=2, keepdims=True)
            shares_on = np.clip(step + 1 - starts, 0, 1) - np.clip(
                step + 1 - starts - lengths, 0, 1
            )
            push = (aims * shares_on[..., None]).sum(axis=1)
            kicks.append(self._kick * push / np.maximum(np.linalg.norm(push, axis=1), 1)[:, None])
            states.append(self._coasted(states[-1], kicks[-1], step, step + 1))
        kicks.append(np.zeros((count, 3)))
        return _Cloud(shares, np.stack(states, axis=1), np.stack(kicks, axis=1))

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
    """The cheapest first. The best flights breed, so that later rounds leave smaller gaps."""
    duration = likely_duration(problem)
    sides = [_Side(problem, side, duration) for side in range(2)]
    clouds = [side.fly(random.random((_FLIGHTS, side.size))) for side in sides]
    for _ in range(_ROUNDS - 1):
        pairs = _pairs(problem, clouds, duration)[:_PARENTS]
        if not len(pairs):
            return
        for i, side in enumerate(sides):
            parents = clouds[i].shares[pairs[:, i]]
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

    least = math.ceil(problem.timing.shortest / duration * _STEPS - 1e-9)
    is_timed = not problem.forces.is_autonomous or problem.ends.arrival.moves
    may_wait = any(is_whole_orbit(problem, end) for end in problem.ends)
    least = _STEPS if is_timed else least * (not may_wait)
    points, places = [], []
    for sense, cloud in zip((1, -1), clouds, strict=True):
        flights, steps = place = np.nonzero(np.isfinite(cloud.states).all(axis=2))
        # Distance in these coordinates grows with the gap and with the sum of the two costs.
        states = cloud.states[place] * np.repeat([_RATE, 1.0], 3) * _FOR_GAP
        clocks = (steps if sense > 0 else _STEPS - steps) * (least == _STEPS)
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
    kept, marks = list[Array](), list[Array]()
    for row in rows[order[:5000]]:
        mark = np.append(_outline(clouds, row), row[2:].sum() / _STEPS / 4)
        if not marks or np.abs(np.array(marks) - mark).max(axis=1).min() > 0.04:
            kept, marks = [*kept, row], [*marks, mark]
        if len(kept) == _PARENTS:
            break
    return np.array(kept).reshape(-1, 4)


def _outline(clouds: list[_Cloud], pair: Array) -> Array:
    """The box that a pair's path fills, which tells one family of paths from another."""
    path = np.vstack([c.states[pair[i], : pair[2 + i] + 1, :3] for i, c in enumerate(clouds)])
    return np.concatenate([path.min(axis=0), path.max(axis=0)])


def _guess(sides: list[_Side], clouds: list[_Cloud], pair: Array, whole: float) -> InitialGuess:
    (out, back), total = pair[2:], int(pair[2:].sum())
    kicks = np.vstack(
        [clouds[0].kicks[pair[0], :out], np.zeros(3), clouds[1].kicks[pair[1], :back][::-1]]
    )
    gains, edges = np.cumsum(np.vstack([np.zeros(3), kicks]), axis=0), np.arange(total + 2) - 0.5

    def states(fractions: Array) -> Array:
        steps = np.clip(fractions, 0, 1) * total
        leaving = sides[0].along(clouds[0], pair[0], np.minimum(steps, out))
        arriving = sides[1].along(clouds[1], pair[1], np.minimum(total - steps, back))
        return np.where(steps[:, None] <= out, leaving, arriving)

    def velocity_gain(fractions: Array) -> Array:
        return np.column_stack([np.interp(fractions * total, edges, part) for part in gains.T])

    duration = whole * total / _STEPS
    return InitialGuess("two flights that nearly meet", duration, states, velocity_gain)
