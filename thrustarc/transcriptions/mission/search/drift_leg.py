"""A cheap leg between two satellites of an oblate body, over hundreds of turns.

One impulse goes onto an orbit whose node drifts toward the target's, and one leaves it. Each
changes the size, the inclination and the node, to first order about a circle, as in H.-X. Shen and
L. Casalino (2021). The place along the orbit then takes only a small change of that drift.
"""

from __future__ import annotations

import math

import casadi as ca
import numpy as np
from casadi import SX

from ....astro.mean_elements import drifted, mean_state_of
from ....astro.osculating import Osculating
from ....engine import Evaluator
from ....models.problem.oblateness import Oblateness
from ....support.arrays import Array
from ....support.units import TURN
from ...nodes import Nodes
from .leg_model import Guessed, LegModel
from .trial import TrialLeg

# Each weighs the two impulses by their last sizes, which tends to the least sum of those.
_ITERATIONS = 4
# The burns take a turn at each end.
_LEAST_TURNS = 3
# In radii. Under this, or the stated altitude, the air would bring a drift orbit down.
_LOWEST = 1.04
# Each unit of speed by which a drift orbit is too low costs this many.
_FOR_DEPTH = 10.0


class DriftLeg(LegModel):
    """Its guess has only the dates, from which `drift_mission` finds the burns."""

    def __init__(self, trial: TrialLeg, body: Oblateness) -> None:
        strength = body.strength
        pole = SX(body.pole)
        span = trial.span
        start, end = (mean_state_of(state, strength, pole) for state in trial.bodies)
        own, target = Osculating.of(drifted(start, span, strength, pole)), Osculating.of(end)
        speed = ((own.a + target.a) / 2) ** -0.5
        (cos_i, sin_i, node), (target_cos_i, target_sin_i, target_node) = (
            _plane(orbit.pole, pole) for orbit in (own, target)
        )
        gap_of_nodes = ca.atan2(
            ca.dot(ca.cross(node, target_node), pole), ca.dot(node, target_node)
        )
        tilt = ca.atan2(target_sin_i, target_cos_i) - ca.atan2(sin_i, cos_i)
        mean_sin_i = ca.sqrt(sin_i * target_sin_i)
        # The delta-v that would change the node, the size and the inclination, each by itself.
        wanted = speed * ca.vertcat(gap_of_nodes * mean_sin_i, ca.log(target.a / own.a) / 2, tilt)
        # The node's rate is this times the cosine of the inclination, and goes as a^-3.5.
        rate = -1.5 * strength * speed**7
        effect = SX.eye(3)
        effect[0, 1:] = rate * span * mean_sin_i * ca.horzcat(-7 * cos_i, -sin_i)
        turns = span * speed**3 / TURN
        # Each impulse also does half of the change of shape, and of a quarter turn of phasing.
        shape = ca.sumsqr(_in_node_axes(target, target_node) - _in_node_axes(own, node))
        rest = speed**2 * (shape / 16 + (12 * turns) ** -2)
        sizes = [SX(1), SX(1)]
        for _ in range(_ITERATIONS):
            weighted = sizes[0] * effect @ effect.T + sizes[1] * SX.eye(3)
            multipliers = ca.solve(weighted, wanted)
            first, last = sizes[0] * effect.T @ multipliers, sizes[1] * multipliers
            sizes = [ca.sqrt(ca.sumsqr(each) + rest) for each in (first, last)]
        lowest = max(_LOWEST * body.radius, body.radius + trial.problem.least_altitude)
        floor = ca.fmin(lowest, ca.fmin(own.a, target.a))
        depth = ca.fmax(speed * ca.log(floor / own.a) / 2 - first[1], 0)
        delta_v = ca.if_else(turns >= _LEAST_TURNS, sum(sizes) * trial.prices[0], math.nan)
        mass, launch = trial.mass(SX.zeros(3))
        node = trial.reached(SX.zeros(3), mass, delta_v, launch + _FOR_DEPTH * depth)
        self.reach = Evaluator.of(trial.inputs, [node])
        states = ca.horzcat(*(ca.vertcat(state, mass) for state in trial.bodies)).T
        self._described = Evaluator.of(trial.inputs, [ca.vertcat(*trial.times), states])

    def guess(self, inputs: list[Array], after: Guessed | None) -> Guessed:
        times, states = self._described.one(*inputs)
        return Guessed(Nodes(times, states, np.zeros((2, 3))))


def _plane(normal: SX, pole: SX) -> tuple[SX, SX, SX]:
    """The cosine and the sine of the inclination, and the direction of the node."""
    node = ca.cross(pole, normal)
    sine = ca.sqrt(ca.sumsqr(node) + 1e-20)
    return ca.dot(normal, pole), sine, node / sine


def _in_node_axes(orbit: Osculating, node: SX) -> SX:
    return ca.horzcat(node, ca.cross(orbit.pole, node)).T @ orbit.eccentricity
