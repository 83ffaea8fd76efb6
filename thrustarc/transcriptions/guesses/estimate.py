"""Chooses the coordinates for a problem, and estimates its duration and revolutions."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ...models import ScaledTransfer
from ...models.problem.coordinates import CartesianCoordinates, Coordinates, EquinoctialCoordinates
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
        if problem.duration_is_fixed or problem.objective == "time" or math.isinf(problem.longest):
            return self
        duration = random.uniform(max(problem.shortest, problem.longest / 3), problem.longest)
        turns = (
            self.turns if problem.revolutions is not None else self.turns * duration / self.duration
        )
        return replace(self, duration=duration, turns=turns)


def estimate(problem: ScaledTransfer, coordinates: str = "auto") -> Estimate:
    elements = EquinoctialCoordinates(problem)
    first, last = elements.convert(0.0, problem.nearest_ends())
    has_elements = bool(np.isfinite([first, last]).all() and min(first[0], last[0]) > 1e-3)
    duration, turns, delta_v = likely_duration(problem), 0.0, 0.3
    if has_elements:
        spiral = Spiral(first, last)
        # In a rotating model, elements suit only a path that starts or ends deep in the well.
        is_deep = min(first[0], last[0]) ** -1.5 > 8 * problem.dynamics.spin
        is_near_moon = bool(problem.departure.orbit and problem.arrival.orbit)
        if coordinates == "equinoctial" or (is_deep and not is_near_moon and _is_clear(problem)):
            duration, delta_v = spiral.likely_duration(problem), max(spiral.delta_v, 1e-3)
            turns = spiral.sweep_in(duration) / TURN
    if turns and problem.revolutions is not None:
        if not problem.duration_is_fixed and problem.objective != "time":
            duration = problem.allowed_duration(duration * (problem.revolutions + 0.5) / turns)
        turns = problem.revolutions + 0.5
    is_counted = (
        problem.revolutions is not None or problem.departure.size + problem.arrival.size > 0
    )
    suits = turns > 1.5 or (turns > 0 and is_counted and problem.is_about_one_body)
    use_elements = turns > 0 and (coordinates == "equinoctial" or (coordinates == "auto" and suits))
    thrust = problem.thrust if math.isfinite(problem.thrust) else 2 * delta_v / duration
    return Estimate(
        elements if use_elements else CartesianCoordinates(problem), thrust, duration, turns
    )


def _is_clear(problem: ScaledTransfer) -> bool:
    """Whether at both ends the central body pulls harder than any other."""
    return not problem.pulls_at_ends().argmax(axis=1).any()
