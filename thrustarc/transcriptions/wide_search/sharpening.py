"""The best rough paths descend again, on shorter steps and with sharper switches."""

from __future__ import annotations

import math
from collections.abc import Sequence

from ...engine.scan import LANES
from ...solvers import Budget
from .archive import Archive
from .paths import Descent, Path

# Each round's iterations, over which the smoothing goes on falling; its step; and how many paths it
# takes for each that is wanted, since rough merits err by several per cent.
_ROUNDS = (range(50, 100), 0.12, 8), (range(90, 160), 0.05, 2.5)
# A round that raises the best merit by this factor has diverged, and is undone.
_DIVERGED = 3


def sharpened(descent: Descent, paths: Sequence[Path], count: int, budget: Budget) -> list[Path]:
    """At most `count` of them, best first and each of another family."""
    for iterations, step, surplus in _ROUNDS:
        if budget.spent:
            break
        archive = Archive(descent.model)
        wanted = LANES * math.ceil(surplus * count / LANES)
        for path in descent(paths[:wanted], iterations, step):
            archive.add(path)
        sharper = archive.paths()
        if sharper and sharper[0].merit < _DIVERGED * paths[0].merit + paths[0].total_defect:
            paths = sharper
    return list(paths[:count])
