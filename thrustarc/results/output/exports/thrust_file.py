"""A dated history of the thrust, which another propagator can fly."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ....astro.frames import rotated, turned
from ....engine import Piecewise
from ....support.arrays import Array
from ....support.units import FORCE
from .labels import comments, one_line
from .placement import Placement

COLUMNS = (
    "epoch_tdb,t_s,center,x_km,y_km,z_km,vx_km_s,vy_km_s,vz_km_s,mass_kg,"
    "thrust_x_N,thrust_y_N,thrust_z_N,mass_flow_kg_s"
)
# Straight lines between the rows miss the thrust by about this fraction of its greatest.
_TOLERANCE = 1e-7
# That would take too many for a long spiral, whose rows are then as close as this allows.
_MOST_ROWS = 1_000_000
_FORMAT = (
    "Vectors are in J2000 axes, from the row's center. t_s counts from the first row. Interpolate "
    "the thrust and the mass flow linearly. Integrate from row to row. Where a time stands twice, "
    "the thrust jumps there, or the center changes, or an impulse or a drop changes the state."
)


def write_thrust_file(placed: Placement, file: Path) -> None:
    with file.open("w", encoding="ascii", newline="\n") as stream:
        stream.writelines(f"# {line}\n" for line in [*comments(placed, _FORMAT), *_models(placed)])
        stream.write(",".join([COLUMNS, *_adjoints(placed)]) + "\n")
        stream.writelines(_lines(placed))


def _models(placed: Placement) -> Iterator[str]:
    """The forces of each leg."""
    solution = placed.solution
    for leg, end in zip(
        solution.flown_legs, list(solution.transfer.ends.values())[1:], strict=False
    ):
        model = (end.dynamics or solution.transfer.dynamics).to_table()
        start = leg.start * solution.trajectory.scales.time_s
        yield one_line(f"From t_s = {start:.6f}: {model}")


def _adjoints(placed: Placement) -> dict[str, Piecewise]:
    """Any co-states and switching function, under their headings. They are non-dimensional."""
    path = placed.solution.trajectory
    headings = ",".join(f"costate_{name}" for name in ("x", "y", "z", "vx", "vy", "vz", "mass"))
    found = {headings: path.costates, "switching": path.switching}
    return {heading: function for heading, function in found.items() if function is not None}


def _rows(placed: Placement) -> tuple[Array, Array, Array]:
    """Each one's piece, time and step. A line errs by an eighth of the second difference."""
    path = placed.solution.trajectory
    places = np.linspace(-1, 1, 17)
    bends = np.abs(np.diff(path.thrust.at_places(places), 2, axis=1)).max(axis=(1, 2))
    bends += (
        path.thrust_sizes.max(axis=1)
        * (placed.solution.problem.forces.spin * np.diff(path.breaks) / 16) ** 2
    )
    steps = 16 * np.sqrt(bends / (8 * _TOLERANCE * path.thrust_sizes.max() + 1e-300))
    steps = np.maximum(np.ceil(steps * min(_MOST_ROWS / (steps.sum() + 1), 1.0)), 1).astype(int)
    counts = steps * (np.diff(path.breaks) > 0) + np.append(path.jumps(_TOLERANCE), True)
    pieces = np.repeat(np.arange(len(steps)), counts)
    along = (np.arange(len(pieces)) - np.repeat(np.cumsum(counts) - counts, counts)) / steps[pieces]
    times = path.breaks[pieces] * (1 - along) + path.breaks[pieces + 1] * along
    return pieces, times, (np.diff(path.breaks) / steps)[pieces]


def _thrusts(placed: Placement, pieces: Array, times: Array) -> Array:
    """In J2000 axes."""
    own = np.pad(placed.solution.trajectory.thrust.within(pieces, times), ((0, 0), (0, 3)))
    angles = placed.solution.problem.forces.spin * times
    return rotated(placed.axes, turned(own, angles, 0.0))[:, :3]


def _lines(placed: Placement) -> Iterator[str]:
    path = placed.solution.trajectory
    (pieces, times, steps), scales = _rows(placed), path.scales
    seconds = times * scales.time_s
    before, at, after = (_thrusts(placed, pieces, times + side * steps) for side in (-0.5, 0, 0.5))
    # Chords cut every corner, which would add up. So moved, they have the thrust's true mean.
    thrusts = at - (before - 2 * at + after) / 3
    masses = path.states.components(slice(6, 7))
    slopes = np.polynomial.chebyshev.chebder(masses.series, axis=1)
    widths = np.maximum(np.diff(path.breaks), 1e-300)[:, None, None] * scales.time_s / 2
    flows = Piecewise(path.breaks, -slopes * path.thrusting[:, None, None] / widths)
    table = np.column_stack(
        [
            placed.states(pieces, seconds),
            masses.within(pieces, times) * scales.mass_kg,
            thrusts * scales.of(FORCE),
            flows.within(pieces, times) * scales.mass_kg,
            *(function.within(pieces, times) for function in _adjoints(placed).values()),
        ]
    )
    start = np.datetime64("2000-01-01T12:00:00", "us") + np.timedelta64(
        round(placed.epoch * 1e6), "us"
    )
    dates = np.datetime_as_string(start + np.rint(seconds * 1e6).astype("timedelta64[us]"))
    for date, time, piece, row in zip(
        dates, seconds.tolist(), pieces, (table + 0.0).tolist(), strict=True
    ):
        yield f"{date},{time!r},{placed.centre_of(piece) or ''},{','.join(map(repr, row))}\n"
