"""States between the rows of an ephemeris, with an estimate of their error.

Each step has its own polynomial. It starts from the step's two rows and takes in one more at a
time, from the smoother side, as in essentially non-oscillatory (ENO) schemes, so that it does not
reach across a manoeuvre. How much each new row changes it measures the error, and an impulse
within the step itself is looked for apart.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from ..support.arrays import Array

Indices = NDArray[np.intp]

_MOST_ROWS = 6
# Rows closer together than this share of the step would magnify the rounding in them.
_LEAST_SPACING = 0.45
# A centred polynomial is best, unless the other side is this much smoother.
_BIAS = 4.0
# A step holds an impulse if the rows predict this much worse across it than beside it.
_CONTRAST = 20.0
# Where in the step two polynomials are compared.
_PROBES = np.array([[0.15, 0.3, 0.5, 0.7, 0.85]])
# Files hold microseconds.
SAME_TIME_S = 2e-6


def steps_at(times: Array, ets: Array) -> Indices:
    """The first row of the step that holds each of `ets`."""
    return np.clip(np.searchsorted(times, ets, "right") - 1, 0, len(times) - 2)


def neighbours(times: Array, steps: Indices) -> Indices:
    """The rows that each step may use: `(steps, before or after, outward)`. -1 is none."""
    spacing = _LEAST_SPACING * (times[steps + 1] - times[steps])
    before, after = [steps], [steps + 1]
    for _ in range(_MOST_ROWS - 2):
        earlier = np.searchsorted(times, times[before[-1]] - spacing, "right") - 1
        later = np.searchsorted(times, times[after[-1]] + spacing, "left")
        before.append(np.where(before[-1] < 0, -1, earlier))
        after.append(np.where((after[-1] < 0) | (later == len(times)), -1, later))
    return np.transpose([before, after], (2, 0, 1))


def interpolate(
    times: Array, rows_at: Callable[[Indices], Array], ets: Array
) -> tuple[Array, Array]:
    """The states at `ets`, and the estimated error of each one's position and velocity."""
    if len(times) == 1:
        return rows_at(np.zeros(len(ets), np.intp)), np.zeros((len(ets), 2))
    steps, which = np.unique(steps_at(times, ets), return_inverse=True)
    near, start, width = neighbours(times, steps), times[steps], times[steps + 1] - times[steps]
    # Times and velocities are in units of the step.
    places = np.where(near < 0, np.nan, (times[near] - start[:, None, None]) / width[:, None, None])
    rows = rows_at(np.where(near < 0, near[:, :1, :1], near))
    rows[..., 3:] *= width[:, None, None, None]
    impulses = _impulses(places, rows)[which]
    places, rows = _smoothest(places, rows)
    wanted = ((ets - start[which]) / width[which])[:, None]

    hermite, lagrange = _Newton.hermite(places, rows), _Newton.lagrange(places, rows[..., 3:])
    position, position_error = hermite.best(0, which, wanted)
    slope, slope_error = hermite.best(1, which, wanted)
    # Over short steps, positions are rounded too coarsely to be differentiated.
    velocity, velocity_error = lagrange.best(0, which, wanted)
    velocity = np.where((slope_error <= velocity_error)[:, None], slope, velocity)
    errors = np.column_stack([position_error, np.fmin(slope_error, velocity_error)])
    errors = np.maximum(errors, impulses[:, None] * [1 / 8, 1])
    errors[:, 1] /= width[which]
    on_a_row = np.minimum(wanted, 1 - wanted) * width[which, None] <= SAME_TIME_S
    return np.hstack([position, velocity / width[which, None]]), np.where(on_a_row, 0.0, errors)


def _impulses(places: Array, rows: Array) -> Array:
    """The jump in velocity within each step, where it stands out from the side or sides."""
    jumps = np.full((2, len(places)), np.nan)
    for side in (0, 1):
        # From the far end of the step, outward on this side.
        line = np.hstack([places[:, 1 - side, :1], places[:, side]])
        states = np.hstack([rows[:, 1 - side, :1], rows[:, side]])
        across, beside = (
            np.linalg.norm(_Newton.hermite(line[:, part], states[:, part]).terms[:, -1], axis=1)
            for part in (slice(-1), slice(1, None))
        )
        # An impulse spoils the prediction from velocities too, as rounded positions do not.
        misses = [
            np.linalg.norm(curve.at(line[:, :1], derivative) - states[:, 0, 3:], axis=1)
            for curve, derivative in (
                (_Newton.hermite(line[:, 1:-1], states[:, 1:-1]), 1),
                (_Newton.lagrange(line[:, 1:], states[:, 1:, 3:]), 0),
            )
        ]
        jumps[side] = np.minimum(*misses) * (across > _CONTRAST * beside)
    return np.asarray(np.nan_to_num(np.fmin(*jumps)))


def _smoothest(places: Array, rows: Array) -> tuple[Array, Array]:
    """Each step's rows in the order in which to take them in. A NaN place is no row."""
    each, taken = np.arange(len(places)), np.ones((len(places), 2), np.intp)
    chosen_places, chosen_rows = places[:, :, 0], rows[:, :, 0]
    for _ in range(_MOST_ROWS - 2):
        trials = [
            (
                np.column_stack([chosen_places, places[each, side, taken[:, side]]]),
                np.hstack([chosen_rows, rows[each, side, taken[:, side], None]]),
            )
            for side in (0, 1)
        ]
        before, after = (_Newton.hermite(*trial).changes(0)[:, -1] for trial in trials)
        before, after = np.nan_to_num([before, after], nan=np.inf)
        goes_after = np.where(
            taken[:, 0] < taken[:, 1], _BIAS * after < before, after <= _BIAS * before
        )
        chosen_places = np.where(goes_after[:, None], trials[1][0], trials[0][0])
        chosen_rows = np.where(goes_after[:, None, None], trials[1][1], trials[0][1])
        taken[each, goes_after.astype(np.intp)] += 1
    return chosen_places, chosen_rows


class _Newton:
    """A polynomial in Newton's form for each step, to which each row adds `per_row` terms."""

    def __init__(self, nodes: Array, values: Array, slopes: Array | None) -> None:
        self.nodes, self.per_row = nodes, 1 if slopes is None else 2
        terms = [values[:, 0]]
        for order in range(1, nodes.shape[1]):
            spans = (nodes[:, order:] - nodes[:, :-order])[..., None]
            values = np.diff(values, axis=1) / np.where(spans == 0, 1.0, spans)
            if order == 1 and slopes is not None:
                values[:, ::2] = slopes
            terms.append(values[:, 0])
        self.terms = np.stack(terms, axis=1)

    @classmethod
    def hermite(cls, places: Array, rows: Array) -> _Newton:
        return cls(np.repeat(places, 2, axis=1), np.repeat(rows[..., :3], 2, axis=1), rows[..., 3:])

    @classmethod
    def lagrange(cls, places: Array, values: Array) -> _Newton:
        return cls(places, values, None)

    def at(self, places: Array, derivative: int) -> Array:
        """With every row, at one place for each step."""
        basis = self._basis(self.nodes, places, derivative)[:, 0]
        return np.asarray((basis[..., None] * self.terms).sum(axis=1))

    def changes(self, derivative: int) -> Array:
        """The most that each row after the first moves the polynomial, or its slope."""
        added = self._basis(self.nodes, _PROBES, derivative)[..., None] * self.terms[:, None]
        by_row = added.reshape(*added.shape[:2], -1, self.per_row, 3).sum(axis=3)
        # The second row's first term is the step's own curvature, which is no sign of an error.
        by_row[:, :, 1] = added[:, :, 2 * self.per_row - 1]
        return np.asarray(np.linalg.norm(by_row[:, :, 1:], axis=3).max(axis=1))

    def best(self, derivative: int, which: Indices, places: Array) -> tuple[Array, Array]:
        """Values and errors, from as many rows as leave the last change and the next least."""
        changes = self.changes(derivative)
        following = np.column_stack([changes[:, 1:], changes[:, -1]])
        errors = np.nan_to_num(np.maximum(changes, np.nan_to_num(following)), nan=np.inf)
        counts = self.per_row * (2 + errors.argmin(axis=1))
        is_used = np.arange(self.nodes.shape[1]) < counts[:, None]
        terms = np.where(is_used[..., None], self.terms, 0.0)[which]
        basis = self._basis(np.nan_to_num(self.nodes)[which], places, derivative)[:, 0]
        return (basis[..., None] * terms).sum(axis=1), errors.min(axis=1)[which]

    @staticmethod
    def _basis(nodes: Array, places: Array, derivative: int) -> Array:
        """Newton's products, or their slopes: `(steps, places, terms)`."""
        factors = places[..., None] - nodes[:, None]
        values, slopes = [np.ones(factors.shape[:2])], [np.zeros(factors.shape[:2])]
        for factor in np.moveaxis(factors, 2, 0)[:-1]:
            slopes.append(slopes[-1] * factor + values[-1])
            values.append(values[-1] * factor)
        return np.stack(slopes if derivative else values, axis=2)
