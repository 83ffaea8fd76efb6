"""A plan of impulses as an NLP, by multiple shooting along each coast."""

from __future__ import annotations

import itertools
import math
from dataclasses import replace

import casadi as ca
import numpy as np
from casadi import SX

from ...models import Ocp
from ...models.dynamics.force_model import ForceModel
from ...solvers import Equations, Nlp, NlpResult
from ...solvers.correction import TrueErrors
from ...solvers.nlp import COST, Expression, Numbering, Term, linear
from ...solvers.rescaling import Sizes
from ...support.arrays import Array
from ..coasts import Coast
from ..optimizer import Port
from ..optimizer.scheme import SingleShooting
from .plan import ImpulsePlan

# An arc of under half a turn is nearly linear in its first state.
_RADIANS_AN_ARC = 2.5
# Past so many arcs in one coast, each is made longer.
_MOST_ARCS = 400
# Where propellant is worth nothing, as with time to gain, the primer vector is not defined.
_LEAST_PRICE = 1e-9
# In the unit of cost. A leg with no impulse must not lie on the bound of its delta-v.
_ROOM_BELOW_ZERO = 0.01

# Phases under the same forces share one element, so that all their coasts are flown together.
_coasts: dict[ForceModel, Coast] = {}
_MOST_COASTS_KEPT = 4


def _coast_in(problem: Ocp) -> Coast:
    if problem.forces not in _coasts:
        if len(_coasts) >= _MOST_COASTS_KEPT:
            _coasts.clear()
        _coasts[problem.forces] = Coast(problem, is_planar=False, clocks=2)
    return _coasts[problem.forces]


class Elements:
    """The small functions that every NLP of one phase shares.

    If it `follows_mass`, the cost is the total impulse, and the end has the mass that is left.
    Otherwise the cost is the delta-v, which does not depend on the mass.
    """

    def __init__(self, problem: Ocp, follows_mass: bool = False) -> None:
        self.problem, self.coast, self.follows_mass = problem, _coast_in(problem), follows_mass
        impulse, leak, unit = SX.sym("impulse", 3), SX.sym("leak"), SX.sym("unit")
        size = ca.sqrt(ca.sumsqr(impulse) + leak**2) / unit
        self.size = Expression(impulse, size, ca.vertcat(leak, unit))
        self.ends, self.ports = list[Expression](), list[ca.Function]()
        departure, engine = problem.ends.departure, problem.propulsion
        first_free, delta_v = SX.sym("first", departure.size), SX.sym("delta_v")
        first_mass = departure.mass(first_free) if departure.mass is not None else 1.0
        spending = ca.vertcat(first_free, delta_v)
        impulse = -first_mass * engine.total_impulse(-delta_v * unit)
        self.total_impulse = Expression(spending, impulse / unit, unit)
        for sign, end in zip((1, -1), problem.ends, strict=True):
            free, time = SX.sym("free", end.size), SX.sym("t")
            inputs, state = ca.vertcat(free, time), end.state(free, time)
            mass = 1.0 if end.mass is None else end.mass(free)
            self.ends.append(Expression(inputs, sign * state))
            if follows_mass and sign < 0:
                inputs = ca.vertcat(spending, inputs)
                mass = first_mass * engine.mass_ratio(delta_v * unit)
            outputs = [ca.vertcat(state, mass, time), free]
            self.ports.append(ca.Function("port", [inputs, unit], outputs))

    def arcs_for(self, plan: ImpulsePlan, start: float, end: float) -> int:
        """How many the coast between these times needs."""
        times = start + (end - start) * (np.arange(32) + 0.5) / 32
        forces = self.problem.forces
        rates = np.hypot(np.nan_to_num(forces.paces(times, plan.states(times)[:, :3])), forces.spin)
        # Among several bodies errors grow faster than the angle says.
        radians = float(rates.mean()) * (end - start) * (1 if forces.is_about_one_body else 2)
        return int(np.clip(math.ceil(radians / _RADIANS_AN_ARC), 1, _MOST_ARCS))


class Transcription:
    """Each coast has nodes at equal steps in time. A node's state follows any impulse there.

    The cost is the delta-v in `cost_unit`, with a mass `leak` in each impulse's size.
    """

    sizes: Sizes | None = None

    def __init__(
        self, elements: Elements, plan: ImpulsePlan, leak: float, cost_unit: float
    ) -> None:
        self._elements, self._plan, self.cost_unit = elements, plan, cost_unit
        self._leak = leak
        counts = self._arc_counts()
        # The node at each of the plan's times, and whether it has an impulse.
        self._knots = np.append(0, np.cumsum(counts)).astype(int)
        self._fires = plan.sizes > 0
        columns, rows = Numbering(), Numbering()
        self._states = columns.take("state", sum(counts) + 1, 6)
        self._times = self._take_times(columns)
        self._impulses = columns.take("impulse", int(self._fires.sum()), 3)
        self._free = [columns.take(f"end{i}", len(free)) for i, free in enumerate(plan.free)]
        self._joins = rows.take("joins", sum(counts) + 2, 6)
        self._spans = spans = rows.take("spans", len(counts))
        # With a mass to follow, the impulses add up to a variable, on which the cost depends.
        self._delta_v = columns.take("delta_v", int(elements.follows_mass))
        self._sum = rows.take("delta_v", int(elements.follows_mass))
        sum_row = self._sum[0] if elements.follows_mass else COST

        self._arcs = self._arcs_term(counts)
        sizes = np.tile([leak, cost_unit], (len(self._impulses), 1))
        pairs = np.column_stack([self._times[:-1], self._times[1:]])
        terms = [
            self._arcs,
            Term(elements.size, self._impulses, np.full((len(sizes), 1), sum_row), sizes),
            linear(self._joins[:-1], self._states, -1.0),
            linear(self._joins[-1], self._states[-1], 1.0),
            linear(self._joins[self._knots[self._fires], 3:], self._impulses, 1.0),
            linear(spans[:, None], pairs, np.array([-1.0, 1.0])),
            *(
                Term(elements.ends[side], self._end_columns(side)[None], self._joins[-side][None])
                for side in range(2)
            ),
        ]
        if elements.follows_mass:
            spending, unit = np.append(self._free[0], self._delta_v)[None], np.array([[cost_unit]])
            terms.append(linear(self._sum, self._delta_v, -1.0))
            terms.append(Term(elements.total_impulse, spending, np.array([[COST]]), unit))
        lower, upper = np.full(columns.count, -np.inf), np.full(columns.count, np.inf)
        for own, end in zip(self._free, elements.problem.ends, strict=True):
            lower[own], upper[own] = end.bounds
        # The total impulse falls without bound as this goes negative, which would lure the solver.
        lower[self._delta_v] = -_ROOM_BELOW_ZERO
        least, most = np.zeros((2, rows.count))
        most[spans] = np.inf
        equations = Equations([t for t in terms if len(t.columns)], columns.count, rows.count)
        start = np.clip(self._start(columns.count), lower, upper)
        self.nlp = self._completed(Nlp(equations, start, lower, upper, least, most, columns.groups))

    def _arc_counts(self) -> list[int]:
        plan = self._plan
        return [self._elements.arcs_for(plan, *pair) for pair in itertools.pairwise(plan.times)]

    def _take_times(self, columns: Numbering) -> Array:
        """The columns of the plan's times."""
        return columns.take("time", len(self._plan.times))

    def _start_times(self, x: Array) -> None:
        x[self._times] = self._plan.times

    def _completed(self, nlp: Nlp) -> Nlp:
        return nlp

    def _arcs_term(self, counts: list[int]) -> Term:
        """Each arc starts, and lasts, fixed fractions of the way from one time to the next."""
        coasts, steps = np.repeat(np.arange(len(counts)), counts), 1 / np.repeat(counts, counts)
        fractions = (np.arange(len(coasts)) - self._knots[coasts]) * steps
        columns = np.column_stack([self._states[:-1], self._times[coasts], self._times[coasts + 1]])
        data = np.column_stack([1 - fractions, fractions, -steps, steps])
        return Term(self._elements.coast, columns, self._joins[1:-1], data)

    def _start(self, count: int) -> Array:
        plan, x = self._plan, np.zeros(count)
        self._start_times(x)
        x[self._impulses] = plan.impulses[self._fires]
        x[self._free[0]], x[self._free[1]] = plan.free
        x[self._delta_v] = np.hypot(plan.sizes[self._fires], self._leak).sum() / self.cost_unit
        x[self._states] = plan.states(self._node_times(x))
        # Where a coast has no length, its start comes before the impulse at its end.
        for knot in np.flatnonzero(np.diff(plan.times) <= 0):
            x[self._states[self._knots[knot], 3:]] -= plan.impulses[knot + 1]
        return x

    def _end_columns(self, side: int) -> Array:
        return np.append(self._free[side], self._times[-side])

    def flight_errors(self, x: Array) -> TrueErrors:
        """A leak adds to the delta-v, and so takes mass that is not really burnt."""
        true_sum = np.linalg.norm(x[self._impulses], axis=1).sum() / self.cost_unit
        excess = true_sum - x[self._delta_v]
        return TrueErrors(self._sum, excess, float(np.abs(excess).max(initial=0) * self.cost_unit))

    @property
    def ports(self) -> tuple[Port, Port]:
        columns = [self._end_columns(side) for side in (0, 1)]
        if self._elements.follows_mass:
            columns[1] = np.concatenate([self._free[0], self._delta_v, columns[1]])
        first, last = (
            Port(function, own, np.eye(len(own))[-1], np.array([self.cost_unit]))
            for function, own in zip(self._elements.ports, columns, strict=True)
        )
        return first, last

    @property
    def burning(self) -> Array:
        """The columns of the times of the first impulse and of the last, if any."""
        fired = self._times[self._fires]
        return fired[[0, -1]] if len(fired) else fired

    def with_times_held(self, nlp: Nlp) -> Nlp:
        """Those of the impulses, but not those of the ends."""
        held, lower, upper = self._times[1:-1], nlp.lower.copy(), nlp.upper.copy()
        lower[held] = upper[held] = nlp.start[held]
        return replace(nlp, lower=lower, upper=upper)

    def with_first_coast_held(self, nlp: Nlp) -> Nlp:
        """At its length, if it comes before any impulse."""
        if self._fires[0] or not len(self._spans):
            return nlp
        first, least, most = self._spans[0], nlp.least.copy(), nlp.most.copy()
        least[first] = most[first] = self._plan.times[1] - self._plan.times[0]
        return replace(nlp, least=least, most=most)

    @property
    def single_shooting(self) -> SingleShooting:
        return SingleShooting(self._states.ravel(), self._joins[:-1].ravel(), self._flown)

    def _flown(self, x: Array) -> Array:
        """The variables with each node's state flown from the impulse before it."""
        x, departure = x.copy(), self._elements.problem.ends.departure
        times = np.interp(np.arange(len(self._states)), self._knots, x[self._times])
        states = np.zeros(self._states.shape)
        states[self._knots[self._fires], 3:] = x[self._impulses]
        states[:1] += departure.at(x[self._free[0]][None], times[:1])
        for first, last in itertools.pairwise(self._knots):
            own, start = slice(first + 1, last + 1), np.full(last - first, first)
            states[own] += self._elements.coast.flown(states[start], times[start], times[own])
        x[self._states] = states
        return x

    def _node_times(self, x: Array) -> Array:
        nodes = np.arange(len(self._states))
        return np.interp(nodes, self._knots, np.maximum.accumulate(x[self._times]))

    def nodes(self, x: Array) -> tuple[Array, Array, Array]:
        """The time, the state and the impulse at each node."""
        impulses = np.zeros((len(self._states), 3))
        impulses[self._knots[self._fires]] = x[self._impulses]
        return self._node_times(x), x[self._states], impulses

    def costates(self, result: NlpResult) -> Array:
        """At each node, the gradient of the delta-v in the state."""
        arcs, joins = self._arcs, result.multipliers[self._joins]
        gradients = joins[1:].copy()
        if count := len(arcs.columns):
            jacobians = arcs.element.jacobians(result.x[arcs.columns], arcs.data)
            transitions = jacobians.reshape(count, 6, -1)[..., :6]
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
            states=self._elements.coast.through(times, states),
            free=(x[self._free[0]], x[self._free[1]]),
        )
