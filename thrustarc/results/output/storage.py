"""Result folders: written whole, read back whole, and free of pickles."""

from __future__ import annotations

import functools
import json
import math
import os
import tempfile
import tomllib
import zipfile
import zlib
from dataclasses import astuple, fields
from pathlib import Path, PureWindowsPath
from typing import Any

import numpy as np
import tomli_w

from ...engine import Piecewise
from ...models import Transfer
from ...models.problem.reading import with_files
from ...support.errors import ProblemError, located
from ...support.units import Scales
from ...support.writing import DRAFT, require_writable
from ..result import Result
from ..run import Run, Status
from ..trajectory import Trajectory
from ..verification.verdict import Verification
from .summary import FORMAT, summarize
from .table import to_csv

SUMMARY, PROBLEM, ARRAYS = "summary.json", "problem.toml", "solution.npz"
TABLE, FIGURE = "trajectory.csv", "figure.png"
_FUNCTIONS = {"states": (7,), "thrust": (3,), "costates": (7,), "switching": (1,), "guidance": (2,)}
_WIDTHS = _FUNCTIONS | {"thrusting": (), "impulses": (3,), "windows": (2,)}
_DAMAGE = (
    *(OSError, ValueError, LookupError, TypeError, EOFError, MemoryError, RuntimeError),
    *(zipfile.BadZipFile, zlib.error),
)


def require_room(folder: Path) -> None:
    """Refuse a folder that cannot be written, or that holds anything but an earlier result."""
    require_writable(folder, _holds_result)


def _holds_result(folder: Path) -> bool:
    try:
        return {"format", "verified", "solver"} <= json.loads(
            (folder / SUMMARY).read_bytes()
        ).keys()
    except (OSError, ValueError, AttributeError, RecursionError):
        return False


def save(solution: Result, folder: Path, figure: bool) -> Path:
    require_room(folder)
    folder.mkdir(parents=True, exist_ok=True)
    run = solution.run
    problem = solution.transfer.to_table() | {
        "method": {"name": run.method, **run.method_options},
        "solver": {"name": run.solver, **run.solver_options},
    }
    # All is written aside first, so that a failure leaves an earlier result as it was.
    with tempfile.TemporaryDirectory(dir=folder, prefix=DRAFT) as name:
        draft = Path(name)
        (draft / PROBLEM).write_text(tomli_w.dumps(problem), encoding="utf-8")
        (draft / TABLE).write_text(to_csv(solution.trajectory), encoding="utf-8")
        (draft / SUMMARY).write_text(json.dumps(summarize(solution), indent=2) + "\n")
        np.savez_compressed(draft / ARRAYS, allow_pickle=False, **_to_arrays(solution.trajectory))
        if figure:
            from .plots.plot import plot

            plot(solution, draft / FIGURE, "model", "path")
        (folder / FIGURE).unlink(missing_ok=True)
        for file in list(draft.iterdir()):
            file.replace(folder / file.name)
    return folder


def read(folder: Path) -> Result:
    if not _holds_result(folder):
        found = f"has no readable {SUMMARY}" if folder.is_dir() else "is not a folder"
        raise ProblemError(f"{folder} {found}; name a folder that `thrustarc solve` wrote.")
    summary = json.loads((folder / SUMMARY).read_bytes())
    if summary["format"] != FORMAT:
        raise ProblemError(
            f"{folder} is in format {summary['format']}, and this release reads {FORMAT}; "
            "upgrade thrustarc."
        )
    file = PROBLEM
    try:
        problem = tomllib.loads((folder / PROBLEM).read_text(encoding="utf-8"))
        options = {f"{key}_options": _options(problem.pop(key, {})) for key in ("method", "solver")}
        with located(f"{folder / PROBLEM}: "):
            transfer = Transfer.from_table(with_files(problem, functools.partial(_found, folder)))
        file = ARRAYS
        with (folder / ARRAYS).open("rb") as stream, np.load(stream, allow_pickle=False) as arrays:
            trajectory = _from_arrays(dict(arrays))
        file = SUMMARY
        run = Run(**{f.name: (summary | options)[f.name] for f in fields(Run)})
        checked = dict(summary["verification"])
        optional = [field.name for field in fields(Verification) if field.default is None]
        checked |= {k: math.nan for k, v in checked.items() if v is None and k not in optional}
        checked["failures"] = tuple(checked["failures"])
        verification = Verification(**checked)
        status = Status(summary["status"])
    except ProblemError:
        raise
    except _DAMAGE as error:
        raise ProblemError(
            f"{folder / file} is missing or damaged ({error}); restore it or solve again."
        ) from None
    trajectory = trajectory.rescaled(transfer.scaled.scales, transfer.scaled.objective)
    return Result(transfer, trajectory, status, verification, run)


def _found(folder: Path, name: str) -> str:
    """On another machine, a data file may have been put in the result folder."""
    inside = folder / PureWindowsPath(name).name
    return str(inside) if inside.is_file() and not os.path.isfile(name) else name


def _options(table: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in dict(table).items() if key != "name"}


def _to_arrays(trajectory: Trajectory) -> dict[str, Any]:
    arrays = {"scales": np.array(astuple(trajectory.scales)), "breaks": trajectory.breaks}
    for field in fields(Trajectory)[1:]:
        if (value := getattr(trajectory, field.name)) is not None:
            arrays[field.name] = value.series if field.name in _FUNCTIONS else value
    return arrays


def _from_arrays(arrays: dict[str, Any]) -> Trajectory:
    scales, breaks = Scales(*arrays.pop("scales").tolist()), arrays.pop("breaks")
    whole: dict[str, Any] = {"end_tolerances": tuple(arrays.pop("end_tolerances", (0.0, 0.0)))}
    whole["epoch"] = float(arrays.pop("epoch")) if "epoch" in arrays else None
    whole["parameters"] = arrays.pop("parameters", None)
    for name, array in arrays.items():
        terms = array.shape[1:2] if name in _FUNCTIONS else ()
        if array.shape != (len(breaks) - 1, *terms, *_WIDTHS[name]) or not array.size:
            raise ValueError(f"{name} has the wrong shape")
    if not all(0 < scale < math.inf for scale in astuple(scales)):
        raise ValueError("its scales are not positive")
    arrays |= {name: Piecewise(breaks, arrays[name]) for name in _FUNCTIONS if name in arrays}
    return Trajectory(scales, **arrays, **whole)
