"""A plan of impulses as an NLP, by multiple shooting along each coast.

Nodes are at even steps of Sundman's variable, not of time. Each then keeps its place in a close
pass, however the time of that pass changes.
"""

from __future__ import annotations

import itertools
import math
from dataclasses import replace

import numpy as np

from ...solvers import Equations, Nlp, NlpResult
from ...solvers.correction import TrueErrors
from ...solvers.nlp import COST, Numbering, Term, linear
from ...solvers.rescaling import Sizes
from ...support.arrays import Array
from ..optimizer import Port
from ..optimizer.scheme import SingleShooting
from .clearance import CLEAR, dips, low_passes
from .model import ImpulseModel
from .plan import ImpulsePlan

# An arc of so many radians is nearly linear in its first state. Among several bodies, errors grow
# faster than the angle says.
_RADIANS_ABOUT_ONE_BODY = 2.0
_RADIANS_AMONG_BODIES = 0.7
# A constraint along the path is held at the nodes, and lifted where it dips between them.
_RADIANS_WITH_CONSTRAINTS = 0.2
# To place the nodes, a coast is sampled until no step is longer than this.
_RADIANS_A_SAMPLE = 0.3
# Past so many samples or arcs in one coast, each is made longer.
_MOST_ARCS = 4000
# Where propellant is worth nothing, as with time to gain, the primer vector is not defined.
_LEAST_PRICE = 1e-9
# In the unit of cost. A leg with no impulse must not lie on the bound of its delta-v.
_ROOM_BELOW_ZERO = 0.01
# An end may lie on a limit, and cannot be moved off it.
_MARGIN_AT_AN_END = -1e-8


def _node_times(model: ImpulseModel, plan: ImpulsePlan, start: float, end: float) -> Array:
    """The times of one coast's nodes, but for the last."""
    times = np.linspace(start, end, 9)
    while True:
        rates = np.nan_to_num(model.sundman_rates(times, plan.states(times)))
        radians = np.diff(times) * (rates[1:] + rates[:-1]) / 2
        is_long = radians > _RADIANS_A_SAMPLE
        if not is_long.any() or len(times) > _MOST_ARCS:
            break
        times = np.sort(np.append(times, (times[1:] + times[:-1])[is_long] / 2))
    widest = _RADIANS_AMONG_BODIES
    if model.margins is not None:
        widest = _RADIANS_WITH_CONSTRAINTS
    elif model.problem.forces.is_about_one_body:
        widest = _RADIANS_ABOUT_ONE_BODY
    swept = np.append(0, np.cumsum(radians))
    count = int(np.clip(math.ceil(swept[-1] / widest), 1, _MOST_ARCS))
    return np.interp(np.arange(count) * swept[-1] / count, swept, times)


class Transcription:
    """A node's state follows any impulse there. The arcs of one coast share a step.

    The cost is the delta-v in `cost_unit`, with a mass `leak` in each impulse's size.
    """

    def __init__(
        self, model: ImpulseModel, plan: ImpulsePlan, leak: float, cost_unit: float
    ) -> None:
        self._model, self._plan, self._leak, self.cost_unit = model, plan, leak, cost_unit
        times = [_node_times(model, plan, *pair) for pair in itertools.pairwise(plan.times)]
        # The node at each of the plan's times, and whether it has an impulse.
        self._knots = np.cumsum([0, *map(len, times)])
        self._fires = plan.sizes > 0

        columns, self._rows = Numbering(), Numbering()
        self._states = columns.take("state", self._knots[-1] + 1, 6)
        self._times = columns.take("time", len(self._states))
        self._steps = columns.take("step", len(times))
        self._impulses = columns.take("impulse", int(self._fires.sum()), 3)
        self._free = [columns.take(f"end{i}", len(free)) for i, free in enumerate(plan.free)]
        # With a mass to follow, the impulses add up to a variable, on which the cost depends.
        self._delta_v = columns.take("delta_v", int(model.follows_mass))
        self._nodes = np.column_stack([self._states, self._times])
        self._joins = self._rows.take("joins", len(self._states) + 1, 6)
        self._spans = self._rows.take("spans", len(times))
        self._sum = self._rows.take("delta_v", int(model.follows_mass))
        self._spacing = self._rows.take("spacing", len(self._states) - 1, 1)
        self._margins = self._rows.take("margins", len(self._states), model.margin_count)
        self._lower_limits: list[tuple[Array, Array | float]] = [(self._spans, 0.0)]

        lower, upper = self._variable_bounds(columns.count)
        x = self._start(columns.count, np.concatenate([*times, plan.times[-1:]])).clip(lower, upper)
        rates = model.sundman_rates(x[self._times], x[self._states])
        terms = [
            *self._continuity_terms(),
            *self._cost_terms(),
            *self._spacing_terms(x, rates),
            *self._clearance_terms(x),
        ]
        least, most = np.zeros((2, self._rows.count))
        for rows, limit in self._lower_limits:
            least[rows], most[rows] = limit, np.inf
        equations = Equations([t for t in terms if len(t.columns)], columns.count, len(least))
        self.nlp = Nlp(equations, x, lower, upper, least, most, columns.groups)
        self.sizes = self._local_sizes(x, rates)

    def _variable_bounds(self, count: int) -> tuple[Array, Array]:
        lower, upper = np.full(count, -np.inf), np.full(count, np.inf)
        for own, end in zip(self._free, self._model.problem.ends, strict=True):
            lower[own], upper[own] = end.bounds
        # The total impulse falls without bound as this goes negative, which would lure the solver.
        lower[self._delta_v] = -_ROOM_BELOW_ZERO
        return lower, upper

    def _start(self, count: int, times: Array) -> Array:
        plan, x = self._plan, np.zeros(count)
        x[self._times] = times
        x[self._impulses] = plan.impulses[self._fires]
        x[self._free[0]], x[self._free[1]] = plan.free
        x[self._delta_v] = np.hypot(plan.sizes[self._fires], self._leak).sum() / self.cost_unit
        x[self._states] = plan.states(np.maximum.accumulate(times))
        # Where a coast has no length, its start comes before the impulse at its end.
        for knot in np.flatnonzero(np.diff(plan.times) <= 0):
            x[self._states[self._knots[knot], 3:]] -= plan.impulses[knot + 1]
        return x

    def _continuity_terms(self) -> list[Term]:
        """From the departure through each arc and impulse to the arrival, and forward in time."""
        joins, times = self._joins, self._times[self._knots]
        arcs = np.column_stack([self._nodes[:-1], self._times[1:]])
        ends = [
            Term(self._model.ends[side], self._end_columns(side)[None], joins[-side][None])
            for side in (0, 1)
        ]
        return [
            self._model.coast.between_times(arcs, joins[1:-1]),
            *ends,
            linear(joins[:-1], self._states, -1.0),
            linear(joins[-1], self._states[-1], 1.0),
            linear(joins[self._knots[self._fires], 3:], self._impulses, 1.0),
            linear(self._spans, times[1:], 1.0),
            linear(self._spans, times[:-1], -1.0),
        ]

    def _cost_terms(self) -> list[Term]:
        model, count = self._model, len(self._impulses)
        rows = np.full((count, 1), self._sum[0] if model.follows_mass else COST)
        data = np.tile([self._leak, self.cost_unit], (count, 1))
        terms = [Term(model.size, self._impulses, rows, data)]
        if model.follows_mass:
            spending = np.append(self._free[0], self._delta_v)[None]
            unit = np.array([[self.cost_unit]])
            terms.append(linear(self._sum, self._delta_v, -1.0))
            terms.append(Term(model.total_impulse, spending, np.array([[COST]]), unit))
        return terms

    def _spacing_terms(self, x: Array, rates: Array) -> list[Term]:
        """Each arc keeps its proportion of its coast's step. This sets the steps in `x`."""
        counts = np.diff(self._knots)
        coasts = np.repeat(np.arange(len(counts)), counts)
        radians = np.diff(x[self._times]) * 2 / (1 / rates[1:] + 1 / rates[:-1])
        x[self._steps] = np.bincount(coasts, radians, len(counts)) / counts
        steps = self._steps[coasts]
        rows = self._spacing
        half_span = self._model.half_span
        weights = np.divide(radians, x[steps], out=np.ones_like(radians), where=x[steps] > 0)
        return [
            linear(rows[:, 0], self._times[1:], 1.0),
            linear(rows[:, 0], self._times[:-1], -1.0),
            Term(half_span, np.column_stack([self._nodes[:-1], steps]), rows, weights[:, None]),
            Term(half_span, np.column_stack([self._nodes[1:], steps]), rows, weights[:, None]),
        ]

    def _clearance_terms(self, x: Array) -> list[Term]:
        model, terms = self._model, []
        for body, log_periapsis in enumerate(model.log_periapses):
            arcs, least = low_passes(model, body, x[self._nodes])
            rows = self._rows.take("pass", len(arcs))
            terms.append(Term(log_periapsis, self._nodes[arcs], rows[:, None]))
            self._lower_limits.append((rows, least))
        if model.margins is not None:
            terms.append(Term(model.margins, self._nodes, self._margins))
            self._lower_limits.append((self._margins, CLEAR))
            self._lower_limits.append((self._margins[[0, -1]], _MARGIN_AT_AN_END))
        return terms

    def _local_sizes(self, x: Array, rates: Array) -> Sizes:
        """The natural units. Those of position and velocity follow the nearest body."""
        sizes = Sizes(np.ones(len(x)), np.ones(self._rows.count))
        local = self._model.problem.forces.state_sizes(x[self._times], x[self._states[:, :3]])
        sizes.variables[self._states] = local
        sizes.variables[self._impulses] = self.cost_unit
        sizes.rows[self._joins] = np.vstack([local, local[-1:]])
        sizes.rows[self._spacing[:, 0]] = 1 / rates[1:]
        return sizes

    def _end_columns(self, side: int) -> Array:
        return np.append(self._free[side], self._times[-side])

    def flight_errors(self, x: Array) -> TrueErrors:
        """A leak adds to the delta-v, and so takes mass that is not really burnt. And an arc may
        pass a constraint between its nodes."""
        true_sum = np.linalg.norm(x[self._impulses], axis=1).sum() / self.cost_unit
        excess = true_sum - x[self._delta_v]
        leaked = TrueErrors(self._sum, excess, np.abs(excess).max(initial=0) * self.cost_unit)
        return TrueErrors.together([leaked, dips(self._model, x[self._nodes], self._margins)])

    @property
    def ports(self) -> tuple[Port, Port]:
        columns = [self._end_columns(side) for side in (0, 1)]
        if self._model.follows_mass:
            columns[1] = np.concatenate([self._free[0], self._delta_v, columns[1]])
        first, last = (
            Port(function, own, np.eye(len(own))[-1], np.array([self.cost_unit]))
            for function, own in zip(self._model.ports, columns, strict=True)
        )
        return first, last

    @property
    def burning(self) -> Array:
        """The columns of the times of the first impulse and of the last, if any."""
        fired = self._times[self._knots[self._fires]]
        return fired[[0, -1]] if len(fired) else fired

    def with_times_held(self, nlp: Nlp) -> Nlp:
        """With the times of the impulses fixed, but not those of the ends."""
        held = self._times[self._knots[1:-1]]
        lower = nlp.lower.copy()
        upper = nlp.upper.copy()
        lower[held] = upper[held] = nlp.start[held]
        return replace(nlp, lower=lower, upper=upper)

    def with_first_coast_held(self, nlp: Nlp) -> Nlp:
        """At its length, if it comes before any impulse."""
        if self._fires[0] or not len(self._spans):
            return nlp
        first = self._spans[0]
        least = nlp.least.copy()
        most = nlp.most.copy()
        least[first] = most[first] = self._plan.times[1] - self._plan.times[0]
        return replace(nlp, least=least, most=most)

    @property
    def single_shooting(self) -> SingleShooting:
        return SingleShooting(self._states.ravel(), self._joins[:-1].ravel(), self._flown)

    def _flown(self, x: Array) -> Array:
        """The variables with each node's state flown from the impulse before it."""
        x = x.copy()
        departure = self._model.problem.ends.departure
        times = x[self._times]
        states = np.zeros(self._states.shape)
        states[self._knots[self._fires], 3:] = x[self._impulses]
        states[:1] += departure.at(x[self._free[0]][None], times[:1])
        for first, last in itertools.pairwise(self._knots):
            own = slice(first + 1, last + 1)
            start = np.full(last - first, first)
            states[own] += self._model.coast.flown(states[start], times[start], times[own])
        x[self._states] = states
        return x

    def nodes(self, x: Array) -> tuple[Array, Array, Array]:
        """The time, the state and the impulse at each node."""
        impulses = np.zeros((len(self._states), 3))
        impulses[self._knots[self._fires]] = x[self._impulses]
        return np.maximum.accumulate(x[self._times]), x[self._states], impulses

    def costates(self, result: NlpResult) -> Array:
        """At each node, the gradient of the delta-v in the state."""
        joins = result.multipliers[self._joins]
        times, states, _ = self.nodes(result.x)
        gradients = joins[1:].copy()
        if len(times) > 1:
            transitions = self._model.coast.transitions(states[:-1], times[:-1], times[1:])
            gradients[:-1] = np.einsum("ni,nij->nj", joins[1:-1], transitions)
        # With a mass to follow, this multiplier is what a unit of delta-v really costs.
        (price,) = result.multipliers[self._sum] if len(self._sum) else (1.0,)
        return np.asarray(gradients * self.cost_unit / max(price, _LEAST_PRICE))

    def plan_at(self, x: Array) -> ImpulsePlan:
        times, states, impulses = self.nodes(x)
        return replace(
            self._plan,
            times=times[self._knots],
            impulses=impulses[self._knots],
            states=self._model.coast.through(times, states),
            free=(x[self._free[0]], x[self._free[1]]),
        )
