"""The `thrustarc` command."""

import os
import sys

from ..support.stopping import has_calls_running
from .commands import app

__all__ = ["app", "run"]


def run() -> None:
    """The command as a process, which does not wait for a compile or solver that it gave up."""
    try:
        app(prog_name="thrustarc")
    except SystemExit as leaving:
        if has_calls_running() and isinstance(leaving.code, int):
            sys.stdout.flush()
            sys.stderr.flush()
            os._exit(leaving.code)
        raise
