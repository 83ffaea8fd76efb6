"""A trajectory sampled into rows, for `trajectory.csv` and for figures."""

from __future__ import annotations

from typing import get_args

import casadi as ca
import numpy as np
from casadi import SX

from ...astro.osculating import Osculating
from ...engine import Evaluator
from ...engine.piecewise import Piecewise, Side, node_times
from ...support.arrays import Array
from ...support.units import FORCE
from ..result import Result
from ..trajectory import Trajectory

COLUMNS = "t_s,x_km,y_km,z_km,vx_km_s,vy_km_s,vz_km_s,mass_kg,thrust_x_N,thrust_y_N,thrust_z_N"
THRUSTER_COLUMNS = "power_kW,thrusters_running,isp_s"
MEAN_COLUMNS = "t_s,revolutions,a_km,e,i_deg,raan_deg,argp_deg,mass_kg,mean_thrust_N"

# The error allowed in linear interpolation between rows, relative to a piece's peak thrust.
_INTERPOLATION_ERROR = 3e-4
_MIN_ROWS = 500
# A longer table is thinned to rows that are evenly spread in time.
_MOST_ROWS, _THINNED_ROWS = 50_000, 20_001


def is_thinned(trajectory: Trajectory) -> bool:
    return len(trajectory.thrusting) > _MOST_ROWS or int(_intervals(trajectory).sum()) > _MOST_ROWS


def _intervals(trajectory: Trajectory) -> Array:
    """How many each piece needs, for linear interpolation of its thrust."""
    widths, thrust = np.diff(trajectory.breaks), trajectory.thrust.at_nodes()
    fraction = node_times(np.array([0.0, 1.0])).T
    chord = thrust[:, :1] * (1 - fraction) + thrust[:, -1:] * fraction
    peak = trajectory.thrust_sizes.max(axis=1)
    curvature = np.linalg.norm(thrust - chord, axis=-1).max(axis=1) / np.where(peak > 0, peak, 1.0)
    lower_bounds = [
        np.sqrt(np.nan_to_num(curvature) / _INTERPOLATION_ERROR),
        _MIN_ROWS * widths / (trajectory.duration or 1.0),
        widths > 0,
    ]
    return np.asarray(np.ceil(np.max(lower_bounds, axis=0)).astype(int))


def sample(trajectory: Trajectory) -> tuple[Array, Array]:
    """The piece and the time of each row. Where anything jumps, the time is repeated."""
    breaks, intervals = trajectory.breaks, _intervals(trajectory)
    rows = intervals + np.append(trajectory.jumps(1e-8), True)
    pieces = np.repeat(np.arange(len(intervals)), rows)
    position = np.arange(len(pieces)) - np.repeat(np.cumsum(rows) - rows, rows)
    along = position / np.maximum(intervals, 1)[pieces]
    return pieces, breaks[pieces] * (1 - along) + breaks[pieces + 1] * along


def _rows(trajectory: Trajectory, times: Array, states: Array, thrust: Array) -> Array:
    scales = trajectory.scales
    return np.column_stack(
        [times * scales.time_s, states * scales.state, thrust * scales.of(FORCE)]
    )


def to_csv(solution: Result) -> str:
    trajectory = solution.trajectory
    if trajectory.averages is not None:
        return _text(MEAN_COLUMNS, _mean_rows(trajectory, trajectory.averages))
    if is_thinned(trajectory):
        times = np.linspace(0, trajectory.duration, _THINNED_ROWS)
        pieces = np.searchsorted(trajectory.breaks[:-1], times, "right") - 1
        pieces[0] = 0
    else:
        pieces, times = sample(trajectory)
    states, thrust = (part.within(pieces, times) for part in (trajectory.states, trajectory.thrust))
    rows = _rows(trajectory, times, states, thrust)
    if (operation := solution.operation(pieces, times)) is None:
        return _text(COLUMNS, rows)
    return _text(f"{COLUMNS},{THRUSTER_COLUMNS}", np.column_stack([rows, *operation]))


def _text(header: str, rows: Array) -> str:
    return "\n".join([header, *(",".join(map(repr, row)) for row in rows.tolist()), ""])


def _mean_rows(trajectory: Trajectory, averages: Piecewise) -> Array:
    """An estimate's elements are in the model's axes."""
    state, scales = SX.sym("x", 7), trajectory.scales
    orbit = Osculating.of(state, nudge=0.0)
    node, pole, apse = ca.vertcat(-orbit.pole[1], orbit.pole[0], 0), orbit.pole, orbit.eccentricity
    raan = ca.atan2(node[1], node[0])
    line = ca.vertcat(ca.cos(raan), ca.sin(raan), 0)
    argp = ca.atan2(ca.dot(ca.cross(line, apse), pole), ca.dot(line, apse))
    elements = Evaluator.of([state], [orbit.a, orbit.e, ca.vertcat(orbit.i, raan, argp)])
    times = np.linspace(0, trajectory.duration, _MIN_ROWS + 1)
    a, e, angles = elements(states := trajectory.states(times))
    return np.column_stack(
        [
            *(times * scales.time_s, averages(times)[:, 0]),
            *(a * scales.length_km, e, np.degrees(angles) % 360),
            *(states[:, 6] * scales.mass_kg, trajectory.thrust(times)[:, 0] * scales.of(FORCE)),
        ]
    )


def csv_agrees(text: str, trajectory: Trajectory) -> bool:
    """Whether the rows of a `trajectory.csv` lie on `trajectory`, from its start to its end."""
    try:
        rows = np.array([line.split(",") for line in text.splitlines()[1:]], dtype=float)
    except ValueError:
        return False
    if rows.shape[1:] not in ((11,), (14,)) or not np.isfinite(rows := rows[:, :11]).all():
        return False
    times = trajectory.snap(rows[:, 0] / trajectory.scales.time_s)
    unit = _rows(trajectory, np.ones(1), np.ones((1, 7)), np.ones((1, 3)))
    # Pieces of no length may put several states at one time, as at a capture and an impulse.
    first, last = (
        np.clip(np.searchsorted(trajectory.breaks, times, side) - 1, 0, len(trajectory.breaks) - 2)
        for side in get_args(Side)
    )
    errors = []
    for step in range(int((last - first).max(initial=0)) + 1):
        pieces = np.minimum(first + step, last)
        states, thrust = (f.within(pieces, times) for f in (trajectory.states, trajectory.thrust))
        errors.append(np.abs(rows - _rows(trajectory, times, states, thrust)) / unit)
    on_path = np.min(np.max(errors, axis=2), axis=0).max() < 1e-9
    return bool(on_path and times[0] == 0 and times[-1] == trajectory.duration)
