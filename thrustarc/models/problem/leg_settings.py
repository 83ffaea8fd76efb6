"""What each leg of a mission is about, as its ends state it: its model, its size and its time."""

from __future__ import annotations

import contextlib
import itertools
import math
from dataclasses import dataclass

import numpy as np

from ...astro.bodies import BODIES
from ...astro.epochs import Window
from ...astro.motions import influence_km
from ...astro.spice import OutOfSpan
from ...support import checks, units
from ...support.errors import ProblemError, located
from ...support.units import ACCELERATION, TURN, Scales
from ..boundaries.base import Boundary
from ..dynamics.base import AboutOneBody, Dynamics
from ..dynamics.cr3bp import CR3BP
from .statement import Statement

# In the CR3BP, a leg that nothing bounds lasts at most so many periods of the primaries.
_LONG_LEG_IN_PERIODS = 2
# As a fraction of the speed. Planets have nearly the same, but two orbits about one need not.
_FOR_SHAPE_AND_PLANE = 0.5
# In radii of its centre: the size of a leg whose ends state none.
_TYPICAL_ORBIT = 10
_TYPICAL_PERIAPSIS = 2
# A capture onto a parabola is taken for one onto this ellipse, to give it a size.
_MOST_ECCENTRICITY = 0.98


@dataclass(frozen=True, eq=False)
class LegSetting:
    """`sizes_km` are about those of the orbits at the leg's start and end, and `periods_s` their
    periods. If nothing bounds the leg, it lasts at most `long_s`.

    Only a leg about another centre than the transfer's has `own_scales`.
    """

    dynamics: Dynamics
    own_scales: Scales | None
    sizes_km: tuple[float, float]
    periods_s: tuple[float, float]
    long_s: float


def leg_settings(transfer: Statement, scales: Scales) -> list[LegSetting]:
    reached = list(transfer.ends.values())[1:]
    if isinstance(transfer.dynamics, CR3BP):
        # The primaries' period sets the pace of every orbit near them.
        period, size = TURN * scales.time_s, scales.length_km
        long_s = _LONG_LEG_IN_PERIODS * period
        return [LegSetting(transfer.dynamics, None, (size,) * 2, (period,) * 2, long_s)] * len(
            reached
        )
    if not isinstance(transfer.dynamics, AboutOneBody):
        raise ProblemError(
            "dynamics of your own cannot take a mission's events; choose a built-in model, and "
            "add your own as forces."
        )
    sizes, settings = sizes_km(transfer, scales.length_km), []
    for end, pair in zip(reached, sizes, strict=True):
        dynamics = end.dynamics or transfer.dynamics
        own_scales = None
        if transfer.is_elsewhere(end):
            # All the legs about one centre share their scales.
            alike = [
                size
                for other, own in zip(reached, sizes, strict=True)
                for size in own
                if transfer.centre_of(other) == dynamics.central_body
            ]
            size = float(f"{math.exp(np.log(alike).mean()):.2g}")
            length_km, time_s = dynamics.natural_units(size)
            own_scales = Scales(length_km, time_s, scales.mass_kg)
        push = 0.0 if end.engine in ("chemical", "none") else _push_km_s2(transfer, scales)
        is_between_orbits = own_scales is not None or end.label is None
        settings.append(_setting(dynamics, own_scales, pair, push, is_between_orbits))
    return settings


def _push_km_s2(transfer: Statement, scales: Scales) -> float:
    """The main engine's acceleration at the departure; zero if its burns take no time."""
    push = transfer.spacecraft.thrust_limit(scales) * scales.of(ACCELERATION)
    return push if math.isfinite(push) else 0.0


def _setting(
    dynamics: AboutOneBody,
    own_scales: Scales | None,
    sizes: tuple[float, float],
    push: float,
    is_between_orbits: bool,
) -> LegSetting:
    gm = dynamics.gm_km3_s2
    first, last = (TURN * math.sqrt(size**3 / gm) for size in sizes)
    hohmann = math.pi * math.sqrt((sum(sizes) / 2) ** 3 / gm)
    slow, fast = sorted(math.sqrt(gm / size) for size in sizes)
    delta_v = fast - slow + _FOR_SHAPE_AND_PLANE * slow * is_between_orbits
    spiral = delta_v / push if push else 0.0
    long_s = min(3.2 * max(first, last), 2.5 * hohmann + 3 * min(first, last)) + 2 * spiral
    return LegSetting(dynamics, own_scales, sizes, (first, last), long_s)


def sizes_km(transfer: Statement, typical: float) -> list[tuple[float, float]]:
    """For each leg, about how far its two ends are from its centre.

    A handover that states no orbit is half way between its neighbours.
    """
    pairs = list(itertools.pairwise(transfer.ends.items()))
    flat = [
        _size_km(transfer, key, end, leg[1][1], side)
        for leg in pairs
        for side, (key, end) in enumerate(leg)
    ]
    centres = [transfer.centre_of(end) for _, (_, end) in pairs for _ in range(2)]
    filled = []
    for place, (size, centre) in enumerate(zip(flat, centres, strict=True)):
        alike = [(n, s) for n, s in enumerate(flat) if s and centres[n] == centre]
        if size is None and alike:
            places, known = zip(*alike, strict=True)
            size = math.exp(np.interp(place + (0.5, -0.5)[1 - place % 2], places, np.log(known)))
        is_elsewhere = centre != transfer.dynamics.central_body
        filled.append(
            size or (_TYPICAL_ORBIT * BODIES[str(centre)].radius if is_elsewhere else typical)
        )
    return list(zip(filled[::2], filled[1::2], strict=True))


def _centres_beside(transfer: Statement, key: str) -> set[str]:
    """Those of the legs that reach and that leave an end."""
    ends = list(transfer.ends.values())[list(transfer.ends).index(key) :]
    return {str(transfer.centre_of(end)) for end in ends[:2]}


def _size_km(
    transfer: Statement, key: str, end: Boundary, reached: Boundary, side: int
) -> float | None:
    """That of `end`, at one `side` of the leg that ends at `reached`."""
    dynamics = reached.dynamics or transfer.dynamics
    if end.event == "capture" and not side:
        periapsis = units.extent(end.capture.periapsis, "km", BODIES[str(end.label)].radius)[0]
        e = min(sum(checks.number_extent(end.capture.e, 0, 1)) / 2, _MOST_ECCENTRICITY)
        return float(periapsis / (1 - e))
    if end.event == "escape" and side:
        # A chemical burn escapes at once, from the orbit that it is on.
        return None if end.engine == "chemical" else influence_km(str(end.label))
    if transfer.is_at_periapsis(key):
        return _TYPICAL_PERIAPSIS * BODIES[str(end.label)].radius
    if end.key == "anywhere" and len(centres := _centres_beside(transfer, key)) == 2:
        # It is at about the sphere of influence of the lighter.
        lighter = min(centres, key=lambda name: BODIES[name].gm)
        return (
            influence_km(lighter) if dynamics.central_body == lighter else BODIES[lighter].distance
        )
    if end.event == "handover" and transfer.centre_of(end) != dynamics.central_body:
        return None
    with located(f"{key}."):
        distance = end.size_km(dynamics)
    epochs = [each.epoch for each in transfer.ends.values() if each.epoch is not None]
    if distance is not None or not epochs or end.key == "anywhere":
        return distance
    # It is taken at the first date that is stated, as only its size matters.
    et = (epochs[0].min if isinstance(epochs[0], Window) else epochs[0]).et
    in_km = Scales(1.0, 1.0, 1.0)
    with contextlib.suppress(OutOfSpan), located(f"{key}."):
        states = end.boundary_set(
            dynamics, in_km, transfer.ephemerides(in_km, et, (et, et), dynamics)
        )
        return float(np.linalg.norm(states.at(states.start)[:3])) or None
    return None
