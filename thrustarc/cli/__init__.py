"""The `thrustarc` command."""

import gc
import os
import sys

from ..support.processes import ONE_BLAS_THREAD
from ..support.startup import collect_garbage_rarely
from ..support.stopping import has_calls_running
from .commands import app

__all__ = ["app", "run"]


def run() -> None:
    """The command as a process, which does not wait for a compile or solver that it gave up."""
    collect_garbage_rarely()
    # The matrices are small, and BLAS's threads would spin on the cores that the engine uses.
    if not ONE_BLAS_THREAD.keys() & os.environ.keys():
        os.environ.update(ONE_BLAS_THREAD)
    try:
        app(prog_name="thrustarc")
    except SystemExit as leaving:
        if has_calls_running() and isinstance(leaving.code, int):
            sys.stdout.flush()
            sys.stderr.flush()
            os._exit(leaving.code)
        # Python would search every module for garbage on its way out.
        gc.freeze()
        raise
