"""The default method: runs the starts of a plan, and finishes each answer that takes the lead."""

from __future__ import annotations

import contextlib
import logging
import math
from dataclasses import replace
from functools import partial

from ..models.problem.bounds import NEAR_BOUND, least_delta_v
from ..results import Solution, Status, Trajectory
from ..solvers import Budget
from ..solvers.budget import TimeSlot
from ..solvers.helpers import Job, submit
from ..support.errors import NUMERICAL_ERRORS, ProblemError, UnsupportedError
from ..support.units import SPEED, formatted
from ..transcriptions import Averaged, Convex, Method, StationKeeping
from ..transcriptions.method import FOR_OPTIMUM
from .auto import Plan, Step, When
from .remedies import Remedy, overpowering_force, remedy_for
from .runner import Runner

# Impulses and guidance understate the cost, so an exact answer is preferred by this fraction.
_FOR_EXACT = 0.05
# Finishing can take this factor off the cost of a rough answer.
_ROUGHNESS = 1.3
# No step but the last may take more than this fraction of the time that is left.
_MOST_OF_THE_TIME = 0.6


class DefaultSearch:
    """`remedy` is known once a start has failed, and says if the engine is too weak."""

    def __init__(self, plan: Plan, run: Runner, budget: Budget) -> None:
        self._problem = problem = run.transfer.scaled
        self._plan, self._run, self._budget = plan, run, budget
        self._ahead: dict[Step, Job[list[Solution]]] = {}
        self._found, self._tried = list[Solution](), list[str]()
        self._bound = least_delta_v(problem) if problem.objective == "fuel" else 0.0
        self.remedy: Remedy | None = None

    def best(self, guess: Trajectory | None) -> Solution | None:
        if guess is not None:
            self._finish(guess)
        # Its own message says why there is no plan, and no other method could fly so many turns.
        is_diagnosed = isinstance(self._plan.starts[0].method, StationKeeping)
        for step in self._plan.starts[1:]:
            if step.when is When.ALWAYS:
                self._run_ahead(step)
        for step in self._plan.starts:
            if self._is_over or not self._is_due(step.when):
                continue
            self._start(step)
            if not (is_diagnosed or self._is_over or (self._leader and self._leader.verified)):
                is_diagnosed = True
                if self._is_hopeless(isinstance(step.method, Averaged)):
                    break
        return self._leader and self._annotated(self._leader)

    def _start(self, step: Step) -> None:
        leader, answer = self._leader, self._try(step, None)
        if answer and self._is_worth_finishing(answer, leader, step.is_rough):
            self._finish(answer.trajectory, answer)

    def _run_ahead(self, step: Step) -> None:
        """Steps are still taken in order, so the answer is that of one thread."""
        self._ahead[step] = submit(partial(self._run, step, None), partial(self._budget_for, step))

    def _budget_for(self, step: Step) -> Budget:
        is_last = step is self._plan.starts[-1] and not self._plan.finishes
        return self._budget if is_last else self._budget.part(_MOST_OF_THE_TIME)

    @property
    def _leader(self) -> Solution | None:
        return min(self._found, key=_rank, default=None)

    @property
    def _is_over(self) -> bool:
        leader, budget = self._leader, self._budget
        if leader is not None and (self._meets_bound(leader) or budget.spent):
            return True
        return budget.left_for(TimeSlot.FINISH) <= 0

    def _meets_bound(self, solution: Solution) -> bool:
        return solution.exact and solution.trajectory.delta_v < self._bound * (1 + NEAR_BOUND)

    def _is_due(self, when: When) -> bool:
        leader = self._leader
        if leader is None or when is When.ALWAYS:
            return True
        return not (leader.exact if when is When.INEXACT else _is_final(leader))

    @staticmethod
    def _is_worth_finishing(answer: Solution, leader: Solution | None, is_rough: bool) -> bool:
        if leader is None or not leader.exact:
            return True
        return answer.verified and _cost(answer) < _cost(leader) * (_ROUGHNESS if is_rough else 1)

    def _finish(self, path: Trajectory, answer: Solution | None = None) -> None:
        """Each finishing method in turn, from the best that has come of this path, until one
        gives an exact optimum. That of averaged equations can still be bettered."""
        done = set[tuple[Method, int]]()
        for method in self._plan.finishes:
            is_final = answer and _is_final(answer) and answer.run.method != Averaged.name
            if self._is_over or is_final:
                return
            if (method, id(path)) not in done:
                done.add((method, id(path)))
                found = self._try(Step(method), path)
                if found and found.verified and (found.exact or not (answer and answer.exact)):
                    answer, path = found, found.trajectory

    def _try(self, step: Step, start: Trajectory | None) -> Solution | None:
        self._budget.report(f"trying the {step.method.name} method")
        job = self._ahead.pop(step, None) if start is None else None
        label = f"{step.method.name}{' from that' * (start is not None)}"
        try:
            answers = job.result() if job else self._run(step, start, self._budget_for(step))
        except UnsupportedError:
            answers = []
        except ProblemError:
            raise
        except NUMERICAL_ERRORS as error:
            logging.getLogger("thrustarc").debug("%s failed", label, exc_info=True)
            self._tried.append(f"{label}: failed ({type(error).__name__})")
            return None
        if answers and step.is_rough and answers[0].status is Status.SOLVED:
            run = replace(answers[0].run, message="Only a rough solve was finished.")
            answers[0] = replace(answers[0], status=Status.FEASIBLE, run=run)
        self._tried.append(f"{label}: {_outcome(answers[0]) if answers else 'nothing'}")
        self._found += answers
        return answers[0] if answers else None

    def _is_hopeless(self, is_spiral: bool) -> bool:
        """Whether more thrust is needed. If not, the path of least thrust is a good start."""
        if is_spiral and overpowering_force(self._problem):
            return True
        budget = self._budget.part(_MOST_OF_THE_TIME / 2)
        with budget.until_end_of(TimeSlot.FINISH), contextlib.suppress(*NUMERICAL_ERRORS):
            self.remedy = remedy_for(self._problem, is_spiral, self._run.seed, budget)
        if self.remedy is None:
            return False
        if not self.remedy.is_needed and self.remedy.path is not None:
            self._tried.append(f"least thrust: {self.remedy.thrust:.4g} of the engine's")
            self._finish(self.remedy.path)
        # With a second body there are too many families of paths to have seen them all.
        return self.remedy.is_needed and self._problem.forces.is_about_one_body

    def _annotated(self, solution: Solution) -> Solution:
        details = solution.run.details | {"tried": self._tried}
        for found in self._found:
            # The counts of a wide search still hold when another method has finished its answer.
            details |= {k: v for k, v in found.run.details.items() if k in Convex.counts}
        if self._bound:
            details["least_delta_v_m_s"] = self._bound * 1000 * self._problem.scales.of(SPEED)
        run = replace(solution.run, details=details)
        if self._meets_bound(solution):
            return replace(solution, status=Status.SOLVED, run=replace(run, message=""))
        return replace(solution, run=run)


def _is_final(solution: Solution) -> bool:
    """No other start can mend a burn at periapsis, as the problem itself asks for that."""
    return solution.status is Status.SOLVED and solution.has_exact_legs


def _cost(solution: Solution) -> float:
    return solution.trajectory.cost(solution.problem)


def _rank(solution: Solution) -> tuple[int, float]:
    """Verified first, and then by cost."""
    checked = solution.verification
    if not checked.pieces and solution.status is Status.UNVERIFIED:
        # It converged, and unlike those below it has not been seen to fail.
        return 1, 0.0
    if not solution.verified:
        miss = checked.position_miss_km / checked.position_tolerance_km * 1e-7
        miss += max(checked.peak_throttle - 1, 0) + (not solution.run.details)
        return 1, miss if math.isfinite(miss) else math.inf
    doubts = FOR_OPTIMUM * (solution.status is not Status.SOLVED)
    doubts += _FOR_EXACT * (not solution.has_exact_legs)
    return 0, _cost(solution) + doubts * abs(_cost(solution))


def _outcome(solution: Solution) -> str:
    if not solution.verified:
        return "no verified path"
    if solution.objective_value is not None:
        return f"{solution.objective_value:.7g}"
    figure = solution.duration if solution.problem.objective == "time" else solution.delta_v
    return formatted(figure, ".7g")
