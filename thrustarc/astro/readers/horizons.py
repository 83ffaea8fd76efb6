"""Tables of elements or vectors from JPL Horizons, labelled or as CSV.

Only the rows between $$SOE and $$EOE count. The elements above them are of another epoch.
"""

from __future__ import annotations

import functools
import math
import re
from collections.abc import Iterator

import numpy as np

from ...support.arrays import Array
from ...support.checks import shown
from ...support.errors import ProblemError, located
from ...support.units import DAY_S
from .. import frames, time_scales
from ..conics import Conic
from ..motions import AU_KM, TableMotion
from .entries import Entry, julian_seconds, number, numbered_lines

MOST_ROWS = 100_000
_START = re.compile(r"^ *\$\$SOE[ ,]*$", re.IGNORECASE | re.MULTILINE)
_END = re.compile(r"^ *\$\$EOE[ ,]*$", re.IGNORECASE | re.MULTILINE)
_UNITS = {"AU-D": (AU_KM, DAY_S), "KM-D": (1.0, DAY_S), "KM-S": (1.0, 1.0)}
_SCALES = {"JDTDB": "TDB", "JDCT": "TDB", "JDTT": "TT", "JDUT": "UTC", "JDUTC": "UTC"}
_VECTOR, _ELEMENTS = ("X", "Y", "Z", "VX", "VY", "VZ"), ("QR", "EC", "IN", "OM", "W", "TA")
_DATE = re.compile(r" *(\S+) *= *(?:A\.D|B\.C)\.")
# TDB less UT, in seconds: a column of a CSV table, and in any other a note after each date.
_DELTA_T = "DELTA-T"
_DELTA_T_NOTE = re.compile(r"\[ *DEL_T *= *(\S+) *S *\]")
_LABEL = re.compile(r"(?<![A-Z_])([A-Z_]+) *=")


class _Header:
    """The lines above a table, in capitals."""

    def __init__(self, text: str, first: int) -> None:
        self.settings: dict[str, tuple[int, str]] = {}
        self.scale, self.columns, self.end = "", list[str](), first + text.count("\n")
        for row, line in numbered_lines(text.upper(), first):
            name, colon, value = " ".join(line.split()).partition(":")
            words = [word.strip() for word in line.split(",")] if "," in line else line.split()
            if colon:
                self.settings[name.strip()] = row, value.partition("{")[0].strip()
            elif words[0] in _SCALES:
                self.scale, self.columns = _SCALES[words[0]], words
            elif self.scale and "," not in line and not line.lstrip().startswith("*"):
                self.columns += words

    def get(self, *names: str) -> str:
        return next((self.settings[name][1] for name in names if name in self.settings), "")

    def refusal(self, name: str, remedy: str) -> ProblemError:
        if name not in self.settings:
            return ProblemError(
                f'line {self.end}: there is no "{name.capitalize()}" above $$SOE; keep the header.'
            )
        row, value = self.settings[name]
        return ProblemError(f"line {row}: {name.capitalize()} is {shown(value)}; {remedy}")


def horizons_entries(text: str) -> Iterator[Entry]:
    """One for each table, as the answers for several objects may be joined."""
    begin, first = 0, 1
    while start := _START.search(text, begin):
        head = text[begin : start.start()]
        end = _END.search(text, start.end())
        if end is None or _START.search(text, start.end(), end.start()):
            row = first + head.count("\n")
            raise ProblemError(
                f"line {row}: $$SOE has no $$EOE, so it is cut short; fetch it again."
            )
        names = re.findall(r"Target +body +name *: *([^{\n]*)", head, re.IGNORECASE)
        yield Entry(
            names[-1].strip() if names else "",
            functools.partial(_motion, head, text[start.end() : end.start()], first),
            functools.partial("{}\n".format, text[begin : end.end()]),
        )
        first += text.count("\n", begin, end.end())
        begin = end.end()


def _motion(head: str, body: str, first: int) -> TableMotion:
    header = _Header(head, first)
    wanted = _VECTOR if "X" in header.columns else _ELEMENTS
    if missing := [name for name in wanted if name not in header.columns]:
        lacks = f" It lacks {', '.join(missing)}." if len(missing) < len(wanted) else ""
        raise ProblemError(
            f"line {header.end}: the table's heading has no Julian date with a position and "
            "velocity or elements; ask Horizons for a vector table of type 2, or for elements."
            + lacks
        )
    if not header.get("OUTPUT TYPE").startswith("GEOMETRIC"):
        raise header.refusal("OUTPUT TYPE", "ask for geometric states, with no light time.")
    center = _center(header)
    axes = frames.to_j2000("ecliptic" if _is_ecliptic(header) else "equatorial")
    if (units := header.get("OUTPUT UNITS").partition(",")[0].strip()) not in _UNITS:
        raise header.refusal("OUTPUT UNITS", f"ask for {', '.join(_UNITS)}.")
    length, time = _UNITS[units]
    gm = _gm(header) if wanted is _ELEMENTS else None
    rows: dict[float, Array] = {}
    delta_ts: dict[float, float] = {}
    for row, date, values in _rows(body.upper(), header):
        with located(f"line {row}: "):
            seconds = julian_seconds(date, "the date")
            if header.scale == "UTC":
                delta_ts[seconds] = _delta_t(seconds, values)
            numbers = np.array([number(values.get(name, ""), name) for name in wanted])
            if gm is None:
                state = numbers * np.repeat([length, length / time], 3)
            else:
                conic = Conic.of(gm, numbers[0] * length, numbers[1], *np.radians(numbers[2:5]))
                state = conic.states_at(math.radians(numbers[5]))[0]
            if not np.allclose(rows.setdefault(seconds, state), state, rtol=1e-9, atol=0):
                raise ProblemError("the date comes twice, with different values; keep one.")
        if len(rows) > MOST_ROWS:
            raise ProblemError(f"has over {MOST_ROWS:,} rows; ask for a longer step.")
    if not rows:
        raise ProblemError(f"line {header.end}: the table has no rows; fetch it again.")
    dates = sorted(rows)
    states = np.array([rows[date] for date in dates])
    ets = time_scales.ets_from(*np.divmod(np.add(dates, DAY_S / 2), DAY_S), header.scale)
    if delta_ts:
        stated = np.array([date + delta_ts[date] for date in dates])
        ets = np.where(np.isnan(stated), ets, stated)
    return TableMotion(center, ets, frames.rotated(axes, states))


def _delta_t(seconds: float, values: dict[str, str]) -> float:
    """That of a row dated in UT. NaN if it has none, and the leap seconds serve instead."""
    if _DELTA_T in values:
        return number(values[_DELTA_T], "delta-T")
    if seconds < time_scales.START_OF_LEAP_SECONDS:
        raise ProblemError(
            "the date is in UT and before 1972, when no leap seconds tie it to TDB; ask Horizons "
            "for TDB, or for the column delta-T."
        )
    return math.nan


def _center(header: _Header) -> int:
    """Its NAIF number."""
    if not (found := re.search(r"\((-?\d{1,9})\)$", header.get("CENTER BODY NAME"))):
        raise header.refusal("CENTER BODY NAME", "ask for the Sun or a planet as the centre.")
    site = header.get("CENTER-SITE NAME")
    if site and not re.search(r"BODY CENTER|GEOCENTRIC|BARYCENTER|HELIOCENTRIC", site):
        raise header.refusal("CENTER-SITE NAME", "ask for a body's centre, as 500@399.")
    return int(found[1])


def _is_ecliptic(header: _Header) -> bool:
    """Older files say ICRF of the ecliptic too, and name the plane on a line of its own."""
    frame, name = header.get("REFERENCE FRAME"), "COORDINATE SYSTM"
    name = name if name in header.settings else "COORDINATE SYSTEM"
    remedy = "ask for the ICRF or the ecliptic of J2000."
    if plane := header.get(name):
        if not re.fullmatch(r"(ECLIPTIC|EARTH MEAN EQUATOR) .* OF REFERENCE EPOCH", plane):
            raise header.refusal(name, remedy)
    elif frame == "ICRF/J2000.0":
        raise header.refusal("COORDINATE SYSTM", remedy)
    if not re.fullmatch(r"ICRF(/J2000\.0)?|ECLIPTIC OF J2000\.0", frame):
        raise header.refusal("REFERENCE FRAME", remedy)
    return (plane or frame).startswith("ECLIPTIC")


def _gm(header: _Header) -> float:
    """The one that made the elements, which may include the object's own."""
    name = "SYSTEM GM" if "SYSTEM GM" in header.settings else "KEPLERIAN GM"
    found = re.fullmatch(r"(\d\.\d+E[-+]\d\d) (AU|KM)\^3/([DS])\^2", header.get(name))
    length, time = _UNITS.get(f"{found[2]}-{found[3]}", (0, 1)) if found else (0, 1)
    if not found or not 0 < (gm := float(found[1]) * length**3 / time**2) < math.inf:
        raise header.refusal(name, "a number in km^3/s^2 or au^3/d^2 is needed.")
    return gm


def _rows(body: str, header: _Header) -> Iterator[tuple[int, str, dict[str, str]]]:
    """Each with its first line, its Julian date and its values by name."""
    lines = numbered_lines(body, header.end)
    if any(name.startswith("CALENDAR DATE") for name in header.columns):
        names = list(filter(None, header.columns))
        for row, line in lines:
            cells = line.rstrip(", ").split(",")
            _require_count(row, len(cells), len(names))
            yield row, cells[0], dict(zip(names, cells, strict=True))
        return
    groups: list[tuple[int, str, list[str]]] = []
    notes: dict[int, dict[str, str]] = {}
    for row, line in lines:
        if date := _DATE.match(line):
            groups.append((row, date[1], []))
            notes[row] = {_DELTA_T: note[1]} if (note := _DELTA_T_NOTE.search(line)) else {}
        elif not groups:
            raise ProblemError(f"line {row}: {shown(line.strip())} is not a date; fetch it again.")
        else:
            groups[-1][2].append(line)
    for row, julian, parts in groups:
        labels, cells = header.columns[1:], " ".join(parts).split()
        if any("=" in part for part in parts):
            _, *pairs = _LABEL.split(" ".join(parts))
            labels, cells = pairs[::2], pairs[1::2]
        _require_count(row, len(cells), len(header.columns) - 1)
        yield row, julian, dict(zip(labels, cells, strict=True)) | notes[row]


def _require_count(row: int, values: int, names: int) -> None:
    if values != names:
        raise ProblemError(
            f"line {row}: there are {values} values under {names} names; fetch the table again."
        )
