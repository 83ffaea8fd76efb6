"""A path of many revolutions, taken orbit by orbit: too many to draw, and too quick to plot."""

from __future__ import annotations

import numpy as np

from ....support.arrays import Array
from ....support.units import TURN
from ...result import Result
from ...trajectory import Trajectory

MANY_REVOLUTIONS = 100
_ORBITS_SHOWN, _BINS = 8, 1000


def has_many(solution: Result) -> bool:
    is_about_one = solution.problem.forces.is_about_one_body
    return solution.is_estimate or (is_about_one and solution.revolutions >= MANY_REVOLUTIONS)


def _turns_at_breaks(path: Trajectory) -> Array:
    ends = (path.local_states or path.states).components(slice(3)).at_places(np.array([-1.0, 1.0]))
    before, after = ends[:, 0], ends[:, 1]
    angles = np.arctan2(np.linalg.norm(np.cross(before, after), axis=1), (before * after).sum(1))
    return np.append(0.0, np.cumsum(np.nan_to_num(angles))) / TURN


def turns_of(path: Trajectory) -> float:
    """About the centre of each of its pieces."""
    return float(_turns_at_breaks(path)[-1])


def few_orbits(path: Trajectory) -> Array:
    """The pieces of the first and last orbits, and of some that are evenly spread between."""
    turns = _turns_at_breaks(path)
    starts = np.interp(
        np.linspace(path.breaks[0], path.duration, _ORBITS_SHOWN), path.breaks, turns
    )
    starts = np.minimum(starts, turns[-1] - 1)[:, None]
    return np.flatnonzero(((turns[1:] > starts) & (turns[:-1] < starts + 1)).any(axis=0))


def few_mean_orbits(path: Trajectory) -> Array:
    """An estimate's, evenly spread in time: `(orbits, points, 3)`. GM is one."""
    states = path.states(np.linspace(0, path.duration, _ORBITS_SHOWN))[:, None]
    position, velocity = states[..., :3], states[..., 3:6]
    momentum = np.cross(position, velocity)
    outward, pole = (v / np.linalg.norm(v, axis=2, keepdims=True) for v in (position, momentum))
    angles = np.linspace(0, TURN, 361)[:, None]
    directions = np.cos(angles) * outward + np.sin(angles) * np.cross(pole, outward)
    leaning = ((np.cross(velocity, momentum) - outward) * directions).sum(axis=2, keepdims=True)
    return np.asarray(directions * (momentum**2).sum(axis=2, keepdims=True) / (1 + leaning))


def ellipse_through(state: Array) -> Array | None:
    """The points of its osculating orbit, unless that is open or nearly so. GM is one."""
    momentum, outward = np.cross(state[:3], state[3:]), state[:3] / np.linalg.norm(state[:3])
    apse, angles = np.cross(state[3:], momentum) - outward, np.linspace(0, TURN, 400)
    ahead = np.cross(momentum, outward) / np.linalg.norm(momentum)
    rays = np.outer(np.cos(angles), outward) + np.outer(np.sin(angles), ahead)
    return rays * (momentum @ momentum / (1 + rays @ apse))[:, None] if apse @ apse < 0.9 else None


def over_an_orbit(
    path: Trajectory, times: Array, grid: Array, totals: Array
) -> tuple[Array, Array]:
    """How much `totals`, given at `grid`, grow over the orbit about each time; and its period."""
    turns = _turns_at_breaks(path)
    starts = np.clip(np.interp(times, path.breaks, turns) - 0.5, 0, turns[-1] - 1)
    first, last = (np.interp(starts + part, turns, path.breaks) for part in (0, 1))
    return np.interp(last, grid, totals) - np.interp(first, grid, totals), last - first


def envelope(days: Array, curves: dict[str, Array]) -> tuple[Array, dict[str, Array]]:
    """Only the least and the greatest of each curve in each of more spans than a figure shows."""
    if len(days) <= 8 * _BINS:
        return days, curves
    firsts = np.unique(np.searchsorted(days, np.linspace(days[0], days[-1], _BINS + 1)[:-1]))
    lasts = np.append(firsts[1:], len(days)) - 1

    def extremes(values: Array) -> Array:
        pairs = np.column_stack([f.reduceat(values, firsts) for f in (np.fmin, np.fmax)])
        is_falling = values[lasts] < values[firsts]
        inner = np.where(is_falling[:, None], pairs[:, ::-1], pairs)
        return np.concatenate([values[:1], inner.ravel(), values[-1:]])

    kept = np.concatenate([[0], np.column_stack([firsts, lasts]).ravel(), [-1]])
    return days[kept], {label: extremes(values) for label, values in curves.items()}
