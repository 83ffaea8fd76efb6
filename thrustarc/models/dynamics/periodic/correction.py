"""Differential correction of a nearly periodic orbit, with no symmetry assumed."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ....solvers import Continuation, CurveProblem, Newton, RootProblem
from ....support.arrays import Array
from ....support.errors import ProblemError
from .motion import Motion

ARCS = 12
_FARTHEST_MOVE = 0.02


def correct(motion: Motion, state: Array, period: float) -> tuple[Array, float]:
    """The nearest closed orbit: its states at `ARCS` equal steps in time, and its period."""
    fractions = np.arange(ARCS) / ARCS
    # Flying half of them backward keeps an unstable orbit's error from growing for a whole turn.
    seeds = motion.arcs.ends(np.tile(state, (ARCS, 1)), period * (fractions - (fractions > 0.5)))

    def evaluate(points: Array, _: Array) -> tuple[Array, Array]:
        gaps, jacobian = _closure(motion, points[0], seeds)
        return gaps[None], jacobian[None]

    newton = Newton(tolerance=1e-15, max_iterations=20, radius=0.1)
    roots = newton.solve(RootProblem(evaluate), np.append(seeds, [period, 0.0]))
    nodes, found = roots.points[0, :-2].reshape(ARCS, 6), float(roots.points[0, -2])
    moved = max(np.abs(nodes[0] - state).max(), abs(found / period - 1))
    if not (roots.errors[0] < 1e-11 and moved < _FARTHEST_MOVE):
        raise ProblemError(
            "state and period are not near a periodic orbit; check them against the model's "
            "constants, or choose the orbit by family."
        )
    if not state[[2, 5]].any():
        nodes[:, [2, 5]] = 0.0
    return nodes, found


def continue_in_jacobi(
    motion: Motion, nodes: Array, period: float, levels: Array
) -> Iterator[tuple[Array, float]]:
    """The members of an orbit's family at each Jacobi constant in turn, as far as it gets."""
    unknowns, level = np.append(nodes, [period, 0.0]), float(motion.jacobi(nodes[0])[0])
    for target in levels:
        reference = unknowns[:-2].reshape(ARCS, 6)

        def evaluate(
            point: Array, jacobi: float, reference: Array = reference
        ) -> tuple[Array, Array]:
            gaps, jacobian = _closure(motion, point, reference)
            # The first node may not slide along the orbit.
            along, extra = motion.rates(reference[0])[0], np.zeros((2, len(point) + 1))
            extra[0, :6], extra[1, :6], extra[1, -1] = along, motion.jacobi_slope(point[:6]), -1.0
            held = along @ (point[:6] - reference[0]), motion.jacobi(point[:6])[0] - jacobi
            return np.append(gaps, held), np.vstack([np.pad(jacobian, ((0, 0), (0, 1))), extra])

        walker = Continuation(tolerance=1e-10, longest_step=0.3, shortest_step=1e-3, max_steps=60)
        curve = walker.solve(CurveProblem(evaluate), unknowns, level, float(target))
        if not curve.reached:
            return
        unknowns, level = curve.unknowns[-1], float(target)
        yield unknowns[:-2].reshape(ARCS, 6), float(unknowns[-2])


def _closure(motion: Motion, unknowns: Array, reference: Array) -> tuple[Array, Array]:
    """The gaps between arcs and their Jacobian. Unknowns are the nodes, the period and a slack.

    The Jacobi constant makes one equation redundant. The slack restores full rank: it is a kick
    along the `reference` velocities, and must come out zero.
    """
    nodes, (period, slack) = unknowns[:-2].reshape(ARCS, 6), unknowns[-2:]
    spans, next_node = np.full(ARCS, period / ARCS), np.roll(np.eye(6 * ARCS), 6, axis=1)
    slopes = motion.arcs.jacobians(nodes, spans)
    kick = (np.roll(reference, -1, axis=0) * [0, 0, 0, 1, 1, 1]).ravel()
    gaps = (motion.arcs.ends(nodes, spans) - np.roll(nodes, -1, axis=0)).ravel() + slack * kick
    blocks = np.einsum("nm,nij->nimj", np.eye(ARCS), slopes[..., :6]).reshape(next_node.shape)
    return gaps, np.column_stack([blocks - next_node, slopes[..., 6].ravel() / ARCS, kick])
