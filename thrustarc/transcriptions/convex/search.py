"""The many-start search: batches of starts, thinned as they descend, until none finds more."""

from __future__ import annotations

import contextlib
import functools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ...engine.threads import in_order
from ...solvers import Budget
from .archive import Archive
from .arcs import Arcs
from .descent import ROUGH_ITERATIONS
from .model import Model
from .paths import Descent, Path
from .starts import Pool, halves_of, start_from

BATCH = 64
# Successive halving: the iteration at which each round ends, and how many paths it takes.
_ROUNDS = (9, BATCH), (21, 32), (36, 16), (ROUGH_ITERATIONS, 8)
# So many batches may run at once. Each is bred from what those before them found.
_AHEAD = 3
_PARENTS = 16
_BRED = 0.5
_USE = 0.0
_SHARE = 0.5
_STEP = 0.2
# A gain of under this fraction is not a better family.
_NEAR_BEST = 0.005
# The search ends once so many starts that owe nothing to each other have reached the best.
_CONFIRMATIONS = 12


@dataclass(frozen=True)
class Batch:
    """The paths that went all the way down, of so many `starts`."""

    paths: list[Path]
    starts: int


class WideSearch:
    """`starts` counts those that have been tried."""

    def __init__(self, model: Model) -> None:
        self.model, self.descent, self.archive = model, Descent(model), Archive(model)
        self._arcs = [Arcs(end) for end in self.descent.chain.ends]
        self.starts = 0
        self._merits = list[tuple[float, bool]]()

    @property
    def best_merit(self) -> float:
        return min((merit for merit, _ in self._merits), default=math.inf)

    def reaching_best(self, only_fresh: bool = False) -> int:
        """How many starts have ended near the best. A fresh one has no part of an earlier path."""
        limit = self.best_merit * (1 + _NEAR_BEST)
        return sum(
            merit <= limit and not (only_fresh and is_bred) for merit, is_bred in self._merits
        )

    def add(self, start: Path) -> None:
        """One that is already near an optimum, and so skips the first iterations."""
        for path in self.descent([start], range(ROUGH_ITERATIONS // 2, ROUGH_ITERATIONS)):
            self.archive.add(path)

    def run(self, random: np.random.Generator, budget: Budget, patience: int) -> None:
        """Until the best has been confirmed, or `patience` starts in a row have not bettered it."""
        mark, starts_at_mark = math.inf, 0
        with contextlib.closing(in_order(self._jobs(random), _AHEAD)) as batches:
            for batch in batches:
                self.starts += batch.starts
                for path in batch.paths:
                    self.archive.add(path)
                    self._merits.append((path.merit, path.is_bred))
                if self.best_merit < mark * (1 - _NEAR_BEST):
                    mark, starts_at_mark = self.best_merit, self.starts
                budget.report(f"{self.starts:,} starts, {len(self.archive.families)} families")
                is_confirmed = self.reaching_best(only_fresh=True) >= _CONFIRMATIONS
                if is_confirmed or self.starts - starts_at_mark >= patience or budget.spent:
                    return

    def _jobs(self, random: np.random.Generator) -> Iterator[Callable[[], Batch]]:
        while True:
            own = np.random.default_rng(random.integers(2**63))
            yield functools.partial(self.batch, own, self._parents())

    def _parents(self) -> list[Path]:
        """The best families, but those that have often been bred from give way to others."""
        families = self.archive.families
        chosen = sorted(families, key=lambda each: each.path.merit * (1 + _USE * each.uses))
        for family in chosen[:_PARENTS]:
            family.uses += 1
        return [family.path for family in chosen[:_PARENTS]]

    def batch(self, random: np.random.Generator, parents: Sequence[Path]) -> Batch:
        paths, first = self._starts(random, parents), 0
        for last, count in _ROUNDS:
            paths, first = self.descent(paths[:count], range(first, last), _STEP), last
        return Batch(paths, BATCH)

    def _starts(self, random: np.random.Generator, parents: Sequence[Path]) -> list[Path]:
        """Some are fresh, and the others keep the beginning or the end of a parent."""
        model, starts = self.model, list[Path]()
        fresh = [Pool(arcs.drawn(BATCH, random), arcs.is_arrival) for arcs in self._arcs]
        halves = zip(*map(halves_of, parents), strict=True)
        bred = [Pool(arcs, bool(side)) for side, arcs in enumerate(halves)]
        for k in range(4 * BATCH):
            side = k % 2
            if bred and random.random() < _BRED:
                index = int(random.integers(len(parents)))
                start = start_from(model, bred[side], index, fresh[1 - side], random, _SHARE)
            else:
                start = start_from(model, fresh[side], k % BATCH, fresh[1 - side], random, 1.0)
            starts += [start] if start else []
            if len(starts) == BATCH:
                break
        return starts
