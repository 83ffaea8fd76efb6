"""Follows an extremal as the problem changes, past folds and on to other counts of revolutions."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Generator, Iterator
from dataclasses import replace

import numpy as np

from ...models import Ocp
from ...solvers import Continuation, CurveProblem
from ...support.arrays import Array
from ...support.units import TURN
from .canonical import Canonical
from .extremal import ROOT_TOLERANCE, Corrector, Extremal, by_cost
from .revolutions import neighbours
from .shooting import TURNS, Shooting

# The step of a difference in the fraction of the change.
_DIFFERENCE = 1e-6
# A step makes headway if it takes the fraction this much past the farthest so far.
_HEADWAY = 1e-3
# The tangent of a branch grows without bound at a fold, so a difference follows it only this far.
_STEEPEST = 10.0
# A guard against an endless chain of branches.
_MOST_CHANGES_OF_COUNT = 100
# Where there are other counts to try, a branch is left after this many steps with no headway.
_IDLE_STEPS = 12
# Any branch is left when so many steps span less than this fraction.
_STILL = 1e-5

Variation = Callable[[float], tuple[Ocp | None, dict[int, float]]]
"""For a fraction of the change: the problem, if it is a new one, and the settings that differ."""


class Branches:
    """Continuation of one extremal through a `Variation` of its problem.

    Once `follow` has ended, `why_short` says why it did not get all the way, if it did not.
    """

    def __init__(
        self, start: Extremal, variation: Variation, corrector: Corrector, walker: Continuation
    ) -> None:
        self._latest = start
        self._variation = variation
        self._corrector = corrector
        self._walker = walker
        self._original = start.shooting
        self.why_short = ""
        self._refusal = ""
        self._in_elements = start.shooting.canonical.in_elements
        self._shooting_at = functools.lru_cache(maxsize=4)(self._build)

    def follow(self) -> Iterator[tuple[float, Extremal]]:
        """Each root along the way, with its fraction of the change."""
        fraction = 0.0
        counts = {self._latest.settings[TURNS]}
        for _ in range(_MOST_CHANGES_OF_COUNT):
            met: list[tuple[float, Extremal]] = []
            self.why_short = yield from self._branch(fraction, met)
            if not (self.why_short and met and self._in_elements) or self._corrector.budget.spent:
                return
            if (other := self._other_count(met, counts)) is None:
                self.why_short += " No other count of revolutions takes over."
                return
            fraction, self._latest = other
            counts.add(self._latest.settings[TURNS])

    def _other_count(
        self, branch: list[tuple[float, Extremal]], tried: set[float]
    ) -> tuple[float, Extremal] | None:
        # At the very end of a branch the co-states are nearly singular, so start before it.
        farthest = int(np.argmax([fraction for fraction, _ in branch]))
        for index in sorted({farthest // 2, 0}, reverse=True):
            fraction, root = branch[index]
            others = [
                n for n in neighbours(self._corrector, root) if n.settings[TURNS] not in tried
            ]
            if others:
                return fraction, min(others, key=by_cost)
        return None

    def _branch(
        self, fraction: float, met: list[tuple[float, Extremal]]
    ) -> Generator[tuple[float, Extremal], None, str]:
        """Adds each root to `met` as well, and returns why it ended short."""
        start = np.append(self._latest.unknowns, fraction)
        farthest = fraction
        idle = 0
        points = self._walker.follow(
            CurveProblem(self._evaluate), start, np.eye(len(start))[-1], 1.0
        )
        while True:
            self._refusal = ""
            try:
                point = next(points)
            except StopIteration as end:
                why = end.value and (self._refusal or end.value)
                break
            fraction = float(point[-1])
            self._latest = replace(self._guess(point[:-1], fraction), error=ROOT_TOLERANCE)
            met.append((fraction, self._latest))
            yield met[-1]
            farthest, idle = (
                (fraction, 0) if fraction > farthest + _HEADWAY else (farthest, idle + 1)
            )
            is_idle = idle >= _IDLE_STEPS
            is_still = is_idle and np.ptp([at for at, _ in met[-_IDLE_STEPS:]]) < _STILL
            is_stuck = fraction < -1 or is_still or (is_idle and self._in_elements)
            if fraction != 1 and (is_stuck or self._corrector.budget.spent):
                why = "The steps make no headway, as where no solution lies beyond."
                break
        turned_back = why and fraction < farthest - _HEADWAY
        return "The branch turns back at a fold." if turned_back else why

    def _evaluate(self, unknowns: Array, fraction: float) -> tuple[Array, Array]:
        # Toward the middle, since a problem may make no sense just outside the change.
        step = math.copysign(_DIFFERENCE, 0.5 - fraction)
        try:
            here, beside = (self._guess(unknowns, at) for at in (fraction, fraction + step))
        except ValueError as error:
            self._refusal = f"A step further on, {error}"
            return np.full(1, np.nan), np.full((1, 1), np.nan)
        # Beside a short burn or coast, differences in the unknowns are so far out that Newton's
        # method converges only linearly, and the steps would shrink to nothing.
        problem = here.shooting.root_problem(here.settings, exact=True)
        (residual,), (jacobian,) = problem.evaluate(unknowns[None], np.zeros(1, int))
        return residual, np.column_stack(
            [jacobian, _derivative_in_fraction(here, beside, step, jacobian)]
        )

    def _guess(self, unknowns: Array, fraction: float) -> Extremal:
        latest = self._latest
        shooting = self._shooting_at(fraction)
        guess = Extremal(shooting, unknowns, latest.settings).with_settings(
            self._variation(fraction)[1]
        )
        if self._in_elements and shooting is not self._original:
            # An end that moves past the other's longitude changes the count, but not the path.
            turns = round((latest.span - guess.span) / TURN)
            guess = guess.with_settings({TURNS: guess.settings[TURNS] + turns})
        return guess

    def _build(self, fraction: float) -> Shooting:
        problem = self._variation(fraction)[0]
        old = self._original
        if problem is None:
            return old
        canonical = Canonical(
            old.canonical.coordinate_system.for_problem(problem), old.canonical.smoothing_kind
        )
        return Shooting(canonical, old.is_open, old.legs, old.tail)


def _derivative_in_fraction(
    here: Extremal, beside: Extremal, step: float, jacobian: Array
) -> Array:
    """The residuals' derivative in the fraction of the change.

    It is differenced along the branch, where they curve far less than across it.
    """
    across = (beside.figures.residuals - here.figures.residuals)[0] / step
    if not (np.isfinite(across).all() and np.isfinite(jacobian).all()):
        return np.asarray(across)
    tangent = -np.linalg.lstsq(jacobian, across)[0]
    tangent /= max(1.0, float(np.linalg.norm(tangent)) / _STEEPEST)
    along = replace(beside, unknowns=beside.unknowns + step * tangent)
    change = (along.figures.residuals - here.figures.residuals)[0]
    return np.asarray(change / step - jacobian @ tangent)
