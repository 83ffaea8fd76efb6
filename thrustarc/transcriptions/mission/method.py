"""The mission method: what it accepts, and which of the search's candidates it optimizes."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

from ...models import Ocp
from ...models.problem.oblateness import Oblateness
from ...solvers import Budget, Cyipopt, Ipopt, NlpSolver
from ...solvers.helpers import results
from ...solvers.ranking import is_repeat, rank
from ...support import checks
from ...support.errors import ProblemError
from ..method import FEATURES, Attempt, Method, Task
from ..optimizer import Scheme
from .composed import ComposedMission
from .division import chemical_places, divided, is_composed, with_time_to_turn
from .drift_mission import drift_attempt
from .guesses import guesses_from
from .obstacles import obstacle_to_legs
from .optimizing import MissionOptimizer, Rough
from .reoptimizing import reoptimized
from .schemes import is_in_impulses
from .search import Route, RouteSearch

# Routes are optimized in batches of this size, whatever the count of threads.
_BATCH = 2
# No more are, once the next one's estimate is this many times that of the one that led to the best.
# The first holds from the start, and the second once so many have not bettered it.
_CONTENDER = 1.25
_CLOSE_CONTENDER = 1.03
_PATIENCE = 3
# A cruise is only part of its mission, so its own best may not be the best there.
_FOR_A_CRUISE = 8
# Finishing changes a rough cost by up to this fraction, so optima this near are all finished.
_CLOSE = 3e-3
# Rough costs that differ by under this fraction are taken for the same optimum.
_SAME = 1e-4
# The most optima that are finished, for one answer and for all of them.
_MOST_FINISHED = 3
_MOST_LISTED = 8
# Each step's fraction of the time that is then left.
_FOR_SEARCHING = 0.4
_FOR_OPTIMIZING = 0.7
_FOR_FINISHING = 0.8
# A later optimum is allowed this many times as long to finish as the slowest so far took.
_FINISHING_MARGIN = 1.5


@dataclass(frozen=True, kw_only=True)
class Mission(Method):
    """For launch energy, events on the way and a second engine, in impulses or with low thrust.

    A search over dates and v-infinities, with cheap legs, gives families of missions. Each is
    optimized as one problem, and the best are made exact.

    Args:
        candidates: The most families of dates that are optimized.
        effort: Multiplies the search's trials.
        scheme: In Python, a `Scheme` class to discretize each leg, in place of Radau collocation.

    Raises:
        ProblemError: An option is out of range.
    """

    name = "mission"
    solvers = (Ipopt, Cyipopt)
    takes = frozenset(FEATURES)
    tunes_date = True

    candidates: int = 24
    effort: float = 1.0
    scheme: type[Scheme] | None = None

    def __post_init__(self) -> None:
        checks.whole(self.candidates, "candidates", 1, 1000)
        checks.number(self.effort, "effort", 0.01, 100)
        is_scheme = isinstance(self.scheme, type) and issubclass(self.scheme, Scheme)
        if not (self.scheme is None or is_scheme):
            raise ProblemError(f"scheme is {checks.shown(self.scheme)}; pass a subclass of Scheme.")

    def obstacle(self, problem: Ocp) -> str | None:
        if not problem.events:
            return "a transfer with no launch energy or event; choose another method."
        if problem.objective == "energy":
            return 'the objective "energy"; choose "fuel" or "time".'
        if problem.eclipses.is_limited:
            return "a longest eclipse; remove eclipses.longest. No method limits it in a mission."
        if problem.ends.revolutions is not None:
            return "a count of revolutions; remove the key."
        if self.scheme is not None and not problem.propulsion.is_limited:
            return "a scheme with no thrust limit; add spacecraft.thrust."
        if (
            self.scheme is not None
            and (problem.chemical or is_composed(problem))
            and problem.forces.is_about_one_body
        ):
            return "a scheme beside a second engine, a handover or a spiral; leave it out."
        return obstacle_to_legs(problem)

    def attempts(self, task: Task) -> Iterator[Attempt]:
        task = replace(task, problem=with_time_to_turn(task.problem))
        assert isinstance(task.solver, NlpSolver)
        problem, budget = task.problem, task.budget
        if _is_refined(problem):
            yield self._from_its_guess(task)
            return
        if (body := Oblateness.to_drift_by(problem)) is not None:
            yield from self._drifting(task, body)
            return
        if is_composed(problem):
            yield from self._composed(task)
            return
        optimizer = MissionOptimizer(problem, task.solver, self.scheme)
        if task.starts:
            roughs = [optimizer.rough(legs, budget.part(_FOR_OPTIMIZING)) for legs in task.starts]
            yield from _Finisher(task, optimizer).attempts(roughs)
            return
        if task.guess is not None and (legs := guesses_from(task.guess, problem)):
            # Impulses need seeds wherever one may now pay, which the rough step gives them.
            if any(is_in_impulses(problem, number) for number in range(len(legs))):
                legs = optimizer.rough(legs, budget).legs
            yield (attempt := optimizer.finish(legs, budget))
            if attempt.converged and not task.find_all:
                return
        if not task.only_guess:
            yield from self._searched(task, optimizer)

    def _from_its_guess(self, task: Task) -> Attempt:
        assert isinstance(task.solver, NlpSolver)
        if task.guess is None or not (legs := guesses_from(task.guess, task.problem)):
            raise ProblemError(
                "guess is missing, which a mission needs if its hyperbolas are flown; solve it in "
                "patched conics and refine that, or give a refined solution as the guess."
            )
        return reoptimized(task.problem, legs, task.solver, task.budget)

    def _drifting(self, task: Task, body: Oblateness) -> Iterator[Attempt]:
        """From the best dates, or where those do not fly, from the next."""
        starts = iter(task.starts)
        if not task.starts:
            search = RouteSearch(task.problem, task.random)
            routes = search.routes(self.effort, task.budget.part(_FOR_SEARCHING))
            starts = (route.guess() for route in routes[:_MOST_FINISHED])
        drifts = (drift_attempt(task.problem, body, legs, task.budget) for legs in starts)
        return task.until_one_flies(drifts)

    def _composed(self, task: Task) -> Iterator[Attempt]:
        """A mission with spirals, handovers or several centres, once for each way of
        placing the chemical burns."""
        search = functools.partial(self._roughs, task)
        places = chemical_places(task.problem)
        for number, chemical in enumerate(places):
            own = replace(task, budget=task.budget.part(min(2 / (len(places) - number), 1.0)))
            problem = divided(task.problem, chemical)
            mission = ComposedMission(problem, own, search, self.scheme)
            yield from own.until_one_flies(mission.attempts())
            if task.budget.spent:
                return

    def _roughs(self, task: Task, cruise: Ocp, budget: Budget) -> list[Rough]:
        """The candidates for one cruise of a larger mission, roughly optimized."""
        assert isinstance(task.solver, NlpSolver)
        routes = RouteSearch(cruise, task.random).routes(self.effort, budget.part(_FOR_SEARCHING))
        optimizer = MissionOptimizer(cruise, task.solver)
        return [
            optimizer.rough(each.guess(), budget)
            for each in routes[: min(self.candidates, _FOR_A_CRUISE)]
        ]

    def _searched(self, task: Task, optimizer: MissionOptimizer) -> Iterator[Attempt]:
        """Search, optimize and finish, each in a part of the time, so that there is an answer
        early. Whatever that cuts short then goes on in the time that is left."""
        budget, search = task.budget, RouteSearch(task.problem, task.random)
        finisher = _Finisher(task, optimizer)
        contest = _Contest(optimizer, task.find_all)
        while True:
            if not contest.is_open:
                routes = search.routes(self.effort, budget.part(_FOR_SEARCHING))
                contest.waiting = routes[: self.candidates]
            roughs = contest.roughs(budget.part(1.0 if finisher.has_answer else _FOR_OPTIMIZING))
            for attempt in finisher.attempts(roughs):
                details = {"trials": search.table.trials, "candidates": contest.optimized}
                yield replace(attempt, details=attempt.details | details)
            budget = task.budget.overtime(_FINISHING_MARGIN * finisher.longest_s)
            if not (contest.is_open or search.was_cut_short) or budget.spent:
                return


def _is_refined(problem: Ocp) -> bool:
    """Whether it has a flown hyperbola or a free change of centre, which no search knows."""
    return any(
        event.periapses or (event.is_anywhere and event.own_scales != later.own_scales)
        for event, later in zip(
            problem.events, [*problem.events[1:], problem.events[-1]], strict=True
        )
    )


class _Contest:
    """Optimizes the `waiting` routes roughly, best first, for as long as one of them may win."""

    def __init__(self, optimizer: MissionOptimizer, wants_all: bool) -> None:
        self._optimizer, self._wants_all = optimizer, wants_all
        self.waiting, self.optimized = list[Route](), 0
        self._least_cost = self._winning_estimate = math.inf
        self._losers = 0

    @property
    def is_open(self) -> bool:
        factor = _CLOSE_CONTENDER if self._losers >= _PATIENCE else _CONTENDER
        factor = 2 * _CONTENDER if self._wants_all else factor
        return bool(self.waiting) and self.waiting[0].cost <= factor * self._winning_estimate + 1e-3

    def roughs(self, budget: Budget) -> list[Rough]:
        """A route that runs out of time stays waiting."""
        found = list[Rough]()
        while self.is_open and not (found and budget.spent):
            budget.report(f"optimizing candidate {self.optimized + 1}")
            batch, self.waiting = self.waiting[:_BATCH], self.waiting[_BATCH:]
            calls = (functools.partial(self._optimizer.rough, each.guess()) for each in batch)
            for route, rough in zip(batch, results(calls, budget), strict=True):
                found.append(rough)
                self._record(route, rough)
        return found

    def _record(self, route: Route, rough: Rough) -> None:
        if rough.was_cut:
            self.waiting.insert(0, route)
            return
        self.optimized += 1
        if rough.cost < self._least_cost - _SAME * abs(rough.cost):
            self._least_cost, self._winning_estimate, self._losers = rough.cost, route.cost, 0
        else:
            self._losers += 1


class _Finisher:
    """Makes the best rough missions exact, each once. The slowest has taken `longest_s`."""

    def __init__(self, task: Task, optimizer: MissionOptimizer) -> None:
        self._task, self._optimizer = task, optimizer
        self._finished_costs = list[float]()
        self._best_cost = math.inf
        self.longest_s = 0.0

    @property
    def has_answer(self) -> bool:
        return math.isfinite(self._best_cost)

    def attempts(self, roughs: list[Rough]) -> Iterator[Attempt]:
        """The best is finished even if it is not feasible, so that there is a miss to show."""
        most = len(self._finished_costs) + (_MOST_LISTED if self._task.find_all else _MOST_FINISHED)
        for rough in sorted(roughs, key=rank):
            if is_repeat(rough.cost, self._finished_costs, _SAME):
                continue
            budget = self._task.budget.overtime(0.0).part(_FOR_FINISHING)
            is_last = len(self._finished_costs) == most or budget.spent
            if self._finished_costs and (is_last or not self._could_be_kept(rough)):
                return
            self._finished_costs.append(rough.cost)
            budget.report(f"finishing optimum {len(self._finished_costs)}")
            attempt = self._optimizer.finish(rough.legs, budget)
            self.longest_s = max(self.longest_s, budget.elapsed)
            if attempt.flies:
                self._best_cost = min(self._best_cost, rough.cost)
            yield attempt

    def _could_be_kept(self, rough: Rough) -> bool:
        is_beaten = rough.cost > self._best_cost + _CLOSE * abs(self._best_cost)
        return rough.is_feasible and (self._task.find_all or not is_beaten)
