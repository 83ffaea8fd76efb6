"""Reads CCSDS orbit ephemeris messages, and gives states only where their rows support them."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ...support import checks
from ...support.arrays import Array
from ...support.errors import ProblemError, UnsupportedError, located
from ...support.text_files import read_text
from .. import earth_frames, spice, time_scales
from ..accuracy import MOST_ERROR, NOTABLE_ERROR, error_text, sizes_of
from ..interpolation import SAME_TIME_S, Indices, interpolate, steps_at
from . import oem_text
from .oem_text import SegmentText, refusal
from .spk import version_of

MOST_BYTES = 100_000_000
_SCALES = {"TDT": "TT", "ET": "TDB", "GMT": "UTC"}
_FORTRAN = str.maketrans("Dd_", "ee?")
# Two rows of one date that differ by less than this share are one row, rounded twice.
_REPEATED = 1e-9


@dataclass(frozen=True, eq=False)
class Segment:
    """It is used from `first` to `last`; rows outside those only steady the interpolation.

    `rows` are in its own axes, and `kept` says which of the text's rows they are.
    """

    text: SegmentText
    frame: str
    axes_et: float | None
    first: float
    last: float
    ets: Array
    rows: Array
    kept: Indices

    @property
    def center(self) -> str:
        return self.text.keys["CENTER_NAME"]

    @property
    def object(self) -> tuple[str, str]:
        name, identifier = (self.text.keys.get(key, "") for key in ("OBJECT_NAME", "OBJECT_ID"))
        return name.upper(), identifier.upper()

    def states(self, ets: Array) -> tuple[Array, Array]:
        """From its centre in J2000 axes, with the estimated errors of position and velocity."""
        states, errors = interpolate(self.ets, self._in_j2000, ets)
        if errors.any():
            steps = steps_at(self.ets, ets)
            sizes = np.maximum(*(sizes_of(self._in_j2000(steps + end)) for end in (0, 1)))
            if len(bad := np.flatnonzero((errors > MOST_ERROR * sizes).any(axis=1))):
                raise self._unsupported(ets[bad[0]], steps[bad[0]], errors[bad[0]])
        return states, errors

    def _in_j2000(self, indices: Indices) -> Array:
        """Nutation is slow to compute, so each row is turned when it is first needed."""
        if len(new := np.unique(indices[np.isnan(self._turned[indices, 0])])):
            self._turned[new] = earth_frames.to_j2000(
                self.frame, self.rows[new], self.ets[new], axes_et=self.axes_et
            )
        return self._turned[indices]

    @functools.cached_property
    def _turned(self) -> Array:
        return np.full_like(self.rows, np.nan)

    def _unsupported(self, et: float, step: int, error: Array) -> ProblemError:
        before, after = (self.text.row_lines[row] for row in self.kept[step : step + 2])
        return ProblemError(
            f"lines {before} and {after}: the state at {time_scales.utc_at(et)[:19]} UTC, between "
            f"rows {self.ets[step + 1] - self.ets[step]:.6g} s apart, is uncertain by "
            f"{error_text(error)}. There is a gap or a manoeuvre there, or the rows are too few "
            "or not in km and km/s; use other dates, or a file with closer rows and a new segment "
            "at each manoeuvre."
        )


@dataclass(frozen=True, eq=False)
class Oem:
    file: str
    is_xml: bool
    segments: list[Segment]

    def of_object(self, wanted: str | int | None) -> Oem:
        """Only the segments of the object with this name or ID, which one alone does not need."""
        objects = list(dict.fromkeys(segment.object for segment in self.segments))
        word = " ".join(str(wanted).upper().split())
        named = objects if wanted is None else [each for each in objects if each[0] == word]
        # The phases of one flight may have names of their own under one ID.
        chosen = named if len(named) == 1 else [each for each in objects if each[1] == word]
        if not chosen:
            labels = [name if id_ in ("", name) else f"{name} ({id_})" for name, id_ in objects]
            listed = ", ".join(labels[:20]) + ", ..." * (len(labels) > 20)
            if wanted is None:
                raise ProblemError(f"{self.file} holds the objects {listed}; name one as object.")
            raise ProblemError(
                f"{self.file} holds {listed}, and {checks.shown(wanted)} does not pick one of "
                "them; give its name or ID as object."
            )
        return replace(self, segments=[each for each in self.segments if each.object in chosen])

    def states(self, ets: Array, of_center: Callable[[str, Array], Array]) -> Array:
        """`of_center` gives the state of a segment's centre."""
        states = np.empty((len(ets), 6))
        for segment, chosen in self._serving(ets):
            with located(f"{self.file} "):
                own = segment.states(ets[chosen])[0]
            with located(f"{self.file} line {segment.text.key_lines['CENTER_NAME']}: "):
                states[chosen] = own + of_center(segment.center, ets[chosen])
        return states

    def warnings(self, first: float, last: float) -> list[str]:
        """Of what is uncertain in the states between two ETs."""
        middles = np.concatenate([(each.ets[1:] + each.ets[:-1]) / 2 for each in self.segments])
        ets = np.r_[first, middles[(first < middles) & (middles < last)], last]
        parts, frames, scales = [], {}, set()
        for segment, chosen in self._serving(ets):
            with located(f"{self.file} "):
                parts.append(segment.states(ets[chosen]))
            frames[segment.text.keys["REF_FRAME"]] = True
            scales.add(segment.text.keys["TIME_SYSTEM"].upper())
        states, errors = map(np.vstack, zip(*parts, strict=True))
        sizes = sizes_of(states)
        warnings = [earth_frames.frame_warning(frame, sizes[:, 0].max()) for frame in frames]
        if (errors > NOTABLE_ERROR * sizes).any():
            warnings.append(
                f"between the rows of {Path(self.file).name}, states are uncertain by about "
                f"{error_text(errors.max(axis=0))}; for better, use a file with closer rows."
            )
        if "UTC" in scales and first < time_scales.START_OF_LEAP_SECONDS:
            warnings.append(
                f"{Path(self.file).name} is dated in UTC before 1972, which is taken as 41.184 s "
                "behind TT, as in SPICE, and may be seconds off; for better, use a file in TDB."
            )
        return list(filter(None, warnings))

    def _serving(self, ets: Array) -> Iterator[tuple[Segment, Array]]:
        """The segments in use, each with a mask of its dates. A later one prevails."""
        owners = np.full(len(ets), -1)
        for number, each in enumerate(self.segments):
            owners[(each.first - SAME_TIME_S <= ets) & (ets <= each.last + SAME_TIME_S)] = number
        if len(missed := ets[owners < 0]):
            first, last = min(s.first for s in self.segments), max(s.last for s in self.segments)
            raise spice.out_of_span(Path(self.file).name, first, last, missed[0])
        return ((self.segments[number], owners == number) for number in np.unique(owners))


def read_oem(file: str) -> Oem:
    return _read(file, version_of(file))


@functools.lru_cache(maxsize=4)
def _read(file: str, _version: tuple[int, int]) -> Oem:
    with located(f"{file} "):
        text = read_text(file, MOST_BYTES, "cut it to the dates needed, or convert it to an SPK.")
        parts = [part for part in oem_text.parse(text) if part.rows]
        segments = [segment for part in parts for segment in _segments(part)]
        if not segments:
            raise ProblemError("holds no states that may be used; check it.")
        # A number that is cut short is still a number.
        is_open = not oem_text.is_xml(text) and parts[-1].row_lines[-1] > text.count("\n")
        if is_open and segments[-1].ets[-1] < _date(parts[-1], "STOP_TIME", -math.inf) - 1e-3:
            cause = "the file ends within this line, before its STOP_TIME; fetch it again."
            raise refusal(parts[-1].row_lines[-1], cause)
    return Oem(file, oem_text.is_xml(text), segments)


def _segments(part: SegmentText) -> Iterator[Segment]:
    """Where one date has two states, an impulse lies between them, and a new segment starts."""
    for key in ("CENTER_NAME", "REF_FRAME", "TIME_SYSTEM"):
        if key not in part.keys:
            raise refusal(part.line, f"this segment has no {key}; add it.")
    frame, (ets, rows) = _frame(part), _rows(part)
    steps, jumps = np.diff(ets), sizes_of(np.diff(rows, axis=0), 0.0) / sizes_of(rows[1:])
    for is_wrong, cause in (
        (steps < 0, "is earlier than the one before; put the rows in order"),
        ((steps == 0) & (jumps[:, 0] > MOST_ERROR), "is repeated with another position; keep one"),
    ):
        if is_wrong.any():
            raise refusal(part.row_lines[1 + is_wrong.argmax()], f"this date {cause}.")
    kept = np.flatnonzero(np.r_[True, (steps > 0) | (jumps[:, 1] > _REPEATED)])
    cuts = 1 + np.flatnonzero(np.diff(ets[kept]) == 0)
    start, stop = (
        _date(part, "USEABLE_START_TIME", -math.inf),
        _date(part, "USEABLE_STOP_TIME", math.inf),
    )
    if start > stop:
        cause = "USEABLE_START_TIME is after USEABLE_STOP_TIME; swap them."
        raise refusal(part.key_lines["USEABLE_START_TIME"], cause)
    is_held = frame not in ("J2000", "ITRF") and "REF_FRAME_EPOCH" in part.keys
    axes_et = _date(part, "REF_FRAME_EPOCH", 0.0) if is_held else None
    for begin, end in itertools.pairwise([0, *cuts, len(kept)]):
        own = kept[begin:end]
        first, last = max(start, ets[own[0]]), min(stop, ets[own[-1]])
        if first <= last:
            yield Segment(part, frame, axes_et, first, last, ets[own], rows[own], own)


def _frame(part: SegmentText) -> str:
    line, name = part.key_lines["REF_FRAME"], part.keys["REF_FRAME"]
    with located(f"line {line}: "):
        frame = earth_frames.frame_named(name)
    if frame != "J2000" and part.keys["CENTER_NAME"].upper() not in ("EARTH", "399"):
        cause = f"{name} axes about another body than the Earth are ambiguous; convert to ICRF."
        raise refusal(line, cause)
    return frame


def _scale(part: SegmentText) -> str:
    name = part.keys["TIME_SYSTEM"].upper()
    if (scale := _SCALES.get(name, name)) not in time_scales.SCALES:
        cause = f"TIME_SYSTEM is {name}; convert to one of {', '.join(time_scales.SCALES)}."
        raise refusal(part.key_lines["TIME_SYSTEM"], cause)
    return scale


def _date(part: SegmentText, key: str, default: float) -> float:
    if key not in part.keys:
        return default
    scale = _scale(part)
    moment = _moment(part.keys[key].replace(" ", "T"), scale, part.key_lines[key])
    return float(time_scales.ets_from(*moment, scale))


def _moment(text: str, scale: str, line: int) -> tuple[int, float]:
    try:
        return time_scales.day_and_seconds(text, scale)
    except UnsupportedError:
        raise
    except ProblemError as error:
        raise refusal(line, f"{checks.shown(text)} is no date, as {error}; correct it.") from None


def _rows(part: SegmentText) -> tuple[Array, Array]:
    scale, table = _scale(part), np.empty((len(part.rows), 8))
    for values, row, line in zip(table, part.rows, part.row_lines, strict=True):
        date, _, numbers = row.partition(" ")
        values[:2] = _moment(date, scale, line)
        try:
            values[2:] = [float(number) for number in numbers.translate(_FORTRAN).split()]
        except ValueError:
            values[2:] = np.nan
    # Far beyond any orbit, and small enough to square.
    if len(bad := np.flatnonzero(~(np.abs(table[:, 2:]) < 1e30).all(axis=1))):
        cause = "this state is not six finite numbers; write them as 6800.0 or 6.8e3."
        raise refusal(part.row_lines[bad[0]], cause)
    return time_scales.ets_from(table[:, 0], table[:, 1], scale), table[:, 2:]
