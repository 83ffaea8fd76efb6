"""A solution as a point of an NLP again, with the multipliers that it has there."""

from __future__ import annotations

import functools
from dataclasses import dataclass, replace

from ...models import Ocp
from ...models.phases import PhasedProblem
from ...results import Solution
from ...solvers import Budget, Ipopt
from ...solvers.stationary import Stationary
from ...support.errors import UnsupportedError
from ...transcriptions.mission.schemes import first_block, scheme_for
from ...transcriptions.nodes import Nodes
from ...transcriptions.optimizer import Optimizer, PhaseSolution, Scheme
from ...transcriptions.optimizer.linked_nlp import LinkedNlp

# Past so many, one NLP of every revolution takes minutes.
MOST_REVOLUTIONS = 60
# Straight lines through so many nodes of each piece are close enough for Newton's method.
_NODES_A_PIECE = 40
# Where the cost is flat, as on a path that meets its lower bound, meshes would double without end.
_MOST_MESHES = 2


def require_few_revolutions(solution: Solution, command: str) -> None:
    solution.require_verified(command)
    if solution.revolutions > MOST_REVOLUTIONS:
        raise UnsupportedError(
            f"{command} cannot take {solution.revolutions:,} revolutions; its limit is "
            f"{MOST_REVOLUTIONS}. Sweep the key instead."
        )


def guesses_of(solution: Solution, problem: Ocp) -> list[Nodes]:
    """Its own legs, on the clock of a `problem` that has its scales."""
    dates, path, guesses = problem.timing.ephemerides, solution.trajectory, []
    delay = (
        0.0
        if dates is None or path.epoch is None
        else (path.epoch - dates.epoch) / path.scales.time_s
    )
    for leg in solution.flown_legs:
        start = (delay + leg.start) / leg.time_unit
        pieces = range(len(leg.path.thrusting))
        nodes = Nodes.along(
            leg.path,
            pieces,
            start,
            not leg.path.thrusting.any() and leg.path.impulses is not None,
            _NODES_A_PIECE,
        )
        guesses.append(replace(nodes, parameters=path.parameters))
    return guesses


def schemes_of(phased: PhasedProblem, guesses: list[Nodes]) -> list[Scheme]:
    return [scheme_for(phased, number, guess) for number, guess in enumerate(guesses)]


@dataclass(frozen=True, eq=False)
class Transcribed:
    """If a descent found the `point`, its cost differs from the solution's by `change_of_cost`,
    as a fraction."""

    problem: Ocp
    optimizer: Optimizer
    linked: LinkedNlp[PhaseSolution]
    point: Stationary
    change_of_cost: float = 0.0

    @property
    def cost(self) -> float:
        return self.linked.nlp.equations.cost(self.point.x) * self.linked.cost_unit


def _laid(solution: Solution) -> tuple[Ocp, Optimizer, list[tuple[Scheme, Nodes]]]:
    """Its problem on its own date, and a scheme and a guess for each phase."""
    problem = solution.transfer.scaled
    if not problem.events:
        problem = problem.leaving_at(solution.trajectory.epoch)
    optimizer = Optimizer(PhasedProblem.of(problem), Ipopt())
    guesses = guesses_of(solution, problem)
    pairs = zip(schemes_of(optimizer.problem, guesses), guesses, strict=True)
    return problem, optimizer, list(pairs)


@functools.lru_cache(maxsize=2)
def by_newton(solution: Solution) -> Transcribed | None:
    """Quickly, or else `None`. Newton's method cannot move where a path touches a limit, or pass
    a corner of the cost."""
    problem, optimizer, pairs = _laid(solution)
    linked = optimizer.linker.linked([scheme.block_at_optimum(guess) for scheme, guess in pairs])
    point = Stationary.near(linked.nlp)
    return None if point is None else Transcribed(problem, optimizer, linked, point)


@functools.lru_cache(maxsize=2)
def transcribed(solution: Solution) -> Transcribed | None:
    """By a descent if need be. `None` if there is no stationary point near it."""
    if (found := by_newton(solution)) is not None:
        return found
    (problem, optimizer, pairs) = _laid(solution)
    budget = Budget()
    solved = optimizer.solve([first_block(*pair, keeps_burns=True) for pair in pairs], budget)
    solved = optimizer.refined(solved, budget, _MOST_MESHES)
    if not (solved.is_feasible and solved.result.converged):
        return None
    point = Stationary.at(solved.linked.nlp, solved.result)
    old, new = (each.trajectory.cost(problem) for each in (solution, optimizer.attempt(solved)))
    return Transcribed(problem, optimizer, solved.linked, point, abs(new - old) / (abs(old) or 1))
