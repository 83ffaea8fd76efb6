"""Limits."""

from __future__ import annotations

import math

import casadi as ca
import numpy as np
from casadi import SX

from ...astro.bodies import BODIES
from ...engine import Evaluator
from ...support.arrays import Array
from ...support.errors import ProblemError
from .ocp import ScaledTransfer

_CLEARANCE = 1e-7


def thrust_share(problem: ScaledTransfer, time: SX, state: SX) -> SX:
    """The greatest thrust here, as a share of the problem's `thrust`. Shadows are not in it."""
    factor, engine = problem.extras.thrust_factor, problem.extras.solar_electric
    share = SX(1) if factor is None else factor(problem.inputs(time, state))
    if engine is None or not (engine.falloff or engine.cap):
        return share
    suns = [body.position for body in problem.attractors(time) if body.name == "Sun"]
    if not suns and problem.ephemerides is None:
        raise ProblemError("solar_electric needs the Sun; add an epoch, or a falloff of 0.")
    sun = (
        suns[0]
        if suns or problem.ephemerides is None
        else problem.ephemerides.position("Sun", time)
    )
    in_au = problem.scales.length_km / BODIES["Earth"].distance
    return share * engine.share(ca.sumsqr(state[:3] - sun) * in_au**2)


def terminal_cost(problem: ScaledTransfer, time: SX, state: SX) -> SX:
    assert problem.extras.objective is not None
    return problem.extras.objective(problem.inputs(time, state))


def conditions(problem: ScaledTransfer, at: str, time: SX, state: SX) -> tuple[SX, Array, Array]:
    """The user's constraints that hold `at` one place, and their least and greatest values."""
    chosen = [each for each in problem.extras.constraints if each.at == at]
    values = ca.vertcat(SX(0, 1), *(each.function(problem.inputs(time, state)) for each in chosen))
    least, most = np.array([each.bounds for each in chosen]).reshape(-1, 2).T
    return values, least, most


def path_margins(problem: ScaledTransfer, time: SX, state: SX) -> SX:
    """What must stay positive all along, each of about unit slope: the height over each body
    that could be hit, and then the user's constraints."""
    floor = problem.extras.least_altitude + _CLEARANCE
    margins = [
        ca.log(ca.sumsqr(state[:3] - body.position) / (body.radius + floor) ** 2) / 2
        for body in problem.attractors(time)
        if body.radius or problem.extras.least_altitude
    ]
    values, least, most = conditions(problem, "path", time, state)
    for i, size in enumerate(_path_slopes(problem)):
        margins += [(values[i] - least[i]) / size] * math.isfinite(least[i])
        margins += [(most[i] - values[i]) / size] * math.isfinite(most[i])
    return ca.vertcat(SX(0, 1), *margins)


def _path_slopes(problem: ScaledTransfer) -> Array:
    """Taken at both ends, for the middle of the parameters' bounds."""
    point = SX.sym("point", 8)
    middle = problem.with_parameters(problem.parameter_bounds.mean(axis=0))
    values = conditions(middle, "path", point[7], point[:7])[0]
    if not values.numel():
        return np.zeros(0)
    ends = np.column_stack([problem.nearest_ends(), [1, 1], [0, problem.likely_arrival]])
    slopes = Evaluator.of([point], [ca.jacobian(values, point)])(ends)[0]
    sizes = np.linalg.norm(np.nan_to_num(slopes).reshape(2, -1, 8), axis=2).max(axis=0)
    return np.where(sizes > 1e-12, sizes, 1.0)
