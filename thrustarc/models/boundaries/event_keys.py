"""What any end may state about the event there: such as a launch or a flyby, and about the leg
that reaches it."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

from ...support import checks, units
from ...support.errors import ProblemError
from ...support.record import Record
from ...support.units import ANGLE, LENGTH, MASS, SPEED, SPEED_SQUARED, TIME, Quantity
from ..dynamics.base import AboutOneBody, Dynamics
from ..dynamics.reading import read_dynamics
from ..spacecraft.launchers import LAUNCHERS, Launcher

_RANGES = {"v_infinity": SPEED, "c3": SPEED_SQUARED, "leg": TIME, "stay": TIME}
EVENTS = ("flyby", "stop", "capture", "escape", "handover")
ENGINES = ("main", "chemical", "both", "none")
_OF_THE_LEG = ("leg", "coast_before", "engine", "dynamics", "impulses")
_OF_ANY_VIA = (*_OF_THE_LEG, "event", "coast_after", "drop")
_OF_AN_ASYMPTOTE = ("v_infinity", "c3", "declination")
_ALLOWED = {
    "departure": (*_OF_AN_ASYMPTOTE, "launcher", "coast_after", "drop", "parking_altitude"),
    "arrival": (*_OF_THE_LEG, *_OF_AN_ASYMPTOTE, "capture", "parking_altitude"),
    "flyby": (*_OF_ANY_VIA, "v_infinity", "c3", "least_altitude", "powered", "repeat"),
    "stop": (*_OF_ANY_VIA, "stay", "repeat"),
    "capture": (*_OF_ANY_VIA, *_OF_AN_ASYMPTOTE, "capture"),
    "escape": (*_OF_ANY_VIA, *_OF_AN_ASYMPTOTE),
    "handover": _OF_ANY_VIA,
}
_MOST_IMPULSES = 100


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Capture(Record):
    """The orbit that one burn at periapsis ends on. Where a value is a range, it is optimized.

    Args:
        periapsis: A length from the body's centre, or a dict of `min` and `max`.
        e: The eccentricity, from 0 to 1, or a dict of `min` and `max`.

    Raises:
        ProblemError: A value is missing, out of range or of the wrong kind.
    """

    periapsis: Any
    e: Any

    def __post_init__(self) -> None:
        read = units.bounds if isinstance(self.periapsis, dict) else units.quantity
        checks.settle(
            self,
            periapsis=read(self.periapsis, LENGTH, "periapsis", "positive"),
            e=checks.number_range(self.e, "e", 0, 1),
        )


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class EventKeys(Record):
    """What any end may state about a mission's event there.

    A *range* is a quantity, or a dict of `min` and `max`.

    Args:
        v_infinity: The speed relative to the body that costs nothing: a range, such as "3 km/s".
            Without it, the end is a rendezvous.
        c3: The square of that, in its place: a range, such as "9 km^2/s^2".
        declination: The `min` and `max` angle of the asymptote from an equator: J2000's at the
            departure, and elsewhere the body's.
        launcher: A name from `thrustarc hardware`, or a `Launcher`. It bounds the initial mass.
        capture: A `Capture`: one burn at periapsis ends the arrival, or makes a "capture".
        coast_before: A time before the event with no thrust.
        coast_after: A time after the event with no thrust.
        leg: The time since the event before: a range.
        event: In `via`: "flyby", "stop", "capture", "escape" or "handover".
        least_altitude: Of a flyby: a length over the body's radius.
        powered: Whether a flyby may burn at periapsis.
        stay: The time spent at a stop: a range.
        engine: That of the leg that ends here: "main", "chemical", "both" or "none".
        dynamics: A `TwoBody` or an `Ephemeris` for that leg, in place of the transfer's.
        impulses: The most on that leg, counting those at its ends but not a capture's.
        drop: A mass that is left behind on leaving here.
        repeat: How many such flybys or stops there are in a row: a whole number, or a dict of `min`
            and `max` for the search to choose.
        parking_altitude: That of the periapsis, where a launch or an arrival is on a leg about its
            own body.
    """

    v_infinity: Any = None
    c3: Any = None
    declination: Any = None
    launcher: Any = None
    capture: Any = None
    coast_before: Quantity = None
    coast_after: Quantity = None
    leg: Any = None
    event: str | None = None
    least_altitude: Quantity = None
    powered: bool | None = None
    stay: Any = None
    engine: str | None = None
    dynamics: Any = None
    impulses: int | None = None
    drop: Quantity = None
    repeat: Any = None
    parking_altitude: Quantity = None

    def __post_init__(self) -> None:
        for key in self.event_keys:
            checks.settle(self, **{key: _checked(key, getattr(self, key))})
        if self.v_infinity is not None and self.c3 is not None:
            raise ProblemError("c3 is given beside v_infinity; keep one of them.")

    @property
    def event_keys(self) -> list[str]:
        """Those that are given."""
        return [key for key in EVENT_KEYS if getattr(self, key) is not None]

    def require_role(self, role: str) -> None:
        """`role` is "departure", "arrival" or "via"."""
        if role == "via" and self.event is None:
            raise ProblemError(f"event is missing; choose from {', '.join(EVENTS)}.")
        kind = str(self.event) if role == "via" else role
        for key in self.event_keys:
            if key not in _ALLOWED[kind]:
                if key in _OF_THE_LEG:
                    raise ProblemError(
                        f"{key} has no meaning at the departure; it describes the leg that reaches "
                        "an end, so put it at the next one."
                    )
                takers = " or ".join(name for name, keys in _ALLOWED.items() if key in keys)
                raise ProblemError(f"{key} has no meaning at the {kind}; it is for a {takers}.")
        if kind == "capture" and self.capture is None:
            raise ProblemError("capture is missing; add the orbit's periapsis and e.")

    def range_of(self, key: str, unit: str, least: float = 0.0) -> tuple[float, float]:
        """The least and the most that a key allows, in `unit`."""
        return units.extent(getattr(self, key), unit, least)

    @property
    def repeat_range(self) -> tuple[int, float]:
        """The fewest and the most such events."""
        if isinstance(self.repeat, dict):
            return self.repeat.get("min", 0), self.repeat.get("max", math.inf)
        return (1, 1) if self.repeat is None else (self.repeat, self.repeat)

    @property
    def speed_range_km_s(self) -> tuple[float, float] | None:
        """That of v-infinity; `None` for a rendezvous."""
        low, high = self.range_of("v_infinity", SPEED.unit)
        if self.c3 is not None:
            low, high = map(math.sqrt, self.range_of("c3", SPEED_SQUARED.unit))
        elif self.v_infinity is None and not (
            self.launcher or self.capture or self.event in ("flyby", "escape")
        ):
            return None
        if (launcher := self.fitted_launcher) is not None:
            if low**2 > launcher.c3_limit:
                raise ProblemError(
                    f"launcher reaches a C3 of {launcher.c3_limit:g} km^2/s^2, under the least "
                    "that is asked for; choose another."
                )
            high = min(high, math.sqrt(launcher.c3_limit))
        return low, high

    @property
    def fitted_launcher(self) -> Launcher | None:
        return Launcher.named(self.launcher) if isinstance(self.launcher, str) else self.launcher


EVENT_KEYS = tuple(field.name for field in fields(EventKeys))


def _checked(key: str, value: Any) -> Any:
    if isinstance(value, Record) and key in (*_RANGES, "declination"):
        value = value.to_table()
    if key in _RANGES:
        read = units.bounds if isinstance(value, dict) else units.quantity
        return read(value, _RANGES[key], key, "not negative")
    if key == "declination":
        found = units.bounds(value, ANGLE, key)
        if any(abs(each.m_as("deg")) > 90 for each in found.values()):
            raise ProblemError("declination must be from -90 to 90 deg.")
        return found
    if key == "launcher" and isinstance(value, str):
        return checks.choice(value, key, LAUNCHERS)
    if kind := {"launcher": Launcher, "capture": Capture}.get(key):
        return value if isinstance(value, kind) else checks.build(kind, value, key)
    if choices := {"event": EVENTS, "engine": ENGINES}.get(key):
        return checks.choice(value, key, choices)
    if key == "dynamics":
        return _leg_dynamics(value)
    if key == "impulses":
        return checks.whole(value, key, 0, _MOST_IMPULSES)
    if key == "repeat":
        return _counts(value)
    if key == "powered":
        return checks.flag(value, key)
    dimension = {"least_altitude": LENGTH, "parking_altitude": LENGTH, "drop": MASS}.get(key, TIME)
    return units.quantity(value, dimension, key, "not negative")


def _counts(given: Any) -> int | dict[str, int]:
    if not isinstance(given, Mapping):
        return checks.whole(given, "repeat")
    checks.number_range(given, "repeat", 0, math.inf)
    return {key: checks.whole(count, f"repeat.{key}") for key, count in given.items()}


def _leg_dynamics(given: Any) -> AboutOneBody:
    dynamics = given if isinstance(given, Dynamics) else read_dynamics(given)
    if not isinstance(dynamics, AboutOneBody):
        raise ProblemError(
            f"dynamics of a leg cannot be the {dynamics.model} model; choose two-body or ephemeris."
        )
    if getattr(dynamics, "kernels", None):
        raise ProblemError("dynamics.kernels serve every leg; put them in the transfer's dynamics.")
    return dynamics
