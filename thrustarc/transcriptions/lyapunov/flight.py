"""From one rollout to a trajectory, which runs forward whichever way it was flown."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ...engine import Flights, Piecewise, Trace
from ...engine.piecewise import node_times
from ...results import Trajectory
from ...support.arrays import Array
from .law import MASS, SETTINGS, START, Law
from .simulator import GuidanceSimulator, Rollouts


def trajectory_of(simulator: GuidanceSimulator, rollout: Rollouts) -> Trajectory:
    law, problem = simulator.law, simulator.law.problem
    arcs = _arcs(simulator, rollout)
    path = Piecewise.joined([trace.states for trace, _ in arcs])
    described = [_described(law, trace, parameters) for trace, parameters in arcs]
    thrust, guidance = (np.concatenate(parts) for parts in zip(*described, strict=True))
    states, breaks = path.at_nodes()[..., : MASS + 1], path.breaks
    start = rollout.parameters[0, START]
    tolerances = (0.0, law.tolerance)
    if not problem.propulsion.burns_propellant:
        states[..., MASS] = problem.ends.initial_mass
    if law.direction < 0:
        states, thrust, guidance = (values[::-1, ::-1] for values in (states, thrust, guidance))
        start -= breaks[-1]
        breaks = breaks[-1] - breaks[::-1]
        tolerances = tolerances[::-1]
        # It ends a little heavier than it truly starts, and flies the same path on less thrust.
        surplus = states[0, 0, MASS] / problem.ends.initial_mass
        thrust = thrust / surplus
        states = states / np.append(np.ones(6), surplus)
    return Trajectory(
        problem.scales,
        states=Piecewise.through(breaks, states),
        thrust=Piecewise.through(breaks, thrust),
        thrusting=np.abs(thrust).max(axis=(1, 2)) > 0,
        guidance=Piecewise.through(breaks, guidance),
        epoch=None if problem.timing.ephemerides is None else problem.timing.ephemerides.et(start),
        end_tolerances=tolerances,
    )


def _arcs(simulator: GuidanceSimulator, rollout: Rollouts) -> list[tuple[Trace, Array]]:
    """Fly a rollout again, stage by stage, and keep each arc with its parameters."""
    arcs = list[tuple[Trace, Array]]()
    history = rollout.history[0]

    def record(states: Array, parameters: Array, starts: Array, ends: Array, steps: int) -> Flights:
        flow = simulator.law.final_flow
        trace = flow.trace(states[0], parameters[0], starts[0], ends[0], 2 * steps)
        arcs.append((trace, parameters[0]))
        now = trace.states.breaks[-1:]
        outcomes = np.array([trace.outcome])
        return Flights(now, trace.states(now), parameters, trace.sides[-1:], outcomes)

    replay = replace(rollout, times=np.zeros(1), states=rollout.origins)
    for stage, end in zip(history, [*history[1:, 0], math.inf], strict=True):
        steering = np.append(rollout.parameters[0, :SETTINGS], stage[1:])[None]
        replay = simulator.advance(record, replace(replay, parameters=steering), np.arange(1), end)
        if not replay.goes_on[0]:
            break
    return [arc for arc in arcs if np.ptp(arc[0].states.breaks)] or arcs[:1]


def _described(law: Law, trace: Trace, parameters: Array) -> list[Array]:
    """The thrust, and the Lyapunov function with its rate, at the nodes of each piece."""
    times = node_times(trace.states.breaks)
    states = trace.states.at_nodes()
    sides = np.repeat(trace.sides, times.shape[1], axis=0)
    outputs = law.describe(times.reshape(-1, 1), states.reshape(times.size, -1), parameters, sides)
    return [output.reshape(*times.shape, -1) for output in outputs]
