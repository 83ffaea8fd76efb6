"""The options of Lyapunov guidance."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from casadi import SX

from ...astro.osculating import Osculating
from ...models import Ocp
from ...models.boundaries.targets import Target
from ...models.problem.estimates import burn_time, is_near_third_body
from ...solvers import ParticleSwarm
from ...solvers.budget import TimeSlot
from ...support import checks, units
from ...support.errors import ProblemError
from ...support.units import ANGLE, DAY_S, TURN
from ..method import MASS_DEPENDENT_FORCE, Attempt, Method, Task, sees_changing_mass
from . import functions
from .flight import trajectory_of
from .law import MASS, STATES, Law
from .pilot import Pilot
from .search import Found, GainSearch
from .simulator import BREAKS_A_LIMIT, CRASHES, MISSES, GuidanceSimulator, unsquashed

# By default the gains change about this often. More stages steer better, and each takes a swarm.
_STAGES = 10
# A staged search runs at least this many rounds, and up to so many more while they gain.
_LEAST_ROUNDS = 3
_SPARE_ROUNDS = 5
# The first round has this fraction of the particles, so that some answer comes early.
_FIRST_EFFORT = 0.25
# Which dates escape long eclipses shows only late in a flight, so each round has its part of a
# window: all of it, its middle day, and then each quarter.
_DATES = ((0.0, 1.0), (0.5, 0.5), (0.0, 0.25), (0.25, 0.5), (0.5, 0.75), (0.75, 1.0))
# The least relative gain in a round for which another is run.
_WORTHWHILE = 0.005
# Flights keep this far above a surface, unless the transfer states an altitude or an end is lower.
_LEAST_ALTITUDE_KM = 200.0


@dataclass(frozen=True, kw_only=True)
class Lyapunov(Method):
    """Feedback guidance, which thrusts down a function of the osculating orbit until it is near the
    target.

    Args:
        function: "quadratic", "q-law", or your own `(orbit, errors, gains) -> value` in CasADi
            expressions.
        gain_bounds: A pair of bounds for each gain of a function of your own.
        gain_matrix: "correlation", or the paper's "eigen".
        direction: "forward" to the arrival's orbit, "backward" to the departure's, or "auto".
        tolerance: The root-sum-square of the orbit's errors at which it has arrived: a number or an
            angle.
        stages: For least time, about how often the gains change. With 1 they are constant, as in
            the paper.
        rounds: How often the search is run. By default, until it gains little.

    Raises:
        ProblemError: An option is out of range.
    """

    name = "lyapunov"
    solvers = (ParticleSwarm,)
    takes = frozenset({"eclipses", "a longest eclipse", "a least altitude", MASS_DEPENDENT_FORCE})
    tunes_date = True

    function: str | Callable[[Osculating, SX, SX], SX] = "quadratic"
    gain_bounds: Any = None
    gain_matrix: str = "correlation"
    direction: str = "auto"
    tolerance: float | units.Quantity = 1e-3
    stages: int | None = None
    rounds: int | None = None

    def __post_init__(self) -> None:
        if not callable(self.function):
            kinds = ("quadratic", "q-law")
            checks.settle(self, function=checks.choice(self.function, "function", kinds))
            if self.gain_bounds is not None:
                raise ProblemError("gain_bounds is for a function of your own; remove it.")
        elif self.gain_bounds is not None:
            checks.settle(self, gain_bounds=_pairs(self.gain_bounds))
        if not checks.is_number(self.tolerance):
            checks.settle(
                self, tolerance=units.quantity(self.tolerance, ANGLE, "tolerance").m_as("rad")
            )
        checks.settle(
            self,
            gain_matrix=checks.choice(self.gain_matrix, "gain_matrix", ("correlation", "eigen")),
            direction=checks.choice(self.direction, "direction", ("auto", "forward", "backward")),
            tolerance=checks.number(self.tolerance, "tolerance", 1e-5, 0.5),
        )
        for key, most in (("stages", 200), ("rounds", 10**6)):
            if getattr(self, key) is not None:
                checks.whole(getattr(self, key), key, 1, most)

    def obstacle(self, problem: Ocp) -> str | None:
        aim = self._aim(problem)
        refusals = {
            'the objective "energy"; choose "time" or "fuel".': problem.objective == "energy",
            "an engine with no limit; add spacecraft.thrust.": not problem.propulsion.is_limited,
            "revolutions; remove the key.": problem.ends.revolutions is not None,
            "an end with no orbit to aim at; give elements with the place on the orbit left out.": (
                aim is None or not aim[1].errors(Osculating.of(SX.sym("x", 6))).numel()
            ),
            "least fuel in unbounded time; give duration a max.": (
                problem.objective == "fuel" and math.isinf(problem.timing.longest)
            ),
            "a backward flight under a force that depends on the mass; choose another method.": (
                aim is not None and aim[0] < 0 and sees_changing_mass(problem)
            ),
            "stages for least fuel; remove method.stages.": (
                problem.objective == "fuel" and (self.stages or 1) > 1
            ),
        }
        return next((words for words, applies in refusals.items() if applies), None)

    def suits(self, problem: Ocp) -> bool:
        """It finds no optimum, but needs no guess where shaped ones fail."""
        return is_near_third_body(problem)

    def attempts(self, task: Task) -> Iterator[Attempt]:
        problem = task.problem
        law = self.law(problem)
        simulator = replace(self.simulator(law), guess=task.guess)
        stage_span = _likely_duration(law) / (self.stages or _STAGES)
        is_staged = problem.objective == "time" and self.stages != 1
        has_window = bool(np.diff(simulator.start_bounds[-3])[0])
        least_rounds = len(_DATES) if has_window else _LEAST_ROUNDS
        found = list[Found]()
        feasible_at = list[float]()
        best = math.inf
        for number in range(1, (self.rounds or least_rounds + _SPARE_ROUNDS) + 1):
            dated = replace(simulator, dates=_DATES[(number - 1) % len(_DATES)])
            is_stuck = number > _LEAST_ROUNDS and best >= BREAKS_A_LIMIT
            search = GainSearch(task, dated, feasible_at, spreads_apses=is_stuck)
            task.budget.report(f"search round {number}")
            with task.budget.until_end_of(
                TimeSlot.SEARCH if best < BREAKS_A_LIMIT else TimeSlot.FINISH
            ):
                if is_staged:
                    effort = _FIRST_EFFORT if number == 1 and self.rounds != 1 else 1.0
                    found.append(search.staged(stage_span, effort, best))
                else:
                    found.append(search.constant_gains())
            before = best
            best = min([best, *(each.cost for each in found)])
            is_gaining = _objective(best) < _objective(before) * (1 - _WORTHWHILE)
            wants_more = is_staged and (number < least_rounds or is_gaining)
            is_done = self.rounds is None and best < BREAKS_A_LIMIT and not wants_more
            if task.budget.spent or is_done:
                break
        count = 2 if best < BREAKS_A_LIMIT and not task.budget.spent else 1
        for each in sorted(found, key=lambda each: each.cost)[:count]:
            yield _attempt(simulator, each, min(feasible_at, default=None))

    def law(self, problem: Ocp) -> Law:
        aim = self._aim(problem)
        assert aim is not None
        direction, target = aim
        orbit = Osculating.of(SX.sym("x", 6))
        altitude = problem.least_altitude or _usual_altitude(problem)
        if callable(self.function):
            candidate = functions.of_user(self.function, target, self.gain_bounds or [])
        elif self.function == "q-law":
            floor = problem.forces.attractors()[0].radius + altitude
            candidate = functions.q_law(target, len(target.goals(orbit)), floor)
        else:
            candidate = functions.quadratic(target, target.errors(orbit).numel(), self.gain_matrix)
        return Law(problem, target, candidate, direction, self.tolerance, altitude)

    def simulator(self, law: Law) -> GuidanceSimulator:
        problem = law.problem
        horizon = min(problem.timing.longest, problem.timing.shortest + 3 * _likely_duration(law))
        if problem.objective == "fuel":
            horizon = problem.timing.longest
        return GuidanceSimulator(law, min(horizon, problem.timing.last_time))

    def pilot(self, law: Law) -> Pilot:
        """The released name of `simulator`."""
        return Pilot(law, self.simulator(law).horizon)

    def _aim(self, problem: Ocp) -> tuple[int, Target] | None:
        """The direction of flight, 1 or -1, and the orbit that it steers for."""
        ways = {
            "forward": (1, problem.ends.arrival.target),
            "backward": (-1, problem.ends.departure.target),
        }
        for name, (direction, target) in ways.items():
            if target is not None and self.direction in (name, "auto"):
                return direction, target
        return None


def _usual_altitude(problem: Ocp) -> float:
    """The least altitude, where the transfer states none."""
    radius = problem.forces.attractors()[0].radius
    states = np.vstack([end.at(end.spread(256)) for end in problem.ends])
    lowest = np.linalg.norm(states[:, :3], axis=1).min()
    usual = _LEAST_ALTITUDE_KM / problem.scales.length_km if radius else 0.0
    return float(min(usual, max(lowest - radius, usual / 10) / 2))


def _objective(cost: float) -> float:
    """The duration or the fraction of the mass, of a flight that keeps the limits."""
    return float(unsquashed(np.array(cost))) if cost < BREAKS_A_LIMIT else math.inf


def _likely_duration(law: Law) -> float:
    """The time to burn the likely delta-v, and a turn for the thrust to be well placed."""
    problem, timing = law.problem, law.problem.timing
    is_forward = law.direction > 0
    starts = problem.ends.nearest()[[0 if is_forward else 1]]
    end = problem.ends.departure if is_forward else problem.ends.arrival
    if end.moves and not end.size:
        # A track may pass close to another body, where its elements say little.
        if is_forward:
            first, last = 0.0, problem.ends.latest_start
        else:
            first, last = max(end.window[0], timing.shortest), end.window[1]
        times = np.linspace(first, min(last, timing.last_time), 25)
        starts = end.at(np.zeros((len(times), 0)), times)
    delta_v = law.cost_to_go(np.pad(starts, [(0, 0), (0, STATES - MASS)], constant_values=1))[1]
    return burn_time(problem, float(np.median(np.nan_to_num(delta_v, nan=1.0)))) + TURN


def _attempt(simulator: GuidanceSimulator, found: Found, first_feasible_s: float | None) -> Attempt:
    law = simulator.law
    history = found.rollout.history[0]
    details = {
        "direction": "forward" if law.direction > 0 else "backward",
        "target_tolerance": law.tolerance,
        "stage_starts_d": (history[:, 0] * law.problem.scales.time_s / DAY_S).tolist(),
        "gains": history[:, 1:].tolist(),
        "first_feasible_s": first_feasible_s,
    }
    message = "Guidance gives a transfer that flies, not an optimum."
    if found.cost >= MISSES:
        fault = "came too near a surface" if found.cost >= CRASHES else "fell short"
        message = f"No flight reached the target; the best {fault}. Allow more time or thrust."
    elif found.cost >= BREAKS_A_LIMIT:
        message = "Every flight that reached the target broke a limit; try other dates."
    path = trajectory_of(simulator, found.rollout)
    return Attempt(path, law.final_flow.integrator, False, min(found.cost, 4.0), message, details)


def _pairs(value: Any) -> list[tuple[float, float]]:
    try:
        lows, highs = zip(*value, strict=True) if len(value) else ((), ())
    except (TypeError, ValueError):
        raise ProblemError(
            f"gain_bounds is {checks.shown(value)}; give a pair for each gain."
        ) from None
    return [
        (checks.number(low, "gain_bounds"), checks.number(high, "gain_bounds", low))
        for low, high in zip(lows, highs, strict=True)
    ]
