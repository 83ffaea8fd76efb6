"""Where jobs run: in local processes, or on a Dask cluster."""

from __future__ import annotations

import queue
import threading
from abc import ABC, abstractmethod
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path
from typing import Any

from ...engine.threads import thread_count
from ...support.errors import ProblemError
from ...support.optional import require_extra
from ...support.version import __version__
from .jobs import Job, Outcome
from .worker import Worker

_CONNECT_S = 15


class Pool(ABC):
    @abstractmethod
    def size(self) -> int:
        """How many jobs it can run at once, just now."""

    @abstractmethod
    def submit(self, job: Job, files: dict[str, str]) -> Future[Outcome]:
        """`files` maps the path of each data file that the job reads to its digest."""

    @abstractmethod
    def close(self) -> None:
        """Abandons whatever is still running."""


class LocalPool(Pool):
    """The cores are shared out, so that the workers' threads together do not outnumber them."""

    def __init__(self, count: int) -> None:
        self._workers = [Worker(max(1, thread_count() // count)) for _ in range(count)]
        self._idle: queue.SimpleQueue[Worker] = queue.SimpleQueue()
        for worker in self._workers:
            self._idle.put(worker)
        self._threads = ThreadPoolExecutor(count)

    def size(self) -> int:
        return len(self._workers)

    def submit(self, job: Job, files: dict[str, str]) -> Future[Outcome]:
        return self._threads.submit(self._solve, job)

    def _solve(self, job: Job) -> Outcome:
        worker = self._idle.get()
        try:
            return worker.solve(job)
        finally:
            self._idle.put(worker)

    def close(self) -> None:
        for worker in self._workers:
            worker.close()
        self._threads.shutdown(cancel_futures=True)


class DaskPool(Pool):
    """Each thread of each Dask worker runs one job at a time, in a process of its own."""

    def __init__(self, address: str) -> None:
        distributed = require_extra("distributed", "dask", "scheduler")
        try:
            self._client = distributed.Client(address, timeout=_CONNECT_S, set_as_default=False)
        except (OSError, ValueError, TypeError) as error:
            raise ProblemError(
                f'scheduler is "{address}", where none answers ({error}); start one with '
                "`dask scheduler`, and give the address that it prints."
            ) from None
        self._address, self._sent = address, dict[str, Any]()
        self._executor = self._client.get_executor(pure=False)

    def size(self) -> int:
        try:
            if self._client.status == "running":
                return sum(self._client.nthreads().values())
        except (OSError, RuntimeError):
            pass
        raise ConnectionError(
            f"the scheduler at {self._address} was lost; run the sweep again to go on."
        )

    def submit(self, job: Job, files: dict[str, str]) -> Future[Outcome]:
        for path, digest in files.items():
            if digest not in self._sent:
                # As a task and not by scattering, so that it outlives the workers that hold it.
                self._sent[digest] = self._client.submit(bytes, Path(path).read_bytes(), pure=False)
        contents = [self._sent[digest] for digest in files.values()]
        return self._executor.submit(_solve_remotely, __version__, job, files, *contents)

    def close(self) -> None:
        self._client.close()


_OF_THIS_THREAD = threading.local()


def _solve_remotely(version: str, job: Job, files: dict[str, str], *contents: bytes) -> Outcome:
    if version != __version__:
        return Outcome("error", f"A worker has thrustarc {__version__}; install {version} on it.")
    if not hasattr(_OF_THIS_THREAD, "worker"):
        _OF_THIS_THREAD.worker = Worker(threads=1)
    worker, moved = _OF_THIS_THREAD.worker, {}
    for (path, digest), data in zip(files.items(), contents, strict=True):
        if not (copy := worker.folder / digest[:16] / Path(path).name).exists():
            copy.parent.mkdir(exist_ok=True)
            copy.write_bytes(data)
        moved[path] = str(copy)
    return worker.solve(replace(job, moved=moved))
