"""Every object of an orbit file."""

from __future__ import annotations

import functools
from typing import NamedTuple

from ...support.errors import ProblemError, located
from ..motions import Motion
from .orbit_files import entries_in, version_of_file

_MOST_NAMED = 3


class Catalogue(NamedTuple):
    """Each name picks its object from the file. `skipped` says what is wrong with each bad row."""

    names: list[str]
    motions: list[Motion]
    skipped: list[str]

    @property
    def warning(self) -> str | None:
        if not (count := len(self.skipped)):
            return None
        rows = "1 bad row, which is" if count == 1 else f"{count:,} bad rows, which are"
        return f"has {rows} skipped: {' '.join(self.skipped[:_MOST_NAMED])}" + (
            f" The other {count - _MOST_NAMED:,} are not listed." if count > _MOST_NAMED else ""
        )


def read_catalogue(file: str) -> Catalogue:
    """Of several orbits of one object, the latest is taken."""
    with located(f"{file} "):
        return _read(file, *version_of_file(file))


@functools.lru_cache(maxsize=2)
def _read(file: str, *_version: int) -> Catalogue:
    errors, motions, codes = list[ProblemError](), dict[str, Motion](), dict[str, str]()
    for entry in entries_in(file, errors.append):
        name, code = entry.label, entry.number or entry.code
        try:
            with located(f"{name}, at "):
                motion = entry.read()
                if codes.setdefault(name, code) != code:
                    raise ProblemError(f"{code}: {codes[name]} has that name too; rename one.")
        except ProblemError as error:
            errors.append(error)
            continue
        if name not in motions or motion.span[1] > motions[name].span[1]:
            motions[name] = motion
    if not motions:
        raise errors[0] if errors else ProblemError("holds no orbit; fetch it again.")
    return Catalogue(list(motions), list(motions.values()), [str(each) for each in errors])
