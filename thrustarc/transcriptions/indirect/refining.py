"""Carries rough or smoothed roots to the true objective, and records what has been found."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ...results import Trajectory
from ...solvers import Newton
from ...solvers.ranking import is_repeat
from ...support.units import TURN
from ..guesses.estimate import estimate
from ..method import Attempt, Task
from .canonical import Canonical
from .extremal import ROOT_TOLERANCE, Corrector, Extremal
from .flight import trajectory_of
from .handover import extremal_near
from .options import Options
from .shooting import SMOOTHING, TURNS, Shooting, smooth_settings

# Far moves in the duration make and end thrust arcs, which this much smoothing eases.
_DURATION_SMOOTHING = 0.05
# The approach to a second body is the sensitive part of a spiral. Short legs there, of this span
# in longitude, make every later move converge in a third of the iterations.
_APPROACH_SPAN = 3.0
_APPROACH_LEGS = 4
_NOTHING_FOUND = "No extremal was found. The thrust or the duration may be too small."


class Refiner:
    """Turns guesses and smoothed roots into attempts.

    `costs` holds those of the extremals that it has yielded. Each attempt gets its `details`.
    """

    def __init__(self, task: Task, options: Options) -> None:
        problem = task.problem
        self.task, self.options = task, options
        self.estimate = estimate(problem, options.coordinates)
        kind = options.smoothing if problem.objective == "fuel" else "quadratic"
        self.shooting = Shooting(
            Canonical(self.estimate.coordinate_system, kind),
            is_open=problem.objective == "time",
            papers_weights=options.swarm_bounds is not None,
        )
        newton = task.solver if isinstance(task.solver, Newton) else Newton()
        if problem.ends.departure.has_angle and problem.ends.arrival.has_angle:
            # A transfer that coasts on both end orbits can slide along them.
            newton = replace(newton, caution=max(newton.caution, 1.0))
        self.corrector = Corrector(newton, task.budget)
        self.in_elements = self.shooting.canonical.in_elements
        self.costs: list[float] = []
        self.details: dict[str, Any] = {}
        self._final_smoothing = float(problem.objective != "fuel")
        self._nearest: tuple[Extremal, str] | None = None

    def from_guess(self, guess: Trajectory) -> Iterator[Attempt]:
        self.task.budget.report("shooting from the guess")
        if (root := self.root_near(guess)) is not None:
            yield from self.finish(root)

    def root_near(self, guess: Trajectory) -> Extremal | None:
        """The root near a guess, with the least smoothing at which Newton's method converges, on
        one leg or several."""
        if guess.costates is None:
            return None
        several = [min(math.ceil(guess.duration / span), 60) for span in (2.5, 0.7)]
        if self.in_elements:
            several = [min(math.ceil(self.estimate.turns), 8)]
        counts = [1, *several] if guess.impulses is None else [*several, 1]
        smoothings = [1.0] if self._final_smoothing else [0.0, 0.003, 0.03, 0.3, 1.0]
        for legs in dict.fromkeys(counts) if self.options.legs is None else [self.options.legs]:
            shooting = self.shooting.reshaped(self.shooting.is_open, legs)
            start = extremal_near(shooting, guess, smooth_settings(self.estimate))
            if self.in_elements and self.task.problem.ends.fixes_turns:
                start = start.with_settings({TURNS: self.task.problem.ends.revolutions or 0})
            for smoothing in smoothings:
                (root,) = self.corrector.solve([start.with_settings({SMOOTHING: smoothing})], 30)
                if root.is_admissible:
                    return self.with_approach_legs(root)
                self.remember(root)
        return None

    def with_approach_legs(self, root: Extremal) -> Extremal:
        if not (self.in_elements and self.task.problem.forces.spin):
            return root
        return root.recast(root.shooting.is_open, _APPROACH_LEGS, _APPROACH_SPAN)

    def is_sharp(self, root: Extremal) -> bool:
        return bool(root.settings[SMOOTHING] == self._final_smoothing)

    def sharpened(self, root: Extremal) -> Extremal:
        if self.is_sharp(root):
            return root
        self.task.budget.report("taking the smoothing to zero")
        return self.corrector.sharpen(root, self.options.homotopy_steps)

    def finish(self, root: Extremal) -> Iterator[Attempt]:
        """Yields the extremal that `root` leads to, if there is one and it is new."""
        corrector = self.corrector
        shortfall = ""
        if self.options.legs not in (None, root.shooting.legs):
            root = root.recast(root.shooting.is_open, self.options.legs)
        is_open = not self.task.problem.timing.is_fixed and not root.shooting.is_open
        if is_open and not self._final_smoothing and not root.is_stationary:
            easier = corrector.reach(root, {SMOOTHING: _DURATION_SMOOTHING}, 60, past_folds=True)
            root = corrector.best_duration(easier)[0] if easier.is_root else root
        root = self.sharpened(root)
        if self.is_sharp(root):
            root, is_best = corrector.best_duration(root) if is_open else (root, True)
            shortfall = "" if is_best else "The cost still falls as the duration changes; bound it."
            if is_repeat(root.cost, self.costs, 10 * ROOT_TOLERANCE):
                return
        root = corrector.polish(root)
        shortfall = self._shortfall(root) or shortfall
        if shortfall:
            self.remember(root, shortfall)
        else:
            self.costs.append(root.cost)
            yield self._attempt(root, "")

    def polished_attempt(self, root: Extremal) -> Attempt:
        root = self.corrector.polish(root)
        return self._attempt(root, self._shortfall(root))

    def remember(self, miss: Extremal, why: str = _NOTHING_FOUND) -> None:
        """Keep the miss of least residual, and then least smoothing, for `nearest_miss`."""

        def rank(each: Extremal) -> tuple[float, float]:
            return max(each.error, ROOT_TOLERANCE), each.settings[SMOOTHING]

        is_nearer = self._nearest is None or rank(miss) <= rank(self._nearest[0])
        if math.isfinite(miss.error) and is_nearer:
            self._nearest = miss, why

    def nearest_miss(self) -> Iterator[Attempt]:
        if not self.costs and self._nearest is not None:
            yield self._attempt(*self._nearest)

    def _shortfall(self, root: Extremal) -> str:
        if not root.error <= self.corrector.newton.tolerance:
            return f"Shooting stopped at a residual of {root.error:.1e}."
        if not self.is_sharp(root):
            return f"The throttle is still smoothed, by {root.settings[SMOOTHING]:.3g}."
        return ""

    def _attempt(self, root: Extremal, shortfall: str) -> Attempt:
        canonical = root.shooting.canonical
        details = self.details | {
            "coordinates": canonical.coordinate_system.name,
            "legs": root.shooting.legs,
            "smoothing": 0.0 if self.is_sharp(root) else float(root.settings[SMOOTHING]),
            "residual": root.error,
        }
        if self.in_elements:
            in_model = np.nan_to_num(root.span - canonical.coordinate_system.drift * root.duration)
            details["revolutions"] = math.floor(in_model / TURN + 1e-9)
        path = trajectory_of(root)
        integrator = canonical.flow.integrator
        return Attempt(path, integrator, not shortfall, root.error, shortfall, details)
