"""One leg of a mission as a problem of its own, with its own engine, forces and centre."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

from casadi import SX

from ..boundaries.sets import BoundarySet
from ..dynamics.shadows import ShadowModel
from .events import Event
from .frames import Frame
from .ocp import Ocp
from .timing import Timing


@dataclass(frozen=True, eq=False)
class LegFrame(Frame):
    """About the `body` of a leg's own dynamics, which follows its ephemeris."""

    time_unit: float = 1.0

    @property
    def time(self) -> float:
        return self.time_unit

    @property
    def centre(self) -> str:
        return str(self.body)

    def _position(self, time: SX) -> SX:
        assert self.whole.timing.ephemerides is not None
        return self.whole.timing.ephemerides.position(self.centre, time)


def frame_of(whole: Ocp, event: Event) -> LegFrame | None:
    """That of the leg which reaches an event; `None` if it is about the transfer's own centre."""
    if (own := event.own_scales) is None or event.dynamics is None:
        return None
    length = own.length_km / whole.scales.length_km
    return LegFrame(whole, str(event.dynamics.central_body), length, time_unit=event.time_unit)


def leg_problem(
    whole: Ocp, number: int, departure: BoundarySet, arrival: BoundarySet, started: float | None
) -> Ocp:
    """The leg of this number between two sets of states, in its own frame, with no events.

    The mission `started` at this time on the whole's clock. With none, nothing has aged before
    the leg's time zero.
    """
    leg = _with_own_forces(whole, whole.events[number + 1])
    leg = replace(leg, eclipses=shadows_on_leg(whole, number))
    leg = _with_own_engine(leg, whole.events[number + 1].engine)
    if whole.events[number + 1].thrusts_throughout:
        leg = replace(leg, propulsion=replace(leg.propulsion, always_on=True))
    leg = replace(leg, timing=Timing(0.0, math.inf, leg.timing.ephemerides))
    alone = leg.leg_between(departure, arrival, started or 0.0)
    return replace(alone, forces=leg.forces) if started is None else alone


def _with_own_forces(whole: Ocp, event: Event) -> Ocp:
    if event.dynamics is None:
        return whole
    dates, scales = whole.timing.ephemerides, event.own_scales or whole.scales
    forces = whole.forces
    if dates is not None and event.own_scales is not None:
        forces = replace(forces, origin=dates.center, start_unit=1 / event.time_unit)
        dates = replace(dates, center=event.dynamics.central_body, scales=scales)
    forces = replace(forces, model=event.dynamics.dated(dates), scales=scales, ephemerides=dates)
    return replace(
        whole,
        scales=scales,
        forces=forces,
        propulsion=whole.propulsion.in_scales(forces),
        chemical=whole.chemical and whole.chemical.in_scales(forces),
        timing=replace(whole.timing, ephemerides=dates),
        least_altitude=whole.least_altitude * whole.scales.length_km / scales.length_km,
    )


def _with_own_engine(leg: Ocp, engine: str) -> Ocp:
    """Only a leg that has both keeps a second engine, which then gives its impulses."""
    if engine == "both":
        return leg
    if engine == "chemical":
        assert leg.chemical is not None
        return replace(leg, propulsion=leg.chemical, chemical=None, eclipses=ShadowModel())
    if engine == "none":
        idle = replace(leg.propulsion, always_on=False, pointing=None)
        return replace(leg, propulsion=idle, chemical=None, eclipses=ShadowModel())
    return replace(leg, chemical=None)


def shadows_on_leg(whole: Ocp, number: int) -> ShadowModel:
    """In the leg's own frame. A body at whose centre it starts or ends casts none."""
    event, shadows = whole.events[number + 1], whole.eclipses
    if (dates := shadows.ephemerides) is None:
        return shadows
    if event.dynamics is not None and event.own_scales is not None:
        dates = replace(dates, center=event.dynamics.central_body, scales=event.own_scales)
    visited = {each.name for each in whole.events[number : number + 2]} - {dates.center}
    bodies = tuple(name for name in shadows.bodies if name not in visited)
    return ShadowModel(bodies, shadows.longest / event.time_unit, dates)
