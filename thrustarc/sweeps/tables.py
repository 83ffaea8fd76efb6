"""A sweep's rows as CSV and as a pandas frame."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from ..results import Status
from ..solving.workers.values import as_text
from ..support.optional import require_extra
from ..support.writing import replacing
from .case import FIGURES, Case
from .coordinates import Coordinates
from .launch_period import KEY
from .trades import Trades

TABLE = "results.csv"
_COLUMNS = (
    *("status", "verified", *FIGURES, "departure_epoch", "arrival_epoch", "objective"),
    *("method", "solver", "seed", "name", "format", "start", "message", "folder"),
    *("exact", "revolutions", "initial_mass_kg", "warnings", "cut_short"),
)
_EVENT_COLUMNS = {"date": "epoch"} | {
    key: key for key in ("c3_km2_s2", "declination_deg", "right_ascension_deg")
}
_FORMULA = re.compile(r"[\t\r]|\s*[-+=@\uff0b\uff0d\uff1d\uff20]")
_SIGNED_QUANTITY = re.compile(r"[-+][\d.]+(?:[eE][-+]?\d+)?(?: [A-Za-z]+(?:\^\d)?(?:/s(?:\^2)?)?)?")


def rows_of(cases: Iterable[Case], keys: list[str]) -> list[dict[str, Any]]:
    """All with the same columns. Those of a mission's events and engines come last."""
    cases = list(cases)
    rows = [row_of(case, keys) | _of_a_mission(case.summary, keys) for case in cases]
    if keys == [KEY] and (worst := Trades("", cases, keys).worst_day) is not None:
        rows = [row | {"is_worst_day": place == worst} for place, row in enumerate(rows)]
    columns = dict.fromkeys(column for row in rows for column in row)
    return [columns | row for row in rows]


def _of_a_mission(summary: dict[str, Any], keys: list[str]) -> dict[str, Any]:
    """Under names such as `via[0].c3_km2_s2`."""
    events, cells = summary.get("events") or [], dict[str, Any]()
    names = ["departure", *(f"via[{number}]" for number in range(len(events) - 2)), "arrival"]
    for name, event in zip(names, events, strict=False):
        aim = dict(zip(("b_dot_t_km", "b_dot_r_km"), event.get("b_plane_km", ()), strict=False))
        own = {column: event.get(key) for column, key in _EVENT_COLUMNS.items()} | aim
        cells |= {f"{name}.{key}": value for key, value in own.items() if value is not None}
    if len(by_engine := summary.get("propellant_by_engine_kg") or {}) > 1:
        cells |= {f"{engine}_propellant_kg": mass for engine, mass in by_engine.items()}
    return {column: value for column, value in cells.items() if column not in keys}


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
        for place, row in enumerate(rows_of(cases, keys)):
            if not place:
                writer.writerow(map(_cell, row))
            writer.writerow(map(_cell, row.values()))


def _cell(value: Any) -> str:
    """An apostrophe keeps a spreadsheet from running text as a formula."""
    text = as_text(value)
    return f"'{text}" if _FORMULA.match(text) and not _SIGNED_QUANTITY.fullmatch(text) else text


def to_frame(cases: Iterable[Case], keys: list[str]) -> Any:
    pandas = require_extra("pandas", "pandas", "to_frame")
    rows = rows_of(cases, keys)
    frame = pandas.DataFrame(rows).set_index("case")
    for key in keys:
        along = Coordinates.of([row[key] for row in rows])
        if along.unit:
            numbers = along.dates(along.numbers) if along.is_date else along.numbers
            frame.insert(frame.columns.get_loc(key) + 1, f"{key} [{along.unit}]", numbers)
    return frame
