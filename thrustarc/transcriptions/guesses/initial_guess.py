"""A rough path, from which a direct method takes its first guess."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from ...models import Ocp
from ...results import Trajectory
from ...support.arrays import Array

# Scores within this ratio are taken to be those of one path, or of its mirror image.
_ALIKE = 1.002

T = TypeVar("T")
Curve = Callable[[Array], Array]


@dataclass(frozen=True, eq=False)
class InitialGuess:
    """A path to start from, whose curves take fractions of the duration.

    `states` need not obey the equations of motion, and `origin` says where they came from.
    One from an earlier solution has its `velocity_gain` too, and may have its `primer`.
    """

    origin: str
    duration: float
    states: Curve
    velocity_gain: Curve | None = None
    primer: Curve | None = None

    @classmethod
    def of(cls, path: Trajectory, problem: Ocp) -> InitialGuess:
        """An earlier solution, stretched to the nearest duration that the problem allows."""

        def states(fractions: Array) -> Array:
            times = fractions * path.duration
            return np.where(times[:, None] > 0, path.states(times), path.first_state)[:, :6]

        costates = path.costates
        return cls(
            "an earlier solution",
            problem.timing.allowed(path.duration),
            states,
            lambda fractions: path.velocity_gain(fractions * path.duration),
            costates and (lambda fractions: -costates(fractions * path.duration)[:, 3:6]),
        )


def distinct(scored: list[tuple[float, T]], count: int) -> list[T]:
    """The `count` of lowest score. Of two that score alike, as mirror images do, one is kept."""
    ranked = sorted(scored, key=lambda pair: pair[0])
    kept = [pair for before, pair in itertools.pairwise(ranked) if pair[0] > _ALIKE * before[0]]
    return [item for _, item in ranked[:1] + kept][:count]
