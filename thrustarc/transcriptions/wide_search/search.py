"""The many-start search: batches of starts, thinned as they descend, until none finds more."""

from __future__ import annotations

import contextlib
import functools
import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...engine.threads import in_order
from ...solvers import Budget
from .archive import Archive
from .arcs import MOST_STAGES, Arcs
from .descent import ROUGH_ITERATIONS
from .model import NOMINAL_STEP, Model
from .paths import Descent, Path
from .starts import Pool, halves_of, start_from


class _Round(NamedTuple):
    """It takes the best `paths` of the round before. Early ones only sort out the hopeless, for
    which a long `step` is enough."""

    paths: int
    iterations: range
    step: float


SEARCH_FRACTION = 0.8
"""Of a method's time. The rest is for finishing."""

BATCH = 64
_ROUNDS = (
    _Round(BATCH, range(9), 0.4),
    _Round(BATCH // 2, range(9, 21), 0.4),
    _Round(BATCH // 4, range(21, 36), 0.3),
    _Round(BATCH // 8, range(36, ROUGH_ITERATIONS), 0.25),
)
# So many batches may run at once. Each is bred from what those before them found.
_AHEAD = 4
# So many of the best families are bred from.
_PARENTS = 16
# The fraction of the starts that are bred. More would crowd out the fresh starts, which find most
# new families.
_BRED = 0.35
# The fraction of those that have two parents.
_CROSSED = 0.3
# A parent is cut within a random window of this fraction of it, or it would be joined where it
# already leads.
_WINDOW = 0.25
# Each batch that a family breeds counts against it as this fraction of its merit.
_WEAR = 0.005
# In least time, each of the first batches' durations is this many times the next.
_SPAN_RATIO = 3.0
# Later batches have these multiples of the best duration.
_SPANS_OF_BEST = (1.2, 0.6, 1.0, 0.8)
# A gain of under this fraction is not a better family.
_NEAR_BEST = 0.005
# The search ends once so many fresh starts have reached the best.
_CONFIRMATIONS = 12


class WideSearch:
    """`starts` counts those that have been tried."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.descent = Descent(model)
        self.archive = Archive(model)
        self._arcs = [Arcs(end) for end in self.descent.chain.ends]
        sundman_rate = min(arcs.well.outer_sundman_rate for arcs in self._arcs)
        self._longest_arc = MOST_STAGES * NOMINAL_STEP / sundman_rate
        self.starts = 0
        self._merits, self._fresh_merits = list[float](), list[float]()

    @property
    def best_merit(self) -> float:
        return min(self._merits, default=math.inf)

    @property
    def starts_reaching_best(self) -> int:
        return self._near_best(self._merits)

    def _near_best(self, merits: list[float]) -> int:
        limit = self.best_merit * (1 + _NEAR_BEST)
        return sum(merit <= limit for merit in merits)

    def add(self, start: Path) -> None:
        """One that is already near an optimum, and so skips the first iterations."""
        iterations = range(ROUGH_ITERATIONS // 2, ROUGH_ITERATIONS)
        for path in self.descent([start], iterations, _ROUNDS[-1].step):
            self.archive.add(path)

    def run(self, random: np.random.Generator, budget: Budget, patience: int) -> None:
        """Until the best has been confirmed, or `patience` starts in a row have not bettered it."""
        mark, batches_since_mark = math.inf, 0
        with contextlib.closing(in_order(self._jobs(random), _AHEAD)) as batches:
            for starts, paths in batches:
                self.starts += starts
                for path in paths:
                    self.archive.add(path)
                self._merits += [path.merit for path in paths]
                self._fresh_merits += [path.merit for path in paths if not path.is_bred]
                batches_since_mark += 1
                if self.best_merit < mark * (1 - _NEAR_BEST):
                    mark, batches_since_mark = self.best_merit, 0
                budget.report(f"{self.starts:,} starts, {len(self.archive.families)} families")
                is_confirmed = self._near_best(self._fresh_merits) >= _CONFIRMATIONS
                is_confirmed &= (
                    self.model.problem.objective != "time" or batches_since_mark > _AHEAD
                )
                if is_confirmed or batches_since_mark * BATCH >= patience or budget.spent:
                    return

    def _jobs(self, random: np.random.Generator) -> Iterator[Callable[[], tuple[int, list[Path]]]]:
        for number in itertools.count():
            own = np.random.default_rng(random.integers(2**63))
            yield functools.partial(self._batch, own, self._parents(), self._span(number))

    def _span(self, number: int) -> float:
        """The longest duration of this batch's starts. The least time may be far under its
        estimate, so the first batches try several, and the rest stay under the best so far."""
        model = self.model
        if model.problem.objective != "time":
            return model.horizon
        span = min(model.horizon, self._longest_arc) / _SPAN_RATIO ** (number % _AHEAD)
        if self.archive.families:
            span = self.archive.families[0].path.duration * _SPANS_OF_BEST[number % _AHEAD]
        return max(span, model.problem.timing.shortest)

    def _parents(self) -> list[Path]:
        """The best families, but those that have often been bred from give way to others."""
        families = self.archive.families
        chosen = sorted(families, key=lambda each: each.path.merit * (1 + _WEAR * each.uses))
        for family in chosen[:_PARENTS]:
            family.uses += 1
        return [family.path for family in chosen[:_PARENTS]]

    def _batch(
        self, random: np.random.Generator, parents: Sequence[Path], span: float
    ) -> tuple[int, list[Path]]:
        """The count of its starts, and the paths that outlast the rest."""
        paths = starts = self._starts(random, parents, span)
        for each in _ROUNDS:
            paths = self.descent(paths[: each.paths], each.iterations, each.step)
        return len(starts), paths

    def _starts(
        self, random: np.random.Generator, parents: Sequence[Path], span: float
    ) -> list[Path]:
        """First the coasts from both ends, joined. Then some that are fresh, and others that keep
        the beginning or the end of a parent."""
        model = self.model
        fresh = [
            Pool(arcs.drawn(BATCH, span, random), arcs.is_arrival, span) for arcs in self._arcs
        ]
        halves = zip(*map(halves_of, parents), strict=True)
        bred = [Pool(arcs, bool(side), span) for side, arcs in enumerate(halves)]
        coast = start_from(model, fresh[0], 0, Pool(fresh[1].arcs[:1], True, span), random, 1.0)
        starts = [coast] if coast else []
        # Many pairs of arcs have no join of a fitting duration.
        for k in range(1, 4 * BATCH):
            side = k % 2
            if bred and random.random() < _BRED:
                others = (bred if random.random() < _CROSSED else fresh)[1 - side]
                index = int(random.integers(len(parents)))
                start = start_from(model, bred[side], index, others, random, _WINDOW)
            else:
                start = start_from(model, fresh[side], k % BATCH, fresh[1 - side], random, 1.0)
            starts += [start] if start else []
            if len(starts) == BATCH:
                break
        return starts
