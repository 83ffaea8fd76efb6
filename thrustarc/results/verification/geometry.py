"""What a path's shape alone decides: how low it goes, and how often it goes round."""

from __future__ import annotations

import math

import casadi as ca
import numpy as np

from ...astro import equinoctial
from ...astro.frames import turned
from ...engine.piecewise import node_times
from ...models.dynamics.force_model import ForceModel
from ...support.arrays import Array
from ...support.units import TURN
from ..trajectory import Trajectory

_LOWEST_PIECES, _SAMPLES, _PIECES_AT_ONCE = 200, 17, 4096
# Of a turn: an end this near a whole number of them may count either way.
_ROUNDING = 1e-6


def lowest_altitudes(forces: ForceModel, trajectory: Trajectory) -> Array:
    """Over each body. The lowest passes are searched between the nodes too."""
    path, times = trajectory.states.components(slice(3)), node_times(trajectory.breaks)
    heights = forces.altitudes(times, path.at_nodes().reshape(-1, 3))
    heights, lowest = heights.reshape(*times.shape, -1), heights.min(axis=0)
    for body, own in enumerate(np.moveaxis(heights, 2, 0)):
        pieces = np.argsort(own.min(axis=1))[:_LOWEST_PIECES]
        grid, along, rows = times[pieces], own[pieces], np.arange(len(pieces))
        for _ in range(3):
            best = along.argmin(axis=1)
            low, high = (grid[rows, np.clip(best + k, 0, grid.shape[1] - 1)] for k in (-1, 1))
            grid = np.linspace(low, high, _SAMPLES, axis=1)
            positions = path.within(np.repeat(pieces, _SAMPLES), grid.ravel())
            along = forces.altitudes(grid, positions)[:, body].reshape(grid.shape)
            lowest[body] = np.minimum(lowest[body], along.min())
    return np.asarray(lowest)


def revolutions(forces: ForceModel, trajectory: Trajectory) -> int:
    """Whole turns in the model's frame. In a rotating one, about the primary that has the most."""
    bodies = range(len(forces.attractors()) if forces.spin else 1)
    return math.floor(max(_turns(forces, trajectory, body)[0] for body in bodies) + _ROUNDING)


def has_revolutions(forces: ForceModel, trajectory: Trajectory, count: int) -> bool:
    turns, doubt = _turns(forces, trajectory, 0)
    return count - doubt - _ROUNDING <= turns <= count + 1 + doubt + _ROUNDING


def _turns(forces: ForceModel, trajectory: Trajectory, body: int) -> tuple[float, float]:
    """The turns about a body at rest, and how far they depend on the plane they are counted in."""
    path, centre = trajectory.states, ca.evalf(forces.attractors()[body].position).full()[:, 0]

    def inertial(first: int, last: int) -> Array:
        part = path.part(first, last)
        states = np.nan_to_num(part.at_nodes()[..., :6].reshape(-1, 6))
        states[:, :3] -= centre
        return turned(states, forces.spin * node_times(part.breaks).ravel(), forces.spin)

    count, states = len(path.series), inertial(0, 1)[:1]
    axis = equinoctial.frame_between(states[0], inertial(count - 1, count)[-1])[:, 2]
    if forces.spin:
        axis = np.array([0.0, 0.0, math.copysign(1, axis[2])])
    swept, doubt = -forces.spin * axis[2] * trajectory.duration, 0.0
    for first in range(0, count, _PIECES_AT_ONCE):
        states = np.vstack([states[-1], inertial(first, first + _PIECES_AT_ONCE)])
        before, after = states[:-1, :3], states[1:, :3]
        across = np.linalg.norm(np.cross(before, after), axis=1)
        swept += np.arctan2(across, (before * after).sum(axis=1)).sum()

        poles = np.cross(states[:, :3], states[:, 3:])
        poles /= np.linalg.norm(poles, axis=1, keepdims=True) + 1e-300
        # The true longitude gains tan(i / 2) at most, for each radian that the pole moves.
        half_tilts = np.arccos(np.clip(poles[1:] @ axis, 0, 1)) / 2
        doubt += np.tan(half_tilts) @ np.linalg.norm(np.diff(poles, axis=0), axis=1)
    return float(np.nan_to_num(abs(swept)) / TURN), min(float(doubt) / TURN, 0.5)
