"""Solves the choices that the search ranks best, each as a plain transfer on a sweep's worker."""

from __future__ import annotations

import math
from collections.abc import Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from typing import Any, TypeAlias

from ...models import Transfer
from ...models.problem.choices import chosen
from ...results import Solution
from ...results.output.data_files import described
from ...solvers import Budget
from ...solvers.budget import TimeSlot
from ...support.errors import ProblemError
from ...transcriptions.mission.search import Route
from ..starts import Starts
from ..workers.jobs import Job, Outcome
from ..workers.pools import Pool

Picks: TypeAlias = tuple[tuple[int, int], ...]

# How long a wait goes without looking for Ctrl-C or a deadline.
_POLL_S = 0.05
# While others wait their turn, one choice may take this fraction of the time that is left.
_MOST_OF_THE_TIME = 0.6
# A worker that overruns its limit by so long is stopped.
_GRACE_S = 30.0


class ExactSolves:
    """`options` are the tables of the method and the solver. `results` has the best solution of
    each choice that has been tried, or else why there is none."""

    def __init__(
        self, transfer: Transfer, options: dict[str, Any], seed: int, pool: Pool, budget: Budget
    ) -> None:
        self._transfer, self._options, self._seed = transfer, options, seed
        self._pool, self._budget = pool, budget
        self._waiting = list[Sequence[Route]]()
        self._running = dict[Future[Outcome], Picks]()
        self.results = dict[Picks, Solution | str]()

    @property
    def verified(self) -> list[Solution]:
        """Best first."""
        found = [each for each in self.solutions if each.verified]
        return sorted(found, key=lambda each: merit(self._transfer, each))

    @property
    def solutions(self) -> list[Solution]:
        return [each for _, each in sorted(self.results.items()) if isinstance(each, Solution)]

    def start(self, choices: Sequence[Sequence[Route]]) -> None:
        """Each choice is some routes with the same picks."""
        self._waiting += choices
        self._fill()

    def finish(self) -> None:
        """Waits for all, or until the time is up. After Ctrl-C, only for a first answer."""
        budget = self._budget
        while self._running:
            if budget.left_for(TimeSlot.VERIFY) <= 0 or (budget.interrupted and self.verified):
                budget.cut_short()
                break
            for future in wait(self._running, _POLL_S, FIRST_COMPLETED).done:
                self._collect(future)
            self._fill()
        for future in [each for each in self._running if each.done()]:
            self._collect(future)

    def _fill(self) -> None:
        while self._waiting and len(self._running) < max(self._pool.size(), 1):
            seconds = self._budget.left_for(TimeSlot.FINISH)
            if seconds <= 0 or (self._budget.interrupted and (self._running or self.results)):
                self._budget.cut_short()
                self._waiting = []
                return
            routes = self._waiting.pop(0)
            is_last = len(self._waiting) < self._pool.size() - len(self._running)
            self._submit(routes, seconds * (1.0 if is_last else _MOST_OF_THE_TIME))

    def _submit(self, routes: Sequence[Route], seconds: float) -> None:
        picks, problem = routes[0].picks, routes[0].table.problem
        self._budget.report(f"solving {name_of(routes[0])}")
        try:
            transfer = chosen(self._transfer, picks)
        except ProblemError as error:
            self.results.setdefault(picks, str(error))
            return
        starts = Starts(problem.scales, problem.timing.epoch or 0.0, [r.guess() for r in routes])
        table = transfer.to_table() | self._options
        job = Job(table, self._seed, seconds, _GRACE_S, figure=False, starts=starts)
        files = {str(each["source"]): str(each["sha256"]) for each in described(transfer)}
        self._running[self._pool.submit(job, files)] = picks

    def _collect(self, future: Future[Outcome]) -> None:
        picks = self._running.pop(future)
        try:
            outcome = future.result()
        except Exception as error:
            # This raises if the whole pool is lost, which is no fault of the choice's.
            self._pool.size()
            outcome = Outcome("crashed", f"{type(error).__name__}: {error}")
        if outcome.hit_time_limit or outcome.status == "timed_out":
            self._budget.cut_short()
        found = outcome.solution() if outcome.files else outcome.message
        self.results[picks] = min(found, self.results.get(picks, found), key=self._rank)
        if best := self.verified:
            self._budget.report(f"the best so far is {best[0]!r}, with {best[0].visits} visits")

    def _rank(self, result: Solution | str) -> tuple[float, ...]:
        if isinstance(result, str):
            return (math.inf,)
        return (not result.verified, *merit(self._transfer, result))


def merit(transfer: Transfer, solution: Solution) -> tuple[float, ...]:
    """A sort key for the answers to a transfer with choices, which have scales of their own."""
    visits = -solution.visits if transfer.objective == "visits" else 0
    if transfer.objective == "time":
        return visits, solution.duration.m_as("d")
    if solution.objective_value is not None and not isinstance(transfer.objective, str):
        return visits, solution.objective_value
    if solution.propellant is None or solution.final_mass is None:
        return visits, solution.delta_v.m_as("m/s")
    if solution.problem.has_free_mass:
        return visits, -solution.final_mass.m_as("kg")
    return visits, solution.propellant.m_as("kg")


def bodies_of(route: Route) -> tuple[str, ...]:
    return tuple(route.table.sites[site].targets.names[target] for site, target in route.picks)


def name_of(route: Route) -> str:
    bodies = bodies_of(route)
    return ", ".join(bodies) if len(bodies) <= 7 else f"{route.visits} visits, to {bodies[-1]}"
