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
from .measurements import MISS_TOLERANCE

# Of the change that a non-dimensional unit of the state would make.
CONSTRAINT_TOLERANCE = 1e-7
_SAMPLES, _INTERPOLATION_ERROR = 24, 5e-8
# As a share of the power.
_AT_A_SWITCH = 1e-9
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
    if propulsion.varies:
        return _varying_throttles(problem, trajectory, thrust, sizes)
    # Between its nodes a series has its own small error, which is no fault of the thrust's.
    sizes = np.hstack([trajectory.thrust_sizes, sizes / (1 + _INTERPOLATION_ERROR)])
    if propulsion.is_limited:
        sizes += trajectory.impulse_thrusts(propulsion.consumption)[:, None]
    return np.asarray(sizes / propulsion.rated_thrust)


def _varying_throttles(problem: Ocp, trajectory: Trajectory, thrust: Array, sizes: Array) -> Array:
    """Within rounding of a thruster's switch, either side of it counts. Where there is no power
    and no thrust it is one, since the engine then gives all that it can."""
    propulsion, (times, states) = problem.propulsion, _along(trajectory)
    time, state, level = SX.sym("t"), SX.sym("x", 7), SX.sym("level")
    point = propulsion.at(time, state, sides=propulsion.sides_at(level))
    light = SX.zeros(3) if point.light is None else point.light
    evaluate = Evaluator.of([time, state, level], [point.thrust, light])
    sides = [
        evaluate(times[:, None], states, propulsion.levels(times, states, margin)[:, None])
        for margin in ((-_AT_A_SWITCH, _AT_A_SWITCH) if propulsion.switch_count else (0.0,))
    ]
    available = np.max([side[0] for side in sides], axis=0).reshape(sizes.shape)
    sizes = sizes + trajectory.impulse_thrusts(propulsion.consumption)[:, None]
    if propulsion.is_sail:
        # What a sail loses by its tilt counts as used.
        along = np.einsum("psc,psc->ps", thrust, sides[0][1].reshape(thrust.shape))
        sizes += available * (1 - (np.maximum(along, 0) / (sizes + 1e-300)) ** 2)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where((available == 0) & (sizes == 0), 1.0, sizes / available)


def lack_of_propellant(problem: Ocp, trajectory: Trajectory) -> str | None:
    first, last = trajectory.first_state[6], trajectory.final_mass(problem)
    if not problem.dry_mass or not last < problem.dry_mass - MISS_TOLERANCE:
        return None
    if problem.has_free_mass:
        lifted, left, dry = (problem.scales.mass_kg * m for m in (first, last, problem.dry_mass))
        return (
            f"the launcher lifts {lifted:.5g} kg on this path, of which {left:.5g} kg arrives, "
            f"and the dry mass is {dry:.5g} kg"
        )
    needed, carried = (problem.scales.mass_kg * (first - each) for each in (last, problem.dry_mass))
    return f"it needs {needed:.5g} kg of propellant, and carries {carried:.5g} kg"


def broken_limits(
    problem: Ocp, trajectory: Trajectory, eclipses: list[EclipseInterval]
) -> list[str]:
    """The ways in which it fails what the user has added along the path."""
    failures, point = [], SX.sym("point", 8)
    low, high = problem.parameter_bounds
    chosen = problem.forces.parameters[: len(low)]
    if not ((low <= chosen) & (chosen <= high)).all():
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
    numbers = [i for i, each in enumerate(problem.constraints) if each.at == "path"]
    if not numbers:
        return failures
    times, states = _along(trajectory)
    samples = np.column_stack([states, times])
    values, least, most = conditions(problem, "path", point[7], point[:7])
    for i, number in enumerate(numbers):
        found, gradients = Evaluator.of([point], [values[i], ca.gradient(values[i], point)])(
            samples
        )
        excess = np.abs(found - np.clip(found, least[i], most[i])).max()
        steepest = np.linalg.norm(np.nan_to_num(gradients), axis=1).max()
        if not excess <= CONSTRAINT_TOLERANCE * steepest:
            failures.append(f"constraints[{number}] is broken by {excess:.3g}")
    return failures
