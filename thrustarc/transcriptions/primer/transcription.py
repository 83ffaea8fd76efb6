"""A plan of impulses as an NLP, by multiple shooting along each coast."""

from __future__ import annotations

import itertools
import math
from dataclasses import replace

import casadi as ca
import numpy as np
from casadi import SX

from ...models import Ocp
from ...solvers import Equations, Nlp, NlpResult
from ...solvers.condensing import Condensed
from ...solvers.nlp import COST, Expression, Numbering, Term, linear
from ...support.arrays import Array
from ..coasts import Coast
from .plan import ImpulsePlan

_RADIANS_AN_ARC, _MOST_ARCS = 2.5, 400


class Elements:
    """The small functions that every NLP of one problem shares. `horizon` bounds the duration."""

    def __init__(self, problem: Ocp, horizon: float) -> None:
        self.problem, self.horizon = problem, horizon
        self.coast = Coast(problem, is_planar=False, clocks=2)
        impulse, data, time = SX.sym("impulse", 3), SX.sym("data", 2), SX.sym("t")
        self.size = Expression(impulse, ca.sqrt(ca.sumsqr(impulse) + data[0] ** 2) / data[1], data)
        self.ends = []
        for sign, end in zip((1, -1), problem.ends, strict=True):
            free = SX.sym("free", end.size)
            self.ends.append(Expression(ca.vertcat(free, time), sign * end.state(free, time)))

    def arcs_for(self, plan: ImpulsePlan, start: float, end: float) -> int:
        times = start + (end - start) * (np.arange(32) + 0.5) / 32
        forces = self.problem.forces
        paces = np.hypot(np.nan_to_num(forces.paces(times, plan.states(times)[:, :3])), forces.spin)
        # Among several bodies errors grow faster than the angle says.
        radians = float(paces.mean()) * (end - start) * (1 if forces.is_about_one_body else 2)
        return int(np.clip(math.ceil(radians / _RADIANS_AN_ARC), 1, _MOST_ARCS))


class Transcription:
    """Each coast has nodes at equal steps in time. A node's state follows any impulse there."""

    def __init__(
        self, elements: Elements, plan: ImpulsePlan, leak: float, cost_unit: float | None = None
    ) -> None:
        self._elements, self._plan, problem = elements, plan, elements.problem
        counts = [elements.arcs_for(plan, *pair) for pair in itertools.pairwise(plan.times)]
        self._knots, self._fires = np.append(0, np.cumsum(counts)).astype(int), plan.sizes > 0
        coasts, steps = np.repeat(np.arange(len(counts)), counts), 1 / np.repeat(counts, counts)
        shares = (np.arange(len(coasts)) - self._knots[coasts]) * steps
        columns, rows = Numbering(), Numbering()
        self._states = columns.take("state", len(coasts) + 1, 6)
        self.times = columns.take("time", len(plan.times))
        self._impulses = columns.take("impulse", int(self._fires.sum()), 3)
        self.free = [columns.take(f"end{i}", len(free)) for i, free in enumerate(plan.free)]
        self._joins, spans = rows.take("joins", len(coasts) + 2, 6), rows.take("spans", len(counts))
        duration = rows.take("duration", int(bool(counts)))

        self._cost_unit = cost_unit or max(plan.delta_v, 1e-9)
        clocks = np.column_stack([self.times[coasts], self.times[coasts + 1]])
        self._arcs = Term(
            elements.coast,
            np.hstack([self._states[:-1], clocks]),
            self._joins[1:-1],
            np.column_stack([1 - shares, shares, -steps, steps]),
        )
        sizes = np.tile([leak, self._cost_unit], (len(self._impulses), 1))
        ends, signs = self.times[[0, -1]], np.array([-1.0, 1.0]) * bool(counts)
        terms = [
            self._arcs,
            Term(elements.size, self._impulses, np.full((len(sizes), 1), COST), sizes),
            linear(self._joins[:-1], self._states, -1.0),
            linear(self._joins[-1], self._states[-1], 1.0),
            linear(self._joins[self._knots[self._fires], 3:], self._impulses, 1.0),
            linear(spans[:, None], np.column_stack([self.times[:-1], self.times[1:]]), signs),
            linear(duration[:, None], ends, signs),
        ]
        for side in range(2):
            inputs = np.append(self.free[side], ends[side])[None]
            terms.append(Term(elements.ends[side], inputs, self._joins[-side][None]))

        x, lower = np.zeros(columns.count), np.full(columns.count, -np.inf)
        upper, (least, most) = -lower, np.zeros((2, rows.count))
        x[self.times], x[self._impulses] = plan.times, plan.impulses[self._fires]
        x[self._states] = plan.states(self._node_times(x))
        # Where a coast has no length, its start comes before the impulse at its end.
        for knot in np.flatnonzero(np.diff(plan.times) <= 0):
            x[self._states[self._knots[knot], 3:]] -= plan.impulses[knot + 1]
        for own, free, end in zip(self.free, plan.free, problem.ends, strict=True):
            x[own], (lower[own], upper[own]) = free, end.bounds
        earliest, latest = problem.ends.arrival.window
        lower[ends[1]], upper[ends[1]] = earliest, min(latest, problem.timing.last_time)
        lower[ends[0]], upper[ends[0]] = 0.0, problem.ends.latest_start
        most[spans], least[duration], most[duration] = (
            np.inf,
            problem.timing.shortest,
            elements.horizon,
        )
        equations = Equations([t for t in terms if len(t.columns)], columns.count, rows.count)
        self.nlp = Nlp(
            equations, np.clip(x, lower, upper), lower, upper, least, most, columns.groups
        )

    def condensed(self, nlp: Nlp) -> Condensed:
        """`nlp`, which is this one's, by single shooting from the departure."""
        return Condensed(nlp, self._states.ravel(), self._joins[:-1].ravel(), self._flown)

    def _flown(self, x: Array) -> Array:
        """The variables with each node's state flown from the impulse before it."""
        x, departure = x.copy(), self._elements.problem.ends.departure
        times = np.interp(np.arange(len(self._states)), self._knots, x[self.times])
        states = np.zeros(self._states.shape)
        states[self._knots[self._fires], 3:] = x[self._impulses]
        states[:1] += departure.at(x[self.free[0]][None], times[:1])
        for first, last in itertools.pairwise(self._knots):
            own, start = slice(first + 1, last + 1), np.full(last - first, first)
            states[own] += self._elements.coast.flown(states[start], times[start], times[own])
        x[self._states] = states
        return x

    def _node_times(self, x: Array) -> Array:
        nodes = np.arange(len(self._states))
        return np.interp(nodes, self._knots, np.maximum.accumulate(x[self.times]))

    def nodes(self, result: NlpResult) -> tuple[Array, Array, Array, Array]:
        """At each node: the time, state and impulse, and the delta-v's gradient in the state."""
        x, term, joins = result.x, self._arcs, result.multipliers[self._joins]
        impulses, gradients = np.zeros((len(self._states), 3)), joins[1:].copy()
        impulses[self._knots[self._fires]] = x[self._impulses]
        if len(term.columns):
            slopes = term.element.jacobians(x[term.columns], term.data).reshape(
                len(term.data), 6, -1
            )
            gradients[:-1] = np.einsum("ni,nij->nj", joins[1:-1], slopes[..., :6])
        return self._node_times(x), x[self._states], impulses, gradients * self._cost_unit

    def plan_at(self, x: Array) -> ImpulsePlan:
        times, states, coast = self._node_times(x), x[self._states], self._elements.coast
        impulses = np.zeros((len(self._knots), 3))
        impulses[self._fires] = x[self._impulses]

        def flown(at: Array) -> Array:
            before = np.maximum(np.searchsorted(times, at, "right") - 1, 0)
            return coast.flown(states[before], times[before], at)

        free = x[self.free[0]], x[self.free[1]]
        return replace(
            self._plan, times=times[self._knots], impulses=impulses, states=flown, free=free
        )
