"""Boundaries given by orbital elements, of which any that is left out is free."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import casadi as ca
from casadi import SX

from ...astro import kepler
from ...astro.equinoctial import node_axes, orbit_axes, state_on_conic, to_cartesian
from ...astro.state_sets import FreeVariable
from ...support import checks, units
from ...support.errors import ProblemError
from ...support.units import ANGLE, LENGTH, Quantity
from .conic_base import Conic, FreeVariables
from .element_ranges import Extent, angle_within, in_order, read_element, typical, within
from .targets import Target

_SHAPE = ("a", "p", "e", "periapsis_altitude", "apoapsis_altitude")
_ANGLES = ("i", "raan", "argp", "true_anomaly")
# A range of eccentricity holds ellipses only, and stops short of the parabola.
_MOST_IN_RANGE = 0.999
_SIGNS: dict[str, units.Sign] = {
    "a": "any",
    "p": "positive",
    "periapsis_altitude": "not negative",
    "apoapsis_altitude": "not negative",
}


def _radians(angle: Quantity) -> float | None:
    return None if angle is None else float(angle.m_as("rad"))


def _require_on_conic(key: str, closeness: SX) -> None:
    if closeness.is_constant() and float(closeness) <= 0:
        raise ProblemError(f"{key} is beyond the asymptote of this open orbit; move it inward.")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Equinoctial(Conic):
    """An end on an orbit, by its modified equinoctial elements. One that is left out is free.

    Args:
        p: The semi-latus rectum: a length.
        f: `e cos(raan + argp)`.
        g: `e sin(raan + argp)`.
        h: `tan(i / 2) cos(raan)`.
        k: `tan(i / 2) sin(raan)`.
        L: The true longitude: an angle, read modulo one turn.
        mean: Whether the elements are averages over a turn under J2.

    Raises:
        ProblemError: A value is missing, out of range or of the wrong kind.
    """

    key = "equinoctial"

    p: Quantity = None
    f: float | None = None
    g: float | None = None
    h: float | None = None
    k: float | None = None
    L: Quantity = None

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.settle(self, p=units.optional(self.p, LENGTH, "p", "positive"))
        checks.settle(self, L=units.optional(self.L, ANGLE, "L"))
        for key in "fghk":
            if getattr(self, key) is not None:
                checks.number(getattr(self, key), key)

    def _size_km(self, radius_km: float) -> float | None:
        return None if self.p is None else self.p.m_as("km")

    def _may_mean_other_axes(self, body: str) -> bool:
        return self.h is not None or self.k is not None

    def _conic(
        self, free: FreeVariables, radius_km: float, unit_km: float
    ) -> tuple[SX, Target | None]:
        if self.L is None and math.hypot(self.f or 0, self.g or 0) >= 1:
            raise ProblemError("equinoctial.L is free on an open orbit; give L, or use elements.")
        p = free.size() if self.p is None else self.p.m_as("km") / unit_km
        f, g, h, k = (free.number(key, getattr(self, key)) for key in "fghk")
        longitude = free.angle("L", self.L)
        _require_on_conic("equinoctial.L", 1 + f * ca.cos(longitude) + g * ca.sin(longitude))
        state = to_cartesian(ca.vertcat(p, f, g, h, k, longitude))
        return state, self._target(unit_km) if self.L is None else None

    def _target(self, unit_km: float) -> Target:
        size = None if self.p is None else ("p", self.p.m_as("km") / unit_km)
        given = {key: getattr(self, key) for key in "fghk" if getattr(self, key) is not None}
        if len(given) < 4:
            return Target(size, parts=tuple(given.items()))
        f, g, h, k = given.values()
        i, raan = 2 * math.atan(math.hypot(h, k)), math.atan2(k, h)
        return Target(size, math.hypot(f, g), i, raan, math.atan2(g, f) - raan)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Elements(Conic):
    """An end on an orbit, by its classical elements. One that is left out is free.

    Any two of `a`, `p`, `e` and the two altitudes fix the shape. Where two angles mean the same
    thing, as `raan` and `argp` do on an equatorial orbit, they add up.

    Any but `mean_anomaly` may be a range: a dict of `min` and `max`. The orbit is then an ellipse.

    Args:
        a: The semi-major axis: a length, negative for a hyperbola.
        p: The semi-latus rectum: a length.
        e: The eccentricity.
        periapsis_altitude: A length over the body's equatorial radius.
        apoapsis_altitude: A length over that radius.
        i: The inclination: an angle, such as "28.5 deg".
        raan: The right ascension of the ascending node: an angle.
        argp: The argument of periapsis: an angle.
        true_anomaly: The place on the orbit: an angle.
        mean_anomaly: An angle in place of that. On a hyperbola it is `e sinh H - H`.
        mean: Whether the elements are averages over a turn under J2.

    Raises:
        ProblemError: A value is missing, out of range or of the wrong kind.
    """

    key = "elements"

    a: Any = None
    p: Any = None
    e: Any = None
    periapsis_altitude: Any = None
    apoapsis_altitude: Any = None
    i: Any = None
    raan: Any = None
    argp: Any = None
    true_anomaly: Any = None
    mean_anomaly: Quantity = None

    def __post_init__(self) -> None:
        super().__post_init__()
        for key, sign in _SIGNS.items():
            checks.settle(self, **{key: read_element(getattr(self, key), LENGTH, key, sign)})
        for key in _ANGLES:
            checks.settle(self, **{key: read_element(getattr(self, key), ANGLE, key)})
        checks.settle(self, mean_anomaly=units.optional(self.mean_anomaly, ANGLE, "mean_anomaly"))
        if self.e is not None:
            most = _MOST_IN_RANGE if isinstance(self.e, dict) else math.inf
            checks.settle(self, e=checks.number_range(self.e, "e", 0, most))
        for tilt in self.i.values() if isinstance(self.i, dict) else checks.listed(self.i):
            if not 0 <= tilt.m_as("deg") <= 180 + 1e-12:
                raise ProblemError(f'i is "{units.written(tilt)}"; it must be from 0 to 180 deg.')
        if units.extent(self.a, "km") == (0, 0):
            raise ProblemError("a is zero; give the semi-major axis.")
        shape = [key for key in _SHAPE if getattr(self, key) is not None]
        if len(shape) > 2:
            raise ProblemError(f"{shape[2]} is given beside {shape[0]} and {shape[1]}; keep two.")
        if self.mean_anomaly is not None and self.true_anomaly is not None:
            raise ProblemError("mean_anomaly is given beside true_anomaly; keep one of them.")
        if self.mean_anomaly is not None and self.e is None and len(shape) < 2:
            raise ProblemError("mean_anomaly needs the eccentricity; add e, or give true_anomaly.")
        if self.mean_anomaly is not None and self._has_range_in(_SHAPE):
            raise ProblemError("mean_anomaly needs a shape with no range; give true_anomaly.")

    def _has_range_in(self, keys: tuple[str, ...]) -> bool:
        return any(isinstance(getattr(self, key), dict) for key in keys)

    def _size_km(self, radius_km: float) -> float | None:
        lengths = [abs(typical(each)) for each in self._lengths_km(radius_km).values()]
        return sum(lengths) / len(lengths) if lengths else None

    def _may_mean_other_axes(self, body: str) -> bool:
        return self.i is not None or self.raan is not None

    def _conic(
        self, free: FreeVariables, radius_km: float, unit_km: float
    ) -> tuple[SX, Target | None]:
        extents = self._lengths_km(radius_km)
        lengths = {
            key: within(free, key, (low / unit_km, high / unit_km))
            for key, (low, high) in extents.items()
        }
        e = self.e if len(lengths) < 2 else _eccentricity(lengths)
        if isinstance(e, dict):
            e = within(free, "e", checks.number_extent(e, 0.0, _MOST_IN_RANGE))
        is_fixed_shape = checks.is_number(e)
        is_round = is_fixed_shape and e == 0
        raan, argp, anomaly = self.raan, self.argp, self.true_anomaly
        if self.mean_anomaly is not None and e is not None:
            radians = kepler.true_anomaly(self.mean_anomaly.m_as("rad"), e)
            anomaly = units.with_unit(float(radians), "rad")
        zero = units.with_unit(0.0, "rad")
        if is_round and argp is None and anomaly is None:
            argp = zero
        turns_in_plane = self.argp is None or (is_round and anomaly is None)
        is_level = units.is_quantity(self.i) and math.sin(self.i.m_as("rad")) < 1e-12
        if is_level and turns_in_plane:
            raan = zero if raan is None else raan

        # Pairs such as (h, k) and (f, g) are used where they can be: they are regular at zero.
        if self.i is None and raan is None and turns_in_plane:
            axes = orbit_axes(free.number("h", None), free.number("k", None))
        else:
            tilt = FreeVariable("i", 0.1, 0.0, math.pi)
            i = free.free(tilt) if self.i is None else angle_within(free, "i", self.i)
            axes = node_axes(i, angle_within(free, "raan", raan))
        is_open = "a" in extents and extents["a"][0] < 0
        is_loose = e is None and argp is None and anomaly is None
        if is_loose and not is_open and set(lengths) <= {"p", "a"}:
            f, g = free.number("f", None), free.number("g", None)
            if "a" in lengths:
                p = lengths["a"] * (1 - f**2 - g**2)
            else:
                p = lengths["p"] if lengths else free.size()
            angle = free.angle("latitude", None)
        else:
            if e is not None:
                size = SX(e)
            elif is_open:
                size = 1 + ca.exp(free.number("log_e", None)) / 2
            else:
                size = free.free(FreeVariable("e", 0.1, 0.0, 1.0))
            p = _latus(*next(iter(lengths.items())), size) if lengths else free.size()
            if p.is_constant() and not float(p) > 0:
                raise ProblemError(
                    f"elements.{next(iter(lengths))} does not fit e = {e:g}; check both."
                )
            periapsis = angle_within(free, "argp", argp)
            limit = 0.99 * math.acos(-1 / e) if is_fixed_shape and e >= 1 else math.inf
            if e is None and is_open and anomaly is None:
                # The asymptotes move with the eccentricity.
                along = ca.acos(-1 / size) * ca.tanh(free.number("true_anomaly", None))
            else:
                along = angle_within(free, "true_anomaly", anomaly, limit)
            _require_on_conic("elements.true_anomaly", 1 + size * ca.cos(along))
            f, g, angle = size * ca.cos(periapsis), size * ca.sin(periapsis), periapsis + along
        is_whole_orbit = anomaly is None and not self._has_range_in((*_SHAPE, *_ANGLES))
        target = self._target(lengths, e) if is_whole_orbit else None
        return state_on_conic(axes, SX(p), f, g, angle), target

    def _target(self, lengths: dict[str, float], e: float | None) -> Target:
        size = None
        for key, length in lengths.items():
            known = key.removesuffix("_altitude"), length
            size = known if e is None else ("p", float(_latus(key, length, SX(e))))
        return Target(size, e, _radians(self.i), _radians(self.raan), _radians(self.argp))

    def _lengths_km(self, radius_km: float) -> dict[str, Extent]:
        """The lengths that were given, with altitudes made distances from the centre."""
        lengths = {}
        for key in _SHAPE:
            if key != "e" and (value := getattr(self, key)) is not None:
                is_altitude = key.endswith("altitude")
                if is_altitude and not radius_km:
                    raise ProblemError(f"elements.{key} needs a surface; add dynamics.radius.")
                low, high = units.extent(value, "km", least=0.0 if is_altitude else radius_km)
                lengths[key] = low + is_altitude * radius_km, high + is_altitude * radius_km
                if low > high:
                    raise ProblemError(f"elements.{key} is under the surface; check its unit.")
        return in_order(lengths)


def _latus(key: str, length: SX | float, e: SX) -> SX:
    ratios = {"a": 1 - e**2, "p": SX(1), "periapsis_altitude": 1 + e, "apoapsis_altitude": 1 - e}
    return length * ratios[key]


def _eccentricity(lengths: dict[str, Any]) -> Any:
    """From two lengths: a number, or an expression if either is one."""
    (first_key, first), (second_key, second) = lengths.items()
    if first_key == "periapsis_altitude":
        e = (second - first) / (second + first)
    elif second_key == "p":
        square = 1 - second / first
        is_symbol = isinstance(square, SX)
        e = ca.sqrt(square + 1e-16) if is_symbol else math.copysign(abs(square) ** 0.5, square)
    else:
        ratio = second / first if first_key == "a" else first / second
        e = 1 - ratio if (first_key == "a") == (second_key == "periapsis_altitude") else ratio - 1
    if isinstance(e, SX):
        return e
    if e < -1e-7:
        raise ProblemError(f"elements.{second_key} does not fit {first_key}; check both.")
    return e if e > 1e-14 else 0.0
