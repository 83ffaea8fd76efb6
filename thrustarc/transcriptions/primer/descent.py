"""From a plan to an optimum: impulses are moved, merged, dropped, and added where they pay."""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass, replace

import numpy as np

from ...engine.piecewise import node_times
from ...models import Ocp
from ...models.problem.bounds import least_delta_v
from ...results import Trajectory
from ...solvers import Budget, Nlp, NlpResult, NlpSolver
from ...solvers.damping import damped
from ...solvers.projection import projected
from ...support.arrays import Array
from ..impulse_path import fly_impulses
from ..method import Attempt
from .plan import ImpulsePlan
from .terminal_coasts import longest_primer_on_orbits
from .transcription import Elements, Transcription

# As shares of the delta-v: the mass leaks in turn, a new impulse, and the least gain that counts.
_LEAKS, _SEED, SAME_COST = (3e-3, 3e-5), 0.01, 1e-6
# Under a leak, an impulse of this many leaks has a primer of 0.995.
_VANISHING = 10
_PRIMER_TOLERANCE, _FEASIBLE, _ASTRAY = 1e-4, 1e-8, 0.03
_MOST_ITERATIONS, _MOST_ADDED = 70, 6
# Multiple shooting stalls on burns of under this fraction of the orbit's speed: each step that
# moves one errs by more than the burn itself. Single shooting takes over, up to so many variables.
_SMALL_BURNS = 0.01
_MOST_CONDENSED = 400
# An impulse is taken to last this long, or less between two that are close.
_WINDOW = 1e-3


@dataclass(frozen=True, eq=False)
class Optimum:
    problem: Ocp
    transcription: Transcription
    result: NlpResult

    @functools.cached_property
    def plan(self) -> ImpulsePlan:
        return self.transcription.plan_at(self.result.x)

    @functools.cached_property
    def violation(self) -> float:
        return self.transcription.nlp.violation(self.result.x)

    @property
    def cost(self) -> float:
        return self.plan.delta_v if self.violation < _FEASIBLE else math.inf

    @functools.cached_property
    def flight(self) -> tuple[Trajectory, str]:
        times, states, impulses, gradients = self.transcription.nodes(self.result)
        dates, fired = self.problem.timing.ephemerides, times[impulses.any(axis=1)]
        problem = self.problem.leaving_at(None if dates is None else dates.et(times[0]))
        width = np.diff(fired).min(initial=2 * _WINDOW) / 2
        times = times - times[0]
        mass = problem.ends.initial_mass * problem.propulsion.mass_ratio(self.plan.delta_v)
        windows = times[:, None] + [-width / 2, width / 2]
        path, integrator = fly_impulses(problem, times, windows, states, impulses, mass * gradients)
        return replace(path, epoch=problem.timing.epoch), integrator

    @functools.cached_property
    def longest_primer(self) -> tuple[float, Array]:
        """When it is, and the vector. Where its length is over one, another impulse would pay."""
        path = self.flight[0]
        assert path.costates is not None
        times = node_times(path.breaks).ravel()
        times = np.union1d(times, (times[1:] + times[:-1]) / 2)
        primers = np.nan_to_num(-path.costates(times)[:, 3:6] / path.last_state[6])
        longest = int(np.argmax(np.linalg.norm(primers, axis=1)))
        return float(self.plan.times[0] + times[longest]), primers[longest]

    @property
    def is_unproved(self) -> bool:
        """Whether it has no coast, and the primer along the ends' orbits is no proof either."""
        if self.plan.duration or not self.problem.timing.longest:
            return False
        _, states, impulses, costates = self.transcription.nodes(self.result)
        before = states[0] - np.pad(impulses[0], (3, 0))
        ends = np.array([before, states[-1]])
        longest = longest_primer_on_orbits(self.problem, ends, self.plan.free, costates[-1])
        return not longest <= 1 + _PRIMER_TOLERANCE

    @property
    def wants_an_impulse(self) -> bool:
        return bool(np.linalg.norm(self.longest_primer[1]) > 1 + _PRIMER_TOLERANCE)


class Descent:
    def __init__(self, elements: Elements, solver: NlpSolver, budget: Budget) -> None:
        self._elements, self._problem, self._budget = elements, elements.problem, budget
        self._solver, self.iterations = solver, 0
        self._bound = least_delta_v(self._problem)
        # Known once single shooting has mended a stall; it is then tried first.
        self._has_small_burns = False

    def meets_bound(self, found: Optimum) -> bool:
        """That is proof enough, even where orbits that touch leave the multipliers undefined."""
        return found.cost < self._bound * (1 + SAME_COST)

    def settled(self, plan: ImpulsePlan) -> Optimum:
        """With no more impulses than it has. A mass leak first lets those vanish that should."""
        plan = plan.with_end_coasts(self._problem)
        for share in _LEAKS:
            leak = share * plan.delta_v
            if (found := self._solve(plan, leak, 1e-7)).violation > _ASTRAY:
                return found
            plan = found.plan
        plan = plan.tidied(_VANISHING * leak).without_idle_coasts(self._problem)
        for _ in range(3):
            found = self._solve(plan, 0.0, self._solver.tolerance)
            faint = _SEED * plan.delta_v
            has_faint = ((plan.sizes > 0) & (plan.sizes < faint)).any()
            if self._has_small_burns and has_faint and not found.result.converged:
                # The true cost has a corner where an impulse vanishes, and Newton's method stalls.
                plan = plan.tidied(faint).without_idle_coasts(self._problem)
                continue
            plan = found.plan.tidied(leak)
            is_same = len(plan.times) == len(found.plan.times) and math.isfinite(found.cost)
            if is_same or found.violation > _ASTRAY:
                break
        return found

    def completed(self, best: Optimum) -> Optimum:
        """With each impulse that the primer vector asks for, and that gains."""
        for _ in range(_MOST_ADDED):
            if (
                math.isinf(best.cost)
                or self.meets_bound(best)
                or not best.wants_an_impulse
                or self._budget.spent
            ):
                break
            time, primer = best.longest_primer
            seed = primer * (_SEED * best.cost / np.linalg.norm(primer))
            trial = self.settled(best.plan.with_impulse(time, seed))
            if not trial.cost < best.cost * (1 - SAME_COST):
                break
            best = trial
        return best

    def _solve(self, plan: ImpulsePlan, leak: float, tolerance: float) -> Optimum:
        transcription = Transcription(self._elements, plan, leak)
        solver = replace(
            self._solver,
            tolerance=max(self._solver.tolerance, tolerance),
            max_iterations=min(self._solver.max_iterations, _MOST_ITERATIONS),
            options={"constr_mult_init_max": 1e9} | self._solver.options,
        )
        nlp = replace(transcription.nlp, barrier=1e-5 if leak else 1e-9)
        damping = 1e-2 if leak else 1e-6

        def solved(form: Nlp) -> NlpResult:
            result = solver.solve(damped(form, damping), self._budget)
            self.iterations += result.iterations or 0
            return result

        def by_single_shooting(start: Array) -> NlpResult:
            condensed = transcription.condensed(replace(nlp, start=start))
            return condensed.expanded(solved(condensed.nlp))

        is_near = nlp.violation(nlp.start) < plan.delta_v / 10
        is_preferred = self._has_small_burns and is_near and len(nlp.start) <= _MOST_CONDENSED
        if is_preferred and (result := by_single_shooting(nlp.start)).converged:
            return Optimum(self._problem, transcription, result)
        found = Optimum(self._problem, transcription, solved(nlp))
        if found.result.converged or is_preferred or self._budget.spent:
            return found
        has_stalled = found.violation < _ASTRAY and found.plan.delta_v < _SMALL_BURNS
        may_retry = has_stalled and len(nlp.start) <= _MOST_CONDENSED
        if may_retry and (result := by_single_shooting(found.result.x)).converged:
            self._has_small_burns = True
            return Optimum(self._problem, transcription, result)
        return found

    @staticmethod
    def made_feasible(found: Optimum) -> Optimum:
        """The nearest plan that meets the ends, for one whose solve stalled just short of them."""
        x = projected(found.transcription.nlp, found.result.x)
        return replace(found, result=replace(found.result, x=x))

    def attempt(self, found: Optimum) -> Attempt:
        horizon, message = self._elements.horizon, ""
        if self.meets_bound(found):
            pass
        elif not found.result.converged:
            message = f"The solver stopped: {found.result.status.rstrip('.')}."
        elif self._problem.timing.longest > horizon < found.plan.duration * (1 + 1e-6):
            message = "The cost still falls as the duration grows; bound it."
        elif found.wants_an_impulse:
            message = "The primer vector shows that another impulse would pay."
        elif found.is_unproved:
            message = "One impulse with no coast is not shown to be the best; more may cost less."
        details = {
            "first_guess": found.plan.origin,
            "iterations": self.iterations,
            "largest_coast_primer": float(np.linalg.norm(found.longest_primer[1])),
        }
        return Attempt(*found.flight, not message, found.violation, message, details)
