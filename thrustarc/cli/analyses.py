"""The commands that start from a result: refine, margin, disperse and sensitivity."""

from __future__ import annotations

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..support.errors import Interrupted
from ..support.writing import unused_path
from .terminal import log, print_solution, printing_to_stderr, progress_line, reporting_errors

if TYPE_CHECKING:
    from ..results.margins import Dispersion, Margin

Result = Annotated[Path, typer.Argument(help="A result folder.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print the result as JSON.")]
Threads = Annotated[int | None, typer.Option(min=1, max=256, help="Default: all.")]
TimeLimit = Annotated[
    str | None, typer.Option(metavar="QUANTITY", help='End within, say, "5 min".')
]
Beside = Annotated[
    Path | None, typer.Option(metavar="DIR", help="Default: the result's own, for its report.")
]


def _text(metavar: str, explanation: str) -> Any:
    return typer.Option(metavar=metavar, help=explanation)


def refine(
    result: Result,
    more_bodies: Annotated[list[str] | None, typer.Argument(hidden=True)] = None,
    epoch: Annotated[str | None, _text("DATE", "The departure, if it has no date.")] = None,
    bodies: Annotated[
        list[str] | None, _text("NAME ...", "Those that pull. Default: all that matter.")
    ] = None,
    parking_altitude: Annotated[str, _text("QUANTITY", "Where a launch starts.")] = "200 km",
    time_limit: TimeLimit = None,
    out: Annotated[Path | None, _text("DIR", "Default: RESULT-refined.")] = None,
    as_json: AsJson = False,
) -> None:
    """Carry a result into the ephemeris model, and optimize it again there."""
    from ..results import load
    from ..results.output.storage import require_result_folder

    if more_bodies and not bodies:
        raise typer.BadParameter(f"{more_bodies[0]} follows the result; put --bodies before it.")
    names = [
        name
        for each in (*(bodies or ()), *(more_bodies or ()))
        for name in each.replace(",", " ").split()
    ]
    with reporting_errors(), printing_to_stderr():
        solution = load(result)
        folder = out or unused_path(Path(f"{result.resolve()}-refined"))
        require_result_folder(folder)
        try:
            with progress_line() as progress:
                refined = solution.refine(
                    epoch=epoch,
                    bodies=names or None,
                    parking_altitude=parking_altitude,
                    time_limit=time_limit,
                    progress=progress,
                    strict=False,
                )
        except Interrupted as interruption:
            refined = interruption.result
        log(f"saved in {refined.save(folder)}")
    print_solution(refined, as_json)
    raise typer.Exit(0 if refined.verified else 1)


def margin(
    result: Result,
    outage: Annotated[str | None, _text("TIME", "Give what this costs, not the longest.")] = None,
    points: Annotated[int, typer.Option(help="How many moments are tried.")] = 40,
    time_limit: TimeLimit = None,
    threads: Threads = None,
    out: Beside = None,
    as_json: AsJson = False,
) -> None:
    """Find the longest loss of thrust that can be made good, all along a result."""
    options = {"points": points, "time_limit": time_limit, "threads": threads}
    _study("margin", result, out, as_json, outage=outage, **options)


def disperse(
    result: Result,
    runs: Annotated[int, typer.Option(help="How many flights.")] = 1000,
    thrust_error: Annotated[str | None, _text("FRACTION", 'Of each burn, as "1%".')] = None,
    pointing_error: Annotated[str | None, _text("ANGLE", "Of each burn, about each axis.")] = None,
    injection_error: Annotated[
        str | None, _text("STATE", 'On each axis, as "1 km, 1 cm/s".')
    ] = None,
    navigation_error: Annotated[str | None, _text("STATE", "Likewise, at each new plan.")] = None,
    safe_modes: Annotated[
        bool, typer.Option("--safe-modes", help="Lose thrust at random.")
    ] = False,
    replan_every: Annotated[str | None, _text("TIME", "Default: fly open loop.")] = None,
    seed: Annotated[int, typer.Option(min=0, help="One seed gives one answer.")] = 0,
    time_limit: TimeLimit = None,
    threads: Threads = None,
    scheduler: Annotated[str | None, _text("ADDRESS", "A Dask cluster, for new plans.")] = None,
    out: Beside = None,
    as_json: AsJson = False,
) -> None:
    """Fly a result many times with random errors. Each error is one sigma."""
    _study(
        "disperse",
        result,
        out,
        as_json,
        runs=runs,
        thrust_error=thrust_error,
        pointing_error=pointing_error,
        injection_error=injection_error,
        navigation_error=navigation_error,
        safe_modes=safe_modes,
        replan_every=replan_every,
        seed=seed,
        time_limit=time_limit,
        threads=threads,
        scheduler=scheduler,
    )


def _study(name: str, result: Path, out: Path | None, as_json: bool, **options: Any) -> None:
    from ..results import load
    from ..support.writing import require_writable

    with reporting_errors(), printing_to_stderr():
        solution = load(result)
        require_writable(out or result, lambda _: True)
        try:
            with progress_line() as progress:
                found: Margin | Dispersion = getattr(solution, name)(**options, progress=progress)
        except Interrupted as interruption:
            found = interruption.result
        log(f"saved in {found.save(out or result)}")
    typer.echo(json.dumps(found.as_data(), indent=2) if as_json else str(found))
    raise typer.Exit(0 if found.has_findings else 1)


def sensitivity(
    result: Result,
    keys: Annotated[list[str] | None, typer.Argument(help="Default: the main ones.")] = None,
    as_json: AsJson = False,
) -> None:
    """Give the derivative of the objective by some keys, and say if the result is a minimum."""
    from ..results import load
    from ..results.output.summary import slope_text
    from ..solving.margins.sensitivity import main_keys, slope_of

    with reporting_errors(), printing_to_stderr():
        solution = load(result)
        slopes = {key: slope_of(solution, key) for key in keys or main_keys(solution.transfer)}
        order = solution.second_order()
    lines = [*(f"{key}: {slope_text(slope)}" for key, slope in slopes.items()), str(order)]
    data = {
        "sensitivities": slopes,
        "second_order": {"verdict": order.verdict, "reason": order.reason},
    }
    typer.echo(json.dumps(data, indent=2) if as_json else "\n".join(lines))
