"""A method, a solver or an option of the user's own, in the tables of a sweep's case."""

from __future__ import annotations

import pickle
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Self

from ...support import checks
from ...support.errors import ProblemError
from ..problem_file import Problem
from .own_code import packed

CLASS = "class"
"""The key of a method's or a solver's table that holds its class, if that is the user's own."""


class OwnObject(str):
    """A Python object as text: its name, and a digest that changes with its code.

    A folder stores only the text, by which a rerun knows its cases. The pickle goes from the
    user's program to the workers, and nothing that is read from a file can be one of these.
    """

    _pickle: bytes
    _value: Any

    @classmethod
    def of(cls, value: object, key: str) -> Self:
        name = getattr(value, "__name__", type(value).__name__)
        try:
            data, digest = packed(value)
        except Exception as error:
            raise ProblemError(
                f"{key} is {name}, which cannot be sent to a worker ({error}); make what cannot "
                "be pickled inside the function that uses it."
            ) from None
        own = cls(f"<{name} {digest[:16]}>")
        own._pickle, own._value = data, value
        return own

    @property
    def value(self) -> Any:
        """In a worker this is a copy, made only as a case begins, so that a failure is its own."""
        if "_value" not in vars(self):
            self._value = pickle.loads(self._pickle)
        return self._value

    def __getstate__(self) -> dict[str, bytes]:
        return {"_pickle": self._pickle}

    def __deepcopy__(self, memo: object) -> Self:
        return self


def problem_of(table: Mapping[str, Any]) -> Problem:
    """As `Problem.from_table`, with each of the user's own objects in the place of its text."""
    tables, own = dict(table), {}
    for key in ("method", "solver"):
        if not isinstance(choice := tables.get(key), dict):
            continue
        tables[key] = options = _with_objects(choice)
        if isinstance(choice.get(CLASS), OwnObject):
            del tables[key]
            options.pop("name", None)
            own[key] = checks.build(options.pop(CLASS), options, key)
    return replace(Problem.from_table(tables), **own)


def _with_objects(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _with_objects(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_with_objects(item) for item in value]
    return value.value if isinstance(value, OwnObject) else value
