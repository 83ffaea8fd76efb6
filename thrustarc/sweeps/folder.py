"""A sweep's folder: its list of cases, and a folder for each that is put in place whole."""

from __future__ import annotations

import contextlib
import json
import math
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ..results.output.storage import ARRAYS, FIGURE, PROBLEM, SUMMARY
from ..support.errors import ProblemError
from ..support.writing import DRAFT, replacing, require_writable, unused_path, write_to_disk
from .cases import Cases
from .jobs import Answer

FORMAT = 1
INDEX, RECORD, CASES, SUPERSEDED = "sweep.jsonl", "case.json", "cases", "superseded"
_KIND = "thrustarc sweep"


def is_sweep(path: Path) -> bool:
    """Even if its list of cases is damaged."""
    return _header(path).get("kind") == _KIND or any(path.glob(f"{CASES}/*/{RECORD}"))


def _header(path: Path) -> dict[str, Any]:
    with contextlib.suppress(OSError, ValueError, TypeError), (path / INDEX).open("rb") as stream:
        return dict(json.loads(stream.readline()))
    return {}


def _read(file: Path) -> dict[str, Any]:
    with contextlib.suppress(OSError, ValueError, TypeError):
        return dict(json.loads(file.read_bytes()))
    return {}


class SweepFolder:
    def __init__(self, path: Path) -> None:
        self.path = path

    def header(self) -> dict[str, Any]:
        if not is_sweep(self.path):
            found = f"has no readable {INDEX}" if self.path.is_dir() else "is not a folder"
            raise ProblemError(f"{self.path} {found}; name a folder that `thrustarc sweep` wrote.")
        if not {"format", "name", "count", "keys", "defaults"} <= (header := self._known()).keys():
            raise self._damaged()
        return header

    def _known(self) -> dict[str, Any]:
        if (header := _header(self.path)).get("format", FORMAT) != FORMAT:
            raise ProblemError(
                f"{self.path} is in format {header['format']}, and this release reads {FORMAT}; "
                "upgrade thrustarc."
            )
        return header

    def _damaged(self) -> ProblemError:
        return ProblemError(f"{self.path / INDEX} is damaged; run the sweep again to mend it.")

    def entries(self) -> Iterator[tuple[str, dict[str, Any]]]:
        """Each case's name and values, in order."""
        expected, count = self.header()["count"], 0
        with (self.path / INDEX).open("rb") as stream, contextlib.suppress(ValueError, KeyError):
            next(stream)
            for entry in map(json.loads, stream):
                yield Path(entry["name"]).name, entry["values"]
                count += 1
        if count != expected:
            raise self._damaged()

    def case(self, name: str) -> Path:
        return self.path / CASES / name

    def record(self, name: str) -> dict[str, Any]:
        """How the case ended, with its `summary` if it has a result. Empty if it has not ended."""
        folder = self.case(name)
        record, summary = _read(folder / RECORD), _read(folder / SUMMARY)
        if not record.get("sizes"):
            return record
        with contextlib.suppress(OSError):
            sizes = {file: size for file, size in record["sizes"].items() if file != FIGURE}
            if summary and all((folder / f).stat().st_size >= size for f, size in sizes.items()):
                return record | {"summary": summary}
        return {
            "status": "damaged",
            "message": "Its files are missing or cut; run the sweep again.",
        }

    def guess(self, name: str) -> dict[str, bytes]:
        return {file: (self.case(name) / file).read_bytes() for file in (SUMMARY, PROBLEM, ARRAYS)}

    @contextlib.contextmanager
    def claimed(self, cases: Cases) -> Iterator[int]:
        """For one runner, with `cases` as its list. Gives the count of earlier cases set aside."""
        from filelock import FileLock, Timeout

        require_writable(self.path, is_sweep)
        self._known()
        self.path.mkdir(parents=True, exist_ok=True)
        lock = FileLock(self.path / f"{DRAFT}lock", blocking=False)
        try:
            lock.acquire()
        except Timeout:
            raise ProblemError(f"{self.path} is in use by another sweep; let it end.") from None
        try:
            for draft in filter(Path.is_dir, self.path.glob(f"{DRAFT}*")):
                shutil.rmtree(draft)
            self._list(cases)
            yield self._sort_out()
        finally:
            lock.release()

    def keep(self, name: str, answer: Answer, guess: str | None, time_limit_s: float) -> None:
        record = {
            "status": answer.status,
            "message": answer.message,
            "start": answer.start if answer.files else None,
            "guess": guess,
            "cut_short_at_s": time_limit_s if answer.is_cut_short else None,
            "sizes": {file: len(data) for file, data in answer.files.items()},
        }
        with tempfile.TemporaryDirectory(dir=self.path, prefix=DRAFT) as scratch:
            (draft := Path(scratch) / "new").mkdir()
            for file, data in {**answer.files, RECORD: json.dumps(record).encode()}.items():
                write_to_disk(draft / file, data)
            if self.case(name).exists():
                self._set_aside(name)
            draft.rename(self.case(name))

    def is_finished(self, name: str, guess: str | None, time_limit_s: float) -> bool:
        """Whether it has a result that solving again would not change."""
        record = self.record(name)
        had_its_time = (record.get("cut_short_at_s") or math.inf) >= time_limit_s
        return "summary" in record and record["guess"] == guess and had_its_time

    def _list(self, cases: Cases) -> None:
        header = {"kind": _KIND, "format": FORMAT, "name": cases.name, "count": len(cases)}
        header |= {"keys": cases.keys, "defaults": cases.defaults, "seed": cases.seed}
        header |= {"problem": cases.problem, "set": cases.common}
        with replacing(self.path / INDEX) as draft, draft.open("w", encoding="ascii") as stream:
            print(json.dumps(header), file=stream)
            for case in map(cases.planned, range(len(cases))):
                print(json.dumps({"name": case.name, "values": case.values}), file=stream)

    def _sort_out(self) -> int:
        """Sets aside the cases that are listed no more, and takes back those listed again."""
        (self.path / CASES).mkdir(exist_ok=True)
        unlisted = {path.parent.name for path in (self.path / CASES).glob(f"*/{RECORD}")}
        for name, _ in self.entries():
            unlisted.discard(name)
            if (earlier := self.path / SUPERSEDED / name).exists() and not self.case(name).exists():
                earlier.rename(self.case(name))
        for name in unlisted:
            self._set_aside(name)
        return len(unlisted)

    def _set_aside(self, name: str) -> None:
        folder = self.case(name)
        if [file.name for file in folder.iterdir()] == [RECORD]:
            shutil.rmtree(folder)
        else:
            (self.path / SUPERSEDED).mkdir(exist_ok=True)
            folder.rename(unused_path(self.path / SUPERSEDED / name))
