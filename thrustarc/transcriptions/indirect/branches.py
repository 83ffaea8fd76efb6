"""Follows an extremal as the problem changes, past folds and on to other counts of revolutions."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from ...models import Ocp
from ...models.problem.coordinates import LONGITUDE
from ...solvers import Continuation, CurveProblem
from ...support.arrays import Array
from ...support.units import TURN
from .canonical import Canonical
from .extremal import ROUGH, Corrector, Extremal
from .revolutions import neighbours
from .shooting import TURNS, Shooting

_DIFFERENCE = 1e-7
_MOST_CHANGES_OF_COUNT = 100
# Where there are other counts to try, a branch is left after this many steps with no headway.
_IDLE_STEPS = 12

Variation = Callable[[float], tuple[Ocp | None, dict[int, float]]]
"""For a share of the change: the problem, if it is a new one, and the settings that differ."""


class Branches:
    def __init__(
        self, start: Extremal, variation: Variation, corrector: Corrector, walker: Continuation
    ) -> None:
        self._latest, self._variation, self._corrector, self._walker = (
            start,
            variation,
            corrector,
            walker,
        )
        self._original = start.shooting
        self._in_elements = start.shooting.canonical.independent == LONGITUDE
        self._shooting_at = functools.lru_cache(maxsize=4)(self._build)

    def follow(self) -> Iterator[tuple[float, Extremal]]:
        """Each root along the way, with its share of the change."""
        share, counts = 0.0, {self._latest.settings[TURNS]}
        for _ in range(_MOST_CHANGES_OF_COUNT):
            met = []
            for member in self._branch(share):
                met.append(member)
                yield member
            if not met or met[-1][0] == 1 or not self._in_elements:
                return
            if (other := self._other_count(met, counts)) is None:
                return
            share, self._latest = other
            counts.add(self._latest.settings[TURNS])

    def _other_count(
        self, branch: list[tuple[float, Extremal]], tried: set[float]
    ) -> tuple[float, Extremal] | None:
        # At the very end of a branch the co-states are nearly singular, so start before it.
        farthest = int(np.argmax([share for share, _ in branch]))
        for index in sorted({farthest // 2, 0}, reverse=True):
            share, root = branch[index]
            others = [
                n for n in neighbours(self._corrector, root) if n.settings[TURNS] not in tried
            ]
            if others:
                return share, min(others, key=lambda other: other.cost)
        return None

    def _branch(self, share: float) -> Iterator[tuple[float, Extremal]]:
        start = np.append(self._latest.unknowns, share)
        farthest, idle = share, 0
        for point in self._walker.follow(
            CurveProblem(self._evaluate), start, np.eye(len(start))[-1], 1.0
        ):
            share = float(point[-1])
            self._latest = replace(self._guess(point[:-1], share), error=ROUGH)
            yield share, self._latest
            farthest, idle = (share, 0) if share > farthest + 1e-3 else (farthest, idle + 1)
            if (
                self._corrector.budget.spent
                or share < -1
                or (self._in_elements and idle >= _IDLE_STEPS)
            ):
                return

    def _evaluate(self, unknowns: Array, share: float) -> tuple[Array, Array]:
        try:
            here, behind = (self._guess(unknowns, at) for at in (share, share - _DIFFERENCE))
        except ValueError:
            # Past a fold the parameter may run to where the problem makes no sense.
            return np.full(1, np.nan), np.full((1, 1), np.nan)
        residuals, jacobians = here.shooting.root_problem(here.settings).evaluate(
            unknowns[None], np.zeros(1, int)
        )
        slope = (residuals - behind.figures.residuals)[0] / _DIFFERENCE
        return residuals[0], np.column_stack([jacobians[0], slope])

    def _guess(self, unknowns: Array, share: float) -> Extremal:
        latest, shooting = self._latest, self._shooting_at(share)
        guess = Extremal(shooting, unknowns, latest.settings).with_settings(
            self._variation(share)[1]
        )
        if self._in_elements and shooting is not self._original:
            # An end that moves past the other's longitude changes the count, but not the path.
            turns = round((latest.span - guess.span) / TURN)
            guess = guess.with_settings({TURNS: guess.settings[TURNS] + turns})
        return guess

    def _build(self, share: float) -> Shooting:
        problem, old = self._variation(share)[0], self._original
        if problem is None:
            return old
        canonical = Canonical(
            old.canonical.coordinate_system.for_problem(problem), old.canonical.smoothing_kind
        )
        return Shooting(canonical, old.is_open, old.legs, old.tail)
