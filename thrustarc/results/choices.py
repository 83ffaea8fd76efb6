"""The ranked table of the sequences or targets that a search has chosen among."""

from __future__ import annotations

import csv
import dataclasses
import io
import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..astro.bodies import BODIES
from ..drawing.digits import shown

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ..drawing.figures import Target

_BETWEEN = " > "
_MOST_PRINTED = 12
# Dearer ones would crowd the best into a corner of the figure.
_MOST_DRAWN = 40
_MOST_NAMED = 3


@dataclass(frozen=True)
class Choice:
    """One sequence or target. A figure that does not apply is `None`.

    Attributes:
        bodies: The name of each end, from the departure to the arrival.
        status: "verified"; "estimate", if only the search's cheap model has flown it; or "failed",
            if no path was found from that estimate.
        visits: The count of flybys and stops.
        delta_v_m_s: The whole delta-v.
        propellant_kg: What that burns.
        final_mass_kg: What is left.
        duration_d: From the departure to the arrival.
        departure_epoch: Its date.
        note: Why it failed, or a doubt about the estimate.
    """

    bodies: tuple[str, ...]
    status: str
    visits: int
    delta_v_m_s: float
    propellant_kg: float | None
    final_mass_kg: float | None
    duration_d: float
    departure_epoch: str
    note: str = ""


@dataclass(frozen=True)
class Choices:
    """Its rows are best first: those that are verified, then the estimates, then the failures."""

    rows: tuple[Choice, ...]

    def __len__(self) -> int:
        return len(self.rows)

    def __iter__(self) -> Iterator[Choice]:
        return iter(self.rows)

    def __getitem__(self, place: Any) -> Any:
        return self.rows[place]

    def as_csv(self) -> str:
        """The text of `choices.csv`."""
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow(["rank", *(each.name for each in dataclasses.fields(Choice))])
        for rank, row in enumerate(self.rows, 1):
            writer.writerow([rank, _BETWEEN.join(row.bodies), *dataclasses.astuple(row)[1:]])
        return text.getvalue()

    @classmethod
    def read(cls, file: str | os.PathLike[str]) -> Choices:
        """From a `choices.csv`."""
        rows = []
        with Path(file).open(encoding="utf-8", newline="") as stream:
            for _, bodies, status, visits, *numbers, date, note in list(csv.reader(stream))[1:]:
                figures: list[Any] = [float(each) if each else None for each in numbers]
                figures += [date, note]
                names = tuple(bodies.split(_BETWEEN))
                rows.append(Choice(names, status, int(visits), *figures))
        return cls(tuple(rows))

    def plot(self, file: Target = None, title: str = "Choices") -> Figure:
        """Draw the cost of the best against their durations, into `file` or else on screen."""
        from ..drawing.choices import draw_choices

        rows = [row for row in self.rows if row.status != "failed"][:_MOST_DRAWN]
        key, label = self._cost
        points = [
            (row.duration_d, getattr(row, key), self.label(row), row.status == "verified")
            for row in rows
        ]
        return draw_choices(title, label, points, file)

    def label(self, row: Choice) -> str:
        """A short name, such as "EVEEJ", or that of the one body that is chosen."""
        if all(name in BODIES for name in row.bodies):
            return "".join(name[: 2 if name[0] == "M" else 1] for name in row.bodies)
        common = set.intersection(*(set(each.bodies) for each in self.rows[:_MOST_DRAWN]))
        own = [name for name in row.bodies if name not in common] or [row.bodies[-1]]
        if len(row.bodies) > _MOST_NAMED + 2:
            return f"{row.visits} visits, to {row.bodies[-1]}"
        return ", ".join(own)

    @property
    def _cost(self) -> tuple[str, str]:
        """The column that tells the rows apart, and its label."""
        if self.rows[0].final_mass_kg is None:
            return "delta_v_m_s", "delta-v [m/s]"
        return "final_mass_kg", "final mass [kg]"

    def __str__(self) -> str:
        key, label = self._cost
        table = [["rank", "choice", "status", label, "duration [d]", "departure"]]
        for rank, row in enumerate(self.rows[:_MOST_PRINTED], 1):
            figures = shown(getattr(row, key), 1), shown(row.duration_d, 1)
            table.append(
                [str(rank), self.label(row), row.status, *figures, row.departure_epoch[:10]]
            )
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        lines = ["  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in table]
        return "\n".join(
            lines + [f"  and {len(self) - _MOST_PRINTED:,} more"] * (len(self) > _MOST_PRINTED)
        )
