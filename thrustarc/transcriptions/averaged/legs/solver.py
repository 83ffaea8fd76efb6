"""Plans all the legs together, and flies them in turn, each from where the last really ended."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ....models import Ocp
from ....models.boundaries.sets import BoundarySet
from ....models.problem.centred import Centred
from ....results import Trajectory
from ....results.frames import in_whole
from ....results.verification.eclipses import longest_over_limit
from ....solvers import Budget, NlpSolver
from ....solvers.ranking import rank
from ...node_schemes import Arc
from ..spiral import MOST_LOSS, SpiralSolver
from .first_spiral import first_spiral
from .planning import Plan, Planner, frame_of
from .search import ArcSearch
from .spiral_leg import SpiralLeg
from .split import Split

# Near another body there are many optima, so this many guesses are solved before one is flown.
_GUESSES_TO_COMPARE = 3
# No more are compared once the time that is left is under this many times that used.
_TIME_TO_KEEP = 1.5
# A first spiral that reaches its junction out of phase is dear to correct. Another plan's may not.
_MOST_ARRIVALS = 2
_EXACT = 1e-10


@dataclass(frozen=True, eq=False)
class Flown:
    """`is_feasible` says whether it arrives with no eclipse too long, and `converged` whether each
    stage found its optimum.

    `planned` is the cost that was expected.
    """

    trajectory: Trajectory
    integrator: str
    is_feasible: bool
    converged: bool
    violation: float
    planned: float

    def loss(self, problem: Ocp) -> float:
        """The fraction by which it costs more than planned."""
        path, engine = self.trajectory, problem.propulsion
        cost = path.duration
        if problem.objective == "fuel":
            cost = path.delta_v * problem.ends.initial_mass
            if engine.consumption:
                cost = (path.first_state[6] - path.last_state[6]) / engine.consumption
        elif problem.objective == "energy":
            cost = path.cost(problem)
        return float(cost / self.planned - 1)


class LegSolver:
    def __init__(self, split: Split, points: int, solver: NlpSolver, budget: Budget) -> None:
        self._split, self._problem, self._points = split, split.problem, points
        self._solver, self._budget = solver, budget
        self.planner = Planner(split.problem, solver, budget)

    def flights(self, random: np.random.Generator) -> Iterator[Flown]:
        """Flights of the best plans in turn, until one arrives at about its planned cost."""
        if self._split.is_one_spiral:
            inner = self._split.inner
            view = Centred(self._problem, inner.body, inner.gm / inner.speed**2)
            yield from filter(None, [self._spiral(view, view.problem)])
            return
        arrivals = 0
        for rough in self._plans(random):
            if (flown := self._flown(self.planner.finished(rough))) is not None:
                yield flown
            if flown is not None and flown.is_feasible:
                arrivals += 1
                if flown.loss(self._problem) < MOST_LOSS or arrivals == _MOST_ARRIVALS:
                    return
            if self._budget.spent:
                return

    def _plans(self, random: np.random.Generator) -> Iterator[Plan]:
        """Feasible ones. A later guess is solved only if the earlier plans cannot be flown."""
        roughs = list[Plan]()
        wanted = _GUESSES_TO_COMPARE if self._split.changes_body else 1
        guesses = ArcSearch(self._split, self._points).guesses(random, self._budget)
        for tried, guess in enumerate(guesses, 1):
            if (rough := self.planner.rough(guess, not roughs)).is_feasible:
                roughs = sorted([*roughs, rough], key=rank)
            if self._budget.spent:
                break
            # Finishing and flying a plan take nearly as long as finding the first did.
            is_short_of_time = self._budget.remaining < _TIME_TO_KEEP * self._budget.elapsed
            if roughs and tried < wanted and is_short_of_time:
                self._budget.cut_short()
            if roughs and (tried >= wanted or is_short_of_time):
                yield roughs.pop(0)
        yield from roughs

    def _flown(self, plan: Plan) -> Flown | None:
        problem, planned, parts = self._problem, plan.cost, list[Trajectory]()
        if isinstance(plan.phases[0], SpiralLeg):
            if (first := first_spiral(plan, self.planner, self._budget)) is None:
                return None
            problem = first.view.whole
            departure = first.delay
            parts = [first.trajectory]
            if (
                rest := self.planner.from_point(first.plan.phases[1:], first.end, departure)
            ) is None:
                return None
            plan = rest if plan.result.converged else rest.unconverged()
        else:
            plan = self.planner.in_shadows(plan.phases)
        x, error = plan.linked.corrected(plan.result.x)
        if not math.isfinite(error):
            return None
        legs = plan.linked.read_at(x)
        converged = plan.result.converged
        arcs = [leg for leg in legs if isinstance(leg, Arc)]
        if not parts:
            departure = max(float(arcs[0].nodes[0, -1] * frame_of(arcs[0]).time), 0.0)
            problem = problem.leaving_after(departure)
        parts += [in_whole(frame_of(arc), arc.trajectory()).delayed(-departure) for arc in arcs]
        integrator = arcs[0].model.flow.integrator
        flown = Flown(parts[-1], integrator, error < _EXACT, converged, error, planned)
        if isinstance(last := legs[-1], SpiralLeg) and flown.is_feasible:
            if (last_flown := self._last_spiral(problem, last.model.view, parts[-1])) is None:
                return None
            parts.append(last_flown.trajectory)
            converged = last_flown.converged and converged
            flown = replace(last_flown, converged=converged, planned=planned)
        path = replace(Trajectory.joined(parts), epoch=problem.timing.epoch)
        is_feasible = flown.is_feasible and not longest_over_limit(problem, path)
        return replace(flown, trajectory=path, is_feasible=is_feasible)

    def _last_spiral(self, problem: Ocp, about: Centred, before: Trajectory) -> Flown | None:
        view = Centred(problem, about.body, about.length, before.duration)
        point = view.points_from_whole(np.append(before.last_state, view.start))[0]
        start = replace(BoundarySet.point(point[:6]).with_mass(point[6]), window=(0.0, 0.0))
        return self._spiral(view, view.problem.with_ends(departure=start))

    def _spiral(self, view: Centred, leg: Ocp) -> Flown | None:
        """An ordinary one, in the whole's scales."""
        solver = SpiralSolver(leg, self._points, self._solver, self._budget)
        if (optimum := solver.optimum()) is None:
            return None
        optimum, exact = solver.exact(optimum)
        if exact is None:
            return None
        whole = view.whole.leaving_after(optimum.path.delay * view.time)
        flown = in_whole(replace(view, whole=whole), exact.trajectory)
        planned = optimum.cost * view.cost_unit(leg.objective)
        return Flown(
            flown, exact.integrator, exact.is_feasible, optimum.converged, exact.violation, planned
        )
