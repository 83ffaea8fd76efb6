"""A chain as an NLP with no constraints."""

from __future__ import annotations

import functools
from collections.abc import Callable

import casadi as ca
import numpy as np

from ..support.arrays import Array
from ..support.errors import UnsupportedError
from .chain import ChainProblem, Links
from .nlp import COST, Element, Equations, Nlp, Term


class _Node(Element):
    """One node's cost. It reads all the uses at once, since neighbours share their work."""

    def __init__(self, problem: ChainProblem) -> None:
        self._problem = problem
        size = 3 * problem.width + problem.shared
        self.jacobian_pattern = np.zeros(size, dtype=int), np.arange(size)
        self.hessian_pattern = np.triu_indices(size)
        self._at: Callable[[bytes], Links] = functools.lru_cache(maxsize=1)(
            lambda x: problem.at(np.frombuffer(x))
        )

    def _links(self, inputs: Array) -> Links:
        width = self._problem.width
        return self._at(np.append(inputs[:, :width], inputs[-1, width:]).tobytes())

    def values(self, inputs: Array, data: Array) -> Array:
        return self._problem.cost(self._links(inputs).values)

    def jacobians(self, inputs: Array, data: Array) -> Array:
        links = self._links(inputs)
        return np.einsum("nij,ni->nj", links.jacobians, self._problem.cost.gradients(links.values))

    def hessians(self, inputs: Array, data: Array, weights: Array) -> Array:
        links = self._links(inputs)
        cost = self._problem.cost
        width = self._problem.width
        hessians = (
            links.jacobians.transpose(0, 2, 1) @ cost.hessians(links.values) @ links.jacobians
        )
        hessians[:-1, width:, width:] += links.curvatures(cost.gradients(links.values))
        return np.asarray(weights * hessians[:, *self.hessian_pattern])

    def algebraic(self, inputs: Array, data: Array) -> ca.Function:
        raise UnsupportedError("embedded boundary value problems are not algebra; use ipopt.")


def as_nlp(problem: ChainProblem) -> Nlp:
    columns = problem.columns(3)
    none = np.zeros(0)
    term = Term(_Node(problem), columns, np.full((len(columns), 1), COST))
    equations = Equations([term], len(problem.start), 0)
    return Nlp(equations, problem.start, problem.lower, problem.upper, none, none, barrier=1e-8)
