"""The ways that the search has found to reach one site."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ....support.arrays import Array
from .trial import (
    VISITS,
)


@dataclass(eq=False)
class Stage:
    """A row for each way to reach the site of this `number`: by one of the `draws`, from the row
    `parents[:, 1]` of the stage `sources[parents[:, 0]]`.

    `met` numbers the targets on each way, and `histories` are for the next leg's model.
    """

    number: int
    nodes: Array
    draws: Array
    parents: Array
    sources: Sequence[Stage] = ()
    met: Array = field(default_factory=lambda: np.zeros((0, 0), int))
    histories: Array | None = None

    def __len__(self) -> int:
        return len(self.nodes)

    @property
    def most_visits(self) -> int:
        return int(self.nodes[:, VISITS].max(initial=0))

    def taken(self, rows: Array) -> Stage:
        histories = None if self.histories is None else self.histories[rows]
        arrays = {name: getattr(self, name)[rows] for name in ("nodes", "draws", "parents", "met")}
        return replace(self, **arrays, histories=histories)

    @classmethod
    def merged(cls, stages: Sequence[Stage]) -> Stage:
        """Of one site. It has the histories only if all do."""
        if len(stages) == 1:
            return stages[0]
        offsets = np.cumsum([0, *(len(each.sources) for each in stages[:-1])])
        parents = [np.add(each.parents, (n, 0)) for each, n in zip(stages, offsets, strict=True)]
        width = max(each.met.shape[1] for each in stages)
        met = [
            np.pad(s.met, ((0, 0), (width - s.met.shape[1], 0)), constant_values=-1) for s in stages
        ]
        histories = [each.histories for each in stages if each.histories is not None]
        return cls(
            stages[0].number,
            np.vstack([each.nodes for each in stages]),
            np.vstack([each.draws for each in stages]),
            np.vstack(parents),
            [source for each in stages for source in each.sources],
            np.vstack(met),
            np.vstack(histories) if len(histories) == len(stages) else None,
        )
