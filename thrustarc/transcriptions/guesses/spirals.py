"""Guesses about one central body: orbital elements that move steadily from one end to the other."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator

import casadi as ca
import numpy as np
from casadi import SX

from ...astro import equinoctial
from ...engine import Evaluator
from ...models import Ocp
from ...models.problem.estimates import burn_time, guess_duration
from ...support.arrays import Array
from ...support.units import TURN
from .initial_guess import InitialGuess

# The counts of turns, or the phases, that are offered. Each costs a method one rough solve.
_TRIES = 3
# When a moving arrival is met, in the order tried: as fractions of the time from the least duration
# to the likely arrival. They go past that only if the duration has no upper bound.
_BOUNDED = (1.0, 0.5, 0.75, 0.25)
_UNBOUNDED = (1.0, 2.0, 0.6, 3.5)


class Spiral:
    """Equinoctial elements that move from one orbit to another. GM is one."""

    def __init__(self, first: Array, last: Array) -> None:
        self.first, self.last = first, last

    def elements(self, fractions: Array, start: float, sweep: float) -> Array:
        """The elements at `fractions` of a `sweep` in longitude from `start`.

        Under steady thrust the mean speed changes evenly in time, and its fourth power evenly in
        longitude. The other elements change in proportion to the speed.
        """
        first, last = _mean_speed(self.first), _mean_speed(self.last)
        speeds = (first**4 + fractions * (last**4 - first**4)) ** 0.25
        done = (speeds - first) / (last - first) if abs(last / first - 1) > 1e-6 else fractions
        elements = self.first + np.outer(done, self.last - self.first)
        elements[:, 0] = _roundness(elements.T) / speeds**2
        elements[:, 5] = start + fractions * sweep
        return np.asarray(elements)

    def times(self, start: float, sweep: float) -> tuple[Array, Array]:
        """Fractions of the sweep, and the time at which each is reached."""
        fractions = np.linspace(0, 1, min(64 + int(20 * sweep), 200_000))
        p, f, g, _, _, longitude = self.elements(fractions, start, sweep).T
        slowness = p**1.5 / np.maximum(1 + f * np.cos(longitude) + g * np.sin(longitude), 0.02) ** 2
        steps = (slowness[1:] + slowness[:-1]) / 2 * sweep * fractions[1]
        return fractions, np.append(0.0, np.cumsum(steps))

    def sweep_in(self, duration: float) -> float:
        """About the angle that is covered in `duration`."""
        sweep = 8 * TURN
        for _ in range(3):
            sweep *= duration / self.times(self.first[5], sweep)[1][-1]
        return sweep

    @property
    def delta_v(self) -> float:
        """A rough delta-v, from the laws for near-circular orbits."""
        first, last = self.first, self.last
        speeds = _mean_speed(first), _mean_speed(last)
        stretch, tilt = math.dist(first[1:3], last[1:3]), math.dist(first[3:5], last[3:5])
        mean = math.sqrt(speeds[0] * speeds[1])
        return math.hypot(speeds[0] - speeds[1], 0.65 * mean * stretch, math.pi * mean * tilt)

    def likely_duration(self, problem: Ocp) -> float:
        if problem.ends.arrival.moves:
            return guess_duration(problem, 0.0)
        if problem.objective == "time":
            return problem.timing.allowed(max(burn_time(problem, self.delta_v), 1.0))
        if math.isfinite(problem.timing.longest):
            return problem.timing.longest
        return problem.timing.allowed(max(2 * burn_time(problem, self.delta_v), math.pi))


def _roundness(elements: Array) -> Array:
    """`p / a`, but kept positive so that open orbits have a size too."""
    return np.maximum(1 - elements[1] ** 2 - elements[2] ** 2, 0.05)


def _mean_speed(elements: Array) -> float:
    return math.sqrt(_roundness(elements) / elements[0])


def likely_turns(part: float, sweep: float, problem: Ocp) -> list[int]:
    """Counts of whole turns that, with `part` of one more, come nearest to `sweep`."""
    if problem.ends.revolutions is not None:
        return [problem.ends.revolutions]
    ideal = (sweep - part) / TURN
    near = range(max(0, round(ideal) - _TRIES), max(0, round(ideal)) + _TRIES)
    return sorted((n for n in near if n or part > 1e-6), key=lambda n: abs(n - ideal))


def spirals(problem: Ocp) -> Iterator[InitialGuess]:
    """Spirals between the ends, likeliest first. An arrival that moves is met at several times."""
    if not problem.ends.arrival.moves or problem.timing.is_fixed:
        return _spirals(problem)
    last = min(problem.timing.longest, problem.timing.last_time)
    fractions = _BOUNDED if math.isfinite(problem.timing.longest) else _UNBOUNDED
    span = problem.ends.arrival.time - problem.timing.shortest
    times = dict.fromkeys(
        min(problem.timing.shortest + fraction * span, last) for fraction in fractions
    )
    each = [_spirals(problem.with_ends(arrival=problem.ends.arrival.when(time))) for time in times]
    return filter(None, itertools.chain.from_iterable(itertools.zip_longest(*each)))


def _spirals(problem: Ocp) -> Iterator[InitialGuess]:
    ends = problem.ends.nearest()
    frame = ca.DM(np.kron(np.eye(2), equinoctial.frame_between(*ends)))
    vector = SX.sym("vector", 6)
    to_states = Evaluator.of([vector], [frame @ equinoctial.to_cartesian(vector)])
    first, last = Evaluator.of([vector], [equinoctial.from_cartesian(frame.T @ vector)])(ends)[0]
    if not np.isfinite([first, last]).all():
        return
    spiral = Spiral(first, last)

    def initial_guess(start: float, sweep: float) -> InitialGuess:
        swept, times = spiral.times(start, sweep)

        def states(fractions: Array) -> Array:
            along = np.interp(fractions, times / times[-1], swept)
            return to_states(spiral.elements(along, start, sweep))[0]

        duration = guess_duration(problem, times[-1])
        return InitialGuess(f"a spiral of {sweep / TURN:.2f} turns", duration, states)

    sweep = spiral.sweep_in(spiral.likely_duration(problem))
    leaves_anywhere = problem.ends.departure.has_angle
    arrives_anywhere = problem.ends.arrival.has_angle
    if not (leaves_anywhere or arrives_anywhere):
        part = (last[5] - first[5]) % TURN
        for turns in likely_turns(part, sweep, problem)[:_TRIES]:
            yield initial_guess(first[5], max(part + turns * TURN, 0.01))
        return
    if problem.ends.revolutions is not None and int(sweep / TURN) != problem.ends.revolutions:
        sweep = max(problem.ends.revolutions, 0.5) * TURN
    for shift in np.arange(_TRIES) * TURN / _TRIES:
        if leaves_anywhere and arrives_anywhere:
            yield initial_guess(first[5] + shift, sweep)
        elif not (shift and problem.timing.is_fixed):
            start = first[5] if arrives_anywhere else last[5] - sweep - shift
            yield initial_guess(start, sweep + shift)
