"""An NLP in the natural units of each of its variables and rows."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..support.arrays import Array
from .nlp import Equations, Nlp, NlpResult


class Sizes(NamedTuple):
    """The change in each variable, and in each row, that counts as one."""

    variables: Array
    rows: Array


class Rescaled(Equations):
    """A solver judges steps and errors alike in every variable and row. Near a small body, where
    a path turns in a thousandth of the unit of length, it can only do so in local units."""

    def __init__(self, whole: Nlp, sizes: Sizes) -> None:
        self._whole, self._plain, self._sizes = whole, whole.equations, sizes
        self.variables, self.constraints = len(sizes.variables), len(sizes.rows)
        self.jacobian_places = rows, columns = self._plain.jacobian_places
        self.hessian_places = first, second = self._plain.hessian_places
        self._jacobian_factors = sizes.variables[columns] / sizes.rows[rows]
        self._hessian_factors = sizes.variables[first] * sizes.variables[second]

    @property
    def nlp(self) -> Nlp:
        whole, sizes = self._whole, self._sizes
        start, lower, upper = (x / sizes.variables for x in (whole.start, whole.lower, whole.upper))
        least, most = whole.least / sizes.rows, whole.most / sizes.rows
        return Nlp(self, start, lower, upper, least, most, whole.groups, whole.barrier)

    def restored(self, result: NlpResult) -> NlpResult:
        """A result of `nlp`, as one of the whole."""
        return replace(
            result,
            x=np.clip(result.x * self._sizes.variables, self._whole.lower, self._whole.upper),
            multipliers=result.multipliers / self._sizes.rows,
            bound_multipliers=result.bound_multipliers / self._sizes.variables,
        )

    def cost(self, x: Array) -> float:
        return self._plain.cost(x * self._sizes.variables)

    def residuals(self, x: Array) -> Array:
        return self._plain.residuals(x * self._sizes.variables) / self._sizes.rows

    def gradient(self, x: Array) -> Array:
        return self._plain.gradient(x * self._sizes.variables) * self._sizes.variables

    def jacobian(self, x: Array) -> Array:
        return self._plain.jacobian(x * self._sizes.variables) * self._jacobian_factors

    def hessian(self, x: Array, cost_weight: float, multipliers: Array) -> Array:
        weights = multipliers / self._sizes.rows
        hessian = self._plain.hessian(x * self._sizes.variables, cost_weight, weights)
        return hessian * self._hessian_factors
