"""Keeps the final mass over the dry mass, with methods that know nothing of it."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

from ..models import Constraint, Ocp, Transfer
from ..results import Solution, Status
from ..results.verification.compliance import lack_of_propellant, spare_propellant
from ..solvers import Budget
from ..support.units import MASS, TIME

Solve = Callable[[Transfer, Solution | None], list[Solution]]
"""From a transfer, and a guess in place of the user's, to its best solutions."""

# Each duration that is tried costs a whole solve.
_MOST_DURATIONS = 14
# Past this many times the least duration, more time saves little fuel.
_MOST_GROWTH = 3.0
# The search ends when this fraction of the propellant is left, or of the duration is in doubt.
_PROPELLANT_TOLERANCE = 2e-5
_DURATION_TOLERANCE = 1e-5


def needs_search_for_mass(problem: Ocp) -> bool:
    """Whether a dry mass is kept here. A mission with two engines keeps it itself, unless fuel is
    the objective: with no limit, its chemical engine would burn nearly all the mass."""
    return bool(problem.dry_mass) and (problem.chemical is None or problem.objective == "fuel")


def within_propellant(transfer: Transfer, solve: Solve, budget: Budget) -> list[Solution]:
    """An optimum that leaves propellant is still one. Only otherwise does the dry mass count."""
    free = replace(
        transfer, spacecraft=replace(transfer.spacecraft, dry_mass=None, propellant_margin=None)
    )
    found = solve(free, None)
    if not (found[0].is_answer and _spare(transfer, found[0]) < 0):
        return [_restated(transfer, each) for each in found if _spare(transfer, each) >= 0] or [
            _restated(transfer, found[0])
        ]
    best = found[0]
    if transfer.objective == "time":
        best = _quickest(transfer, free, best, solve, budget)
    elif transfer.objective != "fuel":
        problem = transfer.scaled
        least = problem.scales.dress(problem.least_final_mass(problem.ends.initial_mass), MASS)
        kept = Constraint(lambda end: end.mass, min=least)
        held = solve(replace(free, constraints=[*(free.constraints or ()), kept]), best)[0]
        best = held if held.verified else solve(replace(free, objective="fuel"), None)[0]
    return [_restated(transfer, best)]


def _spare(transfer: Transfer, solution: Solution) -> float:
    """The propellant that is left, as a fraction of the unit of mass."""
    return spare_propellant(transfer.scaled, solution.trajectory)


def _quickest(
    transfer: Transfer, free: Transfer, fastest: Solution, solve: Solve, budget: Budget
) -> Solution:
    """The least duration in which the least fuel is what it carries. The fuel that time saves
    goes about as the root of that time, so the search is in that root."""
    problem, least = transfer.scaled, fastest.trajectory.duration
    farthest = math.sqrt(min(problem.timing.longest / least, _MOST_GROWTH) - 1 + 1e-12)
    carried = fastest.trajectory.first_state[6] - problem.dropped_mass - problem.dry_mass
    short, enough = (0.0, _spare(transfer, fastest)), (math.inf, 0.0)
    best = fastest
    nearest = None
    root = min(0.25, farthest)
    for _ in range(_MOST_DURATIONS):
        duration = problem.scales.dress(least * (1 + root**2), TIME)
        budget.report(f"finding the least fuel in {duration.m_as('d'):.6g} d")
        nearest = solve(replace(free, objective="fuel", duration=duration), nearest)[0]
        if not nearest.is_answer:
            break
        spare = _spare(transfer, nearest)
        if spare >= 0 or math.isinf(enough[0]):
            best = nearest
        if spare >= 0:
            enough = root, spare
        else:
            short = root, spare
        if (
            0 <= spare < _PROPELLANT_TOLERANCE * carried
            or enough[0] ** 2 - short[0] ** 2 < _DURATION_TOLERANCE
        ):
            return best
        if budget.spent or short[0] >= farthest:
            break
        if math.isinf(enough[0]):
            root = min(2 * root, farthest)
        else:
            fraction = (_PROPELLANT_TOLERANCE * carried / 2 - short[1]) / (enough[1] - short[1])
            root = short[0] + min(max(fraction, 0.02), 0.98) * (enough[0] - short[0])
    run = replace(best.run, message="A shorter duration may do.")
    return replace(best, status=Status.FEASIBLE, run=run) if best.verified else best


def _restated(transfer: Transfer, solution: Solution) -> Solution:
    """As a solution of the transfer that was stated."""
    problem, path = transfer.scaled, solution.trajectory
    if solution.problem.objective != problem.objective:
        path = replace(path, costates=None, switching=None)
    shortage = lack_of_propellant(problem, path)
    checked = solution.verification
    if not (shortage and solution.is_answer):
        return replace(solution, transfer=transfer, trajectory=path)
    extra = problem.scales.dress(-_spare(transfer, solution), MASS).m_as("kg")
    message = f"The propellant will not do: the best transfer found lacks {extra:.4g} kg."
    checked = replace(checked, failures=(*checked.failures, shortage))
    run = replace(solution.run, message=message)
    return Solution(transfer, path, Status.INFEASIBLE, checked, run)
