"""A guess for a launch so slow that its patched conic says little of where it really leads."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ...astro import hyperbolas
from ...models import Ocp
from ...models.phases import PhasedProblem
from ...solvers import Budget
from ...solvers.map_elites import MapElites
from ...support.arrays import Array
from ...transcriptions.coasts import coast_in
from ...transcriptions.nodes import Nodes
from .flown_hyperbolas import bent

# A launch is slow if it is under this many times the least, which is about the speed of escape at
# the sphere of influence.
_SLOW = 4.0
# The v-infinity is sought within this many times the least, on each side of the first guess.
_REACH = 3.0
_SEARCH = MapElites(generations=7, children=256, steps=(0.002, 0.2))


def with_flown_launch(problem: Ocp, guesses: list[Nodes]) -> list[Nodes]:
    """Where a slow launch is paid for, the asymptote is searched for whose real coast leads nearest
    to the first impulse, and the guesses follow that coast."""
    event = problem.events[0] if problem.events else None
    if event is None or math.isinf(event.free_speed) or not guesses[1].jumps[1:].any():
        return guesses
    launch = _Launch(problem, guesses)
    if np.linalg.norm(launch.first_guess) > _SLOW * launch.slowest:
        return guesses

    def asymptotes(fractions: Array) -> Array:
        return np.asarray(launch.first_guess + _REACH * launch.slowest * (2 * fractions - 1))

    def evaluate(fractions: Array) -> tuple[Array, Array]:
        return launch.costs(asymptotes(fractions)), np.zeros(len(fractions))

    random = np.random.default_rng(0)
    best = _SEARCH.search(evaluate, random.random((_SEARCH.children, 3)), 1, random, Budget())[0]
    return [*launch.guesses(asymptotes(best[0])), *guesses[2:]] if len(best) else guesses


class _Launch:
    """Its v-infinities are in the scales of the first phase."""

    def __init__(self, problem: Ocp, guesses: list[Nodes]) -> None:
        phases = PhasedProblem.of(problem).phases
        event = problem.events[0]
        assert phases[0].frame is not None
        assert event.speeds is not None
        self._frame, (self._near, self._far) = phases[0].frame, guesses[:2]
        self._coasts = [coast_in(phase.problem.forces) for phase in phases[:2]]
        self._pole = event.equator[:, 2]
        self._fired = 1 + self._far.jumps[1:].any(axis=1).argmax()
        self.slowest = event.speeds[0] / self._frame.units[3]
        self.first_guess = hyperbolas.v_infinity(self._near.states[0], True).full()[:, 0]

    def _allowed(self, asymptotes: Array) -> Array:
        speeds = np.linalg.norm(asymptotes, axis=1, keepdims=True)
        return np.asarray(asymptotes * np.maximum(1.01 * self.slowest / speeds, 1.0))

    def _flown(self, asymptotes: Array, near_times: Array, far_times: Array) -> list[Array]:
        """The states at these times of the first phase and of the second, which broadcast."""
        radius, starts = float(np.linalg.norm(self._near.states[0, :3])), []
        for each in self._allowed(asymptotes):
            pole = np.cross(each, np.cross(self._pole, each))
            starts.append(
                hyperbolas.periapsis_state(each, pole / np.linalg.norm(pole), radius, True)
            )
        near = self._coasted(0, np.array(starts), self._near.times[0], near_times)
        last = near[-len(asymptotes) :]
        points = np.column_stack([last, np.tile([1.0, near_times[-1]], (len(last), 1))])
        handed = self._frame.points_in_whole(points)[:, :6]
        return [near, self._coasted(1, handed, self._far.times[0], far_times)]

    def _coasted(self, phase: int, states: Array, start: float, times: Array) -> Array:
        count = max(len(states), len(times))
        states, times = np.broadcast_to(states, (count, 6)), np.broadcast_to(times, count)
        return self._coasts[phase].flown(states, np.full(count, start), times)

    def costs(self, asymptotes: Array) -> Array:
        """About the delta-v of the launch, of the first impulse, and of making up its place."""
        far, fired = self._far, self._fired
        reached = self._flown(asymptotes, self._near.times[-1:], far.times[[fired]])[1]
        misses = np.linalg.norm((reached - far.states[fired, :6]).reshape(-1, 2, 3), axis=2)
        paid = np.linalg.norm(self._allowed(asymptotes), axis=1) * self._frame.units[3]
        sundman_rate = np.linalg.norm(far.states[fired, 3:6]) / np.linalg.norm(
            far.states[fired, :3]
        )
        return np.asarray(np.nan_to_num(paid + misses @ [sundman_rate, 1.0], nan=np.inf))

    def guesses(self, asymptote: Array) -> list[Nodes]:
        near, far, fired = self._near, self._far, self._fired
        first, second = self._flown(asymptote[None], near.times, far.times[: fired + 1])
        rest = Nodes(far.times[fired:], far.states[fired:], far.thrusts[fired:])
        rest = bent(rest, np.append(second[-1, :3], rest.states[0, 3:6]), 0)
        states = np.vstack([far.states[:fired], rest.states])
        impulses = far.jumps.copy()
        states[:fired, :6] = second[:-1]
        impulses[0], impulses[fired] = 0.0, states[fired, 3:6] - second[-1, 3:]
        near = replace(near, states=np.column_stack([first, near.states[:, 6]]))
        return [near, replace(far, states=states, impulses=impulses)]
