"""The options of the Lambert method."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...models import Ocp
from ...models.problem.estimates import is_near_third_body
from ...solvers import Bfgs, Cyipopt, Ipopt, Lbfgs, Newton, Nlp
from ...solvers.chain_nlp import as_nlp
from ...support import checks
from ...support.errors import UnsupportedError
from ..guesses import InitialGuess, first_guesses
from ..guesses.estimate import estimate, has_likely_shape
from ..method import Attempt, Method, Task
from .descent import Descent
from .layout import Layout
from .search import LeastEnergySearch

_MOST_SEGMENTS = 500_000
# With fewer, an arc would near half a revolution.
_LEAST_SEGMENTS_A_TURN = 3
# The most radians of a close pass that one segment can follow.
_MOST_SWEEP = 1.2


@dataclass(frozen=True, kw_only=True)
class Lambert(Method):
    """Ballistic arcs between many free positions; the cost is the impulses that join them.

    Args:
        segments: The count of arcs. By default 24 a turn, and at least 200.
        spacing: Equal steps in "time" or in "anomaly", or "auto".
        arcs: With "auto", conics where the dynamics allow; with "shooting", integrated all the
            same.
        blend: Takes the fuel objective, at 1, part of the way back to energy, at 0.
        smoothing: The last mass leak, as a fraction of the mean impulse.
        continuation: Whether to start on a coarse mesh.
        starts: How many first guesses are tried.
        gradient_tolerance: Bounds the gradient, whose square is about the fraction of the cost that
            a further step could gain. By default it is `smoothing`, or 1e-6 where nothing is
            smoothed.

    Raises:
        ProblemError: An option is out of range.
    """

    name = "lambert"
    solvers = (Newton, Bfgs, Lbfgs, Ipopt, Cyipopt)

    segments: int | None = None
    spacing: str = "auto"
    arcs: str = "auto"
    blend: float | None = None
    smoothing: float = 1e-3
    continuation: bool = True
    starts: int = 4
    gradient_tolerance: float | None = None

    def __post_init__(self) -> None:
        if self.segments is not None:
            checks.whole(self.segments, "segments", 2, _MOST_SEGMENTS)
        checks.settle(
            self,
            spacing=checks.choice(self.spacing, "spacing", ("auto", "time", "anomaly")),
            arcs=checks.choice(self.arcs, "arcs", ("auto", "shooting")),
        )
        if self.blend is not None:
            checks.number(self.blend, "blend", 0, 1)
        checks.number(self.smoothing, "smoothing", 1e-8, 1)
        checks.flag(self.continuation, "continuation")
        checks.whole(self.starts, "starts", 1)
        if self.gradient_tolerance is not None:
            checks.number(self.gradient_tolerance, "gradient_tolerance", 1e-12, 1)

    def obstacle(self, problem: Ocp) -> str | None:
        if self.blend is not None and problem.objective != "fuel":
            return f'a blend with the objective "{problem.objective}"; make it "fuel".'
        if not problem.forces.is_about_one_body:
            if self.spacing == "anomaly":
                return 'steps in anomaly in this model; set method.spacing to "time".'
            if problem.ends.fixes_turns:
                return "revolutions between fixed states of this model; remove the key."
        turns = estimate(problem).turns
        if turns * _LEAST_SEGMENTS_A_TURN > (self.segments or _MOST_SEGMENTS / 8):
            needed = math.ceil(turns * _LEAST_SEGMENTS_A_TURN)
            return (
                f"about {turns:,.0f} revolutions, as arcs would near half of one; "
                f"method.segments must be {needed:,} or more."
            )
        return None

    def suits(self, problem: Ocp) -> bool:
        if not has_likely_shape(problem) or is_near_third_body(problem):
            return False
        return not self.is_outrun(problem)

    def is_outrun(self, problem: Ocp) -> bool:
        """Whether the likeliest path has a pass too quick for equal steps in time to follow."""
        is_spaced = problem.forces.is_about_one_body or self.segments is None
        if is_spaced or problem.objective == "time" or estimate(problem).turns:
            return False
        guess = next(first_guesses(problem))
        fractions = np.linspace(0, 1, 4000)
        rates = problem.forces.paces(fractions * guess.duration, guess.states(fractions)[:, :3])
        return bool(rates.max() * guess.duration > _MOST_SWEEP * (self.segments or 0))

    def attempts(self, task: Task) -> Iterator[Attempt]:
        return self._search(task).attempts()

    def least_effort(self, task: Task) -> float:
        """The root-mean-square delta-v of the best least-energy path: a quick way to rank tasks."""
        starts = self._search(task).explore()
        return starts[0].energy if starts else math.inf

    def nlp(self, task: Task) -> Nlp:
        problem = task.problem
        layout = self._layout(task)
        initial_guesses = (
            first_guesses(problem) if task.guess is None else [InitialGuess.of(task.guess, problem)]
        )
        for initial_guess in initial_guesses:
            if (path := layout.lay(initial_guess, layout.sizes(initial_guess)[-1])) is not None:
                return as_nlp(self._descent(task).first_problem(path))
        raise UnsupportedError("the lambert method found no first guess; raise method.segments.")

    def _search(self, task: Task) -> LeastEnergySearch:
        return LeastEnergySearch(task, self._layout(task), self._descent(task), self.starts)

    def _layout(self, task: Task) -> Layout:
        return Layout(task.problem, self.segments, self.spacing, self.arcs, self.continuation)

    def _descent(self, task: Task) -> Descent:
        problem = task.problem
        blend = float(problem.objective == "fuel") if self.blend is None else self.blend
        propulsion = problem.propulsion
        is_smoothed = bool(blend or propulsion.burns_propellant or propulsion.is_limited)
        tolerance = self.gradient_tolerance or (self.smoothing if is_smoothed else 1e-6)
        smoothing = self.smoothing if is_smoothed else None
        return Descent(task.solver, task.budget, blend, smoothing, tolerance)
