"""A sweep's figures as arrays, with NaN wherever a case is neither verified nor an estimate."""

from __future__ import annotations

import functools
from collections.abc import Collection
from typing import Any

import numpy as np

from ..support import checks
from ..support.arrays import Array
from .case import FIGURES, Case
from .coordinates import Coordinates

_OF_OBJECTIVE = {"time": "duration_d", "energy": "energy_N2_s", "terminal": "objective_value"}


class Trades:
    """`value` names the figure that is traded, by default that of the objective."""

    def __init__(
        self, name: str, cases: Collection[Case], keys: list[str], value: str | None = None
    ) -> None:
        self.name, self.keys, self.estimates = name, keys, 0
        self._values = {key: list[Any]() for key in keys}
        table, objectives = np.full((len(FIGURES), len(cases)), np.nan), set()
        for index, case in enumerate(cases):
            for key, values in self._values.items():
                values.append(case.values.get(key))
            if case.is_answer:
                self.estimates += not case.verified
                table[:, index] = np.array([case.summary.get(key) for key in FIGURES], float)
                objectives.add(case.summary["objective"])
        self.figures: dict[str, Array] = dict(zip(FIGURES, table, strict=True))
        self.has_answer = np.isfinite(self.figures["duration_d"])
        has_masses = np.isfinite(self.figures["propellant_kg"][self.has_answer]).all()
        self.fuel = "propellant_kg" if has_masses else "delta_v_m_s"
        default = (
            _OF_OBJECTIVE.get(objectives.pop(), self.fuel) if len(objectives) == 1 else self.fuel
        )
        self.value = default if value is None else checks.choice(value, "value", FIGURES)

    @functools.cached_property
    def axes(self) -> dict[str, Coordinates]:
        """The keys that take more than one value."""
        every = {key: Coordinates.of(values) for key, values in self._values.items()}
        for key, along in every.items():
            # No answer may fall off a plot for want of a number.
            if np.isnan(along.numbers[self.has_answer]).any():
                every[key] = Coordinates.named(self._values[key])
        return {key: along for key, along in every.items() if len(np.unique(along.numbers)) > 1}

    def given(self, key: str, index: int) -> Any:
        return self._values[key][index]

    @property
    def costs(self) -> Array:
        """The value, signed so that less is better."""
        return self.figures[self.value] * (-1 if self.value == "final_mass_kg" else 1)

    @property
    def best(self) -> int | None:
        return None if np.isnan(self.costs).all() else int(np.nanargmin(self.costs))

    @property
    def front(self) -> list[int]:
        # Durations that were asked to be equal differ by the rounding of their units.
        days, fuel = self.figures["duration_d"].astype(np.float32), self.figures[self.fuel]
        order = np.lexsort((fuel, days))[: self.has_answer.sum()]
        least_so_far = np.minimum.accumulate(np.append(np.inf, fuel[order]))[:-1]
        return order[fuel[order] < least_so_far].tolist()
