"""Optimizes a problem from a guess of each of its phases, with no search, so in the same family."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import casadi as ca
import numpy as np
from casadi import SX

from ...engine import Evaluator
from ...models import Ocp
from ...models.phases import Phase, PhasedProblem
from ...solvers import Budget, NlpSolver
from ...solvers.budget import TimeSlot
from ..coast import unflown
from ..collocation.scheme import Radau
from ..method import Attempt
from ..optimizer import Block, Nodes, Optimizer, PhaseSolution, Scheme, Solved
from ..optimizer.homotopy import by_closing_gaps
from ..primer.scheme import Impulses
from .finite_burns import with_finite_burns
from .schemes import cruise_scheme, thrust_scheme

# Elements suit a phase unless other bodies pull with this fraction of the centre's force, or its
# conics are this near to a parabola.
_PERTURBED = 0.3
_MOST_ECCENTRICITY = 0.97
# On a coarser Cartesian mesh, the optimizer gains by the mesh's errors and leaves the path.
_INTERVALS_A_RADIAN, _LEAST_INTERVALS = 2.5, 24
# A phase of impulses has at least this scale, as a fraction of its unit of speed.
_LEAST_DELTA_V = 0.01


def reoptimized(
    problem: Ocp, guesses: Sequence[Nodes], solver: NlpSolver, budget: Budget
) -> Attempt:
    """The first attempt that converges, or else the best."""
    phased, attempts = PhasedProblem.of(problem), [unflown(problem)]
    optimizer = Optimizer(phased, solver)
    schemes = [scheme_for(phased, number, guess) for number, guess in enumerate(guesses)]
    with budget.until_end_of(TimeSlot.FINISH):
        for solved in _first_solves(optimizer, schemes, guesses, budget):
            if problem.events:
                solved = with_finite_burns(optimizer, solved, budget)
            attempts.append(attempt := optimizer.finish(solved, budget))
            if not attempt.rank(problem)[0] or budget.spent:
                break
    return min(attempts, key=lambda each: each.rank(problem))


def _first_solves(
    optimizer: Optimizer, schemes: Sequence[Scheme], guesses: Sequence[Nodes], budget: Budget
) -> Iterator[Solved[PhaseSolution]]:
    """At once with the burns that the guesses have; then with free burns; then by continuation."""
    pairs = list(zip(schemes, guesses, strict=True))
    for keeps_burns in (True, False):
        budget.report("optimizing with the same burns" if keeps_burns else "optimizing the burns")
        blocks = [first_block(*pair, keeps_burns) for pair in pairs]
        solved = optimizer.persisted(optimizer.solve(blocks, budget), budget)
        if all(phase.is_usable for phase in solved.phases):
            yield solved
    yield by_closing_gaps(optimizer, blocks, budget)


def first_block(scheme: Scheme, guess: Nodes, keeps_burns: bool) -> Block[PhaseSolution]:
    if not isinstance(scheme, Radau):
        mass = guess.states[0, 6] / scheme.phase.problem.propulsion.mass_ratio(
            float(np.linalg.norm(guess.jumps[0]))
        )
        return scheme.block(guess.with_mass(mass), is_near=keeps_burns)
    is_bang_bang = scheme.phase.problem.objective != "energy" and guess.thrusts.any()
    if keeps_burns and is_bang_bang and not scheme.model.light.numel():
        return scheme.block_with_burns(guess)
    return scheme.block(guess, is_near=True)


def scheme_for(phased: PhasedProblem, number: int, guess: Nodes) -> Scheme:
    """That which suits one phase, about this guess of it."""
    whole, phase = phased.whole, phased.phases[number]
    leg, events = phase.problem, whole.events[number : number + 2]
    is_chemical = bool(events) and events[1].engine == "chemical"
    is_unlimited = not leg.propulsion.is_limited and leg.objective == "fuel"
    is_idle = phase.is_ballistic and not leg.integrands
    is_cruise = bool(events) and phase.frame is None and _suits_elements(phase, guess)
    if is_idle or is_unlimited or (is_chemical and not guess.thrusts.any()):
        delta_v = max(float(np.linalg.norm(guess.jumps, axis=1).sum()), _LEAST_DELTA_V)
        return Impulses(
            phase,
            delta_v if events else None,
            follows_mass=bool(events) and whole.follows_mass,
        )
    if is_cruise:
        return cruise_scheme(phased, number)
    if _suits_elements(phase, guess):
        return thrust_scheme(phase, guess, is_cartesian=False)
    paces = leg.forces.paces(guess.times, guess.states[:, :3]) + leg.forces.spin
    radians = float(np.diff(guess.times) @ paces[1:])
    intervals = max(round(_INTERVALS_A_RADIAN * radians), _LEAST_INTERVALS)
    return replace(thrust_scheme(phase, guess, is_cartesian=True), intervals=intervals)


def _suits_elements(phase: Phase, guess: Nodes) -> bool:
    forces = phase.problem.forces
    if not forces.is_about_one_body:
        return False
    time, state = SX.sym("t"), SX.sym("x", 7)
    position, velocity = state[:3], state[3:6]
    share = ca.norm_2(forces.perturbation(time, state, state[6])) * ca.sumsqr(position)
    e = ca.norm_2(ca.cross(velocity, ca.cross(position, velocity)) - position / ca.norm_2(position))
    shares, eccentricities = Evaluator.of([time, state], [share, e])(
        guess.times[:, None], guess.states
    )
    # A cruise's ends may be inside a planet's sphere of influence.
    is_perturbed = (
        np.quantile(shares, 1.0 if forces.attractors()[0].name != "Sun" else 0.9) > _PERTURBED
    )
    return bool(not is_perturbed and np.median(eccentricities) < _MOST_ECCENTRICITY)
