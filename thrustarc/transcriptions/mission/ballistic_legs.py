"""Cheap legs of conics: one Lambert arc, or a coast, a deep-space burn and a Lambert arc."""

from __future__ import annotations

from collections.abc import Callable

import casadi as ca
import numpy as np
from casadi import SX

from ...astro.lambert_symbolic import lambert_velocities
from ...engine import Evaluator, OdeSystem, make_flow
from ...support.arrays import Array
from ...support.units import TURN
from ..optimizer import Nodes
from .sampling import OWN, Crossing, axes_of

# Thrust that is spread out makes up an error of velocity at about this many times its size.
_FOR_THRUST, _SAMPLES_A_TURN = 2.0, 40


class BallisticLeg:
    """`reach` gives the node at its end, from rows of nodes and of shares."""

    def __init__(self, crossing: Crossing, has_burn: bool) -> None:
        (first, last), (start, end), own = crossing.bodies, crossing.times, crossing.shares[OWN]
        self._has_thrust = crossing.problem.propulsion.is_limited
        pole, middle, burnt = axes_of(first)[:, 2], first, start
        leaving, reaching = lambert_velocities(
            first[:3], last[:3], crossing.span, pole, _turns(own[0]), own[1] > 0.5
        )
        if has_burn:
            outgoing = crossing.leaving_like(leaving - first[3:])
            coasts = crossing.events[0].coast_after, crossing.events[1].coast_before
            wait = coasts[0] + own[2] * (crossing.span - sum(coasts))
            middle, waited = _coasted(first + ca.vertcat(SX(3, 1), outgoing), wait)
            burnt = start + waited
            leaving, reaching = lambert_velocities(
                middle[:3],
                last[:3],
                end - burnt,
                pole,
                _turns(own[3]),
                (2 * own[1] - ca.floor(2 * own[1])) > 0.5,
            )
        impulse = leaving - middle[3:] if has_burn else SX.zeros(3)
        outgoing, incoming = outgoing if has_burn else leaving - first[3:], reaching - last[3:]
        (mass, launch), away = crossing.mass(outgoing), crossing.burns_to_leave(outgoing)
        there = crossing.burns_to_arrive(incoming)
        made_up = away[1] + there[1] + ca.norm_2(impulse)
        penalty = launch + made_up * (_FOR_THRUST - 1) * self._has_thrust
        node = crossing.reached(incoming, mass, away[0] + there[0] + made_up, penalty)
        inputs = [crossing.node, crossing.shares]
        self.reach = Evaluator.of(inputs, [node])
        states = [first + ca.vertcat(SX(3, 1), outgoing), ca.vertcat(middle[:3], leaving)]
        states.append(ca.vertcat(last[:3], reaching))
        outputs = [ca.vertcat(start, burnt, end), ca.horzcat(*states).T, impulse, mass]
        self._described = Evaluator.of(inputs, outputs)
        self._has_burn = has_burn

    def guess(self, node: Array, shares: Array) -> Nodes:
        times, states, impulse, mass = self._described.one(node, shares)
        impulses = np.array([np.zeros(3), impulse, np.zeros(3)])
        if not self._has_burn:
            turns = (
                (times[2] - times[0]) / np.linalg.norm(states[:, :3], axis=1).min() ** 1.5 / TURN
            )
            count = 2 * int(_SAMPLES_A_TURN * (turns + 1) / 2) + 1 if self._has_thrust else 3
            times, state = np.linspace(times[0], times[2], count), SX.sym("x", 6)
            rate = ca.vertcat(state[3:], -state[:3] * ca.sumsqr(state[:3]) ** -1.5)
            flow = make_flow(OdeSystem(state, rate), 1e-12)
            states, impulses = (
                flow.propagate(states[0], [], times[0], times).states,
                np.zeros((count, 3)),
            )
        states = np.column_stack([states, np.full(len(times), mass)])
        return Nodes(times, states, np.zeros_like(impulses), impulses)


def _turns(share: SX) -> Callable[[SX], SX]:
    return lambda most: ca.floor(0.999999 * share * (most + 1))


def _coasted(state: SX, time: SX) -> tuple[SX, SX]:
    """On an ellipse, for about `time`: the state, and the time that it really is.

    The eccentric anomaly is only estimated, and the rest follows from it with no iteration.
    """
    position, velocity, radius = state[:3], state[3:], ca.norm_2(state[:3])
    a = 1 / (2 / radius - ca.sumsqr(velocity))
    root = ca.sqrt(a)
    along, across, angle = 1 - radius / a, ca.dot(position, velocity) / root, time / (a * root)
    cos, sin = ca.cos(angle), ca.sin(angle)
    time = a * root * (angle - along * sin + across * (1 - cos))
    distance = a * (1 - along * cos + across * sin)
    moved = (1 - a / radius * (1 - cos)) * position + (time - a * root * (angle - sin)) * velocity
    speed = -root * sin / (distance * radius) * position + (1 - a / distance * (1 - cos)) * velocity
    return ca.vertcat(moved, speed), time
