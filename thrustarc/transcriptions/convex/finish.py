"""From a rough path to an exact optimum of the same family."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ...engine.scan import LANES
from ...models import Ocp
from ...models.phases import PhasedProblem
from ...solvers import Budget, NlpSolver
from ...support.arrays import Array
from ..collocation import Collocation
from ..collocation.iterate import CollocationGuess
from ..collocation.mesh import Mode
from ..collocation.model import TIME as COLLOCATION_TIME
from ..collocation.scheme import History, Radau
from ..dates import over_dates
from ..method import Attempt, Task
from ..optimizer import Block, Nodes, Optimizer, PhaseSolution, Solved
from ..primer.scheme import Impulses
from .archive import Archive
from .model import DELAY, NOMINAL_STEP, TIME, Model
from .paths import Descent, Path

# Each round of sharpening: its iterations, over which the smoothing goes on falling, its step,
# and how many paths it takes for each that is wanted.
_SHARPENING = (range(50, 100), NOMINAL_STEP / 2, 2.5), (range(90, 160), NOMINAL_STEP / 4, 1)
# Sharpening that raises the best merit by this factor has diverged, and is undone.
_DIVERGED = 3
# A stage is part of a burn if it has this share of the engine's thrust, or of the delta-v.
_FAINT_THROTTLE, _FAINT_STAGE = 0.03, 1e-3
# A burn with under this share of the delta-v is one of nothing.
_FAINT_BURN = 3e-4
# Two humps of thrust are two burns if it falls under this share of the engine's between them.
_DIP = 0.8
# Burns of under this fraction of the mean speed are trims, whose times are held.
_TRIM = 1e-3
# A trim moves by one change of the impulses at a time.
_MOST_CHANGES_OF_IMPULSES = 15
# A finished path that costs this many times the sharp one has left its family.
_LOST_FAMILY = 1.005


def sharpened(descent: Descent, paths: Sequence[Path], count: int, budget: Budget) -> list[Path]:
    """At most `count` of them, on shorter steps and with sharper switches, best first. Rough merits
    err by several per cent, so more are tried."""
    for iterations, step, surplus in _SHARPENING:
        if not budget.spent:
            archive, wanted = Archive(descent.model), LANES * math.ceil(surplus * count / LANES)
            for path in descent(paths[:wanted], iterations, step):
                archive.add(path)
            sharper = [family.path for family in archive.families]
            if sharper and sharper[0].merit < _DIVERGED * paths[0].merit + paths[0].total_defect:
                paths = sharper
    return list(paths[:count])


def is_in_impulses(problem: Ocp) -> bool:
    return problem.objective == "fuel" and not problem.propulsion.is_limited


def finished(descent: Descent, path: Path, task: Task) -> Attempt:
    """By the shared optimizer: in impulses if the thrust has no limit, and else by collocation."""
    problem = task.problem
    if is_in_impulses(problem):
        return _in_impulses(descent, path, task)
    if not problem.ends.latest_start:
        return _collocated(descent, path, task)
    # Collocation takes one date at a time.
    assert problem.timing.ephemerides is not None
    epoch = problem.timing.ephemerides.et(float(path.nodes[0, DELAY]))
    dated = _collocated(descent, path, replace(task, problem=problem.leaving_at(epoch)))
    guess = replace(dated.trajectory, epoch=epoch)
    tuned = over_dates(Collocation(), replace(task, guess=guess, only_guess=True, find_all=False))
    untuned = replace(dated, trajectory=guess, converged=False, message="The date was not tuned.")
    return next((attempt for attempt in tuned if attempt.converged), untuned)


def _humps(delta_vs: Array, throttles: Array) -> list[slice]:
    """The stages of each burn."""
    is_off = (throttles < _FAINT_THROTTLE) & (delta_vs < _FAINT_STAGE * delta_vs.sum())
    padded = np.pad(delta_vs, 1)
    is_dip = (throttles < _DIP) & (delta_vs <= padded[:-2]) & (delta_vs < padded[2:])
    cuts = np.unique([0, *np.flatnonzero(is_dip), len(delta_vs)])
    humps = []
    for first, last in itertools.pairwise(cuts.tolist()):
        is_burn = delta_vs[first:last].sum() > _FAINT_BURN * delta_vs.sum()
        if is_burn and not is_off[first:last].all():
            humps.append(slice(first, last))
    return humps


def _in_impulses(descent: Descent, path: Path, task: Task) -> Attempt:
    assert isinstance(task.solver, NlpSolver)
    phased = PhasedProblem.of(task.problem)
    phase = replace(
        phased.phases[0], duration=(task.problem.timing.shortest, descent.model.longest)
    )
    optimizer = Optimizer(replace(phased, phases=(phase,)), task.solver, _MOST_CHANGES_OF_IMPULSES)
    speed = np.linalg.norm(path.nodes[:, 3:6], axis=1).mean()
    scheme = Impulses(phase, is_paced=True, holds_times=bool(path.merit < _TRIM * speed))
    nodes = _with_impulses(descent, path)
    blocks = (scheme.block(nodes, is_near) for is_near in (True, False))
    return _first_of_its_family(optimizer, blocks, path, descent.model, task)


def _with_impulses(descent: Descent, path: Path) -> Nodes:
    """Each burn as one impulse at its centre, or at the end of the path if it is there."""
    times = path.nodes[:, TIME] + path.nodes[:, DELAY:].sum(axis=1)
    gains, delta_vs = path.accelerations[:-1] * np.diff(times)[:, None], path.delta_vs
    states, impulses = path.nodes[:, :6].copy(), np.zeros((len(times), 3))
    for hump in _humps(delta_vs, np.zeros_like(delta_vs)):
        stages = np.arange(hump.start, hump.stop)
        node = round(float(np.average(stages + 0.5, weights=delta_vs[hump])))
        node = 0 if node <= 1 else path.stages if node >= path.stages - 1 else node
        impulses[node] += gains[hump].sum(axis=0)
        # The velocity now changes all at once.
        states[hump.start + 1 : hump.stop, 3:] -= np.cumsum(gains[hump], axis=0)[:-1]
        states[node : hump.stop, 3:] += gains[hump].sum(axis=0)
    masses = np.full(len(times), descent.model.problem.ends.initial_mass)
    return Nodes(times, np.column_stack([states, masses]), np.zeros_like(impulses), impulses)


def _collocated(descent: Descent, path: Path, task: Task) -> Attempt:
    assert isinstance(task.solver, NlpSolver)
    problem, phased = task.problem, PhasedProblem.of(task.problem)
    model = Collocation().model_for(problem, problem.with_likely_arrival())
    optimizer = Optimizer(phased, task.solver)
    scheme = Radau(phased.phases[0], model, in_local_units=model.independent == COLLOCATION_TIME)

    # Straight lines between these nodes are close enough to the path.
    nodes, accelerations = descent.resampled(path, 4 * path.stages)
    times, accelerations[-1] = nodes[:, TIME], accelerations[-2]
    delta_vs = np.linalg.norm(accelerations[:-1], axis=1) * np.diff(times)
    masses = problem.ends.initial_mass * problem.propulsion.mass_ratio(
        np.append(0, delta_vs).cumsum()
    )
    states = np.column_stack([nodes[:, :6], masses])
    guess = CollocationGuess.through(model, Nodes(times, states, accelerations * masses[:, None]))

    def blocks() -> Iterator[Block[PhaseSolution]]:
        if problem.objective == "fuel" and not model.has_edges:
            coarse = states[::4]
            engine = problem.propulsion.softened().available_thrusts(times[::4], coarse)
            burns = _full_burns(path, np.maximum(engine / coarse[:, 6], 1e-300)[:-1])
            grid = np.linspace(guess.first, guess.last, len(times))
            places = np.interp(burns, guess.values(grid)[:, COLLOCATION_TIME], grid)
            if len(burns):
                yield next(scheme.laid_blocks(guess, places, History(Mode.FULL, np.zeros((0, 3)))))
        yield scheme.second_block(guess)

    return _first_of_its_family(optimizer, blocks(), path, descent.model, task)


def _full_burns(path: Path, most: Array) -> Array:
    """Rows of start and end: for each hump, a burn at the `most` acceleration, of equal delta-v."""
    times, delta_vs = path.nodes[:, TIME], path.delta_vs
    burning, middles = delta_vs / most, (times[1:] + times[:-1]) / 2
    burns = []
    for hump in _humps(delta_vs, burning / np.diff(times)):
        length = min(burning[hump].sum(), path.duration)
        start = np.average(middles[hump], weights=burning[hump]) - length / 2
        start = min(max(start, 0.0), path.duration - length)
        burns.append((start, start + length))
    return np.array(burns).reshape(-1, 2)


def _first_of_its_family(
    optimizer: Optimizer,
    blocks: Iterator[Block[PhaseSolution]],
    path: Path,
    model: Model,
    task: Task,
) -> Attempt:
    """From each first block in turn, until one converges to about the cost of the path."""
    attempts = list[Attempt]()
    for block in blocks:
        solved: Solved[PhaseSolution] = optimizer.solve([block], task.budget)
        attempt = optimizer.finish(solved, task.budget)
        attempts.append(attempt)
        is_kept = model.merit_of(attempt.trajectory) < _LOST_FAMILY * path.merit
        if task.budget.spent or (attempt.converged and is_kept):
            break

    def rank(attempt: Attempt) -> tuple[bool, float]:
        if not attempt.violation < 1e-8:
            return True, attempt.violation
        return False, attempt.trajectory.cost(task.problem) * (1 + 2e-3 * (not attempt.converged))

    return min(attempts, key=rank)
