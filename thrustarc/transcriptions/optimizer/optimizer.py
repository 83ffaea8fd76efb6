"""From a first block of each phase to an attempt: solve, refine, change the burns, and fly."""

from __future__ import annotations

import collections
import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Generic, TypeVar

from ...models.phases import PhasedProblem
from ...solvers import Budget, NlpResult, NlpSolver
from ...solvers.settings import SolveSettings
from ...support.arrays import Array
from ..method import Attempt
from .assembly import assembled
from .linked_nlp import LinkedNlp
from .linking import Linker
from .scheme import Block, PhaseSolution

T = TypeVar("T")

# How many times the burns are changed. Each time costs about as much as the first finish did.
_MOST_CHANGES_OF_BURNS = 5
# A smaller relative gain is within the solver's tolerance.
_LEAST_GAIN = 1e-7
# A solve that ends with a larger violation is lost, and not just short of its constraints.
_NEARLY_FEASIBLE = 0.03
# From a larger violation, to go on is no better than to start again.
_LOST = 0.3
_MOST_RESTARTS = 2


@dataclass(frozen=True, eq=False)
class Solved(Generic[T]):
    """One solve of all the `phases` together. Its `cost` is infinite if it is not feasible."""

    linked: LinkedNlp[T]
    result: NlpResult
    phases: list[T]
    cost: float
    violation: float

    @property
    def is_feasible(self) -> bool:
        return math.isfinite(self.cost)

    def unconverged(self) -> Solved[T]:
        """The same solve, but no longer taken for an optimum."""
        return replace(self, result=replace(self.result, converged=False))


class Optimizer:
    """Optimizes one problem, from any number of starts. It counts the solver's `iterations`.

    It changes the burns of one start up to `most_changes` times.
    """

    def __init__(
        self, problem: PhasedProblem, solver: NlpSolver, most_changes: int = _MOST_CHANGES_OF_BURNS
    ) -> None:
        self._most_changes = most_changes
        self.problem = problem
        self.linker = Linker(problem)
        self.solver = solver
        self.iterations = 0
        # Known once single shooting has mended a stall; it is then tried first.
        self._prefers_single_shooting = False

    def rough(
        self, blocks: Sequence[Block[PhaseSolution]], budget: Budget
    ) -> Solved[PhaseSolution]:
        """Solved just well enough to be ranked against other starts."""
        return self._refined(self.solve(blocks, budget), lambda phase: phase.can_be_ranked, budget)

    def finish(self, rough: Solved[PhaseSolution], budget: Budget) -> Attempt:
        return self.attempt(self.with_best_burns(self.refined(rough, budget), budget))

    def solve(self, blocks: Sequence[Block[T]], budget: Budget) -> Solved[T]:
        return self.solve_linked(self.linker.linked(blocks), budget)

    def solve_linked(self, linked: LinkedNlp[T], budget: Budget) -> Solved[T]:
        result = self._result(linked, linked.settings, budget)
        violation = linked.nlp.violation(result.x)
        is_feasible = violation < linked.settings.feasibility
        cost = result.cost * linked.cost_unit if is_feasible else math.inf
        return Solved(linked, result, linked.read(result, violation), cost, violation)

    def persisted(self, solved: Solved[T], budget: Budget) -> Solved[T]:
        """Solved on from where it stopped, if that was at the limit on iterations. That is for a
        start with no rivals, which is worth more time than one among many."""
        for _ in range(_MOST_RESTARTS):
            if budget.spent or solved.result.converged or not solved.violation < _LOST:
                break
            nlp = replace(solved.linked.nlp, start=solved.result.x)
            solved = self.solve_linked(replace(solved.linked, nlp=nlp), budget)
        return solved

    def _result(self, linked: LinkedNlp[T], settings: SolveSettings, budget: Budget) -> NlpResult:
        """By multiple shooting, or where that stalls and the blocks allow it, by single."""
        nlp = linked.nlp
        if (nlp.lower == nlp.upper).all():
            return linked.result_at(nlp.start, converged=True)

        def by_single_shooting(start: Array) -> NlpResult | None:
            if (condensed := linked.condensed(replace(nlp, start=start))) is None:
                return None
            result = settings.solve(condensed.nlp, self.solver, budget)
            self.iterations += result.iterations or 0
            return condensed.expanded(result) if result.converged else None

        # Single shooting needs a start whose gaps are small beside its burns.
        is_first = (
            self._prefers_single_shooting and nlp.violation(nlp.start) < linked.cost_unit / 10
        )
        if is_first and (shot := by_single_shooting(nlp.start)):
            return shot
        rescaled = linked.rescaled()
        scaled = rescaled.nlp if rescaled else nlp
        result = settings.solve(scaled, self.solver, budget, linked.damping_weights)
        result = rescaled.restored(result) if rescaled else result
        self.iterations += result.iterations or 0
        has_stalled = not result.converged and nlp.violation(result.x) < _NEARLY_FEASIBLE
        if (
            has_stalled
            and not (is_first or budget.spent)
            and (shot := by_single_shooting(result.x))
        ):
            self._prefers_single_shooting = True
            return shot
        return result

    def refined(
        self, solved: Solved[PhaseSolution], budget: Budget, most_solves: float = math.inf
    ) -> Solved[PhaseSolution]:
        """With the burns that it has, until every phase is finished or can get no further."""
        return self._refined(solved, lambda phase: phase.is_finished, budget, most_solves)

    def _refined(
        self,
        solved: Solved[PhaseSolution],
        is_done: Callable[[PhaseSolution], bool],
        budget: Budget,
        most_solves: float = math.inf,
    ) -> Solved[PhaseSolution]:
        best, solves = solved, 0
        while solves < most_solves and not all(map(is_done, solved.phases)):
            solves += 1
            if (finer := self._first_usable(solved, budget)) is None:
                break
            solved = finer
            pairs = zip(solved.phases, best.phases, strict=True)
            if all(phase.supersedes(earlier) for phase, earlier in pairs):
                best = solved
        return best

    def _first_usable(
        self, solved: Solved[PhaseSolution], budget: Budget
    ) -> Solved[PhaseSolution] | None:
        for blocks in _side_by_side([phase.refinements() for phase in solved.phases]):
            if budget.spent:
                break
            budget.report(f"solving for {sum(len(b.nlp.start) for b in blocks):,} variables")
            trial = self.solve(blocks, budget)
            if all(phase.is_usable for phase in trial.phases):
                return trial
        return None

    def with_best_burns(self, best: Solved[PhaseSolution], budget: Budget) -> Solved[PhaseSolution]:
        """With each change of the burns that the primer vector asks for, and that gains."""
        for _ in range(self._most_changes):
            if budget.spent or not _is_optimal_for_its_burns(best):
                break
            if not any(phase.wants_other_burns for phase in best.phases):
                break
            blocks = [phase.with_other_burns() for phase in best.phases]
            trial = self.refined(self.solve(blocks, budget), budget)
            gains = trial.cost < best.cost - _LEAST_GAIN * abs(best.cost)
            # In a phase that costs little beside the others, a true gain may be too small to show.
            is_proved = not any(phase.wants_other_burns for phase in trial.phases)
            is_as_good = is_proved and trial.cost < best.cost + _LEAST_GAIN * abs(best.cost)
            if not ((gains or is_as_good) and _is_optimal_for_its_burns(trial)):
                break
            best = trial
        return best

    def attempt(self, solved: Solved[PhaseSolution]) -> Attempt:
        """Corrected until it flies, and flown."""
        x, violation = solved.result.x, solved.violation
        if violation < _NEARLY_FEASIBLE:
            x, violation = solved.linked.corrected(x)
        pairs = zip(solved.phases, solved.linked.parts, strict=True)
        paths, integrators = zip(*(p.flown(x[part.columns]) for p, part in pairs), strict=True)
        shortfall = next(filter(None, (phase.shortfall for phase in solved.phases)), "")
        details = _combined([phase.details for phase in solved.phases])
        details["iterations"] = self.iterations
        path = assembled(self.problem, paths)
        return Attempt(path, integrators[0], not shortfall, violation, shortfall, details)


def _is_optimal_for_its_burns(solved: Solved[PhaseSolution]) -> bool:
    is_finished = all(phase.is_finished for phase in solved.phases)
    return is_finished and solved.is_feasible and solved.result.converged


def _side_by_side(alternatives: list[Iterator[T]]) -> Iterator[list[T]]:
    """The first of each, then the second of each, and so on. One that runs out repeats its last,
    and there is nothing if one has none."""
    last: list[Any] = [None] * len(alternatives)
    for row in itertools.zip_longest(*alternatives):
        last = [new or old for new, old in zip(row, last, strict=True)]
        if None in last:
            return
        yield last


def _combined(details: list[dict[str, Any]]) -> dict[str, Any]:
    combined = {}
    for key, first in collections.ChainMap(*reversed(details)).items():
        values = [each[key] for each in details if key in each]
        combined[key] = sum(values) if isinstance(first, int) else max(values)
    return combined
