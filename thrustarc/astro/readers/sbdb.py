"""JPL's Small-Body Database: the look-up of one object, and the tables that a query gives."""

from __future__ import annotations

import functools
import json
import math
from collections.abc import Iterator
from dataclasses import replace
from decimal import Decimal
from typing import Any

from ...support.checks import shown
from ...support.errors import ProblemError, located
from ..motions import AU_KM, SUN_GM, ConicMotion, heliocentric
from .entries import Entry, julian_seconds, number
from .records import Fields, Skip, column_name, json_fields, require_columns

# Unless asked for all their digits, SBDB gives three or four.
_FEW_DIGITS = 6
_JULIAN_DATE_OF_MJD_ZERO = Decimal("2400000.5")
# A table needs one column of each group.
SBDB_COLUMNS = (("epoch", "epoch_mjd"), ("e",), ("q", "a"), ("i",), ("om",), ("w",), ("tp", "ma"))


def sbdb_entries(answer: dict[str, Any], skip: Skip) -> Iterator[Entry]:
    try:
        if "fields" in answer:
            names = [column_name(name) for name in answer["fields"]]
            rows = answer["data"]
            records = [
                dict(zip(names, r, strict=True)) if len(r) == len(names) else {} for r in rows
            ]
        else:
            # The covariance has elements too, of another epoch.
            orbit, body = answer["orbit"], answer.get("object", {})
            records = [
                {element["name"].lower(): element["value"] for element in orbit["elements"]}
                | {key: orbit.get(key) for key in ("epoch", "equinox")}
                | {"full_name": body.get("fullname"), "spkid": body.get("spkid")}
            ]
    except (KeyError, TypeError, ValueError, AttributeError):
        raise ProblemError(
            "has neither orbit.elements nor fields with data, as SBDB writes them; fetch it again."
        ) from None
    if "fields" in answer:
        require_columns(names, SBDB_COLUMNS, "SBDB")
    for count, record in enumerate(records, 1):
        if record:
            yield sbdb_entry(json_fields(record, f"record {count}"))
        else:
            skip(
                ProblemError(
                    f"record {count}: it has not one value for each field; fetch it again."
                )
            )


def sbdb_entry(fields: Fields) -> Entry:
    values = fields.values
    # pandas writes 1620.0 in a column of numbers that has a gap.
    full_name, designation, code = (
        fields.get(key).removesuffix(".0") for key in ("full_name", "pdes", "spkid")
    )
    return Entry(
        full_name or f"{designation} {fields.get('name')}".strip(),
        functools.partial(_motion, fields),
        lambda: json.dumps({"fields": list(values), "data": [list(values.values())]}),
        code=code or fields.place,
    )


def _epoch(fields: Fields) -> float:
    if fields.get("epoch") or not fields.get("epoch_mjd"):
        return julian_seconds(fields.get("epoch"), "epoch")
    modified = Decimal(str(number(fields.get("epoch_mjd"), "epoch_mjd")))
    return julian_seconds(str(modified + _JULIAN_DATE_OF_MJD_ZERO), "epoch_mjd")


def _motion(fields: Fields) -> ConicMotion:
    def value(key: str, least: float = -math.inf, most: float = math.inf) -> float:
        return number(fields.get(key), key, least, most)

    with located(f"{fields.place}: "):
        if (equinox := fields.get("equinox")).upper() not in ("", "J2000"):
            raise ProblemError(f"equinox is {shown(equinox)}; J2000 is needed.")
        et, e = _epoch(fields), value("e", 0)
        periapsis = value("q", 1e-9) if fields.get("q") else value("a") * (1 - e)
        if fields.get("tp") or e == 1:
            passage = julian_seconds(fields.get("tp"), "tp")
        else:
            mean = math.remainder(value("ma"), 360) if e < 1 else value("ma")
            size = abs(periapsis / (1 - e)) * AU_KM
            passage = et - math.radians(mean) * math.sqrt(size**3 / SUN_GM)
        angles = value("i", 0, 180), value("om"), value("w")
        motion = heliocentric(et, periapsis, e, *angles, passage=passage)
    digits = max(len(fields.get(key).replace(".", "").lstrip("0")) for key in ("e", "i", "om", "w"))
    if digits > _FEW_DIGITS:
        return motion
    doubt = (
        f"has elements rounded to {digits} digits, which may misplace it by "
        f"{10.0 ** (1 - digits):g} au or more; ask SBDB for them with full-prec=true."
    )
    return replace(motion, doubts=(doubt,))
