"""Takes the units off the events of a mission."""

from __future__ import annotations

import contextlib
import itertools
import math
from dataclasses import replace

import numpy as np

from ...astro.bodies import BODIES, name_of
from ...astro.ephemeris_context import EphemerisContext
from ...astro.epochs import Window
from ...astro.spice import OutOfSpan
from ...support.errors import ProblemError, located
from ...support.units import LENGTH, SPEED, TURN, Scales
from ..boundaries.base import Boundary
from ..boundaries.periodic import Periodic
from ..boundaries.sets import BoundarySet
from ..dynamics.base import AboutOneBody
from ..dynamics.cr3bp import CR3BP
from .events import Event, Range
from .itinerary import Itinerary
from .statement import Statement

# Verification allows a flyby some rounding, which this keeps above the stated altitude.
_CLEARANCE = 1e-7
# In the CR3BP, a leg that nothing bounds lasts at most so many periods of the primaries.
_LONG_LEG_IN_PERIODS = 2


def itinerary_of(transfer: Statement, scales: Scales) -> tuple[Itinerary, list[float]]:
    """And about the period of each event's orbit, in seconds."""
    if isinstance(transfer.dynamics, CR3BP):
        # The primaries' period sets the pace of every orbit near them.
        periods = [TURN * scales.time_s] * len(transfer.ends)
        long_legs = [_LONG_LEG_IN_PERIODS * period for period in periods[1:]]
        return Itinerary.of(transfer.ends, transfer.duration_bounds_s, long_legs), periods
    if not isinstance(transfer.dynamics, AboutOneBody):
        raise ProblemError(
            "dynamics of your own cannot take a mission's events; choose a built-in model, and "
            "add your own as forces."
        )
    gm, radii = transfer.dynamics.gm_km3_s2, distances_km(transfer, scales.length_km)
    push = transfer.spacecraft.thrust_limit(scales) * scales.of(SPEED) / scales.time_s
    periods, long_legs = [TURN * math.sqrt(r**3 / gm) for r in radii], []
    for pair in itertools.pairwise(radii):
        short, long = sorted(TURN * math.sqrt(r**3 / gm) for r in pair)
        hohmann = math.pi * math.sqrt((sum(pair) / 2) ** 3 / gm)
        spiral = abs(math.sqrt(gm / pair[0]) - math.sqrt(gm / pair[1])) / push
        long_legs.append(min(3.2 * long, 2.5 * hohmann + 3 * short) + 2 * spiral)
    return Itinerary.of(transfer.ends, transfer.duration_bounds_s, long_legs), periods


def distances_km(transfer: Statement, typical: float) -> list[float]:
    """Each is taken at the first date that is stated, as only its size matters."""
    epochs = [end.epoch for end in transfer.ends.values() if end.epoch is not None]
    ets = [(epoch.min if isinstance(epoch, Window) else epoch).et for epoch in epochs]
    in_km, found = Scales(1.0, 1.0, 1.0), []
    for key, end in transfer.ends.items():
        distance = end.size_km(transfer.dynamics)
        if distance is None and ets:
            with contextlib.suppress(OutOfSpan), located(f"{key}."):
                dates = transfer.ephemerides(in_km, ets[0], (ets[0], ets[0]))
                states = end.boundary_set(transfer.dynamics, in_km, dates)
                distance = float(np.linalg.norm(states.at(states.start)[:3]))
        found.append(distance or typical)
    return found


def events_of(
    transfer: Statement, scales: Scales, itinerary: Itinerary, periods: list[float]
) -> tuple[Event, ...]:
    """Time zero is the earliest departure."""
    zero, events = itinerary.reached(0)[0], []
    stated = transfer.least_altitude
    least_altitude_km = 0.0 if stated is None else stated.m_as("km")

    def timed(seconds: Range, origin: float = 0.0) -> Range:
        return (seconds[0] - origin) / scales.time_s, (seconds[1] - origin) / scales.time_s

    fitted: dict[tuple[str, Range], BoundarySet] = {}
    spans = _spans_to_read(transfer, itinerary)
    for place, (key, end) in enumerate(transfer.ends.items()):
        with located(f"{key}."):
            _require_a_place(transfer, end)
            if (visit := (_place_of(end), spans[place])) not in fitted:
                span = spans[place]
                dates = transfer.ephemerides(scales, zero, span) if transfer.is_dated else None
                fitted[visit] = _states(transfer, end, scales, dates)
            window = timed(itinerary.reached(place), zero)
            states = replace(fitted[visit], window=window).when(window[0])
            event = Event(
                kind=end.event or key,
                name=end.label,
                states=states,
                leaves=timed(itinerary.left(place), zero),
                period=periods[place] / scales.time_s,
                leg=timed(itinerary.leg(place)),
                elapsed=timed(itinerary.elapsed(place)),
                stay=timed(itinerary.stay(place)),
                coast_before=timed(end.range_of("coast_before", "s"))[0],
                coast_after=timed(end.range_of("coast_after", "s"))[0],
            )
            event = _with_speeds(event, end, scales)
            events.append(_with_hyperbola(event, end, scales, least_altitude_km))
    return tuple(events)


def _require_a_place(transfer: Statement, end: Boundary) -> None:
    """An event must be at something that the spacecraft can pass, or stay with."""
    if isinstance(transfer.dynamics, CR3BP):
        for key in ("c3", "v_infinity", "launcher", "declination", "capture"):
            if getattr(end, key) is not None:
                raise ProblemError(f"{key} has no meaning in the cr3bp model; remove the key.")
    if end.event is None:
        return
    if not isinstance(transfer.dynamics, CR3BP):
        if end.label is None and not isinstance(end, Periodic):
            raise ProblemError(f"event is a {end.event}, which needs a body, a track or an orbit.")
    elif end.event != "stop" or not isinstance(end, Periodic):
        raise ProblemError(
            "event in the cr3bp model must be a stop on a periodic orbit. A pass by a primary "
            "needs no event there, as the model has its pull."
        )


def _place_of(end: Boundary) -> str:
    """What is the same for two ends at the same body or orbit, whatever happens there."""
    return repr({key: value for key, value in end.to_table().items() if key not in Boundary.beside})


def _spans_to_read(transfer: Statement, itinerary: Itinerary) -> list[Range]:
    """For each event, the dates over which its states are fitted.

    Windows widen with each leg. So that no date is read twice, visits to one place share a span
    where their windows overlap.
    """
    latest: dict[str, list[float]] = {}
    spans = []
    for place, end in enumerate(transfer.ends.values()):
        first, last = itinerary.reached(place)[0], itinerary.left(place)[1]
        span = latest.get(_place_of(end))
        if span is None or first > span[1]:
            span = latest[_place_of(end)] = [first, last]
        span[1] = max(span[1], last)
        spans.append(span)
    return [(first, last) for first, last in spans]


def _states(
    transfer: Statement, end: Boundary, scales: Scales, dates: EphemerisContext | None
) -> BoundarySet:
    if end.label is not None and name_of(end.label) == transfer.dynamics.central_body is not None:
        raise ProblemError(
            f"body is {end.label}, the centre of the model; name one that orbits it."
        )
    return end.boundary_set(transfer.dynamics, scales, dates)


def _with_speeds(event: Event, end: Boundary, scales: Scales) -> Event:
    if (speeds := end.speed_range_km_s) is None and end.declination is not None:
        raise ProblemError("declination is given without v_infinity, c3 or launcher; add one.")
    unit = scales.of(SPEED)
    if (launcher := end.fitted_launcher) is not None:
        terms = (term * unit ** (2 * n) / scales.mass_kg for n, term in enumerate(launcher.mass_kg))
        event = replace(event, launcher=tuple(terms))
    if speeds is None or not speeds[1]:
        return event
    low, high = np.sin(np.minimum(end.range_of("declination", "rad", -TURN / 4), TURN / 4))
    return replace(event, speeds=(speeds[0] / unit, speeds[1] / unit), sines=(low, high))


def _with_hyperbola(event: Event, end: Boundary, scales: Scales, least_altitude_km: float) -> Event:
    """`least_altitude_km` is the transfer's, which holds over every body."""
    if end.event != "flyby" and end.capture is None:
        return event
    key, what = ("event", "a flyby") if end.capture is None else ("capture", "given")
    if (name := name_of(getattr(end, "body", ""))) is None:
        raise ProblemError(
            f"{key} is {what}, but no mass is known for {end.label or 'this end'}; name as body "
            f"one of {', '.join(list(BODIES)[1:])}, or make it a rendezvous."
        )
    if event.speeds is None:
        raise ProblemError(f"v_infinity is zero, but {key} is {what}; raise it.")
    body, km = BODIES[name], scales.length_km
    altitude = max(least_altitude_km, end.range_of("least_altitude", "km")[0])
    lowest = (body.radius + altitude) * (1 + _CLEARANCE)
    event = replace(
        event,
        gm=body.gm / (km * scales.of(SPEED) ** 2),
        radius=body.radius / km,
        least_periapsis=lowest / km,
        is_powered=bool(end.powered),
    )
    if end.capture is None:
        return event
    if (periapsis := scales.strip(end.capture.periapsis, LENGTH)) < event.radius:
        raise ProblemError(
            f"capture.periapsis is inside {name}, whose radius is {body.radius:g} km; it is "
            "measured from the centre."
        )
    return replace(event, capture=(periapsis, end.capture.e))
