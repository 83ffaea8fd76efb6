"""Reads CCSDS orbit ephemeris messages, as text or XML."""

from __future__ import annotations

import functools
import os
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from ...support.arrays import Array
from ...support.errors import ProblemError, located
from .. import spice

_FRAMES, _SCALES = ("EME2000", "ICRF", "J2000", "GCRF"), ("UTC", "TDB", "TT")
_NEIGHBOURS = 6


@dataclass(frozen=True)
class _Text:
    """A segment as it is written: keys, and a date and six numbers for each state."""

    keys: dict[str, str] = field(default_factory=dict)
    rows: list[list[str]] = field(default_factory=list)


@dataclass(frozen=True, eq=False)
class Segment:
    center: str
    ets: Array
    rows: Array

    def states(self, ets: Array) -> Array:
        """By Hermite's polynomial through the nearest positions and velocities."""
        from scipy.interpolate import KroghInterpolator

        count, states = min(_NEIGHBOURS, len(self.ets)), np.empty((len(ets), 6))
        firsts = np.clip(np.searchsorted(self.ets, ets) - count // 2, 0, len(self.ets) - count)
        for first in np.unique(firsts):
            near, chosen = slice(first, first + count), firsts == first
            start, width = self.ets[first], np.ptp(self.ets[near]) or 1.0
            values = (self.rows[near] * np.repeat([1, width], 3)).reshape(-1, 3)
            curve = KroghInterpolator(np.repeat((self.ets[near] - start) / width, 2), values)
            position, slope = curve.derivatives((ets[chosen] - start) / width, 2)
            states[chosen] = np.hstack([position, slope / width])
        return states


@dataclass(frozen=True, eq=False)
class Oem:
    name: str
    segments: list[Segment]

    def states(self, ets: Array, of_center: Callable[[str, Array], Array]) -> Array:
        """`of_center` gives the state of a segment's centre. A later segment prevails."""
        states = np.full((len(ets), 6), np.nan)
        for segment in self.segments:
            inside = (segment.ets[0] - 1e-6 <= ets) & (ets <= segment.ets[-1] + 1e-6)
            if inside.any():
                states[inside] = segment.states(ets[inside]) + of_center(
                    segment.center, ets[inside]
                )
        if len(missed := ets[np.isnan(states[:, 0])]):
            edges = [segment.ets[end] for segment in self.segments for end in (0, -1)]
            raise spice.out_of_span(self.name, min(edges), max(edges), missed[0])
        return states


def read_oem(file: str) -> Oem:
    return _read(file, os.stat(file).st_mtime_ns)


@functools.lru_cache(maxsize=4)
def _read(file: str, _modified: int) -> Oem:
    text = Path(file).read_text("utf-8-sig", errors="replace").strip()
    with located(f"{file} "):
        if "CCSDS_OEM_VERS" not in text[:5000]:
            raise ProblemError("is neither an SPK nor an OEM file; check it.")
        parts = _from_xml(text) if text.startswith("<") else _from_lines(text)
        segments = [_segment(part) for part in parts if part.rows]
        if not segments:
            raise ProblemError("holds no states; check it.")
    return Oem(Path(file).name, segments)


def _from_lines(text: str) -> Iterator[_Text]:
    text = re.sub(r"(?ms)^ *COVARIANCE_START.*?COVARIANCE_STOP", "", text)
    for block in re.split(r"(?m)^\s*META_START", text)[1:]:
        part = _Text()
        for line in map(str.strip, block.splitlines()):
            key, equals, value = line.partition("=")
            if line[:1].isdigit():
                part.rows.append(line.split()[:7])
            elif equals:
                part.keys[key.strip()] = value.strip()
        yield part


def _from_xml(text: str) -> Iterator[_Text]:
    try:
        root = ElementTree.fromstring(text)
    except ElementTree.ParseError as error:
        raise ProblemError(f"is not valid XML ({error}); check it.") from None
    for segment in root.iterfind(".//{*}segment"):
        keys = {k.tag.rpartition("}")[2]: k.text or "" for k in segment.iterfind("{*}metadata/*")}
        vectors = segment.iterfind(".//{*}stateVector")
        yield _Text(keys, [[item.text or "" for item in vector][:7] for vector in vectors])


def _segment(part: _Text) -> Segment:
    keys = {key: value.strip().upper() for key, value in part.keys.items()}
    for key, known in (("REF_FRAME", _FRAMES), ("TIME_SYSTEM", _SCALES)):
        if keys.get(key) not in known:
            raise ProblemError(f"has {key} {keys.get(key)}; convert it to {' or '.join(known)}.")
    try:
        rows = np.array([row[1:] for row in part.rows], dtype=float).reshape(len(part.rows), 6)
    except ValueError:
        raise ProblemError("has a state that is not six numbers; check it.") from None
    ets = spice.ets_at([row[0].strip().rstrip("Z") for row in part.rows], keys["TIME_SYSTEM"])
    if not ((np.diff(ets) > 0).all() and np.isfinite(rows).all()):
        raise ProblemError("has states that are out of order or not finite; check it.")
    return Segment(keys.get("CENTER_NAME", "no CENTER_NAME"), ets, rows)
