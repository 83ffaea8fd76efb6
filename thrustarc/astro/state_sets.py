"""Smooth sets of states, such as an orbit with a free phase."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Self

import casadi as ca
import numpy as np
from casadi import SX

from ..engine import Evaluator
from ..support.arrays import Array
from ..support.units import TURN


@dataclass(frozen=True)
class FreeVariable:
    """One that picks a state of a set. An angle has a period of one turn and no bounds.

    The bounds of one that `is_range` are the user's, and an optimum often lies on them.
    """

    name: str
    start: float = 0.0
    lower: float = -math.inf
    upper: float = math.inf
    is_angle: bool = False
    is_range: bool = False

    def search_range(self, reach: float) -> Array:
        """A whole turn, or else within `reach` of the start."""
        if self.is_angle:
            return self.start + np.array([0, TURN])
        return np.asarray(np.clip(self.start + np.array([-reach, reach]), self.lower, self.upper))


@dataclass(frozen=True, eq=False)
class StateSet:
    """Non-dimensional position and velocity as a smooth function of the free variables and time.

    Numbers are taken at `time`.
    """

    state: ca.Function
    variables: tuple[FreeVariable, ...] = ()
    time: float = 0.0
    # Only a `BoundarySet` knows what its states are.
    orbit: Any = None
    target: Any = None

    @property
    def freedoms(self) -> tuple[FreeVariable, ...]:
        """The released name of `variables`."""
        return self.variables

    @classmethod
    def of(cls, free: SX, state: SX, freedoms: tuple[FreeVariable, ...] = ()) -> Self:
        """One that does not move."""
        return cls(ca.Function("state", [free, SX.sym("t")], [ca.densify(state)]), freedoms)

    @classmethod
    def point(cls, state: Array) -> Self:
        return cls.of(SX.sym("free", 0), SX(state))

    @functools.cached_property
    def moves(self) -> bool:
        return bool(self.state.jac_sparsity(0, 1).nnz())

    def when(self, time: float) -> Self:
        return replace(self, time=time) if self.moves else self

    def later(self, delay: float) -> Self:
        """With its time counted from `delay`."""
        if not self.moves:
            return self
        free, time = SX.sym("free", self.size), SX.sym("t")
        state = ca.Function("state", [free, time], [self.state(free, time + delay)])
        return replace(self, state=state)

    @property
    def size(self) -> int:
        return len(self.variables)

    @property
    def start(self) -> Array:
        return np.array([variable.start for variable in self.variables])

    @property
    def bounds(self) -> Array:
        """Rows: the lower and the upper bound of each free variable."""
        return np.array([(free.lower, free.upper) for free in self.variables]).reshape(-1, 2).T

    @property
    def has_angle(self) -> bool:
        return any(variable.is_angle for variable in self.variables)

    def at(self, free: Array, times: Array | None = None) -> Array:
        """The state for one set of free variables, or for each row of them."""
        states = self._state_and_jacobian(free, [self.time] if times is None else times[:, None])[0]
        return states if np.ndim(free) == 2 else states[0]

    def spread(self, count: int) -> Array:
        """Free coordinates on a grid of about `count` points over the angles."""
        angles = sum(variable.is_angle for variable in self.variables)
        if not angles:
            return self.start[None]
        turn = np.linspace(0, TURN, math.ceil(count ** (1 / angles)), endpoint=False)
        axes = [f.start + turn if f.is_angle else [f.start] for f in self.variables]
        return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, self.size)

    def windings(self, free: Array, angles: Callable[[Array], Array]) -> Array:
        """The whole turns that `angles` of the states make while each free angle makes one."""
        counts = np.zeros(self.size)
        for i in np.flatnonzero([variable.is_angle for variable in self.variables]):
            lap = free + np.outer(np.linspace(0, TURN, 65), np.eye(self.size)[i])
            # A polar orbit's lap of nodes passes through the singularity of equinoctial angles.
            found = angles(self.at(lap))
            swept = np.unwrap(found[np.isfinite(found)])
            counts[i] = np.round(np.diff(swept).sum() / TURN)
        return counts

    def angle_trend(self, free: SX, start: Array, angles: Callable[[Array], Array]) -> SX:
        """The steady part of the change in `angles` from `start`, which unwraps them."""
        return ca.dot(SX(self.windings(start, angles)), free - start)

    def nearest(self, state: Array) -> Array:
        """The free variables of the allowed state that is closest to `state`."""
        return self._fit(state[:6], self._state_and_jacobian) if self.size else self.start

    def _fit(self, wanted: Array, with_jacobian: Evaluator) -> Array:
        """By Gauss and Newton's method, from the best few points of a grid."""

        def distances(free: Array, weights: Array | float = 1.0) -> Array:
            gaps = (with_jacobian(free, [self.time])[0] - wanted) * weights
            return np.nan_to_num(np.linalg.norm(gaps, axis=1), nan=np.inf)

        def descended(free: Array, weights: Array) -> Array:
            for _ in range(40):
                states, jacobians = with_jacobian(free, [self.time])
                jacobians = np.nan_to_num(
                    jacobians.reshape(len(free), -1, self.size), posinf=0, neginf=0
                )
                gaps = np.nan_to_num(wanted - states) * weights
                # A variable that is no angle may double at each step, once it is large.
                reach = np.maximum(1 / 3, is_plain * (np.abs(free) - 2))
                steps = reach * _limited_steps(jacobians * weights[:, None] * reach[:, None], gaps)
                free = np.clip(free + steps, *self.bounds)
                if np.abs(steps).max() < 1e-14:
                    break
            return free

        is_plain = np.array([not variable.is_angle for variable in self.variables])
        grid, weights = self.spread(512), np.ones(len(wanted))
        free = _varied_starts(grid[np.argsort(distances(grid))], ~is_plain)
        spreads = np.nan_to_num(np.ptp(with_jacobian(grid, [self.time])[0], axis=0))
        if 0 < 4 * spreads[:3].max() < spreads[3:6].max():
            # On a small, fast orbit, as about a moon, states that only match in velocity seem near.
            stressed = weights.copy()
            stressed[:3] = spreads[3:6].max() / spreads[:3].max()
            others = grid[np.argsort(distances(grid, stressed))[:8]]
            free = np.vstack([free, descended(others, stressed)])
        free = descended(free, weights)
        return np.asarray(free[np.argmin(distances(free))])

    @functools.cached_property
    def _state_and_jacobian(self) -> Evaluator:
        return _with_jacobian(self.state)


def _varied_starts(ranked: Array, is_angle: Array) -> Array:
    """The best few rows, and the best in each quadrant of each angle. On a level orbit the best few
    may all be one state, on the wrong side of its apse line."""
    quadrants = np.floor(4 * ranked[:, is_angle] / TURN) % 4
    firsts = [np.unique(each, return_index=True)[1] for each in quadrants.T]
    return np.asarray(ranked[np.unique(np.concatenate([np.arange(min(8, len(ranked))), *firsts]))])


def _limited_steps(jacobians: Array, gaps: Array) -> Array:
    """Least-squares steps, cut to one along each singular direction by itself. On a nearly circular
    or level orbit, a long step in the periapsis or the node must not hold back the longitude's."""
    left, singular, right = np.linalg.svd(jacobians, full_matrices=False)
    wanted = np.einsum("nij,ni->nj", left, gaps)
    has_effect = singular > 1e-15 * singular[:, :1]
    lengths = np.divide(wanted, singular, out=np.zeros_like(wanted), where=has_effect)
    return np.asarray(np.einsum("nji,nj->ni", right, lengths.clip(-1, 1)))


# Sets that differ only in their time or window share a function, which may hold a large table.
@functools.lru_cache(maxsize=64)
def _with_jacobian(function: ca.Function) -> Evaluator:
    free, time = SX.sym("free", function.numel_in(0)), SX.sym("t")
    state = function(free, time)
    return Evaluator.of([free, time], [state, ca.jacobian(state, free)])
