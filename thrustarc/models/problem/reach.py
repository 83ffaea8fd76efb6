"""A proof, where a simple one exists, that the engine is too weak for the transfer."""

from __future__ import annotations

import math

import numpy as np

from ...support.units import SPEED
from ..boundaries.sets import BoundarySet
from .ocp import Ocp


def why_unreachable(problem: Ocp) -> str | None:
    needed, available = (
        least_delta_v(problem),
        problem.propulsion.most_delta_v(problem.timing.longest, problem.ends.initial_mass),
    )
    if available >= needed:
        return None
    to_m_s = 1000 * problem.scales.of(SPEED)
    return (
        f"No solution exists: full thrust for the whole duration gives {available * to_m_s:,.1f} "
        f"m/s, and at least {needed * to_m_s:,.1f} m/s is needed. Raise the thrust or the duration."
    )


def least_delta_v(problem: Ocp) -> float:
    """A lower bound on delta-v; zero where none is known.

    Between two ellipses, with time and orientation free, the cheapest transfer is a Hohmann
    transfer between apsides or else goes by way of infinity.
    """
    if (
        not problem.forces.is_keplerian
        or problem.propulsion.varies
        or problem.ends.departure.mass_varies
    ):
        return 0.0
    first, second = _apsides(problem.ends.departure), _apsides(problem.ends.arrival)
    if first is None or second is None:
        return 0.0

    def hohmann(inner: tuple[float, float], outer: tuple[float, float]) -> float:
        low, high = inner[0], outer[1]
        return _burn(low, inner[1], high) + _burn(high, low, outer[0])

    escape = sum(_burn(low, high, math.inf) for low, high in (first, second))
    return min(hohmann(first, second), hohmann(second, first), escape)


def _burn(radius: float, opposite: float, new_opposite: float) -> float:
    """The impulse at one apsis that moves the other."""
    old, new = (math.sqrt(2 / radius - 2 / (radius + far)) for far in (opposite, new_opposite))
    return abs(new - old)


def _apsides(boundary: BoundarySet) -> tuple[float, float] | None:
    """Periapsis and apoapsis, if the end is elliptic and fixes both."""
    if boundary.moves or not all(variable.is_angle for variable in boundary.variables):
        return None
    state = boundary.at(boundary.start)
    position, velocity = state[:3], state[3:]
    inverse_axis = 2 / np.linalg.norm(position) - velocity @ velocity
    latus = np.sum(np.cross(position, velocity) ** 2)
    if inverse_axis <= 0 or latus == 0:
        return None
    eccentricity = math.sqrt(max(0.0, 1 - latus * inverse_axis))
    return latus / (1 + eccentricity), (1 + eccentricity) / inverse_axis
