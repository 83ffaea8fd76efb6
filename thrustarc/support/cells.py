"""The cells of a table that a spreadsheet or a person has saved as text."""

from __future__ import annotations

import csv
import re

from .errors import ProblemError

DELIMITERS = ",;\t|"
THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}(?:,\d{3})+(?:\.\d*)?")
"""A number whose commas could mark thousands."""

_WITH_POINT = re.compile(r"[-+]?\d*\.\d+(?:E[-+]?\d+)?%?", re.IGNORECASE)
_WITH_COMMA = re.compile(r"[-+]?\d*,\d+(?:E[-+]?\d+)? ?%?", re.IGNORECASE)


def cells_of(line: str, delimiter: str) -> list[str]:
    """Without their quotes, or the spaces about them."""
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error as error:
        raise ProblemError(f"the CSV is not valid ({error}).") from None
    return [cell.strip() for cell in cells]


def with_decimal_points(cells: list[str]) -> list[str]:
    """The same cells, with a point for each comma that surely marks decimals.

    That in 10,5 does. That in 1,760 does only where others do, and no number has a point.
    """
    with_comma = {cell for cell in cells if _WITH_COMMA.fullmatch(cell)}
    decimals = {cell for cell in with_comma if not THOUSANDS.fullmatch(cell)}
    if decimals and not any(map(_WITH_POINT.fullmatch, cells)):
        decimals = with_comma
    return [cell.replace(",", ".") if cell in decimals else cell for cell in cells]
