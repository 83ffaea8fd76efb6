"""The JSON Schema of problem files, made from the classes that read them.

It knows every key, and the form of its value. Units and the rules between keys are left to `solve`.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import fields
from typing import Any, TypeAlias

from ..astro.bodies import BODIES, SYSTEMS
from ..astro.frames import FRAMES
from ..models import (
    CR3BP,
    Anywhere,
    Bicircular,
    Body,
    Capture,
    Chemical,
    Constraint,
    CustomDynamics,
    Drag,
    Eclipses,
    Elements,
    Ephemeris,
    Equinoctial,
    Gravity,
    Launcher,
    Orbit,
    Periodic,
    Pointing,
    Power,
    Radiation,
    Sail,
    Slot,
    SolarElectric,
    Spacecraft,
    State,
    Sun,
    Thruster,
    Track,
    Transfer,
    TwoBody,
)
from ..models.boundaries.event_keys import ENGINES, EVENTS
from ..models.boundaries.orbits import OrbitTable
from ..models.spacecraft.launchers import LAUNCHERS
from ..models.spacecraft.throttle_levels import ThrottleLevel
from ..models.spacecraft.throttle_rows import MODES
from ..models.spacecraft.thrusters import THRUSTERS
from ..solvers import SOLVERS
from ..support.docstrings import explained_arguments
from ..transcriptions import METHODS

Schema: TypeAlias = dict[str, Any]

_TEXT, _LIST, _TABLE, _NUMBER = ({"type": n} for n in ("string", "array", "object", "number"))
_QUANTITY: Schema = {"type": ["string", "array"], "pattern": r"\d.*[^\d.\s]"}
_BY_ANNOTATION = {
    "Quantity": _QUANTITY,
    "str": _TEXT,
    "int": {"type": "integer"},
    "float": _NUMBER,
    "bool": {"type": "boolean"},
}


def _closed(properties: dict[str, Schema], *required: str) -> Schema:
    table = {"type": "object", "properties": properties, "additionalProperties": False}
    return table | ({"required": list(required)} if required else {})


def _either(*forms: Schema) -> Schema:
    return {"anyOf": list(forms)}


def _one_of(words: Iterable[str]) -> Schema:
    return {"enum": list(words)}


def _such_as(names: Iterable[str]) -> Schema:
    """Editors offer these, and take other text too."""
    return _either(_one_of(names), _TEXT)


def _range(each: Schema) -> Schema:
    return _either(each, _closed({"min": each, "max": each}))


def _keys(kind: type[Any], **forms: Schema) -> dict[str, Schema]:
    """A key with no form of its own has that of its annotation."""
    explained, found = explained_arguments(kind), {}
    for field in fields(kind):
        names = str(field.type).replace("units.", "").removesuffix(" | None").split(" | ")
        known = [_BY_ANNOTATION[name] for name in names if name in _BY_ANNOTATION]
        form = {} if len(known) < len(names) else _either(*known) if known[1:] else known[0]
        found[field.name] = forms.get(field.name, form) | {
            "description": explained.get(field.name, "")
        }
    return found


def _table(kind: type[Any], **forms: Schema) -> Schema:
    summary = " ".join((kind.__doc__ or "").split("\n\n")[0].split())
    return _closed(_keys(kind, **forms)) | {"title": kind.__name__, "description": summary}


def _variants(word: str, kinds: dict[str, type[Any]], others: list[str], **forms: Schema) -> Schema:
    """A table whose other keys depend on what its `word` names."""
    cases = []
    for name, kind in kinds.items():
        own = _table(kind, **forms)
        own["properties"] = {word: {"const": name}} | own["properties"]
        cases.append(
            {"if": {"properties": {word: {"const": name}}, "required": [word]}, "then": own}
        )
    return {"type": "object", "properties": {word: _one_of([*others, *kinds])}, "allOf": cases}


def _dynamics(*kinds: type[Any]) -> Schema:
    names = {"body": _such_as(BODIES), "center": _such_as(BODIES), "system": _such_as(SYSTEMS)}
    tables = {"gravity": _table(Gravity, file=_TEXT), "sun": _table(Sun)}
    models = {kind.model: kind for kind in kinds}
    return _variants("model", models, [], **names, **tables) | {"required": ["model"]}


def _element_ranges() -> dict[str, Schema]:
    own = (each.name for each in fields(Elements) if each.name not in Elements.beside)
    return {key: _range(_NUMBER if key == "e" else _QUANTITY) for key in own}


def _end() -> Schema:
    body = _either(_such_as(BODIES), {"type": "integer"})
    # TOML's own dates reach a validator as text, or as no type of JSON.
    forms = {
        "epoch": _range({"not": {"type": ["object", "array", "boolean"]}}),
        "frame": _one_of([*FRAMES, *SYSTEMS]),
        "span": _TABLE,
        "center": _such_as(BODIES),
        "body": _either(body, _LIST | {"items": body}),
        "repeat": _range({"type": "integer"}),
        "event": _one_of(EVENTS),
        "engine": _one_of(ENGINES),
        "dynamics": _dynamics(TwoBody, Ephemeris),
        "capture": _table(Capture, periapsis=_range(_QUANTITY), e=_range(_NUMBER)),
        "launcher": _either(_one_of(LAUNCHERS), _table(Launcher, mass_kg=_LIST)),
    } | dict.fromkeys(("v_infinity", "c3", "declination", "leg", "stay"), _range(_QUANTITY))
    forms["orbit"] = _either(_TEXT, _table(OrbitTable, frame=_one_of(FRAMES)))
    keys = {k: v for kind in (Body, Track, Orbit, State) for k, v in _keys(kind, **forms).items()}
    for nested in (Elements, Equinoctial, Periodic, Slot, Anywhere):
        own = _table(nested, **forms, **(_element_ranges() if nested is Elements else {}))
        # What stands beside the table may stand in it too.
        for key in nested.beside:
            own["properties"][key] = {"$ref": f"#/definitions/end/properties/{key}"}
        keys[str(nested.key)] = own
    return _closed(keys)


def _spacecraft() -> Schema:
    levels = _LIST | {"items": _table(ThrottleLevel)}
    thruster = _table(Thruster, power=_range(_QUANTITY), mode=_one_of(MODES), levels=levels)
    formula = _TABLE | {"required": ["steps"]}
    return _table(
        Spacecraft,
        thruster=_either(_one_of(THRUSTERS), thruster, formula),
        solar_electric=_table(SolarElectric),
        power=_table(Power),
        chemical=_table(Chemical),
        pointing=_table(Pointing, **dict.fromkeys(("sun", "velocity", "nadir"), _range(_QUANTITY))),
        sail=_table(Sail),
        drag=_table(Drag),
        radiation=_table(Radiation),
    )


def problem_schema() -> Schema:
    end = {"allOf": [{"$ref": "#/definitions/end"}]}
    keys = _keys(
        Transfer,
        objective=_either(_one_of(["fuel", "time", "energy", "visits"]), _TABLE),
        duration=_range(_QUANTITY),
        sun_distance=_range(_QUANTITY),
        dynamics=_dynamics(TwoBody, Ephemeris, CR3BP, Bicircular, CustomDynamics),
        spacecraft=_spacecraft(),
        departure=end,
        arrival=end,
        via=_LIST | {"items": end},
        eclipses=_table(Eclipses),
        constraints=_LIST | {"items": _table(Constraint)},
    )
    choices: dict[str, dict[str, Any]] = {"method": dict(METHODS), "solver": dict(SOLVERS)}
    for key, kinds in choices.items():
        form = _either(_one_of(["auto", *kinds]), _variants("name", kinds, ["auto"]))
        keys[key] = form | {"description": f"The {key}'s name, or a table of `name` and options."}
    return {
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "A thrustarc problem",
        **_closed(keys, "dynamics", "spacecraft", "departure", "arrival"),
        "definitions": {"end": _end()},
    }
