"""Takes the units off a transfer, and reads the ephemerides for its dates."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from casadi import SX

from ...astro.ephemeris_context import EphemerisContext
from ...astro.spice import OutOfSpan
from ...astro.state_sets import Locus
from ...support.errors import ProblemError, located
from ...support.units import DAY_S, TIME, Scales
from .extras import Extras
from .limits import thrust_share
from .ocp import ScaledTransfer
from .schedule import Schedule

if TYPE_CHECKING:
    from .transfer import Transfer

# How far ahead data are read when nothing bounds the duration: in seconds, or the model's unit.
_HORIZON_S, _HORIZON = 5 * 365.25 * DAY_S, 60.0
_ENDS = ("departure", "arrival")
_KILOMETRES = Scales(1.0, 1.0, 1.0)


def scale(transfer: Transfer) -> ScaledTransfer:
    """Time zero is the earliest departure."""
    is_dated = transfer.departure.epoch is not None or transfer.arrival.epoch is not None
    sizes = [size for size in (_size_km(transfer, key, is_dated) for key in _ENDS) if size]
    size = math.prod(sizes) ** (1 / len(sizes)) if sizes else 1.0
    scales = Scales(*transfer.dynamics.natural_units(size), transfer.spacecraft.mass_kg)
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


def _schedule(transfer: Transfer, horizon: float) -> Schedule:
    epochs = transfer.departure.epoch, transfer.arrival.epoch
    return Schedule.of(*epochs, transfer.duration_bounds_s, horizon)


def _ephemerides(
    transfer: Transfer, scales: Scales, epoch: float, span: tuple[float, float]
) -> EphemerisContext:
    dynamics = transfer.dynamics
    return EphemerisContext(
        dynamics.central_body, getattr(dynamics, "kernels", None) or (), scales, epoch, *span
    )


def _boundary_set(
    transfer: Transfer, key: str, scales: Scales, ephemerides: EphemerisContext | None
) -> Locus:
    with located(f"{key}."):
        return getattr(transfer, key).boundary_set(transfer.dynamics, scales, ephemerides)


def _size_km(transfer: Transfer, key: str, is_dated: bool) -> float | None:
    end = getattr(transfer, key)
    with located(f"{key}."):
        size = end.size_km(transfer.dynamics)
    if size is not None or not is_dated or end.key is not None or transfer.dynamics.spin:
        return size
    schedule = _schedule(transfer, 0.0)
    et = (schedule.starts if key == "departure" else schedule.ends)[0]
    boundary = _boundary_set(
        transfer, key, _KILOMETRES, _ephemerides(transfer, _KILOMETRES, et, (et, et))
    )
    # Rounded, so that nearby dates share their units.
    return float(f"{np.linalg.norm(boundary.at(boundary.start)[:3]):.2g}")


def _reach_of_data(transfer: Transfer, scales: Scales, schedule: Schedule) -> float:
    """The longest horizon at which both ends still have a state."""
    low, high = 0.0, schedule.ends[1] - schedule.starts[0]
    for _ in range(24):
        trial = _schedule(transfer, middle := (low + high) / 2)
        try:
            for key, et in zip(_ENDS, (trial.starts[0], trial.ends[1]), strict=True):
                _boundary_set(transfer, key, scales, _ephemerides(transfer, scales, et, (et, et)))
            low = middle
        except OutOfSpan:
            high = middle
    return low


def _scaled(transfer: Transfer, scales: Scales, schedule: Schedule | None) -> ScaledTransfer:
    eclipses, unit = transfer.eclipses, scales.time_s
    durations, latest, arrivals = transfer.duration_bounds_s, 0.0, (-math.inf, math.inf)
    ephemerides: EphemerisContext | None = None
    contexts = [ephemerides, ephemerides]
    if schedule is not None:
        epoch, durations = schedule.starts[0], (schedule.shortest, schedule.longest)
        ephemerides = _ephemerides(transfer, scales, epoch, (epoch, schedule.ends[1]))
        contexts = [
            _ephemerides(transfer, scales, epoch, span) for span in (schedule.starts, schedule.ends)
        ]
        latest = (schedule.starts[1] - epoch) / unit
        arrivals = (schedule.arrivals[0] - epoch) / unit, (schedule.arrivals[1] - epoch) / unit
    elif eclipses is not None:
        raise ProblemError("eclipses need a date, to place the Sun; add an epoch at either end.")
    longest_eclipse = None if eclipses is None else eclipses.longest
    problem = ScaledTransfer(
        scales=scales,
        dynamics=transfer.dynamics.under(ephemerides),
        departure=_boundary_set(transfer, "departure", scales, contexts[0]),
        arrival=_boundary_set(transfer, "arrival", scales, contexts[1]),
        thrust=transfer.spacecraft.thrust_limit(scales),
        consumption=transfer.spacecraft.consumption(scales),
        shortest=durations[0] / unit,
        longest=durations[1] / unit,
        objective=transfer.objective if isinstance(transfer.objective, str) else "terminal",
        revolutions=transfer.revolutions,
        ephemerides=ephemerides,
        latest_start=latest,
        arrivals=arrivals,
        shadows=() if eclipses is None else eclipses.bodies,
        longest_eclipse=math.inf
        if longest_eclipse is None
        else scales.strip(longest_eclipse, TIME),
        extras=Extras.of(transfer, scales),
        parameters=tuple(sum(pair) / 2 for pair in (transfer.parameters or {}).values()),
    )
    with located("spacecraft."):
        thrust_share(problem, SX(0), SX.ones(7))
    with located("dynamics: "):
        problem.attractors()
    with located("eclipses: "):
        problem.sunlight(0.0, np.ones(3))
    return problem.with_likely_arrival()
