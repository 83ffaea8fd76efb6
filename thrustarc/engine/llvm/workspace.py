"""The memory in which the machine code works."""

from __future__ import annotations

import contextlib
import dataclasses
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from ...support.arrays import Array

_CACHE_LINE = 64


def address(array: Array) -> int:
    return int(array.ctypes.data)


def extent(array: Array) -> tuple[int, int]:
    start = address(array)
    return start, start + array.nbytes


def aligned_zeros(shape: tuple[int, ...]) -> Array:
    """They start on a cache line, so that no vector straddles two."""
    size = math.prod(shape)
    raw = np.zeros(size + _CACHE_LINE)
    skip = -address(raw) % _CACHE_LINE // raw.itemsize
    return raw[skip : skip + size].reshape(shape)


def packed(job: Any) -> Array:
    """The fields of a job, as the machine code reads them."""
    return np.array([getattr(job, field.name) for field in dataclasses.fields(job)], np.int64)


class Workspaces:
    """Lends each thread a `(slots, lanes)` array, whose lanes each began as `initial`."""

    def __init__(self, initial: Array) -> None:
        self._initial = initial
        self._idle: dict[int, list[Array]] = {}

    @contextlib.contextmanager
    def borrow(self, width: int) -> Iterator[Array]:
        idle = self._idle.setdefault(width, [])
        try:
            work = idle.pop()
        except IndexError:
            work = aligned_zeros((self._initial.size, width))
            work[:] = self._initial[:, None]
        yield work
        # After an exception it may hold flights that are under way, and is dropped.
        idle.append(work)
