"""Where the nodes sit: at equal steps in time, or in the angle about the central body.

A node has three unknowns and an anchor, which is the time or the angle. Together they are its
coordinates, and give its place: a position and a time.

A straight step in positions spoils the arcs at second order, which against a thrust of a
ten-thousandth of gravity allows only tiny steps. `bend` gives what to add so that the orbital
elements, not the positions, change in a straight line. Coasts then stay coasts on any step.
"""

from __future__ import annotations

import functools
from abc import ABC, abstractmethod
from typing import ClassVar

import casadi as ca
import numpy as np
from casadi import SX

from ...astro import equinoctial
from ...astro.lambert import ShortArc
from ...astro.osculating import Osculating
from ...engine import Evaluator
from ...support.arrays import Array
from ...support.units import TURN
from ..guesses import InitialGuess


class Spacing(ABC):
    name: ClassVar[str]

    @abstractmethod
    def place(self, coordinates: SX) -> SX: ...

    @abstractmethod
    def coordinates(self, place: SX, near: SX | float) -> SX:
        """`near` is within half a turn of the anchor, if that is an angle."""

    @abstractmethod
    def sample(self, initial_guess: InitialGuess, segments: int) -> Array:
        """The coordinates of nodes along a first guess."""

    @abstractmethod
    def bend(self, states: Array, changes: Array, coordinates: Array, slides: Array) -> Array:
        """What to add to the unknowns after a step that makes these `changes` to `states`.

        `coordinates` are those before the step. `slides` has the change of each anchor, to first
        order and in full.
        """


class TimeSpacing(Spacing):
    """The unknowns are the position. `frame` keeps the orbits clear of retrograde."""

    name = "time"

    def __init__(self, frame: Array) -> None:
        self._frame = frame

    def place(self, coordinates: SX) -> SX:
        return coordinates

    def coordinates(self, place: SX, near: SX | float) -> SX:
        return place

    def sample(self, initial_guess: InitialGuess, segments: int) -> Array:
        fractions = np.linspace(0, 1, segments + 1)
        positions = initial_guess.states(fractions)[:, :3]
        return np.column_stack([positions, fractions * initial_guess.duration])

    def bend(self, states: Array, changes: Array, coordinates: Array, slides: Array) -> Array:
        turn = np.kron(np.eye(2), self._frame)
        return np.asarray(_bend_in_time()(states @ turn, changes @ turn)[0] @ self._frame.T)


@functools.cache
def _bend_in_time() -> Evaluator:
    """The bend of a position. In the mean motion, the eccentricity, the tilt and the mean longitude
    a coast is linear, so the step is made in those, and Kepler's equation leads back."""
    state, change = SX.sym("x", 6), SX.sym("dx", 6)
    p, f, g, h, k, longitude = ca.vertsplit(equinoctial.from_cartesian(state))
    roundness = ca.sqrt(1 - f**2 - g**2)
    across, along = _anomaly_parts(f, g, longitude)
    eccentric = longitude - 2 * ca.atan(across / (1 + roundness + along))
    mean = eccentric - _anomaly_parts(f, g, eccentric)[0]
    elements = ca.vertcat(roundness**3 / p**1.5, f, g, h, k, mean)
    step = ca.jtimes(elements, state, change)

    motion, f, g, h, k, mean = ca.vertsplit(elements + step)
    eccentric += step[5]
    for _ in range(6):
        across, along = _anomaly_parts(f, g, eccentric)
        eccentric -= (eccentric - across - mean) / (1 - along)
    across, along = _anomaly_parts(f, g, eccentric)
    longitude = eccentric + 2 * ca.atan(across / (1 + ca.sqrt(1 - f**2 - g**2) - along))
    p = (1 - f**2 - g**2) * motion ** (-2 / 3)
    position = equinoctial.to_cartesian(ca.vertcat(p, f, g, h, k, longitude))[:3]
    return Evaluator.of([state, change], [position - state[:3] - change[:3]])


def _anomaly_parts(f: SX, g: SX, longitude: SX) -> tuple[SX, SX]:
    """The eccentricity times the sine and the cosine of the anomaly that has this longitude."""
    cos = ca.cos(longitude)
    sin = ca.sin(longitude)
    return f * sin - g * cos, f * cos + g * sin


class AnomalySpacing(Spacing):
    """The anchor is the angle about the z axis of `frame`.

    The unknowns are the distance from that axis, the height along it, and the time. Nodes then keep
    their place on the orbit however the schedule shifts.
    """

    name = "anomaly"

    def __init__(self, frame: Array) -> None:
        self._frame = frame

    def place(self, coordinates: SX) -> SX:
        distance, height, time, angle = ca.vertsplit(coordinates)
        position = ca.vertcat(distance * ca.cos(angle), distance * ca.sin(angle), height)
        return ca.vertcat(self._frame @ position, time)

    def coordinates(self, place: SX, near: SX | float) -> SX:
        x, y, height = ca.vertsplit(self._frame.T @ place[:3])
        cos = ca.cos(near)
        sin = ca.sin(near)
        angle = near + ca.atan2(y * cos - x * sin, x * cos + y * sin)
        return ca.vertcat(ca.hypot(x, y), height, place[3], angle)

    def sample(self, initial_guess: InitialGuess, segments: int) -> Array:
        fractions, angles = sweep(initial_guess, self._frame, segments)
        wanted = np.linspace(angles[0], angles[-1], segments + 1)
        for _ in range(3):
            picked = np.interp(wanted, angles, fractions)
            x, y, height = (initial_guess.states(picked)[:, :3] @ self._frame).T
            reached = wanted + np.angle((x + 1j * y) * np.exp(-1j * wanted))
            fractions = np.sort(np.append(fractions, picked))
            angles = np.sort(np.append(angles, reached))
        return np.column_stack([np.hypot(x, y), height, picked * initial_guess.duration, wanted])

    def bend(self, states: Array, changes: Array, coordinates: Array, slides: Array) -> Array:
        turn = np.kron(np.eye(2), self._frame)
        nodes = np.column_stack([states @ turn, changes @ turn, coordinates[:, 3], slides])
        bends, spans = _bend_in_angle()(nodes[:-1], nodes[1:, 12:])
        # The schedule must still end on time: slightly larger orbits make up for it.
        fractions = (np.arange(len(spans)) + 0.5) / len(spans)
        stretch = fractions * (1 - fractions)
        stretch *= -bends[:, 2].sum() / (stretch @ spans[:, 0])
        bends[:, 2] += stretch * spans[:, 0]
        result = np.zeros((len(states), 3))
        result[1:, 2] = np.cumsum(bends[:, 2])
        result[:-1, :2] = bends[:, :2]
        result[1:-1, :2] += coordinates[1:-1, :2] * (stretch[1:] + stretch[:-1])[:, None] / 3
        return result


@functools.cache
def _bend_in_angle() -> Evaluator:
    """For each arc, the bend of its first node's distance and height and of its span."""
    node, following = SX.sym("node", 15), SX.sym("following", 3)
    elements = Osculating.vectors(node)

    orbit, angles = SX.sym("orbit", 6), SX.sym("angles", 2)
    latus = ca.sumsqr(orbit[:3])
    points = []
    for angle in ca.vertsplit(angles):
        level = ca.vertcat(ca.cos(angle), ca.sin(angle))
        ray = ca.vertcat(level, -ca.dot(level, orbit[:2]) / orbit[2])
        points.append((latus / (ca.norm_2(ray) + ca.dot(orbit[3:], ray)), ray))
    (distance, ray), (next_distance, next_ray) = points
    span = ShortArc(distance * ray, next_distance * next_ray, SX(0)).span_for(latus)
    arguments = ca.vertcat(orbit, angles)
    step = SX.sym("step", 8)
    whole = SX.sym("whole", 8)
    shape = ca.vertcat(distance, distance * ray[2], span)
    after = ca.substitute(shape, arguments, arguments + whole)
    outputs = [after - shape - ca.jtimes(shape, arguments, step), after[2]]
    change = ca.jtimes(elements, node[:6], node[6:12])
    parts = elements, change, change
    values = [ca.vertcat(part, node[12 + i], following[i]) for i, part in enumerate(parts)]
    return Evaluator.of([node, following], ca.substitute(outputs, [arguments, step, whole], values))


def sweep(initial_guess: InitialGuess, frame: Array, least: int) -> tuple[Array, Array]:
    """Fractions of the duration, and the angle about z at each, close enough to count the turns."""
    fractions = np.linspace(0, 1, 2 * least + 1)
    for _ in range(12):
        x, y, _ = (initial_guess.states(fractions)[:, :3] @ frame).T
        steps = np.diff(np.arctan2(y, x)) % TURN
        is_long = (steps > 0.5) & (steps < TURN - 0.1)
        if not is_long.any():
            break
        fractions = np.sort(np.append(fractions, (fractions[1:] + fractions[:-1])[is_long] / 2))
    else:
        x, y, _ = (initial_guess.states(fractions)[:, :3] @ frame).T
    return fractions, np.unwrap(np.arctan2(y, x))
