"""CCSDS Orbit Mean-Elements Messages that hold SGP4's elements."""

from __future__ import annotations

import functools
import json
import math
import re

from ...support.checks import shown
from ...support.errors import ProblemError, located
from ...support.spelling import as_word
from ..epochs import Epoch
from ..motions import Sgp4Motion
from .entries import Entry, number
from .records import Fields

# CelesTrak's JSON and CSV leave these out.
_IMPLIED = {
    "center_name": ("EARTH",),
    "ref_frame": ("TEME",),
    "time_system": ("UTC",),
    "mean_element_theory": ("SGP4", "SGP/SGP4"),
    "ephemeris_type": ("0", "2"),
}
# As `Sgp4Motion` names them, each with its unit and its range.
_ELEMENTS = {
    "mean_motion": ("rev/day", 1e-4, 20),
    "eccentricity": ("", 0, 1),
    "inclination": ("deg", 0, 180),
    "ra_of_asc_node": ("deg", -360, 360),
    "arg_of_pericenter": ("deg", -360, 360),
    "mean_anomaly": ("deg", -360, 360),
    "bstar": ("1/ER", -math.inf, math.inf),
}
OMM_COLUMNS = (("EPOCH",), *((key.upper(),) for key in _ELEMENTS))
_ROUNDED = (
    "has an EPOCH in whole seconds, and a satellite moves kilometres in one; if a spreadsheet "
    "has rounded it, fetch the file again."
)


def omm_entry(fields: Fields) -> Entry:
    return Entry(
        fields.get("object_name"),
        functools.partial(sgp4_motion, fields),
        lambda: json.dumps([{key.upper(): v for key, v in fields.values.items()}], indent=1),
        number=fields.get("norad_cat_id").removesuffix(".0").lstrip("0"),
        code=fields.get("object_id"),
    )


def sgp4_motion(fields: Fields) -> Sgp4Motion:
    for key, known in _IMPLIED.items():
        if (value := fields.get(key)) and as_word(value).upper().removesuffix(".0") not in known:
            raise ProblemError(
                f"{fields.at(key)}{key.upper()} is {shown(value)}, where SGP4 has {known[0]}; "
                "for other elements, give an OEM as track."
            )
    elements = {key: _element(fields, key) for key in _ELEMENTS}
    with located(fields.at("epoch")):
        et, is_rounded = _epoch(fields)
    return Sgp4Motion(et, **elements, doubts=(_ROUNDED,) if is_rounded else ())


def _epoch(fields: Fields) -> tuple[float, bool]:
    """Its ET, and whether it has no fraction of a second."""
    epoch = fields.get("epoch")
    # A spreadsheet drops the seconds, and with them hundreds of kilometres.
    if not (clock := re.search(r"\d:\d\d:\d\d(\.\d+)?", epoch)):
        raise ProblemError(
            f"EPOCH is {shown(epoch) if epoch else 'missing'}; a date with its seconds is "
            'needed, as "2020-10-13T04:52:48.472".'
        )
    et = Epoch(epoch, "EPOCH").et
    # Space-Track's older classes give the fraction of a second in a field of its own.
    if not (microseconds := fields.get("epoch_microseconds")):
        return et, not clock[1]
    if not (count := number(microseconds, "EPOCH_MICROSECONDS", 0, 999_999)).is_integer():
        raise ProblemError(f"EPOCH_MICROSECONDS is {microseconds}; a whole number is needed.")
    fraction = 1e-6 * count
    written = float(clock[1] or 0)
    # Where EPOCH has the fraction too, it may be rounded to its last digit.
    if written and abs(written - fraction) > 10.0 ** (1 - len(clock[1])):
        raise ProblemError(
            f"EPOCH ends in {clock[1]} s, but EPOCH_MICROSECONDS is {microseconds}; keep one."
        )
    return et + (fraction - written), False


def _element(fields: Fields, key: str) -> float:
    unit, least, most = _ELEMENTS[key]
    value, _, stated = fields.get(key).partition("[")
    with located(fields.at(key)):
        if unit and stated and stated.strip(" ]").lower() != unit.lower():
            raise ProblemError(f"{key.upper()} is in [{stated}; an OMM has it in [{unit}].")
        return number(value, key.upper(), least, most)
