"""How long a leg may last, and how its time relates to dates."""

from __future__ import annotations

import math
from dataclasses import dataclass

from ...astro.ephemeris_context import EphemerisContext


@dataclass(frozen=True, eq=False)
class Timing:
    """Non-dimensional. When each end may be met is that end's own `window`."""

    shortest: float
    longest: float
    ephemerides: EphemerisContext | None = None

    @property
    def is_fixed(self) -> bool:
        return self.shortest == self.longest

    def allowed(self, duration: float) -> float:
        """The nearest duration that is within the bounds."""
        return min(max(duration, self.shortest), self.longest)

    @property
    def epoch(self) -> float | None:
        """The ET of time zero."""
        return None if self.ephemerides is None else self.ephemerides.epoch

    @property
    def last_time(self) -> float:
        """The latest for which ephemerides have been read."""
        if (dates := self.ephemerides) is None:
            return math.inf
        return (dates.last - dates.epoch) / dates.scales.time_s
