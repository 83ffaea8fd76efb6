"""Quantities at the edge, and the scales that make everything inside non-dimensional."""

from __future__ import annotations

import contextlib
import functools
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np
import pint

from .arrays import Array
from .checks import comma_hint, is_number, known_keys, number, shown
from .errors import ProblemError, located
from .unit_registry import portable, read_unit, unit_names, unit_symbols
from .unit_registry import with_unit as with_unit
from .unit_spelling import spelt_for_pint, split_quantity

# Going in: a string such as "0.5 N", a pint or an astropy quantity. Coming out: a pint quantity.
Quantity: TypeAlias = Any
Sign: TypeAlias = Literal["any", "positive", "not negative"]


@dataclass(frozen=True)
class Kind:
    """A physical dimension, and the unit in which the code holds it."""

    noun: str
    unit: str
    example: str


TURN, DAY_S = 2 * math.pi, 86400.0
STANDARD_GRAVITY_M_S2 = 9.80665

LENGTH = Kind("a length", "km", "7000 km")
TIME = Kind("a time", "s", "350 d")
MASS = Kind("a mass", "kg", "1000 kg")
SPEED = Kind("a speed", "km/s", "20 km/s")
ACCELERATION = Kind("an acceleration", "km/s^2", "1e-4 m/s^2")
FORCE = Kind("a force", "N", "0.5 N")
GM = Kind("a gravitational parameter", "km^3/s^2", "398600.4418 km^3/s^2")
ANGLE = Kind("an angle", "rad", "28.5 deg")
POWER = Kind("a power", "kW", "10 kW")
AREA = Kind("an area", "m^2", "2 m^2")
MASS_FLOW = Kind("a mass flow", "mg/s", "20 mg/s")
ANGULAR_RATE = Kind("an angle over a time", "rad/s", "60 deg/h")
SPECIFIC_IMPULSE = Kind("a time", TIME.unit, "3000 s")
SPEED_SQUARED = Kind("a speed squared", "km^2/s^2", "9 km^2/s^2")
_MECHANICAL = (LENGTH, TIME, MASS, SPEED, ACCELERATION, FORCE, GM, ANGLE)
ALL_KINDS = (*_MECHANICAL, SPEED_SQUARED, ANGULAR_RATE, POWER, AREA, MASS_FLOW)


def quantity(value: object, kind: Kind, key: str, sign: Sign = "any") -> Quantity:
    """`value` as a single finite quantity of this kind."""
    result = _of_kind(value, kind, key)
    if np.ndim(result.magnitude):
        raise ProblemError(f'{key} is {shown(value)}; one value is needed, like "{kind.example}".')
    if sign != "any" and (result.magnitude < 0 or (result.magnitude == 0 and sign == "positive")):
        wanted = "be above zero" if sign == "positive" else "not be negative"
        raise ProblemError(f"{key} is {shown(value)}; it must {wanted}.")
    return result


def quantities(value: object, kind: Kind, key: str) -> Quantity:
    """One quantity, an array quantity, or a list of quantities as an array."""
    if not isinstance(value, list | tuple):
        return _of_kind(value, kind, key)
    magnitudes = [quantity(item, kind, key).m_as(kind.unit) for item in value]
    return with_unit(np.array(magnitudes), kind.unit)


def optional(value: object, kind: Kind, key: str, sign: Sign = "any") -> Quantity | None:
    return None if value is None else quantity(value, kind, key, sign)


def bounds(value: object, kind: Kind, key: str, sign: Sign = "any") -> dict[str, Quantity]:
    """A table of `min` and `max`, either of which may be left out. One quantity is both."""
    if not isinstance(value, Mapping):
        return dict.fromkeys(("min", "max"), quantity(value, kind, key, sign))
    with located(f"{key}."):
        known_keys(value, ("min", "max"))
        found = {name: quantity(each, kind, name, sign) for name, each in value.items()}
        if len(found) == 2 and found["min"] > found["max"]:
            low, high = written(found["min"]), written(found["max"])
            raise ProblemError(f'min is "{low}", above max, "{high}"; swap them.')
    return found


def extent(
    given: object, unit: str, least: float = 0.0, most: float = math.inf
) -> tuple[float, float]:
    """The two ends of a range that `bounds` has read, in `unit`. One quantity is both."""
    pair: Mapping[str, Any] = given if isinstance(given, Mapping) else {"min": given, "max": given}
    low, high = pair.get("min"), pair.get("max")
    return least if low is None else low.m_as(unit), most if high is None else high.m_as(unit)


def vector(value: Any, kind: Kind, key: str, size: int = 3, sign: Sign = "any") -> Quantity:
    """A vector from numbers with the unit last, a list of quantities, or an array quantity."""
    example = f'[{", ".join("100"[:size])}, "{kind.unit}"]'
    wrong = ProblemError(
        f"{key} is {shown(value)}; give {size} numbers and a unit, as {example}."
        + comma_hint(value, size)
    )
    if _foreign(value) is not None:
        result = _of_kind(value, kind, key)
        if np.shape(result.magnitude) != (size,):
            raise wrong
        parts = list(result)
    elif isinstance(value, str) or not isinstance(value, Sequence):
        raise wrong
    elif len(value) == size + 1 and all(map(is_number, value[:-1])) and isinstance(value[-1], str):
        # NumPy's print options can shorten the text of its own floats.
        parts = [f"{float(x) if isinstance(x, float) else x} {value[-1]}" for x in value[:-1]]
    elif len(value) == size and not any(map(is_number, value)):
        parts = list(value)
    else:
        raise wrong
    parts = [quantity(part, kind, f"{key}[{i}]", sign) for i, part in enumerate(parts)]
    unit = unit_names(parts[0])
    return with_unit(np.array([part.m_as(unit) for part in parts]), unit)


def written(value: Quantity) -> str | list[Any]:
    """A quantity as a problem file spells it, to the last bit."""
    unit = unit_symbols(value).replace("MN", "meganewton")
    if np.ndim(value.magnitude):
        return [*value.magnitude.tolist(), unit]
    return f"{repr(float(value.magnitude)).removesuffix('.0')} {unit}"


def formatted(value: Quantity, digits: str) -> str:
    """One quantity in a sentence, such as `3.50 m/s` for ".2f", whatever pint's default format."""
    return f"{float(value.magnitude):{digits}} {unit_symbols(value)}"


def as_number(value: Any) -> Any:
    """The number, array or quantity that `written` or a file spells; `None` if it is a word."""
    if isinstance(value, str):
        with contextlib.suppress(ProblemError):
            return any_quantity(value, "value", ALL_KINDS)
        return None
    if not isinstance(value, list):
        return value if is_number(value) else None
    if len(value) < 2 or not all(map(is_number, value[:-1])):
        return None
    if isinstance(value[-1], str):
        return with_unit(np.array(value[:-1]), value[-1])
    return np.array(value)


def in_base_units(value: object, key: str) -> float:
    """A bare number as it is, or a quantity of any known kind in km, s, kg, N and radians."""
    if is_number(value):
        return number(value, key)
    kinds = [kind for kind in ALL_KINDS if kind not in (POWER, AREA, MASS_FLOW)]
    given = any_quantity(value, key, kinds)
    return float(given.m_as(kind_of(given).unit))


def any_quantity(value: object, key: str, kinds: Sequence[Kind] = _MECHANICAL) -> Quantity:
    for kind in kinds:
        with contextlib.suppress(ProblemError):
            return quantity(value, kind, key)
    wanted = 'give a number, or a quantity such as "200 km".'
    comma = " A comma could mark decimals or thousands." * ("," in str(value))
    raise ProblemError(f"{key} is {shown(value)}; {wanted}{comma}")


def is_quantity(value: object) -> bool:
    """Whether it is one of pint's or astropy's."""
    return _foreign(value) is not None


def _foreign(value: Any) -> tuple[Any, str] | None:
    """The magnitude and unit of a pint quantity from any registry, or of an astropy quantity."""
    if isinstance(value, pint.facets.plain.PlainQuantity):
        return portable(value)
    if hasattr(value, "unit") and hasattr(value, "si"):
        # astropy writes km / s2 for km/s^2
        parts = zip(value.si.unit.bases, value.si.unit.powers, strict=True)
        return value.si.value, " * ".join(f"{base}^{power}" for base, power in parts)
    return None


@functools.cache
def _root_unit(unit: str) -> dict[str, float]:
    return dict(with_unit(1.0, unit).to_root_units().unit_items())


def as_pint(value: Quantity) -> Quantity:
    """From a quantity of any registry, or of astropy."""
    parts = _foreign(value)
    return value if parts is None else read_unit(*parts)


def kind_of(value: Quantity) -> Kind:
    return _kinds_of(value)[0]


def _kinds_of(value: Quantity) -> list[Kind]:
    # Root units, unlike dimensions, tell an angle from a bare number.
    root = _root_unit(unit_names(value))
    return [kind for kind in ALL_KINDS if _root_unit(kind.unit) == root]


def _of_kind(value: object, kind: Kind, key: str) -> Quantity:
    def refuse(found: str) -> ProblemError:
        needed = f'{kind.noun} is needed, such as "{kind.example}"'
        return ProblemError(f"{key} is {shown(value)}, {found}; {needed}.")

    if (parts := _foreign(value)) is not None:
        magnitude, unit = parts
    elif isinstance(value, str) and (typed := split_quantity(value)):
        magnitude, unit = typed
        if unit.startswith(","):
            raise refuse("with a comma, which could mark decimals or thousands")
        if re.search(r"\bMN\b", unit):
            raise refuse("where MN could be a mistyped mN")
    else:
        raise refuse("a bare number" if is_number(value) else "not a finite number with a unit")
    if not unit:
        raise refuse("a bare number")
    try:
        magnitude = np.array(magnitude, dtype=float) if np.ndim(magnitude) else float(magnitude)
        result = read_unit(magnitude, unit if parts else spelt_for_pint(unit))
        size, found = result.to_root_units().magnitude, _kinds_of(result)
    except (pint.PintError, ValueError, ArithmeticError):
        raise refuse("in an unknown unit") from None
    if kind.unit not in [k.unit for k in found]:
        raise refuse(found[0].noun if found else f"in units of {result.dimensionality}")
    if not np.isfinite(size).all():
        raise refuse("not finite")
    return result


@dataclass(frozen=True)
class Scales:
    """The length, time and mass that count as one."""

    length_km: float
    time_s: float
    mass_kg: float

    def of(self, kind: Kind) -> float:
        """The non-dimensional unit of `kind`, in `kind.unit`."""
        speed = self.length_km / self.time_s
        return {
            LENGTH: self.length_km,
            TIME: self.time_s,
            MASS: self.mass_kg,
            SPEED: speed,
            ACCELERATION: speed / self.time_s,
            FORCE: 1000 * self.mass_kg * speed / self.time_s,
            GM: self.length_km * speed**2,
            ANGLE: 1.0,
        }[kind]

    @property
    def state(self) -> Array:
        """The units of position, velocity and mass, in km, km/s and kg."""
        return np.repeat([self.length_km, self.of(SPEED), self.mass_kg], [3, 3, 1])

    def strip(self, value: Quantity, kind: Kind) -> Any:
        """`value` as a non-dimensional float or array."""
        return value.m_as(kind.unit) / self.of(kind)

    def dress(self, value: float | Array, kind: Kind, unit: str | None = None) -> Quantity:
        """A non-dimensional `value` as a quantity."""
        return with_unit(value * self.of(kind), kind.unit).to(unit or kind.unit)


def seconds(value: object, key: str) -> float:
    """A time limit in seconds; no limit is infinite."""
    return math.inf if value is None else float(quantity(value, TIME, key, "positive").m_as("s"))
