"""One end of the transfer in a method's coordinates, and the co-states' natural sizes there."""

from __future__ import annotations

import math

import casadi as ca
import numpy as np
from casadi import SX

from ..engine import Evaluator
from ..models.boundaries.sets import BoundarySet
from ..models.problem.coordinates import LONGITUDE, Coordinates, EquinoctialCoordinates
from ..support.arrays import Array

# In radians: an unbounded variable is spread as the tangent of up to half of this.
_TAILS = 2.8


def end_coordinates(coordinate_system: Coordinates, boundary: BoundarySet) -> ca.Function:
    """`(free, time) -> coordinates`. The longitude goes on growing where it would wrap."""
    free, time = SX.sym("free", boundary.size), SX.sym("t")
    coordinates = coordinate_system.from_state(time, boundary.state(free, time))
    if isinstance(coordinate_system, EquinoctialCoordinates):

        def longitudes(states: Array) -> Array:
            return coordinate_system.convert(0.0, states)[:, LONGITUDE]

        drift = coordinate_system.drift * time
        trend = longitudes(boundary.at(boundary.start))[0]
        trend += boundary.angle_trend(free, boundary.start, longitudes) + drift
        if boundary.moves:
            trend += _mean_motion(coordinate_system, boundary) * (time - boundary.time)
        lead = coordinates[LONGITUDE] - trend
        coordinates[LONGITUDE] = trend + ca.atan2(ca.sin(lead), ca.cos(lead))
    return ca.Function("end", [free, time], [coordinates])


def _mean_motion(coordinate_system: EquinoctialCoordinates, boundary: BoundarySet) -> float:
    """Zero for a set that only drifts, as an orbit does with the pole of its body."""
    time = SX.sym("t")
    state = boundary.state(boundary.start, time)
    speeds = [ca.norm_2(ca.jacobian(state[:3], time)), ca.norm_2(state[3:])]
    moving, speed = Evaluator.of([time], speeds).one([boundary.time])
    if moving < 1e-2 * speed:
        return 0.0
    p, f, g = coordinate_system.convert(0.0, boundary.at(boundary.start))[0, :3]
    return math.sqrt(coordinate_system.gm * (max(1 - f**2 - g**2, 0.0) / p) ** 3)


def costate_sizes(
    coordinate_system: Coordinates, coordinates: Array, thrust: SX, duration: SX
) -> SX:
    """For each coordinate and the mass, a co-state that has an effect of order one."""
    # The mass co-state falls to zero by about the delta-v.
    of_mass = ca.fmin(2 * thrust * duration, 10)
    if not isinstance(coordinate_system, EquinoctialCoordinates):
        return ca.vertcat(SX.ones(3) * ca.fmax(2, 2 / duration), SX.ones(3), of_mass)
    symbols = SX.sym("coordinates", 6)
    motion = coordinate_system.motion(SX(0), symbols)
    drift, steering = Evaluator.of([symbols], [motion.drift, motion.steering]).one(coordinates)
    p, f, g = coordinates[:3]
    speed = math.sqrt(coordinate_system.gm / p)
    sizes = speed * np.array([max(1 - f**2 - g**2, 0.1) / (2 * p), 0.7, 0.7, 2, 2])
    # The longitude's co-state balances the rest of the Hamiltonian.
    pushed = np.linalg.norm(np.linalg.lstsq(steering[:5], drift[:5])[0])
    of_longitude = (thrust + float(pushed)) * math.sqrt(p**3 / coordinate_system.gm)
    return ca.vertcat(sizes, of_longitude, of_mass)


def free_variables(end: BoundarySet, fractions: Array) -> Array:
    """An end's free variables, from rows of `fractions` of their ranges, from zero to one."""
    columns = []
    for variable, fraction in zip(end.variables, fractions.T, strict=True):
        low, high = variable.search_range(math.inf)
        if math.isfinite(high - low):
            columns.append(low + fraction * (high - low))
        else:
            columns.append(np.clip(variable.start + np.tan(_TAILS * (fraction - 0.5)), low, high))
    return np.array(columns).reshape(end.size, len(fractions)).T


def fractions_at(end: BoundarySet, free: Array) -> Array:
    """The fractions at which `free_variables` gives the one row `free`."""
    fractions = []
    for variable, value in zip(end.variables, free, strict=True):
        low, high = variable.search_range(math.inf)
        if math.isfinite(high - low):
            fraction = (value - low) / (high - low)
            fractions.append(fraction % 1 if variable.is_angle else fraction)
        else:
            fractions.append(0.5 + math.atan(value - variable.start) / _TAILS)
    return np.array(fractions)
