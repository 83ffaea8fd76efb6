"""The primer method: what it accepts, and the order of its starts."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

from ...models import Ocp
from ...solvers import Cyipopt, Ipopt, Newton, NlpSolver
from ...support import checks
from ..collocation.starts import rough_lambert
from ..guesses.blends import likely_duration
from ..method import Attempt, Method, Task
from .conic_search import ConicSearch, periods_of_ends
from .descent import SAME_COST, Descent, Optimum
from .plan import ImpulsePlan
from .transcription import Elements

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
        return None

    def attempts(self, task: Task) -> Iterator[Attempt]:
        assert isinstance(task.solver, NlpSolver)
        problem, budget = task.problem, task.budget
        elements = Elements(problem, _horizon(problem))
        descent = Descent(elements, task.solver, budget)
        settled, optima = list[float](), list[Optimum]()
        for plan in self._plans(task, elements):
            budget.report(f"optimizing {plan.origin}")
            found = descent.settled(plan)
            is_new = not any(math.isclose(found.cost, c, rel_tol=SAME_COST) for c in settled)
            if is_new and found.cost <= _CONTENDER * min(settled, default=math.inf):
                found = descent.completed(found)
            settled.append(found.cost)
            optima.append(found)
            if budget.spent or (descent.meets_bound(found) and not task.find_all):
                break
        if all(math.isinf(each.cost) for each in optima):
            optima = [descent.made_feasible(each) for each in optima]
        yield from map(descent.attempt, _distinct(optima))

    def _plans(self, task: Task, elements: Elements) -> Iterator[ImpulsePlan]:
        problem = task.problem
        if task.guess is not None:
            yield ImpulsePlan.of(task.guess, problem, "an earlier solution")
            if task.only_guess:
                return
        if (single := ImpulsePlan.where_ends_meet(problem)) is not None:
            yield single
        if _has_conics(problem):
            search = ConicSearch(elements)
            for count in (2, 3):
                yield from itertools.islice(
                    search.plans(count, task.random, task.budget), self.starts
                )
            return
        dated = problem.leaving_at(problem.timing.epoch)
        rough = replace(task, problem=dated, solver=Newton(), guess=None, find_all=True)
        found = replace(rough_lambert(dated), starts=2 * self.starts).attempts_if_able(rough)
        for attempt in sorted(found, key=lambda each: each.trajectory.delta_v)[: self.starts]:
            yield ImpulsePlan.of(attempt.trajectory, problem, attempt.details["first_guess"])


def _has_conics(problem: Ocp) -> bool:
    return problem.forces.is_about_one_body and bool(problem.forces.attractors()[0].gm)


def _horizon(problem: Ocp) -> float:
    if math.isfinite(longest := min(problem.timing.longest, problem.timing.last_time)):
        return longest
    period = likely_duration(problem)
    if _has_conics(problem):
        period = float(periods_of_ends(problem.ends.nearest()).max())
    return problem.timing.shortest + _MOST_PERIODS * period


def _distinct(optima: list[Optimum]) -> list[Optimum]:
    """Of those that cost the same, the one with the fewest impulses. Or else the nearest miss."""
    kept = list[Optimum]()
    feasible = [each for each in optima if math.isfinite(each.cost)]
    for found in sorted(
        feasible, key=lambda each: (not each.result.converged, (each.plan.sizes > 0).sum())
    ):
        if not any(math.isclose(found.cost, other.cost, rel_tol=SAME_COST) for other in kept):
            kept.append(found)
    misses = [each for each in optima if math.isfinite(each.violation)]
    return kept or sorted(misses, key=lambda each: each.violation)[:1]
