"""Turns a first guess into a flyable path near an optimum, by two easier problems.

From a rough guess the regularized problem takes a thousand iterations or more, as every node that
turns on or off is a saddle to cross. Least energy with no limit, and then the true objective with
a large mass leak, have no such saddles and take some tens each.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ...models.problem import estimates
from ...solvers import Budget, Ipopt
from ..guesses import InitialGuess
from .boxed import FEASIBILITY_TOLERANCE, BoxedResult, solve_in_box
from .impulses import LeakingImpulse
from .transcription import Transcription, Unknowns

# The easier problems give only a guess, so they are solved loosely.
_SOLVER = Ipopt(tolerance=1e-5, max_iterations=150)
# The mass leak, as a fraction of the mean impulse. More is smoother, but further from the optimum.
_LEAK = 0.2


def sample(transcription: Transcription, initial_guess: InitialGuess) -> Unknowns:
    """The guess at the nodes."""
    problem = transcription.problem
    states = initial_guess.states(transcription.fractions)
    impulses = np.zeros((len(states), 3))
    if initial_guess.velocity_gain is not None:
        impulses = np.diff(initial_guess.velocity_gain(transcription.edges), axis=0)
    ends = problem.ends.departure.nearest(states[0]), problem.ends.arrival.nearest(states[-1])
    return Unknowns(initial_guess.duration, states, impulses, *ends)


def least_energy(
    transcription: Transcription, nodes: Unknowns, budget: Budget, ceiling: float = math.inf
) -> BoxedResult:
    """The path of least energy at constant mass, with no thrust limit, in the duration of `nodes`.

    It gives up on a path whose delta-v is above `ceiling`.
    """
    problem = estimates.relaxed(transcription.problem, nodes.duration)
    relaxed = replace(transcription, problem=problem, impulse=LeakingImpulse(1e-9))
    # Sliding along free phases is slow and gains little here; other starts cover other phases.
    slides = problem.ends.departure.has_angle and problem.ends.arrival.has_angle
    return _settle(relaxed, nodes, 1e-3, 2 if slides else 8, budget, ceiling)


def with_leak(transcription: Transcription, nodes: Unknowns, budget: Budget) -> BoxedResult:
    """The optimum of the true objective, with the impulses smoothed by a large mass leak."""
    leak = _LEAK * nodes.delta_v / transcription.count + 1e-9
    leaking = replace(transcription, impulse=LeakingImpulse(leak))
    return _settle(leaking, nodes, 1e-5, 5, budget)


def _settle(
    transcription: Transcription,
    nodes: Unknowns,
    barrier: float,
    moves: int,
    budget: Budget,
    ceiling: float = math.inf,
) -> BoxedResult:
    """Move the box up to `moves` times, or a few more if the path is not yet feasible."""
    found = solve_in_box(transcription, nodes, _SOLVER, barrier, budget)
    for move in range(1, moves + 2):
        is_due = move < moves or found.violation > FEASIBILITY_TOLERANCE
        if not (found.at_box_edge and is_due) or found.nodes.delta_v > ceiling or budget.spent:
            break
        moved = solve_in_box(transcription, found.nodes, _SOLVER, barrier, budget)
        if moved.violation > max(FEASIBILITY_TOLERANCE, 0.7 * found.violation):
            break
        found = moved
    return found
