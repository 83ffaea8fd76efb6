"""Condensing: an NLP in fewer variables, with the rest eliminated by the rows that define them.

Multiple shooting becomes single shooting. That is the better form where the cost is nearly flat
along a curved valley, as when a small burn moves round an orbit: every trial step then stays on
the dynamics, however long it is.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..support.arrays import Array
from .nlp import Equations, Nlp, NlpResult, remember_last


class Condensed(Equations):
    """The `defining` rows of `whole` fix its `dependent` variables, and are as many.

    `completed` takes all of the variables, and returns them with those rows met. Its algebra is
    dense, so it suits hundreds of variables and not thousands.
    """

    def __init__(
        self, whole: Nlp, dependent: Array, defining: Array, completed: Callable[[Array], Array]
    ) -> None:
        self._whole, self._completed = whole, completed
        self._dependent, self._defining = dependent, defining
        self._columns = np.setdiff1d(np.arange(whole.equations.variables), dependent)
        self._kept_rows = np.setdiff1d(np.arange(whole.equations.constraints), defining)
        self.variables, self.constraints = len(self._columns), len(self._kept_rows)
        # Both are in column-major order, as solvers expect.
        columns, rows = np.indices((self.variables, self.constraints)).reshape(2, -1)
        self.jacobian_places = rows, columns
        columns, rows = np.tril_indices(self.variables)
        self.hessian_places = rows, columns
        self._expanded = remember_last(self._all_variables)
        self._whole_jacobian = remember_last(self._dense_jacobian)
        self._sensitivities = remember_last(self._derivative_of_variables)

    @property
    def nlp(self) -> Nlp:
        whole, columns, rows = self._whole, self._columns, self._kept_rows
        variables = (each[columns] for each in (whole.start, whole.lower, whole.upper))
        start, lower, upper = variables
        return Nlp(
            self, start, lower, upper, whole.least[rows], whole.most[rows], {}, whole.barrier
        )

    def expanded(self, result: NlpResult) -> NlpResult:
        """A result of `nlp`, as one of the whole."""
        x = self._expanded(result.x)
        bounds = np.zeros(len(self._whole.start))
        bounds[self._columns] = result.bound_multipliers
        multipliers = self._all_multipliers(result.x, 1.0, result.multipliers)
        return replace(result, x=x, multipliers=multipliers, bound_multipliers=bounds)

    def cost(self, x: Array) -> float:
        return self._whole.equations.cost(self._expanded(x))

    def residuals(self, x: Array) -> Array:
        return self._whole.equations.residuals(self._expanded(x))[self._kept_rows]

    def gradient(self, x: Array) -> Array:
        return self._whole.equations.gradient(self._expanded(x)) @ self._sensitivities(x)

    def jacobian(self, x: Array) -> Array:
        jacobian = self._whole_jacobian(x)[self._kept_rows] @ self._sensitivities(x)
        return np.asarray(jacobian[self.jacobian_places])

    def hessian(self, x: Array, cost_weight: float, multipliers: Array) -> Array:
        equations = self._whole.equations
        sensitivities = self._sensitivities(x)
        weights = self._all_multipliers(x, cost_weight, multipliers)
        upper = np.zeros((equations.variables, equations.variables))
        upper[equations.hessian_places] = equations.hessian(self._expanded(x), cost_weight, weights)
        hessian = sensitivities.T @ (upper + np.triu(upper, 1).T) @ sensitivities
        return np.asarray(hessian[self.hessian_places])

    def _all_variables(self, x: Array) -> Array:
        whole = self._whole.start.copy()
        whole[self._columns] = x
        return self._completed(whole)

    def _dense_jacobian(self, x: Array) -> Array:
        equations = self._whole.equations
        jacobian = np.zeros((equations.constraints, equations.variables))
        jacobian[equations.jacobian_places] = equations.jacobian(self._expanded(x))
        return jacobian

    def _derivative_of_variables(self, x: Array) -> Array:
        """The Jacobian of all the variables in the kept ones, by the implicit function theorem."""
        defining = self._whole_jacobian(x)[self._defining]
        derivative = np.eye(len(self._whole.start))[:, self._columns]
        derivative[self._dependent] = -_solved(
            defining[:, self._dependent], defining[:, self._columns]
        )
        return derivative

    def _all_multipliers(self, x: Array, cost_weight: float, multipliers: Array) -> Array:
        """With those of the defining rows, which make the Lagrangian flat in what they define."""
        jacobian = self._whole_jacobian(x)[:, self._dependent]
        gradient = self._whole.equations.gradient(self._expanded(x))[self._dependent]
        lagrangian_gradient = cost_weight * gradient + multipliers @ jacobian[self._kept_rows]
        whole = np.zeros(len(jacobian))
        whole[self._kept_rows] = multipliers
        whole[self._defining] = -_solved(jacobian[self._defining].T, lagrangian_gradient)
        return whole


def _solved(matrix: Array, right: Array) -> Array:
    """NaN where a flight has failed, from which the solver steps back."""
    try:
        return np.asarray(np.linalg.solve(matrix, right))
    except np.linalg.LinAlgError:
        return np.full_like(right, np.nan)
