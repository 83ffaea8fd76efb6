"""The main loop of a worker process: it solves each job that arrives on its standard input."""

from __future__ import annotations

import contextlib
import importlib
import json
import math
import os
import pickle
import queue
import shutil
import tempfile
import threading
import time
import tomllib
from pathlib import Path

import tomli_w

from ..models.problem.reading import with_files
from ..results import Solution, Status, load
from ..results.output.data_files import carried
from ..results.output.schema import PROBLEM, SUMMARY
from ..solving.driver import OUT_OF_TIME, solve
from ..solving.problem_file import Problem
from ..support import checks, units
from ..support.errors import ProblemError
from ..support.formats import read_json
from .jobs import Job, Outcome


def serve(scratch: str, threads: int) -> None:
    incoming, outcomes = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    # Whatever a solver prints must stay out of the pickled outcomes.
    os.dup2(2, 1)
    # On Windows, any call on a pipe waits for a read that is under way. Native libraries probe
    # standard input as they load, at any time, so it must not be the pipe that `listen` reads.
    with open(os.devnull, "rb") as nothing:
        os.dup2(nothing.fileno(), 0)
    jobs: queue.SimpleQueue[Job] = queue.SimpleQueue()

    def listen() -> None:
        """The input closes when the runner ends, however it ends, and then so does this."""
        with contextlib.suppress(EOFError, OSError, pickle.UnpicklingError):
            while True:
                jobs.put(pickle.load(incoming))
        shutil.rmtree(scratch, ignore_errors=True)
        os._exit(0)

    _preload()
    threading.Thread(target=listen, daemon=True).start()
    outcome = Outcome("ready")
    while True:
        pickle.dump(outcome, outcomes)
        outcomes.flush()
        job = jobs.get()
        with tempfile.TemporaryDirectory(dir=scratch) as folder:
            try:
                outcome = _run_job(job, Path(folder), threads)
            except ProblemError as error:
                outcome = Outcome("invalid", str(error))
            except Exception as error:
                outcome = Outcome("error", f"{type(error).__name__}: {error}")


def _preload() -> None:
    """What any first solve would load, so that it is not taken out of one case's time."""
    units.with_unit(1.0, "km")
    for module in ("scipy.linalg", "thrustarc.engine.llvm.flow"):
        with contextlib.suppress(ImportError, OSError):
            importlib.import_module(module)


def _run_job(job: Job, folder: Path, threads: int) -> Outcome:
    deadline, seed = time.monotonic() + job.time_limit_s, checks.whole(job.seed, "seed")
    problem = Problem.from_table(with_files(job.problem, lambda path: job.moved.get(path, path)))

    def solved(guess: Solution | None, share: float) -> Solution:
        seconds = max(share * (deadline - time.monotonic()), 1e-6)
        return solve(
            problem.transfer,
            problem.method,
            solver=problem.solver,
            guess=guess,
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
    if solution is None or not (solution.is_answer or solution.status is Status.INFEASIBLE):
        solution, start = solved(None, 1.0), "cold" if job.guess is None else "cold retry"
    result = solution.save(folder / "result", figure=job.figure)
    _rename_files(result, {here: there for there, here in job.moved.items()})
    files = {file.name: file.read_bytes() for file in result.iterdir()}
    return Outcome(str(solution.status), "", files, start, OUT_OF_TIME in solution.run.message)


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
