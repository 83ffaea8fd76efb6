"""The spacecraft and its engine."""

from __future__ import annotations

import functools
import math
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

from casadi import SX

from ...support import checks, units
from ...support.arrays import Array
from ...support.errors import ProblemError
from ...support.record import Record
from ...support.units import ACCELERATION, FORCE, MASS, SPEED, Quantity, Scales
from ..dynamics.force_model import ForceModel
from ..dynamics.formulas import Formula
from .chemical import Chemical
from .engine_models import OwnThruster, SolarThrusters
from .pointing import Pointing
from .power import Power
from .propulsion import Propulsion
from .sails import Sail
from .solar_electric import SolarElectric
from .surface_forces import Drag, Radiation
from .thrusters import Thruster

_STANDARD_GRAVITY_KM_S2 = units.STANDARD_GRAVITY_M_S2 / 1e3
_PARTS = {
    "solar_electric": SolarElectric,
    "power": Power,
    "sail": Sail,
    "drag": Drag,
    "radiation": Radiation,
    "chemical": Chemical,
    "pointing": Pointing,
}
_KINDS = {
    "mass": MASS,
    "thrust": FORCE,
    "isp": units.SPECIFIC_IMPULSE,
    "g0": units.Kind("an acceleration", ACCELERATION.unit, "9.80665 m/s^2"),
    "exhaust_velocity": SPEED,
    "acceleration": ACCELERATION,
    "dry_mass": MASS,
}
MASS_IS_MISSING = 'mass is missing; add it, such as "1000 kg", or give acceleration.'
_ENGINES = ("thrust", "acceleration", "thruster", "sail")
# For each key, those of which it needs one, and those that it cannot stand beside.
_NEEDS = {
    "g0": ("isp",),
    "solar_electric": ("thrust", "acceleration"),
    "thrust_factor": _ENGINES,
    "always_on": _ENGINES,
    "duty_cycle": _ENGINES,
    "thrusters": ("thruster",),
    "power": ("thruster",),
    "dry_mass": ("isp", "exhaust_velocity", "thruster", "chemical"),
    "chemical": ("isp", "exhaust_velocity", "thruster", "sail"),
    "pointing": ("thrust", "acceleration", "thruster"),
    "propellant_margin": ("dry_mass",),
    "drag": ("mass", "isp", "exhaust_velocity", "thruster"),
    "radiation": ("mass", "isp", "exhaust_velocity", "thruster"),
}
_EXCLUDES = {
    "exhaust_velocity": ("isp",),
    "thruster": ("thrust", "isp", "exhaust_velocity", "acceleration", "sail"),
    "sail": ("thrust", "isp", "exhaust_velocity", "acceleration", "always_on"),
}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Spacecraft(Record):
    """The mass, the engine, and the surfaces that air and light push on.

    Args:
        mass: At departure, such as "1000 kg". With a launcher it may be left out.
        thrust: The greatest force, such as "0.5 N". Without it, or a thruster, there is no limit.
        isp: The specific impulse: a time. Without it, or `exhaust_velocity`, the mass is constant.
        g0: The acceleration that turns `isp` into a speed. By default, 9.80665 m/s^2.
        exhaust_velocity: A speed, in place of `isp`.
        acceleration: The greatest, in place of mass and thrust. Results are then for each kilogram.
        solar_electric: A `SolarElectric`, which makes `thrust` fall with the distance from the Sun.
        thrust_factor: A function of a `Moment` that multiplies `thrust`.
        always_on: Whether the engine can only be steered, and not throttled.
        dry_mass: The least final mass.
        thruster: In place of `thrust` and `isp`: a name from `thrustarc hardware`, a `Thruster`, or
            a function of a `Moment` that gives the thrust in N and the flow in kg/s.
        thrusters: How many of it there are.
        duty_cycle: The share of the time for which they run, taken as a steady loss of thrust and
            flow.
        power: The `Power` that they run on. Without it they have their full power.
        sail: A `Sail`, in place of an engine.
        drag: A `Drag`, which adds that force.
        radiation: A `Radiation`, which adds that force.
        chemical: A `Chemical`: a second engine.
        pointing: A `Pointing`, which limits the direction of the main engine's thrust.
        propellant_margin: A fraction of the propellant that is used, which must be left over
            `dry_mass`.

    Raises:
        ProblemError: A value is missing, out of range or of the wrong kind.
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
    dry_mass: Quantity = None
    thruster: Any = None
    thrusters: int | None = None
    duty_cycle: float | None = None
    power: Power | None = None
    sail: Sail | None = None
    drag: Drag | None = None
    radiation: Radiation | None = None
    chemical: Chemical | None = None
    pointing: Pointing | None = None
    propellant_margin: float | None = None

    def __post_init__(self) -> None:
        given = [key for key in _KINDS if getattr(self, key) is not None]
        for key in given:
            value = units.quantity(getattr(self, key), _KINDS[key], key, "positive")
            checks.settle(self, **{key: value})
        if "acceleration" in given and len(given) > 1:
            raise ProblemError(f"acceleration is given beside {given[0]}; it must stand alone.")
        for key, kind in _PARTS.items():
            if not isinstance(part := getattr(self, key), kind | None):
                checks.settle(self, **{key: checks.build(kind, part, key)})
        self._read_thruster()
        if self.always_on is not None:
            checks.flag(self.always_on, "always_on")
        if self.duty_cycle is not None:
            checks.number(self.duty_cycle, "duty_cycle", 1e-3, 1)
        if self.propellant_margin is not None:
            checks.number(self.propellant_margin, "propellant_margin", 0, 1)
        self._check_combination()

    def _read_thruster(self) -> None:
        given = self.thruster
        if isinstance(given, str):
            checks.settle(self, thruster=Thruster.named(given, "thruster").name)
        elif isinstance(given, Mapping) and "steps" not in given:
            checks.settle(self, thruster=checks.build(Thruster, given, "thruster"))
        elif not (isinstance(given, Thruster | Mapping | None) or callable(given)):
            raise ProblemError(f"thruster is {checks.shown(given)}; give a name or a table.")
        if self.thrusters is not None:
            checks.whole(self.thrusters, "thrusters", 1, 16)

    def _check_combination(self) -> None:
        values = ((field.name, getattr(self, field.name)) for field in fields(self))
        given = {name for name, value in values if value is not None and value is not False}
        # With an engine that burns propellant, a launcher may decide the mass.
        if not given & {"mass", "acceleration", "sail", "isp", "exhaust_velocity", "thruster"}:
            raise ProblemError(MASS_IS_MISSING)
        for key, others in _EXCLUDES.items():
            if key in given and (other := next(filter(given.__contains__, others), None)):
                raise ProblemError(f"{key} is given beside {other}; keep one of them.")
        for key, needed in _NEEDS.items():
            if key in given and not given & set(needed):
                raise ProblemError(
                    f"{key} is given without {needed[0]}; add {needed[0]} or remove {key}."
                )
        if {"sail", "chemical"} <= given and "mass" not in given:
            raise ProblemError("chemical is given without mass; add mass or remove chemical.")
        if {"mass", "dry_mass"} <= given and self.dry_mass > self.mass:
            raise ProblemError("dry_mass is over mass, which includes the propellant; check them.")

    @property
    def mass_kg(self) -> float:
        return 1.0 if self.mass is None else float(self.mass.m_as("kg"))

    @property
    def has_thrust_limit(self) -> bool:
        return any(getattr(self, key) is not None for key in _ENGINES)

    @functools.cached_property
    def fitted_thruster(self) -> Thruster | None:
        """`None` if there is no `thruster`, or it is a function."""
        if isinstance(self.thruster, str):
            return Thruster.named(self.thruster)
        return self.thruster if isinstance(self.thruster, Thruster) else None

    @property
    def surface_forces(self) -> tuple[Drag | Radiation, ...]:
        return tuple(each for each in (self.drag, self.radiation) if each is not None)

    def propulsion(self, environment: ForceModel, states: Array) -> Propulsion:
        """The engine in non-dimensional form, as methods and verification ask it.

        A thruster of the user's is rated at the best of these `states`, at time zero.
        """
        scales, count = environment.scales, self.thrusters or 1
        engine = Propulsion(
            environment,
            rated_thrust=self.thrust_limit(scales),
            consumption=self.consumption(scales),
            always_on=bool(self.always_on),
            factor=self.thrust_factor,
            solar_electric=self.solar_electric,
            is_sail=self.sail is not None,
            pointing=self.pointing,
        )
        if isinstance(self.thruster, Formula):
            own = OwnThruster(self.thruster, count, self.power)
            found = [own.settings(environment, SX(0), SX(x), None, 0.0)[0] for x in states]
            thrust, flow = max((float(each.thrust), float(each.flow)) for each in found)
            if not (0 < thrust < math.inf and 0 < flow < math.inf):
                raise ProblemError(
                    f"thruster gives {thrust:g} N and {flow:g} kg/s at the ends; both must be "
                    "above zero. With no flow, use thrust and thrust_factor."
                )
            rated = self._duty * thrust / scales.of(FORCE)
            consumption = 1e3 * scales.of(SPEED) * flow / thrust
            engine = replace(engine, rated_thrust=rated, consumption=consumption)
            return replace(engine, model=own, model_rating=(thrust, flow))
        if (thruster := self.fitted_thruster) is None or self.power is None:
            return engine
        thrust = count * thruster.thrust().m_as("N")
        rating = thrust, thrust * engine.consumption / (1e3 * scales.of(SPEED))
        return replace(
            engine, model=SolarThrusters(thruster, count, self.power), model_rating=rating
        )

    @property
    def _duty(self) -> float:
        own = 1.0 if self.solar_electric is None else self.solar_electric.duty_cycle
        return own * (self.duty_cycle or 1.0)

    def thrust_limit(self, scales: Scales) -> float:
        if (thruster := self.fitted_thruster) is not None:
            return (
                self._duty * (self.thrusters or 1) * float(scales.strip(thruster.thrust(), FORCE))
            )
        acceleration = self.acceleration if self.sail is None else self.sail.acceleration
        if acceleration is not None:
            return self._duty * float(scales.strip(acceleration, ACCELERATION))
        return (
            math.inf
            if self.thrust is None
            else self._duty * float(scales.strip(self.thrust, FORCE))
        )

    def consumption(self, scales: Scales) -> float:
        """Mass flow for each unit of thrust: one over the exhaust velocity."""
        isp = self.isp if self.fitted_thruster is None else self.fitted_thruster.isp()
        if isp is not None:
            g0 = _STANDARD_GRAVITY_KM_S2 if self.g0 is None else self.g0.m_as(ACCELERATION.unit)
            return float(scales.of(SPEED) / (isp.m_as("s") * g0))
        if self.exhaust_velocity is not None:
            return float(1 / scales.strip(self.exhaust_velocity, SPEED))
        return 0.0
