"""SciPy's quasi-Newton methods, on a chain."""

from __future__ import annotations

import math
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..support import checks
from ..support.arrays import Array
from ..support.errors import UnsupportedError
from .base import Solver
from .budget import Budget
from .chain import ChainProblem, ChainResult
from .chain_newton import measure
from .nlp import remember_last

# The gradient test costs several iterations, so it is made once in this many.
_TEST_EVERY = 50
# A cost that rises by less than this factor has changed by rounding alone.
_NOISE = 1 + 1e-12
# The dense inverse Hessian of this many unknowns takes 3 GB.
_MOST_DENSE = 20_000


class _Unbounded:
    """The free unknowns, with any bounded one as a sine or a square, and the cost in them."""

    def __init__(self, problem: ChainProblem) -> None:
        self._problem = problem
        self._free = problem.lower < problem.upper
        low, high, x = (a[self._free] for a in (problem.lower, problem.upper, problem.start))
        self._both = np.isfinite(low) & np.isfinite(high)
        self._one = np.isfinite(low) ^ np.isfinite(high)
        self._base = np.where(np.isfinite(low), low, high)
        self._range = np.where(self._both, high - low, np.where(np.isfinite(low), 1.0, -1.0))
        # On a bound the slope is zero, so the start is just inside.
        root = np.sqrt(np.maximum((x - self._base) / self._range, 1e-8))
        self.start = np.select(
            [self._both, self._one], [np.arcsin(root.clip(0, 1 - 1e-8)), root], x
        )
        self._evaluate = remember_last(self._cost_and_gradient)

    def cost(self, free: Array) -> float:
        return float(self._evaluate(free)[0])

    def gradient(self, free: Array) -> Array:
        return self._evaluate(free)[1:]

    def whole(self, free: Array) -> Array:
        """All the problem's unknowns. One that is on a bound but for rounding is put on it."""
        x = self._problem.start.copy()
        square = np.where(self._both, np.sin(free), free) ** 2
        square[square < 1e-9] = 0.0
        square[self._both & (square > 1 - 1e-9)] = 1.0
        x[self._free] = np.where(self._both | self._one, self._base + self._range * square, free)
        return np.clip(x, self._problem.lower, self._problem.upper)

    def _cost_and_gradient(self, free: Array) -> Array:
        problem = self._problem
        links = problem.at(self.whole(free))
        if math.isinf(cost := problem.total(links)):
            # Line searches back away from a large cost, but not from an infinite one.
            return np.append(1e10, np.zeros(len(free)))
        gradient = problem.pulled_back(links, problem.cost.gradients(links.values))[self._free]
        chain_rule = [self._range * np.sin(2 * free), self._range * 2 * free]
        return np.append(cost, gradient * np.select([self._both, self._one], chain_rule, 1.0))


@dataclass(frozen=True, kw_only=True)
class _QuasiNewton(Solver, ABC):
    max_iterations: int = 100_000

    def __post_init__(self) -> None:
        checks.whole(self.max_iterations, "max_iterations", 1, 10**9)

    def minimize(self, problem: ChainProblem, budget: Budget | None = None) -> ChainResult:
        unbounded = _Unbounded(problem)
        iterations = 0

        def measured(free: Array) -> ChainResult:
            return measure(problem, unbounded.whole(free), iterations)

        def is_done(free: Array) -> bool:
            nonlocal iterations
            iterations += 1
            if iterations >= self.max_iterations or (budget is not None and budget.spent):
                return True
            return iterations % _TEST_EVERY == 0 and measured(free).gradient <= problem.tolerance

        return measured(self._descend(unbounded, is_done))

    @abstractmethod
    def _descend(self, problem: _Unbounded, is_done: Callable[[Array], bool]) -> Array: ...


@dataclass(frozen=True, kw_only=True)
class Bfgs(_QuasiNewton):
    """The BFGS method, for `Lambert`. Its inverse Hessian is dense, so an iteration is quadratic in
    the unknowns.

    Args:
        max_iterations: For each stage.

    Raises:
        ProblemError: An option is out of range.
    """

    name = "bfgs"

    def _descend(self, problem: _Unbounded, is_done: Callable[[Array], bool]) -> Array:
        # `minimize(method="BFGS")` updates by matrix products, in cubic time; this is by rank two.
        from scipy.optimize import BFGS, line_search

        x = problem.start
        inverse = BFGS(min_curvature=1e-300)
        if len(x) > _MOST_DENSE:
            raise UnsupportedError(
                f"the bfgs solver would need {8e-9 * len(x) ** 2:.0f} GB; choose newton or lbfgs."
            )
        inverse.initialize(len(x), "inv_hess")
        gradient = problem.gradient(x)
        direction = -gradient * 1e-4 / (np.abs(gradient).max() or 1.0)
        while True:
            with warnings.catch_warnings(action="ignore"):
                cost = problem.cost(x)
                length, *_ = line_search(
                    problem.cost, problem.gradient, x, direction, gradient, cost
                )
                if length is None:
                    # The cost's rounding hides the gain, but the slope still locates the minimum.
                    change = (problem.gradient(x + direction) - gradient) @ direction
                    length = -gradient @ direction / change
                    if not (length > 0 and problem.cost(x + length * direction) < cost * _NOISE):
                        return x
                x = x + length * direction
                before = gradient
                gradient = problem.gradient(x)
                inverse.update(length * direction, gradient - before)
            if is_done(x):
                return x
            direction = -inverse.dot(gradient)


@dataclass(frozen=True, kw_only=True)
class Lbfgs(_QuasiNewton):
    """The limited-memory BFGS method, for `Lambert`.

    Args:
        max_iterations: For each stage.
        memory: How many of the last steps are kept.

    Raises:
        ProblemError: An option is out of range.
    """

    name = "lbfgs"

    memory: int = 30

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.whole(self.memory, "memory", 1, 1000)

    def _descend(self, problem: _Unbounded, is_done: Callable[[Array], bool]) -> Array:
        from scipy.optimize import minimize

        # The first trial step has unit length, which in these units is a small move.
        unit = 1e-3

        def callback(moved: Array) -> None:
            if is_done(problem.start + unit * moved):
                raise StopIteration

        def evaluate(moved: Array) -> tuple[float, Array]:
            x = problem.start + unit * moved
            return problem.cost(x), unit * problem.gradient(x)

        limits = {"maxcor": self.memory, "ftol": 0, "gtol": 0, "maxiter": 10**9, "maxfun": 10**9}
        found = minimize(
            evaluate,
            0 * problem.start,
            jac=True,
            method="L-BFGS-B",
            callback=callback,
            options=limits,
        )
        return np.asarray(problem.start + unit * found.x)
