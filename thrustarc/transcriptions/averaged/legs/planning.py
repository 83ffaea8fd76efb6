"""From a guess of all the legs to their joint optimum, at which the optimizer has placed the
junctions."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from ....models import Ocp
from ....models.phases import Continuity, Link, Phase, PhasedProblem
from ....models.phases.phase import ANY_TIME
from ....models.problem.centred import Centred
from ....solvers import Budget, NlpSolver
from ....solvers.nlp import linear
from ....solvers.penalties import anchoring
from ....solvers.settings import KEEP_MULTIPLIERS, SolveSettings
from ....solvers.stacking import Stack
from ....support.arrays import Array
from ...node_schemes import Arc
from ...node_schemes.model import MASS, POINT, TIME
from ...optimizer import Optimizer, Solved
from ...optimizer.linked_nlp import LinkedNlp
from ..refinement import FADE, LEAST_WIDTH, MIDDLE_WIDTH, refined, sharpened
from .spiral_leg import SpiralLeg

Leg: TypeAlias = Arc | SpiralLeg
Plan: TypeAlias = Solved[Leg]

# A plan that is this close to its constraints is feasible, since its flight is corrected anyway.
_FEASIBLE = 3e-4
# One that is this close is brought back to them.
_NEARLY_FEASIBLE = 3e-2
# Multipliers start as the guess implies, and no step may double the violation.
_OPTIONS = KEEP_MULTIPLIERS | {
    "bound_mult_init_method": "mu-based",
    "mumps_permuting_scaling": 0,
    "theta_max_fact": 2.0,
    "watchdog_shortened_iter_trigger": 0,
}
# A gap of a thirtieth between two legs of a guess costs as much as half the transfer.
_STIFFNESS = 1000.0
# A fraction of the mass or of the duration is worth more than that of a speed.
_STIFFER_FOR_MASS_AND_TIME = 30.0
# Moving the start of an arc is given up when it needs steps under this fraction of the way.
_LEAST_STEP = 0.05
# The fraction of its thrust that an arc which cannot be late keeps in hand.
_RESERVE = 0.01


@dataclass(frozen=True)
class Stage:
    """One solve. `penalty` is the cost of a control that changes. If it `is_elastic`, the legs need
    not meet, but the square of each gap costs."""

    penalty: float
    barrier: float
    settings: SolveSettings
    is_elastic: bool = False

    @classmethod
    def of(
        cls, penalty: float, barrier: float, tolerance: float, iterations: int, damping: float
    ) -> Stage:
        settings = SolveSettings(
            tolerance=tolerance,
            iterations=iterations,
            feasibility=_FEASIBLE,
            damping=damping,
            options=_OPTIONS,
        )
        return cls(penalty, barrier, settings)

    def with_settings(self, **changes: float) -> Stage:
        return replace(self, settings=replace(self.settings, **changes))  # type: ignore[arg-type]

    @property
    def settling(self) -> Stage:
        """In steps so short that it meets the constraints, and gains little."""
        return self.with_settings(iterations=20, damping=0.1, linearization_error=1e-5)


_ELASTIC = Stage.of(penalty=1e-5, barrier=1e-5, tolerance=1e-4, iterations=120, damping=0.1)
_ELASTIC = replace(_ELASTIC, is_elastic=True)
_NEAR = Stage.of(penalty=1e-5, barrier=1e-6, tolerance=1e-5, iterations=30, damping=1e-2)
_ROUGH = Stage.of(penalty=1e-5, barrier=1e-5, tolerance=1e-5, iterations=80, damping=1e-3)
FINE = Stage.of(penalty=1e-6, barrier=1e-7, tolerance=1e-6, iterations=80, damping=1e-4)


class Planner:
    """Legs are in the order of flight, and their frames have the time zero of `problem`.

    A `departure` is the time at which the transfer began, if that is before the first of them.
    """

    def __init__(self, problem: Ocp, solver: NlpSolver, budget: Budget) -> None:
        self._problem, self._budget = problem, budget
        self.iterations = 0

        @functools.cache
        def optimizer(phases: tuple[Phase, ...], departure: float | None) -> Optimizer:
            return Optimizer(_phased(problem, phases, departure), solver)

        self._optimizer = optimizer

    def solve(self, legs: Sequence[Leg], stage: Stage, departure: float | None = None) -> Plan:
        optimizer = self._optimizer(tuple(leg.model.phase for leg in legs), departure)
        blocks = [leg.block(stage.penalty, stage.barrier, stage.settings) for leg in legs]
        linked: LinkedNlp[Leg] = optimizer.linker.linked(blocks)
        if stage.is_elastic:
            linked = _with_springs(linked, optimizer.problem)
        plan = optimizer.solve_linked(linked, self._budget)
        self.iterations += plan.result.iterations or 0
        self._budget.report(f"optimizing {len(legs)} legs: {self.iterations} iterations")
        return plan

    def rough(self, guess: Sequence[Leg], persists: bool) -> Plan:
        """The gaps between the legs of a guess are first drawn together, as if by springs. Unless
        it `persists`, that is cut short, and is the end if it fails."""
        drawn = self.solve(guess, _ELASTIC if persists else _ELASTIC.with_settings(iterations=90))
        if not (persists or drawn.is_feasible):
            return drawn
        return self._settled(self.solve(drawn.phases, _ROUGH))

    def _settled(self, plan: Plan, departure: float | None = None) -> Plan:
        """One that ran out of iterations a little off its constraints is brought back to them."""
        if plan.is_feasible or not plan.violation < _NEARLY_FEASIBLE:
            return plan
        return self.solve(plan.phases, _ROUGH.settling, departure).unconverged()

    def in_shadows(self, legs: Sequence[Leg], departure: float | None = None) -> Plan:
        """With the shadows that the arcs meet. Those move with the arcs, so it solves twice."""
        for _ in range(2 if self._problem.eclipses.bodies else 1):
            plan = self.solve([leg.with_shadows() for leg in legs], FINE, departure)
            plan = self._settled(plan, departure)
            legs = plan.phases
        return plan

    def from_point(self, legs: Sequence[Leg], point: Array, departure: float) -> Plan | None:
        """With the first arc moved to start at a `point` of the whole, in steps if need be."""
        first = legs[0]
        assert isinstance(first, Arc)
        old = first.nodes[0]
        new = point / frame_of(first).units
        legs = [replace(first.stretchable(), is_launched=True), *legs[1:]]
        legs = [replace(leg, most_throttle=1.0) if isinstance(leg, Arc) else leg for leg in legs]
        done, step = 0.0, 1.0
        while True:
            first = legs[0]
            assert isinstance(first, Arc)
            nodes = np.vstack([new + (1 - done - step) * (old - new), first.nodes[1:]])
            plan = self.solve([replace(first, nodes=nodes), *legs[1:]], _NEAR, departure)
            plan = self._settled(plan, departure)
            if plan.is_feasible and done + step == 1:
                return self.in_shadows(plan.phases, departure)
            if plan.is_feasible:
                legs, done = plan.phases, done + step
                step = min(2 * step, 1 - done)
            elif (step := step / 4) < _LEAST_STEP or self._budget.spent:
                return None

    def finished(self, rough: Plan) -> Plan:
        """With the shadows that the arcs meet, sharp throttles, and spirals on finer meshes."""
        best = rough
        widths = (MIDDLE_WIDTH, LEAST_WIDTH) if self._problem.objective == "fuel" else (0.0,)
        for width in widths:
            trial = self._settled(
                self.solve([self._finer(leg, width) for leg in best.phases], FINE)
            )
            if not trial.is_feasible:
                return best.unconverged()
            best = trial
        return best

    def _finer(self, leg: Leg, throttle_width: float) -> Leg:
        if isinstance(leg, Arc):
            # A quickest arc that cannot be late has nothing in hand for the errors of a spiral.
            problem = self._problem
            is_due = problem.objective == "time" and problem.ends.arrival.window[1] < np.inf
            return replace(leg, most_throttle=1 - _RESERVE if is_due else 1.0).with_shadows()
        path = replace(leg.path, fade=FADE)
        model = leg.model.averaged
        if model.throttle_law == "fuel":
            path = sharpened(path, model, throttle_width)
        return replace(leg, path=refined(path, model))


def frame_of(leg: Leg) -> Centred:
    assert isinstance(leg.model.phase.frame, Centred)
    return leg.model.phase.frame


def _phased(problem: Ocp, phases: tuple[Phase, ...], departure: float | None) -> PhasedProblem:
    """The phases joined end to end, within the transfer's bounds on its times."""
    timing, (earliest, latest) = problem.timing, problem.ends.arrival.window
    latest = min(latest, timing.last_time)
    duration = (timing.shortest, timing.longest)
    timed = list(phases)
    if departure is None:
        timed[0] = replace(timed[0], starts=(0.0, problem.ends.latest_start))
    else:
        earliest = max(earliest, departure + timing.shortest)
        latest, duration = max(min(latest, departure + timing.longest), earliest), ANY_TIME
    timed[-1] = replace(timed[-1], ends=(earliest, latest))
    frames = itertools.pairwise(phase.frame for phase in phases if phase.frame)
    joins = (Continuity(number, number + 1, pair) for number, pair in enumerate(frames))
    links = Link(None, 0), *joins, Link(len(phases) - 1, None)
    return PhasedProblem(problem, tuple(timed), links, duration)


def _with_springs(linked: LinkedNlp[Leg], problem: PhasedProblem) -> LinkedNlp[Leg]:
    """With a variable for each gap between two legs, whose square is added to the cost."""
    stack, nlp = Stack(), linked.nlp
    stack.add_nlp(nlp)
    ends = [(linked.blocks[-side], problem.phases[-side], side) for side in (0, 1)]
    first, last = (
        block.nlp.start[block.ports[side].columns] @ block.ports[side].clock * phase.time_unit
        for block, phase, side in ends
    )
    residuals = nlp.equations.residuals(nlp.start)
    for link, rows in zip(problem.links, linked.link_rows, strict=True):
        if isinstance(link, Continuity):
            weights = np.full(POINT, _STIFFNESS / 2)
            weights[TIME] *= (link.units[TIME] / (last - first)) ** 2
            weights[[MASS, TIME]] *= _STIFFER_FOR_MASS_AND_TIME
            gaps = stack.add_variables(residuals[rows[:POINT]], -np.inf, np.inf)
            stack.add_term(linear(rows[:POINT], gaps, -1.0))
            stack.add_term(anchoring(gaps, None, weights))
    return replace(linked, nlp=stack.nlp(nlp.barrier, nlp.groups))
