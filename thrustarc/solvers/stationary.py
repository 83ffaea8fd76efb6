"""An NLP's stationary point near a given one: its multipliers, and the curvature there."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..support.arrays import Array
from ..support.stopping import check
from .kkt import factored
from .nlp import Nlp, NlpResult

# A row or a variable that starts this near to a bound is first taken to be on it.
_NEAR_A_ROW_BOUND = 1e-5
_NEAR_A_BOUND = 1e-7
_MOST_STEPS = 15
_TOLERANCE = 1e-9
# These let a flat direction, or a row that repeats another, be factored.
_FOR_FLAT_DIRECTIONS = 1e-9
_FOR_REPEATED_ROWS = 1e-13
# A multiplier of the wrong sign releases its bound if it is larger than this.
_WRONG_SIGN = 1e-7
# To project all the moves together would take several times their memory.
_MOVES_AT_ONCE = 32


@dataclass(frozen=True, eq=False)
class Stationary:
    """The constraints are an `nlp`'s rows and then its variables. `sides` is 1 for each that is on
    its upper bound, -1 for one on its lower, and else 0. `multipliers` are signed as a result's."""

    nlp: Nlp
    x: Array
    multipliers: Array
    sides: Array

    @classmethod
    def near(cls, nlp: Nlp) -> Stationary | None:
        """By Newton's method from its start, which unlike a descent also ends on a saddle."""
        values = _values(nlp, nlp.start)
        (least, most) = _bounds(nlp)
        near = np.repeat([_NEAR_A_ROW_BOUND, _NEAR_A_BOUND], [len(nlp.least), len(nlp.start)])
        sides = np.where(values - least < near, -1, (most - values < near) * 1)
        point = cls(nlp, nlp.start, np.zeros(len(values)), sides)
        point = cls(nlp, nlp.start, point._newton_step(is_first=True)[1], sides)
        for _ in range(_MOST_STEPS):
            check()
            step, multipliers = point._newton_step(is_first=False)
            if not np.abs(step).max() < 1:
                return None
            values = _values(nlp, x := point.x + step)
            is_released = (multipliers * point.sides < -_WRONG_SIGN) & (least < most)
            broken = (values > most + _TOLERANCE) * 1 - (values < least - _TOLERANCE)
            sides = np.where(point.sides != 0, point.sides * ~is_released, broken)
            is_settled = (sides == point.sides).all()
            point = cls(nlp, x, multipliers * (sides != 0), sides)
            if is_settled and point._error < _TOLERANCE:
                return point
        return None

    @classmethod
    def at(cls, nlp: Nlp, result: NlpResult) -> Stationary:
        """The point that an interior-point solver has found."""
        values = _values(nlp, result.x)
        (least, most) = _bounds(nlp)
        gradient = nlp.equations.gradient(result.x) + _jacobian(nlp, result.x).T @ np.append(
            result.multipliers, np.zeros(len(result.x))
        )
        multipliers = np.append(result.multipliers, -gradient)
        slack = np.where(multipliers > 0, most - values, values - least)
        is_held = (least == most) | (slack < np.abs(multipliers))
        return cls(nlp, result.x, multipliers * is_held, np.where(multipliers > 0, 1, -1) * is_held)

    def lagrangian(self, nlp: Nlp) -> float:
        """At this point, of another NLP with the same shape. To first order it is that one's least
        cost, by the envelope theorem."""
        return float(nlp.equations.cost(self.x) + self.multipliers @ self._excesses(nlp))

    def least_curvature(self) -> tuple[float, Array]:
        """Of the Lagrangian, over the moves that keep what is on a bound there, as a fraction of
        the greatest; and that move. With no such move it is infinite."""
        basis = _null_space(_jacobian(self.nlp, self.x)[self.sides != 0])
        if not basis.shape[1]:
            return np.inf, np.zeros(len(self.x))
        curvatures, directions = np.linalg.eigh(basis.T @ (self._hessian @ basis))
        return curvatures[0] / (np.abs(curvatures).max() + 1e-300), basis @ directions[:, 0]

    def _excesses(self, nlp: Nlp) -> Array:
        least, most = _bounds(nlp)
        values = _values(nlp, self.x)
        return np.asarray(
            values - np.select([self.sides > 0, self.sides < 0], [most, least], values)
        )

    @property
    def _error(self) -> float:
        gradient = (
            self.nlp.equations.gradient(self.x) + _jacobian(self.nlp, self.x).T @ self.multipliers
        )
        size = max(np.abs(self.multipliers).max(), 1.0)
        return float(max(np.abs(gradient).max() / size, np.abs(self._excesses(self.nlp)).max()))

    @property
    def _hessian(self) -> Any:
        from scipy import sparse

        equations = self.nlp.equations
        entries = equations.hessian(self.x, 1.0, self.multipliers[: equations.constraints])
        upper = sparse.csr_array((entries, equations.hessian_places), (len(self.x),) * 2)
        return upper + sparse.triu(upper, 1).T

    def _newton_step(self, is_first: bool) -> tuple[Array, Array]:
        """The step and the new multipliers. The first has no curvature, and so is least squares."""
        from scipy import sparse

        identity = sparse.eye_array(len(self.x))
        is_held = self.sides != 0
        curvature = identity if is_first else self._hessian + _FOR_FLAT_DIRECTIONS * identity
        wanted = -np.append(self.nlp.equations.gradient(self.x), self._excesses(self.nlp)[is_held])
        wanted[len(self.x) :] -= _FOR_REPEATED_ROWS * self.multipliers[is_held]
        jacobian = _jacobian(self.nlp, self.x)[is_held]
        found = factored(curvature, jacobian, _FOR_REPEATED_ROWS).solve(wanted)
        multipliers = np.zeros(len(is_held))
        multipliers[is_held] = found[len(self.x) :]
        return found[: len(self.x)], multipliers


def _values(nlp: Nlp, x: Array) -> Array:
    return np.append(nlp.equations.residuals(x), x)


def _bounds(nlp: Nlp) -> tuple[Array, Array]:
    return np.append(nlp.least, nlp.lower), np.append(nlp.most, nlp.upper)


def _jacobian(nlp: Nlp, x: Array) -> Any:
    from scipy import sparse

    rows = nlp.equations.sparse_jacobian(x)
    np.nan_to_num(rows.data, copy=False)
    return sparse.vstack([rows, sparse.eye_array(len(x))], format="csr")


def _null_space(rows: Any) -> Array:
    """Orthonormal columns, from random moves that are projected onto it."""
    from scipy import sparse

    count, size = rows.shape
    factors = factored(sparse.eye_array(size), rows, _FOR_REPEATED_ROWS)
    # Rows that repeat others leave more freedom than the counts show.
    basis = np.random.default_rng(0).standard_normal((size, max(size - count, 0) + 20))
    # The projection only shortens a move that rows nearly allow, as on a very sensitive path. So
    # it is repeated, and only what then keeps its length is free.
    for least_square in (1e-6, 0.999):
        for first in range(0, basis.shape[1], _MOVES_AT_ONCE):
            moves = basis[:, first : first + _MOVES_AT_ONCE]
            for _ in range(2):
                moves[:] = factors.solve(np.pad(moves, ((0, count), (0, 0))))[:size]
        squares, mixtures = np.linalg.eigh(basis.T @ basis)
        is_free = squares > least_square
        basis = basis @ (mixtures[:, is_free] / np.sqrt(squares[is_free]))
    return basis
