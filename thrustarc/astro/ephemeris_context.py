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
from .state_sets import StateSet

# DE440's records for the Moon, in ET. On these its polynomials are met exactly.
_RECORD, _A_BOUNDARY = 4 * DAY_S, -43200.0
_LEAST_ERROR_KM, _POSITION_ERROR, _STATE_ERROR = 1e-6, 2e-13, 1e-10
_MOST_RECORDS = 4096


@dataclass(frozen=True, eq=False)
class EphemerisContext:
    """Time zero is the ET `epoch`. Data are read from `first` to `last`, also in ET.

    Positions are from `center`, in J2000 axes.
    """

    center: str | None
    kernels: tuple[str, ...]
    scales: Scales
    epoch: float
    first: float
    last: float

    def et(self, time: float) -> float:
        return self.epoch + time * self.scales.time_s

    def states(self, body: str | int, ets: Array, kernels: tuple[str, ...] = ()) -> Array:
        """Straight from the kernels, in km and km/s."""
        return spice.states(body, self._center, ets, self.kernels + kernels)

    def position(self, body: str, time: SX) -> SX:
        if body == self._center:
            return SX.zeros(3)
        edges = [(et - _A_BOUNDARY) / _RECORD for et in (self.first, self.last)]
        records = math.floor(edges[0]), math.floor(edges[1]) + 1
        table = _positions(body, self._center, self.kernels, *records, self.scales.length_km)
        return table.at(time, self.epoch, self.scales.time_s)

    def state_set(self, states: Callable[[Array], Array]) -> StateSet:
        """The one that has these `states`, in km and km/s, at each ET."""
        unit = self.scales.state[:6]
        ends = states(np.array([self.first, self.last])) / unit
        if self.first == self.last:
            return StateSet.point(ends[0])
        sizes = np.repeat(np.linalg.norm(ends[0].reshape(2, 3), axis=1), 3)
        breaks = np.linspace(self.first, self.last, 2 + int((self.last - self.first) / _RECORD / 4))
        table = Table.fit(
            lambda ets: states(ets) / unit, breaks, _STATE_ERROR * sizes, _MOST_RECORDS
        )
        time = SX.sym("t")
        state = table.at(time, self.epoch, self.scales.time_s)
        return StateSet(ca.Function("state", [SX.sym("free", 0), time], [state]))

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
    body: str, center: str, kernels: tuple[str, ...], first: int, last: int, unit_km: float
) -> Table:
    breaks = _A_BOUNDARY + _RECORD * np.arange(first, last + 1)
    state = spice.states(body, center, breaks[:1], kernels)[0]
    # Far from J2000, the rounding of the date itself moves a body.
    jitter = 4 * np.linalg.norm(state[3:]) * np.spacing(np.abs(breaks).max())
    tolerance = max(_LEAST_ERROR_KM, _POSITION_ERROR * np.linalg.norm(state[:3]), jitter)
    return Table.fit(
        lambda ets: spice.states(body, center, ets, kernels)[:, :3] / unit_km,
        breaks,
        float(tolerance) / unit_km,
        64 * (last - first),
    )
