"""A mission's events in words, for the comments of an ephemeris, whose states hide them."""

from __future__ import annotations

import numpy as np

from ....drawing.digits import shown
from ....support.units import Quantity
from ...events import MissionEvent
from ...result import Result

_FLYBYS = (
    "Flybys are patched conics: the states pass through the body's centre, where the velocity "
    "turns at once. The hyperbola and any burn at its periapsis are not in the states."
)
_ENDS = (
    "An end with a v-infinity is a patched conic: the states start or stop at the body's centre. "
    "The hyperbola and any capture burn are not in the states."
)
_JOINS = (
    "Captures and escapes on the way are patched conics: the segments about the body and those "
    "about what it orbits meet in time and in v-infinity, but not in position."
)
# Of the whole delta-v. A smaller burn is what the optimizer leaves of none.
_LEAST_BURN = 1e-6


def itinerary(solution: Result) -> list[str]:
    """A paragraph for each event, and then what the states leave out. Empty if it is no mission."""
    if not solution.transfer.is_mission:
        return []
    events = solution.events
    paragraphs = [_described(event, _LEAST_BURN * solution.delta_v) for event in events]
    if any(event.event == "flyby" for event in events):
        paragraphs.append(_FLYBYS)
    if any(event.event in ("capture", "escape") for event in events):
        paragraphs.append(_JOINS)
    if events[0].v_infinity_out is not None or events[-1].v_infinity_in is not None:
        paragraphs.append(_ENDS)
    return paragraphs


def _described(event: MissionEvent, least_burn: Quantity) -> str:
    has_periapsis = event.altitude is not None
    kind = "capture" if event.event == "arrival" and has_periapsis else event.event
    place = f" at {event.label}" if event.label else ""
    when = event.epoch or f"day {shown(event.time.m_as('d'), 4)}"
    burn = event.delta_v if event.delta_v > least_burn else None
    figures = {
        "v-infinity in": (event.v_infinity_in, "km/s", 3),
        "v-infinity out": (event.v_infinity_out, "km/s", 3),
        "periapsis altitude": (event.altitude, "km", 0),
        "periapsis burn" if has_periapsis else "burn": (burn, "m/s", 3),
        "stay": (event.stay, "d", 2),
        "mass" if event.event == "departure" else "mass after": (event.mass, "kg", 3),
    }
    listed = ", ".join(
        f"{label} {shown(_size(value, unit), decimals)} {unit}"
        for label, (value, unit, decimals) in figures.items()
        if value is not None
    )
    heading = f"{kind.capitalize()}{place}, {when}"
    return f"{heading}: {listed}." if listed else f"{heading}."


def _size(value: Quantity, unit: str) -> float:
    """The length of a vector. A number keeps its sign."""
    numbers = value.m_as(unit)
    return float(np.linalg.norm(numbers) if np.ndim(numbers) else numbers)
