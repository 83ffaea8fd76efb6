"""Takes the units off a transfer that has choices, for the search."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ...astro.epochs import Window
from ...astro.readers.catalogues import read_catalogue
from ...support.errors import located
from ...support.numpy_settings import with_numpy_defaults
from ...support.units import TURN
from ..boundaries.base import Boundary
from ..boundaries.orbits import Orbit
from .catalogue_targets import catalogue_targets
from .choices import repeats_of
from .events import Event, Range
from .mission_scaling import with_hyperbola
from .ocp import Ocp
from .sites import ListedTargets, Site, Targets
from .statement import Statement


@with_numpy_defaults
def sites_of(transfer: Statement, problem: Ocp) -> list[Site]:
    """One for each end. `problem` is that of the transfer's `first_choice`."""
    ends, counts_visits = transfer.ends, transfer.objective == "visits"
    repeats = [repeats_of(end, counts_visits) for end in ends.values()]
    events = list(problem.events)
    if any(pair != (1, 1) for pair in repeats) or not _is_bounded(transfer):
        events = _for_any_count(transfer, problem, sum(most for _, most in repeats[1:]))
    sites = []
    for (key, end), event, (fewest, most) in zip(ends.items(), events, repeats, strict=True):
        with located(f"{key}."):
            targets = _targets(transfer, problem, end, event)
        is_exclusive = end.is_exclusive or (counts_visits and key != "departure")
        sites.append(Site(event, targets, fewest, most, is_exclusive))
    return sites


def _is_bounded(transfer: Statement) -> bool:
    return math.isfinite(transfer.duration_bounds_s[1]) or transfer.arrival.epoch is not None


def _for_any_count(transfer: Statement, problem: Ocp, most_legs: int) -> list[Event]:
    """The events with only the bounds that are stated, and not those that others imply."""
    unit, (departure, *others) = problem.scales.time_s, problem.events
    shortest, longest = np.divide(transfer.duration_bounds_s, unit)
    if not _is_bounded(transfer):
        longest = others[-1].elapsed[1] * max(most_legs / len(others), 1)
    latest = min(departure.leaves[1] + longest, _window(problem, transfer.arrival)[1])
    longest = min(longest, latest - departure.leaves[0])
    ends, events = list(transfer.ends.values()), [departure]
    for end, event in zip(ends[1:], others, strict=True):
        window = _overlap(_window(problem, end), (departure.leaves[0], latest))
        leg, stay = (
            (low / unit, min(high / unit, longest))
            for low, high in (end.range_of(key, "s") for key in ("leg", "stay"))
        )
        stay = stay if end.event == "stop" else (0.0, 0.0)
        events.append(
            replace(
                event,
                states=replace(event.states, window=window),
                leaves=(window[0] + stay[0], min(window[1] + stay[1], latest)),
                leg=(max(leg[0], event.coast_before + 1 / unit), leg[1]),
                stay=stay,
                elapsed=(shortest * (end.event is None), longest),
            )
        )
    return events


def _window(problem: Ocp, end: Boundary) -> Range:
    if (epoch := end.epoch) is None:
        return -math.inf, math.inf
    first, last = (epoch.min, epoch.max) if isinstance(epoch, Window) else (epoch, epoch)
    zero, unit = problem.timing.epoch or 0.0, problem.scales.time_s
    return (first.et - zero) / unit, (last.et - zero) / unit


def _overlap(first: Range, second: Range) -> Range:
    return float(max(first[0], second[0])), float(min(first[1], second[1]))


def _targets(transfer: Statement, problem: Ocp, end: Boundary, event: Event) -> Targets:
    scales, zero = problem.scales, problem.timing.epoch or 0.0
    span = zero + event.states.window[0] * scales.time_s, zero + event.leaves[1] * scales.time_s
    dates = transfer.ephemerides(scales, zero, span)
    if isinstance(end, Orbit) and end.is_any:
        return catalogue_targets(read_catalogue(end.orbit), dates)
    altitude_km = 0.0 if transfer.least_altitude is None else transfer.least_altitude.m_as("km")
    events = []
    for own in map(end.at_target, range(end.target_count)):
        states = own.boundary_set(transfer.dynamics, scales, dates).when(event.states.window[0])
        period = TURN * float(np.linalg.norm(states.at(states.start)[:3])) ** 1.5
        listed = replace(event, name=own.label, states=states, period=period, gm=0.0)
        events.append(with_hyperbola(listed, own, scales, altitude_km))
    return ListedTargets.of(events)
