"""The one statement of force, mass flow and the control's bounds, for methods and verification."""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass, replace
from typing import Any

import casadi as ca
import numpy as np
from casadi import SX

from ...astro.bodies import AU_KM
from ...engine import Evaluator
from ...support.arrays import Array
from ...support.units import FORCE, SPEED
from ..dynamics.force_model import ForceModel
from ..dynamics.formulas import Formula
from .engine_models import EngineModel, Setting
from .pointing import Cone, Pointing
from .sails import best_push
from .solar_electric import SolarElectric

SOFTNESS = 0.02
"""The share of the power over which a smooth model spreads each switch of the thrusters."""


@dataclass(frozen=True, eq=False)
class OperatingPoint:
    """The engine at one time and state, where it can give `thrust` at most.

    A control is a vector whose size is the throttle. A sail has the direction of the `light`, and
    turns to give the most that it can along the control. `price` is the `consumption` over the
    rated one, so that the cost in fuel is that times the thrust. It may point only within `cones`.
    """

    thrust: SX
    consumption: SX | float
    mass: SX
    price: SX | float = 1.0
    light: SX | None = None
    cones: tuple[Cone, ...] = ()

    def throttled(self, share: SX) -> OperatingPoint:
        """With a share of the thrust, as a shadow or a duty cycle leaves it."""
        return replace(self, thrust=self.thrust * share)

    def in_axes(self, axes: SX) -> OperatingPoint:
        """For controls and forces along these columns."""
        cones = tuple(replace(cone, axis=axes.T @ cone.axis) for cone in self.cones)
        return replace(self, light=None if self.light is None else axes.T @ self.light, cones=cones)

    def push(self, control: SX) -> SX:
        """The force over `thrust`."""
        return control if self.light is None else best_push(control, self.light)

    def force(self, control: SX) -> SX:
        return self.push(control) * self.thrust

    def acceleration(self, control: SX) -> SX:
        return self.push(control) * (self.thrust / self.mass)

    def mass_flow(self, thrust: SX) -> SX:
        """While it gives a force of this size."""
        return self.consumption * thrust

    def reach(self, primer: SX) -> SX:
        """The most that `push` can have along the primer vector, times that vector's size."""
        size = ca.sqrt(ca.sumsqr(primer))
        if self.cones:
            return size * ca.mmin(ca.vertcat(*(cone.efficiency(primer) for cone in self.cones)))
        return size if self.light is None else ca.dot(primer, self.push(primer)) / size

    def gain(self, reach: SX, mass_costate: SX) -> SX:
        """How far the best thrust lowers the Hamiltonian, for each unit of its cost in fuel."""
        return (reach / self.mass + self.mass_flow(mass_costate)) / self.price


@dataclass(frozen=True, eq=False)
class Propulsion:
    """Non-dimensional. `rated_thrust` may be infinite, and `consumption`, the mass flow for each
    unit of thrust, zero. `environment` places the Sun, and holds the parameters of `factor`.

    A `model` varies both. `model_rating` is its thrust in N and flow in kg/s where they are as
    rated. With a `softness` its `switches` are smooth.
    """

    environment: ForceModel
    rated_thrust: float
    consumption: float
    always_on: bool = False
    factor: Formula | None = None
    solar_electric: SolarElectric | None = None
    model: EngineModel | None = None
    model_rating: tuple[float, float] = (1.0, 1.0)
    is_sail: bool = False
    softness: SX | float | None = None
    pointing: Pointing | None = None

    @property
    def is_limited(self) -> bool:
        return math.isfinite(self.rated_thrust)

    @property
    def burns_propellant(self) -> bool:
        return bool(self.consumption)

    @property
    def varies(self) -> bool:
        """Whether the thrust that is available depends on the time or the state."""
        return (
            self.factor is not None or self.model is not None or self.is_sail or self._follows_sun
        )

    @property
    def _follows_sun(self) -> bool:
        engine = self.solar_electric
        return bool(engine and (engine.falloff or engine.cap))

    @property
    def has_cones(self) -> bool:
        return self.pointing is not None and bool(self.pointing.angles)

    @property
    def most_turn_rate(self) -> float:
        """That of the thrust's direction, in inertial axes."""
        scales = self.environment.scales
        return math.inf if self.pointing is None else self.pointing.most_rate(scales)

    def in_scales(self, environment: ForceModel) -> Propulsion:
        """The same engine among other forces, whose scales may differ."""
        old, new = self.environment.scales, environment.scales
        return replace(
            self,
            environment=environment,
            rated_thrust=self.rated_thrust * old.of(FORCE) / new.of(FORCE),
            consumption=self.consumption * new.of(SPEED) / old.of(SPEED),
        )

    @property
    def throttle_bounds(self) -> tuple[float, float]:
        """Those on the size of the control, outside shadows."""
        return float(self.always_on), 1.0 if self.is_limited else math.inf

    def softened(self, softness: SX | float = SOFTNESS) -> Propulsion:
        """For use on the way to an answer, where all must be smooth."""
        return replace(self, softness=softness)

    def switches(self, time: SX, state: SX) -> SX:
        """Thrust and flow are smooth between the zeros of these, which depend on the time and the
        position alone. If one is positive, so are those before it; and if none is, it is off."""
        return (
            SX(0, 1) if self.model is None else self.model.switches(self.environment, time, state)
        )

    def at(
        self, time: SX, state: SX, rating: SX | float | None = None, sides: SX | None = None
    ) -> OperatingPoint:
        """`state` has the mass. Shadows are not counted.

        A `rating` replaces the rated thrust: a symbol for continuation, or a unit for the control
        where there is no limit. `sides` stand in for which `switches` are positive.
        """
        (weight, first), *others = self.alternatives(time, state, rating, sides)
        thrust, price = weight * first.thrust, first.price
        for weight, point in others:
            thrust, price = (
                thrust + weight * point.thrust,
                price + weight * (point.price - first.price),
            )
        return replace(first, thrust=thrust, price=price, consumption=self.consumption * price)

    def alternatives(
        self, time: SX, state: SX, rating: SX | float | None = None, sides: SX | None = None
    ) -> list[tuple[SX, OperatingPoint]]:
        """For each setting of the thrusters, one if it is in use, and a point that has no jumps."""
        thrust, light = (self.rated_thrust if rating is None else rating), None
        thrust *= self._share(time, state)
        if self.is_sail:
            away = self.environment.from_sun(time, state, "sail")
            light = away / ca.norm_2(away)
        cones = () if self.pointing is None else self.pointing.cones(self.environment, time, state)
        points = []
        for setting in self._settings(time, state, sides):
            share = setting.thrust / self.model_rating[0]
            price = 1.0 if self.model is None else setting.flow / (self.model_rating[1] * share)
            consumption = self.consumption * price
            point = OperatingPoint(thrust * share, consumption, state[6], price, light, cones)
            points.append((setting.weight, point))
        return points

    def _settings(self, time: SX, state: SX, sides: SX | None) -> list[Setting]:
        if self.model is None:
            return [Setting(1, SX(1), SX(1), SX(1))]
        if sides is None and self.softness is None:
            sides = self.switches(time, state) > 0
        softness = 0.0 if self.softness is None else self.softness
        return self.model.settings(self.environment, time, state, sides, softness)

    def running(self, time: SX, state: SX, sides: SX | None = None) -> SX:
        """How many thrusters there is power for."""
        return sum(
            (each.weight * each.running for each in self._settings(time, state, sides)), SX(0)
        )

    def _share(self, time: SX, state: SX) -> SX:
        environment = self.environment
        share = SX(1) if self.factor is None else environment.evaluate(self.factor, time, state)
        if not (self.is_sail or self._follows_sun):
            return share
        away = environment.from_sun(time, state, "sail" if self.is_sail else "solar_electric")
        square_au = ca.sumsqr(away) * (environment.scales.length_km / AU_KM) ** 2
        engine = self.solar_electric
        return share / square_au if engine is None else share * engine.share(square_au)

    def available_thrusts(self, times: Array, states: Array) -> Array:
        """The most that it can give at each row of `states`."""
        time, state = SX.sym("t"), SX.sym("x", 7)
        available = Evaluator.of([time, state], [self.at(time, state).thrust])
        return available(np.reshape(times, (-1, 1)), states)[0][:, 0]

    def gains(
        self, times: Array, states: Array, costates: Array, levels: Array | None = None
    ) -> Array:
        """`OperatingPoint.gain` at each row of Cartesian states and co-states."""
        time, state, costate = SX.sym("t"), SX.sym("x", 7), SX.sym("costate", 7)
        level = SX.sym("level")
        point = self.at(time, state, sides=self.sides_at(level))
        gain = point.gain(point.reach(-costate[3:6]), costate[6])
        levels = self.levels(times, states) if levels is None else levels
        rows = np.reshape(times, (-1, 1)), states, costates, levels[:, None]
        return Evaluator.of([time, state, costate, level], [gain])(*rows)[0][:, 0]

    @functools.cached_property
    def switch_count(self) -> int:
        return int(self.switches(SX(0), SX.sym("x", 7)).numel())

    def levels(self, times: Array, states: Array, margin: float = 0.0) -> Array:
        """At each row, how many `switches` are over `margin`."""
        if not self.switch_count:
            return np.zeros(len(states))
        time, state = SX.sym("t"), SX.sym("x", 7)
        switches = Evaluator.of([time, state], [self.switches(time, state)])
        return np.asarray((switches(np.reshape(times, (-1, 1)), states)[0] > margin).sum(1), float)

    def sides_at(self, level: SX) -> SX:
        return ca.vertcat(SX(0, 1), *(level > each + 0.5 for each in range(self.switch_count)))

    def steady(self, thrust: float | None = None) -> Propulsion:
        """One that can give `thrust`, by default the rated one, everywhere, and can throttle."""
        thrust = self.rated_thrust if thrust is None else thrust
        return Propulsion(self.environment, thrust, self.consumption)

    # The rocket equation, at the rated thrust and exhaust velocity: for impulses and estimates.

    def mass_ratio(self, delta_v: Any) -> Any:
        """The mass after `delta_v` over that before it."""
        return _library(delta_v).exp(-self.consumption * delta_v)

    def total_impulse(self, delta_v: Any) -> Any:
        """The thrust times time that gives `delta_v`, for each unit of the mass after it."""
        return total_impulse(delta_v, self.consumption)

    def effective_masses(self, delta_vs: Array) -> Array:
        """For each of a series of impulses from unit mass, its total impulse over its delta-v."""
        burnt = self.consumption * delta_vs
        shares = np.divide(-np.expm1(-burnt), burnt, out=np.ones_like(burnt), where=burnt > 0)
        return np.asarray(np.exp(burnt - np.cumsum(burnt)) * shares)

    def propellant(self, duration: Any, rating: Any = None) -> Any:
        """What full thrust burns in `duration`. `rating` is as for `at`."""
        return self.consumption * (self.rated_thrust if rating is None else rating) * duration

    def most_delta_v(self, duration: float, mass: float) -> float:
        """What full thrust gives in `duration`, from this `mass`."""
        impulse = self.rated_thrust * duration / mass
        if not self.consumption:
            return impulse
        spent = impulse * self.consumption
        return -math.log1p(-spent) / self.consumption if spent < 1 else math.inf

    def burn_time(self, delta_v: float, mass: float) -> float:
        """How long full thrust takes to give `delta_v`, from this `mass`."""
        rate = self.consumption
        return mass * (-math.expm1(-rate * delta_v) / rate if rate else delta_v) / self.rated_thrust


def total_impulse(delta_v: Any, consumption: float) -> Any:
    """See `Propulsion.total_impulse`."""
    return _library(delta_v).expm1(consumption * delta_v) / consumption if consumption else delta_v


def _library(value: Any) -> Any:
    return ca if isinstance(value, SX) else np
