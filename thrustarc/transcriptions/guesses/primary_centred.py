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
from ...models.dynamics.gravity import Attractor
from ...models.problem.ends import Ends
from ...support.arrays import Array
from .blends import likely_duration
from .initial_guess import Curve, InitialGuess
from .spirals import spirals

# Both ends must be within this fraction of the body's Hill radius, or of the way to the other body.
_WITHIN = 0.85


def primary_centred_spirals(problem: Ocp) -> Iterator[InitialGuess]:
    """Two-body spirals about each body that both ends are near."""
    if not problem.forces.spin or problem.ends.has_periodic_orbit:
        return
    positions = problem.ends.nearest()[:, :3]
    for number, body in enumerate(problem.forces.attractors()):
        centre = ca.evalf(body.position).full()[:, 0]
        reach = (body.gm / 3) ** (1 / 3) if number else 1.0
        if np.linalg.norm(positions - centre, axis=1).max() <= _WITHIN * reach:
            yield from _about(problem, body, centre)


def _about(problem: Ocp, body: Attractor, centre: Array) -> Iterator[InitialGuess]:
    """The spirals are made in axes that do not turn, and in a time that makes the GM one."""
    spin = problem.forces.spin
    duration = likely_duration(problem)
    speed = math.sqrt(body.gm)
    units = np.repeat([1, speed], 3)
    origin = np.append(centre, np.zeros(3))
    inertial = turned(problem.ends.nearest() - origin, spin * np.array([0, duration]), spin)
    first, last = (BoundarySet.point(state / units) for state in inertial)
    ends = Ends(first.with_mass(problem.ends.initial_mass), last)
    alone = replace(problem, ends=ends, objective="fuel")

    def rotating(curve: Curve) -> Curve:
        return lambda f: turned(curve(f) * units, -spin * duration * f, -spin) + origin

    for guess in spirals(alone.with_durations(duration * speed, duration * speed)):
        yield InitialGuess(
            f"{guess.origin} about the {body.name}", duration, rotating(guess.states)
        )
