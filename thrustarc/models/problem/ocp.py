"""A transfer in non-dimensional numbers and CasADi expressions."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import casadi as ca
import numpy as np
from casadi import SX
from numpy.typing import ArrayLike

from ...astro.bodies import BODIES
from ...astro.ephemeris_context import EphemerisContext
from ...astro.state_sets import Locus
from ...engine import Evaluator, OdeSystem
from ...support.arrays import Array
from ...support.errors import ProblemError
from ...support.units import ACCELERATION, TURN, Scales
from ..dynamics.base import AboutOneBody, Dynamics
from ..dynamics.formulas import formula_inputs
from ..dynamics.gravity import Attractor
from ..dynamics.shadows import sunlight_among
from .extras import Extras


@dataclass(frozen=True, eq=False)
class ScaledTransfer:
    """The initial mass is one. `thrust` may be infinite, and `consumption` zero.

    The departure is from time zero to `latest_start`, and the arrival within `arrivals`.
    `shadows` names the bodies in whose shadow the engine is off.
    """

    scales: Scales
    dynamics: Dynamics
    departure: Locus
    arrival: Locus
    thrust: float
    consumption: float
    shortest: float
    longest: float
    objective: str
    revolutions: int | None
    ephemerides: EphemerisContext | None = None
    latest_start: float = 0.0
    arrivals: tuple[float, float] = (-math.inf, math.inf)
    shadows: tuple[str, ...] = ()
    longest_eclipse: float = math.inf
    extras: Extras = field(default_factory=Extras)
    parameters: Sequence[Any] = ()

    def with_parameters(self, values: Sequence[Any] | Array | None) -> ScaledTransfer:
        """They may be numbers or symbols."""
        return (
            self if values is None or not len(values) else replace(self, parameters=tuple(values))
        )

    def without_extras(self) -> ScaledTransfer:
        """With its forces, but no shadows, constraints or varying thrust."""
        extras = Extras(forces=self.extras.forces)
        return replace(self, shadows=(), longest_eclipse=math.inf, extras=extras)

    def relaxed(self, duration: float) -> ScaledTransfer:
        """For least energy in this duration, at constant mass and with no thrust limit."""
        timed = replace(self, shortest=duration, longest=duration)
        return replace(timed, objective="energy", thrust=math.inf, consumption=0.0)

    @property
    def parameter_bounds(self) -> Array:
        """Rows: the least and the greatest value of each."""
        return np.array(list(self.extras.parameters.values())).reshape(-1, 2).T

    @property
    def always_on(self) -> bool:
        return self.extras.always_on

    @property
    def has_steady_thrust(self) -> bool:
        """Whether the same thrust is available everywhere and at all times."""
        return not (self.shadows or self.extras.varies_thrust)

    @property
    def is_keplerian(self) -> bool:
        return self.dynamics.is_keplerian and not self.extras.forces

    def inputs(self, time: SX, state: SX) -> SX:
        """What a `Formula` takes."""
        return formula_inputs(self.scales, time, state, self.parameters)

    def _own_forces(self, time: SX, state: SX) -> SX:
        total = sum((force(self.inputs(time, state)) for force in self.extras.forces), SX(3, 1))
        return total / self.scales.of(ACCELERATION)

    def perturbation(self, time: SX, position: SX, velocity: SX) -> SX:
        """All but the central body's point mass."""
        own = self._own_forces(time, ca.vertcat(position, velocity))
        return own + self.dynamics.perturbation(time, position, velocity, self.scales)

    @property
    def epoch(self) -> float | None:
        """The ET of time zero."""
        return None if self.ephemerides is None else self.ephemerides.epoch

    def leaving_at(self, epoch: float | None) -> ScaledTransfer:
        """The problem with its departure fixed at this ET, which becomes time zero."""
        if (
            self.ephemerides is None
            or epoch is None
            or (epoch == self.epoch and not self.latest_start)
        ):
            return self
        ephemerides, delay = (
            replace(self.ephemerides, epoch=epoch),
            (epoch - self.ephemerides.epoch) / self.scales.time_s,
        )
        arrivals = self.arrivals[0] - delay, self.arrivals[1] - delay
        return replace(
            self,
            dynamics=self.dynamics.under(ephemerides),
            departure=self.departure.later(delay),
            arrival=self.arrival.later(delay),
            shortest=self.allowed_duration(arrivals[0]),
            longest=self.allowed_duration(arrivals[1]),
            ephemerides=ephemerides,
            latest_start=0.0,
            arrivals=arrivals,
        ).with_likely_arrival()

    @property
    def likely_arrival(self) -> float:
        span = self.longest if math.isfinite(self.longest) else self.shortest + math.pi
        return min(max(span, self.arrivals[0]), self.arrivals[1], self.last_time)

    @property
    def last_time(self) -> float:
        """The latest for which ephemerides have been read."""
        ephemerides = self.ephemerides
        return (
            math.inf
            if ephemerides is None
            else (ephemerides.last - ephemerides.epoch) / self.scales.time_s
        )

    def with_likely_arrival(self) -> ScaledTransfer:
        """An arrival that moves is placed at a likely time, for the sake of first guesses."""
        return replace(self, arrival=self.arrival.when(self.likely_arrival))

    def sunlight(self, time: SX | float, position: SX | Array) -> SX:
        """For each of the `shadows`, a function that is positive outside it."""
        if self.ephemerides is None or not self.shadows:
            return SX(0, 1)
        return sunlight_among(self.shadows, self.ephemerides, SX(time), SX(position))

    def shadow_breadths(self, time: SX, position: SX) -> SX:
        """About how much `sunlight` changes across a radius of each body, at the shadow's edge."""
        if (ephemerides := self.ephemerides) is None:
            return SX(0, 1)
        radii = (BODIES[name].radius / self.scales.length_km for name in self.shadows)
        squares = (ca.sumsqr(position - ephemerides.position(name, time)) for name in self.shadows)
        return ca.vertcat(SX(0, 1), *(r**2 / s for r, s in zip(radii, squares, strict=True)))

    @property
    def duration_is_fixed(self) -> bool:
        return self.shortest == self.longest

    @property
    def has_periodic_end(self) -> bool:
        return bool(self.departure.orbit or self.arrival.orbit)

    @property
    def is_about_one_body(self) -> bool:
        """Whether the frame does not turn, and has a body of unit GM at its origin."""
        return isinstance(self.dynamics, AboutOneBody)

    @property
    def fixes_turns(self) -> bool:
        """With a free phase at an end, `revolutions` only says where the search starts."""
        slides = self.departure.has_angle or self.arrival.has_angle
        return self.revolutions is not None and not slides

    def has_asked_turns(self, positions: Array) -> bool:
        """A direct method is not held to `revolutions`, and a guess may be of another family."""
        if self.revolutions is None or not self.fixes_turns:
            return True
        before, after = positions[:-1], positions[1:]
        across = np.linalg.norm(np.cross(before, after), axis=1)
        turns = np.arctan2(across, (before * after).sum(axis=1)).sum() / TURN
        return bool(abs(turns - self.revolutions - 0.5) < 0.6)

    def attractors(self, time: SX | float = 0.0) -> list[Attractor]:
        return self.dynamics.attractors(SX(time), self.scales)

    def coast_rate(self, time: SX, state: SX) -> SX:
        """The rate of position and velocity with the engine off."""
        position, velocity = state[:3], state[3:6]
        acceleration = self.dynamics.acceleration(time, position, velocity, self.scales)
        return ca.vertcat(velocity, acceleration + self._own_forces(time, state[:6]))

    def clearances(self, time: SX, position: SX, surface: SX | float = 1.0) -> SX:
        """For each body, a function that is positive outside `surface` times its radius.

        One with no mass is only a mark, and a path may go through it.
        """
        bodies = self.attractors(time)
        return ca.vertcat(
            *(
                ca.sumsqr(position - b.position) - (surface * b.radius) ** 2 + (not b.gm)
                for b in bodies
            )
        )

    def coast(self) -> OdeSystem:
        time, state = SX.sym("t"), SX.sym("x", 6)
        stops = self.clearances(time, state[:3])
        return OdeSystem(state, self.coast_rate(time, state), time=time, stops=stops)

    def coast_with_costates(self) -> OdeSystem:
        """Position, velocity and mass, and then their co-states."""
        time, state, costate = SX.sym("t"), SX.sym("x", 7), SX.sym("costate", 7)
        rate = ca.vertcat(self.coast_rate(time, state), 0)
        both = ca.vertcat(rate, -ca.gradient(ca.dot(costate, rate), state))
        return OdeSystem(ca.vertcat(state, costate), both, time=time)

    def altitudes(self, times: ArrayLike, positions: Array) -> Array:
        """The height of each position above each body: `(positions, bodies)`."""
        return self._altitudes(np.reshape(times, (-1, 1)), positions)[0]

    @functools.cached_property
    def _altitudes(self) -> Evaluator:
        time, position = SX.sym("t"), SX.sym("r", 3)
        heights = [ca.norm_2(position - b.position) - b.radius for b in self.attractors(time)]
        return Evaluator.of([time, position], [ca.vertcat(*heights)])

    def pulls_at_ends(self) -> Array:
        """How hard each body pulls at the departure and at the arrival: `(2, bodies)`."""
        bodies = self.attractors()
        heights = self.altitudes([0.0, self.likely_arrival], self.nearest_ends()[:, :3])
        return np.asarray([b.gm for b in bodies] / (heights + [b.radius for b in bodies]) ** 2)

    def most_delta_v(self, duration: float) -> float:
        """What full thrust gives in `duration`."""
        impulse = self.thrust * duration
        if not self.consumption:
            return impulse
        spent = impulse * self.consumption
        return -math.log1p(-spent) / self.consumption if spent < 1 else math.inf

    def burn_time(self, delta_v: float) -> float:
        """How long full thrust takes to give `delta_v`."""
        rate = self.consumption
        return (-math.expm1(-rate * delta_v) / rate if rate else delta_v) / self.thrust

    def allowed_duration(self, duration: float) -> float:
        return min(max(duration, self.shortest), self.longest)

    def guess_duration(self, duration: float) -> float:
        """As `allowed_duration`, but an arrival that moves is met where it has been placed."""
        return self.allowed_duration(self.arrival.time if self.arrival.moves else duration)

    def nearest_ends(self) -> Array:
        """A departure state and an arrival state that are close together."""
        return self._nearest_ends.copy()

    @functools.cached_property
    def _nearest_ends(self) -> Array:
        starts, goals = (end.at(end.spread(64)) for end in (self.departure, self.arrival))
        distances = np.linalg.norm(starts[:, None] - goals, axis=2).min(axis=1)
        goal = self.arrival.at(self.arrival.nearest(starts[np.argmin(distances)]))
        return np.array([self.departure.at(self.departure.nearest(goal)), goal])

    @functools.cached_property
    def is_planar(self) -> bool:
        """Whether both ends lie in the xy plane, and coasting stays in it."""
        time, state = SX.sym("t"), SX.sym("x", 6)
        lift = Evaluator.of([time, state], [self.coast_rate(time, state)[5]])
        ends = (self.departure, self.arrival)
        states = np.vstack([end.at(end.spread(16) + 0.1) for end in ends])
        return bool(
            np.abs(np.column_stack([states[:, [2, 5]], *lift([1.0], states)])).max() < 1e-14
        )

    @functools.cached_property
    def is_autonomous(self) -> bool:
        time = SX.sym("t")
        return not ca.depends_on(self.coast_rate(time, SX.sym("x", 6)), time)

    def require_clear_ends(self) -> None:
        for key, boundary in (("departure", self.departure), ("arrival", self.arrival)):
            if not all(variable.is_angle for variable in boundary.variables):
                continue
            time = 0.0 if key == "departure" else self.likely_arrival
            positions = boundary.at(boundary.spread(64))[:, :3]
            highest = self.altitudes(np.array([time]), positions).max(axis=0)
            for body, height in zip(self.attractors(), highest, strict=True):
                if height <= 0 and body.gm:
                    km = self.scales.length_km
                    raise ProblemError(
                        f"{key} is inside the {body.name}: {(height + body.radius) * km:.6g} km "
                        f"from its centre, and its radius is {body.radius * km:.6g} km. "
                        "Check the values and their units."
                    )
