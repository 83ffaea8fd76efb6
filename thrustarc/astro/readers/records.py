"""Records of named values, from JSON, CSV, XML and lines of KEY = VALUE."""

from __future__ import annotations

import json
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from typing import Any, NamedTuple
from xml.parsers import expat

from ...support.cells import DELIMITERS, cells_of, with_decimal_points
from ...support.checks import shown
from ...support.errors import ProblemError, located
from ...support.spelling import as_word
from .entries import is_number, numbered_lines

_MOST_COLUMNS = 200

Skip = Callable[[ProblemError], None]
"""Takes the error of a bad row, which is then left out."""


class Fields(NamedTuple):
    """Values as text, under lower-case keys, with the `lines` on which any were found.

    `place` is where the record starts, as "line 3".
    """

    values: dict[str, str]
    place: str
    lines: dict[str, int]

    def get(self, key: str) -> str:
        return self.values.get(key, "").strip()

    def at(self, key: str) -> str:
        """The start of a message about one value."""
        return f"line {self.lines[key]}: " if key in self.lines else f"{self.place}: "

    def add(self, key: str, value: str, line: int) -> None:
        if self.values.setdefault(key, value) != value:
            raise ProblemError(f"line {line}: {key.upper()} is given twice; keep one.")
        self.lines[key] = line


def parse_json(text: str) -> Any:
    """With lower-case keys, and numbers as they were written."""

    def table(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        made: dict[str, Any] = {}
        for key, value in pairs:
            if made.setdefault(key.strip().lower(), value) != value:
                raise ProblemError(f"has {shown(key)} twice in one record; keep one.")
        return made

    try:
        return json.loads(
            text, object_pairs_hook=table, parse_float=str, parse_int=str, parse_constant=str
        )
    except json.JSONDecodeError as error:
        raise ProblemError(
            f"line {error.lineno}, column {error.colno}: the JSON is not valid ({error.msg}); "
            "fetch it again."
        ) from None
    except RecursionError:
        raise ProblemError("nests too deeply for an orbit file; check its brackets.") from None


def json_fields(record: Any, place: str) -> Fields:
    if not isinstance(record, dict):
        raise ProblemError(f"{place} is {shown(record)}; names with values are needed.")
    return Fields({key: str(item) for key, item in record.items() if item is not None}, place, {})


def csv_header(line: str) -> tuple[list[str], str]:
    """The names of the columns, and the mark between them."""
    mark = max(DELIMITERS, key=line.count)
    return [column_name(name) for name in line.split(mark, _MOST_COLUMNS)], mark


def column_name(heading: str) -> str:
    """SBDB writes both `epoch.mjd` and `epoch_mjd`."""
    return as_word(heading.strip().strip("\"'").replace(".", "_"))


def require_columns(names: Collection[str], needed: Iterable[Sequence[str]], kind: str) -> None:
    """`needed` holds groups, of each of which one will do."""
    missing = [group for group in needed if not any(each.lower() in names for each in group)]
    if missing:
        listed = ", and no ".join(" or ".join(group) for group in missing)
        raise ProblemError(
            f"is a table of {kind}, but has no column {listed}; fetch it again, with "
            f"{'these' if missing[1:] else 'that'}."
        )


def csv_fields(text: str, header: str, skip: Skip) -> Iterator[Fields]:
    """The rows under the line `header`, which may stand again where files were joined."""
    names, mark = csv_header(header)
    lines = numbered_lines(text)
    row = next(at for at, line in lines if line == header)
    if twice := [name for name in names if name and names.count(name) > 1]:
        raise ProblemError(f"line {row}: the column {twice[0].upper()} is given twice; keep one.")
    is_first = True
    for row, line in lines:
        if line == header or not line.strip(f' "{mark}'):
            continue
        try:
            with located(f"line {row}: "):
                cells = _cells_under(names, line, mark)
        except ProblemError as error:
            skip(error)
            continue
        is_row_of_units = is_first and not any(map(is_number, cells))
        is_first = False
        if not is_row_of_units:
            yield Fields(dict(zip(names, cells, strict=False)), f"line {row}", {})


def _cells_under(names: list[str], line: str, mark: str) -> list[str]:
    cells = with_decimal_points(cells_of(line, mark))
    if any(cells[len(names) :]) or any(names[len(cells) :]):
        raise ProblemError(
            f"there are {len(cells)} values under {len(names)} names; give one for each, with a "
            "point for decimals."
        )
    return cells


def kvn_fields(text: str, openers: Iterable[str]) -> Iterator[Fields]:
    """A record ends where one of the keys `openers` comes again."""
    record = None
    for row, line in numbered_lines(text):
        key, equals, value = line.partition("=")
        if re.match(r"comment|(meta|data|covariance)_st|user_defined", key := as_word(key)):
            continue
        if not equals:
            raise ProblemError(f"line {row}: {shown(line.strip())} is not KEY = VALUE; correct it.")
        if record is not None and key in openers and key in record.values:
            yield record
            record = None
        record = record or Fields({}, f"line {row}", {})
        record.add(key, value.strip(), row)
    if record is not None:
        yield record


def xml_fields(text: str, tag: str) -> list[Fields]:
    """The innermost values within each element `tag`. A unit follows its value, as `1 [deg]`."""
    parser, records, content = expat.ParserCreate(), list[Fields](), list[str]()
    unit, is_inside = "", False

    def start(name: str, attributes: dict[str, str]) -> None:
        nonlocal unit, is_inside
        content.clear()
        unit = next((f" [{v}]" for key, v in attributes.items() if key.lower() == "units"), "")
        if name.rpartition(":")[2].lower() == tag:
            records.append(Fields({}, f"line {parser.CurrentLineNumber}", {}))
            is_inside = True

    def end(name: str) -> None:
        nonlocal is_inside
        key, value = name.rpartition(":")[2].lower(), "".join(content).strip()
        content.clear()
        is_inside &= key != tag
        if is_inside and value and key not in ("comment", "user_defined"):
            records[-1].add(key, value + unit, parser.CurrentLineNumber)

    def refuse(*_: Any) -> None:
        # Entities can be declared nowhere else.
        line = parser.CurrentLineNumber
        raise ProblemError(f"line {line}: a DOCTYPE is not read, as it may expand; remove it.")

    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler, parser.StartDoctypeDeclHandler = content.append, refuse
    try:
        # The declaration has no use once the text is decoded, and must not follow a blank line.
        parser.Parse(re.sub(r"<\?xml [^<>\n]*>", "", text, count=1, flags=re.IGNORECASE), True)
    except expat.ExpatError as error:
        raise ProblemError(
            f"line {error.lineno}: the XML is not valid "
            f"({expat.ErrorString(error.code)}); fetch it again."
        ) from None
    return records
