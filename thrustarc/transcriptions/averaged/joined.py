"""Finishes a mission that has spirals.

Each spiral in turn is sharpened, calibrated and flown as one that stands alone would be, but every
solve on the way moves the other phases too. Once it is flown, it and the phases before it are
settled, and the rest are optimized again from where it really ended.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ...models import BoundarySet, Ocp
from ...models.problem.legs import leg_problem
from ...solvers import Budget
from ..method import Attempt
from ..optimizer import Block, Optimizer, PhaseSolution, Solved
from ..optimizer.settled import Settled
from .linked_spiral import LinkedSpiral
from .optimum import MeanOptimizer, Optimum
from .orbit import MASS
from .phase import SpiralSolution
from .spiral import SpiralSolver, why_not_optimal


def finished(optimizer: Optimizer, solved: Solved[PhaseSolution], budget: Budget) -> Attempt:
    """As `Optimizer.finish`, for phases of which any may be spirals."""
    for number in range(len(solved.phases)):
        if not isinstance(solved.phases[number], SpiralSolution):
            continue
        solved = optimizer.with_best_burns(optimizer.refined(solved, budget), budget)
        can_go_on = solved.is_feasible and all(next(p.refinements(), None) for p in solved.phases)
        settled = _flown_until(number, optimizer, solved, budget) if can_go_on else None
        if settled is None:
            attempt = optimizer.attempt(solved)
            return replace(attempt, converged=False, violation=max(attempt.violation, 1e-3))
        blocks = [next(phase.refinements(), None) for phase in settled]
        solved = optimizer.solve([block for block in blocks if block], budget)
    return optimizer.finish(solved, budget)


def _flown_until(
    number: int, optimizer: Optimizer, solved: Solved[PhaseSolution], budget: Budget
) -> list[PhaseSolution] | None:
    """The phases, of which those up to this spiral are settled; `None` if it cannot be flown."""
    budget.report(f"flying the spiral of phase {number + 1}")
    joined = _JoinedOptimizer(optimizer, solved, number, budget)
    solver = _JoinedSpiral(joined, budget)
    plan = joined.finished(joined.optimum_of(solved))
    # A spiral that the optimizer has left no time to spare cannot make up the errors of averaging.
    calibrated = solver.calibrated(plan)
    if calibrated is not None and calibrated.is_feasible:
        plan, exact = solver.exact(calibrated, is_calibrated=True)
    else:
        plan, exact = solver.exact(plan)
    if exact is None or not exact.is_feasible:
        return None
    whole = plan.whole
    phases, settled = optimizer.problem.phases, list[PhaseSolution]()
    for place, (phase, part) in enumerate(zip(whole.phases, whole.linked.parts, strict=True)):
        if place < number:
            path, integrator = phase.flown(whole.result.x[part.columns])
            # How far they were optimized is judged before the spiral's looser solves.
            shortfall, details = solved.phases[place].shortfall, phase.details
        elif place == number:
            path = exact.trajectory.delayed(plan.path.delay)
            integrator = exact.integrator
            shortfall = why_not_optimal(True, plan.converged, exact.loss)
            details = {"loss_against_averaged": exact.loss, "flights": solver.flights}
        else:
            settled.append(phase)
            continue
        flown = path, integrator, shortfall, details
        settled.append(Settled(phase.result, phase.violation, phases[place], *flown))
    return settled


class _JoinedOptimizer(MeanOptimizer):
    """Solves a spiral's NLPs together with the latest blocks of the other phases."""

    spiral: LinkedSpiral

    def __init__(
        self, optimizer: Optimizer, solved: Solved[PhaseSolution], number: int, budget: Budget
    ) -> None:
        own = solved.phases[number]
        assert isinstance(own, SpiralSolution)
        super().__init__(own.spiral, optimizer, budget, number)
        self._latest, self._first_elsewhere = solved, 0.0
        self._first_elsewhere = self.optimum_of(solved).elsewhere

    def _solved(self, block: Block[PhaseSolution]) -> Solved[PhaseSolution]:
        blocks = [
            block if place == self.number else replace(next(phase.refinements()), is_averaged=False)
            for place, phase in enumerate(self._latest.phases)
        ]
        solved = self.whole_optimizer.solve(blocks, self._budget)
        others = (phase for place, phase in enumerate(solved.phases) if place != self.number)
        if all(next(phase.refinements(), None) for phase in others) and solved.is_feasible:
            self._latest = solved
        return solved

    def optimum_of(self, solved: Solved[PhaseSolution]) -> Optimum:
        own = super().optimum_of(solved)
        if not self._worth:
            return own
        whole_cost = solved.result.cost * solved.linked.cost_unit / self._worth
        elsewhere = whole_cost - own.own_cost - self._first_elsewhere
        return replace(own, elsewhere=elsewhere) if math.isfinite(elsewhere) else own

    @property
    def _worth(self) -> float:
        """What a unit of the spiral's own cost adds to the mission's; zero if nothing simple."""
        whole, phase = self.whole_optimizer.problem.whole, self.spiral.phase
        worths = {"fuel": phase.cost_unit, "time": whole.propulsion.rated_thrust * phase.time_unit}
        return worths.get(whole.objective, 0.0)

    def as_flown(self, optimum: Optimum) -> Optimum:
        """With the phases before it corrected until they fly, which moves its start a little."""
        whole = optimum.whole
        x, error = whole.linked.until(self.number).corrected(whole.result.x)
        columns = whole.linked.parts[self.number].columns
        path = self.own_part(whole).transcription.path_at(x[columns])
        whole = replace(whole, result=replace(whole.result, x=x), violation=error)
        return replace(optimum, path=path, whole=whole)

    def with_reserve(self, optimum: Optimum, fraction: float) -> Optimum:
        """Planned to go further than it must, at this fraction of its cost. The other phases make
        that up, which leaves its flight something in hand."""
        gradient = optimum.end_costs[1]
        further = np.append(gradient * fraction / (gradient @ gradient + 1e-300), 0.0)
        offset = tuple(np.array(optimum.settings.offset) - further)
        return self.solve(optimum.path, replace(optimum.settings, offset=offset))


class _JoinedSpiral(SpiralSolver):
    """Flies a plan from where the phase before it ends."""

    optimizer: _JoinedOptimizer

    def __init__(self, optimizer: _JoinedOptimizer, budget: Budget) -> None:
        self.optimizer, self._budget, self.flights = optimizer, budget, 0
        elements = optimizer.spiral.elements
        self.model, self.ends, self.limits = elements.model, elements.ends, elements.limits
        self._problem = self.model.problem

    def _may_throttle(self, problem: Ocp) -> bool:
        return not self.optimizer.whole_optimizer.problem.whole.propulsion.always_on

    def _problem_to_fly(self, plan: Optimum) -> Ocp:
        """The leg from its planned start, which becomes time zero."""
        spiral, path = self.optimizer.spiral, plan.path
        whole = self.optimizer.whole_optimizer.problem
        phase, solved = spiral.phase, plan.whole
        port = solved.linked.blocks[0].ports[0]
        departed = solved.result.x[solved.linked.parts[0].columns[port.columns]] @ port.clock
        started = departed * whole.phases[0].time_unit - path.delay * phase.time_unit
        first, last = spiral.nodes(path).states
        arrival = BoundarySet.point(last[:6]) if spiral.is_linked[1] else self.ends[1].boundary
        leg = leg_problem(
            whole.whole.leaving_after(path.delay * phase.time_unit),
            self.optimizer.number,
            replace(BoundarySet.point(first[:6]).with_mass(path.nodes[0, MASS]), window=(0.0, 0.0)),
            arrival.later(path.delay),
            started,
        )
        # A duration that a bound holds must be flown as planned, even for least time.
        shortest = max(phase.duration[0], phase.ends[0] - path.delay * phase.time_unit)
        leg = leg.with_durations(min(shortest / phase.time_unit, path.duration), math.inf)
        return replace(leg, objective=self.model.problem.objective)
