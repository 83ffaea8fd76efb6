"""Keeps an NLP solver's steps within the reach of its linear model of the constraints."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ..support.arrays import Array
from .nlp import Equations, Nlp

_LEAST, _MOST, _EASING = 1e-8, 1e3, 0.4


class _Damped(Equations):
    """As in Levenberg and Marquardt's method, the Hessian's diagonal is raised while trial steps
    stray from the constraints. The cost is nearly flat along turns of a whole arc, and undamped,
    a line search takes turns of many radians, from which it seldom finds its way back."""

    def __init__(self, nlp: Nlp, spared: Array, first: float, stray: float) -> None:
        self._plain = plain = nlp.equations
        vars(self).update({key: value for key, value in vars(plain).items() if key[0] != "_"})
        self._is_equation, self._damping = nlp.least == nlp.most, first
        self._diagonal = np.equal(*self.hessian_places) & ~np.isin(self.hessian_places[0], spared)
        self._base: tuple[Array, Array, Array] | None = None
        self._stray = stray
        self._strays: set[float] = set()

    def cost(self, x: Array) -> float:
        return self._plain.cost(x)

    def gradient(self, x: Array) -> Array:
        return self._plain.gradient(x)

    def jacobian(self, x: Array) -> Array:
        return self._plain.jacobian(x)

    def residuals(self, x: Array) -> Array:
        values = self._plain.residuals(x)
        if self._base is not None:
            (start, known, slopes), (rows, columns) = self._base, self.jacobian_places
            predicted = known + np.bincount(rows, slopes * (x - start)[columns], len(values))
            stray = np.abs(values - predicted)[self._is_equation].max()
            self._strays.add(float(stray) if math.isfinite(stray) else math.inf)
        return values

    def hessian(self, x: Array, cost_weight: float, multipliers: Array) -> Array:
        if self._strays:
            least = 3.0 if len(self._strays) > 3 else _EASING
            change = np.clip(math.sqrt(max(self._strays) / self._stray), least, 30.0)
            self._damping = float(np.clip(self._damping * change, _LEAST, _MOST))
        self._base, self._strays = (x.copy(), self._plain.residuals(x), self.jacobian(x)), set()
        damping = self._damping * (cost_weight or 1.0) * self._diagonal
        return np.asarray(self._plain.hessian(x, cost_weight, multipliers) + damping)


def damped(nlp: Nlp, first: float, stray: float = 0.02, spared: Array | None = None) -> Nlp:
    """For one solve, and all but the `spared` variables. The damping starts at `first`, and adapts
    so that a full step errs from the linear model of the constraints by about `stray`."""
    spared = np.zeros(0) if spared is None else spared
    return replace(nlp, equations=_Damped(nlp, spared, first, stray))


def gaps(nlp: Nlp, x: Array) -> Array:
    values = nlp.equations.residuals(x)
    return np.asarray(np.nan_to_num(values - np.clip(values, nlp.least, nlp.most), nan=1.0))


def staying_near(nlp: Nlp, most_gaps: float) -> dict[str, float]:
    """IPOPT's options that hold the sum of the gaps to this, or to twice the start's. By default
    it accepts any step that saves cost, however far that strays."""
    first = float(np.abs(gaps(nlp, nlp.start)).sum())
    share = max(2 * first, most_gaps) / max(first, 1.0)
    return {"theta_max_fact": share, "watchdog_shortened_iter_trigger": 0}
