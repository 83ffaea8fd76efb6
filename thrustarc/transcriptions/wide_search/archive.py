"""The best path of each family that a search has met."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...support.arrays import Array
from .model import STEP, TIME, Model
from .paths import Path

_MOST_FAMILIES = 200
# Paths whose merits differ by under this fraction are one optimum, or its mirror image.
_SAME_MERIT = 1e-3
# Paths are of one family if their burns are spread alike: to within so many radians of Sundman's
# variable,
_SAME_RADIANS = 1.0
# to within this fraction of the longest duration,
_SAME_TIMES = 0.03
# and about centres that are within this fraction of the path's size.
_SAME_PLACES = 0.1
# The distances between families that a list tries, in turn.
_SPACINGS = 12.0, 8.0, 5.0, 3.0


@dataclass(eq=False)
class Family:
    """`uses` counts the batches that have been bred from it."""

    path: Path
    signature: Array
    uses: int = 0

    def distances(self, others: Sequence[Family]) -> Array:
        """Under one, another is the same family."""
        gaps = np.reshape([each.signature - self.signature for each in others], (-1, 5))
        gaps[:, 2:] /= _SAME_PLACES * self.path.nodes[:, :3].std(axis=0).max() + 1e-300
        return np.asarray(np.linalg.norm(gaps, axis=1))


class Archive:
    """Its `families` are in order of merit."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self.families = list[Family]()

    def add(self, path: Path) -> None:
        family = Family(path, self._signature(path))
        merits = np.array([each.path.merit for each in self.families])
        is_same = family.distances(self.families) < 1
        is_same |= np.abs(merits - path.merit) < _SAME_MERIT * path.merit
        if is_same.any():
            known = self.families[int(is_same.argmax())]
            if known.path.merit <= path.merit:
                return
            family.uses = known.uses
        others = [each for each, same in zip(self.families, is_same, strict=True) if not same]
        self.families = sorted([*others, family], key=lambda each: each.path.merit)[:_MOST_FAMILIES]

    def paths(self, apart: float = 0.0) -> list[Path]:
        """Best first, without any that is nearer than `apart` to a better one."""
        kept = list[Family]()
        for family in self.families:
            if not apart or (family.distances(kept) >= apart).all():
                kept.append(family)
        return [family.path for family in kept]

    def most_distinct(self, count: int) -> list[Path]:
        """At least so many, if there are, and as far apart as that allows. Near neighbours often
        end on one optimum once they are finished."""
        for apart in _SPACINGS:
            if len(paths := self.paths(apart)) >= count:
                return paths
        return self.paths()

    def _signature(self, path: Path) -> Array:
        """How far its delta-v is spread in angle and in time, and where its centre lies. A coast
        along the orbit at either end changes none of these."""
        weights = path.delta_vs + 1e-300
        weights /= weights.sum()
        radians = np.arange(path.stages) * path.nodes[0, STEP] / _SAME_RADIANS
        times = path.nodes[:-1, TIME] / (_SAME_TIMES * self._model.horizon)
        spreads = [np.sqrt(weights @ (each - weights @ each) ** 2) for each in (radians, times)]
        return np.concatenate([spreads, weights @ path.nodes[:-1, :3]])
