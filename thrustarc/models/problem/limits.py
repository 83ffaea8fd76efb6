"""Surfaces, and a user's objective and constraints, as expressions."""

from __future__ import annotations

import math
from collections.abc import Iterator

import casadi as ca
import numpy as np
from casadi import SX

from ...astro.bodies import BODIES
from ...engine import Evaluator
from ...support.arrays import Array
from ...support.errors import ProblemError
from ..dynamics.formulas import THRUST, Formula
from ..dynamics.gravity import Attractor
from .constraints import Constraint
from .legs import leg_problem
from .ocp import Ocp

_CLEARANCE, _ROUNDING = 1e-7, 1e-12
# Free variables that turn an orbit and leave its size and shape.
_TILTS = ("i", "h", "k")


def terminal_cost(problem: Ocp, time: SX, state: SX) -> SX:
    assert problem.terminal_cost is not None
    return problem.forces.evaluate(problem.terminal_cost, time, state)


def conditions(problem: Ocp, at: str, time: SX, state: SX) -> tuple[SX, Array, Array]:
    """The user's constraints that hold `at` one place, and their least and greatest values."""
    chosen = [each for each in problem.constraints if each.at == at]
    values = (problem.forces.evaluate(each.formula, time, state) for each in chosen)
    least, most = np.array([each.bounds for each in chosen]).reshape(-1, 2).T
    return ca.vertcat(SX(0, 1), *values), least, most


def path_constraints(problem: Ocp, on_thrust: bool) -> list[Constraint]:
    """Those along the path that do, or do not, depend on the thrust."""
    along = [each for each in problem.constraints if each.at == "path"]
    return [each for each in along if (THRUST in each.formula.vectors) == on_thrust]


def path_margins(problem: Ocp, time: SX, state: SX) -> SX:
    """What must stay positive all along, each of about unit slope: the height over each body
    that could be hit, and then the user's constraints on the state."""
    floor = problem.least_altitude + _CLEARANCE
    heights = [
        ca.log(ca.sumsqr(state[:3] - body.position) / (body.radius + floor) ** 2) / 2
        for body in problem.forces.attractors(time)
        if body.radius or problem.least_altitude
    ]
    return ca.vertcat(*heights, constraint_margins(problem, time, state))


def constraint_margins(problem: Ocp, time: SX, state: SX, thrust: SX | None = None) -> SX:
    """Those of the user's constraints along the path: on the state, or if given on the thrust."""
    margins = []
    for constraint in path_constraints(problem, on_thrust=thrust is not None):
        value = problem.forces.evaluate(constraint.formula, time, state, thrust)
        size, (least, most) = slope_of(problem, constraint.formula), constraint.bounds
        margins += [(value - least) / size] * math.isfinite(least)
        margins += [(most - value) / size] * math.isfinite(most)
    return ca.vertcat(SX(0, 1), *margins)


def slope_of(problem: Ocp, formula: Formula) -> float:
    """How much it changes for a unit of the state, or for all of the thrust.

    That is taken at both ends, for the middle of the parameters' bounds.
    """
    point, control = SX.sym("point", 8), SX.sym("control", 3)
    departure_time = [0.0] if problem.forces.starts_at_parameter else []
    middle = problem.with_parameters([*problem.parameter_bounds.mean(axis=0), *departure_time])
    thrust = control * min(problem.propulsion.rated_thrust, 1.0)
    value = middle.forces.evaluate(formula, point[7], point[:7], thrust)
    ends = np.column_stack(
        [problem.ends.nearest(), [problem.ends.initial_mass] * 2, [0, problem.likely_arrival]]
    )
    gradient = Evaluator.of([point, control], [ca.gradient(value, ca.vertcat(point, control))])
    size = np.linalg.norm(np.nan_to_num(gradient(ends, [0.6, 0.64, 0.48])[0]), axis=1).max()
    return float(size) if size > 1e-12 else 1.0


def highest_altitudes(problem: Ocp) -> Iterator[tuple[str, Attractor, float, float]]:
    """For each end of a fixed size and shape, and each body: the end's key, the body, and in km
    the body's radius and the greatest altitude over it at which that end can be met."""
    times = {"departure": 0.0, "arrival": problem.likely_arrival}
    ends = [(*pair, end, problem) for pair, end in zip(times.items(), problem.ends, strict=True)]
    ends += [
        (event.key, event.states.time, event.states, problem) for event in problem.events[1:-1]
    ]
    # An end at a planet stands for its centre, and no leg that it pulls on goes there.
    at_planets = {event.key for event in problem.events if event.name in BODIES}
    ends = [end for end in ends if end[0] not in at_planets]
    for number, event in enumerate(problem.events):
        if (own := event.own_states) is not None:
            leg = leg_problem(problem, max(number - 1, 0), own.with_mass(1.0), own, None)
            ends.append((event.key, own.time, own, leg))
    for key, time, end, leg in ends:
        if not all(each.is_angle or each.name in _TILTS for each in end.variables):
            continue
        positions = end.at(end.spread(4096))[:, :3]
        highest = leg.forces.altitudes(np.array([time]), positions).max(axis=0)
        for body, height in zip(leg.forces.attractors(), highest, strict=True):
            if body.gm:
                yield key, body, body.radius * leg.scales.length_km, height * leg.scales.length_km


def require_clear_ends(problem: Ocp) -> None:
    """Refuse an end that lies wholly inside a body. One on its surface is allowed."""
    for key, body, radius, height in highest_altitudes(problem):
        if height < -_ROUNDING * problem.scales.length_km or height + radius <= 0:
            raise ProblemError(
                f"{key} is inside the {body.name}: {height + radius:.6g} km "
                f"from its centre, and its radius is {radius:.6g} km. "
                "Check the values and their units."
            )
