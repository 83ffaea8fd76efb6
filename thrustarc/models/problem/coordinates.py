"""Coordinates in which a method may describe the motion."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import casadi as ca
import numpy as np
from casadi import SX

from ...astro import equinoctial
from ...engine import Evaluator
from ...support.arrays import Array
from .ocp import Ocp

LONGITUDE = 5


@dataclass(frozen=True, eq=False)
class Motion:
    """`rate = drift + steering @ push`, for an acceleration along the columns of `axes`.

    `axes` is orthonormal, in the model's frame. The coordinates hold while `limits` are positive.
    """

    drift: SX
    steering: SX
    axes: SX
    limits: SX


class Coordinates(ABC):
    name: ClassVar[str]
    # How fast the longitude of a point that is fixed in the model advances.
    drift = 0.0

    def __init__(self, problem: Ocp) -> None:
        self.problem = problem

    def for_problem(self, problem: Ocp) -> Coordinates:
        """The same coordinates, for a neighbouring problem."""
        return type(self)(problem)

    @abstractmethod
    def to_state(self, time: SX, coordinates: SX) -> SX: ...

    @abstractmethod
    def from_state(self, time: SX, state: SX) -> SX: ...

    @abstractmethod
    def motion(
        self, time: SX, coordinates: SX, mass: SX | None = None, surface: SX | float = 1.0
    ) -> Motion:
        """Its limits include `surface` times the radius of each body."""

    def convert(self, times: Array | float, states: Array) -> Array:
        """`from_state` on rows of numbers."""
        time, state = SX.sym("t"), SX.sym("x", 6)
        convert = Evaluator.of([time, state], [self.from_state(time, state)])
        return convert(np.reshape(times, (-1, 1)), states[..., :6])[0]


class CartesianCoordinates(Coordinates):
    name = "cartesian"

    def to_state(self, time: SX, coordinates: SX) -> SX:
        return coordinates

    def from_state(self, time: SX, state: SX) -> SX:
        return state

    def motion(
        self, time: SX, coordinates: SX, mass: SX | None = None, surface: SX | float = 1.0
    ) -> Motion:
        steering = ca.vertcat(SX(3, 3), SX.eye(3))
        limits = self.problem.forces.clearances(time, coordinates[:3], surface)
        return Motion(
            self.problem.forces.coast_rate(time, coordinates, mass), steering, SX.eye(3), limits
        )


class EquinoctialCoordinates(Coordinates):
    """Osculating elements about the central body, in inertial axes that match `frame` at time zero.

    The frame keeps the ends of the transfer clear of the elements' singularity. In a rotating
    model its pole is the axis of rotation, up or down.
    """

    name = "equinoctial"

    def __init__(self, problem: Ocp, frame: Array | None = None) -> None:
        super().__init__(problem)
        self._centre, self._spin = problem.forces.attractors()[0], problem.forces.spin
        self.gm = self._centre.gm
        if frame is None:
            ends = [ca.evalf(self.relative(SX(end))).full()[:, 0] for end in problem.ends.nearest()]
            frame = equinoctial.frame_between(*ends)
            if self._spin:
                frame = np.diag([1.0, 1.0, 1.0] if frame[2, 2] >= 0 else [1.0, -1.0, -1.0])
        self.frame = frame
        self.drift = self._spin * float(frame[2, 2])

    def for_problem(self, problem: Ocp) -> Coordinates:
        return EquinoctialCoordinates(problem, self.frame)

    def to_state(self, time: SX, coordinates: SX) -> SX:
        inertial, turn = equinoctial.to_cartesian(coordinates, self.gm), self._to_model(time)
        offset = turn @ inertial[:3]
        return ca.vertcat(offset + self._centre.position, turn @ inertial[3:] - self._swirl(offset))

    def from_state(self, time: SX, state: SX) -> SX:
        relative, turn = self.relative(state), self._to_model(time).T
        inertial = ca.vertcat(turn @ relative[:3], turn @ relative[3:])
        return equinoctial.from_cartesian(inertial, self.gm)

    def motion(
        self, time: SX, coordinates: SX, mass: SX | None = None, surface: SX | float = 1.0
    ) -> Motion:
        """Gauss's equations, for an acceleration that is radial, transverse and normal."""
        p, f, g, h, k, longitude = ca.vertsplit(coordinates)
        cos, sin = ca.cos(longitude), ca.sin(longitude)
        closeness, rise, half_tilt = 1 + f * cos + g * sin, h * sin - k * cos, (1 + h**2 + k**2) / 2
        root, radius = ca.sqrt(p / self.gm), p / closeness
        lever = root / closeness
        steering = ca.blockcat(
            [
                [0, 2 * p * lever, 0],
                [root * sin, root * cos + lever * (cos + f), -g * (lever * rise)],
                [-root * cos, root * sin + lever * (sin + g), f * (lever * rise)],
                [0, 0, lever * half_tilt * cos],
                [0, 0, lever * half_tilt * sin],
                [0, 0, lever * rise],
            ]
        )
        plane = equinoctial.orbit_axes(h, k)
        local = ca.horzcat(plane[:, :2] @ ca.blockcat([[cos, -sin], [sin, cos]]), plane[:, 2])
        axes = self._to_model(time) @ local
        position = self._centre.position + radius * axes[:, 0]
        velocity = self.to_state(time, coordinates)[3:]
        extra = self.problem.forces.perturbation(time, ca.vertcat(position, velocity), mass)
        drift = ca.vertcat(SX(5, 1), 1 / (lever * radius)) + steering @ (axes.T @ extra)
        others = self.problem.forces.clearances(time, position, surface)[1:, :]
        limits = ca.vertcat(
            radius - surface * self._centre.radius, others, closeness - 1e-3, p - 1e-4
        )
        return Motion(drift, steering, axes, limits)

    def relative(self, state: SX) -> SX:
        """Position and inertial velocity from the central body, in the model's axes."""
        offset = state[:3] - self._centre.position
        return ca.vertcat(offset, state[3:6] + self._swirl(offset))

    def _swirl(self, offset: SX) -> SX:
        return self._spin * ca.vertcat(-offset[1], offset[0], 0)

    def _to_model(self, time: SX) -> SX:
        cos, sin = ca.cos(self._spin * time), ca.sin(self._spin * time)
        return ca.blockcat([[cos, sin, 0], [-sin, cos, 0], [0, 0, 1]]) @ SX(self.frame)
