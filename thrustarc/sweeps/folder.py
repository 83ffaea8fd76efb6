"""A sweep's folder: an index of its cases, and a folder for each, written atomically."""

from __future__ import annotations

import contextlib
import json
import math
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ..results.output.data_files import carried
from ..results.output.schema import FIGURE, REQUIRED_FILES, RESULT_FORMAT, SUMMARY
from ..solving.workers.jobs import Outcome
from ..support.errors import ProblemError
from ..support.formats import Document, MigrationError, read_json
from ..support.writing import (
    TEMPORARY_PREFIX,
    replacing,
    require_writable,
    staging_folder,
    unused_path,
    write_to_disk,
)
from .cases import Cases
from .schema import (
    CASES,
    ENTRY,
    HEADER,
    INDEX,
    KIND,
    RECORD,
    SUPERSEDED,
    SWEEP_FORMAT,
    UNNUMBERED_RECORD,
)


def is_sweep(path: Path) -> bool:
    """Even if its index is damaged."""
    return _header(path).get("kind") == KIND or any(path.glob(f"{CASES}/*/{RECORD}"))


def _header(path: Path) -> Document:
    return read_json(path / INDEX, first_line=True)


def _migrated_summary(summary: Document) -> Document:
    """One from a later release is listed as it is; loading its solution asks for an upgrade."""
    if not RESULT_FORMAT.can_read(summary.get("format")):
        return summary
    return RESULT_FORMAT.migrate(SUMMARY, summary, summary["format"])


class SweepFolder:
    def __init__(self, path: Path) -> None:
        self.path = path

    def header(self) -> dict[str, Any]:
        if not is_sweep(self.path):
            found = f"has no readable {INDEX}" if self.path.is_dir() else "is not a folder"
            raise ProblemError(f"{self.path} {found}; name a folder that `thrustarc sweep` wrote.")
        with contextlib.suppress(MigrationError):
            header = SWEEP_FORMAT.migrate(HEADER, _header(self.path), self._readable_format())
            if {"format", "name", "count", "keys", "defaults"} <= header.keys():
                return header
        raise self._damaged()

    def _readable_format(self) -> int:
        """A damaged index counts as current, so that a rerun may replace it."""
        number = _header(self.path).get("format", SWEEP_FORMAT.current)
        SWEEP_FORMAT.require_readable(number, self.path)
        return number

    def _damaged(self) -> ProblemError:
        return ProblemError(f"{self.path / INDEX} is damaged; run the sweep again to mend it.")

    def entries(self) -> Iterator[tuple[str, dict[str, Any]]]:
        """Each case's name and values, in order."""
        expected, number, count = self.header()["count"], self._readable_format(), 0
        with (self.path / INDEX).open("rb") as stream, contextlib.suppress(ValueError, KeyError):
            next(stream)
            for line in stream:
                entry = SWEEP_FORMAT.migrate(ENTRY, json.loads(line), number)
                yield Path(entry["name"]).name, entry["values"]
                count += 1
        if count != expected:
            raise self._damaged()

    def case(self, name: str) -> Path:
        return self.path / CASES / name

    def record(self, name: str) -> dict[str, Any]:
        """How the case ended, with its `summary` if it has a result. Empty if it has not ended."""
        folder = self.case(name)
        if not (record := read_json(folder / RECORD)):
            return record
        number = record.get("format", UNNUMBERED_RECORD)
        SWEEP_FORMAT.require_readable(number, folder)
        with contextlib.suppress(OSError, MigrationError):
            record = SWEEP_FORMAT.migrate(RECORD, record, number)
            if not record.get("sizes"):
                return record
            summary = _migrated_summary(read_json(folder / SUMMARY))
            sizes = {file: size for file, size in record["sizes"].items() if file != FIGURE}
            if summary and all((folder / f).stat().st_size >= size for f, size in sizes.items()):
                return record | {"summary": summary}
        return {
            "status": "damaged",
            "message": "Its files are missing or cut; run the sweep again.",
        }

    def guess(self, name: str) -> dict[str, bytes]:
        folder = self.case(name)
        files = (*REQUIRED_FILES, *carried(read_json(folder / SUMMARY)))
        return {file: (folder / file).read_bytes() for file in files}

    @contextlib.contextmanager
    def locked(self, cases: Cases) -> Iterator[int]:
        """Locks the folder and indexes `cases`. Yields how many earlier cases are superseded."""
        from filelock import FileLock, Timeout

        require_writable(self.path, is_sweep)
        self._readable_format()
        self.path.mkdir(parents=True, exist_ok=True)
        lock = FileLock(self.path / f"{TEMPORARY_PREFIX}lock", timeout=0)
        try:
            lock.acquire()
        except Timeout:
            raise ProblemError(f"{self.path} is in use by another sweep; let it end.") from None
        try:
            for temporary in filter(Path.is_dir, self.path.glob(f"{TEMPORARY_PREFIX}*")):
                shutil.rmtree(temporary)
            self._write_index(cases)
            yield self._reconcile_cases()
        finally:
            lock.release()

    def store(self, name: str, outcome: Outcome, guess: str | None, time_limit_s: float) -> None:
        record: Document = {
            "status": outcome.status,
            "message": outcome.message,
            "start": outcome.start if outcome.files else None,
            "guess": guess,
            "cut_short_at_s": time_limit_s if outcome.hit_time_limit else None,
            "sizes": {file: len(data) for file, data in outcome.files.items()},
        }
        self._write_case(name, record, outcome)

    def store_trial(self, name: str, version: str, better: Outcome | None) -> None:
        """Notes that a case was tried from this version of a neighbour, and keeps a `better`
        result. The record still says how the case first ended, which its chain went on from."""
        record = read_json(self.case(name) / RECORD)
        record["tried"] = [*record.get("tried", ()), version]
        if better is None:
            with replacing(self.case(name) / RECORD) as temporary:
                temporary.write_text(json.dumps(record))
            return
        record.setdefault("first_status", record["status"])
        record |= {"status": better.status, "message": better.message, "start": "neighbour"}
        record |= {"gains": record.get("gains", 0) + 1}
        record["sizes"] = {file: len(data) for file, data in better.files.items()}
        self._write_case(name, record, better)

    def _write_case(self, name: str, record: Document, outcome: Outcome) -> None:
        if SWEEP_FORMAT.current != UNNUMBERED_RECORD:
            record["format"] = SWEEP_FORMAT.current
        with staging_folder(self.path) as scratch:
            (temporary := scratch / "new").mkdir()
            for file, data in {**outcome.files, RECORD: json.dumps(record).encode()}.items():
                write_to_disk(temporary / file, data)
            if self.case(name).exists():
                self._supersede(name)
            temporary.rename(self.case(name))

    def is_finished(self, name: str, guess: str | None, time_limit_s: float) -> bool:
        """Whether it has a result that solving again would not change."""
        record = self.record(name)
        had_enough_time = (record.get("cut_short_at_s") or math.inf) >= time_limit_s
        return "summary" in record and record["guess"] == guess and had_enough_time

    def _write_index(self, cases: Cases) -> None:
        header = {
            "kind": KIND,
            "format": SWEEP_FORMAT.current,
            "name": cases.name,
            "count": len(cases),
        }
        header |= {"keys": cases.keys, "defaults": cases.defaults, "seed": cases.seed}
        header |= {"problem": cases.problem, "set": cases.common}
        with (
            replacing(self.path / INDEX) as temporary,
            temporary.open("w", encoding="ascii") as stream,
        ):
            print(json.dumps(header), file=stream)
            for case in map(cases.planned, range(len(cases))):
                print(json.dumps({"name": case.name, "values": case.values}), file=stream)

    def _reconcile_cases(self) -> int:
        """Supersedes the cases that left the index, and restores those that are back in it."""
        (self.path / CASES).mkdir(exist_ok=True)
        unlisted = {path.parent.name for path in (self.path / CASES).glob(f"*/{RECORD}")}
        for name, _ in self.entries():
            unlisted.discard(name)
            if (earlier := self.path / SUPERSEDED / name).exists() and not self.case(name).exists():
                earlier.rename(self.case(name))
        for name in unlisted:
            self._supersede(name)
        return len(unlisted)

    def _supersede(self, name: str) -> None:
        folder = self.case(name)
        if [file.name for file in folder.iterdir()] == [RECORD]:
            shutil.rmtree(folder)
        else:
            (self.path / SUPERSEDED).mkdir(exist_ok=True)
            folder.rename(unused_path(self.path / SUPERSEDED / name))
