"""The tracks, orbit files and kernels that a result folder carries, so that it loads anywhere."""

from __future__ import annotations

import contextlib
import functools
import hashlib
import os
import re
import shutil
from dataclasses import dataclass
from pathlib import Path, PureWindowsPath
from typing import Any

from ...astro import spice
from ...astro.excerpts import excerpt
from ...astro.readers.icgem import icgem_excerpt
from ...astro.readers.spk import version_of
from ...models import Orbit, Transfer
from ...models.boundaries.base import Boundary
from ...models.dynamics.gravity_field import MOST_DEGREE
from ...models.problem.reading import with_files
from ...support.formats import Document
from .schema import DATA_FILES

# A file up to this size is copied whole, so that it serves for other dates too.
_WHOLE_BYTES = 100_000
# Copies are named for their use, which keeps them apart from each other and from a result's files.
_COPY = re.compile(r"(departure|arrival|via-\d+|kernel-\d+|gravity)-([^/\\]+)")


@dataclass(frozen=True)
class DataFile:
    """`name` is that of its copy, and `part` the table of the problem that names it."""

    name: str
    source: str
    part: str


def data_files(transfer: Transfer) -> list[DataFile]:
    """Those that can still be read. A meta-kernel is followed by the files that it lists."""
    found = []
    kernels = getattr(transfer.dynamics, "kernels", None) or ()
    sources = [each for kernel in kernels for each in (kernel, *spice.listed_in(kernel))]
    uses = [(f"kernel-{count}", source, "dynamics") for count, source in enumerate(sources, 1)]
    if field_file := _gravity_file(transfer.dynamics):
        uses.append(("gravity", field_file, "gravity"))
    for part, end in transfer.ends.items():
        use = part.replace("[", "-").removesuffix("]")
        uses += [(use, source, part) for source in _named_in(end)]
    for use, source, part in uses:
        name = Path(source).name
        plain = copy[2] if (copy := _COPY.fullmatch(name)) else name
        if _sha256(source):
            found.append(DataFile(f"{use}-{plain}", source, part))
    return found


def described(transfer: Transfer) -> list[dict[str, str | None]]:
    """The summary's entries."""
    return [
        {"file": file.name, "source": file.source, "sha256": _sha256(file.source)}
        for file in data_files(transfer)
    ]


def carry(transfer: Transfer, staging: Path, folder: Path) -> Document:
    """Writes the copies that are to move to `folder`, and gives the tables that name them."""
    table, files = transfer.to_table(), data_files(transfer)
    tables = [table["departure"], *table.get("via", ()), table["arrival"]]
    ends = dict(zip(transfer.ends, tables, strict=True))
    for file in files:
        _copy(transfer, file, staging / file.name, folder / file.name)
        if file.part == "gravity":
            table["dynamics"]["gravity"]["file"] = file.name
        elif file.part in ends:
            own, names = ends[file.part], {file.source: file.name}
            own |= with_files({"arrival": own}, lambda n: names.get(n, n))["arrival"]  # noqa: B023
    if kernels := [file.name for file in files if file.part == "dynamics"]:
        lost = [kernel for kernel in table["dynamics"]["kernels"] if not _sha256(kernel)]
        table["dynamics"]["kernels"] = kernels + lost
    return table


def _copy(transfer: Transfer, file: DataFile, target: Path, final: Path) -> None:
    source, end = Path(file.source), transfer.ends.get(file.part)
    if file.part == "dynamics" and spice.listed_in(file.source):
        # Its variables are still needed, but the files that it lists are carried by themselves.
        target.write_bytes(source.read_bytes().replace(b"KERNELS_TO_LOAD", b"KERNELS_CARRIED"))
    elif source.stat().st_size <= _WHOLE_BYTES or (final.exists() and final.samefile(source)):
        shutil.copyfile(source, target)
    elif file.source == _gravity_file(transfer.dynamics if end is None else end.dynamics):
        target.write_text(icgem_excerpt(file.source, MOST_DEGREE), encoding="utf-8")
    elif isinstance(end, Orbit):
        target.write_text(str(end.excerpt()), encoding="utf-8")
    else:
        excerpt(source, *_dates_needed(transfer, file.part), target)


def _gravity_file(dynamics: object) -> str | None:
    return getattr(getattr(dynamics, "gravity", None), "file", None)


def _dates_needed(transfer: Transfer, part: str) -> tuple[float, float]:
    problem = transfer.scaled
    if (epoch := problem.timing.epoch) is None:
        return 0.0, 0.0
    first, last = 0.0, problem.timing.last_time
    if problem.events and part in transfer.ends:
        event = problem.events[list(transfer.ends).index(part)]
        first, last = event.states.window[0], event.leaves[1]
    elif part == "departure":
        first, last = problem.ends.departure.window
    elif part == "arrival":
        first = min(max(problem.ends.arrival.window[0], problem.timing.shortest), last)
    return epoch + first * problem.scales.time_s, epoch + last * problem.scales.time_s


def carried(summary: Document) -> dict[str, dict[str, Any]]:
    """A stored summary's entries, by the name of the copy. Each name is within the folder."""
    entries = summary.get(DATA_FILES)
    return {
        entry["file"]: entry
        for entry in (entries if isinstance(entries, list) else ())
        if isinstance(entry, dict)
        and all(isinstance(entry.get(key), str) for key in ("file", "source", "sha256"))
        and _COPY.fullmatch(entry["file"])
    }


def locate(folder: Path, entries: dict[str, dict[str, Any]], name: str) -> str:
    """A source that is unchanged is preferred to its copy, as it has every date and object."""
    if (entry := entries.get(name)) and _sha256(entry["source"]) == entry["sha256"]:
        return str(entry["source"])
    # Earlier releases named whole paths, and left it to the user to put the files in the folder.
    inside = folder / PureWindowsPath(name).name
    return str(inside if inside.is_file() and not (folder / name).is_file() else folder / name)


def _named_in(end: Boundary) -> list[str]:
    names: dict[str, str] = {}
    with_files({"arrival": end.to_table()}, lambda n: names.setdefault(n, n))
    return list(names)


def _sha256(file: str) -> str | None:
    return _digest(file, version_of(file)) if os.path.isfile(file) else None


@functools.lru_cache(maxsize=64)
def _digest(file: str, _version: tuple[int, int]) -> str | None:
    with contextlib.suppress(OSError), open(file, "rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()
    return None
