"""Powell's dogleg method for roots, with unknowns scaled by the Jacobian as in MINPACK."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..support.arrays import Array
from .budget import Budget
from .newton import LARGEST_DERIVATIVE, Newton, RootProblem, Roots

# A step is taken if it brings this fraction of the predicted reduction, as in MINPACK.
_LEAST_GAIN = 1e-4
# A singular value under this fraction of the largest marks a flat direction.
_SINGULAR = 1e-10


@dataclass(frozen=True, kw_only=True)
class Dogleg(Newton):
    """The first trust region is as large as the start, and no start is given up early.

    Where the Jacobian is singular, Newton's step along the flat direction is long, and rounding
    gives it its sign. Here it is taken toward zero. That is the way out of a guess whose co-states
    are so large that the engine is always on; Levenberg and Marquardt's damping would drop it.
    """

    max_iterations: int = 1000

    def solve(self, problem: RootProblem, starts: Array, budget: Budget | None = None) -> Roots:
        found = []
        for row, start in enumerate(np.array(starts, dtype=float, ndmin=2)):

            def linearize(x: Array, row: int = row) -> tuple[Array, Array]:
                residuals, jacobians = problem.evaluate(x[None], np.array([row]))
                return residuals[0], jacobians[0]

            with np.errstate(all="ignore"):
                found.append(self._root(linearize, start, budget or Budget()))
        points, errors, jacobians, evaluations = map(np.array, zip(*found, strict=True))
        return Roots(points, errors, jacobians, errors <= self.tolerance, evaluations)

    def _root(
        self, linearize: Callable[[Array], tuple[Array, Array]], x: Array, budget: Budget
    ) -> tuple[Array, float, Array, int]:
        residual, jacobian = linearize(x)
        if not _is_defined(residual, jacobian):
            return x, math.inf, jacobian, 1
        scales = np.where(jacobian.any(axis=0), np.linalg.norm(jacobian, axis=0), 1.0)
        radius = float(np.linalg.norm(scales * x)) or 1.0
        evaluations = 1
        while evaluations <= self.max_iterations and np.abs(residual).max() > self.tolerance:
            if budget.spent or radius < 1e-15 * np.linalg.norm(scales * x):
                break
            scaled = _dogleg(jacobian / scales, residual, radius, x * scales)
            step = scaled / scales
            length = float(np.linalg.norm(scaled))
            before = residual @ residual
            new, new_jacobian = linearize(x + step)
            evaluations += 1
            gain = (before - new @ new) / (before - np.sum((residual + jacobian @ step) ** 2))
            if not (_is_defined(new, new_jacobian) and new @ new < before):
                gain = 0.0
            if gain > _LEAST_GAIN:
                x = x + step
                residual, jacobian = new, new_jacobian
                scales = np.maximum(0.1 * scales, np.linalg.norm(jacobian, axis=0))
            if gain >= 0.5:
                radius = 2 * length if gain >= 0.9 else max(radius, 2 * length)
            elif gain < 0.1:
                radius /= 2
        return x, float(np.abs(residual).max()), jacobian, evaluations


def _is_defined(residual: Array, jacobian: Array) -> bool:
    return bool(np.isfinite(residual).all() and (np.abs(jacobian) < LARGEST_DERIVATIVE).all())


def _dogleg(jacobian: Array, residual: Array, radius: float, x: Array) -> Array:
    """Along the steepest descent to its least, and on toward Newton's step, as far as `radius`."""
    left, singular, right = np.linalg.svd(jacobian, full_matrices=False)
    least = _SINGULAR * singular[0]
    parts = -(left.T @ residual) / np.maximum(singular, least)
    newton = np.where(singular < least, -np.sign(right @ x) * np.abs(parts), parts) @ right
    if np.linalg.norm(newton) <= radius:
        return np.asarray(newton)
    gradient = jacobian.T @ residual
    cauchy = -gradient * (gradient @ gradient) / np.sum((jacobian @ gradient) ** 2)
    if (length := np.linalg.norm(cauchy)) >= radius:
        return np.asarray(cauchy * radius / length)
    leg = newton - cauchy
    a = leg @ leg
    b = cauchy @ leg
    c = length**2 - radius**2
    return np.asarray(cauchy + leg * (np.sqrt(b * b - a * c) - b) / a)
