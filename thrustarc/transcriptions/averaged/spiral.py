"""The two stages of a solve: the averaged optimum, and the exact spiral that follows it."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ...models import Ocp
from ...models.problem.coordinates import EquinoctialCoordinates
from ...models.problem.estimates import typical_thrust
from ...results import Trajectory
from ...results.verification.eclipses import longest_over_limit
from ...results.verification.geometry import lowest_altitudes
from ...solvers import Budget, NlpSolver
from ...solvers.ranking import rank
from ...support.arrays import Array
from .correction import Corrector
from .drift_guess import DriftGuesser
from .ends import End, Nearest
from .flight import Spiral
from .guess import Guesser
from .mean_path import MeanPath
from .model import AveragedModel
from .optimum import MeanOptimizer, Optimum
from .orbit import SLOW, coordinates_for
from .refinement import MIDDLE_WIDTH, sharpened
from .schedule import Schedule
from .transcription import Elements, Settings

# Averaging is trusted while the thrust is under this fraction of gravity at apoapsis.
MOST_THRUST_RATIO = 0.05
# A flight that costs this fraction more than its plan is planned again, up to so many times.
_WORTH_PLANNING = 2e-3
_MOST_PLANS = 5
# Eclipses have two seasons a year, so a window of departure is tried at eight dates a year.
_DATES_A_SECOND = 8 / 31_557_600
_MOST_DATES = 6


@dataclass(frozen=True, eq=False)
class Exact:
    """`is_feasible` says whether it arrives, and keeps its limits. It falls under its altitude by
    `dip`, and an eclipse that is too long is `eclipse_ratio` times that allowed.

    With no correction, its `plan` would have `reached` these coordinates.
    """

    trajectory: Trajectory
    integrator: str
    cost: float
    is_feasible: bool
    violation: float
    dip: float
    eclipse_ratio: float
    plan: Optimum
    reached: Array

    @property
    def loss(self) -> float:
        return float(self.cost / self.plan.cost - 1)


class SpiralSolver:
    def __init__(self, problem: Ocp, points: int, solver: NlpSolver, budget: Budget) -> None:
        self._problem, self._budget = problem, budget
        self._nearest = nearest = Nearest.of(problem)
        self._system = system = coordinates_for(problem, *nearest.states)
        self._ends = (
            End(system, problem.ends.departure, nearest.free[0]),
            End(system, problem.ends.arrival, nearest.free[1]),
        )
        self.model = AveragedModel(system, nearest.rating(problem), points)
        self.optimizer = MeanOptimizer(
            Elements(self.model, self._ends), solver, budget, nearest.delta_v
        )
        self.flights = 0

    def optimum(self) -> Optimum | None:
        """The best from a few dates of the window, each of which is free to move. It is `None`
        if no feasible one is found."""
        problem, settings = self._problem, self._limits()
        guesser = Guesser(self.model, self._ends, self._nearest, settings.floor)
        window = problem.ends.latest_start
        dates = min(math.ceil(window * problem.scales.time_s * _DATES_A_SECOND), _MOST_DATES) or 1
        drifting = DriftGuesser(self.model, self._ends, self._nearest, guesser)
        roughs: list[Optimum] = []

        def optimize(guess: MeanPath | None) -> None:
            if guess is not None:
                roughs.append(self.optimizer.rough(guess, settings))

        for delay in (np.arange(dates) + 0.5) * window / dates:
            if roughs and self._budget.spent:
                break
            optimize(guess := drifting.guess(delay, settings.floor))
            if guess is None or not roughs[-1].converged:
                optimize(guesser.guess(delay))
            if guess is None and guesser.may_gain_by_ellipses and not self._budget.spent:
                # A throttle that is softer would lead back to the round spiral.
                guess = guesser.guess(delay, by_ellipses=True)
                optimize(guess and sharpened(guess, self.model, MIDDLE_WIDTH))
        feasible = [each for each in roughs if each.is_feasible]
        if not feasible:
            return None
        return self.optimizer.finished(min(feasible, key=lambda each: each.cost))

    def _limits(self) -> Settings:
        """An end that cannot be inside them widens them."""
        problem = self._problem
        lowest, highest = self._nearest.apsides
        periapses = [self._nearest.periapsis_range(problem, side) for side in range(2)]
        floor = problem.forces.attractors()[0].radius + problem.least_altitude
        is_limited = problem.propulsion.is_limited
        acceleration = (
            typical_thrust(problem) if is_limited else self.model.rating
        ) / problem.ends.initial_mass
        ceiling = math.sqrt(MOST_THRUST_RATIO / acceleration)
        floor = min(max(floor, 0.05 * lowest), *(0.9999 * high for _, high in periapses))
        may_dip = tuple(side for side, (low, _) in enumerate(periapses) if low < floor)
        return Settings(floor, max(ceiling, 1.5 * highest), floor_at=may_dip)

    def exact(self, optimum: Optimum) -> tuple[Optimum, Exact | None]:
        """The best spiral and its plan. Averaging is right to first order only, and a mean
        periapsis is not the lowest point; so a flight that costs or dips is planned again."""
        is_cautious = is_calibrated = False
        best = found = self._flown(optimum, is_cautious)
        for _ in range(_MOST_PLANS):
            if best is None or found is None or self._budget.spent:
                break
            if found.dip > 0:
                plan = self._higher(found)
            elif found.eclipse_ratio > 1:
                room = found.plan.settings.eclipse_room + 2 * math.log(1.01 * found.eclipse_ratio)
                settings = replace(found.plan.settings, eclipse_room=room)
                plan = self.optimizer.solve(found.plan.path, settings)
            elif is_calibrated or (found.is_feasible and found.loss < _WORTH_PLANNING):
                break
            elif self.model.throttle_law == "fuel" and not is_cautious:
                plan, is_cautious = found.plan, True
            else:
                plan, is_calibrated = self.optimizer.calibrated(found.plan, found.reached), True
            found = self._flown(plan, is_cautious) if plan.is_feasible else None
            best = found if found is not None and rank(found) < rank(best) else best
        return optimum if best is None else best.plan, best

    def _higher(self, found: Exact) -> Optimum:
        plan, radius = found.plan, self._problem.forces.attractors()[0].radius
        floor = max(plan.settings.floor, _lowest_periapsis(plan.path.states))
        floor += 1.2 * found.dip + 1e-4 * radius
        return self.optimizer.solve(plan.path, replace(plan.settings, floor=floor))

    def _flown(self, optimum: Optimum, is_cautious: bool) -> Exact | None:
        path, dates = optimum.path, self._problem.timing.ephemerides
        problem = self._problem.leaving_at(None if dates is None else dates.et(path.delay))
        system = EquinoctialCoordinates(problem, self._system.frame)
        start = self._ends[0].at(path.free[0], path.delay)
        start[0] = math.exp(start[0])
        schedule = Schedule(self.model, path, is_cautious)
        spiral = Spiral(system, self.model, schedule, start, (path.duration, optimum.cost))
        arrival = End(system, problem.ends.arrival.when(path.duration), path.free[1])
        may_throttle = self.model.throttle_law == "time" and not problem.propulsion.always_on
        timing, time = problem.timing, None
        if problem.objective != "time" or path.duration < timing.shortest * (1 + 1e-6):
            time = timing.allowed(path.duration)
        if not np.isfinite(reached := spiral.as_planned(path.turns)).all():
            return None
        corrector = Corrector(spiral, arrival, time, may_throttle, self._budget)
        shot, arrives = corrector.corrected(
            path.free[1], reached[-1], optimum.settings.short_period
        )
        self.flights += corrector.flights
        if shot is None:
            return None
        trajectory = spiral.trajectory(shot.settings, shot.longitude)
        height = lowest_altitudes(problem.forces, trajectory)[0]
        dip = float(problem.least_altitude - 1e-9 - height) if arrives else 0.0
        eclipse_ratio = longest_over_limit(problem, trajectory) / (
            problem.eclipses.longest or 1e-12
        )
        miss = float(np.nan_to_num(np.abs(shot.misses[:SLOW]).max(), nan=np.inf))
        return Exact(
            trajectory,
            spiral.flow.integrator,
            cost=shot.cost * optimum.cost,
            is_feasible=arrives and dip <= 0 and eclipse_ratio <= 1,
            violation=max(miss, dip, eclipse_ratio - 1),
            dip=dip,
            eclipse_ratio=eclipse_ratio,
            plan=optimum,
            reached=reached,
        )


def _lowest_periapsis(states: Array) -> float:
    return float((np.exp(states[:, 0]) / (1 + np.hypot(states[:, 1], states[:, 2]))).min())
