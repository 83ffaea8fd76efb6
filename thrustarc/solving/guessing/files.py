"""Reads a guess from a table like `trajectory.csv`, an OEM or an SPK."""

from __future__ import annotations

import math
from pathlib import Path

import numpy as np

from ...astro import spice
from ...astro.readers.oem import MOST_BYTES, read_oem
from ...astro.readers.spk import is_spk, segments_in
from ...models import Track
from ...results.output.table import COLUMNS
from ...support.arrays import Array
from ...support.cells import DELIMITERS, cells_of, with_decimal_points
from ...support.errors import ProblemError, located
from ...support.text_files import read_text
from .samples import Samples

_TIME_AND_STATE = COLUMNS.split(",")[:7]
_THRUST = COLUMNS.split(",")[8:]
# An SPK is first read at so many even times, to find how quickly the path turns.
_FIRST_SAMPLES = 200
_SAMPLES_A_RADIAN = 6
_MOST_SAMPLES = 200_000
# A date this close inside a segment is on its side of a jump, and has the state of its end.
_INSIDE_S = 1e-4


def read_samples(file: Path) -> Samples:
    if file.suffix.lower() in (".csv", ".tsv"):
        with located(f"{file} "):
            return _from_table(read_text(file, MOST_BYTES, "thin its rows."))
    center = (track := Track(file)).own_center
    if is_spk(track.track):
        ets, states = _from_kernel(track, center)
    else:
        ets, states = _from_message(track.track, center)
    if not ets[-1] > ets[0]:
        raise ProblemError(f"{file} has only one date; a guess needs a path.")
    return Samples(np.maximum.accumulate(ets - ets[0]), states, epoch=ets[0], center=center)


def _from_table(text: str) -> Samples:
    lines = [
        (n, line) for n, line in enumerate(text.splitlines(), 1) if line.strip(DELIMITERS + " ")
    ]
    header = next((place for place, (_, line) in enumerate(lines) if "t_s" in line.lower()), 0)
    heading = lines[header][1] if lines else ""
    delimiter = max(DELIMITERS, key=heading.count)
    names = [name.lower() for name in cells_of(heading, delimiter)]
    has_thrust = any(name.lower() in names for name in _THRUST)
    wanted = _TIME_AND_STATE + _THRUST * has_thrust
    if missing := [name for name in wanted if name.lower() not in names]:
        raise ProblemError(f"has no column {', '.join(missing)}; name them as trajectory.csv does.")
    columns, rows = [names.index(name.lower()) for name in wanted], list[list[float]]()
    for number, line in lines[header + 1 :]:
        cells = with_decimal_points(cells_of(line, delimiter)) + [""] * len(names)
        with located(f"line {number}: "):
            rows.append([_number(cells[place], names[place]) for place in columns])
            if len(rows) > 1 and rows[-1][0] < rows[-2][0]:
                raise ProblemError("t_s is before that of the row above; sort the rows.")
    if len(rows) < 2 or rows[-1][0] == rows[0][0]:
        raise ProblemError("has under two times; a guess needs a path.")
    table = np.array(rows)
    return Samples(table[:, 0] - table[0, 0], table[:, 1:7], table[:, 7:] if has_thrust else None)


def _number(cell: str, name: str) -> float:
    try:
        value = float(cell)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise ProblemError(f'{name} is "{cell}"; a number is needed.')
    return value


def _from_message(file: str, center: str) -> tuple[Array, Array]:
    """The ETs of an OEM's own rows, and the states there."""
    dates, states = [], []
    for segment in sorted(read_oem(file).of_object(None).segments, key=lambda each: each.first):
        ets = segment.ets[(segment.first <= segment.ets) & (segment.ets <= segment.last)]
        with located(f"{file} "):
            states.append(segment.states(ets)[0] + spice.states(segment.center, center, ets, ()))
        dates.append(ets)
    return np.concatenate(dates), np.vstack(states)


def _from_kernel(track: Track, center: str) -> tuple[Array, Array]:
    """ETs at even steps of angle along each segment of an SPK, and the states there."""
    code, dates, states = track.object_in_kernel, [], []

    def read(ets: Array) -> Array:
        inside = np.clip(ets, ets[0] + _INSIDE_S, ets[-1] - _INSIDE_S)
        return spice.states(code, center, inside, (track.track,))

    spans = {(each.first, each.last) for each in segments_in(track.track) if each.body == code}
    for first, last in sorted(spans):
        ets = np.linspace(first, last, _FIRST_SAMPLES)
        positions, velocities = np.split(read(ets), 2, axis=1)
        rates = np.linalg.norm(velocities, axis=1) / np.linalg.norm(positions, axis=1)
        angles = np.append(0.0, np.cumsum((rates[1:] + rates[:-1]) / 2 * np.diff(ets)))
        count = int(min(angles[-1] * _SAMPLES_A_RADIAN + 4, _MOST_SAMPLES / len(spans) + 2))
        dates.append(np.interp(np.linspace(0, angles[-1], count), angles, ets))
        states.append(read(dates[-1]))
    return np.concatenate(dates), np.vstack(states)
