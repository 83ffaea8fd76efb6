"""Result folders: saved through a temporary folder, and read back without pickles."""

from __future__ import annotations

import contextlib
import functools
import json
import math
import tomllib
import zipfile
import zlib
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from ...models import Transfer
from ...models.problem.reading import with_files
from ...support import checks
from ...support.errors import ProblemError, located
from ...support.formats import Document, read_json
from ...support.writing import require_writable, staging_folder
from ..choices import Choices
from ..margins import Dispersion, Margin
from ..result import Result
from ..run import Run, Status
from ..verification.measurements import Verification
from . import data_files
from .arrays import from_arrays, to_arrays, write_arrays
from .schema import (
    ARRAYS,
    CHOICES,
    CHOICES_FIGURE,
    FIGURE,
    INEXACT_KEYS,
    OPTION_TABLES,
    OPTIONAL_VERIFICATION_KEYS,
    PROBLEM,
    RESULT_FORMAT,
    RUN_KEYS,
    SUMMARY,
    TABLE,
    VERIFICATION_KEYS,
)
from .summary import summarize
from .table import to_csv

_READ_ERRORS = (
    *(OSError, ValueError, LookupError, TypeError, EOFError, MemoryError, RuntimeError),
    *(zipfile.BadZipFile, zlib.error),
)


def require_result_folder(folder: Path) -> None:
    """Refuse a folder that cannot be written, or that holds anything but an earlier result."""
    require_writable(folder, _holds_result)


def _holds_result(folder: Path) -> bool:
    return {"format", "verified", "solver"} <= read_json(folder / SUMMARY).keys()


def save(solution: Result, folder: Path, figure: bool, choices: Choices | None = None) -> Path:
    require_result_folder(folder)
    folder.mkdir(parents=True, exist_ok=True)
    run = solution.run
    earlier = data_files.carried(read_json(folder / SUMMARY))
    options = {
        "method": {"name": run.method, **_storable(run.method_options)},
        "solver": {"name": run.solver, **_storable(run.solver_options)},
    }
    # Files move in only once all are written, so a failure leaves an earlier result intact.
    with staging_folder(folder) as temporary:
        problem = data_files.carry(solution.transfer, temporary, folder) | options
        (temporary / PROBLEM).write_text(tomli_w.dumps(problem), encoding="utf-8")
        (temporary / TABLE).write_text(to_csv(solution), encoding="utf-8")
        (temporary / SUMMARY).write_text(json.dumps(summarize(solution), indent=2) + "\n")
        write_arrays(temporary / ARRAYS, to_arrays(solution))
        if choices is not None:
            (temporary / CHOICES).write_text(choices.as_csv(), encoding="utf-8")
        if figure:
            from ...drawing.overview import save_overview
            from .plots.overview import overview_of

            save_overview(overview_of(solution), temporary / FIGURE)
        studies = (f"{kind.stem}.{end}" for kind in (Margin, Dispersion) for end in ("json", "png"))
        for name in (FIGURE, CHOICES, CHOICES_FIGURE, *studies):
            (folder / name).unlink(missing_ok=True)
        for file in list(temporary.iterdir()):
            file.replace(folder / file.name)
    for used in data_files.data_files(solution.transfer):
        earlier.pop(used.name, None)
        earlier.pop(Path(used.source).name, None)
    for name in earlier:
        (folder / name).unlink(missing_ok=True)
    return folder


def _storable(options: dict[str, Any]) -> dict[str, Any]:
    """Without those that TOML cannot hold, such as objects of the user's own."""
    kept = {}
    for key, value in options.items():
        with contextlib.suppress(TypeError):
            tomli_w.dumps({key: value})
            kept[key] = value
    return kept


def read(folder: Path, *, copies_only: bool = False) -> Result:
    """With `copies_only`, the folder's own data files are read even where their sources exist."""
    if not _holds_result(folder):
        found = f"has no readable {SUMMARY}" if folder.is_dir() else "is not a folder"
        raise ProblemError(f"{folder} {found}; name a folder that `thrustarc solve` wrote.")
    summary = read_json(folder / SUMMARY)
    RESULT_FORMAT.require_readable(summary["format"], folder)
    migrate = functools.partial(RESULT_FORMAT.migrate, number=summary["format"])
    file = PROBLEM
    try:
        problem = migrate(PROBLEM, tomllib.loads((folder / PROBLEM).read_text(encoding="utf-8")))
        options: dict[str, Any] = {
            name: _options(problem.pop(key, {})) for key, name in OPTION_TABLES.items()
        }
        entries = {} if copies_only else data_files.carried(summary)
        with located(f"{folder / PROBLEM}: "):
            transfer = Transfer.from_table(
                with_files(problem, functools.partial(data_files.locate, folder, entries))
            )
        file = ARRAYS
        with (folder / ARRAYS).open("rb") as stream, np.load(stream, allow_pickle=False) as arrays:
            trajectory = from_arrays(migrate(ARRAYS, dict(arrays)))
        file = SUMMARY
        summary = migrate(SUMMARY, summary)
        run = Run(**{name: summary[key] for key, name in RUN_KEYS.items()} | options)
        verification = _verification(summary)
        status = Status(summary["status"])
        _restore_warnings(transfer, summary)
    except ProblemError:
        raise
    except _READ_ERRORS as error:
        raise ProblemError(
            f"{folder / file} is missing or damaged ({error}); restore it or solve again."
        ) from None
    trajectory = trajectory.rescaled(transfer.scaled.scales, transfer.scaled.objective)
    return Result(transfer, trajectory, status, verification, run)


def _restore_warnings(transfer: Transfer, summary: Document) -> None:
    """They cannot be found again: a folder keeps no throttle table, and only part of a catalogue.

    The earliest summaries have none, and there the transfer's own are left to be found.
    """
    if "warnings" not in summary:
        return
    warnings = tuple(map(str, checks.listed(summary["warnings"])))
    checks.settle(transfer, warnings=warnings)
    # The thruster carries its own into any other transfer that is made with it.
    if (thruster := transfer.spacecraft.fitted_thruster) is not None:
        key = "spacecraft.thruster."
        thruster.add_warnings(each.removeprefix(key) for each in warnings if each.startswith(key))


def _options(table: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in dict(table).items() if key != "name"}


def _verification(summary: Document) -> Verification:
    stored = dict(summary["verification"])
    stored = stored | {"failures": tuple(stored["failures"])}
    required: dict[str, Any] = {
        name: math.nan if stored[key] is None else stored[key]
        for key, name in VERIFICATION_KEYS.items()
    }
    optional: dict[str, Any] = {
        name: stored.get(key) for key, name in OPTIONAL_VERIFICATION_KEYS.items()
    }
    optional |= {name: summary.get(key) for key, name in INEXACT_KEYS.items()}
    return Verification(**required, **optional)
