"""A sparse nonlinear program, as a sum of small functions that each serve many places."""

from __future__ import annotations

import functools
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any

import casadi as ca
import numpy as np
from casadi import SX

from ..engine import Evaluator
from ..support.arrays import Array

COST = -1
"""The row of a term's output that adds to the cost."""


class Element(ABC):
    """A small function of some variables and some fixed data, with a row for each use.

    Jacobians and Hessians hold only the entries that their patterns list, as pairs of indices.
    A Hessian is that of `weights @ values`, and its pattern covers one triangle.
    """

    jacobian_pattern: tuple[Array, Array]
    hessian_pattern: tuple[Array, Array]

    @abstractmethod
    def values(self, inputs: Array, data: Array) -> Array: ...

    @abstractmethod
    def jacobians(self, inputs: Array, data: Array) -> Array: ...

    @abstractmethod
    def hessians(self, inputs: Array, data: Array, weights: Array) -> Array: ...

    @abstractmethod
    def algebraic(self, inputs: Array, data: Array) -> ca.Function:
        """`(inputs, data) -> values` as a CasADi graph, accurate near these rows."""


class Expression(Element):
    """An element that is a CasADi expression."""

    def __init__(self, inputs: SX, outputs: SX, data: SX | None = None) -> None:
        arguments = [inputs, SX(0, 1) if data is None else data]
        weights = SX.sym("weights", outputs.numel())
        jacobian = ca.jacobian(outputs, inputs)
        hessian = ca.triu(ca.hessian(ca.dot(weights, outputs), inputs)[0])
        self.jacobian_pattern, self.hessian_pattern = _pattern(jacobian), _pattern(hessian)
        self._function = ca.Function("expression", arguments, [ca.densify(outputs)])
        self._values = Evaluator(self._function)
        self._jacobians = Evaluator.of(arguments, [ca.vertcat(SX(0, 1), *jacobian.nonzeros())])
        entries = ca.vertcat(SX(0, 1), *hessian.nonzeros())
        self._hessians = Evaluator.of([*arguments, weights], [entries])

    def values(self, inputs: Array, data: Array) -> Array:
        return self._values(inputs, data)[0]

    def jacobians(self, inputs: Array, data: Array) -> Array:
        return self._jacobians(inputs, data)[0]

    def hessians(self, inputs: Array, data: Array, weights: Array) -> Array:
        return self._hessians(inputs, data, weights)[0]

    def algebraic(self, inputs: Array, data: Array) -> ca.Function:
        return self._function


class Linear(Element):
    """A variable times its datum."""

    jacobian_pattern = np.zeros(1, dtype=int), np.zeros(1, dtype=int)
    hessian_pattern = np.zeros(0, dtype=int), np.zeros(0, dtype=int)

    def values(self, inputs: Array, data: Array) -> Array:
        return np.asarray(inputs * data)

    def jacobians(self, inputs: Array, data: Array) -> Array:
        return data

    def hessians(self, inputs: Array, data: Array, weights: Array) -> Array:
        return np.zeros(0)

    def algebraic(self, inputs: Array, data: Array) -> ca.Function:
        variable, factor = SX.sym("x"), SX.sym("factor")
        return ca.Function("linear", [variable, factor], [factor * variable])


def _pattern(matrix: SX) -> tuple[Array, Array]:
    rows, columns = matrix.sparsity().get_triplet()
    return np.array(rows, dtype=int), np.array(columns, dtype=int)


@dataclass(frozen=True, eq=False)
class Term:
    """Use `i` of `element` reads the variables `columns[i]`, and adds to `rows[i]`."""

    element: Element
    columns: Array
    rows: Array
    data: Array = field(default_factory=lambda: np.zeros(0))


def linear(rows: Array, columns: Array, factors: Array | float) -> Term:
    """Adds `factors` times the variables to the rows. All three are broadcast together."""
    parts = (part.reshape(-1, 1) for part in np.broadcast_arrays(columns, rows, factors))
    return Term(Linear(), *parts)


class Numbering:
    """Hands out consecutive indices, in named arrays."""

    def __init__(self) -> None:
        self.groups: dict[str, Array] = {}
        self.count = 0

    def take(self, name: str, *shape: int) -> Array:
        indices = self.count + np.arange(math.prod(shape)).reshape(shape)
        self.count += indices.size
        if indices.size:
            self.groups[name] = indices
        return indices


class _Assembly:
    """Sums entries that share a place in a sparse matrix, into column-major order. `counts` says
    how many times each entry counts, if any counts more than once."""

    def __init__(self, places: Iterable[tuple[Array, Array]], counts: Iterable[Array] = ()) -> None:
        counted = np.concatenate([np.zeros(0), *(each.ravel() for each in counts)])
        self._doubled = np.flatnonzero(counted > 1)
        rows, columns = (
            np.concatenate([p.ravel() for p in part]) for part in zip(*places, strict=True)
        )
        unique, self._slots = np.unique((columns << 32) + rows, return_inverse=True)
        self.rows, self.columns = unique & (2**32 - 1), unique >> 32

    def __call__(self, entries: Iterable[Array]) -> Array:
        weights = np.concatenate([block.ravel() for block in entries])
        weights[self._doubled] *= 2
        return np.bincount(self._slots, weights, len(self.rows))


class Equations:
    """The cost and the constraints of an `Nlp`, with exact sparse derivatives."""

    def __init__(self, terms: list[Term], variables: int, constraints: int) -> None:
        self.terms, self.variables, self.constraints = terms, variables, constraints
        # The cost is kept as one more row, after the constraints.
        self._rows = [term.rows % (constraints + 1) for term in terms]
        self._first = _Assembly(
            (rows[:, t.element.jacobian_pattern[0]], t.columns[:, t.element.jacobian_pattern[1]])
            for t, rows in zip(terms, self._rows, strict=True)
        )
        pairs = [[t.columns[:, index] for index in t.element.hessian_pattern] for t in terms]
        # Where two inputs are one variable, both of their mixed derivatives fall on the diagonal.
        counts = [
            1.0 + (np.equal(*pair) & np.not_equal(*term.element.hessian_pattern))
            for pair, term in zip(pairs, terms, strict=True)
        ]
        self._second = _Assembly(((np.minimum(*p), np.maximum(*p)) for p in pairs), counts)
        self._in_cost = self._first.rows == constraints
        self.jacobian_places = self._first.rows[~self._in_cost], self._first.columns[~self._in_cost]
        self.hessian_places = self._second.rows, self._second.columns
        self._values = remember_last(self._all_values)
        self._derivatives = remember_last(self._all_derivatives)

    @classmethod
    def of(cls, variables: SX, cost: SX, constraints: SX) -> Equations:
        """From whole CasADi expressions, which suits a small problem."""
        rows = np.array([[*range(constraints.numel()), COST]])
        whole = Expression(variables, ca.vertcat(constraints, cost))
        term = Term(whole, np.arange(variables.numel())[None], rows)
        return cls([term], variables.numel(), constraints.numel())

    def cost(self, x: Array) -> float:
        return float(self._values(x)[-1])

    def residuals(self, x: Array) -> Array:
        return self._values(x)[:-1]

    def gradient(self, x: Array) -> Array:
        gradient = np.zeros(self.variables)
        gradient[self._first.columns[self._in_cost]] = self._derivatives(x)[self._in_cost]
        return gradient

    def jacobian(self, x: Array) -> Array:
        """The entries at `jacobian_places`."""
        return self._derivatives(x)[~self._in_cost]

    def sparse_jacobian(self, x: Array) -> Any:
        """The constraints' Jacobian as a SciPy array."""
        from scipy import sparse

        shape = self.constraints, self.variables
        return sparse.csr_array((self.jacobian(x), self.jacobian_places), shape)

    def hessian(self, x: Array, cost_weight: float, multipliers: Array) -> Array:
        """The upper triangle of the Lagrangian's Hessian: the entries at `hessian_places`."""
        weights = np.append(multipliers, cost_weight)
        return self._second(
            t.element.hessians(x[t.columns], t.data, weights[t.rows]) for t in self.terms
        )

    def _all_values(self, x: Array) -> Array:
        values = [t.element.values(x[t.columns], t.data).ravel() for t in self.terms]
        rows = np.concatenate([rows.ravel() for rows in self._rows])
        return np.bincount(rows, np.concatenate(values), self.constraints + 1)

    def _all_derivatives(self, x: Array) -> Array:
        return self._first(t.element.jacobians(x[t.columns], t.data) for t in self.terms)


def remember_last(function: Callable[..., Array]) -> Callable[..., Array]:
    """Solvers ask for several things at one point; compute what they share once."""
    last: list[Array] = []

    @functools.wraps(function)
    def remembering(*arrays: Array) -> Array:
        if not last or not all(map(np.array_equal, arrays, last)):
            last[:] = [*(array.copy() for array in arrays), function(*arrays)]
        return last[-1]

    return remembering


@dataclass(frozen=True, eq=False)
class Nlp:
    """Least cost with `lower <= x <= upper` and `least <= residuals <= most`.

    `groups` names arrays of variable indices. `barrier` is where an interior-point solver
    starts its barrier parameter: smaller, the closer `start` is to the answer.
    """

    equations: Equations
    start: Array
    lower: Array
    upper: Array
    least: Array
    most: Array
    groups: dict[str, Array] = field(default_factory=dict)
    barrier: float = 1e-4

    def violation(self, x: Array) -> float:
        values = self.equations.residuals(x)
        excess = np.concatenate(
            [self.least - values, values - self.most, self.lower - x, x - self.upper]
        )
        return float(np.nan_to_num(excess.max(initial=0.0), nan=np.inf, posinf=np.inf))


@dataclass(frozen=True, eq=False)
class NlpResult:
    """At an optimum, `gradient + jacobian.T @ multipliers + bound_multipliers` is zero.

    So a multiplier is positive at an upper bound and negative at a lower one. `converged` means
    that the full tolerance was met, and `status` is the solver's own word.
    """

    x: Array
    cost: float
    multipliers: Array
    bound_multipliers: Array
    converged: bool
    status: str
    iterations: int | None
