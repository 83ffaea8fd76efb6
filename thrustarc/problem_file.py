"""Problem files: TOML that states a transfer, and may choose a method and a solver."""

from __future__ import annotations

import codecs
import importlib.resources
import os
import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from . import checks
from .errors import ProblemError, located
from .models import Transfer
from .models.tracks import STAND_IN
from .solvers import SOLVERS, Solver
from .transcriptions import METHODS, Method

_MOST_BYTES = 1_000_000


@dataclass(frozen=True)
class Problem:
    """What a problem file holds. `None` leaves the method or the solver to `solve`."""

    transfer: Transfer
    method: Method | None = None
    solver: Solver | None = None


def read_problem(
    file: str | os.PathLike[str], overrides: Mapping[str, Any] | None = None
) -> Problem:
    """Read a problem file. `overrides` maps dotted keys to new values; `None` removes a key."""
    with located(f"{file}: "):
        return _parse(_read_text(Path(file)), overrides or {}, Path(file).parent)


def example(name: str, overrides: Mapping[str, Any] | None = None) -> Problem:
    """One of the problems that ship with thrustarc."""
    text = example_text(name)
    with located(f"{name}: "):
        return _parse(text, overrides or {}, Path())


def example_names() -> list[str]:
    files = (importlib.resources.files("thrustarc") / "examples").iterdir()
    return sorted(file.name.removesuffix(".toml") for file in files if file.name.endswith(".toml"))


def example_text(name: str) -> str:
    name = checks.choice(name.removesuffix(".toml"), "example", example_names())
    return (importlib.resources.files("thrustarc") / "examples" / f"{name}.toml").read_text("utf-8")


def parse_override(text: str) -> tuple[str, Any]:
    """`KEY=VALUE`, the value being TOML, or bare text, or nothing to remove the key."""
    key, equals, value = (part.strip() for part in text.partition("="))
    if not equals or not key:
        raise ProblemError(f'--set is "{text}"; write KEY=VALUE, as "spacecraft.thrust=0.4 N".')
    try:
        return key, tomllib.loads(f"value = {value}")["value"]
    except (tomllib.TOMLDecodeError, RecursionError):
        return key, value or None


def _read_text(file: Path) -> str:
    try:
        with file.open("rb") as stream:
            data = stream.read(_MOST_BYTES + 1)
    except OSError as error:
        raise ProblemError(f"cannot be read ({error.strerror}); check the path.") from None
    if len(data) > _MOST_BYTES:
        raise ProblemError("is over 1 MB; name a problem file, which is a page of TOML.")
    is_utf16 = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        return data.decode("utf-16" if is_utf16 else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise ProblemError(f"line {line} is not UTF-8 text; save the file as UTF-8.") from None


def _parse(text: str, overrides: Mapping[str, Any], folder: Path) -> Problem:
    try:
        table = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise ProblemError(
            f'is not valid TOML: {error}. Quantities go in quotes, as mass = "1000 kg".'
        ) from None
    _place_files(table, folder)
    # A new name drops the old one's options, so it must come before any new options.
    for key in sorted(overrides, key=lambda key: (key != "method.name", key != "solver.name")):
        _override(table, key, overrides[key])
    checks.known_keys(table, [*Transfer.__dataclass_fields__, "method", "solver"])
    method = _named(table.pop("method", {}), "method", METHODS)
    solver = _named(table.pop("solver", {}), "solver", SOLVERS)
    for key in getattr(solver, "options", {}):
        # IPOPT has options that load libraries and write files, which data may not do.
        if re.search(r"lib|file|\W", key, re.IGNORECASE):
            raise ProblemError(f"solver.options.{key} is not allowed in a file; set it in Python.")
    return Problem(Transfer.from_table(table), method, solver)


def _place_files(table: dict[str, Any], folder: Path) -> None:
    """Files that a problem file names are found from its own folder."""

    def placed(name: Any) -> Any:
        if isinstance(name, list):
            return [placed(each) for each in name]
        is_path = isinstance(name, str) and name != STAND_IN
        return str(folder / os.path.expanduser(name)) if is_path else name

    for part, key in (("dynamics", "kernels"), ("departure", "track"), ("arrival", "track")):
        if isinstance(table.get(part), dict) and key in table[part]:
            table[part][key] = placed(table[part][key])


def _override(table: dict[str, Any], key: str, value: Any) -> None:
    *parents, last = key.split(".")
    inner = table
    for parent in parents:
        if not isinstance(inner.get(parent), dict):
            inner[parent] = {}
        inner = inner[parent]
    if key in ("method.name", "solver.name") and inner.get("name") != value:
        if key == "method.name":
            table.pop("solver", None)
        inner.clear()
    if value is not None:
        inner[last] = value
    elif inner.pop(last, None) is None and last != "name":
        raise ProblemError(f"{key} cannot be removed, as the file does not set it; check the key.")


def _named(entries: object, key: str, choices: Mapping[str, type[Any]]) -> Any:
    options = checks.table(entries, key)
    name = checks.choice(options.pop("name", "auto"), f"{key}.name", ["auto", *choices])
    if name != "auto":
        return checks.build(choices[name], options, key)
    if options:
        raise ProblemError(f"{key}.{next(iter(options))} needs a {key}; set {key}.name as well.")
    return None
