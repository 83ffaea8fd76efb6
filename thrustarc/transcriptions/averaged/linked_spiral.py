"""A spiral as one leg of a mission, from its own rough optimum."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import casadi as ca
import numpy as np
from casadi import SX

from ...models import BoundarySet
from ...models.phases import Phase
from ...solvers.settings import SolveSettings
from ...support.arrays import Array
from ..optimizer import Block
from .ends import End, wrapped
from .mean_path import MeanPath
from .optimum import Optimum
from .orbit import SLOW, slow_elements
from .phase import SpiralPhase, SpiralSolution, any_orbit
from .spiral import SpiralSolver
from .transcription import Elements, Settings

_NEAR_BARRIER = 1e-5
# The junctions lie in flat, curved valleys of the cost, which only short steps can follow.
_DAMPING = 1e-3
_LINEARIZATION_ERROR = 2e-3


@dataclass(frozen=True, eq=False, kw_only=True)
class LinkedSpiral(SpiralPhase):
    """It starts from a `path` with some `settings`. A link decides each end that `is_linked`."""

    path: MeanPath
    settings: Settings
    is_linked: tuple[bool, ...]

    @classmethod
    def of(
        cls,
        phase: Phase,
        alone: SpiralSolver,
        rough: Optimum,
        sets: tuple[BoundarySet | None, BoundarySet | None],
    ) -> LinkedSpiral:
        """`alone` has found the `rough` optimum between a first guess of its ends.

        Each of `sets` has the states that one end may have, or is `None` where a link decides that.
        """
        system, path, ends = alone.model.system, rough.path, []
        for side, stated in enumerate(sets):
            time = path.delay + side * path.duration
            own = alone.ends[side]
            if stated is None:
                ends.append(End(system, any_orbit(system), own.at(path.free[side], time)))
                # Its place on the orbit is not the spiral's to choose.
                ends[-1].phase = None
            else:
                state = own.boundary.when(time).at(path.free[side])
                ends.append(End(system, stated.when(time), stated.when(time).nearest(state)))
        # The links bound the times.
        model = alone.model.for_problem(alone.model.problem.with_durations(0.0, math.inf))
        is_linked = tuple(each is None for each in sets)
        may_dip = {*rough.settings.floor_at, *np.flatnonzero(is_linked).tolist()}
        return cls(
            phase,
            Elements(model, (ends[0], ends[1])),
            alone.nearest.delta_v,
            phase.problem.ends.departure.mass_varies,
            path=replace(path, free=(ends[0].boundary.start, ends[1].boundary.start)),
            settings=replace(rough.settings, floor_at=tuple(may_dip), barrier=_NEAR_BARRIER),
            is_linked=is_linked,
        )

    def ending_at(self, state: Array) -> LinkedSpiral:
        """With the end of its path, which a link decides, moved to a state on the same orbit."""
        coordinates = self.elements.model.system.convert(0.0, state[None])[0]
        slow = ca.evalf(slow_elements(SX(coordinates))).full()[:, 0]
        first, last = self.path.free
        longitude = last[SLOW] + wrapped(coordinates[SLOW] - last[SLOW])
        return replace(self, path=replace(self.path, free=(first, np.append(slow, longitude))))

    def first_block(self) -> Block[SpiralSolution]:
        return self.block(self.path, self.settings, self.solve_settings(self.settings))

    def block(
        self, path: MeanPath, settings: Settings, solve: SolveSettings
    ) -> Block[SpiralSolution]:
        damping = solve.damping or _DAMPING
        solve = replace(solve, damping=damping, linearization_error=_LINEARIZATION_ERROR)
        block = super().block(path, settings, solve)
        problem = self.elements.model.problem
        if problem.objective != "time":
            return block
        # For least time the engine never rests, so its time stands for its fuel.
        return replace(block, cost_unit=block.cost_unit * problem.propulsion.rated_thrust)
