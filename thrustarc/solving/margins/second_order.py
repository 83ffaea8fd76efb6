"""Whether a solution is a minimum or a saddle, by the curvature of its Lagrangian."""

from __future__ import annotations

import contextlib
from dataclasses import dataclass, replace

import numpy as np

from ...results import Solution, Status
from ...solvers import Budget
from ...solvers.budget import TimeSlot
from ...support.errors import NUMERICAL_ERRORS
from ...support.numpy_settings import with_numpy_defaults
from ...transcriptions import Collocation, Indirect
from ..runner import judged, run_of
from .transcribed import by_newton, require_few_revolutions, transcribed

# As a fraction of the greatest curvature: a smaller one is within the error of the multipliers.
_FLAT = 1e-9
_SURELY_NEGATIVE = 1e-7
# An optimizer that has changed the cost by more than this fraction has left the point.
_SAME_COST = 1e-4
# The step off a saddle, in the variable that it moves most.
_STEP = 0.05
# The default method checks paths of up to so many revolutions, which takes about a second.
_MOST_REVOLUTIONS = 10


@dataclass(frozen=True)
class SecondOrder:
    """What the second-order conditions show.

    Attributes:
        verdict: "minimum" for a strict local one, "saddle" or "undecided".
        reason: Why, as a sentence.
        curvature: The least of the cost over the allowed changes of the path, as a fraction of the
            greatest. `None` if there is no stationary point to measure it at.
    """

    verdict: str
    reason: str
    curvature: float | None = None

    def __str__(self) -> str:
        return f"{self.verdict}: {self.reason}"


@with_numpy_defaults
def second_order(solution: Solution) -> SecondOrder:
    """Whether a solution is a strict local minimum, a saddle, or undecided, and why.

    Args:
        solution: One that is verified.

    Raises:
        ProblemError: It is not.
        UnsupportedError: The path has too many revolutions.
    """
    require_few_revolutions(solution, "second_order")
    if solution.status is not Status.SOLVED or not solution.has_exact_legs:
        return SecondOrder("undecided", "It is not known to meet the first-order conditions.")
    if not solution.trajectory.delta_v and solution.problem.objective in ("fuel", "energy"):
        return SecondOrder("minimum", "It costs nothing.")
    if (found := transcribed(solution)) is None:
        return SecondOrder("undecided", "No stationary point of a mesh lies near it.")
    if found.change_of_cost > _SAME_COST:
        reason = f"The nearest optimum of a mesh differs in cost by {found.change_of_cost:.2%}."
        return SecondOrder("undecided", reason)
    curvature = float(found.point.least_curvature()[0])
    if curvature < -_SURELY_NEGATIVE:
        reason = "The cost falls along a change of the path that keeps every constraint."
        return SecondOrder("saddle", reason, curvature)
    if curvature > _FLAT:
        reason = "The cost rises along every change of the path that keeps the constraints."
        return SecondOrder("minimum", reason, curvature)
    reason = "The cost is flat along some change of the path, as where the problem has a symmetry."
    return SecondOrder("undecided", reason, curvature)


def may_be_a_saddle(solution: Solution) -> bool:
    """A descent ends on one only by symmetry, as in a plane. Shooting among several bodies finds
    saddles as readily as minima."""
    path = solution.trajectory
    if solution.status is not Status.SOLVED or not path.thrusting.any() or solution.problem.events:
        return False
    is_shot = solution.run.method == Indirect.name and not solution.problem.forces.is_about_one_body
    is_planar = not np.abs(path.states.series[..., 2]).max() > 1e-9
    return (is_shot or is_planar) and solution.exact and solution.revolutions <= _MOST_REVOLUTIONS


def off_any_saddle(solution: Solution, budget: Budget) -> Solution:
    """The optimum that lies downhill of it, if it is a saddle; or else itself."""
    with budget.until_end_of(TimeSlot.FINISH), contextlib.suppress(*NUMERICAL_ERRORS):
        if (found := by_newton(solution)) is None:
            return solution
        curvature, direction = found.point.least_curvature()
        if not curvature < -_SURELY_NEGATIVE:
            return solution
        budget.report("stepping off a saddle")
        nlp, optimizer = found.linked.nlp, found.optimizer
        start = np.clip(
            found.point.x + _STEP * direction / np.abs(direction).max(), nlp.lower, nlp.upper
        )
        solved = optimizer.solve_linked(
            replace(found.linked, nlp=replace(nlp, start=start)), budget
        )
        attempt = optimizer.finish(optimizer.persisted(solved, budget), budget)
        run = run_of(Collocation(), optimizer.solver, solution.run.seed)
        lower = judged(solution.transfer, attempt, run, budget)
        costs = [each.trajectory.cost(each.problem) for each in (lower, solution)]
        if lower.exact and costs[0] < costs[1]:
            tried = [*solution.run.details.get("tried", ()), "a step off that saddle"]
            details = solution.run.details | lower.run.details | {"tried": tried}
            return replace(lower, run=replace(lower.run, details=details))
    return solution
