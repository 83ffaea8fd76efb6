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
from .launch_period import asymptotes_of

_OF_OBJECTIVE = {"time": "duration_d", "energy": "energy_N2_s", "terminal": "objective_value"}


class Trades:
    """`value` names the figure that is traded, by default that of the objective.

    `fuel` names the figure by which the objective "fuel" is judged.
    """

    def __init__(
        self, name: str, cases: Collection[Case], keys: list[str], value: str | None = None
    ) -> None:
        self.name, self.keys, self.estimates = name, keys, 0
        self._values = {key: list[Any]() for key in keys}
        self.cut_short = 0
        table, objectives = np.full((len(FIGURES), len(cases)), np.nan), set()
        has_free_mass = False
        for index, case in enumerate(cases):
            for key, values in self._values.items():
                values.append(case.values.get(key))
            self.cut_short += case.cut_short
            if case.is_answer:
                has_free_mass = has_free_mass or case.has_free_mass
                self.estimates += not case.verified
                table[:, index] = np.array([case.summary.get(key) for key in FIGURES], float)
                objectives.add(case.summary["objective"])
        self.figures: dict[str, Array] = dict(zip(FIGURES, table, strict=True))
        self.has_answer = np.isfinite(self.figures["duration_d"])
        self.asymptotes = asymptotes_of(cases, keys)
        self.fuel = self._measure_of_fuel(has_free_mass)
        default = (
            _OF_OBJECTIVE.get(objectives.pop(), self.fuel) if len(objectives) == 1 else self.fuel
        )
        self.value = default if value is None else checks.choice(value, "value", FIGURES)

    def _measure_of_fuel(self, has_free_mass: bool) -> str:
        """Where a launcher decides the mass, the least propellant is only the least launched."""
        mass = "final_mass_kg" if has_free_mass else "propellant_kg"
        return mass if np.isfinite(self.figures[mass][self.has_answer]).all() else "delta_v_m_s"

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
        return self._signed(self.value)

    def _signed(self, figure: str) -> Array:
        return self.figures[figure] * (-1 if figure == "final_mass_kg" else 1)

    @property
    def against_time(self) -> str:
        """The figure that the Pareto front trades for time: the value, unless that is time."""
        return self.fuel if self.value == "duration_d" else self.value

    @property
    def best(self) -> int | None:
        return None if np.isnan(self.costs).all() else int(np.nanargmin(self.costs))

    @property
    def worst_day(self) -> int | None:
        """Of a launch period: the first with no answer, or else the dearest."""
        if self.asymptotes is None:
            return None
        return int(np.nan_to_num(self.costs, nan=np.inf).argmax())

    @property
    def front(self) -> list[int]:
        # Durations that were asked to be equal differ by the rounding of their units.
        days = self.figures["duration_d"].astype(np.float32)
        costs = self._signed(self.against_time)
        order = np.lexsort((costs, days))[: self.has_answer.sum()]
        least_so_far = np.fmin.accumulate(np.append(np.inf, costs[order]))[:-1]
        return order[costs[order] < least_so_far].tolist()
