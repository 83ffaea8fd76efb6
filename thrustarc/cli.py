"""The `thrustarc` command. The numerical modules load only once a command runs."""

from __future__ import annotations

import contextlib
import itertools
import json
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from .errors import Interrupted, ProblemError, located

if TYPE_CHECKING:
    from .results import Solution

app = typer.Typer(
    help="Low-thrust trajectory optimization: no guess, and a verified answer.",
    epilog="Exit codes: 0 solved and verified; 1 no verified solution; 2 bad input.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
AsJson = Annotated[bool, typer.Option("--json", help="Print the summary as JSON.")]


@app.command()
def solve(
    file: Annotated[Path, typer.Argument(help="A problem file, or the name of an example.")],
    method: Annotated[str | None, typer.Option(metavar="NAME", help="Replaces the file's.")] = None,
    solver: Annotated[str | None, typer.Option(metavar="NAME", help="Replaces the file's.")] = None,
    seed: Annotated[int, typer.Option(min=0, help="One seed gives one answer.")] = 0,
    guess: Annotated[Path | None, typer.Option(metavar="RESULT", help="Start from this.")] = None,
    settings: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="Change a key; no value removes it."),
    ] = None,
    time_limit: Annotated[
        str | None, typer.Option(metavar="QUANTITY", help='Stop the search after, say, "5 min".')
    ] = None,
    threads: Annotated[int | None, typer.Option(min=1, max=256, help="Default: all.")] = None,
    find_all: Annotated[
        bool, typer.Option("--all", help="Save the other local optima too, in DIR/others.")
    ] = False,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Default: a new folder under results.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Solve a transfer, verify the answer and save it."""
    from . import problem_file, solving, units
    from .results import load
    from .results.storage import require_writable

    with _one_message():
        overrides = dict(problem_file.parse_override(setting) for setting in settings or [])
        names = {"method.name": method, "solver.name": solver}
        overrides |= {key: name for key, name in names.items() if name is not None}
        if not file.is_file() and str(file) in problem_file.example_names():
            problem = problem_file.example(str(file), overrides)
        else:
            problem = problem_file.read_problem(file, overrides)
        units.seconds(time_limit, "--time-limit")
        earlier = None if guess is None else load(guess)
        folder = out or _unused_folder(Path("results") / file.stem)
        require_writable(folder)
        try:
            with located(f"{file}: "), _progress() as progress:
                found = (solving.solve_all if find_all else solving.solve)(
                    problem.transfer,
                    problem.method,
                    solver=problem.solver,
                    guess=earlier,
                    seed=seed,
                    time_limit=time_limit,
                    threads=threads,
                    progress=progress,
                    strict=False,
                )
        except Interrupted as interruption:
            found = interruption.solution
        best, *others = found if isinstance(found, list) else [found]
        best.save(folder)
        typer.echo(f"saved in {folder}", err=True)
        for rank, other in enumerate(others, start=2):
            place = other.save(folder / "others" / str(rank))
            typer.echo(f"saved {other!r} in {place}", err=True)
    _finish(best, as_json)


@app.command()
def examples(name: Annotated[str | None, typer.Argument(help="The one to print.")] = None) -> None:
    """List the example problems, or print one."""
    import tomllib

    from .problem_file import example_names, example_text

    with _one_message():
        if name is not None:
            typer.echo(example_text(name), nl=False)
            return
        for each in example_names():
            typer.echo(f"{each:<22}{tomllib.loads(example_text(each))['name']}")


@app.command()
def verify(
    result: Annotated[Path, typer.Argument(help="A result folder.")], as_json: AsJson = False
) -> None:
    """Fly a saved solution again and check it against its problem."""
    from .results.storage import verify_folder

    with _one_message():
        solution = verify_folder(result)
    _finish(solution, as_json)


def _finish(solution: Solution, as_json: bool) -> None:
    typer.echo(json.dumps(solution.summary(), indent=2) if as_json else str(solution))
    if not solution.verified and as_json:
        reason = solution.run.message or "; ".join(solution.verification.failures)
        typer.echo(f"not verified: {reason}", err=True)
    raise typer.Exit(0 if solution.verified else 1)


def _unused_folder(wanted: Path) -> Path:
    numbered = (wanted.with_name(f"{wanted.name}-{n}") for n in itertools.count(2))
    return next(path for path in itertools.chain([wanted], numbered) if not path.exists())


@contextlib.contextmanager
def _one_message() -> Iterator[None]:
    try:
        yield
    except (ProblemError, OSError) as error:
        typer.echo(f"{type(error).__name__}: {error}", err=True)
        raise typer.Exit(2) from None


@contextlib.contextmanager
def _progress() -> Iterator[Callable[[str], None]]:
    """A live line on a terminal; in a log, a line for each message."""
    started = time.monotonic()
    if not sys.stderr.isatty():
        yield lambda text: typer.echo(f"[{time.monotonic() - started:6.1f} s] {text}", err=True)
        return
    from rich.console import Console
    from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

    columns = SpinnerColumn(), TimeElapsedColumn(), TextColumn("{task.description}", markup=False)
    with Progress(*columns, console=Console(stderr=True), transient=True) as live:
        line = live.add_task("starting", total=None)
        yield lambda text: live.update(line, description=text)
