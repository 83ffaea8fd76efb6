"""How a solution was made, and how that ended."""

from __future__ import annotations

import enum
from dataclasses import dataclass, field
from typing import Any

from .verification.measurements import ESTIMATED, Verification

# What a run's message says if its search ended early. Stored results are known by these words.
OUT_OF_TIME = "The time limit cut the search short."
INTERRUPTED = "Ctrl-C stopped the search."


def tells_of_cut(message: str) -> bool:
    """Whether a run's message says that its search ended early."""
    return OUT_OF_TIME in message or INTERRUPTED in message


def status_text(status: str, cut_short: bool) -> str:
    """A status as it is shown, such as "not converged" or "solved (search cut short)"."""
    words = status.replace("_", " ")
    return f"{words} (search cut short)" if cut_short else words


class Status(enum.StrEnum):
    """How a solve ended. Each member is also its name in lower case, as text."""

    SOLVED = "solved"
    """Verified, and the method's conditions for a local optimum hold."""
    FEASIBLE = "feasible"
    """Verified, but the method stopped short of an optimum."""
    UNVERIFIED = "unverified"
    """The method converged, but the second integrator disagrees."""
    NOT_CONVERGED = "not_converged"
    """The nearest miss."""
    INFEASIBLE = "infeasible"
    """It is proved that no solution exists, or the best needs more propellant than there is."""
    ESTIMATE = "estimate"
    """An answer in mean elements, as was asked for. It has no path to verify."""

    @classmethod
    def judge(cls, converged: bool, verification: Verification) -> Status:
        if verification.failures == ESTIMATED.failures:
            return cls.ESTIMATE
        if verification.passed:
            return cls.SOLVED if converged else cls.FEASIBLE
        return cls.UNVERIFIED if converged else cls.NOT_CONVERGED


@dataclass(frozen=True)
class Run:
    """How a solution was made. `details` holds figures of the method's own."""

    method: str
    solver: str
    seed: int
    integrator: str
    wall_s: float = 0.0
    message: str = ""
    method_options: dict[str, Any] = field(default_factory=dict)
    solver_options: dict[str, Any] = field(default_factory=dict)
    details: dict[str, Any] = field(default_factory=dict)

    @property
    def cut_short(self) -> bool:
        """Whether the time limit or Ctrl-C ended the search, so that a better answer may exist."""
        return tells_of_cut(self.message)

    @property
    def asked_tolerance(self) -> float:
        """The `tolerance` that the user gave the method, which alone can widen verification's."""
        asked = self.method_options.get("tolerance")
        return float(asked) if isinstance(asked, int | float) else 0.0
