"""From rows in a problem's own frame to the `Trajectory` that methods start from."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...engine import Piecewise, make_flow
from ...engine.piecewise import node_times
from ...models import Ocp
from ...results import Trajectory
from ...support.arrays import Array
from ...support.units import FORCE
from .samples import Samples

_FRACTIONS = node_times(np.array([0.0, 1.0]))[0][:, None]
_MOST_STEPS_A_ROW = 200
# A guess is at a stop while it is within so many times its least distance from that body.
_AT_A_STOP = 2.0
# Non-dimensional: a distance that is only the rounding of a file.
_ROUNDING = 1e-6


def trajectory_through(samples: Samples, problem: Ocp) -> Trajectory:
    """It has a piece for each step between rows. It is in impulses if they outweigh its thrust."""
    scales, steps = problem.scales, samples.steps
    times, states = samples.seconds / scales.time_s, samples.states / scales.state[:6]
    breaks = np.append(times[steps], times[-1])
    starts = states[steps]
    ends = states[steps + 1]
    spans = np.diff(breaks)[:, None]
    jumps = np.vstack([starts, states[-1]])[:, 3:] - np.vstack([states[0], ends])[:, 3:]

    legs = _legs(problem, samples.epoch, breaks, starts)
    if legs is not None:
        # A flyby turns the velocity with no burn.
        jumps[legs[1:, 0]] = 0.0
    if samples.thrusts is None:
        pushes = _needed_accelerations(problem, breaks, starts, ends)
        at_ends = np.stack([pushes, pushes], axis=1)
    else:
        at_ends = samples.thrusts[np.column_stack([steps, steps + 1])] / scales.of(FORCE)
    gains = np.linalg.norm(at_ends, axis=2).mean(axis=1) * spans[:, 0]
    is_impulsive = np.linalg.norm(jumps, axis=1).sum() > gains.sum()

    masses = problem.propulsion.mass_ratio(np.cumsum(np.append(0.0, gains * (not is_impulsive))))
    masses = problem.ends.initial_mass * np.column_stack([masses[:-1], masses[1:]])[..., None]
    thrusts = at_ends * (masses if samples.thrusts is None else 1.0) * (not is_impulsive)
    values = np.concatenate([_cubic(starts, ends, spans), _linear(masses)], axis=2)
    path = Trajectory(
        scales,
        states=Piecewise.through(breaks, values),
        thrust=Piecewise.through(breaks, _linear(thrusts)),
        thrusting=np.asarray(thrusts.any(axis=(1, 2))),
        epoch=samples.epoch,
        legs=legs,
    )
    if samples.costates is not None:
        costates = _linear(samples.costates[np.column_stack([steps, steps + 1])])
        path = replace(path, costates=Piecewise.through(breaks, costates))
    return _with_impulses(path, jumps) if is_impulsive else path


def _linear(at_ends: Array) -> Array:
    """At each piece's nodes, from the values at its two ends."""
    return np.asarray(at_ends[:, :1] * (1 - _FRACTIONS) + at_ends[:, 1:] * _FRACTIONS)


def _cubic(starts: Array, ends: Array, spans: Array) -> Array:
    """The positions and velocities at each piece's nodes, by Hermite's interpolation."""
    first, last = starts[:, None, 3:], ends[:, None, 3:]
    mean, s = ((ends[:, :3] - starts[:, :3]) / spans)[:, None], _FRACTIONS
    square, cube = 3 * mean - 2 * first - last, first + last - 2 * mean
    positions = starts[:, None, :3] + spans[:, None] * s * (first + s * (square + s * cube))
    return np.concatenate([positions, first + s * (2 * square + 3 * s * cube)], axis=2)


def _needed_accelerations(problem: Ocp, breaks: Array, starts: Array, ends: Array) -> Array:
    """For each piece, the steady one that makes up the velocity which a coast would lack."""
    flow = make_flow(problem.forces.coast(), 1e-10, compact=True)
    coasts = flow.propagate(starts, [], breaks[:-1], breaks[1:], _MOST_STEPS_A_ROW)
    lacking = np.where(coasts.finished[:, None], ends[:, 3:] - coasts.states[:, 3:], 0.0)
    return np.asarray(lacking / np.diff(breaks)[:, None])


def _legs(problem: Ocp, epoch: float | None, breaks: Array, starts: Array) -> Array | None:
    """As in `Trajectory`. The path is cut where it passes nearest to each of a mission's events."""
    events, dates = problem.events, problem.timing.ephemerides
    if len(events) < 3 or dates is None or len(starts) < 2 * len(events):
        return None
    start = events[0].leaves[0]
    if epoch is not None:
        start = (epoch - dates.epoch) / problem.scales.time_s
    edges, pieces = [0], np.arange(len(starts))
    for later, event in zip(range(len(events) - 2, 0, -1), events[1:-1], strict=True):
        times = np.clip(start + breaks[:-1], event.states.window[0], event.leaves[1])
        bodies = event.states.at(np.zeros((len(times), 0)), times)
        distances = np.linalg.norm(starts[:, :3] - bodies[:, :3], axis=1)
        is_near_in_time = breaks[:-1] >= breaks[edges[-1]] + event.leg[0] / 2
        is_allowed = (pieces > edges[-1]) & (pieces <= len(starts) - later) & is_near_in_time
        if not is_allowed.any():
            return None
        distances[~is_allowed] = np.inf
        there = np.flatnonzero(distances <= _AT_A_STOP * distances.min() + _ROUNDING)
        edges += [there[0], there[-1]] if event.kind == "stop" else [distances.argmin()] * 2
    return np.reshape([*edges, len(starts)], (-1, 2))


def _with_impulses(path: Trajectory, jumps: Array) -> Trajectory:
    """`jumps` are at each break. The states outside the first and last get pieces of no length."""
    breaks = np.concatenate([path.breaks[:1], path.breaks, path.breaks[-1:]])

    def padded(function: Piecewise, before: Array, after: Array) -> Piecewise:
        series = np.pad(function.series, ((1, 1), (0, 0), (0, 0)))
        series[0, 0], series[-1, 0] = before, after
        return Piecewise(breaks, series)

    first, last = np.pad(jumps[[0, -1]], ((0, 0), (3, 1)))
    impulses = np.vstack([np.zeros(3), jumps])
    is_fired = impulses.any(axis=1)
    fired = breaks[:-1][is_fired]
    edges = np.concatenate([fired[:1], (fired[1:] + fired[:-1]) / 2, fired[-1:]])
    edges[[0, -1]] = 0.0, path.duration
    windows = np.zeros((len(impulses), 2))
    windows[is_fired] = np.column_stack([edges[:-1], edges[1:]])
    costates, legs = path.costates, path.legs
    if legs is not None:
        legs = legs + 1
        legs[0, 0], legs[-1, 1] = 0, len(impulses)
    return replace(
        path,
        states=padded(path.states, path.first_state - first, path.last_state + last),
        thrust=padded(path.thrust, np.zeros(3), np.zeros(3)),
        thrusting=np.zeros(len(impulses), dtype=bool),
        costates=costates and padded(costates, costates(0.0), costates(path.duration)),
        impulses=impulses,
        windows=windows,
        legs=legs,
    )
