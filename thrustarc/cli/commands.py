"""The `thrustarc` command. The numerical modules load only once a command runs."""

from __future__ import annotations

import json
import math
import time
from pathlib import Path
from typing import Annotated, Any

import typer

from ..support.errors import Interrupted, ProblemError, located
from ..support.startup import import_pint_without_dask
from ..support.version import __version__
from ..support.writing import unused_path
from . import analyses
from .analyses import AsJson
from .terminal import (
    escape_unencodable_output,
    log,
    print_solution,
    printing_to_stderr,
    progress_line,
    reporting_errors,
)

# The main sensitivities are found only if so much of the time limit is left.
_FOR_SENSITIVITIES_S = 10.0

app = typer.Typer(
    help="Low-thrust trajectory optimization: no guess, and a verified answer.",
    epilog="Exit codes: 0 verified, or an estimate as asked; 1 no verified solution; 2 bad input.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _show_version(is_asked: bool) -> None:
    if is_asked:
        typer.echo(f"thrustarc {__version__}")
        raise typer.Exit


@app.callback()
def main(
    _: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Print the release.")
    ] = False,
) -> None:
    escape_unencodable_output()


@app.command()
def solve(
    context: typer.Context,
    file: Annotated[Path, typer.Argument(help="A problem file, or the name of an example.")],
    method: Annotated[str | None, typer.Option(metavar="NAME", help="Replaces the file's.")] = None,
    solver: Annotated[str | None, typer.Option(metavar="NAME", help="Replaces the file's.")] = None,
    seed: Annotated[int, typer.Option(min=0, help="One seed gives one answer.")] = 0,
    guess: Annotated[
        Path | None,
        typer.Option(metavar="RESULT", help="Start from this result, or a CSV, OEM or SPK file."),
    ] = None,
    settings: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="Change a key; no value removes it."),
    ] = None,
    time_limit: Annotated[
        str | None, typer.Option(metavar="QUANTITY", help='End within, say, "5 min".')
    ] = None,
    threads: Annotated[int | None, typer.Option(min=1, max=256, help="Default: all.")] = None,
    find_all: Annotated[
        bool, typer.Option("--all", help="Save the other optima or choices too, in DIR/others.")
    ] = False,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="A Dask cluster, for a choice of bodies.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Default: a new folder under results.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Solve a transfer, verify the answer and save it."""
    started = time.monotonic()
    from ..engine.flows import start_compiling
    from ..engine.threads import thread_count

    has_spare_core = min(thread_count(), threads or 2) > 1
    with reporting_errors():
        if has_spare_core:
            start_compiling()
    import_pint_without_dask()
    from ..drawing.process import DrawingProcess
    from ..results.output.plots.overview import overview_of
    from ..results.output.schema import CHOICES_FIGURE, FIGURE
    from ..results.output.storage import require_result_folder
    from ..solvers.budget import Budget, TimeSlot
    from ..solving import driver, problem_file
    from ..solving.guessing.conversion import opened
    from ..solving.runner import saving_seconds
    from ..support import units

    drawing = DrawingProcess()
    context.call_on_close(drawing.close)
    with reporting_errors(), printing_to_stderr():
        overrides = dict(problem_file.parse_override(setting) for setting in settings or [])
        names = {"method.name": method, "solver.name": solver}
        overrides |= {key: name for key, name in names.items() if name is not None}
        table = problem_file.problem_table(file)
        with located(f"{file}: "):
            problem = problem_file.Problem.from_table(problem_file.overridden(table, overrides))
        limit_s = units.seconds(time_limit, "--time-limit")
        earlier = None if guess is None else opened(guess)
        folder = out or unused_path(Path("results") / file.stem)
        require_result_folder(folder)
        if has_spare_core:
            drawing.start()
        # Starting and reading count toward the limit.
        left_s = max(limit_s - (time.monotonic() - started), 1e-6)
        budget = Budget.within(left_s)
        try:
            with located(f"{file}: "), progress_line() as progress:
                found = (driver.solve_all if find_all else driver.solve)(
                    problem.transfer,
                    problem.method,
                    solver=problem.solver,
                    guess=earlier,
                    seed=seed,
                    time_limit=f"{left_s} s" if math.isfinite(left_s) else None,
                    threads=threads,
                    progress=progress,
                    strict=False,
                    scheduler=scheduler,
                )
        except Interrupted as interruption:
            found, budget.interrupted = interruption.result, True
        best, *others = found if isinstance(found, list) else [found]
        if not budget.interrupted and budget.left_for(TimeSlot.FINISH) > _FOR_SENSITIVITIES_S:
            best = best.with_sensitivities()
        saved = {best.save(folder, figure=False): best}
        log(f"saved in {folder}")
        elsewhere = unused_path(folder / "others")
        for rank, other in enumerate(others, start=2):
            saved[place := other.save(elsewhere / str(rank), figure=False)] = other
            log(f"saved {other!r} in {place}")
    print_solution(best, as_json)
    if find_all and best.choices and not as_json:
        typer.echo(f"\n{best.choices}")
    with reporting_errors(), printing_to_stderr():
        for place, solution in saved.items():
            # A figure takes about as long as saving, and its library a second to load.
            needed_s = saving_seconds(solution.trajectory) + 1
            if budget.interrupted or budget.left_for(TimeSlot.SAVE) <= needed_s:
                log(f"no time for a figure; draw it with: thrustarc export {place} --to FILE.png")
            else:
                drawing.save(overview_of(solution), place / FIGURE)
        has_rivals = find_all and (others or best.choices)
        if has_rivals and not budget.interrupted and budget.left_for(TimeSlot.SAVE) > 2:
            from ..drawing.figures import default_style
            from ..solving.families import plot_families

            figure = folder / CHOICES_FIGURE if best.choices else elsewhere / "families.png"
            with default_style():
                if best.choices:
                    best.choices.plot(figure, best.transfer.name or "Choices")
                else:
                    plot_families([best, *others], figure)
            log(f"drew them all in {figure}")
    raise typer.Exit(0 if best.is_answer else 1)


@app.command()
def examples(name: Annotated[str | None, typer.Argument(help="The one to print.")] = None) -> None:
    """List the example problems, or print one."""
    import tomllib

    from ..solving.catalogue import example_names, example_text

    with reporting_errors():
        if name is not None:
            typer.echo(example_text(name), nl=False)
            return
        for each in example_names():
            typer.echo(f"{each:<22}{tomllib.loads(example_text(each))['name']}")


@app.command()
def hardware() -> None:
    """List the thrusters and launchers that a problem may name."""
    from .hardware import catalogue

    typer.echo(catalogue())


@app.command()
def schema() -> None:
    """Print the JSON Schema of problem files, for an editor."""
    from ..solving.json_schema import problem_schema

    typer.echo(json.dumps(problem_schema(), indent=1))


@app.command()
def porkchop(
    departure: Annotated[str, typer.Argument(help="A body, or an orbit's file.")],
    arrival: Annotated[str, typer.Argument(help="Likewise.")],
    window: Annotated[tuple[str, str], typer.Option(metavar="DATE DATE", help="Of departure.")],
    duration: Annotated[
        tuple[str, str] | None, typer.Option(metavar="MIN MAX", help="Default: about Hohmann's.")
    ] = None,
    revolutions: Annotated[int, typer.Option(help="The most whole turns.")] = 0,
    branch: Annotated[
        str,
        typer.Option(
            metavar="NAME",
            help="With whole turns, the arc to keep: least-sum, least-c3 or least-arrival-speed.",
        ),
    ] = "least-sum",
    center: Annotated[str, typer.Option(metavar="BODY", help="What they orbit.")] = "Sun",
    to: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Ends in .png, .pdf, .svg or .csv.")
    ] = None,
) -> None:
    """Plot launch energy and arrival speed over the dates of departure and the times of flight."""
    from ..solving.porkchop import porkchop as surveyed

    with reporting_errors():
        grid = surveyed(
            departure,
            arrival,
            {"min": window[0], "max": window[1]},
            {"min": duration[0], "max": duration[1]} if duration else None,
            dynamics=center,
            revolutions=revolutions,
            branch=branch,
        )
        to = to or unused_path(Path("porkchop"), ".png")
        grid.to_csv(to) if to.suffix.lower() == ".csv" else grid.plot(to)
    typer.echo(f"{grid}\n{to}")


@app.command()
def verify(
    result: Annotated[Path, typer.Argument(help="A result folder.")], as_json: AsJson = False
) -> None:
    """Fly a saved solution again and check it against its problem."""
    from ..results.loading import verify_folder

    with reporting_errors(), printing_to_stderr():
        solution = verify_folder(result)
    print_solution(solution, as_json)
    raise typer.Exit(0 if solution.verified else 1)


@app.command()
def export(
    result: Annotated[Path, typer.Argument(help="A result folder, or that of a sweep.")],
    to: Annotated[
        Path,
        typer.Option(metavar="FILE", help="Ends in .oem, .bsp, .csv, .html, .png, .pdf or .svg."),
    ],
    epoch: Annotated[
        str | None, typer.Option(metavar="DATE", help="The departure, if it has no date.")
    ] = None,
    center: Annotated[
        str | None, typer.Option(metavar="BODY", help="The central body, if it has no name.")
    ] = None,
    axes: Annotated[
        str | None, typer.Option(metavar="NAME", help="With no date: equatorial or ecliptic.")
    ] = None,
    time_scale: Annotated[
        str | None, typer.Option(metavar="NAME", help="An OEM's: TDB (the default) or UTC.")
    ] = None,
    ref_frame: Annotated[
        str | None, typer.Option(metavar="NAME", help="An OEM's: EME2000 (the default) or ICRF.")
    ] = None,
    naif_id: Annotated[
        int | None, typer.Option(metavar="N", help="A kernel's object. Default: -999.")
    ] = None,
    view: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="A figure's: path, elements, eclipses, costates, every-orbit; curve, contour, "
            "pareto, launch.",
        ),
    ] = None,
    allow_unverified: Annotated[
        bool, typer.Option("--allow-unverified", help="Export it all the same, marked as such.")
    ] = False,
) -> None:
    """Write an ephemeris, a report or a figure."""
    from ..results import load
    from ..sweeps.folder import is_sweep
    from ..sweeps.result import load_sweep

    options: dict[str, Any] = {"epoch": epoch, "center": center, "axes": axes}
    options |= {"time_scale": time_scale, "ref_frame": ref_frame, "naif_id": naif_id}
    is_figure, is_many = to.suffix.lower() in (".png", ".pdf", ".svg"), is_sweep(result)
    with reporting_errors():
        unused = {"view": None if is_figure else view} | (options if is_figure or is_many else {})
        for key in (key for key, value in unused.items() if value is not None):
            raise ProblemError(f"--{key.replace('_', '-')} does not apply to {to}; leave it out.")
        if is_many:
            trades = load_sweep(result)
            trades.plot(to, view) if is_figure else trades.export(to)
        elif is_figure:
            load(result).verify().plot(to, view=view or "path")
        else:
            load(result).verify().export(to, allow_unverified=allow_unverified, **options)
    typer.echo(to)


@app.command()
def sweep(
    file: Annotated[Path, typer.Argument(help="A sweep file.")],
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="A rerun goes on here. Default: under results."),
    ] = None,
    workers: Annotated[
        int | None, typer.Option(min=1, help="Local processes. Default: one a core.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Use this Dask cluster instead.")
    ] = None,
    time_limit: Annotated[
        str | None, typer.Option(metavar="QUANTITY", help="For each case. Replaces the file's.")
    ] = None,
) -> None:
    """Solve a problem over a grid or a list of cases."""
    from ..sweeps.sweep_file import read_sweep
    from ..sweeps.tables import TABLE

    folder = out or Path("results") / file.stem
    with reporting_errors():
        study = read_sweep(file, **({} if time_limit is None else {"time_limit": time_limit}))
        try:
            with progress_line() as progress:
                result = study.run(folder, workers=workers, scheduler=scheduler, progress=progress)
        except Interrupted as interruption:
            result = interruption.result
            log("Ctrl-C stopped the sweep; run it again to go on.")
        typer.echo(f"{result}\n{folder / TABLE}")
        result.plot(folder / "figure.png")
    raise typer.Exit(0 if all(case.is_answer for case in result) else 1)


for command in (analyses.refine, analyses.margin, analyses.disperse, analyses.sensitivity):
    app.command()(command)
