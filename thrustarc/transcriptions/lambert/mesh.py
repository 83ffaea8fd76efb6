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
    """The shared unknowns are the duration and the free coordinates of the two ends.

    They fix the first and the last node, and the anchors of the others are spread evenly between.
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
        self.shares = np.linspace(0, 1, segments + 1)
        coordinates = spacing.sample(initial_guess, segments)
        boundaries, states = (
            (problem.ends.departure, problem.ends.arrival),
            initial_guess.states(np.array([0.0, 1.0])),
        )
        free = [boundary.nearest(state) for boundary, state in zip(boundaries, states, strict=True)]
        self.start = np.concatenate(
            [np.pad(coordinates[:, :3], [(1, 1), (0, 0)]).ravel(), [initial_guess.duration], *free]
        )
        symbols = [SX.sym("duration"), *(SX.sym("free", boundary.size) for boundary in boundaries)]
        shared, self.shared = (
            ca.vertcat(*symbols),
            1 + sum(boundary.size for boundary in boundaries),
        )
        ends = ca.vertcat(
            self._end(boundaries[0], symbols[1], free[0], SX(0), coordinates[0, 3]),
            self._end(boundaries[1], symbols[2], free[1], symbols[0], coordinates[-1, 3]),
        )
        self.ends = _Smooth(shared, ends)
        node, time = SX.sym("node", 4), SX.sym("t")
        self.places = _Smooth(node, spacing.place(node))
        centres = [body.position for body in problem.forces.attractors(time) if body.gm]
        self._centres = Evaluator.of([time], [ca.vertcat(SX(0, 1), *centres)])
        # Elements are about a body of unit GM at the origin of a frame that does not turn.
        self.bends = problem.forces.is_about_one_body

    def chain(
        self, x: Array, cost: ImpulseCost, tolerance: float, hold_duration: bool
    ) -> ChainProblem:
        problem, lower, upper = self.problem, np.full(len(x), -np.inf), np.full(len(x), np.inf)
        own = len(x) - self.shared
        held = np.r_[:6, own - 6 : own + hold_duration]
        lower[own], upper[own] = max(problem.timing.shortest, 1e-9), problem.timing.longest
        lower[own + 1 :], upper[own + 1 :] = np.hstack(
            [problem.ends.departure.bounds, problem.ends.arrival.bounds]
        )
        lower[held] = upper[held] = x[held]
        metric = cost.push * x[own] / np.append(x[own], np.ones(self.shared - 1)) ** 2
        return ChainProblem(self.at, cost, x, lower, upper, 3, metric, tolerance)

    def at(self, x: Array) -> Path:
        return Path(self, x)

    def anchors(self, ends: Array) -> Array:
        first, last = ends.reshape(2, 7)[:, 3]
        return np.asarray(first * (1 - self.shares) + last * self.shares)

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


class _Smooth:
    """A small function on rows, with its Jacobian and the Hessian of `weights @ value`."""

    def __init__(self, argument: SX, value: SX) -> None:
        weights = SX.sym("weights", value.numel())
        self._shape = value.numel(), argument.numel()
        self._value = Evaluator.of([argument], [value])
        self._slopes = Evaluator.of([argument], [ca.jacobian(value, argument)])
        hessian = ca.hessian(ca.dot(weights, value), argument)[0]
        self._hessians = Evaluator.of([argument, weights], [hessian])

    def __call__(self, rows: Array) -> Array:
        return self._value(rows)[0]

    def slopes(self, rows: Array) -> Array:
        return self._slopes(rows)[0].reshape(-1, *self._shape)

    def hessians(self, rows: Array, weights: Array) -> Array:
        return self._hessians(rows, weights)[0].reshape(-1, self._shape[1], self._shape[1])


class Path(Links):
    """The mesh at one point. `places` holds each node's position and time."""

    def __init__(self, mesh: Mesh, x: Array) -> None:
        self.mesh, self.x, self._shared = mesh, x, x[-mesh.shared :]
        ends = mesh.ends(self._shared)
        (first, last), anchors = ends.reshape(2, 7), mesh.anchors(ends)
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
    def _end_slopes(self) -> Array:
        return self.mesh.ends.slopes(self._shared).reshape(2, 7, -1)

    @functools.cached_property
    def _coordinate_slopes(self) -> Array:
        """Of each node's coordinates, in its own unknowns and then the shared ones."""
        shares, ends = self.mesh.shares[:, None], self._end_slopes
        slopes = np.zeros((len(shares), 4, 3 + self.mesh.shared))
        slopes[1:-1, :3, :3] = np.eye(3)
        slopes[:, 3, 3:] = ends[0, 3] * (1 - shares) + ends[1, 3] * shares
        slopes[[0, -1], :, 3:] = ends[:, :4]
        return slopes

    @functools.cached_property
    def _turning(self) -> Array:
        return self.mesh.places.slopes(self._coordinates)

    @functools.cached_property
    def _arc_chain(self) -> Array:
        """Of each arc's two places, in its two nodes' unknowns and then the shared ones."""
        nodes = self._turning @ self._coordinate_slopes
        chain = np.zeros((len(nodes) - 1, 8, 6 + self.mesh.shared))
        chain[:, :4, :3], chain[:, 4:, 3:6] = nodes[:-1, :, :3], nodes[1:, :, :3]
        chain[:, :4, 6:], chain[:, 4:, 6:] = nodes[:-1, :, 3:], nodes[1:, :, 3:]
        return chain

    @functools.cached_property
    def slopes(self) -> Array:
        chain = self._arc_chain
        velocities, half_span = self.joins.slopes @ chain, (chain[:, 7:] - chain[:, 3:4]) / 2
        arriving = np.hstack([-velocities[:, 3:], half_span])
        slopes = np.zeros((len(chain) + 1, 4, 9 + self.mesh.shared))
        slopes[:-1, :3, 3:], slopes[:-1, 3:, 3:] = velocities[:, :3], half_span
        slopes[1:, :, :6] += arriving[:, :, :6]
        slopes[1:, :, 9:] += arriving[:, :, 6:]
        slopes[0, :3, 9:] -= self._end_slopes[0, 4:]
        slopes[-1, :3, 9:] += self._end_slopes[1, 4:]
        return slopes

    def place_gradients(self, weights: Array) -> tuple[Array, Array]:
        """The weights on each arc's velocities, and their gradient in its two places."""
        on_velocities = np.hstack([weights[:-1, :3], -weights[1:, :3]])
        gradients = np.einsum("nij,ni->nj", self.joins.slopes, on_velocities)
        gradients[:, [3, 7]] += np.outer(weights[:-1, 3] + weights[1:, 3], [-0.5, 0.5])
        return on_velocities, gradients

    def curvatures(self, weights: Array) -> Array:
        mesh, chain, slopes = self.mesh, self._arc_chain, self._coordinate_slopes
        on_velocities, gradients = self.place_gradients(weights)
        blocks = chain.transpose(0, 2, 1) @ self.joins.hessians(on_velocities) @ chain

        on_places = np.pad(gradients[:, :4], [(0, 1), (0, 0)])
        on_places[1:] += gradients[:, 4:]
        nodes = (
            slopes.transpose(0, 2, 1) @ mesh.places.hessians(self._coordinates, on_places) @ slopes
        )
        blocks[:, 3:, 3:] += nodes[1:]

        pulls = np.einsum("nij,ni->nj", self._turning, on_places)
        first = [pulls[0, :3], [pulls[:, 3] @ (1 - mesh.shares)], -weights[0, :3]]
        last = [pulls[-1, :3], [pulls[:, 3] @ mesh.shares], weights[-1, :3]]
        on_ends = np.concatenate(first + last)
        blocks[0, 6:, 6:] += nodes[0, 3:, 3:] + mesh.ends.hessians(self._shared, on_ends)[0]
        return np.asarray(blocks)

    def moved(self, step: Array) -> Array:
        mesh, x = self.mesh, self.x + step
        if not (mesh.bends and np.isfinite(self.values).all()):
            return np.asarray(x)
        own, shared = step[3 : -3 - mesh.shared].reshape(-1, 3), step[-mesh.shared :]
        pairs = np.hstack([own[:-1], own[1:], np.tile(shared, (len(own) - 1, 1))])
        places = np.einsum("nij,nj->ni", self._arc_chain, pairs)
        velocities = np.einsum("nij,nj->ni", self.joins.slopes, places)
        changes = np.hstack([places[:, :3], velocities[:, :3]])
        changes = np.vstack([changes, np.append(places[-1, 4:7], velocities[-1, 3:])])
        states = np.hstack([self.places[:, :3], np.vstack([self.after[:-1], self.before[-1]])])
        slid = mesh.anchors(mesh.ends(x[-mesh.shared :])) - self._coordinates[:, 3]
        slides = np.column_stack([self._coordinate_slopes[:, 3, 3:] @ shared, slid])
        bends = mesh.spacing.bend(states, changes, self._coordinates, slides)
        # An open orbit, or a step that opens one, has no bend.
        if np.isfinite(bends).all():
            x[6 : -6 - mesh.shared] += bends[1:-1].ravel()
        return np.asarray(x)
