"""What an impulse costs: energy, fuel or time, with a penalty for passing the thrust limit."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...solvers.chain import NodeCost
from ...support.arrays import Array


def _outer(first: Array, second: Array) -> Array:
    return np.asarray(first[:, :, None] * second[:, None, :])


@dataclass(frozen=True, eq=False)
class ImpulseCost(NodeCost):
    """A node's values are its impulse `u` and its window of time `w`. With `s = hypot(u, leak)`:

        fuel * s + energy * u^2 / (2 w) + time * w + penalty * ramp(s - limit * w)

    `ramp` is `max(0, x)` with its corner rounded over `margin`. While the penalty is over twice
    the limit's multiplier, the optimum is strictly inside the limit. `acceleration` and `windows`
    are typical values, which only scale the steps.
    """

    fuel: Array
    energy: Array
    time: float
    leak: Array
    limit: Array
    penalty: float
    margin: Array
    acceleration: float
    windows: Array

    @classmethod
    def of_energy(cls, values: Array) -> ImpulseCost:
        """Energy alone, scaled so that near these values it is about half the delta-v."""
        windows = values[:, 3]
        zeros = np.zeros(len(values))
        acceleration = max(np.linalg.norm(values[:, :3], axis=1).sum(), 1e-12) / windows.sum()
        typical = acceleration * windows
        energy = zeros + 1 / acceleration
        return cls(zeros, energy, 0.0, typical, zeros, 0.0, typical, acceleration, windows)

    def __call__(self, values: Array) -> Array:
        size, excess, hyperbola = self._parts(values)
        squares = (values[:, :3] ** 2).sum(axis=1)
        window = values[:, 3]
        smooth = self.energy * squares / (2 * window) + self.time * window
        return np.asarray(self.fuel * size + smooth + self.penalty * self._ramp(excess, hyperbola))

    def gradients(self, values: Array) -> Array:
        size = self._parts(values)[0]
        acceleration = values[:, :3] / values[:, 3:]
        price = self.prices(values)
        on_impulse = values[:, :3] * ((self.fuel + price) / size)[:, None]
        on_window = self.time - price * self.limit - self.energy * (acceleration**2).sum(axis=1) / 2
        return np.column_stack([on_impulse + self.energy[:, None] * acceleration, on_window])

    def prices(self, values: Array) -> Array:
        """The thrust limit's multiplier at each node."""
        _, excess, hyperbola = self._parts(values)
        return np.asarray(self.penalty * self._ramp(excess, hyperbola) / hyperbola)

    def hessians(self, values: Array, duals: Array | None = None) -> Array:
        size, excess, hyperbola = self._parts(values)
        duals = self.duals(values, None, 0 * values) if duals is None else duals
        unit = values[:, :3] / size[:, None]
        stiffness = self.energy / values[:, 3]
        # Spending mass can pay, and a cone that opens downward is not convex: it is left out.
        weight = np.maximum(self.fuel + self.penalty * duals[:, 3], 0.0) / size
        cross = _outer(unit, duals[:, :3])
        hessians = np.zeros((len(values), 4, 4))
        hessians[:, :3, :3] = np.eye(3) - (cross + cross.transpose(0, 2, 1)) / 2
        hessians *= weight[:, None, None]
        if self.energy.any():
            acceleration = values[:, :3] / values[:, 3:]
            hessians[:, :3, :3] += stiffness[:, None, None] * np.eye(3)
            hessians[:, 3, :3] = hessians[:, :3, 3] = -stiffness[:, None] * acceleration
            hessians[:, 3, 3] = stiffness * (acceleration**2).sum(axis=1)
        if self.penalty:
            normal = np.column_stack([unit, -self.limit])
            bend = self.penalty * self._ramp_curvature(excess, hyperbola, duals[:, 3])
            hessians += bend[:, None, None] * _outer(normal, normal)
        return hessians

    def duals(self, values: Array, duals: Array | None, changes: Array) -> Array:
        """The direction of each impulse and the slope of its ramp, as unknowns of their own.

        This is Chan, Golub and Mulet's device for total variation.
        """
        size, excess, hyperbola = self._parts(values)
        unit = values[:, :3] / size[:, None]
        slope = self._ramp(excess, hyperbola) / hyperbola
        if duals is None:
            return np.column_stack([unit, slope])
        growth = (unit * changes[:, :3]).sum(axis=1)
        unit = unit + (changes[:, :3] - duals[:, :3] * growth[:, None]) / size[:, None]
        unit /= np.maximum(1, np.linalg.norm(unit, axis=1, keepdims=True))
        bend = self._ramp_curvature(excess, hyperbola, duals[:, 3])
        slope = slope + bend * (growth - self.limit * changes[:, 3])
        return np.column_stack([unit, np.clip(slope, duals[:, 3] / 100, 1)])

    @property
    def metric(self) -> Array:
        return np.outer(1 / self.windows, [*[1 / self.acceleration] * 3, self.acceleration])

    def _parts(self, values: Array) -> tuple[Array, Array, Array]:
        """Each impulse's smoothed size, its excess over the limit, and the ramp's hyperbola."""
        size = np.sqrt((values[:, :3] ** 2).sum(axis=1) + self.leak**2)
        excess = size - self.limit * values[:, 3]
        return size, excess, np.hypot(excess, self.margin)

    def _ramp(self, excess: Array, hyperbola: Array) -> Array:
        """`(excess + hyperbola) / 2`, without cancellation."""
        return np.asarray(
            np.maximum(excess, 0) + self.margin**2 / (2 * (hyperbola + np.abs(excess)))
        )

    def _ramp_curvature(self, excess: Array, hyperbola: Array, slope: Array) -> Array:
        above, below = self._ramp(excess, hyperbola), self._ramp(-excess, hyperbola)
        return np.asarray((slope * below + (1 - slope) * above) / hyperbola**2)
