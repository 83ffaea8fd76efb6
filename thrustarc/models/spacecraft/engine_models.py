"""Engines whose thrust and exhaust velocity both vary: on solar power, or a user's own."""

from __future__ import annotations

import functools
import itertools
import math
from dataclasses import dataclass
from typing import NamedTuple

import casadi as ca
from casadi import SX

from ..dynamics.force_model import ForceModel
from ..dynamics.formulas import Formula
from .power import Power
from .throttle_levels import POWER_MARGIN, Level, level_at
from .thrusters import Thruster


class Setting(NamedTuple):
    """So many thrusters `running`, and their thrust in N and flow in kg/s.

    Those two are continuous everywhere. `weight` is one where this is the setting in use, and
    otherwise zero.
    """

    running: int
    weight: SX
    thrust: SX
    flow: SX


def available_power(power: Power, environment: ForceModel, time: SX, state: SX) -> SX:
    return power.available(environment.sun_distance_au(time, state), environment.age_s(time))


@dataclass(frozen=True, eq=False)
class SolarThrusters:
    """As few of `count` run as can use the power, and they share it equally."""

    thruster: Thruster
    count: int
    power: Power

    @functools.cached_property
    def _ranges(self) -> list[tuple[float, float]]:
        """For each count, the power at which it starts, and past which it can use no more."""
        least, most = self.thruster.range_kw
        return [(max((n - 1) * most, n * least), n * most) for n in range(1, self.count + 1)]

    @functools.cached_property
    def _steps(self) -> dict[float, tuple[int, Level]]:
        """For a stepped thruster: from each of these powers up, the count and the level of each."""
        starts = [start for start, _ in self._ranges]
        levels, steps = self.thruster.steps, {}
        for n, (start, end) in enumerate(itertools.pairwise([*starts, math.inf]), 1):
            rises = (n * level.power_kw for level in levels)
            within = [
                kw
                for kw in rises
                if start < kw * (1 - POWER_MARGIN) and kw < end * (1 - POWER_MARGIN)
            ]
            for kw in (start, *within):
                steps[kw * (1 - POWER_MARGIN)] = n, level_at(levels, kw / n)
        return steps

    @functools.cached_property
    def _thresholds(self) -> list[float]:
        if self.thruster.stepped:
            return list(self._steps)
        return sorted({each for pair in self._ranges for each in pair})

    def switches(self, environment: ForceModel, time: SX, state: SX) -> SX:
        """The share by which the power passes each threshold, the lowest first."""
        power = available_power(self.power, environment, time, state)
        return ca.vertcat(*(power / each - 1 for each in self._thresholds))

    def settings(
        self, environment: ForceModel, time: SX, state: SX, sides: SX | None, softness: SX | float
    ) -> list[Setting]:
        """`sides` says which `switches` are positive. Or else `softness` spreads each step."""
        switches = self.switches(environment, time, state)
        if sides is None and self.thruster.stepped and switches.is_constant():
            # A steady power crosses no step, and smoothing would only blend two levels.
            sides = switches > 0
        if sides is None:
            sides = (1 + ca.tanh(switches / softness)) / 2
            excesses = (switches + ca.sqrt(switches**2 + softness**2 / 4)) / 2
        else:
            excesses = switches * sides
        return self._on_steps(sides) if self.thruster.stepped else self._on_curves(sides, excesses)

    def _on_steps(self, sides: SX) -> list[Setting]:
        """One setting for each step, as thrust and flow must not jump within a setting."""
        passed = itertools.pairwise([*ca.vertsplit(sides), SX(0)])
        return [
            Setting(n, this - above, SX(1e-3 * n * level.thrust_mn), SX(1e-6 * n * level.flow_mg_s))
            for (n, level), (this, above) in zip(self._steps.values(), passed, strict=True)
        ]

    def _on_curves(self, sides: SX, excesses: SX) -> list[Setting]:
        """One setting for each count. `excesses` are the switches, or zero where negative."""
        place = self._thresholds.index
        ons, settings = [*(sides[place(start)] for start, _ in self._ranges), SX(0)], []
        for n, (start, full) in enumerate(self._ranges, 1):
            each = (start + start * excesses[place(start)] - full * excesses[place(full)]) / n
            thrust, flow = (
                ca.polyval(SX(terms[::-1]), each)
                for terms in (self.thruster.thrust_mN, self.thruster.flow_mg_s)
            )
            settings.append(Setting(n, ons[n - 1] - ons[n], 1e-3 * n * thrust, 1e-6 * n * flow))
        return settings


@dataclass(frozen=True, eq=False)
class OwnThruster:
    """`formula` gives the thrust and flow of each of `count`. It may use the `power`."""

    formula: Formula
    count: int
    power: Power | None

    def switches(self, environment: ForceModel, time: SX, state: SX) -> SX:
        return SX(0, 1)

    def settings(
        self, environment: ForceModel, time: SX, state: SX, sides: SX | None, softness: SX | float
    ) -> list[Setting]:
        power = SX(0)
        if self.power is not None:
            power = available_power(self.power, environment, time, state) / self.count
        both = self.count * environment.evaluate(self.formula, time, state, power=power)
        return [Setting(self.count, SX(1), both[0], both[1])]


EngineModel = SolarThrusters | OwnThruster
