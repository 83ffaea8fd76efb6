"""The transfer as a chain of nodes, whose values are their impulses and windows of time."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable

import casadi as ca
import numpy as np
from casadi import SX

from ...engine import Evaluator
from ...models import Ocp
from ...models.boundaries.sets import BoundarySet
from ...solvers.chain import ChainProblem, Links
from ...support.arrays import Array
from ..guesses import InitialGuess
from .arcs import Joins
from .cost import ImpulseCost
from .spacing import Spacing

# Near half a turn the plane of an arc is lost, and past it the arc would turn back.
LONGEST_ARC = math.radians(150)


class Mesh:
    """Nodes along a first guess, as the unknowns of a chain.

    The shared unknowns are the duration and the free coordinates of the two ends. They fix the
    first and the last node, and the anchors of the others are spread evenly between.
    """

    def __init__(
        self,
        problem: Ocp,
        spacing: Spacing,
        join: Callable[[Array], Joins],
        initial_guess: InitialGuess,
        segments: int,
    ) -> None:
        self.problem, self.spacing, self.join = problem, spacing, join
        self.fractions = np.linspace(0, 1, segments + 1)
        coordinates = spacing.sample(initial_guess, segments)
        boundaries = (problem.ends.departure, problem.ends.arrival)
        states = initial_guess.states(np.array([0.0, 1.0]))
        free = [boundary.nearest(state) for boundary, state in zip(boundaries, states, strict=True)]
        self.start = np.concatenate(
            [np.pad(coordinates[:, :3], [(1, 1), (0, 0)]).ravel(), [initial_guess.duration], *free]
        )
        symbols = [SX.sym("duration"), *(SX.sym("free", boundary.size) for boundary in boundaries)]
        shared = ca.vertcat(*symbols)
        self.shared = 1 + sum(boundary.size for boundary in boundaries)
        ends = ca.vertcat(
            self._end(boundaries[0], symbols[1], free[0], SX(0), coordinates[0, 3]),
            self._end(boundaries[1], symbols[2], free[1], symbols[0], coordinates[-1, 3]),
        )
        self.ends = _Differentiable(shared, ends)
        node, time = SX.sym("node", 4), SX.sym("t")
        self.places = _Differentiable(node, spacing.place(node))
        centres = [body.position for body in problem.forces.attractors(time) if body.gm]
        self._centres = Evaluator.of([time], [ca.vertcat(SX(0, 1), *centres)])
        # Elements are about a body of unit GM at the origin of a frame that does not turn.
        self.bends = problem.forces.is_about_one_body

    def chain(
        self, x: Array, cost: ImpulseCost, tolerance: float, hold_duration: bool
    ) -> ChainProblem:
        problem = self.problem
        lower = np.full(len(x), -np.inf)
        upper = np.full(len(x), np.inf)
        own = len(x) - self.shared
        # The two ghost nodes are unused, and the shared unknowns place the first and the last.
        held = np.r_[:6, own - 6 : own + 1 if hold_duration else own]
        lower[own], upper[own] = max(problem.timing.shortest, 1e-9), problem.timing.longest
        lower[own + 1 :], upper[own + 1 :] = np.hstack(
            [problem.ends.departure.bounds, problem.ends.arrival.bounds]
        )
        lower[held] = upper[held] = x[held]
        metric = cost.acceleration * x[own] / np.append(x[own], np.ones(self.shared - 1)) ** 2
        return ChainProblem(self.at, cost, x, lower, upper, 3, metric, tolerance)

    def at(self, x: Array) -> Path:
        return Path(self, x)

    def anchors(self, ends: Array) -> Array:
        first, last = ends.reshape(2, 7)[:, 3]
        return np.asarray(first * (1 - self.fractions) + last * self.fractions)

    def longest_arc(self, places: Array) -> float:
        """The largest angle that any arc spans, seen from any body."""
        centres = self._centres(places[:, 3:])[0].reshape(len(places), -1, 3)
        rays = places[:, None, :3] - centres
        rays /= np.linalg.norm(rays, axis=2, keepdims=True)
        return float(np.arccos(np.clip((rays[1:] * rays[:-1]).sum(axis=2).min(initial=1), -1, 1)))

    def _end(self, boundary: BoundarySet, free: SX, start: Array, time: SX, anchor: float) -> SX:
        """An end node's coordinates and the velocity outside its impulse."""
        position = SX.sym("r", 3)
        anchors = Evaluator.of(
            [position], [self.spacing.coordinates(ca.vertcat(position, 0), 0.0)[3]]
        )
        # A free angle that takes the end round the body moves an angular anchor by whole turns.
        near = anchor + boundary.angle_trend(free, start, lambda x: anchors(x[:, :3])[0][:, 0])
        state = boundary.state(free, time)
        return ca.vertcat(self.spacing.coordinates(ca.vertcat(state[:3], time), near), state[3:])


class _Differentiable:
    """A small function on rows, with its Jacobian and the Hessian of `weights @ value`."""

    def __init__(self, argument: SX, value: SX) -> None:
        weights = SX.sym("weights", value.numel())
        self._shape = value.numel(), argument.numel()
        self._value = Evaluator.of([argument], [value])
        self._jacobians = Evaluator.of([argument], [ca.jacobian(value, argument)])
        hessian = ca.hessian(ca.dot(weights, value), argument)[0]
        self._hessians = Evaluator.of([argument, weights], [hessian])

    def __call__(self, rows: Array) -> Array:
        return self._value(rows)[0]

    def jacobians(self, rows: Array) -> Array:
        return self._jacobians(rows)[0].reshape(-1, *self._shape)

    def hessians(self, rows: Array, weights: Array) -> Array:
        return self._hessians(rows, weights)[0].reshape(-1, self._shape[1], self._shape[1])


class Path(Links):
    """The mesh at one point. `places` holds each node's position and time."""

    def __init__(self, mesh: Mesh, x: Array) -> None:
        self.mesh = mesh
        self.x = x
        self._shared = x[-mesh.shared :]
        ends = mesh.ends(self._shared)
        first, last = ends.reshape(2, 7)
        anchors = mesh.anchors(ends)
        self._coordinates = np.column_stack([x[3 : -3 - mesh.shared].reshape(-1, 3), anchors])
        self._coordinates[[0, -1]] = first[:4], last[:4]
        self.places = mesh.places(self._coordinates)
        self.values = np.full((len(anchors), 4), np.nan)
        spans = np.diff(self.places[:, 3])
        if not ((spans > 0).all() and mesh.longest_arc(self.places) < LONGEST_ARC):
            return
        self.joins = mesh.join(np.hstack([self.places[:-1], self.places[1:]]))
        self.before = np.vstack([first[4:], self.joins.velocities[:, 3:]])
        self.after = np.vstack([self.joins.velocities[:, :3], last[4:]])
        self.values[:, :3] = self.after - self.before
        self.values[:, 3] = (np.append(spans, 0) + np.append(0, spans)) / 2

    @functools.cached_property
    def _end_jacobians(self) -> Array:
        """The Jacobian of each end's coordinates and velocity, in the shared unknowns."""
        return self.mesh.ends.jacobians(self._shared).reshape(2, 7, -1)

    @functools.cached_property
    def _coordinate_jacobians(self) -> Array:
        """The Jacobian of each node's coordinates, in its own unknowns and then the shared ones."""
        fractions = self.mesh.fractions[:, None]
        ends = self._end_jacobians
        jacobians = np.zeros((len(fractions), 4, 3 + self.mesh.shared))
        jacobians[1:-1, :3, :3] = np.eye(3)
        jacobians[:, 3, 3:] = ends[0, 3] * (1 - fractions) + ends[1, 3] * fractions
        jacobians[[0, -1], :, 3:] = ends[:, :4]
        return jacobians

    @functools.cached_property
    def _place_jacobians(self) -> Array:
        """The Jacobian of each node's place in its coordinates."""
        return self.mesh.places.jacobians(self._coordinates)

    @functools.cached_property
    def _arc_chain(self) -> Array:
        """The Jacobian of each arc's two places, in its nodes' unknowns and the shared ones."""
        nodes = self._place_jacobians @ self._coordinate_jacobians
        chain = np.zeros((len(nodes) - 1, 8, 6 + self.mesh.shared))
        chain[:, :4, :3], chain[:, 4:, 3:6] = nodes[:-1, :, :3], nodes[1:, :, :3]
        chain[:, :4, 6:], chain[:, 4:, 6:] = nodes[:-1, :, 3:], nodes[1:, :, 3:]
        return chain

    @functools.cached_property
    def jacobians(self) -> Array:
        chain = self._arc_chain
        velocities, half_span = self.joins.jacobians @ chain, (chain[:, 7:] - chain[:, 3:4]) / 2
        arriving = np.hstack([-velocities[:, 3:], half_span])
        jacobians = np.zeros((len(chain) + 1, 4, 9 + self.mesh.shared))
        jacobians[:-1, :3, 3:], jacobians[:-1, 3:, 3:] = velocities[:, :3], half_span
        jacobians[1:, :, :6] += arriving[:, :, :6]
        jacobians[1:, :, 9:] += arriving[:, :, 6:]
        jacobians[0, :3, 9:] -= self._end_jacobians[0, 4:]
        jacobians[-1, :3, 9:] += self._end_jacobians[1, 4:]
        return jacobians

    def place_gradients(self, weights: Array) -> tuple[Array, Array]:
        """The weights on each arc's velocities, and their gradient in its two places."""
        on_velocities = np.hstack([weights[:-1, :3], -weights[1:, :3]])
        gradients = np.einsum("nij,ni->nj", self.joins.jacobians, on_velocities)
        gradients[:, [3, 7]] += np.outer(weights[:-1, 3] + weights[1:, 3], [-0.5, 0.5])
        return on_velocities, gradients

    def curvatures(self, weights: Array) -> Array:
        mesh, chain, jacobians = self.mesh, self._arc_chain, self._coordinate_jacobians
        on_velocities, gradients = self.place_gradients(weights)
        blocks = chain.transpose(0, 2, 1) @ self.joins.hessians(on_velocities) @ chain

        on_places = np.pad(gradients[:, :4], [(0, 1), (0, 0)])
        on_places[1:] += gradients[:, 4:]
        hessians = mesh.places.hessians(self._coordinates, on_places)
        nodes = jacobians.transpose(0, 2, 1) @ hessians @ jacobians
        blocks[:, 3:, 3:] += nodes[1:]

        pulls = np.einsum("nij,ni->nj", self._place_jacobians, on_places)
        first = [pulls[0, :3], [pulls[:, 3] @ (1 - mesh.fractions)], -weights[0, :3]]
        last = [pulls[-1, :3], [pulls[:, 3] @ mesh.fractions], weights[-1, :3]]
        on_ends = np.concatenate(first + last)
        blocks[0, 6:, 6:] += nodes[0, 3:, 3:] + mesh.ends.hessians(self._shared, on_ends)[0]
        return np.asarray(blocks)

    def moved(self, step: Array) -> Array:
        mesh = self.mesh
        x = self.x + step
        if not (mesh.bends and np.isfinite(self.values).all()):
            return np.asarray(x)
        own = step[3 : -3 - mesh.shared].reshape(-1, 3)
        shared = step[-mesh.shared :]
        pairs = np.hstack([own[:-1], own[1:], np.tile(shared, (len(own) - 1, 1))])
        places = np.einsum("nij,nj->ni", self._arc_chain, pairs)
        velocities = np.einsum("nij,nj->ni", self.joins.jacobians, places)
        changes = np.hstack([places[:, :3], velocities[:, :3]])
        changes = np.vstack([changes, np.append(places[-1, 4:7], velocities[-1, 3:])])
        states = np.hstack([self.places[:, :3], np.vstack([self.after[:-1], self.before[-1]])])
        slid = mesh.anchors(mesh.ends(x[-mesh.shared :])) - self._coordinates[:, 3]
        slides = np.column_stack([self._coordinate_jacobians[:, 3, 3:] @ shared, slid])
        bends = mesh.spacing.bend(states, changes, self._coordinates, slides)
        # An open orbit, or a step that opens one, has no bend.
        if np.isfinite(bends).all():
            x[6 : -6 - mesh.shared] += bends[1:-1].ravel()
        return np.asarray(x)
