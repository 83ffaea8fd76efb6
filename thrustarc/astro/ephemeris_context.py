"""Where bodies are over the dates of one transfer, as CasADi expressions of its time."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass

import casadi as ca
import numpy as np
from casadi import SX

from ..engine.tables import Table
from ..support.arrays import Array
from ..support.errors import ProblemError
from ..support.units import DAY_S, Scales
from . import spice
from .accuracy import MOST_ERROR, NOTABLE_ERROR, error_text, sizes_of
from .readers.spk import version_of
from .state_sets import StateSet
from .time_scales import utc_at

# DE440's records for the Moon, in ET. On these its polynomials are met exactly.
RECORD_S, _A_BOUNDARY = 4 * DAY_S, -43200.0
_LEAST_ERROR_KM, _POSITION_ERROR, _STATE_ERROR = 1e-6, 2e-13, 1e-10
# A satellite needs several records for each turn. The most bounds the memory, at some years of one.
_RECORDS_A_RADIAN, _MOST_RECORDS = 1.5, (4096, 2**17)
_NARROW = "narrow the epoch, or the bounds of the duration."


@dataclass(frozen=True, eq=False)
class EphemerisContext:
    """Time zero is the ET `epoch`. Data are read from `first` to `last`, also in ET.

    Positions are from `center`, in J2000 axes. Where these are the dates of one end, `horizon` is
    the last of the whole transfer.
    """

    center: str | None
    kernels: tuple[str, ...]
    scales: Scales
    epoch: float
    first: float
    last: float
    horizon: float | None = None

    def et(self, time: float) -> float:
        return self.epoch + time * self.scales.time_s

    def states(self, body: str | int, ets: Array, kernels: tuple[str, ...] = ()) -> Array:
        """Straight from the kernels, in km and km/s."""
        return spice.states(body, self._center, ets, self.kernels + kernels)

    def position(self, body: str, time: SX) -> SX:
        if body == self._center:
            return SX.zeros(3)
        edges = [(et - _A_BOUNDARY) / RECORD_S for et in (self.first, self.last)]
        records = math.floor(edges[0]), math.floor(edges[1]) + 1
        versions, unit = tuple(map(version_of, self.kernels)), self.scales.length_km
        table = _positions(body, self._center, self.kernels, versions, *records, unit)
        return table.at(time, self.epoch, self.scales.time_s)

    def state(self, body: str, time: SX) -> SX:
        """Its `position`, and the rate of that."""
        clock = SX.sym("t")
        position = self.position(body, clock)
        return ca.substitute(ca.vertcat(position, ca.jacobian(position, clock)), clock, SX(time))

    def state_set(self, states: Callable[[Array], Array]) -> StateSet:
        """The one that has these `states`, in km and km/s, at each ET."""
        return self.fit(states)[0]

    def fit(self, states: Callable[[Array], Array]) -> tuple[StateSet, list[str]]:
        """As `state_set`, with a warning if the fit is only fair. A poor one is refused."""
        unit, ends = self.scales.state[:6], states(np.array([self.first, self.last]))
        if self.first == self.last:
            return StateSet.point(ends[0] / unit), []
        breaks = np.linspace(
            self.first, self.last, 2 + int((self.last - self.first) / RECORD_S / 4)
        )
        distance, speed = sizes = sizes_of(ends)[0]
        share = max(_STATE_ERROR, _jitter_s(breaks) * speed / distance)
        tolerance = share * np.repeat(sizes, 3) / unit
        radians = (self.last - self.first) * speed / distance
        most_records = int(np.clip(_RECORDS_A_RADIAN * radians, *_MOST_RECORDS))
        table = Table.fit(lambda ets: states(ets) / unit, breaks, tolerance, most_records)
        errors = sizes_of(table.errors * unit, 0.0)
        shares = (errors / sizes_of(ends).max(axis=0)).max(axis=1)
        worst = f"{error_text(errors[shares.argmax()])} near {_worst_date(table, shares)}"
        if not shares.max() <= MOST_ERROR:
            raise ProblemError(
                f"its states from {utc_at(self.first)[:16]} to {utc_at(self.last)[:16]} cannot be "
                f"fitted: the fit is off by {worst}. There is a manoeuvre or a jump there, or the "
                f"dates span too many orbits; {_NARROW}"
            )
        time = SX.sym("t")
        state = table.at(time, self.epoch, self.scales.time_s)
        warnings = []
        if shares.max() > NOTABLE_ERROR:
            warnings.append(f"the fit to its states is off by up to {worst}; for better, {_NARROW}")
        return StateSet(ca.Function("state", [SX.sym("free", 0), time], [state])), warnings

    locus = state_set  # its released name

    @property
    def _center(self) -> str:
        if self.center is None:
            raise ProblemError(
                "dates need a known central body; use the ephemeris model, or two-body with body."
            )
        return self.center


@functools.lru_cache(maxsize=64)
def _positions(
    body: str,
    center: str,
    kernels: tuple[str, ...],
    _versions: tuple[object, ...],
    first: int,
    last: int,
    unit_km: float,
) -> Table:
    breaks = _A_BOUNDARY + RECORD_S * np.arange(first, last + 1)
    distance, speed = sizes_of(spice.states(body, center, breaks[:1], kernels))[0]
    tolerance = max(_LEAST_ERROR_KM, _POSITION_ERROR * distance, speed * _jitter_s(breaks))
    table = Table.fit(
        lambda ets: spice.states(body, center, ets, kernels)[:, :3] / unit_km,
        breaks,
        float(tolerance) / unit_km,
        64 * (last - first),
    )
    errors = np.linalg.norm(table.errors, axis=1) * unit_km
    if not errors.max() <= NOTABLE_ERROR * distance:
        raise ProblemError(
            f"{body} cannot be fitted: near {_worst_date(table, errors)} the fit is off by "
            f"{errors.max():.3g} km, as where two kernels that disagree meet; use one that covers "
            "the dates of the transfer and four days to either side."
        )
    return table


def _jitter_s(ets: Array) -> float:
    """Far from J2000, the rounding of the date itself moves a body."""
    return float(4 * np.spacing(np.abs(ets).max()))


def _worst_date(table: Table, errors: Array) -> str:
    return utc_at(table.start + table.width * (int(errors.argmax()) + 0.5))[:16]
