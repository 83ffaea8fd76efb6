"""The departure, the flybys, the stops and the arrival of a solution, with their units."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..astro.epochs import Epoch
from ..drawing.digits import shown
from ..models import ScaledTransfer, Transfer
from ..support.units import LENGTH, MASS, SPEED, TIME, Quantity
from .passages import has_legs_for, passages
from .trajectory import Trajectory

HEADINGS = (
    *("event", "body", "date", "day", "mass [kg]", "burn [m/s]"),
    *("altitude [km]", "v-inf in [km/s]", "v-inf out [km/s]"),
)
# A smaller burn is what the optimizer leaves of none.
_LEAST_BURN_M_S = 1e-6


@dataclass(frozen=True, eq=False)
class MissionEvent:
    """`event` is "departure", "flyby", "stop" or "arrival", and `time` counts from departure.

    `delta_v` is what is burnt there: at periapsis, or in an impulse at the body. `mass` is that
    after it, except at departure. The v-infinities are vectors in the model's axes. What does not
    apply is `None`.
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

    def as_data(self) -> dict[str, Any]:
        """Its entry in the summary."""
        optional = {
            "altitude_km": (self.altitude, "km"),
            "v_infinity_in_km_s": (self.v_infinity_in, "km/s"),
            "v_infinity_out_km_s": (self.v_infinity_out, "km/s"),
            "stay_d": (self.stay, "d"),
        }
        return {
            "event": self.event,
            "body": self.body,
            "epoch": self.epoch and str(self.epoch),
            "t_s": float(self.time.m_as("s")),
            "mass_kg": None if self.mass is None else float(self.mass.m_as("kg")),
            "delta_v_m_s": float(self.delta_v.m_as("m/s")),
        } | {
            key: np.asarray(value.m_as(unit)).tolist()
            for key, (value, unit) in optional.items()
            if value is not None
        }

    def as_row(self) -> list[str]:
        """Its cells under `HEADINGS`."""
        burn = self.delta_v if self.delta_v.m_as("m/s") >= _LEAST_BURN_M_S else 0 * self.delta_v
        figures = (
            *((self.time, "d", 2), (self.mass, "kg", 2), (burn, "m/s", 1)),
            *((self.altitude, "km", 0), (self.v_infinity_in, "km/s", 3)),
            (self.v_infinity_out, "km/s", 3),
        )
        cells = [
            "" if value is None else shown(float(np.linalg.norm(value.m_as(unit))), digits)
            for value, unit, digits in figures
        ]
        return [self.event, self.body or "", str(self.epoch or "")[:10], *cells]


def events_of(transfer: Transfer, problem: ScaledTransfer, path: Trajectory) -> list[MissionEvent]:
    """A path that failed before it had the mission's legs has only its two ends."""
    dress, ends = path.scales.dress, list(transfer.ends.values())
    final = path.final_mass(problem)

    def plain(place: int, times: tuple[float, float], mass: float, burn: float) -> MissionEvent:
        is_there = np.abs(path.breaks[:-1, None] - times).min(axis=1) <= 1e-9 * path.duration
        seconds = times[0] * path.scales.time_s
        return MissionEvent(
            event=ends[place].event or ("arrival" if place else "departure"),
            body=ends[place].label,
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
        kind, periapsis, is_free = each.event.kind, each.periapsis, each.event.speeds is not None
        mass = final if kind == "arrival" else each.after[6]
        altitude = None if periapsis is None else dress(periapsis - each.event.radius, LENGTH)
        events.append(
            replace(
                plain(place, (each.reached, each.left), mass, each.burn),
                altitude=altitude,
                v_infinity_in=dress(each.incoming, SPEED) if is_free and place else None,
                v_infinity_out=dress(each.outgoing, SPEED)
                if is_free and kind != "arrival"
                else None,
                stay=dress(each.left - each.reached, TIME, "d") if kind == "stop" else None,
            )
        )
    return events


def event_table(events: list[MissionEvent]) -> list[list[str]]:
    """With its headings first, and without the columns that are empty."""
    columns = zip(HEADINGS, *(event.as_row() for event in events), strict=True)
    return [list(row) for row in zip(*(each for each in columns if any(each[1:])), strict=True)]
