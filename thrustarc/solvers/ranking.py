"""The one order in which candidate answers are ranked, and the removal of repeats."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Protocol, TypeVar


class Candidate(Protocol):
    """Anything that a search has found. If it is not feasible, its `violation` says by how much."""

    @property
    def is_feasible(self) -> bool: ...

    @property
    def cost(self) -> float: ...

    @property
    def violation(self) -> float: ...


C = TypeVar("C", bound=Candidate)


def rank(candidate: Candidate) -> tuple[bool, float]:
    """A sort key: feasible candidates by their cost, and then the others by their violation."""
    if candidate.is_feasible:
        return False, candidate.cost
    return True, math.inf if math.isnan(candidate.violation) else candidate.violation


def is_repeat(cost: float, known_costs: Iterable[float], tolerance: float) -> bool:
    """Whether a cost is within a relative `tolerance` of a known one, as when two starts have
    ended on one optimum, or on its mirror image."""
    return any(math.isclose(cost, known, rel_tol=tolerance) for known in known_costs)


def distinct_optima(candidates: Iterable[C], tolerance: float) -> list[C]:
    """The feasible candidates, cheapest first and without repeats; or else the nearest miss.

    Of those that cost the same, the one that was given first is kept.
    """
    candidates = list(candidates)
    optima = list[C]()
    for candidate in candidates:
        known_costs = (each.cost for each in optima)
        if candidate.is_feasible and not is_repeat(candidate.cost, known_costs, tolerance):
            optima.append(candidate)
    return sorted(optima, key=rank) or sorted(candidates, key=rank)[:1]
