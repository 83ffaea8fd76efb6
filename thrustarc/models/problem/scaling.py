"""Takes the units off a transfer, and reads the ephemerides for its dates."""

from __future__ import annotations

import math
from dataclasses import fields, replace

import numpy as np
from casadi import SX

from ...astro.ephemeris_context import EphemerisContext
from ...astro.spice import OutOfSpan
from ...support.errors import ProblemError, located
from ...support.numpy_settings import with_numpy_defaults
from ...support.units import DAY_S, LENGTH, MASS, TIME, Scales
from ..boundaries.sets import BoundarySet
from ..boundaries.slots import Slot
from ..dynamics.base import AboutOneBody
from ..dynamics.force_model import ForceModel
from ..dynamics.shadows import ShadowModel
from .constraints import HeldInSlot, Integral, SunDistance
from .ends import Ends
from .itinerary import Itinerary
from .leg_settings import leg_settings, sizes_km
from .mission_scaling import events_of
from .scaled_transfer import ScaledTransfer
from .schedule import Schedule
from .statement import Statement
from .timing import Timing

# How far ahead data are read when nothing bounds the duration: in seconds, or the model's unit.
_HORIZON_S, _HORIZON = 5 * 365.25 * DAY_S, 60.0
_ENDS = ("departure", "arrival")
_KILOMETRES = Scales(1.0, 1.0, 1.0)


@with_numpy_defaults
def scale(transfer: Statement, size_km: float | None = None) -> ScaledTransfer:
    """Time zero is the earliest departure. By default the ends give the size that sets units."""
    is_dated = transfer.departure.epoch is not None or transfer.arrival.epoch is not None
    reached = list(transfer.ends.values())[1:]
    is_elsewhere = [transfer.is_elsewhere(end) for end in reached]
    found = [] if any(is_elsewhere) else [_size_km(transfer, key, is_dated) for key in _ENDS]
    sizes = [size for size in found if size]
    if transfer.is_mission and not sizes and isinstance(transfer.dynamics, AboutOneBody):
        legs = list(zip(sizes_km(transfer, 1.0), is_elsewhere, strict=True))
        sizes = [size for pair, is_far in legs for size in pair if not is_far or all(is_elsewhere)]
    size = size_km or (math.prod(sizes) ** (1 / len(sizes)) if sizes else 1.0)
    scales = Scales(*transfer.dynamics.natural_units(size), transfer.mass_unit_kg)
    if transfer.is_mission:
        return _scaled_mission(transfer, scales)
    if not is_dated:
        return _scaled(transfer, scales, None)
    schedule = _schedule(transfer, max(_HORIZON_S, _HORIZON * scales.time_s))
    try:
        return _scaled(transfer, scales, schedule)
    except OutOfSpan:
        if math.isfinite(schedule.longest):
            raise
        horizon = _reach_of_data(transfer, scales, schedule)
    schedule = _schedule(transfer, horizon)
    return _scaled(transfer, scales, replace(schedule, longest=schedule.shortest + horizon))


def _schedule(transfer: Statement, horizon: float) -> Schedule:
    epochs = transfer.departure.epoch, transfer.arrival.epoch
    return Schedule.of(*epochs, transfer.duration_bounds_s, horizon)


def _boundary_set(
    transfer: Statement, key: str, scales: Scales, ephemerides: EphemerisContext | None
) -> BoundarySet:
    with located(f"{key}."):
        return getattr(transfer, key).boundary_set(transfer.dynamics, scales, ephemerides)


def _size_km(transfer: Statement, key: str, is_dated: bool) -> float | None:
    end = getattr(transfer, key)
    with located(f"{key}."):
        size = end.size_km(transfer.dynamics)
    needs_data = end.key is None or end.is_off_center(transfer.dynamics)
    if size is not None or not (is_dated and needs_data) or transfer.dynamics.spin:
        return size
    schedule = _schedule(transfer, 0.0)
    et = (schedule.starts if key == "departure" else schedule.ends)[0]
    boundary = _boundary_set(
        transfer, key, _KILOMETRES, transfer.ephemerides(_KILOMETRES, et, (et, et))
    )
    # Rounded, so that nearby dates share their units.
    return float(f"{np.linalg.norm(boundary.at(boundary.start)[:3]):.2g}")


def _reach_of_data(transfer: Statement, scales: Scales, schedule: Schedule) -> float:
    """The longest horizon at which both ends still have a state."""
    low, high = 0.0, schedule.ends[1] - schedule.starts[0]
    for _ in range(24):
        trial = _schedule(transfer, middle := (low + high) / 2)
        try:
            for key, et in zip(_ENDS, (trial.starts[0], trial.ends[1]), strict=True):
                _boundary_set(transfer, key, scales, transfer.ephemerides(scales, et, (et, et)))
            low = middle
        except OutOfSpan:
            high = middle
    return low


def _scaled_mission(transfer: Statement, scales: Scales) -> ScaledTransfer:
    transfer = _resting_for_an_outage(transfer)
    legs = leg_settings(transfer, scales)
    itinerary = Itinerary.of(
        transfer.ends, transfer.duration_bounds_s, [leg.long_s for leg in legs]
    )
    events = events_of(transfer, scales, itinerary, legs)
    first, last = itinerary.reached(0)[0], itinerary.reached(len(events) - 1)[1]
    dates = transfer.ephemerides(scales, first, (first, last)) if transfer.is_dated else None
    is_free = transfer.spacecraft.mass is None and events[0].launcher is not None
    ends = Ends(
        events[0].states.with_mass(1 - events[0].drop), events[-1].states, transfer.revolutions
    )
    problem = _assembled(transfer, scales, ends, Timing(*events[-1].elapsed, dates))
    return replace(problem, events=events, has_free_mass=is_free)


def _resting_for_an_outage(transfer: Statement) -> Statement:
    """The engine stops twice that much sooner before each event, which leaves time to make good a
    loss of the last of its thrust. The rest is the work of `solve`."""
    if transfer.outage is None:
        return transfer
    rest = 2 * transfer.outage
    first, *reached = transfer.ends.values()
    *via, arrival = (
        replace(end, coast_before=rest + (end.coast_before or 0 * rest))
        if end.engine in (None, "main", "both") and end.event != "handover"
        else end
        for end in reached
    )
    stated = {each.name: getattr(transfer, each.name) for each in fields(Statement)}
    stated.update(departure=first, via=via, arrival=arrival)
    return Statement(**stated)


def _scaled(transfer: Statement, scales: Scales, schedule: Schedule | None) -> ScaledTransfer:
    durations, ephemerides = transfer.duration_bounds_s, None
    if schedule is not None:
        epoch, durations = schedule.starts[0], (schedule.shortest, schedule.longest)
        ephemerides = transfer.ephemerides(scales, epoch, (epoch, schedule.ends[1]))
    timing = Timing(durations[0] / scales.time_s, durations[1] / scales.time_s, ephemerides)
    return _assembled(transfer, scales, _ends(transfer, scales, schedule), timing)


def _assembled(transfer: Statement, scales: Scales, ends: Ends, timing: Timing) -> ScaledTransfer:
    ephemerides = timing.ephemerides
    eclipses, model = _shadows(transfer, scales, ephemerides), transfer.dynamics.dated(ephemerides)
    craft = transfer.spacecraft
    ranges, altitude = transfer.parameters or {}, transfer.least_altitude
    middles = tuple(sum(pair) / 2 for pair in ranges.values())
    forces = ForceModel(
        model,
        scales,
        ephemerides,
        transfer.forces or (),
        middles,
        ends.initial_mass,
        craft.surface_forces,
    )
    with located("spacecraft."):
        states = np.array([[*end.at(end.start), ends.initial_mass] for end in ends])
        propulsion = craft.propulsion(forces, states)
    objective, chemical = transfer.objective, craft.chemical if transfer.is_mission else None
    is_named, is_integral = isinstance(objective, str), isinstance(objective, Integral)
    constraints = transfer.constraints or ()
    if transfer.sun_distance is not None:
        forces.from_sun(SX(0), SX.ones(7), "sun_distance")
        constraints += (SunDistance.within(transfer.sun_distance),)
    constraints += _held_in_slot(transfer, ends, ephemerides)
    tank = None if chemical is None else chemical.propellant
    problem = ScaledTransfer(
        scales=scales,
        forces=forces,
        propulsion=propulsion,
        eclipses=eclipses,
        timing=timing,
        ends=ends,
        objective=objective if is_named else "terminal",
        terminal_cost=None if is_named or is_integral else objective,
        running_cost=objective.function if is_integral else None,
        constraints=constraints,
        chemical=None if chemical is None else chemical.propulsion(forces),
        chemical_tank=math.inf if tank is None else scales.strip(tank, MASS),
        propellant_margin=craft.propellant_margin or 0.0,
        least_altitude=0.0 if altitude is None else scales.strip(altitude, LENGTH),
        parameter_ranges=ranges,
        dry_mass=0.0 if craft.dry_mass is None else scales.strip(craft.dry_mass, MASS),
    )
    # Each reads its data now, so that an error names its key.
    with located("spacecraft."):
        problem.propulsion.at(SX(0), SX.ones(7))
        for force in craft.surface_forces:
            force.acceleration(forces, SX(0), SX.ones(7))
    with located("dynamics: "):
        forces.attractors()
    own = [each.formula for each in constraints] + [*forces.extra, *problem.integrands]
    for formula in filter(None, [*own, problem.terminal_cost]):
        if formula.vectors:
            forces.evaluate(formula, SX(0), SX.ones(7))
    with located("eclipses: "):
        eclipses.sunlight(0.0, np.ones(3))
    return problem.with_likely_arrival()


def _held_in_slot(
    transfer: Statement, ends: Ends, dates: EphemerisContext | None
) -> tuple[HeldInSlot, ...]:
    for key, end in transfer.ends.items():
        if not (isinstance(end, Slot) and end.held and dates):
            continue
        if key != "arrival" or transfer.is_mission or ends.latest_start:
            raise ProblemError(
                f"{key}.slot.held is only for the arrival of a transfer of one leg, with one date "
                "of departure; state the time in the slot as a transfer of its own."
            )
        return HeldInSlot.sides(end.longitude.m_as("rad"), end.box.m_as("rad"), dates.epoch)
    return ()


def _ends(transfer: Statement, scales: Scales, schedule: Schedule | None) -> Ends:
    """Unless the departure sets a mass, it has the spacecraft's, which is the unit."""
    contexts: list[EphemerisContext | None] = [None, None]
    windows = [(0.0, 0.0), (-math.inf, math.inf)]
    if schedule is not None:
        epoch, unit = schedule.starts[0], scales.time_s
        spans = schedule.starts, schedule.ends
        contexts = [
            replace(transfer.ephemerides(scales, epoch, span), horizon=schedule.ends[1])
            for span in spans
        ]
        dates = schedule.starts, schedule.arrivals
        windows = [((first - epoch) / unit, (last - epoch) / unit) for first, last in dates]
    departure, arrival = (
        replace(_boundary_set(transfer, key, scales, context), window=window)
        for key, context, window in zip(_ENDS, contexts, windows, strict=True)
    )
    departure = departure.with_mass(1.0) if departure.mass is None else departure
    return Ends(departure, arrival, transfer.revolutions)


def _shadows(
    transfer: Statement, scales: Scales, ephemerides: EphemerisContext | None
) -> ShadowModel:
    if (asked := transfer.eclipses) is None:
        # A sail has no battery to carry it through its planet's shadow.
        body = transfer.dynamics.central_body
        if transfer.spacecraft.sail is None or ephemerides is None or body in (None, "Sun"):
            return ShadowModel()
        return ShadowModel((str(body),), ephemerides=ephemerides)
    if ephemerides is None:
        raise ProblemError("eclipses need a date, to place the Sun; add an epoch at either end.")
    longest = math.inf if asked.longest is None else scales.strip(asked.longest, TIME)
    return ShadowModel(asked.bodies, longest, ephemerides)
