"""Builds one NLP from several, with variables and constraints that join them."""

from __future__ import annotations

from dataclasses import dataclass, replace

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike

from ..support.arrays import Array
from .nlp import COST, Element, Equations, Linear, Nlp, NlpResult, Term, linear

# Bounds that imply a constraint to within rounding make it needless.
_ROUNDING = 1e-12


@dataclass(frozen=True, eq=False)
class Part:
    """Where the variables and constraints of `nlp` stand in the whole, and what its cost counts."""

    nlp: Nlp
    columns: Array
    rows: Array
    cost_weight: float

    def own_result(self, result: NlpResult, multiplier_factor: float) -> NlpResult:
        """Its own variables and multipliers, from a result of the whole."""
        return replace(
            result,
            x=result.x[self.columns],
            multipliers=result.multipliers[self.rows] * multiplier_factor,
            bound_multipliers=result.bound_multipliers[self.columns] * multiplier_factor,
        )

    def placed_terms(self) -> list[Term]:
        # `COST` is minus one, so it picks the last of these, which is itself.
        rows, terms = np.append(self.rows, COST), []
        for term in self.nlp.equations.terms:
            element, is_cost = term.element, (term.rows == COST).any(axis=0)
            if self.cost_weight != 1 and is_cost.any():
                element = _Weighted(element, np.where(is_cost, self.cost_weight, 1.0))
            terms.append(Term(element, self.columns[term.columns], rows[term.rows], term.data))
        return terms


class Stack:
    """`start`, `lower` and `upper` may be changed until `nlp` is asked for."""

    def __init__(self) -> None:
        self.start, self.lower, self.upper = np.zeros((3, 0))
        self._least, self._most = np.zeros((2, 0))
        self._parts = list[Part]()
        self._terms = list[Term]()

    def add_variables(self, start: ArrayLike, lower: ArrayLike, upper: ArrayLike) -> Array:
        """Returns their columns."""
        first = len(self.start)
        start, lower, upper = np.broadcast_arrays(np.ravel(start), lower, upper)
        self.start = np.append(self.start, start)
        self.lower, self.upper = np.append(self.lower, lower), np.append(self.upper, upper)
        return np.arange(first, len(self.start))

    def add_rows(self, least: ArrayLike, most: ArrayLike) -> Array:
        """Returns their numbers, for terms to add to."""
        first = len(self._least)
        self._least, self._most = np.append(self._least, least), np.append(self._most, most)
        return np.arange(first, len(self._least))

    def add_term(self, term: Term) -> None:
        self._terms.append(term)

    def add_nlp(self, nlp: Nlp, cost_weight: float = 1.0) -> Part:
        columns = self.add_variables(nlp.start, nlp.lower, nlp.upper)
        self._parts.append(Part(nlp, columns, self.add_rows(nlp.least, nlp.most), cost_weight))
        return self._parts[-1]

    def share(self, part: Part, own_columns: Array, columns: Array) -> None:
        """Makes a part read these `columns` of the whole, in place of some variables of its own."""
        unused = np.setdiff1d(part.columns[own_columns], columns)
        self.lower[unused] = self.upper[unused] = self.start[unused]
        part.columns[own_columns] = columns

    def require_sum(self, columns: Array, factors: Array, least: float, most: float) -> None:
        """Bounds a weighted sum of variables: by a row, unless bounds on them can do as well.

        A row that only repeats a bound would leave the multipliers undetermined.
        """
        columns, places = np.unique(columns, return_inverse=True)
        factors = np.bincount(places, factors, len(columns))
        is_fixed = self.lower[columns] == self.upper[columns]
        constant = factors[is_fixed] @ self.lower[columns[is_fixed]]
        is_used = ~is_fixed & (factors != 0)
        columns = columns[is_used]
        factors = factors[is_used]
        least, most = least - constant, most - constant
        if len(columns) == 1:
            bounds = np.sort(np.array([least, most]) / factors)
            self.lower[columns] = np.clip(self.lower[columns], *bounds)
            self.upper[columns] = np.clip(self.upper[columns], *bounds)
        elif len(columns):
            reach = np.sort([self.lower[columns] * factors, self.upper[columns] * factors], axis=0)
            if reach[0].sum() < least - _ROUNDING or reach[1].sum() > most + _ROUNDING:
                self.add_term(linear(self.add_rows(least, most), columns, factors))

    def nlp(self, barrier: float, groups: dict[str, Array] | None = None) -> Nlp:
        """Terms that share an element are merged, so that it is evaluated once for them all."""
        alike: dict[object, list[Term]] = {}
        placed = [term for part in self._parts for term in part.placed_terms()]
        for term in placed + self._terms:
            key = Linear if isinstance(term.element, Linear) else term.element
            alike.setdefault(key, []).append(term)
        equations = Equations(list(map(_merged, alike.values())), len(self.start), len(self._least))
        start = np.clip(self.start, self.lower, self.upper)
        bounds = self.lower, self.upper, self._least, self._most
        return Nlp(equations, start, *bounds, groups or {}, barrier)


def _merged(terms: list[Term]) -> Term:
    columns = np.concatenate([term.columns for term in terms])
    rows = np.concatenate([term.rows for term in terms])
    return Term(terms[0].element, columns, rows, np.concatenate([term.data for term in terms]))


class _Weighted(Element):
    """Another element, with a factor on each output."""

    def __init__(self, element: Element, factors: Array) -> None:
        self._element, self._factors = element, factors
        self.jacobian_pattern = element.jacobian_pattern
        self.hessian_pattern = element.hessian_pattern

    def values(self, inputs: Array, data: Array) -> Array:
        return np.asarray(self._element.values(inputs, data) * self._factors)

    def jacobians(self, inputs: Array, data: Array) -> Array:
        factors = self._factors[self.jacobian_pattern[0]]
        return np.asarray(self._element.jacobians(inputs, data) * factors)

    def hessians(self, inputs: Array, data: Array, weights: Array) -> Array:
        return self._element.hessians(inputs, data, weights * self._factors)

    def algebraic(self, inputs: Array, data: Array) -> ca.Function:
        function = self._element.algebraic(inputs, data)
        symbols = function.sx_in()
        return ca.Function("weighted", symbols, [function(*symbols) * self._factors])
