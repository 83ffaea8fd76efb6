"""A path in mean elements, on a mesh of Gauss points."""

from __future__ import annotations

import functools
from dataclasses import dataclass, replace

import numpy as np

from ...support.arrays import Array
from ...support.units import TURN
from ..gauss import DEGREE, WEIGHTS, basis, points_between
from .model import AveragedModel
from .orbit import PHASE


@dataclass(frozen=True, eq=False)
class MeanPath:
    """`breaks` are fractions of the duration. `nodes` has the mean state at each of them, and
    `states`, `controls` and `widths` have a row for each point between.

    `free` holds the free variables of each end. `widths` and `fade` are as in `Datum`. Only with a
    limit on the rate of turn are there `biases`, one for each point.
    """

    breaks: Array
    nodes: Array
    states: Array
    controls: Array
    widths: Array
    fade: float
    delay: float
    duration: float
    free: tuple[Array, Array]
    biases: Array | None = None

    @functools.cached_property
    def fractions(self) -> Array:
        return points_between(self.breaks)

    @property
    def weights(self) -> Array:
        """The weights of the points, in an average over the duration."""
        return np.outer(np.diff(self.breaks), WEIGHTS).ravel()

    @property
    def turns(self) -> float:
        return float(self.nodes[-1, PHASE] - self.nodes[0, PHASE]) / TURN

    def states_at(self, fractions: Array, order: int = 0) -> Array:
        """Or their derivative in the fraction."""
        steps = np.diff(self.breaks)
        owners = np.clip(np.searchsorted(self.breaks, fractions, "right") - 1, 0, len(steps) - 1)
        known = np.hstack([self.nodes[:-1, None], self.states.reshape(len(steps), DEGREE, -1)])
        blend = basis((fractions - self.breaks[owners]) / steps[owners], order)
        return np.einsum("nj,njc->nc", blend, known[owners]) / steps[owners, None] ** order

    def controls_at(self, fractions: Array) -> Array:
        from scipy.interpolate import CubicSpline

        weights = CubicSpline(self.fractions, self.controls[:, :-1], bc_type="natural")(fractions)
        weights /= np.linalg.norm(weights, axis=1, keepdims=True)
        return np.column_stack(
            [weights, np.interp(fractions, self.fractions, self.controls[:, -1])]
        )

    def biases_at(self, fractions: Array) -> Array:
        from scipy.interpolate import CubicSpline

        if self.biases is None:
            return np.zeros((len(fractions), 3))
        return np.asarray(CubicSpline(self.fractions, self.biases, bc_type="natural")(fractions))

    def arguments(
        self, model: AveragedModel, fractions: Array | None = None
    ) -> tuple[Array, Array]:
        """The inputs and data of the model, by default at the points."""
        fractions = self.fractions if fractions is None else fractions
        return model.arguments(
            self.delay + self.duration * fractions,
            self.states_at(fractions),
            self.controls_at(fractions),
            np.interp(fractions, self.fractions, self.widths),
            self.fade,
            self.biases_at(fractions),
        )

    def cost(self, model: AveragedModel) -> float:
        return float(self.weights @ model.rates(*self.arguments(model))[:, -1]) * self.duration

    def on(self, breaks: Array) -> MeanPath:
        fractions = points_between(breaks)
        return replace(
            self,
            breaks=breaks,
            nodes=self.states_at(breaks),
            states=self.states_at(fractions),
            controls=self.controls_at(fractions),
            biases=None if self.biases is None else self.biases_at(fractions),
            widths=np.interp(fractions, self.fractions, self.widths),
        )
