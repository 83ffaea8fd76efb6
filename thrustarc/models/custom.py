"""Users' own physics: whole dynamics, constraints, parameters, and engines whose thrust varies."""

from __future__ import annotations

import math
from dataclasses import KW_ONLY, dataclass
from typing import Any

import casadi as ca
from casadi import SX

from .. import checks, units
from ..errors import ProblemError
from ..units import ACCELERATION, LENGTH, TIME, Quantity, Scales
from .bodies import Attractor
from .boundaries import Boundary
from .dynamics import Dynamics
from .formulas import MASS_INPUT, Formula
from .locus import Freedom, Locus
from .record import Record
from .sky import Sky


def formula_inputs(scales: Scales, time: SX, state: SX, parameters: Any = ()) -> SX:
    """From non-dimensional values. `state` may lack the mass."""
    whole = ca.vertcat(state, SX.ones(7 - state.numel()))
    return ca.vertcat(time * scales.time_s, whole * SX(scales.state), *parameters)


def read_force(given: Any, key: str, names: list[str], gm: float | None) -> Formula:
    force = Formula.read(given, key, 3, names, gm)
    if force.uses(MASS_INPUT):
        raise ProblemError(f"{key} uses the mass, which a force may not; write in a fixed one.")
    return force


@dataclass(frozen=True, eq=False, repr=False)
class CustomDynamics(Dynamics):
    """All of the acceleration with the engine off, as a `function` of a `Moment`, in km/s^2.

    `length` and `time` are typical of the motion. There are no bodies, and so no surfaces.
    """

    model = "custom"

    function: Any
    _: KW_ONLY
    length: Quantity
    time: Quantity

    def __post_init__(self) -> None:
        checks.settle(
            self,
            function=read_force(self.function, "function", [], None),
            length=units.quantity(self.length, LENGTH, "length", "positive"),
            time=units.quantity(self.time, TIME, "time", "positive"),
        )

    def natural_units(self, size_km: float) -> tuple[float, float]:
        return self.length.m_as("km"), self.time.m_as("s")

    def attractors(self, time: SX, scales: Scales) -> list[Attractor]:
        return [Attractor("origin", 0.0, 0.0, SX.zeros(3))]

    def acceleration(self, time: SX, position: SX, velocity: SX, scales: Scales) -> SX:
        return self.perturbation(time, position, velocity, scales)

    def perturbation(self, time: SX, position: SX, velocity: SX, scales: Scales) -> SX:
        inputs = formula_inputs(scales, time, ca.vertcat(position, velocity))
        return self.function(inputs) / scales.of(ACCELERATION)


@dataclass(frozen=True, eq=False, repr=False)
class Anywhere(Boundary):
    """Any state at all: an arrival that only the objective and the constraints decide."""

    key = "anywhere"

    def locus(self, dynamics: Dynamics, scales: Scales, sky: Sky | None) -> Locus:
        state, names = SX.sym("x", 6), ("x", "y", "z", "vx", "vy", "vz")
        return Locus.of(state, state, tuple(map(Freedom, names, (1, 0, 0, 0, 1, 0))))


@dataclass(frozen=True, eq=False, repr=False)
class Constraint(Record):
    """`function` of a `Moment` `equals` a value, or lies from `min` to `max`.

    It holds `at` the "arrival", the "departure", or all along the "path". A bound is a number in
    km, s and kg, or a quantity.
    """

    function: Any
    _: KW_ONLY
    equals: Any = None
    min: Any = None
    max: Any = None
    at: str = "arrival"

    def __post_init__(self) -> None:
        checks.settle(self, at=checks.choice(self.at, "at", ("arrival", "departure", "path")))
        for key in ("equals", "min", "max"):
            if (value := getattr(self, key)) is not None:
                checks.settle(self, **{key: units.in_base_units(value, key)})
        if (self.equals is None) == (self.min is None and self.max is None):
            raise ProblemError("equals must stand alone; give it, or else min, max or both.")
        if self.bounds[0] > self.bounds[1]:
            raise ProblemError("min is above max; swap them.")
        if self.at == "path" and self.bounds[0] == self.bounds[1]:
            raise ProblemError(
                "equals cannot hold along the path; give min and max, a little apart."
            )

    @property
    def bounds(self) -> tuple[float, float]:
        if self.equals is not None:
            return self.equals, self.equals
        return (
            -math.inf if self.min is None else self.min,
            math.inf if self.max is None else self.max,
        )


def read_parameters(given: object) -> dict[str, list[float]]:
    """Each name with its least and greatest value."""
    bounds = {}
    for name, pair in checks.table(given, "parameters").items():
        key = f"parameters.{name}"
        if not isinstance(pair, list | tuple) or len(pair) != 2:
            raise ProblemError(f"{key} is {checks.shown(pair)}; give its least and greatest value.")
        low = checks.number(pair[0], key)
        bounds[str(name)] = [low, checks.number(pair[1], key, low)]
    return bounds
