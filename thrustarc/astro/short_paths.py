"""Short ASCII paths for SPICE to read and write, wherever the files really are.

SPICE cuts a path at 255 characters and says nothing. On Windows it cannot open one that is not in
the system's code page.
"""

from __future__ import annotations

import contextlib
import os
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path

from ..support.errors import ProblemError

_LONGEST_PATH = 255
# This leaves room for a temporary folder and a file's name.
_LONGEST_PARENT = 200


@contextlib.contextmanager
def by_short_path(file: Path) -> Iterator[str]:
    """A path to write to, whose contents are copied to `file` when the block ends without error."""
    with _short_folder(file.absolute().parent) as folder:
        path = os.path.join(folder, "kernel")
        yield path
        shutil.copyfile(path, file)


@contextlib.contextmanager
def readable(file: str) -> Iterator[str]:
    """A path by which SPICE can open `file`: its own, or else that of a link or a copy."""
    if len(os.fsencode(file)) <= _LONGEST_PATH and (file.isascii() or os.name != "nt"):
        yield file
        return
    source = Path(file).absolute()
    with _short_folder(source.parent) as folder:
        path = Path(folder, "kernel")
        try:
            path.symlink_to(source)
        except OSError:
            # Windows lets few users make links.
            shutil.copyfile(source, path)
        yield str(path)


def _short_folder(beside: Path) -> tempfile.TemporaryDirectory[str]:
    # On Windows the usual one holds the user's name, which may not be ASCII.
    shared = os.environ.get("PUBLIC", "") if os.name == "nt" else "/tmp"
    for parent in (tempfile.gettempdir(), str(beside), shared):
        if parent.isascii() and 0 < len(parent) <= _LONGEST_PARENT:
            with contextlib.suppress(OSError):
                return tempfile.TemporaryDirectory(prefix="thrustarc-", dir=parent)
    raise ProblemError(
        "SPICE needs a folder with a short ASCII path to write in; set TMPDIR to such a one."
    )
