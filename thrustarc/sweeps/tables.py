"""A sweep's rows as CSV and as a pandas frame."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from ..results import Status
from ..support.optional import require_extra
from ..support.writing import replacing
from .case import FIGURES, Case
from .coordinates import Coordinates
from .values import as_text

TABLE = "results.csv"
_COLUMNS = (
    *("status", "verified", *FIGURES, "departure_epoch", "arrival_epoch", "objective"),
    *("method", "solver", "seed", "name", "format", "start", "message", "folder"),
    *("exact", "revolutions", "initial_mass_kg", "warnings", "cut_short"),
)
_FORMULA = re.compile(r"[\t\r]|\s*[-+=@\uff0b\uff0d\uff1d\uff20]")
_SIGNED_QUANTITY = re.compile(r"[-+][\d.]+(?:[eE][-+]?\d+)?(?: [A-Za-z]+(?:\^\d)?(?:/s(?:\^2)?)?)?")


def row_of(case: Case, keys: list[str]) -> dict[str, Any]:
    """Where a swept key has the name of another column, its value stands there."""
    note = case.summary.get("why_inexact") if case.status == Status.ESTIMATE else None
    own = {
        "case": case.number,
        "status": case.status,
        "verified": case.verified,
        "cut_short": case.cut_short,
        "start": case.start,
        "message": " ".join([case.message, note]).strip() if note else case.message,
        "folder": "/".join(case.folder.parts[-2:]),
        "warnings": " ".join(case.summary.get("warnings", ())),
    }
    known = case.summary | own | case.values
    return {column: known.get(column) for column in ("case", *keys, *_COLUMNS)}


def write_table(folder: Path, cases: Iterable[Case], keys: list[str]) -> None:
    with (
        replacing(folder / TABLE) as temporary,
        temporary.open("w", encoding="utf-8", errors="replace", newline="") as stream,
    ):
        writer = csv.writer(stream)
        for case in cases:
            row = row_of(case, keys)
            if case.number == 1:
                writer.writerow(map(_cell, row))
            writer.writerow(map(_cell, row.values()))


def _cell(value: Any) -> str:
    """An apostrophe keeps a spreadsheet from running text as a formula."""
    text = as_text(value)
    return f"'{text}" if _FORMULA.match(text) and not _SIGNED_QUANTITY.fullmatch(text) else text


def to_frame(cases: Iterable[Case], keys: list[str]) -> Any:
    pandas = require_extra("pandas", "pandas", "to_frame")
    rows = [row_of(case, keys) for case in cases]
    frame = pandas.DataFrame(rows).set_index("case")
    for key in keys:
        along = Coordinates.of([row[key] for row in rows])
        if along.unit:
            numbers = along.dates(along.numbers) if along.is_date else along.numbers
            frame.insert(frame.columns.get_loc(key) + 1, f"{key} [{along.unit}]", numbers)
    return frame
