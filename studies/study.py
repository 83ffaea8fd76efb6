"""Lets a long study or benchmark save as it goes, and resume from what the same code saved."""

import contextlib
import functools
import hashlib
import json
import sys
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

from fingerprint import fingerprint

import thrustarc as ta
from thrustarc.support.writing import unused_path


class Study:
    """The saved results of `script`, in `output/<script>/<digest of the fingerprint>` beside it.

    Other code has another folder, so it neither reads these results nor destroys them.
    """

    def __init__(self, script: str | Path) -> None:
        self._script = Path(script).resolve()
        self._fingerprint = self._current_fingerprint()

    @functools.cached_property
    def folder(self) -> Path:
        text = json.dumps(self._fingerprint, indent=1)
        digest = hashlib.sha256(text.encode()).hexdigest()[:12]
        folder = self._script.parent / "output" / self._script.stem / digest
        print(f"{'Resuming' if folder.exists() else 'Saving'} in {folder}", file=sys.stderr)
        folder.mkdir(parents=True, exist_ok=True)
        (folder / "fingerprint.json").write_text(text)
        return folder

    def sweep(self, name: str, problem: Any, grid: Any = None, /, **options: Any) -> ta.SweepResult:
        """Each case is solved cold, on its own core. `options` are `Sweep`'s, and `workers`."""
        workers = options.pop("workers", None)
        sweep = ta.Sweep(problem, grid, **{"time_limit": "10 min", "grace": "5 min"} | options)
        with self._saving(name) as folder:
            return sweep.run(
                folder,
                workers=workers,
                progress=lambda line: print(f"{name}: {line}", file=sys.stderr),
            )

    def solutions(self, name: str, solve: Callable[[], Iterable[ta.Solution]]) -> list[ta.Solution]:
        """The solutions saved under `name`, solving for them first unless all were saved."""
        with self._saving(name) as folder:
            count = folder / "count"
            if not (count.exists() and count.read_text()):
                found = list(solve())
                for rank, solution in enumerate(found, start=1):
                    solution.save(folder / f"{rank:02d}")
                folder.mkdir(exist_ok=True)
                count.write_text(str(len(found)))
        return [ta.load(folder / f"{rank:02d}") for rank in range(1, int(count.read_text()) + 1)]

    def report(self, name: str, header: list[str], rows: list[list[str]]) -> None:
        """Print a Markdown table, and save it beside the results."""
        lines = [f"| {' | '.join(cells)} |" for cells in (header, ["---"] * len(header), *rows)]
        (self.folder / f"{name}.md").write_text("\n".join(lines) + "\n")
        print("\n".join(lines), flush=True)

    def _current_fingerprint(self) -> dict[str, Any]:
        return fingerprint([self._script, Path(__file__)])

    @contextlib.contextmanager
    def _saving(self, name: str) -> Iterator[Path]:
        """Workers import the package as they start, so an edit in mid-run can reach results."""
        folder, changed = self.folder / name, "The code changed while the study ran; run it again."
        if self._current_fingerprint() != self._fingerprint:
            sys.exit(changed)
        try:
            yield folder
        finally:
            if self._current_fingerprint() != self._fingerprint:
                if folder.exists():
                    folder.rename(unused_path(self.folder / f"{name}-mixed-code"))
                sys.exit(changed)


def run_parts(*parts: Callable[[], None]) -> None:
    """Those named on the command line, or else all."""
    named = {part.__name__: part for part in parts}
    if unknown := set(sys.argv[1:]) - named.keys():
        sys.exit(f"There is no part {unknown.pop()}; choose from {', '.join(named)}.")
    for name in sys.argv[1:] or named:
        named[name]()
