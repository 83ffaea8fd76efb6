"""The Minor Planet Center's one-line orbits: MPCORB.DAT and its kin, and CometEls.txt."""

from __future__ import annotations

import datetime
import functools
import math
import re
from collections.abc import Iterator

from ...support.errors import ProblemError, located
from ...support.units import DAY_S
from .. import time_scales
from ..motions import AU_KM, SUN_GM, ConicMotion, heliocentric
from .entries import Entry, numbered_lines

# By their forms and not their columns, which pasting from a page destroys. The magnitudes may be
# blank.
_VALUE = r" +(\d+\.\d+)"
_MINOR_PLANET = re.compile(
    rf" *\S{{5,7}}(?: +-?[\d.]+){{0,2}} +([I-L]\d\d[1-9A-C][1-9A-V]){_VALUE * 7}(?: |$)", re.I
)
_COMET = re.compile(
    rf" *\w{{4,12}}(?: +[a-z]{{1,2}})? +(\d{{4}}) +(\d\d?){_VALUE * 6} +(\d{{8}} )?"
    r"(?: *-?\d+\.\d+ ){0,2} *(?=\d*[A-Z])(.*)",
    re.I,
)
_NAME = re.compile(r"\(\d+\) .*|\d{4} +(?:[A-Z]{2}\d*|P-L|T-\d)$", re.I)
_DAMAGED = re.compile(r"\d[.,]\d{4}")


def is_mpc(line: str) -> bool:
    return bool(_MINOR_PLANET.match(line) or _COMET.match(line))


def mpc_entries(text: str) -> Iterator[Entry]:
    """Lines without elements are the catalogue's heading."""
    for row, line in numbered_lines(text):
        is_sound = _MINOR_PLANET.match(line)
        if not is_sound and (comet := _COMET.match(line)):
            name = re.split(r"  | (?=MPC|MPEC)", comet[10], maxsplit=1, flags=re.I)[0]
        elif is_sound or len(_DAMAGED.findall(line, 0, 300)) >= 3:
            name = _minor_planet_name(line)
        else:
            continue
        read = functools.partial(_motion, row, line)
        yield Entry(name, read, functools.partial("{}\n".format, line), code=line.split(None, 1)[0])


def _minor_planet_name(line: str) -> str:
    """It is last, but for the date of the last observation."""
    line = line.rstrip()
    found = _NAME.search((line[:-8] if line[-8:].isdigit() else line).rstrip()[-60:])
    return found[0] if found else ""


def _motion(row: int, line: str) -> ConicMotion:
    with located(f"line {row}: "):
        if found := _MINOR_PLANET.match(line):
            return _minor_planet(*found.groups())
        if found := _COMET.match(line):
            return _comet(*found.groups()[:9])
        raise ProblemError("the date or an element is missing or malformed; copy the line again.")


def _minor_planet(packed: str, *texts: str) -> ConicMotion:
    century, month, day = (int(packed[i], 36) for i in (0, 3, 4))
    et = _et(100 * century + int(packed[1:3]), month, day)
    mean_anomaly, argp, raan, i, e, daily, a = map(float, texts)
    expected = math.degrees(math.sqrt(SUN_GM / (a * AU_KM) ** 3)) * DAY_S if a else math.inf
    # The line has no checksum, but states its size twice.
    if e >= 1 or not math.isclose(daily, expected, rel_tol=1e-5, abs_tol=2e-8):
        raise ProblemError(
            f"a = {a} au and e = {e} do not fit the daily motion, {daily} deg; copy the line again."
        )
    since = math.remainder(mean_anomaly, 360) / expected * DAY_S
    return heliocentric(et, a * (1 - e), e, i, raan, argp, passage=et - since)


def _comet(year: str, month: str, *texts: str) -> ConicMotion:
    *values, epoch = texts
    day, periapsis, e, argp, raan, i = map(float, values)
    passage = _et(int(year), int(month), day)
    et = _et(int(epoch[:4]), int(epoch[4:6]), int(epoch[6:])) if epoch else passage
    return heliocentric(et, periapsis, e, i, raan, argp, passage=passage)


def _et(year: int, month: int, day: float) -> float:
    try:
        days = (datetime.date(year, month, int(day)) - datetime.date(2000, 1, 1)).days
    except (ValueError, OverflowError):
        raise ProblemError(f"{year}-{month:02d}-{day:02g} is not a date; correct it.") from None
    return float(time_scales.ets_from(days, day % 1 * DAY_S, "TT"))
