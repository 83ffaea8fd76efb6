"""Timing that stands up to a busy machine: all sides take turns, and medians are compared."""

import os
import platform
import statistics
import sys
import time
from collections.abc import Callable
from pathlib import Path

import psutil

from thrustarc.engine.threads import thread_count


def median_times(
    sides: dict[str, Callable[[], object]], repeats: int, clock=time.perf_counter
) -> dict[str, float]:
    times = {name: [] for name in sides}
    for _ in range(repeats):
        for name, work in sides.items():
            started = clock()
            work()
            times[name].append(clock() - started)
    return {name: statistics.median(seconds) for name, seconds in times.items()}


def children_cpu_seconds() -> float:
    """Of those that have ended. Windows does not count them."""
    times = os.times()
    return times.children_user + times.children_system


def peak_memory_mb() -> float:
    if sys.platform == "win32":
        return psutil.Process().memory_info().peak_wset / 1e6
    import resource

    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (1e6 if platform.system() == "Darwin" else 1e3)


def machine() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    return f"{names[0] if names else platform.machine()}, {thread_count()} cores"
