"""Flights of the law: how they start, how they are flown, and how they rank."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from ...engine import Flights, Flow, Outcome
from ...results import Trajectory
from ...support.arrays import Array
from ...support.units import TURN
from .law import (
    ALLOWANCE,
    ARRIVED,
    DARK,
    ENGINE,
    EXCESS,
    GAVE_UP,
    GOAL,
    MASS,
    MOST_EFFECTIVITY,
    SEEN,
    SETTINGS,
    START,
    STATES,
    THRESHOLD,
    Law,
)

# Costs fall in bands, so that no gain in one respect makes up for a loss in a graver one.
FEASIBLE, BREAKS_A_LIMIT, MISSES, CRASHES = range(4)
# An allowance for long eclipses that is too large to end a flight.
NO_LIMIT = 10.0
# A flight is given up after this many steps, and so many more for each turn that it could make.
_LEAST_STEPS = 1500
_STEPS_A_TURN = 70


def _squashed(value: Array) -> Array:
    """A positive figure, brought under one so that it stays within its band."""
    return np.asarray(value / (1 + value))


def unsquashed(cost: Array) -> Array:
    """The figure by which a cost ranks within its band."""
    return np.asarray(cost % 1 / (1 - cost % 1))


@dataclass(frozen=True, eq=False)
class Rollouts:
    """A row for each flight: its first state, where it is now, and how long it may last.

    `history` has, for each stage so far, the time at which it began and its gains.
    """

    origins: Array
    history: Array
    parameters: Array
    shortest: Array
    longest: Array
    times: Array
    states: Array
    outcomes: Array

    def __len__(self) -> int:
        return len(self.times)

    def __getitem__(self, rows: Array | list[int] | slice) -> Rollouts:
        return Rollouts(*(getattr(self, field.name)[rows] for field in fields(self)))

    @property
    def goes_on(self) -> Array:
        return np.asarray((self.outcomes == Outcome.FINISHED) & (self.times < self.longest))


@dataclass(frozen=True, eq=False)
class GuidanceSimulator:
    """Starts, flies and ranks the rollouts of one law. `horizon` caps the duration.

    Flights start where a `guess` does, in the free coordinates of their starting end, and
    between the fractions `dates` of the times that are allowed.
    """

    law: Law
    horizon: float
    guess: Trajectory | None = None
    dates: tuple[float, float] = (0.0, 1.0)

    @functools.cached_property
    def start_bounds(self) -> Array:
        """A row for each free coordinate of the starting end, and then for the starting time, the
        least effectivity and the starting mass."""
        problem = self.law.problem
        is_forward = self.law.direction > 0
        end = problem.ends.departure if is_forward else problem.ends.arrival
        frees = [variable.search_range(0.5) for variable in end.variables]
        if self.guess is not None:
            state = self.guess.first_state if is_forward else self.guess.last_state
            frees = [np.full(2, value) for value in end.nearest(state)]
        times: Any = (0.0, problem.ends.latest_start)
        if not is_forward:
            last = min(problem.ends.arrival.window[1], problem.ends.latest_start + self.horizon)
            first = max(problem.ends.arrival.window[0], problem.timing.shortest)
            times = (last if problem.timing.ephemerides is None else min(first, last), last)
        times = times[0] + (times[1] - times[0]) * np.array(self.dates)
        mass = problem.ends.initial_mass
        lightest = max(mass - problem.propulsion.propellant(self.horizon), 0.05 * mass)
        thresholds = (0.0, MOST_EFFECTIVITY if problem.objective == "fuel" else 0.0)
        return np.array([*frees, times, thresholds, (mass if is_forward else lightest, mass)])

    def launch(self, starts: Array) -> Rollouts:
        """Rollouts that have yet to be steered, from points within `start_bounds`."""
        law = self.law
        problem = self.law.problem
        count = len(starts)
        times, thresholds, masses = starts[:, -3:].T
        states = np.zeros((count, STATES))
        gains = len(law.candidate.bounds)
        end = problem.ends.departure if law.direction > 0 else problem.ends.arrival
        states[:, :6] = end.at(starts[:, :-3], times)
        states[:, MASS] = masses
        parameters = np.zeros((count, SETTINGS + gains))
        parameters[:, START], parameters[:, THRESHOLD] = times, thresholds
        parameters[:, [ENGINE, GOAL, ALLOWANCE]] = 1.0, (0.999 * law.tolerance) ** 2, NO_LIMIT
        if law.direction > 0:
            least, most = (date - times for date in problem.ends.arrival.window)
        elif problem.timing.ephemerides is None:
            least, most = np.zeros(count), times
        else:
            least, most = times - problem.ends.latest_start, times
        longest = np.clip(most, problem.timing.shortest, self.horizon)
        shortest = np.clip(least, problem.timing.shortest, longest)
        history = np.zeros((count, 0, 1 + gains))
        idle = np.full(count, Outcome.FINISHED)
        return Rollouts(states, history, parameters, shortest, longest, 0 * times, states, idle)

    def steer(self, rollouts: Rollouts, gains: Array) -> Rollouts:
        """With a new stage from now on, whose `gains` are counted from the middle of their box."""
        gains = gains + self.law.centre(rollouts.states)[0]
        history = np.hstack([rollouts.history, np.column_stack([rollouts.times, gains])[:, None]])
        parameters = np.hstack([rollouts.parameters[:, :SETTINGS], gains])
        states = rollouts.states.copy()
        states[:, SEEN:] = self.law.steepest(states, parameters)[0]
        origins = rollouts.origins if rollouts.history.size else states
        return replace(
            rollouts, origins=origins, history=history, parameters=parameters, states=states
        )

    def fly(self, flow: Flow, rollouts: Rollouts, until: Array | float = math.inf) -> Rollouts:
        """Fly the rollouts that have not ended, to `until` or to their end."""
        return self.advance(flow.propagate, rollouts, np.flatnonzero(rollouts.goes_on), until)

    def advance(
        self,
        propagate: Callable[..., Flights],
        rollouts: Rollouts,
        rows: Array,
        until: Array | float,
    ) -> Rollouts:
        """Fly these `rows` with `propagate`, which is as a `Flow`'s.

        One that is early coasts until it may arrive, and then steers on if it must.
        """
        times, states = rollouts.times.copy(), rollouts.states.copy()
        outcomes = rollouts.outcomes.copy()
        steering = rollouts.parameters

        def fly_rows(rows: Array, parameters: Array, ends: Array) -> None:
            if len(rows):
                steps = self.most_steps(states[rows], float((ends - times)[rows].max()))
                flown = propagate(states[rows], parameters[rows], times[rows], ends[rows], steps)
                times[rows], states[rows] = flown.times, flown.states
                outcomes[rows] = flown.outcomes

        fly_rows(rows, steering, np.minimum(until, rollouts.longest))
        early = rows[((outcomes == ARRIVED) & (times < rollouts.shortest))[rows]]
        fly_rows(early, _coasting(steering), rollouts.shortest)
        fly_rows(early[outcomes[early] == Outcome.FINISHED], steering, rollouts.longest)
        return replace(rollouts, times=times, states=states, outcomes=outcomes)

    def most_steps(self, states: Array, span: float) -> int:
        """The integrator steps past which a flight is chattering, or is caught by another body."""
        return _LEAST_STEPS + int(_STEPS_A_TURN * self.turns(states, span))

    def turns(self, states: Array, span: float) -> float:
        """About the most that any of the states could make in `span`."""
        speed = math.sqrt(max(np.nanpercentile(_inverse_axes(states), 90), 0.1))
        gains = self.law.problem.propulsion.rated_thrust * np.linspace(0, span, 9)
        speeds = np.minimum(speed + gains, max(speed, self._fastest))
        return float((speeds**3).mean() * span / TURN)

    @functools.cached_property
    def _fastest(self) -> float:
        return math.sqrt(max(_inverse_axes(self.law.problem.ends.nearest()).max(), 1.0))

    def costs(self, rollouts: Rollouts) -> Array:
        """Each flight's cost, which ranks convergence first, then the limits, then the objective.

        A flight that goes on is taken to converge, in the time that seems to be left.
        """
        law, problem, states = self.law, self.law.problem, rollouts.states
        errors, delta_v = (part[:, 0] for part in law.cost_to_go(states))
        left = delta_v * states[:, MASS] / problem.propulsion.rated_thrust
        left = np.where(rollouts.goes_on, left, 0.0)
        excess = states[:, EXCESS] + np.maximum(states[:, DARK] - law.eclipse_limit, 0)
        first_mass = rollouts.origins[:, MASS]
        last_mass = states[:, MASS]
        if law.direction < 0:
            # Flown backward, the craft must end no lighter than it truly starts. It can then
            # follow the same path on a little less thrust.
            first_mass, last_mass = last_mass, first_mass
            heaviest = first_mass + 0.95 * problem.propulsion.propellant(left)
            excess += np.maximum(problem.ends.initial_mass - heaviest, 0)
        objective = rollouts.times + left
        if problem.objective == "fuel":
            objective = 1 - last_mass / first_mass
        crashes = rollouts.outcomes > GAVE_UP
        misses = (rollouts.outcomes != ARRIVED) & ~rollouts.goes_on
        faults = [crashes, misses, excess > 0]
        bands = np.select(faults, [CRASHES, MISSES, BREAKS_A_LIMIT], FEASIBLE)
        costs = bands + _squashed(np.select(faults, [errors, errors, excess], objective))
        is_undefined = np.isnan(costs) | (rollouts.outcomes == Outcome.NOT_FINITE)
        return np.where(is_undefined, math.inf, costs)


def _inverse_axes(states: Array) -> Array:
    """One over the semi-major axis of each state, by the vis-viva equation with a GM of one."""
    return 2 / np.linalg.norm(states[:, :3], axis=1) - (states[:, 3:6] ** 2).sum(axis=1)


def _coasting(parameters: Array) -> Array:
    idle = parameters.copy()
    idle[..., [ENGINE, GOAL]] = 0.0, -1.0
    return idle
