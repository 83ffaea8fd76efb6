"""`solve`: run a method, verify what it finds, and return the best."""

from __future__ import annotations

import dataclasses
import logging
import math
from collections.abc import Callable, Iterable

import numpy as np

from ..engine import using_threads
from ..models import Ocp, Transfer
from ..models.problem.bounds import why_unreachable
from ..models.problem.conflicts import refuse_conflicts
from ..results import Solution, Status, Trajectory
from ..results.run import INTERRUPTED, OUT_OF_TIME, tells_of_cut
from ..solvers import SOLVERS, Budget, Nlp, Solver
from ..solvers.budget import TimeSlot, stop_on_ctrl_c
from ..solvers.helpers import using_helpers
from ..support import checks, units
from ..support.errors import Interrupted, ProblemError, SolveError, UnsupportedError
from ..support.numpy_settings import with_numpy_defaults
from ..transcriptions import (
    METHODS,
    Averaged,
    Ballistic,
    Convex,
    Method,
    Mission,
    StationKeeping,
    Task,
)
from ..transcriptions.coast import coast, unflown
from ..transcriptions.mission.division import is_spiral
from . import auto
from .choosing.rounds import best_choices
from .dry_mass import needs_search_for_mass, within_propellant
from .guessing.conversion import AnyGuess, as_trajectory, opened
from .margins.margin import require_a_last_date
from .margins.robust import surviving_outages
from .margins.second_order import may_be_a_saddle, off_any_saddle
from .remedies import overpowering_force
from .runner import Runner, judged, run_of
from .search import DefaultSearch
from .starts import Starts
from .sun_angle import at_its_angle, has_free_sun, over_sun_angles


@with_numpy_defaults
def solve(
    transfer: Transfer,
    method: Method | str | None = None,
    *,
    solver: Solver | str | None = None,
    guess: AnyGuess | Starts | None = None,
    seed: int = 0,
    time_limit: units.Quantity = None,
    threads: int | None = None,
    progress: Callable[[str], None] | None = None,
    strict: bool = True,
    scheduler: str | None = None,
) -> Solution:
    """The best verified solution of a transfer, or the estimate that was asked for.

    Args:
        transfer: The problem.
        method: A method, or its name. By default, several in turn.
        solver: A solver, or its name. By default, the method's own.
        guess: An earlier solution or its folder, a `Guess`, or a CSV, OEM or SPK file. None is
            needed.
        seed: One seed gives one answer on any number of threads, unless the time limit cuts the
            search.
        time_limit: A time, such as "5 min". It covers verification too.
        threads: By default, one for each core.
        progress: Is called with a line of text now and then.
        strict: If false, the best attempt is returned even when it is not verified.
        scheduler: The address of a Dask cluster, on which to solve the best of a choice of bodies.

    Raises:
        ProblemError: An argument, or the transfer, is not valid.
        UnsupportedError: The method or the solver cannot take the problem.
        SolveError: No verified solution was found, and `strict` is true.
        Interrupted: On Ctrl-C, with the best so far.
    """
    limits = _Limits(seed, time_limit, threads, progress, strict, scheduler)
    return _solve(transfer, method, solver, guess, limits, find_all=False)[0]


@with_numpy_defaults
def solve_all(
    transfer: Transfer,
    method: Method | str | None = None,
    *,
    solver: Solver | str | None = None,
    guess: AnyGuess | Starts | None = None,
    seed: int = 0,
    time_limit: units.Quantity = None,
    threads: int | None = None,
    progress: Callable[[str], None] | None = None,
    strict: bool = True,
    scheduler: str | None = None,
) -> list[Solution]:
    """Every distinct verified local optimum that the search meets, best first.

    The arguments are those of `solve`.

    Raises:
        ProblemError: An argument, or the transfer, is not valid.
        UnsupportedError: The method or the solver cannot take the problem.
        SolveError: No verified solution was found, and `strict` is true.
        Interrupted: On Ctrl-C, with those found so far.
    """
    limits = _Limits(seed, time_limit, threads, progress, strict, scheduler)
    return _solve(transfer, method, solver, guess, limits, find_all=True)


@with_numpy_defaults
def transcribe(transfer: Transfer, method: Method | str, *, guess: AnyGuess | None = None) -> Nlp:
    """The nonlinear program of a direct method, to hand to a solver of your own.

    Args:
        transfer: The problem.
        method: A direct method, or its name.
        guess: As for `solve`. By default, the method makes its own guess.

    Raises:
        UnsupportedError: The method has no such program, or cannot take the problem.
    """
    problem = transfer.scaled
    refuse_conflicts(transfer, problem)
    method, solver = _choose(problem, method, None)
    random = np.random.default_rng(0)
    return method.nlp(Task(problem, solver, random, Budget(), _guess_for(problem, guess, Budget())))


@dataclasses.dataclass(frozen=True)
class _Limits:
    seed: int
    time_limit: units.Quantity
    threads: int | None
    progress: Callable[[str], None] | None
    strict: bool
    scheduler: str | None


def _solve(
    transfer: Transfer,
    method: Method | str | None,
    solver: Solver | str | None,
    guess: AnyGuess | Starts | None,
    limits: _Limits,
    find_all: bool,
) -> list[Solution]:
    if not isinstance(transfer, Transfer):
        raise ProblemError(f"transfer is {checks.shown(transfer)}; pass a Transfer, or read one.")
    if limits.scheduler is not None and not transfer.has_choices:
        raise ProblemError("scheduler serves only a choice of bodies, or a sweep; leave it out.")
    stated = transfer
    transfer = over_sun_angles(stated) if has_free_sun(stated) else stated
    refuse_conflicts(transfer.first_choice, transfer.first_choice.scaled)
    _warn(transfer.warnings)
    seed = checks.whole(limits.seed, "seed")
    threads = None if limits.threads is None else checks.whole(limits.threads, "threads", 1, 256)
    budget = Budget.within(units.seconds(limits.time_limit, "time_limit"), limits.progress)
    if transfer.outage is not None:
        require_a_last_date(transfer, "outage")

    def search(own: Transfer, start: AnyGuess | None) -> list[Solution]:
        return _search(own, method, solver, start or guess, seed, budget, find_all)

    with using_threads(threads), stop_on_ctrl_c(budget):
        if transfer.has_choices:
            found = _chosen(
                transfer, method, solver, guess, seed, budget, find_all, limits.scheduler
            )
        elif needs_search_for_mass(transfer.scaled) and not why_unreachable(transfer.scaled):
            found = within_propellant(transfer, search, budget)
        else:
            found = search(transfer, None)
        if transfer.outage is not None:
            found = [surviving_outages(found[0], budget)]
    if transfer is not stated:
        found = [at_its_angle(each, stated) for each in found]
    best, *others = (as_ended(each, budget) for each in found)
    if budget.interrupted:
        raise Interrupted(best)
    if limits.strict and not best.is_answer:
        failures = "; ".join(best.verification.failures)
        raise SolveError(f"{best.run.message} In the best attempt, {failures}.".strip(), best)
    return [best, *others]


def _warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        logging.getLogger("thrustarc").warning("warning: %s", warning)


def _chosen(
    transfer: Transfer,
    method: Method | str | None,
    solver: Solver | str | None,
    guess: AnyGuess | Starts | None,
    seed: int,
    budget: Budget,
    find_all: bool,
    scheduler: str | None,
) -> list[Solution]:
    """As `_search`, for a transfer that has choices. Each solution's has those that were made."""
    first = transfer.first_choice
    if guess is not None:
        raise ProblemError("guess is given, but the bodies are still to be chosen; leave it out.")
    method, solver = _choose(first.scaled, Mission() if _is_auto(method) else method, solver)
    if not isinstance(method, Mission):
        raise UnsupportedError(f"the {method.name} method cannot choose bodies; choose mission.")
    if any(is_spiral(first.scaled, number) for number in range(len(first.ends) - 1)):
        raise UnsupportedError(
            "the mission method cannot choose bodies for a spiral of many revolutions; choose them "
            "with impulses, or bound each leg."
        )
    found = best_choices(transfer, method, solver, seed, budget, find_all, scheduler)
    if not found:
        idle = judged(first, unflown(first.scaled), run_of(method, solver, seed), budget)
        message = "No choice was found that meets the bounds, so this path has no thrust."
        found = [dataclasses.replace(idle, run=dataclasses.replace(idle.run, message=message))]
    _warn((chosen := found[0].transfer).warnings)
    checks.settle(chosen, warnings=(*transfer.warnings, *chosen.warnings))
    return found


def as_ended(solution: Solution, budget: Budget) -> Solution:
    """With the time taken, and with any cut that a search within the dry mass left unsaid."""
    message = solution.run.message
    if (budget.interrupted or budget.has_cut_short) and not tells_of_cut(message):
        message = f"{message} {_early_stop(budget)}".strip()
    run = dataclasses.replace(solution.run, wall_s=budget.elapsed, message=message)
    return dataclasses.replace(solution, run=run)


def _search(
    transfer: Transfer,
    method: Method | str | None,
    solver: Solver | str | None,
    guess: AnyGuess | Starts | None,
    seed: int,
    budget: Budget,
    find_all: bool,
) -> list[Solution]:
    """The best solutions, or else the best attempt."""
    is_estimate = isinstance(method, Averaged) and not method.exact
    problem = transfer.scaled
    starts = guess.for_problem(problem) if isinstance(guess, Starts) else []
    start = None if is_estimate or isinstance(guess, Starts) else _guess_for(problem, guess, budget)
    is_auto = _is_auto(method) and solver is None and not find_all
    plan = auto.plan(problem, start is not None) if is_auto else None
    method, solver = _choose(problem, plan.starts[0].method if plan else method, solver)

    own_solver = None if is_auto else solver
    is_finished_later = bool(plan and plan.finishes)
    run = Runner(transfer, seed, own_solver, find_all, is_finished_later, starts)

    with using_helpers(run.shared):
        idle = unflown(problem)
        unreachable = why_unreachable(problem)
        with budget.until_end_of(TimeSlot.FINISH):
            # An estimate has no time to fly every revolution of a coast.
            if not (is_estimate and problem.timing.shortest):
                idle = coast(problem.leaving_at(problem.timing.epoch))
        solutions, advice = [], unreachable
        is_settled = bool(unreachable or idle.converged)
        if not is_settled and plan is None:
            solutions = run(auto.Step(method), start, budget)
        elif not is_settled and plan is not None:
            search = DefaultSearch(plan, run, budget)
            solutions = list(filter(None, [search.best(start)]))
            if solutions and may_be_a_saddle(solutions[0]) and not budget.spent:
                solutions = [off_any_saddle(solutions[0], budget)]
            if search.remedy and search.remedy.is_needed and not any(s.verified for s in solutions):
                advice = str(search.remedy)
        if not (is_settled or advice or any(each.is_answer for each in solutions)):
            advice = overpowering_force(problem)
        is_idle = not solutions and not idle.converged
        solutions = solutions or [judged(transfer, idle, run_of(method, solver, seed), budget)]
        stop = _early_stop(budget)
        if stop and is_idle:
            stop += " No path had been found, so this one has no thrust."

    def completed(solution: Solution) -> Solution:
        is_telling = solution.verified or not (stop or advice)
        notes = [advice, solution.run.message if is_telling else "", stop]
        message = " ".join(note for note in notes if note)
        return dataclasses.replace(
            solution,
            status=Status.INFEASIBLE if unreachable and not solution.verified else solution.status,
            run=dataclasses.replace(solution.run, message=message),
        )

    return list(map(completed, solutions))


def _name(method: object) -> str:
    return checks.choice("auto" if method is None else method, "method", ["auto", *METHODS])


def _is_auto(method: Method | str | None) -> bool:
    return not isinstance(method, Method) and _name(method) == "auto"


def _choose(
    problem: Ocp, method: Method | str | None, solver: Solver | str | None
) -> tuple[Method, Solver]:
    if not isinstance(solver, Solver | None):
        solver = SOLVERS[checks.choice(solver, "solver", SOLVERS)]()
    if not isinstance(method, Method):
        method = _suited(problem, solver) if _is_auto(method) else METHODS[_name(method)]()
    solver = solver or method.solvers[0]()
    method.require_fit(problem, solver)
    return method, solver


def _suited(problem: Ocp, solver: Solver | None) -> Method:
    """The first method that takes the problem and the solver, where a chain is not wanted."""
    methods = [
        kind() for kind in METHODS.values() if solver is None or isinstance(solver, kind.solvers)
    ]
    if not methods:
        raise UnsupportedError(f"no method can use the solver {solver}; choose another.")
    if problem.ends.has_periodic_orbit:
        # Between periodic orbits, shooting would only refine what the impulsive method finds.
        methods.sort(key=lambda method: method.name != "impulsive")
    methods.sort(
        key=lambda method: (
            not (isinstance(method, Ballistic | StationKeeping) and method.suits(problem))
        )
    )
    # Between fixed states, shooting lists the dearer extremals too, which no descent keeps.
    is_wide = any(end.has_angle for end in problem.ends) or not problem.propulsion.is_limited
    if is_wide and not problem.events and Convex().suits(problem.leaving_at(problem.timing.epoch)):
        methods.sort(key=lambda method: method.name != "convex")
    return next((method for method in methods if method.refusal(problem) is None), methods[0])


def _guess_for(problem: Ocp, guess: AnyGuess | None, budget: Budget) -> Trajectory | None:
    if guess is None:
        return None
    found = opened(guess)
    if isinstance(found, Solution) and found.is_estimate:
        exact = Averaged(**found.run.method_options | {"exact": True})
        seconds = max(budget.left_for(TimeSlot.SEARCH) / 2, 1e-6)
        limit = f"{seconds} s" if math.isfinite(seconds) else None
        found = solve(found.transfer, exact, time_limit=limit, strict=False)
    return as_trajectory(found, problem)


def _early_stop(budget: Budget) -> str:
    if budget.interrupted:
        return INTERRUPTED
    return OUT_OF_TIME if budget.spent or budget.has_cut_short else ""
