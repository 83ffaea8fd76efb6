"""The two stages of a solve: the averaged optimum, and the exact spiral that follows it."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ...models import Ocp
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
from .flight import SpiralFlight
from .guess import Guesser
from .mean_path import MeanPath
from .model import AveragedModel
from .optimum import MeanOptimizer, Optimum
from .orbit import SLOW, coordinates_for
from .refinement import MIDDLE_WIDTH, sharpened
from .transcription import Elements, Settings

# Averaging is trusted while the thrust is under this fraction of gravity at apoapsis.
MOST_THRUST_RATIO = 0.05
# A flight that costs this fraction more than its plan is planned again, up to so many times.
_WORTH_PLANNING = 2e-3
_MOST_PLANS = 5
# A spiral among other phases that cannot arrive in time is planned with a reserve of this fraction
# of its cost, and then with so many times more.
_FIRST_RESERVE = 2e-3
_MORE_RESERVE = 4
# A limit that a flight breaks is given this many times as much more room.
_ROOM_GROWTH = 1.5
MOST_LOSS = 3e-3
"""An exact spiral is an optimum if it costs at most this fraction more than the averaged one."""
# Eclipses have two seasons a year, so a window of departure is tried at eight dates a year.
_DATES_A_SECOND = 8 / 31_557_600
_MOST_DATES = 6


@dataclass(frozen=True, eq=False)
class Exact:
    """`is_feasible` says whether it arrives, and keeps its limits. It falls under its altitude by
    `dip`, and an eclipse that is too long is `eclipse_ratio` times that allowed.

    It costs the fraction `loss` more than the averaged optimum. `excesses` are those of
    `SpiralLimits`. With no correction, its `plan` would have `reached` these coordinates.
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
    excesses: Array
    loss: float


class SpiralSolver:
    def __init__(self, problem: Ocp, points: int, solver: NlpSolver, budget: Budget) -> None:
        self._problem, self._budget = problem, budget
        self.nearest = nearest = Nearest.of(problem)
        system = coordinates_for(problem, *nearest.states)
        self.ends = (
            End(system, problem.ends.departure, nearest.free[0]),
            End(system, problem.ends.arrival, nearest.free[1]),
        )
        self.model = AveragedModel(system, nearest.rating(problem), points)
        elements = Elements(self.model, self.ends)
        self.optimizer = MeanOptimizer.alone(elements, nearest.delta_v, solver, budget)
        self.limits = elements.limits
        self.flights = 0

    def optimum(self) -> Optimum | None:
        """The averaged one; `None` if no feasible one is found."""
        rough = self.rough()
        return rough and self.optimizer.finished(rough)

    def rough(self) -> Optimum | None:
        """The best from a few dates of the window, each of which is free to move."""
        problem = self._problem
        settings = self._limits()
        guesser = Guesser(self.model, self.ends, self.nearest, settings.floor)
        earliest, latest = problem.ends.departure.window
        window = latest - earliest
        dates = min(math.ceil(window * problem.scales.time_s * _DATES_A_SECOND), _MOST_DATES) or 1
        drifting = DriftGuesser(self.model, self.ends, self.nearest, guesser)
        roughs: list[Optimum] = []

        def optimize(guess: MeanPath | None) -> None:
            if guess is not None:
                roughs.append(self.optimizer.rough(guess, settings))

        for delay in earliest + (np.arange(dates) + 0.5) * window / dates:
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
        best = min(feasible, key=lambda each: each.cost, default=None)
        if best is None or self.limits is None or not len(self.limits.first_rooms):
            return best
        # Its many rows would only slow the search for the shape of the spiral.
        held = self.optimizer.rough(
            best.path, replace(settings, rooms=tuple(self.limits.first_rooms))
        )
        return held if held.is_feasible else None

    def _limits(self) -> Settings:
        """An end that cannot be inside them widens them."""
        problem = self._problem
        lowest, highest = self.nearest.apsides
        periapses = [self.nearest.periapsis_range(problem, side) for side in range(2)]
        floor = problem.forces.attractors()[0].radius + problem.least_altitude
        is_limited = problem.propulsion.is_limited
        acceleration = (
            typical_thrust(problem) if is_limited else self.model.rating
        ) / problem.ends.initial_mass
        ceiling = math.sqrt(MOST_THRUST_RATIO / acceleration)
        floor = min(max(floor, 0.05 * lowest), *(0.9999 * high for _, high in periapses))
        may_dip = tuple(side for side, (low, _) in enumerate(periapses) if low < floor)
        return Settings(floor, max(ceiling, 1.5 * highest), floor_at=may_dip)

    def exact(self, optimum: Optimum, is_calibrated: bool = False) -> tuple[Optimum, Exact | None]:
        """The best spiral and its plan. Averaging is right to first order only, and a mean
        periapsis is not the lowest point; so a flight that costs or dips is planned again."""
        is_cautious = False
        reserve = 0.0
        plan: Optimum | None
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
            elif (found.excesses > 0).any():
                more = _ROOM_GROWTH * np.maximum(found.excesses, 0.0)
                settings = found.plan.settings
                settings = replace(settings, rooms=tuple(np.array(settings.rooms) + more))
                plan = self.optimizer.solve(found.plan.path, settings)
            elif found.is_feasible and (is_calibrated or found.loss < _WORTH_PLANNING):
                break
            elif is_calibrated:
                reserve = reserve * _MORE_RESERVE or _FIRST_RESERVE
                plan = self.optimizer.with_reserve(found.plan, reserve)
            elif self.model.throttle_law == "fuel" and not is_cautious:
                plan, is_cautious = found.plan, True
            else:
                plan, is_calibrated = self.optimizer.calibrated(found.plan, found.reached), True
            found = self._flown(plan, is_cautious) if plan and plan.is_feasible else None
            if found is not None and rank(found) < rank(best):
                best = found
            elif found is not None and found.is_feasible:
                # The truer plan shows that the earlier flight lost less than it seemed to.
                best = replace(best, loss=min(best.loss, found.loss))
        return optimum if best is None else best.plan, best

    def _higher(self, found: Exact) -> Optimum:
        plan, radius = found.plan, self._problem.forces.attractors()[0].radius
        floor = max(plan.settings.floor, _lowest_periapsis(plan.path.states))
        floor += 1.2 * found.dip + 1e-4 * radius
        return self.optimizer.solve(plan.path, replace(plan.settings, floor=floor))

    def _problem_to_fly(self, plan: Optimum) -> Ocp:
        """The one that leaves at time zero, on the plan's date."""
        return self._problem.leaving_after(plan.path.delay)

    def _may_throttle(self, problem: Ocp) -> bool:
        return self.model.throttle_law == "time" and not problem.propulsion.always_on

    def calibrated(self, optimum: Optimum) -> Optimum | None:
        """Planned again from one flight with no correction; `None` if that is lost."""
        reached = self._spiral(optimum, is_cautious=False).as_planned(optimum.path.turns)
        return self.optimizer.calibrated(optimum, reached) if np.isfinite(reached).all() else None

    def _spiral(self, plan: Optimum, is_cautious: bool) -> SpiralFlight:
        problem = self._problem_to_fly(plan)
        return SpiralFlight(problem, self.model, self.ends[0], plan.path, is_cautious)

    def _flown(self, optimum: Optimum, is_cautious: bool) -> Exact | None:
        optimum = self.optimizer.as_flown(optimum)
        path, spiral = optimum.path, self._spiral(optimum, is_cautious)
        problem = spiral.problem
        free = path.free[1][: problem.ends.arrival.size]
        arrival = End(spiral.system, problem.ends.arrival.when(path.duration), free)
        timing, time = problem.timing, None
        if problem.objective != "time" or path.duration < timing.shortest * (1 + 1e-6):
            time = timing.allowed(path.duration)
        if not np.isfinite(reached := spiral.as_planned(path.turns)).all():
            return None
        corrector = Corrector(spiral, arrival, time, self._may_throttle(problem), self._budget)
        shot, arrives = corrector.corrected(free, reached[-1], optimum.settings.short_period)
        self.flights += corrector.flights
        if shot is None:
            return None
        trajectory = spiral.trajectory(shot.settings, shot.longitude)
        height = lowest_altitudes(problem.forces, trajectory)[0]
        dip = float(problem.least_altitude - 1e-9 - height) if arrives else 0.0
        eclipse_ratio = longest_over_limit(problem, trajectory) / (
            problem.eclipses.longest or 1e-12
        )
        excesses = np.zeros(0) if self.limits is None else self.limits.excesses(problem, trajectory)
        excesses = np.where(arrives, excesses, 0.0)
        cost = shot.cost * optimum.own_cost
        if problem.running_cost is not None:
            cost = trajectory.integral(problem, problem.running_cost)[0] / problem.scales.time_s
        miss = float(np.nan_to_num(np.abs(shot.misses[:SLOW]).max(), nan=np.inf))
        return Exact(
            trajectory,
            spiral.flow.integrator,
            cost=cost + optimum.elsewhere,
            is_feasible=arrives and dip <= 0 and eclipse_ratio <= 1 and not (excesses > 0).any(),
            violation=max(miss, dip, eclipse_ratio - 1, *excesses),
            dip=dip,
            eclipse_ratio=eclipse_ratio,
            plan=optimum,
            reached=reached,
            excesses=excesses,
            loss=float(cost / optimum.own_cost - 1),
        )


def why_not_optimal(is_feasible: bool, is_optimum: bool, loss: float) -> str:
    """Of a flown spiral, as a sentence; empty if it counts as an optimum."""
    if not is_feasible:
        return "The spiral could not be corrected to meet its arrival and its limits."
    if not is_optimum:
        return "The averaged problem was not solved to an optimum."
    return "" if loss < MOST_LOSS else f"It costs {loss:.2%} more than the averaged optimum."


def _lowest_periapsis(states: Array) -> float:
    return float((np.exp(states[:, 0]) / (1 + np.hypot(states[:, 1], states[:, 2]))).min())
