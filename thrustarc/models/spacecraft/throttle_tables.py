"""Reads a throttle table in EMTG's format: the levels of one mode, and the range of power."""

from __future__ import annotations

import math
from typing import NamedTuple

from ...support.errors import ProblemError
from ...support.spelling import plain_marks_with_tabs
from ...support.text_files import read_verbatim
from ...support.units import STANDARD_GRAVITY_M_S2
from .throttle_levels import ROUNDING, Level, Polynomials
from .throttle_rows import (
    EFFICIENCY,
    LEAST_POWER,
    LEVEL_FORM,
    MOST_POWER,
    LevelRow,
    Rows,
    read_rows,
)

_MOST_BYTES = 1_000_000
# Some tables leave a neutralizer's flow out of their Isp. Further apart, a unit is wrong.
_MOST_MISMATCH = 0.25
# The least share of its input that any electric thruster puts into its jet, and a usual share.
_LEAST_EFFICIENCY = 0.01
_USUAL_EFFICIENCY = 0.3
# A limit of so many times the top level's power may be in watts.
_RATIO_OF_WATTS = 20
# A greatest power of so many times the top level's is that of several thrusters.
_RATIO_OF_SEVERAL = 1.5


class ThrottleTable(NamedTuple):
    """Powers are in kW, at the input of the power processing unit (PPU).

    A limit that the file leaves out is that of all its levels. `levels` are those that the mode
    uses, by rising power, and `fit` is the file's own for the mode.
    """

    least: float
    most: float
    levels: list[Level]
    fit: Polynomials | None
    warnings: list[str]


def read_throttle_table(file: str, mode: str) -> ThrottleTable:
    """Messages follow the file's name."""
    text, _ = read_verbatim(file, _MOST_BYTES, "name a throttle table.")
    rows = read_rows(plain_marks_with_tabs(text))
    fit = _own_fit(rows, mode)
    if not (rows.levels or fit):
        raise ProblemError(
            f"has no throttle levels; each needs {LEVEL_FORM}, parted by commas, semicolons or "
            "tabs."
        )
    levels = _at_the_ppu(rows) if rows.levels else []
    least, most = _range(rows, [level.power for level in levels])
    return ThrottleTable(least, most, _best_levels(levels, mode), fit, rows.warnings)


def _own_fit(rows: Rows, mode: str) -> Polynomials | None:
    """The file has them in N and kg/s. Zeros stand for none."""
    thrust, flow = (rows.settings.get(f"{mode} {part}", []) for part in ("thrust", "mdot"))
    if any(thrust) and any(flow):
        return Polynomials([1e3 * term for term in thrust], [1e6 * term for term in flow])
    if any(thrust) or any(flow):
        rows.warnings.append(f"has only one of the two rows of a {mode} fit, which is not used.")
    return None


def _at_the_ppu(rows: Rows) -> list[LevelRow]:
    """EMTG takes a level's power as the thruster's own, whatever the column's heading says."""
    _check_isp(rows)
    unit, efficiency = _power_unit(rows), _ppu_efficiency(rows)
    return [level._replace(power=level.power * unit / efficiency) for level in rows.levels]


def _range(rows: Rows, powers: list[float]) -> tuple[float, float]:
    top = max(powers, default=math.inf)
    least = _limit(rows, LEAST_POWER, powers, default=min(powers, default=math.nan))
    most = _limit(rows, MOST_POWER, powers, default=top)
    if powers and most >= _RATIO_OF_SEVERAL * top:
        most = top
    if not math.isfinite(least + most):
        raise ProblemError("has a fit but no range for it; add PPU min power and max power.")
    if not 0 <= least <= most:
        raise ProblemError(f"has a range of power from {least:g} to {most:g} kW; check its limits.")
    return least, most


def _limit(rows: Rows, key: str, powers: list[float], default: float) -> float:
    """In kW. One far over the levels is in watts, unless the thruster could then never start."""
    if key not in rows.settings:
        return default
    (stated,) = rows.settings[key]
    if not powers or stated <= _RATIO_OF_WATTS * max(powers):
        return stated
    if key == MOST_POWER and stated / 1000 < min(powers):
        return stated
    rows.warnings.append(f"seems to give {key} in watts, and it is read as {stated / 1000:g} kW.")
    return stated / 1000


def _ppu_efficiency(rows: Rows) -> float:
    (value,) = rows.settings.get(EFFICIENCY, [1.0])
    if not 0 < value <= 100:
        raise ProblemError(f"has a PPU efficiency of {value:g}; give a share, or per cent.")
    return value / 100 if value > 1 else value


def _check_isp(rows: Rows) -> None:
    def implied(level: LevelRow) -> float:
        return 1e3 * level.thrust / level.flow / STANDARD_GRAVITY_M_S2

    def mismatch(level: LevelRow) -> float:
        return abs(implied(level) / level.isp - 1)

    worst = max(rows.levels, key=mismatch)
    found = f"an Isp of {worst.isp:g} s, but its thrust and flow give {implied(worst):.4g} s"
    if mismatch(worst) > _MOST_MISMATCH:
        raise ProblemError(f"gives {worst.label} {found}; they must be in mN and mg/s.")
    if mismatch(worst) > ROUNDING:
        rows.warnings.append(f"gives {worst.name} {found}. The thrust and flow are used.")


def _power_unit(rows: Rows) -> float:
    """In kW, judged from the power in each level's jet."""

    def jet_kw(level: LevelRow) -> float:
        return level.thrust**2 / (2e3 * level.flow)

    def fits(unit: float) -> bool:
        shares = (jet_kw(level) / (level.power * unit) for level in rows.levels)
        return all(_LEAST_EFFICIENCY < share <= 1 for share in shares)

    def oddness(level: LevelRow) -> float:
        return abs(math.log(jet_kw(level)) - math.log(_USUAL_EFFICIENCY * level.power))

    if fits(1.0):
        return 1.0
    if fits(1e-3):
        rows.warnings.append("gives its power in watts, and is read so.")
        return 1e-3
    worst = max(rows.levels, key=oddness)
    raise ProblemError(
        f"gives {worst.label} a power of {worst.power:g} kW, but its jet carries "
        f"{jet_kw(worst):.3g} kW; check the last column."
    )


def _best_levels(levels: list[LevelRow], mode: str) -> list[Level]:
    """As EMTG picks them: those that no level of as little power beats in thrust, or in Isp."""

    def merits(level: LevelRow) -> tuple[float, float]:
        return (level.thrust, level.isp) if mode == "high-thrust" else (level.isp, level.thrust)

    by_merit = sorted(levels, key=merits, reverse=True)
    best: list[LevelRow] = []
    for level in sorted(by_merit, key=lambda each: each.power):
        if not best or (level.power > best[-1].power and merits(level)[0] >= merits(best[-1])[0]):
            best.append(level)
    return [Level(level.power, level.thrust, level.flow) for level in best]
