"""Atomic writes, and checks that keep unrelated files from being overwritten."""

from __future__ import annotations

import contextlib
import itertools
import os
import shutil
import uuid
from collections.abc import Callable, Iterator
from pathlib import Path

from .errors import ProblemError

TEMPORARY_PREFIX = ".writing-"


@contextlib.contextmanager
def staging_folder(parent: Path) -> Iterator[Path]:
    """A temporary folder in `parent`, for files and folders that are then moved out of it.

    `tempfile` makes folders that only their owner may read. On Windows what is made inside
    inherits that, and keeps it when moved. This one has the permissions of any new folder.
    """
    folder = parent / f"{TEMPORARY_PREFIX}{uuid.uuid4().hex[:12]}"
    folder.mkdir()
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


@contextlib.contextmanager
def replacing(file: Path) -> Iterator[Path]:
    """A path to write to, which takes the place of `file` when the block ends without error."""
    if file.is_dir():
        raise ProblemError(f"{file} is a folder; name a file.")
    file.parent.mkdir(parents=True, exist_ok=True)
    with staging_folder(file.parent) as folder:
        temporary = folder / file.name
        yield temporary
        with temporary.open("r+b") as stream:
            os.fsync(stream.fileno())
        temporary.replace(file)


def write_to_disk(file: Path, data: bytes) -> None:
    """Returns once a power cut can no longer lose the data."""
    with file.open("wb") as stream:
        stream.write(data)
        stream.flush()
        os.fsync(stream.fileno())


def unused_path(wanted: Path, suffix: str = "") -> Path:
    """With a number after its name, and before `suffix`, if it is taken."""
    marks = itertools.chain([""], (f"-{n}" for n in itertools.count(2)))
    paths = (wanted.with_name(wanted.name + mark + suffix) for mark in marks)
    return next(path for path in paths if not path.exists())


def require_writable(folder: Path, is_ours: Callable[[Path], bool]) -> None:
    """Refuse a folder that cannot be written, or that holds something and is not ours."""
    existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not existing.is_dir() or not os.access(existing, os.W_OK):
        raise ProblemError(f"{existing} is not a folder that can be written; choose another.")
    if existing != folder or is_ours(folder):
        return
    # A first write that was killed leaves only its temporary files.
    if any(not path.name.startswith(TEMPORARY_PREFIX) for path in folder.iterdir()):
        raise ProblemError(f"{folder} holds other files; choose a new or empty folder.")
