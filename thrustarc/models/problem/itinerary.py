"""When each event of a mission may be, from all its epochs and bounds together.

The bounds form a simple temporal network. Each joins a moment to the one before it, to the
departure or to the calendar, so one pass forward and one back make them all as tight as the
others imply, in a time that is linear in the count of events.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...astro.epochs import Epoch, Window
from ...support.arrays import Array
from ...support.errors import ProblemError
from ...support.units import DAY_S
from ..boundaries.base import Boundary
from .events import Range

# Days of UTC and of TDB differ by a leap second or two, so bounds may clash by this much.
_SLACK_S = 3.0
_SHORTEST_LEG_S = 1.0
# The times that a moment's bounds relate: an ET of zero, the departure, the moment before, itself.
_CALENDAR, _DEPARTURE, _PREVIOUS, _ITSELF = range(4)
_HANDED_ON = np.ix_(*[[_CALENDAR, _DEPARTURE, _ITSELF]] * 2)
_TAKEN_OVER = np.ix_(*[[_CALENDAR, _DEPARTURE, _PREVIOUS]] * 2)


@dataclass(frozen=True)
class _Bound:
    """A moment is `low` to `high` seconds after `origin`. `key` is the one that says so."""

    origin: int
    low: float
    high: float
    key: str = ""


@dataclass(frozen=True, eq=False)
class Itinerary:
    """The moments are the reaching and the leaving of each event. For each, `most[i, j]` is the
    most seconds by which time `j` of the four above can follow time `i`. Dates are ET."""

    moments: list[Array]

    @classmethod
    def of(
        cls, ends: dict[str, Boundary], duration: Range, long_legs: Sequence[float]
    ) -> Itinerary:
        """A leg that nothing bounds lasts at most its one of `long_legs`, past its least."""
        bounds = _stated_bounds(ends, duration)
        itinerary = cls(_propagated(bounds))
        # The last is limited after the others, as it must make up any least duration.
        unbounded = itinerary._unbounded_moments()
        for group in filter(None, (unbounded[:-1], unbounded[-1:])):
            for moment in group:
                longest = itinerary._range(moment, _PREVIOUS)[0] + long_legs[(moment - 1) // 2]
                bounds[moment].insert(0, _Bound(_PREVIOUS, -math.inf, longest))
            itinerary = replace(itinerary, moments=_propagated(bounds))
        return itinerary

    def _unbounded_moments(self) -> list[int]:
        return [n for n, most in enumerate(self.moments) if math.isinf(most[_PREVIOUS, _ITSELF])]

    def _range(self, moment: int, origin: int) -> Range:
        most = self.moments[moment]
        high = float(most[origin, _ITSELF])
        return min(float(-most[_ITSELF, origin]), high), high

    def reached(self, place: int) -> Range:
        return self._range(2 * place, _CALENDAR)

    def left(self, place: int) -> Range:
        return self._range(2 * place + 1, _CALENDAR)

    def stay(self, place: int) -> Range:
        return self._range(2 * place + 1, _PREVIOUS)

    def leg(self, place: int) -> Range:
        """The time of the leg that ends at this event."""
        return self._range(2 * place, _PREVIOUS)

    def elapsed(self, place: int) -> Range:
        return self._range(2 * place, _DEPARTURE)


def _stated_bounds(ends: dict[str, Boundary], duration: Range) -> list[list[_Bound]]:
    """Those on each moment. With no dates, the departure is at an ET of zero."""
    bounds, before = list[list[_Bound]](), None
    for key, end in ends.items():
        if before is None:
            reaching = [_Bound(_PREVIOUS, 0.0, 0.0)]
        else:
            coasts = before.range_of("coast_after", "s")[0] + end.range_of("coast_before", "s")[0]
            reaching = [
                _Bound(_PREVIOUS, max(coasts, _SHORTEST_LEG_S), math.inf),
                _Bound(_PREVIOUS, *end.range_of("leg", "s"), f"{key}.leg"),
            ]
        if key == "arrival":
            reaching.append(_Bound(_DEPARTURE, *duration, "duration"))
        if (epoch := end.epoch) is not None:
            first, last = (epoch.min, epoch.max) if isinstance(epoch, Window) else (epoch, epoch)
            reaching.append(_Bound(_CALENDAR, first.et, last.et, f"{key}.epoch"))
        stay = end.range_of("stay", "s") if end.event == "stop" else (0.0, 0.0)
        bounds += [reaching, [_Bound(_PREVIOUS, *stay, f"{key}.stay")]]
        before = end
    if all(end.epoch is None for end in ends.values()):
        bounds[0].append(_Bound(_CALENDAR, 0.0, 0.0))
    return bounds


def _propagated(bounds: list[list[_Bound]]) -> list[Array]:
    # Before the first moment, the departure stands for the previous one.
    known = np.array([[0.0, math.inf, math.inf], [math.inf, 0.0, 0.0], [math.inf, 0.0, 0.0]])
    moments = []
    for own in bounds:
        most = np.where(np.eye(4), 0.0, math.inf)
        most[_TAKEN_OVER] = known
        for bound in own:
            most = _with_bound(most, bound)
        moments.append(most)
        known = most[_HANDED_ON]
    for later, most in itertools.pairwise(reversed(moments)):
        most[_HANDED_ON] = later[_TAKEN_OVER]
        for through in (_CALENDAR, _DEPARTURE, _ITSELF):
            np.minimum(most, most[:, through, None] + most[through], out=most)
        # Rounding must not make a time earlier than itself, which would grow at each step.
        np.fill_diagonal(most, 0.0)
    return moments


def _with_bound(most: Array, bound: _Bound) -> Array:
    origin = bound.origin
    least, greatest = -most[_ITSELF, origin], most[origin, _ITSELF]
    if bound.low > greatest + _SLACK_S or bound.high < least - _SLACK_S:
        raise ProblemError(_clash(bound.key, origin == _CALENDAR, least, greatest))
    low, high = (min(max(each, least), greatest) for each in (bound.low, bound.high))
    most = np.minimum(most, most[:, origin, None] + high + most[_ITSELF])
    most = np.minimum(most, most[:, _ITSELF, None] - low + most[origin])
    np.fill_diagonal(most, 0.0)
    return np.asarray(most)


def _clash(key: str, is_date: bool, least: float, most: float) -> str:
    def shown(seconds: float) -> str:
        return str(Epoch.from_et(seconds))[:10] if is_date else f"{seconds / DAY_S:.6g} d"

    sides = (("at least", "from", least), ("at most", "until", most))
    allowed = [f"{words[is_date]} {shown(x)}" for *words, x in sides if math.isfinite(x)]
    return (
        f"{key} leaves no way to order the dates: the other legs, stays, coasts and epochs allow "
        f"only {' and '.join(allowed)}. Widen it, or them."
    )
