"""A thruster's levels: the one that a power allows, and smooth curves through them all."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Polynomial

from ...support import checks, units
from ...support.arrays import Array
from ...support.record import Record
from ...support.units import FORCE, MASS_FLOW, POWER, Quantity

ROUNDING = 0.02
"""The share to which tables round their figures, at worst."""
POWER_MARGIN = 1e-9
"""A power this share short of a level's reaches it, so that rounding cannot lose the level."""

# Curves of a higher degree swing between the levels.
_MOST_DEGREE = 5
# The weight that holds a least-squares curve to the first and the last level.
_WEIGHT_OF_ENDS = 1e5


class Level(NamedTuple):
    power_kw: float
    thrust_mn: float
    flow_mg_s: float


class Polynomials(NamedTuple):
    """In the power in kW, constant first."""

    thrust_mn: list[float]
    flow_mg_s: list[float]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ThrottleLevel(Record):
    """One of the points at which a thruster can run.

    Args:
        power: What it draws from the spacecraft, such as "6.3 kW".
        thrust: A force, such as "395.5 mN".
        flow: The flow of propellant, such as "20.6 mg/s".
    """

    power: Quantity
    thrust: Quantity
    flow: Quantity

    def __post_init__(self) -> None:
        for key, kind in (("power", POWER), ("thrust", FORCE), ("flow", MASS_FLOW)):
            checks.settle(self, **{key: units.quantity(getattr(self, key), kind, key, "positive")})

    @classmethod
    def of(cls, level: Level) -> ThrottleLevel:
        power, thrust, flow = level
        return cls(power=f"{power} kW", thrust=f"{thrust} mN", flow=f"{flow} mg/s")

    @property
    def numbers(self) -> Level:
        return Level(self.power.m_as("kW"), self.thrust.m_as("mN"), self.flow.m_as("mg/s"))


def level_at(levels: Sequence[Level], power_kw: float) -> Level:
    """The highest that this power reaches, or else the lowest. They are by rising power."""
    reached = [level for level in levels if level.power_kw * (1 - POWER_MARGIN) <= power_kw]
    return reached[-1] if reached else levels[0]


def fit_to(levels: Sequence[Level]) -> tuple[Polynomials, list[str]]:
    """Smooth curves through levels of rising power, and a warning if they miss one."""
    powers, *columns = np.transpose(levels)
    curves = [_curve(powers, values) for values in columns]
    miss = max(
        _worst_miss(curve, powers, values) for curve, values in zip(curves, columns, strict=True)
    )
    fit = Polynomials(*(np.real(curve.coef).tolist() for curve in curves))
    if miss <= ROUNDING:
        return fit, []
    return fit, [f"is fitted by smooth curves, which miss a level by up to {miss:.0%}."]


def _curve(powers: Array, values: Array) -> Polynomial:
    """Through both ends, and of the degree that keeps nearest to the levels and their chords."""
    if len(powers) == 1:
        return Polynomial(values)
    grid = np.union1d(powers, (powers[1:] + powers[:-1]) / 2)
    chords = np.interp(grid, powers, values)
    weights = np.ones(len(powers))
    weights[[0, -1]] = _WEIGHT_OF_ENDS
    degrees = range(min(len(powers) - 1, _MOST_DEGREE), 0, -1)
    # Without `full`, NumPy warns of a poorly conditioned fit. The error below judges that.
    fits = [Polynomial.fit(powers, values, n, w=weights / values, full=True)[0] for n in degrees]

    def error(curve: Polynomial) -> float:
        return _worst_miss(curve, powers, values) + _worst_miss(curve, grid, chords) / 4

    return min((fit.convert() for fit in fits), key=error)


def _worst_miss(curve: Polynomial, powers: Array, values: Array) -> float:
    return float(np.abs(curve(powers) / values - 1).max())
