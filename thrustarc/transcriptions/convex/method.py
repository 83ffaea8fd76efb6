"""The convex method: what it accepts, and which families it finishes."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import ClassVar

from ...models import Ocp
from ...models.problem.estimates import is_near_third_body
from ...solvers import Cyipopt, Ipopt
from ...support import checks
from ..guesses.estimate import estimate
from ..method import Attempt, Method, Task
from ..wide_search.guesses import path_along
from ..wide_search.limits import TAKES, obstacle_to_search
from ..wide_search.model import Model
from ..wide_search.search import SEARCH_FRACTION, WideSearch
from ..wide_search.sharpening import sharpened
from ..wide_search.wells import has_brief_burns
from .finish import finished

# A sharpened path's merit is within this fraction of its exact cost.
_MERIT_ERROR = 3e-3
# Unless all are asked for, no more than so many families are finished.
_MOST_FINISHED = 3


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
    takes = TAKES
    tunes_date = True
    counts: ClassVar = ("starts", "starts_reaching_best", "families")

    patience: int = 4000
    families: int = 8

    def __post_init__(self) -> None:
        checks.whole(self.patience, "patience", 1)
        checks.whole(self.families, "families", 1, 200)

    def obstacle(self, problem: Ocp) -> str | None:
        return obstacle_to_search(problem)

    def suits(self, problem: Ocp) -> bool:
        """Among several bodies, or where burns are too brief for the meshes of other methods."""
        if problem.ends.has_periodic_orbit or is_near_third_body(problem):
            return True
        if not problem.forces.is_about_one_body:
            return not (estimate(problem).turns and problem.propulsion.is_limited)
        return problem.objective == "fuel" and has_brief_burns(Model(problem))

    def attempts(self, task: Task) -> Iterator[Attempt]:
        search, budget = WideSearch(Model(task.problem)), task.budget
        if task.guess is not None:
            search.add(path_along(search.model, task.guess))
        if not (task.only_guess and search.archive.families):
            search.run(task.random, budget.part(SEARCH_FRACTION), self.patience)
        counts = search.starts, search.starts_reaching_best, len(search.archive.families)
        details = dict(zip(self.counts, counts, strict=True))
        count, best = self.families if task.find_all else _MOST_FINISHED, math.inf
        rough = search.archive.most_distinct(2 * count) if task.find_all else search.archive.paths()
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
