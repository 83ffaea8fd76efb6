"""The least thrust that stays in the box, to first order about its centre; and then made exact."""

from __future__ import annotations

import casadi as ca
import numpy as np
from casadi import SX

from ...solvers import Budget, NlpResult, NlpSolver
from ...solvers.kkt import least_norm
from ...solvers.nlp import COST, Expression, Term, linear
from ...solvers.settings import SolveSettings
from ...solvers.stacking import Stack
from ...support.arrays import Array
from ...support.stopping import check
from .stages import Stages

# For the correction, the nodes keep this fraction of the box clear, besides what a daily swing adds
# between them.
_CLEARANCE = 0.03
# The thrust keeps this fraction in hand for it.
_THRUST_IN_HAND = 0.02
# The mass leak that rounds off a control's size at zero, as a fraction of the mean throttle.
_LEAK = 1e-3
# A control under this fraction of the mean is taken for none.
_FAINT = 0.1
_SETTINGS = SolveSettings(tolerance=1e-5, iterations=300, feasibility=1e-6)
_MOST_CORRECTIONS = 12
_EXACT = 1e-15


def linear_plan(
    stages: Stages, solver: NlpSolver, budget: Budget
) -> tuple[Array, Array, NlpResult]:
    """The states and the controls. It is a cone program, whose equations are banded."""
    stack = Stack()
    count = len(stages.times) - 1
    centres = stages.centres
    margins, gradients = stages.margins(centres)
    box = float(margins.min())
    transitions, effects = stages.jacobians(centres)
    drifts = stages.gaps(centres, np.zeros((count, 3)))
    # A control is in units that would cross a tenth of the box, and a state in those of the box.
    unit = 0.1 * box / np.abs(effects).max()
    most = (1 - _THRUST_IN_HAND) / unit * stages.are_lit
    states = stack.add_variables(np.zeros(centres.shape), -np.inf, np.inf).reshape(-1, 6)
    vectors = stack.add_variables(np.zeros(3 * count), *np.repeat([-2 * most, 2 * most], 3, axis=1))
    vectors = vectors.reshape(-1, 3)
    sizes = stack.add_variables(np.minimum(most / 2, 0.1), 0.0, most + 2 * _LEAK)

    rows = stack.add_rows(*[drifts.ravel() / box] * 2).reshape(-1, 6)
    stack.add_term(linear(rows, states[1:], 1.0))
    stack.add_term(linear(rows[..., None], states[:-1, None], -transitions))
    stack.add_term(linear(rows[..., None], vectors[:, None], -effects * unit / box))
    swing = 1 - np.cos(stages.step * np.linalg.norm(centres[0, :3]) ** -1.5 / 2)
    least = (_CLEARANCE + swing - margins / box)[1:]
    rows = stack.add_rows(least, np.full(least.shape, np.inf)).reshape(least.shape)
    stack.add_term(linear(rows[..., None], states[1:, None, :3], gradients[1:, :, :3]))
    control = SX.sym("control", 4)
    cone = Expression(control, control[3] - (ca.sumsqr(control[:3]) + _LEAK**2) / control[3])
    rows = stack.add_rows(np.zeros(count), np.full(count, np.inf))
    stack.add_term(Term(cone, np.column_stack([vectors, sizes]), rows[:, None]))
    stack.add_term(linear(np.array(COST), sizes, 1.0))
    for side, end in zip((0, -1), stages.problem.ends, strict=True):
        free = SX.sym("free", end.size)
        columns = stack.add_variables(
            end.when(stages.times[side]).nearest(centres[side]) / box, *end.bounds / box
        )
        offset = (end.state(free * box, stages.times[side]) - centres[side]) / box
        state = SX.sym("x", 6)
        rows = stack.add_rows(np.zeros(6), np.zeros(6))
        inputs = np.append(states[side], columns)[None]
        stack.add_term(
            Term(Expression(ca.vertcat(state, free), state - offset), inputs, rows[None])
        )

    result = _SETTINGS.solve(stack.nlp(barrier=0.01), solver, budget)
    controls = result.x[vectors] * unit
    throttles = np.linalg.norm(controls, axis=1)
    controls[throttles < _FAINT * throttles.mean()] = 0.0
    found = centres + box * result.x[states]
    for side, end in zip((0, -1), stages.problem.ends, strict=True):
        own = end.when(stages.times[side])
        found[side] = own.at(own.nearest(found[side]))
    return found, controls, result


def corrected(stages: Stages, states: Array, controls: Array) -> tuple[Array, Array, float]:
    """With the least change that closes the gaps in the full dynamics; and the largest one left.

    The ends stay, and a control changes in proportion to the root of its size, so no burn is added.
    """
    from scipy import sparse

    count = len(controls)
    (transitions, effects) = stages.jacobians(states)
    box = float(stages.margins(stages.centres)[0].min())
    freedoms = np.sqrt(np.linalg.norm(controls, axis=1) * box / np.abs(effects).max())
    places = np.arange(count), np.arange(count + 1)
    by_state = sparse.bsr_array((transitions, *places), (6 * count, 6 * count + 6)).tocsr()
    by_state = (by_state - sparse.eye_array(6 * count, 6 * count + 6, k=6))[:, 6:-6]
    by_control = sparse.bsr_array((effects * freedoms[:, None, None] / box, *places))
    step_for = least_norm(sparse.hstack([by_state, by_control], format="csr"))
    states, largest = states.copy(), np.inf
    for _ in range(_MOST_CORRECTIONS):
        check()
        gaps = stages.gaps(states, controls)
        before, largest = largest, float(np.abs(gaps).max())
        if not _EXACT < largest < before / 2:
            break
        moves, changes = np.split(step_for(-gaps.ravel() / box), [6 * count - 6])
        states[1:-1] += box * moves.reshape(-1, 6)
        controls = controls + freedoms[:, None] * changes.reshape(-1, 3)
    return states, controls, largest
