"""The ballistic method: what it accepts, and which shots it optimizes."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ...models import Ocp
from ...models.phases import PhasedProblem
from ...solvers import Cyipopt, Ipopt, NlpSolver
from ...solvers.map_elites import MapElites
from ...solvers.ranking import rank
from ...support import checks
from ...support.arrays import Array
from ...support.units import TURN
from ..method import EVENTS, Attempt, Method, Task
from ..optimizer import Optimizer, PhaseSolution, Solved
from ..primer.scheme import Impulses
from .shots import Pair, Shots

# In periods of the moon: the least time in which a coast can go out to where the Sun's tide acts,
# and fall back.
_LONG = 2.0
_FOR_SEARCHING = 0.5
# So many of the optimized shots are made exact.
_MOST_FINISHED = 3
# The search keeps the cheapest shot for each of so many dates of arrival, and durations.
_CELLS = 96, 40
# Shots are of one family if they are within so many cells of each other.
_FAMILY_CELLS = 2
# A pass by the moon is a narrow target, so the least steps are tiny.
_SEARCH = MapElites(generations=0, children=8000, steps=(1e-6, 0.05), fresh=0.25)


@dataclass(frozen=True, kw_only=True)
class Ballistic(Method):
    """For low-energy transfers: impulses from a parking orbit, and a long coast to a moon.

    Args:
        shots: How many coasts are flown backward from the arrival.
        candidates: How many families of those are optimized.

    Raises:
        ProblemError: An option is out of range.
    """

    name = "ballistic"
    solvers = (Ipopt, Cyipopt)
    takes = frozenset({EVENTS, "a least altitude"})
    tunes_date = True

    shots: int = 500_000
    candidates: int = 12

    def __post_init__(self) -> None:
        checks.whole(self.shots, "shots", 1000, 10**9)
        checks.whole(self.candidates, "candidates", 1, 1000)

    def obstacle(self, problem: Ocp) -> str | None:
        if problem.propulsion.is_limited or problem.objective != "fuel" or problem.follows_mass:
            return (
                "a thrust limit, a second engine, or an objective but fuel; choose another method."
            )
        is_plain = all(
            e.speeds is None and not e.dynamics and e.engine == "main" for e in problem.events
        )
        if len(problem.events) > 2 or not is_plain or problem.ends.revolutions is not None:
            return f"{EVENTS}, or a count of revolutions; choose another method."
        if Pair.of(problem) is None:
            return "any departure but a parking orbit of a body with a moon; choose another method."
        if math.isinf(problem.timing.longest):
            return "a duration with no bound; add one."
        return None

    def suits(self, problem: Ocp) -> bool:
        """Where there is a Sun, and time for its tide to help."""
        pair = Pair.of(problem)
        forces = problem.forces
        has_sun = len(forces.attractors()) > 2 or (bool(forces.spin) and not forces.is_autonomous)
        return pair is not None and has_sun and problem.timing.longest * pair.rate > _LONG * TURN

    def attempts(self, task: Task) -> Iterator[Attempt]:
        assert isinstance(task.solver, NlpSolver)
        phased = PhasedProblem.of(task.problem)
        pair = Pair.of(task.problem)
        budget = task.budget
        assert pair is not None
        phase = phased.phases[0]
        optimizer = Optimizer(phased, task.solver)
        shots = Shots(phase, pair)
        scheme = Impulses(phase)
        found = self._families(shots, phase.duration[1], task)
        roughs = list[Solved[PhaseSolution]]()
        for number, shot in enumerate(found[: self.candidates], 1):
            if roughs and budget.spent:
                break
            budget.report(f"optimizing candidate {number}")
            roughs.append(optimizer.solve([scheme.block(shots.guess(shot), is_near=True)], budget))
        roughs.sort(key=rank)
        for rough in itertools.islice(roughs, None if task.find_all else _MOST_FINISHED):
            attempt = optimizer.finish(rough, budget.overtime(0.0))
            yield replace(attempt, details=attempt.details | {"shots": self.shots})
            if budget.spent or (attempt.converged and not task.find_all):
                return

    def _families(self, shots: Shots, longest: float, task: Task) -> list[Array]:
        """The best shot of each, best first."""

        def evaluate(rows: Array) -> tuple[Array, Array]:
            costs, durations = shots.costs(rows)
            fractions = np.column_stack([rows[:, 0], np.nan_to_num(durations / longest)])
            places = (fractions * _CELLS).astype(int).T
            return costs, np.asarray(np.ravel_multi_index(tuple(places), _CELLS, mode="clip"))

        task.budget.report(f"flying {self.shots:,} shots")
        first = task.random.random((_SEARCH.children, shots.size))
        generations = max(self.shots // _SEARCH.children - 1, 1)
        found, cells = replace(_SEARCH, generations=generations).search(
            evaluate, first, math.prod(_CELLS), task.random, task.budget.part(_FOR_SEARCHING)
        )
        places = np.column_stack(np.unravel_index(cells, _CELLS))
        leaders = list[int]()
        for row, place in enumerate(places):
            if (np.abs(places[leaders] - place).max(axis=1) > _FAMILY_CELLS).all():
                leaders.append(row)
        return list(found[leaders])
