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


def _along(trajectory: Trajectory) -> tuple[Array, Array]:
    """The piece and the time of samples that are evenly spread within each piece."""
    breaks = trajectory.breaks
    times = np.linspace(breaks[:-1], breaks[1:], _SAMPLES, axis=1)
    return np.repeat(np.arange(len(times)), _SAMPLES), times.ravel()


def throttles(problem: Ocp, trajectory: Trajectory) -> Array:
    """The thrust over what is available, for each piece at several times.

    An impulse counts as the steady thrust that it stands for.
    """
    propulsion, (pieces, times) = problem.propulsion, _along(trajectory)
    sizes = np.linalg.norm(trajectory.thrust.within(pieces, times), axis=1).reshape(-1, _SAMPLES)
    available: Array | float = propulsion.rated_thrust
    if propulsion.varies:
        states = trajectory.states.within(pieces, times)
        available = propulsion.available_thrusts(times, states).reshape(-1, _SAMPLES)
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
    pieces, times = _along(trajectory)
    samples = np.column_stack([trajectory.states.within(pieces, times), times])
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
