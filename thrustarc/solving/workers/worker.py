"""A process that solves jobs one after another, and that can be killed and started again.

It is a plain subprocess, so a script needs no `__main__` guard, and a Dask worker may own one.
"""

from __future__ import annotations

import contextlib
import os
import pickle
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterator
from pathlib import Path

from ...support.processes import start_process
from .jobs import Job, Outcome

# Starting is not taken out of a case's time, and can be slow on a shared disk.
_START_S = 600.0


class Worker:
    """Not thread-safe, except for `close`."""

    def __init__(self, threads: int) -> None:
        self._threads = threads
        self._lock = threading.Lock()
        self._is_closed = False
        self._scratch = tempfile.TemporaryDirectory(prefix="thrustarc-", ignore_cleanup_errors=True)
        self._process: subprocess.Popen[bytes] | None = None
        self.folder = Path(self._scratch.name)

    def solve(self, job: Job) -> Outcome:
        """A crash may have had a cause outside the job, so it is retried once."""
        outcome = self._try(job)
        return self._try(job) if outcome.status == "crashed" else outcome

    def close(self) -> None:
        with self._lock:
            self._is_closed = True
            if self._process is not None:
                _kill(self._process)
                _reap(self._process)
        self._scratch.cleanup()

    def _try(self, job: Job) -> Outcome:
        with self._lock:
            if self._is_closed:
                return Outcome("error", "The sweep was stopped.")
            is_new = self._process is None
            process = self._process or self._start()
            self._process = process
        assert process.stdin is not None
        assert process.stdout is not None
        seconds = job.time_limit_s + job.grace_s
        timed_out = threading.Event()
        try:
            if is_new:
                with _killed_after(process, _START_S, threading.Event()):
                    pickle.load(process.stdout)
            with _killed_after(process, seconds, timed_out):
                pickle.dump(job, process.stdin)
                process.stdin.flush()
                return pickle.load(process.stdout)
        except (EOFError, OSError, ValueError, pickle.UnpicklingError):
            _kill(process)
            code, self._process = _reap(process), None
        if timed_out.is_set():
            return Outcome(
                "timed_out", f"It was still running after {seconds:g} s, and was killed."
            )
        cause = signal.strsignal(-code) if code < 0 else f"exit code {code}"
        return Outcome(
            "crashed", f"Its worker died twice ({cause}). {self._last_log_line()}".strip()
        )

    def _start(self) -> subprocess.Popen[bytes]:
        with (self.folder / "log").open("wb") as log:
            arguments = str(self.folder), self._threads
            return start_process("thrustarc.solving.workers.serving", "serve", *arguments, log=log)

    def _last_log_line(self) -> str:
        with contextlib.suppress(OSError, IndexError):
            return (self.folder / "log").read_text(errors="replace").strip().splitlines()[-1][:300]
        return ""


@contextlib.contextmanager
def _killed_after(
    process: subprocess.Popen[bytes], seconds: float, timed_out: threading.Event
) -> Iterator[None]:
    def expire() -> None:
        timed_out.set()
        _kill(process)

    timer = threading.Timer(min(seconds, threading.TIMEOUT_MAX), expire)
    timer.daemon = True
    timer.start()
    try:
        yield
    finally:
        timer.cancel()


def _kill(process: subprocess.Popen[bytes]) -> None:
    with contextlib.suppress(OSError):
        if sys.platform == "win32":
            process.kill()
        elif process.returncode is None:
            # The group holds any solver program too.
            os.killpg(process.pid, signal.SIGKILL)


def _reap(process: subprocess.Popen[bytes]) -> int:
    for pipe in filter(None, (process.stdin, process.stdout)):
        with contextlib.suppress(OSError):
            pipe.close()
    return process.wait()
