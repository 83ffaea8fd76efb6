"""Guesses that ride a manifold of an unstable periodic orbit toward the other end."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from typing import Literal

import casadi as ca
import numpy as np
from casadi import SX

from ...engine import OdeSystem, Piecewise, make_flow
from ...models import Ocp, PeriodicOrbit
from ...models.boundaries.sets import BoundarySet
from ...support.arrays import Array
from .blends import likely_duration
from .initial_guess import InitialGuess, distinct

# Where arcs leave an orbit, as fractions of its period.
_PHASES = np.arange(12) / 12
# Offsets onto a manifold, as fractions of the orbit's size. The strongest grows from a small one,
# but the weaker ones would take too long.
_STRONG_OFFSET = 2e-3
_WEAK_OFFSET = 0.1
# How long a weak manifold is followed, in periods. Each costs six batches of flights.
_MOST_TURNS = 16
# The guesses that are offered. Each costs a method one rough solve.
_KEPT = 4


def manifold_arcs(problem: Ocp) -> Iterator[InitialGuess]:
    """Arcs along the manifolds of both ends. Those that pass closest to the other come first."""
    windows: list[tuple[float, InitialGuess]] = []
    for orbit, other, sense in (
        (problem.ends.departure.orbit, problem.ends.arrival, 1),
        (problem.ends.arrival.orbit, problem.ends.departure, -1),
    ):
        if orbit is not None:
            for path in _Manifolds(problem, orbit, other, sense).arcs():
                windows += _windows(problem, path, orbit, other, sense)
    yield from distinct(windows, _KEPT)


class _Manifolds:
    """Arcs away from an orbit: forward in time from a departure, backward from an arrival."""

    def __init__(self, problem: Ocp, orbit: PeriodicOrbit, other: BoundarySet, sense: int) -> None:
        self._problem, self._orbit, self._sense = problem, orbit, sense
        own = orbit.at(np.linspace(0, 1, 64))[:, :3]
        self._size = float(np.ptp(own, axis=0).max())
        both = np.vstack([own, other.at(other.spread(64))[:, :3]])
        coast = problem.forces.coast()
        state = coast.state
        rate = sense * coast.rate
        self._free = make_flow(OdeSystem(state, rate, stops=coast.stops), 1e-10)
        # An orbit about a collinear point is left along x, to one side or the other.
        margin = 0.1 * np.ptp(both[:, 0])
        low, high = both[:, 0].min() - margin, both[:, 0].max() + margin
        walls = ca.vertcat(coast.stops, state[0] - SX(low), high - state[0])
        self._walled = make_flow(OdeSystem(state, rate, stops=walls), 1e-10)

    def arcs(self) -> Iterator[Piecewise]:
        orbit = self._orbit
        span = likely_duration(self._problem)
        kind: Literal["stable", "unstable"] = "unstable" if self._sense > 0 else "stable"
        for mode, branch in itertools.product(range(orbit.unstable_modes), (1, -1)):
            directions = branch * self._size * orbit.manifold_directions(kind, _PHASES, mode)
            if mode == 0:
                for start in orbit.at(_PHASES) + _STRONG_OFFSET * directions:
                    yield self._free.trace(start, [], 0.0, min(span, 3 * orbit.period)).states
            else:
                for start in (orbit.at(_PHASES) + _WEAK_OFFSET * directions)[::6]:
                    yield self._kept_near(start)

    def _kept_near(self, state: Array) -> Piecewise:
        """A weak manifold shows only while the strong instability is trimmed out, turn by turn."""
        period = self._orbit.period
        parts = []
        for turn in range(_MOST_TURNS):
            width = 0.2 * self._size
            for _ in range(6):
                trials = state + np.outer(np.linspace(-width, width, 15), np.eye(6)[3])
                stays = self._walled.propagate(trials, [], 0.0, 4 * period).times
                state = trials[np.argmax(stays)]
                width = width / 6
            trace = self._free.trace(state, [], turn * period, (turn + 1) * period)
            parts.append(trace.states)
            if trace.outcome >= 0 or stays.max() < period:
                break
            state = trace.states((turn + 1) * period)
        return Piecewise.joined(parts)


def _windows(
    problem: Ocp, path: Piecewise, orbit: PeriodicOrbit, other: BoundarySet, sense: int
) -> Iterator[tuple[float, InitialGuess]]:
    """Parts of an arc that end near the other end, with the gaps that they leave."""
    times = np.linspace(0, path.breaks[-1], 2 + int(60 * path.breaks[-1]))
    states = path(times)

    def distances(boundary_states: Array) -> Array:
        return np.linalg.norm(states[:, None] - boundary_states, axis=2).min(axis=1)

    gaps = distances(other.at(other.spread(128)))
    offsets = distances(orbit.at(np.linspace(0, 1, 128)))
    limited = math.isfinite(problem.timing.longest) and problem.objective != "time"
    for outer in np.flatnonzero((gaps[1:-1] < gaps[:-2]) & (gaps[1:-1] <= gaps[2:])) + 1:
        far = float(times[outer])
        duration = (
            problem.timing.longest if limited else problem.timing.allowed(far + orbit.period / 4)
        )
        inner = np.searchsorted(times, far - duration)

        def curve(fractions: Array, far: float = far, duration: float = duration) -> Array:
            along = far - duration * (1 - fractions if sense > 0 else fractions)
            waiting = orbit.at(orbit.phase_near(path(0.0)) + sense * along / orbit.period)
            return np.where(along[:, None] > 0, path(np.maximum(along, 0.0)), waiting)

        yield gaps[outer] + offsets[inner], InitialGuess("a manifold arc", duration, curve)
