"""An ephemeris's names and comments, in the plain ASCII lines that OEM and SPK allow."""

from __future__ import annotations

import re
import textwrap
import unicodedata

import numpy as np

from ....drawing.digits import shown
from ....support.arrays import Array
from ....support.version import __version__
from ...result import Result
from ..caveats import why_inexact
from ..summary import CUT_SHORT
from .itinerary import itinerary
from .placement import Placement
from .segments import impulse_at


def one_line(text: str) -> str:
    """Accents are dropped, and other characters that ASCII lacks become question marks."""
    letters = (c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return re.sub(r"[^ -~]", "?", " ".join("".join(letters).split()))


def object_name(solution: Result, length: int) -> str:
    name = one_line(solution.transfer.name or "") or "Transfer"
    return (name if solution.verified else f"NOT VERIFIED: {name}")[:length].strip()


def impulse_text(impulse_m_s: Array) -> str:
    return f"({', '.join(f'{part:.9g}' for part in impulse_m_s)}) m/s"


def comments(placed: Placement, *own: str) -> list[str]:
    """The lines at the head of a file. `own` are paragraphs that only its format needs."""
    solution, checked = placed.solution, placed.solution.verification
    verdict = (
        f"Verified: {checked.integrator} flew it to within {checked.position_miss_km:.2g} km."
        if solution.verified
        else f"NOT VERIFIED: {'; '.join(checked.failures)}."
    )
    paragraphs = [
        f"Made by thrustarc {__version__}, with the {solution.run.method} method: "
        f"{shown(solution.delta_v.m_as('m/s'), 3)} m/s in "
        f"{shown(solution.duration.m_as('d'), 4)} d.",
        verdict,
        CUT_SHORT if solution.run.cut_short else "",
        *[f"NOT EXACT: {why}" for why in [why_inexact(solution)] if why],
        *(f"Warning: {warning}" for warning in solution.warnings),
        *placed.notes,
        *itinerary(solution),
        *own,
    ]
    if np.any(last := impulse_at(placed, -1)):
        paragraphs.append(f"The last state is before the arrival impulse, {impulse_text(last)}.")
    return [line for text in paragraphs for line in textwrap.wrap(one_line(text), 72)]
