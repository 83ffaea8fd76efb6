"""The scheme that suits each phase, unless it is a spiral, and the block that it starts from."""

from __future__ import annotations

from dataclasses import replace

import casadi as ca
import numpy as np
from casadi import SX

from ...astro import equinoctial
from ...engine import Evaluator
from ...models import Ocp
from ...models.phases import Phase, PhasedProblem
from ...models.problem.coordinates import CartesianCoordinates, Coordinates, EquinoctialCoordinates
from ..collocation.mesh import cartesian_intervals
from ..collocation.model import Model
from ..collocation.scheme import Radau
from ..optimizer import Block, Nodes, PhaseSolution, Scheme
from ..primer.scheme import Impulses
from .division import is_cruise
from .search.thrusted_leg import mission_coordinates

# A whole mission's impulses, as a fraction of the speed at its departure. It only sets a scale.
_TYPICAL_DELTA_V = 0.15
# A leg about a planet is given at least this scale, as a fraction of its unit of speed.
_LEAST_DELTA_V = 0.01
# Elements suit a phase unless other bodies pull with this fraction of the centre's force, or its
# conics are this near to a parabola.
_PERTURBED = 0.3
_MOST_ECCENTRICITY = 0.97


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


def scheme_for(phased: PhasedProblem, number: int, guess: Nodes) -> Scheme:
    """Impulses, or Radau collocation in Cartesian coordinates or elements, as suits the guess."""
    whole, phase = phased.whole, phased.phases[number]
    leg = phase.problem
    events = whole.events[number : number + 2]
    is_chemical = bool(events) and events[1].engine == "chemical"
    is_unlimited = not leg.propulsion.is_limited and leg.objective == "fuel"
    is_idle = phase.is_ballistic and not leg.integrands
    if is_idle or is_unlimited or (is_chemical and not guess.thrusts.any()):
        if not events:
            return Impulses(phase)
        delta_v = max(float(np.linalg.norm(guess.jumps, axis=1).sum()), _LEAST_DELTA_V)
        return Impulses(phase, delta_v, follows_mass=whole.follows_mass)
    is_escape = bool(events) and events[1].kind == "escape"
    if is_escape or not _suits_elements(phase, guess):
        rates = leg.forces.paces(guess.times, guess.states[:, :3]) + leg.forces.spin
        intervals = cartesian_intervals(float(np.diff(guess.times) @ rates[1:]))
        return replace(thrust_scheme(phase, guess, is_cartesian=True), intervals=intervals)
    if events and is_cruise(*events):
        return cruise_scheme(phased, number)
    return thrust_scheme(phase, guess, is_cartesian=False)


def thrust_scheme(phase: Phase, guess: Nodes, is_cartesian: bool) -> Radau:
    """In equinoctial elements, unless it `is_cartesian`."""
    leg = phase.problem
    system: Coordinates = CartesianCoordinates(leg)
    if not is_cartesian:
        system = EquinoctialCoordinates(leg, equinoctial.frame_between(*guess.ends[:, :6]))
    engine = leg.propulsion
    typical = float(np.linalg.norm(guess.thrusts, axis=1).max()) or 1.0
    return Radau(
        phase,
        Model(system, engine.rated_thrust if engine.is_limited else typical),
        in_local_units=is_cartesian,
    )


def first_block(scheme: Scheme, guess: Nodes, keeps_burns: bool) -> Block[PhaseSolution]:
    """For a guess that is near an optimum, and whose masses are those after any impulse."""
    if not isinstance(scheme, Radau):
        engine = scheme.phase.problem.propulsion
        first = float(np.linalg.norm(guess.jumps[0]))
        before = guess.with_mass(guess.states[0, 6] / engine.mass_ratio(first))
        return scheme.block(before, is_near=keeps_burns)
    if keeps_burns and guess.thrusts.any():
        return scheme.block_at_optimum(guess)
    return scheme.block(guess, is_near=True)


def _suits_elements(phase: Phase, guess: Nodes) -> bool:
    forces = phase.problem.forces
    if not forces.is_about_one_body:
        return False
    time, state = SX.sym("t"), SX.sym("x", 7)
    position, velocity = state[:3], state[3:6]
    ratio = ca.norm_2(forces.perturbation(time, state, state[6])) * ca.sumsqr(position)
    e = ca.norm_2(ca.cross(velocity, ca.cross(position, velocity)) - position / ca.norm_2(position))
    ratios, eccentricities = Evaluator.of([time, state], [ratio, e])(
        guess.times[:, None], guess.states
    )
    # A cruise's ends may be inside a planet's sphere of influence.
    is_perturbed = (
        np.quantile(ratios, 1.0 if forces.attractors()[0].name != "Sun" else 0.9) > _PERTURBED
    )
    return bool(not is_perturbed and np.median(eccentricities) < _MOST_ECCENTRICITY)
