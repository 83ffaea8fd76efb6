"""A few impulses as a scheme: they are moved, merged, dropped, and added where they pay."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...engine.piecewise import node_times
from ...models import Ocp
from ...models.dynamics.formulas import MASS_INPUT
from ...models.problem.bounds import least_delta_v
from ...models.problem.limits import path_constraints
from ...results import Trajectory
from ...solvers import NlpResult
from ...solvers.settings import KEEP_MULTIPLIERS, SolveSettings
from ...support.arrays import Array
from ..impulse_path import fly_impulses
from ..method import sees_changing_mass
from ..optimizer import Block, Nodes, PhaseSolution, Scheme
from .model import ImpulseModel
from .plan import ImpulsePlan, has_idle_first_coast, may_coast_at_ends
from .terminal_coasts import longest_primer_on_orbits
from .transcription import Transcription

SAME_COST = 1e-6
"""Plans whose delta-v differs by under this fraction are taken for the same optimum."""


@dataclass(frozen=True)
class Stage:
    """One solve. Its mass `leak`, a fraction of the delta-v, rounds off the corner that an
    impulse's size has at zero, so that one which should vanish can."""

    leak: float
    settings: SolveSettings


def _stage(leak: float, tolerance: float, feasibility: float) -> Stage:
    """The cost's curvature in an impulse's size is about the leak, and so is the damping. A plan
    starts near its optimum, and one long step would lose a close pass or a resonant return."""
    settings = SolveSettings(
        tolerance=tolerance,
        iterations=200,
        feasibility=feasibility,
        damping=10 * leak + 1e-6,
        linearization_error=2e-3,
        total_gap=0.05,
        options=KEEP_MULTIPLIERS | {"constr_viol_tol": feasibility / 10},
    )
    return Stage(leak, settings)


_FIRST = _stage(leak=2e-3, tolerance=1e-5, feasibility=1e-3)
_RANKED = _stage(leak=2e-4, tolerance=1e-5, feasibility=1e-3)
_FAINT_LEAK = _stage(leak=1e-5, tolerance=1e-7, feasibility=1e-3)
_NO_LEAK = _stage(leak=0.0, tolerance=0.0, feasibility=1e-8)
# The last resort. A resonant return, for one, needs a burn too faint to keep without a leak.
_LEAK_KEPT = _stage(leak=_RANKED.leak, tolerance=0.0, feasibility=1e-8)
# No finer tolerance can be met beside another scheme, or in a close pass off the origin.
_COARSE_TOLERANCE = 1e-6
# A solve that ends with a larger violation has lost its way.
_NEARLY_FEASIBLE = 0.03
# Under a leak, an impulse of this many leaks has a primer vector of 0.995: it should not be there.
_VANISHING = 10
# One that has shrunk by this factor, as the leak was lowered, is vanishing with the leak.
_SHRINKING = 4
# A new impulse, as a fraction of the delta-v.
_SEED = 3e-3
# Co-states from multipliers are good to better than this.
_PRIMER_TOLERANCE = 1e-4
# Multiple shooting stalls on burns of under this fraction of the orbit's speed: each step that
# moves one errs by more than the burn itself. Single shooting takes over, up to so many variables.
_SMALL_BURNS = 0.01
_MOST_CONDENSED = 400
# An impulse is taken to last this long, or less between two that are close.
_WINDOW = 1e-3


def obstacle_to_impulses(problem: Ocp, follows_mass: bool = False) -> str | None:
    """What this scheme cannot honour. It has no mass along a coast, and only if it `follows_mass`
    one at its ends."""
    on_thrust = path_constraints(problem, on_thrust=True)
    refusals = {
        "an integral": problem.integrands,
        "eclipses": problem.eclipses.bodies,
        "a force that ages or depends on the mass": sees_changing_mass(problem)
        or problem.forces.starts_at_parameter,
        "constraints on the thrust": on_thrust,
        "constraints on the mass": any(
            each.formula.uses(MASS_INPUT)
            for each in problem.constraints
            if each.at == "path" or not follows_mass
        ),
        "an objective of your own": problem.objective == "terminal" and not follows_mass,
        "parameters": problem.parameter_ranges,
    }
    what = next((words for words, applies in refusals.items() if applies), None)
    return what and f"{what} with no thrust limit; add spacecraft.thrust."


@dataclass(frozen=True, eq=False)
class Impulses(Scheme):
    """Where one phase may need next to no delta-v, a `typical_delta_v` sets its scale.

    If it `holds_times`, an impulse moves only by the adding of one and the vanishing of another.
    That suits trims, where a step in time errs by more than the whole burn. If it `follows_mass`,
    its cost is the total impulse and its end has the mass that is left, as beside another engine.
    """

    typical_delta_v: float | None = None
    holds_times: bool = False
    follows_mass: bool = False

    @functools.cached_property
    def model(self) -> ImpulseModel:
        return ImpulseModel(self.phase.problem, self.follows_mass)

    @functools.cached_property
    def lower_bound(self) -> float:
        """On the delta-v; zero if none is known."""
        return 0.0 if self.phase.is_linked else least_delta_v(self.phase.problem)

    def block(self, guess: Nodes, is_near: bool = False) -> Block[ImpulsesSolution]:
        plan = ImpulsePlan.through(guess, self.phase, self.model.coast)
        return self.first_block(plan, is_near)

    def block_at_optimum(self, guess: Nodes) -> Block[ImpulsesSolution]:
        plan = ImpulsePlan.through(guess, self.phase, self.model.coast)
        plan = replace(plan, sundman_rates=self.model.sundman_rates)
        return self.block_at(_NO_LEAK, plan)

    def first_block(self, plan: ImpulsePlan, is_near: bool = False) -> Block[ImpulsesSolution]:
        plan = plan.with_at_most(self.phase.most_impulses)
        plan = replace(plan, sundman_rates=self.model.sundman_rates)
        plan = self.without_idle_coasts(plan)
        plan = plan.with_end_coasts(self.phase, self._end_coasts_pay(plan))
        return self.block_at(_RANKED if is_near else _FIRST, plan)

    def without_idle_coasts(self, plan: ImpulsePlan) -> ImpulsePlan:
        return plan.without_idle_coasts(self.phase, self._end_coasts_pay(plan))

    def _end_coasts_pay(self, plan: ImpulsePlan) -> tuple[bool, bool]:
        # Rounded, so that the answer is worked out once.
        delta_v = 2.0 ** round(math.log2(plan.delta_v + 1e-300))
        return may_coast_at_ends(self.phase, delta_v)

    def _settings_at(self, stage: Stage) -> SolveSettings:
        settings = stage.settings
        if self.follows_mass or len(self.phase.problem.forces.attractors()) > 1:
            settings = replace(settings, tolerance=max(settings.tolerance, _COARSE_TOLERANCE))
        if self.follows_mass:
            # The refinements of the other schemes move the impulses far.
            settings = replace(settings, iterations=300, linearization_error=0.02, total_gap=0.1)
        return settings

    def block_at(
        self, stage: Stage, plan: ImpulsePlan, smooth: ImpulsePlan | None = None
    ) -> Block[ImpulsesSolution]:
        """`smooth` is the plan to go back to, which has all its faint impulses still."""
        unit = self.typical_delta_v or max(plan.delta_v, 1e-9)
        transcription = Transcription(self.model, plan, stage.leak * unit, unit)
        nlp = replace(transcription.nlp, barrier=max(stage.leak / 10, 1e-9))
        if self.holds_times:
            nlp = transcription.with_times_held(nlp)
        if has_idle_first_coast(self.phase):
            # It could trade places with the departure along the orbit, at no cost and without end.
            nlp = transcription.with_first_coast_held(nlp)
        has_small_burns = unit < _SMALL_BURNS and len(nlp.start) <= _MOST_CONDENSED
        has_small_burns &= self.phase.problem.forces.is_about_one_body

        def read(result: NlpResult, violation: float) -> ImpulsesSolution:
            return ImpulsesSolution(result, violation, self, transcription, stage, smooth)

        return Block(
            nlp=nlp,
            settings=self._settings_at(stage),
            cost_unit=unit,
            ports=transcription.ports,
            read=read,
            burning=transcription.burning,
            sizes=transcription.sizes,
            for_phase=lambda other: replace(self, phase=other).block_at(stage, plan, smooth),
            flight_errors=transcription.flight_errors,
            single_shooting=transcription.single_shooting if has_small_burns else None,
        )


@dataclass(frozen=True, eq=False)
class ImpulsesSolution(PhaseSolution):
    scheme: Impulses
    transcription: Transcription
    stage: Stage
    smooth: ImpulsePlan | None

    @functools.cached_property
    def plan(self) -> ImpulsePlan:
        return self.transcription.plan_at(self.result.x)

    @property
    def is_usable(self) -> bool:
        if self.stage in (_NO_LEAK, _LEAK_KEPT):
            return self.result.converged or self.meets_bound
        return self.violation < _NEARLY_FEASIBLE and not self._lost_an_impulse

    @property
    def _lost_an_impulse(self) -> bool:
        """Whether a faint one that was dropped did pay."""
        if self.smooth is None:
            return False
        has_fewer = np.count_nonzero(self.plan.sizes) < np.count_nonzero(self.smooth.sizes)
        return bool(has_fewer) and self.plan.delta_v > self.smooth.delta_v * (1 + 10 * SAME_COST)

    @property
    def can_be_ranked(self) -> bool:
        return self.stage is not _FIRST

    @property
    def is_finished(self) -> bool:
        """Two impulses that have come together are merged first."""
        is_tidy = len(self.plan.tidied(0.0).times) == len(self.plan.times)
        return self.stage is _LEAK_KEPT or (self.stage is _NO_LEAK and is_tidy)

    @property
    def meets_bound(self) -> bool:
        """Whether it costs the lower bound, which is a proof even where no multipliers exist."""
        is_feasible = self.violation < _NO_LEAK.settings.feasibility
        return is_feasible and self.plan.delta_v < self.scheme.lower_bound * (1 + SAME_COST)

    def supersedes(self, earlier: PhaseSolution) -> bool:
        """Without its faint burn, a resonant return may not close, where the plan before flew."""
        is_open = self.violation > _NO_LEAK.settings.feasibility >= earlier.violation
        return not (self.stage is _FAINT_LEAK and is_open and not self.result.converged)

    def refinements(self) -> Iterator[Block[PhaseSolution]]:
        """The leak is taken to zero. An impulse that vanishes under one is dropped before the next,
        since Newton's method overshoots on a size that is nearly a cone."""
        if not self.is_usable:
            return
        scheme, unit = self.scheme, self.transcription.cost_unit
        least_impulse = _VANISHING * _RANKED.leak * unit
        if self.stage is _FIRST:
            yield scheme.block_at(_RANKED, self.plan)
        elif self.stage is _RANKED:
            yield scheme.block_at(_FAINT_LEAK, self.plan.tidied(least_impulse), self.plan)
            with_more = self.plan.tidied(least_impulse / _SHRINKING)
            yield scheme.block_at(_FAINT_LEAK, with_more, self.plan)
            yield scheme.block_at(_LEAK_KEPT, self.plan)
        elif self.stage is _FAINT_LEAK:
            tidied = self.plan.tidied(least_impulse / _SHRINKING)
            yield scheme.block_at(_NO_LEAK, scheme.without_idle_coasts(tidied))
            without_faint = tidied.tidied(_VANISHING * _FIRST.leak * unit)
            if len(without_faint.times) < len(tidied.times) and not scheme.phase.is_linked:
                yield scheme.block_at(_NO_LEAK, scheme.without_idle_coasts(without_faint))
            yield scheme.block_at(_LEAK_KEPT, self.smooth or self.plan)
        else:
            yield scheme.block_at(self.stage, self.plan.tidied(0.0))

    @property
    def wants_other_burns(self) -> bool:
        most = self.scheme.phase.most_impulses
        if most is not None and np.count_nonzero(self.plan.sizes) >= most:
            return False
        length = np.linalg.norm(self._longest_primer[1])
        return not self.meets_bound and bool(length > 1 + _PRIMER_TOLERANCE)

    def with_other_burns(self) -> Block[PhaseSolution]:
        plan = self.plan
        if self.wants_other_burns:
            time, primer = self._longest_primer
            size = _SEED * self.transcription.cost_unit
            plan = plan.with_impulse(time, primer * (size / np.linalg.norm(primer)))
        return self.scheme.first_block(plan, is_near=True)

    @functools.cached_property
    def _longest_primer(self) -> tuple[float, Array]:
        """Its time and itself, outside the forced coasts. An impulse pays if it is over one."""
        path = self.flown(self.result.x)[0]
        phase = self.scheme.phase
        assert path.costates is not None
        times = node_times(path.breaks).ravel()
        times = np.union1d(times, (times[1:] + times[:-1]) / 2)
        times = np.clip(times, times[0] + phase.initial_coast, times[-1] - phase.final_coast)
        primers = np.nan_to_num(-path.costates(times)[:, 3:6] / path.last_state[6])
        longest = int(np.argmax(np.linalg.norm(primers, axis=1)))
        return float(times[longest]), primers[longest]

    @property
    def _is_unproved(self) -> bool:
        """Whether it has no coast, and the primer along the ends' orbits is no proof either."""
        problem = self.scheme.phase.problem
        if self.plan.duration or not problem.timing.longest or self.scheme.follows_mass:
            return False
        ends = self.nodes().ends[:, :6]
        costate = self.transcription.costates(self.result)[-1]
        longest = longest_primer_on_orbits(problem, ends, self.plan.free, costate)
        return not longest <= 1 + _PRIMER_TOLERANCE

    @property
    def shortfall(self) -> str:
        if self.meets_bound:
            return ""
        if not self.result.converged:
            return f"The solver stopped: {self.result.status.rstrip('.')}."
        if self.stage not in (_NO_LEAK, _LEAK_KEPT):
            return "The solver did not converge on the true sizes of the impulses."
        if self.wants_other_burns:
            return "The primer vector shows that another impulse would pay."
        if self._is_unproved:
            return "One impulse with no coast is not shown to be the best; more may cost less."
        return ""

    @property
    def details(self) -> dict[str, Any]:
        return {"largest_coast_primer": float(np.linalg.norm(self._longest_primer[1]))}

    def nodes(self) -> Nodes:
        times, states, impulses = self.transcription.nodes(self.result.x)
        mass = self.scheme.phase.problem.ends.departure.mass_at(self.plan.free[0])
        states = np.column_stack([states, np.full(len(times), mass)])
        return Nodes(times, states, np.zeros_like(impulses), impulses)

    def flown(self, x: Array) -> tuple[Trajectory, str]:
        problem = self.scheme.phase.problem
        plan = self.transcription.plan_at(x)
        if (departure := problem.ends.departure).mass_varies:
            problem = problem.with_ends(
                departure=departure.with_mass(departure.mass_at(plan.free[0]))
            )
        times, states, impulses = self.transcription.nodes(x)
        width = np.diff(times[impulses.any(axis=1)]).min(initial=2 * _WINDOW) / 2
        widths = np.full(len(times), width)
        engine = problem.propulsion
        if engine.is_limited:
            # They stand for burns, which last at least this long.
            sizes = np.linalg.norm(impulses, axis=1)
            mass = problem.ends.initial_mass
            widths = np.maximum(widths, [engine.burn_time(size, mass) for size in sizes])
        windows = times[:, None] + np.outer(widths, [-0.5, 0.5])
        # Co-states are those of the propellant, of which each unit of delta-v takes this much.
        final_mass = problem.ends.initial_mass * problem.propulsion.mass_ratio(plan.delta_v)
        costates = final_mass * self.transcription.costates(self.result)
        return fly_impulses(problem, times, windows, states, impulses, costates)
