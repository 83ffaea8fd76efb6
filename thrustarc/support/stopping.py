"""Stops work at a deadline, wherever it is, with no signal and no process.

Loops call `check` between bounded amounts of work. A call that cannot do so, such as a compile,
runs on another thread while its caller checks.
"""

from __future__ import annotations

import contextlib
import contextvars
import math
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from typing import TypeVar

T = TypeVar("T")

_POLL_S = 0.05
_THREAD_NAME = "thrustarc-call"


class Stopped(BaseException):
    """The deadline has passed. As with Ctrl-C, no handler of ordinary errors may swallow it."""


class Deadline:
    """`remaining` gives the seconds that are left, and may change its mind."""

    def __init__(self, remaining: Callable[[], float] = lambda: math.inf) -> None:
        self._remaining = remaining

    @property
    def remaining(self) -> float:
        return self._remaining()

    def expire(self) -> None:
        self._remaining = lambda: 0.0


_DEADLINE = contextvars.ContextVar[Deadline | None]("deadline", default=None)


def current_deadline() -> Deadline:
    return _DEADLINE.get() or Deadline()


def check() -> None:
    """Raise `Stopped` if the deadline has passed."""
    deadline = _DEADLINE.get()
    if deadline is not None and deadline.remaining <= 0:
        raise Stopped


@contextlib.contextmanager
def stopping_when(remaining: Callable[[], float]) -> Iterator[Deadline]:
    """Put a deadline in place of the present one. It expires at the end of the block, so that no
    thread that was started with a copy of this context goes on."""
    deadline = Deadline(remaining)
    token = _DEADLINE.set(deadline)
    try:
        yield deadline
    finally:
        deadline.expire()
        _DEADLINE.reset(token)


def stopping_helpers() -> contextlib.AbstractContextManager[Deadline]:
    """The present deadline, for threads that must also stop when the block ends."""
    outer = current_deadline()
    return stopping_when(lambda: outer.remaining)


def start(call: Callable[[], T]) -> Future[T]:
    """Begin `call` on a thread of its own. Python does not exit until it has returned."""
    future, context = Future[T](), contextvars.copy_context()

    def run() -> None:
        try:
            future.set_result(context.run(call))
        except BaseException as error:
            future.set_exception(error)

    # A daemon that is inside LLVM or IPOPT when Python exits can crash the process.
    threading.Thread(target=run, name=_THREAD_NAME, daemon=False).start()
    return future


def result_of(future: Future[T]) -> T:
    """Wait, but not past the deadline. On Windows only a wait with a timeout lets Ctrl-C in."""
    while not future.done():
        check()
        wait([future], _POLL_S)
    return future.result()


def wait_for(call: Callable[[], T]) -> T:
    """The result of a call that releases the GIL. At the deadline it is left to end by itself."""
    check()
    with stopping_helpers():
        result = result_of(start(call))
    # The call may have met the deadline first, and given up.
    check()
    return result


def has_calls_running() -> bool:
    return any(thread.name == _THREAD_NAME for thread in threading.enumerate())
