"""The averaged method."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

from ...models import Ocp
from ...models.problem.bounds import least_delta_v
from ...solvers import Cyipopt, Ipopt, NlpSolver, Solver
from ...support import checks
from ...support.errors import UnsupportedError
from ..method import (
    INTEGRAL,
    MASS_DEPENDENT_FORCE,
    POINTING,
    SUN_DISTANCE,
    VARYING_THRUST,
    Attempt,
    Method,
    Task,
)
from .ends import Nearest
from .estimate import estimate_of
from .legs import Flown, LegSolver, Split
from .limits import has_own_limits, obstacle_to_averaging
from .spiral import Exact, SpiralSolver, why_not_optimal

# Averaging is no use under a few turns, and is the best method from many.
FEW_TURNS = 3
MANY_TURNS = 15
# Collocation holds limits more closely, and is quick enough under so many turns.
_TURNS_WITH_OWN_LIMITS = 40
# The time and the memory of an exact spiral grow with its turns.
MOST_TURNS = 20_000
# `Osculating` nudges a circle's eccentricity by about this much.
_PERIAPSIS_ROUNDING = 3e-6


@dataclass(frozen=True, kw_only=True)
class Averaged(Method):
    """For long spirals: optimizes mean elements, and then flies that steering in the full dynamics
    and corrects it until it arrives exactly.

    Where averaging fails, as in an escape, the spiral is joined to arcs in the full dynamics.

    Args:
        points: The longitudes at which each orbit is sampled.
        exact: If false, it stops at the averaged optimum, and gives that as an estimate.

    Raises:
        ProblemError: An option is out of range.
    """

    name = "averaged"
    solvers = (Ipopt, Cyipopt)
    takes = frozenset(
        {
            "eclipses",
            "a longest eclipse",
            *VARYING_THRUST,
            "an engine that is always on",
            MASS_DEPENDENT_FORCE,
            "a least altitude",
            "constraints",
            "an objective of your own",
            INTEGRAL,
            POINTING,
            SUN_DISTANCE,
        }
    )
    tunes_date = True

    points: int = 48
    exact: bool = True

    def __post_init__(self) -> None:
        checks.whole(self.points, "points", 16, 1024)
        checks.flag(self.exact, "exact")

    def obstacle(self, problem: Ocp) -> str | None:
        if not (problem.forces.is_about_one_body and problem.forces.attractors()[0].gm):
            return "these dynamics; it needs orbits about one body."
        if problem.objective != "energy" and not problem.propulsion.is_limited:
            return 'this objective with no thrust limit; add spacecraft.thrust or choose "energy".'
        if problem.ends.fixes_turns:
            return "a count of revolutions; remove the key."
        if (obstacle := obstacle_to_averaging(problem)) is not None:
            return obstacle
        problem = _as_averaged(problem)
        split, nearest = Split.of(problem), Nearest.of(problem)
        if split is None and not math.isfinite(nearest.delta_v):
            return "two ends that are both too far out for averaging; choose another method."
        if split is not None and has_own_limits(problem):
            return (
                "limits on pointing, constraints or an integral with an end that is too far out "
                "for averaging; choose collocation."
            )
        if (self.exact or split) and (turns := spiral_turns(problem)) > MOST_TURNS:
            advice = "" if split else "For an estimate, which has none, set method.exact = false."
            return f"about {turns:,.0f} revolutions; its limit is {MOST_TURNS:,}. {advice}"
        return None

    def require_fit(self, problem: Ocp, solver: Solver) -> None:
        """An estimate that is the answer must meet more than one that only advises a search."""
        super().require_fit(problem, solver)
        is_estimate = not self.exact and Split.of(problem) is None
        if is_estimate and (obstacle := _obstacle_to_estimate(problem)):
            raise UnsupportedError(f"the {self.name} method cannot take {obstacle}")

    def suits(self, problem: Ocp) -> bool:
        turns = spiral_turns(problem)
        if has_own_limits(problem):
            return turns >= _TURNS_WITH_OWN_LIMITS
        if turns >= MANY_TURNS or turns < FEW_TURNS or problem.objective != "fuel":
            return turns >= MANY_TURNS
        # Where a spiral costs no more than impulses do, it hardly matters when the engine runs. No
        # other method converges on that, and the lower bound shows that none could do better.
        return Nearest.of(problem).delta_v < 1.001 * least_delta_v(problem)

    def attempts(self, task: Task) -> Iterator[Attempt]:
        task = replace(task, problem=_as_averaged(task.problem))
        if (split := Split.of(task.problem)) is not None:
            for attempt in self._in_legs(split, task):
                yield attempt
                if attempt.converged:
                    return
        if split is None or split.may_be_one_spiral:
            yield from self._as_one_spiral(task)

    def _in_legs(self, split: Split, task: Task) -> Iterator[Attempt]:
        assert isinstance(task.solver, NlpSolver)
        solver = LegSolver(split, self.points, task.solver, task.budget)
        for flown in solver.flights(task.random):
            loss = flown.loss(task.problem)
            details = {"loss_against_averaged": loss, "iterations": solver.planner.iterations}
            yield _attempt(flown, flown.converged, loss, details)

    def _as_one_spiral(self, task: Task) -> Iterator[Attempt]:
        assert isinstance(task.solver, NlpSolver)
        solver = SpiralSolver(task.problem, self.points, task.solver, task.budget)
        if (optimum := solver.optimum()) is None:
            return
        if not self.exact:
            yield estimate_of(solver.model, optimum, solver.optimizer.iterations)
            return
        plan, exact = solver.exact(optimum)
        if exact is None:
            return
        details = {
            "loss_against_averaged": float(exact.cost / optimum.cost - 1),
            "iterations": solver.optimizer.iterations,
            "flights": solver.flights,
        }
        yield _attempt(exact, plan.converged, exact.loss, details)


@functools.lru_cache(maxsize=2)
def _as_averaged(problem: Ocp) -> Ocp:
    """The integral of a function that has no thrust in it is a time, with weights."""
    return problem if problem.running_cost is None else replace(problem, objective="time")


def _obstacle_to_estimate(problem: Ocp) -> str | None:
    """An estimate has whole orbits, and no place on them. Limits that turn on the place need the
    exact path."""
    body = problem.forces.attractors()[0]
    km = problem.scales.length_km
    for side, key in enumerate(("departure", "arrival")):
        altitude = Nearest.of(problem).periapsis_range(problem, side)[1] - body.radius
        if altitude < problem.least_altitude - _PERIAPSIS_ROUNDING:
            limit = "least_altitude" if problem.least_altitude else "the surface"
            return (
                f"an estimate whose {key} has a periapsis altitude of {altitude * km:,.6g} km, "
                f"which is under {limit}; raise it, or set method.exact = true."
            )
    others = [name for name in problem.eclipses.bodies if name != body.name]
    if others and problem.eclipses.is_limited:
        return (
            f"an estimate with eclipses.longest for the shadow of {others[0]}, as it sees only "
            f"that of {body.name}; remove one of those keys, or set method.exact = true."
        )
    return None


def spiral_turns(problem: Ocp) -> float:
    """A rough count of the revolutions, whether or not the spiral is split."""
    split = Split.of(problem := _as_averaged(problem))
    return Nearest.of(problem).turns(problem) if split is None else float(split.turns)


def _attempt(
    flown: Exact | Flown, is_optimum: bool, loss: float, details: dict[str, float]
) -> Attempt:
    message = why_not_optimal(flown.is_feasible, is_optimum, loss)
    return Attempt(
        flown.trajectory, flown.integrator, not message, flown.violation, message, details
    )
