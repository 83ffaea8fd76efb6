"""Legs that were flown in their own views, in the origin and scales of the whole transfer."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ....engine import Piecewise
from ....engine.piecewise import node_times
from ....models import Ocp
from ....models.problem.centred import Centred
from ....results import Trajectory
from ....support.arrays import Array
from ...node_schemes.model import TIME


def leaving_after(problem: Ocp, delay: float) -> Ocp:
    dates = problem.timing.ephemerides
    return problem.leaving_at(None if dates is None else dates.et(delay))


def in_whole(view: Centred, own: Trajectory) -> Trajectory:
    """A leg in the whole's origin, scales and clock, with a record of its own centre."""
    whole, breaks = view.whole, view.start + view.time * own.breaks
    states = Piecewise(breaks, own.states.series * view.units[:TIME])
    thrust = Piecewise(breaks, own.thrust.series * (view.length / view.time**2))
    leg = Trajectory(whole.scales, states, thrust, own.thrusting, epoch=whole.timing.epoch)
    if not view.body:
        return leg
    at_nodes = own.states.at_nodes()
    name = whole.forces.attractors()[view.body].name
    centre = _states_in_whole(view, own.breaks, np.zeros_like(at_nodes))
    return replace(
        leg,
        states=_states_in_whole(view, own.breaks, at_nodes),
        centres=np.full(len(own.thrusting), name),
        centre_states=centre.components(slice(6)),
    )


def _states_in_whole(view: Centred, breaks: Array, at_nodes: Array) -> Piecewise:
    """From the view's own breaks, and its own states at their nodes."""
    times = node_times(breaks)[..., None]
    points = np.concatenate([at_nodes, times], axis=2).reshape(-1, TIME + 1)
    states = view.points_in_whole(points)[:, :TIME]
    return Piecewise.through(view.start + view.time * breaks, states)
