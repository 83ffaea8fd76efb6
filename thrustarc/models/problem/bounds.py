"""Lower bounds on the cost, which can prove that an answer is the best, or that none exists."""

from __future__ import annotations

import math

import numpy as np

from ...drawing.digits import shown
from ...support.units import DAY_S, FORCE, SPEED
from ..boundaries.sets import BoundarySet
from .ocp import Ocp

NEAR_BOUND = 1e-4
"""An answer within this share of a lower bound is as good as any can be."""


def why_unreachable(problem: Ocp) -> str | None:
    """The proof that no solution exists, in words; `None` where there is no such proof."""
    return _too_heavy_to_launch(problem) or _too_little_thrust(problem)


def _too_heavy_to_launch(problem: Ocp) -> str | None:
    if not problem.events or (launch := problem.events[0]).launcher is None:
        return None
    # The mass that it lifts falls as C3 rises, so the least C3 that is allowed gives the most.
    least_c3 = (launch.speeds or (0.0, 0.0))[0] ** 2
    lifted = launch.launch_mass(least_c3)
    key, needed = ("dry_mass", problem.dry_mass) if problem.has_free_mass else ("mass", 1.0)
    if lifted >= needed:
        return None
    kg, c3 = problem.scales.mass_kg, least_c3 * problem.scales.of(SPEED) ** 2
    return (
        f"No solution exists: the launcher lifts at most {lifted * kg:,.5g} kg, at a C3 of "
        f"{c3:.4g} km^2/s^2, and spacecraft.{key} is {needed * kg:,.5g} kg. Choose a larger one."
    )


def _too_little_thrust(problem: Ocp) -> str | None:
    needed, available = (
        least_delta_v(problem),
        problem.propulsion.most_delta_v(problem.timing.longest, problem.ends.initial_mass),
    )
    if available >= needed:
        return None
    to_m_s = 1000 * problem.scales.of(SPEED)
    engine, mass = problem.propulsion, problem.ends.initial_mass
    duration = engine.burn_time(needed, mass)
    newtons = problem.scales.of(FORCE) * engine.rated_thrust
    remedy = f"a duration of at least {duration * problem.scales.time_s / DAY_S:,.4g} d"
    if problem.timing.longest:
        remedy += f", or a thrust of at least {newtons * duration / problem.timing.longest:,.4g} N"
    gives, needs = (shown(each * to_m_s, 1, comma=True) for each in (available, needed))
    return (
        f"No solution exists: full thrust for the whole duration gives {gives} m/s, and at least "
        f"{needs} m/s is needed. That takes {remedy}."
    )


def least_delta_v(problem: Ocp) -> float:
    """A lower bound on delta-v; zero where none is known.

    Between two ellipses, with time and orientation free, the cheapest transfer is a Hohmann
    transfer between apsides or else goes by way of infinity.
    """
    if (
        not problem.forces.is_keplerian
        or problem.propulsion.varies
        or problem.events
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
    if boundary.moves:
        return None
    # Any free variable that is tied to the orbit's size or shape shows in these samples.
    moves = np.random.default_rng(0).uniform(-0.3, 0.3, (8, boundary.size))
    states = boundary.at(np.clip(boundary.start + moves, *boundary.bounds))
    positions, velocities = states[:, :3], states[:, 3:]
    inverse_axes = 2 / np.linalg.norm(positions, axis=1) - (velocities**2).sum(axis=1)
    latera = (np.cross(positions, velocities) ** 2).sum(axis=1)
    inverse_axis, latus = float(inverse_axes[0]), float(latera[0])
    if not (inverse_axis > 1e-12 and latus > 0):
        return None
    if np.ptp(inverse_axes) > 1e-10 * inverse_axis or np.ptp(latera) > 1e-10 * latus:
        return None
    eccentricity = math.sqrt(max(0.0, 1 - latus * inverse_axis))
    return latus / (1 + eccentricity), (1 + eccentricity) / inverse_axis
