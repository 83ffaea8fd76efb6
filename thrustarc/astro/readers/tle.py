"""Two-line element sets, with or without a line of name."""

from __future__ import annotations

import datetime
import functools
import itertools
import re
from collections.abc import Iterator

from ...support.errors import ProblemError
from ..motions import Sgp4Motion
from .entries import Entry, numbered_lines
from .omm import sgp4_motion
from .records import Fields, Skip

LINE = re.compile(r" *([12]) +([A-HJ-NP-Z]\d{4}|\d{1,5})[A-Z]? .*\d\.\d{4}", re.I | re.ASCII)
# By their forms and not their columns, which pasting from a page destroys.
# Space-Track writes a power under -9 with two digits, in the column of the sign.
_POWER = r"[-+]?\d{5}(?:[-+ ]\d|-\d\d)"
_FORMS = (
    re.compile(
        r"1 \w+ (?:(?P<launch>\d{5} ?[A-Z]{0,3}) )?(?P<year>\d\d) ?(?P<day>\d{1,3}\.\d{8}) "
        rf"[-+]?\d?\.\d{{8}} (?:{_POWER} )?(?P<bstar>{_POWER}) "
        r"(?:(?P<ephemeris_type>\d) )?\d{1,5}",
        re.ASCII,
    ),
    re.compile(
        r"2 \w+ (?P<inclination>\d+\.\d{4}) (?P<ra_of_asc_node>\d+\.\d{4}) (?P<eccentricity>\d{7}) "
        r"(?P<arg_of_pericenter>\d+\.\d{4}) (?P<mean_anomaly>\d+\.\d{4}) "
        r"(?P<mean_motion>\d\d?\.\d{8}) ?\d{1,6}",
        re.ASCII,
    ),
)
_ALPHA_5 = "0123456789ABCDEFGHJKLMNPQRSTUVWXYZ"


def tle_entries(text: str, skip: Skip) -> Iterator[Entry]:
    name, waiting = "", None
    # The empty line ends any set that is still waiting for its second.
    for row, line in itertools.chain(numbered_lines(text), [(0, "")]):
        found = LINE.match(line)
        is_second = bool(found and found[1] == "2")
        if waiting and is_second:
            try:
                yield _entry(name, dict([waiting, (row, line)]))
            except ProblemError as error:
                skip(error)
        elif waiting:
            skip(ProblemError(f"line {waiting[0]}: the first line of a TLE has no second; add it."))
        elif is_second:
            skip(ProblemError(f"line {row}: the second line of a TLE has no first; add it."))
        if not found:
            name = line.strip()
        elif waiting or is_second:
            name = ""
        waiting = (row, line) if found and not is_second else None


def _entry(name: str, lines: dict[int, str]) -> Entry:
    first, second = (found[2] for line in lines.values() if (found := LINE.match(line)))
    if _number(first) != _number(second):
        raise ProblemError(
            f"line {max(lines)}: the satellite is {second}, but {first} on the line before; pair "
            "the lines again."
        )
    launch = re.match(r" *\S+ +\S+ +(\d\d)(\d{3}[A-Z]{1,3}) ", lines[min(lines)].upper())
    return Entry(
        name.removeprefix("0 "),
        functools.partial(_motion, lines),
        functools.partial("\n".join, [*filter(None, [name]), *lines.values(), ""]),
        number=_number(first),
        code=f"{_year(launch[1])}-{launch[2]}" if launch else "",
        alias=first,
    )


def _number(text: str) -> str:
    """In Alpha-5 a letter stands for the first two of six digits."""
    return str(int(f"{_ALPHA_5.index(text[0].upper())}{text[1:]}"))


def _year(digits: str) -> int:
    return 1957 + (int(digits) - 57) % 100


def _motion(lines: dict[int, str]) -> Sgp4Motion:
    fields = Fields({}, f"line {min(lines)}", {})
    for (row, spaced), form in zip(lines.items(), _FORMS, strict=True):
        line = " ".join(spaced.upper().split())
        if not (found := form.fullmatch(line)):
            raise ProblemError(
                f"line {row}: a field of the TLE is cut short or malformed; copy the line again."
            )
        total = sum(int(mark) if mark.isdigit() else mark == "-" for mark in line[:-1]) % 10
        if total != int(line[-1]):
            raise ProblemError(
                f"line {row}: the checksum is {line[-1]}, but the digits give {total}; copy the "
                "line again, with all 69 characters."
            )
        for key, value in found.groupdict("").items():
            fields.add(key, value, row)
    year, day = _year(fields.get("year")), float(fields.get("day"))
    if not 0 <= day < 367:
        raise ProblemError(f"{fields.at('day')}the epoch is day {day:g} of a year; correct it.")
    drag = fields.get("bstar").replace(" ", "+")
    moment = datetime.datetime(year, 1, 1) + datetime.timedelta(day - 1)
    fields.values.update(
        epoch=moment.isoformat(timespec="microseconds"),
        bstar=re.sub(r"(\d{5})", r".\1E", drag),
        eccentricity=f".{fields.get('eccentricity')}",
    )
    return sgp4_motion(fields)
