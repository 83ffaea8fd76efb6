"""How many threads the engine uses, and the loop that spreads work over them."""

from __future__ import annotations

import contextlib
import functools
import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextvars import ContextVar, copy_context

from ..support.stopping import result_of, stopping_helpers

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
