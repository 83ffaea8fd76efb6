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
from ...support.stopping import check
from ..trajectory import Trajectory

# Where a piece ends on a shadow's edge, rounding can put a gap of light this short beside it.
_ROUNDING = 1e-9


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
    positions = trajectory.states.components(slice(3)).at_nodes().reshape(-1, 3)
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
        if eclipses and start <= eclipses[-1].end + _ROUNDING:
            last = eclipses.pop()
            bodies = tuple(dict.fromkeys([*last.bodies, body]))
            eclipses.append(EclipseInterval(last.start, max(last.end, end), bodies))
        else:
            eclipses.append(EclipseInterval(start, end, (body,)))
    return eclipses


def longest_over_limit(problem: Ocp, trajectory: Trajectory) -> float:
    """The duration of the longest eclipse if that is not allowed, or else zero."""
    eclipses = find_eclipses(problem, trajectory) if problem.eclipses.is_limited else []
    longest = max((each.end - each.start for each in eclipses), default=0.0)
    return longest if longest > problem.eclipses.longest else 0.0


def _below_zero(function: Piecewise) -> list[tuple[float, float]]:
    """Every root is taken from the series itself, so no dip is too brief to be seen."""
    series, breaks = function.series[..., 0], function.breaks
    doubtful = np.flatnonzero(np.abs(series[:, 0]) <= np.abs(series[:, 1:]).sum(axis=1))
    rows, roots = _roots_inside(series[doubtful])
    starts, ends = breaks[doubtful[rows]], breaks[doubtful[rows] + 1]
    times = np.unique(np.append(breaks, starts + (roots + 1) / 2 * (ends - starts)))
    is_dark = function((times[1:] + times[:-1]) / 2)[:, 0] < 0
    edges = times[np.flatnonzero(np.diff(is_dark, prepend=False, append=False))]
    return [(float(start), float(end)) for start, end in edges.reshape(-1, 2)]


def _roots_inside(series: Array) -> tuple[Array, Array]:
    """The real roots in (-1, 1) of many Chebyshev series, and the row of each."""
    degrees = ((np.abs(series) > 1e-15) * np.arange(series.shape[1])).max(axis=1, initial=0)
    rows, roots = [np.zeros(0, int)], [np.zeros(0)]
    for degree in np.unique(degrees[degrees > 0]):
        check()
        own = np.flatnonzero(degrees == degree)
        # The companion matrix is linear in the lower terms over the highest.
        basis = np.column_stack([np.eye(degree + 1, degree), np.ones(degree + 1)])
        *units, plain = map(chebyshev.chebcompanion, basis)
        ratios = series[own, :degree] / series[own, degree, None]
        matrices = plain + np.tensordot(ratios, np.array(units) - plain, 1)
        found = np.linalg.eigvals(matrices[:, ::-1, ::-1])
        is_inside = (found.imag == 0) & (np.abs(found.real) < 1)
        rows.append(own[np.nonzero(is_inside)[0]])
        roots.append(found.real[is_inside])
    return np.concatenate(rows), np.concatenate(roots)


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
