"""A periodic orbit as one end of a transfer."""

from __future__ import annotations

import functools
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

from ...astro.ephemeris_context import EphemerisContext
from ...support import checks, units
from ...support.errors import ProblemError, located
from ...support.units import LENGTH, TIME, Quantity, Scales
from ..dynamics.base import Dynamics
from ..dynamics.cr3bp import CR3BP, bare_state
from ..dynamics.periodic.family import OrbitFamily
from ..dynamics.periodic.orbit import PeriodicOrbit
from .base import Boundary
from .sets import BoundarySet


@dataclass(frozen=True, eq=False, repr=False)
class Periodic(Boundary):
    """An end at any phase of a periodic orbit of the CR3BP.

    Give a `state` and a `period`, which are corrected until the orbit closes. Or give a `family`,
    and one of `period`, `jacobi` and `amplitude`.

    Args:
        family: "lyapunov", "vertical", "halo", "nrho" or "dro".
        state: Six non-dimensional numbers.
        point: "L1", "L2" or "L3", for all families but "dro".
        branch: For halos, "north" or "south".
        period: A time, or a non-dimensional number.
        jacobi: The Jacobi constant.
        amplitude: The greatest distance from the xy plane; for a planar orbit, half its reach along
            x.

    Raises:
        ProblemError: A value is missing, out of range or of the wrong kind.
    """

    key = "periodic"

    family: str | None = None
    _: KW_ONLY
    state: Any = None
    point: str | None = None
    branch: str | None = None
    period: float | Quantity = None
    jacobi: float | None = None
    amplitude: Quantity = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if not checks.is_number(self.period):
            checks.settle(self, period=units.optional(self.period, TIME, "period", "positive"))
        checks.settle(
            self, amplitude=units.optional(self.amplitude, LENGTH, "amplitude", "positive")
        )
        if self.state is None and self.family is None:
            raise ProblemError("state is missing; give state and period, or a family.")
        if self.state is not None:
            checks.settle(self, state=bare_state(self.state))
            if others := sorted(self.entries().keys() - {"state", "period", *self.beside}):
                raise ProblemError(f"{others[0]} is given beside state; keep one of them.")
            if self.period is None:
                raise ProblemError("period is missing; add it beside state.")

    def orbit(self, dynamics: CR3BP) -> PeriodicOrbit:
        return _orbit(self, dynamics)

    def boundary_set(
        self, dynamics: Dynamics, scales: Scales, ephemerides: EphemerisContext | None
    ) -> BoundarySet:
        if not isinstance(dynamics, CR3BP):
            raise ProblemError("periodic needs the cr3bp model; give elements or a state.")
        with located("periodic."):
            orbit = self.orbit(dynamics)
        return replace(BoundarySet.over(orbit.state_set), orbit=orbit)


@functools.lru_cache(maxsize=64)
def _orbit(given: Periodic, dynamics: CR3BP) -> PeriodicOrbit:
    if given.family is None:
        return PeriodicOrbit.near(dynamics, given.state, given.period)
    family = OrbitFamily(dynamics, given.family, point=given.point, branch=given.branch)
    return family.member(period=given.period, jacobi=given.jacobi, amplitude=given.amplitude)
