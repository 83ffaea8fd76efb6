"""The nearest point that meets an NLP's constraints, by least-norm Newton steps."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from ..support.arrays import Array
from .kkt import least_norm
from .nlp import Nlp

# A variable or a row that is this close to its bound is left there.
ACTIVE = 1e-6
# Each step gains several digits where the constraints are nearly linear. The rest are for where
# the NLP is only a rough model of the true errors.
_MOST_STEPS = 40
_MOST_STEPS_WITHOUT_GAIN = 4
# Under this error, one step that fails to halve it shows that only rounding is left.
_NEAR_ROUNDING = 1e-11
# Over this error the steps are long enough to change the Jacobian.
_NONLINEAR = 1e-6


class TrueErrors(NamedTuple):
    """How much each of some `rows` is too large, as a truer model than the NLP's own shows it.

    `largest` is the worst of those errors, in the units in which success is judged.
    """

    rows: Array
    excesses: Array
    largest: float

    @classmethod
    def together(cls, parts: Iterable[TrueErrors]) -> TrueErrors:
        rows, excesses, largest = zip(
            cls(np.zeros(0, dtype=int), np.zeros(0), 0.0), *parts, strict=True
        )
        return cls(np.concatenate(rows), np.concatenate(excesses), float(np.max(largest)))


def corrected(
    nlp: Nlp, x: Array, true_errors: Callable[[Array], TrueErrors]
) -> tuple[Array, float]:
    """The point, and the largest error that is left. Active bounds and rows stay active."""
    values = nlp.equations.residuals(x)
    wanted = np.clip(values, nlp.least, nlp.most)
    is_held = np.minimum(values - nlp.least, nlp.most - values) < ACTIVE
    best_x, best_error, steps_without_gain = x, math.inf, 0
    step_for = None
    for _ in range(_MOST_STEPS):
        values = nlp.equations.residuals(x)
        truth = true_errors(x)
        was_held = is_held
        is_broken = ~is_held & ((values < nlp.least) | (values > nlp.most))
        wanted[is_broken] = np.clip(values, nlp.least, nlp.most)[is_broken]
        is_held = is_held | is_broken
        is_held[truth.rows] = True
        misses = np.where(is_held, values - wanted, 0.0)
        misses[truth.rows] = 0.0
        error = float(np.max([np.abs(misses).max(initial=0.0), truth.largest]))
        wanted[truth.rows] = values[truth.rows] - truth.excesses

        is_slow = not error < best_error / 10
        steps_without_gain = (
            0 if error < best_error * _gain_wanted(best_error) else steps_without_gain + 1
        )
        if error < best_error:
            best_x, best_error = x, error
        patience = 1 if best_error < _NEAR_ROUNDING else _MOST_STEPS_WITHOUT_GAIN
        if steps_without_gain >= patience or not 0 < error < math.inf:
            break
        is_stale = error > _NONLINEAR or (is_slow and error > 10 * _NEAR_ROUNDING)
        if step_for is None or is_stale or (is_held != was_held).any():
            if not np.isfinite(nlp.equations.jacobian(x)).all():
                break
            loose = np.flatnonzero(np.minimum(x - nlp.lower, nlp.upper - x) > ACTIVE)
            step_for = least_norm(nlp.equations.sparse_jacobian(x)[is_held][:, loose])
        step = np.zeros(len(x))
        step[loose] = step_for((wanted - values)[is_held])
        x = np.clip(x + step, nlp.lower, nlp.upper)
    return best_x, best_error


def _gain_wanted(error: float) -> float:
    """A path at the edge of what its engine can do closes only slowly, but steadily."""
    return 0.8 if _NEAR_ROUNDING < error < _NONLINEAR else 0.5
