"""Limits that hold all round each orbit, and integrals along the spiral.

A plan keeps each with some room, since a flight is not quite its plan. One that a flight still
breaks is planned again with more.
"""

from __future__ import annotations

import math

import casadi as ca
import numpy as np
from casadi import SX

from ...engine import Evaluator
from ...models import Ocp
from ...models.dynamics.formulas import THRUST
from ...models.problem.limits import constraint_margins
from ...results import Trajectory
from ...results.verification.pointing import fastest_turn
from ...solvers.nlp import Expression
from ...support.arrays import Array
from ...support.units import TURN
from .model import AveragedModel

# The first rooms: in a constraint's margin, as a fraction of the rate, and of an integral.
_CONSTRAINT_ROOM = 2e-4
_RATE_ROOM = 0.03
_INTEGRAL_ROOM = 5e-4
# The margin of a rate levels off under this fraction of the limit, where it no longer matters.
_SLOW = 0.3
# Keeps the rate of a primer vector finite where that vanishes.
_SHORT_PRIMER = 0.02


def has_own_limits(problem: Ocp) -> bool:
    """Whether it has any of those that this module holds, or cones."""
    return bool(problem.constraints or problem.integrands or problem.propulsion.pointing)


def obstacle_to_averaging(problem: Ocp, in_mission: bool = False) -> str | None:
    """What in these a spiral of many turns cannot honour, and the remedy."""
    pointing, constraints = problem.propulsion.pointing, problem.constraints
    formulas = [*(each.formula for each in constraints), *problem.integrands]
    refusals = {
        "two or more cones of pointing": pointing is not None and len(pointing.angles) > 1,
        "a function of the thrust": any(THRUST in each.vectors for each in formulas),
        "constraints at an end": any(each.at in ("departure", "arrival") for each in constraints),
        "an integral that must equal one value": any(
            each.equals is not None for each in constraints
        ),
        "an objective of your own that is no integral": problem.objective == "terminal"
        and problem.running_cost is None,
        "an integral in a mission": in_mission and problem.integrands,
        "parameters": problem.parameter_ranges,
    }
    what = next((words for words, applies in refusals.items() if applies), None)
    remedy = "remove that, or bound the leg" if in_mission else "choose collocation"
    return what and f"{what} over so many revolutions; {remedy}."


class SpiralLimits:
    """Its `first_rooms`, and the `excesses` of a flight, have an entry for each of the `margins`
    and then one for each integral that is bounded."""

    def __init__(self, model: AveragedModel) -> None:
        problem = model.problem
        anomaly = SX.sym("eccentric_longitude")
        f, g = model.inputs[1], model.inputs[2]
        cos, sin = ca.cos(anomaly), ca.sin(anomaly)
        lead = (f * sin - g * cos) / (1 + ca.sqrt(1 - f**2 - g**2) - f * cos - g * sin)
        longitude = SX.sym("L")
        here = model.at(longitude)
        margins = constraint_margins(problem, model.time, here.state)
        rooms = [_CONSTRAINT_ROOM] * margins.numel()
        self._most_rate = problem.propulsion.most_turn_rate
        if math.isfinite(self._most_rate):
            vector = here.axes @ model.steered_primer(here, longitude)[0]
            position, velocity = here.state[:3], here.state[3:6]
            longitude_rate = ca.norm_2(ca.cross(position, velocity)) / ca.sumsqr(position)
            sweep = ca.cross(vector, ca.jacobian(vector, longitude)) * longitude_rate
            ratio = sweep / (self._most_rate * (ca.sumsqr(vector) + _SHORT_PRIMER**2))
            margins = ca.vertcat(margins, _rate_margin(ca.sumsqr(ratio)))
            rooms.append(_RATE_ROOM)
        self.margin_count = len(rooms)
        self.bounds = [each.bounds for each in problem.constraints if each.at == "integral"]
        self.first_rooms = np.array(rooms + [_INTEGRAL_ROOM] * len(self.bounds))
        self.margins: Expression | None = None
        if rooms:
            margins = ca.substitute(margins, longitude, anomaly + 2 * ca.atan(lead))
            self.margins = Expression(model.inputs, margins, ca.vertcat(model.data, anomaly))
        self.anomalies = np.arange(model.points) * TURN / model.points

    def excesses(self, problem: Ocp, trajectory: Trajectory) -> Array:
        """How much more room each would need for this flight to keep it; negative if it does."""
        time = SX.sym("t")
        state = SX.sym("x", 7)
        found = list[float]()
        if (margins := constraint_margins(problem, time, state)).numel():
            times, states, _ = trajectory.samples()
            # An end may lie on a limit.
            found += list(
                -1e-9
                - Evaluator.of([time, state], [margins])(times[:, None], states)[0].min(axis=0)
            )
        if math.isfinite(self._most_rate):
            fastest = fastest_turn(problem, trajectory, np.arange(len(trajectory.thrusting)))
            found.append(-float(_rate_margin(min(fastest / self._most_rate, 1e3) ** 2)))
        for formula, (least, most) in zip(problem.integrands, self.bounds, strict=False):
            value, size = trajectory.integral(problem, formula)
            found.append(max(least - value, value - most) / (size or 1.0))
        return np.array(found)


def _rate_margin(square: SX | float) -> SX:
    """From the square of the rate over its limit: about the fraction of that which is left."""
    return -ca.log((square + _SLOW**2) / (1 + _SLOW**2)) / 2
