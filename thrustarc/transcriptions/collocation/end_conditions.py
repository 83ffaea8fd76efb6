"""What holds at each end of a path, on any mesh."""

from __future__ import annotations

import functools
from dataclasses import dataclass

import casadi as ca
from casadi import SX

from ...engine import Evaluator
from ...models.problem.coordinates import LONGITUDE
from ...models.problem.limits import conditions, terminal_cost
from ...solvers.nlp import Expression
from ...support.arrays import Array
from ...support.units import TURN
from ..ends import end_coordinates
from .model import MASS, TIME, Model


@dataclass(frozen=True, eq=False)
class End:
    """Inputs are a state, the end's free variables and the parameters.

    `expression` gives so many `gaps`, the constraints between `least` and `most`, the path's
    margins at the arrival, and a cost. Its data are whole turns of longitude, the cost's weight
    and the constraints' sizes. `measure` gives the gaps with no turns taken off, and the slopes
    of the cost and the constraints.
    """

    expression: Expression
    measure: Evaluator
    gaps: int
    least: Array
    most: Array


# Its derivatives take longer to build than a small mesh takes to solve.
@functools.lru_cache(maxsize=2)
def end_of(model: Model, side: int) -> End:
    problem, key = model.open, ("departure", "arrival")[side]
    boundary, time = getattr(problem.ends, key), model.state[TIME]
    free, turns, weight = SX.sym("free", boundary.size), SX.sym("turns"), SX.sym("weight")
    inputs = ca.vertcat(model.state, free, model.parameters)
    apart = model.state[:6] - end_coordinates(model.coordinate_system, boundary)(free, time)
    gap = SX(apart)
    if model.independent == LONGITUDE and boundary.size and not boundary.has_angle:
        # An end that is free in Cartesian coordinates has a longitude that jumps somewhere.
        gap[LONGITUDE] = ca.atan2(ca.sin(gap[LONGITUDE]), ca.cos(gap[LONGITUDE]))
    elif model.independent == LONGITUDE:
        gap[LONGITUDE] -= TURN * turns
    if boundary.mass is not None and (side or boundary.mass_varies):
        gap = ca.vertcat(gap, model.state[MASS] - boundary.mass(free))
    values, least, most = conditions(problem, key, time, model.cartesian)
    cost = SX(0)
    if side and problem.objective == "time":
        cost = time
    elif side and problem.objective == "terminal":
        cost = terminal_cost(problem, time, model.cartesian)
    sizes = SX.sym("sizes", values.numel())
    outputs = ca.vertcat(gap, values / sizes, model.margins if side else SX(0, 1), weight * cost)
    measure = Evaluator.of([inputs], [apart, ca.jacobian(ca.vertcat(cost, values), inputs)])
    expression = Expression(inputs, outputs, ca.vertcat(turns, weight, sizes))
    return End(expression, measure, gap.numel(), least, most)
