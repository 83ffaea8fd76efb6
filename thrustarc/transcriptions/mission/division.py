"""Which legs of a mission are spirals, and the legs that need more than one scheme."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ...models import Ocp
from ...models.boundaries.states import any_state
from ...models.phases.phased_problem import end_sets
from ...models.problem.events import Event, Range
from ...models.problem.legs import leg_problem
from ...support.units import TURN
from ..averaged.ends import Nearest
from ..averaged.legs.split import Region
from ..averaged.method import MANY_TURNS

# A spiral may be this many times quicker than its estimate.
_ESTIMATE_MARGIN = 1.15


def is_cruise(*events: Event) -> bool:
    """Whether a leg between these is a cruise: about the transfer's centre, from or to a body."""
    return events[-1].own_scales is None and any(event.name or event.speeds for event in events)


def is_composed(problem: Ocp) -> bool:
    """Whether it has a leg that the search in patched conics cannot take."""
    if not problem.forces.is_about_one_body:
        return True
    if not is_cruise(*problem.events) and any(each.engine != "main" for each in problem.events):
        return True
    return any(
        event.own_scales or event.kind == "handover" or event.engine == "both"
        for event in problem.events
    ) or any(is_spiral(problem, number) for number in range(len(problem.events) - 1))


def sketch_of(problem: Ocp, number: int) -> Ocp:
    """The leg of this number between its sets of states, for estimates."""
    start, end = end_sets(problem, number)
    return leg_problem(problem, number, start.with_mass(problem.ends.initial_mass), end, None)


def likely_delta_v(problem: Ocp, number: int) -> float:
    """The delta-v of a spiral from the leg's start to its end, in the leg's own scales."""
    first, last = problem.events[number : number + 2]
    speeds = [size**-0.5 for size in last.orbit_sizes]
    by_size = abs(speeds[0] - speeds[1])
    if first.kind in ("capture", "handover") or last.kind == "escape" or last.is_anywhere:
        return float(by_size)
    return float(np.nan_to_num(Nearest.of(sketch_of(problem, number)).delta_v, nan=by_size))


def likely_burn_time(problem: Ocp, number: int) -> float:
    """For that delta-v, by the main engine on this leg, in the leg's own scales."""
    leg = sketch_of(problem, number)
    size = problem.events[number + 1].orbit_sizes[0]
    mass, time = problem.ends.initial_mass, leg.ends.arrival.time
    state = np.array([[size, 0, 0, 0, size**-0.5, 0, mass]])
    thrust = float(leg.propulsion.softened().available_thrusts(np.array([time]), state)[0])
    engine = leg.propulsion.steady(max(thrust, 0.1 * leg.propulsion.rated_thrust))
    return engine.burn_time(likely_delta_v(problem, number), mass)


def is_spiral(problem: Ocp, number: int) -> bool:
    """Whether the main engine flies this leg over enough revolutions for averaging."""
    first, last = problem.events[number : number + 2]
    is_patched = (first.speeds and first.kind != "capture") or (
        last.speeds and last.kind != "escape"
    )
    has_thrust = last.engine in ("main", "both") and problem.propulsion.is_limited
    if is_patched or not (has_thrust and problem.forces.is_about_one_body):
        return False
    if last.kind == "escape" and not first.is_stated and first.engine == "main":
        # It is the arc that ends a spiral.
        return False
    speeds = np.linspace(last.orbit_sizes[0] ** -0.5, last.orbit_sizes[1] ** -0.5, 9)
    turn_rate, duration = float(np.mean(speeds**3)) / TURN, last.leg[1] / last.time_unit
    if turn_rate * duration >= MANY_TURNS and (
        problem.objective == "time" or last.kind == "escape"
    ):
        duration = min(likely_burn_time(problem, number), duration)
    return turn_rate * duration >= MANY_TURNS


def junction_size(problem: Ocp, number: int) -> float:
    """The semi-major axis up to which averaging holds on this leg, in its own scales."""
    leg = sketch_of(problem, number)
    size = problem.events[number + 1].orbit_sizes[0]
    point = np.array([size, 0, 0, 0, size**-0.5, 0, problem.ends.initial_mass, 0.0])
    return Region.of(leg, 0, point).junction


def chemical_places(problem: Ocp) -> list[tuple[bool, bool]]:
    """The ways that are worth trying to use the chemical engine on legs with both: whether it
    burns before the main one, and whether after. It does the most where the orbit is the faster."""
    numbers = [n for n, event in enumerate(problem.events[1:]) if event.engine == "both"]
    if not numbers:
        return [(False, False)]
    start, end = problem.events[numbers[0] + 1].orbit_sizes
    places = [(start <= end, start > end), (start > end, start <= end)]
    between_orbits = [n for n in numbers if not is_cruise(*problem.events[n : n + 2])]
    is_too_slow = any(
        likely_burn_time(problem, n) * problem.events[n + 1].time_unit
        > _ESTIMATE_MARGIN * problem.events[n + 1].leg[1]
        for n in between_orbits
    )
    places = places[:1] if between_orbits else [*places, (True, True)]
    return places if problem.objective == "time" or is_too_slow else [(False, False), *places]


def with_time_to_turn(problem: Ocp) -> Ocp:
    """With a coast after each event between two legs of the main engine, in which its thrust could
    turn right round. No scheme then needs to know where the leg before it pointed."""
    if not math.isfinite(rate := problem.propulsion.most_turn_rate):
        return problem
    events = list(problem.events)
    for place, event in enumerate(problem.events[1:-1], 1):
        if any(each.engine in ("main", "both") for each in events[1 : place + 1]):
            needed = math.pi / rate - event.coast_before - event.stay[0]
            is_steered = events[place + 1].engine in ("main", "both")
            events[place] = replace(event, coast_after=max(event.coast_after, needed * is_steered))
    return replace(problem, events=tuple(events))


def divided(problem: Ocp, chemical: tuple[bool, bool] = (True, True)) -> Ocp:
    """With a handover, which the user did not state, wherever a leg changes its scheme.

    A leg with both engines burns the `chemical` one before the main one, after it, or both. A
    spiral begins and ends with any forced coasts, and one that escapes ends with an arc in the full
    dynamics.
    """
    events = list(problem.events[:1])
    for number, last in enumerate(problem.events[1:]):
        parts = _parts_of(problem, number, chemical)
        if len(parts) == 1:
            events.append(parts[0])
            continue
        first, size = events[-1], last.orbit_sizes[0]
        events[-1] = replace(first, coast_after=first.coast_after * (parts[0].engine != "none"))
        window = first.leaves[0], last.states.window[1]
        for part in parts[:-1]:
            events.append(_handover(part, window, size))
            size = part.orbit_sizes[1]
        sizes = size, last.orbit_sizes[1]
        events.append(replace(parts[-1], whole_leg=last.leg, orbit_sizes=sizes))
    return problem if tuple(events) == problem.events else replace(problem, events=tuple(events))


def _parts_of(problem: Ocp, number: int, chemical: tuple[bool, bool]) -> list[Event]:
    """The event at the leg's end, once for each part of the leg and with that part's keys."""
    first, last = problem.events[number : number + 2]
    start_size, end_size = last.orbit_sizes

    def part(
        engine: str, size: float, leg: Range = (0.0, last.leg[1]), most_impulses: int | None = None
    ) -> Event:
        most = 0 if engine == "none" else most_impulses
        sizes = start_size, size
        return replace(last, engine=engine, orbit_sizes=sizes, leg=leg, most_impulses=most)

    parts = [part("main", end_size)]
    if (spiral := is_spiral(problem, number)) and last.kind == "escape":
        parts.insert(0, part("main", junction_size(problem, number)))
        # Given time, ever shorter burns at periapsis would gain a little, with no optimum in reach.
        parts = [replace(each, thrusts_throughout=True) for each in parts]
    if last.engine == "both":
        at_start, at_end = (None if burns else 0 for burns in chemical)
        if (most := last.most_impulses) is not None:
            at_start = math.ceil(most / sum(chemical)) if chemical[0] else 0
            at_end = most - at_start if chemical[1] else 0
        if at_start != 0:
            parts.insert(0, part("chemical", start_size, most_impulses=at_start))
        if at_end != 0:
            parts.append(part("chemical", end_size, most_impulses=at_end))
    elif last.engine != "main":
        return [last]
    if spiral or len(parts) > 1:
        if first.coast_after:
            parts.insert(0, part("none", start_size, (first.coast_after,) * 2))
        if last.coast_before:
            parts.append(part("none", end_size, (last.coast_before,) * 2))
    if len(parts) == 1:
        return [last if last.engine == "main" else replace(last, engine="main", most_impulses=None)]
    return [replace(each, coast_before=0.0) for each in parts]


def _handover(part: Event, window: Range, start_size: float) -> Event:
    states = replace(any_state(), window=window)
    return Event(
        kind="handover",
        name=None,
        key=part.key,
        states=states,
        own_states=states if part.own_scales else None,
        leaves=window,
        period=part.period,
        leg=part.leg,
        elapsed=(0.0, min(part.elapsed[1], math.inf)),
        is_anywhere=True,
        is_stated=False,
        thrusts_throughout=part.thrusts_throughout,
        engine=part.engine,
        most_impulses=part.most_impulses,
        dynamics=part.dynamics,
        own_scales=part.own_scales,
        time_unit=part.time_unit,
        orbit_sizes=(start_size, part.orbit_sizes[1]),
    )
