"""The closed loop: thrust down the Lyapunov function, off in shadow, until the target is met."""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass, field

import casadi as ca
from casadi import SX

from ...astro.osculating import Osculating
from ...engine import Evaluator, Flow, OdeSystem, make_flow
from ...models import Ocp
from ...models.boundaries.targets import Target
from ...support.units import TURN
from .cost_to_go import delta_v_to_go
from .functions import Candidate

# After position and velocity: the mass, the time in this eclipse, the time over the limit, and
# the steepest gradient round the orbit, both as last seen and eased toward that.
MASS, DARK, EXCESS, SEEN, STEEPEST, STATES = range(6, 12)
# Before the gains: the starting time, whether the engine may run, the squared error at which to
# stop, the excess of eclipse at which to give up, and the least effectivity.
START, ENGINE, GOAL, ALLOWANCE, THRESHOLD, SETTINGS = range(6)
# The outcomes of a flight: the places of the first two stops of the system.
ARRIVED, GAVE_UP = range(2)
# At an effectivity of one the engine would never run.
MOST_EFFECTIVITY = 0.95

# Integrator tolerances: the search need only rank flights, but the answer must fly.
_SEARCH_TOLERANCE = 1e-9
_FINAL_TOLERANCE = 1e-16
# This covers the difference between a flight in the search and the final one.
_ECLIPSE_MARGIN_S = 0.5
# The thrust fades where the gradient is under this fraction of its usual size, or it would chatter.
_FADE = 1e-2
# The points round the orbit at which the steepest gradient is sought: one every ten degrees.
_SAMPLES = 36
# The engine stops at this much less squared effectivity than it starts at, or it would chatter.
_HYSTERESIS = 0.02
# Where the mass is constant, a token flow of it keeps the score for least fuel.
_TOKEN_FLOW = 1e-3


@dataclass
class _Events:
    """Switches, each with its side and the state just after it."""

    state: SX
    rows: list[tuple[SX, SX, SX]] = field(default_factory=list)

    def add(self, switch: SX, side: SX, jump: SX | None = None) -> None:
        self.rows.append((switch, side, self.state if jump is None else jump))

    def column(self, index: int) -> SX:
        return ca.vertcat(SX(0, 1), *(row[index] for row in self.rows))


class Law:
    """The equations of motion under feedback, with the events that end a flight.

    The thrust opposes the function's gradient in the velocity, as in Nurre and Taheri (2024).
    The system's own time counts up from zero; the model's runs in `direction`, 1 or -1.
    """

    def __init__(
        self,
        problem: Ocp,
        target: Target,
        candidate: Candidate,
        direction: int,
        tolerance: float,
        least_altitude: float,
    ) -> None:
        self.problem, self.candidate = problem, candidate
        self.direction, self.tolerance = direction, tolerance
        margin = _ECLIPSE_MARGIN_S / problem.scales.time_s
        self.eclipse_limit = max(problem.eclipses.longest - margin, 1e-9)
        elapsed, state = SX.sym("s"), SX.sym("x", STATES)
        parameters = SX.sym("p", SETTINGS + len(candidate.bounds))
        time = parameters[START] + direction * elapsed
        orbit = Osculating.of(state)
        events = _Events(state)
        value, in_vectors = _value_and_direction(candidate, state, parameters[SETTINGS:, 0])
        gradient = _gradient(in_vectors, state)
        square = ca.sumsqr(gradient)
        lit = self._light(time, events)

        throttle = lit * parameters[ENGINE]
        steepest = easing = burn = SX(0)
        mass = state[MASS] if problem.propulsion.burns_propellant else SX(problem.ends.initial_mass)
        thruster = problem.propulsion.at(time, ca.vertcat(state[:6], mass))
        if problem.objective == "fuel":
            steepest = _steepest(in_vectors, state)
            easing = state[SEEN] - state[STEEPEST]
            throttle *= _pays(square, steepest, parameters[THRESHOLD], events)
            burn = thruster.thrust * throttle * _TOKEN_FLOW
        # Scaled so that the gradient itself is the control.
        thruster = thruster.throttled(throttle).throttled((square + _FADE**2) ** -0.5)
        if problem.propulsion.burns_propellant:
            # Where the gradient passes through zero, this ends the Taylor step of its size.
            events.add(square - (_FADE / 100) ** 2, SX.sym("is_clear"))
            burn = thruster.mass_flow(thruster.thrust) * ca.sqrt(square)
        thrust = thruster.throttled(SX(-direction)).force(gradient)
        motion = problem.forces.coast_rate(time, state, mass) + ca.vertcat(SX(3, 1), thrust / mass)

        errors = ca.sumsqr(target.errors(orbit))
        stops = [
            errors - parameters[GOAL],
            self._eclipse_margin(state, parameters[ALLOWANCE]),
            *_clearances(problem, time, state[:3], least_altitude),
            mass - 0.01,
        ]
        self.system = OdeSystem(
            state=state,
            rate=ca.vertcat(direction * motion, -direction * burn, 1 - lit, 0, 0, easing),
            parameters=parameters,
            time=elapsed,
            switches=events.column(0),
            sides=events.column(1),
            stops=ca.vertcat(*stops),
            jumps=tuple(row[2] for row in events.rows),
        )
        falling = ca.vertcat(value, ca.jtimes(value, state[:6], motion))
        self.describe = Evaluator(self.system.function(thrust, falling))
        self.cost_to_go = Evaluator.of([state], [ca.sqrt(errors), delta_v_to_go(target, orbit)])
        self.centre = Evaluator.of([state], [candidate.centre(orbit)])
        self.steepest = Evaluator.of([state, parameters], [steepest])

    @property
    def outlook(self) -> Evaluator:
        """The released name of `cost_to_go`."""
        return self.cost_to_go

    @functools.cached_property
    def search_flow(self) -> Flow:
        return make_flow(self.system, _SEARCH_TOLERANCE)

    @functools.cached_property
    def final_flow(self) -> Flow:
        return make_flow(self.system, _FINAL_TOLERANCE, compact=True)

    def _eclipse_margin(self, state: SX, allowance: SX) -> SX:
        """Positive until the eclipses have passed their limit by `allowance` in all."""
        if math.isinf(self.eclipse_limit):
            return SX(1)
        return allowance + self.eclipse_limit - state[DARK] - state[EXCESS]

    def _light(self, time: SX, events: _Events) -> SX:
        """One outside every shadow. On leaving the last, the time over the limit is added up."""
        state = events.state
        lights = ca.vertsplit(self.problem.eclipses.sunlight(time, state[:3]))
        sides = [SX.sym("lit") for _ in lights]
        for light, side in zip(lights, sides, strict=True):
            leaves = math.prod(1 - s if s is side else s for s in sides)
            after = SX(state)
            after[EXCESS] += leaves * ca.fmax(state[DARK] - self.eclipse_limit, 0)
            after[DARK] *= 1 - leaves
            events.add(light, side, after)
        return math.prod(sides, start=SX(1))


def _clearances(problem: Ocp, time: SX, position: SX, least_altitude: float) -> list[SX]:
    """Positive above each body. They are relative, as a far body's would spoil the step control."""
    return [
        1 - (body.radius + least_altitude) ** 2 / ca.sumsqr(position - body.position)
        for body in problem.forces.attractors(time)
    ]


def _value_and_direction(candidate: Candidate, state: SX, gains: SX) -> tuple[SX, SX]:
    """The function, and its unit gradient in the angular momentum and eccentricity vectors."""
    vectors = SX.sym("vectors", 6)
    function = candidate.value(Osculating(vectors[:3], vectors[3:]), gains)
    value, gradient = ca.substitute(
        [function, ca.gradient(function, vectors)], [vectors], [Osculating.vectors(state)]
    )
    return value, gradient * (ca.sumsqr(gradient) + 1e-24) ** -0.5


def _gradient(in_vectors: SX, state: SX) -> SX:
    """The function's gradient in the velocity, from that in the orbit's two vectors."""
    point, weights = SX.sym("x", 6), SX.sym("in_vectors", 6)
    gradient = ca.jtimes(Osculating.vectors(point), point[3:], weights, True)
    return ca.substitute([gradient], [point, weights], [state[:6], in_vectors])[0]


def _steepest(in_vectors: SX, state: SX) -> SX:
    """The greatest squared gradient among evenly spaced points of the osculating orbit."""
    orbit = Osculating.of(state)
    outward = state[:3] / ca.norm_2(state[:3])
    ahead = ca.cross(orbit.pole, outward)
    squares = []
    for k in range(_SAMPLES):
        ray = math.cos(TURN * k / _SAMPLES) * outward + math.sin(TURN * k / _SAMPLES) * ahead
        position = ray * (orbit.p / ca.fmax(1 + ca.dot(orbit.eccentricity, ray), 0.02))
        velocity = ca.cross(orbit.pole, orbit.eccentricity + ray) / orbit.h
        squares.append(ca.sumsqr(_gradient(in_vectors, ca.vertcat(position, velocity))))
    return ca.mmax(ca.vertcat(*squares))


def _pays(square: SX, steepest: SX, threshold: SX, events: _Events) -> SX:
    """One while the effectivity, the gradient over the steepest, is above `threshold`.

    The steepest is looked up twice a turn: inside a Taylor step it would cost five times the rest.
    """
    state = events.state
    pays = SX.sym("pays")
    after = SX(events.state)
    after[SEEN] = steepest
    events.add(state[0] + 0.3 * state[1], SX.sym("half"), after)
    events.add(square / state[STEEPEST] - threshold**2 + _HYSTERESIS * pays, pays)
    return pays
