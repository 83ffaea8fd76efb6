"""The electric power that a solar array leaves for the thrusters."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import casadi as ca
from casadi import SX

from ...support import checks, units
from ...support.errors import ProblemError
from ...support.record import Record
from ...support.units import DAY_S, POWER, Quantity

_YEAR_S = 365.25 * DAY_S


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Power(Record):
    """A solar array, and what the rest of the spacecraft takes of it.

    Args:
        at_1au: Its power at 1 au on the day of departure, such as "10 kW".
        array: Five numbers `g`. At `r` au it gives `(g0 + g1/r + g2/r^2) / (1 + g3 r + g4 r^2) /
            r^2` times as much.
        decay: The rate at which it loses power, per year.
        bus: The power that the thrusters cannot have.
        margin: The share of the rest that is held back.

    Raises:
        ProblemError: A value is missing, out of range or of the wrong kind.
    """

    at_1au: Quantity
    array: Any = None
    decay: float | None = None
    bus: Quantity = None
    margin: float | None = None

    def __post_init__(self) -> None:
        checks.settle(
            self,
            at_1au=units.quantity(self.at_1au, POWER, "at_1au", "positive"),
            bus=units.optional(self.bus, POWER, "bus", "not negative"),
        )
        for key in ("decay", "margin"):
            if getattr(self, key) is not None:
                checks.number(getattr(self, key), key, 0, 0.99)
        if self.array is not None:
            checks.settle(self, array=checks.numbers_in(self.array, "array", 5, 5))
            if not sum(self.array[:3]) * (1 + sum(self.array[3:])) > 0:
                raise ProblemError("array gives no power at 1 au; check its five numbers.")

    def after(self, seconds: float) -> Power:
        """The same array, for a departure that is so much later in its life."""
        return replace(self, at_1au=self.at_1au * math.exp(-(self.decay or 0) / _YEAR_S * seconds))

    def available(self, distance_au: SX, age_s: SX) -> SX:
        """In kW. It is negative where the array cannot feed the bus."""
        (g0, g1, g2, g3, g4), r = self.array or (1, 0, 0, 0, 0), distance_au
        share = (g0 + g1 / r + g2 / r**2) / (1 + g3 * r + g4 * r**2) / r**2
        produced = self.at_1au.m_as("kW") * share * ca.exp(-(self.decay or 0) / _YEAR_S * age_s)
        bus = 0.0 if self.bus is None else self.bus.m_as("kW")
        return (produced - bus) * (1 - (self.margin or 0))
