"""From a sharp path to an exact optimum of the same family."""

from __future__ import annotations

import functools
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...models.phases import PhasedProblem
from ...solvers import Newton, NlpSolver
from ...support.arrays import Array
from ..collocation import Collocation
from ..collocation.iterate import CollocationGuess
from ..collocation.mesh import Mode, cartesian_intervals
from ..collocation.model import TIME as COLLOCATION_TIME
from ..collocation.scheme import History, Radau
from ..dates import over_dates
from ..indirect import Indirect
from ..method import Attempt, Task
from ..optimizer import Nodes, Optimizer
from ..primer.scheme import Impulses
from ..wide_search.guesses import as_trajectory
from ..wide_search.limits import is_in_impulses
from ..wide_search.model import DELAY, TIME
from ..wide_search.paths import Descent, Path
from ..wide_search.wells import has_brief_burns
from .burns import burns_of, with_impulses

# A finished path that costs this many times the sharp one has left its family.
_LOST_FAMILY = 1.005
# Burns of under this fraction of the mean speed are trims, whose times are held.
_TRIM = 1e-3
# Trims move by one change of the impulses at a time, and so need many.
_MOST_CHANGES_OF_IMPULSES = 15
# Straight lines through so many nodes for each stage are close enough to the path.
_NODES_A_STAGE = 4


def finished(descent: Descent, path: Path, task: Task) -> Attempt:
    model = descent.model
    if not model.limits_duration:
        return _on_its_date(descent, path, task)
    bounded = task.problem.with_durations(task.problem.timing.shortest, model.longest)
    return _on_its_date(descent, path, replace(task, problem=bounded)).unless_held_at(model.longest)


def _on_its_date(descent: Descent, path: Path, task: Task) -> Attempt:
    """Burns are finished for one date of departure, which is then tuned."""
    problem = task.problem
    if is_in_impulses(problem) or not problem.ends.latest_start:
        return _Finish(descent, path, task).best()
    assert problem.timing.ephemerides is not None
    epoch = problem.timing.ephemerides.et(float(path.nodes[0, DELAY]))
    dated = _Finish(descent, path, replace(task, problem=problem.leaving_at(epoch))).best()
    guess = replace(dated.trajectory, epoch=epoch)
    tuned = over_dates(Collocation(), replace(task, guess=guess, only_guess=True, find_all=False))
    untuned = replace(dated, trajectory=guess, converged=False, message="The date was not tuned.")
    return next((attempt for attempt in tuned if attempt.converged), untuned)


class _Finish:
    """The ways to finish one path, the likeliest first."""

    def __init__(self, descent: Descent, path: Path, task: Task) -> None:
        self._descent, self._path, self._task, self._problem = descent, path, task, task.problem
        self._phased = PhasedProblem.of(task.problem)

    def best(self) -> Attempt:
        """The first that converges to about the cost of the path, or else the best."""
        attempts = list[Attempt]()
        limit = _LOST_FAMILY * self._path.merit
        for attempt in self._in_impulses() if is_in_impulses(self._problem) else self._in_burns():
            if attempt.converged and self._descent.model.merit_of(attempt.trajectory) < limit:
                return attempt
            attempts.append(attempt)
            if self._task.budget.spent:
                break
        return min(attempts, key=lambda each: each.rank(self._problem))

    def _in_impulses(self) -> Iterator[Attempt]:
        path, budget, solver = self._path, self._task.budget, self._task.solver
        assert isinstance(solver, NlpSolver)
        optimizer = Optimizer(self._phased, solver, _MOST_CHANGES_OF_IMPULSES)
        speed = float(np.linalg.norm(path.nodes[:, 3:6], axis=1).mean())
        is_trim = path.merit < _TRIM * speed
        scheme = Impulses(self._phased.phases[0], holds_times=is_trim)
        nodes = with_impulses(path, self._problem.ends.initial_mass)
        for is_near in (True, False):
            yield optimizer.finish(optimizer.solve([scheme.block(nodes, is_near)], budget), budget)

    def _in_burns(self) -> Iterator[Attempt]:
        """Shooting is quick, but slow to fail along the manifolds of a periodic orbit."""
        is_unstable = self._problem.ends.has_periodic_orbit
        if not is_unstable:
            yield from self._shot()
        budget, solver, scheme = self._task.budget, self._task.solver, self._radau
        assert isinstance(solver, NlpSolver)
        optimizer = Optimizer(self._phased, solver)
        (guess, burns) = self._guess_and_burns()
        if len(burns):
            block = next(scheme.laid_blocks(guess, burns, History(Mode.FULL)))
            yield optimizer.finish(optimizer.solve([block], budget), budget)
        if is_unstable:
            yield from self._shot()
        yield optimizer.finish(optimizer.solve([scheme.second_block(guess)], budget), budget)

    def _shot(self) -> list[Attempt]:
        """By indirect shooting from the path's co-states, which leave out how the thrust varies."""
        if self._problem.objective != "fuel" or not self._problem.has_steady_thrust:
            return []
        guess = as_trajectory(self._descent.model, self._path)
        task = replace(self._task, solver=Newton(), guess=guess, only_guess=True, find_all=False)
        return [attempt for attempt in Indirect().attempts_if_able(task) if attempt.converged]

    @functools.cached_property
    def _radau(self) -> Radau:
        # Elements are no help where a burn changes them faster than the orbit turns.
        coordinates = "cartesian" if has_brief_burns(self._descent.model) else "auto"
        plain = self._problem.with_likely_arrival()
        model = Collocation(coordinates=coordinates).model_for(self._problem, plain)
        if model.independent != COLLOCATION_TIME:
            return Radau(self._phased.phases[0], model)
        intervals = cartesian_intervals(self._path.radians)
        return Radau(self._phased.phases[0], model, intervals, in_local_units=True)

    def _guess_and_burns(self) -> tuple[CollocationGuess, Array]:
        """The burns are in the scheme's independent variable. There are none if the scheme must
        find them itself, from a free throttle."""
        problem, path, model = self._problem, self._path, self._radau.model
        dense = self._descent.resampled(path, _NODES_A_STAGE * path.stages)
        masses = problem.ends.initial_mass * problem.propulsion.mass_ratio(dense.delta_v_so_far)
        times = dense.nodes[:, TIME]
        states = np.column_stack([dense.nodes[:, :6], masses])
        thrusts = (
            np.vstack([dense.accelerations[:-1], dense.accelerations[-2:-1]]) * masses[:, None]
        )
        guess = CollocationGuess.through(model, Nodes(times, states, thrusts))
        if problem.objective != "fuel" or model.has_edges:
            return guess, np.zeros((0, 2))
        starts = slice(0, -1, _NODES_A_STAGE)
        engine = problem.propulsion.softened().available_thrusts(times[starts], states[starts])
        burns = burns_of(path, np.maximum(engine / masses[starts], 1e-300))
        grid = np.linspace(guess.first, guess.last, len(times))
        return guess, np.interp(burns, guess.values(grid)[:, COLLOCATION_TIME], grid)
