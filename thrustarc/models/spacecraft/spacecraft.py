"""The spacecraft and its engine."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

from ...support import checks, units
from ...support.errors import ProblemError
from ...support.record import Record
from ...support.units import ACCELERATION, FORCE, MASS, SPEED, TIME, Quantity, Scales
from ..dynamics.force_model import ForceModel
from .propulsion import Propulsion
from .solar_electric import SolarElectric

_STANDARD_GRAVITY_KM_S2 = 9.80665e-3
_KINDS = {
    "mass": MASS,
    "thrust": FORCE,
    "isp": units.Kind("a time", TIME.unit, "3000 s"),
    "g0": units.Kind("an acceleration", ACCELERATION.unit, "9.80665 m/s^2"),
    "exhaust_velocity": SPEED,
    "acceleration": ACCELERATION,
}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Spacecraft(Record):
    """An initial `mass`, the greatest `thrust`, and `isp` (with `g0`) or `exhaust_velocity`.

    Without `thrust` there is no limit; without `isp` or `exhaust_velocity` the mass is constant.
    Or give the greatest `acceleration` alone, and results are for each kilogram.

    The thrust may vary, by `solar_electric` and by a `thrust_factor` that is a function of a
    `Moment`. An engine that is `always_on` can be steered, but not throttled.
    """

    mass: Quantity = None
    thrust: Quantity = None
    isp: Quantity = None
    g0: Quantity = None
    exhaust_velocity: Quantity = None
    acceleration: Quantity = None
    solar_electric: SolarElectric | None = None
    thrust_factor: Any = None
    always_on: bool | None = None

    def __post_init__(self) -> None:
        given = [key for key in _KINDS if getattr(self, key) is not None]
        for key in given:
            value = units.quantity(getattr(self, key), _KINDS[key], key, "positive")
            checks.settle(self, **{key: value})
        if "acceleration" in given and len(given) > 1:
            raise ProblemError(f"acceleration is given beside {given[0]}; it must stand alone.")
        if "acceleration" not in given and "mass" not in given:
            raise ProblemError('mass is missing; add it, such as "1000 kg", or give acceleration.')
        if "isp" in given and "exhaust_velocity" in given:
            raise ProblemError("exhaust_velocity is given beside isp; keep one of them.")
        if "g0" in given and "isp" not in given:
            raise ProblemError("g0 is given without isp; add isp or remove g0.")
        if not isinstance(self.solar_electric, SolarElectric | None):
            engine = checks.build(SolarElectric, self.solar_electric, "solar_electric")
            checks.settle(self, solar_electric=engine)
        if self.always_on is not None:
            checks.flag(self.always_on, "always_on")
        for key in ("solar_electric", "thrust_factor", "always_on"):
            if getattr(self, key) and not {"thrust", "acceleration"} & set(given):
                raise ProblemError(f"{key} is given without thrust; add thrust.")

    @property
    def mass_kg(self) -> float:
        return 1.0 if self.mass is None else float(self.mass.m_as("kg"))

    def propulsion(self, environment: ForceModel) -> Propulsion:
        """The engine in non-dimensional form, as methods and verification ask it."""
        return Propulsion(
            environment,
            rated_thrust=self.thrust_limit(environment.scales),
            consumption=self.consumption(environment.scales),
            always_on=bool(self.always_on),
            factor=self.thrust_factor,
            solar_electric=self.solar_electric,
        )

    def thrust_limit(self, scales: Scales) -> float:
        duty = 1.0 if self.solar_electric is None else self.solar_electric.duty_cycle
        if self.acceleration is not None:
            return duty * float(scales.strip(self.acceleration, ACCELERATION))
        return math.inf if self.thrust is None else duty * float(scales.strip(self.thrust, FORCE))

    def consumption(self, scales: Scales) -> float:
        """Mass flow for each unit of thrust: one over the exhaust velocity."""
        if self.isp is not None:
            g0 = _STANDARD_GRAVITY_KM_S2 if self.g0 is None else self.g0.m_as(ACCELERATION.unit)
            return float(scales.of(SPEED) / (self.isp.m_as("s") * g0))
        if self.exhaust_velocity is not None:
            return float(1 / scales.strip(self.exhaust_velocity, SPEED))
        return 0.0
