"""The convex method: what it accepts, and which families it finishes."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import ClassVar

from ...engine.scan import scans_are_compiled
from ...models import Ocp
from ...models.problem.estimates import is_near_third_body
from ...solvers import Cyipopt, Ipopt
from ...support import checks
from ...support.units import TURN
from ..guesses import InitialGuess
from ..guesses.estimate import estimate
from ..method import EVENTS, FEATURES, Attempt, Method, Task
from ..primer.scheme import obstacle_to_impulses
from .arcs import Well
from .finish import finished, is_in_impulses, sharpened
from .guesses import as_initial_guess, path_along
from .model import Model
from .search import WideSearch

# A start is two arcs of limited length, and a longer spiral is better averaged.
_MOST_TURNS = 25
# The search leaves the rest of the time for finishing.
_SEARCH_SHARE = 0.8
# A sharpened path's merit is within this fraction of its exact cost.
_MERIT_ERROR = 3e-3
# Unless all are asked for, no more than so many families are finished.
_MOST_FINISHED = 3
_REFUSED = {
    EVENTS,
    "a longest eclipse",
    "a solar sail",
    "an end that decides the mass",
    "an objective of your own",
    "parameters",
}


@dataclass(frozen=True, kw_only=True)
class Convex(Method):
    """Successive convexification from many random starts, for problems that have many optima.

    Args:
        patience: The search ends after so many starts in a row have found nothing better, or
            sooner if many unrelated starts agree on the best.
        families: How many of the best families `solve_all` finishes.

    Raises:
        ProblemError: An option is out of range.
    """

    name = "convex"
    solvers = (Ipopt, Cyipopt)
    takes = frozenset(FEATURES) - _REFUSED
    tunes_date = True
    counts: ClassVar = ("starts", "starts_reaching_best", "families")

    patience: int = 4000
    families: int = 8

    def __post_init__(self) -> None:
        checks.whole(self.patience, "patience", 1)
        checks.whole(self.families, "families", 1, 200)

    def obstacle(self, problem: Ocp) -> str | None:
        if not scans_are_compiled():
            return "any problem without the compiled engine; choose another method."
        if problem.objective == "time" and not problem.propulsion.is_limited:
            return "least time with no thrust limit; add spacecraft.thrust."
        if problem.propulsion.always_on and problem.objective != "time":
            return "an engine that is always on, but for least time; choose another method."
        if any(each.at != "path" for each in problem.constraints):
            return "constraints at an end; choose another method."
        if problem.ends.revolutions is not None:
            return "a count of revolutions; remove the key."
        if is_in_impulses(problem) and (
            reason := obstacle_to_impulses(replace(problem, least_altitude=0.0))
        ):
            return reason
        if (turns := _likely_turns(Model(problem))) > _MOST_TURNS:
            return f"about {turns:,.0f} revolutions; its limit is {_MOST_TURNS}."
        return None

    def suits(self, problem: Ocp) -> bool:
        """Among several bodies, or where burns are too brief for the meshes of other methods."""
        if problem.ends.has_periodic_orbit or is_near_third_body(problem):
            return True
        if not problem.forces.is_about_one_body:
            return not (estimate(problem).turns and problem.propulsion.is_limited)
        model = Model(problem)
        pull = max(Well(model, is_arrival).pull for is_arrival in (False, True))
        return problem.objective == "fuel" and pull < model.rated_acceleration < math.inf

    def attempts(self, task: Task) -> Iterator[Attempt]:
        search, budget = WideSearch(Model(task.problem)), task.budget
        if task.guess is not None:
            search.add(path_along(search.model, task.guess))
        if not (task.only_guess and search.archive.families):
            search.run(task.random, budget.part(_SEARCH_SHARE), self.patience)
        counts = search.starts, search.starts_reaching_best, len(search.archive.families)
        details = dict(zip(self.counts, counts, strict=True))
        count, best = self.families if task.find_all else _MOST_FINISHED, math.inf
        rough = [family.path for family in search.archive.families]
        for path in sharpened(search.descent, rough, count, budget):
            if path.merit > best * (1 - _MERIT_ERROR) and not task.find_all:
                return
            budget.report("finishing a family")
            attempt = finished(search.descent, path, task)
            yield replace(attempt, details=details | attempt.details)
            if attempt.converged:
                best = min(best, search.model.merit_of(attempt.trajectory))
            if budget.spent:
                return

    def first_guesses(self, task: Task) -> list[InitialGuess]:
        """The best few families, for another method to finish; none if it cannot take the task."""
        if self.refusal(task.problem) is not None:
            return []
        search = WideSearch(Model(task.problem))
        search.run(task.random, task.budget.part(_SEARCH_SHARE), self.patience)
        rough = [family.path for family in search.archive.families]
        sharp = sharpened(search.descent, rough, _MOST_FINISHED, task.budget)
        return [as_initial_guess(path) for path in sharp]


def _likely_turns(model: Model) -> float:
    """Those at the slowest pace on the way, and those of a spiral out of each deep well."""
    wells = [Well(model, is_arrival) for is_arrival in (False, True)]
    duration = min(estimate(model.dated).duration, model.horizon)
    radians = min(well.outer_pace for well in wells) * duration
    for well in wells:
        if well.is_deep:
            radians += min(well.pull / (4 * model.rated_acceleration), well.pace * duration)
    return radians / TURN
