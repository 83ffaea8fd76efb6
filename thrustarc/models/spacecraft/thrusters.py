"""An electric thruster, whose thrust and flow follow its power; and a catalogue of them."""

from __future__ import annotations

import functools
import os
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.polynomial.polynomial import polyval

from ...support import checks, units
from ...support.errors import ProblemError, located
from ...support.record import Record
from ...support.units import FORCE, POWER, STANDARD_GRAVITY_M_S2, Quantity
from .throttle_levels import POWER_MARGIN, Level, Polynomials, ThrottleLevel, fit_to, level_at
from .throttle_rows import MODES
from .throttle_tables import read_throttle_table

# From the public hardware files of NASA's EMTG: the range in kW, thrust in mN and flow in mg/s.
THRUSTERS = {
    "NSTAR": (
        (0.525, 2.6),
        (26.337459, -51.694393, 90.486509, -36.720293, 5.145602),
        (2.506, -5.3568, 6.2539, -2.5372, 0.36985),
    ),
    "XIPS-25": (
        (0.436, 5.03),
        (-0.3984, 35.3591, 1.4111, -0.4966, 0.0367),
        (0.8211, 0.0426, 0.5402, -0.1219, 0.0091),
    ),
    "BPT-4000 High-Isp": (
        (0.302, 4.839),
        (-7.181341, 72.030104, -9.517167, 1.637023, -0.095437),
        (1.244345, 3.743362, -0.80279, 0.148511, -0.008432),
    ),
    "BPT-4000 High-Thrust": (
        (0.302, 4.839),
        (-8.597025, 77.342132, -2.118891, -1.15094, 0.17387),
        (0.352444, 6.847936, -1.632373, 0.235144, -0.011949),
    ),
    "AEPS": (
        (2.7, 13.1),
        (150.425793, -84.9145941, 50.8811269, -7.55386372, 0.48451945, -1.14744279e-2),
        (-26.7251013, 21.6210801, -3.75871135, 0.306458349, -1.12502819e-2, 1.37590778e-4),
    ),
    "NEXT TT11 high thrust": (
        (0.64, 7.36),
        (11.9388817, 16.0989424, 11.4181412, -2.04053417, 0.101855017),
        (2.75956482, -1.71102132, 1.21670237, -0.207253445, 0.011021367),
    ),
    "NEXT TT11 high Isp": (
        (0.64, 7.36),
        (3.68945763, 40.543251, -7.91621814, 1.72548416, -0.111563126),
        (2.22052155, -0.180919262, 0.027771576, 0.029887398, -0.002913991),
    ),
}
# With no least power, a thruster is off under this share of its greatest.
_LEAST_SHARE = 1e-3
_POLYNOMIALS = ("thrust_mN", "flow_mg_s")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Thruster(Record):
    """A thruster whose thrust and flow follow its power: by polynomials, or from level to level.

    Args:
        name: For reports. With a table, by default that of its file.
        power: The `min` and `max` between which it runs, such as "0.5 kW".
        thrust_mN: A polynomial in kW, constant first.
        flow_mg_s: A polynomial in kW, constant first.
        table: A file in EMTG's format, which is read at once into such polynomials, or `levels`.
        mode: For a table: "high-thrust", the default, or "high-isp".
        stepped: Whether it runs at the highest level that the power reaches, as in EMTG. By
            default, smooth curves are fitted to the levels.
        levels: In place of a table: a list, with the `power`, `thrust` and `flow` of each level.

    Raises:
        ProblemError: The table cannot be read, or a value is missing or of the wrong kind.
    """

    name: str | None = None
    power: Any = None
    thrust_mN: Any = None
    flow_mg_s: Any = None
    table: Any = None
    mode: str | None = None
    stepped: bool | None = None
    levels: Any = None

    def __post_init__(self) -> None:
        checks.settle(self, _warnings=())
        if self.stepped is not None:
            checks.settle(self, stepped=checks.flag(self.stepped, "stepped") or None)
        if self.table is not None:
            self._require_absent("table", "power", "levels", *_POLYNOMIALS)
            self._read_table()
        elif self.mode is not None:
            raise ProblemError("mode is given without table; remove it.")
        elif self.levels is not None:
            self._require_absent("levels", *_POLYNOMIALS)
            self._read_levels()
        elif self.stepped:
            raise ProblemError("stepped is given without table; add a table or levels.")
        keys = ("power",) if self.stepped else ("power", *_POLYNOMIALS)
        if missing := [key for key in keys if getattr(self, key) is None]:
            raise ProblemError(f"{missing[0]} is missing; give {', '.join(keys)}, or a table.")
        checks.settle(self, power=units.bounds(self.power, POWER, "power", "not negative"))
        if "max" not in self.power or not self.power["max"].magnitude:
            raise ProblemError('power.max is missing; add the greatest, such as "5 kW".')
        if not self.stepped:
            self._check_polynomials()

    def _require_absent(self, source: str, *keys: str) -> None:
        if given := [key for key in keys if getattr(self, key) is not None]:
            raise ProblemError(f"{given[0]} is given beside {source}; keep one of them.")

    def _check_polynomials(self) -> None:
        powers = np.linspace(*self.range_kw, 200)
        for key in _POLYNOMIALS:
            checks.settle(self, **{key: checks.numbers_in(getattr(self, key), key, 1, 9)})
            if not (values := polyval(powers, getattr(self, key))).min() > 0:
                raise ProblemError(
                    f"{key} is {values.min():.4g} at {powers[values.argmin()]:.4g} kW; it must be "
                    "above zero over the range of power. The constant comes first."
                )

    def _read_table(self) -> None:
        file = checks.file(self.table, "table")
        mode = checks.choice(self.mode or MODES[0], "mode", MODES)
        checks.settle(self, name=self.name or os.path.basename(file), table=None, mode=None)
        with located(f"table: {file} "):
            table = read_throttle_table(file, mode)
            self.add_warnings(f"table {warning}" for warning in table.warnings)
            if table.fit and not self.stepped:
                self._take_range(table.least, table.most)
                self._take_fit(table.fit)
            elif table.levels:
                self._take_levels("table", table.levels, table.least, table.most)
            else:
                raise ProblemError("has a fit but no levels; remove stepped.")

    def _read_levels(self) -> None:
        given = [
            each if isinstance(each, ThrottleLevel) else checks.build(ThrottleLevel, each, key)
            for place, each in enumerate(checks.listed(self.levels))
            for key in [f"levels[{place}]"]
        ]
        levels = sorted(each.numbers for each in given)
        if not levels or len({level.power_kw for level in levels}) < len(levels):
            raise ProblemError("levels must hold one or more, each of a different power.")
        stated = {} if self.power is None else self.power
        limits = units.bounds(stated, POWER, "power", "not negative")
        kw = {key: limit.m_as("kW") for key, limit in limits.items()}
        with located("levels "):
            self._take_levels("levels", levels, kw.get("min", 0.0), kw.get("max", np.inf))

    def _take_levels(self, source: str, levels: list[Level], least: float, most: float) -> None:
        """It runs only where both its levels and its limits, in kW, allow."""
        lowest, highest = levels[0].power_kw, levels[-1].power_kw
        if most < lowest:
            raise ProblemError(f"has no level within its greatest power, {most:g} kW; check it.")
        least = max(least, lowest)
        most = max(min(most, highest), least)
        if self.stepped:
            first, last = level_at(levels, least), level_at(levels, most)
            used = [ThrottleLevel.of(level) for level in levels if first <= level <= last]
            checks.settle(self, levels=tuple(used))
            # It can use no power beyond its last level's, so the next thruster starts there.
            self._take_range(least, max(last.power_kw, least))
        else:
            self._take_range(least, most)
            fit, warnings = fit_to(levels)
            self._take_fit(fit)
            self.add_warnings(f"{source} {warning}" for warning in warnings)

    def _take_range(self, least: float, most: float) -> None:
        checks.settle(self, power={"min": f"{least} kW", "max": f"{most} kW"})

    def _take_fit(self, fit: Polynomials) -> None:
        checks.settle(self, thrust_mN=fit.thrust_mn, flow_mg_s=fit.flow_mg_s, levels=None)

    def add_warnings(self, warnings: Iterable[str]) -> None:
        """For what was doubtful in a table, which its polynomials or levels no longer show."""
        checks.settle(self, _warnings=tuple(dict.fromkeys([*self.warnings, *warnings])))

    @classmethod
    def named(cls, name: object, key: str = "the name") -> Thruster:
        """One of the catalogue, which `thrustarc hardware` lists."""
        (least, most), thrust, flow = THRUSTERS[known := checks.choice(name, key, THRUSTERS)]
        power = {"min": f"{least} kW", "max": f"{most} kW"}
        return cls(name=known, power=power, thrust_mN=thrust, flow_mg_s=flow)

    @property
    def warnings(self) -> tuple[str, ...]:
        """What was doubtful in its table."""
        return tuple(vars(self)["_warnings"])

    @property
    def range_kw(self) -> tuple[float, float]:
        most = float(self.power["max"].m_as("kW"))
        least = float(self.power["min"].m_as("kW")) if "min" in self.power else 0.0
        return max(least, _LEAST_SHARE * most), most

    @functools.cached_property
    def steps(self) -> list[Level]:
        """Its levels by rising power, if it is `stepped`; and otherwise none."""
        return [level.numbers for level in self.levels or ()]

    def thrust(self, power: Quantity = None) -> Quantity:
        """At this power, by default the greatest. It is zero under the least."""
        kw = self._used(power)
        is_on = kw >= self.range_kw[0] * (1 - POWER_MARGIN)
        return units.with_unit(1e-3 * self._running_at(kw).thrust_mn * is_on, FORCE.unit)

    def isp(self, power: Quantity = None) -> Quantity:
        """At this power, or the nearest that it can use."""
        level = self._running_at(max(self._used(power), self.range_kw[0]))
        speed = 1e3 * level.thrust_mn / level.flow_mg_s
        return units.with_unit(speed / STANDARD_GRAVITY_M_S2, "s")

    def _running_at(self, kw: float) -> Level:
        if self.stepped:
            return level_at(self.steps, kw)
        return Level(kw, polyval(kw, self.thrust_mN), polyval(kw, self.flow_mg_s))

    def _used(self, power: Quantity) -> float:
        most = self.range_kw[1]
        return (
            most if power is None else min(units.quantity(power, POWER, "power").m_as("kW"), most)
        )
