"""A sweep as HTML: a report in one file, and the overview that a notebook shows."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..results.output import pages
from ..results.output.exports.report import sections
from ..results.run import status_text
from ..solving.workers.values import as_text
from .case import Case
from .plot import default_view, plot
from .tables import row_of
from .trades import Trades

_MAX_IN_REPORT, _MAX_IN_NOTEBOOK = 10_000, 10


def report(title: str, cases: Sequence[Case], trades: Trades) -> str:
    days = trades.figures["duration_d"][trades.has_answer]
    views = [default_view(trades), *["pareto"] * (len(np.unique(days.astype(np.float32))) > 1)]
    parts = [
        *(_picture(trades, view) for view in views),
        pages.element("h2", "Cases"),
        _table(cases, trades, _MAX_IN_REPORT),
    ]
    if trades.best is not None and (solution := (best := cases[trades.best]).solution):
        parts += [
            pages.element("h2", f"The best case, number {best.number}"),
            pages.facts({key: as_text(value) for key, value in best.values.items()}),
            "<br>",
            *sections(solution),
        ]
    return pages.page(title, parts)


def overview(title: str, cases: Sequence[Case], trades: Trades) -> str:
    table = _table(cases, trades, _MAX_IN_NOTEBOOK)
    return pages.element("h4", title) + _picture(trades, default_view(trades)) + table


def _picture(trades: Trades, view: str) -> str:
    return pages.picture(functools.partial(plot, trades, view=view, x=None, y=None), view)


def _table(cases: Sequence[Case], trades: Trades, max_rows: int) -> str:
    figures = [trades.value, trades.fuel, "duration_d", "position_miss_km"]
    header = list(dict.fromkeys(["case", *trades.keys, "status", *figures, "message"]))
    rows = (
        row_of(case, trades.keys) | {"status": status_text(case.status, case.cut_short)}
        for case in itertools.islice(cases, max_rows)
    )
    table = pages.grid(header, ([_cell(row[column]) for column in header] for row in rows))
    rest = f"The other {len(cases) - max_rows:,} are in results.csv."
    return table + pages.element("p", rest) * (len(cases) > max_rows)


def _cell(value: Any) -> str:
    return f"{value:.6g}" if isinstance(value, float) else as_text(value)
