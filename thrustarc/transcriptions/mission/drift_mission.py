"""The impulses of a mission whose legs last hundreds of turns about an oblate body.

Over so many turns, a path is far from linear in its position but nearly linear in its elements. So
each leg is solved in those, on the dates that the search has chosen, by successive linearization
of the full dynamics.
"""

from __future__ import annotations

import math
from dataclasses import replace

import casadi as ca
import numpy as np
from casadi import SX

from ...astro import equinoctial
from ...astro.kepler_symbolic import semi_major_axis
from ...astro.mean_elements import mean_state_of
from ...engine import Evaluator
from ...models import Ocp
from ...models.phases import Phase, PhasedProblem
from ...models.problem.oblateness import Oblateness
from ...results import Trajectory
from ...solvers import Budget
from ...support.arrays import Array
from ...support.units import TURN
from ..averaged.ends import wrapped
from ..averaged.orbit import equation_of_centre
from ..coasts import Coast, coast_in
from ..impulse_path import fly_impulses
from ..method import Attempt
from ..nodes import Nodes
from ..optimizer.assembly import assembled

# An impulse may be at so many places on the first turn and on the last. One that is half a step
# from its best place loses under half a percent.
_PLACES_A_TURN = 32
# Between them there is a node after so many turns. The fraction keeps them out of step.
_TURNS_AN_ARC = 20.382
# The first so many placings of the impulses also choose the count of turns.
_FREE_PLACINGS = 2
# The impulses are placed so many times at most, until a flight misses by under this.
_MOST_PLACINGS = 10
_NEAR = 2e-3
_MOST_CORRECTIONS = 12
_EXACT = 1e-10
# Least squares that are weighted by the last sizes tend to the least sum of sizes.
_REWEIGHTINGS = 150
# The six elements need no more impulses than this.
_MOST_IMPULSES = 6
_NOT_OPTIMIZED = (
    "Its dates are the best in mean elements, and its impulses the best on a grid, so the optimum "
    "may cost a little less."
)


def drift_attempt(problem: Ocp, body: Oblateness, legs: list[Nodes], budget: Budget) -> Attempt:
    """On the dates of these guesses."""
    phased = PhasedProblem.of(problem)
    paths = list[Trajectory]()
    worst = 0.0
    mass = problem.ends.initial_mass
    coast = coast_in(problem.forces)
    for number, (phase, leg) in enumerate(zip(phased.phases, legs, strict=True)):
        budget.report(f"finding the impulses of leg {number + 1}")
        if problem.follows_mass:
            departure = phase.problem.ends.departure.with_mass(mass)
            phase = replace(phase, problem=phase.problem.with_ends(departure=departure))
        ends = [
            event.states.when(time).at(np.zeros(0))
            for event, time in zip(problem.events[number:], leg.times[[0, -1]], strict=False)
        ]
        rendezvous = _Rendezvous(phase, coast, body, leg.times[[0, -1]], np.array(ends))
        path, integrator, miss = rendezvous.solved(budget)
        paths.append(path)
        mass = path.last_state[6] - problem.events[number + 1].drop
        worst = max(worst, miss)
    return Attempt(assembled(phased, paths), integrator, False, worst, _NOT_OPTIMIZED)


class _Rendezvous:
    """Between two states at these `times`. Impulses are in the axes of the orbit at their nodes."""

    def __init__(
        self, phase: Phase, coast: Coast, body: Oblateness, times: Array, ends: Array
    ) -> None:
        self._phase = phase
        self._coast = coast
        self._start = ends[0]
        state = SX.sym("x", 6)
        axes = equinoctial.frame_between(*ends).T
        mean = mean_state_of(state, body.strength, SX(body.pole))
        _, f, g, h, k, longitude = ca.vertsplit(
            equinoctial.from_cartesian(ca.vertcat(axes @ mean[:3], axes @ mean[3:]))
        )
        elements = ca.vertcat(
            semi_major_axis(mean), f, g, h, k, longitude - equation_of_centre(f, g, longitude)
        )
        self._elements = Evaluator.of([state], [elements, ca.jacobian(elements, state)])
        self._goal = self._elements.one(ends[1])[0]
        period = TURN * self._goal[0] ** 1.5
        first, last = times[0] + phase.initial_coast, times[1] - phase.final_coast
        turn = np.linspace(0, min(period, (last - first) / 2), _PLACES_A_TURN, endpoint=False)
        between = np.arange(first, last - period, _TURNS_AN_ARC * period)
        self._times = np.unique(np.concatenate([times, first + turn, between, last - turn]))
        self._may_burn = (first <= self._times) & (self._times <= last)

    def solved(self, budget: Budget) -> tuple[Trajectory, str, float]:
        """The path, its integrator, and by how much it misses."""
        impulses = np.zeros((len(self._times), 3))
        for placing in range(_MOST_PLACINGS):
            states, miss = self._flown(impulses)
            jacobians = self._jacobians(states, impulses)
            effects = jacobians[:, :, 3:] @ _orbit_axes(states)
            if placing >= _FREE_PLACINGS and (np.abs(miss).max() < _NEAR or budget.spent):
                break
            wanted = np.einsum("nij,nj->i", effects, impulses) - miss
            allowed = effects * self._may_burn[:, None, None]
            if placing < _FREE_PLACINGS:
                wanted = _with_best_turns(allowed, wanted)
            impulses, multipliers = _least_impulses(allowed, wanted)
        for _ in range(_MOST_CORRECTIONS):
            states, miss = self._flown(impulses)
            if not np.abs(miss).max() > _EXACT:
                break
            if np.abs(miss).max() > _NEAR / 100:
                effects = self._jacobians(states, impulses)[:, :, 3:] @ _orbit_axes(states)
            sizes = np.linalg.norm(impulses, axis=1)
            impulses = impulses - _least_squares(effects, sizes, miss)[0]
        else:
            states, miss = self._flown(impulses)
        jumps = np.einsum("nij,nj->ni", _orbit_axes(states), impulses)
        states[:, 3:] += jumps
        width = np.diff(self._times).min() / 2
        windows = self._times[:, None] + [-width, width]
        gradients = -np.einsum("nij,i->nj", jacobians, multipliers)
        path, integrator = fly_impulses(
            self._phase.problem, self._times, windows, states, jumps, gradients
        )
        return path, integrator, float(np.nan_to_num(np.abs(miss).max(), nan=math.inf))

    def _flown(self, impulses: Array) -> tuple[Array, Array]:
        """The states before each impulse, and the miss of the elements after the last."""
        states, times = np.empty((len(self._times), 6)), self._times
        state = self._start
        for node, impulse in enumerate(impulses):
            states[node] = state
            state = state + np.append(np.zeros(3), _orbit_axes(state[None])[0] @ impulse)
            if node + 1 < len(times):
                state = self._coast.flown(
                    state[None], times[node : node + 1], times[node + 1 : node + 2]
                )[0]
        miss = self._elements.one(state)[0] - self._goal
        miss[5] = wrapped(miss[5])
        return states, miss

    def _jacobians(self, states: Array, impulses: Array) -> Array:
        """Of the final elements, in the state just after each impulse."""
        state, impulse = SX.sym("x", 6), SX.sym("impulse", 3)
        up, pole = state[:3], ca.cross(state[:3], state[3:])
        axes = ca.horzcat(*(each / ca.norm_2(each) for each in (up, ca.cross(pole, up), pole)))
        after = state + ca.vertcat(SX(3, 1), axes @ impulse)
        states, across = Evaluator.of([state, impulse], [after, ca.jacobian(after, state)])(
            states, impulses
        )
        coasts = self._coast.transitions(states[:-1], self._times[:-1], self._times[1:])
        jacobians = [self._elements.one(states[-1])[1]]
        for jump, coast in zip(across[:0:-1], coasts[::-1], strict=True):
            jacobians.append(jacobians[-1] @ jump @ coast)
        return np.array(jacobians[::-1])


def _orbit_axes(states: Array) -> Array:
    """For each, columns that are radial, transverse and normal."""
    up = states[:, :3]
    pole = np.cross(states[:, :3], states[:, 3:])
    axes = np.stack([up, np.cross(pole, up), pole], axis=2)
    return np.asarray(axes / np.linalg.norm(axes, axis=1, keepdims=True))


def _least_squares(effects: Array, weights: Array, wanted: Array) -> tuple[Array, Array]:
    """The impulses with this effect whose squares over their weights are least; and multipliers."""
    # The longitude's row is thousands of times the others, so the normal equations would not do.
    roots = np.sqrt(weights)[:, None]
    matrix = (effects * roots[..., None]).transpose(1, 0, 2).reshape(len(wanted), -1)
    sizes = np.linalg.norm(matrix, axis=1)
    inverse = np.linalg.pinv(np.nan_to_num(matrix / sizes[:, None]), 1e-12)
    scaled = inverse @ (wanted / sizes)
    return scaled.reshape(-1, 3) * roots, inverse.T @ scaled / sizes


def _reweighted(effects: Array, wanted: Array, sizes: Array, count: int) -> tuple[Array, Array]:
    for _ in range(count):
        impulses, multipliers = _least_squares(effects, sizes, wanted)
        sizes = np.linalg.norm(impulses, axis=1)
    return impulses, multipliers


def _with_best_turns(effects: Array, wanted: Array) -> Array:
    """With the whole turns that bring it nearest to where it would best end, were that free."""
    free = _reweighted(effects[:, :5], wanted[:5], np.ones(len(effects)), _REWEIGHTINGS)[0]
    lead = np.sum(effects[:, 5] * free) - wanted[5]
    return np.append(wanted[:5], wanted[5] + TURN * round(np.nan_to_num(lead) / TURN))


def _least_impulses(effects: Array, wanted: Array) -> tuple[Array, Array]:
    """The few whose sizes add up to the least, and their multipliers."""

    def sizes_after(sizes: Array, count: int) -> Array:
        return np.asarray(np.linalg.norm(_reweighted(effects, wanted, sizes, count)[0], axis=1))

    sizes = sizes_after(np.ones(len(effects)), _REWEIGHTINGS)
    sizes[sizes < 1e-4 * sizes.max()] = 0.0
    # One at a time, so that each gives its work to a neighbour before the next is judged.
    while np.count_nonzero(sizes) > _MOST_IMPULSES:
        sizes[np.argmin(np.where(sizes > 0, sizes, np.inf))] = 0.0
        sizes = sizes_after(sizes, 5)
    return _reweighted(effects, wanted, sizes, 10)
