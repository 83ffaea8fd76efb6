"""The one way in for a guess: it is read, carried into the problem's frame, and trimmed."""

from __future__ import annotations

import os
from dataclasses import replace
from pathlib import Path
from typing import TypeAlias

import numpy as np

from ...engine.piecewise import node_times
from ...models import Ocp
from ...models.boundaries.sets import BoundarySet
from ...results import Solution, Trajectory, load
from ...support import checks
from ...support.errors import ProblemError
from .files import read_samples
from .frames import from_model, in_model
from .guess import Guess
from .interpolation import trajectory_through
from .samples import Samples

AnyGuess: TypeAlias = Solution | Guess | Samples | str | os.PathLike[str]

# A guess is cut where it passes a fixed end, if it is at most this fraction as far from it there
# as at its own end. A later turn of a spiral is seldom so much nearer by chance.
_MUCH_NEARER = 0.01
# Non-dimensional. An end of the guess that is closer than this needs no cut.
_NEAR_ENOUGH = 1e-3


def opened(guess: AnyGuess) -> Solution | Samples:
    """With any file or folder read."""
    if isinstance(guess, Guess):
        return guess.samples
    if isinstance(guess, str | os.PathLike):
        return read_samples(Path(guess)) if Path(guess).is_file() else load(guess)
    if not isinstance(guess, Solution | Samples):
        raise ProblemError(
            f"guess is {checks.shown(guess)}; pass a Solution, a Guess, a result folder or a file."
        )
    return guess


def as_trajectory(guess: Solution | Samples, problem: Ocp) -> Trajectory:
    """In the problem's frame and scales. Only a mission's keeps its date."""
    if isinstance(guess, Solution) and _shares_frame(guess.problem, problem):
        # Mass carries over as a fraction of the initial mass.
        scales = replace(problem.scales, mass_kg=guess.trajectory.scales.mass_kg)
        path = guess.trajectory.rescaled(scales, guess.problem.objective)
        path = replace(path, scales=problem.scales)
    else:
        if isinstance(guess, Solution):
            guess = from_model(Samples.of(guess.trajectory), guess.problem, problem.timing.epoch)
        path = trajectory_through(in_model(guess, problem), problem)
    path = _trimmed(path, problem)
    return path if problem.events else replace(path, epoch=None)


def _shares_frame(first: Ocp, second: Ocp) -> bool:
    """A path about a body that the other model lacks serves as it is, as one of a like problem."""
    if first.forces.spin != second.forces.spin:
        return False
    own, other = ([body.name for body in each.forces.attractors()] for each in (first, second))
    is_dated = first.timing.epoch is not None or second.timing.epoch is not None
    return own[0] == other[0] or not (is_dated and (own[0] in other or other[0] in own))


def _trimmed(path: Trajectory, problem: Ocp) -> Trajectory:
    """Without what comes before it passes a fixed departure, or after a fixed arrival."""
    departure, arrival = problem.ends
    start = _passage(path, departure, 0.0)
    end = path.duration if problem.events else _passage(path, arrival, path.duration)
    if not start < end or (start, end) == (0.0, path.duration):
        return path
    part = path.between(start, end)
    # The part begins with the problem's own mass, whatever it had burnt before.
    unit = part.scales.mass_kg * part.first_state[6] / problem.ends.initial_mass
    part = part.rescaled(replace(part.scales, mass_kg=unit), problem.objective)
    return replace(part, scales=path.scales)


def _passage(path: Trajectory, end: BoundarySet, own_time: float) -> float:
    """When the path passes through an end that is one state; or else its `own_time` for it."""
    if end.size or end.moves:
        return own_time
    wanted = end.at(end.start)
    own = path.last_state if own_time else path.first_state
    if (own_miss := np.linalg.norm(own[:6] - wanted)) < _NEAR_ENOUGH:
        return own_time
    times = node_times(path.breaks).ravel()
    for _ in range(4):
        misses = np.linalg.norm(path.states(times)[:, :6] - wanted, axis=1)
        best = int(np.nan_to_num(misses, nan=np.inf).argmin())
        time, low, high = (times[np.clip(best + k, 0, len(times) - 1)] for k in (0, -2, 2))
        times = np.linspace(low, high, 201)
    return float(time) if misses[best] < _MUCH_NEARER * own_miss else own_time
