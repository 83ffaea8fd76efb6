"""Nodes and controls at even steps of Sundman's angle: their NLP, and their exact flight."""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass, field, replace

import casadi as ca
import numpy as np
from casadi import SX

from ...engine import Piecewise
from ...results import Trajectory
from ...solvers.correction import TrueErrors
from ...solvers.nlp import COST, Equations, Expression, Nlp, Numbering, Term
from ...solvers.penalties import anchoring, smoothing
from ...solvers.settings import SolveSettings
from ...support.arrays import Array
from ..optimizer import Block, Port
from ..retiming import at_nodes_in_time
from .model import MASS, POINT, TIME, ArcModel

# An interval takes tens of steps, so one that takes this many has met a singularity.
_MOST_STEPS = 2000
# As a fraction of the least distance: the path may dip this far between two points.
_ROOM_BELOW = 0.01
# An end may lie on a limit, to within this.
_AT_AN_END = 1e-6
# It covers the error of a straight crossing, and what the gate adds between two points.
_ECLIPSE_ROOM = 0.1


@functools.cache
def _squared_length() -> Expression:
    direction = SX.sym("direction", 3)
    return Expression(direction, ca.sumsqr(direction))


@dataclass(frozen=True, eq=False)
class Arc:
    """`nodes` and `directions` have a row for each break, and `points` one for each interval's
    inner points. `throttles` and `sunlit`, its fraction of sunlight, have one for each interval.

    `span` is the whole angle, which may vary within `spans`. An end that lies in the phase's own
    set has its `free` variables. If the arc `is_launched`, its first node is held. So many
    intervals at each end are `coasts`.
    """

    model: ArcModel
    nodes: Array
    points: Array
    directions: Array
    throttles: Array
    sunlit: Array
    span: float
    spans: tuple[float, float]
    free: tuple[Array | None, Array | None] = (None, None)
    is_launched: bool = False
    most_throttle: float = 1.0
    coasts: tuple[int, int] = (0, 0)
    parameters: Array = field(default_factory=lambda: np.zeros(0))

    def block(self, penalty: float, barrier: float, settings: SolveSettings) -> Block[Arc]:
        """`penalty` is the cost of a direction that changes, which settles it in a coast."""
        transcription = _Transcription(self, penalty)
        return Block(
            nlp=transcription.nlp(barrier),
            settings=settings,
            cost_unit=transcription.cost_unit,
            ports=(transcription.port(0), transcription.port(1)),
            read=lambda result, _: transcription.arc_at(result.x),
            burning=transcription.nodes[[self.coasts[0], -1 - self.coasts[1]], TIME],
            parameters=transcription.parameters,
            flight_errors=transcription.flight_errors,
            throttles=transcription.throttles,
        )

    def stretchable(self) -> Arc:
        """For an arc whose ends are both held in place."""
        return replace(self, spans=(self.span / 2, self.span * 2))

    def with_shadows(self) -> Arc:
        """With the fractions of sunlight that its flight really has."""
        return replace(self, sunlit=self.flown()[1])

    def _flight_arguments(self) -> tuple[Array, Array]:
        count = len(self.throttles)
        widths = np.full(count, self.span / count)
        parameters = np.tile(self.parameters, (count, 1))
        controls = [self.directions[:-1], self.directions[1:], self.throttles, widths, parameters]
        return np.column_stack([self.nodes[:-1], np.zeros(count)]), np.column_stack(controls)

    def flown(self) -> tuple[Array, Array]:
        """Where each interval really ends, less the next node; and its fraction of sunlight."""
        flights = self.model.flow.propagate(*self._flight_arguments(), 0.0, 1.0, _MOST_STEPS)
        gaps = flights.states[:, :POINT] - self.nodes[1:]
        sunlit = np.where(flights.finished, flights.states[:, POINT], self.sunlit)
        return np.where(flights.finished[:, None], gaps, np.inf), sunlit

    def trajectory(self) -> Trajectory:
        """In the phase's frame, and on the transfer's clock."""
        model, points, forces = self.model, [], []
        width = self.span / len(self.throttles)
        for start, control in zip(*self._flight_arguments(), strict=True):
            trace = model.flow.trace(start, control, 0.0, 1.0, _MOST_STEPS)
            places, flown, steps = at_nodes_in_time(trace.states, TIME, width)
            sides = np.repeat(trace.sides[steps], places.shape[1], axis=0)
            rows = flown.reshape(-1, POINT + 1)
            forces.append(model.force(places.reshape(-1, 1), rows, control, sides)[0])
            points.append(flown)
        flown = np.concatenate(points)
        breaks = np.maximum.accumulate(np.append(self.nodes[0, TIME], flown[:, -1, TIME]))
        thrust = Piecewise.through(breaks, np.concatenate(forces))
        states = Piecewise.through(breaks, flown[..., :TIME])
        is_on = np.asarray(thrust.series.any(axis=(1, 2)))
        return Trajectory(model.problem.scales, states, thrust, is_on, parameters=self.parameters)


class _Transcription:
    """The NLP that starts from one arc. Its cost is in `cost_unit`, which is about the arc's."""

    def __init__(self, arc: Arc, penalty: float) -> None:
        self._arc, self._penalty, self._model = arc, penalty, arc.model
        count = len(arc.throttles)
        problem = arc.model.problem
        self._columns = columns = Numbering()
        self.nodes = columns.take("nodes", count + 1, POINT)
        self._points = columns.take("points", *arc.points.shape)
        self._directions = columns.take("directions", count + 1, 3)
        self.throttles = columns.take("throttles", count)
        self._span = columns.take("span", 1)
        self.parameters = columns.take("parameter", len(arc.parameters))
        self._free = {
            side: columns.take(f"end{side}", len(free))
            for side, free in enumerate(arc.free)
            if free is not None
        }
        self._rows = Numbering()
        self._joins = self._rows.take("joins", count, POINT)
        power = {"time": 0, "energy": 2}.get(problem.objective, 1)
        self.cost_unit = float(np.ptp(arc.nodes[:, TIME]) * problem.propulsion.rated_thrust**power)

    def nlp(self, barrier: float) -> Nlp:
        arc = self._arc
        model = self._model
        rows = self._rows
        count = len(self.throttles)
        limited = self._points.reshape(-1, POINT) if self._points.size else self.nodes[1:]
        heights = model.margins(arc.nodes[[0, -1]], arc.parameters)[0]
        defects = rows.take("defects", count, self._points[0].size)
        lengths = rows.take("lengths", count + 1, 1)
        margins = rows.take("margins", len(limited), heights.shape[1])
        outputs = [self._joins, defects, np.full(count, COST), margins.reshape(count, -1)]
        data = np.column_stack(np.broadcast_arrays(1 / count, arc.sunlit, 1 / self.cost_unit))
        terms = [
            Term(model.interval, self._interval_columns(), np.column_stack(outputs), data),
            Term(_squared_length(), self._directions, lengths),
            smoothing(self._directions, np.full(count, self._penalty)),
            *self._end_terms(),
        ]
        rooms = np.zeros(0, int)
        if model.eclipse_room is not None:
            rooms = rows.take("rooms", len(limited), len(model.problem.eclipses.bodies))
            terms.append(Term(model.eclipse_room, limited, rooms))
        least, most = np.zeros((2, rows.count))
        least[lengths] = most[lengths] = 1.0
        least[margins] = np.clip(heights.min(axis=0), -_AT_AN_END, _ROOM_BELOW)
        most[margins] = math.inf
        least[rooms], most[rooms] = _ECLIPSE_ROOM, math.inf
        lower, upper = self._bounds()
        parts = [
            arc.nodes,
            arc.points,
            arc.directions,
            arc.throttles,
            np.array(arc.span),
            arc.parameters,
        ]
        start = np.concatenate([*map(np.ravel, parts), *(f for f in arc.free if f is not None)])
        equations = Equations(terms, self._columns.count, rows.count)
        start = np.clip(start, lower, upper)
        return Nlp(equations, start, lower, upper, least, most, self._columns.groups, barrier)

    def _interval_columns(self) -> Array:
        count = len(self.throttles)
        directions = self._directions
        points = [self.nodes[:-1], self._points.reshape(count, -1), self.nodes[1:]]
        shared = np.tile(np.append(self._span, self.parameters), (count, 1))
        return np.column_stack([*points, directions[:-1], directions[1:], self.throttles, shared])

    def _end_terms(self) -> list[Term]:
        terms = []
        for side, free in self._free.items():
            miss = self._model.miss(side)
            columns = np.append(self.nodes[-side], free)[None]
            rows = self._rows.take(f"miss{side}", 1, miss.jacobian_pattern[0].max() + 1)
            terms += [
                Term(miss, columns, rows),
                anchoring(free, self._arc.free[side], self._penalty),
            ]
        return terms

    def _bounds(self) -> tuple[Array, Array]:
        arc, problem = self._arc, self._model.problem
        lower = np.full(self._columns.count, -np.inf)
        upper = -lower
        least_throttle = problem.propulsion.throttle_bounds[0]
        lower[self.throttles] = least_throttle
        upper[self.throttles] = max(arc.most_throttle, least_throttle)
        coasts = np.append(self.throttles[: arc.coasts[0]], self.throttles[::-1][: arc.coasts[1]])
        lower[coasts] = upper[coasts] = 0.0
        lower[self._span], upper[self._span] = arc.spans
        own = self.parameters[: len(problem.parameter_ranges)]
        lower[own], upper[own] = problem.parameter_bounds
        for side, free in self._free.items():
            lower[free], upper[free] = list(problem.ends)[side].bounds
        if arc.is_launched:
            lower[self.nodes[0]] = upper[self.nodes[0]] = arc.nodes[0]
        elif 0 in self._free and not problem.ends.departure.mass_varies:
            lower[self.nodes[0, MASS]] = upper[self.nodes[0, MASS]] = problem.ends.initial_mass
        return lower, upper

    def port(self, side: int) -> Port:
        columns = np.append(self.nodes[-side], self._free.get(side, np.zeros(0, int)))
        return Port(self._model.port(len(columns) - POINT), columns, np.eye(len(columns))[TIME])

    def arc_at(self, x: Array) -> Arc:
        first, last = (x[self._free[side]] if side in self._free else None for side in (0, 1))
        return replace(
            self._arc,
            nodes=x[self.nodes],
            points=x[self._points],
            directions=x[self._directions],
            throttles=x[self.throttles],
            span=float(x[self._span[0]]),
            free=(first, last),
            parameters=x[self.parameters],
        )

    def flight_errors(self, x: Array) -> TrueErrors:
        gaps = self.arc_at(x).flown()[0].ravel()
        return TrueErrors(self._joins.ravel(), gaps, float(np.abs(gaps).max()))
