"""The station-keeping method: what it accepts."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

from ...models import Ocp
from ...solvers import Cyipopt, Ipopt, NlpSolver
from ...support import checks
from ..method import FEATURES, HELD, MASS_DEPENDENT_FORCE, Attempt, Method, Task
from .plan import corrected, linear_plan
from .stages import Stages

_ON_A_GRID = (
    "It is the optimum for thrust that is steady in each stage, and keeps a little clear of the "
    "box's sides, so the true one may cost a few percent less."
)


@dataclass(frozen=True, kw_only=True)
class StationKeeping(Method):
    """For a `slot` that is `held`, in a time that is linear in its duration.

    Args:
        stages: In each day. The thrust is steady in each.

    Raises:
        ProblemError: An option is out of range.
    """

    name = "station-keeping"
    solvers = (Ipopt, Cyipopt)
    takes = frozenset({HELD, MASS_DEPENDENT_FORCE, "eclipses"})

    stages: int = 12

    def __post_init__(self) -> None:
        checks.whole(self.stages, "stages", 8, 200)

    def obstacle(self, problem: Ocp) -> str | None:
        if not FEATURES[HELD](problem):
            return "any arrival but a slot that is held; choose another method."
        if problem.objective != "fuel" or not problem.timing.is_fixed:
            return "an objective but fuel, or a duration that is not fixed; choose another method."
        if problem.ends.revolutions is not None:
            return "a count of revolutions; remove the key."
        return None

    def attempts(self, task: Task) -> Iterator[Attempt]:
        assert isinstance(task.solver, NlpSolver)
        stages = Stages(task.problem, self.stages)
        task.budget.report(f"planning {len(stages.times) - 1:,} stages")
        states, controls, result = linear_plan(stages, task.solver, task.budget)
        message, gap = f"No plan stays in the box: the solver stopped with {result.status}.", 1.0
        if result.converged:
            message, (states, controls, gap) = _ON_A_GRID, corrected(stages, states, controls)
        details = {"stages": len(controls), "iterations": result.iterations}
        yield Attempt(*stages.flown(states, controls), False, gap, message, details)
