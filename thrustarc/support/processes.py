"""Starts Python processes the same way on every system: with no fork, and no `__main__` guard."""

from __future__ import annotations

import contextlib
import json
import os
import subprocess
import sys
import threading
from typing import IO

ONE_BLAS_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
_PROGRAM = (
    "import importlib, json, sys; "
    "sys.path[:], module, function, arguments = json.loads(sys.argv[1]); "
    "from thrustarc.support.startup import collect_garbage_rarely; collect_garbage_rarely(); "
    "getattr(importlib.import_module(module), function)(*arguments)"
)


def start_process(
    module: str, function: str, *arguments: str | int, log: IO[bytes] | None = None
) -> subprocess.Popen[bytes]:
    """Call a function in a new process, with pipes for its standard input and output.

    It leads a group of its own, which Ctrl-C does not reach.
    """
    call = json.dumps([[os.fspath(path) for path in sys.path], module, function, arguments])
    return subprocess.Popen(
        [sys.executable, "-P", "-c", _PROGRAM, call],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=log or subprocess.DEVNULL,
        env=os.environ | ONE_BLAS_THREAD,
        # Each system ignores the other's way.
        start_new_session=True,
        creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
    )


def let_go(process: subprocess.Popen[bytes]) -> None:
    """Close its pipes, and leave it to end by itself."""
    for pipe in filter(None, (process.stdin, process.stdout)):
        with contextlib.suppress(OSError):
            pipe.close()
    threading.Thread(target=process.wait, daemon=True).start()
