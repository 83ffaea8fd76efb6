"""A flown path in the one form that all methods produce."""

from __future__ import annotations

import functools
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from ..engine import Piecewise
from ..units import FORCE, SPEED, TIME, Scales


@dataclass(frozen=True, eq=False)
class Trajectory:
    """Functions of time from zero, non-dimensional in `scales`, on one set of breaks.

    `states` holds position, velocity and mass, and `thrusting` a flag for each piece. `costates`
    are the gradient of the cost to go, the cost being the integral of thrust over initial mass
    (fuel), of its square (energy), or of one (time). `switching` is negative where thrust pays.
    """

    scales: Scales
    states: Piecewise
    thrust: Piecewise
    thrusting: Array
    costates: Piecewise | None = None
    switching: Piecewise | None = None

    @property
    def breaks(self) -> Array:
        return self.states.breaks

    @property
    def duration(self) -> float:
        return float(self.breaks[-1])

    @property
    def first_state(self) -> Array:
        return self.states(0.0, "left")

    @property
    def last_state(self) -> Array:
        return self.states(self.duration, "right")

    @functools.cached_property
    def thrust_sizes(self) -> Array:
        """The size of the thrust at each piece's nodes."""
        return np.asarray(np.linalg.norm(self.thrust.at_nodes(), axis=-1))

    @functools.cached_property
    def piece_delta_v(self) -> Array:
        return self._integrate(self.thrust_sizes / self.states.at_nodes()[..., 6])

    @property
    def delta_v(self) -> float:
        return float(self.piece_delta_v.sum())

    @property
    def energy(self) -> float:
        return float(self._integrate(self.thrust_sizes**2).sum())

    def cost(self, objective: str) -> float:
        """A number that ranks trajectories by `objective`; less is better."""
        return {"fuel": self.delta_v, "energy": self.energy, "time": self.duration}[objective]

    def thrust_spans(self) -> list[tuple[int, int]]:
        """Each unbroken run of thrusting pieces, as the breaks at which it starts and ends."""
        edges = np.flatnonzero(np.diff(self.thrusting, prepend=False, append=False))
        return [(int(start), int(end)) for start, end in edges.reshape(-1, 2)]

    def snap(self, times: Array) -> Array:
        """`times`, put back on any break from which a change of units has rounded them away."""
        slack = 1e-14 * self.duration
        nearest = self.breaks.take(np.searchsorted(self.breaks, times - slack), mode="clip")
        return np.where(np.abs(nearest - times) <= slack, nearest, times)

    def rescaled(self, scales: Scales, objective: str) -> Trajectory:
        """The same physical path in other scales."""
        if scales == self.scales:
            return self
        time, speed, force = (
            self.scales.of(kind) / scales.of(kind) for kind in (TIME, SPEED, FORCE)
        )
        state = self.scales.state / scales.state
        cost = {"fuel": speed, "energy": speed**2 / time, "time": time}[objective]

        def times(function: Piecewise, factor: float | Array) -> Piecewise:
            return Piecewise(self.breaks * time, function.series * factor)

        return replace(
            self,
            scales=scales,
            states=times(self.states, state),
            thrust=times(self.thrust, force),
            costates=self.costates and times(self.costates, cost / state),
            switching=self.switching and times(self.switching, 1.0),
        )

    def _integrate(self, at_nodes: Array) -> Array:
        return Piecewise.through(self.breaks, at_nodes).integrals()[:, 0]
