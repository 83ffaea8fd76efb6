"""Sweep files: TOML that names a problem, and the values that its keys take."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from .. import checks
from ..errors import ProblemError, located
from ..problem_file import overridden, problem_table
from ..toml_files import read_table
from .sweep import Sweep
from .values import is_range

_OPTIONS = ("name", "seed", "time_limit", "grace", "warm_start", "figures")


def read_sweep(file: str | os.PathLike[str], **options: Any) -> Sweep:
    """Read a sweep file. `options` replace the file's own, such as `time_limit`."""
    directory = Path(file).parent
    with located(f"{file}: "):
        table = read_table(file) | options
        if "problem" not in table and "dynamics" in table:
            raise ProblemError('is a problem file; name it in a sweep file, as problem = "...".')
        checks.known_keys(table, ("problem", "set", "grid", "cases", *_OPTIONS))
        if (problem := table.pop("problem", None)) is None:
            raise ProblemError('problem is missing; name its file, as problem = "mars.toml".')
        if isinstance(problem, str):
            problem = problem_table(problem, directory)
        problem = overridden(
            checks.table(problem, "problem"), _changes(table.pop("set", {}), "set")
        )
        if "grid" in table:
            table["grid"] = _flat(table["grid"], "grid", is_range)
            for key, values in table["grid"].items():
                if isinstance(values, list):
                    table["grid"][key] = [_unless_blank(value) for value in values]
        if isinstance(table.get("cases"), list):
            table["cases"] = [_changes(case, "cases") for case in table["cases"]]
        return Sweep(problem, directory=directory, **table)


def _unless_blank(value: Any) -> Any:
    """TOML has no null, so empty text removes a key."""
    return None if value == "" else value


def _changes(table: object, where: str) -> dict[str, Any]:
    flat = _flat(table, where, lambda inner: not inner)
    return {key: _unless_blank(value) for key, value in flat.items()}


def _flat(table: object, where: str, is_whole: Callable[[object], bool]) -> dict[str, Any]:
    """By dotted key. TOML reads one that lacks quotes as tables within tables."""

    def entries(inner: dict[str, Any], prefix: str) -> Iterator[tuple[str, Any]]:
        for key, value in inner.items():
            if isinstance(value, dict) and not is_whole(value):
                yield from entries(value, f"{prefix}{key}.")
            else:
                yield prefix + key, value

    flat: dict[str, Any] = {}
    for key, value in entries(checks.table(table, where), ""):
        if key in flat:
            raise ProblemError(f"{where}.{key} is given twice; keep one.")
        flat[key] = value
    return flat
