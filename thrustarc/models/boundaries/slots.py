"""An end that is at rest over one longitude of the Earth."""

from __future__ import annotations

from dataclasses import dataclass

import casadi as ca
from casadi import SX

from ...astro.earth_rotation import SPIN_RAD_S, earth_fixed_axes
from ...astro.ephemeris_context import EphemerisContext
from ...astro.state_sets import FreeVariable
from ...support import checks, units
from ...support.errors import ProblemError
from ...support.units import ANGLE, Quantity, Scales
from ..dynamics.base import AboutOneBody, Dynamics
from .base import Boundary, require_dates
from .sets import BoundarySet

# Further from the equator, a craft that is at rest is on no orbit like a geostationary one.
_WIDEST_BOX_DEG = 10


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Slot(Boundary):
    """An end that is geostationary: at rest in the Earth's body-fixed axes of date.

    Args:
        longitude: An angle, east of Greenwich, such as "19.2 deg".
        box: An angle by which it may be off that longitude, and off the equator.
        held: Whether it must stay in that box from the departure on.

    Raises:
        ProblemError: A value is missing, out of range or of the wrong kind.
    """

    key = "slot"

    longitude: Quantity
    box: Quantity = None
    held: bool | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.settle(
            self,
            longitude=units.quantity(self.longitude, ANGLE, "longitude"),
            box=units.optional(self.box, ANGLE, "box", "not negative"),
        )
        if self.held is not None:
            checks.settle(self, held=checks.flag(self.held, "held") or None)
        if self.held and not (self.box is not None and self.box.m):
            raise ProblemError('held needs a box; add one, such as "0.05 deg".')
        if abs(self.longitude.m_as("deg")) > 360:
            raise ProblemError("longitude must be from -360 to 360 deg.")
        if self.box is not None and self.box.m_as("deg") > _WIDEST_BOX_DEG:
            raise ProblemError(f"box must be at most {_WIDEST_BOX_DEG} deg.")

    def size_km(self, dynamics: Dynamics) -> float:
        """The radius at which the model's gravity, with any J2, balances the Earth's spin."""
        if not isinstance(dynamics, AboutOneBody) or dynamics.central_body != "Earth":
            raise ProblemError(
                "slot needs a two-body or ephemeris model about the Earth; state that as dynamics."
            )
        radius = (dynamics.gm_km3_s2 / SPIN_RAD_S**2) ** (1 / 3)
        j2 = next(iter(dynamics.zonal_terms), 0.0)
        return float(radius * (1 + 1.5 * j2 * (dynamics.radius_km / radius) ** 2) ** (1 / 3))

    def boundary_set(
        self, dynamics: Dynamics, scales: Scales, ephemerides: EphemerisContext | None
    ) -> BoundarySet:
        radius, epoch = self.size_km(dynamics), require_dates(ephemerides, "slot").epoch
        box = 0.0 if self.box is None else float(self.box.m_as("rad"))
        names = ("east", "north") if box else ()
        free, time = SX.sym("free", len(names)), SX.sym("t")
        east, north = ca.vertsplit(free) if box else (0.0, 0.0)
        east += self.longitude.m_as("rad")
        over = ca.vertcat(ca.cos(north) * ca.cos(east), ca.cos(north) * ca.sin(east), ca.sin(north))
        position = earth_fixed_axes(epoch, time * scales.time_s) @ over * radius / scales.length_km
        state = ca.vertcat(position, ca.jacobian(position, time))
        variables = tuple(FreeVariable(name, 0.0, -box, box, is_range=True) for name in names)
        return BoundarySet(ca.Function("state", [free, time], [state], {"cse": True}), variables)
