"""Lyapunov functions of the osculating orbit, with the boxes in which their gains are sought."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass

import casadi as ca
from casadi import SX

from ...astro.osculating import Osculating
from ...models.boundaries.targets import Target
from ...support.errors import ProblemError

Bounds = list[tuple[float, float]]
# The boxes of the gains. Wider ones hold more laws, but take a larger swarm to search.
# The logarithm of each error's scale, against the first's.
_LOG_SCALE = 2.0
# Partial correlations. Short of one, the matrix stays positive definite.
_CORRELATION = 0.98
# The logarithm of each weight of the Q-law, against the first.
_LOG_WEIGHT = 3.0
# Petropoulos' steepness for the penalty at the periapsis floor.
_PENALTY_SLOPE = 100.0


@dataclass(frozen=True, eq=False)
class Candidate:
    """A Lyapunov function, with the `bounds` of its gains.

    `value` takes the orbit and the gains. `shift` moves the box to suit an orbit.
    """

    value: Callable[[Osculating, SX], SX]
    bounds: Bounds
    shift: Callable[[Osculating], SX] | None = None

    def centre(self, orbit: Osculating) -> SX:
        return SX.zeros(len(self.bounds)) if self.shift is None else self.shift(orbit)


def quadratic(target: Target, size: int, form: str) -> Candidate:
    """Nurre and Taheri's `w' K w / 2`, for `size` errors, with a `K` of unit trace."""
    pairs = size * (size - 1) // 2
    if form == "eigen":
        bounds = [(1e-6, 1.0)] * size + [(0.0, math.tau)] * pairs
    else:
        bounds = [(-_LOG_SCALE, _LOG_SCALE)] * (size - 1) + [(-_CORRELATION, _CORRELATION)] * pairs

    def value(orbit: Osculating, gains: SX) -> SX:
        root = (_eigen_root if form == "eigen" else _correlation_root)(gains, size)
        matrix = root @ root.T / ca.sumsqr(root)
        errors = target.errors(orbit)
        return ca.bilin(matrix, errors, errors) / 2

    def shift(orbit: Osculating) -> SX:
        """Far from the target, the error in size would otherwise drown the rest."""
        lift = ca.log(ca.fmax(1, ca.fabs(target.errors(orbit)[0])))
        return ca.vertcat(SX.ones(size - 1) * lift, SX.zeros(pairs))

    return Candidate(value, bounds, None if form == "eigen" else shift)


def _eigen_root(gains: SX, size: int) -> SX:
    """`Q sqrt(L)`, from the eigenvalues and an angle for each pair of axes."""
    root = ca.diag(ca.sqrt(gains[:size]))
    for k, (i, j) in enumerate(itertools.combinations(range(size), 2), start=size):
        cos = ca.cos(gains[k])
        sin = ca.sin(gains[k])
        root[[i, j], :] = ca.blockcat([[cos, -sin], [sin, cos]]) @ root[[i, j], :]
    return root


def _correlation_root(gains: SX, size: int) -> SX:
    """The Cholesky factor of `D C D`, from the logarithms of `D` and partial correlations."""
    root = SX.zeros(size, size)
    partials = iter(range(size - 1, gains.numel()))
    for i in range(size):
        left = ca.exp(gains[i - 1]) if i else SX(1)
        for j in range(i):
            partial = gains[next(partials)]
            root[i, j] = left * partial
            left = left * ca.sqrt(1 - partial**2)
        root[i, i] = left
    return root


def q_law(target: Target, goals: int, floor: float) -> Candidate:
    """Petropoulos' proximity quotient. The gains are the logarithms of its weights."""

    def value(orbit: Osculating, gains: SX) -> SX:
        weights = ca.vertcat(1, ca.exp(gains))
        quotients = ca.vertcat(*(goal.quotient for goal in target.goals(orbit)))
        penalty = ca.exp(_PENALTY_SLOPE * (1 - orbit.periapsis / floor)) if floor else 0
        return (1 + penalty) * ca.dot(weights / ca.sum1(weights), quotients)

    return Candidate(value, [(-_LOG_WEIGHT, _LOG_WEIGHT)] * (goals - 1))


def of_user(
    function: Callable[[Osculating, SX, SX], SX], target: Target, bounds: Bounds
) -> Candidate:
    def value(orbit: Osculating, gains: SX) -> SX:
        result = function(orbit, target.errors(orbit), gains)
        if not isinstance(result, SX) or result.shape != (1, 1):
            raise ProblemError("method.function must return one CasADi expression of the orbit.")
        return result

    return Candidate(value, bounds)
