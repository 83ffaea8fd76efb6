"""The main loop of a worker process: it solves each job that arrives on its standard input."""

from __future__ import annotations

import contextlib
import json
import math
import shutil
import tempfile
import time
import tomllib
from pathlib import Path

import tomli_w

from ...models.problem.reading import with_files
from ...results import Solution, Status, load
from ...results.output.data_files import carried
from ...results.output.schema import PROBLEM, SUMMARY
from ...support import checks, units
from ...support.errors import ProblemError
from ...support.formats import read_json
from ...support.processes import received
from ..driver import solve
from .jobs import Job, Outcome
from .own_objects import problem_of


def serve(scratch: str, threads: int) -> None:
    units.with_unit(1.0, "km")
    jobs, reply = received(lambda: shutil.rmtree(scratch, ignore_errors=True))
    reply(Outcome("ready"))
    for job in jobs:
        with tempfile.TemporaryDirectory(dir=scratch) as folder:
            try:
                outcome = _run_job(job, Path(folder), threads)
            except ProblemError as error:
                outcome = Outcome("invalid", str(error))
            except Exception as error:
                outcome = Outcome("error", f"{type(error).__name__}: {error}")
        reply(outcome)


def _run_job(job: Job, folder: Path, threads: int) -> Outcome:
    deadline = time.monotonic() + job.time_limit_s
    seed = checks.whole(job.seed, "seed")
    problem = problem_of(with_files(job.problem, lambda path: job.moved.get(path, path)))

    def solved(guess: Solution | None, fraction: float) -> Solution:
        seconds = max(fraction * (deadline - time.monotonic()), 1e-6)
        return solve(
            problem.transfer,
            problem.method,
            solver=problem.solver,
            guess=guess or job.starts,
            seed=seed,
            time_limit=f"{seconds} s" if math.isfinite(seconds) else None,
            threads=threads,
            strict=False,
        )

    solution, start = None, "warm"
    if job.guess is not None:
        # A neighbour in another kind of model is no guess, but the case may still be valid.
        with contextlib.suppress(ProblemError):
            solution = solved(_load_guess(job.guess, folder / "guess", job.moved), 0.5)
    if job.is_only_warm and solution is None:
        return Outcome("error", "Its neighbour is no guess for it.")
    if solution is None or not (
        job.is_only_warm or solution.is_answer or solution.status is Status.INFEASIBLE
    ):
        solution = solved(None, 1.0)
        start = "cold" if job.guess is None else "cold retry"
    result = solution.save(folder / "result", figure=job.figure)
    _rename_files(result, {here: there for there, here in job.moved.items()})
    files = {file.name: file.read_bytes() for file in result.iterdir()}
    return Outcome(str(solution.status), "", files, start, solution.run.cut_short)


def _load_guess(files: dict[str, bytes], folder: Path, moved: dict[str, str]) -> Solution:
    folder.mkdir()
    for name, data in files.items():
        (folder / name).write_bytes(data)
    _rename_files(folder, moved)
    return load(folder)


def _rename_files(result: Path, names: dict[str, str]) -> None:
    """The sources of its data files, which earlier releases named in the problem itself."""
    if names:
        summary = read_json(result / SUMMARY)
        for entry in carried(summary).values():
            entry["source"] = names.get(entry["source"], entry["source"])
        (result / SUMMARY).write_text(json.dumps(summary, indent=2) + "\n")
        table = tomllib.loads((result / PROBLEM).read_text("utf-8"))
        renamed = with_files(table, lambda path: names.get(path, path))
        (result / PROBLEM).write_text(tomli_w.dumps(renamed), encoding="utf-8")
