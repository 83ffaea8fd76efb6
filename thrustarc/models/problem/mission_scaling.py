"""Takes the units off the events of a mission."""

from __future__ import annotations

import math
from dataclasses import replace

import casadi as ca
import numpy as np
from casadi import SX

from ...astro.bodies import BODIES, name_of
from ...astro.frames import to_j2000
from ...astro.motions import influence_km
from ...astro.poles import POLES
from ...support import checks, units
from ...support.errors import ProblemError, located
from ...support.units import SPEED, TURN, Scales
from ..boundaries.base import Boundary
from ..boundaries.sets import BoundarySet
from .events import Event, Range
from .itinerary import Itinerary
from .leg_settings import LegSetting
from .statement import Statement

# Verification allows a flyby some rounding, which this keeps above the stated altitude.
_CLEARANCE = 1e-7


def events_of(
    transfer: Statement, scales: Scales, itinerary: Itinerary, legs: list[LegSetting]
) -> tuple[Event, ...]:
    """Time zero is the earliest departure."""
    zero, events = itinerary.reached(0)[0], []
    stated = transfer.least_altitude
    least_altitude_km = 0.0 if stated is None else stated.m_as("km")

    def timed(seconds: Range, origin: float = 0.0) -> Range:
        return (seconds[0] - origin) / scales.time_s, (seconds[1] - origin) / scales.time_s

    states = _StatesOfEvents(transfer, scales, itinerary)
    for place, (key, end) in enumerate(transfer.ends.items()):
        # The departure is about the first leg's centre.
        leg, window = legs[max(place - 1, 0)], timed(itinerary.reached(place), zero)
        time_unit = (leg.own_scales or scales).time_s / scales.time_s
        length_km = (leg.own_scales or scales).length_km
        is_left_by_body = end.event == "escape" or not place
        period_s = legs[place].periods_s[0] if is_left_by_body else leg.periods_s[1]
        with located(f"{key}."):
            whole, own = states.of(place, end, leg, transfer.is_at_periapsis(key))
            own_window = window[0] / time_unit, window[1] / time_unit
            event = Event(
                kind=end.event or key,
                name=end.label,
                title=end.name,
                key=key,
                states=replace(whole, window=window).when(window[0]),
                own_states=own and replace(own, window=own_window).when(own_window[0]),
                leaves=timed(itinerary.left(place), zero),
                period=period_s / scales.time_s,
                leg=timed(itinerary.leg(place)),
                elapsed=timed(itinerary.elapsed(place)),
                stay=timed(itinerary.stay(place)),
                coast_before=timed(end.range_of("coast_before", "s"))[0],
                coast_after=timed(end.range_of("coast_after", "s"))[0],
                engine=end.engine or "main",
                most_impulses=0 if end.engine == "none" else end.impulses,
                drop=end.range_of("drop", "kg")[0] / scales.mass_kg,
                dynamics=None if leg.dynamics is transfer.dynamics else leg.dynamics,
                own_scales=leg.own_scales,
                time_unit=time_unit,
                orbit_sizes=(leg.sizes_km[0] / length_km, leg.sizes_km[1] / length_km),
                is_anywhere=end.key == "anywhere",
            )
            event = _with_speeds(event, end, scales, zero)
            event = with_hyperbola(event, end, scales, least_altitude_km)
            if transfer.is_at_periapsis(key):
                event = _at_periapsis(event, end, transfer, scales)
            events.append(event)
    return tuple(events)


class _StatesOfEvents:
    """Windows widen with each leg. So that no date is read twice, visits to one place share one
    fit of its states where their windows overlap."""

    def __init__(self, transfer: Statement, scales: Scales, itinerary: Itinerary) -> None:
        self._transfer, self._scales = transfer, scales
        self._zero = itinerary.reached(0)[0]
        self._horizon = itinerary.reached(len(transfer.ends) - 1)[1]
        self._fitted: dict[tuple[str, Range], BoundarySet] = {}
        latest: dict[str, list[float]] = {}
        self._spans = []
        for place, end in enumerate(transfer.ends.values()):
            first, last = itinerary.reached(place)[0], itinerary.left(place)[1]
            span = latest.get(_place_of(end))
            if span is None or first > span[1]:
                span = latest[_place_of(end)] = [first, last]
            span[1] = max(span[1], last)
            self._spans.append(span)

    def of(
        self, place: int, end: Boundary, leg: LegSetting, is_at_periapsis: bool
    ) -> tuple[BoundarySet, BoundarySet | None]:
        """Those about the transfer's centre; and for an orbit about another, those about that."""
        transfer, (first, last) = self._transfer, self._spans[place]
        is_the_centre = end.event == "escape" or is_at_periapsis
        is_own = leg.own_scales is not None and not is_the_centre
        dynamics = transfer.dynamics if is_the_centre else leg.dynamics
        if end.label is not None and name_of(end.label) == dynamics.central_body is not None:
            raise ProblemError(
                f"body is {end.label}, the centre of the model; name one that orbits it."
            )
        scales = leg.own_scales if is_own and leg.own_scales else self._scales
        dates = None
        if transfer.is_dated:
            dates = transfer.ephemerides(scales, self._zero, (first, last), dynamics)
            dates = replace(dates, horizon=self._horizon)
        if (visit := (_place_of(end) + repr(dynamics), (first, last))) not in self._fitted:
            self._fitted[visit] = end.boundary_set(dynamics, scales, dates)
        states = self._fitted[visit]
        if not is_own:
            return states, None
        free, time = SX.sym("free", states.size), SX.sym("t")
        whole_dates = transfer.ephemerides(self._scales, self._zero, (first, last))
        relative = states.state(free, time * self._scales.time_s / scales.time_s)
        relative *= (scales.state / self._scales.state)[:6]
        state = relative + whole_dates.state(str(dynamics.central_body), time)
        return BoundarySet(ca.Function("state", [free, time], [state]), states.variables), states


def _place_of(end: Boundary) -> str:
    """What is the same for two ends at the same body or orbit, whatever happens there."""
    return repr({key: value for key, value in end.to_table().items() if key not in Boundary.beside})


def _with_speeds(event: Event, end: Boundary, scales: Scales, et: float) -> Event:
    if (speeds := end.speed_range_km_s) is None and end.declination is not None:
        raise ProblemError("declination is given without v_infinity, c3 or launcher; add one.")
    unit = scales.of(SPEED)
    if (launcher := end.fitted_launcher) is not None:
        terms = (term * unit ** (2 * n) / scales.mass_kg for n, term in enumerate(launcher.mass_kg))
        event = replace(event, launcher=tuple(terms))
    if speeds is None or not speeds[1]:
        return event
    if event.kind != "departure" and end.label in POLES:
        event = replace(event, equator=to_j2000("body", end.label, et))
    elif event.kind != "departure" and end.declination is not None:
        raise ProblemError(
            f"declination is from the body's equator, but no pole is known for "
            f"{end.label or 'this end'}; remove it."
        )
    low, high = np.sin(np.minimum(end.range_of("declination", "rad", -TURN / 4), TURN / 4))
    return replace(event, speeds=(speeds[0] / unit, speeds[1] / unit), sines=(low, high))


def slowest_launch_km_s(body: str) -> float:
    """The least v-infinity of one that is paid for. With none, the Sun's tide would have to draw
    the craft away, over months, and an optimizer would seek that out for a few m/s."""
    return 0.25 * math.sqrt(2 * BODIES[body].gm / influence_km(body))


def _at_periapsis(event: Event, end: Boundary, transfer: Statement, scales: Scales) -> Event:
    body, km = BODIES[str(end.label)], scales.length_km
    event = replace(event, gm=body.gm / (km * scales.of(SPEED) ** 2), radius=body.radius / km)
    if event.capture_ranges is not None:
        return replace(event, periapses=event.capture_ranges[0])
    if event.kind == "flyby":
        return replace(event, periapses=(event.least_periapsis, math.inf))
    if end.parking_altitude is None:
        raise ProblemError('parking_altitude is missing; add that of the periapsis, as "200 km".')
    periapsis = (body.radius + end.parking_altitude.m_as("km")) / km
    event, craft = replace(event, periapses=(periapsis, periapsis)), transfer.spacecraft
    has_drops = any(each.drop is not None for each in transfer.ends.values())
    follows_mass = craft.has_thrust_limit or craft.chemical is not None or has_drops
    if event.kind == "departure" and not (follows_mass or end.launcher):
        least, most = event.speeds or (0.0, 0.0)
        least = max(least, slowest_launch_km_s(str(end.label)) / scales.of(SPEED))
        return replace(event, speeds=(least, math.inf), free_speed=most)
    if event.speeds is None:
        raise ProblemError("parking_altitude needs a hyperbola; add v_infinity or c3.")
    return event


def with_hyperbola(event: Event, end: Boundary, scales: Scales, least_altitude_km: float) -> Event:
    """`least_altitude_km` is the transfer's, which holds over every body."""
    if end.event not in ("flyby", "escape") and end.capture is None:
        return event
    key, what = ("event", f"a {end.event}") if end.capture is None else ("capture", "given")
    if event.speeds is None:
        raise ProblemError(f"v_infinity is zero, but {key} is {what}; raise it.")
    if (name := name_of(getattr(end, "body", ""))) is None:
        needing = (each for each in ("capture", "powered", "least_altitude") if getattr(end, each))
        if (key := next(needing, "")) == "":
            # With no mass, nothing turns, whatever the periapsis.
            return replace(event, least_periapsis=1.0)
        raise ProblemError(
            f"{key} is given, but no mass is known for {end.label or 'this end'}; name as body "
            f"one of {', '.join(list(BODIES)[1:])}, or remove {key}."
        )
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
    low, high = units.extent(end.capture.periapsis, "km", least=lowest)
    if min(low, high) < body.radius:
        raise ProblemError(
            f"capture.periapsis is inside {name}, whose radius is {body.radius:g} km; it is "
            "measured from the centre."
        )
    low = min(max(low, lowest), high) if low != high else low
    eccentricities = checks.number_extent(end.capture.e, 0.0, 1.0)
    return replace(
        event,
        capture=(low / km, eccentricities[1]),
        capture_ranges=((low / km, high / km), eccentricities),
    )
