"""Solutions from their result folders."""

from __future__ import annotations

import csv
import os
from dataclasses import replace
from pathlib import Path

from ..support.errors import ProblemError
from ..support.numpy_settings import with_numpy_defaults
from .choices import Choices
from .margins import Dispersion, Margin
from .output.schema import ARRAYS, CHOICES, TABLE
from .output.storage import read
from .output.table import csv_agrees
from .run import Status
from .solution import Solution


def load(folder: str | os.PathLike[str]) -> Solution:
    """The solution saved in a result folder, as it was verified then.

    Args:
        folder: One that `Solution.save` or `thrustarc solve` wrote.

    Raises:
        ProblemError: It holds no result, a damaged one, or one of a later format.
    """
    return _load(Path(folder), copies_only=False)


@with_numpy_defaults
def _load(folder: Path, copies_only: bool) -> Solution:
    saved = read(folder, copies_only=copies_only)
    parts = saved.transfer, saved.trajectory, saved.status, saved.verification, saved.run
    try:
        choices = Choices.read(folder / CHOICES) if (folder / CHOICES).is_file() else None
    except (OSError, ValueError, TypeError, csv.Error) as error:
        raise ProblemError(
            f"{folder / CHOICES} is damaged ({error}); restore or remove it."
        ) from None
    studies = tuple(filter(None, (kind.read(folder) for kind in (Margin, Dispersion))))
    return Solution(*parts, choices=choices, studies=studies)


def verify_folder(folder: Path) -> Solution:
    """Verify a saved solution again, and check that `trajectory.csv` still matches it."""
    solution, table = _load(folder, copies_only=True).verify(), folder / TABLE
    if solution.is_estimate:
        return solution
    if table.is_file() and csv_agrees(table.read_text(errors="replace"), solution.trajectory):
        return solution
    failures = (*solution.verification.failures, f"{TABLE} does not match {ARRAYS}")
    return replace(
        solution,
        verification=replace(solution.verification, failures=failures),
        status=Status.UNVERIFIED if solution.verified else solution.status,
    )
