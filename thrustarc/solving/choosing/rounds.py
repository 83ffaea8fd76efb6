"""Searches the choices twice, and has the best solved exactly.

The first search is brief. It gives an answer early, in case the rest is cut short, and a bound that
spares the second search its hopeless routes.
"""

from __future__ import annotations

import contextlib
import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ...engine.threads import thread_count
from ...models import Transfer
from ...models.problem.choice_scaling import sites_of
from ...results import Solution
from ...solvers import Budget, Solver
from ...solvers.budget import TimeSlot
from ...transcriptions import Mission
from ...transcriptions.mission.search import Route, RouteSearch
from ..workers.pools import DaskPool, LocalPool
from ..workers.values import as_data
from .exact import ExactSolves, Picks
from .ranking import ranked

# The first search's fraction of the trials, and at most of the time.
_FIRST_EFFORT = 0.08
_FIRST_TIME = 0.2
# The second's fraction of the time that is then left.
_SECOND_TIME = 0.7
# It drops routes that cost this many times the first one's best.
_BOUND = 1.5
# Estimates are good to about a tenth, so each choice within this factor of the best is solved.
_CONTENDER = 1.2
# The fewest and the most of those, for one answer and for all of them.
_SOLVED = (3, 8)
_LISTED = (10, 16)
_STARTS_A_CHOICE = 2
# Each takes about 300 MB.
_MOST_WORKERS = 8


def best_choices(
    transfer: Transfer,
    method: Mission,
    solver: Solver,
    seed: int,
    budget: Budget,
    find_all: bool,
    scheduler: str | None,
) -> list[Solution]:
    """The verified solutions, best first, or else any attempts. The first has the `choices`."""
    problem = transfer.first_choice.scaled
    counts_visits = transfer.objective == "visits"
    sites = sites_of(transfer, problem)
    search = RouteSearch(problem, np.random.default_rng(seed), sites, counts_visits)
    options = {"method": as_data(method, "method"), "solver": as_data(solver, "solver")}
    workers = min(thread_count(), _MOST_WORKERS)
    pool = LocalPool(workers) if scheduler is None else DaskPool(scheduler)
    with contextlib.closing(pool):
        exact = ExactSolves(transfer, options, seed, pool, budget)
        routes = list[Route]()
        targets = list[Route]()
        with budget.until_end_of(TimeSlot.FINISH):
            routes = search.routes(_FIRST_EFFORT * method.effort, budget.part(_FIRST_TIME))
            exact.start(_by_choice(routes)[:1])
            if scheduler is None and workers == 1:
                exact.finish()
            # A catalogue's table is to have every target, however dear.
            has_bound = routes and not counts_visits and len(sites[-1].targets) == 1
            bound = _BOUND * routes[0].cost + 1e-3 if has_bound else math.inf
            targets = search.best_to_each_target()
            second = budget.part(_SECOND_TIME)
            openings = search.openings
            effort = method.effort / math.sqrt(len(openings))
            for place, opening in enumerate(openings):
                if not budget.spent:
                    own = second.part(1 / (len(openings) - place))
                    routes += search.routes(effort, own, bound, opening)
                    targets += search.best_to_each_target()
        routes.sort(key=search.rank)
        choices = _by_choice(routes)
        batches = _tours(choices) if counts_visits else _contenders(choices, find_all)
        for batch in _up_to(batches, method.candidates):
            exact.start(batch)
            exact.finish()
            if (
                _is_settled(exact, batch, counts_visits)
                or budget.left_for(TimeSlot.FINISH) <= 0
                or budget.interrupted
            ):
                break
    found = exact.verified or exact.solutions[:1]
    if not found:
        return []
    table = ranked(transfer, [*routes, *sorted(targets, key=search.rank)], exact.results)
    details = found[0].run.details | {"trials": search.table.trials, "choices": len(table)}
    best = replace(found[0], choices=table, run=replace(found[0].run, details=details))
    return [best, *found[1:]]


def _by_choice(routes: Sequence[Route]) -> list[list[Route]]:
    """In their order, with those of the same picks together."""
    choices: dict[Picks, list[Route]] = {}
    for route in routes:
        choices.setdefault(route.picks, []).append(route)
    return [
        [each for each in own if each.cost <= _CONTENDER * own[0].cost + 1e-3][:_STARTS_A_CHOICE]
        for own in choices.values()
    ]


def _contenders(choices: list[list[Route]], find_all: bool) -> Iterator[list[list[Route]]]:
    """The routes that may be the best; then, in case they all fail, the others a few at a time."""
    fewest, most = _LISTED if find_all else _SOLVED
    close = sum(each[0].cost <= _CONTENDER * choices[0][0].cost for each in choices)
    first = min(max(close, fewest), most)
    yield choices[:first]
    for start in range(first, len(choices), fewest):
        yield choices[start : start + fewest]


def _tours(choices: list[list[Route]]) -> Iterator[list[list[Route]]]:
    """Two at a time. Tours of one length are much alike, so if the best cannot be flown, a
    shorter one is the next to try."""
    by_length = [list(group) for _, group in itertools.groupby(choices, lambda c: c[0].visits)]
    turns = itertools.zip_longest(*by_length)
    order = [choice[:1] for turn in turns for choice in turn if choice]
    for start in range(0, len(order), 2):
        yield order[start : start + 2]


def _up_to(batches: Iterator[list[list[Route]]], most: int) -> Iterator[list[list[Route]]]:
    for batch in batches:
        yield batch[:most]
        if (most := most - len(batch)) <= 0:
            return


def _is_settled(exact: ExactSolves, batch: list[list[Route]], counts_visits: bool) -> bool:
    """Whether no later batch is likely to do better."""
    if not (verified := exact.verified):
        return False
    if counts_visits:
        return verified[0].visits >= min((each[0].visits for each in batch), default=0)
    results = (exact.results.get(each[0].picks) for each in batch)
    return not batch or any(isinstance(each, Solution) and each.verified for each in results)
