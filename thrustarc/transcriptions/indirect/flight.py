"""From an extremal to a trajectory: functions of time, in the model's frame."""

from __future__ import annotations

import numpy as np

from ...engine import Piecewise
from ...engine.piecewise import node_times
from ...results import Trajectory
from ...support.arrays import Array
from ..retiming import at_nodes_in_time, breaks_from
from .canonical import MASS_COSTATE, POINT, TIME, Canonical
from .extremal import Extremal
from .shooting import SMOOTHING, THRUST


def trajectory_of(extremal: Extremal) -> Trajectory:
    shooting, settings = extremal.shooting, extremal.settings
    canonical, problem = shooting.canonical, shooting.problem
    parts = [_sampled(canonical, leg) for leg in shooting.leg_rows(extremal.unknowns, settings)]
    if shooting.knows_mass:
        after = 0.0
        for points, _ in reversed(parts):
            points[..., MASS_COSTATE] += after - points[-1, -1, MASS_COSTATE]
            after = points[0, 0, MASS_COSTATE]
    points, sides = (np.concatenate(arrays) for arrays in zip(*parts, strict=True))
    breaks = breaks_from(points[:, -1, TIME], extremal.duration)
    engine = settings[[THRUST, SMOOTHING]]
    states, costates, thrust, switching = canonical.describe(
        points.reshape(-1, POINT), engine, np.repeat(sides, points.shape[1], axis=0)
    )
    if shooting.is_timed:
        scale = -1 / extremal.hamiltonian
        costates = costates * scale
        switching = switching * scale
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
    path = trace.states
    if not canonical.in_elements:
        return canonical.points(leg, node_times(path.breaks), path.at_nodes()), trace.sides
    # The system's state holds the time in the last place but one.
    fractions, states, steps = at_nodes_in_time(path, -2, leg[POINT])
    return canonical.points(leg, fractions, states), trace.sides[steps]
