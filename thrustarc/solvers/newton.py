"""Newton's method in a trust region, from many starts at once."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..support import checks
from ..support.arrays import Array
from .base import Solver
from .budget import Budget
from .chain import ChainProblem, ChainResult
from .chain_newton import minimize

# The count of iterations over which `Newton.least_gain` is measured.
_STALL_ITERATIONS = 8
# A Jacobian with a larger entry counts as undefined, since its products would overflow.
LARGEST_DERIVATIVE = 1e100


@dataclass(frozen=True, eq=False)
class RootProblem:
    """A function whose unknowns and residuals are of order one, for `Newton` to find its zeros.

    Args:
        evaluate: Takes a row for each point, and the number of the start that each came from.
            Returns residuals `(points, m)` and Jacobians `(points, m, n)`, NaN where they are not
            defined.
    """

    evaluate: Callable[[Array, Array], tuple[Array, Array]]


@dataclass(frozen=True, eq=False)
class Roots:
    """Where each start ended. `errors` is the largest residual there."""

    points: Array
    errors: Array
    jacobians: Array
    converged: Array
    evaluations: Array


@dataclass(frozen=True, kw_only=True)
class Newton(Solver):
    """Newton's method in a trust region, with Levenberg-Marquardt's step where the full one does
    not fit.

    Args:
        tolerance: On the residual.
        max_iterations: For each start.
        radius: The size of the first trust region, non-dimensional.
        least_gain: A start is given up when eight iterations in a row bring its residual down by
            less than this fraction.
        caution: Directions whose singular value is under this multiple of the residual are damped
            too, which suits roots that are not isolated.

    Raises:
        ProblemError: An option is out of range.
    """

    name = "newton"

    tolerance: float = 1e-10
    max_iterations: int = 100
    radius: float = 0.3
    least_gain: float = 0.05
    caution: float = 0.0

    def __post_init__(self) -> None:
        checks.number(self.tolerance, "tolerance", 1e-16, 1)
        checks.whole(self.max_iterations, "max_iterations", 1)
        checks.number(self.radius, "radius", 1e-12)
        checks.number(self.caution, "caution", 0)
        checks.number(self.least_gain, "least_gain", 0, 1)

    def minimize(self, problem: ChainProblem, budget: Budget | None = None) -> ChainResult:
        """Banded Newton steps, with a border. Of the options, `max_iterations` applies."""
        return minimize(problem, self.max_iterations, budget)

    def solve(self, problem: RootProblem, starts: Array, budget: Budget | None = None) -> Roots:
        """Iterate each row of `starts`, in step, so that the function sees them as one batch."""
        points = np.array(starts, dtype=float, ndmin=2)
        residuals, jacobians = problem.evaluate(points, np.arange(len(points)))
        norms = _norms(residuals, jacobians)
        radii = np.full(len(points), self.radius)
        evaluations = np.ones(len(points), dtype=int)
        active = np.isfinite(norms)
        history = [norms.copy()]
        for _ in range(self.max_iterations):
            active &= np.abs(residuals).max(axis=1) > self.tolerance
            rows = np.flatnonzero(active)
            if not len(rows) or (budget is not None and budget.spent):
                break
            model = _LinearModel(jacobians[rows], self.caution * norms[rows, None])
            steps = model.steps(residuals[rows], radii[rows])
            lengths = np.linalg.norm(steps, axis=1)
            linear = residuals[rows] + np.einsum("nij,nj->ni", jacobians[rows], steps)
            predicted = norms[rows] - np.linalg.norm(linear, axis=1)
            new_residuals, new_jacobians = problem.evaluate(points[rows] + steps, rows)
            new_norms = _norms(new_residuals, new_jacobians)
            evaluations[rows] += 1

            gained = norms[rows] - new_norms
            # In a narrow valley a good step can raise the residual; the next step then shrinks.
            contracts = np.isfinite(new_norms) & (model.newton_lengths(new_residuals) < lengths / 2)
            good = contracts | (gained > 0)
            radii[rows] = np.select(
                [contracts | (good & (gained > 0.6 * predicted)), ~good, gained < 0.25 * predicted],
                [np.maximum(radii[rows], 2 * lengths), lengths / 4, lengths / 2],
                radii[rows],
            )
            moved = rows[good]
            points[moved] += steps[good]
            residuals[moved] = new_residuals[good]
            jacobians[moved] = new_jacobians[good]
            norms[moved] = new_norms[good]
            history.append(norms.copy())
            active &= radii > 1e-15 * np.linalg.norm(points, axis=1)
            if len(history) > _STALL_ITERATIONS:
                active &= norms < (1 - self.least_gain) * history[-1 - _STALL_ITERATIONS]
        errors = np.where(np.isfinite(norms), np.abs(residuals).max(axis=1), np.inf)
        return Roots(points, errors, jacobians, errors <= self.tolerance, evaluations)


def _norms(residuals: Array, jacobians: Array) -> Array:
    with np.errstate(over="ignore"):
        norms = np.linalg.norm(residuals, axis=1)
    defined = np.isfinite(norms) & (np.abs(jacobians) < LARGEST_DERIVATIVE).all(axis=(1, 2))
    return np.where(defined, norms, np.inf)


class _LinearModel:
    """A batch of Jacobians, factored once for steps of any length. Directions whose singular value
    is under `cutoff` are always damped."""

    def __init__(self, jacobians: Array, cutoff: Array) -> None:
        self._left, self._singular, self._right = np.linalg.svd(jacobians, full_matrices=False)
        self._least_damping = (1e-15 * self._singular[:, :1]) ** 2 + cutoff**2 + 1e-100

    def _gradients(self, residuals: Array) -> Array:
        return np.asarray(self._singular * np.einsum("nij,ni->nj", self._left, residuals))

    def newton_lengths(self, residuals: Array) -> Array:
        with np.errstate(all="ignore"):
            parts = self._gradients(residuals) / (self._singular**2 + self._least_damping)
            return np.asarray(np.linalg.norm(parts, axis=1))

    def steps(self, residuals: Array, radii: Array) -> Array:
        """The step within each radius that leaves the least linearized residual."""
        gradients = self._gradients(residuals)
        damping = self._least_damping.copy()
        for _ in range(20):
            # Newton's method on 1 / length, which is nearly linear in the damping.
            shifted = self._singular**2 + damping
            parts = gradients / shifted
            lengths = np.linalg.norm(parts, axis=1)
            long = lengths > 1.05 * radii
            if not long.any():
                break
            derivative = (parts[long] ** 2 / shifted[long]).sum(axis=1)
            overshoot = lengths[long] / radii[long] - 1
            damping[long, 0] += overshoot * lengths[long] ** 2 / derivative
        return np.asarray(-np.einsum("nji,nj->ni", self._right, parts))
