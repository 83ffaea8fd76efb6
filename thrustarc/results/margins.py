"""What `margin` and `disperse` find, as plain figures that can be printed, drawn and saved."""

from __future__ import annotations

import collections
import dataclasses
import json
import math
import os
from abc import ABC, abstractmethod
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np

from ..drawing.digits import shown
from ..support.errors import ProblemError
from ..support.formats import read_json
from ..support.writing import replacing

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ..drawing.figures import Target

PERCENTILES = (50, 90, 99)
# The chance that a percentile lies between its bounds.
_CONFIDENCE = 0.95


@dataclass(frozen=True, kw_only=True)
class Study(ABC):
    stem: ClassVar[str]
    title: ClassVar[str]

    name: str

    @abstractmethod
    def facts(self) -> dict[str, str]:
        """The lines of its summary."""

    @abstractmethod
    def plot(self, file: Target = None) -> Figure:
        """Draw into `file`, or else on screen."""

    def as_data(self) -> dict[str, Any]:
        """The contents of its JSON file, in which what is not known is null."""
        text = json.dumps(dataclasses.asdict(self))
        return dict(json.loads(text, parse_constant=lambda _: None))

    def save(self, folder: str | os.PathLike[str]) -> Path:
        """Write its JSON file and its figure. The report of a result in that folder then has it."""
        from ..drawing.figures import default_style

        with replacing(Path(folder) / f"{self.stem}.json") as temporary:
            temporary.write_text(json.dumps(self.as_data(), indent=1) + "\n", encoding="utf-8")
        with default_style():
            self.plot(Path(folder) / f"{self.stem}.png")
        return Path(folder)

    @classmethod
    def read(cls, folder: Path) -> Self | None:
        """`None` if the folder has none."""
        if not (data := read_json(file := folder / f"{cls.stem}.json")):
            return None
        known = {
            key: _with_nans(data[key])
            for key in data.keys() & {f.name for f in dataclasses.fields(cls)}
        }
        try:
            return cls(**known)
        except TypeError:
            raise ProblemError(f"{file} is damaged; delete it, or make it again.") from None

    def __str__(self) -> str:
        width = max(map(len, facts := self.facts())) + 2
        return "\n".join(
            [f"{self.name}: {self.stem}", *(f"  {k:<{width}}{v}" for k, v in facts.items())]
        )


def _with_nans(value: Any) -> Any:
    return (
        [math.nan if each is None else each for each in value] if isinstance(value, list) else value
    )


@dataclass(frozen=True, kw_only=True)
class Margin(Study):
    """Missed thrust. Each list has an entry for each moment, which is NaN where it is not known.

    Attributes:
        name: That of the transfer.
        time_d: When the outage begins, from the departure.
        status: "limit" where an optimum gave the figures; "at least" where a recovery is verified,
            but a better one may exist; "failed" where none was found, which proves nothing; or
            "not tried".
        burns_d: The start and the end of each burn of the solution.
        outage_d: The outage that was given, if one was.
        longest_outage_d: With none given: the longest that can be made good.
        extra_propellant_kg: With one given: the least that keeps the dates, where they can be kept.
        delay_d: With one given: the least by which the arrival is past its last date.
    """

    stem, title = "margin", "Missed thrust"

    time_d: list[float]
    status: list[str]
    burns_d: list[list[float]]
    outage_d: float | None = None
    longest_outage_d: list[float] | None = None
    extra_propellant_kg: list[float] | None = None
    delay_d: list[float] | None = None

    @property
    def has_findings(self) -> bool:
        return self.weakest is not None

    @property
    def weakest(self) -> int | None:
        """The place in the lists of the moment that stands the least, or costs the most."""
        if self.longest_outage_d is not None:
            harm = -np.array(self.longest_outage_d)
        else:
            delays = np.array(self.delay_d)
            harm = delays if (delays > 0).any() else np.array(self.extra_propellant_kg)
        return None if np.isnan(harm).all() else int(np.nanargmax(harm))

    def as_data(self) -> dict[str, Any]:
        return super().as_data() | {
            "weakest_time_d": None if self.weakest is None else self.time_d[self.weakest]
        }

    def facts(self) -> dict[str, str]:
        def extreme(values: list[float] | None, pick: Any, unit: str) -> str:
            if values is None or np.isnan(values).all():
                return ""
            place = int(pick(values))
            doubt = "" if self.status[place] == "limit" else ", which may be bettered"
            return (
                f"{shown(values[place], 2)} {unit}, from day {shown(self.time_d[place], 1)}{doubt}"
            )

        counts = collections.Counter(self.status)
        rows = {
            "outage": self.outage_d and f"{self.outage_d:g} d",
            "least outage survived": extreme(self.longest_outage_d, np.nanargmin, "d"),
            "most extra propellant": extreme(self.extra_propellant_kg, np.nanargmax, "kg"),
            "most delay": np.nansum(self.delay_d or 0) and extreme(self.delay_d, np.nanargmax, "d"),
            "moments": ", ".join(f"{count} {word}" for word, count in counts.most_common()),
            "note": counts["failed"] and "Where a recovery failed to converge, nothing is known.",
        }
        return {key: str(text) for key, text in rows.items() if text}

    def plot(self, file: Target = None) -> Figure:
        from ..drawing.margins import draw_margin

        curves = {
            "longest outage [d]": self.longest_outage_d,
            "extra propellant [kg]": self.extra_propellant_kg,
            "delay [d]": self.delay_d,
        }
        shown_curves = {key: values for key, values in curves.items() if values is not None}
        title = f"{self.name}: " + (
            "missed thrust" if self.outage_d is None else f"an outage of {self.outage_d:g} d"
        )
        return draw_margin(
            title, self.time_d, shown_curves, self.status, self.burns_d, self.weakest, file
        )


@dataclass(frozen=True, kw_only=True)
class Dispersion(Study):
    """A Monte Carlo. Each list has an entry for each run, which is NaN if that run failed.

    Attributes:
        name: That of the transfer.
        control: "open loop", "planned again" or "kept to the orbit".
        seed: That of its random errors.
        position_miss_km: From where the last plan ends, at that time.
        velocity_miss_m_s: Likewise.
        delta_v_m_s: That which was given.
        propellant_kg: That which was burnt, if any is.
        yearly_delta_v_m_s: Of one that is kept to its orbit.
    """

    stem, title = "dispersion", "Dispersions"

    control: str
    seed: int
    position_miss_km: list[float]
    velocity_miss_m_s: list[float]
    delta_v_m_s: list[float]
    propellant_kg: list[float] | None = None
    yearly_delta_v_m_s: list[float] | None = None

    @property
    def runs(self) -> int:
        return len(self.position_miss_km)

    @property
    def failed(self) -> int:
        """How many runs hit a body, left their orbit, or found no new plan."""
        return int(np.isnan(self.position_miss_km).sum())

    @property
    def has_findings(self) -> bool:
        return self.failed < self.runs

    @property
    def _figures(self) -> dict[str, list[float]]:
        return {key: values for key, values in vars(self).items() if isinstance(values, list)}

    def percentile(self, figure: str, percent: float) -> tuple[float, float, float]:
        """Of a list such as "position_miss_km", over the runs that did not fail: the value, and
        bounds that hold it with a chance of 95%. One that too few runs cannot give is infinite."""
        from scipy.stats import binom

        if figure not in self._figures or not 0 < percent < 100:
            raise ProblemError(
                f"give one of {', '.join(self._figures)}, and a percent from 0 to 100."
            )
        values = np.sort(self._figures[figure])[: self.runs - self.failed]
        if not len(values):
            return math.nan, math.nan, math.nan
        low, high = binom.interval(_CONFIDENCE, len(values), percent / 100)
        bounded = np.concatenate([[-math.inf], values, [math.inf]])
        return (
            float(np.percentile(values, percent)),
            float(bounded[int(low)]),
            float(bounded[int(high) + 1]),
        )

    def as_data(self) -> dict[str, Any]:
        def entry(figure: str, percent: int) -> dict[str, float | None]:
            found = zip(("value", "low", "high"), self.percentile(figure, percent), strict=True)
            return {key: value if math.isfinite(value) else None for key, value in found}

        percentiles = {key: {str(p): entry(key, p) for p in PERCENTILES} for key in self._figures}
        return {
            "runs": self.runs,
            "failed": self.failed,
            "percentiles": percentiles,
        } | super().as_data()

    def facts(self) -> dict[str, str]:
        def cell(figure: str, percent: int) -> str:
            value, *bounds = (
                f"{x:.4g}" if math.isfinite(x) else "?" for x in self.percentile(figure, percent)
            )
            return f"{percent}%: {value} ({' to '.join(bounds)})"

        rows = {_LABELS[key]: "; ".join(cell(key, p) for p in PERCENTILES) for key in self._figures}
        return {"runs": f"{self.runs:,}, {self.control}; {self.failed:,} failed"} | rows

    def plot(self, file: Target = None) -> Figure:
        from ..drawing.margins import draw_dispersion

        cost = next(
            k for k in ("yearly_delta_v_m_s", "propellant_kg", "delta_v_m_s") if k in self._figures
        )
        shown_keys = ("position_miss_km", "velocity_miss_m_s", cost)
        title = f"{self.name}: {self.runs:,} runs, {self.control}; {self.failed:,} failed"
        return draw_dispersion(
            title, {_LABELS[key]: self._figures[key] for key in shown_keys}, PERCENTILES, file
        )


_LABELS = {
    "position_miss_km": "position miss [km]",
    "velocity_miss_m_s": "velocity miss [m/s]",
    "delta_v_m_s": "delta-v [m/s]",
    "propellant_kg": "propellant [kg]",
    "yearly_delta_v_m_s": "delta-v a year [m/s]",
}
