"""How many threads the engine uses, and the loop that spreads work over them."""

from __future__ import annotations

import contextlib
import functools
import os
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextvars import ContextVar, copy_context
from typing import TypeVar

from ..support.stopping import current_deadline, result_of, stopping_helpers, stopping_when

T = TypeVar("T")

_THREADS: ContextVar[int | None] = ContextVar("threads", default=None)


def thread_count() -> int:
    chosen = _THREADS.get()
    if chosen is not None:
        return chosen
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@contextlib.contextmanager
def using_threads(count: int | None) -> Iterator[None]:
    """Within the block the engine runs on `count` threads; `None` leaves the count as it is."""
    token = _THREADS.set(count or _THREADS.get())
    try:
        yield
    finally:
        _THREADS.reset(token)


@functools.cache
def _pool(process: int) -> ThreadPoolExecutor:
    # Keyed by process, because a forked child inherits the pool but not its threads.
    return ThreadPoolExecutor(max_workers=256, thread_name_prefix=f"thrustarc-{process}")


def run_on_threads(
    work: Callable[[Iterator[int]], None], items: list[int], least_each: int
) -> None:
    """Run `work` on several threads, which between them draw each of `items` once."""
    queue = iter(items)
    each = functools.partial(work, queue)
    in_parallel(each, [each] * (min(thread_count(), len(items) // least_each) - 1))


def in_order(jobs: Iterator[Callable[[], T]], ahead: int) -> Generator[T, None, None]:
    """The result of each job. Each is drawn once that `ahead` places before it has been used, so
    a job may depend on earlier results and still be the same on any number of threads.

    Close the generator to stop the jobs that are under way.
    """
    threads = min(thread_count(), ahead)
    pool = ThreadPoolExecutor(threads, thread_name_prefix="thrustarc") if threads > 1 else None
    is_wanted, outer = True, current_deadline()

    def run(job: Callable[[], T]) -> T:
        with stopping_when(lambda: outer.remaining if is_wanted else 0.0):
            return job()

    pending = deque[Callable[[], T]]()
    try:
        for job in jobs:
            future = pool and pool.submit(copy_context().run, run, job)
            pending.append(functools.partial(result_of, future) if future else job)
            if len(pending) == ahead:
                yield pending.popleft()()
        while pending:
            yield pending.popleft()()
    finally:
        is_wanted = False
        if pool:
            pool.shutdown(cancel_futures=True)


def in_parallel(own: Callable[[], None], others: Sequence[Callable[[], None]]) -> None:
    """Run `own` on this thread and each of `others` on another. If it fails, they are stopped."""
    if not others:
        own()
        return
    pool, futures = _pool(os.getpid()), list[Future[None]]()
    try:
        with stopping_helpers():
            futures += (pool.submit(copy_context().run, other) for other in others)
            own()
            for future in futures:
                result_of(future)
    finally:
        wait(futures)
