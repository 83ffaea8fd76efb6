"""One case of a sweep, as its folder holds it."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ..results import Solution, Status, load

FIGURES = (
    *("duration_d", "final_mass_kg", "propellant_kg", "delta_v_m_s", "energy_N2_s"),
    *("objective_value", "thrust_arcs", "longest_eclipse_min"),
    *("position_miss_km", "velocity_miss_m_s", "wall_s"),
)


@dataclass(frozen=True)
class Case:
    """`number` counts from one. `summary` is that of its solution, and empty if it has none.

    Without a solution, `status` is "invalid", "error", "timed_out", "crashed", "damaged" or
    "pending", and `message` says why. `start` is "cold", "warm" or "cold retry".
    """

    number: int
    values: dict[str, Any] = field(compare=False)
    status: str
    message: str
    start: str | None
    folder: Path = field(repr=False)
    summary: dict[str, Any] = field(repr=False, compare=False)

    @property
    def verified(self) -> bool:
        return bool(self.summary.get("verified"))

    @property
    def is_answer(self) -> bool:
        """Whether it is verified, or is the estimate that was asked for."""
        return self.verified or self.status == Status.ESTIMATE

    @property
    def solution(self) -> Solution | None:
        """Loaded from the case's folder each time."""
        return load(self.folder) if self.summary else None
