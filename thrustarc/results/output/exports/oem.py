"""Writes a CCSDS orbit ephemeris message, version 2, as text."""

from __future__ import annotations

import datetime
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ....astro import time_scales
from ....astro.epochs import J2000
from ....support import checks
from ....support.arrays import Array
from .labels import comments, impulse_text, object_name
from .placement import Placement
from .segments import DEGREE, Segment, segments_of

_ROW = "%s" + " %.15e" * 6
# As in SPICE, these are one set of axes here. A reader that tells them apart needs the second.
_FRAMES = ("EME2000", "ICRF")
_FRAME_BIAS = (
    "EME2000 stands for the ICRF's axes, as J2000 does in SPICE. Apply no frame bias to the states."
)


def write_oem(
    placed: Placement, file: Path, time_scale: str = "TDB", ref_frame: str = "EME2000"
) -> None:
    scale = checks.choice(time_scale, "time_scale", ("TDB", "UTC"))
    frame = checks.choice(ref_frame, "ref_frame", _FRAMES)
    notes = [_FRAME_BIAS] if frame == "EME2000" else []
    now = datetime.datetime.now(datetime.UTC)
    header = [
        "CCSDS_OEM_VERS = 2.0",
        *(f"COMMENT {line}" for line in comments(placed, *notes)),
        f"CREATION_DATE = {now:%Y-%m-%dT%H:%M:%S}",
        "ORIGINATOR = thrustarc",
    ]
    with file.open("w", encoding="ascii", newline="\n") as stream:
        stream.writelines(f"{line}\n" for line in header)
        for segment in segments_of(placed):
            stream.writelines(f"{line}\n" for line in _lines(segment, scale, frame))


def _lines(segment: Segment, scale: str, frame: str) -> Iterator[str]:
    placed = segment.placed
    dates, seconds = _timestamps(placed.epoch, segment.seconds, scale)
    keys = {
        "OBJECT_NAME": object_name(placed.solution, 200),
        "OBJECT_ID": "UNKNOWN",
        "CENTER_NAME": (segment.center or "unknown").upper(),
        "REF_FRAME": frame,
        "TIME_SYSTEM": scale,
        "START_TIME": dates[0],
        "STOP_TIME": dates[-1],
        "INTERPOLATION": "LAGRANGE",
        "INTERPOLATION_DEGREE": DEGREE,
    }
    yield from ("", "META_START", *(f"{key} = {value}" for key, value in keys.items()), "META_STOP")
    mass = f", from {segment.mass_kg:.9g} kg" * (placed.solution.transfer.has_mass)
    yield f"COMMENT {'Thrust' if segment.is_thrusting else 'Coast'}{mass}"
    if np.any(segment.impulse_m_s):
        yield f"COMMENT After an impulse of {impulse_text(segment.impulse_m_s)}"
    for date, state in zip(dates, segment.states(seconds).tolist(), strict=True):
        yield _ROW % (date, *state)


def _timestamps(epoch: float, seconds: Array, scale: str) -> tuple[list[str], Array]:
    """Dates to the microsecond, and the seconds after `epoch` that they stand for."""
    if scale == "UTC":
        dates = time_scales.utcs_at(epoch + seconds)
        return dates, time_scales.ets_at(dates, scale) - epoch
    integer_s, part = divmod(epoch, 1.0)
    ticks = np.rint((part + seconds) * 1e6).astype(np.int64)
    moments = np.datetime64(J2000, "us") + (ticks + int(integer_s) * 10**6).astype(
        "timedelta64[us]"
    )
    return np.datetime_as_string(moments).tolist(), ticks / 1e6 - part
