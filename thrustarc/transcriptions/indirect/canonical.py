"""The state and co-state equations, by differentiating one Hamiltonian."""

from __future__ import annotations

import functools

import casadi as ca
import numpy as np
from casadi import SX

from ...engine import Evaluator, Flow, OdeSystem, Sensitivity, Trace, make_flow
from ...models.problem.coordinates import LONGITUDE, Coordinates, EquinoctialCoordinates
from ...support.arrays import Array
from .control import Control

# A point on an extremal: six coordinates and the mass, their co-states, and the time.
MASS = 6
COSTATE = slice(7, 14)
MASS_COSTATE = 13
TIME = 14
POINT = 15
# Integrator tolerances: the search need only converge, but the answer must fly.
SEARCH_TOLERANCE = 1e-9
_FINAL_TOLERANCE = 1e-16
# A flight is given up after this many steps, and so many more for each radian of its span.
_STEPS = 3000
_STEPS_A_RADIAN = 40
# A flight stops at this fraction of the unit mass, before its acceleration grows without bound.
_LEAST_MASS = 1e-3
# It also stops where the longitude all but stands still, since rates are divided by its own.
_LEAST_LONGITUDE_RATE = 1e-5


class Canonical:
    """Extremals, flown over a span of the `independent` variable: the longitude, or else the time.

    Over longitude, a change in the co-states leaves the end at the same place on its
    orbit, and the shooting function is smooth over any number of turns.

    A leg is a point, a span, the thrust and the smoothing. The running cost is the thrust times
    the smoothed throttle; for least time the engine is always on.
    """

    def __init__(self, coordinate_system: Coordinates, smoothing_kind: str = "quadratic") -> None:
        problem = coordinate_system.problem
        self.coordinate_system = coordinate_system
        self.smoothing_kind = smoothing_kind
        self.in_elements = isinstance(coordinate_system, EquinoctialCoordinates)
        self.independent = LONGITUDE if self.in_elements else TIME
        self._flown = [i for i in range(POINT) if i != self.independent]
        point, engine = SX.sym("point", POINT), SX.sym("engine", 2)
        state, costate, time = point[:7], point[COSTATE], point[TIME]

        surface = SX.sym("surface")
        motion = coordinate_system.motion(time, state[:6], state[MASS], surface)
        primer = -motion.steering.T @ costate[:6]
        cartesian = coordinate_system.to_state(time, state[:6])
        whole = ca.vertcat(cartesian, state[MASS])
        control = Control(
            problem, smoothing_kind, time, whole, motion.axes, primer, point[MASS_COSTATE], engine
        )
        coasting = ca.dot(costate[:6], motion.drift)
        held = coasting + control.held_hamiltonian
        rate = ca.vertcat(ca.gradient(held, costate), -ca.gradient(held, state), 1, control.effort)
        rate = control.released(rate)
        stops = ca.vertcat(motion.limits, state[MASS] - _LEAST_MASS)
        if self.in_elements:
            advance = rate[LONGITUDE] / (rate[LONGITUDE] + 1)
            stops = ca.vertcat(stops, advance - _LEAST_LONGITUDE_RATE)
        self._describe_in_model(point, engine, cartesian, coasting, control)

        # The integrator's time runs from zero to one, so the span is a parameter like any other.
        fraction, start, span = SX.sym("fraction"), SX.sym("start"), SX.sym("span")
        rate = span * (rate[[*self._flown, POINT]] * (1 / rate[self.independent]))
        effort = SX.sym("effort")
        jumps = [ca.vertcat(jump, effort) for jump in self._jumps(point, motion.drift, control)]
        rate, switches, stops, *jumps = ca.substitute(
            [rate, control.switches, stops, *jumps],
            [point[self.independent]],
            [start + span * fraction],
        )
        self._varied = ca.vertcat(start, span)
        self.system = OdeSystem(
            state=ca.vertcat(point[self._flown], effort),
            rate=rate,
            parameters=ca.vertcat(self._varied, engine, surface),
            time=fraction,
            switches=switches,
            sides=control.sides,
            stops=stops,
            jumps=tuple(jumps) if control.edges else (),
        )

    def _jumps(self, point: SX, drift: SX, control: Control) -> list[SX]:
        """The point just after each switch. Where the thrust jumps, as at the edge of a shadow,
        the co-state jumps along the edge's normal to make up the change in the Hamiltonian."""
        state, costate, time = point[:7], point[COSTATE], point[TIME]
        jumps = [point[self._flown]] * (control.sides.numel() - len(control.edges))
        for edge, side in control.edges:
            change = ca.substitute(control.least, side, 1 - side) - control.least
            crossing = ca.jtimes(edge, ca.vertcat(state[:6], time), ca.vertcat(drift, 1))
            after = costate - ca.gradient(edge, state) * (change / crossing)
            jumps.append(ca.vertcat(state, after, time)[self._flown])
        return jumps

    def _describe_in_model(
        self, point: SX, engine: SX, cartesian: SX, coasting: SX, control: Control
    ) -> None:
        """Build `hamiltonian`, and `describe` for the state, co-state, thrust and switching
        function. All are in the Cartesian frame of the model."""
        time, costate = point[TIME], point[COSTATE][:6]
        own = SX.sym("x", 6)
        back = self.coordinate_system.from_state(time, own)
        derivatives = [ca.jacobian(back, own), ca.jacobian(back, time)]
        in_state, in_time = ca.Function("in_model", [time, own], derivatives)(time, cartesian)
        # The throttles' switches depend on the sides of the edges.
        sides = control.sides
        switches = ca.substitute(control.switches, sides, control.switches > 0)
        least = ca.substitute(control.least, sides, switches > 0)
        least = ca.substitute(least, sides, SX.zeros(sides.numel()))
        hamiltonian = coasting + least - ca.dot(costate, in_time)
        self.hamiltonian = ca.Function("hamiltonian", [point, engine], [hamiltonian])
        described = [
            ca.vertcat(cartesian, point[MASS]),
            ca.vertcat(in_state.T @ costate, point[MASS_COSTATE]),
            control.force,
            control.switching,
        ]
        self.describe = Evaluator.of([point, engine, sides], described)

    def fly(self, legs: Array, is_solid: bool = False) -> tuple[Array, Array]:
        """Where each leg ends, NaN if it does not, and the integral of thrust times effort."""
        flights = self.flow.propagate(
            *self.launch(legs, is_solid), 0.0, 1.0, self._most_steps(legs)
        )
        return self._ends(legs, flights.states, flights.finished), flights.states[:, -1]

    def fly_until_stopped(self, legs: Array) -> tuple[Array, Array]:
        """Where each leg ends or meets a surface, and how much of its span is then left."""
        flights = self.flow.propagate(*self.launch(legs, True), 0.0, 1.0, self._most_steps(legs))
        fractions = flights.times
        return self.points(legs, fractions, flights.states), (1 - fractions) * legs[:, POINT]

    def fly_with_sensitivities(self, legs: Array, directions: Array) -> tuple[Array, Array]:
        """The ends, and their exact changes for `directions` in the point and span of each leg."""
        moved = np.insert(
            directions[:, [*self._flown, self.independent, POINT]], POINT - 1, 0.0, axis=1
        )
        flights, changes = self._sensitivity.propagate(
            *self.launch(legs), 0.0, 1.0, moved, self._most_steps(legs)
        )
        of_independent = directions[:, self.independent] + directions[:, POINT]
        sensitivities = np.insert(changes[:, :-1], self.independent, of_independent, axis=1)
        return self._ends(legs, flights.states, flights.finished), sensitivities

    def trace(self, leg: Array) -> Trace:
        """The leg against the fraction of its span; `points` turns its states into points."""
        states, parameters = self.launch(leg[None])
        return self._precise.trace(states[0], parameters[0], 0.0, 1.0, self._most_steps(leg[None]))

    def points(self, leg: Array, fractions: Array, states: Array) -> Array:
        """Whole points, from the system's `states` at `fractions` of the leg's span."""
        independent = leg[..., self.independent] + leg[..., POINT] * fractions
        return np.insert(states[..., :-1], self.independent, independent, axis=-1)

    def launch(self, legs: Array, is_solid: bool = False) -> tuple[Array, Array]:
        """The system's states and parameters.

        Unless bodies are solid, a path may go some way below a surface: on their way to a root
        that skims one, Newton's iterates must.
        """
        states = np.pad(legs[:, self._flown], ((0, 0), (0, 1)))
        surface = np.full(len(legs), 1.0 if is_solid else 0.5)
        return states, np.column_stack([legs[:, self.independent], legs[:, POINT:], surface])

    @property
    def _is_large(self) -> bool:
        """Unrolled code for a large system takes half a minute to compile, and gains little."""
        return bool(ca.n_nodes(self.system.rate) > 400)

    @functools.cached_property
    def flow(self) -> Flow:
        return make_flow(self.system, SEARCH_TOLERANCE, compact=self._is_large)

    @functools.cached_property
    def _precise(self) -> Flow:
        return make_flow(self.system, _FINAL_TOLERANCE, compact=True)

    @functools.cached_property
    def _sensitivity(self) -> Sensitivity:
        return Sensitivity(self.system, _FINAL_TOLERANCE, self._varied, compact=True)

    def _ends(self, legs: Array, states: Array, finished: Array) -> Array:
        return np.where(finished[:, None], self.points(legs, np.ones(len(legs)), states), np.nan)

    def _most_steps(self, legs: Array) -> int:
        spans = np.abs(legs[:, POINT])
        longest = min(np.max(spans, where=np.isfinite(spans), initial=0.0), 1e5)
        return _STEPS + int(longest * _STEPS_A_RADIAN * (1 if self.in_elements else 10))
