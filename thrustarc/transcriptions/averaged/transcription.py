"""The averaged problem as an NLP, by Gauss collocation."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import casadi as ca
import numpy as np
from casadi import SX

from ...solvers.nlp import COST, Equations, Expression, Nlp, Numbering, Term, linear
from ...solvers.penalties import anchoring, smoothing
from ...support.arrays import Array
from ...support.units import TURN
from ..gauss import DEGREE, PLACES, WEIGHTS, basis
from .ends import End
from .limits import SpiralLimits, has_own_limits
from .mean_path import MeanPath
from .model import AveragedModel, Datum
from .orbit import MASS, PHASE, SLOW, STATE
from .shadows import ShadowEdges, eclipse_room

# The averages are singular for a parabola.
_MOST_ECCENTRICITY = 0.985
_ECLIPSE_SAMPLES = 128
# A spiral may shrink to this fraction of its duration in one solve.
_SHORTEST = 0.05
# The cost of the square of a bias, which keeps one that is not needed at zero.
_FOR_BIAS = 1e-4
# For each law of the throttle, the bounds on its level.
_LEVELS = {"time": (0.0, 0.0), "fuel": (0.01, 200.0), "energy": (0.0, math.inf)}


@dataclass(frozen=True)
class Settings:
    """`floor` and `ceiling` bound the distance from the centre, between the ends and at those,
    0 or 1, that `floor_at` lists.

    Without `short_period` the ends count as mean elements. `turns`, if given, is the whole number
    of them by which the mean longitude passes that of the arrival; or else its phase is ignored.
    `thrust_at` lists the ends, 0 or 1, at which the thrust's short-period terms count too.
    `offset` is how far a real flight ends from the plan, in slow elements and mean longitude.
    `smoothing` is the cost of a control that changes, which also settles it where it has no effect.
    `anchoring` is that of moving a free variable of the ends. `eclipse_room` is kept in hand
    against the longest eclipse, as twice a fraction of it. `rooms` are those of `SpiralLimits`;
    without them, its limits are not held.
    """

    floor: float
    ceiling: float
    short_period: bool = False
    thrust_at: tuple[int, ...] = ()
    turns: int | None = None
    offset: tuple[float, ...] = (0.0,) * (SLOW + 1)
    smoothing: float = 1e-6
    anchoring: float = 1e-6
    barrier: float = 1e-3
    eclipse_room: float = 0.04
    floor_at: tuple[int, ...] = ()
    rooms: tuple[float, ...] | None = None


class Elements:
    """The small functions that every NLP of one problem shares, so that each is compiled once."""

    def __init__(self, model: AveragedModel, ends: tuple[End, End]) -> None:
        self.model, self.ends = model, ends
        weights = SX.sym("w", SLOW)
        self.length = Expression(weights, ca.sumsqr(weights))
        shape, limits = SX.sym("shape", 3), SX.sym("limits", 2)
        p = ca.exp(shape[0])
        e = ca.sqrt(ca.sumsqr(shape[1:]) + 1e-8)
        margins = ca.vertcat(1 - (1 + e) * limits[0] / p, 1 - e - p / limits[1])
        self.apsides = Expression(shape, margins, limits)
        self.osculating = [self._osculating(end) for end in ends]
        self.limits = SpiralLimits(model) if has_own_limits(model.problem) else None
        self.eclipse_room: Expression | None = None
        if model.problem.eclipses.is_limited and ShadowEdges.are_in(model.system):
            known, timing = SX.sym("known", SLOW, DEGREE + 1), SX.sym("timing", 2)
            data = SX.sym("data", DEGREE + 3)
            time = data[0] * (timing[0] + data[1] * timing[1])
            room = eclipse_room(model.system, time, known @ data[2:])
            self.eclipse_room = Expression(ca.veccat(known, timing), room, data)

    @staticmethod
    def _osculating(end: End) -> Expression:
        free, timing, data = SX.sym("free", end.boundary.size), SX.sym("timing", 2), SX.sym("d", 2)
        time = data[0] * (timing[0] + data[1] * timing[1])
        return Expression(ca.vertcat(free, timing), end.function(free, time), data)


class Transcription:
    """Times, the mean longitude and the cost are in units of those of `path`. The optimizer bounds
    the times, and a link decides the first mass if it `has_free_mass`."""

    def __init__(
        self, elements: Elements, path: MeanPath, settings: Settings, has_free_mass: bool
    ) -> None:
        self._has_free_mass = has_free_mass
        self._elements, self._path, self._settings = elements, path, settings
        self._model, self._problem = elements.model, elements.model.problem
        self._angle = TURN * max(abs(path.turns), 1.0)
        self._units = np.append(np.ones(PHASE), self._angle)
        self.cost_unit = abs(path.cost(self._model)) or 1.0
        points = len(path.fractions)
        variables = Numbering()
        self._nodes = variables.take("nodes", len(path.breaks), STATE)
        self._states = variables.take("states", points, STATE)
        self._controls = variables.take("controls", points, SLOW + 1)
        self._is_biased = self._model.has_bias and settings.rooms is not None
        # Where there is none, the inputs of a bias read one variable that is held at zero.
        biases = variables.take("biases", *(points, 3) if self._is_biased else (1,))
        self._biases = np.broadcast_to(biases, (points, 3))
        self._timing = variables.take("timing", 2)
        self._free = [variables.take(f"free{i}", len(free)) for i, free in enumerate(path.free)]
        self._osculating = variables.take("osculating", 2, SLOW + 1)
        self._terms: list[Term] = []
        self._rows = Numbering()
        self._ranges = list[tuple[Array, Array | float, Array | float]]()
        self._add_dynamics()
        self._add_limits()
        self._add_smoothing()
        self._end_rows = [self._add_end(side) for side in range(2)]
        least, most = np.zeros((2, self._rows.count))
        for rows, low, high in self._ranges:
            least[rows], most[rows] = low, high
        self.nlp = Nlp(
            Equations(self._terms, variables.count, self._rows.count),
            *self._start_and_bounds(variables.count),
            least,
            most,
            variables.groups,
            settings.barrier,
        )

    def _linear(self, rows: Array, columns: Array, factors: Array | float) -> None:
        self._terms.append(linear(rows, columns, factors))

    def _data(self, fractions: Array) -> Array:
        data = np.zeros((len(fractions), len(Datum)))
        data[:, Datum.TIME_UNIT], data[:, Datum.FRACTION] = self._path.duration, fractions
        data[:, Datum.PHASE_FACTOR], data[:, Datum.IS_PENALIZED] = 1 / self._angle, 1.0
        return data

    def _add_dynamics(self) -> None:
        path, intervals = self._path, len(self._path.breaks) - 1
        defects = self._rows.take("defects", intervals, DEGREE, STATE)
        joins = self._rows.take("joins", intervals, STATE)
        known = np.hstack([self._nodes[:-1, None], self._states.reshape(defects.shape)])
        self._linear(defects[:, :, None], known[:, None], -basis(PLACES, 1)[..., None])
        self._linear(joins[:, None], known, basis(np.ones(1))[0, :, None])
        self._linear(joins, self._nodes[1:], -1.0)
        data = self._data(path.fractions)
        data[:, Datum.STEP] = np.repeat(np.diff(path.breaks), DEGREE)
        data[:, Datum.COST_FACTOR] = np.tile(WEIGHTS, intervals) / self.cost_unit
        data[:, Datum.THROTTLE_WIDTH], data[:, Datum.SHADOW_FADE] = path.widths, path.fade
        timing = np.tile(self._timing, (len(data), 1))
        columns = np.hstack([self._states[:, : MASS + 1], self._controls, timing, self._biases])
        rows = np.column_stack([defects.reshape(-1, STATE), np.full(len(data), COST)])
        self._terms += [Term(part, columns, rows, data) for part in self._model.parts]
        limits, rooms = self._elements.limits, self._settings.rooms
        if limits is not None and rooms is not None:
            self._add_margins(limits, np.array(rooms[: limits.margin_count]), columns, data)
            self._add_integrals(
                limits, rooms[limits.margin_count :], Term(self._model.natural, columns, rows, data)
            )

    def _add_margins(self, limits: SpiralLimits, rooms: Array, columns: Array, data: Array) -> None:
        """At samples round the orbit of each point. Those of one point lie between the next's."""
        if limits.margins is None:
            return
        count = len(limits.anomalies)
        shifts = limits.anomalies[1] * (np.arange(len(data)) % DEGREE) / DEGREE
        anomalies = (limits.anomalies + shifts[:, None]).ravel()
        data = np.column_stack([np.repeat(data, count, axis=0), anomalies])
        rows = self._rows.take("margins", len(data), len(rooms))
        self._terms.append(Term(limits.margins, np.repeat(columns, count, axis=0), rows, data))
        self._ranges.append((rows, rooms, math.inf))

    def _add_integrals(self, limits: SpiralLimits, rooms: tuple[float, ...], points: Term) -> None:
        """Each is summed as the cost is, but into a row of its own and over its size."""
        model, path = self._model, self._path
        for formula, (least, most), room in zip(
            self._problem.integrands, limits.bounds, rooms, strict=False
        ):
            mean = model.mean_of(formula)
            seconds = self._problem.scales.time_s
            size = (
                path.weights @ np.abs(mean.values(*path.arguments(model))[:, -1]) * path.duration
                or 1.0
            )
            row = self._rows.take("integral", 1)
            data = points.data.copy()
            rows = points.rows.copy()
            data[:, Datum.COST_FACTOR] *= self.cost_unit / size
            rows[:, -1] = row
            self._terms.append(Term(mean, points.columns, rows, data))
            self._ranges.append(
                (row, least / (size * seconds) + room, most / (size * seconds) - room)
            )

    def _add_limits(self) -> None:
        elements = self._elements
        settings = self._settings
        points = len(self._states)
        lengths = self._rows.take("lengths", points, 1)
        self._terms.append(Term(elements.length, self._controls[:, :SLOW], lengths))
        ends = [self._nodes[-side] for side in settings.floor_at]
        shapes = np.vstack([self._states, self._nodes[1:-1], *ends])[:, :3]
        apsides = self._rows.take("apsides", len(shapes), 2)
        limits = np.tile([settings.floor, settings.ceiling], (len(shapes), 1))
        self._terms.append(Term(elements.apsides, shapes, apsides, limits))
        self._ranges += [(lengths, 1.0, 1.0), (apsides, 0.0, math.inf)]
        if elements.eclipse_room is not None:
            self._add_eclipse_limit(elements.eclipse_room)

    def _add_eclipse_limit(self, room: Expression) -> None:
        """A season of eclipses can fit between two points of the mesh, so it has samples too."""
        path = self._path
        fractions = (np.arange(_ECLIPSE_SAMPLES) + 0.5) / _ECLIPSE_SAMPLES
        owners = np.searchsorted(path.breaks, fractions) - 1
        blend = basis((fractions - path.breaks[owners]) / np.diff(path.breaks)[owners])
        known = np.hstack([self._nodes[:-1, None], self._states.reshape(-1, DEGREE, STATE)])
        slow = known[owners, :, :SLOW].reshape(len(fractions), -1)
        columns = np.hstack([slow, np.tile(self._timing, (len(fractions), 1))])
        data = np.column_stack([np.full(len(fractions), path.duration), fractions, blend])
        rows = self._rows.take("eclipses", len(fractions), 1)
        self._terms.append(Term(room, columns, rows, data))
        self._ranges.append((rows, self._settings.eclipse_room, math.inf))

    def _add_smoothing(self) -> None:
        path, settings = self._path, self._settings
        self._terms.append(smoothing(self._controls, settings.smoothing / np.diff(path.fractions)))
        if self._is_biased:
            self._terms.append(
                smoothing(self._biases, settings.smoothing / np.diff(path.fractions))
            )
            self._terms.append(
                anchoring(self._biases.ravel(), None, _FOR_BIAS * path.weights.repeat(3))
            )
        # A free variable that changes nothing, as the phase on a conic, stays where it is.
        loose = np.concatenate([*self._free, self._timing[:1]])
        starts = np.concatenate([*path.free, [path.delay / path.duration]])
        self._terms.append(anchoring(loose, starts, settings.anchoring))

    def _add_end(self, side: int) -> Array:
        node = self._nodes[-side]
        osculating = self._osculating[side]
        stated = self._rows.take(f"stated{side}", 1, SLOW + 1)
        columns = np.concatenate([self._free[side], self._timing])[None]
        when = np.array([[self._path.duration, side]])
        self._terms.append(Term(self._elements.osculating[side], columns, stated, when))
        self._linear(stated[0], osculating, -1.0)
        mean = self._rows.take(f"mean{side}", 1, SLOW + 1)
        data = self._data(np.array([side]))
        data[:, Datum.STEP] = self._settings.short_period
        columns = np.concatenate([osculating, [node[MASS]], self._timing])[None]
        self._terms.append(Term(self._model.to_mean, columns, mean, data))
        if side in self._settings.thrust_at:
            # The control is held, or the optimizer would bend it for the sake of these terms.
            data[:, Datum.THROTTLE_WIDTH] = self._path.widths[-side]
            data = np.hstack([data, self._path.controls_at(np.array([side]))])
            self._terms.append(
                Term(self._model.to_mean_under_thrust, columns, mean[:, :SLOW], data)
            )
        self._linear(mean[0], np.delete(node, MASS), -1.0)
        if side:
            turns = self._settings.turns
            offset = np.array(self._settings.offset)
            lag = (offset[SLOW] - TURN * (turns or 0)) / self._angle
            slack = math.inf if turns is None else 0.0
            self._ranges.append((mean[0, :SLOW], offset[:SLOW], offset[:SLOW]))
            self._ranges.append((mean[0, SLOW:], lag - slack, lag + slack))
        return np.asarray(mean[0, :SLOW])

    def _start_and_bounds(self, count: int) -> tuple[Array, Array, Array]:
        path, problem = self._path, self._problem
        start = np.zeros(count)
        lower = np.full(count, -np.inf)
        upper = np.full(count, np.inf)
        start[self._nodes] = path.nodes / self._units
        start[self._states] = path.states / self._units
        start[self._controls] = path.controls
        start[self._timing] = (path.delay / path.duration, 1)
        if self._is_biased:
            start[self._biases] = path.biases_at(path.fractions)
        else:
            lower[self._biases] = upper[self._biases] = 0.0
        for side, end in enumerate(self._elements.ends):
            start[self._free[side]] = path.free[side]
            lower[self._free[side]], upper[self._free[side]] = end.boundary.bounds
            start[self._osculating[side]] = end.at(
                path.free[side], path.delay + side * path.duration
            )
        states = np.vstack([self._nodes, self._states])
        lower[states[:, 1:3]], upper[states[:, 1:3]] = -_MOST_ECCENTRICITY, _MOST_ECCENTRICITY
        lower[states[:, MASS]] = 0.01 * problem.ends.initial_mass
        if not self._has_free_mass:
            lower[self._nodes[0, MASS]] = upper[self._nodes[0, MASS]] = problem.ends.initial_mass
        levels = self._controls[:, SLOW]
        lower[levels], upper[levels] = _LEVELS[self._model.throttle_law]
        lower[self._timing[1]] = _SHORTEST
        return np.clip(start, lower, upper), lower, upper

    def path_at(self, x: Array) -> MeanPath:
        delay, duration = x[self._timing] * self._path.duration
        return replace(
            self._path,
            nodes=x[self._nodes] * self._units,
            states=x[self._states] * self._units,
            controls=x[self._controls],
            biases=x[self._biases] if self._is_biased else None,
            delay=float(delay),
            duration=self._problem.timing.allowed(float(duration)),
            free=(x[self._free[0]], x[self._free[1]]),
        )

    def end_costs(self, multipliers: Array) -> Array:
        """For each end, how the relative cost grows with each of its mean slow elements."""
        return np.asarray(multipliers[self._end_rows])
