"""Puts a Matplotlib figure in a file, on the screen or in a page."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO, Any, TypeAlias

import matplotlib
from matplotlib.figure import Figure

from ..support.errors import ProblemError
from ..support.numpy_settings import with_numpy_defaults
from ..support.writing import replacing

Target: TypeAlias = str | os.PathLike[str] | IO[bytes] | None


@contextlib.contextmanager
def default_style() -> Iterator[None]:
    """For figures that are part of a result or a report, which no user's style may change."""
    with matplotlib.rc_context():
        matplotlib.rcdefaults()
        yield


@with_numpy_defaults
def render(draw: Callable[[Figure], None], file: Target, size: tuple[float, float]) -> Figure:
    """Into `file`, or else on screen. A stream gets a PNG."""
    # Labels are plain text, which LaTeX would refuse even where it is installed.
    with matplotlib.rc_context({"text.usetex": False}):
        return _render(draw, file, size)


def _render(draw: Callable[[Figure], None], file: Target, size: tuple[float, float]) -> Figure:
    layout: dict[str, Any] = {"figsize": size, "layout": "constrained"}
    if file is None:
        from matplotlib import pyplot

        draw(figure := pyplot.figure(**layout))
        if figure.canvas.required_interactive_framework:
            pyplot.show()
        return figure
    draw(figure := Figure(**layout))
    if not isinstance(file, str | os.PathLike):
        figure.savefig(file, dpi=110, format="png")
        return figure
    if Path(file).suffix[1:].lower() not in figure.canvas.get_supported_filetypes():
        raise ProblemError(f"{file} is no kind of figure; end its name with .png, .pdf or .svg.")
    with replacing(Path(file)) as temporary:
        figure.savefig(temporary, dpi=110)
    return figure
