"""Small copies of ephemeris files, which give the same states between two dates."""

from __future__ import annotations

import os
import shutil
from pathlib import Path

import numpy as np

from ..support.errors import ProblemError
from .ephemeris_context import RECORD_S
from .interpolation import neighbours, steps_at
from .readers import oem_text
from .readers.oem import Oem, Segment, read_oem
from .readers.spk import SpkSegment, is_spk, segments_in, write_parts

# So that the rounding of a date cannot put it outside.
_MARGIN_S = 1.0


def excerpt(
    file: str | os.PathLike[str],
    first_et: float,
    last_et: float,
    target_path: str | os.PathLike[str],
) -> None:
    """Writes the part of an SPK or OEM file that those dates need. Any other is copied whole.

    Every object stays in it, if only for a moment, so that names are resolved as before.
    """
    file, target = os.fspath(file), Path(target_path)
    if target.exists() and target.samefile(file):
        return
    first, last = first_et - _MARGIN_S, last_et + _MARGIN_S
    target.unlink(missing_ok=True)
    try:
        if is_spk(file):
            write_parts(_spk_parts(segments_in(file), first, last), str(target))
        else:
            _write_oem(read_oem(file), first, last, target)
    except ProblemError:
        # Text kernels, orbit files, and the types of segment that SPICE cannot cut.
        shutil.copyfile(file, target)


def _spk_parts(
    segments: tuple[SpkSegment, ...], first: float, last: float
) -> list[tuple[SpkSegment, float, float]]:
    parts = []
    for segment in segments:
        # The positions of natural bodies, whose numbers are positive, are fitted on whole records.
        margin = RECORD_S * (segment.body >= 0)
        begin, end = max(segment.first, first - margin), min(segment.last, last + margin)
        if begin < end:
            parts.append((segment, begin, end))
    links = {(segment.body, segment.center) for segment, _, _ in parts}
    unused = {(each.body, each.center): each for each in segments}
    tokens = [each for link, each in unused.items() if link not in links]
    return [(each, each.first, min(each.last, each.first + _MARGIN_S)) for each in tokens] + parts


def _write_oem(oem: Oem, first: float, last: float, target: Path) -> None:
    used = [each for each in oem.segments if each.first <= last and first <= each.last]
    objects = {each.object for each in used}
    tokens = {each.object: each for each in oem.segments if each.object not in objects}
    parts = [_oem_part(each, each.first, each.first) for each in tokens.values()]
    parts += [_oem_part(each, max(first, each.first), min(last, each.last)) for each in used]
    with target.open("w", encoding="utf-8", newline="\n") as stream:
        stream.writelines(f"{line}\n" for line in oem_text.written(parts, oem.is_xml))


def _oem_part(segment: Segment, first: float, last: float) -> tuple[dict[str, str], list[str]]:
    """Its keys and rows. The rows beyond the steps that are needed become padding."""
    ets, keys = segment.ets, dict(segment.text.keys)
    rows = [segment.text.rows[row] for row in segment.kept]
    if len(ets) > 1:
        begin, end = steps_at(ets, np.array([first, last])) + np.arange(2)
        if ets[begin] > segment.first:
            keys["USEABLE_START_TIME"] = rows[begin].split()[0]
        if ets[end] < segment.last:
            keys["USEABLE_STOP_TIME"] = rows[end].split()[0]
        near = neighbours(ets, np.arange(begin, end))
        rows = rows[near[near >= 0].min() : near.max() + 1]
    ends = {"START_TIME": rows[0].split()[0], "STOP_TIME": rows[-1].split()[0]}
    # Other readers take the two useable times only as a pair.
    return {f"USEABLE_{key}": date for key, date in ends.items()} | keys | ends, rows
