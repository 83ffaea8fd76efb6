"""A problem without constraints, whose cost is a sum over a chain of nodes."""

from __future__ import annotations

import functools
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..support.arrays import Array


class Links(ABC):
    """A chain at the point `x`: a few `values` for each node, NaN where they are not defined.

    `x` holds `width` unknowns for each node, with one ghost node before the first and one after
    the last, and then the unknowns that all nodes share. A node's values depend on its own
    unknowns, its two neighbours' and the shared ones, but never on a product of both neighbours'.
    """

    x: Array
    values: Array

    @property
    @abstractmethod
    def jacobians(self) -> Array:
        """Each node's Jacobian: `(nodes, values, 3 * width + shared)`."""

    @abstractmethod
    def curvatures(self, weights: Array) -> Array:
        """The Hessian of `weights * values` summed: a block for each node and the next.

        A block has `2 * width + shared` rows.
        """

    def moved(self, step: Array) -> Array:
        """Where a step ends. It may bend, at second order, to follow a curved valley."""
        return np.asarray(self.x + step)


class NodeCost(ABC):
    """A convex function of each node's values."""

    @abstractmethod
    def __call__(self, values: Array) -> Array: ...

    @abstractmethod
    def gradients(self, values: Array) -> Array: ...

    @abstractmethod
    def hessians(self, values: Array, duals: Array | None = None) -> Array:
        """Exact, or with `duals` the primal-dual form, which allows far longer steps."""

    @abstractmethod
    def duals(self, values: Array, duals: Array | None, changes: Array) -> Array:
        """The dual variables after a step that, to first order, makes these `changes`."""

    @property
    @abstractmethod
    def metric(self) -> Array:
        """A typical curvature in each of each node's values, by which steps are measured."""


@dataclass(frozen=True, eq=False)
class ChainProblem:
    """Least cost with `lower <= x <= upper`. Equal bounds fix an unknown; only shared ones
    may have other bounds.

    `shared_metric` is as the cost's metric, for the shared unknowns. A point is converged
    when `Gradient.size` is at most `tolerance`.
    """

    at: Callable[[Array], Links]
    cost: NodeCost
    start: Array
    lower: Array
    upper: Array
    width: int
    shared_metric: Array
    tolerance: float

    @property
    def shared(self) -> int:
        return len(self.shared_metric)

    def columns(self, reach: int) -> Array:
        """For each run of `reach` nodes, its unknowns and then the shared ones."""
        own = len(self.start) - self.shared
        firsts = np.arange(0, own - reach * self.width + 1, self.width)[:, None]
        border = np.broadcast_to(own + np.arange(self.shared), (len(firsts), self.shared))
        return np.hstack([firsts + np.arange(reach * self.width), border])

    @functools.cached_property
    def _node_columns(self) -> Array:
        return self.columns(3)

    def total(self, links: Links) -> float:
        total = float(self.cost(links.values).sum())
        return np.inf if np.isnan(total) else total

    def changes(self, links: Links, step: Array) -> Array:
        """What a step does to the values, to first order."""
        return np.asarray(np.einsum("nij,nj->ni", links.jacobians, step[self._node_columns]))

    def pulled_back(self, links: Links, weights: Array) -> Array:
        """The gradient of `weights * values` summed."""
        parts = np.einsum("nij,ni->nj", links.jacobians, weights)
        return np.bincount(self._node_columns.ravel(), parts.ravel(), len(self.start))


@dataclass(frozen=True, eq=False)
class ChainResult:
    """`gradient` is the size that `ChainProblem.tolerance` bounds."""

    links: Links
    cost: float
    gradient: float
    iterations: int
