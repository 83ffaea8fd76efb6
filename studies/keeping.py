"""Lets a long study save as it goes, and resume."""

from collections.abc import Callable
from pathlib import Path

import thrustarc as ta

OUTPUT = Path(__file__).parent / "output"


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
