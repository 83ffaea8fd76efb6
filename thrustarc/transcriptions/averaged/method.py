"""The averaged method."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

from ...models import Ocp
from ...solvers import Cyipopt, Ipopt, NlpSolver
from ...support import checks
from ..method import MASS_DEPENDENT_FORCE, Attempt, Method, Task
from .ends import Nearest
from .estimate import estimate_of
from .spiral import SpiralSolver

MOST_TURNS = 20_000
# An exact spiral counts as an optimum if it costs at most this share more than the averaged one.
_MOST_LOSS = 3e-3


@dataclass(frozen=True, kw_only=True)
class Averaged(Method):
    """Optimizes mean elements, averaged over `points` longitudes of each orbit, and then flies
    that steering in the full dynamics and corrects it until it arrives exactly.

    If not `exact`, it stops at the averaged optimum, and gives that as an estimate.
    """

    name = "averaged"
    solvers = (Ipopt, Cyipopt)
    takes = frozenset(
        {
            "eclipses",
            "a thrust that varies",
            "an engine that is always on",
            MASS_DEPENDENT_FORCE,
            "a least altitude",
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
        nearest = Nearest.of(problem)
        if not math.isfinite(nearest.delta_v):
            return "an end that is not an ellipse about the central body; choose another method."
        if self.exact and (turns := nearest.turns(problem)) > MOST_TURNS:
            return (
                f"about {turns:,.0f} revolutions; its limit is {MOST_TURNS:,}. "
                "For an estimate, which has none, set method.exact = false."
            )
        return None

    def attempts(self, task: Task) -> Iterator[Attempt]:
        assert isinstance(task.solver, NlpSolver)
        solver = SpiralSolver(task.problem, self.points, task.solver, task.budget)
        optimum = solver.optimum()
        if not optimum.is_feasible:
            return
        if not self.exact:
            yield estimate_of(solver.model, optimum, solver.optimizer.iterations)
            return
        optimum, exact = solver.exact(optimum)
        if exact is None:
            return
        loss = float(exact.cost / optimum.cost - 1)
        details = {
            "loss_against_averaged": loss,
            "iterations": solver.optimizer.iterations,
            "flights": solver.flights,
        }
        converged = exact.is_met and optimum.converged and loss < _MOST_LOSS
        message = ""
        if not exact.is_met:
            message = "The spiral could not be corrected to meet its arrival and its altitude."
        elif not optimum.converged:
            message = "The averaged problem was not solved to an optimum."
        elif not converged:
            message = f"It costs {loss:.2%} more than the averaged optimum."
        yield Attempt(
            exact.trajectory, exact.integrator, converged, exact.violation, message, details
        )
