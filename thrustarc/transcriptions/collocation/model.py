"""The equations at one point, with the longitude or the time as the independent variable."""

from __future__ import annotations

import functools
import math
from typing import NamedTuple

import casadi as ca
import numpy as np
from casadi import SX

from ...engine import Evaluator, Flow, OdeSystem, make_flow
from ...engine.tables import powers_of
from ...models.problem.coordinates import LONGITUDE, Coordinates, EquinoctialCoordinates
from ...models.problem.limits import path_margins
from ...models.spacecraft.propulsion import OperatingPoint
from ...solvers.nlp import Expression
from ...support.units import TURN
from ..ends import end_coordinates
from .mesh import MOST_DEGREE

# A state is six coordinates, the mass and the time.
MASS = 6
TIME = 7
STATES = 8
# A control is a vector and its size, as fractions of the thrust.
CONTROLS = 4
# A switch of the thrusters is spread over this fraction of the power, for each radius over which
# a shadow's edge is, so that both are sharpened together.
_SOFTNESS_AN_EDGE = 0.15


class End(NamedTuple):
    """`expression` takes a state, the end's free variables and the parameters, and as its datum
    whole turns of longitude. It gives so many `gaps` from the end's set, and at the arrival the
    path's margins. `port` is the function of a `Port`."""

    expression: Expression
    gaps: int
    port: ca.Function


class Model:
    """`thrust` is the limit, or without one a typical thrust.

    Its expressions are of its `state`, its `control`, the `level` of the power and the
    `parameters`, which `with_symbols` has. `rate` is the state's, with the `thruster` in sunlight.
    """

    def __init__(self, coordinate_system: Coordinates, thrust: float) -> None:
        self.coordinate_system, self.thrust = coordinate_system, thrust
        self.problem = coordinate_system.problem
        self.independent = (
            LONGITUDE if isinstance(coordinate_system, EquinoctialCoordinates) else TIME
        )
        engine = self.problem.propulsion
        # Even for least time, it pays to coast where the thrust may not point forward.
        self.is_steady = engine.always_on or (
            self.problem.objective == "time" and not engine.has_cones
        )
        self.state, self.control = SX.sym("y", STATES), SX.sym("u", CONTROLS)
        self.parameters = SX.sym("p", len(self.problem.forces.parameters))
        problem = self.with_symbols = self.problem.with_parameters(ca.vertsplit(self.parameters))
        time, coordinates, mass = self.state[TIME], self.state[:6], self.state[MASS]
        motion = coordinate_system.for_problem(problem).motion(time, coordinates, mass)
        self.cartesian = ca.vertcat(coordinate_system.to_state(time, coordinates), mass)
        self.light = problem.eclipses.sunlight(time, self.cartesian[:3])
        self._breadths = problem.eclipses.breadths(time, self.cartesian[:3])
        self.margins = path_margins(problem, time, self.cartesian)
        self._motion = motion
        self.axes = motion.axes
        self.level = SX.sym("level")
        engine = problem.propulsion
        sides = problem.propulsion.sides_at(self.level)
        self.switches = engine.switches(time, self.cartesian)
        self.thruster = engine.at(time, self.cartesian, thrust, sides)
        self.rate, self._running = self._equations(self.thruster)

        inputs = [self.state, self.parameters]
        typical = engine.softened().at(time, self.cartesian, thrust).thrust + 1e-6 * thrust
        self.in_model = Evaluator.of(inputs, [self.cartesian, motion.axes, typical])
        self.watched = Evaluator.of(inputs, [self.margins, self.light])
        self.switch_values = Evaluator.of(inputs, [self.switches])
        self.rates = Evaluator.of([*inputs, self.control, self.level], [self.rate, self._running])

    @property
    def has_smooth_throttle(self) -> bool:
        """Whether its optimum has no switches to place, as for least energy."""
        return self.problem.objective == "energy" and not self.problem.propulsion.always_on

    @property
    def has_edges(self) -> bool:
        """Whether the thrust jumps, at a shadow or at a switch of the thrusters."""
        return bool(self.light.numel() or self.switches.numel())

    def _equations(self, thruster: OperatingPoint) -> tuple[SX, SX]:
        """The rates of the state and of the cost, against the independent variable."""
        motion, force = self._motion, thruster.thrust * self.control[3]
        push = thruster.in_axes(motion.axes).acceleration(self.control[:3])
        rate = ca.vertcat(motion.drift + motion.steering @ push, -thruster.mass_flow(force), 1)
        time_rate = 1 / rate[self.independent]
        rate *= time_rate
        rate[self.independent] = 1
        costs = {"fuel": force * thruster.price, "energy": force**2 / self.thrust}
        return rate, time_rate * costs.get(self.problem.objective, 0)

    def levels(self, states: np.ndarray, parameters: np.ndarray, margin: float = 0.0) -> np.ndarray:
        """At each row, how many of the thrusters' switches are over `margin`."""
        if not self.switches.numel():
            return np.zeros(len(states), int)
        return np.asarray((self.switch_values(states, parameters)[0] > margin).sum(axis=1))

    @functools.cached_property
    def _sundman_rate(self) -> SX:
        return ca.sqrt(1 + self.problem.forces.squared_pace(self.state[TIME], self.cartesian[:3]))

    @functools.cached_property
    def sundman_rates(self) -> Evaluator:
        """About how quickly the motion changes at each state, in radians for each unit of time."""
        return Evaluator.of([self.state], [self._sundman_rate])

    @functools.cached_property
    def sundman_width(self) -> Expression:
        """From a state and a width in time, and a factor."""
        width, factor = SX.sym("width"), SX.sym("factor")
        return Expression(
            ca.vertcat(self.state, width), factor * width * self._sundman_rate, factor
        )

    @functools.cached_property
    def integrands(self) -> Expression:
        """What one point adds to each of the user's integrals, in seconds.

        Inputs are as for `point`. Data are the level of the power, and a weight for each.
        """
        width = SX.sym("width")
        forces = self.with_symbols.forces
        force = self.thruster.force(self.axes @ self.control[:3])
        values = ca.vertcat(
            *(
                forces.evaluate(f, self.state[TIME], self.cartesian, force)
                for f in self.problem.integrands
            )
        )
        weights = SX.sym("weights", values.numel())
        seconds = self.rate[TIME] * forces.scales.time_s
        inputs = ca.vertcat(self.state, self.control, width, self.parameters)
        return Expression(
            inputs, weights * values * (width * seconds), ca.vertcat(self.level, weights)
        )

    @functools.cached_property
    def crossing(self) -> Expression:
        """The switch that its data pick."""
        which = SX.sym("which", self.switches.numel())
        return Expression(
            ca.vertcat(self.state, self.parameters), ca.dot(which, self.switches), which
        )

    @functools.cache  # noqa: B019 (a model lives for one solve)
    def point(self, has_soft_edges: bool) -> Expression:
        """The rates, the room in the control's cone, the running cost and the path's margins.

        Inputs are a state, a control, the interval's width and the parameters. Data are the
        weight in the cost, the mass leak, and the level of the power; or if it `has_soft_edges`,
        a shadow's edge in radii, with which the thrusters' switches are spread too.
        """
        width, data = SX.sym("width"), SX.sym("data", 3)
        rate, running = ca.substitute([self.rate, self._running], [self.level], [data[2]])
        if has_soft_edges:
            lights = ca.vertsplit(self.light / self._breadths)
            lit = math.prod(((1 + ca.tanh(light / data[2])) / 2 for light in lights), start=SX(1))
            engine = self.with_symbols.propulsion.softened(_SOFTNESS_AN_EDGE * data[2])
            thruster = engine.at(self.state[TIME], self.cartesian, self.thrust)
            rate, running = self._equations(thruster.throttled(lit))
        # Newton's method overshoots a norm near zero, but not this form of the same cone.
        size = self.control[3] + 1e-12
        room = size - (ca.sumsqr(self.control[:3]) + data[1] ** 2) / size
        outputs = ca.vertcat(-width * rate, room, width * data[0] * running, self.margins)
        return Expression(
            ca.vertcat(self.state, self.control, width, self.parameters), outputs, data
        )

    @functools.cache  # noqa: B019 (a model lives for one solve)
    def end(self, side: int) -> End:
        """The departure, 0, or the arrival, 1."""
        boundary = list(self.problem.ends)[side]
        time = self.state[TIME]
        free, turns = SX.sym("free", boundary.size), SX.sym("turns")
        gaps = self.state[:6] - end_coordinates(self.coordinate_system, boundary)(free, time)
        if self.independent == LONGITUDE and boundary.size and not boundary.has_angle:
            # An end that is free in Cartesian coordinates has a longitude that jumps somewhere.
            gaps[LONGITUDE] = ca.atan2(ca.sin(gaps[LONGITUDE]), ca.cos(gaps[LONGITUDE]))
        elif self.independent == LONGITUDE:
            gaps[LONGITUDE] -= TURN * turns
        if boundary.mass is not None and (side or boundary.mass_varies):
            gaps = ca.vertcat(gaps, self.state[MASS] - boundary.mass(free))
        inputs = ca.vertcat(self.state, free)
        outputs = ca.vertcat(gaps, self.margins) if side else gaps
        expression = Expression(ca.vertcat(inputs, self.parameters), outputs, turns)
        port = ca.Function("port", [inputs, SX(0, 1)], [ca.vertcat(self.cartesian, time), free])
        return End(expression, gaps.numel(), port)

    @functools.cached_property
    def _interval(self) -> tuple[OdeSystem, SX]:
        """One interval, flown under the control's own polynomial, cut down to the limit.

        Parameters are the width, the size above which the control is cut to one, whether the engine
        is on, the level of the power, the control's power series and the problem's parameters.
        """
        fraction, settings = SX.sym("fraction"), SX.sym("settings", 4)
        series, sides = SX.sym("series", 3, MOST_DEGREE), SX.sym("sides", 2)
        wanted = series @ powers_of(2 * fraction - 1, MOST_DEGREE)
        square = ca.sumsqr(wanted) + 1e-30
        size = ca.sqrt(square)
        factor = settings[2] * (sides[0] / size + 1 - sides[0])
        control = ca.vertcat(wanted, size) * factor
        rate, force = ca.substitute(
            [self.rate, self.thruster.force(self.axes @ self.control[:3])],
            [self.control, self.level],
            [control, settings[3]],
        )
        # The second switch ends the Taylor step where the control passes through zero.
        switches = ca.vertcat(1 - (settings[1] ** 2 + 1) / (square + 1), square - 1e-10)
        parameters = ca.veccat(settings, series, self.parameters)
        return OdeSystem(
            self.state, settings[0] * rate, parameters, fraction, switches, sides
        ), force

    @functools.cached_property
    def flow(self) -> Flow:
        return make_flow(self._interval[0], 1e-16, compact=True)

    @functools.cached_property
    def describe(self) -> Evaluator:
        """The model's own state and the thrust, along a flown interval."""
        system, force = self._interval
        return Evaluator(system.function(self.cartesian, force))

    @functools.cached_property
    def to_costates(self) -> Evaluator:
        """From a state and its co-state in the coordinates, to the Cartesian co-state."""
        own, costate = SX.sym("x", 6), SX.sym("costate", STATES)
        stretch = ca.jacobian(self.coordinate_system.from_state(self.state[TIME], own), own)
        pulled = ca.substitute(stretch, own, self.cartesian[:6]).T @ costate[:6]
        return Evaluator.of([self.state, costate], [ca.vertcat(pulled, costate[MASS])])

    def states_of(self, times: np.ndarray, states: np.ndarray) -> np.ndarray:
        """From positions, velocities and masses that are close enough to count the turns."""
        coordinates = self.coordinate_system.convert(times, states)
        if self.independent == LONGITUDE:
            coordinates[:, LONGITUDE] = np.unwrap(coordinates[:, LONGITUDE])
        return np.column_stack([coordinates, states[:, 6], times])
