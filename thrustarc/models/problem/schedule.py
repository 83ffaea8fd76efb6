"""When a transfer may leave and arrive, from its epochs and the bounds on its duration."""

from __future__ import annotations

import math
from dataclasses import dataclass

from ...astro.epochs import Epoch, Window
from ...support.errors import ProblemError
from ...support.units import DAY_S

# Days of UTC and of TDB differ by a leap second or two, so a duration may be out by this much.
_SLACK_S = 3.0


@dataclass(frozen=True)
class Schedule:
    """In seconds; dates are ET. `arrivals` is as stated, and may be infinite.

    Data are needed for departures in `starts`, and for arrivals in `ends`.
    """

    shortest: float
    longest: float
    starts: tuple[float, float]
    ends: tuple[float, float]
    arrivals: tuple[float, float]

    @classmethod
    def of(
        cls,
        departure: Epoch | Window | None,
        arrival: Epoch | Window | None,
        durations: tuple[float, float],
        horizon: float,
    ) -> Schedule:
        """A duration that nothing bounds is looked at as far as `horizon` past its least."""
        (leave, last_leave), (reach, last_reach) = _span(departure), _span(arrival)
        least, most = max(reach - last_leave, 0.0), last_reach - leave
        if most <= 0:
            raise ProblemError("arrival.epoch is not after departure.epoch; swap or move them.")
        if durations[0] > most + _SLACK_S or durations[1] < least - _SLACK_S:
            days = " to ".join(dict.fromkeys(f"{s / DAY_S:.8g}" for s in (least, most)))
            raise ProblemError(f"duration does not fit the epochs, which are {days} d apart.")
        shortest, longest = (min(max(bound, least), most) for bound in durations)
        looked = longest if math.isfinite(longest) else shortest + horizon
        first = min(max(leave, reach - looked), last_leave)
        starts = first, max(min(last_leave, last_reach - shortest), first)
        soonest = min(max(reach, first + shortest), last_reach)
        ends = soonest, max(min(last_reach, starts[1] + looked), soonest)
        return cls(shortest, longest, starts, ends, (reach, last_reach))


def _span(epoch: Epoch | Window | None) -> tuple[float, float]:
    if isinstance(epoch, Window):
        return epoch.min.et, epoch.max.et
    return (-math.inf, math.inf) if epoch is None else (epoch.et, epoch.et)
