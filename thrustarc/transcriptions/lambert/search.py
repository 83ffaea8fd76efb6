"""Tries first guesses on a coarse mesh, and takes the best to their optima."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...models import Ocp
from ...solvers.ranking import is_repeat
from ...support.errors import UnsupportedError
from ..guesses import InitialGuess, first_guesses
from ..guesses.estimate import estimate
from ..guesses.spirals import spirals
from ..method import Attempt, Task
from .descent import Descent, Stage
from .flight import to_attempt, to_trajectory
from .layout import Layout

# A start is dropped if its least-energy path needs this many times the delta-v of another's.
_PRUNING_RATIO = 1.5
# With more turns than this, starts differ little, and only the best is taken further.
_MANY_TURNS = 12
# The most counts of turns that are tried for such a spiral. Each costs a least-energy solve.
_MOST_COUNTS = 12
# The shortest duration that is tried is this many times under the likely one.
_DURATION_RANGE = 30.0
# The least and the greatest ratio of one duration to the one before.
_DURATION_STEPS = (1.1, 1.6)
# A load is the root-mean-square thrust of a least-energy path, over the limit. Under this one the
# engine is enough, and no longer duration is tried.
_EASY_LOAD = 0.85
# Starts with a greater load than this come last.
_HARD_LOAD = 2.0
# Under this load the right phase alone may make the engine enough, so durations step finely.
_PHASED_LOAD = 8.0


@dataclass(frozen=True, eq=False)
class _Start:
    """A first guess, and the least-energy path that it leads to."""

    initial_guess: InitialGuess
    stage: Stage

    @property
    def energy(self) -> float:
        return self.stage.steady_delta_v


@dataclass(frozen=True, eq=False)
class LeastEnergySearch:
    """Ranks first guesses by their least-energy paths, which are cheap, and optimizes the best."""

    task: Task
    layout: Layout
    descent: Descent
    starts: int

    def attempts(self) -> Iterator[Attempt]:
        task = self.task
        tried = False
        if task.guess is not None:
            initial_guess = InitialGuess.of(task.guess, task.problem)
            if start := self._relax(initial_guess, self.layout.sizes(initial_guess)[-1:]):
                tried = True
                attempt = self._optimize(start)
                yield attempt
                if attempt.converged and not task.find_all:
                    return
        starts = self.explore()
        found = False
        if not (starts or tried):
            raise UnsupportedError(
                "the lambert method found no first guess whose arcs are well under half a "
                "revolution; raise method.segments, or change method.spacing."
            )
        for number, start in enumerate(starts):
            is_pruned = start.stage.delta_v > _PRUNING_RATIO * starts[0].stage.delta_v
            is_extra = is_pruned or self.layout.turns(start.initial_guess) > _MANY_TURNS
            if number and (task.budget.spent or (found and is_extra and not task.find_all)):
                return
            attempt = self._optimize(start)
            yield attempt
            found |= attempt.converged

    def explore(self) -> list[_Start]:
        """Distinct least-energy paths, best first."""
        problem = self.task.problem
        starts = list[_Start]()
        if _has_unknown_duration(problem):
            return self._over_durations()
        # A direct line is no stand-in for a spiral that has too few segments.
        is_spiral = problem.forces.is_about_one_body and estimate(problem).turns > 2
        guesses = spirals(problem) if is_spiral else first_guesses(problem)
        for number, initial_guess in enumerate(guesses, start=1):
            start = self._relax(initial_guess, self.layout.sizes(initial_guess))
            if start and self.layout.turns(initial_guess) > _MANY_TURNS:
                return [self._best_count(start)]
            if start and not is_repeat(start.energy, (each.energy for each in starts), 1e-5):
                starts.append(start)
            if starts and (number >= self.starts or self.task.budget.spent):
                break
        return sorted(starts, key=lambda start: start.energy)

    def _over_durations(self) -> list[_Start]:
        """Starts for least time, from ever longer durations until the engine is enough."""
        problem = self.task.problem
        found = list[tuple[float, float, _Start]]()
        likely = estimate(problem).duration
        count = max(self.starts // 2, 1)
        duration = problem.timing.allowed(likely / _DURATION_RANGE)
        while True:
            timed = problem.with_durations(duration, duration)
            most = problem.propulsion.most_delta_v(duration, problem.ends.initial_mass)
            guesses = itertools.islice(first_guesses(timed), count)
            starts = filter(None, (self._relax(g, self.layout.sizes(g)[:1]) for g in guesses))
            start = min(starts, key=lambda each: each.energy, default=None)
            load = math.inf if start is None else start.energy / most
            if start is not None:
                found.append((duration * max(load, 1.0), load, start))
            step = np.clip((load / _PHASED_LOAD) ** 0.25, *_DURATION_STEPS)
            longer = problem.timing.allowed(duration * step)
            is_last = longer == duration or duration > 2 * likely or self.task.budget.spent
            if load < _EASY_LOAD or is_last:
                break
            duration = longer
        found.sort(key=lambda each: (each[1] > _HARD_LOAD, each[0]))
        return [start for *_, start in found[:count]]

    def _best_count(self, first: _Start) -> _Start:
        """In a fixed duration, the number of turns that takes the least energy.

        Newton's method would need some forty steps for each turn that it adds or drops.
        """
        problem = self.task.problem
        if problem.ends.fixes_turns or not problem.timing.is_fixed or self.starts == 1:
            return first
        best = int(self.layout.turns(first.initial_guess) + 1e-6)
        known: dict[int, _Start | None] = {best: first}
        stride = max(1, best // 25)

        def energy(count: int) -> float:
            if count not in known and len(known) < _MOST_COUNTS and not self.task.budget.spent:
                initial_guess = next(spirals(problem.with_ends(revolutions=max(count, 1))))
                known[count] = self._relax(initial_guess, self.layout.sizes(initial_guess))
            return start.energy if (start := known.get(count)) else math.inf

        while stride:
            low, middle, high = (energy(best + side * stride) for side in (-1, 0, 1))
            # Try the vertex of the parabola through the three.
            curvature = low - 2 * middle + high
            if 0 < curvature < math.inf:
                leap = np.clip(stride * (low - high) / (2 * curvature), -best / 5, best / 5)
                energy(best + round(leap))
            before = best
            best = min(known, key=energy)
            stride = stride // 4 if abs(best - before) < stride else stride
        return known[best] or first

    def _relax(self, initial_guess: InitialGuess, sizes: list[int]) -> _Start | None:
        """The least-energy path near a guess, on the coarsest mesh whose arcs exist."""
        self.task.budget.report(f"relaxing {initial_guess.origin}")
        for segments in sizes:
            if (path := self.layout.lay(initial_guess, segments)) is not None:
                # A tighter solve would begin to slide toward another count of turns.
                is_long = self.layout.turns(initial_guess) > _MANY_TURNS
                stage = self.descent.relax(path, tolerance=1e-2 if is_long else 1e-3)
                is_asked = self.task.problem.ends.has_asked_turns(stage.path.places[:, :3])
                return _Start(initial_guess, stage) if is_asked else None
        return None

    def _optimize(self, start: _Start) -> Attempt:
        """Refine the mesh at least energy, and then bring in the objective and the limit."""
        stage, descent, budget = start.stage, self.descent, self.task.budget
        sizes = self.layout.sizes(start.initial_guess)
        for segments in sizes:
            if segments > stage.segments and not budget.spent:
                budget.report(f"refining to {segments:,} segments")
                initial_guess = InitialGuess.of(to_trajectory(stage)[0], self.task.problem)
                if (path := self.layout.lay(initial_guess, segments)) is not None:
                    stage = descent.relax(path, stage.iterations)
        stage = descent.optimize(stage)
        return to_attempt(stage, sizes[-1], descent.tolerance, start.initial_guess.origin)


def _has_unknown_duration(problem: Ocp) -> bool:
    """Among several bodies no formula gives the least time, unless the path is a spiral."""
    is_placed = problem.ends.arrival.moves or problem.ends.revolutions is not None
    if problem.objective != "time" or problem.forces.is_about_one_body or is_placed:
        return False
    return not estimate(problem).turns
