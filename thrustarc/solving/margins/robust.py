"""A transfer's `outage`: the best path on which such a loss of thrust can always be made good.

Recoveries from the weakest moments are added to the problem as branches. That is repeated until the
margin holds all along.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...models.phases import PhasedProblem
from ...results import Solution, Status
from ...solvers import Budget, Ipopt
from ...solvers.budget import TimeSlot
from ...support.arrays import Array
from ...support.units import DAY_S
from ...transcriptions.branches import Branch, BranchingOptimizer
from ...transcriptions.mission.reoptimizing import reoptimized
from ..runner import judged
from .margin import findings, require_low_thrust
from .recoveries import LIMIT, Recovery, burns_s
from .transcribed import guesses_of

# The margin is measured at so many even moments of thrust, and these counts of outages before each
# cutoff, where it changes fastest.
_EVEN_MOMENTS = 12
_BEFORE_A_CUTOFF = np.array([0.03, 0.12, 0.3, 0.6, 1.0, 1.7, 2.7, 4.0, 6.0])
# Branches are for an outage that is longer by this fraction, which covers the moments between them
# and the error of their meshes.
_IN_HAND = 0.03
# The margin holds if it is short by under this fraction.
_SHORT = 0.002
# So that a branch at an ignition is on that burn's own leg.
_INTO_A_BURN_S = 1.0
# The first branches are wherever the margin is under so many outages.
_NEARLY_WEAK = 1.1
# Branches are so many outages apart. Closer ones ask nearly the same, which stalls the solver.
_CLOSEST = 0.25
_MOST_ROUNDS = 6
_MOST_MESHES = 3


def surviving_outages(first: Solution, budget: Budget) -> Solution:
    """From the optimum that only rests for the outage before each event."""
    outage_s, solution = first.transfer.outage.m_as("s"), first
    if not (first.exact and len(burns_s(first))):
        return first
    require_low_thrust(first, "outage")
    ets, least_d = list[float](), 0.0
    for number in range(_MOST_ROUNDS + 1):
        budget.report(f"measuring the margin, with {len(ets)} branches")
        seconds, margins = _margins_s(solution, outage_s, budget)
        least_d = float(np.nanmin(margins, initial=np.inf)) / DAY_S
        is_weak = ~(margins >= outage_s * (1 - _SHORT))
        if not is_weak.any():
            return _reported(solution, first, least_d, len(ets), survives=True)
        if budget.spent or number == _MOST_ROUNDS:
            break
        known = np.array(ets) - _start(solution)
        ets += [_start(solution) + s for s in _worth_a_branch(seconds, margins, outage_s, known)]
        if (better := _with_branches(solution, ets, outage_s * (1 + _IN_HAND), budget)) is None:
            break
        solution, ets = better
    return _reported(solution, first, least_d, len(ets), survives=False)


def _start(solution: Solution) -> float:
    return solution.trajectory.epoch or 0.0


def _margins_s(solution: Solution, outage_s: float, budget: Budget) -> tuple[Array, Array]:
    """Some moments of thrust, and the longest outage from each. Beside any that is near the
    wanted one there are more, since a weaker one may lie there."""
    burns = burns_s(solution)
    lengths = np.diff(burns)[:, 0]
    along = np.linspace(0, lengths.sum(), _EVEN_MOMENTS, endpoint=False)
    owners = np.searchsorted(np.cumsum(lengths), along, "right")
    even = burns[owners, 1] - (np.cumsum(lengths)[owners] - along)
    late = np.maximum(burns[:, 1:] - outage_s * _BEFORE_A_CUTOFF, burns[:, :1])
    seconds = np.unique(np.concatenate([even, burns[:, 0], late.ravel()]))

    def measured(times: Array) -> Array:
        found = findings(solution, times, None, budget)
        lengths_s = DAY_S * np.array([each.outage_d for each in found])
        for number, each in enumerate(found):
            is_in_doubt = each.status != LIMIT and not lengths_s[number] >= outage_s
            recovery = Recovery(solution, times[number] + _INTO_A_BURN_S)
            if is_in_doubt and recovery.survives(outage_s, budget):
                lengths_s[number] = outage_s
        return lengths_s

    margins = measured(seconds)
    is_low = np.abs(margins / outage_s - 1) < _NEARLY_WEAK - 1
    beside = np.flatnonzero(is_low[:-1] | is_low[1:])
    if len(more := (seconds[beside] + seconds[beside + 1]) / 2):
        seconds, margins = np.append(seconds, more), np.append(margins, measured(more))
    return np.sort(seconds), margins[np.argsort(seconds)]


def _worth_a_branch(seconds: Array, margins_s: Array, outage_s: float, known: Array) -> list[float]:
    """The moments that are weak or nearly so, but for those that have one close by."""
    least = 1 - _SHORT if len(known) else _NEARLY_WEAK
    chosen = list(known)
    for moment in seconds[~(margins_s >= least * outage_s)]:
        if all(abs(moment - other) > _CLOSEST * outage_s for other in chosen):
            chosen.append(moment)
    return chosen[len(known) :]


def _with_branches(
    solution: Solution, ets: list[float], outage_s: float, budget: Budget
) -> tuple[Solution, list[float]] | None:
    """Optimized again, with a recovery from each of these ETs at which its engine still runs; and
    the ETs to which those have moved."""
    problem = solution.transfer.scaled
    burns = burns_s(solution)
    moments = np.array(ets)[:, None] - _start(solution) + _INTO_A_BURN_S
    moments = moments[((burns[:, 0] <= moments) & (moments < burns[:, 1])).any(axis=1), 0]
    with budget.until_end_of(TimeSlot.FINISH):
        budget.report(f"optimizing with {len(moments)} branches")
        branches = [_branch(solution, seconds, outage_s) for seconds in moments]
        optimizer = BranchingOptimizer(PhasedProblem.of(problem), Ipopt(), branches)
        if (found := _optimized(optimizer, solution, budget)) is None:
            return None
        units_s = [phase.problem.scales.time_s for phase in optimizer.problem.phases]
        return found, [
            (problem.timing.epoch or 0.0) + each.time * units_s[each.leg] for each in branches
        ]
    return None


def _optimized(optimizer: BranchingOptimizer, start: Solution, budget: Budget) -> Solution | None:
    """The path may move further than its mesh can follow, which is then laid again."""
    guesses = guesses_of(start, start.transfer.scaled)
    for _ in range(_MOST_MESHES):
        solved = optimizer.solve(optimizer.first_blocks(guesses), budget)
        if solved.is_feasible:
            is_optimal = solved.result.converged
            message = "" if is_optimal else solved.result.status
            attempt = replace(optimizer.attempt(solved), converged=is_optimal, message=message)
            if (found := judged(start.transfer, attempt, start.run, budget)).exact:
                return found
        guesses = [phase.nodes() for phase in solved.phases]
    return None


def _branch(solution: Solution, seconds: float, outage_s: float) -> Branch:
    rest = Recovery(solution, seconds).rest(outage_s)
    whole = solution.transfer.scaled
    leg = sum(each.start * whole.scales.time_s <= seconds for each in solution.flown_legs) - 1
    old, new = solution.flown_legs[leg].path.scales, rest.flown_legs[0].path.scales
    units = np.append(old.state / new.state, old.time_s / new.time_s)
    behind = (_start(solution) + seconds - (whole.timing.epoch or 0.0)) / new.time_s
    problem = rest.transfer.scaled
    return Branch.of(problem, guesses_of(rest, problem), leg, units, behind)


def _reported(
    solution: Solution, first: Solution, least_d: float, branches: int, survives: bool
) -> Solution:
    """With what its robustness costs, against the optimum that knows of no outage."""
    figures = {"least_margin_d": least_d, "branches": branches} | _without_outage(first)
    run = replace(
        solution.run, details=first.run.details | solution.run.details | {"outage": figures}
    )
    if survives:
        return replace(solution, run=run)
    failure = (
        f"no recovery is known from the outage at every moment; the least margin is {least_d:.4g} d"
    )
    checked = replace(solution.verification, failures=(*solution.verification.failures, failure))
    return replace(solution, run=run, status=Status.NOT_CONVERGED, verification=checked)


def _without_outage(first: Solution) -> dict[str, float]:
    """The figures of the same family's optimum with no such key."""
    transfer = replace(
        first.transfer,
        outage=None,
        arrival=replace(first.transfer.arrival, engine=first.transfer.arrival.engine or "main"),
    )
    attempt = reoptimized(transfer.scaled, guesses_of(first, transfer.scaled), Ipopt(), Budget())
    if not (plain := judged(transfer, attempt, first.run)).verified:
        return {}
    figures = {
        "delta_v_m_s": plain.delta_v,
        "duration_d": plain.duration,
        "final_mass_kg": plain.final_mass,
    }
    return {key: float(value.m) for key, value in figures.items() if value is not None}
