"""A phase that has been flown, and that the optimizer can no longer change."""

from __future__ import annotations

import functools
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import casadi as ca
import numpy as np
from casadi import SX

from ...models.phases import Phase
from ...results import Trajectory
from ...solvers import Equations, Nlp
from ...solvers.nlp import COST, linear
from ...solvers.settings import SolveSettings
from ...support.arrays import Array
from ..nodes import Nodes
from .scheme import Block, PhaseSolution, Port

# Any other block asks more, and so decides the settings.
_ANY_SETTINGS = SolveSettings(tolerance=1e-3, iterations=100, feasibility=1e-8)
# A point is a position, a velocity, a mass and a time.
_POINT = 8


@functools.cache
def _port_function(free_count: int) -> ca.Function:
    point, free = SX.sym("point", _POINT), SX.sym("free", free_count)
    return ca.Function("port", [ca.vertcat(point, free), SX(0, 1)], [point, free])


@dataclass(frozen=True, eq=False)
class Settled(PhaseSolution):
    """Its block has only fixed variables, which show its two ends to the links.

    `path` is in the phase's frame, on the transfer's clock. `why_not_optimal` is its `shortfall`.
    """

    phase: Phase
    path: Trajectory
    integrator: str
    why_not_optimal: str
    figures: dict[str, Any] = field(default_factory=dict)

    @property
    def is_usable(self) -> bool:
        return True

    @property
    def is_finished(self) -> bool:
        return True

    def refinements(self) -> Iterator[Block[PhaseSolution]]:
        states = self.path.states.at_places(np.array([-1.0, 1.0]))[[0, -1], [0, 1]]
        values, ports = np.zeros(0), []
        for end, state, time in zip(
            self.phase.problem.ends, states, self.path.breaks[[0, -1]], strict=True
        ):
            own = np.concatenate([state, [time], end.when(time).nearest(state)])
            columns = len(values) + np.arange(len(own))
            ports.append(Port(_port_function(end.size), columns, np.eye(len(own))[_POINT - 1]))
            values = np.append(values, own)
        equations = Equations([linear(np.array(COST), np.array(0), 0.0)], len(values), 0)
        yield Block(
            nlp=Nlp(equations, values, values, values, np.zeros(0), np.zeros(0), barrier=1.0),
            settings=_ANY_SETTINGS,
            cost_unit=0.0,
            ports=(ports[0], ports[1]),
            read=lambda result, violation: replace(self, result=result, violation=violation),
        )

    @property
    def shortfall(self) -> str:
        return self.why_not_optimal

    @property
    def details(self) -> dict[str, Any]:
        return self.figures

    def nodes(self) -> Nodes:
        pieces = range(len(self.path.thrusting))
        return Nodes.along(self.path, pieces, 0.0, self.path.impulses is not None)

    def flown(self, x: Array) -> tuple[Trajectory, str]:
        return self.path, self.integrator
