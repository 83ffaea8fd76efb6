"""Whole commands: their time and their peak memory.

python benchmarks/commands.py cold                 with empty caches, on all cores, by the clock
python benchmarks/commands.py warm [EXAMPLE ...]   with full ones, on one thread, in CPU seconds
"""

import argparse
import json
import os
import statistics
import tempfile
from pathlib import Path

from releases import ROOT, Run, install, run
from timing import machine

from thrustarc.support.processes import ONE_BLAS_THREAD

COLD_EXAMPLES, COLD_REPEATS = ("earth-mars", "halo-to-halo"), 7
WARM_EXAMPLES = (
    *("earth-mars", "earth-mars-2028", "earth-dionysus", "halo-to-halo"),
    *("gto-to-geo", "gto-to-halo", "dro-to-dro", "spiral"),
)
KEPT_CACHE = Path(__file__).parent / "output" / "commands"


def solve(place: Path, cache: Path, name: str, *options: str) -> Run:
    with tempfile.TemporaryDirectory() as out:
        return run(place, cache, "solve", name, "--json", "--out", out, *options)


def report(name: str, clock: str, runs: list[Run]) -> None:
    seconds = statistics.median(getattr(each, clock) for each in runs)
    memory_mb = max(each.memory_mb for each in runs)
    delta_v = json.loads(runs[0].printed)["delta_v_m_s"]
    print(f"| `{name}` | {seconds:.1f} | {memory_mb:.0f} | {delta_v:,.1f} |", flush=True)


def cold(place: Path, name: str) -> None:
    runs = []
    for _ in range(COLD_REPEATS):
        with tempfile.TemporaryDirectory() as cache:
            runs.append(solve(place, Path(cache), name))
    report(name, "seconds", runs)


def warm(place: Path, name: str) -> None:
    os.environ.update(ONE_BLAS_THREAD)
    report(name, "cpu_seconds", [solve(place, KEPT_CACHE, name, "--threads", "1")])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("caches", choices=["cold", "warm"])
    parser.add_argument("examples", nargs="*")
    options = parser.parse_args()
    print(machine())
    print("| Example | Seconds | Peak MB | Delta-v, m/s |\n" + "| --- " * 4 + "|")
    with tempfile.TemporaryDirectory() as folder:
        place = install(ROOT, Path(folder))
        is_cold = options.caches == "cold"
        measure, default = (cold, COLD_EXAMPLES) if is_cold else (warm, WARM_EXAMPLES)
        KEPT_CACHE.mkdir(parents=True, exist_ok=True)
        solve(place, KEPT_CACHE, "earth-mars")
        for name in options.examples or default:
            measure(place, name)
