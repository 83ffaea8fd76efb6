"""Lets a long study save as it goes, and resume."""

import sys
from collections.abc import Callable
from pathlib import Path

import thrustarc as ta

OUTPUT = Path(__file__).parent / "output"


def swept(name: str, problem, grid=None, *, time_limit="10 min", **options) -> ta.SweepResult:
    """Each case is solved cold, on a core of its own."""
    sweep = ta.Sweep(problem, grid, time_limit=time_limit, grace="5 min", **options)
    return sweep.run(OUTPUT / name, progress=lambda line: print(f"{name}: {line}", file=sys.stderr))


def kept(name: str, solve: Callable[[], ta.Solution]) -> ta.Solution:
    """The result saved under `name`, solving for it first if there is none."""
    folder = OUTPUT / name
    if not (folder / "summary.json").exists():
        solve().save(folder)
    return ta.load(folder)


def report(study: str, header: list[str], rows: list[list[str]]) -> None:
    """Print a Markdown table, and keep it beside the results."""
    lines = [f"| {' | '.join(cells)} |" for cells in (header, ["---"] * len(header), *rows)]
    (OUTPUT / f"{study}.md").write_text("\n".join(lines) + "\n")
    print("\n".join(lines), flush=True)


def run_parts(*parts: Callable[[], None]) -> None:
    """Those named on the command line, or else all."""
    named = {part.__name__: part for part in parts}
    if unknown := set(sys.argv[1:]) - named.keys():
        sys.exit(f"There is no part {unknown.pop()}; choose from {', '.join(named)}.")
    for name in sys.argv[1:] or named:
        named[name]()
