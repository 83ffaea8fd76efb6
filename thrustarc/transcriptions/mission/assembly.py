"""Legs that were flown on the mission's clock, as one trajectory from its departure."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...engine import Piecewise
from ...engine.piecewise import DEGREE, node_times
from ...models import Ocp
from ...models.problem.events import Event
from ...results import Trajectory
from ...support.arrays import Array
from .leg_guess import LegGuess

_PIECES_A_PERIOD = 24


@dataclass(frozen=True, eq=False)
class Rough:
    """A mission that is optimized but not flown. Its `cost` is infinite if it is not feasible.

    One that `was_cut` ran out of time, and is worth optimizing again.
    """

    cost: float
    violation: float
    legs: list[LegGuess]
    was_cut: bool = False


def assembled(problem: Ocp, legs: Sequence[Trajectory]) -> Trajectory:
    """Each leg's masses are scaled to follow from the leg before, if the legs are in impulses."""
    parts, spans, burns = list[Trajectory](), list[tuple[int, int]](), [0.0]
    for number, (leg, event) in enumerate(zip(legs, problem.events[1:], strict=True)):
        if parts and leg.impulses is not None:
            mass = _state(parts[-1], -1)[6] * problem.propulsion.mass_ratio(burns[-1])
            leg = with_first_mass(leg, mass)
        first = sum(len(part.thrusting) for part in parts)
        parts.append(leg)
        spans.append((first, first + len(leg.thrusting)))
        after = legs[number + 1] if number + 1 < len(legs) else leg
        burns.append(_burn(event, leg.breaks[-1], _state(leg, -1), _state(after, 0)))
        if event.kind == "stop" and after.breaks[0] - leg.breaks[-1] > 1e-9:
            parts.append(_stay(event, leg, after.breaks[0]))
    start, dates = parts[0].breaks[0], problem.timing.ephemerides
    states, thrust = (
        Piecewise.joined([getattr(part, key) for part in parts]) for key in ("states", "thrust")
    )
    breaks = np.maximum.accumulate(states.breaks - start)
    breaks = np.minimum(breaks, problem.timing.longest)
    breaks[-1] = problem.timing.allowed(breaks[-1])
    path = Trajectory(
        problem.scales,
        Piecewise(breaks, states.series),
        Piecewise(breaks, thrust.series),
        np.concatenate([part.thrusting for part in parts]),
        epoch=None if dates is None else dates.et(start),
        legs=np.array(spans),
        event_burns=np.array(burns),
    )
    if legs[0].impulses is None:
        return path
    impulses, windows = (
        np.vstack([getattr(part, key) for part in parts]) for key in ("impulses", "windows")
    )
    return replace(path, impulses=impulses, windows=windows - start)


def with_first_mass(leg: Trajectory, mass: float) -> Trajectory:
    factors = np.append(np.ones(6), mass / _state(leg, 0)[6])
    return replace(leg, states=Piecewise(leg.breaks, leg.states.series * factors))


def _state(leg: Trajectory, end: int) -> Array:
    return np.asarray(leg.states.at_places(np.array([-1.0, 1.0]))[end, end])


def _burn(event: Event, time: float, before: Array, after: Array) -> float:
    if not (event.is_powered or event.capture):
        return 0.0
    body = event.states.when(time).at(np.zeros(0))
    incoming, outgoing = before[3:6] - body[3:], after[3:6] - body[3:]
    return event.burn(incoming, outgoing)


def _stay(event: Event, before: Trajectory, end: float) -> Trajectory:
    start = before.breaks[-1]
    count = math.ceil(_PIECES_A_PERIOD * (end - start) / event.period)
    times = node_times(breaks := np.linspace(start, end, count + 1)).ravel()
    states = event.states.at(np.zeros((len(times), 0)), times)
    path = Piecewise.through(
        breaks, np.column_stack([states, np.full(len(times), _state(before, -1)[6])])
    )
    terms = 1 if before.impulses is not None else DEGREE + 1
    still = Piecewise(breaks, np.zeros((count, terms, 3)))
    impulses, windows = np.zeros((count, 3)), np.zeros((count, 2))
    return Trajectory(
        before.scales, path, still, np.zeros(count, bool), impulses=impulses, windows=windows
    )
