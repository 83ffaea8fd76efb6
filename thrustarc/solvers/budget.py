"""The clock, the stop signal and the progress line that a solve hands to its parts."""

from __future__ import annotations

import contextlib
import enum
import math
import signal
import threading
import time
from collections.abc import Callable, Iterator

from ..support.stopping import Stopped, stopping_when

# A longer search has more to lose, so past this the time allowed after Ctrl-C grows in proportion.
_SHORT_RUN_S = 15.0


class TimeSlot(enum.Enum):
    """When each part of a solve must end: at a fraction of the time limit plus some seconds, or
    some seconds after Ctrl-C."""

    SEARCH = (0.75, 0.0, 0.0)
    FINISH = (0.92, 0.75, 1.5)
    VERIFY = (1.02, 1.25, 2.5)
    SAVE = (1.1, 1.75, math.inf)

    def __init__(self, fraction: float, extra_s: float, after_ctrl_c_s: float) -> None:
        self.fraction, self.extra_s, self.after_ctrl_c_s = fraction, extra_s, after_ctrl_c_s


class Budget:
    """Long loops ask `spent` between iterations, and return their best when it is true.

    `seconds` is the time for the search. Work that goes on for long after it is stopped.
    """

    def __init__(
        self, seconds: float = math.inf, progress: Callable[[str], None] | None = None
    ) -> None:
        self._started = time.monotonic()
        self._seconds = seconds
        self._progress = progress
        self._whole = self
        self._interrupted_at = math.inf
        self.has_cut_short = False

    @classmethod
    def within(cls, time_limit_s: float, progress: Callable[[str], None] | None = None) -> Budget:
        """One that holds back part of a time limit, to finish and verify what the search finds."""
        return cls(TimeSlot.SEARCH.fraction * time_limit_s, progress)

    def part(self, share: float) -> Budget:
        """A budget of this fraction of the time that is left, and interrupted with this one."""
        part = Budget(share * self.remaining, self._progress)
        part._whole = self._whole
        return part

    def overtime(self, finishing_s: float) -> Budget:
        """One that also has the time that is held back for finishing, but for `finishing_s`.

        It is for a search that has an answer in hand, and so knows how long finishing takes.
        """
        overtime = Budget(self.left_for(TimeSlot.FINISH) - finishing_s, self._progress)
        overtime._whole = self._whole
        return overtime

    @property
    def interrupted(self) -> bool:
        return math.isfinite(self._whole._interrupted_at)

    @interrupted.setter
    def interrupted(self, value: bool) -> None:
        whole = self._whole
        whole._interrupted_at = min(whole._interrupted_at, whole.elapsed) if value else math.inf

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

    @property
    def was_cut_short(self) -> bool:
        return self._whole.has_cut_short

    def cut_short(self) -> None:
        self._whole.has_cut_short = True

    def __getstate__(self) -> dict[str, object]:
        # The clock is the system's, so another process keeps the same time. It reports nothing.
        return vars(self) | {"_progress": None}

    def report(self, message: str) -> None:
        if self._progress is not None:
            self._progress(message)

    def left_for(self, phase: TimeSlot) -> float:
        """A part has its own time to search, but all share the time to finish and verify."""
        if phase is TimeSlot.SEARCH:
            return 0.0 if self.spent else self.remaining
        whole = self._whole
        end = whole._seconds / TimeSlot.SEARCH.fraction * phase.fraction + phase.extra_s
        pressed = whole._interrupted_at
        allowed = phase.after_ctrl_c_s * max(1.0, pressed / _SHORT_RUN_S)
        return min(end, pressed + allowed) - whole.elapsed

    @contextlib.contextmanager
    def until_end_of(self, phase: TimeSlot, saving_s: float = 0.0) -> Iterator[None]:
        """Leave the block when the phase ends, even from inside a flight, compile or solver.

        Leave it sooner if that is needed to keep `saving_s` for saving.
        """

        def remaining() -> float:
            left = self.left_for(phase)
            return min(left, self.left_for(TimeSlot.SAVE) - saving_s) if saving_s else left

        try:
            with stopping_when(remaining):
                yield
        except Stopped:
            self.cut_short()


@contextlib.contextmanager
def stop_on_ctrl_c(budget: Budget) -> Iterator[None]:
    """Let the first Ctrl-C end the search, as a time limit would. A second one aborts."""
    in_main_thread = threading.current_thread() is threading.main_thread()
    if not in_main_thread or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return

    def handle(*_: object) -> None:
        budget.interrupted = True
        signal.signal(signal.SIGINT, signal.default_int_handler)

    signal.signal(signal.SIGINT, handle)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
