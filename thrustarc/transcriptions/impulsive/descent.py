"""From a path near an optimum to one that passes the primer vector check."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ...solvers import Budget, NlpSolver
from ...support.arrays import Array
from .boxed import FEASIBILITY_TOLERANCE, BoxedResult, solve_in_box
from .impulses import RegularizedImpulse
from .transcription import Transcription, Unknowns

# A coasting node should fire if its primer exceeds one by more than this.
_PRIMER_TOLERANCE = 1e-4
# The fraction of a full impulse at which such a node starts again, off the saddle at zero.
_SEED = 0.01
# A node with less than this fraction of a full impulse counts as coasting.
_COASTING = 1e-5
# Starting again, with the barrier raised, gets past a crawl sooner than going on does.
_ITERATIONS_A_ROUND = 400
_MOST_ROUNDS = 20


@dataclass(frozen=True, eq=False)
class Descent:
    """Where the solver ended. `primers` is gain over price at each node; over one, thrust pays."""

    found: BoxedResult
    iterations: int | None
    primers: Array
    coasting: Array

    @property
    def wants_thrust(self) -> Array:
        return np.asarray(self.coasting & (self.primers > 1 + _PRIMER_TOLERANCE))

    @property
    def shortfall(self) -> str:
        """Why this is not an optimum; empty if it is."""
        if not self.found.result.converged:
            return f"The solver stopped: {self.found.result.status.rstrip('.')}."
        if self.found.at_box_edge:
            return "The path was still moving away from its guess."
        if self.wants_thrust.any():
            return "The primer vector shows that thrust would pay on a coast."
        return ""


def descend(
    transcription: Transcription, nodes: Unknowns, solver: NlpSolver, budget: Budget
) -> Descent:
    """Solve until the primer vector asks for no more thrust.

    A zero impulse is a stationary point whether or not it is best, so the solver's word is not
    enough: nodes where the primer vector asks for thrust are seeded, and it runs again.
    """
    barrier = 1e-6
    spent = 0
    descents = []
    for _ in range(_MOST_ROUNDS):
        allowed = min(_ITERATIONS_A_ROUND, solver.max_iterations - spent)
        found = solve_in_box(
            transcription, nodes, replace(solver, max_iterations=allowed), barrier, budget
        )
        result, nodes = found.result, found.nodes
        if result.iterations is not None:
            spent += result.iterations
        elif not result.converged:
            spent += allowed
        gradients, prices = transcription.costates(result)
        descent = Descent(
            found,
            None if result.iterations is None else spent,
            _primer_ratios(transcription, gradients, prices),
            np.linalg.norm(nodes.impulses, axis=1) < _COASTING * _full(transcription, nodes),
        )
        descents.append(descent)
        is_lost = not result.converged and found.violation > FEASIBILITY_TOLERANCE
        if not descent.shortfall or is_lost or budget.spent or spent >= solver.max_iterations:
            break
        nodes = seeded(transcription, nodes, -gradients[:, 3:], descent.wants_thrust)
        barrier = 1e-7 if found.is_settled else 1e-6
    return next((d for d in reversed(descents) if d.found.result.converged), descents[-1])


def seeded(
    transcription: Transcription, nodes: Unknowns, directions: Array, where: Array | None = None
) -> Unknowns:
    """With a small impulse along `directions` at some nodes, by default all that have less."""
    seeds = _SEED * _full(transcription, nodes)
    if where is None:
        where = np.linalg.norm(nodes.impulses, axis=1) < seeds
    sizes = np.linalg.norm(directions, axis=1, keepdims=True)
    units = np.where(sizes > 0, directions / np.where(sizes > 0, sizes, 1.0), [1.0, 0.0, 0.0])
    return replace(nodes, impulses=np.where(where[:, None], units * seeds[:, None], nodes.impulses))


def _full(transcription: Transcription, nodes: Unknowns) -> Array:
    """About the size of each node's impulse at full thrust, or at most all of them together."""
    total = max(nodes.delta_v, 1e-9)
    thrust = transcription.problem.propulsion.rated_thrust
    windows = np.diff(transcription.edges)
    if not math.isfinite(thrust):
        return np.asarray(total * windows)
    return np.asarray(np.minimum(thrust * nodes.duration * windows, total))


def _primer_ratios(transcription: Transcription, gradients: Array, prices: Array) -> Array:
    gains = np.linalg.norm(gradients[:, 3:], axis=1)
    if not isinstance(transcription.impulse, RegularizedImpulse):
        return np.zeros(len(gains))
    # For energy and time, the first bit of thrust costs only what it does to the mass.
    if transcription.problem.objective == "fuel":
        prices = prices + 1
    return np.asarray(gains / np.maximum(prices, _PRIMER_TOLERANCE * gains.max() + 1e-12))
