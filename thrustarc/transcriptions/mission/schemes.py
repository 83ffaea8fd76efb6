"""The scheme that suits each phase of a mission, unless it is a spiral."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...astro import equinoctial
from ...models import Ocp
from ...models.phases import Phase, PhasedProblem
from ...models.problem.coordinates import CartesianCoordinates, Coordinates, EquinoctialCoordinates
from ..collocation.model import Model
from ..collocation.scheme import Radau
from ..optimizer import Block, Nodes, PhaseSolution, Scheme
from ..primer.scheme import Impulses
from .search.thrusted_leg import mission_coordinates

# A whole mission's impulses, as a fraction of the speed at its departure. It only sets a scale.
_TYPICAL_DELTA_V = 0.15
# A leg about a planet is given at least this scale, as a fraction of its unit of speed.
_LEAST_DELTA_V = 0.01
# Enough for the last few turns of an escape, and for its hyperbola.
_ESCAPE_INTERVALS = 40


def is_in_impulses(problem: Ocp, number: int) -> bool:
    """Whether the leg of this number is optimized as impulses and coasts."""
    return problem.events[number + 1].engine == "chemical" or not problem.propulsion.is_limited


def cruise_scheme(phased: PhasedProblem, number: int) -> Scheme:
    """For a leg between bodies, whose dates slide along their orbits."""
    problem, phase = phased.whole, phased.phases[number]
    if is_in_impulses(problem, number):
        first = problem.events[0].states
        delta_v = _TYPICAL_DELTA_V * float(np.linalg.norm(first.at(first.start)[3:]))
        return Impulses(phase, delta_v, follows_mass=problem.follows_mass)
    system = mission_coordinates(problem).for_problem(phase.problem)
    return Radau(phase, Model(system, problem.propulsion.rated_thrust), has_free_dates=True)


def orbit_scheme(phased: PhasedProblem, number: int, guess: Nodes) -> Scheme:
    """For any other leg, about this guess of it."""
    problem, phase = phased.whole, phased.phases[number]
    leg, is_escape = phase.problem, problem.events[number + 1].kind == "escape"
    if is_in_impulses(problem, number) or (phase.is_ballistic and not leg.integrands):
        delta_v = max(float(np.linalg.norm(guess.jumps, axis=1).sum()), _LEAST_DELTA_V)
        return Impulses(phase, delta_v, follows_mass=problem.follows_mass)
    scheme = thrust_scheme(phase, guess, is_escape or not leg.forces.is_about_one_body)
    return replace(scheme, intervals=_ESCAPE_INTERVALS) if is_escape else scheme


def thrust_scheme(phase: Phase, guess: Nodes, is_cartesian: bool) -> Radau:
    """In equinoctial elements, unless it `is_cartesian`."""
    leg = phase.problem
    system: Coordinates = CartesianCoordinates(leg)
    if not is_cartesian:
        system = EquinoctialCoordinates(leg, equinoctial.frame_between(*guess.ends[:, :6]))
    engine, typical = leg.propulsion, float(np.linalg.norm(guess.thrusts, axis=1).max()) or 1.0
    return Radau(
        phase,
        Model(system, engine.rated_thrust if engine.is_limited else typical),
        in_local_units=is_cartesian,
    )


def first_block(scheme: Scheme, guess: Nodes) -> Block[PhaseSolution]:
    """For a leg that has been solved by itself. Among several bodies, a coarser start would lose
    its burns."""
    sizes = np.linalg.norm(guess.thrusts, axis=1)
    has_burns = sizes.any() and not sizes.all()
    is_sensitive = not scheme.phase.problem.forces.is_about_one_body
    if isinstance(scheme, Radau) and has_burns and is_sensitive and not scheme.model.has_edges:
        return scheme.block_with_burns(guess)
    return scheme.block(guess, is_near=True)
