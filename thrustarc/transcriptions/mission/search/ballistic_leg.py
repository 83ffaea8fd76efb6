"""Cheap legs of conics: one Lambert arc, or a coast, a deep-space burn and a Lambert arc."""

from __future__ import annotations

from collections.abc import Callable

import casadi as ca
import numpy as np
from casadi import SX

from ....astro.kepler_symbolic import advanced, semi_major_axis
from ....astro.lambert_symbolic import lambert_velocities
from ....engine import Evaluator, OdeSystem, make_flow
from ....support.arrays import Array
from ....support.units import TURN
from ...optimizer import Nodes
from .leg_model import Guessed, LegModel
from .trial import FOR_LEG_MODEL, OUTGOING, V_INFINITY, TrialLeg, orbit_axes

# Thrust that is spread out makes up an error of velocity at about this many times its size.
_FOR_THRUST = 2.0
# Enough for a collocation scheme to interpolate its guess.
_SAMPLES_A_TURN = 40


class BallisticLeg(LegModel):
    def __init__(self, trial: TrialLeg, has_burn: bool) -> None:
        first, last = trial.bodies
        start, end = trial.times
        turns, branch, burn_place, later_turns = ca.vertsplit(trial.draw[FOR_LEG_MODEL])
        pole = orbit_axes(first)[:, 2]
        leaving, reaching = lambert_velocities(
            first[:3], last[:3], trial.span, pole, whole_turns(turns), branch > 0.5
        )
        middle, burn_time = first, start
        outgoing = leaving - first[3:]
        impulse = SX.zeros(3)
        if has_burn:
            outgoing = trial.leaving_like(outgoing)
            coasts = trial.events[0].coast_after, trial.events[1].coast_before
            wait = coasts[0] + burn_place * (trial.span - sum(coasts))
            launched = first + ca.vertcat(SX(3, 1), outgoing)
            # The mean anomaly stands in for the eccentric one, which needs no iteration.
            middle, waited = advanced(launched, wait * semi_major_axis(launched) ** -1.5)
            self.tuned = (*range(OUTGOING.start, OUTGOING.stop), FOR_LEG_MODEL.start + 2)
            burn_time = start + waited
            # The second binary digit of the same fraction picks this arc's branch.
            later_branch = (2 * branch - ca.floor(2 * branch)) > 0.5
            leaving, reaching = lambert_velocities(
                middle[:3], last[:3], end - burn_time, pole, whole_turns(later_turns), later_branch
            )
            impulse = leaving - middle[3:]
        incoming = reaching - last[3:]
        mass, launch = trial.mass(outgoing)
        flyby_burn, lack_at_start = trial.burns_to_leave(outgoing)
        capture_burn, lack_at_end = trial.burns_to_arrive(incoming)
        on_leg, at_events = trial.prices
        made_up = (lack_at_start + lack_at_end + ca.norm_2(impulse)) * on_leg
        penalty = launch + made_up * (_FOR_THRUST - 1) * trial.has_thrust
        delta_v = (flyby_burn + capture_burn) * at_events + made_up
        use = SX(0)
        if trial.has_thrust:
            use = (
                _FOR_THRUST * made_up * mass / (trial.problem.propulsion.rated_thrust * trial.span)
            )
        node = trial.reached(incoming, mass, delta_v, penalty, use)
        self.reach = Evaluator.of(trial.inputs, [node])
        states = [first + ca.vertcat(SX(3, 1), outgoing), ca.vertcat(middle[:3], leaving)]
        states.append(ca.vertcat(last[:3], reaching))
        outputs = [ca.vertcat(start, burn_time, end), ca.horzcat(*states).T, impulse, mass]
        # A body with no mass turns nothing, so an impulse must.
        is_massless = trial.events[0].gm == 0 if trial.events[0].kind == "flyby" else SX(0)
        kick = ca.if_else(is_massless, outgoing - trial.node[V_INFINITY], 0)
        self._described = Evaluator.of(trial.inputs, [*outputs, kick])
        self._has_burn = has_burn
        # A coast beside thrust is collocated, which needs samples along it.
        self._is_sampled = (
            trial.problem.propulsion.is_limited and trial.events[1].engine != "chemical"
        )

    def guess(self, inputs: list[Array], after: Guessed | None) -> Guessed:
        times, states, impulse, mass, kick = self._described.one(*inputs)
        impulses = np.array([np.zeros(3), impulse, np.zeros(3)])
        if not self._has_burn:
            least_radius = np.linalg.norm(states[:, :3], axis=1).min()
            turns = (times[2] - times[0]) / least_radius**1.5 / TURN
            count = 2 * int(_SAMPLES_A_TURN * (turns + 1) / 2) + 1 if self._is_sampled else 3
            times = np.linspace(times[0], times[2], count)
            state = SX.sym("x", 6)
            rate = ca.vertcat(state[3:], -state[:3] * ca.sumsqr(state[:3]) ** -1.5)
            flow = make_flow(OdeSystem(state, rate), 1e-12)
            states = flow.propagate(states[0], [], times[0], times).states
            impulses = np.zeros((count, 3))
        states = np.column_stack([states, np.full(len(times), mass)])
        impulses[0] = kick * (not self._is_sampled)
        return Guessed(Nodes(times, states, np.zeros_like(impulses), impulses))


def whole_turns(fraction: SX) -> Callable[[SX], SX]:
    """Picks a count of whole revolutions, given the most that the time allows."""
    return lambda most: ca.floor(0.999999 * fraction * (most + 1))
