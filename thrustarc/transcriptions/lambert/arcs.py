"""Ballistic arcs between given places, with first and second derivatives.

A place is a position and a time. Each row of `ends` holds the two places that an arc joins.
"""

from __future__ import annotations

import functools
from abc import ABC, abstractmethod

import casadi as ca
import numpy as np
from casadi import SX

from ...astro.lambert import ShortArc
from ...engine import Arcs, Evaluator
from ...models import Ocp
from ...support.arrays import Array

# Newton's method has this many flights to join an arc's ends; one that needs more has no arc.
_SHOTS = 12


class Joins(ABC):
    """A batch of solved Lambert problems.

    `velocities` holds each arc's at its start and at its end, NaN if there is no arc.
    """

    velocities: Array

    @property
    @abstractmethod
    def jacobians(self) -> Array:
        """The derivatives of the velocities in the ends: `(arcs, 6, 8)`."""

    @abstractmethod
    def hessians(self, weights: Array) -> Array:
        """The Hessians of `weights @ velocities` in the ends: `(arcs, 8, 8)`."""


class ConicJoins(Joins):
    """Keplerian arcs in closed form, about one body whose GM is one."""

    def __init__(self, ends: Array) -> None:
        self._ends = ends
        velocities, self._roots, residuals = _conic_maps()[0](ends)
        self.velocities = np.where(np.abs(residuals) < 1e-13, velocities, np.nan)

    @functools.cached_property
    def jacobians(self) -> Array:
        return _conic_maps()[1](self._ends, self._roots)[0]

    def hessians(self, weights: Array) -> Array:
        return _conic_maps()[2](self._ends, self._roots, weights)[0]


@functools.cache
def _conic_maps() -> tuple[Evaluator, Evaluator, Evaluator]:
    """Functions for the velocities, their Jacobians and their Hessians.

    Derivatives are implicit: they see the root as its Taylor polynomial in the arc's shape.
    """
    ends, weights = SX.sym("ends", 8), SX.sym("weights", 6)
    arc = ShortArc(ends[:3], ends[4:7], ends[7] - ends[3])
    shape, root = SX.sym("shape", 2), SX.sym("root")
    residual = ShortArc.time_equation(shape, root)
    curvature, gradient = ca.hessian(residual, ca.vertcat(shape, root))
    along = ca.vertcat(SX.eye(2), -gradient[:2].T / gradient[2])
    terms = ca.veccat(shape, root, along[2, :], -along.T @ curvature @ along / gradient[2])
    found = ca.substitute(ShortArc.root(shape), shape, arc.shape)
    solved = ca.substitute([terms, residual], [shape, root], [arc.shape, found])

    known = SX.sym("known", terms.numel())
    offset = arc.shape - known[:2]
    nearby = known[2] + ca.dot(known[3:5] + ca.reshape(known[5:], 2, 2) @ offset / 2, offset)
    velocities = arc.velocities(nearby)
    hessian = ca.hessian(ca.dot(weights, velocities), ends)[0]
    return (
        Evaluator.of([ends], [arc.velocities(found), *solved]),
        Evaluator.of([ends, known], [ca.jacobian(velocities, ends)]),
        Evaluator.of([ends, known, weights], [ca.triu2symm(ca.triu(hessian))]),
    )


class Shooter:
    """Joins places in any dynamics. The time is a state where the forces depend on it."""

    def __init__(self, problem: Ocp) -> None:
        time, state = SX.sym("t"), SX.sym("x", 6)
        rate = problem.forces.coast_rate(time, state)
        self._rate = Evaluator.of([time, state], [rate])
        self.is_timed = not problem.forces.is_autonomous
        if self.is_timed:
            state, rate = ca.vertcat(state, time), ca.vertcat(rate, 1)
        self.arcs = Arcs(state, rate)
        self._is_nearly_conic = problem.forces.is_about_one_body and not problem.forces.is_keplerian

    def __call__(self, ends: Array) -> Joins:
        spans = ends[:, 7] - ends[:, 3]
        sensitivities = None
        conics = ConicJoins(ends) if self._is_nearly_conic else None
        if conics is not None and np.isfinite(conics.velocities).all():
            leaving = conics.velocities[:, :3]
            sensitivities = conics.jacobians[:, :, 4:7]
        else:
            leaving = self._guess(ends, spans)
        starts = np.hstack([ends[:, :3], leaving])
        if self.is_timed:
            starts = np.hstack([starts, ends[:, 3:4]])
        close = 1e-12 * (1 + np.linalg.norm(ends[:, 4:7], axis=1, keepdims=True))
        before = np.inf
        for _ in range(_SHOTS):
            flown = self.arcs.ends(starts, spans)
            misses = ends[:, 4:7] - flown[:, :3]
            worst = np.abs(misses / close).max()
            if np.isnan(worst):
                break
            # How the velocities answer a move of the end is kept while it converges fast.
            if sensitivities is None or (worst > 1 and 100 * worst > before):
                responses = self.arcs.jacobians(starts, spans)[:, :6, 3:6]
                inverse = np.linalg.inv(responses[:, :3])
                sensitivities = np.hstack([inverse, responses[:, 3:] @ inverse])
            corrections = np.einsum("nij,nj->ni", sensitivities, misses)
            starts[:, 3:6] += corrections[:, :3]
            if worst <= 1:
                return _ShotJoins(self, starts, spans, flown[:, 3:6] + corrections[:, 3:])
            before = worst
        return _ShotJoins(self, starts, spans, np.full((len(ends), 3), np.nan))

    def _guess(self, ends: Array, spans: Array) -> Array:
        """The starting velocity of the cubic that has the right acceleration at both ends."""
        spans = spans[:, None]
        leaving = arriving = mean = (ends[:, 4:7] - ends[:, :3]) / spans
        for _ in range(2):
            first = self._rate(ends[:, 3:4], np.hstack([ends[:, :3], leaving]))[0][:, 3:]
            second = self._rate(ends[:, 7:], np.hstack([ends[:, 4:7], arriving]))[0][:, 3:]
            leaving = mean - spans * (first / 3 + second / 6)
            arriving = mean + spans * (first / 6 + second / 3)
        return np.asarray(leaving)


class _ShotJoins(Joins):
    """Integrated arcs, whose derivatives come from their state transition matrices."""

    def __init__(self, shooter: Shooter, starts: Array, spans: Array, arriving: Array) -> None:
        self._arcs, self._starts, self._spans = shooter.arcs, starts, spans
        self.velocities = np.hstack([starts[:, 3:6], arriving])

    @functools.cached_property
    def _transitions(self) -> Array:
        return self._arcs.jacobians(self._starts, self._spans)

    @functools.cached_property
    def _inverse(self) -> Array:
        """How the starting velocity answers a move of the end position."""
        return np.linalg.inv(self._transitions[:, :3, 3:6])

    @functools.cached_property
    def _chain(self) -> Array:
        """The derivative of each arc's start and span in its ends."""
        chain = np.zeros((len(self._spans), self._starts.shape[1] + 1, 8))
        chain[:, :3, :3] = np.eye(3)
        chain[:, 6:-1, 3] = 1.0
        chain[:, -1, [3, 7]] = -1.0, 1.0
        chain[:, 3:6] = self._inverse @ (np.eye(8)[4:7] - self._transitions[:, :3] @ chain)
        return chain

    @functools.cached_property
    def jacobians(self) -> Array:
        return np.hstack([self._chain[:, 3:6], self._transitions[:, 3:6] @ self._chain])

    def hessians(self, weights: Array) -> Array:
        # A multiplier on the end position takes the starting velocity's own curvature out.
        arriving = weights[:, 3:]
        pull = weights[:, :3] + np.einsum("nij,ni->nj", self._transitions[:, 3:6, 3:6], arriving)
        on_end = np.zeros_like(self._starts)
        on_end[:, :3] = -np.einsum("nij,ni->nj", self._inverse, pull)
        on_end[:, 3:6] = arriving
        hessians = self._arcs.hessians(self._starts, self._spans, on_end, self._transitions)
        return np.asarray(self._chain.transpose(0, 2, 1) @ hessians @ self._chain)
