"""Runs the command of this checkout, or of an earlier release, as it would run once installed."""

import compileall
import contextlib
import os
import shutil
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import matplotlib
import psutil
from timing import children_cpu_seconds

ROOT = Path(__file__).parent.parent
RELEASE = "fb9e71b"


@dataclass(frozen=True)
class Run:
    """`memory_mb` is the peak of the sum over all its processes."""

    seconds: float
    cpu_seconds: float
    memory_mb: float
    printed: str


def install(checkout: Path, place: Path) -> Path:
    """A copy of its package with bytecode, as pip leaves it."""
    compileall.compile_dir(shutil.copytree(checkout / "thrustarc", place / "thrustarc"), quiet=1)
    return place


def install_both(folder: Path, released: Path | None, commit: str = RELEASE) -> dict[str, Path]:
    """This checkout and an earlier one. With no checkout given, git has the `commit`."""
    if released is None:
        archive, released = folder / "released.zip", folder / "checkout"
        subprocess.run(["git", "archive", "--output", archive, commit], cwd=ROOT, check=True)
        shutil.unpack_archive(archive, released)
    return {
        "ours": install(ROOT, folder / "ours"),
        "released": install(released, folder / "released"),
    }


def run(place: Path, cache: Path, *arguments: object, check: bool = True) -> Run:
    """Matplotlib keeps its list of fonts, which is no part of either side."""
    caches = dict.fromkeys(("THRUSTARC_CACHE", "XDG_CACHE_HOME"), str(cache))
    environment = os.environ | caches | {"MPLCONFIGDIR": matplotlib.get_cachedir()}
    command = [sys.executable, "-m", "thrustarc", *map(str, arguments)]
    started, used, pipe = time.perf_counter(), children_cpu_seconds(), subprocess.PIPE
    with (
        ThreadPoolExecutor(1) as watcher,
        subprocess.Popen(command, cwd=place, env=environment, stdout=pipe, stderr=pipe) as process,
    ):
        peak = watcher.submit(peak_bytes, process)
        printed, log = process.communicate()
        seconds = time.perf_counter() - started
    if check and process.returncode:
        raise RuntimeError(log.decode())
    return Run(seconds, children_cpu_seconds() - used, peak.result() / 1e6, printed.decode())


def peak_bytes(process: subprocess.Popen) -> int:
    """Where the system can say so, a page that several processes share counts once."""
    peak = 0
    while process.returncode is None:
        time.sleep(0.1)
        with contextlib.suppress(psutil.Error):
            parent = psutil.Process(process.pid)
            # For an instant, a new process has its parent's command and memory.
            children = [each for each in parent.children() if each.cmdline() != parent.cmdline()]
            sizes = [each.memory_full_info() for each in (parent, *children)]
            peak = max(peak, sum(getattr(size, "pss", size.rss) for size in sizes))
    return peak
