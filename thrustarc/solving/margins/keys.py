"""A numeric key of a transfer, and the same transfer with that key a little changed."""

from __future__ import annotations

import contextlib
import copy
from dataclasses import dataclass
from typing import Any

from ...astro.epochs import Epoch
from ...models import Transfer
from ...models.dynamics.reading import require_file_form
from ...support import checks
from ...support.errors import ProblemError
from ...support.toml_files import key_path
from ...support.units import DAY_S
from ..problem_file import value_at

# As a fraction of the value, or in its unit where that is zero.
_STEP = 1e-4
# For a date, in days.
_STEP_D = 0.01


@dataclass(frozen=True, eq=False)
class NumericKey:
    """Its `value` is in `unit`. That of a date is in days from J2000."""

    table: dict[str, Any]
    path: list[str]
    value: float
    unit: str
    is_date: bool = False

    @classmethod
    def of(cls, transfer: Transfer, key: object) -> NumericKey:
        require_file_form(transfer.dynamics)
        if not isinstance(key, str):
            raise ProblemError(f'key is {checks.shown(key)}; give one such as "spacecraft.thrust".')
        table = transfer.to_table()
        path = key_path(key)
        found = value_at(table, key)
        parent = value_at(table, ".".join(path[:-1])) if path[1:] else None
        if checks.is_number(found):
            last = parent[-1] if isinstance(parent, list) else None
            return cls(table, path, float(found), last if isinstance(last, str) else "")
        if isinstance(found, str) and any("epoch" in part or "_time" in part for part in path):
            return cls(table, path, Epoch(found).et / DAY_S, "d", is_date=True)
        if isinstance(found, str):
            number, _, unit = found.partition(" ")
            with contextlib.suppress(ValueError):
                return cls(table, path, float(number), unit)
        if found is None:
            raise ProblemError(f"{key} is not stated in the transfer; check the key, or state it.")
        inner = f"{key}.{next(iter(found))}" if isinstance(found, dict) and found else f"{key}[0]"
        remedy = (
            f"name a part of it, such as {inner}"
            if isinstance(found, dict | list)
            else "choose another key"
        )
        raise ProblemError(f"{key} is {checks.shown(found)}, which is no number; {remedy}.")

    @property
    def step(self) -> float:
        return _STEP_D if self.is_date else _STEP * (abs(self.value) or 1.0)

    def changed(self, change: float) -> Transfer:
        inner = table = copy.deepcopy(self.table)
        for part in self.path[:-1]:
            inner = inner[int(part) if isinstance(inner, list) else part]
        last: Any = int(self.path[-1]) if isinstance(inner, list) else self.path[-1]
        value = self.value + change
        if self.is_date:
            inner[last] = str(Epoch.from_et(value * DAY_S))
        else:
            inner[last] = f"{value!r} {self.unit}" if isinstance(inner[last], str) else value
        return Transfer.from_table(table)
