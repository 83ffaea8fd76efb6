"""The command's output: results on standard output, and all else on standard error."""

from __future__ import annotations

import contextlib
import ctypes
import io
import json
import os
import sys
import time
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

import typer

from ..support.errors import ProblemError, SolveError, UnsupportedError

if TYPE_CHECKING:
    from ..results import Solution


def escape_unencodable_output() -> None:
    """A name may hold characters that the console cannot encode, which must not raise."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")


def log(text: str) -> None:
    typer.echo(text, err=True)


@contextlib.contextmanager
def printing_to_stderr() -> Iterator[None]:
    """Keeps standard output for the result, whatever Python, a library in C or a child prints."""
    with contextlib.ExitStack() as undo:
        # A process may have been started with a stream closed.
        with contextlib.suppress(OSError):
            saved = os.dup(1)
            undo.callback(os.close, saved)
            os.dup2(2, 1)
            undo.callback(os.dup2, saved, 1)
            undo.callback(_flush_c_streams)
        undo.enter_context(contextlib.redirect_stdout(sys.stderr))
        yield


def _flush_c_streams() -> None:
    with contextlib.suppress(OSError, AttributeError):
        ctypes.CDLL("ucrtbase" if sys.platform == "win32" else None).fflush(None)


@contextlib.contextmanager
def reporting_errors() -> Iterator[None]:
    """Turns an expected failure into one line and its exit code."""
    try:
        yield
    except (ProblemError, SolveError, OSError) as error:
        known = (UnsupportedError, ProblemError, type(error))
        log(f"{next(kind for kind in known if isinstance(error, kind)).__name__}: {error}")
        raise typer.Exit(1 if isinstance(error, SolveError | ConnectionError) else 2) from None


@contextlib.contextmanager
def progress_line() -> Iterator[Callable[[str], None]]:
    """A live line on a terminal; in a log, a line for each message."""
    started = time.monotonic()
    if not sys.stderr.isatty():
        yield lambda text: log(f"[{time.monotonic() - started:6.1f} s] {text}")
        return
    from rich.console import Console
    from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

    columns = SpinnerColumn(), TimeElapsedColumn(), TextColumn("{task.description}", markup=False)
    with Progress(*columns, console=Console(stderr=True), transient=True) as live:
        line = live.add_task("starting", total=None)
        yield lambda text: live.update(line, description=text)


def print_solution(solution: Solution, as_json: bool) -> None:
    summary = solution.summary() if as_json else {}
    typer.echo(json.dumps(summary, indent=2) if as_json else str(solution))
    if not solution.is_answer and as_json:
        reason = solution.run.message or "; ".join(solution.verification.failures)
        log(f"not verified: {reason}")
    if as_json and summary["why_inexact"]:
        log(f"not exact: {summary['why_inexact']}")
