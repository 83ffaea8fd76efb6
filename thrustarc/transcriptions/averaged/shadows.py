"""Where an orbit enters and leaves the central body's shadow."""

from __future__ import annotations

from dataclasses import replace

import casadi as ca
import numpy as np
from casadi import SX

from ...engine import Evaluator
from ...models.problem.coordinates import EquinoctialCoordinates
from ...support.arrays import Array
from ...support.units import TURN

_GRID = np.arange(32) * TURN / 32
_NARROWEST = 2e-3
# In the body's radius. An optimizer's trial orbit may dip under the surface, and is held above it.
_ROUNDING = 2e-3


def eclipse_room(system: EquinoctialCoordinates, time: SX, slow: SX) -> SX:
    """Negative if this orbit's eclipse by the central body is too long."""
    problem = system.problem

    def state_at(longitude: SX | float) -> SX:
        return system.to_state(time, ca.vertcat(ca.exp(slow[0]), slow[1:], longitude))

    sun = problem.forces.sun_position(time)
    quarters = (state_at(at)[:3] for at in (0, TURN / 4))
    x, y = (-ca.dot(sun, each) / ca.norm_2(each) for each in quarters)
    shadows = replace(problem.eclipses, bodies=(problem.forces.attractors()[0].name,))
    return shadows.crossing_room(time, state_at(ca.atan2(y, x)))


class ShadowEdges:
    """A shadow's width grows as the root of its depth, and no optimizer can follow that corner.
    So an eclipse that is narrower than `fade` times the body's apparent size counts for less."""

    def __init__(self, system: EquinoctialCoordinates) -> None:
        problem = system.problem
        body = problem.forces.attractors()[0]
        time, slow, longitude = SX.sym("t"), SX.sym("slow", 5), SX.sym("L")
        position = system.to_state(time, ca.vertcat(ca.exp(slow[0]), slow[1:], longitude))[:3]
        distance = ca.norm_2(position)
        height = distance / body.radius - 1
        lifted = body.radius * (1 + (height + ca.sqrt(height**2 + _ROUNDING**2)) / 2)
        lights = problem.eclipses.sunlight(time, position * (lifted / distance))
        light = lights[problem.eclipses.bodies.index(body.name)]
        slope = ca.gradient(light, longitude)
        inputs = [time, slow, longitude]
        self._radius = body.radius
        self._edge = ca.Function("edge", inputs, [light, slope], {"cse": True})
        self._light = Evaluator.of(inputs, [light])
        self._curve = Evaluator.of(
            inputs, [ca.vertcat(light, slope, ca.gradient(slope, longitude))]
        )

    @staticmethod
    def are_in(system: EquinoctialCoordinates) -> bool:
        problem = system.problem
        return problem.forces.attractors()[0].name in problem.eclipses.bodies

    def dark_arc(self, time: SX, slow: SX, found: SX, fade: SX) -> tuple[SX, SX]:
        """Its start and its width, from a row that `find` gave at the same orbit.

        One step of Halley's kind from each root makes two derivatives exact.
        """
        edges = []
        for root, curvature in ((found[0], found[2]), (found[1], found[3])):
            light, slope = self._edge(time, slow, root)
            step = -light / slope
            edges.append(root + step - curvature * step**2 / (2 * slope))
        width, apparent = edges[1] - edges[0], 2 * self._radius * ca.exp(-slow[0])
        width *= 1 / (1 + (fade * apparent / width) ** 4)
        return (edges[0] + edges[1] - width) / 2, width

    def find(self, times: Array, slow: Array) -> tuple[Array, Array]:
        """The orbits that have an eclipse; and its entry, its exit and the light's curvatures."""
        count = len(_GRID)
        step = _GRID[1]
        times = times[:, None]
        each = (np.repeat(part, count, axis=0) for part in (times, slow))
        lights = self._light(*each, np.tile(_GRID, len(slow))[:, None])[0].reshape(-1, count)
        darkest = _GRID[np.argmin(np.nan_to_num(lights, nan=1.0), axis=1)]
        with np.errstate(all="ignore"):
            for _ in range(4):
                light, slope, bend = self._curve(times, slow, darkest[:, None])[0].T
                darkest = darkest - np.clip(slope / np.abs(bend), -step, step)
            reach = np.sqrt(-2 * light / np.abs(bend))
            rows = np.flatnonzero(reach > _NARROWEST)
            if not len(rows):
                return rows, np.zeros((0, 4))
            both = np.tile(rows, 2)
            signs = np.repeat([-1.0, 1.0], len(rows))
            # No shadow covers half of an orbit, so each edge is within half a turn.
            inner = np.zeros(len(both))
            outer = np.full(len(both), np.pi)
            reach = reach[both]
            for _ in range(40):
                reach = np.where((inner <= reach) & (reach <= outer), reach, (inner + outer) / 2)
                edges = darkest[both] + signs * reach
                light, slope, bend = self._curve(times[both], slow[both], edges[:, None])[0].T
                if not np.abs(change := signs * light / slope).max() > 1e-11:
                    break
                inner, outer = np.where(light < 0, reach, inner), np.where(light < 0, outer, reach)
                reach = reach - change
        return rows, np.concatenate([edges, bend]).reshape(4, -1).T
