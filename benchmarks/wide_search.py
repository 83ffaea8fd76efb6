"""The wide search: its starts a second, its threads, its memory and its time for each stage.

    python benchmarks/wide_search.py [--problem halo-to-nrho] [--batches 48] [--prototype FOLDER]

`--prototype` is the folder of a prototype in C, whose `search.py` is then run on the same problem
for as long. It needs a C compiler.
"""

import argparse
import os
import re
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
from timing import machine, peak_memory_mb

import thrustarc as ta
from thrustarc.engine import using_threads
from thrustarc.solvers import Budget
from thrustarc.solving.catalogue import example_text
from thrustarc.transcriptions.wide_search.model import Model
from thrustarc.transcriptions.wide_search.search import BATCH, WideSearch


def searched(model: Model, batches: int, threads: int) -> tuple[WideSearch, float]:
    """The search after so many batches, and the seconds that they took."""
    search = WideSearch(model)

    def stop_when_done(_: str) -> None:
        budget.interrupted = search.starts >= batches * BATCH

    budget, began = Budget(progress=stop_when_done), time.perf_counter()
    with using_threads(threads):
        search.run(np.random.default_rng(0), budget, patience=10**9)
    return search, time.perf_counter() - began


def prototype_rate(folder: Path, problem: str, seconds: float) -> float:
    with tempfile.TemporaryDirectory() as place:
        (file := Path(place) / f"{problem}.toml").write_text(example_text(problem))
        command = [sys.executable, str(folder / "search.py"), str(file), str(seconds)]
        printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    return int(re.findall(r"(\d+) starts", printed)[0]) / seconds


def microseconds_a_stage(search: WideSearch, stages: int) -> float:
    """For one iteration of one path."""
    paths, iterations = [family.path for family in search.archive.families[:4]], range(30, 60)
    times = []
    for _ in range(3):
        began = time.perf_counter()
        search.descent.on_stages(paths, iterations, stages)
        times.append(time.perf_counter() - began)
    return 1e6 * min(times) / (len(paths) * len(iterations) * stages)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--problem", default="halo-to-nrho")
    parser.add_argument("--batches", type=int, default=48)
    parser.add_argument("--prototype", type=Path)
    options = parser.parse_args()
    model = Model(ta.example(options.problem).transfer.scaled)
    runs = [searched(model, options.batches, threads) for threads in (1, 2) * 3]
    (alone, _), (helped, _) = runs[:2]
    one_s, two_s = (statistics.median(seconds for _, seconds in runs[i::2]) for i in (0, 1))
    print(machine())
    print(f"One thread: {alone.starts / one_s:.0f} starts a second")
    if options.prototype:
        theirs = prototype_rate(options.prototype, options.problem, one_s)
        print(f"The prototype: {theirs:.0f}, a ratio of {alone.starts / one_s / theirs:.1f}")
    is_same = alone.best_merit == helped.best_merit
    print(f"Two threads: {one_s / two_s:.2f} times as many, and the same answer: {is_same}")
    for stages in (100, 300, 1000):
        print(f"{stages} stages: {microseconds_a_stage(alone, stages):.2f} us for each")
    print(f"Peak memory: {peak_memory_mb():.0f} MB")


if __name__ == "__main__":
    main()
