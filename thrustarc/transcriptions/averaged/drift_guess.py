"""A first mean path to a given node or periapsis, which J2 turns far faster than thrust can.

Steering at such a target would chase it. The cheap way is to wait, higher or lower, while the
orbit turns at another rate; so paths with a rise or a dip in the middle are compared.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ...support.arrays import Array
from .ends import FOR_SHAPE, FOR_TILT, End, Nearest, wrapped
from .first_mesh import Samples, duration_bounds
from .guess import Guesser
from .mean_path import MeanPath
from .model import AveragedModel
from .orbit import PHASE, SLOW
from .steering import costate_scales

_FRACTIONS = np.linspace(0, 1, 33)
# In the logarithm of the orbit's size.
_RISES = np.concatenate([-np.geomspace(0.5, 1e-3, 24), [0.0], np.geomspace(1e-3, 0.5, 24)])
# In radians. A lesser drift is left to the steering of the plain guess.
_LEAST_DRIFT = 0.3
# An eccentricity or a tilt that is smaller has no angle.
_TINY = 1e-6
# The fraction of its time for which an engine is taken to run, where there are eclipses.
_LIT = 0.7


class DriftGuesser:
    """Its paths are in sizes, which are `ln p`, the eccentricity and `tan(i / 2)`, and in angles,
    which are the longitudes of the periapsis and the node."""

    def __init__(
        self, model: AveragedModel, ends: tuple[End, End], nearest: Nearest, guesser: Guesser
    ) -> None:
        self._model, self._ends, self._nearest, self._guesser = model, ends, nearest, guesser
        problem = self._problem = model.problem
        self._acceleration = model.rating / problem.ends.initial_mass
        self._acceleration *= _LIT if problem.eclipses.bodies else 1.0
        self._names = [variable.name for variable in ends[0].boundary.variables]

    def guess(self, delay: float, floor: float) -> MeanPath | None:
        """`None` unless the arrival fixes an angle that drifts much."""
        if self._problem.forces.is_keplerian:
            return None
        nearest = self._nearest
        likely = self._nearest.duration(self._problem)
        first = self._ends[0].at(nearest.free[0], delay)
        last = self._ends[1].at(nearest.free[1], delay + likely)
        is_fixed = self._fixed_angles(last, delay + likely)
        if not is_fixed.any() or self._ends[1].boundary.moves:
            return None
        straight = _sizes(first) + np.outer(_FRACTIONS, _sizes(last) - _sizes(first))
        paths = straight + np.outer(_RISES, 1 - np.abs(2 * _FRACTIONS - 1))[..., None] * [1, 0, 0]
        angular_rates = _angular_rates(self._model, paths, delay)
        drifts = angular_rates[:, 1:, :2].mean(axis=1)
        if np.abs(drifts[len(_RISES) // 2] * is_fixed).max() * likely < _LEAST_DRIFT:
            return None

        unit_costs = _unit_costs(paths)
        delta_vs = np.linalg.norm(np.diff(paths, axis=1) * unit_costs[:, 1:], axis=2).sum(axis=1)
        shortest, longest = duration_bounds(self._problem, delay)
        least = shortest if self._problem.objective == "time" else longest
        durations = np.clip(delta_vs / self._acceleration, least, longest)
        arrived = _angles(last) - drifts * durations[:, None]
        starts = np.where(straight[0, 1:] > _TINY, _angles(first), arrived)
        misses = wrapped(arrived - starts) * is_fixed
        prices = (unit_costs * paths).mean(axis=1)[:, 1:]
        prices *= [name not in self._names for name in ("argp", "raan")]
        totals = delta_vs + np.linalg.norm(misses * prices, axis=1)
        lowest = (np.exp(paths[..., 0]) / (1 + paths[..., 1])).min(axis=1)
        is_allowed = ((lowest >= floor) & (delta_vs <= self._acceleration * longest)) | (
            _RISES == 0
        )
        best = int(np.argmin(np.where(is_allowed, totals, np.inf)))

        duration = max(durations[best], min(totals[best] / self._acceleration, longest))
        free, start, miss = self._departure(starts[best], misses[best], is_fixed, delay)
        swings = angular_rates[best] * [durations[best], durations[best], duration]
        samples = self._samples(
            paths[best], swings, np.append(start, first[SLOW]), miss, totals[best]
        )
        goal = self._guesser.nearest_goal(
            samples.states[-1, :SLOW], nearest.free[1], delay + duration
        )
        throttle = totals[best] / (self._acceleration * duration)
        return replace(samples, free=(free, goal[0])).on_mesh(
            self._model, delay, duration, throttle
        )

    def _fixed_angles(self, last: Array, time: float) -> Array:
        turned = (_slow(_sizes(last), _angles(last) + turn) for turn in np.tri(2))
        gaps = [self._guesser.nearest_goal(each, self._nearest.free[1], time)[1] for each in turned]
        return np.asarray(np.minimum(gaps, _sizes(last)[1:]) > _TINY)

    def _departure(
        self, start: Array, miss: Array, is_fixed: Array, time: float
    ) -> tuple[Array, Array, Array]:
        """Its free variables and angles, once it has taken up what it can of the miss."""
        end = self._ends[0]
        free = self._nearest.free[0].copy()
        if "raan" in self._names:
            node = self._names.index("raan")
            # The axes may be upside down.
            moved = _angles(end.at(free + 0.1 * np.eye(len(free))[node], time))
            free[node] += miss[1] * np.sign(wrapped(moved - _angles(end.at(free, time)))[1])
            start, miss = start + miss[1], wrapped(miss - miss[1]) * is_fixed
        if "argp" in self._names:
            free[self._names.index("argp")] += miss[0]
            start, miss = start + miss * [1, 0], miss * [0, 1]
        return free, start, miss

    def _samples(
        self, path: Array, swings: Array, start: Array, miss: Array, delta_v: float
    ) -> Samples:
        """`swings` and `start` have the angles and the mean longitude. Thrust mends the `miss`."""
        fractions = np.linspace(0, 1, len(_FRACTIONS) + int(4 * np.abs(swings[:, :2]).max()))
        path, swings = (
            np.column_stack([np.interp(fractions, _FRACTIONS, column) for column in part.T])
            for part in (path, swings)
        )
        swept = (
            np.cumsum(np.vstack([np.zeros(3), swings[1:] + swings[:-1]]), axis=0) * fractions[1] / 2
        )
        angles = (start + swept)[:, :2] + np.outer(fractions, miss)
        masses = self._problem.ends.initial_mass * self._problem.propulsion.mass_ratio(
            delta_v * fractions
        )
        states = np.column_stack([_slow(path, angles), masses, start[2] + swept[:, 2]])
        rates = _slow(np.gradient(path, fractions, axis=0), angles)
        rates += _slow(path * [0, *miss], angles + math.pi / 2)
        rates[:, 0] += _TINY**2
        weights = rates * np.column_stack(
            np.broadcast_arrays(*costate_scales(*states[:, 3:SLOW].T))
        )
        turning = np.maximum.accumulate(np.abs(swept[:, :2] * (path[:, 1:] > 1e-3)).max(axis=1))
        return Samples(fractions, states, weights, turning, self._nearest.free)


def _unit_costs(sizes: Array) -> Array:
    """The delta-v for a unit change of each size."""
    unit_costs = np.broadcast_arrays(0.5, FOR_SHAPE, 2 * FOR_TILT / (1 + sizes[..., 2] ** 2))
    return np.asarray(np.stack(unit_costs, axis=-1) * np.exp(-sizes[..., :1] / 2))


def _sizes(slow: Array) -> Array:
    return np.array([slow[0], math.hypot(*slow[1:3]), math.hypot(*slow[3:SLOW])])


def _angles(slow: Array) -> Array:
    return np.arctan2(slow[[2, 4]], slow[[1, 3]])


def _slow(sizes: Array, angles: Array) -> Array:
    pairs = sizes[..., 1:, None] * np.stack([np.cos(angles), np.sin(angles)], axis=-1)
    return np.concatenate([sizes[..., :1], pairs.reshape(*pairs.shape[:-2], 4)], axis=-1)


def _angular_rates(model: AveragedModel, sizes: Array, time: float) -> Array:
    """The natural rates of the periapsis, the node and the mean longitude."""
    rows = sizes.reshape(-1, 3).copy()
    rows[:, 1:] = np.maximum(rows[:, 1:], 1e-3)
    states = np.column_stack([_slow(rows, np.zeros((len(rows), 2))), np.ones((len(rows), 2))])
    arguments = model.arguments(np.full(len(rows), time), states, np.ones((len(rows), 6)), 1.0, 0.0)
    rates = model.natural.values(*arguments)
    return np.column_stack([rates[:, [2, 4]] / rows[:, 1:], rates[:, PHASE]]).reshape(sizes.shape)
