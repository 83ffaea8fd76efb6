"""Optimizes a mission in patched conics from one guess: roughly, and then to its optimum."""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass

from ...models import Ocp
from ...models.phases import PhasedProblem
from ...solvers import Budget, NlpSolver
from ...support.errors import NUMERICAL_ERRORS, ProblemError
from ..method import Attempt
from ..optimizer import Nodes, Optimizer, Scheme
from .finite_burns import with_finite_burns
from .guesses import with_seed_impulses
from .schemes import cruise_scheme, is_in_impulses


@dataclass(frozen=True, eq=False)
class Rough:
    """A mission that is optimized but not flown. Its `cost` is infinite if it is not feasible.

    One that `was_cut` ran out of time, and is worth optimizing again.
    """

    cost: float
    violation: float
    legs: list[Nodes]
    was_cut: bool = False

    @property
    def is_feasible(self) -> bool:
        return math.isfinite(self.cost)


@dataclass(frozen=True, eq=False)
class MissionOptimizer:
    """For a mission in patched conics. With no `scheme`, each leg has the one that suits it.

    It can be pickled, and each process builds its functions once.
    """

    problem: Ocp
    solver: NlpSolver
    scheme: type[Scheme] | None = None

    def rough(self, legs: list[Nodes], budget: Budget) -> Rough:
        """From a candidate of the search, or any other guess."""
        if budget.spent:
            return Rough(math.inf, math.inf, legs, was_cut=True)
        events = self.problem.events
        legs = [
            with_seed_impulses(leg, events[n : n + 2]) if is_in_impulses(self.problem, n) else leg
            for n, leg in enumerate(legs)
        ]
        optimizer, schemes = self._built()
        try:
            blocks = [scheme.block(leg) for scheme, leg in zip(schemes, legs, strict=True)]
            solved = optimizer.rough(blocks, budget)
        except ProblemError:
            raise
        except NUMERICAL_ERRORS:
            return Rough(math.inf, math.inf, legs)
        legs = [phase.nodes() for phase in solved.phases]
        return Rough(solved.cost, solved.violation, legs, was_cut=budget.spent)

    def finish(self, legs: list[Nodes], budget: Budget) -> Attempt:
        """From near an optimum."""
        optimizer, schemes = self._built()
        optimizer.iterations = 0
        blocks = [scheme.block(leg, True) for scheme, leg in zip(schemes, legs, strict=True)]
        solved = with_finite_burns(optimizer, optimizer.solve(blocks, budget), budget)
        return optimizer.finish(solved, budget)

    def _built(self) -> tuple[Optimizer, list[Scheme]]:
        phased, schemes = _schemes_of(self.problem, self.scheme)
        known = _optimizers.get(phased)
        if known is None or known.solver != self.solver:
            _optimizers.clear()
            known = _optimizers[phased] = Optimizer(phased, self.solver)
        return known, schemes


# Building a mission's functions takes longer than optimizing it once.
_optimizers: dict[PhasedProblem, Optimizer] = {}


@functools.lru_cache(maxsize=1)
def _schemes_of(problem: Ocp, scheme: type[Scheme] | None) -> tuple[PhasedProblem, list[Scheme]]:
    phased = PhasedProblem.of(problem)
    if scheme is not None:
        return phased, [scheme(phase) for phase in phased.phases]
    return phased, [cruise_scheme(phased, number) for number in range(len(phased.phases))]
