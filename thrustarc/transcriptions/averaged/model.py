"""The averaged equations of motion, by quadrature of the problem's own forces and thrust."""

from __future__ import annotations

import enum
import functools
import math
from collections.abc import Callable

import casadi as ca
import numpy as np
from casadi import SX

from ...models.problem.coordinates import EquinoctialCoordinates
from ...models.spacecraft.propulsion import OperatingPoint
from ...solvers.nlp import remember_last
from ...support.arrays import Array
from ...support.units import TURN
from ..gauss import gauss_points
from .orbit import MASS, SLOW, STATE, OrbitPoint, equation_of_centre, mean_motion
from .quadrature import Quadrature, evenly_round, same_points
from .shadows import ShadowEdges
from .steering import primer, smooth_control

# The inputs at one time: the slow elements and mass, the control, and the start and duration.
WEIGHTS = slice(6, 11)
LEVEL = 11
DELAY = 12
DURATION = 13
INPUTS = 14
# Natural forces are smooth round the orbit, so they need fewer longitudes than the thrust.
_NATURAL_POINTS = 32


class Datum(enum.IntEnum):
    """The time is `TIME_UNIT * (delay + FRACTION * duration)`, and rates are per `STEP` of that
    fraction."""

    TIME_UNIT = 0
    FRACTION = 1
    STEP = 2
    COST_FACTOR = 3
    PHASE_FACTOR = 4
    THROTTLE_WIDTH = 5
    SHADOW_FADE = 6
    IS_PENALIZED = 7


class AveragedModel:
    """Its `parts` add up to the rates of a mean state and of the cost.

    `rating` is the thrust at a control of one. Each orbit is sampled at `points` longitudes.
    """

    def __init__(self, system: EquinoctialCoordinates, rating: float, points: int) -> None:
        self.system, self.problem, self.rating, self.points = system, system.problem, rating, points
        self._inputs, self._data = SX.sym("z", INPUTS), SX.sym("data", len(Datum))
        inputs, data = self._inputs, self._data
        self._time = data[Datum.TIME_UNIT] * (
            inputs[DELAY] + data[Datum.FRACTION] * inputs[DURATION]
        )
        point = SX.sym("point", 2)
        longitude, weight = ca.vertsplit(point)
        here = self._at(longitude)
        drift = ca.vertcat(
            SX(STATE - 1, 1), mean_motion(inputs[:SLOW]), self.problem.objective == "time"
        )
        drift += here.dwell * ca.vertcat(here.natural[:SLOW], 0, here.natural[SLOW], 0)
        count = 1 if self.problem.forces.is_keplerian else _NATURAL_POINTS
        self.natural = Quadrature(
            inputs, data, point, self._scaled(weight * drift), evenly_round(count)
        )
        self._powered = self._in_sunlight(self._thrust_rates)
        self.parts = [self.natural, *self._powered]

    def _at(self, longitude: SX) -> OrbitPoint:
        slow, mass = self._inputs[:SLOW], self._inputs[MASS]
        return OrbitPoint(self.system, self._time, slow, mass, longitude)

    def _in_sunlight(self, rates: Callable[[SX], SX]) -> list[Quadrature]:
        """The parts of the mean of `rates`, which are those at a longitude with the engine on."""
        point = SX.sym("point", 2)
        whole = self._scaled(point[1] * rates(point[0]))
        parts = [Quadrature(self._inputs, self._data, point, whole, evenly_round(self.points))]
        return [*parts, self._lost_in_shadow(rates)] if ShadowEdges.are_in(self.system) else parts

    def mean_thrusts(self, inputs: Array, data: Array) -> Array:
        """The means of the thrust's size and of its square."""

        def sizes(longitude: SX) -> SX:
            here, engine, control, throttle, _ = self._firing(longitude)
            square = ca.sumsqr(engine.force(control))
            size = engine.thrust * throttle if engine.light is None else ca.sqrt(square)
            return here.dwell * ca.vertcat(size, square, SX(STATE - 1, 1))

        return np.sum([part.values(inputs, data)[:, :2] for part in self._in_sunlight(sizes)], 0)

    def _firing(self, longitude: SX) -> tuple[OrbitPoint, OperatingPoint, SX, SX, SX]:
        """The point of the orbit, and the engine, control, throttle and its penalty there."""
        problem, inputs, here = self.problem, self._inputs, self._at(longitude)
        engine = problem.propulsion.softened().at(self._time, here.state, self.rating)
        engine = engine.in_axes(here.axes)
        control, throttle, penalty = smooth_control(
            self.throttle_law,
            primer(inputs[1:SLOW], longitude, inputs[WEIGHTS]),
            inputs[LEVEL],
            self._data[Datum.THROTTLE_WIDTH],
            problem.propulsion.is_limited,
        )
        return here, engine, control, throttle, penalty

    def _thrust_rates(self, longitude: SX) -> SX:
        problem, (here, engine, control, throttle, penalty) = self.problem, self._firing(longitude)
        rates, thrust = here.steering @ engine.acceleration(control), engine.thrust * throttle
        fuel = (thrust + self._data[Datum.IS_PENALIZED] * engine.thrust * penalty) * engine.price
        costs = {"time": 0, "fuel": fuel, "energy": ca.sumsqr(engine.force(control))}
        flow = engine.mass_flow(thrust)
        return here.dwell * ca.vertcat(rates[:SLOW], -flow, rates[SLOW], costs[problem.objective])

    @property
    def throttle_law(self) -> str:
        """The objective whose form the throttle has."""
        return "time" if self.problem.propulsion.always_on else self.problem.objective

    def _lost_in_shadow(self, rates: Callable[[SX], SX]) -> Quadrature:
        """Taken from the whole orbit's average, so that nothing jumps when an eclipse appears."""
        edges, point = ShadowEdges(self.system), SX.sym("point", 6)
        fade = self._data[Datum.SHADOW_FADE]
        start, width = edges.dark_arc(self._time, self._inputs[:SLOW], point[:4], fade)
        lost = rates(start + width * point[4]) * (width * point[5] / TURN)
        along = gauss_points(self.points // (2 if self.throttle_law == "fuel" else 4))

        @remember_last
        def found(inputs: Array, data: Array) -> Array:
            times = inputs[:, DELAY] + data[:, Datum.FRACTION] * inputs[:, DURATION]
            return np.column_stack(edges.find(data[:, Datum.TIME_UNIT] * times, inputs[:, :SLOW]))

        def rule(inputs: Array, data: Array) -> tuple[Array, Array]:
            arcs = found(inputs, data)
            points = np.empty((len(arcs), len(along), 6))
            points[..., :4], points[..., 4:] = arcs[:, None, 1:], along
            return arcs[:, 0].astype(int), points

        return Quadrature(self._inputs, self._data, point, self._scaled(-lost), rule)

    def _scaled(self, rates: SX) -> SX:
        data = self._data
        step = data[Datum.TIME_UNIT] * data[Datum.STEP] * self._inputs[DURATION]
        factors = ca.vertcat(SX.ones(STATE - 1), data[Datum.PHASE_FACTOR], data[Datum.COST_FACTOR])
        return rates * (step * factors)

    def arguments(
        self, times: Array, states: Array, controls: Array, widths: Array | float, fade: float
    ) -> tuple[Array, Array]:
        """The inputs and data with which `parts` give plain rates in time."""
        inputs = np.column_stack([states[:, : MASS + 1], controls, times, np.ones(len(times))])
        data = np.ones((len(times), len(Datum)))
        data[:, Datum.FRACTION], data[:, Datum.SHADOW_FADE] = 0.0, fade
        data[:, Datum.THROTTLE_WIDTH], data[:, Datum.IS_PENALIZED] = widths, 0.0
        return inputs, data

    def rates(self, inputs: Array, data: Array) -> Array:
        return np.asarray(self.natural.values(inputs, data) + self.powered_rates(inputs, data))

    def powered_rates(self, inputs: Array, data: Array) -> Array:
        return np.asarray(np.sum([part.values(inputs, data) for part in self._powered], axis=0))

    @functools.cached_property
    def to_mean(self) -> Quadrature:
        """The mean slow elements and mean longitude of an osculating orbit.

        Its inputs are the osculating slow elements, true longitude, mass, delay and duration. The
        short-period terms of the natural forces are taken off, to first order, times `STEP`.
        """
        inputs, data, point = SX.sym("z", 9), self._data, SX.sym("point", 2)
        slow, longitude = inputs[:SLOW], inputs[SLOW]
        time = data[Datum.TIME_UNIT] * (inputs[7] + data[Datum.FRACTION] * inputs[8])
        there = OrbitPoint(self.system, time, slow, inputs[6], longitude + TURN * point[0])
        kernel = _sawtooth(slow, longitude, point[0]) * there.dwell
        mean = slow - there.natural[:SLOW] * (kernel * data[Datum.STEP])
        phase = longitude - equation_of_centre(slow[1], slow[2], longitude)
        outputs = point[1] * ca.vertcat(mean, phase * data[Datum.PHASE_FACTOR])
        count = 1 if self.problem.forces.is_keplerian else 2 * _NATURAL_POINTS
        return Quadrature(inputs, data, point, outputs, same_points(gauss_points(count)))

    @functools.cached_property
    def to_mean_under_thrust(self) -> Quadrature:
        """What the thrust adds to the slow elements of `to_mean`. A control follows its data."""
        inputs, control, point = SX.sym("z", 9), SX.sym("control", 6), SX.sym("point", 2)
        slow, longitude = inputs[:SLOW], inputs[SLOW]
        rates = self._thrust_rates(longitude + TURN * point[0])[:SLOW]
        rates = ca.substitute(rates, self._inputs, ca.vertcat(slow, inputs[6], control, inputs[7:]))
        outputs = -point[1] * rates * _sawtooth(slow, longitude, point[0])
        data = ca.vertcat(self._data, control)
        return Quadrature(inputs, data, point, outputs, same_points(gauss_points(self.points)))


def _sawtooth(slow: SX, longitude: SX, fraction: SX) -> SX:
    """At a `fraction` of a turn ahead, the weight that turns the mean of a rate into the part of
    its integral that is periodic."""
    ahead = longitude + TURN * fraction
    here, later = (at - equation_of_centre(slow[1], slow[2], at) for at in (longitude, ahead))
    return (later - here - math.pi) / mean_motion(slow)
