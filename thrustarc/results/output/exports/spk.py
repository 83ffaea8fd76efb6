"""Writes a SPICE SPK file of Hermite segments (type 13)."""

from __future__ import annotations

import logging
from pathlib import Path
from typing import Any

import numpy as np

from ....astro import spice
from ....astro.bodies import BODIES
from ....astro.readers.spk import is_spk
from ....astro.short_paths import by_short_path
from ....astro.spice_pool import loaded
from ....support import checks
from ....support.errors import ProblemError
from .labels import comments, impulse_text, object_name
from .placement import Placement
from .segments import DEGREE, Segment, segments_of

# DE440 has these bodies' own centres. From Mars outward it has only each planet's barycentre.
_IN_DE440 = ("Sun", "Mercury", "Venus", "Earth", "Moon")


def write_spk(placed: Placement, file: Path, naif_id: int = -999) -> None:
    code = checks.whole(naif_id, "naif_id", -(2**31) + 1, -1)
    if placed.center is None:
        raise ProblemError("center is missing; an SPK needs a named body, and this model has none.")
    name, segments = object_name(placed.solution, 40), list(segments_of(placed))
    if not segments:
        raise ProblemError("the path is too brief for an ephemeris; export a report.")
    with loaded() as spiceypy, by_short_path(file) as path:
        codes = {str(each.center): spiceypy.bods2c(each.center) for each in segments}
        links = {body: _link_to_de440(placed, body, center) for body, center in codes.items()}
        link_notes = [note for _, note in links.values()]
        try:
            handle = spiceypy.spkopn(path, name, 0)
            try:
                spiceypy.dafac(handle, comments(placed, *link_notes, *_impulses(segments)))
                for body, (needs_link, _) in links.items():
                    if needs_link:
                        _write_link(spiceypy, handle, codes[body], segments)
                for segment in segments:
                    ets = placed.epoch + segment.seconds
                    states = segment.states(ets - placed.epoch)
                    span = ets[0], ets[-1], name, DEGREE, len(ets)
                    center = codes[str(segment.center)]
                    spiceypy.spkw13(handle, code, center, "J2000", *span, states, ets)
            finally:
                spiceypy.dafcls(handle)
        except spiceypy.SpiceyError as error:
            raise ProblemError(f"SPICE cannot write {file.name}: {error.long}") from None


def _link_to_de440(placed: Placement, body: str, code: int) -> tuple[bool, str]:
    """Whether the file must itself say where its central body is, and a comment on that."""
    if body in _IN_DE440:
        return False, ""
    for kernel in _spk_files(placed):
        if code in spice.objects_in(kernel):
            return False, f"DE440 lacks {body}; load {Path(kernel).name} too, as the problem did."
    if (planet := BODIES[body].orbits) != "Sun":
        note = (
            f"DE440 lacks {body}. To read this SPK from another body, load a kernel of "
            f"{planet}'s moons too."
        )
        logging.getLogger("thrustarc").warning(note)
        return False, note
    return True, (
        f"DE440 lacks the centre of {body}, so this file puts it at its system's barycentre, as "
        "the model does. For the true centre, load a kernel of its moons after this file."
    )


def _spk_files(placed: Placement) -> list[str]:
    """Those that the problem names, itself or through a meta-kernel."""
    named = getattr(placed.solution.transfer.dynamics, "kernels", None) or ()
    return [file for each in named for file in (each, *spice.listed_in(each)) if is_spk(file)]


def _write_link(spiceypy: Any, handle: int, planet: int, segments: list[Segment]) -> None:
    """A segment that holds a planet at its barycentre for as long as the path lasts."""
    ets = segments[0].placed.epoch + np.array([segments[0].seconds[0], segments[-1].seconds[-1]])
    barycentre, at_rest = planet // 100, np.zeros((2, 6))
    span = ets[0], ets[1], spice.STAND_IN_SEGMENT, 1, len(ets)
    spiceypy.spkw13(handle, planet, barycentre, "J2000", *span, at_rest, ets)


def _impulses(segments: list[Segment]) -> list[str]:
    """An SPK's segments have no comments of their own, as an OEM's have."""
    return [
        f"Impulse at ET {each.placed.epoch + each.seconds[0]:.3f}: {impulse_text(each.impulse_m_s)}"
        for each in segments
        if np.any(each.impulse_m_s)
    ]
