"""A sweep as it is stated: one problem, and the values that its keys take."""

from __future__ import annotations

import logging
import math
import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from ..models import Transfer
from ..models.dynamics.reading import require_file_form
from ..solving.problem_file import Problem, problem_table
from ..solving.workers.values import as_data
from ..support import checks, units
from ..support.errors import ProblemError
from ..support.toml_files import key_path, with_plain_keys
from .axes import axis_values, is_range, require_size
from .cases import Cases
from .result import SweepResult
from .runner import run


class Sweep:
    """One problem over a grid or a list of cases. `run` solves them.

    Args:
        problem: A `Transfer`, a `Problem`, its tables, a file, or the name of an example.
        grid: Maps dotted keys, or "seed", to lists or ranges. Every combination is a case.
        cases: Lists the changes of each case. With a grid too, each runs over the whole grid.
        overrides: Changes for every case. `None` removes a key.
        name: For titles.
        seed: For every case, unless it is swept.
        time_limit: The time at which a case's solve ends.
        grace: The further time after which its process is killed.
        warm_start: Whether a case starts from a solved neighbour, and cold if that fails. Each is
            then tried again from its better neighbours.
        figures: Whether each case's folder gets one.
        directory: Where the files that the problem names are found.

    Raises:
        ProblemError: A key is unknown, or no case is sound.
    """

    def __init__(
        self,
        problem: Transfer | Problem | Mapping[str, Any] | str | os.PathLike[str],
        grid: Mapping[str, Any] | None = None,
        *,
        cases: Iterable[Mapping[str, Any]] | None = None,
        overrides: Mapping[str, Any] | None = None,
        name: str | None = None,
        seed: int = 0,
        time_limit: units.Quantity = "1 h",
        grace: units.Quantity = "1 min",
        warm_start: bool = False,
        figures: bool = True,
        directory: str | os.PathLike[str] = "",
    ) -> None:
        axes = {
            key: [_none_if_empty(value) for value in axis_values(given, f"grid.{key}")]
            for key, given in _by_key({} if grid is None else grid, "grid", is_range).items()
        }
        listed = [{}] if cases is None else _listed(cases)
        if not axes and cases is None:
            raise ProblemError("grid is missing; give a grid, or a list of cases.")
        for key in axes.keys() & {key for case in listed for key in case}:
            raise ProblemError(f"{key} is in both the grid and the cases; keep one.")
        require_size(len(listed) * math.prod(map(len, axes.values())))
        table = _as_table(problem, Path(directory))
        common = _changes(overrides or {}, "set")
        self._cases = Cases(
            name=str(name or common.get("name") or table.get("name") or "Sweep"),
            problem=table,
            common=common,
            listed=listed,
            grid=axes,
            seed=checks.whole(common.pop("seed", seed), "seed"),
            time_limit_s=units.seconds(time_limit, "time_limit"),
            grace_s=units.seconds(grace, "grace"),
            warm_start=checks.flag(warm_start, "warm_start"),
            figures=checks.flag(figures, "figures"),
            directory=Path(directory).absolute(),
        )
        self._cases.validate()

    def run(
        self,
        folder: str | os.PathLike[str],
        *,
        workers: int | None = None,
        scheduler: str | None = None,
        progress: Callable[[str], None] | None = None,
    ) -> SweepResult:
        """Solve the cases that `folder` lacks, on `workers` local processes or a Dask cluster.

        A case that fails becomes a row with its reason. Ctrl-C raises `Interrupted`, whose
        `result` is the sweep so far.
        """
        if workers is not None and scheduler is not None:
            raise ProblemError("workers is given beside scheduler; a cluster has its own workers.")
        count = None if workers is None else checks.whole(workers, "workers", 1, 1024)
        return run(self._cases, Path(folder), count, scheduler, progress or (lambda _: None))

    def __len__(self) -> int:
        return len(self._cases)

    def __repr__(self) -> str:
        return f"<Sweep of {len(self)} cases over {', '.join(self._cases.keys)}>"


def _none_if_empty(value: Any) -> Any:
    """TOML has no null, so empty text removes a key too."""
    return None if value == "" else value


def _changes(given: object, where: str) -> dict[str, Any]:
    changes = as_data(_by_key(given, where, lambda table: not table), where)
    return {key: _none_if_empty(value) for key, value in changes.items()}


def _by_key(given: object, where: str, is_value: Callable[[object], bool]) -> dict[str, Any]:
    """By dotted key. TOML reads one that lacks quotes as tables within tables."""

    def entries(table: Mapping[Any, Any], parents: list[str]) -> Iterator[tuple[str, Any]]:
        for key, value in table.items():
            path = key_path(str(key), parents)
            if isinstance(value, Mapping) and not is_value(value):
                yield from entries(value, path)
            else:
                yield ".".join(path), value

    keyed: dict[str, Any] = {}
    for key, value in entries(checks.table(given, where), []):
        if key in keyed:
            raise ProblemError(f"{where}.{key} is given twice; keep one.")
        keyed[key] = value
    return keyed


def _listed(cases: object) -> list[dict[str, Any]]:
    if isinstance(cases, str | Mapping) or not isinstance(cases, Iterable):
        raise ProblemError(f"cases is {checks.shown(cases)}; give a list of tables.")
    listed = []
    for index, case in enumerate(cases):
        listed.append(_changes(case, f"cases[{index}]"))
        require_size(len(listed))
    if not listed:
        raise ProblemError("cases is an empty list; give it a case or more.")
    return listed


def _as_table(problem: object, directory: Path) -> dict[str, Any]:
    if isinstance(problem, str | os.PathLike):
        problem = problem_table(problem, directory)
    elif isinstance(problem, Transfer | Problem):
        stated = problem if isinstance(problem, Problem) else Problem(problem)
        require_file_form(stated.transfer.dynamics)
        # The cases get the thruster's fit and not its table, and so cannot warn of the table.
        thruster = stated.transfer.spacecraft.fitted_thruster
        for warning in thruster.warnings if thruster else ():
            logging.getLogger("thrustarc").warning("warning: spacecraft.thruster.%s", warning)
        choices = {"method": stated.method, "solver": stated.solver}
        problem = stated.transfer.to_table() | {k: v for k, v in choices.items() if v is not None}
    table = checks.table(problem, "problem")
    return with_plain_keys({key: as_data(value, key) for key, value in table.items()})
