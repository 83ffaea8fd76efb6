"""Averages round an orbit, as elements of an NLP."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import TypeAlias

import casadi as ca
import numpy as np
from casadi import SX

from ...solvers.nlp import Element, Expression
from ...support.arrays import Array
from ...support.errors import UnsupportedError

Rule: TypeAlias = Callable[[Array, Array], tuple[Array, Array]]
"""From inputs and data to the rows that have points, and their points `(rows, count, size)`."""


def same_points(points: Array) -> Rule:
    def rule(inputs: Array, _: Array) -> tuple[Array, Array]:
        return np.arange(len(inputs)), np.broadcast_to(points, (len(inputs), *points.shape))

    return rule


def evenly_round(count: int) -> Rule:
    """Longitudes and weights. On a periodic function no rule converges faster."""
    return same_points(
        np.column_stack([(np.arange(count) + 0.5) * 2 * np.pi, np.ones(count)]) / count
    )


class Quadrature(Element):
    """The sum of one expression over the points of a `rule`.

    Only that expression is differentiated and compiled, however many points there are.
    """

    def __init__(self, inputs: SX, data: SX, point: SX, outputs: SX, rule: Rule) -> None:
        self._term = Expression(inputs, outputs, ca.vertcat(data, point))
        self.rule, self._outputs = rule, outputs.numel()
        self.jacobian_pattern = self._term.jacobian_pattern
        self.hessian_pattern = self._term.hessian_pattern

    def values(self, inputs: Array, data: Array) -> Array:
        return self._sum(self._term.values, self._outputs, inputs, data)

    def jacobians(self, inputs: Array, data: Array) -> Array:
        return self._sum(self._term.jacobians, len(self.jacobian_pattern[0]), inputs, data)

    def hessians(self, inputs: Array, data: Array, weights: Array) -> Array:
        return self._sum(self._term.hessians, len(self.hessian_pattern[0]), inputs, data, weights)

    def algebraic(self, inputs: Array, data: Array) -> ca.Function:
        raise UnsupportedError("an average has no fixed algebraic form; choose ipopt or cyipopt.")

    def _sum(
        self, function: Callable[..., Array], size: int, inputs: Array, data: Array, *more: Array
    ) -> Array:
        rows, points = self.rule(inputs, data)
        totals = np.zeros((len(inputs), size))
        count = points.shape[1]
        if len(rows) and size:
            each = functools.partial(np.repeat, repeats=count, axis=0)
            located = np.hstack([each(data[rows]), points.reshape(len(rows) * count, -1)])
            terms = function(each(inputs[rows]), located, *(each(extra[rows]) for extra in more))
            with np.errstate(all="ignore"):
                totals[rows] = terms.reshape(len(rows), count, size).sum(axis=1)
        return totals
