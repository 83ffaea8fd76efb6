"""Surfaces, and a user's objective and constraints, as expressions."""

from __future__ import annotations

import math
from collections.abc import Iterator

import casadi as ca
import numpy as np
from casadi import SX

from ...engine import Evaluator
from ...support.arrays import Array
from ...support.errors import ProblemError
from ..dynamics.gravity import Attractor
from .ocp import Ocp

_CLEARANCE, _ROUNDING = 1e-7, 1e-12
# Free variables that turn an orbit and leave its size and shape.
_TILTS = ("i", "h", "k")


def terminal_cost(problem: Ocp, time: SX, state: SX) -> SX:
    assert problem.terminal_cost is not None
    return problem.terminal_cost(problem.forces.inputs(time, state))


def conditions(problem: Ocp, at: str, time: SX, state: SX) -> tuple[SX, Array, Array]:
    """The user's constraints that hold `at` one place, and their least and greatest values."""
    chosen = [each for each in problem.constraints if each.at == at]
    values = ca.vertcat(
        SX(0, 1), *(each.function(problem.forces.inputs(time, state)) for each in chosen)
    )
    least, most = np.array([each.bounds for each in chosen]).reshape(-1, 2).T
    return values, least, most


def path_margins(problem: Ocp, time: SX, state: SX) -> SX:
    """What must stay positive all along, each of about unit slope: the height over each body
    that could be hit, and then the user's constraints."""
    floor = problem.least_altitude + _CLEARANCE
    margins = [
        ca.log(ca.sumsqr(state[:3] - body.position) / (body.radius + floor) ** 2) / 2
        for body in problem.forces.attractors(time)
        if body.radius or problem.least_altitude
    ]
    values, least, most = conditions(problem, "path", time, state)
    for i, size in enumerate(_path_slopes(problem)):
        margins += [(values[i] - least[i]) / size] * math.isfinite(least[i])
        margins += [(most[i] - values[i]) / size] * math.isfinite(most[i])
    return ca.vertcat(SX(0, 1), *margins)


def _path_slopes(problem: Ocp) -> Array:
    """Taken at both ends, for the middle of the parameters' bounds."""
    point = SX.sym("point", 8)
    departure_time = [0.0] if problem.forces.starts_at_parameter else []
    middle = problem.with_parameters([*problem.parameter_bounds.mean(axis=0), *departure_time])
    values = conditions(middle, "path", point[7], point[:7])[0]
    if not values.numel():
        return np.zeros(0)
    ends = np.column_stack(
        [problem.ends.nearest(), [problem.ends.initial_mass] * 2, [0, problem.likely_arrival]]
    )
    slopes = Evaluator.of([point], [ca.jacobian(values, point)])(ends)[0]
    sizes = np.linalg.norm(np.nan_to_num(slopes).reshape(2, -1, 8), axis=2).max(axis=0)
    return np.where(sizes > 1e-12, sizes, 1.0)


def highest_altitudes(problem: Ocp) -> Iterator[tuple[str, Attractor, float]]:
    """For each end of a fixed size and shape, and each body: the end's key, the body, and the
    greatest altitude over it at which that end can be met."""
    times = {"departure": 0.0, "arrival": problem.likely_arrival}
    ends = [(key, time, end) for (key, time), end in zip(times.items(), problem.ends, strict=True)]
    ends += [(f"via[{i}]", e.states.time, e.states) for i, e in enumerate(problem.events[1:-1])]
    for key, time, end in ends:
        if not all(each.is_angle or each.name in _TILTS for each in end.variables):
            continue
        positions = end.at(end.spread(4096))[:, :3]
        highest = problem.forces.altitudes(np.array([time]), positions).max(axis=0)
        for body, height in zip(problem.forces.attractors(), highest, strict=True):
            if body.gm:
                yield key, body, float(height)


def require_clear_ends(problem: Ocp) -> None:
    """Refuse an end that lies wholly inside a body. One on its surface is allowed."""
    km = problem.scales.length_km
    for key, body, height in highest_altitudes(problem):
        if height < -_ROUNDING or height + body.radius <= 0:
            raise ProblemError(
                f"{key} is inside the {body.name}: {(height + body.radius) * km:.6g} km "
                f"from its centre, and its radius is {body.radius * km:.6g} km. "
                "Check the values and their units."
            )
