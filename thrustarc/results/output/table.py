"""A trajectory sampled into rows, for `trajectory.csv` and for figures."""

from __future__ import annotations

from typing import get_args

import numpy as np

from ...engine.piecewise import Side, node_times
from ...support.arrays import Array
from ...support.units import FORCE
from ..trajectory import Trajectory

COLUMNS = "t_s,x_km,y_km,z_km,vx_km_s,vy_km_s,vz_km_s,mass_kg,thrust_x_N,thrust_y_N,thrust_z_N"

# The error allowed in linear interpolation between rows, relative to a piece's peak thrust.
_INTERPOLATION_ERROR = 3e-4
_MIN_ROWS = 500


def sample(trajectory: Trajectory) -> tuple[Array, Array]:
    """The piece and the time of each row. Where anything jumps, the time is repeated."""
    breaks, thrust = trajectory.breaks, trajectory.thrust.at_nodes()
    widths = np.diff(breaks)
    fraction = node_times(np.array([0.0, 1.0])).T
    chord = thrust[:, :1] * (1 - fraction) + thrust[:, -1:] * fraction
    peak = trajectory.thrust_sizes.max(axis=1)
    curvature = np.linalg.norm(thrust - chord, axis=-1).max(axis=1) / np.where(peak > 0, peak, 1.0)
    lower_bounds = [
        np.sqrt(np.nan_to_num(curvature) / _INTERPOLATION_ERROR),
        _MIN_ROWS * widths / (trajectory.duration or 1.0),
        widths > 0,
    ]
    intervals = np.ceil(np.max(lower_bounds, axis=0)).astype(int)

    rows = intervals + np.append(trajectory.jumps(1e-8), True)
    pieces = np.repeat(np.arange(len(widths)), rows)
    position = np.arange(len(pieces)) - np.repeat(np.cumsum(rows) - rows, rows)
    along = position / np.maximum(intervals, 1)[pieces]
    return pieces, breaks[pieces] * (1 - along) + breaks[pieces + 1] * along


def _rows(trajectory: Trajectory, times: Array, states: Array, thrust: Array) -> Array:
    scales = trajectory.scales
    return np.column_stack(
        [times * scales.time_s, states * scales.state, thrust * scales.of(FORCE)]
    )


def to_csv(trajectory: Trajectory) -> str:
    pieces, times = sample(trajectory)
    states, thrust = (
        trajectory.states.within(pieces, times),
        trajectory.thrust.within(pieces, times),
    )
    lines = (",".join(map(repr, row)) for row in _rows(trajectory, times, states, thrust).tolist())
    return "\n".join([COLUMNS, *lines, ""])


def csv_agrees(text: str, trajectory: Trajectory) -> bool:
    """Whether the rows of a `trajectory.csv` lie on `trajectory`, from its start to its end."""
    try:
        rows = np.array([line.split(",") for line in text.splitlines()[1:]], dtype=float)
    except ValueError:
        return False
    if rows.shape[1:] != (11,) or not np.isfinite(rows).all():
        return False
    times = trajectory.snap(rows[:, 0] / trajectory.scales.time_s)
    unit = _rows(trajectory, np.ones(1), np.ones((1, 7)), np.ones((1, 3)))
    errors = []
    for side in get_args(Side):
        states, thrust = trajectory.states(times, side), trajectory.thrust(times, side)
        errors.append(np.abs(rows - _rows(trajectory, times, states, thrust)) / unit)
    on_path = np.min(np.max(errors, axis=2), axis=0).max() < 1e-9
    return bool(on_path and times[0] == 0 and times[-1] == trajectory.duration)
