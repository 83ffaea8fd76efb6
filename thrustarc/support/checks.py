"""Checks on plain values and tables of options, with messages that name the key and the remedy."""

from __future__ import annotations

import inspect
import math
import numbers
import os
from collections.abc import Callable, Collection, Iterable, Mapping
from typing import Any, TypeVar

from .errors import ProblemError, UnknownKey, located, suggest
from .spelling import as_word

T = TypeVar("T")


def shown(value: object) -> str:
    """A value as a message quotes it."""
    text = f'"{value}"' if isinstance(value, str) else str(value)
    text = text.lower() if isinstance(value, bool) else " ".join(text.splitlines())
    return text if len(text) <= 80 else f"{text[:77]}..."


def is_number(value: object) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def number(value: Any, key: str, least: float = -math.inf, most: float = math.inf) -> float:
    """A finite number without a unit, from `least` to `most`."""
    if not is_number(value) or not abs(value) < 1e300:
        raise ProblemError(f"{key} is {shown(value)}; a finite number without a unit is needed.")
    if not least <= value <= most:
        wanted = f"at least {least:g}" if math.isinf(most) else f"from {least:g} to {most:g}"
        raise ProblemError(f"{key} is {value}; it must be {wanted}.")
    return float(value)


def number_range(value: Any, key: str, least: float, most: float) -> Any:
    """A number, or a table of `min` and `max` of which either may be left out."""
    if not isinstance(value, Mapping):
        number(value, key, least, most)
        return value
    with located(f"{key}."):
        known_keys(value, ("min", "max"))
        found = {name: number(each, name, least, most) for name, each in value.items()}
        if found.get("min", least) > found.get("max", most):
            raise ProblemError(f"min is {found['min']}, above max, {found['max']}; swap them.")
    return found


def number_extent(given: Any, least: float, most: float) -> tuple[float, float]:
    """The two ends of what `number_range` has read."""
    if isinstance(given, Mapping):
        return given.get("min", least), given.get("max", most)
    return float(given), float(given)


def whole(value: Any, key: str, least: int = 0, most: float = math.inf) -> int:
    if not isinstance(value, numbers.Integral) or isinstance(value, bool):
        raise ProblemError(f"{key} is {shown(value)}; a whole number is needed.")
    number(value, key, least, most)
    return int(value)


def numbers_in(value: object, key: str, least: int, most: int) -> tuple[float, ...]:
    """A list of from `least` to `most` numbers."""
    items = list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]
    if not least <= len(items) <= most:
        wanted = f"{least}" if least == most else f"{least} to {most}"
        raise ProblemError(f"{key} is {shown(value)}; a list of {wanted} numbers is needed.")
    return tuple(number(item, f"{key}[{i}]") for i, item in enumerate(items))


def comma_hint(value: object, size: int) -> str:
    """The likely cause, for a list that has over `size` numbers."""
    is_long = isinstance(value, list | tuple) and sum(map(is_number, value)) > size
    return " A comma parts numbers, and cannot mark decimals or thousands." * is_long


def flag(value: object, key: str) -> bool:
    if not isinstance(value, bool):
        raise ProblemError(f"{key} is {shown(value)}; true or false is needed.")
    return value


def choice(value: object, key: str, choices: Collection[str]) -> str:
    """The one of `choices` that `value` spells, in any letter case and with any hyphens."""
    for candidate in choices:
        if isinstance(value, str) and as_word(value) == as_word(candidate):
            return candidate
    raise ProblemError(f"{key} is {shown(value)}; {suggest(value, choices)}")


def table(value: object, key: str) -> dict[str, Any]:
    if not isinstance(value, Mapping):
        raise ProblemError(f"{key} is {shown(value)}; a table of keys and values is needed.")
    return dict(value)


def listed(value: object) -> list[Any]:
    """The items of a list; one thing alone is a list of one, and `None` of none."""
    return [] if value is None else list(value) if isinstance(value, list | tuple) else [value]


def file(value: object, key: str) -> str:
    """The whole path of a file that can be read."""
    if not isinstance(value, str | os.PathLike):
        raise ProblemError(f"{key} is {shown(value)}; the name of a file is needed.")
    path = os.path.abspath(os.path.expanduser(value))
    if not (os.path.isfile(path) and os.access(path, os.R_OK)):
        raise ProblemError(f"{key} is {path}, which cannot be read; check the path.")
    return path


def files(value: object, key: str) -> tuple[str, ...]:
    return tuple(file(item, key) for item in listed(value))


def known_keys(entries: Collection[str], known: Collection[str]) -> None:
    for key in entries:
        if key not in known:
            remedy = suggest(key, known) if known else "this table takes no other keys."
            raise UnknownKey(f"{key} is not a known key; {remedy}")


def build(make: Callable[..., T], entries: object, key: str) -> T:
    """Call `make` with the table at `key` as its keyword arguments."""
    arguments = table(entries, key)
    parameters = inspect.signature(make).parameters
    with located(f"{key}."):
        known_keys(arguments, parameters)
        for name, parameter in parameters.items():
            if parameter.default is parameter.empty and name not in arguments:
                raise ProblemError(f"{name} is missing; add it.")
        return make(**arguments)


def settle(instance: object, **fields: object) -> None:
    """Replace fields of a frozen dataclass with their checked values, as it is being built."""
    for name, value in fields.items():
        object.__setattr__(instance, name, value)
