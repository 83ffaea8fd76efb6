"""A centre and scales in which one phase of a transfer is described."""

from __future__ import annotations

import functools
from abc import ABC, abstractmethod
from dataclasses import dataclass

import casadi as ca
import numpy as np
from casadi import SX

from ...engine import Evaluator
from ...support.arrays import Array
from .ocp import Ocp


@dataclass(frozen=True, eq=False)
class Frame(ABC):
    """Its axes are those of the `whole` problem. `length` is its unit, and `start` the time that
    becomes zero, both in the whole's scales. Its centre's GM is one.

    A point is a position, a velocity, a mass and a time.
    """

    whole: Ocp
    body: int | str
    length: float
    start: float = 0.0

    @property
    @abstractmethod
    def time(self) -> float:
        """Its unit, in the whole's scales."""

    @property
    @abstractmethod
    def centre(self) -> str:
        """The name of the body at its origin; empty if that is the whole's own."""

    @abstractmethod
    def _position(self, time: SX) -> SX:
        """That of its origin, in the whole's scales."""

    @property
    def units(self) -> Array:
        """Those of position, velocity, mass and time, in the whole's scales."""
        return np.repeat([self.length, self.length / self.time, 1.0, self.time], [3, 3, 1, 1])

    @property
    def thrust_unit(self) -> float:
        return self.length / self.time**2

    @functools.cached_property
    def motion(self) -> ca.Function:
        """From the whole's time, the body's state and its acceleration, in the whole's scales."""
        time = SX.sym("t")
        position = self._position(time)
        velocity = ca.jacobian(position, time)
        outputs = [ca.vertcat(position, velocity), ca.jacobian(velocity, time)]
        return ca.Function("motion", [time], outputs, {"cse": True})

    def to_whole(self, point: SX) -> SX:
        time = self.start + self.time * point[7]
        return ca.vertcat(point[:6] * self.units[:6] + self.motion(time)[0], point[6], time)

    def from_whole(self, point: SX) -> SX:
        shifted = point - ca.vertcat(self.motion(point[7])[0], 0, self.start)
        return shifted / self.units

    def points_in_whole(self, points: Array) -> Array:
        point = SX.sym("point", 8)
        return Evaluator.of([point], [self.to_whole(point)])(points)[0]

    def points_from_whole(self, points: Array) -> Array:
        point = SX.sym("point", 8)
        return Evaluator.of([point], [self.from_whole(point)])(points)[0]

    def cost_unit(self, objective: str) -> float:
        """That of the integral of one, of thrust or of its square, in the whole's scales."""
        power = {"time": 0, "fuel": 1, "energy": 2}[objective]
        return float(self.time * self.thrust_unit**power)
