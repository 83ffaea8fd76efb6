"""When no transfer is found: the least thrust or duration that would give one."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import casadi as ca
import numpy as np
from casadi import SX

from ..engine import Evaluator
from ..models import Ocp
from ..models.dynamics.formulas import Formula
from ..models.problem.estimates import relaxed
from ..models.spacecraft.engine_models import OwnThruster
from ..results import Trajectory
from ..solvers import Budget, Ipopt, Newton
from ..support.units import DAY_S, FORCE
from ..transcriptions import Attempt, Averaged, Collocation, Method, Task
from ..transcriptions.collocation.starts import rough_lambert, simplified
from ..transcriptions.guesses.estimate import estimate

_FAMILIES = 3
# A least-energy path's thrust is uneven, so full thrust needs less than this fraction of its peak.
_MOST_FRACTION = 1.5
# Nor can it need much less than its mean.
_LEAST_FRACTION = 0.1
# An averaged spiral's duration is good to about this fraction.
_AVERAGING_ERROR = 3e-3


@dataclass(frozen=True, eq=False)
class Remedy:
    """The least `thrust` found, over the rated one, and a `path` that flies with it. `duration`
    is the least with the rated thrust, where that is known and over the bound."""

    problem: Ocp
    thrust: float
    path: Trajectory | None = None
    duration: float = math.nan

    @property
    def is_needed(self) -> bool:
        return self.thrust > 1

    def __str__(self) -> str:
        scales, engine = self.problem.scales, self.problem.propulsion
        newtons = self.thrust * engine.rated_thrust * scales.of(FORCE)
        thrust = f"{_rounded_up(100 * (self.thrust - 1), 3):g}% more thrust"
        text = f"No transfer was found. It needs {thrust}"
        if engine.model is None and not engine.is_sail:
            text += f", which is {_rounded_up(newtons, 4):g} N"
        if math.isfinite(self.duration):
            text += (
                f"; or a duration of {_rounded_up(self.duration * scales.time_s / DAY_S, 4):g} d"
            )
        return text + "."


def _rounded_up(value: float, digits: int) -> float:
    unit = 10.0 ** (math.floor(math.log10(value)) + 1 - digits)
    return math.ceil(value / unit) * unit


def overpowering_force(problem: Ocp) -> str | None:
    """Says so if drag, or the like, slows the spacecraft at an end more than thrust can mend."""
    forces, engine = problem.forces, problem.propulsion
    if not (engine.is_limited and (forces.surface_forces or forces.extra)) or _descends(problem):
        return None
    time, state = SX.sym("t"), SX.sym("x", 7)
    gravity = replace(forces, surface_forces=(), extra=())
    others = (forces.coast_rate(time, state, state[6]) - gravity.coast_rate(time, state))[3:]
    braking = -state[6] * ca.dot(others, state[3:6]) / ca.norm_2(state[3:6])
    evaluate = Evaluator.of([time, state], [braking, engine.at(time, state).thrust])
    times = {"departure": 0.0, "arrival": problem.likely_arrival}
    for (key, moment), end in zip(times.items(), problem.ends, strict=True):
        states = end.at(end.spread(64))
        masses = np.full(len(states), problem.ends.initial_mass)
        found = evaluate([moment], np.column_stack([states, masses]))
        force, thrust = (float(each.min()) * problem.scales.of(FORCE) for each in found)
        if force > thrust > 0:
            return (
                f"No transfer was found. At the {key}, drag and other forces hold the spacecraft "
                f"back with {force:.3g} N, and the engine gives {thrust:.3g} N."
            )
    return None


def _descends(problem: Ocp) -> bool:
    """Whether the arrival may have less energy than the departure, so that drag would help."""
    if not problem.forces.is_about_one_body:
        return True
    states = problem.ends.nearest()
    first, last = (states[:, 3:] ** 2).sum(axis=1) / 2 - 1 / np.linalg.norm(states[:, :3], axis=1)
    return bool(last < first - 1e-6)


def remedy_for(problem: Ocp, is_spiral: bool, seed: int, budget: Budget) -> Remedy | None:
    """`None` if the thrust or the duration has no bound, or the search for them fails."""
    if problem.events or not (
        problem.propulsion.is_limited and math.isfinite(problem.timing.longest)
    ):
        return None
    budget.report("finding the least thrust that would do")
    task = Task(problem, Ipopt(), np.random.default_rng(seed), budget, only_guess=True)
    return _for_spiral(task) if is_spiral else _by_collocation(task)


def _for_spiral(task: Task) -> Remedy | None:
    """A spiral's least duration goes as one over its thrust."""
    problem = task.problem
    quickest = _best(Averaged(exact=False), replace(task, problem=_quickest(problem)))
    if quickest is None or quickest.trajectory.averages is None:
        return None
    fraction = quickest.trajectory.duration / problem.timing.longest
    if abs(fraction - 1) < _AVERAGING_ERROR:
        return None
    return Remedy(problem, fraction, None, quickest.trajectory.duration)


def _by_collocation(task: Task) -> Remedy | None:
    """A factor on the thrust becomes a parameter, and the cost. Each family has its own."""
    problem, engine = task.problem, task.problem.propulsion
    is_own = engine.factor is not None or isinstance(engine.model, OwnThruster)
    if problem.parameter_ranges or is_own or problem.ends.latest_start:
        return None
    plain = simplified(problem, task.random)
    loose = relaxed(plain, estimate(plain).duration)
    shaped = rough_lambert(loose).attempts_if_able(replace(task, problem=loose, solver=Newton()))
    fractions = Formula(["input 8"], [0])
    found = list[Attempt]()
    for attempt in sorted(shaped, key=lambda each: each.trajectory.cost(loose))[:_FAMILIES]:
        path = attempt.trajectory
        peak = float(path.impulse_thrusts(0.0).max()) / engine.rated_thrust
        mean = path.delta_v / engine.most_delta_v(path.duration, problem.ends.initial_mass)
        if found and mean > 1.5 * min(_fraction_of(each) for each in found):
            continue
        scaled = replace(
            problem,
            propulsion=replace(engine, factor=fractions),
            objective="terminal",
            terminal_cost=fractions,
            parameter_ranges={"thrust": [_LEAST_FRACTION * min(mean, 1.0), _MOST_FRACTION * peak]},
        ).with_parameters([peak])
        guess = replace(path, parameters=np.array([peak]))
        found += filter(
            None, [_best(Collocation(starts=1), replace(task, problem=scaled, guess=guess))]
        )
    if not found:
        return None
    best = min(found, key=_fraction_of)
    remedy = Remedy(problem, _fraction_of(best), replace(best.trajectory, parameters=None))
    if remedy.is_needed:
        timed = replace(task, problem=_quickest(problem), guess=remedy.path)
        quickest = _best(Collocation(starts=1), timed)
        if (
            quickest
            and problem.timing.longest < quickest.trajectory.duration < problem.timing.last_time
        ):
            return replace(remedy, duration=quickest.trajectory.duration)
    return remedy


def _quickest(problem: Ocp) -> Ocp:
    return replace(problem.with_durations(0.0, problem.timing.last_time), objective="time")


def _fraction_of(attempt: Attempt) -> float:
    assert attempt.trajectory.parameters is not None
    return float(attempt.trajectory.parameters[0])


def _best(method: Method, task: Task) -> Attempt | None:
    optima = [each for each in method.attempts_if_able(task) if each.converged]
    return min(optima, key=lambda each: each.trajectory.cost(task.problem), default=None)
