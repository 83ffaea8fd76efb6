"""From the tables of a problem file to the parts of a transfer."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import fields, replace
from typing import Any

from ...support import checks
from ...support.errors import ProblemError, located
from ...support.spelling import as_word
from ..boundaries.base import Boundary
from ..boundaries.conics import Elements, Equinoctial
from ..boundaries.orbits import Orbit
from ..boundaries.periodic import Periodic
from ..boundaries.slots import Slot
from ..boundaries.states import Anywhere, State
from ..boundaries.tracks import STAND_IN, Body, Track
from ..dynamics.reading import read_dynamics
from ..dynamics.shadows import Eclipses
from ..spacecraft.spacecraft import Spacecraft

_NESTED: dict[str, type[Boundary]] = {
    str(k.key): k for k in (Elements, Equinoctial, Periodic, Slot, Anywhere)
}
_FLAT: dict[str, type[Boundary]] = {"body": Body, "track": Track, "orbit": Orbit}
_FILE_KEYS = (
    ("dynamics", "kernels"),
    *((end, key) for end in ("departure", "arrival") for key in ("track", "orbit")),
)


def read_part(key: str, entries: Any) -> Any:
    """What a problem file's entry at `key` stands for, as `Transfer` takes it."""
    if key in ("departure", "arrival"):
        return _read_boundary(checks.table(entries, key), key)
    if key == "via":
        return tuple(
            end if isinstance(end, Boundary) else _read_boundary(checks.table(end, name), name)
            for place, end in enumerate(checks.listed(entries))
            for name in [f"via[{place}]"]
        )
    if key == "dynamics":
        return read_dynamics(entries)
    kinds = {"spacecraft": Spacecraft, "eclipses": Eclipses}
    return checks.build(kinds[key], entries, key) if key in kinds else entries


def with_files(table: dict[str, Any], rename: Callable[[str], str]) -> dict[str, Any]:
    """A copy of a problem's tables, with the name of each data file passed through `rename`."""

    def renamed(name: Any) -> Any:
        if isinstance(name, list):
            return [renamed(each) for each in name]
        return rename(name) if isinstance(name, str) and name != STAND_IN else name

    changed = dict(table)
    for part, key in _FILE_KEYS:
        if isinstance(table.get(part), dict) and key in table[part]:
            changed[part] = table[part] | {key: renamed(table[part][key])}
    for part in ("dynamics", "arrival"):
        if isinstance(own := changed.get(part), dict):
            changed[part] = _with_gravity_file(own, renamed)
    if isinstance(table.get("via"), list):
        ends = (with_files({"arrival": end}, rename)["arrival"] for end in table["via"])
        changed["via"] = list(ends)
    craft = table.get("spacecraft")
    if (
        isinstance(craft, dict)
        and isinstance(own := craft.get("thruster"), dict)
        and "table" in own
    ):
        changed["spacecraft"] = craft | {"thruster": own | {"table": renamed(own["table"])}}
    return changed


def _with_gravity_file(table: dict[str, Any], renamed: Callable[[Any], Any]) -> dict[str, Any]:
    """In the table of a model, or in that of an end whose leg has its own."""
    if isinstance(model := table.get("dynamics"), dict):
        return table | {"dynamics": _with_gravity_file(model, renamed)}
    if isinstance(field := table.get("gravity"), dict) and "file" in field:
        return table | {"gravity": field | {"file": renamed(field["file"])}}
    return table


def _read_boundary(table: dict[str, Any], key: str) -> Boundary:
    with located(f"{key}."):
        kinds: list[type[Boundary]] = [State, *_FLAT.values()]
        flat = [field.name for kind in kinds for field in fields(kind)]
        checks.known_keys(table, [*dict.fromkeys(flat), *_NESTED])
    name = next((name for name in (*_NESTED, *_FLAT) if name in table), None)
    if name is None:
        is_free = as_word(str(table.get("event"))) == "handover" and table.keys() <= {*State.beside}
        return checks.build(Anywhere if is_free else State, table, key)
    own = (
        {field.name for field in fields(_FLAT[name])}
        if name in _FLAT
        else {name, *_NESTED[name].beside}
    )
    if others := sorted(table.keys() - own):
        is_misplaced = name == "orbit" and others[0] in ("frame", "center")
        remedy = (
            "put it in that table; a file states its own" if is_misplaced else "keep one of them"
        )
        raise ProblemError(f"{key}.{others[0]} is given beside {name}; {remedy}.")
    if name in _FLAT:
        return checks.build(_FLAT[name], table, key)
    end = checks.build(_NESTED[name], table[name], f"{key}.{name}")
    with located(f"{key}."):
        outer = {each: table[each] for each in end.beside if each in table}
        if twice := sorted(outer.keys() & table[name].keys()):
            raise ProblemError(f"{twice[0]} is given both in {name} and beside it; keep one.")
        return replace(end, **outer)
