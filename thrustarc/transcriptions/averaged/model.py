"""The averaged equations of motion, by quadrature of the problem's own forces and thrust."""

from __future__ import annotations

import copy
import enum
import functools
import math
from collections.abc import Callable

import casadi as ca
import numpy as np
from casadi import SX

from ...engine import Evaluator
from ...models import Ocp
from ...models.dynamics.formulas import Formula
from ...models.problem.coordinates import EquinoctialCoordinates
from ...models.spacecraft.pointing import Cone
from ...models.spacecraft.propulsion import OperatingPoint
from ...solvers.nlp import remember_last
from ...support.arrays import Array
from ...support.units import TURN
from ..gauss import gauss_points
from .orbit import MASS, SLOW, STATE, OrbitPoint, equation_of_centre, mean_motion
from .quadrature import Quadrature, evenly_round, same_points
from .shadows import ShadowEdges
from .steering import RADIAL_LEAN, biased, into_cone, primer, reach_of, smooth_control

# The inputs at one time: the slow elements and mass, the control, the start and duration, and
# the bias that a limit on the rate of turn needs.
WEIGHTS = slice(6, 11)
LEVEL = 11
DELAY = 12
DURATION = 13
BIAS = slice(14, 17)
INPUTS = 17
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

    `rating` is the thrust at a control of one. Each orbit is sampled at `points` longitudes. Its
    expressions are of the `inputs` and the `data`, which give the `time`.
    """

    def __init__(self, system: EquinoctialCoordinates, rating: float, points: int) -> None:
        self.system, self.problem, self.rating, self.points = system, system.problem, rating, points
        self.inputs, self.data = SX.sym("z", INPUTS), SX.sym("data", len(Datum))
        inputs, data = self.inputs, self.data
        self.time = data[Datum.TIME_UNIT] * (
            inputs[DELAY] + data[Datum.FRACTION] * inputs[DURATION]
        )
        point = SX.sym("point", 2)
        longitude, weight = ca.vertsplit(point)
        here = self.at(longitude)
        is_timed = self.problem.objective == "time" and self.problem.running_cost is None
        drift = ca.vertcat(SX(STATE - 1, 1), mean_motion(inputs[:SLOW]), is_timed)
        drift += here.dwell * ca.vertcat(here.natural[:SLOW], 0, here.natural[SLOW], 0)
        count = 1 if self.problem.forces.is_keplerian else _NATURAL_POINTS
        self.natural = Quadrature(
            inputs, data, point, self._scaled(weight * drift), evenly_round(count)
        )
        self._powered = self._in_sunlight(self._thrust_rates)
        self.parts = [self.natural, *self._powered]
        if self.problem.running_cost is not None:
            self.parts.append(self.mean_of(self.problem.running_cost))

    @functools.cache  # noqa: B019 (a model lives for one solve)
    def mean_of(self, formula: Formula) -> Quadrature:
        """A part whose only rate is that of the cost: the mean of a user's function."""
        point = SX.sym("point", 2)
        here = self.at(point[0])
        value = self.problem.forces.evaluate(formula, self.time, here.state)
        rates = self._scaled(ca.vertcat(SX(STATE, 1), point[1] * here.dwell * value))
        return Quadrature(self.inputs, self.data, point, rates, evenly_round(self.points))

    @property
    def has_bias(self) -> bool:
        return math.isfinite(self.problem.propulsion.most_turn_rate)

    def steered(
        self, vector: SX, orbit: SX, bias: SX, cones: tuple[Cone, ...], is_flown: bool = False
    ) -> tuple[SX, SX]:
        """A primer vector as its pointing turns it, and its efficiency. `orbit` is `(f, g, L)`."""
        if not (cones or self.has_bias):
            return vector, SX(1)
        turned = biased(vector, orbit[:2], orbit[2], bias) if self.has_bias else vector
        turned = into_cone(turned, cones, is_flown)
        # For least time only a cone can turn the thrust so far that it had better be off.
        is_gated = bool(cones) or self.throttle_law != "time"
        return turned, reach_of(vector, turned) if is_gated else SX(1)

    def steered_primer(self, here: OrbitPoint, longitude: SX) -> tuple[SX, SX]:
        """The primer vector of the `inputs`, in the axes of this point of the orbit."""
        vector = primer(self.inputs[1:SLOW], longitude, self.inputs[WEIGHTS])
        engine = self.problem.propulsion.softened().at(self.time, here.state).in_axes(here.axes)
        orbit = ca.vertcat(self.inputs[1:3], longitude)
        return self.steered(vector, orbit, self.inputs[BIAS], engine.cones)

    def primer_lengths(self, arguments: tuple[Array, Array], count: int) -> tuple[Array, Array]:
        """For each row, how far the primer reaches in a direction that is allowed, at `count` even
        longitudes; and the time at each over the average."""
        longitudes = np.tile(np.arange(count) * TURN / count, len(arguments[0]))[:, None]
        rows = (np.repeat(part, count, axis=0) for part in arguments)
        lengths, dwells = (part.reshape(-1, count) for part in self._lengths(*rows, longitudes))
        return np.maximum(lengths, 0.0), dwells / dwells.mean(axis=1, keepdims=True)

    @functools.cached_property
    def _lengths(self) -> Evaluator:
        longitude = SX.sym("L")
        here = self.at(longitude)
        vector, efficiency = self.steered_primer(here, longitude)
        length = ca.norm_2(vector + RADIAL_LEAN) * efficiency
        return Evaluator.of([self.inputs, self.data, longitude], [length, here.dwell])

    def for_problem(self, problem: Ocp) -> AveragedModel:
        """The same equations, for a problem that differs only in its ends and its times."""
        model = copy.copy(self)
        model.problem = problem
        return model

    def at(self, longitude: SX) -> OrbitPoint:
        slow, mass = self.inputs[:SLOW], self.inputs[MASS]
        return OrbitPoint(self.system, self.time, slow, mass, longitude)

    def _in_sunlight(self, rates: Callable[[SX], SX]) -> list[Quadrature]:
        """The parts of the mean of `rates`, which are those at a longitude with the engine on."""
        point = SX.sym("point", 2)
        whole = self._scaled(point[1] * rates(point[0]))
        parts = [Quadrature(self.inputs, self.data, point, whole, evenly_round(self.points))]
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
        problem = self.problem
        inputs = self.inputs
        here = self.at(longitude)
        engine = problem.propulsion.softened().at(self.time, here.state, self.rating)
        engine = engine.in_axes(here.axes)
        vector, efficiency = self.steered_primer(here, longitude)
        control, throttle, penalty = smooth_control(
            self.throttle_law,
            vector,
            inputs[LEVEL],
            self.data[Datum.THROTTLE_WIDTH],
            problem.propulsion.is_limited,
            SX(1) if problem.propulsion.always_on else efficiency,
        )
        return here, engine, control, throttle, penalty

    def _thrust_rates(self, longitude: SX) -> SX:
        problem, (here, engine, control, throttle, penalty) = self.problem, self._firing(longitude)
        rates, thrust = here.steering @ engine.acceleration(control), engine.thrust * throttle
        fuel = (thrust + self.data[Datum.IS_PENALIZED] * engine.thrust * penalty) * engine.price
        costs = {"time": 0, "fuel": fuel, "energy": ca.sumsqr(engine.force(control))}
        flow = engine.mass_flow(thrust)
        return here.dwell * ca.vertcat(rates[:SLOW], -flow, rates[SLOW], costs[problem.objective])

    @property
    def throttle_law(self) -> str:
        """The objective whose form the throttle has."""
        return "time" if self.problem.propulsion.always_on else self.problem.objective

    def _lost_in_shadow(self, rates: Callable[[SX], SX]) -> Quadrature:
        """Taken from the whole orbit's average, so that nothing jumps when an eclipse appears."""
        edges = ShadowEdges(self.system)
        point = SX.sym("point", 6)
        fade = self.data[Datum.SHADOW_FADE]
        start, width = edges.dark_arc(self.time, self.inputs[:SLOW], point[:4], fade)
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

        return Quadrature(self.inputs, self.data, point, self._scaled(-lost), rule)

    def _scaled(self, rates: SX) -> SX:
        data = self.data
        step = data[Datum.TIME_UNIT] * data[Datum.STEP] * self.inputs[DURATION]
        factors = ca.vertcat(SX.ones(STATE - 1), data[Datum.PHASE_FACTOR], data[Datum.COST_FACTOR])
        return rates * (step * factors)

    def arguments(
        self,
        times: Array,
        states: Array,
        controls: Array,
        widths: Array | float,
        fade: float,
        biases: Array | None = None,
    ) -> tuple[Array, Array]:
        """The inputs and data with which `parts` give plain rates in time."""
        biases = np.zeros((len(times), 3)) if biases is None else biases
        inputs = np.column_stack(
            [states[:, : MASS + 1], controls, times, np.ones(len(times)), biases]
        )
        data = np.ones((len(times), len(Datum)))
        data[:, Datum.FRACTION], data[:, Datum.SHADOW_FADE] = 0.0, fade
        data[:, Datum.THROTTLE_WIDTH], data[:, Datum.IS_PENALIZED] = widths, 0.0
        return inputs, data

    def rates(self, inputs: Array, data: Array) -> Array:
        return np.asarray(np.sum([part.values(inputs, data) for part in self.parts], axis=0))

    def powered_rates(self, inputs: Array, data: Array) -> Array:
        return np.asarray(np.sum([part.values(inputs, data) for part in self._powered], axis=0))

    @functools.cached_property
    def to_mean(self) -> Quadrature:
        """The mean slow elements and mean longitude of an osculating orbit.

        Its inputs are the osculating slow elements, true longitude, mass, delay and duration. The
        short-period terms of the natural forces are taken off, to first order, times `STEP`.
        """
        inputs = SX.sym("z", 9)
        data = self.data
        point = SX.sym("point", 2)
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
        rates = ca.substitute(
            rates, self.inputs, ca.vertcat(slow, inputs[6], control, inputs[7:], SX.zeros(3))
        )
        outputs = -point[1] * rates * _sawtooth(slow, longitude, point[0])
        data = ca.vertcat(self.data, control)
        return Quadrature(inputs, data, point, outputs, same_points(gauss_points(self.points)))


def _sawtooth(slow: SX, longitude: SX, fraction: SX) -> SX:
    """At a `fraction` of a turn ahead, the weight that turns the mean of a rate into the part of
    its integral that is periodic."""
    ahead = longitude + TURN * fraction
    here, later = (at - equation_of_centre(slow[1], slow[2], at) for at in (longitude, ahead))
    return (later - here - math.pi) / mean_motion(slow)
