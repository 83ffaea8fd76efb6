"""Guesses that fade from coasting on the departure into coasting on the arrival."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ...engine import make_flow
from ...models import Ocp, PeriodicOrbit
from ...models.boundaries.sets import BoundarySet
from ...models.problem.estimates import burn_time, guess_duration
from ...results import Trajectory
from ...support.arrays import Array
from ...support.errors import ProblemError
from .initial_guess import Curve, InitialGuess, distinct


def _fade(leaving: Curve, arriving: Curve) -> Curve:
    """A smooth step from one curve to the other. `arriving` runs backward from the end."""

    def states(fractions: Array) -> Array:
        weight = (fractions**2 * (3 - 2 * fractions))[:, None]
        return (1 - weight) * leaving(fractions) + weight * arriving(1 - fractions)

    return states


def _coasting(problem: Ocp, end: BoundarySet, state: Array, span: float) -> Curve:
    """States at fractions of `span` from `state`. A periodic orbit stays on itself."""
    if (orbit := end.orbit) is not None:
        return lambda fractions: orbit.at(orbit.phase_near(state) + fractions * span / orbit.period)
    system = problem.forces.coast()
    flow = make_flow(replace(system, rate=math.copysign(1, span) * system.rate), compact=True)
    path = flow.trace(state, [], 0.0, abs(span)).states
    return lambda fractions: path(np.minimum(fractions * abs(span), path.breaks[-1]))


def shifted(path: Trajectory, problem: Ocp, start: float, end: float) -> InitialGuess:
    """The part of a solution from `start` to `end`, coasting where that is outside it."""
    whole = InitialGuess.of(path, problem)
    margin = abs(start) + abs(end - path.duration)
    before = _coasting(problem, problem.ends.departure, path.first_state[:6], -margin)
    after = _coasting(problem, problem.ends.arrival, path.last_state[:6], margin)

    def states(fractions: Array) -> Array:
        times = (start + fractions * (end - start))[:, None]
        early, late = np.maximum(-times, 0) / margin, np.maximum(times - path.duration, 0) / margin
        inside = whole.states(np.clip(times[:, 0] / path.duration, 0, 1))
        return np.select([early > 0, late > 0], [before(early[:, 0]), after(late[:, 0])], inside)

    def moved(curve: Curve | None, low: float, high: float) -> Curve | None:
        return curve and (
            lambda f: curve(np.clip((start + f * (end - start)) / path.duration, low, high))
        )

    gain, primer = moved(whole.velocity_gain, -1, 2), moved(whole.primer, 0, 1)
    return InitialGuess(whole.origin, problem.timing.allowed(end - start), states, gain, primer)


def likely_duration(problem: Ocp) -> float:
    """A duration from which to search, for a transfer that is not a spiral."""
    if problem.ends.arrival.moves:
        return guess_duration(problem, 0.0)
    periods = [end.orbit.period for end in problem.ends if end.orbit]
    period = float(np.mean(periods or [math.pi]))
    if problem.ends.revolutions is not None:
        return problem.timing.allowed(max(problem.ends.revolutions, 0.5) * period)
    if problem.objective != "time" and math.isfinite(problem.timing.longest):
        return problem.timing.longest
    first, last = problem.ends.nearest()
    burn = burn_time(problem, float(np.linalg.norm(last - first)))
    return problem.timing.allowed(burn + (0.5 if problem.objective == "time" else 1.5) * period)


def blends(problem: Ocp) -> Iterator[InitialGuess]:
    """Fades between a coast from each end. Those whose coasts run closest together come first."""
    duration = likely_duration(problem)
    fractions = np.linspace(0.25, 0.75, 25)
    found = []
    starts, goals = (end.at(end.spread(8)) for end in problem.ends)
    leaving = [_coasting(problem, problem.ends.departure, state, duration) for state in starts]
    arriving = [_coasting(problem, problem.ends.arrival, state, -duration) for state in goals]
    for forward, backward in itertools.product(leaving, arriving):
        gap = np.linalg.norm(forward(fractions) - backward(1 - fractions), axis=1).mean()
        found.append((gap, _fade(forward, backward)))
    for states in distinct(found, 4):
        yield InitialGuess("a blend of two coasts", duration, states)


def straight_line(problem: Ocp) -> InitialGuess:
    """The cubic that joins the two ends."""
    first, last = problem.ends.nearest()
    duration = likely_duration(problem)
    gap = last[:3] - first[:3]
    leave = first[3:] * duration
    reach = last[3:] * duration
    cubic = np.array([first[:3], leave, 3 * gap - 2 * leave - reach, leave + reach - 2 * gap])

    def states(fractions: Array) -> Array:
        curves = cubic, np.polynomial.polynomial.polyder(cubic) / duration
        return np.hstack([np.polynomial.polynomial.polyval(fractions, c).T for c in curves])

    return InitialGuess("a direct line", duration, states)


def patched_families(problem: Ocp) -> Iterator[InitialGuess]:
    """One turn on each of a chain of orbits, at equal steps in the Jacobi constant."""
    first, last = problem.ends.departure.orbit, problem.ends.arrival.orbit
    if first is None or last is None:
        return
    mean_period = (first.period + last.period) / 2
    turns = problem.ends.revolutions or max(2, round(likely_duration(problem) / mean_period))
    try:
        orbits = first.chain_to(last, max(turns, 2))
    except ProblemError:
        return
    ends = np.cumsum(np.array([orbit.period for orbit in orbits]) * turns / len(orbits))
    duration = problem.timing.allowed(ends[-1])
    for phase in (0.0, 0.5, 0.25, 0.75):
        yield InitialGuess(f"{len(orbits)} patched orbits", duration, _patched(orbits, ends, phase))


def _patched(orbits: Sequence[PeriodicOrbit], ends: Array, first_phase: float) -> Curve:
    """Each orbit in turn until its time in `ends`, from the phase nearest the one before."""
    phases = [first_phase]
    for orbit, following in itertools.pairwise(orbits):
        phases.append(following.phase_near(orbit.at(phases[-1])))
    starts = np.append(0.0, ends)

    def state(time: float) -> Array:
        i = min(int(np.searchsorted(ends, time)), len(ends) - 1)
        return orbits[i].at(phases[i] + (time - starts[i]) / orbits[i].period)

    return lambda fractions: np.array([state(time) for time in fractions * ends[-1]])
