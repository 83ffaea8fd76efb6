"""Long spirals, on one core.

python benchmarks/spirals.py examples   three of them, exactly and as estimates
python benchmarks/spirals.py scaling    1,000 and 10,000 revolutions
python benchmarks/spirals.py drawn [FIRST COUNT]   seeded ones against tuned Q-law

Seeds under 2000 were used in development. Drawn cases are saved as they come, and a second run of
the same code resumes.
"""

import json
import math
import os
import statistics
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from drawn_spirals import draw
from releases import ROOT, Run, install, run
from timing import machine

import thrustarc as ta
from thrustarc.engine import using_threads
from thrustarc.solvers import Budget
from thrustarc.solvers.budget import TimeSlot
from thrustarc.support.processes import ONE_BLAS_THREAD
from thrustarc.transcriptions import Task
from thrustarc.transcriptions.averaged.ends import Nearest

sys.path.append(str(Path(__file__).parent.parent / "studies"))
from study import Study

EXAMPLES = Path(ta.__file__).parent / "examples"
NAMES = ("leo-to-geo", "gto-to-geo-350mn", "orbit-raising")
ESTIMATE = ("--method", "averaged", "--set", "method.exact=false")
Q_LAW_LIMIT_S = 20


def solve(place: Path, name: str, *options: str) -> Run:
    with tempfile.TemporaryDirectory() as out:
        arguments = (EXAMPLES / f"{name}.toml", "--json", "--threads", "1", "--out", out, *options)
        return run(place, place.parent / "cache", "solve", *arguments, check=False)


def cells(each: Run) -> str:
    summary = json.loads(each.printed)
    answer = f"{summary['duration_d']:.2f} d, {summary['status']}"
    return f"{answer} | {each.cpu_seconds:.1f} | {each.memory_mb:.0f}"


def examples() -> None:
    print("| Problem | Answer | CPU s | MB | Estimate, CPU s |\n" + "| --- " * 5 + "|")
    with tempfile.TemporaryDirectory() as folder:
        place = install(ROOT, Path(folder) / "ours")
        for name in NAMES:
            whole, quick = (solve(place, name, *more) for more in ((), ESTIMATE))
            print(f"| `{name}` | {cells(whole)} | {quick.cpu_seconds:.1f} |", flush=True)


def scaling() -> None:
    print("| Revolutions | Answer | CPU s | MB | Estimate | CPU s | MB |\n" + "| --- " * 7 + "|")
    with tempfile.TemporaryDirectory() as folder:
        place = install(ROOT, Path(folder) / "ours")
        for push in (3.65e-4, 3.65e-5):
            weaker = ("--set", f"spacecraft.acceleration={push} m/s^2")
            whole, quick = (solve(place, "leo-to-geo", *weaker, *more) for more in ((), ESTIMATE))
            turns = json.loads(whole.printed)["revolutions"]
            print(f"| {turns:,} | {cells(whole)} | {cells(quick)} |", flush=True)


def q_law_cost(transfer: ta.Transfer) -> float:
    """The best of a swarm over its weights and coasting threshold, or infinity.

    It stops near the target, so it is charged a rough cost for the rest of the way.
    """
    problem, budget = transfer.scaled, Budget.within(Q_LAW_LIMIT_S)
    swarm = ta.ParticleSwarm(particles=16, max_iterations=8)
    task, costs = Task(problem, swarm, np.random.default_rng(0), budget), [math.inf]
    with using_threads(1), budget.until_end_of(TimeSlot.VERIFY):
        for attempt in ta.Lyapunov(function="q-law", stages=1, rounds=1).attempts(task):
            path = attempt.trajectory
            reached = type(problem.ends.departure).point(path.last_state[:6])
            left = Nearest.of(problem.with_ends(departure=reached)).delta_v
            if left < 0.05 * path.delta_v:
                costs.append(path.cost(problem) * (1 + left / path.delta_v))
    return min(costs)


def drawn_case(seed: int) -> dict:
    transfer, started = draw(seed), time.process_time()
    solution = ta.solve(transfer, threads=1, strict=False, time_limit="5 min")
    seconds = time.process_time() - started
    return {
        "exact": solution.exact,
        "status": solution.status,
        "loss": solution.run.details.get("loss_against_averaged", math.nan),
        "seconds": seconds,
        "q_law": q_law_cost(transfer) / solution.trajectory.cost(transfer.scaled),
    }


def drawn(first: str = "2000", count: str = "60") -> None:
    folder, cases = Study(__file__).folder, []
    for seed in range(int(first), int(first) + int(count)):
        if not (file := folder / f"{seed}.json").exists():
            file.write_text(json.dumps(drawn_case(seed)))
        cases.append(json.loads(file.read_text()))
        print(seed, cases[-1], file=sys.stderr)
    exact = [case for case in cases if case["exact"]]
    ratios = [case["q_law"] for case in exact if math.isfinite(case["q_law"])]
    print(f"Exact: {len(exact)} of {len(cases)}")
    print(f"Solved: {sum(case['status'] == 'solved' for case in cases)}")
    print(f"Under 0.3% over the averaged optimum: {sum(case['loss'] < 3e-3 for case in exact)}")
    seconds = [case["seconds"] for case in cases]
    print(f"CPU seconds: median {statistics.median(seconds):.1f}, most {max(seconds):.1f}")
    print(
        f"Q-law arrives in {len(ratios)}; its cost over ours is at least {min(ratios):.4f}", end=""
    )
    print(f", and {statistics.median(ratios):.3f} in the median")


if __name__ == "__main__":
    os.environ.update(ONE_BLAS_THREAD)
    parts = {part.__name__: part for part in (examples, scaling, drawn)}
    if len(sys.argv) < 2 or sys.argv[1] not in parts:
        sys.exit(__doc__)
    print(machine())
    parts[sys.argv[1]](*sys.argv[2:])
