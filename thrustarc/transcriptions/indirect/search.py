"""Finds extremals from nothing: swarms seed the co-states, then Newton, then the homotopies."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from ...results import Trajectory
from ...solvers import Newton, ParticleSwarm
from ..method import Attempt, Task
from .canonical import LONGITUDE, Canonical
from .estimate import estimate
from .extremal import ROUGH, Extremal, Mover
from .flight import trajectory_of
from .handover import extremal_near
from .revolutions import best_count, climb, neighbours, other_phases, to_true_problem
from .seeds import Seeder
from .shooting import DURATION, EPOCH, SMOOTHING, THRUST, TURNS, Shooting

if TYPE_CHECKING:
    from .method import Indirect

_MOST_ROUNDS, _SEED_ITERATIONS = 20, 60
# A longer spiral is found at a thrust that makes it about this short, and then lengthened.
_SHORT_SPIRAL = 6.5
_EASING = 0.05
# The approach to a second body is the sensitive part of a spiral. Short legs there, of this span
# in longitude, make every later move converge in a third of the iterations.
_APPROACH_LEGS, _APPROACH_SPAN = 4, 3.0
# Smooth extremals this near the best in cost are all taken to bang-bang, whose order may differ.
_CONTENDER, _MOST_CONTENDERS = 1.03, 2


class Search:
    def __init__(self, task: Task, options: Indirect) -> None:
        problem = task.problem
        self._task, self._options, self._estimate = (
            task,
            options,
            estimate(problem, options.coordinates),
        )
        kind = options.smoothing if problem.objective == "fuel" else "quadratic"
        self.shooting = Shooting(Canonical(self._estimate.chart, kind), problem.objective == "time")
        newton = task.solver if isinstance(task.solver, Newton) else Newton()
        if problem.departure.has_angle and problem.arrival.has_angle:
            # A transfer that coasts on both end orbits can slide along them.
            newton = replace(newton, caution=max(newton.caution, 1.0))
        self.mover = Mover(newton, task.budget)
        self.in_elements = self.shooting.canonical.clock == LONGITUDE
        self.final_smoothing = float(problem.objective != "fuel")
        self._seen: list[Extremal] = []
        self._costs: list[float] = []
        self._nearest: tuple[Extremal, str] | None = None

    @property
    def has_optimum(self) -> bool:
        return bool(self._costs)

    def from_guess(self, guess: Trajectory) -> Iterator[Attempt]:
        self._task.budget.report("shooting from the guess")
        root = self.root_near(guess)
        if root is not None:
            yield from self._finish(self.with_approach_legs(root))

    def root_near(self, guess: Trajectory) -> Extremal | None:
        """With the least smoothing at which Newton's method converges, on one leg or several."""
        duration, turns = guess.duration, self._estimate.turns
        counts = (
            [min(math.ceil(turns), 8)]
            if self.in_elements
            else [min(math.ceil(duration / span), 60) for span in (2.5, 0.7)]
        )
        counts = list(dict.fromkeys([1, *counts] if guess.impulses is None else [*counts, 1]))
        smoothings = [1.0] if self.final_smoothing else [0.0, 0.003, 0.03, 0.3, 1.0]
        for legs in counts if self._options.legs is None else [self._options.legs]:
            start = extremal_near(
                self.shooting.reshaped(self.shooting.is_open, legs), guess, self._estimate.settings
            )
            if self.in_elements and self._task.problem.revolutions is not None:
                start = start.with_settings({TURNS: self._task.problem.revolutions})
            for smoothing in smoothings:
                (root,) = self.mover.solve([start.with_settings({SMOOTHING: smoothing})], 30)
                if root.is_sound:
                    return root
                self._remember(root)
        return None

    def from_nothing(self) -> Iterator[Attempt]:
        task, rounds, quiet = self._task, self._options.rounds, 0
        for number in range(1, (rounds or _MOST_ROUNDS) + 1):
            if number > 1:
                self._estimate = self._estimate.with_other_duration(task.random)
            seeder = self._seeder()
            is_scaled = seeder.settings[THRUST] != self._estimate.thrust
            patience = 8 if task.find_all else 0 if is_scaled else 2
            before = min(self._costs, default=math.inf), len(self._costs)
            task.budget.report(f"search round {number}; extremals so far: {before[1]}")
            roots = self._new(
                self.mover.solve(seeder.seeds(task.random, task.budget), _SEED_ITERATIONS),
                not is_scaled,
            )
            roots = [self.with_approach_legs(root) for root in roots]
            roots = self._lengthened(roots) if is_scaled else self._with_other_counts(roots)
            for root in self._contenders(roots):
                yield from self._finish(root)
            is_better = min(self._costs, default=math.inf) < before[0]
            has_news = len(self._costs) > before[1] if task.find_all else is_better
            quiet = 0 if has_news else quiet + 1
            if task.budget.spent or (rounds is None and self._costs and quiet >= patience):
                break

    def with_approach_legs(self, root: Extremal) -> Extremal:
        if not (self.in_elements and self._task.problem.dynamics.spin):
            return root
        return root.recast(root.shooting.is_open, _APPROACH_LEGS, _APPROACH_SPAN)

    def polished_attempt(self, root: Extremal) -> Attempt:
        root = self.mover.polish(root)
        return self._attempt(root, self._shortfall(root))

    def nearest_miss(self) -> Iterator[Attempt]:
        if not self._costs and self._nearest is not None:
            yield self._attempt(*self._nearest)

    def _attempt(self, extremal: Extremal, shortfall: str = "") -> Attempt:
        shooting = extremal.shooting
        details = {
            "coordinates": shooting.canonical.chart.name,
            "legs": shooting.legs,
            "smoothing": float(extremal.settings[SMOOTHING]) * (not self.final_smoothing),
            "residual": extremal.error,
        }
        if self.in_elements:
            details["revolutions"] = _whole_turns(extremal)
        integrator = shooting.canonical.flow.integrator
        return Attempt(
            trajectory_of(extremal), integrator, not shortfall, extremal.error, shortfall, details
        )

    def _seeder(self) -> Seeder:
        task, likely, options = self._task, self._estimate, self._options
        swarm = task.solver if isinstance(task.solver, ParticleSwarm) else None
        bounds = None if options.swarm_bounds is None else np.array(options.swarm_bounds)
        settings, asked = likely.settings, task.problem.revolutions
        if not self.in_elements:
            return Seeder(self.shooting, settings, swarm=swarm, bounds=bounds)
        scale = likely.turns / _SHORT_SPIRAL if likely.turns > 2 * _SHORT_SPIRAL else 1.0
        settings[[THRUST, DURATION]] *= scale, 1 / scale
        turns = likely.turns / scale
        counts = (max(0, math.floor(0.7 * turns - 0.5)), math.ceil(1.1 * turns - 0.5))
        if asked is not None:
            counts = (round((asked + 0.5) / scale - 0.5),) * 2
        epochs, spin = 0.0, task.problem.dynamics.spin
        if scale > 1 and spin:
            # The short spiral arrives when the long one will, but for whole turns of the frame.
            settings[EPOCH] = math.remainder(
                likely.duration - settings[DURATION], 2 * math.pi / spin
            )
            epochs = math.pi / spin * self.shooting.is_timed
        return Seeder(self.shooting, settings, counts, epochs, swarm)

    def _new(self, found: Iterable[Extremal], is_real: bool = True) -> list[Extremal]:
        """The roots not met before, best first."""
        new = []
        for root in found:
            if not root.is_sound:
                if is_real and not root.is_root:
                    self._remember(root)
            elif not any(_is_same(root, other) for other in self._seen):
                self._seen.append(root)
                new.append(root)
        return sorted(new, key=lambda root: root.cost)

    def _with_other_counts(self, roots: list[Extremal]) -> list[Extremal]:
        problem = self._task.problem
        if not self.in_elements or (problem.revolutions is not None and not _slides(self.shooting)):
            return roots
        if self._task.find_all:
            waiting = list(roots)
            while waiting and len(self._seen) < 40 and not self._task.budget.spent:
                more = self._new(neighbours(self.mover, waiting.pop()))
                roots, waiting = roots + more, waiting + more
        elif roots and roots[0].cost < (1 + 10 * ROUGH) * min(root.cost for root in self._seen):
            roots = roots + self._new(self._tuned(roots[0]))
        return sorted(roots, key=lambda root: root.cost)

    def _tuned(self, root: Extremal) -> list[Extremal]:
        if self._task.problem.revolutions is not None and not _slides(self.shooting):
            return [root]
        roots = best_count(self.mover, root)
        return [*other_phases(self.mover, roots[0]), *roots]

    def _lengthened(self, short: list[Extremal]) -> list[Extremal]:
        """From the best of the short spirals that gets there, the roots at the true thrust."""
        asked = self._task.problem.revolutions
        for start in short[:2]:
            long = climb(self.mover, start, self._estimate.thrust, asked)
            if long.is_root:
                placed = to_true_problem(
                    self.mover, long, self._estimate.thrust, self._estimate.duration
                )
                if roots := self._new(root for each in placed for root in self._tuned(each)):
                    return roots
        return []

    def _contenders(self, roots: list[Extremal]) -> Iterator[Extremal]:
        for finished, root in enumerate(roots):
            if self._costs and not self._task.find_all:
                # Effort at full smoothing is a lower bound on the fuel of its own family.
                is_bound = self._task.problem.duration_is_fixed or self.shooting.is_timed
                is_beaten = (is_bound and root.cost > min(self._costs)) or self._task.budget.spent
                is_outclassed = self.in_elements and root.cost > _CONTENDER * roots[0].cost
                if is_beaten or is_outclassed or finished >= _MOST_CONTENDERS:
                    return
            yield root

    def _finish(self, root: Extremal) -> Iterator[Attempt]:
        """Carry a smoothed extremal to the true objective, and yield it if it is new."""
        problem, mover, shortfall = self._task.problem, self.mover, ""
        if self._options.legs not in (None, root.shooting.legs):
            root = root.recast(root.shooting.is_open, self._options.legs)
        is_open = not problem.duration_is_fixed and not root.shooting.is_open
        if is_open and not self.final_smoothing and not root.is_level:
            # Far moves in the duration make and end thrust arcs, which a little smoothing eases.
            eased = mover.reach(root, {SMOOTHING: _EASING}, 60, past_folds=True)
            root = mover.best_duration(eased)[0] if eased.is_root else root
        if root.settings[SMOOTHING] != self.final_smoothing:
            self._task.budget.report("taking the smoothing to zero")
            root = mover.sharpen(root, self._options.homotopy_steps)
        is_sharp = root.settings[SMOOTHING] == self.final_smoothing
        if is_sharp and is_open:
            root, is_best = mover.best_duration(root)
            shortfall = "" if is_best else "The cost still falls as the duration changes; bound it."
        if is_sharp and any(math.isclose(root.cost, c, rel_tol=10 * ROUGH) for c in self._costs):
            return
        root = mover.polish(root)
        shortfall = self._shortfall(root) or shortfall
        if shortfall:
            self._remember(root, shortfall)
        else:
            self._costs.append(root.cost)
            yield self._attempt(root)

    def _shortfall(self, root: Extremal) -> str:
        if not root.error <= self.mover.newton.tolerance:
            return f"Shooting stopped at a residual of {root.error:.1e}."
        if root.settings[SMOOTHING] != self.final_smoothing:
            return f"The throttle is still smoothed, by {root.settings[SMOOTHING]:.3g}."
        return ""

    def _remember(self, extremal: Extremal, why: str = "") -> None:
        def rank(each: Extremal) -> tuple[float, float]:
            return max(each.error, ROUGH), each.settings[SMOOTHING]

        if math.isfinite(extremal.error) and (
            self._nearest is None or rank(extremal) <= rank(self._nearest[0])
        ):
            self._nearest = (
                extremal,
                why or "No extremal was found. The thrust or the duration may be too small.",
            )


def _slides(shooting: Shooting) -> bool:
    """Whether an end has a free phase, so that `revolutions` only starts the search."""
    return any(locus.has_angle for locus in shooting.loci)


def _is_same(first: Extremal, second: Extremal) -> bool:
    return (
        math.isclose(first.cost, second.cost, rel_tol=1e-5)
        and first.settings[THRUST] == second.settings[THRUST]
    )


def _whole_turns(extremal: Extremal) -> int:
    """In the model's frame."""
    carried = extremal.shooting.canonical.chart.drift * extremal.duration
    return math.floor(np.nan_to_num(extremal.span - carried) / (2 * math.pi) + 1e-9)
