"""The options of indirect shooting, and their checks."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from ...support import checks
from ...support.errors import ProblemError
from ..guesses.estimate import COORDINATES
from .throttle import SMOOTHINGS

HECHT_BOTTA = "hecht-botta"


@dataclass(frozen=True, kw_only=True)
class Options:
    """The options of `Indirect`, which documents them. Its parts import them from here."""

    rounds: int | None = None
    smoothing: str = "quadratic"
    homotopy_steps: int | None = None
    coordinates: str = "auto"
    legs: int | None = None
    swarm_bounds: Any = None
    search: str = "auto"

    def __post_init__(self) -> None:
        for key, least, most in (
            ("rounds", 1, 10**6),
            ("homotopy_steps", 2, 10**4),
            ("legs", 1, 100),
        ):
            if getattr(self, key) is not None:
                checks.whole(getattr(self, key), key, least, most)
        checks.settle(
            self,
            smoothing=checks.choice(self.smoothing, "smoothing", SMOOTHINGS),
            coordinates=checks.choice(self.coordinates, "coordinates", COORDINATES),
            search=checks.choice(self.search, "search", ("auto", HECHT_BOTTA)),
        )
        if self.search == HECHT_BOTTA:
            if self.coordinates == "equinoctial":
                raise ProblemError(f'search "{HECHT_BOTTA}" is Cartesian; remove coordinates.')
            steps = self.homotopy_steps or 25
            checks.settle(
                self, coordinates="cartesian", rounds=self.rounds or 1, homotopy_steps=steps
            )
        if self.swarm_bounds is not None:
            if self.coordinates != "cartesian":
                raise ProblemError('swarm_bounds needs coordinates = "cartesian"; add that.')
            checks.settle(self, swarm_bounds=_two_rows_of_three(self.swarm_bounds))


def _two_rows_of_three(value: Any) -> tuple[tuple[float, ...], ...]:
    try:
        (a, b, c), (d, e, f) = value
    except (TypeError, ValueError):
        raise ProblemError(
            f"swarm_bounds is {checks.shown(value)}; give two rows of three."
        ) from None
    start = tuple(checks.number(x, "swarm_bounds", 0) for x in (a, b, c))
    return start, tuple(
        checks.number(x, "swarm_bounds", low) for x, low in zip((d, e, f), start, strict=True)
    )
