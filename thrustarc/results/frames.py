"""Carries the path of a phase between its own frame and the transfer's."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..engine import Piecewise
from ..engine.piecewise import node_times
from ..models.problem.frames import Frame
from ..support.units import Scales
from .trajectory import Trajectory


def in_whole(frame: Frame | None, own: Trajectory) -> Trajectory:
    """About the transfer's origin, in its scales and on its clock, with a record of the centre."""
    if frame is None:
        return own
    plain = replace(own, costates=None, switching=None, epoch=frame.whole.timing.epoch)
    path = plain.rescaled(frame.whole.scales, "fuel").delayed(frame.start)
    if not frame.centre:
        return path
    return replace(
        path,
        states=path.states.plus(centre_along(frame, path.breaks)),
        centres=np.full(len(path.thrusting), frame.centre),
        local_states=path.states.components(slice(6)),
    )


def in_frame(frame: Frame | None, path: Trajectory) -> Trajectory:
    """The inverse of `in_whole`, for a path that is all about the frame's centre."""
    if frame is None:
        return path
    local = path.local_states
    if local is None:
        centre = centre_along(frame, path.breaks)
        local = path.states.plus(Piecewise(centre.breaks, -centre.series))
    count = local.series.shape[1]
    masses = path.states.series[:, :count, 6:]
    masses = np.pad(masses, ((0, 0), (0, count - masses.shape[1]), (0, 0)))
    states = Piecewise(path.breaks, np.concatenate([local.series[..., :6], masses], axis=2))
    whole = frame.whole.scales
    scales = Scales(whole.length_km * frame.length, whole.time_s * frame.time, whole.mass_kg)
    own = replace(path, states=states, centres=None, local_states=None)
    return own.delayed(-frame.start).rescaled(scales, "fuel")


def centre_along(frame: Frame, breaks: np.ndarray) -> Piecewise:
    """The state of the frame's centre, on these breaks of the transfer's clock."""
    points = np.zeros((node_times(breaks).size, 8))
    points[:, 7] = (node_times(breaks).ravel() - frame.start) / frame.time
    return Piecewise.through(breaks, frame.points_in_whole(points)[:, :6])
