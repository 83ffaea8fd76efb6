"""Keeps an NLP solver's steps within the reach of its linear model of the constraints."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ..support.arrays import Array
from .nlp import Equations, Nlp

# The damping ranges from none to speak of, to steps that are a thousandth of the gradient.
_LEAST_DAMPING = 1e-8
_MOST_DAMPING = 1e3
# The factors by which one iteration may change it. It falls more slowly than it rises.
_FASTEST_FALL = 0.4
_FASTEST_RISE = 30.0
# A line search of more trials than this has met a step that was far too long.
_LONG_LINE_SEARCH = 3
_RISE_AFTER_LONG_LINE_SEARCH = 3.0


class _Damped(Equations):
    """As in Levenberg and Marquardt's method, the Hessian's diagonal is raised while trial steps
    err from the linearized constraints. The cost is nearly flat along turns of a whole arc, and
    undamped, a line search takes turns of many radians, from which it seldom finds its way back."""

    def __init__(self, nlp: Nlp, weights: Array, first: float, allowed_error: float) -> None:
        self._plain = plain = nlp.equations
        vars(self).update({key: value for key, value in vars(plain).items() if key[0] != "_"})
        self._is_equation = nlp.least == nlp.most
        self._diagonal = np.equal(*self.hessian_places) * weights[self.hessian_places[0]]
        self._damping, self._allowed_error = first, allowed_error
        self._linearized_at: tuple[Array, Array, Array] | None = None
        self._trial_errors: set[float] = set()

    def cost(self, x: Array) -> float:
        return self._plain.cost(x)

    def gradient(self, x: Array) -> Array:
        return self._plain.gradient(x)

    def jacobian(self, x: Array) -> Array:
        return self._plain.jacobian(x)

    def residuals(self, x: Array) -> Array:
        values = self._plain.residuals(x)
        if self._linearized_at is not None:
            start, known, jacobian = self._linearized_at
            rows, columns = self.jacobian_places
            predicted = known + np.bincount(rows, jacobian * (x - start)[columns], len(values))
            error = np.abs(values - predicted)[self._is_equation].max()
            self._trial_errors.add(float(error) if math.isfinite(error) else math.inf)
        return values

    def hessian(self, x: Array, cost_weight: float, multipliers: Array) -> Array:
        """The solver asks for this once in each iteration, so the damping adapts here."""
        if self._trial_errors:
            was_long = len(self._trial_errors) > _LONG_LINE_SEARCH
            least = _RISE_AFTER_LONG_LINE_SEARCH if was_long else _FASTEST_FALL
            # The error goes as the square of the step, and the step as one over the damping.
            change = math.sqrt(max(self._trial_errors) / self._allowed_error)
            change = np.clip(change, least, _FASTEST_RISE)
            self._damping = float(np.clip(self._damping * change, _LEAST_DAMPING, _MOST_DAMPING))
        self._linearized_at = x.copy(), self._plain.residuals(x), self.jacobian(x)
        self._trial_errors = set()
        damping = self._damping * (cost_weight or 1.0) * self._diagonal
        return np.asarray(self._plain.hessian(x, cost_weight, multipliers) + damping)


def damped(nlp: Nlp, first: float, allowed_error: float, weights: Array) -> Nlp:
    """For one solve, with a weight for each variable. The damping starts at `first`, and adapts
    so that a full step errs from the linear model of the constraints by about `allowed_error`."""
    return replace(nlp, equations=_Damped(nlp, weights, first, allowed_error))


def gaps(nlp: Nlp, x: Array) -> Array:
    """By how much each row is outside its bounds."""
    values = nlp.equations.residuals(x)
    return np.asarray(np.nan_to_num(values - np.clip(values, nlp.least, nlp.most), nan=1.0))


def staying_near(nlp: Nlp, total_gap: float) -> dict[str, float]:
    """IPOPT's options that hold the sum of the gaps to this, or to twice the start's. By default
    it accepts any step that saves cost, however far from the constraints that leads."""
    first = float(np.abs(gaps(nlp, nlp.start)).sum())
    factor = max(2 * first, total_gap) / max(first, 1.0)
    return {"theta_max_fact": factor, "watchdog_shortened_iter_trigger": 0}
