"""One leg of a mission solved by itself, as a first guess."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ...models import Ocp
from ...models.phases import PhasedProblem
from ...solvers import Budget
from ...support.units import TURN
from ..coasts import coast_in
from ..collocation import Collocation
from ..convex import Convex
from ..method import Attempt, Method, Task
from ..optimizer import Nodes
from ..primer import Primer
from ..primer.conic_search import ConicSearch, periods_of_ends

# Impulses are first given so many periods of the longer orbit, and then the second number.
_PERIODS = (0.5, 1.5)
# The longer time is taken only if it saves this fraction, since the other legs may need it more.
_WORTH_WAITING = 0.02
# In radians of the orbit: impulses that are nearer are one.
_SAME_ANGLE = 0.05
# A smaller fraction of the delta-v is what the search leaves of no impulse, and would only wander.
_FAINT = 0.03
_COAST_SAMPLES_A_TURN = 16


def solved_alone(leg: Ocp, task: Task, budget: Budget, in_impulses: bool) -> Nodes | None:
    """`leg` leaves at time zero, and has no events. `None` if no method finds even a miss.

    Nodes of impulses have the first mass throughout, as those of their scheme do.
    """
    if in_impulses:
        leg = replace(leg, propulsion=leg.propulsion.steady(math.inf), objective="fuel")
        if leg.forces.is_about_one_body:
            return _between_conics(leg, task.random, budget)
    if (attempt := _best_attempt(leg, task, budget)) is None:
        return None
    path = attempt.trajectory
    nodes = Nodes.along(path, range(len(path.thrusting)), 0.0, in_impulses)
    return nodes.with_mass(leg.ends.initial_mass) if in_impulses else nodes


def _between_conics(leg: Ocp, random: np.random.Generator, budget: Budget) -> Nodes | None:
    """The best two impulses. The optimizer adds more where they pay."""
    period, timing = float(periods_of_ends(leg.ends.nearest()).max()), leg.timing
    coast, best = coast_in(leg.forces), None
    for longest in dict.fromkeys(timing.allowed(timing.shortest + n * period) for n in _PERIODS):
        phase = PhasedProblem.of(leg.with_durations(timing.shortest, longest)).phases[0]
        plan = next(ConicSearch(phase, coast).plans(2, random, budget), None)
        if best is None or (plan and plan.delta_v * (1 + _WORTH_WAITING) < best.delta_v):
            best = plan
    if best is None:
        return None
    times, impulses = best.times, best.impulses.copy()
    # The search may split one burn in two, between which the optimizer would have no preference.
    angles = np.diff(times) * leg.forces.paces(times[1:], best.states(times[1:])[:, :3])
    for place in np.flatnonzero(angles < _SAME_ANGLE):
        impulses[place + 1], impulses[place] = impulses[place + 1] + impulses[place], 0.0
    sizes = np.linalg.norm(impulses, axis=1)
    is_kept = sizes > _FAINT * sizes.sum()
    impulses[~is_kept] = 0.0
    # A last coast along the arrival's own orbit would only take time.
    is_idle = leg.ends.arrival.has_angle and is_kept.any() and times[is_kept][-1] > timing.shortest
    is_kept[[0, -1]] = True, is_kept[-1] or not is_idle
    times = times[is_kept]
    impulses = impulses[is_kept]
    states = np.column_stack([best.states(times), np.full(len(times), leg.ends.initial_mass)])
    return Nodes(times, states, np.zeros_like(impulses), impulses)


def with_largest_impulses(leg: Ocp, nodes: Nodes, count: int) -> Nodes:
    """Flown again with no more than so many, for a leg that may end anywhere."""
    sizes = np.linalg.norm(nodes.jumps, axis=1)
    if np.count_nonzero(sizes) <= count:
        return nodes
    kept = np.sort(np.argsort(-sizes)[:count])
    places = np.union1d([0], kept if count else [len(sizes) - 1]).astype(int)
    times = nodes.times[places]
    jumps = nodes.jumps[places] * np.isin(places, kept)[:, None]
    if times[-1] < (least := max(leg.timing.shortest, _SAME_ANGLE)):
        times = np.append(times, least)
        jumps = np.vstack([jumps, np.zeros(3)])
    states = np.tile(nodes.ends[0], (len(times), 1))
    coast = coast_in(leg.forces)
    for place, jump in enumerate(jumps):
        if place:
            before = slice(place - 1, place)
            states[place, :6] = coast.flown(states[before, :6], times[before], times[[place]])[0]
        states[place, 3:6] += jump
    return Nodes(times, states, np.zeros_like(jumps), jumps)


def _best_attempt(leg: Ocp, task: Task, budget: Budget) -> Attempt | None:
    """By each method in turn, until one flies."""
    methods: list[Method] = [Primer(starts=2), Collocation(), Convex()]
    if Convex().refusal(leg) is None and Convex().suits(leg):
        methods.insert(0, methods.pop())
    attempts = list[Attempt]()
    for method in methods:
        own = Task(leg, method.solvers[0](), task.random, budget)
        attempts += method.attempts_if_able(own)
        if any(not attempt.rank(leg)[0] for attempt in attempts):
            break
    return min(attempts, key=lambda attempt: attempt.rank(leg), default=None)


def coasted(leg: Ocp, state: np.ndarray, start: float, duration: float) -> Nodes:
    """From a state, with the engine off."""
    sundman_rate = leg.forces.paces(np.array([start]), state[None, :3])[0] + leg.forces.spin
    count = 2 + min(math.ceil(_COAST_SAMPLES_A_TURN * sundman_rate * duration / TURN), 20_000)
    times = start + np.linspace(0, duration, count)
    coast = coast_in(leg.forces)
    states = [state[:6]]
    for before, after in zip(times[:-1, None], times[1:, None], strict=True):
        states.append(coast.flown(states[-1][None], before, after)[0])
    rows = np.column_stack([states, np.full(count, leg.ends.initial_mass)])
    return Nodes(times, rows, np.zeros((count, 3)), np.zeros((count, 3)))


def without_own_terms(leg: Ocp) -> Ocp:
    """Without what the user asks of the whole mission: an objective, or end constraints."""
    along = tuple(each for each in leg.constraints if each.at == "path")
    has_time = leg.objective == "time" or leg.propulsion.is_sail or leg.propulsion.always_on
    is_quickest = has_time and leg.propulsion.is_limited and not leg.timing.is_fixed
    objective = "time" if is_quickest else "fuel"
    return replace(
        leg, constraints=along, objective=objective, terminal_cost=None, running_cost=None
    )
