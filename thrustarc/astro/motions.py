"""Where a body is at any date: from one conic, from a table of states, or by SGP4."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from ..support.arrays import Array
from ..support.optional import require_extra
from ..support.units import DAY_S, TURN
from . import earth_frames, frames, time_scales
from .bodies import BODIES
from .conics import Conic
from .spice import OutOfSpan

# The states of a body from the model's centre, at each ET.
Lookup = Callable[[str | int, Array], Array]

AU_KM, SUN_GM = 149597870.7, BODIES["Sun"].gm
_YEAR_S = 365.25 * DAY_S
# How far from its epoch each is used without a warning, and the share of a table's distance.
_CONIC_S, _SGP4_S, _NOTABLE_MISS = 2 * _YEAR_S, 14 * DAY_S, 1e-3
# DE440 lacks these, so each is tried only as the centre of a table.
_MOONS = {502: "Europa", 503: "Ganymede", 606: "Titan"}
_DAYS_FROM_1950 = 18263


@dataclass(frozen=True, eq=False)
class ConicMotion:
    """About `center`, or the model's own. It was fitted at `epoch`.

    `is_exact` says that the model holds no force that the conic lacks.
    """

    center: str | None
    conic: Conic
    epoch: float
    doubts: tuple[str, ...] = ()
    is_exact: bool = False

    @property
    def span(self) -> tuple[float, float]:
        return self.epoch, self.epoch

    def states(self, ets: Array, lookup: Lookup) -> Array:
        return self.conic.states(ets) + (lookup(self.center, ets) if self.center else 0)

    def warnings(self, first: float, last: float, lookup: Lookup) -> list[str]:
        trusted = _CONIC_S
        if self.center != "Sun" and not self.is_exact:
            # Near a planet, its shape and its neighbours tell within one turn.
            distance = np.linalg.norm(self.conic.states(np.array([self.epoch]))[0, :3])
            trusted = min(trusted, TURN * math.sqrt(distance**3 / self.conic.gm))
        if (age := max(self.epoch - first, last - self.epoch)) <= trusted:
            return []
        return [
            f"is followed as a conic up to {_in_words(age)} from its epoch, {day_of(self.epoch)}, "
            "and a real body strays from that; give an orbit of a nearer date, or a track."
        ]


def heliocentric(epoch: float, q: float, e: float, *angles: float, passage: float) -> ConicMotion:
    """As catalogues give it: in au, with `i`, `raan` and `argp` in degrees on the ecliptic."""
    conic = Conic.of(SUN_GM, q * AU_KM, e, *map(math.radians, angles))
    return ConicMotion("Sun", conic.at(passage).rotated(frames.to_j2000("ecliptic")), epoch)


@dataclass(frozen=True, eq=False)
class TableMotion:
    """`rows` are states from the NAIF body `center`, at increasing `ets`.

    From each row the body follows a conic, about whatever it orbits there. A cubic in time takes
    up what that conic misses of the next row, so that position and velocity are continuous.
    """

    center: int
    ets: Array
    rows: Array
    doubts: ClassVar[tuple[str, ...]] = ()

    @property
    def span(self) -> tuple[float, float]:
        return float(self.ets[0]), float(self.ets[-1])

    def states(self, ets: Array, lookup: Lookup) -> Array:
        before, states = self._before(ets), np.empty((len(ets), 6))
        used = np.unique(before)
        arcs, misses = self._arcs(used, lookup)
        centers = np.empty(len(ets), dtype=object)
        for row, arc, miss in zip(used, arcs, misses, strict=True):
            part = np.flatnonzero(before == row)
            states[part], centers[part] = arc.conic.states(ets[part]), arc.center
            if row + 1 < len(self.ets):
                step = self.ets[row + 1] - self.ets[row]
                s = np.maximum(ets[part, None] - self.ets[row], 0) / step
                gap, slope = miss[:3], miss[3:] * step
                states[part, :3] += s**2 * ((3 - 2 * s) * gap + (s - 1) * slope)
                states[part, 3:] += s * (6 * (1 - s) * gap + (3 * s - 2) * slope) / step
        return states + _states_of(centers, ets, lookup)

    def warnings(self, first: float, last: float, lookup: Lookup) -> list[str]:
        low, high = self._before(np.array([first, last]))
        if len(self.ets) == 1:
            return self._arcs(np.array([0]), lookup)[0][0].warnings(first, last, lookup)
        final = len(self.ets) - 2
        used = np.arange(min(low, final), min(high, final) + 1)
        arcs, misses = self._arcs(used, lookup)
        sizes = [np.linalg.norm(arc.conic.states(np.array([arc.epoch]))[0, :3]) for arc in arcs]
        gaps, steps = np.linalg.norm(misses[:, :3], axis=1), np.diff(self.ets)[used]
        shares, found = gaps / sizes, []
        is_on_a_row = first == last and np.abs(self.ets - first).min() < 1e-3
        if shares.max() > _NOTABLE_MISS and not is_on_a_row:
            worst = int(shares.argmax())
            found.append(
                f"has rows too far apart: the conic of {day_of(arcs[worst].epoch)} misses the next "
                f"row by {gaps[worst]:,.0f} km; ask for a shorter step."
            )
        for end, beyond in ((0, self.ets[0] - first), (-1, last - self.ets[-1])):
            # A steady force that the conic lacks moves the body as the square of the time.
            strays = shares[end] * (beyond / steps[end]) ** 2 > _NOTABLE_MISS
            if beyond > 1e-3 and (strays or beyond > _CONIC_S):
                found.append(
                    f"is followed as a conic up to {_in_words(beyond)} beyond its row of "
                    f"{day_of(self.ets[end])}, and strays from that; ask for rows that cover "
                    "the transfer."
                )
        return found

    def _before(self, ets: Array) -> Any:
        return np.maximum(np.searchsorted(self.ets, ets, "right") - 1, 0)

    def _arcs(self, used: Any, lookup: Lookup) -> tuple[list[ConicMotion], Array]:
        """The conic from each of these rows, and what it misses of the next row."""
        after = np.minimum(used + 1, len(self.ets) - 1)
        starts, ends = (self.rows[k] + lookup(self.center, self.ets[k]) for k in (used, after))
        centers = np.full(len(used), "Sun", dtype=object)
        for name in sorted(BODIES, key=influence_km, reverse=True)[1:]:
            if BODIES[name].orbits in ("Sun", "Earth") or name == _MOONS.get(self.center):
                distance = np.linalg.norm((starts - lookup(name, self.ets[used]))[:, :3], axis=1)
                # Within the surface, the table is of that body itself.
                centers[(BODIES[name].radius < distance) & (distance < influence_km(name))] = name
        starts -= _states_of(centers, self.ets[used], lookup)
        ends -= _states_of(centers, self.ets[after], lookup)
        arcs = [
            ConicMotion(name, Conic.through(BODIES[name].gm, state, et), et)
            for name, state, et in zip(centers, starts, self.ets[used], strict=True)
        ]
        reached = [arc.conic.states(self.ets[[k]])[0] for arc, k in zip(arcs, after, strict=True)]
        return arcs, ends - reached


@dataclass(frozen=True, eq=False)
class Sgp4Motion:
    """SGP4's mean elements at the ET `epoch`, in degrees and turns a day as files give them."""

    epoch: float
    mean_motion: float
    eccentricity: float
    inclination: float
    ra_of_asc_node: float
    arg_of_pericenter: float
    mean_anomaly: float
    bstar: float
    doubts: tuple[str, ...] = ()

    @property
    def span(self) -> tuple[float, float]:
        return self.epoch, self.epoch

    def states(self, ets: Array, lookup: Lookup) -> Array:
        # Well after a decay, SGP4 may give states again, of no meaning.
        self._in_teme(np.linspace(self.epoch, [ets.min(), ets.max()], 256).ravel())
        return earth_frames.to_j2000("TEME", self._in_teme(ets), ets) + lookup("Earth", ets)

    def warnings(self, first: float, last: float, lookup: Lookup) -> list[str]:
        if (age := max(self.epoch - first, last - self.epoch)) <= _SGP4_S:
            return []
        return [
            f"is followed by SGP4 up to {_in_words(age)} from its epoch, {day_of(self.epoch)}, "
            "and its error grows by kilometres a day; give elements of a nearer date."
        ]

    def _in_teme(self, ets: Array) -> Array:
        sgp4: Any = require_extra("sgp4.api", "ephemeris", "a TLE or an OMM")
        days, seconds = time_scales.utc_days_and_seconds(np.array([self.epoch]))
        angles = self.arg_of_pericenter, self.inclination, self.mean_anomaly
        satellite = sgp4.Satrec()
        # SGP4 uses neither the satellite's number nor the rates of the mean motion.
        satellite.sgp4init(
            *(sgp4.WGS72, "i", 0, float(_DAYS_FROM_1950 + days[0] + seconds[0] / DAY_S)),
            *(self.bstar, 0.0, 0.0, self.eccentricity, *map(math.radians, angles)),
            *(self.mean_motion * TURN / 1440, math.radians(self.ra_of_asc_node)),
        )
        elapsed = (time_scales.tt_at(ets) - time_scales.tt_at(np.array(self.epoch))) / DAY_S
        errors, positions, velocities = satellite.sgp4_array(
            np.full(len(ets), satellite.jdsatepoch), satellite.jdsatepochF + elapsed
        )
        if len(failed := np.flatnonzero(errors)):
            raise OutOfSpan(
                f"SGP4 cannot follow the elements of {day_of(self.epoch)} to "
                f"{day_of(ets[failed[0]])}, as {sgp4.SGP4_ERRORS[int(errors[failed[0]])]}; "
                "move the dates, or give elements of a nearer date."
            )
        return np.hstack([positions, velocities])


Motion = ConicMotion | TableMotion | Sgp4Motion


def influence_km(name: str) -> float:
    """The radius of Laplace's sphere, within which motion is best taken as about this body."""
    body = BODIES[name]
    return body.distance * (body.gm / BODIES[body.orbits].gm) ** 0.4 if body.orbits else math.inf


def day_of(et: float) -> str:
    """Late by two minutes, so that a midnight in TDB is not shown as the day before."""
    return time_scales.utc_at(et + 120)[:10]


def _in_words(seconds: float) -> str:
    units = (("years", _YEAR_S), ("days", DAY_S), ("hours", 3600))
    name, size = next((unit for unit in units if seconds >= 2 * unit[1]), units[-1])
    return f"{seconds / size:.3g} {name}"


def _states_of(names: Any, ets: Array, lookup: Lookup) -> Array:
    states = np.empty((len(ets), 6))
    for name in set(names):
        states[names == name] = lookup(name, ets[names == name])
    return states
