"""What the readers of orbit files share: an object in a file, its numbers, and choosing one."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterable, Iterator
from decimal import Decimal
from typing import NamedTuple

from ...support.checks import shown
from ...support.errors import ProblemError, suggest
from ...support.spelling import tidy
from ...support.units import DAY_S
from ..motions import Motion

_NUMBER = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[ED][-+]?\d{1,3})?", re.IGNORECASE | re.ASCII)
# "99942 Apophis" and "1P/Halley", but not "2004 MN4" or "2040 P-L".
_NUMBERED = re.compile(r"(\d+) (?![a-z]{2}\d*$|[pt]-[l123]$)(.+)|(\d+[pdi](?:-\w+)?)/(.+)")
_MOST_LISTED = 10


class Entry(NamedTuple):
    """One object in a file. It is read only if chosen, as a catalogue holds a million.

    `number` is a satellite's in the catalogue, `alias` another spelling of that, and `code` a
    designation whose letter case counts. `excerpt` gives a file with this object alone.
    """

    name: str
    read: Callable[[], Motion]
    excerpt: Callable[[], str]
    number: str = ""
    code: str = ""
    alias: str = ""

    @property
    def label(self) -> str:
        return tidy(f"{self.name} [{self.number}]" if self.number else self.name or self.code)


def chosen(entries: Iterable[Entry], wanted: str | int | None) -> list[Entry]:
    """Every entry of the object that `wanted` names, or of the only one that there is."""
    asked = "" if wanted is None else str(wanted).strip()
    key = _key(asked)
    word = max(re.findall(r"[^\W_]+", key), key=len, default="")
    labels: dict[str, None] = {}
    whole, partial, count = list[Entry](), list[Entry](), 0
    for entry in entries:
        count += 1
        if len(labels) <= _MOST_LISTED:
            labels[entry.label] = None
        if wanted is None:
            if not whole or _is_one_object([whole[0], entry]):
                whole.append(entry)
        elif word in f"{entry.name} {entry.number} {entry.code} {entry.alias}".lower():
            names = entry.name, entry.number, entry.alias, entry.label
            if asked == entry.code or key in map(_key, names):
                whole.append(entry)
            elif key in _parts(entry):
                partial.append(entry)
    if not count:
        raise ProblemError("holds no orbit; fetch it again.")
    if wanted is None and len(whole) < count:
        raise ProblemError(f"holds {count:,} orbits: {_listed(labels)}; name one as object.")
    if not (found := whole or partial):
        remedy = suggest(asked, labels) if len(labels) <= _MOST_LISTED else ""
        remedy = remedy or f"name one of its {count:,} orbits: {_listed(labels)}."
        raise ProblemError(f"holds no object {shown(wanted)}; {remedy}")
    if not _is_one_object(found):
        fitting = _listed(dict.fromkeys(entry.label for entry in found))
        raise ProblemError(
            f"holds several objects that {shown(wanted)} fits: {fitting}; give one's number."
        )
    return found


def _is_one_object(entries: list[Entry]) -> bool:
    return len({entry.number or (entry.code, entry.name) for entry in entries}) == 1


def _listed(labels: Iterable[str]) -> str:
    names = [name[:60] for name in labels]
    return ", ".join(names[:_MOST_LISTED]) + " and more" * (len(names) > _MOST_LISTED)


def _key(name: str) -> str:
    return tidy(re.sub(r"[()]", " ", name)).lower().lstrip("0")


def _parts(entry: Entry) -> Iterator[str]:
    """As "1", "ceres" and "a801 aa" are of "1 Ceres (A801 AA)"."""
    for part in map(_key, re.split(r"[()]", entry.name)):
        numbered = _NUMBERED.fullmatch(part)
        for name in filter(None, [part, *(numbered.groups() if numbered else ())]):
            # The 2 in "DELTA 1 R/B(2)" is not a satellite's number.
            if not (entry.number and name.isdigit()):
                yield name


def numbered_lines(text: str, first: int = 1) -> Iterator[tuple[int, str]]:
    """Those that are not blank or comments, one at a time."""
    start = 0
    while start < len(text):
        end = text.find("\n", start) % (len(text) + 1)
        if (line := text[start:end]).strip() and not line.lstrip().startswith("#"):
            yield first, line
        start, first = end + 1, first + 1


def is_number(text: str) -> bool:
    return bool(_NUMBER.fullmatch(text))


def number(text: str, name: str, least: float = -math.inf, most: float = math.inf) -> float:
    value = float(_exact(text, name))
    if not least <= value <= most:
        wanted = f"at least {least:g}" if math.isinf(most) else f"from {least:g} to {most:g}"
        raise ProblemError(f"{name} is {text.strip()}; it must be {wanted}.")
    return value


def julian_seconds(text: str, name: str) -> float:
    """From J2000. As one float, a Julian date is good to only 40 microseconds, or a metre."""
    number(text, f"{name}, a Julian date,", 1e6, 5e6)
    return float((_exact(text, name) - 2451545) * int(DAY_S))


def _exact(text: str, name: str) -> Decimal:
    if not (text := text.strip()):
        raise ProblemError(f"{name} is missing; fetch the file again, with it.")
    if _NUMBER.fullmatch(text) and abs(value := Decimal(text.upper().replace("D", "E"))) < 1e100:
        return value
    remedy = "mark decimals with a point" if "," in text else "a number is needed"
    raise ProblemError(f"{name} is {shown(text)}; {remedy}.")
