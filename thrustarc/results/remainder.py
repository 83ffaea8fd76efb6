"""What is left of a transfer, and of its path, from a time on the way."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ..astro.epochs import Epoch
from ..models import (
    Between,
    Constraint,
    CustomDynamics,
    Integral,
    Periodic,
    Spacecraft,
    State,
    Transfer,
)
from ..models.boundaries.base import Boundary
from ..models.dynamics.formulas import Formula
from ..support.errors import ProblemError
from ..support.units import with_unit
from .result import Result
from .trajectory import Trajectory

# A tank cannot be stated as empty.
_EMPTY_TANK_KG = 1e-9


def remainder(solution: Result, time: float) -> tuple[Transfer, Trajectory]:
    """The transfer that leaves the path at this non-dimensional time, and the path from there.

    From a time during a stop, it is the one that leaves the stop.
    """
    path, stated = solution.trajectory, solution.transfer
    legs = np.array([[0, len(path.thrusting)]]) if path.legs is None else path.legs
    leg_times = path.breaks[legs]
    leg = int(np.searchsorted(leg_times[:, 1], time, "right"))
    if leg == len(legs):
        raise ProblemError("time is that of the arrival, after which nothing is left; go earlier.")
    time = max(time, leg_times[leg, 0])
    rest, unit_s = path.between(time, path.duration), path.scales.time_s
    seconds, state = time * unit_s, rest.first_state * path.scales.state
    flown = solution.flown_legs[min(leg, len(solution.flown_legs) - 1)]
    if flown.frame is not None and rest.local_states is not None:
        state[:6] = rest.local_states(0.0) * path.scales.state[:6]
    into_leg_s, left_of_leg_s = np.abs(time - leg_times[leg]) * unit_s

    dates = stated.scaled.timing.ephemerides
    ends = [
        e.on_dates(dates) if dates and isinstance(e, Periodic) else e for e in stated.ends.values()
    ]
    left, reached, *later = ends[leg:]
    coast_s = left.range_of("coast_after", "s")[0] - into_leg_s
    departure = State(
        position=with_unit(state[:3], "km"),
        velocity=with_unit(state[3:6], "km/s"),
        epoch=None if rest.epoch is None else Epoch.from_et(rest.epoch),
        coast_after=with_unit(coast_s, "s") if coast_s > 0 else None,
    )
    if reached.impulses is not None:
        is_fired = (path.impulse_sizes > 0) & (path.breaks[:-1] <= time)
        reached = replace(reached, impulses=reached.impulses - int(is_fired[flown.pieces].sum()))
    *via, arrival = _approached(reached, into_leg_s, left_of_leg_s), *later
    done = path.between(0.0, time) if time else None
    transfer = replace(
        stated,
        **_functions_after(solution, seconds, done),
        spacecraft=_spacecraft_after(solution, rest, seconds),
        departure=departure,
        via=via,
        arrival=arrival,
        duration=_shortened(stated.duration_bounds_s, seconds),
        revolutions=None,
    )
    if not transfer.is_mission:
        rest = replace(rest, legs=None, event_burns=None)
    return transfer, rest.rescaled(transfer.scaled.scales, solution.problem.objective)


def _shortened(bounds_s: tuple[float, float], seconds: float) -> Any:
    """A range of time, as `Transfer` takes it, once `seconds` of it have passed."""
    least, most = (bound - seconds for bound in bounds_s)
    if least == most:
        return with_unit(most, "s")
    bounds = [with_unit(each, "s") if 0 < each < math.inf else None for each in (least, most)]
    return None if bounds == [None, None] else Between(*bounds)


def _approached(end: Boundary, into_leg_s: float, left_of_leg_s: float) -> Boundary:
    """The next end, with its bounds on the leg that is under way."""
    if end.leg is not None:
        end = replace(end, leg=_shortened(end.range_of("leg", "s"), into_leg_s))
    if end.range_of("coast_before", "s")[0] > left_of_leg_s:
        end = replace(end, coast_before=with_unit(left_of_leg_s, "s"))
    return end


def _spacecraft_after(solution: Result, rest: Trajectory, seconds: float) -> Spacecraft:
    transfer, problem, kg = solution.transfer, solution.problem, rest.scales.mass_kg
    craft, chemical = transfer.spacecraft, transfer.spacecraft.chemical
    if chemical is not None and chemical.propellant is not None:
        left = chemical.propellant - with_unit(_chemical_before(solution, seconds) * kg, "kg")
        chemical = replace(chemical, propellant=max(left, with_unit(_EMPTY_TANK_KG, "kg")))
    dry_mass = craft.dry_mass
    if craft.propellant_margin and dry_mass is not None:
        # The margin on what is already burnt must still be left.
        passed = [each for each in solution.events if each.time.m_as("s") <= seconds]
        dropped = sum(event.drop for event in problem.events[: len(passed)])
        burnt = solution.trajectory.initial_mass(problem) - rest.first_state[6] - dropped
        dry_mass = dry_mass + with_unit(craft.propellant_margin * burnt * kg, "kg")
    return replace(
        craft,
        mass=with_unit(rest.first_state[6] * kg, "kg") if transfer.has_mass else None,
        dry_mass=dry_mass,
        chemical=chemical,
        power=None if craft.power is None else craft.power.after(seconds),
        thruster=_later(craft.thruster, seconds),
        thrust_factor=_later(craft.thrust_factor, seconds),
    )


def _chemical_before(solution: Result, seconds: float) -> float:
    """The second engine's propellant that is burnt by then."""
    path, problem = solution.trajectory, solution.problem
    time, burnt = seconds / path.scales.time_s, 0.0
    for leg, burn in zip(solution.flown_legs, np.asarray(path.event_burns)[1:], strict=True):
        elapsed = (time - leg.start) / leg.time_unit
        if elapsed >= leg.path.duration:
            at_event = leg.ends[1, 6] * (1 - problem.burn_engine.mass_ratio(burn))
            burnt += leg.chemical_propellant + at_event
        elif elapsed >= 0:
            later = replace(leg, path=leg.path.between(elapsed, leg.path.duration))
            burnt += leg.chemical_propellant - later.chemical_propellant
    return burnt


def _functions_after(solution: Result, seconds: float, done: Trajectory | None) -> dict[str, Any]:
    """The user's own, which count their time from the first departure. The path that is `done`
    has used up a part of the bounds on each integral."""
    transfer = solution.transfer
    dynamics = transfer.dynamics
    if isinstance(dynamics, CustomDynamics):
        dynamics = replace(dynamics, function=_later(dynamics.function, seconds))
    return {
        "dynamics": dynamics,
        "objective": _later(transfer.objective, seconds),
        "forces": [_later(force, seconds) for force in transfer.forces or ()],
        "constraints": [
            replace(_left_of(each, solution, done), function=_later(each.function, seconds))
            for each in transfer.constraints or ()
            if each.at != "departure"
        ],
    }


def _left_of(constraint: Constraint, solution: Result, done: Trajectory | None) -> Constraint:
    if constraint.at != "integral" or done is None:
        return constraint
    used = done.integral(solution.problem, constraint.formula)[0]
    least, most = (bound - used if math.isfinite(bound) else None for bound in constraint.bounds)
    return replace(constraint, min=least, max=most, equals=None)


def _later(value: Any, seconds: float) -> Any:
    if isinstance(value, Integral):
        return Integral(_later(value.function, seconds))
    return value.later(seconds) if isinstance(value, Formula) else value
