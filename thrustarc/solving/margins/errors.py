"""The errors of a Monte Carlo, and each run's own draw of them."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...support import checks, units
from ...support.arrays import Array
from ...support.errors import ProblemError
from ...support.units import ANGLE, DAY_S, LENGTH, SPEED

# Weibull's shapes and scales, from Imken and others (2018): the time between safe modes, and the
# time to recover from one.
_BETWEEN_SAFE_MODES = 0.86737, 0.62394 * 365.25 * DAY_S
_IN_SAFE_MODE = 1.144, 2.459 * DAY_S


@dataclass(frozen=True, eq=False)
class Errors:
    """Each is one sigma: a fraction, radians on each axis, and states in km and km/s."""

    thrust: float
    pointing: float
    injection: Array
    navigation: Array
    has_safe_modes: bool

    @classmethod
    def read(
        cls, thrust: Any, pointing: Any, injection: Any, navigation: Any, safe_modes: Any
    ) -> Errors:
        angle = units.optional(pointing, ANGLE, "pointing_error", "not negative")
        errors = cls(
            _fraction(thrust),
            0.0 if angle is None else float(angle.m_as("rad")),
            _state(injection, "injection_error"),
            _state(navigation, "navigation_error"),
            checks.flag(safe_modes, "safe_modes"),
        )
        if not any(np.any(each) for each in vars(errors).values()):
            raise ProblemError('no error is given; add one, such as a thrust_error of "1%".')
        return errors

    def of_burns(self, count: int, random: np.random.Generator) -> Array:
        """For so many burns, the matrices from the planned thrust to that which is given."""
        from scipy.spatial.transform import Rotation

        turns = Rotation.from_rotvec(self.pointing * random.standard_normal((count, 3)))
        return np.asarray(
            turns.as_matrix() * (1 + self.thrust * random.standard_normal((count, 1, 1)))
        )

    def safe_modes_s(self, runs: int, seconds: float, random: np.random.Generator) -> Array:
        """For each run, the times at which the thrust is lost and regained in turn. They go on past
        so many `seconds`."""
        edges = np.full((runs, 1), 0.0 if self.has_safe_modes else math.inf)
        while edges[:, -1].min() < seconds:
            spans = [
                scale * random.weibull(shape, runs)
                for shape, scale in (_BETWEEN_SAFE_MODES, _IN_SAFE_MODE)
            ]
            edges = np.hstack([edges, edges[:, -1:] + np.cumsum(spans, axis=0).T])
        return np.pad(edges[:, 1:], ((0, 0), (0, 1)), constant_values=math.inf)


def _fraction(given: Any) -> float:
    if isinstance(given, str):
        try:
            given = float(given.rstrip("% ")) / (100 if "%" in given else 1)
        except ValueError:
            raise ProblemError(
                f'thrust_error is "{given}"; give a fraction, or such as "1%".'
            ) from None
    return 0.0 if given is None else checks.number(given, "thrust_error", 0, 0.3)


def _state(given: Any, key: str) -> Array:
    """From a length, a speed, or both."""
    sigmas = {LENGTH: 0.0, SPEED: 0.0}
    for part in given.split(",") if isinstance(given, str) else checks.listed(given):
        value = units.any_quantity(
            part.strip() if isinstance(part, str) else part, key, (LENGTH, SPEED)
        )
        kind = LENGTH if value.is_compatible_with("km") else SPEED
        sigmas[kind] = float(units.quantity(value, kind, key, "not negative").m_as(kind.unit))
    return np.repeat(list(sigmas.values()), 3)
