"""Chooses the coordinates for a problem, and estimates its duration and revolutions."""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass, replace

import numpy as np

from ...models import Ocp
from ...models.problem.coordinates import CartesianCoordinates, Coordinates, EquinoctialCoordinates
from ...models.problem.estimates import is_near_second_body
from ...support.arrays import Array
from ...support.units import TURN
from .blends import likely_duration
from .spirals import Spiral

COORDINATES = ("auto", "cartesian", "equinoctial")


@dataclass(frozen=True, eq=False)
class Estimate:
    """`turns` is a rough count, and `thrust` the limit or, without one, a typical thrust."""

    coordinate_system: Coordinates
    thrust: float
    duration: float
    turns: float

    def with_other_duration(self, random: np.random.Generator) -> Estimate:
        """Where the duration is bounded but open, another one from which to search."""
        problem = self.coordinate_system.problem
        timing = problem.timing
        if timing.is_fixed or problem.objective == "time" or math.isinf(timing.longest):
            return self
        duration = random.uniform(max(timing.shortest, timing.longest / 3), timing.longest)
        turns = self.turns
        if problem.ends.revolutions is None:
            turns = turns * duration / self.duration
        return replace(self, duration=duration, turns=turns)


# Each method asks several times, and a plan asks each method.
@functools.lru_cache(maxsize=4)
def estimate(problem: Ocp, coordinates: str = "auto") -> Estimate:
    """The likely duration and turns, with equinoctial elements if the path is a spiral."""
    ends, propulsion = problem.ends, problem.propulsion
    elements = EquinoctialCoordinates(problem)
    first, last = elements.convert(0.0, ends.nearest())
    has_elements = bool(np.isfinite([first, last]).all() and min(first[0], last[0]) > 1e-3)
    duration = likely_duration(problem)
    turns = 0.0
    delta_v = 0.3  # It only scales the thrust of an engine with no limit.
    if has_elements and (coordinates == "equinoctial" or _orbits_the_primary(problem, first, last)):
        spiral = Spiral(first, last)
        duration = spiral.likely_duration(problem)
        delta_v = max(spiral.delta_v, 1e-3)
        turns = spiral.sweep_in(duration) / TURN
    if turns and ends.revolutions is not None:
        if not problem.timing.is_fixed and problem.objective != "time":
            duration = problem.timing.allowed(duration * (ends.revolutions + 0.5) / turns)
        turns = ends.revolutions + 0.5
    is_counted = ends.revolutions is not None or ends.departure.size + ends.arrival.size > 0
    suits = turns > 1.5 or (is_counted and problem.forces.is_about_one_body)
    use_elements = turns > 0 and (coordinates == "equinoctial" or (coordinates == "auto" and suits))
    system = elements if use_elements else CartesianCoordinates(problem)
    thrust = propulsion.rated_thrust if propulsion.is_limited else 2 * delta_v / duration
    return Estimate(system, thrust, duration, turns)


def _orbits_the_primary(problem: Ocp, first: Array, last: Array) -> bool:
    """In a rotating model, elements suit only a path that starts or ends close to the primary."""
    is_deep = min(first[0], last[0]) ** -1.5 > 8 * problem.forces.spin
    joins_periodic_orbits = problem.ends.departure.orbit and problem.ends.arrival.orbit
    return is_deep and not joins_periodic_orbits and not is_near_second_body(problem, 1.0)


def has_likely_shape(problem: Ocp) -> bool:
    """Whether a smooth blend of the ends is near a good path. It is not where that rides the
    manifolds of a periodic orbit, or spirals from one primary toward another."""
    return not (
        problem.ends.has_periodic_orbit or (problem.forces.spin and estimate(problem).turns)
    )
