"""The transfer as an NLP over nodes, with an impulse at each."""

from __future__ import annotations

from dataclasses import dataclass, fields

import casadi as ca
import numpy as np
from casadi import SX

from ...engine import Evaluator
from ...models import Ocp
from ...models.boundaries.sets import BoundarySet
from ...solvers import Equations, Nlp, NlpResult
from ...solvers.nlp import COST, Expression, Linear, Numbering, Term
from ...support.arrays import Array
from ..coasts import Coast, coast_in, components
from .impulses import LeakingImpulse, RegularizedImpulse


@dataclass(frozen=True, eq=False)
class Unknowns:
    """The unknowns as physical arrays, in three dimensions. `states` follow the impulses."""

    duration: float
    states: Array
    impulses: Array
    departure: Array
    arrival: Array

    @property
    def delta_v(self) -> float:
        return float(np.linalg.norm(self.impulses, axis=1).sum())


@dataclass(eq=False)
class Transcription:
    """Each node stands for the time that is nearer to it than to any other.

    That is half a step at an end, unless `overhangs` gives that end a whole one. The variable
    `spent` carries the delta-v so far, which keeps the thrust limit sparse. `energy_scale` is a
    typical thrust, which brings the energy cost to the size of a delta-v. The nodes are at equal
    steps in time.
    """

    problem: Ocp
    count: int
    impulse: RegularizedImpulse | LeakingImpulse
    is_planar: bool = False
    meets_midway: bool = False
    overhangs: tuple[bool, bool] = (False, False)
    energy_scale: float = 1.0

    def __post_init__(self) -> None:
        problem, count, impulse = self.problem, self.count, self.impulse
        is_planar, meets_midway = self.is_planar, self.meets_midway
        self.fractions = np.linspace(0, 1, count)
        padded = np.pad(self.fractions, 1, "reflect", reflect_type="odd")
        edges = (padded[1:] + padded[:-1]) / 2
        self.edges = np.clip(edges, -int(self.overhangs[0]), 1 + self.overhangs[1])
        self._varied = components(is_planar)
        self._width = 2 if is_planar else 3
        width = self._width
        columns = Numbering()
        rows = Numbering()

        self.positions = columns.take("position", count, width)
        self._states = np.hstack([self.positions, columns.take("velocity", count, width)])
        self._impulses = columns.take("impulse", count, width)
        self._spent = columns.take("spent", count)
        self.duration = columns.take("duration", 1)
        self.departure = columns.take("departure", problem.ends.departure.size)
        self.arrival = columns.take("arrival", problem.ends.arrival.size)
        self._incoming = columns.take("incoming_velocity", count if meets_midway else 0, width)
        self._joins = rows.take("joins", count + 1, 2 * width)
        self._sums = rows.take("sums", count)
        self._limits = rows.take("limits", count if problem.propulsion.is_limited else 0)
        self._kicks = rows.take("kicks", count, width) if meets_midway else self._joins[:-1, width:]

        root = SX.sym("root", width)
        self._delta_v = Evaluator.of([root], [impulse.delta_v(root), impulse.size(root)])
        self._forward = self._coast_term(
            coast_in(problem.forces, is_planar, clocks=1), 0.5 if meets_midway else 1.0
        )
        terms = [self._forward, self._node_term(), *self._joining_terms(is_planar, meets_midway)]
        self._groups = columns.groups
        self.equations = Equations(terms, columns.count, rows.count)

    def __reduce__(self) -> tuple[type[Transcription], tuple[object, ...]]:
        # Its expressions do not pickle, and are quick to make again.
        return Transcription, tuple(getattr(self, field.name) for field in fields(self))

    def nlp(self, nodes: Unknowns) -> Nlp:
        problem = self.problem
        x = self.pack(nodes)
        lower, upper = np.full(len(x), -np.inf), np.full(len(x), np.inf)
        lower[self.duration] = max(problem.timing.shortest, 1e-9)
        upper[self.duration] = problem.timing.longest
        for columns, end in (
            (self.departure, problem.ends.departure),
            (self.arrival, problem.ends.arrival),
        ):
            lower[columns], upper[columns] = end.bounds
        least, most = np.zeros((2, self.equations.constraints))
        least[self._limits] = -np.inf
        return Nlp(self.equations, x, lower, upper, least, most, self._groups)

    def pack(self, nodes: Unknowns) -> Array:
        x = np.zeros(self.equations.variables)
        impulses = nodes.impulses[:, : self._width]
        x[self._states] = nodes.states[:, self._varied]
        x[self._impulses] = self.impulse.variables(impulses)
        x[self._spent] = np.cumsum(self._delta_v(x[self._impulses])[1])
        x[self.duration] = nodes.duration
        x[self.departure], x[self.arrival] = nodes.departure, nodes.arrival
        if self._incoming.size:
            x[self._incoming] = x[self._states[:, self._width :]] - impulses
        return x

    def unpack(self, x: Array) -> Unknowns:
        impulses = np.zeros((self.count, 3))
        impulses[:, : self._width] = self._delta_v(x[self._impulses])[0]
        states = self._in_space(x[self._states])
        return Unknowns(
            float(x[self.duration[0]]), states, impulses, x[self.departure], x[self.arrival]
        )

    def costates(self, result: NlpResult) -> tuple[Array, Array]:
        """At each node, the cost's gradient in the state, and its price for more delta-v."""
        term = self._forward
        joins = result.multipliers[self._joins]
        jacobians = term.element.jacobians(result.x[term.columns], term.data)
        transitions = jacobians.reshape(self.count - 1, 2 * self._width, -1)[..., :-1]
        gradients = np.vstack([np.einsum("ni,nij->nj", joins[1:-1], transitions), joins[-1]])
        return self._in_space(gradients), result.multipliers[self._sums]

    def _in_space(self, rows: Array) -> Array:
        states = np.zeros((len(rows), 6))
        states[:, self._varied] = rows
        return states

    def _with_duration(self, columns: Array) -> Array:
        return np.column_stack([columns, np.repeat(self.duration, len(columns))])

    def _coast_term(self, coast: Coast, reach: float) -> Term:
        """From each node, for `reach` steps: forward, or if negative backward from its arrival."""
        if reach > 0:
            states = self._states[:-1]
            starts = self.fractions[:-1]
        else:
            states = np.hstack([self.positions, self._incoming])[1:]
            starts = self.fractions[1:]
        spans = np.column_stack([starts, reach * np.diff(self.fractions)])
        return Term(coast, self._with_duration(states), self._joins[1:-1], spans)

    def _node_term(self) -> Term:
        """Each node's impulse, its part of the cost and of the delta-v, and its thrust limit."""
        problem, propulsion = self.problem, self.problem.propulsion
        root, spent, duration = SX.sym("root", self._width), SX.sym("spent"), SX.sym("duration")
        width = SX.sym("width")
        size = self.impulse.size(root)
        window = width * duration
        # Thrust times window, by the rocket equation, so that the limit holds exactly.
        mass = problem.ends.initial_mass * propulsion.mass_ratio(spent)
        burnt = propulsion.total_impulse(size) * mass
        costs = {
            "fuel": size,
            "energy": burnt**2 / (window * self.energy_scale),
            "time": duration / self.count,
        }
        outputs = [self.impulse.delta_v(root), size - spent, costs[problem.objective]]
        rows = [self._kicks, self._sums, np.full(self.count, COST)]
        if self._limits.size:
            outputs.append(burnt - propulsion.rated_thrust * window)
            rows.append(self._limits)
        inputs = ca.vertcat(root, spent, duration)
        return Term(
            Expression(inputs, ca.vertcat(*outputs), width),
            self._with_duration(np.column_stack([self._impulses, self._spent])),
            np.column_stack(rows),
            np.diff(self.edges)[:, None],
        )

    def _joining_terms(self, is_planar: bool, meets_midway: bool) -> list[Term]:
        """The two ends, and the parts of the continuity constraints that are linear."""
        problem, width, joins = self.problem, self._width, self._joins
        plus = [(self._states[-1], joins[-1]), (self._spent[:-1], self._sums[1:])]
        minus = [(self._states[:, width:], self._kicks)]
        terms = [
            self._end_term(problem.ends.departure, 1, self.departure, joins[0]),
            self._end_term(problem.ends.arrival, -1, self.arrival, joins[-1]),
        ]
        if meets_midway:
            terms.append(
                self._coast_term(coast_in(problem.forces, is_planar, -1.0, clocks=1), -0.5)
            )
            plus.append((self._incoming, self._kicks))
            minus.append((np.append(self.positions[0], self._incoming[0]), joins[0]))
        else:
            minus.append((self.positions, joins[:-1, :width]))
        for sign, pairs in ((1, plus), (-1, minus)):
            columns, rows = (
                np.concatenate([p.ravel() for p in part]) for part in zip(*pairs, strict=True)
            )
            signs = np.full((len(rows), 1), float(sign))
            terms.append(Term(Linear(), columns[:, None], rows[:, None], signs))
        return terms

    def _end_term(self, boundary: BoundarySet, sign: int, columns: Array, rows: Array) -> Term:
        """The departure's state if `sign` is 1, or minus the arrival's if it is -1."""
        free, duration = SX.sym("free", boundary.size), SX.sym("duration")
        state = sign * boundary.state(free, duration if sign < 0 else SX(0))[self._varied]
        end = Expression(ca.vertcat(free, duration), state)
        return Term(end, self._with_duration(columns[None]), rows[None])
