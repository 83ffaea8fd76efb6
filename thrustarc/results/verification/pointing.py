"""Holds the thrust to its cones, and to the rate at which it may turn."""

from __future__ import annotations

import math

import casadi as ca
import numpy as np
from casadi import SX

from ...astro.frames import turned
from ...engine import Evaluator
from ...models import Ocp
from ...support.arrays import Array
from ..trajectory import Trajectory

# In radians.
ANGLE_TOLERANCE = 1e-6
# Under this fraction of its peak, the thrust's direction is lost in the error of its series.
_FAINT = 1e-3


def broken_cones(problem: Ocp, trajectory: Trajectory) -> list[str]:
    """`trajectory` is one leg, in the frame of `problem`."""
    if not problem.propulsion.has_cones:
        return []
    times, states, thrusts = _while_thrusting(trajectory, np.arange(len(trajectory.thrusting)))
    time, state, thrust = SX.sym("t"), SX.sym("x", 7), SX.sym("thrust", 3)
    failures = []
    for cone in problem.propulsion.at(time, state).cones if len(times) else ():
        evaluate = Evaluator.of([time, state, thrust], [cone.angle_to(thrust / ca.norm_2(thrust))])
        angles = evaluate(times[:, None], states, thrusts)[0][:, 0]
        excesses = np.abs(angles - np.clip(angles, cone.least, cone.most))
        if not excesses.max() <= ANGLE_TOLERANCE:
            worst = math.degrees(angles[excesses.argmax()])
            failures.append(f"the thrust points at {worst:.7g} deg, outside pointing.{cone.name}")
    return failures


def broken_turn_rate(problem: Ocp, trajectory: Trajectory, pieces: Array) -> list[str]:
    """`pieces` are those of the whole path on which the main engine may run."""
    if math.isinf(most := problem.propulsion.most_turn_rate):
        return []
    if not (fastest := fastest_turn(problem, trajectory, pieces)) > most:
        return []
    deg_h = math.degrees(fastest) * 3600 / problem.scales.time_s
    return [f"the thrust turns at {deg_h:.6g} deg/h, faster than pointing.rate"]


def fastest_turn(problem: Ocp, trajectory: Trajectory, pieces: Array) -> float:
    """The greatest rate in inertial axes, from each sample of the thrust to the next."""
    times, _, thrusts = _while_thrusting(trajectory, pieces)
    spin = problem.forces.spin
    inertial = turned(np.hstack([thrusts, 0 * thrusts]), spin * times, 0.0)[:, :3]
    before, after = inertial[:-1], inertial[1:]
    angles = np.arctan2(np.linalg.norm(np.cross(before, after), axis=1), (before * after).sum(1))
    turns = angles > ANGLE_TOLERANCE
    with np.errstate(divide="ignore"):
        rates = (angles[turns] - ANGLE_TOLERANCE) / np.maximum(np.diff(times)[turns], 0.0)
    return float(rates.max(initial=0.0))


def _while_thrusting(trajectory: Trajectory, pieces: Array) -> tuple[Array, Array, Array]:
    """The times, states and thrusts of the samples of these pieces that have a direction."""
    times, states, thrusts = trajectory.samples(pieces[trajectory.thrusting[pieces]])
    sizes = np.linalg.norm(thrusts, axis=1)
    is_firm = sizes > _FAINT * sizes.max(initial=0.0)
    return times[is_firm], states[is_firm], thrusts[is_firm]
