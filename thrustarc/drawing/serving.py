"""The main loop of a `DrawingProcess`."""

from __future__ import annotations

import contextlib
import io
import os
import pickle
import sys
import threading

from matplotlib.figure import Figure

from .overview import save_overview
from .process import DRAWN

# Beside a longer solve, the time that this process saves is not worth the memory that it holds.
_PATIENCE_S = 5.0


def serve() -> None:
    _load_fonts_and_back_end()
    giving_up = threading.Timer(_PATIENCE_S, os._exit, [0])
    giving_up.daemon = True
    giving_up.start()
    with contextlib.suppress(EOFError):
        while True:
            overview, file = pickle.load(sys.stdin.buffer)
            giving_up.cancel()
            save_overview(overview, file)
            sys.stdout.buffer.write(DRAWN)
            sys.stdout.buffer.flush()
    os._exit(0)


def _load_fonts_and_back_end() -> None:
    figure = Figure(figsize=(1, 1))
    figure.subplots()
    figure.savefig(io.BytesIO(), format="png")
