"""A cheap low-thrust leg to a flyby of a body with no mass, linearized about a Lambert arc.

Nothing turns at such a flyby, so the legs on either side of it must be steered together. The
least-energy control of them all is found one leg at a time, by Kalman's filter: the thrust is its
noise, and each flyby a measurement of the position across the relative velocity. So each new leg
also moves the dates and the thrust of those before it.

A node's history holds the filter's covariance, and for points on the last two legs the throttle
vector and its covariance with the state.
"""

from __future__ import annotations

import functools
from typing import NamedTuple

import casadi as ca
import numpy as np
from casadi import SX

from ....astro.kepler_symbolic import anomaly_between, transition_function
from ....astro.lambert_symbolic import lambert_velocities
from ....engine import Evaluator
from ....support.arrays import Array
from ...optimizer import Nodes
from .leg_model import FOR_OVERUSE, Guessed, LegModel, overuse
from .trial import MASS, TIME, V_INFINITY, TrialLeg, orbit_axes

# Gauss' rule. The arc has under one turn, which these few points resolve.
_POINTS = 4
_PLACES, _WEIGHTS = np.polynomial.legendre.leggauss(_POINTS)
# As on a cubic spline, a new leg changes each earlier one about a quarter as much as the next.
_LEGS_KEPT = 2
_POINT_SIZE = 1 + 3 + 18
HISTORY_SIZE = 21 + _LEGS_KEPT * _POINTS * _POINT_SIZE
# Burns take this fraction of the smooth control's delta-v, by a fit to optimized tours.
_OF_SMOOTH = 0.88
# What that control has over full thrust must be given when it does less. By the same fit, it costs
# this much more.
_FOR_EXCESS = 2.0
# A leg can do with this many times its own full thrust, as its neighbours take up the rest.
_WITH_HELP = 1.1
# Enough for a collocation scheme to interpolate its guess.
_SAMPLES = 25


class _Point(NamedTuple):
    """Full thrust gives `delta_v` over its fraction of the leg. `gain` is the change of its
    `throttle` vector with the co-state."""

    delta_v: SX
    throttle: SX
    gain: SX


class FlybyLeg(LegModel):
    """The date of the flyby may move by about `freedom`. `carry` gives the history at its end.

    Deviations from the arc are all mapped back to its start.
    """

    has_history = True

    def __init__(self, trial: TrialLeg, freedom: float) -> None:
        self._engine = trial.problem.propulsion.softened(0.1)
        history = SX.sym("h", HISTORY_SIZE)
        (first, last), span = trial.bodies, trial.span
        leaving, reaching = lambert_velocities(
            first[:3], last[:3], span, orbit_axes(first)[:, 2], lambda _: SX(0), SX(0)
        )
        start = ca.vertcat(first[:3], leaving)
        angle = anomaly_between(start, ca.vertcat(last[:3], reaching), span)
        outgoing = trial.leaving_nearest(leaving - first[3:])
        deviation = ca.vertcat(SX(3, 1), first[3:] + outgoing - leaving)
        mass, launch = trial.mass(outgoing)

        prior, earlier = _unpacked(history)
        own, gramian = self._points(trial, start, angle, mass)
        covariance = prior + gramian
        transition = _transition()(start, angle)[2]
        measured = transition[:3, :]
        relative = reaching - last[3:]
        date_variance = ca.fmin(freedom, span / 2) ** 2 / span
        spread = measured @ covariance
        inverse = ca.inv(spread @ measured.T + date_variance * relative @ relative.T)
        multiplier = -inverse @ (measured @ deviation)
        costate = measured.T @ multiplier
        # It takes a co-state at the end of the leg to the start.
        backward = transition.T - measured.T @ (inverse @ (spread @ transition.T))

        points = [p._replace(throttle=p.throttle + p.gain @ costate) for p in earlier + own]
        delta_v, penalty, use = _charges(points)
        old_delta_v, old_penalty, _ = _charges(earlier)
        incoming = relative + transition[3:, :] @ (deviation + covariance @ costate)
        lacks = trial.burns_to_arrive(incoming)[1]
        lacks += trial.burns_to_leave(outgoing)[1] if trial.is_first else 0
        penalty += launch + FOR_OVERUSE * lacks - old_penalty
        node = trial.reached(incoming, mass, delta_v - old_delta_v, penalty, use)
        node[TIME] += date_variance * ca.dot(relative, multiplier)

        inputs = [*trial.inputs, history]
        later = SX.sym("later", 6)
        self.reach = Evaluator.of(inputs, [node])
        kept = [point._replace(gain=point.gain @ backward) for point in points[_POINTS:]]
        self.carry = Evaluator.of(inputs, [_packed(transition @ covariance @ backward, kept)])
        smoothed = costate + backward @ later
        described = [start, angle, deviation + prior @ smoothed, smoothed]
        described += [ca.vertcat(trial.times[0], node[TIME]), ca.vertcat(mass, node[MASS])]
        self._described = Evaluator.of([*inputs, later], [*described, trial.node[V_INFINITY]])

    def _points(self, trial: TrialLeg, start: SX, angle: SX, mass: SX) -> tuple[list[_Point], SX]:
        """The points of this leg, with no thrust yet; and its controllability Gramian."""
        opens = trial.events[0].coast_after / trial.span
        width = ca.fmax(1 - opens - trial.events[1].coast_before / trial.span, 1e-6)
        points, gramian = [], SX(6, 6)
        root_a = (2 / ca.norm_2(start[:3]) - ca.sumsqr(start[3:])) ** -0.5
        for place, weight in zip((_PLACES + 1) / 2, _WEIGHTS / 2, strict=True):
            state, time, transition = _transition()(start, angle * (opens + width * place))
            engine = self._engine.at(trial.times[0] + time, ca.vertcat(state, mass))
            acceleration = (engine.thrust + 1e-3 * self._engine.rated_thrust) / mass
            step = weight * width * angle * root_a * ca.norm_2(state[:3])
            # The matrix is symplectic, so these blocks are those of its inverse.
            gain = acceleration * ca.horzcat(-transition[:3, 3:], transition[:3, :3])
            gramian += step * gain.T @ gain
            points.append(_Point(acceleration * step * engine.price, SX(3, 1), gain))
        return points, gramian

    def guess(self, inputs: list[Array], after: Guessed | None) -> Guessed:
        later = np.zeros(6) if after is None else after.costate
        start, angle, deviation, costate, ends, masses, v_infinity = self._described.one(
            *inputs, later
        )
        # A little beyond each end, since later legs have moved the dates.
        angles = angle * np.linspace(-0.1, 1.1, 2 * _SAMPLES)
        states, spans, transitions = _sampled()(start, angles[:, None])
        times = ends[0] + spans[:, 0]
        states = np.column_stack([states, np.interp(times, ends, masses)])
        forces = self._engine.available_thrusts(times, states) + 1e-3 * self._engine.rated_thrust
        gains = np.concatenate([-transitions[:, :3, 3:], transitions[:, :3, :3]], axis=2)
        gains *= (forces / masses[0])[:, None, None]
        throttles = gains @ costate
        rates = np.einsum("nij,ni->nj", gains, throttles)
        steps = np.diff(times)[:, None] * (rates[1:] + rates[:-1]) / 2
        moved = np.vstack([np.zeros(6), np.cumsum(steps, axis=0)])
        moved += deviation - _interpolated(ends[:1], times, moved)
        states[:, :6] += np.einsum("nij,nj->ni", transitions, moved)
        first = ends[0] - deviation[:3] @ v_infinity / (v_infinity @ v_infinity + 1e-30)
        last = ends[1] if after is None else after.nodes.times[0]
        wanted = np.linspace(first, last, _SAMPLES)
        rows = _interpolated(wanted, times, np.hstack([states, throttles * forces[:, None]]))
        return Guessed(Nodes(wanted, rows[:, :7], rows[:, 7:]), costate)


_transition = functools.cache(transition_function)


@functools.cache
def _sampled() -> Evaluator:
    return Evaluator(_transition())


def _interpolated(wanted: Array, times: Array, rows: Array) -> Array:
    from scipy.interpolate import CubicSpline

    return np.asarray(CubicSpline(times, rows)(wanted))


def _charges(points: list[_Point]) -> tuple[SX, SX, SX]:
    """For the legs that have these points: the delta-v, the penalty and the greatest use."""
    delta_v = penalty = most_use = SX(0)
    for first in range(0, len(points), _POINTS):
        leg = points[first : first + _POINTS]
        full = ca.vertcat(*(point.delta_v for point in leg))
        throttles = ca.vertcat(*(ca.sqrt(ca.sumsqr(point.throttle) + 1e-30) for point in leg))
        smooth = ca.dot(full, throttles)
        use = smooth / (_WITH_HELP * ca.sum1(full) + 1e-30)
        delta_v += _OF_SMOOTH * smooth + _FOR_EXCESS * ca.dot(full, ca.fmax(throttles - 1, 0))
        penalty += overuse(smooth, use)
        most_use = ca.fmax(most_use, use)
    return delta_v, penalty, most_use


_LOWER = ca.Sparsity.lower(6)


def _packed(covariance: SX, points: list[_Point]) -> SX:
    parts = (ca.vec(ca.densify(part)) for point in points for part in point)
    return ca.vertcat(*ca.project(covariance, _LOWER).nonzeros(), *parts)


def _unpacked(history: SX) -> tuple[SX, list[_Point]]:
    rows = ca.vertsplit(history[_LOWER.nnz() :], _POINT_SIZE)
    points = [_Point(row[0], row[1:4], ca.reshape(row[4:], 3, 6)) for row in rows]
    return ca.tril2symm(SX(_LOWER, history[: _LOWER.nnz()])), points
