"""Quantities that mix with the user's own, yet mean the same whatever the user has done to pint.

Libraries such as pint-xarray and MetPy replace or change pint's application registry on import.
"""

from __future__ import annotations

import contextlib
import functools
import math
from typing import Any

import numpy as np
import pint

# Those in which the package holds and reports values.
_OWN_UNITS = ("km", "m", "s", "min", "h", "d", "kg", "N", "rad", "deg")


def with_unit(magnitude: Any, unit: str) -> Any:
    """A quantity of the application registry, unless that lacks or redefines a unit used here."""
    registry = _registry()
    if (registry.force_ndarray or registry.force_ndarray_like) and not np.ndim(magnitude):
        return _scalar_class(registry)(float(magnitude), unit)
    return registry.Quantity(magnitude, unit)


def read_unit(magnitude: Any, unit: str) -> Any:
    """As `with_unit`, but a unit that pint knows has pint's own meaning, as on any machine."""
    registry = _registry()
    if _agrees(registry, unit):
        return with_unit(magnitude, unit)
    knows_it = _standard() if _in_root_units(_standard(), unit) else registry
    root = knows_it.Quantity(magnitude, unit).to_root_units()
    return with_unit(root.magnitude, unit_names(root))


def portable(value: Any) -> tuple[Any, str]:
    """The magnitude and unit of a quantity of any registry, in units of pint's own meaning."""
    if not _agrees(value._REGISTRY, unit_names(value)):
        value = value.to_root_units()
    return value.magnitude, unit_names(value)


def unit_names(value: Any) -> str:
    """Unlike pint's formats, this depends on no locale and no default."""
    return " * ".join(f"{name}^{float(power):g}" for name, power in value.unit_items())


def unit_symbols(value: Any) -> str:
    """Such as `km^3/s^2`, and likewise free of any setting."""
    above, below = list[str](), list[str]()
    for name, power in sorted(value.unit_items()):
        symbol = _standard().get_symbol(name) + f"^{abs(float(power)):g}" * (abs(power) != 1)
        (above if power > 0 else below).append(symbol)
    return "/".join(["*".join(above) or "1" * bool(below), *below])


def _registry() -> Any:
    registry = pint.get_application_registry().get()
    return registry if _is_usable(registry) else _standard()


@functools.cache
def _standard() -> Any:
    # A registry is slow to load, and the one that pint starts with refuses redefinitions.
    default = getattr(pint, "_DEFAULT_REGISTRY", None)
    return pint.UnitRegistry() if default is None else default


@functools.lru_cache(maxsize=8)
def _is_usable(registry: Any) -> bool:
    return all(_agrees(registry, unit) for unit in _OWN_UNITS)


def _agrees(registry: Any, unit: str) -> bool:
    if registry is _standard():
        return True
    ours, theirs = _in_root_units(_standard(), unit), _in_root_units(registry, unit)
    return bool(
        ours and theirs and ours[1] == theirs[1] and math.isclose(ours[0], theirs[0], rel_tol=1e-14)
    )


def _in_root_units(registry: Any, unit: str) -> tuple[float, dict[str, float]] | None:
    """`None` if the registry lacks the unit, or cannot convert floats, as one of decimals."""
    with contextlib.suppress(pint.PintError, TypeError):
        root = registry.Quantity(1.0, unit).to_root_units()
        return float(root.magnitude), dict(root.unit_items())
    return None


@functools.lru_cache(maxsize=8)
def _scalar_class(registry: Any) -> type:
    """For a registry that would make an array of every magnitude."""

    class Quantity(registry.Quantity):
        force_ndarray = force_ndarray_like = False

        def __reduce__(self) -> tuple[Any, ...]:
            return with_unit, (self.magnitude, unit_names(self))

    return Quantity
