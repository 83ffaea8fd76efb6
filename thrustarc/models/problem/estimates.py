"""Rough figures and simpler problems, from which methods are chosen and guesses are made."""

from __future__ import annotations

import functools
import math
from dataclasses import replace
from typing import TypeVar

import casadi as ca
import numpy as np
from casadi import SX

from ...engine import Evaluator
from ...support.arrays import Array
from ..boundaries.sets import BoundarySet
from ..dynamics.shadows import ShadowModel
from ..spacecraft.propulsion import Propulsion
from ..spacecraft.sails import TYPICAL_SHARE
from .ocp import Ocp

P = TypeVar("P", bound=Ocp)

_CIRCLES = 8


def guess_duration(problem: Ocp, duration: float) -> float:
    """The nearest that is allowed, but an arrival that moves is met where it has been placed."""
    arrival = problem.ends.arrival
    return problem.timing.allowed(arrival.time if arrival.moves else duration)


def burn_time(problem: Ocp, delta_v: float) -> float:
    """How long its typical thrust takes to give `delta_v`, from the departure."""
    engine = problem.propulsion.steady(typical_thrust(problem))
    return engine.burn_time(delta_v, problem.ends.initial_mass)


@functools.lru_cache(maxsize=8)
def typical_thrust(problem: Ocp) -> float:
    """The mean of what can be put to use on the way."""
    engine = problem.propulsion
    if not engine.varies:
        return engine.rated_thrust
    states = states_on_the_way(problem)
    thrust = float(engine.available_thrusts(np.zeros(len(states)), states).mean())
    return max(thrust * (TYPICAL_SHARE if engine.is_sail else 1.0), 1e-3 * engine.rated_thrust)


def states_on_the_way(problem: Ocp) -> Array:
    """Where to ask how much thrust there is, with the initial mass.

    If it varies, those are circles at even steps of speed from one end's orbit to the other's, as
    a spiral would pass them. Otherwise, or with no such orbits, they are the two ends.
    """
    states = problem.ends.nearest()
    if problem.propulsion.varies and problem.forces.is_about_one_body:
        states = _circles_between(states)
    return np.column_stack([states, np.full(len(states), problem.ends.initial_mass)])


def _circles_between(ends: Array) -> Array:
    """States in the departure's plane and direction; or `ends`, unless both are on ellipses."""
    positions, velocities = ends[:, :3], ends[:, 3:]
    inverse_axes = 2 / np.linalg.norm(positions, axis=1) - (velocities**2).sum(axis=1)
    ahead = np.cross(np.cross(positions[0], velocities[0]), positions[0])
    if not ((inverse_axes > 0).all() and ahead.any()):
        return ends
    first, last = np.sqrt(inverse_axes)
    speeds = np.linspace(first, last, 2 * _CIRCLES + 1)[1::2, None]
    outward, ahead = (each / np.linalg.norm(each) for each in (positions[0], ahead))
    return np.hstack([outward / speeds**2, ahead * speeds])


def pulls_at_ends(problem: Ocp) -> Array:
    """How hard each body pulls at the departure and at the arrival: `(2, bodies)`."""
    forces, positions = problem.forces, problem.ends.nearest()[:, :3]
    bodies, heights = forces.attractors(), forces.altitudes([0, problem.likely_arrival], positions)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.asarray([b.gm for b in bodies] / (heights + [b.radius for b in bodies]) ** 2)


def is_near_second_body(problem: Ocp, share: float) -> bool:
    """Whether at either end another body pulls over `share` times as hard as the central one."""
    pulls = pulls_at_ends(problem)
    return bool((pulls[:, 1:] > share * pulls[:, :1]).any())


def is_near_third_body(problem: Ocp) -> bool:
    """Whether in a model about one body, the pull of another is no small perturbation."""
    return problem.forces.is_about_one_body and is_near_second_body(problem, 0.1)


def is_planar(problem: Ocp) -> bool:
    """Whether both ends lie in the xy plane, and coasting stays in it."""
    time, state = SX.sym("t"), SX.sym("x", 6)
    lift = Evaluator.of([time, state], [problem.forces.coast_rate(time, state)[5]])
    states = np.vstack([end.at(end.spread(16) + 0.1) for end in problem.ends])
    return bool(np.abs(np.column_stack([states[:, [2, 5]], *lift([1.0], states)])).max() < 1e-14)


def is_whole_orbit(problem: Ocp, end: BoundarySet, tolerance: float = 1e-6) -> bool:
    """Whether a coast from a state of this end drifts from it at under this rate."""
    if not end.size or end.moves:
        return False
    free, time, state = SX.sym("free", end.size), SX.sym("t"), SX.sym("x", 6)
    rate = ca.substitute(problem.forces.coast_rate(time, state), state, end.state(free, time))
    slopes = Evaluator.of([free, time], [rate, ca.jacobian(end.state(free, time), free)])
    flow, ways = map(np.nan_to_num, slopes.one(np.clip(end.start + 0.1, *end.bounds), [0.0]))
    ways = ways.reshape(6, end.size)
    return bool(np.linalg.norm(ways @ np.linalg.lstsq(ways, flow)[0] - flow) < tolerance)


def unconstrained(problem: P) -> P:
    """With its forces, but no shadows, constraints or varying thrust, and one initial mass."""
    departure, arrival = problem.ends
    departure = departure.with_mass(problem.ends.initial_mass)
    return replace(
        problem.with_ends(departure=departure, arrival=arrival.with_mass(None)),
        propulsion=problem.propulsion.steady(),
        eclipses=ShadowModel(),
        terminal_cost=None,
        running_cost=None,
        constraints=(),
        least_altitude=0.0,
        parameter_ranges={},
    )


def relaxed(problem: P, duration: float) -> P:
    """For least energy in this duration, at constant mass and with no thrust limit."""
    unlimited = Propulsion(problem.forces, math.inf, 0.0)
    timed = problem.with_durations(duration, duration)
    return replace(timed, objective="energy", propulsion=unlimited)
