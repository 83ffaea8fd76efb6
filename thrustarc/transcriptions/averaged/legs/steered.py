"""Flights that climb or descend by a simple law, as first guesses of arcs."""

from __future__ import annotations

import math

import casadi as ca
import numpy as np
from casadi import SX

from ....engine import Evaluator, Flights, OdeSystem, make_flow
from ....support.arrays import Array
from ...gauss import DEGREE, points_between
from ...node_schemes import Arc
from ...node_schemes.model import MASS, POINT, TIME, ArcModel

LAW = 9
"""A law is how much it rounds the orbit, a vector that tilts it, its goals of a distance and of
one over the semi-major axis, and a fixed vector toward which the thrust leans."""

# A guess needs no more accuracy, and a flight that takes more steps is falling into a body.
_TOLERANCE = 1e-7
_STEPS_A_RADIAN = 30
# In radians. Gauss collocation is then good to about the error of the averaged spiral beside it.
_INTERVAL = 0.7
_LEAST_INTERVALS = 8


class Steered:
    """Flights of up to `most` radians, forward in time or, with a `sense` of minus one, backward.

    One that `climbs` gains energy as it goes, and another loses it, until it meets a goal.
    """

    def __init__(self, model: ArcModel, sense: int, climbs: bool, most: float) -> None:
        self._model, self._sense, self._most = model, sense, most
        point = model.point
        law = SX.sym("law", LAW)
        problem = model.problem
        position, velocity = point[:3], point[3:6]
        momentum = ca.cross(position, velocity)
        distance = ca.norm_2(position)
        p = ca.sumsqr(momentum) + 1e-9
        ahead = ca.cross(momentum, position)
        # The gradient of `law[0] / p - 1 / a`, which on a circle has a factor of `1 - law[0]`.
        vector = velocity - law[0] * ahead / p**2
        vector += momentum * (ca.dot(law[1:4], ahead) * ca.norm_2(velocity) / (p * distance))
        vector += law[6:] * ca.norm_2(velocity)
        size = ca.sqrt(ca.sumsqr(vector) + 1e-3 * ca.sumsqr(velocity))
        direction = vector * ((sense if climbs else -sense) / size)
        excess = 2 / distance - ca.sumsqr(velocity) - law[5]
        goals = ca.vertcat(law[4] - distance, excess if climbs else -excess)
        clearances = problem.forces.clearances(point[TIME], position)
        stops = ca.vertcat(goals, clearances, point[MASS] - 0.02)
        if math.isfinite(last := problem.timing.last_time):
            stops = ca.vertcat(stops, point[TIME] + 1e-9, last + 1e-9 - point[TIME])
        rate = sense * model.rates(direction, 1.0)[0][:POINT]
        system = OdeSystem(point, rate, law, stops=stops / ca.sqrt(1 + stops**2))
        self._flow = make_flow(system, _TOLERANCE, compact=True)
        self._direction = Evaluator.of([point, law], [direction])

    def ends(self, points: Array, laws: Array) -> Array:
        """NaN for a flight that does not reach its goal."""
        steps = int(_STEPS_A_RADIAN * self._most)
        flights: Flights = self._flow.propagate(points, laws, 0.0, self._most, steps)
        is_there = np.isin(flights.outcomes, (0, 1)) & (flights.times > 0)
        return np.where(is_there[:, None], flights.states, np.nan)

    def arc(self, point: Array, law: Array) -> Arc:
        """Forward in time, with its span held."""
        path = self._flow.trace(point, law, 0.0, self._most).states
        span = float(path.breaks[-1])
        count = max(math.ceil(span / _INTERVAL), _LEAST_INTERVALS)
        breaks = np.linspace(0, span, count + 1)[:: self._sense]
        nodes = path(breaks)
        points = path(points_between(breaks)).reshape(count, DEGREE, POINT)
        directions = self._direction(nodes, law)[0]
        directions /= np.linalg.norm(directions, axis=1, keepdims=True)
        ones = np.ones(count)
        return Arc(self._model, nodes, points, directions, ones, ones, span, (span, span))
