"""The clock, the stop signal and the progress line that a solve hands to its parts."""

from __future__ import annotations

import math
import time
from collections.abc import Callable


class Budget:
    """Long loops ask `spent` between iterations, and return their best when it is true."""

    def __init__(
        self, seconds: float = math.inf, progress: Callable[[str], None] | None = None
    ) -> None:
        self._started = time.monotonic()
        self._seconds = seconds
        self._progress = progress
        self._whole, self._is_interrupted = self, False
        self.has_cut_short = False

    def part(self, share: float) -> Budget:
        """One that has this share of the time that is left, and is interrupted with this one."""
        part = Budget(share * self.remaining, self._progress)
        part._whole = self._whole
        return part

    @property
    def interrupted(self) -> bool:
        return self._whole._is_interrupted

    @interrupted.setter
    def interrupted(self, value: bool) -> None:
        self._whole._is_interrupted = value

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self._started

    @property
    def remaining(self) -> float:
        return self._seconds - self.elapsed

    @property
    def spent(self) -> bool:
        """Once the time of any part has run out, the whole `has_cut_short` its search."""
        is_late = self.remaining <= 0
        self._whole.has_cut_short |= is_late
        return self.interrupted or is_late

    def report(self, message: str) -> None:
        if self._progress is not None:
            self._progress(message)
