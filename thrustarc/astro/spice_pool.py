"""Access to SPICE that leaves its global pool of kernels and variables as the user had it."""

from __future__ import annotations

import contextlib
import threading
from collections.abc import Iterator, Sequence
from typing import Any

from ..support.errors import ProblemError
from ..support.optional import require_extra
from .short_paths import readable

_LOCK = threading.RLock()
_NAMES_AT_ONCE = 1000


@contextlib.contextmanager
def loaded(files: Sequence[str] = ()) -> Iterator[Any]:
    """SpiceyPy, for one thread at a time, with `files` in its pool until the block ends."""
    spiceypy: Any = require_extra("spiceypy", "ephemeris", "epoch")
    with _LOCK, spiceypy.found_check(), contextlib.ExitStack() as stack:
        if files:
            # Unloading a text kernel wipes every variable that `furnsh` did not set.
            stack.callback(_restore, spiceypy, _variables(spiceypy))
        for file in files:
            try:
                path = stack.enter_context(readable(file))
                stack.callback(spiceypy.unload, path)
                spiceypy.furnsh(path)
            except spiceypy.SpiceyError as error:
                raise ProblemError(
                    f"{file} is not a kernel that SPICE reads ({error.short})."
                ) from None
        yield spiceypy


def _variables(spiceypy: Any) -> dict[str, Any]:
    variables: dict[str, Any] = {}
    with contextlib.suppress(spiceypy.NotFoundError):
        while names := spiceypy.gnpool("*", len(variables), _NAMES_AT_ONCE):
            for name in names:
                count, kind = spiceypy.dtpool(name)
                read = spiceypy.gdpool if kind == "N" else spiceypy.gcpool
                variables[name] = read(name, 0, count)
    return variables


def _restore(spiceypy: Any, variables: dict[str, Any]) -> None:
    spiceypy.clpool()
    for name, values in variables.items():
        (spiceypy.pcpool if isinstance(values[0], str) else spiceypy.pdpool)(name, values)
