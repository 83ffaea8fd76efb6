"""Checks that a trajectory is well formed, and obeys the equations of motion inside its pieces."""

from __future__ import annotations

import casadi as ca
import numpy as np
from casadi import SX
from numpy.polynomial import chebyshev

from ...engine import Evaluator
from ...engine.piecewise import DEGREE
from ...models import Ocp
from ..trajectory import Trajectory
from .measurements import DURATION_TOLERANCE
from .propagation import state_rate

_PIECES_AT_ONCE = 4096


def malformations(trajectory: Trajectory) -> list[str]:
    breaks = trajectory.breaks
    is_flagged = trajectory.thrusting | ~(trajectory.thrust_sizes.max(axis=1) > 0)
    conditions = {
        "its times do not run forward from zero": breaks[0] == 0 and (np.diff(breaks) >= 0).all(),
        "its thrust and its states have different times": np.array_equal(
            breaks, trajectory.thrust.breaks
        ),
        "it has thrust on a piece that is marked as a coast": is_flagged.all(),
        "impulses lack time of their own to be delivered": _windows_fit(trajectory),
        "the mass runs out": not (trajectory.masses <= 0).any(),
    }
    return [failure for failure, holds in conditions.items() if not holds]


def _windows_fit(trajectory: Trajectory) -> bool:
    """Whether each impulse lies in its window, and the windows follow one another."""
    if trajectory.windows is None:
        return trajectory.impulses is None
    start, end = trajectory.windows.T
    moments = np.column_stack([start, trajectory.breaks[:-1], end])[trajectory.impulse_sizes > 0]
    # A window may reach outside the flight only as far as half its width.
    middles = np.concatenate([[0.0], (moments[:, 0] + moments[:, 2]) / 2, [trajectory.duration]])
    steps = np.append(np.diff(moments.ravel()), np.diff(middles))
    return bool((steps >= -DURATION_TOLERANCE * trajectory.duration).all())


def largest_defect(problem: Ocp, trajectory: Trajectory) -> float:
    """The most by which the stored states differ from the integral of their own rates.

    A flight compares only the ends of pieces, but results and other checks read all of each.
    """
    states, thrust, breaks = trajectory.states.series, trajectory.thrust.series, trajectory.breaks
    count = max(DEGREE + 1, states.shape[1], thrust.shape[1])
    # Not at the ends of a piece, where a thruster may switch.
    nodes = chebyshev.chebpts1(count)
    to_series = np.linalg.inv(chebyshev.chebvander(nodes, count - 1))
    integrate = chebyshev.chebvander(nodes, count) @ chebyshev.chebint(to_series, lbnd=-1)
    time, state, force = SX.sym("t"), SX.sym("x", 7), SX.sym("thrust", 3)
    rate = Evaluator.of([time, state, force], [ca.densify(state_rate(problem, time, state, force))])

    before = np.vstack([trajectory.first_state, states.sum(axis=1)[:-1]])
    if trajectory.impulses is not None:
        before[:, 3:6] += trajectory.impulses
        before[:, 6] *= problem.burn_engine.mass_ratio(trajectory.impulse_sizes)
    defects = []
    for first in range(0, len(states), _PIECES_AT_ONCE):
        part = slice(first, first + _PIECES_AT_ONCE)
        x, u = (chebyshev.chebvander(nodes, s.shape[1] - 1) @ s[part] for s in (states, thrust))
        halves = np.diff(breaks)[part, None] / 2
        times = breaks[:-1][part, None] + halves * (nodes + 1)
        (rates,) = rate(times.reshape(-1, 1), x.reshape(-1, 7), u.reshape(-1, 3))
        flown = before[part, None] + halves[..., None] * (integrate @ rates.reshape(x.shape))
        defects.append(np.abs(flown - x).max())
    return float(np.max(defects))
