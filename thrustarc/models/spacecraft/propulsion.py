"""The one statement of force, mass flow and the control's bounds, for methods and verification."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import casadi as ca
import numpy as np
from casadi import SX

from ...astro.bodies import BODIES
from ...engine import Evaluator
from ...support.arrays import Array
from ...support.errors import ProblemError
from ..dynamics.force_model import ForceModel
from ..dynamics.formulas import Formula
from .solar_electric import SolarElectric


@dataclass(frozen=True, eq=False)
class OperatingPoint:
    """The engine at one time and state, where it can give `thrust` at most.

    A control is a vector whose size is the throttle.
    """

    thrust: SX
    consumption: SX | float
    mass: SX

    def throttled(self, share: SX) -> OperatingPoint:
        """With a share of the thrust, as a shadow or a duty cycle leaves it."""
        return replace(self, thrust=self.thrust * share)

    def force(self, control: SX) -> SX:
        return control * self.thrust

    def acceleration(self, control: SX) -> SX:
        return control * (self.thrust / self.mass)

    def mass_flow(self, thrust: SX) -> SX:
        """While it gives a force of this size."""
        return self.consumption * thrust

    def gain(self, primer_size: SX, mass_costate: SX) -> SX:
        """How far a unit of thrust along the primer vector lowers the Hamiltonian."""
        return primer_size / self.mass + self.mass_flow(mass_costate)


@dataclass(frozen=True, eq=False)
class Propulsion:
    """Non-dimensional. `rated_thrust` may be infinite, and `consumption`, the mass flow for each
    unit of thrust, zero. `environment` places the Sun, and holds the parameters of `factor`.
    """

    environment: ForceModel
    rated_thrust: float
    consumption: float
    always_on: bool = False
    factor: Formula | None = None
    solar_electric: SolarElectric | None = None

    @property
    def is_limited(self) -> bool:
        return math.isfinite(self.rated_thrust)

    @property
    def burns_propellant(self) -> bool:
        return bool(self.consumption)

    @property
    def varies(self) -> bool:
        """Whether the thrust that is available depends on the time or the state."""
        return self.factor is not None or self._follows_sun

    @property
    def _follows_sun(self) -> bool:
        engine = self.solar_electric
        return bool(engine and (engine.falloff or engine.cap))

    @property
    def throttle_bounds(self) -> tuple[float, float]:
        """Those on the size of the control, outside shadows."""
        return float(self.always_on), 1.0 if self.is_limited else math.inf

    def at(self, time: SX, state: SX, rating: SX | float | None = None) -> OperatingPoint:
        """`state` has the mass. Shadows are not counted.

        A `rating` replaces the rated thrust: a symbol for continuation, or a unit for the control
        where there is no limit.
        """
        rating = self.rated_thrust if rating is None else rating
        return OperatingPoint(rating * self._share(time, state), self.consumption, state[6])

    def _share(self, time: SX, state: SX) -> SX:
        share = SX(1) if self.factor is None else self.factor(self.environment.inputs(time, state))
        if self.solar_electric is None or not self._follows_sun:
            return share
        if (sun := self.environment.sun_position(time)) is None:
            raise ProblemError("solar_electric needs the Sun; add an epoch, or a falloff of 0.")
        in_au = self.environment.scales.length_km / BODIES["Earth"].distance
        return share * self.solar_electric.share(ca.sumsqr(state[:3] - sun) * in_au**2)

    def available_thrusts(self, times: Array, states: Array) -> Array:
        """The most that it can give at each row of `states`."""
        time, state = SX.sym("t"), SX.sym("x", 7)
        available = Evaluator.of([time, state], [self.at(time, state).thrust])
        return available(np.reshape(times, (-1, 1)), states)[0][:, 0]

    def gains(self, times: Array, states: Array, costates: Array) -> Array:
        """`OperatingPoint.gain` at each row of Cartesian states and co-states."""
        time, state, costate = SX.sym("t"), SX.sym("x", 7), SX.sym("costate", 7)
        gain = self.at(time, state).gain(ca.norm_2(costate[3:6]), costate[6])
        rows = np.reshape(times, (-1, 1)), states, costates
        return Evaluator.of([time, state, costate], [gain])(*rows)[0][:, 0]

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
