"""What verification measured, and the tolerances that it holds a trajectory to."""

from __future__ import annotations

import math
from dataclasses import dataclass

# As fractions of the problem's units of length, speed and mass.
MISS_TOLERANCE = 1e-7
PATH_TOLERANCE = 1e-5
# As fractions of the limit itself.
THRUST_TOLERANCE = 1e-9
DURATION_TOLERANCE = 1e-10
# Dates are allowed this much more, for their rounding.
TIME_TOLERANCE_S = 1e-3
# In the elements of an orbit that is only neared, unless the user has asked for more.
ORBIT_TOLERANCE = 1e-3


@dataclass(frozen=True)
class Verification:
    """What the second integrator measured. Misses are summed over the `pieces` of the flight.

    Where guidance only nears an orbit, those misses are from the path's own state at that end.
    `orbit_miss` is then the size of the errors in the elements, and the `target_miss` is from the
    nearest state of the orbit.

    Where impulses stand for burns, the `burn_miss` is that of flying the burns, and
    `burn_overrun_d` is how far they reach outside the transfer.
    """

    integrator: str
    pieces: int
    position_miss_km: float
    velocity_miss_m_s: float
    position_tolerance_km: float
    velocity_tolerance_m_s: float
    lowest_altitude_km: float
    peak_throttle: float
    failures: tuple[str, ...]
    orbit_miss: float | None = None
    orbit_tolerance: float | None = None
    longest_eclipse_min: float | None = None
    target_miss_km: float | None = None
    target_miss_m_s: float | None = None
    burn_miss_km: float | None = None
    burn_miss_m_s: float | None = None
    burn_overrun_d: float | None = None

    @property
    def passed(self) -> bool:
        return not self.failures

    @property
    def flights(self) -> str:
        return "one flight" if self.pieces == 1 else f"{self.pieces} pieces"

    @property
    def meets_ends(self) -> bool:
        """Whether no end is only neared."""
        if self.target_miss_km is None or self.target_miss_m_s is None:
            return self.orbit_miss is None
        return (
            self.position_miss_km + self.target_miss_km <= self.position_tolerance_km
            and self.velocity_miss_m_s + self.target_miss_m_s <= self.velocity_tolerance_m_s
        )


def not_flown(reason: str) -> Verification:
    nan = math.nan
    return Verification("not flown again", 0, nan, nan, nan, nan, nan, nan, failures=(reason,))


ESTIMATED = not_flown("it is an estimate, with no path to fly")
