"""Limits on the control: cones, a rate of turn, and a user's constraints on the thrust.

They are held at each point and at the end of each interval, with a little room. Where the control's
polynomial still passes one in between, the interval is split, and then the room is widened. The
final correction lifts the two checks nearest to any dip that is left.
"""

from __future__ import annotations

import functools
import math
from typing import NamedTuple

import casadi as ca
import numpy as np
from casadi import SX
from numpy.polynomial import chebyshev

from ...engine import Piecewise
from ...models.problem.limits import constraint_margins, path_constraints
from ...solvers.correction import TrueErrors
from ...solvers.nlp import Expression, Numbering, Term, linear
from ...support.arrays import Array
from .iterate import Iterate
from .mesh import Mesh, Mode, radau
from .model import CONTROLS, TIME, Model

# In radians for a cone, and as a fraction for the others. It covers the error of the states'
# polynomials, on which a dip is measured.
_ROOM = 2e-4
# A control of no size has no direction, and meets its rate only to within this.
_NO_DIRECTION = 1e-7
_SAMPLES = 48
# A dip is lifted by more than its depth, since lifting two checks also moves it.
_OVERLIFT = 1.5


def has_control_limits(model: Model) -> bool:
    problem = model.problem
    return problem.propulsion.pointing is not None or bool(
        path_constraints(problem, on_thrust=True)
    )


class ControlLimits:
    """The small functions that every mesh of one model shares.

    `margins` takes a state, a control, the slope of its vector, an interval's width and the
    parameters. Its data are the level of the power, and the room to leave.
    """

    def __init__(self, model: Model) -> None:
        state = model.state
        control = model.control
        slope = SX.sym("slope", 3)
        width = SX.sym("width")
        room = SX.sym("room")
        vector = model.control[:3]
        engine, time = model.thruster.in_axes(model.axes), state[TIME]
        margins = [cone.margins(vector, control[3], room) for cone in engine.cones]
        self.most_rate = model.problem.propulsion.most_turn_rate
        spin = model.problem.forces.spin * time
        turning = ca.blockcat(
            [[ca.cos(spin), -ca.sin(spin), 0], [ca.sin(spin), ca.cos(spin), 0], [0, 0, 1]]
        )
        inertial = turning @ model.axes @ vector
        if math.isfinite(self.most_rate):
            change = ca.jtimes(inertial, state, model.rate) + turning @ model.axes @ slope / width
            sweep = ca.cross(inertial, change) / (model.rate[TIME] * self.most_rate)
            margins.append(((1 - room) * control[3]) ** 4 - ca.sumsqr(sweep) + _NO_DIRECTION)
        self.steering_count = ca.vertcat(SX(0, 1), *margins).numel()
        force = model.thruster.force(model.axes @ vector)
        own = constraint_margins(model.with_symbols, time, model.cartesian, force)
        outputs = ca.vertcat(*margins, own - room * control[3] / 10)
        self.count = outputs.numel()
        inputs = ca.vertcat(state, control, slope, width, model.parameters)
        self.margins = Expression(inputs, outputs, ca.vertcat(model.level, room))
        self._direction = ca.Function(
            "direction", [state, control], [inertial / ca.norm_2(inertial)]
        )

    @functools.cached_property
    def slew(self) -> Expression:
        """The room in a turn across a coast, from a state and a control at each end of it."""
        ends = [(SX.sym("y", TIME + 1), SX.sym("u", CONTROLS)) for _ in range(2)]
        angle = (1 - _ROOM) * self.most_rate * (ends[1][0][TIME] - ends[0][0][TIME])
        cosine = ca.dot(self._direction(*ends[0]), self._direction(*ends[1]))
        # Past half a turn any direction can be reached, and the bound goes on falling.
        least = ca.if_else(angle < math.pi, ca.cos(angle), -1 - (angle - math.pi) ** 2 / 2)
        return Expression(ca.vertcat(*ends[0], *ends[1]), cosine - least)


@functools.lru_cache(maxsize=16)
def _limits_of(model: Model) -> ControlLimits:
    return ControlLimits(model)


class Columns(NamedTuple):
    """Those of a transcription's variables."""

    states: Array
    controls: Array
    widths: Array
    parameters: Array


class ControlChecks:
    """The variables and rows that hold the limits on one mesh. A check is at a point, or at the end
    of an interval, where the control is what its polynomial gives."""

    def __init__(
        self,
        model: Model,
        mesh: Mesh,
        levels: Array,
        own: Columns,
        columns: Numbering,
        rows: Numbering,
        more_room: float,
    ) -> None:
        self._limits = _limits_of(model)
        self._mesh = mesh
        self._levels = levels
        self._own = own
        intervals, points = np.arange(len(mesh.degrees)), np.arange(len(mesh.owners))
        self._owners = np.append(mesh.owners, intervals)
        self._places = np.append(mesh.grid[:-1], mesh.breaks[1:])
        ends = columns.take("end_control", len(intervals), CONTROLS)
        has_rate = math.isfinite(self._limits.most_rate)
        slopes = columns.take("control_slope", len(self._owners) * has_rate, 3)
        self._defined = [(ends, own.controls, _weights(mesh, 0)[len(points) :])]
        if has_rate:
            self._defined.append((slopes, own.controls[:, :3], _weights(mesh, 1)))
        self.terms = [term for each in self._defined for term in self._definition(*each, rows)]
        controls = np.vstack([own.controls, ends])
        states = own.states[np.append(points, mesh.firsts[1:])]
        inputs = [
            states,
            controls,
            slopes if has_rate else controls[:, :3],
            own.widths[self._owners],
        ]
        inputs.append(np.tile(own.parameters, (len(states), 1)))
        self._rows = rows.take("control_margins", len(states), self._limits.count)
        data = np.column_stack([levels[self._owners], np.full(len(states), _ROOM + more_room)])
        self.terms.append(Term(self._limits.margins, np.column_stack(inputs), self._rows, data))
        least = np.zeros(self._rows.shape)
        least[mesh.modes[self._owners] == Mode.OFF, : self._limits.steering_count] = -1.0
        self.row_bounds: list[tuple[Array, Array | float, Array | float]] = [
            (self._rows, least, np.inf)
        ]
        if has_rate:
            self._add_turns_between_intervals(ends, rows)

    def _definition(
        self, defined: Array, given: Array, weights: Array, rows: Numbering
    ) -> list[Term]:
        """Each row of `defined` is the sum of the rows of `given` times a row of `weights`."""
        own = rows.take("definitions", *defined.shape)
        (checks, points) = weights.nonzero()
        factors = np.asarray(weights[checks, points]).reshape(-1, 1)
        return [linear(own, defined, -1.0), linear(own[checks], given[points], factors)]

    def _add_turns_between_intervals(self, ends: Array, rows: Numbering) -> None:
        """The control runs on from one interval to the next, and has time to turn in a coast."""
        mesh, own = self._mesh, self._own
        running = np.flatnonzero(mesh.modes != Mode.OFF)
        before, after = running[:-1], running[1:]
        joins = after == before + 1
        own_rows = rows.take("continuity", int(joins.sum()), 3)
        self.terms.append(linear(own_rows, ends[before[joins], :3], 1.0))
        self.terms.append(linear(own_rows, own.controls[mesh.firsts[after[joins]], :3], -1.0))
        last, first = before[~joins], mesh.firsts[after[~joins]]
        inputs = [
            own.states[mesh.firsts[last + 1]],
            ends[last],
            own.states[first],
            own.controls[first],
        ]
        slews = rows.take("slews", len(last), 1)
        if len(last):
            self.terms.append(Term(self._limits.slew, np.hstack(inputs), slews))
            self.row_bounds.append((slews, 0.0, np.inf))

    def fill(self, x: Array) -> None:
        """Sets its own variables to what the controls make them."""
        for defined, given, weights in self._defined:
            x[defined] = weights @ x[given]

    def depths(self, solved: Iterate) -> Array:
        """For each interval, how far the control comes within half the room of a limit."""
        running = np.flatnonzero(solved.mesh.modes != Mode.OFF)
        depths = 0.0 * solved.mesh.widths
        depths[running] = -self._sampled(solved, running).min(axis=(1, 2), initial=0.0)
        return depths

    def breaches(self, solved: Iterate) -> TrueErrors:
        """Where the control as it is flown comes within half the room of a limit."""
        running = np.flatnonzero(solved.mesh.modes != Mode.OFF)
        margins = self._sampled(solved, running)
        lifts: dict[int, float] = {}
        for place, limit in zip(*np.nonzero(margins.min(axis=1) < 0), strict=True):
            interval = running[place]
            along = margins[place, :, limit]
            checks = np.flatnonzero(self._owners == interval)
            fractions = (self._places[checks] - self._mesh.breaks[interval]) / self._mesh.widths[
                interval
            ]
            padded = np.pad(along, 1, constant_values=np.inf)
            for dip in np.flatnonzero((along < 0) & (along <= np.minimum(padded[:-2], padded[2:]))):
                after = np.clip(
                    np.searchsorted(fractions, dip / (_SAMPLES - 1)), 1, len(checks) - 1
                )
                for row in self._rows[checks[[after - 1, after]], limit]:
                    lifts[row] = max(lifts.get(row, 0.0), -along[dip])
        depths = np.array(list(lifts.values()))
        rows = np.array(list(lifts), dtype=int)
        return TrueErrors(rows, -_OVERLIFT * depths - _ROOM / 4, float(depths.max(initial=0.0)))

    def _sampled(self, solved: Iterate, intervals: Array) -> Array:
        """The margins through each of these: `(intervals, samples, limits)`."""
        mesh, places = solved.mesh, np.linspace(-1, 1, _SAMPLES)
        states, series = (
            mesh.series(each)[intervals] for each in (solved.states, solved.controls[:, :3])
        )
        states, vectors, slopes = (
            Piecewise(mesh.breaks, each).at_places(places).reshape(-1, each.shape[2])
            for each in (states, series, 2 * chebyshev.chebder(series, axis=1))
        )
        owners = np.repeat(intervals, _SAMPLES)
        sizes = np.linalg.norm(vectors, axis=1, keepdims=True)
        cuts = np.where(mesh.modes[owners, None] == Mode.FULL, sizes, np.maximum(sizes, 1.0))
        inputs = [states, vectors / cuts, sizes / cuts, slopes / cuts, mesh.widths[owners]]
        inputs.append(np.tile(solved.parameters, (len(owners), 1)))
        data = np.column_stack([self._levels[owners], np.full(len(owners), _ROOM / 2)])
        margins = self._limits.margins.values(np.column_stack(inputs), data)
        return margins.reshape(len(intervals), _SAMPLES, self._limits.count)


def _weights(mesh: Mesh, order: int) -> Array:
    """From the controls at the points to their polynomials' values, or their slopes against the
    fraction of an interval, at each check. It is sparse."""
    from scipy import sparse

    at_points, at_ends = [], []
    for degree in mesh.degrees:
        rule = radau(degree)
        series = chebyshev.chebder(rule.controls, order, scl=2)
        values = chebyshev.chebvander(np.append(2 * rule.points - 1, 1), len(series) - 1) @ series
        at_points.append(values[:-1])
        at_ends.append(values[-1:])
    return sparse.vstack([sparse.block_diag(at_points), sparse.block_diag(at_ends)]).tocsr()
