"""Legs that were flown in their own views, as one trajectory of the whole transfer."""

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


def earlier(leg: Trajectory, delay: float) -> Trajectory:
    breaks = leg.breaks - delay
    states, thrust = (Piecewise(breaks, part.series) for part in (leg.states, leg.thrust))
    centre_states = leg.centre_states and Piecewise(breaks, leg.centre_states.series)
    return replace(leg, states=states, thrust=thrust, centre_states=centre_states)


def joined(legs: list[Trajectory], epoch: float | None) -> Trajectory:
    states = Piecewise.joined([leg.states for leg in legs])
    thrust = Piecewise.joined([leg.thrust for leg in legs])
    thrusting = np.concatenate([leg.thrusting for leg in legs])
    path = Trajectory(legs[0].scales, states, thrust, thrusting, epoch=epoch)
    if all(leg.centres is None for leg in legs):
        return path
    names, motions = zip(*map(_centre_of, legs), strict=True)
    return replace(path, centres=np.concatenate(names), centre_states=Piecewise.joined(motions))


def _centre_of(leg: Trajectory) -> tuple[Array, Piecewise]:
    """Its `centres` and `centre_states`, even if it is about the whole's own origin."""
    if leg.centres is not None and leg.centre_states is not None:
        return leg.centres, leg.centre_states
    at_rest = Piecewise(leg.breaks, np.zeros_like(leg.states.series[..., :6]))
    return np.full(len(leg.thrusting), ""), at_rest
