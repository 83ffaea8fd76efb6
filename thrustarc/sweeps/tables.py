"""A sweep's rows as CSV and as a pandas frame."""

from __future__ import annotations

import csv
import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..optional import require_extra
from .case import columns
from .values import Coordinates, as_text

if TYPE_CHECKING:
    from .result import SweepResult

_FORMULA = re.compile(r"[\t\r]|\s*[-+=@\uff0b\uff0d\uff1d\uff20]")
_SIGNED_QUANTITY = re.compile(r"[-+][\d.]+(?:[eE][-+]?\d+)?(?: [A-Za-z]+(?:\^\d)?(?:/s(?:\^2)?)?)?")


def write_csv(result: SweepResult, file: Path) -> None:
    with file.open("w", encoding="utf-8", errors="replace", newline="") as stream:
        writer = csv.writer(stream)
        writer.writerow(map(_cell, columns(result.keys)))
        writer.writerows(map(_cell, case.row(result.keys).values()) for case in result)


def _cell(value: Any) -> str:
    """An apostrophe keeps a spreadsheet from running text as a formula."""
    text = as_text(value)
    return f"'{text}" if _FORMULA.match(text) and not _SIGNED_QUANTITY.fullmatch(text) else text


def to_frame(result: SweepResult) -> Any:
    pandas = require_extra("pandas", "pandas", "to_frame")
    rows = [case.row(result.keys) for case in result]
    frame = pandas.DataFrame(rows).set_index("case")
    for key in result.keys:
        along = Coordinates.of([row[key] for row in rows])
        if along.unit:
            numbers = along.dates(along.numbers) if along.is_date else along.numbers
            frame.insert(frame.columns.get_loc(key) + 1, f"{key} [{along.unit}]", numbers)
    return frame
