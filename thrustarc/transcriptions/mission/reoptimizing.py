"""Optimizes a problem from a guess of each of its phases, with no search, so in the same family."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from ...models import Ocp
from ...models.phases import PhasedProblem
from ...solvers import Budget, NlpSolver
from ...solvers.budget import TimeSlot
from ..coast import unflown
from ..method import Attempt
from ..optimizer import Nodes, Optimizer, PhaseSolution, Scheme, Solved
from ..optimizer.homotopy import by_closing_gaps
from .finite_burns import with_finite_burns
from .schemes import first_block, scheme_for


def reoptimized(
    problem: Ocp, guesses: Sequence[Nodes], solver: NlpSolver, budget: Budget
) -> Attempt:
    """The first attempt that converges, or else the best."""
    phased = PhasedProblem.of(problem)
    attempts = [unflown(problem)]
    optimizer = Optimizer(phased, solver)
    schemes = [scheme_for(phased, number, guess) for number, guess in enumerate(guesses)]
    with budget.until_end_of(TimeSlot.FINISH):
        for solved in _first_solves(optimizer, schemes, guesses, budget):
            if problem.events:
                solved = with_finite_burns(optimizer, solved, budget)
            attempts.append(attempt := optimizer.finish(solved, budget))
            if not attempt.rank(problem)[0] or budget.spent:
                break
    return min(attempts, key=lambda each: each.rank(problem))


def _first_solves(
    optimizer: Optimizer, schemes: Sequence[Scheme], guesses: Sequence[Nodes], budget: Budget
) -> Iterator[Solved[PhaseSolution]]:
    """At once with the burns that the guesses have; then with free burns; then by continuation."""
    pairs = list(zip(schemes, guesses, strict=True))
    for keeps_burns in (True, False):
        budget.report("optimizing with the same burns" if keeps_burns else "optimizing the burns")
        blocks = [first_block(*pair, keeps_burns) for pair in pairs]
        solved = optimizer.persisted(optimizer.solve(blocks, budget), budget)
        if all(phase.is_usable for phase in solved.phases):
            yield solved
    yield by_closing_gaps(optimizer, blocks, budget)
