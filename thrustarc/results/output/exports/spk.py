"""Writes a SPICE SPK file of Hermite segments (type 13)."""

from __future__ import annotations

from pathlib import Path

from ....astro.spice_pool import loaded
from ....support import checks
from ....support.errors import ProblemError
from .labels import comments, object_name
from .placement import Placement
from .segments import DEGREE, segments_of


def write_spk(placed: Placement, file: Path, naif_id: int = -999) -> None:
    code = checks.whole(naif_id, "naif_id", -(2**31) + 1, -1)
    if placed.center is None:
        raise ProblemError("center is missing; an SPK needs a named body, and this model has none.")
    name = object_name(placed.solution, 40)
    with loaded() as spiceypy:
        center = spiceypy.bods2c(placed.center)
        try:
            handle = spiceypy.spkopn(str(file), name, 0)
            try:
                spiceypy.dafac(handle, comments(placed))
                for segment in segments_of(placed):
                    ets = placed.epoch + segment.seconds
                    states = segment.states(ets - placed.epoch)
                    span = ets[0], ets[-1], name, DEGREE, len(ets)
                    spiceypy.spkw13(handle, code, center, "J2000", *span, states, ets)
            finally:
                spiceypy.dafcls(handle)
        except spiceypy.SpiceyError as error:
            raise ProblemError(f"SPICE cannot write {file.name}: {error.long}") from None
