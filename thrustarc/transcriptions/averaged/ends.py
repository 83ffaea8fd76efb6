"""The ends of a spiral in equinoctial elements, and a rough delta-v between two orbits."""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass, replace

import casadi as ca
import numpy as np
from casadi import SX

from ...astro.osculating import Osculating
from ...engine import Evaluator
from ...models import Ocp
from ...models.boundaries.sets import BoundarySet
from ...models.problem.coordinates import LONGITUDE, EquinoctialCoordinates
from ...models.problem.estimates import burn_time
from ...support.arrays import Array
from ...support.units import TURN
from ..ends import end_coordinates
from .orbit import slow_elements

# Delta-v over speed, for a unit of eccentricity and for a radian of tilt, on a circle.
FOR_SHAPE = 0.65
FOR_TILT = math.pi / 2
# A great change of plane is cheaper far out, so its square saturates.
_MOST_TURNING = 1.6
_SHAPE_SAMPLES = 256


class End:
    """`function` gives the slow elements and the true longitude, from free variables and time.

    `phase` is the free variable that moves a state round its orbit, if there is one.
    """

    def __init__(self, system: EquinoctialCoordinates, boundary: BoundarySet, near: Array) -> None:
        """`near` are free variables about which it will be used."""
        starts = zip(boundary.variables, near.tolist(), strict=True)
        variables = tuple(replace(variable, start=start) for variable, start in starts)
        self.boundary = boundary = replace(boundary, variables=variables)
        free, time = SX.sym("free", boundary.size), SX.sym("t")
        coordinates = end_coordinates(system, boundary)(free, time)
        elements = ca.vertcat(slow_elements(coordinates), coordinates[LONGITUDE])
        self.function = ca.Function("end", [free, time], [elements])
        jacobian = ca.jacobian(elements, ca.vertcat(free, time))
        self._evaluate = Evaluator.of([free, time], [elements, ca.vec(jacobian.T)])
        self.phase, self._winding = None, 1.0
        if boundary.size and boundary.variables[-1].name in ("true_anomaly", "latitude", "L"):
            self.phase = boundary.size - 1
        elif boundary.has_angle:
            self.phase = max(i for i, each in enumerate(boundary.variables) if each.is_angle)
        if self.phase is not None:
            slope = self.with_jacobian(boundary.start, boundary.time)[1][0, LONGITUDE, self.phase]
            self._winding = math.copysign(1, slope)

    def with_jacobian(self, free: Array, times: Array | float) -> tuple[Array, Array]:
        """A row for each of `free`. The Jacobian is in the free variables and then the time."""
        elements, jacobian = self._evaluate(np.atleast_2d(free), np.reshape(times, (-1, 1)))
        return elements, jacobian.reshape(len(elements), 6, -1)

    def at(self, free: Array, time: float) -> Array:
        return np.asarray(self.with_jacobian(free, time)[0][0])

    def turned_to(self, free: Array, times: Array, longitudes: Array) -> Array:
        """For each of `longitudes`, the free variables with the phase that is there."""
        turned = np.tile(free, (len(longitudes), 1))
        for _ in range(2 * (self.phase is not None)):
            behind = longitudes - self.with_jacobian(turned, times)[0][:, LONGITUDE]
            turned[:, self.phase] += self._winding * wrapped(behind)
        return turned


def wrapped(angles: Array | float) -> Array:
    return np.asarray((angles + math.pi) % TURN - math.pi)


def distance_parts(first: SX, second: SX, plane_scale: SX) -> SX:
    """A vector whose size is about the delta-v between two orbits, after Edelbaum.

    Each is its speed on a circle of the same period, and parts for its shape and for its plane.
    """
    middle = (first.numel() + 1) // 2
    change = first - second
    turning = ca.vertcat(FOR_SHAPE * change[1:middle], FOR_TILT * plane_scale * change[middle:])
    factor = ca.sqrt(first[0] * second[0] / (1 + ca.sumsqr(turning) / _MOST_TURNING))
    return ca.vertcat(change[0], factor * turning)


@dataclass(frozen=True, eq=False)
class Nearest:
    """The free variables and states of the two ends that are closest, and a rough `delta_v`."""

    free: tuple[Array, Array]
    states: Array
    delta_v: float

    @classmethod
    @functools.lru_cache(maxsize=2)
    def of(cls, problem: Ocp) -> Nearest:
        """`delta_v` is NaN unless both can be ellipses."""
        departure, arrival = problem.ends
        free = SX.sym("free", departure.size + arrival.size)
        parts = ca.vertsplit(free, [0, departure.size, free.numel()])
        orbits = []
        for end, part in zip(problem.ends, parts, strict=True):
            orbit = Osculating.of(end.state(part, end.time))
            orbits.append(ca.vertcat(orbit.a**-0.5, orbit.eccentricity, orbit.pole))
        gaps = distance_parts(orbits[0], orbits[1], SX(1))
        evaluate = Evaluator.of([free], [gaps, ca.vec(ca.jacobian(gaps, free).T)])
        starts, goals = departure.spread(64), arrival.spread(64)
        grid = np.hstack([np.repeat(starts, len(goals), axis=0), np.tile(goals, (len(starts), 1))])
        bounds = np.hstack([departure.bounds, arrival.bounds])
        best, distance = least_squares(evaluate, grid, bounds, 25)
        chosen = best[: departure.size], best[departure.size :]
        return cls(chosen, np.array([departure.at(chosen[0]), arrival.at(chosen[1])]), distance)

    @functools.cached_property
    def axes(self) -> list[float]:
        """The two semi-major axes, the lesser first."""
        return sorted(float(Osculating.of(SX(state)).a) for state in self.states)

    @property
    def apsides(self) -> tuple[float, float]:
        """The lower periapsis and the higher apoapsis."""
        orbits = [Osculating.of(SX(state)) for state in self.states]
        lows, highs = (
            [float(getattr(o, apsis)) for o in orbits] for apsis in ("periapsis", "apoapsis")
        )
        return min(lows), max(highs)

    def periapsis_range(self, problem: Ocp, side: int) -> tuple[float, float]:
        """The least and greatest periapsis that one end, 0 or 1, has as its size and shape vary."""
        end = [*problem.ends][side]
        is_shape = np.array([not variable.is_angle for variable in end.variables], dtype=bool)
        moves = np.random.default_rng(0).uniform(-1, 1, (_SHAPE_SAMPLES, end.size)) * is_shape
        trials = np.clip(
            np.vstack([self.free[side] + moves, self.free[side], end.start]), *end.bounds
        )
        state = SX.sym("x", 6)
        (periapses,) = Evaluator.of([state], [Osculating.of(state).periapsis])(end.at(trials))
        return float(np.nanmin(periapses)), float(np.nanmax(periapses))

    def duration(self, problem: Ocp) -> float:
        timing = problem.timing
        if problem.objective != "time" and math.isfinite(timing.longest):
            return timing.longest
        return timing.allowed(burn_time(problem, self.delta_v))

    def rating(self, problem: Ocp) -> float:
        """The rated thrust, or with no limit a typical one."""
        if problem.propulsion.is_limited:
            return problem.propulsion.rated_thrust
        return problem.ends.initial_mass * max(self.delta_v, 1e-6) / self.duration(problem)

    def turns(self, problem: Ocp) -> float:
        """As if the speed on a circle changed steadily."""
        speeds = np.linspace(self.axes[0] ** -0.5, self.axes[1] ** -0.5, 9)
        return float(np.mean(speeds**3)) * self.duration(problem) / TURN


def least_squares(
    evaluate: Evaluator, starts: Array, bounds: Array, iterations: int, *given: Array
) -> tuple[Array, float]:
    """The best point that Gauss and Newton's method finds from the best starts, and its residual.

    `evaluate` gives residuals and their Jacobian, row after row.
    """

    def sizes(points: Array) -> Array:
        norms = np.linalg.norm(evaluate(points, *given)[0], axis=1)
        return np.nan_to_num(norms, nan=np.inf)

    # Rounding must not choose among starts that are equally good.
    points = starts[np.argsort(np.round(sizes(starts), 12), kind="stable")[:4]]
    for _ in range(iterations if starts.shape[1] else 0):
        gaps, jacobian = (
            np.nan_to_num(part, posinf=0, neginf=0) for part in evaluate(points, *given)
        )
        inverse = np.linalg.pinv(jacobian.reshape(*gaps.shape, -1), 1e-7)
        inverse[np.abs(jacobian).max(axis=1) < 1e-9] = 0
        steps = -np.einsum("nij,nj->ni", inverse, gaps)
        steps /= np.maximum(1, 2 * np.abs(steps).max(axis=1, keepdims=True))
        trials = np.clip(points + np.multiply.outer([0, 1, 0.3], steps), *bounds)
        found = np.round(sizes(trials.reshape(-1, starts.shape[1])), 12).reshape(3, -1)
        points = trials[np.argmin(found, axis=0), np.arange(len(points))]
    found = sizes(points)
    best = int(np.argmin(np.round(found, 12)))
    return points[best], float(found[best]) if np.isfinite(found[best]) else math.nan
