"""Runs one method on a transfer, and verifies what it finds."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..models import Transfer
from ..results import Run, Solution, Status, Trajectory, verify
from ..results.verification.measurements import ESTIMATED, not_flown
from ..solvers import Budget, Solver
from ..solvers.budget import TimeSlot
from ..support.record import changed_options
from ..transcriptions import Attempt, Method, Task
from ..transcriptions.dates import over_dates
from ..transcriptions.nodes import Nodes
from .auto import Step

_SAVING_S_A_PIECE = 2e-4
# One optimum, found on two meshes, differs in cost by about a tenth of this fraction.
_SAME_COST = 1e-5
_UNCHECKED = not_flown("no time was left to verify it; run verify on the result")


@dataclasses.dataclass(frozen=True, eq=False)
class Runner:
    """With no `solver` it serves the default method: each method has its own solver, and only
    refines a guess. A finishing method tunes the date more cheaply than one that searches, so
    the latter does not if the answer `is_finished_later`."""

    transfer: Transfer
    seed: int
    solver: Solver | None = None
    find_all: bool = False
    is_finished_later: bool = False
    starts: Sequence[list[Nodes]] = ()

    def shared(self) -> list[object]:
        return [self.transfer, self.transfer.scaled]

    def __call__(self, step: Step, guess: Trajectory | None, budget: Budget) -> list[Solution]:
        problem, method = self.transfer.scaled, step.method
        solver = self.solver or method.solvers[0]()
        only_guess = self.solver is None and guess is not None
        random = np.random.default_rng(self.seed)
        task = Task(problem, solver, random, budget, guess, self.find_all, only_guess, self.starts)
        is_open = problem.ends.latest_start and not method.tunes_date
        tunes = only_guess or not self.is_finished_later
        attempts: list[Attempt] = []
        with budget.until_end_of(TimeSlot.FINISH):
            for attempt in over_dates(method, task, tunes) if is_open else method.attempts(task):
                attempts.append(attempt)
        budget.report("verifying")
        run = run_of(method, solver, self.seed)
        return self._verified_in_order(attempts, run, budget)

    def _verified_in_order(
        self, attempts: list[Attempt], run: Run, budget: Budget
    ) -> list[Solution]:
        """The verified attempts, best first, or else the one that came nearest.

        Starts that end on the same optimum give it once.
        """
        problem = self.transfer.scaled
        solutions: list[Solution] = []
        for attempt in sorted(attempts, key=lambda each: each.rank(problem)):
            if any(s.verified for s in solutions) and not (self.find_all and attempt.converged):
                continue
            cost = attempt.trajectory.cost(problem)
            known = (each.trajectory.cost(problem) for each in solutions if each.verified)
            if not any(math.isclose(cost, other, rel_tol=_SAME_COST) for other in known):
                solutions.append(judged(self.transfer, attempt, run, budget))
        return [solution for solution in solutions if solution.verified] or solutions[:1]


def run_of(method: Method, solver: Solver, seed: int) -> Run:
    return Run(method.name, solver.name, seed, "", 0.0, "", _options(method), _options(solver))


def judged(
    transfer: Transfer, attempt: Attempt, run: Run, budget: Budget | None = None
) -> Solution:
    """An attempt as a solution, with the status that verification gives it."""
    trajectory = attempt.trajectory
    if trajectory.epoch is None:
        trajectory = dataclasses.replace(trajectory, epoch=transfer.scaled.timing.epoch)
    verification = _UNCHECKED if trajectory.averages is None else ESTIMATED
    with (budget or Budget()).until_end_of(TimeSlot.VERIFY, saving_seconds(trajectory)):
        verification = verify(transfer.scaled, trajectory, attempt.integrator, run.asked_tolerance)
    status = Status.judge(attempt.converged, verification)
    run = dataclasses.replace(
        run, integrator=attempt.integrator, message=attempt.message, details=attempt.details
    )
    return Solution(transfer, trajectory, status, verification, run)


def saving_seconds(trajectory: Trajectory) -> float:
    """A generous estimate of the time to save it, with no figure."""
    return _SAVING_S_A_PIECE * len(trajectory.thrusting)


def _options(choice: Any) -> dict[str, Any]:
    """The options that are not defaults, and that a file can hold."""
    return {key: value for key, value in changed_options(choice).items() if not callable(value)}
