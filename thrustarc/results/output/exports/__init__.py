"""A solution in the formats that other tools take."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ....support import checks
from ....support.errors import ProblemError, SolveError
from ....support.writing import replacing
from ...margins import Study
from ...result import Result
from .oem import write_oem
from .placement import place
from .report import write_report
from .spk import write_spk
from .thrust_file import write_thrust_file

_PLACEMENT_OPTIONS = ("epoch", "center", "axes")
_OPTIONS = {
    ".oem": (*_PLACEMENT_OPTIONS, "time_scale", "ref_frame"),
    ".bsp": (*_PLACEMENT_OPTIONS, "naif_id"),
    ".csv": _PLACEMENT_OPTIONS,
    ".html": (),
}


def export(
    solution: Result, file: Path, allow_unverified: bool, studies: Sequence[Study], **options: Any
) -> Path:
    """Options that are `None` were not given."""
    if (kind := file.suffix.lower()) not in _OPTIONS:
        raise ProblemError(
            f"{file} is in no known format; end it with {', '.join(_OPTIONS)}, or plot a .png."
        )
    options = {key: value for key, value in options.items() if value is not None}
    for key in options.keys() - _OPTIONS[kind]:
        raise ProblemError(f"{key} does not apply to a {kind} file; leave it out.")
    if kind != ".html":
        solution.require_flown("an ephemeris")
    if not (solution.is_answer or checks.flag(allow_unverified, "allow_unverified")):
        raise SolveError(
            f"This solution is not verified: {'; '.join(solution.verification.failures)}. To "
            "export it, marked as such, add --allow-unverified, or allow_unverified=True.",
            solution,
        )
    placing = {key: options.pop(key) for key in _PLACEMENT_OPTIONS if key in options}
    placed = None if kind == ".html" else place(solution, **placing)
    with replacing(file) as temporary:
        if placed is None:
            write_report(solution, temporary, studies)
        elif kind == ".csv":
            write_thrust_file(placed, temporary)
        else:
            (write_oem if kind == ".oem" else write_spk)(placed, temporary, **options)
    return file
