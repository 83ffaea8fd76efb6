"""A steering schedule flown in the full dynamics, against the true longitude."""

from __future__ import annotations

import functools
import math

import casadi as ca
import numpy as np
from casadi import SX

from ...engine import Evaluator, Flights, Flow, OdeSystem, Piecewise, make_flow
from ...models import Ocp
from ...models.problem.coordinates import LONGITUDE, EquinoctialCoordinates
from ...results import Trajectory
from ...support.arrays import Array
from ...support.units import TURN
from ..retiming import in_long_pieces
from .ends import End
from .mean_path import MeanPath
from .model import AveragedModel
from .orbit import MASS, SLOW
from .schedule import CORRECTIONS, Schedule
from .steering import RADIAL_LEAN, primer, saturated

# A flown state: the slow elements as `(p, f, g, h, k)`, the mass, and these two over their units.
TIME = 6
COST = 7
THROTTLE = CORRECTIONS
"""A flight's settings are its corrections, and then this factor on the thrust."""

# Errors of phase add up over thousands of turns, so the last flights are to rounding.
_SEARCH_TOLERANCE = 1e-10
_FINAL_TOLERANCE = 1e-16
# A flight that takes more steps has met a singularity.
_STEPS_A_RADIAN = 200
# A path is stored in batches of so many steps, which bounds the memory.
_STEPS_AT_ONCE = 2000
# In planned durations: a flight that is so late has gone astray.
_LATEST = 3.0
_GRAIN = 2.0**-44
# How strongly a correction lengthens the burns, beside turning the thrust.
_GATE_GAIN = 3.0


class SpiralFlight:
    """Flights of a mean `path` from its `departure`, in a `problem` that leaves at time zero."""

    def __init__(
        self, problem: Ocp, model: AveragedModel, departure: End, path: MeanPath, is_cautious: bool
    ) -> None:
        self.problem, self.duration = problem, path.duration
        self.system = system = EquinoctialCoordinates(problem, model.system.frame)
        schedule = Schedule(model, path, is_cautious)
        start = departure.at(path.free[0], path.delay)
        start[0] = math.exp(start[0])
        self.first_longitude = float(start[LONGITUDE])
        # It counts plain time, as a user's function may not suit the integrator.
        planned_cost = path.cost(model) if problem.running_cost is None else path.duration
        self._rating = model.rating
        self.start = np.array([*start[:SLOW], problem.ends.initial_mass, 0.0, 0.0])
        state, longitude, settings = SX.sym("x", 8), SX.sym("L"), SX.sym("settings", THROTTLE + 1)
        time = self.duration * state[TIME]
        coordinates = ca.vertcat(state[:SLOW], longitude)
        motion = system.motion(time, coordinates, state[MASS], surface=0.5)
        cartesian = ca.vertcat(system.to_state(time, coordinates), state[MASS])

        steering = schedule.at(state[TIME])
        change = steering.corrections @ settings[:CORRECTIONS]
        vector = primer(state[1:SLOW], longitude, steering.weights + change) + RADIAL_LEAN
        cones = problem.propulsion.softened().at(time, cartesian).in_axes(motion.axes).cones
        orbit = ca.vertcat(state[1:3], longitude)
        vector, efficiency = model.steered(vector, orbit, steering.bias, cones, is_flown=True)
        length = ca.norm_2(vector)
        throttle = settings[THROTTLE]
        switches, sides = SX(0, 1), SX(0, 1)
        if cones and model.throttle_law != "fuel" and not problem.propulsion.always_on:
            switches, sides = efficiency, SX.sym("forward")
            throttle *= sides
        if model.throttle_law == "energy":
            limited = problem.propulsion.is_limited
            throttle *= saturated(steering.level * length * efficiency, limited)
        elif model.throttle_law == "fuel":
            planned = primer(steering.shape, longitude, steering.weights) + RADIAL_LEAN
            orbit = ca.vertcat(steering.shape[:2], longitude)
            planned, efficiency = model.steered(planned, orbit, steering.bias, cones)
            size = ca.norm_2(planned)
            gain = ca.dot(planned, primer(steering.shape, longitude, change)) / size
            excess = efficiency * size / ca.norm_2(steering.weights) - steering.level
            excess += _GATE_GAIN * steering.depth * gain
            switches = ca.vertcat(excess + steering.ramp, excess - steering.ramp)
            sides = SX.sym("open", 2)
            throttle *= sides[1] + sides[0] * (1 - sides[1]) * (excess / (2 * steering.ramp) + 0.5)
        lights = problem.eclipses.sunlight(time, cartesian[:3])
        lit = SX.sym("lit", lights.numel())
        steps = problem.propulsion.switches(time, cartesian)
        stepped = SX.sym("stepped", steps.numel())
        engine = problem.propulsion.at(time, cartesian, model.rating, stepped)
        engine = engine.throttled(math.prod(ca.vertsplit(lit)))
        control, thrust = vector * (throttle / length), engine.thrust * throttle

        rates = motion.drift + motion.steering @ engine.in_axes(motion.axes).acceleration(control)
        spent = {"time": 1, "fuel": thrust * engine.price, "energy": thrust**2}[problem.objective]
        others = ca.vertcat(-engine.mass_flow(thrust), 1 / self.duration, spent / planned_cost)
        last = SX.sym("last")
        self._system = OdeSystem(
            state,
            ca.vertcat(rates[:SLOW], others) * (1 / rates[LONGITUDE]),
            parameters=ca.vertcat(settings, last),
            time=longitude,
            switches=ca.vertcat(switches, lights, steps),
            sides=ca.vertcat(sides, lit, stepped),
            stops=ca.vertcat(last - state[TIME], ca.atan(motion.limits), state[MASS] - 1e-3),
        )
        described = [cartesian, engine.force(motion.axes @ control)]
        self._describe = Evaluator.of([longitude, state, settings, self._system.sides], described)
        self._rate = Evaluator(self._system.function(self._system.rate))

    @functools.cached_property
    def flow(self) -> Flow:
        return make_flow(self._system, _FINAL_TOLERANCE, compact=True)

    @functools.cached_property
    def _search_flow(self) -> Flow:
        return make_flow(self._system, _SEARCH_TOLERANCE, compact=True)

    def fly(
        self, settings: Array, longitudes: Array, is_precise: bool = False
    ) -> tuple[Array, Array]:
        """For each row of `settings`, the states `(longitudes, rows, state)`; and for the first,
        their rates. They are NaN from where a flight fails."""
        flow = self.flow if is_precise else self._search_flow
        rows = len(settings)
        parameters = np.column_stack([settings, np.full(rows, _LATEST)])
        states = [np.tile(self.start, (rows, 1))]
        sides = []
        start = self.first_longitude
        for end in longitudes:
            flights = self._propagate(flow, states[-1], parameters, start, end)
            start = end
            states.append(np.where(flights.finished[:, None], flights.states, np.nan))
            sides.append(flights.sides[0])
        flown = np.array(states[1:])
        (rates,) = self._rate(longitudes[:, None], flown[:, 0], parameters[0], np.array(sides))
        return flown, rates

    def as_planned(self, turns: float) -> Array:
        """The six coordinates when the planned duration is over, with no correction; or NaN."""
        parameters = np.append(np.zeros(CORRECTIONS), [1.0, 1.0])
        start = self.first_longitude
        farthest = start + TURN * (2 * turns + 2)
        flights = self._propagate(self._search_flow, self.start, parameters, start, farthest)
        reached = np.append(flights.states[0, :SLOW], flights.times[0])
        return np.asarray(np.where(flights.outcomes[0] == 0, reached, np.nan))

    @staticmethod
    def _propagate(
        flow: Flow, states: Array, parameters: Array, start: float, end: float
    ) -> Flights:
        return flow.propagate(states, parameters, start, end, _most_steps(end - start))

    def trajectory(self, settings: Array, longitude: float) -> Trajectory:
        parameters = np.append(settings, _LATEST)
        start = self.first_longitude
        trace = self.flow.trace(
            self.start, parameters, start, longitude, _most_steps(longitude - start)
        )
        path = trace.states
        series = []
        ends = [np.zeros(1)]
        # A power of two, so that dividing by it rounds nothing.
        units = np.append(np.ones(7), np.full(3, 2.0 ** round(math.log2(self._rating))))

        def describe(longitudes: Array, flown: Array, sides: Array) -> Array:
            return np.hstack(self._describe(longitudes, flown, settings, sides)) / units

        for first in range(0, len(path.series), _STEPS_AT_ONCE):
            steps = slice(first, first + _STEPS_AT_ONCE)
            part = path.part(first, steps.stop)
            times, terms = in_long_pieces(part, TIME, trace.sides[steps], describe)
            # Digits below the rounding of the longitude are noise, and would double the files.
            terms[1:-1] = np.round(terms[1:-1] / _GRAIN) * _GRAIN + 0.0
            series.append(terms * units)
            ends.append(times * self.duration)
        breaks = np.maximum.accumulate(np.concatenate(ends))
        states, thrust = (np.concatenate([s[..., c] for s in series]) for c in np.s_[:7, 7:])
        return Trajectory(
            self.problem.scales,
            states=Piecewise(breaks, states),
            thrust=Piecewise(breaks, thrust),
            thrusting=np.asarray(thrust.any(axis=(1, 2))),
            epoch=self.problem.timing.epoch,
        )


def _most_steps(radians: float) -> int:
    return 20_000 + int(_STEPS_A_RADIAN * abs(radians))
