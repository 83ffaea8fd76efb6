"""One case of a sweep, as its folder holds it."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ..results import Solution, load

FIGURES = (
    *("duration_d", "final_mass_kg", "propellant_kg", "delta_v_m_s", "energy_N2_s"),
    *("objective_value", "thrust_arcs", "longest_eclipse_min"),
    *("position_miss_km", "velocity_miss_m_s", "wall_s"),
)
_ABOUT = (
    "departure_epoch",
    "arrival_epoch",
    "objective",
    "method",
    "solver",
    "seed",
    "name",
    "format",
)


def columns(keys: list[str]) -> list[str]:
    """Where a swept key has the name of another column, its value stands there."""
    named = ["case", *keys, "status", "verified", *FIGURES, *_ABOUT, "start", "message", "folder"]
    return list(dict.fromkeys(named))


@dataclass(frozen=True, eq=False)
class Case:
    """`number` counts from one. `summary` is that of its solution, and empty if it has none.

    Without a solution, `status` is "invalid", "error", "timed_out", "crashed", "damaged" or
    "pending", and `message` says why. `start` is "cold", "warm" or "cold retry".
    """

    number: int
    values: dict[str, Any]
    status: str
    message: str
    start: str | None
    folder: Path = field(repr=False)
    summary: dict[str, Any] = field(repr=False)

    @property
    def verified(self) -> bool:
        return bool(self.summary.get("verified"))

    @property
    def solution(self) -> Solution | None:
        """Loaded from the case's folder each time."""
        return load(self.folder) if self.summary else None

    def row(self, keys: list[str]) -> dict[str, Any]:
        own = {
            "case": self.number,
            "status": self.status,
            "verified": self.verified,
            "start": self.start,
            "message": self.message,
            "folder": "/".join(self.folder.parts[-2:]),
        }
        known = self.summary | own | self.values
        return {column: known.get(column) for column in columns(keys)}
