"""The primer method: what it accepts, and the order of its starts."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

from ...models import Ocp
from ...models.phases import PhasedProblem
from ...solvers import Cyipopt, Ipopt, Newton, NlpSolver
from ...solvers.ranking import distinct_optima, is_repeat
from ...support import checks
from ..collocation.starts import rough_lambert
from ..guesses.blends import likely_duration
from ..method import SUN_DISTANCE, Attempt, Method, Task
from ..optimizer import Optimizer, PhaseSolution, Solved
from .conic_search import ConicSearch, periods_of_ends
from .plan import ImpulsePlan
from .scheme import (
    SAME_COST,
    Impulses,
    ImpulsesSolution,
    obstacle_to_impulses,
)

# With no bound, the duration stops at this many of the longer period.
_MOST_PERIODS = 30
# A start that settles this far over the best is not worth more impulses.
_CONTENDER = 1.2


@dataclass(frozen=True, kw_only=True)
class Primer(Method):
    """Least delta-v with no thrust limit, in as many impulses as the primer vector asks for.

    Args:
        starts: How many first plans of each kind are optimized.

    Raises:
        ProblemError: An option is out of range.
    """

    name = "primer"
    solvers = (Ipopt, Cyipopt)
    takes = frozenset({"constraints", "a least altitude", SUN_DISTANCE})
    tunes_date = True

    starts: int = 3

    def __post_init__(self) -> None:
        checks.whole(self.starts, "starts", 1)

    def obstacle(self, problem: Ocp) -> str | None:
        if problem.propulsion.is_limited:
            return "a thrust limit; remove it, or choose another method."
        if problem.objective != "fuel":
            return f'the objective "{problem.objective}"; choose another method.'
        if problem.ends.fixes_turns:
            return "a count of revolutions; remove the key."
        return obstacle_to_impulses(problem)

    def attempts(self, task: Task) -> Iterator[Attempt]:
        assert isinstance(task.solver, NlpSolver)
        problem = task.problem
        budget = task.budget
        horizon = _horizon(task.problem)
        phased = PhasedProblem.of(problem)
        phase = replace(phased.phases[0], duration=(problem.timing.shortest, horizon))
        optimizer = Optimizer(replace(phased, phases=(phase,)), task.solver)
        scheme = Impulses(phase)
        origins = dict[Solved[PhaseSolution], str]()
        for origin, plan in self._plans(task, scheme):
            budget.report(f"optimizing {origin}")
            found = optimizer.refined(optimizer.solve([scheme.first_block(plan)], budget), budget)
            costs = [each.cost for each in origins]
            is_contender = found.cost <= _CONTENDER * min(costs, default=math.inf)
            if is_contender and not is_repeat(found.cost, costs, SAME_COST):
                found = optimizer.with_best_burns(found, budget)
            origins[found] = origin
            if budget.spent or (_impulses_of(found).meets_bound and not task.find_all):
                break
        for found in distinct_optima(sorted(origins, key=_complexity), SAME_COST):
            attempt = optimizer.attempt(found)
            attempt = replace(attempt, details={"first_guess": origins[found]} | attempt.details)
            yield attempt.unless_held_at(horizon) if horizon < problem.timing.longest else attempt

    def _plans(self, task: Task, scheme: Impulses) -> Iterator[tuple[str, ImpulsePlan]]:
        """First plans, each with its name."""
        problem = task.problem
        if task.guess is not None:
            yield "an earlier solution", ImpulsePlan.of(task.guess, problem)
            if task.only_guess:
                return
        if (single := ImpulsePlan.where_ends_meet(problem)) is not None:
            yield "one impulse", single
        if _has_conics(problem):
            search = ConicSearch(scheme.phase, scheme.model.coast)
            for count in (2, 3):
                plans = itertools.islice(search.plans(count, task.random, task.budget), self.starts)
                yield from ((f"{count} impulses between conics", plan) for plan in plans)
            return
        dated = replace(problem.leaving_at(problem.timing.epoch), constraints=())
        rough = replace(task, problem=dated, solver=Newton(), guess=None, find_all=True)
        found = replace(rough_lambert(dated), starts=2 * self.starts).attempts_if_able(rough)
        for attempt in sorted(found, key=lambda each: each.trajectory.delta_v)[: self.starts]:
            yield attempt.details["first_guess"], ImpulsePlan.of(attempt.trajectory, problem)


def _impulses_of(solved: Solved[PhaseSolution]) -> ImpulsesSolution:
    assert isinstance(solved.phases[0], ImpulsesSolution)
    return solved.phases[0]


def _complexity(solved: Solved[PhaseSolution]) -> tuple[bool, int]:
    """Of two plans that cost the same, one that converged is preferred, and then the simpler."""
    return not solved.result.converged, int((_impulses_of(solved).plan.sizes > 0).sum())


def _has_conics(problem: Ocp) -> bool:
    return problem.forces.is_about_one_body and bool(problem.forces.attractors()[0].gm)


def _horizon(problem: Ocp) -> float:
    """The longest duration that is tried."""
    if math.isfinite(longest := min(problem.timing.longest, problem.timing.last_time)):
        return longest
    period = likely_duration(problem)
    if _has_conics(problem):
        period = float(periods_of_ends(problem.ends.nearest()).max())
    return problem.timing.shortest + _MOST_PERIODS * period
