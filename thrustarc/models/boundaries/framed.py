"""Ends that are stated from a `center`, in the axes of a `frame`."""

from __future__ import annotations

import functools
from dataclasses import dataclass, field

import casadi as ca
from casadi import SX

from ...astro.bodies import BODIES, SYSTEMS
from ...astro.ephemeris_context import EphemerisContext
from ...astro.frames import FRAMES, equator_axes, to_j2000
from ...astro.state_sets import FreeVariable
from ...support import checks
from ...support.errors import ProblemError, located
from ...support.units import Scales
from ..dynamics.base import AboutOneBody, Dynamics
from ..dynamics.cr3bp import CR3BP, ROLES
from .base import Boundary, require_dates
from .sets import BoundarySet


@dataclass(frozen=True, eq=False, repr=False)
class Framed(Boundary):
    """An end that may be stated about another body, or in other axes.

    Args:
        center: The body that it is stated from. By default, the model's origin.
        frame: Its axes: "equatorial", "ecliptic", "body", or on its own date those of a system's
            CR3BP, such as "Earth-Moon". By default, the model's.
    """

    beside = (*Boundary.beside, "center", "frame")

    center: str | None = field(default=None, kw_only=True)
    frame: str | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        for key, choices in {"center": (*BODIES, *ROLES), "frame": (*FRAMES, *SYSTEMS)}.items():
            if (value := getattr(self, key)) is not None:
                checks.settle(self, **{key: checks.choice(value, key, choices)})

    def is_off_center(self, dynamics: Dynamics) -> bool:
        return self.center not in (None, dynamics.central_body)

    def warnings(self, dynamics: Dynamics, ephemerides: EphemerisContext | None) -> list[str]:
        body = self.center or dynamics.central_body
        if isinstance(dynamics, CR3BP):
            note = 'frame is "body", which in the CR3BP is the plane of the two bodies\' orbit.'
            return [note] if self.frame else []
        if self.frame or ephemerides is None or body in (None, "Earth"):
            return []
        if not self._may_mean_other_axes(str(body)):
            return []
        usual, plane = ("ecliptic", "the ecliptic") if body == "Sun" else ("body", "its own")
        return [
            f"frame is missing, so this orbit about {body} is read against the Earth's equator. "
            f'If it was given against {plane}, add frame = "{usual}"; if not, frame = "equatorial".'
        ]

    def _may_mean_other_axes(self, body: str) -> bool:
        return False

    def _axes(
        self,
        dynamics: Dynamics,
        ephemerides: EphemerisContext | None,
        time: SX | None = None,
    ) -> SX:
        """Those of `frame`, in the model's: at `time`, or else on this end's earliest date."""
        if self.frame is None or (self.frame == "body" and isinstance(dynamics, CR3BP)):
            return SX.eye(3)
        if not isinstance(dynamics, AboutOneBody):
            raise ProblemError(
                f'frame is "{self.frame}", but the {dynamics.model} model has axes of its own; '
                "leave it out."
            )
        body = self.center or dynamics.central_body
        if self.frame in SYSTEMS:
            dates = require_dates(ephemerides, "frame")
            then = SX((dates.first - dates.epoch) / dates.scales.time_s) if time is None else time
            primary, secondary = (dates.state(name, then) for name in SYSTEMS[self.frame])
            offset, drift = ca.vertsplit(secondary - primary, 3)
            axes = offset, ca.cross(ca.cross(offset, drift), offset), ca.cross(offset, drift)
            return ca.horzcat(*(axis / ca.norm_2(axis) for axis in axes))
        if self.frame == "body":
            et = None if ephemerides is None else SX(ephemerides.first)
            if ephemerides is not None and time is not None:
                et = ephemerides.epoch + time * ephemerides.scales.time_s
            if self.is_off_center(dynamics):
                return equator_axes(body, SX(0) if et is None else et)
            return dynamics.equator(et)
        if ephemerides is None and dynamics.zonal_terms and body not in (None, "Earth"):
            raise ProblemError(
                f'frame is "{self.frame}", but with j2 and no date the z axis is the pole of '
                f'{body}; add an epoch, or use frame = "body".'
            )
        return ca.sparsify(SX(to_j2000(self.frame)))

    def _in_model(
        self,
        state: SX,
        dynamics: Dynamics,
        scales: Scales,
        ephemerides: EphemerisContext | None,
        free: SX,
        variables: tuple[FreeVariable, ...] = (),
    ) -> BoundarySet:
        """From a non-dimensional state that is relative to `center`, in the axes of `frame`."""
        time, origin = SX.sym("t"), SX(6, 1)
        if isinstance(dynamics, CR3BP) and self.center is not None:
            origin[:3] = dynamics.attractor(self.center).position
        elif self.center in ROLES:
            raise ProblemError(f'center is "{self.center}", as only in the CR3BP; name the body.')
        elif self.is_off_center(dynamics):
            dates = require_dates(ephemerides, "center")
            with located("center: "):
                path = dates.state_set(functools.partial(dates.states, str(self.center)))
            origin = path.state(SX(0, 1), time)
        # An orbit about the origin is held still, so that it stays a target for guidance.
        axes = self._axes(dynamics, ephemerides, time if ca.depends_on(origin, time) else None)
        placed = origin + ca.vertcat(axes @ state[:3], axes @ state[3:])
        return BoundarySet(ca.Function("state", [free, time], [ca.densify(placed)]), variables)
