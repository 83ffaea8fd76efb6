"""Which body each end is about, and how far from it averaging holds."""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass

import casadi as ca
import numpy as np

from ....models import Ocp
from ....models.problem.centred import Centred
from ....models.problem.estimates import burn_time
from ....support.arrays import Array
from ....support.units import TURN
from ..ends import Nearest

# At a junction's semi-major axis: thrust and tides over gravity, and another body's mean motion
# over the orbit's. The apoapsis may be twice as far.
_JUNCTION_FORCE = 0.01
_JUNCTION_MOTION = 0.15
# A shorter spiral at the outer end is left to the arc.
_LEAST_TURNS = 4


@dataclass(frozen=True, eq=False)
class Region:
    """The orbit of one end about its `body`, in the problem's scales.

    `speed` is that on a circle of the same energy, and for an open orbit minus that at infinity.
    Averaging holds up to the semi-major axis `junction`.
    """

    side: int
    body: int
    gm: float
    speed: float
    apoapsis: float
    junction: float
    acceleration: float

    @classmethod
    def of(cls, problem: Ocp, side: int, point: Array) -> Region:
        """`point` is a state of that end, its mass and its time."""
        bodies = problem.forces.attractors(float(point[7]))
        places = np.array([ca.evalf(body.position).full()[:, 0] for body in bodies])
        gms = np.array([body.gm for body in bodies])
        body = int(np.argmin(np.linalg.norm(point[:3] - places, axis=1) ** 3 / gms))
        view = Centred(problem, body, 1.0)
        state = view.points_from_whole(point)[0]
        energy = inverse_axes(state)
        momentum = np.cross(state[:3], state[3:6])
        e = math.sqrt(max(1 - momentum @ momentum * energy, 0.0))
        speed = math.copysign(math.sqrt(abs(energy) * gms[body]), energy)
        thrust = problem.propulsion.available_thrusts(point[7:], point[None, :7])[0]
        acceleration = (thrust or problem.propulsion.rated_thrust) / point[6]
        others, gm = np.delete(gms, body), gms[body]
        cubes = np.linalg.norm(np.delete(places, body, axis=0) - places[body], axis=1) ** 3
        by_tide = _JUNCTION_FORCE * gm * cubes / (2 * others)
        by_motion = _JUNCTION_MOTION**2 * gm * cubes / (gm + others)
        junction = min(
            math.sqrt(_JUNCTION_FORCE * gm / acceleration), *np.cbrt([*by_tide, *by_motion, np.inf])
        )
        apoapsis = (1 + e) / float(energy) if energy > 0 else math.inf
        if apoapsis < 2 * junction:
            junction = max(junction, 1.2 / float(energy))
            return cls(side, body, gm, speed, apoapsis, junction, acceleration)
        return cls(side, body, gm, speed, math.inf, junction, acceleration)

    @property
    def can_be_averaged(self) -> bool:
        return math.isfinite(self.apoapsis)

    @property
    def junction_speed(self) -> float:
        return math.sqrt(self.gm / self.junction)

    def turns_from(self, speed: float) -> float:
        """The turns of a circular spiral at full thrust, from this speed to escape."""
        return max(speed, 0.0) ** 4 / (4 * TURN * self.gm * self.acceleration)

    @property
    def turns(self) -> float:
        """Between the end and the junction."""
        return max(self.turns_from(self.speed) - self.turns_from(self.junction_speed), 0.0)


def inverse_axes(states: Array) -> Array:
    """One over the semi-major axis, for a GM of one."""
    distances = np.linalg.norm(states[..., :3], axis=-1)
    return np.asarray(2 / distances - (states[..., 3:6] ** 2).sum(axis=-1))


@dataclass(frozen=True, eq=False)
class Split:
    """A spiral joins the `inner` end to an arc. That leads to the `outer` end, or if this is deep
    in the field of a lighter body, to a second spiral."""

    problem: Ocp
    inner: Region
    outer: Region

    @classmethod
    @functools.lru_cache(maxsize=2)
    def of(cls, problem: Ocp) -> Split | None:
        """`None` where one spiral about the central body will do, or no spiral can begin."""
        if not problem.propulsion.is_limited:
            return None
        nearest, ends = Nearest.of(problem), problem.ends
        states = [end.at(end.start) for end in ends]
        regions = cls._regions(problem, states)
        if math.isfinite(nearest.delta_v) and not any(region.body for region in regions):
            regions = cls._regions(problem, list(nearest.states))
            # For least energy the thrust is seldom near its limit.
            if problem.objective == "energy" or all(each.can_be_averaged for each in regions):
                return None
        inner, outer = sorted(regions, key=lambda region: (-region.gm, -region.speed))
        return cls(problem, inner, outer) if inner.can_be_averaged else None

    @staticmethod
    def _regions(problem: Ocp, states: list[Array]) -> list[Region]:
        mass = problem.ends.initial_mass
        return [
            Region.of(problem, side, np.array([*state, mass, np.clip(end.time, *end.window)]))
            for side, (end, state) in enumerate(zip(problem.ends, states, strict=True))
        ]

    @property
    def changes_body(self) -> bool:
        return self.inner.body != self.outer.body

    @property
    def is_one_spiral(self) -> bool:
        """About a body that is not the central one."""
        return not self.changes_body and self.outer.can_be_averaged

    @property
    def may_be_one_spiral(self) -> bool:
        """About the central body, though averaging would be strained at the outer end."""
        is_near = self.outer.speed > self.outer.junction_speed / 2
        return is_near and not (self.inner.body or self.outer.body)

    @property
    def has_outer_spiral(self) -> bool:
        return self.outer.can_be_averaged and self.outer.turns > _LEAST_TURNS

    @property
    def delta_v(self) -> float:
        """An estimate for the whole transfer, from the speeds on circles and no change of plane."""
        inner, outer = self.inner, self.outer
        if not self.changes_body:
            return inner.speed - outer.speed
        bodies = self.problem.forces.attractors()
        gap = float(ca.evalf(ca.norm_2(bodies[inner.body].position - bodies[outer.body].position)))
        return inner.speed - math.sqrt(inner.gm / gap) + max(outer.speed - outer.junction_speed, 0)

    @property
    def duration(self) -> float:
        """An estimate for the whole transfer: all the time allowed, or else that of the burn."""
        timing, (_, latest) = self.problem.timing, self.problem.ends.arrival.window
        if self.problem.objective != "time" and math.isfinite(timing.longest):
            return min(timing.longest, latest)
        return timing.allowed(burn_time(self.problem, self.delta_v))

    @property
    def throttle(self) -> float:
        """The inner spiral's mean one, if it takes up all the time that there is to spare."""
        spiral = burn_time(self.problem, self.inner.speed - self.inner.junction_speed)
        spare = self.duration - burn_time(self.problem, self.delta_v)
        return 1.0 if self.problem.propulsion.always_on else spiral / (spiral + max(spare, 0.0))

    @property
    def turns(self) -> float:
        inner, outer = self.inner, self.outer
        if self.is_one_spiral:
            return inner.turns_from(inner.speed) - inner.turns_from(outer.speed)
        return inner.turns / self.throttle + self.arc_turns + outer.turns

    @property
    def arc_turns(self) -> float:
        regions = [self.inner, self.outer] if self.changes_body else [self.inner]
        return sum(each.turns_from(min(each.speed, each.junction_speed)) for each in regions)
