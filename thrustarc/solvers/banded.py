"""The linear algebra of a chain: a banded matrix with a border, in time linear in the nodes."""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import as_strided

from ..support.arrays import Array
from .chain import ChainProblem, Links

# The augmented system's diagonal, over a typical entry. Small, so that it is not the pivot.
_DIAGONAL = 1e-5
# Cholesky's method cannot see a negative curvature under this fraction of the diagonal.
_ROUNDING = 1e-13


class _Band:
    """LAPACK's storage for the LU factors of a band matrix."""

    def __init__(self, size: int, half_width: int) -> None:
        self.half_width = half_width
        self.entries = np.zeros((size, 3 * half_width + 1))
        self.diagonal = self.entries[:, 2 * half_width]

    def add(self, blocks: Array, row: int, column: int, stride: int) -> None:
        """The first block starts at `row` and `column`, and each next one `stride` further on."""
        depth = self.entries.shape[1]
        item = self.entries.itemsize
        first = self.entries.ravel()[column * (depth - 1) + row + 2 * self.half_width :]
        view = as_strided(first, blocks.shape, (stride * depth * item, item, (depth - 1) * item))
        view += blocks


def _diagonals(rows: Array) -> Array:
    return np.asarray(rows[..., None] * np.eye(rows.shape[1]))


class BorderedSystem:
    """`J' W J + S` for Jacobians `J` and second-order terms `S`, in the unknowns that are `free`.

    The `weights` `W` are the cost's `hessians`, plus `damping` times its metric.
    Its condition number grows with the fourth power of the nodes, past what doubles can hold. So
    it is solved in the augmented form `[[-I, B], [B', S]]`, where `B' B = J' W J`.
    """

    def __init__(
        self,
        problem: ChainProblem,
        links: Links,
        hessians: Array,
        damping: float,
        free: Array,
        curvatures: Array | None = None,
    ) -> None:
        width = self._width = problem.width
        self._own = len(free) - problem.shared
        self._free = free
        self.weights = weights = hessians + damping * _diagonals(problem.cost.metric)
        self.shared_damping = damping * problem.shared_metric
        self._rows = np.linalg.cholesky(weights).transpose(0, 2, 1) @ links.jacobians
        self._curvatures = curvatures
        self._stride = width + weights.shape[1]
        self._scale = _DIAGONAL * np.abs(self._rows[:, :, width : 2 * width]).mean()
        self.is_definite = (curvatures is None or self._passes_cholesky()) and self._factor()

    def solve(self, right: Array, bounds: tuple[Array, Array] | None = None) -> Array:
        """`bounds` limit the shared unknowns' steps; any that would pass a bound is set on it."""
        right = right * self._free
        own = self._own
        padded = np.zeros((own // self._width, self._stride))
        padded[:, -self._width :] = right[:own].reshape(-1, self._width) / self._scale
        inner = self._solve_band(padded.ravel())
        reduced = right[own:] - self._scale * (inner @ self._border)
        is_inside = self._free[own:].copy()
        shared = np.zeros(len(reduced))
        while True:
            remainder = reduced - self._schur[:, ~is_inside] @ shared[~is_inside]
            shared[is_inside] = np.linalg.solve(
                self._schur[is_inside][:, is_inside], remainder[is_inside]
            )
            within = shared if bounds is None else np.clip(shared, *(side[own:] for side in bounds))
            if np.array_equal(within, shared, equal_nan=True):
                break
            is_inside &= within == shared
            shared = within
        inner = (inner - self._solved_border @ shared).reshape(-1, self._stride)
        return np.append(inner[:, -self._width :], shared)

    def _factor(self) -> bool:
        """Factor the band, and form the Schur complement of the border. False if either fails."""
        from scipy.linalg import lapack

        width, stride, rows = self._width, self._stride, self._rows
        values = stride - width
        nodes = len(rows) + 2
        shared = rows.shape[2] - 3 * width
        band = _Band(nodes * stride, 2 * stride - 1)
        border = np.zeros((nodes, stride, shared))
        for k in range(3):
            blocks = rows[:, :, k * width : (k + 1) * width]
            band.add(blocks, stride, k * stride + values, stride)
            band.add(blocks.transpose(0, 2, 1), k * stride + values, stride, stride)
        border[1:-1, :values] = rows[:, :, 3 * width :]
        corner = np.zeros((shared, shared))
        if self._curvatures is not None:
            scaled = self._curvatures / self._scale
            self._add_curvatures(band, scaled, stride)
            border[1:-2, values:] += scaled[:, :width, 2 * width :]
            border[2:-1, values:] += scaled[:, width : 2 * width, 2 * width :]
            corner = scaled[:, 2 * width :, 2 * width :].sum(axis=0)
        diagonal = band.diagonal.reshape(nodes, stride)
        diagonal[:, :values] = -self._scale
        diagonal[:, values:] += ~self._free[: self._own].reshape(nodes, width)
        half = band.half_width
        *self._factors, failed = lapack.dgbtrf(band.entries.T, half, half, overwrite_ab=True)
        if failed:
            return False
        self._border = border.reshape(nodes * stride, shared) * self._free[self._own :]
        self._solved_border = self._solve_band(self._border)
        schur = self._scale * (corner - self._border.T @ self._solved_border)
        self._schur = (schur + schur.T) / 2 + np.diag(self.shared_damping)
        is_free = self._free[self._own :]
        kept = self._schur[is_free][:, is_free]
        return bool(np.isfinite(kept).all() and (np.linalg.eigvalsh(kept) > 0).all())

    def _solve_band(self, right: Array) -> Array:
        from scipy.linalg import lapack

        factors, pivots = self._factors
        half = 2 * self._stride - 1
        return np.asarray(lapack.dgbtrs(factors, half, half, right, pivots)[0])

    def _passes_cholesky(self) -> bool:
        from scipy.linalg import lapack

        assert self._curvatures is not None
        width, rows = self._width, self._rows[:, :, : 3 * self._width]
        band = _Band(self._own, 3 * width - 1)
        products = rows.transpose(0, 2, 1) @ rows
        for k in range(0, 3 * width, width):
            band.add(products[:, k : k + width, k:], k, k, width)
        self._add_curvatures(band, self._curvatures, width)
        band.diagonal += _ROUNDING * np.abs(band.diagonal) + ~self._free[: self._own]
        upper = band.entries[:, band.half_width : 2 * band.half_width + 1]
        return bool(lapack.dpbtrf(upper.T)[1] == 0)

    def _add_curvatures(self, band: _Band, curvatures: Array, stride: int) -> None:
        width = self._width
        for i, j in np.ndindex(2, 2):
            blocks = curvatures[:, i * width : (i + 1) * width, j * width : (j + 1) * width]
            band.add(blocks, (i + 2) * stride - width, (j + 2) * stride - width, stride)
