"""The longest coast with which a mission can begin, as one optimization."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from ..models import Ocp
from ..models.phases import PhasedProblem
from ..solvers import Budget, NlpSolver
from ..solvers.nlp import COST, linear
from ..solvers.stacking import Stack
from .collocation.scheme import Radau
from .method import Attempt
from .mission.reoptimizing import first_block, scheme_for
from .nodes import Nodes
from .optimizer import Block, Optimizer, PhaseSolution, Scheme, Solved
from .optimizer.linking import LinkedNlp, Linker

T = TypeVar("T")

# Fuel still counts this much, which settles the burns that do not limit the coast.
_FOR_FUEL = 1e-3
# The first guess of the coast, as a fraction of its leg.
_FIRST_COAST, _LEAST_COAST = 0.03, 1e-3
# A mesh lets an arc grow about threefold. One that has grown by over this is laid again.
_GROWN, _MOST_MESHES = 2.5, 6
# The tolerance of the last mesh, whose flight is then corrected. A rough one may put the coast off
# by the second number, as a fraction of its leg.
_TOLERANCE, _MESH_ERROR = 1e-6, 3e-3


class _CoastLinker(Linker):
    """The cost is less by the total impulse that the engine forgoes before it first runs."""

    def linked(self, blocks: Sequence[Block[T]]) -> LinkedNlp[T]:
        linked, stack, first = super().linked(blocks), Stack(), blocks[0]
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
    solved = _with_free_throttles(optimizer, schemes, guesses, _FIRST_COAST * span, budget)
    if not solved.is_feasible:
        # A path with no thrust to spare is only just feasible, and a rough mesh may not allow it.
        first = _after_a_coast(schemes[0], _LEAST_COAST * span)
        blocks = [
            first_block(*pair, keeps_burns=True)
            for pair in zip([first, *schemes[1:]], guesses, strict=True)
        ]
        solved = optimizer.persisted(optimizer.solve(blocks, budget), budget)
    is_optimal = solved.is_feasible and solved.result.converged
    coast = _first_coast(solved)
    first_phase = solved.phases[0]
    scheme = _after_a_coast(schemes[0], coast)
    first_phase = replace(first_phase, phase=scheme.phase, scheme=scheme)  # type: ignore[call-arg]
    finished = optimizer.refined(replace(solved, phases=[first_phase, *solved.phases[1:]]), budget)
    finished = optimizer.with_best_burns(finished, budget)
    is_optimal &= _first_coast(finished) > coast - _MESH_ERROR * span
    is_optimal &= not any(phase.wants_other_burns for phase in finished.phases)
    return replace(optimizer.attempt(finished), converged=bool(is_optimal))


def _after_a_coast(scheme: Scheme, coast: float) -> Radau:
    """Only its meshes see this coast. The optimizer is not held to it."""
    assert isinstance(scheme, Radau)
    return replace(scheme, phase=replace(scheme.phase, initial_coast=coast))


def _with_free_throttles(
    optimizer: Optimizer,
    schemes: Sequence[Scheme],
    guesses: Sequence[Nodes],
    coast: float,
    budget: Budget,
) -> Solved[PhaseSolution]:
    for _ in range(_MOST_MESHES):
        blocks = free_blocks([_after_a_coast(schemes[0], coast), *schemes[1:]], guesses)
        solved = optimizer.solve(blocks, budget)
        before, coast = coast, _first_coast(solved)
        if not solved.is_feasible or coast < _GROWN * before:
            break
        guesses = [phase.nodes() for phase in solved.phases]
    return solved


def _first_coast(solved: Solved[PhaseSolution]) -> float:
    block, x = solved.linked.blocks[0], solved.result.x[solved.linked.parts[0].columns]
    start = block.ports[0].clock @ x[block.ports[0].columns]
    return float(x[block.burning[0]] - start) if len(block.burning) else 0.0
