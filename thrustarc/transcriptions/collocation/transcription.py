"""One phase on one mesh of Radau points, as an NLP."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...models.dynamics.force_model import CLOSE_PASS
from ...models.phases.phased_problem import LEAST_MASS
from ...models.problem.coordinates import LONGITUDE
from ...solvers import Equations, Nlp, NlpResult
from ...solvers.nlp import COST, Expression, Numbering, Term, linear
from ...solvers.rescaling import Sizes
from ...support.arrays import Array
from ...support.units import TURN
from ..optimizer import Port
from .control_limits import Columns, ControlChecks, has_control_limits
from .iterate import Iterate
from .mesh import Mode, radau
from .model import CONTROLS, MASS, STATES, TIME, Model

# An interval may all but vanish, which shows that its arc is not needed.
_NARROWEST = 1e-7
# In radians of an orbit for each of its points: the most that an interval may come to span.
_SWEEP_A_POINT = 0.2
# The end of a coast is this far into the light, in the shadow's own function, which is an angle.
_SUNLIT = 1e-8
# An end may lie on a limit of the path, and cannot be moved off it.
_MARGIN_AT_AN_END = -1e-8
# A control of full size needs no leak, but for its derivatives to be finite.
_NO_LEAK = 1e-9


@dataclass(frozen=True)
class Smoothing:
    """A free control's mass `leak`, and the width of a shadow's `edge` in radii. With no width,
    the mesh must have a break at each edge."""

    leak: float
    edge: float = 0.0
    # Kept from the limits on the control, besides the usual.
    room: float = 0.0
    # Whether the control of a burn must have its full size, and not just at most that.
    is_tight: bool = False


class Transcription:
    """Each interval's width is a variable, tied to the next one's in the same arc.

    Its cost is in `cost_unit`, which makes that of one point about one, as IPOPT's barrier needs.
    """

    def __init__(self, model: Model, start: Iterate, smoothing: Smoothing) -> None:
        self.model, self.mesh, self._start = model, start.mesh, start
        problem = model.problem
        points = len(start.controls)
        self._is_tight = smoothing.is_tight
        self._columns = columns = Numbering()
        self.states = columns.take("state", points + 1, STATES)
        self._controls = columns.take("control", points, CONTROLS)
        self._widths = columns.take("width", len(self.mesh.degrees))
        self._frees = [
            columns.take(key, getattr(problem.ends, key).size) for key in ("departure", "arrival")
        ]
        self.parameters = columns.take("parameter", len(problem.forces.parameters))

        self._rows = rows = Numbering()
        self.motion = rows.take("motion", points, STATES)
        self._cones = rows.take("cones", points)
        self.margins = rows.take("margins", points, model.margins.numel())
        self.sweeps = np.zeros(0, dtype=int)
        self._row_bounds: list[tuple[Array, Array | float, Array | float]] = []

        duration = start.states[-1, TIME] - start.states[0, TIME]
        typical_cost = duration if problem.objective == "time" else duration * model.thrust
        self.cost_unit = float(typical_cost / points)
        self.levels = start.levels(model)
        terms = [
            self._points_term(smoothing),
            self._derivatives_term(),
            *self._spacing_terms(),
            self._end_term(0),
            self._end_term(1),
            *self._edge_terms(smoothing),
        ]
        self.integrals = columns.take("integral", len(problem.integrands))
        self.integral_rows = rows.take("integrals", len(problem.integrands))
        self.integral_units = self._first_integrals = np.zeros(0)
        if problem.integrands:
            terms += self._integral_terms()
        self.checks: ControlChecks | None = None
        if has_control_limits(model):
            own = Columns(self.states, self._controls, self._widths, self.parameters)
            self.checks = ControlChecks(
                model, self.mesh, self.levels, own, columns, rows, smoothing.room
            )
            terms += [term for term in self.checks.terms if len(term.columns)]
            self._row_bounds += self.checks.row_bounds
        if problem.objective == "time":
            signs = np.array([-1.0, 1.0]) / self.cost_unit
            terms.append(linear(np.array(COST), self.states[[0, -1], TIME], signs))
        self.equations = Equations(terms, columns.count, rows.count)

    def nlp(self, barrier: float) -> Nlp:
        bounds = *self._variable_bounds(), *self._bounds_of_rows()
        return Nlp(self.equations, self._pack(self._start), *bounds, self._columns.groups, barrier)

    def local_sizes(self) -> Sizes:
        """For Cartesian coordinates. Those of position and velocity follow the nearest body."""
        sizes = Sizes(np.ones(self.equations.variables), np.ones(self.equations.constraints))
        states = self._start.states
        local = self.model.problem.forces.state_sizes(states[:, TIME], states[:, :3])
        sizes.variables[self.states[:, :6]], sizes.rows[self.motion[:, :6]] = local, local[:-1]
        return sizes

    @property
    def ports(self) -> tuple[Port, Port]:
        columns = [np.append(self.states[-side], self._frees[side]) for side in (0, 1)]
        first, last = (
            Port(self.model.end(side).port, own, np.eye(len(own))[TIME])
            for side, own in enumerate(columns)
        )
        return first, last

    @property
    def burning(self) -> Array:
        """The columns of the times of the first ignition and of the last cutoff, if any."""
        running = np.flatnonzero(self.mesh.modes != Mode.OFF)
        if not len(running):
            return running
        return np.asarray(self.states[self.mesh.firsts[[running[0], running[-1] + 1]], TIME])

    def unpack(self, x: Array) -> Iterate:
        first = x[self.states[0, self.model.independent]]
        mesh = replace(self.mesh, breaks=first + np.append(0, np.cumsum(x[self._widths])))
        departure, arrival = (x[columns] for columns in self._frees)
        return Iterate(
            mesh, x[self.states], x[self._controls], departure, arrival, x[self.parameters]
        )

    def costates(self, result: NlpResult) -> Array:
        """At each point. That of the independent variable makes the Hamiltonian zero."""
        found, model = self.unpack(result.x), self.model
        costates = -result.multipliers[self.motion] / self.mesh.weights[:, None] * self.cost_unit
        levels = self.levels[self.mesh.owners, None]
        rates, running = model.rates(found.states[:-1], found.parameters, found.controls, levels)
        costates[:, model.independent] -= (costates * rates).sum(axis=1) + running[:, 0]
        return np.asarray(costates)

    def end_weights(self) -> Array:
        """How each point's equations of motion answer a move of its interval's end."""
        return np.concatenate([radau(degree).derivative[:, -1] for degree in self.mesh.degrees])

    def _pack(self, iterate: Iterate) -> Array:
        x = np.zeros(self.equations.variables)
        x[self.states], x[self._controls] = iterate.states, iterate.controls
        x[self._widths], x[self.parameters] = iterate.mesh.widths, iterate.parameters
        x[self._frees[0]], x[self._frees[1]] = iterate.departure, iterate.arrival
        x[self.integrals] = self._first_integrals
        if self.checks is not None:
            self.checks.fill(x)
        return x

    def _variable_bounds(self) -> tuple[Array, Array]:
        model, mesh, problem = self.model, self.mesh, self.model.problem
        lower = np.full(self.equations.variables, -np.inf)
        upper = -lower

        def bound(columns: Array, low: Array | float, high: Array | float) -> None:
            lower[columns] = np.maximum(lower[columns], low)
            upper[columns] = np.minimum(upper[columns], high)

        modes = mesh.modes[mesh.owners]
        throttles = self._controls[:, 3]
        is_full = (modes == Mode.FULL) | (model.is_steady & (modes != Mode.OFF))
        bound(throttles, is_full, problem.propulsion.throttle_bounds[1])
        bound(self._controls[modes == Mode.OFF], 0.0, 0.0)
        # An interval that grew further would no longer be accurate.
        bound(self._widths, _NARROWEST, 3 * mesh.widths + 0.2 * np.median(mesh.widths))
        bound(self.states[1:, MASS], LEAST_MASS, np.inf)
        if not problem.ends.departure.mass_varies:
            bound(self.states[0, MASS], problem.ends.initial_mass, problem.ends.initial_mass)
        bound(self.states[mesh.firsts[mesh.arc_ends], model.independent], *mesh.reach.T)
        if model.independent == LONGITUDE:
            # The elements are singular where the semi-latus rectum is zero.
            bound(self.states[:, 0], 0.1 * self._start.states[:, 0].min(), np.inf)
        for columns, end in zip(self._frees, problem.ends, strict=True):
            bound(columns, *end.bounds)
        bound(self.parameters[: len(problem.parameter_ranges)], *problem.parameter_bounds)
        return lower, upper

    def _bounds_of_rows(self) -> tuple[Array, Array]:
        least, most = np.zeros((2, self.equations.constraints))
        modes = self.mesh.modes[self.mesh.owners]
        # A burn gains by full thrust, so it is left the convex cone, unless the engine cannot
        # rest, or a lesser thrust could slip through a limit.
        is_convex = not (self.model.is_steady or self.checks or self._is_tight)
        most[self._cones[(modes != Mode.FULL) | is_convex]] = np.inf
        least[self._cones[modes == Mode.OFF]] = -1.0
        most[self.margins] = np.inf
        least[self.margins[0]] = _MARGIN_AT_AN_END
        for rows, low, high in self._row_bounds:
            least[rows], most[rows] = low, high
        return least, most

    def _with_parameters(self, columns: Array) -> Array:
        return np.hstack([columns, np.tile(self.parameters, (len(columns), 1))])

    def _points_term(self, smoothing: Smoothing) -> Term:
        """The rates, the control's cone, the running cost and the margins, at every point."""
        mesh, is_soft = self.mesh, smoothing.edge > 0
        inputs = np.column_stack([self.states[:-1], self._controls, self._widths[mesh.owners]])
        costs = np.full(len(inputs), COST)
        leaks = np.where(mesh.modes[mesh.owners] == Mode.FREE, smoothing.leak, _NO_LEAK)
        edges_or_levels = (
            np.full(len(inputs), smoothing.edge) if is_soft else self.levels[mesh.owners]
        )
        return Term(
            self.model.point(is_soft),
            self._with_parameters(inputs),
            np.column_stack([self.motion, self._cones, costs, self.margins]),
            np.column_stack([mesh.weights / self.cost_unit, leaks, edges_or_levels]),
        )

    def _integral_terms(self) -> list[Term]:
        """Each of the user's integrals is a variable, in a unit of about its size."""
        mesh = self.mesh
        start = self._start
        count = len(self.integrals)
        columns = np.column_stack([self.states[:-1], self._controls, self._widths[mesh.owners]])
        parameters = np.tile(start.parameters, (len(columns), 1))
        inputs = np.column_stack(
            [start.states[:-1], start.controls, mesh.widths[mesh.owners], parameters]
        )
        data = np.column_stack([self.levels[mesh.owners], np.tile(mesh.weights[:, None], count)])
        parts = np.nan_to_num(self.model.integrands.values(inputs, data))
        sizes = np.abs(parts).sum(axis=0)
        self.integral_units = np.where(sizes > 0, sizes, 1.0)
        self._first_integrals = parts.sum(axis=0) / self.integral_units
        data[:, 1:] /= self.integral_units
        rows = np.tile(self.integral_rows, (len(columns), 1))
        sums = Term(self.model.integrands, self._with_parameters(columns), rows, data)
        return [sums, linear(self.integral_rows, self.integrals, -1.0)]

    def _derivatives_term(self) -> Term:
        """The derivatives of the states' polynomials, which the rates must match."""
        mesh, entries = self.mesh, []
        for degree in np.unique(mesh.degrees):
            firsts = mesh.firsts[:-1][mesh.degrees == degree, None, None]
            equations = np.arange(degree)[:, None]
            values = np.arange(degree + 1)
            parts = (
                self.motion[firsts + equations],
                self.states[firsts + values],
                radau(degree).derivative[..., None],
            )
            entries.append([part.ravel() for part in np.broadcast_arrays(*parts)])
        return linear(*map(np.concatenate, zip(*entries, strict=True)))

    def _edge_terms(self, smoothing: Smoothing) -> list[Term]:
        """Coasts end in the light, and the power changes its level at breaks of the mesh."""
        model, mesh, levels, terms = self.model, self.mesh, self.levels, []
        if len(mesh.edges):
            rows = self._rows.take("edges", len(mesh.edges), model.light.numel())
            places = self.states[mesh.firsts[mesh.arc_ends[mesh.edges]]]
            terms.append(Term(Expression(model.state, model.light), places, rows))
            self._row_bounds.append((rows, _SUNLIT, np.inf))
        changes = np.flatnonzero(np.diff(levels)) + 1
        if len(changes) and not smoothing.edge:
            which = np.eye(model.switches.numel())[np.minimum(levels[changes - 1], levels[changes])]
            places = self._with_parameters(self.states[mesh.firsts[changes]])
            rows = self._rows.take("crossings", len(changes), 1)
            terms.append(Term(model.crossing, places, rows, which))
        return terms

    def _spacing_terms(self) -> list[Term]:
        """The intervals of an arc keep their proportions. Where a path has close passes, that is
        in Sundman's variable, or the optimizer would move a pass to where the mesh is coarse."""
        mesh = self.mesh
        tied = np.flatnonzero(np.diff(mesh.arcs) == 0)
        totals = mesh.widths[tied] + mesh.widths[tied + 1]
        ties = np.tile(self._rows.take("ties", len(tied)), 2)
        intervals = np.append(tied, tied + 1)
        factors = np.append(mesh.widths[tied + 1] / totals, -mesh.widths[tied] / totals)
        rates = self.model.sundman_rates(self._start.states[mesh.middles])[0][:, 0]
        if self.model.independent == LONGITUDE or not rates.max() > CLOSE_PASS * rates.min():
            return [linear(ties, self._widths[intervals], factors)]
        columns = np.column_stack([self.states[mesh.middles], self._widths])[intervals]
        data = (factors / rates[intervals])[:, None]
        return [Term(self.model.sundman_width, columns, ties[:, None], data), self._sweeps_term()]

    def _sweeps_term(self) -> Term:
        """No interval may come to sweep much of an orbit, at the rate of either of its ends."""
        mesh, count = self.mesh, len(self.mesh.degrees)
        points = np.append(mesh.firsts[:-1], mesh.firsts[1:])
        intervals = np.tile(np.arange(count), 2)
        rates = self.model.sundman_rates(self._start.states[points])[0][:, 0]
        widest = _SWEEP_A_POINT * mesh.degrees[intervals]
        self.sweeps = self._rows.take("sweeps", 2 * count)
        # One that is wider already is given a little room to move.
        most = np.maximum(1.2 * rates * mesh.widths[intervals], widest)
        self._row_bounds.append((self.sweeps, -np.inf, most))
        columns = np.column_stack([self.states[points], self._widths[intervals]])
        return Term(
            self.model.sundman_width, columns, self.sweeps[:, None], np.ones((2 * count, 1))
        )

    def _end_term(self, side: int) -> Term:
        """An end lies in its set, on the turn of longitude that it starts on."""
        start = self._start
        key = ("departure", "arrival")[side]
        end = self.model.end(side)
        columns = self._with_parameters(np.append(self.states[-side], self._frees[side])[None])
        here = np.concatenate([start.states[-side], getattr(start, key), start.parameters])
        gaps = end.expression.values(here[None], np.zeros((1, 1)))[0]
        turns = np.round(gaps[LONGITUDE] / TURN)
        gap_rows = self._rows.take(key, end.gaps)
        margin_rows = self._rows.take(f"{key}_margins", len(gaps) - end.gaps)
        self._row_bounds.append((margin_rows, _MARGIN_AT_AN_END, np.inf))
        rows = np.append(gap_rows, margin_rows)[None]
        return Term(end.expression, columns, rows, np.array([[turns]]))
