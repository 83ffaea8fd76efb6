"""Tries several first guesses, and takes the most promising to their optima."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace

from ...solvers import NlpSolver
from ...solvers.ranking import is_repeat, rank
from ..guesses import InitialGuess, shifted
from ..method import Attempt, Task
from .boxed import FEASIBILITY_TOLERANCE, BoxedResult
from .descent import descend, seeded
from .flight import to_attempt
from .shaping import least_energy, sample, with_leak
from .transcription import Transcription, Unknowns

# The starts that are always taken to their optima, since smoothing can misjudge their order.
_FINALISTS = 2
# A start is dropped if its least-energy path needs this many times the delta-v of another's.
_PRUNING_RATIO = 1.5
# Moves of the departure and of the arrival, in steps between nodes.
_SLIDES = ((-0.5, -0.5), (0.5, 0.5), (-0.5, 0.5), (-1.0, -1.0), (1.0, 1.0))
# A slide starts near an optimum, so it gets fewer iterations than a first guess does.
_SLIDE_ITERATIONS = 150
_SLID = ", slid along the ends"


@dataclass(frozen=True, eq=False)
class _Start:
    """A first guess, after the easier problems of `shaping`."""

    origin: str
    transcription: Transcription
    shaped: BoxedResult

    @property
    def violation(self) -> float:
        return self.shaped.violation

    @property
    def is_feasible(self) -> bool:
        return self.violation <= FEASIBILITY_TOLERANCE

    @property
    def cost(self) -> float:
        is_fuel = self.transcription.problem.objective == "fuel"
        return self.shaped.nodes.delta_v if is_fuel else self.shaped.result.cost


class MultiStart:
    """Takes first guesses to local optima, and yields each distinct one once."""

    def __init__(self, task: Task, transcribe: Callable[[InitialGuess], Transcription]) -> None:
        assert isinstance(task.solver, NlpSolver)
        self._task, self._transcribe, self._solver = task, transcribe, task.solver
        self._optima: dict[float, Attempt] = {}

    @property
    def has_optimum(self) -> bool:
        return bool(self._optima)

    def refine(self, initial_guess: InitialGuess) -> Iterator[Attempt]:
        """From an earlier solution, whose thrust arcs are worth keeping."""
        self._task.budget.report(f"optimizing from {initial_guess.origin}")
        transcription = self._transcribe(initial_guess)
        nodes = sample(transcription, initial_guess)
        if initial_guess.primer is None:
            directions = nodes.states[:, 3:]
        else:
            directions = initial_guess.primer(transcription.fractions)
        nodes = seeded(transcription, nodes, directions)
        yield from self._descend(transcription, nodes, initial_guess.origin)

    def slide_nodes(self, count: int) -> Iterator[Attempt]:
        """Between free phases, each way that short burns can sit on the nodes is a local optimum.

        Move the best one's ends by parts of a step, and go on while that gains.
        """
        problem = self._task.problem
        if not (self._optima and all(end.has_angle for end in problem.ends)):
            return
        iterations = min(self._solver.max_iterations, _SLIDE_ITERATIONS)
        self._solver = replace(self._solver, max_iterations=iterations)
        for early, late in _SLIDES:
            for _ in range(4):
                if self._task.budget.spent:
                    return
                cost = min(self._optima)
                path = self._optima[cost].trajectory
                origin = self._optima[cost].details["first_guess"].removesuffix(_SLID) + _SLID
                step = path.duration / (count - 1)
                guess = shifted(path, problem, early * step, path.duration + late * step)
                yield from self.refine(replace(guess, origin=origin))
                if min(self._optima) > cost * (1 - 1e-5):
                    break

    def explore(self, initial_guesses: Iterable[InitialGuess], count: int) -> Iterator[Attempt]:
        """Shape about `count` guesses, and optimize the best of them."""
        starts = sorted(self._shape(initial_guesses, count), key=rank)
        for number, start in enumerate(starts, start=1):
            is_extra = number > _FINALISTS and self.has_optimum and not self._task.find_all
            if number > 1 and (is_extra or not start.is_feasible or self._task.budget.spent):
                return
            self._task.budget.report(f"optimizing from {start.origin}")
            yield from self._descend(start.transcription, start.shaped.nodes, start.origin)

    def _shape(self, initial_guesses: Iterable[InitialGuess], count: int) -> list[_Start]:
        """The distinct starts. It goes past `count` guesses until one gives a continuous path."""
        budget = self._task.budget
        starts = list[_Start]()
        least = math.inf
        for number, guess in enumerate(initial_guesses, start=1):
            budget.report(f"shaping guess {number}, {guess.origin}")
            transcription = self._transcribe(guess)
            relaxed = least_energy(transcription, sample(transcription, guess), budget, 3 * least)
            is_continuous = relaxed.violation < FEASIBILITY_TOLERANCE
            delta_v = relaxed.nodes.delta_v if is_continuous else math.inf
            if not starts or delta_v < _PRUNING_RATIO * least:
                shaped = with_leak(transcription, relaxed.nodes, budget)
                start = _Start(guess.origin, transcription, shaped)
                if not is_repeat(start.cost, (each.cost for each in starts), 1e-5):
                    starts.append(start)
                if start.is_feasible:
                    least = min(least, delta_v)
            if budget.spent or (number >= count and math.isfinite(least)):
                break
        return starts

    def _descend(
        self, transcription: Transcription, nodes: Unknowns, origin: str
    ) -> Iterator[Attempt]:
        descent = descend(transcription, nodes, self._solver, self._task.budget)
        if not self._task.problem.ends.has_asked_turns(descent.found.nodes.states[:, :3]):
            return
        cost = descent.found.result.cost
        if not is_repeat(cost, self._optima, 1e-7):
            attempt = to_attempt(descent, origin)
            if attempt.converged:
                self._optima[cost] = attempt
            yield attempt
