"""Every force on the spacecraft but its thrust, as non-dimensional CasADi expressions."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import casadi as ca
import numpy as np
from casadi import SX
from numpy.typing import ArrayLike

from ...astro.bodies import AU_KM, BODIES
from ...astro.ephemeris_context import EphemerisContext
from ...engine import Evaluator, OdeSystem
from ...support.arrays import Array
from ...support.errors import ProblemError
from ...support.units import ACCELERATION, FORCE, Scales
from .base import AboutOneBody, Dynamics
from .formulas import THRUST, Formula, formula_inputs
from .gravity import Attractor

CLOSE_PASS = 8.0
"""A path has a close pass if its `paces` differ by this many times."""
# Keeps Sundman's variable running where no body pulls.
_LEAST_PACE = 0.01


class SurfaceForce(Protocol):
    def acceleration(self, forces: ForceModel, time: SX, state: SX) -> SX:
        """Non-dimensional. `state` has the mass."""


@dataclass(frozen=True, eq=False)
class ForceModel:
    """A `model`, `surface_forces` and the user's `extra` ones, for one value of the `parameters`.

    Where a caller has no mass to give, as a first guess has none, forces see the `nominal_mass`.
    If it `starts_at_parameter`, the last parameter is the time of the departure, in `start_unit`.
    A user's functions see states from the transfer's `origin`, if that is not this model's centre.
    """

    model: Dynamics
    scales: Scales
    ephemerides: EphemerisContext | None = None
    extra: tuple[Formula, ...] = ()
    parameters: Sequence[Any] = ()
    nominal_mass: float = 1.0
    surface_forces: tuple[SurfaceForce, ...] = ()
    starts_at_parameter: bool = False
    start_unit: float = 1.0
    origin: str | None = None

    @property
    def spin(self) -> float:
        return self.model.spin

    @property
    def is_keplerian(self) -> bool:
        return self.model.is_keplerian and not (self.extra or self.surface_forces)

    @property
    def is_about_one_body(self) -> bool:
        """Whether the frame does not turn, and has a body of unit GM at its origin."""
        return isinstance(self.model, AboutOneBody)

    @functools.cached_property
    def is_autonomous(self) -> bool:
        time = SX.sym("t")
        return not ca.depends_on(self.coast_rate(time, SX.sym("x", 6)), time)

    @functools.cached_property
    def depends_on_mass(self) -> bool:
        mass = SX.sym("m")
        return bool(ca.depends_on(self.coast_rate(SX.sym("t"), SX.sym("x", 6), mass), mass))

    def attractors(self, time: SX | float = 0.0) -> list[Attractor]:
        return self.model.attractors(SX(time), self.scales)

    def position_of(self, name: str, time: SX) -> SX | None:
        """`None` if the model has no such body, and there are no dates to place one."""
        for body in self.attractors(time):
            if body.name == name:
                return body.position
        return None if self.ephemerides is None else self.ephemerides.position(name, time)

    def sun_position(self, time: SX) -> SX | None:
        return self.position_of("Sun", time)

    def from_sun(self, time: SX, state: SX, key: str) -> SX:
        """The position from the Sun, for what `key` names."""
        if (sun := self.sun_position(time)) is None:
            raise ProblemError(f"{key} needs the Sun; add an epoch at either end.")
        return state[:3] - sun

    def sun_distance_au(self, time: SX, state: SX) -> SX:
        """About a known body and with no dates, it is that planet's mean distance."""
        body = BODIES.get(self.attractors()[0].name)
        if body is None or self.sun_position(time) is not None:
            return ca.norm_2(self.from_sun(time, state, "power")) * (self.scales.length_km / AU_KM)
        return SX((body if body.orbits == "Sun" else BODIES[str(body.orbits)]).distance / AU_KM)

    def age_s(self, time: SX) -> SX:
        """The time since the departure."""
        return self.inputs(time, SX.ones(7))[0]

    def inputs(self, time: SX, state: SX) -> SX:
        """What a `Formula` takes. `state` has the mass."""
        if self.origin is not None and self.ephemerides is not None:
            state = ca.vertcat(state[:6] - self.ephemerides.state(self.origin, time), state[6:, 0])
        if self.starts_at_parameter:
            *parameters, started = self.parameters
            return formula_inputs(self.scales, time - started * self.start_unit, state, parameters)
        return formula_inputs(self.scales, time, state, self.parameters)

    def evaluate(
        self, formula: Formula, time: SX, state: SX, thrust: SX | None = None, **more: SX
    ) -> SX:
        """A user's function at this time and state, and with any `more` inputs after those."""

        def vector(name: str) -> SX:
            if name == THRUST:
                return SX(3, 1) if thrust is None else thrust * self.scales.of(FORCE)
            if (position := self.position_of(name, time)) is None:
                raise ProblemError(
                    f"a function asks for the vector to {name}, which is not in the model; with a "
                    "model about one body, add an epoch at either end."
                )
            return (position - state[:3]) * self.scales.length_km

        return formula(ca.vertcat(self.inputs(time, state), *more.values()), vector)

    def perturbation(self, time: SX, state: SX, mass: SX | None = None) -> SX:
        """The acceleration by all but the central body's point mass."""
        model, extra = self._for_mass(time, state, mass)
        return extra + model.perturbation(time, state[:3], state[3:6], self.scales)

    def coast_rate(self, time: SX, state: SX, mass: SX | None = None) -> SX:
        """The rate of position and velocity with the engine off."""
        model, extra = self._for_mass(time, state, mass)
        acceleration = model.acceleration(time, state[:3], state[3:6], self.scales)
        return ca.vertcat(state[3:6], acceleration + extra)

    def _for_mass(self, time: SX, state: SX, mass: SX | None) -> tuple[Dynamics, SX]:
        """The model, and the sum of the extra accelerations."""
        mass = SX(self.nominal_mass) if mass is None else mass
        state = ca.vertcat(state[:6], mass)
        total = sum((self.evaluate(force, time, state) for force in self.extra), SX(3, 1))
        surface = (each.acceleration(self, time, state) for each in self.surface_forces)
        return self.model.for_mass(mass), sum(surface, total / self.scales.of(ACCELERATION))

    def squared_pace(self, time: SX, position: SX) -> SX:
        """The square of the angular rate of a circular orbit here, summed over the bodies."""
        bodies = self.attractors(time)
        return sum((b.gm * ca.sumsqr(position - b.position) ** -1.5 for b in bodies), SX(0))

    def paces(self, times: Array, positions: Array) -> Array:
        """The root of `squared_pace`, at each row."""
        time, position = SX.sym("t"), SX.sym("r", 3)
        evaluate = Evaluator.of([time, position], [ca.sqrt(self.squared_pace(time, position))])
        return evaluate(times[:, None], positions)[0][:, 0]

    def local_scales(
        self, time: SX, position: SX, least_pace: float = _LEAST_PACE
    ) -> tuple[SX, SX]:
        """The length over which the forces change here, and the rate of Sundman's variable in time.

        The length is the harmonic mean of the distances to the bodies, weighted by their tides.
        Far from all of them it is the model's unit.
        """
        tides = nearness = SX(self.spin**2 + least_pace**2)
        for body in self.attractors(time):
            if body.gm:
                square = ca.sumsqr(position - body.position)
                tide = body.gm * square**-1.5
                tides, nearness = tides + tide, nearness + tide * square**-0.5
        return tides / nearness, ca.sqrt(tides)

    def state_sizes(self, times: Array, positions: Array) -> Array:
        """At each row, the local length three times and then the local speed three times."""
        return np.repeat(self._length_and_speed(times[:, None], positions)[0], 3, axis=1)

    @functools.cached_property
    def _length_and_speed(self) -> Evaluator:
        time, position = SX.sym("t"), SX.sym("r", 3)
        length, pace = self.local_scales(time, position)
        return Evaluator.of([time, position], [ca.vertcat(length, length * pace)])

    def coast(self) -> OdeSystem:
        """Position and velocity, until a surface is met."""
        time, state = SX.sym("t"), SX.sym("x", 6)
        stops = self.clearances(time, state[:3])
        return OdeSystem(state, self.coast_rate(time, state), time=time, stops=stops)

    def coast_with_costates(self) -> OdeSystem:
        """Position, velocity and mass, and then their co-states."""
        time, state, costate = SX.sym("t"), SX.sym("x", 7), SX.sym("costate", 7)
        rate = ca.vertcat(self.coast_rate(time, state, state[6]), 0)
        both = ca.vertcat(rate, -ca.gradient(ca.dot(costate, rate), state))
        return OdeSystem(ca.vertcat(state, costate), both, time=time)

    def clearances(self, time: SX, position: SX, surface: SX | float = 1.0) -> SX:
        """For each body, a function that is positive outside `surface` times its radius.

        One with no mass only marks the origin, and a path may go through it.
        """
        return ca.vertcat(
            *(
                ca.sumsqr(position - b.position) - (surface * b.radius) ** 2 + (not b.gm)
                for b in self.attractors(time)
            )
        )

    def altitudes(self, times: ArrayLike, positions: Array) -> Array:
        """The height of each position above each body: `(positions, bodies)`."""
        return self._altitudes(np.reshape(times, (-1, 1)), positions)[0]

    @functools.cached_property
    def _altitudes(self) -> Evaluator:
        time, position = SX.sym("t"), SX.sym("r", 3)
        heights = [ca.norm_2(position - b.position) - b.radius for b in self.attractors(time)]
        return Evaluator.of([time, position], [ca.vertcat(*heights)])
