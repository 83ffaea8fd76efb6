"""Guesses in a rotating model, for a transfer that stays near one primary."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import casadi as ca
import numpy as np

from ...astro.frames import turned
from ...models import Ocp
from ...models.boundaries.sets import BoundarySet
from ...models.problem.ends import Ends
from ...support.arrays import Array
from .blends import likely_duration
from .initial_guess import Curve, InitialGuess
from .spirals import spirals

# Both ends must be within this share of the body's Hill radius, or of the way to the other body.
_WITHIN = 0.85


def primary_centred_spirals(problem: Ocp) -> Iterator[InitialGuess]:
    """Those about the body alone, in axes that do not turn and a time that makes its GM one."""
    spin, ends, duration = problem.forces.spin, problem.ends.nearest(), likely_duration(problem)
    if not spin or problem.ends.has_periodic_orbit:
        return
    for number, body in enumerate(problem.forces.attractors()):
        centre, pace = ca.evalf(body.position).full()[:, 0], math.sqrt(body.gm)
        offsets, reach = ends[:, :3] - centre, (body.gm / 3) ** (1 / 3) if number else 1.0
        if np.linalg.norm(offsets, axis=1).max() > _WITHIN * reach:
            continue
        still = turned(np.hstack([offsets, ends[:, 3:]]), spin * np.array([0, duration]), spin)
        first, last = (BoundarySet.point(state / np.repeat([1, pace], 3)) for state in still)
        alone = replace(
            problem, ends=Ends(first.with_mass(problem.ends.initial_mass), last), objective="fuel"
        )
        for initial_guess in spirals(alone.with_durations(duration * pace, duration * pace)):

            def states(
                shares: Array,
                curve: Curve = initial_guess.states,
                centre: Array = centre,
                pace: float = pace,
            ) -> Array:
                turning = turned(
                    curve(shares) * np.repeat([1, pace], 3), -spin * duration * shares, -spin
                )
                return np.asarray(turning + np.append(centre, np.zeros(3)))

            yield InitialGuess(f"{initial_guess.origin} about the {body.name}", duration, states)
