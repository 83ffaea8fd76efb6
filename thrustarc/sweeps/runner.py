"""Feeds a sweep's unfinished cases to a pool, and stores each outcome as it comes."""

from __future__ import annotations

import contextlib
import functools
import logging
import time
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from pathlib import Path
from typing import TypeAlias

from ..engine.select import engine_name
from ..engine.threads import thread_count
from ..results import Status
from ..results.run import status_text
from ..solving.workers.jobs import Job, Outcome
from ..solving.workers.pools import DaskPool, LocalPool, Pool
from ..support.errors import Interrupted
from .cases import Cases, PlannedCase
from .folder import SweepFolder
from .neighbours import NeighbourTrials
from .result import SweepResult
from .schema import SUPERSEDED
from .tables import write_table

# A case, and the neighbour from which it starts.
Step: TypeAlias = tuple[PlannedCase, PlannedCase | None]
Report: TypeAlias = Callable[[str], None]

_MOST_WARNINGS = 5
_VERIFIED = (Status.SOLVED, Status.FEASIBLE)
# The table is rewritten this often, or less if that would take over a hundredth of the time.
_TABLE_S, _POLL_S = 10.0, 2.0


def run(
    cases: Cases, path: Path, workers: int | None, scheduler: str | None, report: Report
) -> SweepResult:
    folder = SweepFolder(path)
    cases.clear_digests()
    # If llvmlite cannot run this warns, which a worker could only do into its log.
    engine_name()
    with contextlib.ExitStack() as stack:
        pool: Pool | None = None
        if scheduler is not None:
            pool = stack.enter_context(contextlib.closing(DaskPool(scheduler)))
        if stale := stack.enter_context(folder.locked(cases)):
            report(f"the problem or its cases changed: {stale} earlier ones are in {SUPERSEDED}")
        result = SweepResult(path)
        stack.callback(_write_table, result)
        chains, left = 0, 0
        for chain in cases.chains():
            if step := next(_steps(cases, folder, chain), None):
                # Those after it may have to start from its new result.
                chains, left = chains + 1, left + len(chain) - chain.index(step[0].index)
        report(f"{left} of {len(cases)} cases are still to be solved")

        @functools.cache
        def some_pool() -> Pool:
            count = min(workers or thread_count(), len(cases) if cases.warm_start else chains)
            return pool or stack.enter_context(contextlib.closing(LocalPool(count)))

        try:
            if left:
                _Runner(cases, folder, some_pool(), _Progress(len(cases), left, report)).run(result)
            if cases.warm_start:
                NeighbourTrials(cases, folder, some_pool, report).run()
        except KeyboardInterrupt:
            raise Interrupted(result) from None
    return result


def _write_table(result: SweepResult) -> None:
    write_table(result.folder, result, result.swept_keys)


def _steps(
    cases: Cases, folder: SweepFolder, chain: range, skipped: Callable[[], None] = lambda: None
) -> Iterator[Step]:
    """Each must have been stored before the next is asked for.

    `skipped` is called for a case that is still finished although an earlier one was not.
    """
    neighbour: PlannedCase | None = None
    follows_unfinished = False
    for case in map(cases.planned, chain):
        if not folder.is_finished(case.name, _name(neighbour), cases.time_limit_s):
            follows_unfinished = True
            yield case, neighbour
        elif follows_unfinished:
            skipped()
        record = {} if case.index == chain[-1] else folder.record(case.name)
        if record.get("first_status", record.get("status")) in _VERIFIED:
            neighbour = case


def _name(case: PlannedCase | None) -> str | None:
    return None if case is None else case.name


class _Progress:
    def __init__(self, total: int, left: int, report: Report) -> None:
        self._total, self._left, self._done, self.report = total, left, 0, report
        self._started, self._told = time.monotonic(), set[str]()

    def warn(self, warnings: list[str]) -> None:
        """Workers write only to their own logs, so the first few are told here."""
        for warning in warnings:
            if warning not in self._told and len(self._told) < _MOST_WARNINGS:
                self._told.add(warning)
                logging.getLogger("thrustarc").warning("warning: %s", warning)

    def skipped(self) -> None:
        self._left -= 1

    def ended(self, case: PlannedCase, outcome: Outcome) -> None:
        self._done, self._left = self._done + 1, self._left - 1
        seconds = (time.monotonic() - self._started) / self._done * self._left
        size, unit = (3600, "h") if seconds > 7200 else (60, "min") if seconds > 120 else (1, "s")
        status = status_text(outcome.status, outcome.hit_time_limit)
        self.report(
            f"{self._total - self._left} of {self._total} done, about {seconds / size:.0f} {unit} "
            f"left; case {case.index + 1}: {status} {outcome.message}".strip()
        )


class _Runner:
    def __init__(self, cases: Cases, folder: SweepFolder, pool: Pool, progress: _Progress) -> None:
        self._cases, self._folder, self._pool, self._progress = cases, folder, pool, progress
        self._chains = (_steps(cases, folder, chain, progress.skipped) for chain in cases.chains())
        self._running: dict[Future[Outcome], tuple[Step, Iterator[Step]]] = {}

    def run(self, result: SweepResult) -> None:
        next_table, next_poll, size = time.monotonic() + _TABLE_S, 0.0, -1
        while True:
            if time.monotonic() >= next_poll:
                had_none, size, next_poll = not size, self._pool.size(), time.monotonic() + _POLL_S
                if not (size or had_none):
                    self._progress.report("waiting for the cluster to have a worker")
            # One in reserve for each worker keeps it busy while its last outcome is written.
            while len(self._running) < 2 * max(size, 1) and (chain := next(self._chains, None)):
                self._advance(chain)
            if not self._running:
                return
            for future in wait(self._running, _POLL_S, FIRST_COMPLETED).done:
                self._collect(future)
            if (now := time.monotonic()) >= next_table:
                _write_table(result)
                next_table = now + max(_TABLE_S, 100 * (time.monotonic() - now))

    def _advance(self, chain: Iterator[Step]) -> None:
        """Start the chain's next case, if it has one."""
        if (step := next(chain, None)) is None:
            return
        (case, neighbour), cases = step, self._cases
        guess = self._folder.guess(neighbour.name) if neighbour else None
        job = Job(case.problem, case.seed, cases.time_limit_s, cases.grace_s, cases.figures, guess)
        files = case.files | (neighbour.files if neighbour else {})
        self._running[self._pool.submit(job, files)] = step, chain

    def _collect(self, future: Future[Outcome]) -> None:
        (case, neighbour), chain = self._running.pop(future)
        try:
            outcome = future.result()
        except Exception as error:
            # This raises if the whole pool is lost, which is no fault of the case's.
            self._pool.size()
            outcome = Outcome("crashed", f"{type(error).__name__}: {error}")
        self._folder.store(case.name, outcome, _name(neighbour), self._cases.time_limit_s)
        self._progress.ended(case, outcome)
        self._progress.warn(self._folder.record(case.name).get("summary", {}).get("warnings", []))
        self._advance(chain)
