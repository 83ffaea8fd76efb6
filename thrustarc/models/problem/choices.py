"""Transfers that leave a choice of bodies, or of how many there are: what they may state, and the
plain transfers that they stand for."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any, TypeVar

from ...support.errors import ProblemError, located
from ..boundaries.base import Boundary
from ..dynamics.base import AboutOneBody
from .statement import Statement

T = TypeVar("T", bound=Statement)

# Ten times as many as the best tour of the fourth GTOC competition has.
MOST_EVENTS = 500


def chosen(transfer: T, picks: Iterable[tuple[int, int]]) -> T:
    """The transfer with one event for each of the `picks`: the place of an end among those that
    are stated, and the number of a target among that end's."""
    ends = list(transfer.ends.values())
    departure, *via, arrival = (ends[place].at_target(number) for place, number in picks)
    if not (via or departure.event_keys or arrival.event_keys):
        # With any key of a mission it is one, as its guess is.
        arrival = replace(arrival, engine="main")
    objective: Any = "fuel" if transfer.objective == "visits" else transfer.objective
    return replace(transfer, departure=departure, via=via, arrival=arrival, objective=objective)


def first_choice(transfer: T) -> T:
    """With each end once, at its first target. It has the spacecraft, the dynamics and the scales
    that all the others are searched in."""
    return chosen(transfer, [(place, 0) for place in range(len(transfer.ends))])


def repeats_of(end: Boundary, counts_visits: bool) -> tuple[int, int]:
    """The fewest and the most times that its event may happen."""
    fewest, most = end.repeat_range
    if end.is_exclusive or counts_visits:
        most = min(most, end.target_count)
    return fewest, int(min(most, MOST_EVENTS))


def require_sound_choices(transfer: Statement) -> None:
    """Raise `ProblemError`, with the key at fault, unless the search can take them."""
    ends, counts_visits = transfer.ends, transfer.objective == "visits"
    if counts_visits and all(end.repeat is None for end in ends.values()):
        raise ProblemError('objective is "visits", but their count is fixed; add repeat to a via.')
    if not isinstance(transfer.dynamics, AboutOneBody):
        raise ProblemError(
            "dynamics must be two-body or ephemeris for a choice of bodies; list one at each end."
        )
    if not transfer.is_dated:
        raise ProblemError("a choice of bodies needs a date; add an epoch at either end.")
    has_end = math.isfinite(transfer.duration_bounds_s[1]) or transfer.arrival.epoch is not None
    for key, end in ends.items():
        with located(f"{key}."):
            _require_a_cruise(end)
            fewest, most = repeats_of(end, counts_visits)
            if fewest > most:
                raise ProblemError(
                    f"repeat asks for {fewest:,} events, but there can be only {most:,}: no object "
                    f"is met twice, and the limit is {MOST_EVENTS}. Lower it."
                )
            if math.isinf(end.repeat_range[1]) and not has_end:
                raise ProblemError("repeat has no max, and nothing bounds the duration; add one.")
    craft = transfer.spacecraft
    if counts_visits and not (craft.has_thrust_limit or craft.dry_mass is not None):
        raise ProblemError(
            'objective is "visits", but nothing limits the delta-v; add spacecraft.dry_mass, with '
            "an isp."
        )


def _require_a_cruise(end: Boundary) -> None:
    if end.event in ("capture", "escape", "handover") or end.dynamics is not None:
        key = (
            "dynamics" if end.event in (None, "flyby", "stop") else f'event is "{end.event}", which'
        )
        raise ProblemError(
            f"{key} cannot be combined with a choice of bodies; choose them with launches, flybys "
            "and stops alone, and then list them."
        )
