"""Guesses of a mission's phases: from an earlier solution, and with impulses where they may pay."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...models import Ocp
from ...models.problem.events import Event
from ...models.problem.legs import frame_of
from ...results import Trajectory
from ...results.frames import in_frame
from ..optimizer import Nodes
from .schemes import is_in_impulses

# A guess whose events are farther than this fraction from their bodies is of another mission.
_FARTHEST = 0.3
# As a fraction of the velocity: an impulse that changes nothing, but that the optimizer can grow.
_FAINT = 1e-6


def guesses_from(path: Trajectory, problem: Ocp) -> list[Nodes] | None:
    """The legs of an earlier solution; `None` if it does not pass this mission's bodies."""
    dates, events = problem.timing.ephemerides, problem.events
    spans = [[0, len(path.thrusting)]] if path.legs is None else path.legs.tolist()
    if len(spans) != len(events) - 1:
        return None
    start = 0.0
    if dates is not None and path.epoch is not None:
        start = float(np.clip((path.epoch - dates.epoch) / dates.scales.time_s, *events[0].leaves))
    legs = []
    for number, (span, event) in enumerate(zip(spans, events[1:], strict=True)):
        own = in_frame(frame_of(problem, event), path.part(*span).delayed(start))
        in_impulses = is_in_impulses(problem, number)
        leg = Nodes.along(own, range(len(own.thrusting)), 0.0, in_impulses)
        leg = replace(leg, parameters=path.parameters)
        legs.append(leg.with_mass(own.masses[0, 0]) if in_impulses else leg)
        here = path.states.series[span[1] - 1].sum(axis=0)[:6]
        body = event.states.when(float(np.clip(start + path.breaks[span[1]], *event.states.window)))
        there = body.at(body.nearest(here))[:3]
        if np.linalg.norm(here[:3] - there) > _FARTHEST * np.linalg.norm(there):
            return None
    return legs


def with_seed_impulses(leg: Nodes, events: tuple[Event, ...]) -> Nodes:
    """A leg between these two events, with an impulse at each place where one may pay.

    At an end, that is whatever part of the v-infinity is not allowed. A hyperbola takes any.
    """
    states, impulses = leg.states.copy(), leg.jumps.copy()
    for side, event in enumerate(events):
        if event.kind == "flyby" or event.capture is not None:
            continue
        state = leg.ends[side]
        body = event.states.when(leg.times[-side])
        v_infinity = state[3:6] - body.at(body.nearest(state[:6]))[3:]
        speed = np.linalg.norm(v_infinity) + 1e-300
        excess = v_infinity * (1 - np.clip(speed, *event.speeds or (0, 0)) / speed)
        impulse = (-excess if side else excess) + _FAINT * state[3:6]
        impulses[-side] += impulse
        if side:
            states[-1, 3:6] += impulse
    if len(states) > 2 and not impulses[1:-1].any():
        middle = len(states) // 2
        impulses[middle] = _FAINT * states[middle, 3:6]
    return replace(leg, states=states, impulses=impulses)
