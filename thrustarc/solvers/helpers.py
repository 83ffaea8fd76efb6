"""Runs calls ahead of need on other processes, since IPOPT can use only one thread of each.

A call must give the same result wherever it runs. Whichever no helper has begun, or could finish,
is run by its caller, so a helper can change only how soon a result comes.
"""

from __future__ import annotations

import collections
import contextlib
import io
import pickle
import subprocess
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextvars import ContextVar
from typing import Any, Generic, TypeVar

from ..engine import using_threads
from ..engine.threads import thread_count
from ..support.processes import let_go, received, start_process
from ..support.stopping import check
from .budget import Budget, TimeSlot

T = TypeVar("T")
Shared = Callable[[], Sequence[object]]
"""Makes the objects that calls may refer to without sending them, in each process alike."""

# Each takes about 250 MB.
_MOST_HELPERS = 7
# How long a wait for a helper goes without looking for Ctrl-C or a deadline.
_POLL_S = 0.02


class Job(Generic[T]):
    """One call, run by whichever process claims it first. `budget` is asked when it begins."""

    def __init__(self, call: Callable[[Budget], T], budget: Callable[[], Budget]) -> None:
        self.call, self.budget = call, budget
        self.claim = threading.Lock()
        self.returned = threading.Event()
        self.values: list[T] = []

    def run_if_free(self) -> None:
        if self.claim.acquire(blocking=False):
            self.values.append(self.call(self.budget()))

    def result(self) -> T:
        self.run_if_free()
        while not (self.values or self.returned.wait(_POLL_S) or self.budget().interrupted):
            check()
        return self.values[0] if self.values else self.call(self.budget())


class _Pool:
    """A helper starts when a job waits for one, and takes none until it is ready."""

    def __init__(self, shared: Shared, size: int) -> None:
        self._shared = shared
        self._objects = shared()
        self._size = size
        self._jobs = collections.deque[Job[Any]]()
        self._changed = threading.Condition()
        self._processes = list[subprocess.Popen[bytes]]()
        self._idle = 0
        self._is_closed = False

    def add(self, job: Job[Any]) -> None:
        with self._changed, contextlib.suppress(OSError):
            self._jobs.append(job)
            self._changed.notify()
            self._processes = [each for each in self._processes if each.poll() is None]
            if len(self._jobs) > self._idle and len(self._processes) < self._size:
                self._processes.append(process := start_process(__name__, "serve"))
                threading.Thread(target=self._feed, args=[process], daemon=True).start()

    def close(self) -> None:
        with self._changed:
            self._is_closed = True
            self._changed.notify_all()
        for process in self._processes:
            process.kill()

    def _feed(self, process: subprocess.Popen[bytes]) -> None:
        # Whatever goes wrong here, the caller runs the job and meets any real error itself.
        with contextlib.suppress(Exception):
            _exchange(process, self._shared)
            while job := self._next():
                try:
                    self._delegate(job, process)
                finally:
                    job.returned.set()
        let_go(process)

    def _next(self) -> Job[Any] | None:
        with self._changed:
            while not self._is_closed:
                if not self._jobs:
                    self._idle += 1
                    self._changed.wait()
                    self._idle -= 1
                elif (job := self._jobs.popleft()).claim.acquire(blocking=False):
                    return job
        return None

    def _delegate(self, job: Job[Any], process: subprocess.Popen[bytes]) -> None:
        budget = job.budget()
        reply = _exchange(process, _dumps((job.call, budget), self._objects))
        job.values, has_cut_short = _loads(reply, self._objects)
        if has_cut_short:
            budget.cut_short()


_POOL: ContextVar[_Pool | None] = ContextVar("helpers", default=None)


@contextlib.contextmanager
def using_helpers(shared: Shared) -> Iterator[None]:
    """Within the block, each thread that is allowed beyond the first may become a process."""
    pool = _Pool(shared, min(thread_count() - 1, _MOST_HELPERS))
    token = _POOL.set(pool)
    try:
        yield
    finally:
        _POOL.reset(token)
        pool.close()


def submit(call: Callable[[Budget], T], budget: Callable[[], Budget]) -> Job[T]:
    job = Job(call, budget)
    if (pool := _POOL.get()) is not None:
        pool.add(job)
    return job


def results(calls: Iterable[Callable[[Budget], T]], budget: Budget) -> list[T]:
    jobs = [submit(call, lambda: budget) for call in calls]
    for job in jobs:
        job.run_if_free()
    return [job.result() for job in jobs]


def serve() -> None:
    """The main loop of a helper."""
    messages, reply = received()
    objects = next(messages)()
    reply(None)
    for message in messages:
        call, budget = _loads(message, objects)
        values = []
        with using_threads(1), budget.until_end_of(TimeSlot.VERIFY):
            values.append(call(budget))
        reply(_dumps((values, budget.was_cut_short), objects))


def _exchange(process: subprocess.Popen[bytes], message: object) -> Any:
    assert process.stdin is not None
    assert process.stdout is not None
    pickle.dump(message, process.stdin)
    process.stdin.flush()
    return pickle.load(process.stdout)


def _dumps(value: object, objects: Sequence[object]) -> bytes:
    places = {id(each): place for place, each in enumerate(objects)}
    stream = io.BytesIO()

    class Pickler(pickle.Pickler):
        def persistent_id(self, obj: object) -> int | None:
            return places.get(id(obj))

    Pickler(stream).dump(value)
    return stream.getvalue()


def _loads(data: bytes, objects: Sequence[object]) -> Any:
    class Unpickler(pickle.Unpickler):
        def persistent_load(self, pid: int) -> object:
            return objects[pid]

    return Unpickler(io.BytesIO(data)).load()
