"""A second engine, with a tank of its own."""

from __future__ import annotations

import math
from dataclasses import dataclass

from ...support import checks, units
from ...support.record import Record
from ...support.units import FORCE, MASS, SPECIFIC_IMPULSE, SPEED, Quantity
from ..dynamics.force_model import ForceModel
from .propulsion import Propulsion


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Chemical(Record):
    """A second engine. It makes captures, powered flybys and the legs that name it.

    Eclipses, power, the duty cycle and pointing do not bind it.

    Args:
        isp: The specific impulse: a time.
        thrust: The greatest force. Without it, the burns are impulses.
        propellant: The mass that its tank holds. Without it, there is no limit.

    Raises:
        ProblemError: A value is missing, out of range or of the wrong kind.
    """

    isp: Quantity
    thrust: Quantity = None
    propellant: Quantity = None

    def __post_init__(self) -> None:
        checks.settle(
            self,
            isp=units.quantity(self.isp, SPECIFIC_IMPULSE, "isp", "positive"),
            thrust=units.optional(self.thrust, FORCE, "thrust", "positive"),
            propellant=units.optional(self.propellant, MASS, "propellant", "positive"),
        )

    def propulsion(self, environment: ForceModel) -> Propulsion:
        scales = environment.scales
        exhaust_km_s = self.isp.m_as("s") * units.STANDARD_GRAVITY_M_S2 / 1e3
        thrust = math.inf if self.thrust is None else float(scales.strip(self.thrust, FORCE))
        return Propulsion(environment, thrust, float(scales.of(SPEED) / exhaust_km_s))
