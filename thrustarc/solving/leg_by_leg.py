"""A first guess for a mission that patched conics cannot search: each leg is solved by itself."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..astro.epochs import Epoch
from ..models import Between, State, Transfer
from ..models.boundaries.base import Boundary
from ..models.boundaries.event_keys import EVENT_KEYS
from ..models.phases import PhasedProblem
from ..models.problem.events import Event
from ..results import Solution, Trajectory
from ..solvers import Budget
from ..support.units import MASS, TIME
from ..transcriptions.optimizer.assembly import assembled

# The rest of the time is left for optimizing the legs together.
_FOR_THE_LEGS = 0.75


def leg_by_leg(
    transfer: Transfer, solve: Callable[[Transfer, Budget], Solution], budget: Budget
) -> Trajectory:
    """Each leg leaves with the mass that the one before has left, and after the stay.

    Where a stay can last a whole period, the next leg leaves at its best phase, and the stay
    waits for that. Otherwise it leaves where the least stay leads.
    """
    problem, stated = transfer.scaled, list(transfer.ends.values())
    events, budget = problem.events, budget.part(_FOR_THE_LEGS)
    paths, time, mass = list[Trajectory](), 0.0, 1.0
    for number, event in enumerate(events[:-1]):
        departure, orbit = _without_event(stated[number]), event.states.orbit
        if paths:
            assert orbit is not None
            reached, time = _phase_of(event, paths[-1].last_state), time + event.stay[0]
            if np.ptp(event.stay) < orbit.period:
                departure = State(state=orbit.at(reached + event.stay[0] / orbit.period).tolist())
        leg = _leg(transfer, departure, stated[number + 1], _durations(events, number, time), mass)
        budget.report(f"solving leg {number + 1} of {len(events) - 1} by itself")
        path = solve(leg, budget.part(1 / (len(events) - 1 - number))).trajectory
        path = path.rescaled(problem.scales, problem.objective)
        if paths and orbit is not None and np.ptp(event.stay) >= orbit.period:
            wait = (_phase_of(event, path.first_state) - reached) * orbit.period - event.stay[0]
            time += wait % orbit.period
        paths.append(path.delayed(time))
        time, mass = time + path.duration, path.last_state[6]
    return assembled(PhasedProblem.of(problem), paths)


def _without_event(end: Boundary) -> Boundary:
    return replace(end, epoch=None, **dict.fromkeys(EVENT_KEYS))


def _phase_of(event: Event, state: np.ndarray) -> float:
    assert event.states.orbit is not None
    return event.states.orbit.phase_near(state[:6])


def _durations(events: tuple[Event, ...], number: int, start: float) -> tuple[float, float]:
    """Bounds on the leg that leaves this event at `start`. It has its part of the spare time."""
    later, next_event = events[number + 1 :], events[number + 1]
    spare = events[-1].elapsed[1] - start - sum(each.leg[0] + each.stay[0] for each in later)
    most = min(next_event.leg[1], next_event.leg[0] + max(spare, 0.0) / len(later))
    least = min(max(next_event.leg[0], next_event.elapsed[0] - start), next_event.leg[1])
    return least, max(least, most)


def _leg(
    transfer: Transfer, start: Boundary, end: Boundary, durations: tuple[float, float], mass: float
) -> Transfer:
    """As a plain transfer. The user's own objective and constraints are left for later."""
    scales, craft = transfer.scaled.scales, transfer.spacecraft
    least, most = (scales.dress(each, TIME) for each in durations)
    epoch = transfer.scaled.timing.epoch
    is_quickest = (transfer.objective == "time" or craft.sail is not None) and least < most
    if craft.mass is not None:
        craft = replace(craft, mass=scales.dress(mass, MASS), dry_mass=None)
    return replace(
        transfer,
        objective="time" if is_quickest else "fuel",
        departure=replace(start, epoch=None if epoch is None else Epoch.from_et(epoch)),
        arrival=_without_event(end),
        via=None,
        duration=most if least == most else Between(least, most),
        spacecraft=craft,
        constraints=None,
    )
