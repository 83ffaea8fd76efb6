"""Damped Newton steps on a chain, and the gradient test that every solver of a chain must pass."""

from __future__ import annotations

import math

import numpy as np

from ..support.arrays import Array
from .banded import BorderedSystem
from .budget import Budget
from .chain import ChainProblem, ChainResult, Links

# The damping multiplies the cost's metric, so one is as large as a typical curvature.
_FIRST_DAMPING = 0.1
_LEAST_DAMPING = 1e-9
# Past this no step is found that gains, and the solve ends.
_MOST_DAMPING = 1e9
# Bounds on the ratio of the actual to the predicted reduction, as in any trust region.
_GOOD_RATIO = 0.7
_FAIR_RATIO = 0.25
_LEAST_RATIO = 0.01
# Each second-order correction costs an evaluation, but no new factorization.
_CORRECTIONS = 3


def _times(matrices: Array, vectors: Array) -> Array:
    return np.asarray(np.einsum("nij,nj->ni", matrices, vectors))


class Gradient:
    """The cost's gradient `g`, with the `size` `sqrt(g' M^-1 g / cost)`.

    `M` is the Gauss-Newton matrix, so the size does not depend on the units or the number of
    the unknowns, and its square is about the fraction of the cost that a step could still gain.
    Unknowns at an active bound are not `free`, and do not count.
    """

    def __init__(self, problem: ChainProblem, links: Links, hessians: Array | None = None) -> None:
        cost = problem.cost
        step_bounds = (problem.lower - links.x, problem.upper - links.x)
        node_gradients = cost.gradients(links.values)
        self.free = problem.lower < problem.upper
        self.vector = problem.pulled_back(links, node_gradients)
        hessians = cost.hessians(links.values) if hessians is None else hessians
        self.size = math.inf
        self.multipliers = node_gradients
        system = BorderedSystem(problem, links, hessians, 1.0, self.free)
        if system.is_definite:
            blocked = (
                np.where(step_bounds[0] < 0, -np.inf, 0.0),
                np.where(step_bounds[1] > 0, np.inf, 0.0),
            )
            step = system.solve(-self.vector, blocked)
            self.free &= (step != 0) | ((step_bounds[0] < 0) & (step_bounds[1] > 0))
            changes = problem.changes(links, step)
            correction = _times(system.weights, changes)
            shared = step[-problem.shared :]
            square = (changes * correction).sum() + system.shared_damping @ shared**2
            self.size = math.sqrt(abs(square / problem.total(links)))
            # These obey the adjoint equation, so the Hessian does not depend on the coordinates.
            self.multipliers = node_gradients + correction


def measure(problem: ChainProblem, x: Array, iterations: int) -> ChainResult:
    """The result of a solver that ended at `x`."""
    links = problem.at(x)
    cost = problem.total(links)
    size = Gradient(problem, links).size if math.isfinite(cost) else math.inf
    return ChainResult(links, cost, size, iterations)


def minimize(problem: ChainProblem, max_iterations: int, budget: Budget | None) -> ChainResult:
    """Levenberg and Marquardt's iteration, with exact second derivatives."""
    links = problem.at(problem.start)
    cost = problem.cost
    if not math.isfinite(problem.total(links)):
        return ChainResult(links, math.inf, math.inf, 0)
    duals = cost.duals(links.values, None, np.zeros_like(links.values))
    damping, iteration = _FIRST_DAMPING, 0
    while True:
        hessians = cost.hessians(links.values, duals)
        gradient = Gradient(problem, links, hessians)
        is_over = iteration == max_iterations or (budget is not None and budget.spent)
        if is_over or not problem.tolerance < gradient.size < math.inf:
            break
        curvatures = links.curvatures(gradient.multipliers)
        while damping < _MOST_DAMPING:
            system = BorderedSystem(problem, links, hessians, damping, gradient.free, curvatures)
            trial, changes, ratio = _try_step(problem, links, gradient, system)
            if ratio > _GOOD_RATIO:
                damping = max(0.2 * damping, _LEAST_DAMPING)
            elif not ratio > _FAIR_RATIO:
                damping *= 4.0
            if ratio > _LEAST_RATIO:
                break
        else:
            break
        links, duals, iteration = trial, cost.duals(links.values, duals, changes), iteration + 1
    return ChainResult(links, problem.total(links), gradient.size, iteration)


def _try_step(
    problem: ChainProblem, links: Links, gradient: Gradient, system: BorderedSystem
) -> tuple[Links, Array, float]:
    """The new point, the first-order changes, and the ratio of actual to predicted reduction."""
    if not system.is_definite:
        return links, links.values, 0.0
    step = system.solve(-gradient.vector, (problem.lower - links.x, problem.upper - links.x))
    changes = problem.changes(links, step)
    predicted = -gradient.vector @ step / 2
    if not predicted > 0:
        return links, changes, 0.0

    def reached(origin: Links, move: Array) -> tuple[Links, float]:
        found = problem.at(np.clip(origin.moved(move), problem.lower, problem.upper))
        return found, (problem.total(links) - problem.total(found)) / predicted

    trial, ratio = reached(links, step)
    # Second-order corrections take out what the step did to the values beyond its changes.
    for _ in range(_CORRECTIONS):
        if ratio > _GOOD_RATIO or math.isinf(ratio):
            break
        errors = links.values + changes - trial.values
        right_side = problem.pulled_back(links, _times(system.weights, errors))
        step_bounds = problem.lower - trial.x, problem.upper - trial.x
        corrected, new_ratio = reached(trial, system.solve(right_side, step_bounds))
        if new_ratio <= ratio:
            break
        trial, ratio = corrected, new_ratio
    return trial, changes, ratio
