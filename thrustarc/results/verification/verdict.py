"""Success is measured: a second integrator flies the controls and meets the conditions."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...models import Ocp
from ...models.phases import PhasedProblem
from ...support.units import DAY_S, SPEED
from ..legs import FlownLeg, chemical_propellant
from ..passages import has_legs_for, passages
from ..trajectory import Trajectory
from . import gauss, geometry
from .compliance import broken_integrals, broken_limits, lack_of_propellant, throttles
from .consistency import largest_defect, malformations
from .eclipses import find_eclipses, longest_burn_in
from .estimate import broken_by_estimate
from .measurements import (
    DURATION_TOLERANCE,
    ESTIMATED,
    MISS_TOLERANCE,
    ORBIT_TOLERANCE,
    PATH_TOLERANCE,
    THRUST_TOLERANCE,
    TIME_TOLERANCE_S,
    Verification,
    not_flown,
)
from .misses import burn_misses, ends_of, flown_misses, sizes
from .phases import FlownPhases
from .pointing import broken_turn_rate
from .propagation import Propagator

# A burn may reach this far into a shadow, whose edge is found by two different searches.
_BURN_IN_SHADOW_S = 0.05
# In radians about the body, at periapsis. So long a burn loses a few percent against an impulse.
_BRIEF_BURN = 1.0
_LATE = "the dates are outside their window, or past the data"


def verify(
    problem: Ocp, trajectory: Trajectory, made_by: str, asked_tolerance: float = 0.0
) -> Verification:
    """Check `trajectory` with an integrator that no engine uses, whichever it was `made_by`.

    Each phase is flown by itself, and their misses are summed. Then each link is checked.
    `asked_tolerance` is any that the user gave for an orbit that is only neared.
    """
    trajectory = trajectory.rescaled(problem.scales, problem.objective)
    if trajectory.averages is not None:
        return _of_estimate(problem, trajectory)
    if problem.events and not has_legs_for(problem, trajectory):
        return not_flown("it does not have the mission's legs")
    failures = [] if _keeps_its_dates(problem, trajectory) else [_LATE]
    problem = problem.leaving_at(trajectory.epoch)
    if trajectory.parameters is not None:
        if len(trajectory.parameters) == len(problem.parameter_ranges):
            problem = problem.with_parameters(trajectory.parameters)
        else:
            failures.append("it has the wrong number of parameters")

    flown = FlownPhases(PhasedProblem.of(replace(problem, dry_mass=0.0)), trajectory)
    phases = [_of_phase(*each, asked_tolerance) for each in flown.as_transfers()]
    in_phases = [
        f"in leg {number + 1}, {failure}" if problem.events else failure
        for number, phase in enumerate(phases)
        for failure in (*phase.failures, *flown.broken_leg_limits(number))
    ]
    failures = [*in_phases, *flown.broken_links(), *failures]
    failures += _broken_by_the_whole(problem, trajectory, flown.legs)
    eclipses = [each.longest_eclipse_min for each in phases if each.longest_eclipse_min is not None]
    return replace(
        max(phases, key=lambda each: each.burn_miss_km or 0.0),
        position_tolerance_km=max(each.position_tolerance_km for each in phases),
        velocity_tolerance_m_s=max(each.velocity_tolerance_m_s for each in phases),
        pieces=sum(each.pieces for each in phases),
        position_miss_km=sum(each.position_miss_km for each in phases),
        velocity_miss_m_s=sum(each.velocity_miss_m_s for each in phases),
        lowest_altitude_km=min(each.lowest_altitude_km for each in phases),
        peak_throttle=max(each.peak_throttle for each in phases),
        longest_eclipse_min=max(eclipses, default=None),
        failures=tuple(failures),
    )


def _of_phase(problem: Ocp, trajectory: Trajectory, asked_tolerance: float) -> Verification:
    """Flies one phase from time zero, and holds it to its ends and to the limits along it."""
    scales, timing, forces = problem.scales, problem.timing, problem.forces
    km, m_s = scales.length_km, 1000 * scales.of(SPEED)

    ends, propagator = ends_of(problem, trajectory), Propagator(problem, trajectory)
    misses = flown_misses(trajectory, ends, propagator)
    gaps, stray = misses.gaps, np.maximum(misses.stray, largest_defect(problem, trajectory))
    neared = [end for end in ends if end.is_neared]
    orbit_miss = float(np.max([end.orbit_miss for end in neared], initial=0.0))
    # A method may claim a tighter tolerance than is allowed, but never a looser one.
    orbit_tolerance = float(
        min(max(ORBIT_TOLERANCE, asked_tolerance), max(trajectory.end_tolerances))
    )

    duration, slack = trajectory.duration, 1 + DURATION_TOLERANCE
    is_in_time = timing.shortest / slack <= duration <= timing.longest * slack
    days = duration * scales.time_s / DAY_S
    heights = geometry.lowest_altitudes(forces, trajectory)
    height, body = heights.min(), forces.attractors()[int(np.argmin(heights))]
    # A path may graze a surface or end on it, but one that was stopped there has hit it.
    is_clear = height > (-MISS_TOLERANCE if misses.passes and is_in_time else 1e-12)
    # Beside the main engine, impulses are the chemical one's, which none of its limits bind.
    steady = replace(trajectory, impulses=None, windows=None) if problem.chemical else trajectory
    throttle = float(throttles(problem, steady).max())
    eclipses = find_eclipses(problem, trajectory)
    darkest = max((eclipse.end - eclipse.start for eclipse in eclipses), default=0.0)
    minutes = darkest * scales.time_s / 60
    burn_s = longest_burn_in(eclipses, steady) * scales.time_s

    # Written so that NaN fails.
    conditions = {
        f"position misses by {gaps[0] * km:.3g} km": gaps[0] <= MISS_TOLERANCE,
        f"velocity misses by {gaps[1] * m_s:.3g} m/s": gaps[1] <= MISS_TOLERANCE,
        f"mass is off by {gaps[2] * scales.mass_kg:.3g} kg": gaps[2] <= MISS_TOLERANCE,
        "the flown path leaves the stored one": stray <= PATH_TOLERANCE,
        f"thrust reaches {throttle:.10g} times its limit": (
            throttle <= problem.propulsion.throttle_bounds[1] + THRUST_TOLERANCE
        ),
        **dict.fromkeys(malformations(trajectory), False),
        f"the path hits the {body.name}": is_clear or not body.gm,
        f"the altitude falls to {height * km:.6g} km": (
            not problem.least_altitude or height >= problem.least_altitude - MISS_TOLERANCE
        ),
        **dict.fromkeys(broken_limits(problem, steady, eclipses), False),
        f"the duration is {days:.10g} d, outside its bounds": is_in_time,
        **dict.fromkeys(_wrong_revolutions(problem, trajectory), False),
        f"the orbit is missed by {orbit_miss:.3g}": not neared or orbit_miss <= orbit_tolerance,
        f"the engine runs for {burn_s:.3g} s in an eclipse": burn_s <= _BURN_IN_SHADOW_S,
        f"an eclipse lasts {minutes:.6g} min": darkest <= problem.eclipses.longest,
    }
    found = Verification(
        integrator=gauss.NAME,
        pieces=misses.flights,
        position_miss_km=float(gaps[0] * km),
        velocity_miss_m_s=float(gaps[1] * m_s),
        position_tolerance_km=MISS_TOLERANCE * km,
        velocity_tolerance_m_s=MISS_TOLERANCE * m_s,
        lowest_altitude_km=float(height * km),
        peak_throttle=throttle,
        failures=tuple(failure for failure, holds in conditions.items() if not holds),
        longest_eclipse_min=minutes if problem.eclipses.bodies else None,
    )
    if neared:
        apart = sizes(np.array([end.state - end.nearest for end in neared])).sum(axis=0)
        found = replace(
            found,
            orbit_miss=orbit_miss,
            orbit_tolerance=orbit_tolerance,
            target_miss_km=float(apart[0] * km),
            target_miss_m_s=float(apart[1] * m_s),
        )
    if found.passed and stands_for_burns(problem, trajectory):
        apart, overrun = burn_misses(problem, trajectory, ends, propagator)
        found = replace(
            found,
            burn_miss_km=float(apart[0] * km),
            burn_miss_m_s=float(apart[1] * m_s),
            burn_overrun_d=overrun * scales.time_s / DAY_S,
        )
    return found


def _of_estimate(problem: Ocp, trajectory: Trajectory) -> Verification:
    """It never passes, as it has no path to fly. Any limit that it breaks is a further failure."""
    failures = [] if _keeps_its_dates(problem, trajectory) else [_LATE]
    failures += broken_by_estimate(problem.leaving_at(trajectory.epoch), trajectory)
    return replace(ESTIMATED, failures=(*ESTIMATED.failures, *failures))


def stands_for_burns(problem: Ocp, trajectory: Trajectory) -> bool:
    """Whether it has impulses that their engine could not give."""
    if not (problem.events and has_legs_for(problem, trajectory)):
        return problem.burn_engine.is_limited and bool(trajectory.impulse_sizes.any())
    assert trajectory.legs is not None
    return any(
        (problem.propulsion if event.engine == "main" else problem.burn_engine).is_limited
        for event, pieces in zip(problem.events[1:], trajectory.legs, strict=True)
        if trajectory.impulse_sizes[slice(*pieces)].any()
    )


def unflyable_event_burns(problem: Ocp, trajectory: Trajectory) -> list[int]:
    """The events at which it needs an impulse at periapsis that its engine cannot stand for.

    A chemical engine of limited thrust can, if the burn is brief beside the pass.
    """
    engine = problem.burn_engine
    if trajectory.event_burns is None or not engine.is_limited:
        return []
    places = [place for place, burn in enumerate(trajectory.event_burns) if burn > MISS_TOLERANCE]
    if problem.chemical is None or not has_legs_for(problem, trajectory):
        return places
    found = passages(problem, trajectory)
    return [
        place
        for place in places
        if engine.burn_time(found[place].burn, found[place].before[6]) * found[place].periapsis_rate
        > _BRIEF_BURN
    ]


def _broken_by_the_whole(problem: Ocp, trajectory: Trajectory, legs: list[FlownLeg]) -> list[str]:
    """The limits that no one leg could be held to."""
    steered = [piece for leg in legs if leg.has_main_engine for piece in leg.pieces]
    failures = broken_turn_rate(problem, trajectory, np.array(steered, dtype=int))
    failures += broken_integrals(problem, trajectory)
    used, tank = chemical_propellant(problem, trajectory, legs), problem.chemical_tank
    if not used <= tank + MISS_TOLERANCE:
        used, tank = (mass * problem.scales.mass_kg for mass in (used, tank))
        failures.append(
            f"the chemical engine needs {used:.5g} kg, and its tank holds {tank:.5g} kg"
        )
    return failures + list(filter(None, [lack_of_propellant(problem, trajectory)]))


def _wrong_revolutions(problem: Ocp, trajectory: Trajectory) -> list[str]:
    asked = problem.ends.revolutions
    if asked is None or not problem.ends.fixes_turns:
        return []
    if geometry.has_revolutions(problem.forces, trajectory, asked):
        return []
    return [f"it makes {geometry.revolutions(problem.forces, trajectory)} revolutions, not {asked}"]


def _keeps_its_dates(problem: Ocp, trajectory: Trajectory) -> bool:
    """Whether it meets each end in its window, and ends while there are data."""
    if (dates := problem.timing.ephemerides) is None or trajectory.epoch is None:
        return dates is None
    ets = trajectory.epoch + np.array([0.0, trajectory.duration]) * dates.scales.time_s
    slack = TIME_TOLERANCE_S + DURATION_TOLERANCE * (ets[1] - ets[0])
    is_in_windows = all(
        dates.et(end.window[0]) - slack <= et <= dates.et(end.window[1]) + slack
        for end, et in zip(problem.ends, ets, strict=True)
    )
    needs_data = (
        problem.ends.arrival.moves or problem.eclipses.bodies or not problem.forces.is_autonomous
    )
    return is_in_windows and (ets[1] <= dates.last + slack or not needs_data)
