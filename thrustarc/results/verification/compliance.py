"""Holds a trajectory to the thrust that is available along it, and to the user's constraints."""

from __future__ import annotations

import casadi as ca
import numpy as np
from casadi import SX

from ...engine import Evaluator
from ...models import Ocp
from ...models.problem.limits import conditions
from ...support.arrays import Array
from ..trajectory import Trajectory
from .eclipses import EclipseInterval

# Of the change that a non-dimensional unit of the state would make.
CONSTRAINT_TOLERANCE = 1e-7
_SAMPLES, _INTERPOLATION_ERROR = 24, 5e-8
_PLACES = np.linspace(-1, 1, _SAMPLES)


def _along(trajectory: Trajectory) -> tuple[Array, Array]:
    """The times and the states of samples that are evenly spread within each piece."""
    breaks = trajectory.breaks
    times = np.linspace(breaks[:-1], breaks[1:], _SAMPLES, axis=1)
    return times.ravel(), trajectory.states.at_places(_PLACES).reshape(-1, 7)


def throttles(problem: Ocp, trajectory: Trajectory) -> Array:
    """The thrust over what is available, for each piece at several times.

    An impulse counts as the steady thrust that it stands for.
    """
    propulsion, thrust = problem.propulsion, trajectory.thrust.at_places(_PLACES)
    sizes = np.sqrt(np.einsum("psc,psc->ps", thrust, thrust))
    available: Array | float = propulsion.rated_thrust
    if propulsion.varies:
        available = propulsion.available_thrusts(*_along(trajectory)).reshape(-1, _SAMPLES)
    else:
        # Between its nodes a series has its own small error, which is no fault of the thrust's.
        sizes = np.hstack([trajectory.thrust_sizes, sizes / (1 + _INTERPOLATION_ERROR)])
    sizes += trajectory.impulse_thrusts(propulsion.consumption)[:, None]
    return np.asarray(sizes / available)


def broken_limits(
    problem: Ocp, trajectory: Trajectory, eclipses: list[EclipseInterval]
) -> list[str]:
    """The ways in which it fails what the user has added."""
    failures, point = [], SX.sym("point", 8)
    low, high = problem.parameter_bounds
    if not ((low <= problem.forces.parameters) & (problem.forces.parameters <= high)).all():
        failures.append("a parameter is outside its bounds")
    if least_throttle := problem.propulsion.throttle_bounds[0]:
        idle = np.diff(trajectory.breaks) @ ~(
            throttles(problem, trajectory).min(axis=1)
            > least_throttle - 1e-7 - _INTERPOLATION_ERROR
        )
        # An optimizer may coast briefly where the path only nears a shadow.
        if idle > sum(
            eclipse.end - eclipse.start for eclipse in eclipses
        ) + 1e-3 * trajectory.duration * bool(problem.eclipses.bodies):
            failures.append("the engine is not always on")
    if not problem.constraints:
        return failures
    times, states = _along(trajectory)
    samples = np.column_stack([states, times])
    for at, rows in (("departure", samples[:1]), ("arrival", samples[-1:]), ("path", samples)):
        values, least, most = conditions(problem, at, point[7], point[:7])
        numbers = [i for i, each in enumerate(problem.constraints) if each.at == at]
        for i, number in enumerate(numbers):
            found, slopes = Evaluator.of([point], [values[i], ca.gradient(values[i], point)])(rows)
            excess = np.abs(found - np.clip(found, least[i], most[i])).max()
            if (
                not excess
                <= CONSTRAINT_TOLERANCE * np.linalg.norm(np.nan_to_num(slopes), axis=1).max()
            ):
                failures.append(f"constraints[{number}] is broken by {excess:.3g}")
    return failures
