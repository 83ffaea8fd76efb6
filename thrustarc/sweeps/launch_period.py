"""A sweep over the date of launch alone: each day's asymptote and mass, and the worst day."""

from __future__ import annotations

import math
from collections.abc import Collection
from typing import Any

import numpy as np

from ..support.arrays import Array
from .case import Case

KEY = "departure.epoch"
ASYMPTOTE = {
    "c3_km2_s2": "C3 [km²/s²]",
    "declination_deg": "declination [deg]",
    "right_ascension_deg": "right ascension [deg]",
}


def asymptotes_of(cases: Collection[Case], keys: list[str]) -> dict[str, Array] | None:
    """For each figure of the launch's asymptote, its value in each case. `None` if the sweep is no
    launch period."""
    if keys != [KEY]:
        return None
    launches: list[dict[str, Any]] = [
        next(iter(c.summary.get("events") or [{}])) if c.is_answer else {} for c in cases
    ]
    found = {
        key: np.array([each.get(key, math.nan) for each in launches], float) for key in ASYMPTOTE
    }
    return found if np.isfinite(found["c3_km2_s2"]).any() else None
