"""A cheap low-thrust leg: the least-energy control, linearized about a blend of the two orbits.

With `M` the effect of an acceleration on the final elements and `a` the most that the engine can
give, the control that makes a change `d` is `a^2 M' W^-1 d`, where `W` integrates `a^2 M M'`.
"""

from __future__ import annotations

import functools
import math

import casadi as ca
import numpy as np
from casadi import SX

from ....engine import Evaluator
from ....models import Ocp
from ....models.problem.coordinates import EquinoctialCoordinates
from ....models.spacecraft.pointing import Cone
from ....models.spacecraft.propulsion import Propulsion
from ....models.spacecraft.sails import TYPICAL_SHARE
from ....support.arrays import Array
from ....support.units import TURN
from ...averaged.orbit import OrbitPoint, equation_of_centre
from ...optimizer import Nodes
from .leg_model import FOR_OVERUSE, Guessed, LegModel, burnt, overuse
from .trial import FOR_LEG_MODEL, OUTGOING, TrialLeg

# The Gramian's quadrature must resolve twice the orbit's frequency, and stay cheap.
_POINTS_A_TURN = 5
_LEAST_POINTS = 20
_MOST_POINTS = 80
# Enough for a collocation scheme to interpolate its guess.
_SAMPLES_A_TURN = 40


@functools.lru_cache(maxsize=2)
def _point(system: EquinoctialCoordinates) -> ca.Function:
    """From a fraction of the leg, its times, the mass, both orbits and the phase to make up.

    It gives the state, the axes of the control, `M`, `a`, the price of the thrust, and the axis of
    each cone that limits its pointing.
    """
    fraction, times, mass = SX.sym("fraction"), SX.sym("times", 2), SX.sym("mass")
    first, last, lag = SX.sym("first", 6), SX.sym("last", 6), SX.sym("lag")
    speed, f, g, h, k = ca.vertsplit((first + fraction * (last - first))[:5])
    span, time = times[1] - times[0], times[0] + fraction * (times[1] - times[0])
    mean = (
        first[5]
        + fraction * span * _mean_motion(first[0], speed)
        + lag * fraction**2 * (3 - 2 * fraction)
    )
    anomaly = mean + f * ca.sin(mean) - g * ca.cos(mean)
    cos, sin = ca.cos(anomaly), ca.sin(anomaly)
    anomaly -= (anomaly - f * sin + g * cos - mean) / (1 - f * cos - g * sin)
    cos = ca.cos(anomaly)
    sin = ca.sin(anomaly)
    square = 1 - f**2 - g**2
    longitude = anomaly + 2 * ca.atan(
        (f * sin - g * cos) / (1 + ca.sqrt(square) - f * cos - g * sin)
    )
    slow = ca.vertcat(ca.log(square / speed**2), f, g, h, k)
    here = OrbitPoint(system, time, slow, mass, longitude)
    rows = here.steering
    speed_change = -speed * (rows[0, :] / 2 + (f * rows[1, :] + g * rows[2, :]) / square)
    lever = (1 - fraction) * span * (speed**2 + speed * last[0] + last[0] ** 2)
    effect = ca.vertcat(speed_change, rows[1:5, :], lever * speed_change + rows[5, :])
    propulsion = system.problem.propulsion
    engine = propulsion.softened(0.1).at(time, here.state)
    acceleration = engine.thrust / mass * (TYPICAL_SHARE if propulsion.is_sail else 1.0)
    outputs = [
        here.state,
        here.axes,
        effect,
        acceleration + 1e-3 * propulsion.rated_thrust,
        SX(engine.price),
        ca.horzcat(SX(3, 0), *(cone.axis for cone in engine.in_axes(here.axes).cones)),
    ]
    return ca.Function("point", [fraction, times, mass, first, last, lag], outputs, {"cse": True})


def _mean_motion(first: SX, last: SX) -> SX:
    """While the speed on a circle changes steadily between these."""
    return (first + last) * (first**2 + last**2) / 4


@functools.lru_cache(maxsize=2)
def mission_coordinates(problem: Ocp) -> EquinoctialCoordinates:
    """About the mean of the poles of the events' orbits."""
    states = np.array(
        [event.states.at(event.states.start) for event in problem.events if not event.is_anywhere]
        or [np.array([1, 0, 0, 0, 1, 0])]
    )
    poles = np.cross(states[:, :3], states[:, 3:])
    pole = (poles / np.linalg.norm(poles, axis=1, keepdims=True)).sum(axis=0)
    pole[2] += 1e-9
    pole /= np.linalg.norm(pole)
    across = np.linalg.svd(pole[None])[2][1]
    return EquinoctialCoordinates(problem, np.column_stack([across, np.cross(pole, across), pole]))


def point_count(turns: float) -> int:
    """The quadrature's points, for a leg of up to so many turns. It is rounded, so that legs can
    share a model."""
    return 10 * math.ceil(np.clip(_POINTS_A_TURN * turns, _LEAST_POINTS, _MOST_POINTS) / 10)


class ThrustedLeg(LegModel):
    """Its quadrature has `count` points."""

    tuned = tuple(range(OUTGOING.start, FOR_LEG_MODEL.start + 3))

    def __init__(self, trial: TrialLeg, system: EquinoctialCoordinates, count: int) -> None:
        events, span = trial.events, trial.span
        own = trial.draw[FOR_LEG_MODEL]
        self._engine = trial.problem.propulsion
        v_infinities = trial.leaving(), trial.in_range(own[:3], 1)
        first, last = (
            _elements(system, time, body + ca.vertcat(SX(3, 1), v_infinity))
            for time, body, v_infinity in zip(trial.times, trial.bodies, v_infinities, strict=True)
        )
        mass, launch = trial.mass(v_infinities[0])
        self._point = _point(system)
        lag = last[5] - first[5] - span * _mean_motion(first[0], last[0])
        # Most trials take the nearest count of turns, and some one more or fewer.
        lag -= TURN * ca.floor(lag / TURN + 0.5 + 1.2 * (2 * own[3] - 1) ** 3)
        mean_lever = span * (first[0] ** 2 + 2 * first[0] * last[0] + 3 * last[0] ** 2) / 4
        change = ca.vertcat((last - first)[:5], lag + (last[0] - first[0]) * mean_lever)
        given = [ca.vertcat(*trial.times), 0.95 * mass, first, last, lag]

        turns = span / ca.fmin(events[0].period, events[1].period)
        opens, closes = events[0].coast_after / span, 1 - events[1].coast_before / span
        # Uneven steps keep the points from falling in step with the orbit.
        jitter = 0.6 * ((np.arange(count) * 0.618034) % 1 - 0.5)
        unevenness = ca.fmin(ca.fmax(_POINTS_A_TURN * turns / count - 1, 0), 1)
        places = ca.vertsplit((np.arange(count) + 0.5 + unevenness * SX(jitter)) / count)
        found = [self._point(opens + (closes - opens) * place, *given) for place in places]
        points = [each[2:5] for each in found]
        step = ca.fmax(span * (closes - opens), 1e-6) / count
        gramian = (
            sum(
                (effect * acceleration) @ (effect * acceleration).T
                for effect, acceleration, _ in points
            )
            * step
        )
        multipliers = ca.ldl_solve(change, *ca.ldl(gramian, False))
        # With next to no time for thrust, the system is singular and its solution is rounding.
        is_solved = ca.norm_2(gramian @ multipliers - change) < 1e-6 * ca.norm_2(change) + 1e-12
        multipliers *= ca.if_else(is_solved, 1, math.nan)
        throttles = ca.vertcat(
            *(
                acceleration * ca.norm_2(effect.T @ multipliers)
                for effect, acceleration, _ in points
            )
        )
        if self._engine.has_cones:
            throttles /= _efficiency(self._engine, found, multipliers, throttles)
        full_delta_vs = (
            ca.vertcat(*(acceleration * price for _, acceleration, price in points)) * step
        )
        # No control could make the change with a lesser fraction of the engine.
        use = ca.sumsqr(throttles) / (ca.sum1(throttles) + 1e-12)
        delta_v = burnt(ca.dot(full_delta_vs, throttles), use)
        _, lack_at_start = trial.burns_to_leave(v_infinities[0])
        capture_burn, lack_at_end = trial.burns_to_arrive(v_infinities[1])
        penalty = overuse(delta_v, use) + FOR_OVERUSE * (lack_at_start + lack_at_end)
        delta_v += capture_burn * trial.prices[1]
        node = trial.reached(v_infinities[1], mass, delta_v, launch + penalty, use)
        inputs = trial.inputs
        self.reach = Evaluator.of(inputs, [node])
        self._described = Evaluator.of(inputs, [*given, multipliers, ca.vertcat(mass, node[3])])

    def guess(self, inputs: list[Array], after: Guessed | None) -> Guessed:
        *given, multipliers, masses = self._described.one(*inputs)
        times, fastest = given[0], max(given[2][0], given[3][0])
        count = math.ceil(_SAMPLES_A_TURN * (1 + (times[1] - times[0]) * fastest**3 / TURN))
        places = np.linspace(0, 1, count)
        states, axes, effects, accelerations, *_ = self._sampled(places[:, None], *given)
        states[:, 6] = np.interp(places, [0, 1], masses)
        controls = accelerations * np.einsum("nij,nkj,k->ni", axes, effects, multipliers)
        times = np.interp(places, [0, 1], times)
        available = self._engine.softened().available_thrusts(times, states)
        thrusts = controls * (available + 1e-6 * self._engine.rated_thrust)[:, None]
        return Guessed(Nodes(times, states, thrusts))

    @functools.cached_property
    def _sampled(self) -> Evaluator:
        inputs = self._point.sx_in()
        return Evaluator.of(inputs, self._point(*inputs)[:4])


def _efficiency(engine: Propulsion, points: list[list[SX]], multipliers: SX, throttles: SX) -> SX:
    """The mean fraction of the thrust that is left along the wanted direction, once it is turned
    into its cones. Thrust moves to where that loses least, so the losses are taken by half."""
    assert engine.pointing is not None
    cosines = []
    for _, _, effect, _, _, axes in points:
        limits = enumerate(engine.pointing.angles.items())
        cones = (Cone(name, axes[:, number], *angles) for number, (name, angles) in limits)
        cosines.append(ca.mmin(ca.vertcat(*(c.efficiency(effect.T @ multipliers) for c in cones))))
    mean = ca.dot(throttles, ca.vertcat(*cosines)) / (ca.sum1(throttles) + 1e-12)
    return ca.fmax((1 + mean) / 2, 0.1)


def _elements(system: EquinoctialCoordinates, time: SX, state: SX) -> SX:
    """The speed on a circle of the same period, `f`, `g`, `h`, `k` and the mean longitude."""
    p, f, g, h, k, longitude = ca.vertsplit(system.from_state(time, state))
    mean = longitude - equation_of_centre(f, g, longitude)
    return ca.vertcat(ca.sqrt((1 - f**2 - g**2) / p), f, g, h, k, mean)
