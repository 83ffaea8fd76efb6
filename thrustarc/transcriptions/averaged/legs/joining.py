"""Legs that were flown in their own views, as one trajectory of the whole transfer."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ....engine import Piecewise
from ....engine.piecewise import node_times
from ....models import Ocp
from ....models.problem.centred import Centred
from ....results import Trajectory
from .arc_model import TIME


def leaving_after(problem: Ocp, delay: float) -> Ocp:
    dates = problem.timing.ephemerides
    return problem.leaving_at(None if dates is None else dates.et(delay))


def in_whole(view: Centred, own: Trajectory) -> Trajectory:
    """A leg in the whole's origin, scales and clock."""
    breaks = view.start + view.time * own.breaks
    if view.body:
        times = node_times(own.breaks)[..., None]
        points = np.concatenate([own.states.at_nodes(), times], axis=2).reshape(-1, TIME + 1)
        states = Piecewise.through(breaks, view.points_in_whole(points)[:, :TIME])
    else:
        states = Piecewise(breaks, own.states.series * view.units[:TIME])
    thrust = Piecewise(breaks, own.thrust.series * (view.length / view.time**2))
    whole = view.whole
    return Trajectory(whole.scales, states, thrust, own.thrusting, epoch=whole.timing.epoch)


def earlier(leg: Trajectory, delay: float) -> Trajectory:
    breaks = leg.breaks - delay
    states, thrust = (Piecewise(breaks, part.series) for part in (leg.states, leg.thrust))
    return replace(leg, states=states, thrust=thrust)


def joined(legs: list[Trajectory], epoch: float | None) -> Trajectory:
    states = Piecewise.joined([leg.states for leg in legs])
    thrust = Piecewise.joined([leg.thrust for leg in legs])
    thrusting = np.concatenate([leg.thrusting for leg in legs])
    return Trajectory(legs[0].scales, states, thrust, thrusting, epoch=epoch)
