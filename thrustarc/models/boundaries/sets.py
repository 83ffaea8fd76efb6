"""One end of a leg as methods see it: where, when and with what mass it may be met."""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass, replace
from typing import Self

import casadi as ca
import numpy as np
from casadi import SX

from ...astro.state_sets import StateSet
from ...engine import Evaluator
from ...support.arrays import Array
from ..dynamics.periodic import PeriodicOrbit
from ..dynamics.periodic.real_orbit import RealOrbit
from .targets import Target


@dataclass(frozen=True, eq=False, kw_only=True)
class BoundarySet(StateSet):
    """States that may be met at any time in `window`.

    `mass` is a function of the free variables, or `None` where this end sets no mass. `orbit` is
    the periodic orbit that the states trace, if they do, `real_orbit` its like among the real
    bodies, and `target` the elements that they fix,
    if they are every point of some conics. `warnings` arose while its data were read.
    """

    window: tuple[float, float] = (-math.inf, math.inf)
    mass: ca.Function | None = None
    orbit: PeriodicOrbit | None = None
    real_orbit: RealOrbit | None = None
    target: Target | None = None
    warnings: tuple[str, ...] = ()

    @classmethod
    def over(cls, states: StateSet) -> Self:
        return cls(states.state, states.variables)

    def with_mass(self, mass: float | None) -> Self:
        """One mass, or none, whatever the free variables."""
        if mass is None:
            return replace(self, mass=None)
        return replace(self, mass=ca.Function("mass", [SX.sym("free", self.size)], [SX(mass)]))

    def mass_at(self, free: Array) -> float | None:
        return None if self.mass is None else float(self.mass(free))

    @functools.cached_property
    def mass_varies(self) -> bool:
        return self.mass is not None and bool(self.mass.jac_sparsity(0, 0).nnz())

    def later(self, delay: float) -> Self:
        window = self.window[0] - delay, self.window[1] - delay
        return replace(super().later(delay), window=window)

    def nearest(self, state: Array) -> Array:
        """A mass in `state` counts too, where the free variables decide one."""
        if len(state) < 7 or not self.mass_varies:
            return super().nearest(state)
        return self._fit(np.asarray(state[:7]), self._with_mass_and_slopes)

    @functools.cached_property
    def _with_mass_and_slopes(self) -> Evaluator:
        assert self.mass is not None
        free, time = SX.sym("free", self.size), SX.sym("t")
        state = ca.vertcat(self.state(free, time), self.mass(free))
        return Evaluator.of([free, time], [state, ca.jacobian(state, free)])
