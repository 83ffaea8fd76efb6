"""The two written forms of an orbit ephemeris message (CCSDS 502.0-B): key-value lines and XML."""

from __future__ import annotations

import difflib
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from html import escape
from xml.parsers import expat

from ...support import checks
from ...support.errors import ProblemError

_HEADER = ("CCSDS_OEM_VERS", "CLASSIFICATION", "CREATION_DATE", "ORIGINATOR", "MESSAGE_ID")
# In the standard's order.
_METADATA = (
    *("OBJECT_NAME", "OBJECT_ID", "CENTER_NAME", "REF_FRAME", "REF_FRAME_EPOCH", "TIME_SYSTEM"),
    *("START_TIME", "USEABLE_START_TIME", "USEABLE_STOP_TIME", "STOP_TIME"),
    *("INTERPOLATION", "INTERPOLATION_DEGREE"),
)
_STATE = ("EPOCH", "X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT")
_UNITS = dict(zip(_STATE[1:], ["km"] * 3 + ["km/s"] * 3, strict=True))
_MARKS = {
    "META_START": ("META_STOP", "COVARIANCE_STOP", ""),
    "META_STOP": ("META_START",),
    "COVARIANCE_START": ("META_STOP", "COVARIANCE_STOP"),
    "COVARIANCE_STOP": ("COVARIANCE_START",),
}


@dataclass(frozen=True)
class SegmentText:
    """Its keys, and a date and six numbers for each state, with the lines that they stand on."""

    line: int
    keys: dict[str, str] = field(default_factory=dict)
    key_lines: dict[str, int] = field(default_factory=dict)
    rows: list[str] = field(default_factory=list)
    row_lines: list[int] = field(default_factory=list)

    def add_key(self, key: str, value: str, line: int) -> None:
        key, value = re.sub(r"^USABLE", "USEABLE", key), " ".join(value.split())
        if key not in _METADATA:
            # Some programs add keys of their own, but a misspelt one would be lost.
            if close := difflib.get_close_matches(key, _METADATA, 1, 0.85):
                raise refusal(line, f"{key} is not a known key; did you mean {close[0]}?")
        elif value and self.keys.setdefault(key, value) != value:
            raise refusal(line, f"{key} is given twice in one segment; keep one.")
        self.key_lines[key] = line

    def add_row(self, fields: list[str], line: int) -> None:
        self.rows.append(" ".join(fields[:7]))
        self.row_lines.append(line)


def refusal(line: int, cause: str) -> ProblemError:
    return ProblemError(f"line {line}: {cause}")


def is_xml(text: str) -> bool:
    return re.match(r"\s*<", text) is not None


def parse(text: str) -> list[SegmentText]:
    if not re.search("CCSDS_OEM_VERS|<(\\w+:)?oem[ >]", text[:100_000], re.IGNORECASE):
        raise ProblemError("is neither an SPK nor an OEM file; check it.")
    return _XmlReader().read(text) if is_xml(text) else _from_lines(text)


def _from_lines(text: str) -> list[SegmentText]:
    segments, mark = list[SegmentText](), ""
    for number, line in enumerate(text.split("\n"), 1):
        fields = line.split()
        if not fields or (word := fields[0].upper()).startswith(("COMMENT", "#")):
            continue
        key, equals, value = line.partition("=")
        key = key.strip().upper()
        if word in _MARKS and len(fields) == 1:
            if mark not in _MARKS[word]:
                raise refusal(number, f"{word} comes without {_due(mark, word)} before it; add it.")
            if (mark := word) == "META_START":
                segments.append(SegmentText(number))
        elif mark == "META_START" and equals:
            segments[-1].add_key(key, value, number)
        elif word[:4].isdigit() and ":" in line and not equals:
            if mark not in ("META_STOP", "COVARIANCE_STOP"):
                raise refusal(number, f"a state comes without {_due(mark, '')} before it; add it.")
            if len(fields) not in (7, 10):
                raise refusal(
                    number,
                    f"a state has {len(fields)} fields; write a date with no space in it and six "
                    "numbers, or nine with accelerations, separated by spaces.",
                )
            segments[-1].add_row(fields, number)
        elif mark not in ("", "COVARIANCE_START") and key not in _HEADER:
            raise refusal(
                number,
                f"{checks.shown(line.strip())} is not a state, nor a key between META_START and "
                "META_STOP; correct it, or start it with COMMENT.",
            )
    return segments


def _due(mark: str, word: str) -> str:
    """The mark that is missing between the last one and `word`."""
    if mark.endswith("START"):
        return mark.replace("START", "STOP")
    return word.replace("STOP", "START") if word.endswith("STOP") else "META_START"


class _XmlReader:
    def __init__(self) -> None:
        self.segments, self.path, self.text = list[SegmentText](), list[str](), list[str]()
        self.state, self.skipped = dict[str, str](), 0
        self.parser = expat.ParserCreate()
        self.parser.buffer_text = True
        self.parser.StartElementHandler, self.parser.EndElementHandler = self._start, self._end
        self.parser.CharacterDataHandler = self.text.append
        self.parser.StartDoctypeDeclHandler = self._doctype

    def read(self, text: str) -> list[SegmentText]:
        start = text.index("<")
        self.skipped = text.count("\n", 0, start)
        try:
            self.parser.Parse(text[start:], True)
        except expat.ExpatError as error:
            cause = f"the XML is not valid ({expat.ErrorString(error.code)}); check it."
            raise refusal(error.lineno + self.skipped, cause) from None
        return self.segments

    @property
    def line(self) -> int:
        return self.parser.CurrentLineNumber + self.skipped

    def _doctype(self, *_: object) -> None:
        """Entities are declared there, and may name other files or expand without bound."""
        raise refusal(self.line, "an OEM has no DOCTYPE, and entities are not read; remove it.")

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        self.path.append(name := tag.rpartition(":")[2].upper())
        self.text.clear()
        if name == "SEGMENT" and "OEM" in self.path:
            self.segments.append(SegmentText(self.line))
        unit = next((value for key, value in attributes.items() if key.lower() == "units"), None)
        if unit and name in _UNITS and unit.strip().lower() != _UNITS[name]:
            raise refusal(self.line, f"{name} is in {unit}; an OEM gives it in {_UNITS[name]}.")

    def _end(self, _: str) -> None:
        name, value = self.path.pop(), "".join(self.text).strip()
        if "OEM" not in self.path or "SEGMENT" not in self.path:
            return
        if self.path[-1] == "METADATA":
            self.segments[-1].add_key(name, value, self.line)
        elif self.path[-1] == "STATEVECTOR":
            if name in _STATE and self.state.setdefault(name, value) != value:
                raise refusal(self.line, f"{name} is given twice in one state; keep one.")
        elif name == "STATEVECTOR":
            for key in _STATE:
                if len(self.state.get(key, "").split()) != 1:
                    raise refusal(self.line, f"this stateVector needs one value of {key}; add it.")
            self.segments[-1].add_row([self.state[key] for key in _STATE], self.line)
            self.state = {}


def written(segments: list[tuple[dict[str, str], list[str]]], as_xml: bool) -> Iterator[str]:
    """The lines of a file with these keys and rows. It bears no date, so it is always the same."""
    header = {"CREATION_DATE": "2000-01-01T00:00:00", "ORIGINATOR": "thrustarc"}
    ordered = [({k: keys[k] for k in _METADATA if k in keys}, rows) for keys, rows in segments]
    if not as_xml:
        yield from _pairs({"CCSDS_OEM_VERS": "2.0", **header})
        for keys, rows in ordered:
            yield from ("", "META_START", *_pairs(keys), "META_STOP", *rows)
        return
    yield '<?xml version="1.0" encoding="UTF-8"?>\n<oem id="CCSDS_OEM_VERS" version="2.0">'
    yield f"<header>{_elements(header)}</header><body>"
    for keys, rows in ordered:
        yield f"<segment><metadata>{_elements(keys)}</metadata><data>"
        for row in rows:
            state = dict(zip(_STATE, row.split(), strict=True))
            yield f"<stateVector>{_elements(state)}</stateVector>"
        yield "</data></segment>"
    yield "</body></oem>"


def _pairs(keys: dict[str, str]) -> list[str]:
    return [f"{key} = {value}" for key, value in keys.items()]


def _elements(keys: dict[str, str]) -> str:
    return "".join(f"<{key}>{escape(value)}</{key}>" for key, value in keys.items())
