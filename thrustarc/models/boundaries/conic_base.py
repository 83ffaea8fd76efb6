"""What all sets of orbital elements share: their body, their free variables, and mean elements."""

from __future__ import annotations

import math
from abc import abstractmethod
from dataclasses import dataclass, field, replace

import casadi as ca
import numpy as np
from casadi import SX

from ...astro.ephemeris_context import EphemerisContext
from ...astro.mean_elements import osculating_state
from ...astro.state_sets import FreeVariable
from ...support import checks
from ...support.errors import ProblemError
from ...support.units import SPEED, Quantity, Scales
from ..dynamics.base import AboutOneBody, Dynamics
from .framed import Framed
from .sets import BoundarySet
from .targets import Target


class FreeVariables:
    """Collects the free variables of a boundary as its expression is built."""

    def __init__(self) -> None:
        self.symbols = SX(0, 1)
        self.variables: tuple[FreeVariable, ...] = ()

    def free(self, variable: FreeVariable) -> SX:
        self.variables += (variable,)
        self.symbols = ca.vertcat(self.symbols, symbol := SX.sym(variable.name))
        return symbol

    def number(self, name: str, value: float | None) -> SX:
        return self.free(FreeVariable(name)) if value is None else SX(value)

    def angle(self, name: str, value: Quantity, limit: float = math.inf) -> SX:
        if value is not None:
            return SX(value.m_as("rad"))
        return self.free(FreeVariable(name, 0.0, -limit, limit, is_angle=math.isinf(limit)))

    def size(self) -> SX:
        return ca.exp(self.free(FreeVariable("log_p")))


@dataclass(frozen=True, eq=False, repr=False)
class Conic(Framed):
    """Elements are osculating, unless they are `mean` ones under the J2 that the model has."""

    mean: bool | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.mean is not None:
            checks.settle(self, mean=checks.flag(self.mean, "mean") or None)

    @abstractmethod
    def _conic(
        self, free: FreeVariables, radius_km: float, unit_km: float
    ) -> tuple[SX, Target | None]:
        """The state for a GM of one, and what guidance may aim at."""

    @abstractmethod
    def _size_km(self, radius_km: float) -> float | None: ...

    def size_km(self, dynamics: Dynamics) -> float | None:
        radius = self._body(dynamics)[1]
        return None if self.is_off_center(dynamics) else self._size_km(radius)

    def warnings(self, dynamics: Dynamics, ephemerides: EphemerisContext | None) -> list[str]:
        found = super().warnings(dynamics, ephemerides)
        if self.mean and not self._j2(dynamics):
            found.append(
                f"{self.key}.mean changes nothing, as the model gives this orbit's body no J2; "
                "only the central body can have one, by dynamics.j2."
            )
        return found

    def boundary_set(
        self, dynamics: Dynamics, scales: Scales, ephemerides: EphemerisContext | None
    ) -> BoundarySet:
        (gm, radius), free = self._body(dynamics), FreeVariables()
        if self.is_off_center(dynamics):
            # A size that is free starts at this unit.
            unit = 3 * radius or scales.length_km / 100
            state, target = self._conic(free, radius, unit)[0], None
            state *= np.repeat([unit / scales.length_km, (gm / unit) ** 0.5 / scales.of(SPEED)], 3)
            state[3:] -= dynamics.spin * ca.vertcat(-state[1], state[0], 0)
        else:
            assert isinstance(dynamics, AboutOneBody)
            state, target = self._conic(free, radius, scales.length_km)
            axes = self._axes(dynamics, ephemerides)
            if self.mean and (j2 := self._j2(dynamics)):
                self._require_ellipse(state, free)
                et = None if ephemerides is None else SX(ephemerides.first)
                pole, strength = dynamics.equator(et)[:, 2], j2 * (radius / scales.length_km) ** 2
                # Guidance steers osculating elements, so it has no target here.
                state, target = osculating_state(state, strength, axes.T @ pole), None
            if target is not None and self.frame is not None:
                target = replace(target, frame=ca.evalf(axes).full())
        placed = self._in_model(state, dynamics, scales, ephemerides, free.symbols, free.variables)
        return replace(placed, target=target)

    def _body(self, dynamics: Dynamics) -> tuple[float, float]:
        """The GM in km^3/s^2 and the radius in km of what is orbited."""
        if self.center is not None:
            return dynamics.gm_and_radius(self.center)
        if isinstance(dynamics, AboutOneBody):
            return dynamics.gm_km3_s2, dynamics.radius_km
        raise ProblemError(
            f"{self.key} needs the two-body or ephemeris model, or in the CR3BP a center; "
            "add one, or give a state or a periodic orbit."
        )

    def _j2(self, dynamics: Dynamics) -> float:
        if self.is_off_center(dynamics) or not isinstance(dynamics, AboutOneBody):
            return 0.0
        return next(iter(dynamics.zonal_terms), 0.0)

    def _require_ellipse(self, state: SX, free: FreeVariables) -> None:
        start = BoundarySet.of(free.symbols, state, free.variables)
        position, velocity = np.split(start.at(start.start), 2)
        if not velocity @ velocity * np.linalg.norm(position) < 2 - 1e-12:
            raise ProblemError(
                f"{self.key}.mean is for ellipses, and this orbit is open; remove it."
            )
