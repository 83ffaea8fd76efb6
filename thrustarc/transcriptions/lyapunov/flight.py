"""From one course to a trajectory, which runs forward whichever way it was flown."""

from __future__ import annotations

import numpy as np

from ...engine import Outcome, Piecewise, Trace
from ...engine.piecewise import node_times
from ...results import Trajectory
from ...support.arrays import Array
from .law import ARRIVED, MASS, SETTINGS, START, Law
from .simulator import GuidanceSimulator, Rollouts, coasting


def trajectory_of(simulator: GuidanceSimulator, rollout: Rollouts) -> Trajectory:
    law, problem = simulator.law, simulator.law.problem
    legs = _legs(simulator, rollout)
    path = Piecewise.joined([trace.states for trace, _ in legs])
    described = [_described(law, trace, parameters) for trace, parameters in legs]
    thrust, guidance = (np.concatenate(parts) for parts in zip(*described, strict=True))
    states, breaks = path.at_nodes()[..., : MASS + 1], path.breaks
    start, tolerances = rollout.parameters[0, START], (0.0, law.tolerance)
    if not problem.consumption:
        states[..., MASS] = 1.0
    if law.direction < 0:
        states, thrust, guidance = (values[::-1, ::-1] for values in (states, thrust, guidance))
        breaks, start, tolerances = breaks[-1] - breaks[::-1], start - breaks[-1], tolerances[::-1]
        heaviest = states[0, 0, MASS]
        thrust, states = thrust / heaviest, states / np.append(np.ones(6), heaviest)
    return Trajectory(
        problem.scales,
        states=Piecewise.through(breaks, states),
        thrust=Piecewise.through(breaks, thrust),
        thrusting=np.abs(thrust).max(axis=(1, 2)) > 0,
        guidance=Piecewise.through(breaks, guidance),
        epoch=None if problem.ephemerides is None else problem.ephemerides.et(start),
        end_tolerances=tolerances,
    )


def _legs(simulator: GuidanceSimulator, rollout: Rollouts) -> list[tuple[Trace, Array]]:
    """As `GuidanceSimulator.fly` flies them."""
    shortest, longest, history = rollout.shortest[0], rollout.longest[0], rollout.history[0]
    legs, state, now = list[tuple[Trace, Array]](), rollout.origins[0], 0.0

    def advance(parameters: Array, end: float) -> int:
        nonlocal state, now
        steps = 2 * simulator.most_steps(state[None], end - now)
        trace = simulator.law.final_flow.trace(state, parameters, now, end, steps)
        legs.append((trace, parameters))
        now = trace.states.breaks[-1]
        state = trace.states(now)
        return trace.outcome

    for stage, end in zip(history, [*history[1:, 0], longest], strict=True):
        steering = np.append(rollout.parameters[0, :SETTINGS], stage[1:])
        if (outcome := advance(steering, end)) != Outcome.FINISHED:
            break
    if outcome == ARRIVED and now < shortest and advance(coasting(steering), shortest) < 0:
        advance(steering, longest)
    return [leg for leg in legs if np.ptp(leg[0].states.breaks)] or legs[:1]


def _described(law: Law, trace: Trace, parameters: Array) -> list[Array]:
    times, states = node_times(trace.states.breaks), trace.states.at_nodes()
    sides = np.repeat(trace.sides, times.shape[1], axis=0)
    outputs = law.describe(times.reshape(-1, 1), states.reshape(times.size, -1), parameters, sides)
    return [output.reshape(*times.shape, -1) for output in outputs]
