"""The base of everything that a problem file can state."""

from __future__ import annotations

from dataclasses import MISSING, dataclass, fields, is_dataclass
from typing import Any

import numpy as np
import pint

from .units import written


class Written:
    """A value that a problem file holds as its `str`."""


@dataclass(frozen=True, eq=False, repr=False)
class Record:
    """A frozen set of inputs. Two are equal when they would be written the same."""

    def entries(self) -> dict[str, Any]:
        """The fields that were given, as TOML values."""
        given = ((field.name, getattr(self, field.name)) for field in fields(self))
        return {name: plain(value) for name, value in given if value is not None}

    def to_table(self) -> dict[str, Any]:
        """The table that stands for this in a problem file."""
        return self.entries()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, type(self)) and self.to_table() == other.to_table()

    def __hash__(self) -> int:
        return hash(repr(self))

    def __repr__(self) -> str:
        arguments = ", ".join(f"{name}={value!r}" for name, value in self.entries().items())
        return f"{type(self).__name__}({arguments})"


def changed_options(choice: Any) -> dict[str, Any]:
    """`given_options`, in the types that TOML has wherever it has one."""
    return {key: plain(value) for key, value in given_options(choice).items()}


def given_options(choice: Any) -> dict[str, Any]:
    """The options of a method or a solver that differ from their defaults, or that have none."""
    if is_dataclass(choice):
        options = {each.name: getattr(choice, each.name) for each in fields(choice) if each.init}
    else:
        options = vars(choice)
    defaults = _defaults(choice)
    return {
        key: value
        for key, value in options.items()
        if key not in defaults or not _is_same(value, defaults[key])
    }


def _defaults(choice: Any) -> dict[str, Any]:
    """As the class settles them; or as it declares them, if it has an option with no default."""
    try:
        return vars(type(choice)())
    except TypeError:
        declared = fields(choice) if is_dataclass(choice) else ()
        return {each.name: each.default for each in declared if each.default is not MISSING}


def _is_same(value: Any, default: Any) -> bool:
    try:
        return bool(value == default)
    except ValueError:
        # Arrays compare element by element.
        return value is default


def plain(value: Any) -> Any:
    """A value in the types that TOML has."""
    if isinstance(value, Record):
        return value.to_table()
    if isinstance(value, Written):
        return str(value)
    if isinstance(value, pint.facets.plain.PlainQuantity):
        return written(value)
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, tuple | list | np.ndarray):
        return [plain(item) for item in value]
    return value.item() if isinstance(value, np.generic) else value
