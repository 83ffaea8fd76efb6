"""How far an osculating orbit is from some of a target's elements. GM is one."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import casadi as ca
from casadi import SX

from ...astro import equinoctial
from ...astro.osculating import Osculating
from ...support.arrays import Array

_CORNER = 0.03


@dataclass(frozen=True, eq=False)
class Goal:
    """`error` is relative for a length, and in radians for an angle; it may have several parts.

    `quotient` is Petropoulos': the square of the delta-v that would remove this error alone,
    spent at the best place on the orbit.
    """

    name: str
    error: SX
    quotient: SX


@dataclass(frozen=True)
class Target:
    """The elements that are fixed. `size` is one of `a`, `p`, `periapsis` and `apoapsis`, with its
    value. `parts` holds any of the equinoctial `f`, `g`, `h` and `k` that stand alone.
    The columns of `frame` are the axes of the angles, if they are not the model's."""

    size: tuple[str, float] | None = None
    e: float | None = None
    i: float | None = None
    raan: float | None = None
    argp: float | None = None
    parts: tuple[tuple[str, float], ...] = ()
    frame: Array | None = field(default=None, compare=False)

    def in_frame(self, orbit: Osculating) -> Osculating:
        return orbit if self.frame is None else orbit.in_axes(SX(self.frame))

    def goals(self, orbit: Osculating) -> list[Goal]:
        orbit = self.in_frame(orbit)
        found = [self._size(orbit), self._shape(orbit), self._plane(orbit), *self._parts(orbit)]
        return [goal for goal in found if goal is not None]

    def errors(self, orbit: Osculating) -> SX:
        return ca.vertcat(SX(0, 1), *(goal.error for goal in self.goals(orbit)))

    @property
    def _axes(self) -> SX | None:
        """The node, the direction ahead of it and the pole, if the plane is fixed."""
        if self.i is None or (self.raan is None and math.sin(self.i) > 1e-12):
            return None
        plane = equinoctial.node_axes(SX(self.i), SX(self.raan or 0.0))
        return ca.horzcat(plane, ca.cross(plane[:, 0], plane[:, 1]))

    def _size(self, orbit: Osculating) -> Goal | None:
        if self.size is None:
            return None
        (name, value), stretch = self.size, (1 + orbit.e) / (1 - orbit.e)
        fastest = {
            "a": 4 * orbit.a**3 * stretch,
            "p": 4 * orbit.apoapsis**2 * orbit.p,
            "periapsis": 16 * orbit.a**3 / stretch,
            "apoapsis": 16 * orbit.a**3 * stretch,
        }
        # The momentum stays finite on an open orbit, as the paper needs near the Moon.
        errors = {"p": 2 * (orbit.h / abs(value) ** 0.5 - 1), "a": 1 - value / orbit.a}
        error, label = errors.get(name, getattr(orbit, name) / value - 1), name
        if name == "p" and self.e is not None and self.e < 1:
            name, value = "a", value / (1 - self.e**2)
        gap = getattr(orbit, name) - value
        # Without this factor an ever larger orbit would seem to be near.
        return Goal(label, error, ca.sqrt(1 + (gap / (3 * value)) ** 4) * gap**2 / fastest[name])

    def _shape(self, orbit: Osculating) -> Goal | None:
        axes = self._axes
        has_apse = self.argp is not None and (self.raan is not None or axes is None)
        if self.e is None and not has_apse:
            return None
        if axes is not None:
            along = _equinoctial_parts(orbit, axes)[:2]
        elif self.e == 0:
            along = orbit.eccentricity
        else:
            along = ca.horzcat(orbit.node, ca.cross(orbit.pole, orbit.node)).T @ orbit.eccentricity
        apse = SX([math.cos(self.argp or 0), math.sin(self.argp or 0)])
        if self.e is None:
            error = along / orbit.e - apse
            return Goal("argp", error, ca.sumsqr(orbit.e * error) / (4 * orbit.p))
        error = along - self.e * apse if has_apse else along
        if self.e and not has_apse:
            rounded, wanted = _rounded(orbit.e, self.e)
            error = (rounded - wanted) * (wanted / self.e)
        return Goal("e", error, ca.sumsqr(error) / (4 * orbit.p))

    def _plane(self, orbit: Osculating) -> Goal | None:
        if (axes := self._axes) is not None:
            error = 2 * _equinoctial_parts(orbit, axes)[2:]
            name, turn = "plane", axes[:, :2] @ error
        elif self.i is not None:
            rounded, wanted = _rounded(orbit.sin_i, math.sin(self.i))
            error = ca.atan2(rounded, orbit.pole[2]) - math.atan2(wanted, math.cos(self.i))
            name, error = "i", error * (wanted / math.sin(self.i))
            turn = error * orbit.node
        elif self.raan is not None:
            name, error = "raan", orbit.node[:2] - SX([math.cos(self.raan), math.sin(self.raan)])
            turn = orbit.sin_i * ca.vertcat(error, 0)
        else:
            return None
        # The plane turns fastest about `turn` where the orbit reaches furthest along it. The
        # absolute value in that reach is rounded, as a Taylor step needs.
        square, lean = ca.sumsqr(turn) + 1e-14, ca.dot(turn, orbit.eccentricity) ** 2
        lean += 1e-3 * square
        reach = ca.sqrt(square * orbit.roundness + lean) - ca.sqrt(lean)
        return Goal(name, error, reach**2 / orbit.p)

    def _parts(self, orbit: Osculating) -> list[Goal]:
        values = dict(zip("fghk", ca.vertsplit(_equinoctial_parts(orbit, SX.eye(3))), strict=True))
        errors = {name: (values[name] - value) * (1 + (name in "hk")) for name, value in self.parts}
        return [
            Goal(name, error, error**2 / (orbit.p * (4 if name in "fg" else 1)))
            for name, error in errors.items()
        ]


def _rounded(size: SX, wanted: float) -> tuple[SX, float]:
    """Both, with the corner at zero rounded off: guidance would chatter on it."""
    radius = min(_CORNER, wanted)
    return ca.sqrt(size**2 + radius**2), math.hypot(wanted, radius)


def _equinoctial_parts(orbit: Osculating, axes: SX) -> SX:
    """`f`, `g`, `h` and `k` in the given axes."""
    pole = axes.T @ orbit.pole
    h, k = -pole[1] / (1 + pole[2]), pole[0] / (1 + pole[2])
    return ca.vertcat(equinoctial.orbit_axes(h, k)[:, :2].T @ axes.T @ orbit.eccentricity, h, k)
