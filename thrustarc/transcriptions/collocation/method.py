"""The options of collocation, and its search over first guesses and counts of turns."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TypeAlias

from ...models import Ocp
from ...models.phases import Phase, PhasedProblem
from ...models.problem.coordinates import Coordinates, EquinoctialCoordinates
from ...models.problem.estimates import is_near_third_body
from ...solvers import Budget, Ipopt, Nlp, NlpSolver
from ...solvers.ranking import distinct_optima
from ...support import checks
from ...support.errors import UnsupportedError
from ..guesses.estimate import COORDINATES, estimate, has_likely_shape
from ..method import EVENTS, FEATURES, Attempt, Method, Task
from ..optimizer import Optimizer, PhaseSolution, Solved
from ..optimizer.linking import Linker
from . import starts
from .first_meshes import MANY_TURNS
from .iterate import CollocationGuess
from .mesh import MOST_DEGREE
from .model import Model
from .scheme import Radau
from .solution import RadauSolution

NamedGuess: TypeAlias = tuple[str, CollocationGuess]

# A longer spiral would take hours, and the averaged method takes seconds.
_MOST_TURNS = 1000
# After so many guesses have failed, the problem is likely to be infeasible.
_MOST_FAILURES = 5
# A guess has the count of turns right to within a few.
_MOST_CHANGES_OF_TURNS = 6
# Under so many turns, one more or fewer is another kind of path, which other guesses try.
_FEWEST_TURNS_TO_CHANGE = 2.5
# Rough costs that differ by under this fraction are taken for the same optimum.
_SAME_COST = 1e-5


@dataclass(frozen=True, kw_only=True)
class Collocation(Method):
    """Radau collocation on a mesh that adapts. It takes all that you can add of your own.

    Args:
        intervals: In the first mesh.
        degree: Points in each of those, from 3 to 9.
        tolerance: The most by which flying an interval again may miss its end, non-dimensional.
        coordinates: "cartesian" or "equinoctial". With "auto", they suit the problem.
        starts: How many first guesses are tried.

    Raises:
        ProblemError: An option is out of range.
    """

    name = "collocation"
    solvers = (Ipopt, NlpSolver)
    takes = frozenset(FEATURES) - {"a longest eclipse", EVENTS}

    intervals: int | None = None
    degree: int = 5
    tolerance: float = 1e-6
    coordinates: str = "auto"
    starts: int = 2

    def __post_init__(self) -> None:
        if self.intervals is not None:
            checks.whole(self.intervals, "intervals", 1, 20_000)
        checks.whole(self.degree, "degree", 3, MOST_DEGREE)
        checks.number(self.tolerance, "tolerance", 1e-12, 1e-4)
        checks.settle(self, coordinates=checks.choice(self.coordinates, "coordinates", COORDINATES))
        checks.whole(self.starts, "starts", 1)

    def obstacle(self, problem: Ocp) -> str | None:
        if problem.objective != "energy" and not problem.propulsion.is_limited:
            return 'this objective with no thrust limit; add spacecraft.thrust or choose "energy".'
        likely = estimate(problem, self.coordinates)
        if likely.turns > _MOST_TURNS:
            return f"about {likely.turns:,.0f} revolutions; its limit is {_MOST_TURNS:,}."
        if not isinstance(likely.coordinate_system, EquinoctialCoordinates):
            if self.coordinates == "equinoctial":
                return 'equinoctial coordinates for an end with no orbit plane; choose "cartesian".'
            if problem.ends.fixes_turns:
                return "revolutions in Cartesian coordinates; remove the key."
        return None

    def suits(self, problem: Ocp) -> bool:
        return has_likely_shape(problem) and not is_near_third_body(problem)

    def attempts(self, task: Task) -> Iterator[Attempt]:
        return task.until_one_flies(self._best_first(task))

    def _best_first(self, task: Task) -> Iterator[Attempt]:
        assert isinstance(task.solver, NlpSolver)
        optimizer = Optimizer(PhasedProblem.of(task.problem), task.solver)
        scheme, guesses = self._prepare(task, optimizer.problem.phases[0])
        origins = self._roughs(task, optimizer, scheme, guesses)
        roughs = distinct_optima(origins, _SAME_COST)
        if roughs and roughs[0].is_feasible and self.starts > 1:
            best = _with_best_count_of_turns(optimizer, scheme, roughs[0], task.budget)
            if best is not roughs[0]:
                origins[best] = f"{origins[roughs[0]]}, with another count of turns"
                roughs.insert(0, best)
        for rough in roughs:
            attempt = optimizer.finish(rough, task.budget)
            yield replace(attempt, details={"first_guess": origins[rough]} | attempt.details)

    def nlp(self, task: Task) -> Nlp:
        linker = Linker(PhasedProblem.of(task.problem))
        scheme, guesses = self._prepare(task, linker.problem.phases[0])
        for _, guess in guesses:
            return linker.linked([scheme.first_block(guess)]).nlp
        raise UnsupportedError("the collocation method found no first guess; pass one.")

    def _roughs(
        self, task: Task, optimizer: Optimizer, scheme: Radau, guesses: Iterator[NamedGuess]
    ) -> dict[Solved[PhaseSolution], str]:
        """Rough solutions of enough guesses for one to be feasible, each with its guess's name."""
        ends, origins = task.problem.ends, dict[Solved[PhaseSolution], str]()
        wanted = 1 if task.guess is not None else self.starts + bool(task.problem.forces.parameters)
        for origin, guess in guesses:
            task.budget.report(f"collocating from {origin}")
            solved = optimizer.rough([scheme.first_block(guess)], task.budget)
            turns = _only_phase(solved).turns
            if not ends.fixes_turns or int(turns) == ends.revolutions:
                origins[solved] = origin
            failures = sum(not each.is_feasible for each in origins)
            # The guesses of a long spiral all lead to one optimum.
            is_enough = failures < len(origins) and (len(origins) >= wanted or turns > MANY_TURNS)
            if is_enough or failures >= _MOST_FAILURES or task.budget.spent:
                break
        return origins

    def model_for(self, problem: Ocp, plain: Ocp) -> Model:
        """In the coordinates that suit the problem, whose simplified form is `plain`."""
        likely = estimate(plain, self.coordinates)
        thrust = problem.propulsion.rated_thrust if problem.propulsion.is_limited else likely.thrust
        coordinate_system: Coordinates = likely.coordinate_system.for_problem(problem)
        if self.coordinates == "auto" and problem.forces.is_about_one_body and likely.turns:
            coordinate_system = EquinoctialCoordinates(problem, EquinoctialCoordinates(plain).frame)
        return Model(coordinate_system, thrust)

    def _prepare(self, task: Task, phase: Phase) -> tuple[Radau, Iterator[NamedGuess]]:
        """The scheme in the coordinates that suit the problem, and its guesses."""
        problem = task.problem
        parameter_sets = starts.parameter_sets(problem, self.starts + 1, task.random)
        plain = starts.simplified(problem, task.random)
        model = self.model_for(problem, plain)
        guesses = (
            (initial_guess.origin, guess)
            for initial_guess, values in starts.in_turn(task, plain, parameter_sets, self.starts)
            if (guess := CollocationGuess.of(model, initial_guess, values)) is not None
        )
        return Radau(phase, model, self.intervals, self.degree, self.tolerance), guesses


def _only_phase(solved: Solved[PhaseSolution]) -> RadauSolution:
    assert isinstance(solved.phases[0], RadauSolution)
    return solved.phases[0]


def _with_best_count_of_turns(
    optimizer: Optimizer, scheme: Radau, first: Solved[PhaseSolution], budget: Budget
) -> Solved[PhaseSolution]:
    """Where the engine never rests, each count of turns has an optimum of its own. So turns are
    dropped, or else added, while that gains."""
    problem, best = scheme.phase.problem, first
    is_open = scheme.model.is_steady and not (problem.timing.is_fixed or problem.ends.fixes_turns)
    if not is_open or not _FEWEST_TURNS_TO_CHANGE < _only_phase(first).turns < 2 * MANY_TURNS:
        return first
    for change in (-1, 1):
        for _ in range(_MOST_CHANGES_OF_TURNS):
            if budget.spent:
                break
            guess = _only_phase(best).as_guess().with_more_turns(change)
            found = optimizer.rough([scheme.first_block(guess)], budget)
            if not found.cost < best.cost - _SAME_COST * abs(best.cost):
                break
            best = found
        if best is not first:
            break
    return best
