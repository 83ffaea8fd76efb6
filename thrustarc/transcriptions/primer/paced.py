"""A plan of impulses as an NLP whose nodes are spaced in Sundman's variable, not in time.

Each node then keeps its place in a close pass, however the time of that pass changes.
"""

from __future__ import annotations

import functools
import itertools
import math
from dataclasses import replace

import casadi as ca
import numpy as np
from casadi import SX

from ...engine import Evaluator
from ...models import Ocp
from ...models.problem.limits import constraint_margins
from ...solvers import Equations, Nlp
from ...solvers.correction import TrueErrors
from ...solvers.nlp import Expression, Numbering, Term, linear
from ...solvers.rescaling import Sizes
from ...support.arrays import Array
from .plan import ImpulsePlan
from .transcription import Elements, Transcription

# An arc this short is nearly linear in its first state, even in a close pass.
_RADIANS_AN_ARC = 0.7
# With a constraint along the path, which is held at the nodes, and lifted where it dips between.
_RADIANS_A_LIMITED_ARC = 0.2
# A dip is lifted this far clear of its limit, which covers the error of sampling it.
_CLEAR = 1e-6
# A coast is sampled until no step is longer than this many radians, or it has so many samples.
_RADIANS_A_SAMPLE, _MOST_SAMPLES = 0.3, 4000
# A pass is held over the surface if it starts under this many radii.
_LOW_PASS = 3.0
# So is an arc that ends within this fraction of its periapsis, which it may come to include.
_NEAR_PERIAPSIS = 0.01
# A pass keeps this fraction of its radius clear, which covers the error of sampling it.
_CLEARANCE, _SAMPLES_AN_ARC = 1e-4, 65


class Pacing:
    """The small functions that a phase's paced NLPs share."""

    def __init__(self, problem: Ocp) -> None:
        forces, state, time = problem.forces, SX.sym("x", 6), SX.sym("t")
        node, bodies = ca.vertcat(state, time), [b for b in forces.attractors(time) if b.gm]
        pace = forces.local_scales(time, state[:3])[1]
        distances = ca.vertcat(SX(0, 1), *(ca.norm_2(state[:3] - b.position) for b in bodies))
        self.local = Evaluator.of([state, time], [pace, distances])

        step, share = SX.sym("step"), SX.sym("share")
        self.half_span = Expression(ca.vertcat(node, step), -share * step / (2 * pace), share)
        self.floors = np.array([body.radius + problem.least_altitude for body in bodies])
        margins = constraint_margins(problem, time, ca.vertcat(state, 1.0))
        self.margins = Expression(node, margins) if margins.numel() else None
        self.periapses = []
        for body in bodies:
            offset = state[:3] - body.position
            velocity = state[3:] - ca.jacobian(body.position, time)
            velocity += forces.spin * ca.vertcat(-offset[1], offset[0], 0)
            latus = ca.sumsqr(ca.cross(offset, velocity)) / body.gm
            energy = ca.sumsqr(velocity) / body.gm - 2 / ca.norm_2(offset)
            eccentricity = ca.sqrt(1 + latus * energy + 1e-12)
            self.periapses.append(Expression(node, ca.log(latus / (1 + eccentricity))))


@functools.lru_cache(maxsize=4)
def _pacing(problem: Ocp) -> Pacing:
    return Pacing(problem)


class PacedTranscription(Transcription):
    """Each node's time is a variable. The arcs of one coast share a step in Sundman's variable."""

    def __init__(
        self, elements: Elements, plan: ImpulsePlan, leak: float, cost_unit: float
    ) -> None:
        self._pacing = _pacing(elements.problem)
        self._first_times = [self._paced(plan, *pair) for pair in itertools.pairwise(plan.times)]
        super().__init__(elements, plan, leak, cost_unit)

    def _paced(self, plan: ImpulsePlan, start: float, end: float) -> Array:
        """The times of one coast's nodes, but for the last."""
        times = np.linspace(start, end, 9)
        while True:
            paces = np.nan_to_num(self._pacing.local(plan.states(times), times[:, None])[0][:, 0])
            radians = np.diff(times) * (paces[1:] + paces[:-1]) / 2
            is_long = radians > _RADIANS_A_SAMPLE
            if not is_long.any() or len(times) > _MOST_SAMPLES:
                break
            times = np.sort(np.append(times, (times[1:] + times[:-1])[is_long] / 2))
        swept = np.append(0, np.cumsum(radians))
        widest = _RADIANS_AN_ARC if self._pacing.margins is None else _RADIANS_A_LIMITED_ARC
        count = int(np.clip(math.ceil(swept[-1] / widest), 1, _MOST_SAMPLES))
        return np.interp(np.arange(count) * swept[-1] / count, swept, times)

    def _arc_counts(self) -> list[int]:
        return [len(times) for times in self._first_times]

    def _take_times(self, columns: Numbering) -> Array:
        self._all_times = columns.take("time", len(self._states))
        self._steps = columns.take("step", len(self._first_times))
        return np.asarray(self._all_times[self._knots])

    def _arcs_term(self, counts: list[int]) -> Term:
        columns = np.column_stack([self._states[:-1], self._all_times[:-1], self._all_times[1:]])
        data = np.tile([1.0, 0.0, -1.0, 1.0], (len(columns), 1))
        return Term(self._elements.coast, columns, self._joins[1:-1], data)

    def _start_times(self, x: Array) -> None:
        x[self._all_times] = np.concatenate([*self._first_times, self._plan.times[-1:]])

    def _node_times(self, x: Array) -> Array:
        return np.maximum.accumulate(x[self._all_times])

    def _completed(self, nlp: Nlp) -> Nlp:
        """With the rows that space the nodes, and those that keep low passes off the surface."""
        x, times, rows = nlp.start.copy(), self._all_times, Numbering()
        rows.count = len(nlp.least)
        nodes = np.column_stack([self._states, times])
        paces, distances = self._pacing.local(x[self._states], x[times, None])
        paces, coasts = paces[:, 0], np.repeat(np.arange(len(self._steps)), np.diff(self._knots))

        radians = np.diff(x[times]) * 2 / (1 / paces[1:] + 1 / paces[:-1])
        x[self._steps] = np.bincount(coasts, radians, len(self._steps)) / np.diff(self._knots)
        means = x[self._steps][coasts]
        shares = np.divide(radians, means, out=np.ones_like(means), where=means > 0)[:, None]
        spacing, steps = rows.take("spacing", len(coasts), 1), self._steps[coasts]
        terms = [
            linear(spacing, np.column_stack([times[:-1], times[1:]]), np.array([-1.0, 1.0])),
            Term(self._pacing.half_span, np.column_stack([nodes[:-1], steps]), spacing, shares),
            Term(self._pacing.half_span, np.column_stack([nodes[1:], steps]), spacing, shares),
        ]
        least = [nlp.least, np.zeros(len(coasts))]
        for body, periapsis in enumerate(self._pacing.periapses):
            arcs, bounds = self._low_passes(body, x, nodes, distances[:, body])
            terms.append(Term(periapsis, nodes[arcs], rows.take("pass", len(arcs), 1)))
            least.append(bounds)
        if (margins := self._pacing.margins) is not None:
            width = margins.values(x[nodes[:1]], np.zeros((1, 0))).shape[1]
            self._margins = rows.take("margins", len(nodes), width)
            terms.append(Term(margins, nodes, self._margins))
            # An end may lie on a limit, and cannot be moved off it.
            least.append(
                np.repeat([-1e-8, *[_CLEAR] * (len(nodes) - 2), -1e-8][: len(nodes)], width)
            )
        most = np.full(rows.count, np.inf)
        most[: len(nlp.most)], most[spacing] = nlp.most, 0.0

        self.sizes = Sizes(np.ones(len(x)), np.ones(rows.count))
        local = self._elements.problem.forces.state_sizes(x[times], x[self._states[:, :3]])
        self.sizes.variables[self._states] = local
        self.sizes.variables[self._impulses] = self.cost_unit
        self.sizes.rows[self._joins] = np.vstack([local, local[-1:]])
        self.sizes.rows[spacing[:, 0]] = 1 / paces[1:]
        used = [*nlp.equations.terms, *(term for term in terms if len(term.columns))]
        equations = Equations(used, len(x), rows.count)
        return replace(nlp, equations=equations, start=x, least=np.concatenate(least), most=most)

    def flight_errors(self, x: Array) -> TrueErrors:
        """With how far each arc dips under a limit, as errors of the margins at its two nodes."""
        errors, margins = super().flight_errors(x), self._pacing.margins
        if margins is None or len(self._states) < 3:
            return errors
        samples, states = self._along_arcs(np.arange(len(self._states) - 1), x)
        found = margins.values(np.column_stack([states, samples]), np.zeros((len(samples), 0)))
        lowest = found.reshape(-1, _SAMPLES_AN_ARC, found.shape[1])[:, 1:-1].min(axis=1)
        dips = np.maximum(_CLEAR - np.minimum(lowest[1:], lowest[:-1]), 0.0)
        is_low = dips > _CLEAR / 2
        deepest = float(dips[is_low].max(initial=0.0))
        return TrueErrors.together(
            [errors, TrueErrors(self._margins[1:-1][is_low], -dips[is_low], deepest)]
        )

    def _along_arcs(self, arcs: Array, x: Array) -> tuple[Array, Array]:
        """The times and the states of samples through each of these arcs."""
        times = x[self._all_times]
        starts, shares = np.repeat(arcs, _SAMPLES_AN_ARC), np.linspace(0, 1, _SAMPLES_AN_ARC)
        samples = (times[arcs, None] + np.diff(times)[arcs, None] * shares).ravel()
        return samples, self._elements.coast.flown(x[self._states[starts]], times[starts], samples)

    def _low_passes(
        self, body: int, x: Array, nodes: Array, distances: Array
    ) -> tuple[Array, Array]:
        """The arcs that have a low periapsis, or come close to one; and for each, the least that
        the logarithm of its conic's periapsis may be."""
        floor, times = self._pacing.floors[body], x[nodes[:, 6]]
        is_low = np.minimum(distances[:-1], distances[1:]) < _LOW_PASS * floor
        arcs = np.flatnonzero(is_low & (np.diff(times) > 0))
        if not len(arcs):
            return arcs, np.zeros(0)
        samples, states = self._along_arcs(arcs, x)
        flown = self._pacing.local(states, samples[:, None])[1][:, body].reshape(len(arcs), -1)
        conic = self._pacing.periapses[body].values(x[nodes[arcs]], np.zeros((len(arcs), 0)))[:, 0]
        # Other bodies bend the arc from its conic. That is measured anew for each solve.
        bends = np.log(flown.min(axis=1)) - conic
        is_inside = flown.min(axis=1) < flown[:, [0, -1]].min(axis=1)
        is_pass = is_inside | (np.abs(bends) < _NEAR_PERIAPSIS)
        # An end may lie on the limit, and cannot be moved off it.
        least = min(math.log(floor) + _CLEARANCE, math.log(distances[[0, -1]].min()) - 1e-9)
        return arcs[is_pass], least - bends[is_pass]
