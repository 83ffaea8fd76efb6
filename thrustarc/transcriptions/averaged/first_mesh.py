"""Puts a guess on the first mesh."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ...models import Ocp
from ...support.arrays import Array
from ..gauss import points_between
from .mean_path import MeanPath
from .model import AveragedModel

# The first solve has a throttle that opens gently, and ignores eclipses that only graze.
FIRST_WIDTH = 0.1
FIRST_FADE = 0.4
# In radians of the natural forces' turning.
_TURN_AN_INTERVAL = 1.1
_LEAST_INTERVALS = 10
_MOST_INTERVALS = 120


def duration_bounds(problem: Ocp, delay: float) -> tuple[float, float]:
    timing, (earliest, latest) = problem.timing, problem.ends.arrival.window
    longest = min(timing.longest, latest - delay, timing.last_time - delay)
    return max(timing.shortest, earliest - delay), longest


@dataclass(frozen=True, eq=False)
class Samples:
    """`turning` is the angle through which the natural rates have swung by each time."""

    times: Array
    states: Array
    weights: Array
    turning: Array
    free: tuple[Array, Array]

    def on_mesh(
        self, model: AveragedModel, delay: float, duration: float, throttle: float
    ) -> MeanPath:
        from scipy.interpolate import make_interp_spline

        fractions = self.times / self.times[-1]
        orbit_changes = np.append(0, np.cumsum(np.abs(np.diff(self.states[:, 0]))))
        measure = _LEAST_INTERVALS * fractions + self.turning / _TURN_AN_INTERVAL + orbit_changes
        marks = np.linspace(0, measure[-1], min(math.ceil(measure[-1]), _MOST_INTERVALS) + 1)
        breaks = np.interp(marks, measure, fractions)
        points = points_between(breaks)
        states = make_interp_spline(fractions, self.states, min(3, len(fractions) - 1))
        weights = make_interp_spline(fractions, self.weights, 1)(points)
        weights /= np.linalg.norm(weights, axis=1, keepdims=True) + 1e-300
        duty = min(max(throttle, 1e-3), 0.95)
        odds = duty / (1 - duty)
        levels = {"time": 0.0, "energy": throttle, "fuel": 1 / (1 + FIRST_WIDTH * math.log(odds))}
        controls = np.column_stack([weights, np.full(len(points), levels[model.throttle_law])])
        return MeanPath(
            *(breaks, states(breaks), states(points), controls),
            widths=np.full(len(points), FIRST_WIDTH),
            fade=FIRST_FADE,
            delay=delay,
            duration=duration,
            free=self.free,
        )
