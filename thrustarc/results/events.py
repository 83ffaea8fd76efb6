"""The departure, the flybys, the stops and the arrival of a solution, with their units."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..astro.epochs import Epoch
from ..drawing.digits import shown
from ..models import ScaledTransfer, Transfer
from ..support.units import ANGLE, LENGTH, MASS, SPEED, TIME, TURN, Quantity
from .legs import FlownLeg
from .passages import Passage, has_legs_for, passages
from .trajectory import Trajectory

ENGINES = ("main", "chemical")
HEADINGS = (
    *("event", "body", "date", "day", "mass [kg]", "burn [m/s]"),
    *("altitude [km]", "v-inf in [km/s]", "v-inf out [km/s]"),
    *(f"{engine} [kg]" for engine in ENGINES),
)
ASYMPTOTE_HEADINGS = (
    *("event", "body", "C3 [km^2/s^2]", "declination [deg]", "right ascension [deg]"),
    *("B.T [km]", "B.R [km]"),
)
# A smaller burn is what the optimizer leaves of none.
_LEAST_BURN_M_S = 1e-6


@dataclass(frozen=True, eq=False)
class MissionEvent:
    """`event` is "departure", "arrival" or the kind of a via, and `time` counts from departure.

    `delta_v` is what is burnt there: at periapsis, or in an impulse at the body. `mass` is that
    after it, except at departure. The v-infinities are vectors in the model's axes. What does not
    apply is `None`.

    `c3`, `declination` and `right_ascension` are those of the asymptote that leaves a departure or
    an escape, and elsewhere of the one that arrives. The angles are from J2000's equator at the
    departure, and elsewhere from the body's. `b_plane` has B.T and B.R. `propellant` is what each
    of two engines has burnt since the event before.
    """

    event: str
    body: str | None
    epoch: Epoch | None
    time: Quantity
    mass: Quantity
    delta_v: Quantity
    altitude: Quantity = None
    v_infinity_in: Quantity = None
    v_infinity_out: Quantity = None
    stay: Quantity = None
    name: str | None = None
    c3: Quantity = None
    declination: Quantity = None
    right_ascension: Quantity = None
    b_plane: Quantity = None
    propellant: dict[str, Quantity] | None = None

    @property
    def label(self) -> str | None:
        return self.name or self.body

    def as_data(self) -> dict[str, Any]:
        """Its entry in the summary."""
        optional = {
            "altitude_km": (self.altitude, "km"),
            "v_infinity_in_km_s": (self.v_infinity_in, "km/s"),
            "v_infinity_out_km_s": (self.v_infinity_out, "km/s"),
            "stay_d": (self.stay, "d"),
            "c3_km2_s2": (self.c3, "km^2/s^2"),
            "declination_deg": (self.declination, "deg"),
            "right_ascension_deg": (self.right_ascension, "deg"),
            "b_plane_km": (self.b_plane, "km"),
        }
        burnt = {engine: float(mass.m_as("kg")) for engine, mass in (self.propellant or {}).items()}
        stated = {"name": self.name, "propellant_by_engine_kg": burnt}
        return (
            {
                "event": self.event,
                "body": self.body,
                "epoch": self.epoch and str(self.epoch),
                "t_s": float(self.time.m_as("s")),
                "mass_kg": None if self.mass is None else float(self.mass.m_as("kg")),
                "delta_v_m_s": float(self.delta_v.m_as("m/s")),
            }
            | {key: value for key, value in stated.items() if value}
            | {
                key: np.asarray(value.m_as(unit)).tolist()
                for key, (value, unit) in optional.items()
                if value is not None
            }
        )

    def as_asymptote_row(self) -> list[str]:
        """Its cells under `ASYMPTOTE_HEADINGS`."""
        aim = (None, None) if self.b_plane is None else self.b_plane
        figures = (
            (self.c3, "km^2/s^2", 3),
            *((angle, "deg", 2) for angle in (self.declination, self.right_ascension)),
            *((part, "km", 0) for part in aim),
        )
        cells = ["" if value is None else f"{value.m_as(unit):.{n}f}" for value, unit, n in figures]
        return [self.event, self.label or "", *cells]

    def as_row(self) -> list[str]:
        """Its cells under `HEADINGS`."""
        burn = self.delta_v if self.delta_v.m_as("m/s") >= _LEAST_BURN_M_S else 0 * self.delta_v
        figures = (
            *((self.time, "d", 2), (self.mass, "kg", 2), (burn, "m/s", 1)),
            *((self.altitude, "km", 0), (self.v_infinity_in, "km/s", 3)),
            (self.v_infinity_out, "km/s", 3),
            *(((self.propellant or {}).get(engine), "kg", 2) for engine in ENGINES),
        )
        cells = [
            "" if value is None else shown(float(np.linalg.norm(value.m_as(unit))), digits)
            for value, unit, digits in figures
        ]
        return [self.event, self.label or "", str(self.epoch or "")[:10], *cells]


def events_of(
    transfer: Transfer, problem: ScaledTransfer, path: Trajectory, legs: list[FlownLeg]
) -> list[MissionEvent]:
    """A path that failed before it had the mission's legs has only its two ends."""
    dress, ends = path.scales.dress, list(transfer.ends.values())
    final = path.final_mass(problem)

    def plain(place: int, times: tuple[float, float], mass: float, burn: float) -> MissionEvent:
        is_there = np.abs(path.breaks[:-1, None] - times).min(axis=1) <= 1e-9 * path.duration
        seconds = times[0] * path.scales.time_s
        return MissionEvent(
            event=ends[place].event or ("arrival" if place else "departure"),
            body=ends[place].label,
            name=ends[place].name,
            epoch=None if path.epoch is None else Epoch.from_et(path.epoch + seconds),
            time=dress(times[0], TIME, "d"),
            mass=dress(mass, MASS) if transfer.has_mass else None,
            delta_v=dress(burn + path.impulse_sizes[is_there].sum(), SPEED, "m/s"),
        )

    if not (problem.events and has_legs_for(problem, path)):
        end = (path.duration,) * 2
        return [plain(0, (0.0, 0.0), path.first_state[6], 0.0), plain(-1, end, final, 0.0)]
    events = []
    for place, each in enumerate(passages(problem, path)):
        kind = each.event.kind
        mass = {"arrival": final, "departure": path.initial_mass(problem)}.get(kind, each.after[6])
        event = _with_hyperbola(
            plain(place, (each.reached, each.left), mass, each.burn), each, path
        )
        if kind == "stop":
            event = replace(event, stay=dress(each.left - each.reached, TIME, "d"))
        if place and problem.chemical is not None:
            leg = legs[place - 1]
            at_event = each.before[6] * (1 - problem.chemical.mass_ratio(each.burn))
            on_leg, chemical = leg.ends[0, 6] - leg.ends[1, 6], leg.chemical_propellant
            masses = dress(max(on_leg - chemical, 0.0), MASS), dress(chemical + at_event, MASS)
            event = replace(event, propellant=dict(zip(ENGINES, masses, strict=True)))
        events.append(event)
    return events


def _with_hyperbola(event: MissionEvent, passage: Passage, path: Trajectory) -> MissionEvent:
    if passage.event.speeds is None:
        return event
    dress, periapsis, aim = path.scales.dress, passage.periapsis, passage.b_plane
    arrives, leaves = (
        event.event not in ("departure", "escape"),
        event.event not in ("arrival", "capture"),
    )
    asymptote = passage.incoming if arrives else passage.outgoing
    x, y, z = asymptote @ passage.event.equator
    return replace(
        event,
        altitude=None if periapsis is None else dress(periapsis - passage.event.radius, LENGTH),
        v_infinity_in=dress(passage.incoming, SPEED) if arrives else None,
        v_infinity_out=dress(passage.outgoing, SPEED) if leaves else None,
        c3=dress(float(np.linalg.norm(asymptote)), SPEED) ** 2,
        declination=dress(math.atan2(z, math.hypot(x, y)), ANGLE, "deg"),
        right_ascension=dress(math.atan2(y, x) % TURN, ANGLE, "deg"),
        b_plane=None if aim is None else dress(aim, LENGTH),
    )


def event_table(events: list[MissionEvent]) -> list[list[str]]:
    """With its headings first, and without the columns that are empty."""
    return _without_empty_columns(HEADINGS, [event.as_row() for event in events])


def asymptote_table(events: list[MissionEvent]) -> list[list[str]]:
    """The same, for the events that have an asymptote. It is empty if none has."""
    rows = [event.as_asymptote_row() for event in events if event.c3 is not None]
    return _without_empty_columns(ASYMPTOTE_HEADINGS, rows)


def _without_empty_columns(headings: tuple[str, ...], rows: list[list[str]]) -> list[list[str]]:
    columns = zip(headings, *rows, strict=True)
    return [list(row) for row in zip(*(each for each in columns if any(each[1:])), strict=True)]
