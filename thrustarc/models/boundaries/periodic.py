"""A periodic orbit as one end of a transfer."""

from __future__ import annotations

import functools
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, Self

from ...astro.bodies import SYSTEMS
from ...astro.ephemeris_context import EphemerisContext
from ...astro.epochs import Epoch, Window
from ...support import checks, units
from ...support.errors import ProblemError, located
from ...support.units import LENGTH, TIME, Quantity, Scales
from ..dynamics.base import Dynamics
from ..dynamics.bicircular import Bicircular
from ..dynamics.cr3bp import CR3BP, bare_state
from ..dynamics.ephemeris import Ephemeris
from ..dynamics.periodic.family import OrbitFamily
from ..dynamics.periodic.orbit import PeriodicOrbit
from ..dynamics.periodic.real_orbit import real_orbit, size_about
from .base import Boundary, following, require_dates
from .sets import BoundarySet

# The Moon's eccentricity and the Sun move a steady orbit by under half of this share of its size.
_NOTABLE_STRAY = 0.2
_OF_THE_SHAPE = ("family", "state", "point", "branch", "period", "jacobi", "amplitude")
_OF_A_REAL_ORBIT = ("system", "phase", "phase_epoch", "span")


@dataclass(frozen=True, eq=False, repr=False)
class Periodic(Boundary):
    """An end at any phase of a periodic orbit of the CR3BP.

    Give a `state` and a `period`, which are corrected until the orbit closes. Or give a `family`,
    and one of `period`, `jacobi` and `amplitude`. In the ephemeris model it is the ballistic path
    that stays near that orbit, and is met wherever that is on the date.

    Args:
        family: "lyapunov", "vertical", "halo", "nrho" or "dro".
        state: Six non-dimensional numbers.
        point: "L1", "L2" or "L3", for all families but "dro".
        branch: For halos, "north" or "south".
        period: A time, or a non-dimensional number.
        jacobi: The Jacobi constant.
        amplitude: The greatest distance from the xy plane; for a planar orbit, half its reach along
            x.
        system: In the ephemeris model: that of the CR3BP, such as "Earth-Moon".
        phase: There, the fraction of its period that has passed at `phase_epoch`. By default, zero.
        phase_epoch: A date. By default, that of the earliest departure.
        span: The `min` and `max` date between which it is closed. By default, the transfer's.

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
    system: str | None = None
    phase: float | None = None
    phase_epoch: Any = None
    span: Any = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if not checks.is_number(self.period):
            checks.settle(self, period=units.optional(self.period, TIME, "period", "positive"))
        checks.settle(
            self, amplitude=units.optional(self.amplitude, LENGTH, "amplitude", "positive")
        )
        if self.system is not None:
            checks.settle(self, system=checks.choice(self.system, "system", SYSTEMS))
        if self.phase is not None:
            checks.settle(self, phase=checks.number(self.phase, "phase", 0, 1))
        if self.phase_epoch is not None:
            checks.settle(self, phase_epoch=Epoch(self.phase_epoch, "phase_epoch"))
        if not isinstance(self.span, Window | None):
            checks.settle(self, span=checks.build(Window, self.span, "span"))
        if self.state is None and self.family is None:
            raise ProblemError("state is missing; give state and period, or a family.")
        if self.state is not None:
            checks.settle(self, state=bare_state(self.state))
            if others := sorted(
                self.entries().keys() - {"state", "period", *_OF_A_REAL_ORBIT, *self.beside}
            ):
                raise ProblemError(f"{others[0]} is given beside state; keep one of them.")
            if self.period is None:
                raise ProblemError("period is missing; add it beside state.")

    def orbit(self, dynamics: CR3BP) -> PeriodicOrbit:
        """In the bicircular model, it is the orbit that there would be with no Sun."""
        shape = Periodic(**{key: getattr(self, key) for key in _OF_THE_SHAPE})
        with located("periodic."):
            return _orbit(
                shape, dynamics.without_sun if isinstance(dynamics, Bicircular) else dynamics
            )

    def size_km(self, dynamics: Dynamics) -> float | None:
        if not isinstance(dynamics, Ephemeris) or self.system is None:
            return None
        return size_about(dynamics.center, self.orbit(CR3BP(self.system)))

    def on_dates(self, dates: EphemerisContext) -> Self:
        """With the defaults that those of its transfer give it, so that it keeps its path."""
        if self.system is None:
            return self
        epoch, last = (Epoch.from_et(et) for et in (dates.epoch, dates.horizon or dates.last))
        return replace(
            self,
            phase_epoch=self.phase_epoch or epoch,
            span=self.span or Window(min=epoch, max=last),
        )

    def boundary_set(
        self, dynamics: Dynamics, scales: Scales, ephemerides: EphemerisContext | None
    ) -> BoundarySet:
        if isinstance(dynamics, Ephemeris):
            return self._among_real_bodies(dynamics, require_dates(ephemerides, "periodic"))
        if not isinstance(dynamics, CR3BP):
            raise ProblemError(
                "periodic needs the cr3bp or ephemeris model; give elements or a state."
            )
        for key in _OF_A_REAL_ORBIT:
            if getattr(self, key) is not None:
                raise ProblemError(f"periodic.{key} is only for the ephemeris model; remove it.")
        orbit = self.orbit(dynamics)
        return replace(BoundarySet.over(orbit.state_set), orbit=orbit)

    def _among_real_bodies(self, model: Ephemeris, dates: EphemerisContext) -> BoundarySet:
        if self.system is None:
            raise ProblemError('periodic.system is missing; add one, such as "Earth-Moon".')
        for name in set(SYSTEMS[self.system]) - {model.center, *(model.third_bodies or ())}:
            raise ProblemError(f"periodic.system needs the pull of {name}; add it to third_bodies.")
        orbit, own = self.orbit(CR3BP(self.system)), self.on_dates(dates)
        ets = (each.et for each in (own.phase_epoch, own.span.min, own.span.max))
        with located("periodic: "):
            real = real_orbit(model, orbit, self.phase or 0.0, *ets)
        warning = (
            f"its real path strays from the CR3BP's orbit by {real.stray:.0%} of its size, as "
            "one near a resonance does; change its period a little for a steadier one."
        )
        warnings = [warning] * (real.stray > _NOTABLE_STRAY)
        return replace(following(real.states, dates, "periodic", warnings), real_orbit=real)


@functools.lru_cache(maxsize=64)
def _orbit(given: Periodic, dynamics: CR3BP) -> PeriodicOrbit:
    if given.family is None:
        return PeriodicOrbit.near(dynamics, given.state, given.period)
    family = OrbitFamily(dynamics, given.family, point=given.point, branch=given.branch)
    return family.member(period=given.period, jacobi=given.jacobi, amplitude=given.amplitude)
