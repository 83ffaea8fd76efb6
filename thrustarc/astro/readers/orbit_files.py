"""Tells the kind of an orbit file from its content, and reads one object from it."""

from __future__ import annotations

import functools
import itertools
import os
import re
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

from ...support.checks import shown
from ...support.errors import ProblemError, located
from ...support.spelling import plain_marks, plain_marks_with_tabs
from ...support.text_files import read_verbatim
from ..motions import Motion, day_of
from . import records, tle
from .entries import Entry, chosen, numbered_lines
from .horizons import horizons_entries
from .mpc import is_mpc, mpc_entries
from .omm import OMM_COLUMNS, omm_entry
from .sbdb import SBDB_COLUMNS, sbdb_entries, sbdb_entry

# The whole of MPCORB.DAT is about 320 MB. Other kinds take far more memory for their size.
MOST_MPC_BYTES, MOST_BYTES = 500_000_000, 100_000_000
_LINES_SEARCHED, _LONGEST_LINE = 200, 5000
_REMEDY = "keep only the objects and dates that you need."
# One name alone, such as "epoch", could be any table's.
_LEAST_KNOWN_COLUMNS = 2


class _TableKind(NamedTuple):
    """`columns` are the groups of which it needs one each, and `labels` name its objects."""

    name: str
    entry: Callable[[records.Fields], Entry]
    columns: Sequence[Sequence[str]]
    labels: Sequence[str]

    @property
    def names(self) -> set[str]:
        return {name.lower() for group in (*self.columns, self.labels) for name in group}


_TABLE_KINDS = (
    _TableKind("SBDB", sbdb_entry, SBDB_COLUMNS, ("full_name", "pdes", "spkid")),
    _TableKind("OMMs", omm_entry, OMM_COLUMNS, ("object_name", "object_id", "norad_cat_id")),
)


class OrbitFile(NamedTuple):
    """One object of a file, and the text of a file with it alone."""

    name: str
    motion: Motion
    doubts: tuple[str, ...]
    excerpt: str


def read_orbit(file: str, wanted: str | int | None = None) -> OrbitFile:
    """`wanted` is the object's name or number. Of several orbits of it, the latest is taken."""
    with located(f"{file} "):
        return _read(file, wanted, *version_of_file(file))


def version_of_file(file: str) -> tuple[int, int]:
    try:
        status = os.stat(file)
    except OSError as error:
        raise ProblemError(f"cannot be read ({error.strerror}); check the path.") from None
    return status.st_mtime_ns, status.st_size


def entries_in(file: str, skip: records.Skip) -> Iterable[Entry]:
    """`skip` is given the error of each row that cannot even be told apart or named."""
    return _entries(read_verbatim(file, MOST_MPC_BYTES, _REMEDY)[0], skip)


# A tour reads each of its objects many times.
@functools.lru_cache(maxsize=1024)
def _read(file: str, wanted: str | int | None, *_version: int) -> OrbitFile:
    errors = list[ProblemError]()
    try:
        found = chosen(entries_in(file, errors.append), wanted)
    except ProblemError as error:
        raise (errors or [error])[0] from None
    if errors and wanted is None:
        raise errors[0]
    motions = [entry.read() for entry in found]
    entry, motion = max(zip(found, motions, strict=True), key=lambda pair: pair[1].span[1])
    doubts = motion.doubts + tuple(f"is in a file with a bad row, at {e}" for e in errors[:1])
    if len({each.span for each in motions}) > 1:
        doubts += (
            f"has {len(found)} orbits in the file, and the latest is used, of "
            f"{day_of(motion.span[1])}; for another, remove the rest.",
        )
    elif len({each.excerpt().strip() for each in found}) > 1:
        doubts += (f"has {len(found)} orbits of one date, and the first is used; keep one.",)
    return OrbitFile(entry.label, motion, doubts, entry.excerpt())


def _entries(verbatim: str, skip: records.Skip) -> Iterable[Entry]:
    if "```" in verbatim:
        verbatim = re.sub(r"(?m)^```\w*$", "", verbatim)
    text = plain_marks(verbatim)
    lines = itertools.islice(numbered_lines(text), _LINES_SEARCHED)
    top = [line[:_LONGEST_LINE] for _, line in lines]
    if not top:
        raise ProblemError("is empty; fetch it again.")
    if any(map(is_mpc, top)):
        return mpc_entries(text)
    if len(text) > MOST_BYTES:
        raise ProblemError(f"is over {MOST_BYTES / 1e6:g} MB; {_REMEDY}")
    if re.match(r"\s*+(//.*\s*+)?[\[{]\s*[\[\]{}\"]", text):
        return _json_entries(records.parse_json(text), skip)
    if re.search(r"\$\$SOE", text, re.IGNORECASE):
        return horizons_entries(text)
    opening = "\n".join(top).upper()
    if "CCSDS_OEM_VERS" in opening:
        raise ProblemError("is an OEM; give it as track, in place of orbit.")
    if "CCSDS_OPM_VERS" in opening:
        raise ProblemError("is an OPM, which is not read; give its state and epoch as a table.")
    if opening.lstrip().startswith("<") and "<HTML" not in opening:
        return map(omm_entry, records.xml_fields(text, "segment"))
    if re.search(r"^ *(CCSDS_OMM_VERS|MEAN_MOTION|RA_OF_ASC_NODE) *=", opening, re.MULTILINE):
        return map(omm_entry, records.kvn_fields(text, ("ccsds_omm_vers", "object_name")))
    if any(map(tle.LINE.match, top)):
        return tle.tle_entries(text, skip)
    table = plain_marks_with_tabs(verbatim)
    lines = itertools.islice(numbered_lines(table), _LINES_SEARCHED)
    # A title may have one of the names too, so the line with most is the heading.
    heading = max((line for _, line in lines), key=_count_known_columns)
    if kind := _kind_of(names := records.csv_header(heading)[0]):
        records.require_columns(names, kind.columns, kind.name)
        return map(kind.entry, records.csv_fields(table, heading, skip))
    if "HORIZONS" in opening:
        raise ProblemError(
            "is from Horizons, but has no table after $$SOE; ask for one object's vectors or "
            "elements."
        )
    raise ProblemError(
        f"starts with {shown(top[0].strip())}, and is not a file of JPL Horizons, SBDB, MPC, TLE "
        "or OMM; fetch it again, as plain text."
    )


def _kind_of(names: Iterable[str]) -> _TableKind | None:
    """The kind of a record with these names, even if it lacks some that are needed."""
    given = set(names)
    kind = max(_TABLE_KINDS, key=lambda each: len(given & each.names))
    return kind if len(given & kind.names) >= _LEAST_KNOWN_COLUMNS else None


def _count_known_columns(line: str) -> int:
    names = set(records.csv_header(line)[0])
    return max(len(names & kind.names) for kind in _TABLE_KINDS)


def _json_entries(answer: Any, skip: records.Skip) -> Iterable[Entry]:
    if isinstance(answer, dict):
        if isinstance(answer.get("result"), str):
            return horizons_entries(plain_marks(answer["result"]))
        if "orbit" in answer or "fields" in answer:
            return sbdb_entries(answer, skip)
        if said := answer.get("message") or answer.get("error"):
            raise ProblemError(f"holds no orbit, but the answer {shown(said)}; fetch it again.")
        answer = [answer]
    rows = [records.json_fields(row, f"record {count}") for count, row in enumerate(answer, 1)]
    if not rows:
        return []
    if not (kind := _kind_of(rows[0].values)):
        raise ProblemError("is JSON, but not from Horizons or SBDB, nor an OMM; check the path.")
    return map(kind.entry, rows)
