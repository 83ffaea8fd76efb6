"""What a sweep has found, read from its folder as it is asked for."""

from __future__ import annotations

import collections
import functools
import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, overload

from ..support.errors import ProblemError
from ..support.writing import replacing
from . import tables
from .case import Case
from .folder import SweepFolder
from .launch_period import KEY
from .trades import Trades

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ..drawing.figures import Target


def load_sweep(folder: str | os.PathLike[str]) -> SweepResult:
    """The cases in a sweep's folder, which may be unfinished or still running.

    Args:
        folder: One that `Sweep.run` or `thrustarc sweep` wrote.

    Raises:
        ProblemError: It holds no sweep, or one of a later format.
    """
    return SweepResult(Path(folder))


class SweepResult(Sequence[Case]):
    """The cases of a sweep, as a sequence in grid order.

    Args:
        folder: The sweep's folder.

    Raises:
        ProblemError: It holds no sweep.
    """

    def __init__(self, folder: Path) -> None:
        self.folder, self._store = folder, SweepFolder(folder)
        header = self._store.header()
        self.name, self.swept_keys, self._count = header["name"], header["keys"], header["count"]
        self._defaults = header["defaults"]

    def __len__(self) -> int:
        return self._count

    def __iter__(self) -> Iterator[Case]:
        return (self._case(index, *entry) for index, entry in enumerate(self._store.entries()))

    @overload
    def __getitem__(self, index: int) -> Case: ...
    @overload
    def __getitem__(self, index: slice) -> list[Case]: ...
    def __getitem__(self, index: int | slice) -> Case | list[Case]:
        if isinstance(chosen := range(len(self))[index], range):
            return [self[each] for each in chosen]
        return self._case(chosen, *self._entries[chosen])

    @functools.cached_property
    def _entries(self) -> list[tuple[str, dict[str, Any]]]:
        return list(self._store.entries())

    def _case(self, index: int, name: str, values: dict[str, Any]) -> Case:
        record = self._store.record(name)
        summary = record.get("summary", {})
        merged = {"status": "pending", "message": ""} | record | summary
        folder, start = self._store.case(name), record.get("start")
        return Case(
            index + 1,
            self._defaults | values,
            merged["status"],
            merged["message"],
            start,
            folder,
            summary,
        )

    def _trades(self, value: str | None = None) -> Trades:
        return Trades(self.name, self, self.swept_keys, value)

    @property
    def verified(self) -> bool:
        """Whether every case is."""
        return all(case.verified for case in self)

    def best(self, value: str | None = None) -> Case | None:
        """The verified or estimated case that is best in a column, by default the objective's.

        That is the least, or the greatest final mass. Fuel is judged by the final mass where a
        launcher decides the initial one.
        """
        index = self._trades(value).best
        return None if index is None else self[index]

    def worst_day(self) -> Case | None:
        """Of a launch period: the first with no answer, or else the dearest. Else `None`."""
        index = self._trades().worst_day if self.swept_keys == [KEY] else None
        return None if index is None else self[index]

    def pareto_front(self) -> list[Case]:
        """Of the same, those that no other beats in both the objective and time, fastest first.

        Where the objective is time, it is traded for fuel.
        """
        return [self[index] for index in self._trades().front]

    def to_frame(self) -> Any:
        """A pandas frame of `results.csv`, with swept quantities and dates as numbers too."""
        return tables.to_frame(self, self.swept_keys)

    def plot(
        self,
        file: Target = None,
        view: str | None = None,
        *,
        x: str | None = None,
        y: str | None = None,
        value: str | None = None,
    ) -> Figure:
        """Draw into `file`, or else on screen. `view` is "curve", "contour", "pareto" or "launch".

        `x` and `y` are swept keys, and `value` is a column. All are chosen if they are left out.
        """
        from .plot import plot

        return plot(self._trades(value), file, view, x, y)

    def export(self, file: str | os.PathLike[str]) -> Path:
        """Write a report (.html) of the trades, every case, and the best one's solution."""
        from .report import report

        if Path(file).suffix.lower() != ".html":
            raise ProblemError(f"{file} is not .html; for an ephemeris, export one of the cases.")
        with replacing(Path(file)) as temporary:
            temporary.write_text(report(str(self), self, self._trades()), encoding="utf-8")
        return Path(file)

    def statuses(self) -> dict[str, int]:
        """How many cases have each."""
        return dict(collections.Counter(case.status for case in self).most_common())

    def __str__(self) -> str:
        counts = ", ".join(f"{n} {word.replace('_', ' ')}" for word, n in self.statuses().items())
        if cut_short := sum(case.cut_short for case in self):
            counts += f"; {cut_short} cut short by the time limit"
        if (worst := self.worst_day()) is not None:
            counts += f"; the worst day is {str(worst.values[KEY])[:10]}"
        return f"{self.name}: {counts}"

    def __repr__(self) -> str:
        return f"<SweepResult of {len(self)} cases in {self.folder}>"

    def _repr_html_(self) -> str:
        from .report import overview

        return overview(str(self), self, self._trades())
