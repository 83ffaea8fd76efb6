"""One root of the shooting equations, and the moves that lead from it to others."""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass, replace

import numpy as np

from ...solvers import Budget, Continuation, Newton
from ...solvers.dogleg import Dogleg
from ...support.arrays import Array
from .canonical import POINT
from .shooting import DURATION, SMOOTHING, THRUST, Evaluation, Shooting

# Roots are found to this tolerance, and polished only once they are wanted.
ROOT_TOLERANCE = 1e-6
# The cost counts as stationary in the duration when its derivative, over the thrust, is under this.
_FLAT = 1e-5
# The fixed homotopy skips a step that fails, but gives up after this many in a row.
_MOST_FAILED_STEPS = 4


@dataclass(frozen=True, eq=False)
class Extremal:
    """Unknowns that leave a residual of `error` at `settings`."""

    shooting: Shooting
    unknowns: Array
    settings: Array
    error: float = math.inf

    @property
    def is_root(self) -> bool:
        return self.error <= ROOT_TOLERANCE

    @property
    def is_admissible(self) -> bool:
        """A root that clears every surface, and for least time is not a longest transfer."""
        if not self.is_root:
            return False
        solid = self.shooting.evaluate(self.unknowns, self.settings, is_solid=True)
        is_longest = self.shooting.is_timed and not solid.hamiltonians[0] < 0
        return bool(np.isfinite(solid.residuals).all() and not is_longest)

    @property
    def is_stationary(self) -> bool:
        """Whether the cost is stationary in the duration."""
        return bool(abs(self.hamiltonian) < _FLAT * self.settings[THRUST])

    @property
    def hamiltonian(self) -> float:
        """The derivative of the cost in the duration."""
        return float(self.figures.hamiltonians[0])

    @functools.cached_property
    def figures(self) -> Evaluation:
        return self.shooting.evaluate(self.unknowns, self.settings)

    @property
    def duration(self) -> float:
        return float(self.settings[DURATION] * np.exp(self.unknowns[self.shooting.length].sum()))

    @property
    def span(self) -> float:
        """How far the independent variable runs."""
        return float(self.shooting.leg_rows(self.unknowns, self.settings)[:, POINT].sum())

    @property
    def cost(self) -> float:
        """The duration, or the effort: energy when fully smoothed, and fuel when not at all."""
        return self.duration if self.shooting.is_timed else float(self.figures.efforts[0])

    def with_settings(self, changes: dict[int, float]) -> Extremal:
        """The same unknowns, as a guess for other settings."""
        settings = self.settings.copy()
        settings[list(changes)] = list(changes.values())
        return Extremal(self.shooting, self.unknowns, settings)

    def recast(self, is_open: bool, legs: int, tail: float = 0.0) -> Extremal:
        """The same path, for shooting in another shape."""
        old = self.shooting
        shooting = self.shooting.reshaped(is_open, legs, tail)
        settings = self.with_settings({DURATION: self.duration}).settings
        frees = [self.unknowns[old.departure], self.unknowns[old.arrival]]
        rows = old.leg_rows(self.unknowns, self.settings)
        independent = old.canonical.independent
        starts = rows[0, independent] + shooting.offsets(frees, settings)[:-1]
        parts = rows[np.searchsorted(rows[:, independent], starts + 1e-12) - 1]
        parts[:, POINT] = starts - parts[:, independent]
        unknowns = shooting.unknowns_from(old.canonical.fly(parts)[0], frees, settings)
        return Extremal(shooting, unknowns, settings, self.error)


def by_cost(extremal: Extremal) -> float:
    return extremal.cost


@dataclass(frozen=True)
class Corrector:
    """Newton's method and continuation on extremals. A move that fails returns no root."""

    newton: Newton
    budget: Budget

    def solve(
        self, guesses: list[Extremal], most_iterations: int | None = None, exact: bool = False
    ) -> list[Extremal]:
        """All guesses, which fraction one `Shooting`, as a batch."""
        iterations = min(self.newton.max_iterations, most_iterations or self.newton.max_iterations)
        newton = replace(self.newton, tolerance=ROOT_TOLERANCE, max_iterations=iterations)
        problem = guesses[0].shooting.root_problem(
            np.array([guess.settings for guess in guesses]), exact
        )
        roots = newton.solve(problem, np.array([guess.unknowns for guess in guesses]), self.budget)
        found = zip(guesses, roots.points, roots.errors.tolist(), strict=True)
        return [replace(guess, unknowns=point, error=error) for guess, point, error in found]

    def walk(
        self,
        start: Extremal,
        changes: dict[int, float],
        most_steps: int = 60,
        past_folds: bool = True,
    ) -> Extremal:
        """By continuation to other settings: the root there, or the one that came nearest."""
        goal = start.with_settings(changes).settings
        change = goal - start.settings
        walker = Continuation(
            tolerance=ROOT_TOLERANCE,
            first_step=0.2,
            shortest_step=1e-4,
            max_steps=most_steps,
            past_folds=past_folds,
        )
        problem = start.shooting.curve_problem(start.settings, change)
        curve = walker.solve(problem, start.unknowns, 0.0, 1.0, self.budget)
        if not len(curve.parameters):
            return start
        best = int(np.argmax(curve.parameters))
        settings = goal if curve.reached else start.settings + curve.parameters[best] * change
        return Extremal(start.shooting, curve.unknowns[best], settings, ROOT_TOLERANCE)

    def reach(
        self,
        start: Extremal,
        changes: dict[int, float],
        most_steps: int = 25,
        past_folds: bool = False,
    ) -> Extremal:
        """The root at other settings: by Newton's method if they are near, or else by walking."""
        (goal,) = self.solve([start.with_settings(changes)], 15)
        if goal.is_root:
            return goal
        walked = self.walk(start, changes, most_steps, past_folds)
        return walked if np.array_equal(walked.settings, goal.settings) else goal

    def sharpen(self, start: Extremal, steps: int | None) -> Extremal:
        """Take the smoothing to zero, or as near as it will go.

        With `steps`, it falls on the schedule of Hecht and Botta (2023), equation 33.
        """
        if steps is None:
            return self._last_of_the_smoothing(self.walk(start, {SMOOTHING: 0.0}, 100))
        dogleg = replace(self, newton=Dogleg(max_iterations=200))
        failures = 0
        for step in range(steps - 1, 0, -1):
            smoothing = (step**2 - 1) / (steps**2 - 1)
            if smoothing < start.settings[SMOOTHING] and failures < _MOST_FAILED_STEPS:
                (found,) = dogleg.solve([start.with_settings({SMOOTHING: smoothing})], exact=True)
                failures = 0 if found.is_root else failures + 1
                start = found if found.is_root else start
        return start

    def _last_of_the_smoothing(self, start: Extremal) -> Extremal:
        """Try for zero, and else for a `ratio` of the smoothing that is left, until neither works.

        Where the switching function lingers near zero, only exact derivatives get through.
        """
        ratio = 0.5
        while start.settings[SMOOTHING] and ratio < 0.97 and not self.budget.spent:
            left = start.settings[SMOOTHING]
            guesses = [start.with_settings({SMOOTHING: each}) for each in (0.0, ratio * left)]
            roots = [root for root in self.solve(guesses, 12, exact=True) if root.is_root]
            if left < 1e-7 and not (roots and not roots[0].settings[SMOOTHING]):
                break
            if roots:
                start = roots[0]
                ratio = max(0.2, ratio**1.5)
            else:
                ratio = math.sqrt(ratio)
        return start

    def best_duration(self, start: Extremal) -> tuple[Extremal, bool]:
        """Go downhill in the duration, and say whether a minimum of the cost was reached."""
        timing = start.shooting.problem.timing
        thrust = start.settings[THRUST]
        limit = 3 * start.duration
        stride = 0.02  # In the logarithm of the duration.
        for _ in range(40):
            uphill = math.copysign(1.0, start.hamiltonian)
            duration = timing.allowed(start.duration * math.exp(-uphill * stride))
            if start.is_stationary or duration == start.duration:
                return start, True
            moved = self.reach(start, {DURATION: duration})
            if moved.is_root and moved.hamiltonian / thrust * uphill > -_FLAT:
                start = moved
                stride = min(2 * stride, 0.2)
            else:
                # The step may have passed the minimum, so let Newton's method find the duration.
                guess = start.recast(True, start.shooting.legs, start.shooting.tail)
                (opened,) = self.solve([guess], 20)
                is_allowed = opened.duration == timing.allowed(opened.duration)
                if (
                    opened.is_root
                    and is_allowed
                    and opened.cost <= start.cost * (1 + ROOT_TOLERANCE)
                ):
                    return opened, True
                stride /= 4
            if stride < 1e-5 or start.duration > limit or self.budget.spent:
                break
        return start, False

    def polish(self, start: Extremal) -> Extremal:
        """Take a root down to rounding error, over more legs if one is too sensitive.

        It runs even when time is up, so that the root is not lost.
        """
        newton = replace(self.newton, tolerance=self.newton.tolerance / 50, max_iterations=6)
        shooting = start.shooting
        best = replace(start, error=math.inf)
        for legs in (shooting.legs, 6 * shooting.legs):
            guess = start if legs == shooting.legs else start.recast(shooting.is_open, legs)
            roots = newton.solve(
                guess.shooting.root_problem(guess.settings, exact=True), guess.unknowns
            )
            if roots.errors[0] < best.error:
                best = replace(guess, unknowns=roots.points[0], error=float(roots.errors[0]))
            if best.error <= self.newton.tolerance or legs > 8:
                break
        return best
