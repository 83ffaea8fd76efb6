"""Reads the segments of SPK files directly, without loading them into SPICE's pool."""

from __future__ import annotations

import contextlib
import functools
import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev

from ...support.arrays import Array
from ...support.errors import ProblemError
from ..short_paths import by_short_path, readable
from ..spice_pool import loaded

_J2000, _CHEBYSHEV = 1, 2


@dataclass(frozen=True, eq=False)
class SpkSegment:
    """Where `body` is from `center`. Its data end at the word `end` of the file."""

    file: str
    name: str
    descriptor: Array
    first: float
    last: float
    body: int
    center: int
    frame: int
    kind: int
    begin: int
    end: int

    def states(self, ets: Array) -> Array:
        """In J2000 axes, in km and km/s."""
        with _opened(self.file) as (spiceypy, handle):
            if self.kind == _CHEBYSHEV:
                states = self._from_chebyshev(spiceypy, handle, ets)
            else:
                states = np.array([spiceypy.spkpvn(handle, self.descriptor, et)[1] for et in ets])
            if self.frame == _J2000:
                return states
            if not (frame := spiceypy.frmnam(self.frame)):
                raise ProblemError(
                    f"{self.file} uses the axes numbered {self.frame}; add the frame kernel that "
                    "defines them to dynamics.kernels."
                )
            turns = np.array([spiceypy.sxform(frame, "J2000", et) for et in ets])
        return np.asarray(np.einsum("nij,nj->ni", turns, states))

    def _from_chebyshev(self, spiceypy: Any, handle: int, ets: Array) -> Array:
        """The planets' type, which is read by the thousand: all dates at once, not a call each."""
        start, width, size, count = spiceypy.dafgda(handle, self.end - 3, self.end)
        numbers = np.clip((ets - start) // width, 0, count - 1)
        addresses, which = np.unique((self.begin + numbers * size).astype(int), return_inverse=True)
        records = np.array(
            [spiceypy.dafgda(handle, at, at + int(size) - 1) for at in addresses.tolist()]
        )
        middle, radius = records[which, 0], records[which, 1]
        series, local = records[:, 2:].reshape(len(records), 3, -1).T, (ets - middle) / radius
        position = chebyshev.chebval(local, series[..., which], tensor=False)
        slope = chebyshev.chebval(local, chebyshev.chebder(series)[..., which], tensor=False)
        return np.vstack([position, slope / radius]).T


def is_spk(file: str) -> bool:
    try:
        with open(file, "rb") as stream:
            return stream.read(8).startswith((b"DAF/SPK", b"NAIF/DAF"))
    except OSError as error:
        raise ProblemError(f"{file} cannot be read ({error.strerror}); check the path.") from None


def version_of(file: str) -> tuple[int, int]:
    """What changes when a file is written again, for the keys of caches."""
    with contextlib.suppress(OSError):
        status = os.stat(file)
        return status.st_mtime_ns, status.st_size
    return 0, 0


def segments_in(file: str) -> tuple[SpkSegment, ...]:
    """In the file's order, in which a later one prevails."""
    return _segments(file, version_of(file))


@functools.lru_cache(maxsize=64)
def _segments(file: str, version: tuple[int, int]) -> tuple[SpkSegment, ...]:
    segments = []
    with _opened(file) as (spiceypy, handle):
        spiceypy.dafbfs(handle)
        while spiceypy.daffna():
            descriptor = spiceypy.dafgs(5)
            (first, last), numbers = spiceypy.dafus(descriptor, 2, 6)
            name = spiceypy.dafgn()
            segments.append(SpkSegment(file, name, descriptor, first, last, *numbers.tolist()))
    if not segments or 8 * max(segment.end for segment in segments) > version[1]:
        raise ProblemError(f"{file} is an SPK file that is empty or cut short; fetch it again.")
    return tuple(segments)


def write_parts(parts: list[tuple[SpkSegment, float, float]], target: str) -> None:
    """A new file of each segment from one ET to another."""
    with loaded() as spiceypy, by_short_path(Path(target)) as path:
        try:
            new = spiceypy.spkopn(path, "excerpt", 0)
        except spiceypy.SpiceyError as error:
            raise ProblemError(f"SPICE cannot write {target}: {error.long}") from None
        try:
            for segment, first, last in parts:
                with _opened(segment.file) as (_, handle):
                    spiceypy.spksub(handle, segment.descriptor, segment.name, first, last, new)
        finally:
            spiceypy.dafcls(new)


@contextlib.contextmanager
def _opened(file: str) -> Iterator[tuple[Any, int]]:
    """SPICE counts openings, so a file that the user has loaded stays loaded, in its place."""
    with loaded() as spiceypy, readable(file) as path:
        try:
            handle = spiceypy.dafopr(path)
            try:
                yield spiceypy, handle
            finally:
                spiceypy.dafcls(handle)
        except spiceypy.SpiceyError as error:
            raise ProblemError(
                f"{file} is not an SPK file that SPICE reads ({error.short}): {error.long}"
            ) from None
