"""From an extremal to a trajectory: functions of time, in the model's frame."""

from __future__ import annotations

import numpy as np
from numpy.polynomial import chebyshev

from ...arrays import Array
from ...engine import Piecewise
from ...engine.piecewise import node_times
from ...results import Trajectory
from .canonical import LONGITUDE, MASS_COSTATE, POINT, TIME, Canonical
from .extremal import Extremal
from .shooting import SMOOTHING, THRUST

# Elements can be so smooth that one step spans much of an orbit, which positions are not.
_WIDEST_PIECE = 0.4


def trajectory_of(extremal: Extremal) -> Trajectory:
    shooting, settings = extremal.shooting, extremal.settings
    canonical, problem = shooting.canonical, shooting.problem
    parts = [_sampled(canonical, leg) for leg in shooting.leg_rows(extremal.unknowns, settings)]
    if shooting.is_timed:
        after = 0.0
        for points, _ in reversed(parts):
            points[..., MASS_COSTATE] += after - points[-1, -1, MASS_COSTATE]
            after = points[0, 0, MASS_COSTATE]
    points, sides = (np.concatenate(arrays) for arrays in zip(*parts, strict=True))
    breaks = np.maximum.accumulate(np.append(0.0, points[:, -1, TIME]))
    if abs(breaks[-1] / extremal.duration - 1) < 1e-9:
        breaks = np.append(np.minimum(breaks[:-1], extremal.duration), extremal.duration)
    engine = settings[[THRUST, SMOOTHING]]
    states, costates, thrust, switching = canonical.describe(
        points.reshape(-1, POINT), engine, np.repeat(sides, points.shape[1], axis=0)
    )
    if shooting.is_timed:
        scale = -1 / float(extremal.figures.cost_slopes[0])
        costates, switching = costates * scale, switching * scale
    elif problem.objective == "energy":
        costates = costates * settings[THRUST]
    return Trajectory(
        problem.scales,
        states=Piecewise.through(breaks, states),
        thrust=Piecewise.through(breaks, thrust),
        thrusting=np.abs(thrust).reshape(len(sides), -1).max(axis=1) > 0,
        costates=Piecewise.through(breaks, costates),
        switching=Piecewise.through(breaks, switching),
    )


def _sampled(canonical: Canonical, leg: Array) -> tuple[Array, Array]:
    """A leg's points at the nodes in time of each piece, and the sides that hold on each piece."""
    trace = canonical.trace(leg)
    path, steps = trace.states, np.arange(len(trace.sides))
    if canonical.clock != LONGITUDE:
        return canonical.points(leg, node_times(path.breaks), path.at_nodes()), trace.sides

    widths = np.diff(path.breaks)
    cuts = np.maximum(np.ceil(np.nan_to_num(widths * leg[POINT]) / _WIDEST_PIECE), 1).astype(int)
    steps = np.repeat(steps, cuts)
    within = np.arange(len(steps)) - np.repeat(np.cumsum(cuts) - cuts, cuts)
    edges = np.append(path.breaks[steps] + widths[steps] * within / cuts[steps], path.breaks[-1])
    # The system's state holds the time in the last place but one. Newton's method inverts it.
    clock = Piecewise(path.breaks, path.series[..., -2:-1])
    pace = Piecewise(path.breaks, chebyshev.chebder(clock.series, axis=1))
    shares, pieces = (
        node_times(edges),
        np.repeat(steps[:, None], node_times(edges).shape[1], axis=1),
    )
    wanted = node_times(clock(edges)[:, 0])
    for _ in range(6):
        slopes = 2 * pace.within(pieces, shares)[..., 0]
        error = (clock.within(pieces, shares)[..., 0] - wanted) * widths[pieces]
        shares = shares - np.divide(error, slopes, out=np.zeros_like(error), where=slopes > 0)
        shares = np.clip(shares, edges[:-1, None], edges[1:, None])
    return canonical.points(leg, shares, path.within(pieces, shares)), trace.sides[steps]
