"""Users' own physics: whole dynamics, constraints, parameters, and engines whose thrust varies."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass
from typing import Any

import casadi as ca
from casadi import SX

from ...support import checks, units
from ...support.errors import ProblemError
from ...support.units import ACCELERATION, LENGTH, TIME, Quantity, Scales
from .base import Dynamics
from .formulas import MASS_INPUT, Formula, formula_inputs
from .gravity import Attractor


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
