"""Whole commands against those of the first release, which needs heyoka.

python benchmarks/commands.py cold                 with empty caches, on all cores, by the clock
python benchmarks/commands.py warm [EXAMPLE ...]   with full ones, on one thread, in CPU seconds
"""

import argparse
import json
import os
import statistics
import tempfile
from pathlib import Path

from releases import Run, install_both, run
from timing import machine

from thrustarc.support.processes import ONE_BLAS_THREAD

COLD_EXAMPLES, COLD_REPEATS = ("earth-mars", "halo-to-halo"), 7
KEPT_CACHE = Path(__file__).parent / "output" / "commands"


def solve(place: Path, cache: Path, name: str, *options: str, check: bool = True) -> Run:
    with tempfile.TemporaryDirectory() as out:
        return run(place, cache, "solve", name, "--json", "--out", out, *options, check=check)


def report(name: str, clock: str, *sides: list[Run]) -> None:
    seconds = [statistics.median(getattr(each, clock) for each in side) for side in sides]
    cells = [f"`{name}`", *(f"{each:.1f}" for each in seconds), f"{seconds[0] / seconds[1]:.2f}"]
    cells += [f"{max(each.memory_mb for each in side):.0f}" for side in sides]
    cells += [f"{json.loads(side[0].printed)['delta_v_m_s']:,.1f}" for side in sides]
    print(f"| {' | '.join(cells)} |", flush=True)


def cold(places: dict[str, Path], name: str) -> None:
    runs = {side: [] for side in places}
    for _ in range(COLD_REPEATS):
        for side, place in places.items():
            with tempfile.TemporaryDirectory() as cache:
                runs[side].append(solve(place, Path(cache), name))
    report(name, "seconds", *runs.values())


def warm(places: dict[str, Path], name: str) -> None:
    os.environ.update(ONE_BLAS_THREAD)
    # Our code is the same for every problem. The release compiles each one's as it goes.
    if not (compiled := KEPT_CACHE / f"{name}.compiled").exists():
        solve(places["released"], KEPT_CACHE, name, "--time-limit", "45 s", check=False)
        compiled.touch()
    sides = ([solve(place, KEPT_CACHE, name, "--threads", "1")] for place in places.values())
    report(name, "cpu_seconds", *sides)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("caches", choices=["cold", "warm"])
    parser.add_argument("examples", nargs="*")
    parser.add_argument("--released", type=Path, help="a checkout of it; by default, from git")
    options = parser.parse_args()
    print(machine())
    print("| Example | Ours, s | Released, s | Ratio | Ours, MB | Released, MB ", end="")
    print("| Our delta-v, m/s | Released |\n" + "| --- " * 8 + "|")
    with tempfile.TemporaryDirectory() as folder:
        places = install_both(Path(folder), options.released)
        shared = sorted(file.stem for file in places["released"].glob("thrustarc/examples/*.toml"))
        measure, default = (cold, COLD_EXAMPLES) if options.caches == "cold" else (warm, shared)
        KEPT_CACHE.mkdir(parents=True, exist_ok=True)
        solve(places["ours"], KEPT_CACHE, "earth-mars")
        for name in options.examples or default:
            measure(places, name)
