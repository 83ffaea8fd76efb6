"""The mission method: what it accepts, and which of the search's candidates it optimizes."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ...models import Ocp
from ...solvers import Budget, Cyipopt, Ipopt, NlpSolver
from ...solvers.helpers import results
from ...support import checks
from ..method import FEATURES, Attempt, Method, Task, sees_changing_mass
from .assembly import Rough
from .collocated_legs import CollocatedLegs
from .evolution import evolved
from .impulsive_legs import ImpulsiveLegs
from .leg_guess import LegGuess, guesses_from
from .search import Candidate, Search

_REFUSED = {"a longest eclipse", "constraints", "an objective of your own", "parameters"}
# A candidate that the search finds this much dearer than its best is not optimized.
_CONTENDER = 2.0
# Runs of differential evolution, and the generations of each.
_EVOLUTIONS = 2
_GENERATIONS = 80
# Finishing changes a rough cost by up to this fraction, so optima this near are all finished.
_CLOSE = 3e-3
# Rough costs that differ by under this fraction are taken for the same optimum.
_SAME = 1e-4
_MOST_FINISHED = 3
_MOST_LISTED = 8
_FEASIBLE = 1e-9
# Each step's fraction of the time that is then left.
_FOR_SEARCHING = 0.3
_FOR_EVOLVING = 0.1
_FOR_OPTIMIZING = 0.7
_FOR_FINISHING = 0.8
# A later optimum is allowed this many times as long to finish as the slowest so far took.
_FINISHING_MARGIN = 1.5


@dataclass(frozen=True, kw_only=True)
class Mission(Method):
    """For launch energy, flybys, stops and capture, in impulses or with low thrust.

    A search over dates and v-infinities, with cheap legs, gives families of missions. Each is
    optimized as one problem, and the best are made exact.

    Args:
        candidates: The most families that are optimized.
        effort: Multiplies the search's trials.

    Raises:
        ProblemError: An option is out of range.
    """

    name = "mission"
    solvers = (Ipopt, Cyipopt)
    takes = frozenset(FEATURES) - _REFUSED
    tunes_date = True

    candidates: int = 24
    effort: float = 1.0

    def __post_init__(self) -> None:
        checks.whole(self.candidates, "candidates", 1, 1000)
        checks.number(self.effort, "effort", 0.01, 100)

    def obstacle(self, problem: Ocp) -> str | None:
        is_impulsive = not problem.propulsion.is_limited
        is_restricted = problem.eclipses.bodies or sees_changing_mass(problem) or problem.ages
        refusals = {
            "a transfer with no launch energy or event; choose another method.": not problem.events,
            'the objective "energy"; choose "fuel" or "time".': problem.objective == "energy",
            "a count of revolutions; remove the key.": problem.ends.revolutions is not None,
            "a least altitude along legs with no thrust limit; state least_altitude at each flyby "
            "instead.": is_impulsive and problem.least_altitude,
            "eclipses, or a force that ages or depends on the mass, with no thrust limit; add "
            "spacecraft.thrust.": is_impulsive and is_restricted,
        }
        return next((words for words, applies in refusals.items() if applies), None)

    def attempts(self, task: Task) -> Iterator[Attempt]:
        assert isinstance(task.solver, NlpSolver)
        problem, budget, solver = task.problem, task.budget, task.solver
        is_limited = problem.propulsion.is_limited
        if task.guess is not None and (legs := guesses_from(task.guess, problem, is_limited)):
            if not is_limited:
                legs = _rough(problem, solver, legs, budget).legs
            yield (attempt := _finish(problem, solver, legs, budget))
            if attempt.converged and not task.find_all:
                return
        if task.only_guess:
            return
        yield from self._searched(task, solver)

    def _searched(self, task: Task, solver: NlpSolver) -> Iterator[Attempt]:
        """Search, optimize and finish, each in a part of the time, so that there is an answer
        early. Whatever that cuts short then goes on in the time that is left."""
        problem, budget = task.problem, task.budget
        search = Search(problem, self.effort, task.random)
        finisher = _Finisher(task, solver)
        waiting, optimized = list[Candidate](), 0
        while True:
            waiting = waiting or self._candidates(search, task.random, budget)
            budget.report(f"optimizing {len(waiting)} candidates")
            calls = (functools.partial(_rough, problem, solver, each.legs) for each in waiting)
            share = 1.0 if finisher.has_answer else _FOR_OPTIMIZING
            roughs = results(calls, budget.part(share))
            waiting = [each for each, rough in zip(waiting, roughs, strict=True) if rough.was_cut]
            optimized += len(roughs) - len(waiting)
            for attempt in finisher.attempts(roughs):
                details = {"trials": search.trials, "candidates": optimized}
                yield replace(attempt, details=attempt.details | details)
            budget = task.budget.overtime(_FINISHING_MARGIN * finisher.longest_s)
            if not (waiting or search.was_cut_short) or budget.spent:
                return

    def _candidates(
        self, search: Search, random: np.random.Generator, budget: Budget
    ) -> list[Candidate]:
        """Those that are worth optimizing, cheapest first."""
        found = search.candidates(self.candidates, budget.part(_FOR_SEARCHING))
        for _ in range(_EVOLUTIONS if len(search.crossings) > 1 else 0):
            budget.report("searching all legs at once")
            generations = math.ceil(_GENERATIONS * self.effort)
            found += filter(
                None, [evolved(search, generations, random, budget.part(_FOR_EVOLVING))]
            )
        found.sort(key=lambda each: each.cost)
        return [each for each in found if each.cost <= _CONTENDER * found[0].cost + 1e-3]


class _Finisher:
    """Makes the best rough missions exact, each once. The slowest has taken `longest_s`."""

    def __init__(self, task: Task, solver: NlpSolver) -> None:
        self._task, self._solver = task, solver
        self._finished_costs = list[float]()
        self._best_cost = math.inf
        self.longest_s = 0.0

    @property
    def has_answer(self) -> bool:
        return math.isfinite(self._best_cost)

    def attempts(self, roughs: list[Rough]) -> Iterator[Attempt]:
        """The best is finished even if it is not feasible, so that there is a miss to show."""
        most = len(self._finished_costs) + (_MOST_LISTED if self._task.find_all else _MOST_FINISHED)
        for rough in sorted(roughs, key=lambda each: (each.cost, each.violation)):
            if any(math.isclose(rough.cost, c, rel_tol=_SAME) for c in self._finished_costs):
                continue
            budget = self._task.budget.overtime(0.0).part(_FOR_FINISHING)
            is_last = len(self._finished_costs) == most or budget.spent
            if self._finished_costs and (is_last or not self._could_be_kept(rough)):
                return
            self._finished_costs.append(rough.cost)
            budget.report(f"finishing optimum {len(self._finished_costs)}")
            attempt = _finish(self._task.problem, self._solver, rough.legs, budget)
            self.longest_s = max(self.longest_s, budget.elapsed)
            if attempt.violation < _FEASIBLE:
                self._best_cost = min(self._best_cost, rough.cost)
            yield attempt

    def _could_be_kept(self, rough: Rough) -> bool:
        is_beaten = rough.cost > self._best_cost + _CLOSE * abs(self._best_cost)
        return math.isfinite(rough.cost) and (self._task.find_all or not is_beaten)


# Building a mission's functions takes longer than optimizing it once.
_optimizers: dict[Ocp, tuple[NlpSolver, ImpulsiveLegs | CollocatedLegs]] = {}


def _optimizer(problem: Ocp, solver: NlpSolver) -> ImpulsiveLegs | CollocatedLegs:
    known = _optimizers.get(problem)
    if known is None or known[0] != solver:
        _optimizers.clear()
        kind = CollocatedLegs if problem.propulsion.is_limited else ImpulsiveLegs
        known = _optimizers[problem] = solver, kind(problem, solver)
    return known[1]


def _rough(problem: Ocp, solver: NlpSolver, legs: list[LegGuess], budget: Budget) -> Rough:
    if budget.spent:
        return Rough(math.inf, math.inf, legs, was_cut=True)
    rough = _optimizer(problem, solver).rough(legs, budget)
    return replace(rough, was_cut=budget.spent)


def _finish(problem: Ocp, solver: NlpSolver, legs: list[LegGuess], budget: Budget) -> Attempt:
    return _optimizer(problem, solver).finish(legs, budget)
