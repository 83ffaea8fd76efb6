"""The longest coast with which a mission can begin, as one optimization."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from ..models import Ocp
from ..models.phases import PhasedProblem
from ..solvers import Budget, NlpSolver
from ..solvers.nlp import COST, linear
from ..solvers.stacking import Stack
from .collocation.scheme import FineSolution, Radau
from .method import Attempt
from .mission.schemes import first_block, scheme_for
from .nodes import Nodes
from .optimizer import Block, Optimizer, PhaseSolution, Scheme, Solved
from .optimizer.linked_nlp import LinkedNlp
from .optimizer.linking import Linker

T = TypeVar("T")

# Fuel still counts this much, which settles the burns that do not limit the coast.
_FOR_FUEL = 1e-3
# The first guess of the coast, as a fraction of its leg.
_FIRST_COAST = 0.03
# That for a path with no time to spare.
_LEAST_COAST = 1e-3
# A smaller fraction is the solver's tolerance.
_NO_COAST = 1e-5
# A mesh lets an arc grow about threefold. One that has grown by over this is laid again.
_GROWN = 2.5
_MOST_MESHES = 6
# Where the thrust reverses at once, each refinement doubles the mesh and gains nothing.
_MOST_REFINEMENTS = 4
# That of the last mesh, whose flight is then corrected.
_TOLERANCE = 1e-5
# The recovery that is flown has a coast that is shorter by the first of these fractions that its
# mesh allows.
_SHORT_OF_THE_LIMIT = (2e-3, 6e-3, 1.5e-2, 3e-2, 6e-2)
# If it is shorter by more than this, it is only called "at least".
_AT_THE_LIMIT = 1e-2
# Gaps this small pass verification.
_FLIES = 5e-10
# Gaps this small mostly do.
_NEARLY_FLIES = 5e-9


class _CoastLinker(Linker):
    """The cost is less by the total impulse that the engine forgoes before it first runs."""

    def linked(self, blocks: Sequence[Block[T]]) -> LinkedNlp[T]:
        linked = super().linked(blocks)
        stack = Stack()
        first = blocks[0]
        if not len(first.burning):
            return linked
        stack.add_nlp(linked.nlp, _FOR_FUEL)
        price = (
            self.problem.phases[0].problem.propulsion.rated_thrust
            * self.problem.phases[0].cost_unit
        )
        ignition = linked.parts[0].columns[first.burning[0]]
        stack.add_term(linear(np.array(COST), ignition, -price / linked.cost_unit))
        factors = [each / _FOR_FUEL for each in linked.multiplier_factors]
        return replace(
            linked, nlp=stack.nlp(linked.nlp.barrier, linked.nlp.groups), multiplier_factors=factors
        )


def recovery_schemes(phased: PhasedProblem, guesses: Sequence[Nodes]) -> list[Scheme]:
    schemes = [scheme_for(phased, number, guess) for number, guess in enumerate(guesses)]
    return [
        replace(each, tolerance=_TOLERANCE) if isinstance(each, Radau) else each for each in schemes
    ]


def free_blocks(schemes: Sequence[Scheme], guesses: Sequence[Nodes]) -> list[Block[PhaseSolution]]:
    """With free throttles."""
    return [first_block(*pair, keeps_burns=False) for pair in zip(schemes, guesses, strict=True)]


def longest_first_coast(
    problem: Ocp, guesses: Sequence[Nodes], solver: NlpSolver, budget: Budget
) -> Attempt:
    """Of a mission whose first leg has thrust. It is `converged` if no longer one is near."""
    optimizer = Optimizer(PhasedProblem.of(problem), solver)
    optimizer.linker = _CoastLinker(optimizer.problem)
    schemes = recovery_schemes(optimizer.problem, guesses)
    span = float(np.ptp(guesses[0].times)) - schemes[0].phase.final_coast
    solved = _FirstSolve(optimizer, schemes, guesses, span, budget).best()
    is_longest = solved.is_feasible and solved.result.converged
    if not solved.is_feasible or (coast := _first_coast(solved)) < _NO_COAST * span:
        return replace(optimizer.attempt(solved), converged=is_longest)
    fine = optimizer.refined(solved, budget, most_solves=2)
    if all(phase.is_finished for phase in fine.phases) and fine.result.converged:
        coast = _first_coast(fine)
        if (attempt := optimizer.attempt(fine)).violation < _FLIES:
            return replace(attempt, converged=is_longest)
    # At the very limit the thrust may reverse at once, which no mesh can follow. Just short of it,
    # the least fuel has a coast there.
    nodes = [phase.nodes() for phase in solved.phases]
    for short in _SHORT_OF_THE_LIMIT:
        schemes[0] = _after_a_coast(schemes[0], coast * (1 - short))
        phased = replace(optimizer.problem, phases=tuple(scheme.phase for scheme in schemes))
        optimizer = Optimizer(phased, solver)
        solved = optimizer.solve(free_blocks(schemes, nodes), budget)
        solved = optimizer.refined(solved, budget, _MOST_REFINEMENTS)
        if (attempt := flown_closely(optimizer, solved, budget)).violation < _NEARLY_FLIES:
            break
    return replace(attempt, converged=is_longest and short < _AT_THE_LIMIT)


def flown_closely(optimizer: Optimizer, solved: Solved[PhaseSolution], budget: Budget) -> Attempt:
    """A path with no thrust to spare may be past correcting, and then needs a finer mesh."""
    if not (attempt := optimizer.attempt(solved)).violation > _FLIES or not solved.result.converged:
        return attempt
    phases: list[PhaseSolution] = [
        replace(each, scheme=replace(each.scheme, tolerance=_FLIES))
        if isinstance(each, FineSolution)
        else each
        for each in solved.phases
    ]
    solved = optimizer.refined(replace(solved, phases=phases), budget, _MOST_REFINEMENTS)
    finer = optimizer.attempt(solved)
    return (
        replace(finer, converged=attempt.converged, message=attempt.message)
        if finer.violation < attempt.violation
        else attempt
    )


def _after_a_coast(scheme: Scheme, coast: float) -> Radau:
    """Its meshes have this coast. Only an optimizer of its own phase is held to it."""
    assert isinstance(scheme, Radau)
    return replace(scheme, phase=replace(scheme.phase, initial_coast=coast))


@dataclass(frozen=True, eq=False)
class _FirstSolve:
    """From `guesses` whose first leg has this `span` in which the engine may run."""

    optimizer: Optimizer
    schemes: Sequence[Scheme]
    guesses: Sequence[Nodes]
    span: float
    budget: Budget

    def best(self) -> Solved[PhaseSolution]:
        """A path with no thrust to spare is only just feasible. A rough mesh with a free throttle
        may not allow it, and takes long to say so."""
        if not any(map(_has_spare_time, self.schemes, self.guesses)):
            solved = self._with_same_burns
            if solved.is_feasible and _first_coast(solved) < _LEAST_COAST * self.span:
                return solved
        if (solved := self._with_free_throttles()).is_feasible:
            return solved
        return self.optimizer.refined(self._with_same_burns, self.budget, _MOST_MESHES)

    def _after(self, coast: float) -> list[Scheme]:
        return [_after_a_coast(self.schemes[0], coast), *self.schemes[1:]]

    @functools.cached_property
    def _with_same_burns(self) -> Solved[PhaseSolution]:
        pairs = zip(self._after(_LEAST_COAST * self.span), self.guesses, strict=True)
        blocks = [first_block(*pair, keeps_burns=True) for pair in pairs]
        return self.optimizer.persisted(self.optimizer.solve(blocks, self.budget), self.budget)

    def _with_free_throttles(self) -> Solved[PhaseSolution]:
        coast, guesses = _FIRST_COAST * self.span, self.guesses
        for _ in range(_MOST_MESHES):
            solved = self.optimizer.solve(free_blocks(self._after(coast), guesses), self.budget)
            before, coast = coast, _first_coast(solved)
            if not solved.is_feasible or coast < _GROWN * before:
                break
            guesses = [phase.nodes() for phase in solved.phases]
        return solved


def _has_spare_time(scheme: Scheme, guess: Nodes) -> bool:
    """Whether the engine is off for longer than it must be."""
    idle = np.diff(guess.times)[~guess.thrusts[:-1].any(axis=1)].sum()
    forced = scheme.phase.initial_coast + scheme.phase.final_coast
    return bool(idle - forced > _NO_COAST * np.ptp(guess.times))


def _first_coast(solved: Solved[PhaseSolution]) -> float:
    block = solved.linked.blocks[0]
    x = solved.result.x[solved.linked.parts[0].columns]
    start = block.ports[0].clock @ x[block.ports[0].columns]
    return float(x[block.burning[0]] - start) if len(block.burning) else 0.0
