"""Parts the text of a throttle table into its settings and its levels, and drops none unsaid."""

from __future__ import annotations

import difflib
import itertools
import math
import re
from typing import NamedTuple

from ...support.cells import DELIMITERS, THOUSANDS, cells_of, with_decimal_points
from ...support.checks import shown
from ...support.errors import ProblemError, located
from ...support.spelling import as_word

MODES = ("high-thrust", "high-isp")
EFFICIENCY, LEAST_POWER, MOST_POWER = "PPU efficiency", "PPU min power", "PPU max power"
LEVEL_FORM = (
    "a name, flow in mg/s, beam current and voltage, thrust in mN, Isp in s, efficiency and input "
    "power in kW"
)

# How many cells follow a level's name, and the place among them of each one that is used.
_LEVEL_CELLS = 7
_COLUMNS = {"flow": 0, "thrust": 3, "Isp": 4, "power": 6}
_LONGEST_HEADING = 40
_SINGLE_VALUED = (EFFICIENCY, LEAST_POWER, MOST_POWER)
_POLYNOMIALS = tuple(f"{mode} {part}" for mode in MODES for part in ("thrust", "mdot"))
_KEYS = {as_word(key): key for key in (*_SINGLE_VALUED, *_POLYNOMIALS)}
# Rows of EMTG's own files that serve its smoothing and its two-dimensional models.
_UNUSED = re.compile(r"2dpolyrow\d|.*smoothing_radius")
_SUMMARY = re.compile(r"(grand_)?totals?|sum|average|mean")
_LEVEL_NAME = re.compile(r"(e?tl|(throttle )?level)?[-_ #]*\d+\w?", re.IGNORECASE)
_UNIT = re.compile(r"[(\[{] *([^)\]}]*)|(?:\bin )?\b(k?W)\b", re.IGNORECASE)
_KILOWATTS = {"kw": 1.0, "w": 1e-3}
# What a spreadsheet leaves of a formula that failed, or of a number too wide for its column.
_FAILED_CELL = r"#(?:DIV/0!|N/A|NAME\?|NULL!|NUM!|REF!|VALUE!)"
_COMMENT_LINE = re.compile(rf'[\s"]*(?!{_FAILED_CELL})#|sep=.$', re.IGNORECASE)
# A # within a name, as in "TL #5", comes before the first delimiter and starts no comment.
_BEFORE_COMMENT = re.compile(
    rf"[^{DELIMITERS}]*(?:[^#]|{_FAILED_CELL}|##+(?= *[{DELIMITERS}]))*", re.IGNORECASE
)
# By difflib's ratio, "PPU max pwr" is 0.92 like a key and "PPU mass" is 0.57.
_LIKENESS_OF_A_SLIP = 0.8


class LevelRow(NamedTuple):
    """Flow in mg/s, thrust in mN, Isp in s, and power as the file has it."""

    line: int
    name: str
    flow: float
    thrust: float
    isp: float
    power: float

    @property
    def label(self) -> str:
        return f"{self.name or 'the level'}, on line {self.line},"


class Rows(NamedTuple):
    """`settings` holds the numbers after each known key, with powers in kW."""

    settings: dict[str, list[float]]
    levels: list[LevelRow]
    warnings: list[str]


def read_rows(text: str) -> Rows:
    """Messages follow the file's name."""
    _require_usual_columns(text)
    rows = Rows({}, [], [])
    lines = _cells_by_line(text)
    full_rows = [cells for cells in lines.values() if len(cells) > _LEVEL_CELLS]
    names = [cells[0] for cells in full_rows if _count_numbers(cells[1:])]
    level_stems = {_stem(name) for name in names if not _SUMMARY.fullmatch(as_word(name))}
    for line, (name, *cells) in lines.items():
        word = as_word(re.sub(r"(?<=min|max)imum", "", _UNIT.split(name)[0].lower()).strip(" :="))
        numbers = _count_numbers(cells)
        is_named_as_level = _LEVEL_NAME.fullmatch(name) or (numbers and _stem(name) in level_stems)
        is_shaped_as_level = numbers and len(cells) >= _LEVEL_CELLS - 1
        with located(f"line {line} "):
            if word in _KEYS:
                _add_setting(rows.settings, _KEYS[word], name, cells)
            elif _UNUSED.fullmatch(word):
                continue
            elif close := difflib.get_close_matches(word, _KEYS, 1, _LIKENESS_OF_A_SLIP):
                raise ProblemError(
                    f'starts with {shown(name)}; write "{_KEYS[close[0]]}", then a comma and its '
                    "value, or put # before it."
                )
            elif is_named_as_level or (is_shaped_as_level and not _SUMMARY.fullmatch(word)):
                level = _level(line, name, cells)
                # One with no thrust is the thruster at rest.
                if level.thrust:
                    rows.levels.append(level)
            elif numbers or _count_numbers(name.split()) >= _LEVEL_CELLS - 1:
                rows.warnings.append(
                    f"line {line}, {shown(name)}, is neither a level nor a known key, and is "
                    "skipped."
                )
    return rows


def _require_usual_columns(text: str) -> None:
    """EMTG goes by each cell's place, so a heading that names another order is a fault."""
    for line, heading in enumerate(text.lower().split("\n"), 1):
        cells = re.split(f"[{DELIMITERS}]", heading.rstrip(f' "{DELIMITERS}'))
        places = [
            [place for place, cell in enumerate(cells) if re.search(rf"\b{column.lower()}\b", cell)]
            for column in _COLUMNS
        ]
        is_heading = len(cells) > _LEVEL_CELLS and all(len(found) == 1 for found in places)
        # A comment in prose may have these words too, but not in so many short cells.
        is_heading &= max(map(len, cells)) <= _LONGEST_HEADING
        if is_heading and places != [[place + 1] for place in _COLUMNS.values()]:
            raise ProblemError(f"line {line} names other columns than EMTG's; give {LEVEL_FORM}.")


def _cells_by_line(text: str) -> dict[int, list[str]]:
    """Of the lines that hold something other than a comment, with no empty cells at their ends."""
    lines = {
        number: found[0]
        for number, line in enumerate(text.split("\n"), 1)
        if not _COMMENT_LINE.match(line) and (found := _BEFORE_COMMENT.match(line.rstrip()))
    }
    delimiter = _delimiter(list(lines.values()))
    rows = {}
    for number, line in lines.items():
        with located(f"line {number}: "):
            cells = cells_of(line, delimiter)
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            rows[number] = cells
    # The whole file shows what its commas mean.
    plain = iter(with_decimal_points([cell for cells in rows.values() for cell in cells]))
    return {number: list(itertools.islice(plain, len(cells))) for number, cells in rows.items()}


def _delimiter(lines: list[str]) -> str:
    """The one that parts most lines into a level's cells. Decimal commas are fewer than that."""

    def merit(mark: str) -> tuple[int, int]:
        counts = [line.count(mark) for line in lines]
        return sum(count >= _LEVEL_CELLS for count in counts), sum(map(bool, counts))

    return max(DELIMITERS, key=merit)


def _add_setting(settings: dict[str, list[float]], key: str, name: str, cells: list[str]) -> None:
    values = [_number(cell, key) for cell in cells or [""]]
    if key in _SINGLE_VALUED and len(values) > 1:
        raise ProblemError(
            f"gives {key} as {shown(','.join(cells))}; one number is needed, with a point for "
            "decimals."
        )
    if key in (LEAST_POWER, MOST_POWER) and (stated := _UNIT.search(name)):
        unit = (stated[1] or stated[2] or "kW").strip()
        if unit.lower() not in _KILOWATTS:
            raise ProblemError(f"gives {key} in {shown(unit)}; give it in kW.")
        values = [values[0] * _KILOWATTS[unit.lower()]]
    if settings.setdefault(key, values) != values:
        raise ProblemError(f"gives {key} a second time, and differently; keep one.")


def _level(line: int, name: str, cells: list[str]) -> LevelRow:
    if len(cells) != _LEVEL_CELLS:
        remedy = f"give {LEVEL_FORM}"
        if len(cells) > _LEVEL_CELLS:
            remedy = "a comma cannot mark thousands or decimals, and a note needs # before it"
        raise ProblemError(f"has {len(cells)} values, and a level has {_LEVEL_CELLS}; {remedy}.")
    values = {column: _number(cells[place], f"the {column}") for column, place in _COLUMNS.items()}
    for column, value in values.items():
        if value < 0 or (value == 0 and values["thrust"]):
            raise ProblemError(f"gives the {column} as {value:g}; it must be above zero.")
    return LevelRow(line, name, *values.values())


def _number(cell: str, what: str) -> float:
    if math.isnan(value := _number_or_nan(cell)):
        remedy = "mark decimals with a point" if "," in cell else "check it"
        raise ProblemError(
            f"has something other than a number, {shown(cell)}, for {what}; {remedy}."
        )
    return value


def _number_or_nan(cell: str) -> float:
    # A level's Isp and power are checked against its thrust, so a wrong guess here is found.
    if THOUSANDS.fullmatch(cell):
        cell = cell.replace(",", "")
    try:
        value = float(cell.removesuffix("%"))
    except ValueError:
        return math.nan
    # Nothing in a table comes near these, and their squares would overflow.
    return value if value == 0 or 1e-100 < abs(value) < 1e100 else math.nan


def _count_numbers(cells: list[str]) -> int:
    return sum(not math.isnan(_number_or_nan(cell)) for cell in cells)


def _stem(name: str) -> str:
    """What the names of a table's levels share, as "op" of "OP-1" and "OP-12"."""
    return re.sub(r"[\W\d_]", "", name.lower())
