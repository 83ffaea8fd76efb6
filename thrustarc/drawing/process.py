"""Draws in a second process, which loads Matplotlib while this one solves."""

from __future__ import annotations

import contextlib
import pickle
import subprocess
from pathlib import Path

from ..support.processes import let_go, start_process
from .content import Overview

DRAWN = b"drawn\n"


class DrawingProcess:
    """If the process is not started, tires of waiting or fails, this one draws the same figure."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None

    def start(self) -> None:
        with contextlib.suppress(OSError):
            self._process = start_process("thrustarc.drawing.serving", "serve")

    def save(self, overview: Overview, file: Path) -> None:
        if not self._delegate(overview, file):
            self.close()
            from .overview import save_overview

            save_overview(overview, file)

    def close(self) -> None:
        """It ends when its input does. Killed, it could leave Matplotlib's font cache locked."""
        process, self._process = self._process, None
        if process is not None:
            let_go(process)

    def _delegate(self, overview: Overview, file: Path) -> bool:
        process = self._process
        if process is None or process.stdin is None or process.stdout is None:
            return False
        try:
            pickle.dump((overview, str(file.absolute())), process.stdin)
            process.stdin.flush()
            return any(line.endswith(DRAWN) for line in process.stdout)
        except OSError:
            return False
