"""The options of the impulsive method."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...models import Ocp
from ...models.dynamics.force_model import CLOSE_PASS
from ...models.problem.estimates import is_planar
from ...solvers import Ipopt, Nlp, NlpSolver
from ...support import checks
from ..guesses import InitialGuess, first_guesses
from ..guesses.estimate import estimate
from ..method import Attempt, Method, Task
from ..wide_search.guesses import as_initial_guess
from ..wide_search.limits import obstacle_to_search
from ..wide_search.model import Model
from ..wide_search.search import SEARCH_FRACTION, WideSearch
from ..wide_search.sharpening import sharpened
from .descent import seeded
from .impulses import LeakingImpulse, RegularizedImpulse
from .search import MultiStart
from .shaping import least_energy, sample, with_leak
from .transcription import Transcription

_MOST_NODES = 100_000
# A start of the convex search costs far less than one of this method.
_STARTS_A_RACER = 16
_RACED_FAMILIES = 3
# With fewer, a coast would near half a revolution.
_LEAST_NODES_A_TURN = 3


@dataclass(frozen=True, kw_only=True)
class Impulsive(Method):
    """Direct multiple shooting, with an impulse at each node that is limited to what the engine
    gives in its time.

    Args:
        nodes: The count of impulses.
        starts: How many first guesses are tried.
        shooting: "forward", or "forward-backward" for coasts that meet midway between nodes.
        mass_leak: A non-dimensional speed that smooths the size of an impulse, in place of the
            exact regularization.
        end_impulses: The first and last node get "half" a step of thrust, which keeps it all inside
            the duration; or a "full" one, as in the paper. "auto" is full on a periodic orbit only.
        race: If positive, the best families of the convex method's search are first guesses too.
            That search has a patience of 16 starts for each.

    Raises:
        ProblemError: An option is out of range.
    """

    name = "impulsive"
    solvers = (Ipopt, NlpSolver)

    nodes: int = 100
    starts: int = 6
    shooting: str = "forward"
    mass_leak: float | None = None
    end_impulses: str = "auto"
    race: int = 0

    def __post_init__(self) -> None:
        checks.whole(self.nodes, "nodes", 3, _MOST_NODES)
        checks.whole(self.starts, "starts", 1)
        checks.whole(self.race, "race", 0, 1000)
        kinds = ("forward", "forward-backward")
        checks.settle(self, shooting=checks.choice(self.shooting, "shooting", kinds))
        ends = checks.choice(self.end_impulses, "end_impulses", ("auto", "half", "full"))
        checks.settle(self, end_impulses=ends)
        if self.mass_leak is not None:
            checks.number(self.mass_leak, "mass_leak", 1e-12, 1)

    def obstacle(self, problem: Ocp) -> str | None:
        if problem.ends.fixes_turns and not problem.forces.is_about_one_body:
            return "revolutions between fixed states of this model; remove the key."
        turns = estimate(problem).turns
        if turns * _LEAST_NODES_A_TURN > self.nodes:
            needed = math.ceil(turns * _LEAST_NODES_A_TURN)
            return f"about {turns:,.0f} revolutions on so few nodes; it needs {needed:,} or more."
        return None

    def suits(self, problem: Ocp) -> bool:
        return problem.ends.has_periodic_orbit and not _has_close_pass(problem)

    def attempts(self, task: Task) -> Iterator[Attempt]:
        transcribe = functools.partial(self._transcribe, task.problem)
        search = MultiStart(task, transcribe)
        given = [] if task.guess is None else [InitialGuess.of(task.guess, task.problem)]
        given += self._raced(task)
        for initial_guess in given:
            yield from search.refine(initial_guess)
        if task.find_all or not search.has_optimum:
            yield from search.explore(
                itertools.chain(given, first_guesses(task.problem)), self.starts
            )
            if self.starts > 1 and self.mass_leak is None and task.problem.objective == "fuel":
                yield from search.slide_nodes(self.nodes)

    def _raced(self, task: Task) -> list[InitialGuess]:
        if not self.race or obstacle_to_search(task.problem) is not None:
            return []
        search = WideSearch(Model(task.problem))
        search.run(task.random, task.budget.part(SEARCH_FRACTION), _STARTS_A_RACER * self.race)
        sharp = sharpened(search.descent, search.archive.paths(), _RACED_FAMILIES, task.budget)
        return [as_initial_guess(path) for path in sharp]

    def nlp(self, task: Task) -> Nlp:
        problem, guess = task.problem, task.guess
        initial_guess = (
            next(first_guesses(problem)) if guess is None else InitialGuess.of(guess, problem)
        )
        transcription = self._transcribe(problem, initial_guess)
        nodes = sample(transcription, initial_guess)
        if guess is None:
            for shape in (least_energy, with_leak):
                nodes = shape(transcription, nodes, task.budget).nodes
        return transcription.nlp(seeded(transcription, nodes, nodes.impulses))

    def _transcribe(self, problem: Ocp, initial_guess: InitialGuess) -> Transcription:
        impulse = RegularizedImpulse() if self.mass_leak is None else LeakingImpulse(self.mass_leak)
        stays_level = np.abs(initial_guess.states(np.linspace(0, 1, 17))[:, [2, 5]]).max() < 1e-12
        first, last = (
            {"auto": end.orbit is not None, "half": False, "full": True}[self.end_impulses]
            for end in problem.ends
        )
        return Transcription(
            problem,
            self.nodes,
            impulse,
            is_planar=bool(stays_level) and is_planar(problem),
            meets_midway=self.shooting == "forward-backward",
            overhangs=(first, last),
            energy_scale=min(problem.propulsion.rated_thrust, 0.3 / initial_guess.duration),
        )


def _has_close_pass(problem: Ocp) -> bool:
    """Whether an end orbit has a pass so quick that nodes at equal steps cannot follow it."""
    orbits = [end.orbit.at(np.linspace(0, 1, 200)) for end in problem.ends if end.orbit]
    rates = [problem.forces.paces(np.zeros(len(states)), states[:, :3]) for states in orbits]
    return any(each.max() > CLOSE_PASS * each.min() for each in rates)
