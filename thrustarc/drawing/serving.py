"""The main loop of a `DrawingProcess`."""

from __future__ import annotations

import contextlib
import io
import os
import pickle
import sys

from matplotlib.figure import Figure

from .overview import save_overview
from .process import DRAWN


def serve() -> None:
    _load_fonts_and_back_end()
    with contextlib.suppress(EOFError):
        while True:
            save_overview(*pickle.load(sys.stdin.buffer))
            sys.stdout.buffer.write(DRAWN)
            sys.stdout.buffer.flush()
    os._exit(0)


def _load_fonts_and_back_end() -> None:
    figure = Figure(figsize=(1, 1))
    figure.subplots()
    figure.savefig(io.BytesIO(), format="png")
