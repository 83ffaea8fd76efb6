"""Finds a trajectory's eclipses from its path alone, whatever method made it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from casadi import SX
from numpy.polynomial import chebyshev

from ...engine import Evaluator, Piecewise
from ...engine.piecewise import node_times
from ...models import Ocp
from ...support.arrays import Array
from ..trajectory import Trajectory


@dataclass(frozen=True)
class EclipseInterval:
    """An unbroken time in shadow, non-dimensional, and the bodies that cast it."""

    start: float
    end: float
    bodies: tuple[str, ...]


def find_eclipses(problem: Ocp, trajectory: Trajectory) -> list[EclipseInterval]:
    """`problem` must leave at the trajectory's epoch."""
    if not (problem.eclipses.bodies and trajectory.duration):
        return []
    time, position, breaks = SX.sym("t"), SX.sym("r", 3), trajectory.breaks
    light = Evaluator.of([time, position], [problem.eclipses.sunlight(time, position)])
    positions = trajectory.states.at_nodes()[..., :3].reshape(-1, 3)
    # Inside a body there is no light either.
    values = np.nan_to_num(light(node_times(breaks).reshape(-1, 1), positions)[0], nan=-1.0)
    series = Piecewise.through(breaks, values).series
    passes = sorted(
        (start, end, body)
        for i, body in enumerate(problem.eclipses.bodies)
        for start, end in _below_zero(Piecewise(breaks, series[..., i : i + 1]))
    )
    eclipses: list[EclipseInterval] = []
    for start, end, body in passes:
        if eclipses and start <= eclipses[-1].end:
            last = eclipses.pop()
            bodies = tuple(dict.fromkeys([*last.bodies, body]))
            eclipses.append(EclipseInterval(last.start, max(last.end, end), bodies))
        else:
            eclipses.append(EclipseInterval(start, end, (body,)))
    return eclipses


def _below_zero(function: Piecewise) -> list[tuple[float, float]]:
    """Every root is taken from the series itself, so no dip is too brief to be seen."""
    series, breaks = function.series[..., 0], function.breaks
    cuts = [breaks]
    for piece in np.flatnonzero(np.abs(series[:, 0]) <= np.abs(series[:, 1:]).sum(axis=1)):
        roots = chebyshev.chebroots(chebyshev.chebtrim(series[piece], 1e-15))
        inside = roots.real[(roots.imag == 0) & (np.abs(roots.real) < 1)]
        cuts.append(breaks[piece] + (inside + 1) / 2 * (breaks[piece + 1] - breaks[piece]))
    times = np.unique(np.concatenate(cuts))
    is_dark = function((times[1:] + times[:-1]) / 2)[:, 0] < 0
    edges = times[np.flatnonzero(np.diff(is_dark, prepend=False, append=False))]
    return [(float(start), float(end)) for start, end in edges.reshape(-1, 2)]


def longest_burn_in(eclipses: list[EclipseInterval], trajectory: Trajectory) -> float:
    """The most time for which there is thrust, or an impulse's window, in any one eclipse."""
    if not eclipses:
        return 0.0
    spans = np.column_stack([trajectory.breaks[:-1], trajectory.breaks[1:]])
    return _longest_overlap(eclipses, spans[trajectory.thrust.series.any(axis=(1, 2))]) + (
        0.0
        if trajectory.windows is None
        else _longest_overlap(eclipses, trajectory.windows[trajectory.impulse_sizes > 0])
    )


def _longest_overlap(eclipses: list[EclipseInterval], burns: Array) -> float:
    burnt = np.append(0.0, np.cumsum(np.diff(burns)))
    totals = np.column_stack([burnt[:-1], burnt[1:]]).ravel()
    edges = np.array([(eclipse.start, eclipse.end) for eclipse in eclipses])
    return float(
        np.diff(
            np.interp(edges, np.append(burns.min(initial=0) - 1, burns), np.append(0.0, totals))
        ).max()
    )
