"""From a guess to the averaged optimum: the NLP is solved again as each smoothing is taken away."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ...models.phases import PhasedProblem
from ...models.problem.estimates import unconstrained
from ...solvers import Budget, NlpSolver
from ...solvers.ranking import rank
from ...support.arrays import Array
from ...support.units import TURN
from ..optimizer import Block, Optimizer, PhaseSolution, Solved
from .mean_path import MeanPath
from .model import Datum
from .orbit import MASS, PHASE, SLOW
from .phase import FEASIBLE, SpiralPhase, SpiralSolution
from .refinement import FADE, LEAST_WIDTH, MIDDLE_WIDTH, refined, sharpened
from .transcription import Elements, Settings

# Averaging is only good to a part in a thousand, so tighter solves would gain nothing.
_ROUGH_TOLERANCE = 1e-5
_FINE_TOLERANCE = 1e-6
# From a guess, and from near an optimum.
_MOST_ITERATIONS = 250
_NEAR_ITERATIONS = 60
# A solve that runs out of iterations is resumed so many times, while its violation is under this.
_MOST_RESUMPTIONS = 5
_NEARLY_FEASIBLE = 1e-2
_MOST_SHARPENINGS = 4
# A further step gains about a third as much as the last.
_WORTH_SHARPENING = 5e-3
# The cost of moving a free variable, where it must not wander.
_FIRM_ANCHORING = 1e-2
# A relative change of the cost that is within the error of averaging.
_NEGLIGIBLE = 1e-3


@dataclass(frozen=True, eq=False)
class Optimum:
    """`end_costs` is as `Transcription` gives it, and `whole` is the solve of all the phases.

    `own_cost` is the spiral's, and `elsewhere` how much more any others cost than they first did.
    """

    path: MeanPath
    settings: Settings
    own_cost: float
    converged: bool
    violation: float
    end_costs: Array
    whole: Solved[PhaseSolution]
    elsewhere: float = 0.0

    @property
    def cost(self) -> float:
        return self.own_cost + self.elsewhere

    @property
    def is_feasible(self) -> bool:
        return self.violation < FEASIBLE


class MeanOptimizer:
    """Solves the NLPs of one `spiral`, which is the phase of this `number` in the `optimizer`."""

    def __init__(
        self, spiral: SpiralPhase, optimizer: Optimizer, budget: Budget, number: int = 0
    ) -> None:
        self.spiral, self.whole_optimizer, self.number = spiral, optimizer, number
        self._elements, self._model, self._budget = spiral.elements, spiral.elements.model, budget
        self._problem = self._model.problem

    @classmethod
    def alone(
        cls, elements: Elements, delta_v: float, solver: NlpSolver, budget: Budget
    ) -> MeanOptimizer:
        """For a spiral that is a whole problem. Its own block holds the user's limits."""
        problem = replace(unconstrained(elements.model.problem), dry_mass=0.0, has_free_mass=False)
        phased = PhasedProblem.of(problem)
        timing = problem.timing
        longest = max(timing.shortest, min(timing.longest, timing.last_time))
        starts = problem.ends.departure.window
        duration = (timing.shortest, longest)
        phase = replace(phased.phases[0], starts=starts, duration=duration)
        optimizer = Optimizer(replace(phased, phases=(phase,)), solver)
        return cls(SpiralPhase(phase, elements, delta_v), optimizer, budget)

    @property
    def iterations(self) -> int:
        return self.whole_optimizer.iterations

    def solve(self, path: MeanPath, settings: Settings) -> Optimum:
        """From near an optimum. A free angle that hardly matters can lead Newton's steps far
        astray, so a second try holds the ends closer to where they are."""
        first = self._solve(path, settings, _FINE_TOLERANCE, _NEAR_ITERATIONS)
        if first.converged or self._budget.spent:
            return first
        held = replace(settings, anchoring=_FIRM_ANCHORING, smoothing=10 * settings.smoothing)
        second = self._solve(
            first.path if first.is_feasible else path, held, _ROUGH_TOLERANCE, _NEAR_ITERATIONS
        )
        return second if second.converged else min(first, second, key=rank)

    def _solve(self, path: MeanPath, settings: Settings, tolerance: float, most: int) -> Optimum:
        """Past `most` iterations it goes on only while it is on its way to a cheaper optimum."""
        before = path.cost(self._model)
        for _ in range(_MOST_RESUMPTIONS):
            found = self._iterate(path, settings, tolerance, most)
            is_cheaper = found.cost < before * (1 - _NEGLIGIBLE / 2)
            is_gaining = is_cheaper and found.violation < _NEARLY_FEASIBLE
            if found.converged or not is_gaining or self._budget.spent:
                break
            path, before, most = found.path, found.cost, _NEAR_ITERATIONS
        return found

    def _iterate(self, path: MeanPath, settings: Settings, tolerance: float, most: int) -> Optimum:
        solve = self.spiral.solve_settings(settings, tolerance, most)
        found = self.optimum_of(self._solved(self.spiral.block(path, settings, solve)))
        self._budget.report(
            f"averaged: {found.path.turns:,.1f} revolutions after {self.iterations} iterations"
        )
        return found

    def _solved(self, block: Block[PhaseSolution]) -> Solved[PhaseSolution]:
        return self.whole_optimizer.solve([block], self._budget)

    def own_part(self, solved: Solved[PhaseSolution]) -> SpiralSolution:
        own = solved.phases[self.number]
        assert isinstance(own, SpiralSolution)
        return own

    def optimum_of(self, solved: Solved[PhaseSolution]) -> Optimum:
        own = self.own_part(solved)
        cost = own.path.cost(self._model) if math.isfinite(solved.violation) else math.inf
        # A block's multipliers are of its own cost, which may only break ties in a mission's.
        weight = self.whole_optimizer.problem.running_cost_weight
        end_costs = own.transcription.end_costs(own.result.multipliers) * weight
        converged = solved.result.converged
        return Optimum(own.path, own.settings, cost, converged, solved.violation, end_costs, solved)

    def as_flown(self, optimum: Optimum) -> Optimum:
        """With its start where a flight of it would really begin."""
        return optimum

    def with_reserve(self, optimum: Optimum, fraction: float) -> Optimum | None:
        """A plan that leaves its flight more in hand. Only other phases could make that up."""
        return None

    def rough(self, guess: MeanPath, settings: Settings) -> Optimum:
        loose = replace(settings, smoothing=1e-4, anchoring=1e-4, barrier=1e-3)
        return self._solve(guess, loose, _ROUGH_TOLERANCE, _MOST_ITERATIONS)

    def finished(self, rough: Optimum) -> Optimum:
        """With short-period terms, a finer mesh, sharp throttles and the phase at arrival. A
        stage that fails is passed over."""
        best = rough
        is_fuel = self._model.throttle_law == "fuel"
        settings = replace(rough.settings, smoothing=1e-6, anchoring=1e-5, barrier=1e-6)
        if is_fuel:
            path = sharpened(rough.path, self._model, MIDDLE_WIDTH)
            best = _better(self._solve(path, settings, _ROUGH_TOLERANCE, _NEAR_ITERATIONS), best)
        settings = replace(settings, short_period=not self._problem.forces.is_keplerian)
        path = replace(self._with_best_phases(best), fade=FADE)
        best = replace(best, converged=False)
        for stage in range(3):
            finer = refined(path, self._model)
            if (stage and finer is path) or not (trial := self.solve(finer, settings)).is_feasible:
                break
            best, path = trial, trial.path
        return self._phased(self._sharpest(best) if is_fuel else best)

    def _sharpest(self, best: Optimum) -> Optimum:
        """The exact spiral switches sharply in any case, so this only improves where it does.

        Where the switching function is nearly flat, as against drag, it takes several steps.
        """
        for width in LEAST_WIDTH / 3 ** np.arange(_MOST_SHARPENINGS):
            before, path = best.cost, sharpened(best.path, self._model, width)
            best = _better(
                self._solve(path, best.settings, _ROUGH_TOLERANCE, _NEAR_ITERATIONS // 2), best
            )
            if best.cost > before * (1 - _WORTH_SHARPENING) or self._budget.spent:
                break
        return best

    def calibrated(self, optimum: Optimum, reached: Array) -> Optimum:
        """Planned again, allowing for the coordinates that its own steering really `reached`."""
        path, osculating = optimum.path, np.append(math.log(reached[0]), reached[1:])
        offset = self._mean_of(osculating[None], path, 1)[0] - np.delete(path.nodes[-1], MASS)
        settings = replace(optimum.settings, offset=tuple(offset), turns=None)
        return self._phased(self.solve(path, settings))

    def _phased(self, free: Optimum) -> Optimum:
        """From the optimum that ignores the phase. That is a bound, so one as cheap is optimal."""
        links = self._phase_links(free)
        linked = [self._solve(free.path, each, _FINE_TOLERANCE, _NEAR_ITERATIONS) for each in links]
        best = min(linked, key=rank, default=free)
        is_as_cheap = free.converged and best.cost < free.cost * (1 + _NEGLIGIBLE)
        best = replace(best, converged=best.converged or is_as_cheap)
        # A phase that is free can also be met in flight, which beats a dear plan that is unsolved.
        is_needed = self._elements.ends[1].phase is None
        return best if best.is_feasible and (best.converged or is_needed) else free

    def _with_best_phases(self, optimum: Optimum) -> MeanPath:
        """Short-period terms make some phases of an osculating end cheaper than others."""
        path = optimum.path
        if self._problem.forces.is_keplerian:
            return path
        frees = []
        for side, end in enumerate(self._elements.ends):
            trials = np.tile(path.free[side], (1 if end.phase is None else 24, 1))
            if end.phase is not None:
                trials[:, end.phase] += np.linspace(-math.pi, math.pi, len(trials), endpoint=False)
            osculating = end.with_jacobian(trials, path.delay + side * path.duration)[0]
            changes = self._mean_of(osculating, path, side)[:, :SLOW] - path.nodes[-side, :SLOW]
            # A change of the slow elements costs in second order too, whatever its sign.
            size = np.abs(optimum.end_costs[side]).max()
            costs = changes @ optimum.end_costs[side] + size**2 * (changes**2).sum(axis=1) / 4
            frees.append(trials[np.argmin(costs)])
        return replace(path, free=(frees[0], frees[1]))

    def _mean_of(self, osculating: Array, path: MeanPath, side: int) -> Array:
        rest = [path.nodes[-side, MASS], path.delay + side * path.duration, 0.0]
        inputs = np.hstack([osculating, np.tile(rest, (len(osculating), 1))])
        return self._model.to_mean.values(inputs, np.ones((len(inputs), len(Datum))))

    def _phase_links(self, optimum: Optimum) -> Iterator[Settings]:
        """Each of the two nearest counts of revolutions, where the phase at arrival matters and
        waiting for it would not be free."""
        arrival, path = self._elements.ends[1], optimum.path
        matters = arrival.phase is None or optimum.settings.short_period
        may_wait = self._problem.objective == "time" and not arrival.boundary.moves
        if not (optimum.is_feasible and matters) or (may_wait and path.turns * _NEGLIGIBLE > 1):
            return
        goal = arrival.at(path.free[1], path.delay + path.duration)
        lead = path.nodes[-1, PHASE] - self._mean_of(goal[None], path, 1)[0, SLOW]
        lead += optimum.settings.offset[SLOW]
        for turns in sorted({math.floor(lead / TURN), math.ceil(lead / TURN)}):
            yield replace(optimum.settings, turns=turns)


def _better(later: Optimum, earlier: Optimum) -> Optimum:
    """A later stage has the truer model, so it is taken if it can be."""
    return later if later.converged or (later.is_feasible and not earlier.converged) else earlier
