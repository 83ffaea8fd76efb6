"""One case of a sweep, as its folder holds it."""

from __future__ import annotations

import tomllib
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ..results import Solution, Status, load
from ..results.output.schema import FORMAT_OF_MISSIONS, PROBLEM
from ..results.run import tells_of_cut

FIGURES = (
    *("duration_d", "final_mass_kg", "propellant_kg", "delta_v_m_s", "energy_N2_s"),
    *("objective_value", "thrust_arcs", "longest_eclipse_min"),
    *("position_miss_km", "velocity_miss_m_s", "wall_s"),
)


@dataclass(frozen=True)
class Case:
    """One case of a sweep.

    Attributes:
        number: Its place in the sweep, from one.
        values: What each swept key is in it.
        status: That of its solution; or "invalid", "error", "timed_out", "crashed", "damaged" or
            "pending".
        message: Why it has no solution, or no optimum.
        start: "cold", "warm" or "cold retry"; or "neighbour" if a later try from one did better.
        folder: Its result folder.
        summary: That of its solution, and empty if it has none.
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
    def cut_short(self) -> bool:
        """Whether the time limit ended its search, so that a better answer may exist."""
        return tells_of_cut(self.summary.get("message", ""))

    @property
    def has_free_mass(self) -> bool:
        """Whether a launcher decided its initial mass."""
        if "has_free_mass" in self.summary or self.summary.get("format") != FORMAT_OF_MISSIONS:
            return bool(self.summary.get("has_free_mass"))
        # The first release with launchers left this out of the summary.
        try:
            problem = tomllib.loads((self.folder / PROBLEM).read_text("utf-8"))
            return "launcher" in problem["departure"] and "mass" not in problem["spacecraft"]
        except (OSError, ValueError, KeyError):
            return False

    @property
    def solution(self) -> Solution | None:
        """Loaded from the case's folder each time."""
        return load(self.folder) if self.summary else None
