"""Holds a trajectory to the thrust that is available along it, and to the user's constraints."""

from __future__ import annotations

import casadi as ca
import numpy as np
from casadi import SX

from ...engine import Evaluator
from ...models import Constraint, Ocp
from ...support.arrays import Array
from ..trajectory import SAMPLES, Trajectory
from .eclipses import EclipseInterval
from .measurements import MISS_TOLERANCE
from .pointing import broken_cones

# Of the change that a non-dimensional unit of the state would make.
CONSTRAINT_TOLERANCE = 1e-7
_INTERPOLATION_ERROR = 5e-8
# As a share of the power.
_AT_A_SWITCH = 1e-9
_PLACES = np.linspace(-1, 1, SAMPLES)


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
    propulsion, (times, states, _) = problem.propulsion, trajectory.samples()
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


def spare_propellant(problem: Ocp, trajectory: Trajectory) -> float:
    """What is left over the dry mass and the margin, as a fraction of the unit of mass."""
    return trajectory.final_mass(problem) - problem.least_final_mass(trajectory.first_state[6])


def lack_of_propellant(problem: Ocp, trajectory: Trajectory) -> str | None:
    if not problem.dry_mass or not spare_propellant(problem, trajectory) < -MISS_TOLERANCE:
        return None
    kg, used = problem.scales.mass_kg, trajectory.propellant(problem)
    first, last = trajectory.initial_mass(problem), trajectory.final_mass(problem)
    margin = problem.propellant_margin
    with_margin = f", with a margin of {margin * used * kg:.5g} kg" * bool(margin)
    if problem.has_free_mass:
        return (
            f"the launcher lifts {first * kg:.5g} kg on this path, of which {last * kg:.5g} kg "
            f"arrives, and the dry mass is {problem.dry_mass * kg:.5g} kg{with_margin}"
        )
    carried = used + last - problem.dry_mass
    return (
        f"it needs {used * kg:.5g} kg of propellant{with_margin}, and carries {carried * kg:.5g} kg"
    )


def broken_limits(
    problem: Ocp, trajectory: Trajectory, eclipses: list[EclipseInterval]
) -> list[str]:
    """The ways in which it fails what the user has added along the path."""
    failures = []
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
    for number, constraint in enumerate(problem.constraints):
        if constraint.at == "path" and (excess := path_excess(problem, trajectory, constraint)):
            failures.append(f"{constraint.key_at(number)} is broken by {excess:.3g}")
    return failures + broken_cones(problem, trajectory)


def path_excess(problem: Ocp, trajectory: Trajectory, constraint: Constraint) -> float:
    """The most by which it breaks a constraint along the path; zero if that is within tolerance."""
    point, thrust = SX.sym("point", 8), SX.sym("thrust", 3)
    value = problem.forces.evaluate(constraint.formula, point[7], point[:7], thrust)
    slopes = [ca.gradient(value, point), ca.gradient(value, thrust) * trajectory.thrust_sizes.max()]
    times, states, thrusts = trajectory.samples()
    evaluate = Evaluator.of([point, thrust], [value, ca.vertcat(*slopes)])
    found, gradients = evaluate(np.column_stack([states, times]), thrusts)
    excess = float(np.abs(found - np.clip(found, *constraint.bounds)).max())
    steepest = np.linalg.norm(np.nan_to_num(gradients, posinf=0, neginf=0), axis=1).max()
    return 0.0 if excess <= CONSTRAINT_TOLERANCE * steepest else excess


def broken_integrals(problem: Ocp, trajectory: Trajectory) -> list[str]:
    """`trajectory` is the whole path."""
    failures = []
    for number, constraint in enumerate(problem.constraints):
        if constraint.at == "integral":
            value, size = trajectory.integral(problem, constraint.formula)
            excess = abs(value - np.clip(value, *constraint.bounds))
            if not excess <= CONSTRAINT_TOLERANCE * size:
                failures.append(f"{constraint.key_at(number)} is broken by {excess:.3g}")
    return failures
