"""How often `auto` gives an exact optimum of a problem that it was not developed on.

    python benchmarks/unseen.py [--first 1000] [--count 200] [--limit "60 s"] [--workers N]
                                [--hardest 40]

The `--hardest`, by their time, are solved again with two more seeds of the search.
Seeds under 1000 were used in development. Cases are saved as they come, and a second run of the
same code resumes.
"""

import argparse
import math
import statistics
import sys
from pathlib import Path

from drawn_transfers import KINDS, Drawn, draw
from timing import machine

from thrustarc.support import units

sys.path.append(str(Path(__file__).parent.parent / "studies"))
from study import Study

STUDY = Study(__file__)


def figure(drawn: Drawn) -> str:
    return "duration_d" if drawn.kind == "least time" else "propellant_kg"


def agreeing(name: str, hardest: list[tuple[dict, Drawn]], limits: dict) -> int:
    """In how many three seeds give exact answers within 1% of each other."""
    cases = [each.transfer.to_table() | {"seed": seed} for _, each in hardest for seed in (1, 2)]
    again, count = iter(STUDY.sweep(f"{name}-seeds", {}, cases=cases, figures=False, **limits)), 0
    for first, each in hardest:
        summaries = [first, next(again).summary, next(again).summary]
        costs = [summary[figure(each)] for summary in summaries if summary.get("exact")]
        print(each.kind, costs, file=sys.stderr)
        count += len(costs) == 3 and max(costs) <= 1.01 * min(costs)
    return count


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=1000)
    parser.add_argument("--count", type=int, default=200)
    parser.add_argument("--limit", default="60 s")
    parser.add_argument("--workers", type=int)
    parser.add_argument("--hardest", type=int, default=40)
    options = parser.parse_args()
    drawn = [draw(seed) for seed in range(options.first, options.first + options.count)]
    cases = [each.transfer.to_table() for each in drawn]
    # A sweep would reuse what it found under a longer limit, so each limit has its own folder.
    name = f"limit-{units.seconds(options.limit, '--limit'):g}s"
    limits = {"time_limit": options.limit, "grace": "1 min", "workers": options.workers}
    found = STUDY.sweep(name, {}, cases=cases, name="Unseen", figures=False, **limits)
    print(machine(), found, sep="\n")
    print("| Kind | Drawn | Exact | Also `solved`, and no dearer than drawn | Median time |")
    print("| --- " * 5 + "|")
    for kind in (*KINDS, "all"):
        pairs = zip(found, drawn, strict=True)
        if not (chosen := [(c.summary, each) for c, each in pairs if kind in ("all", each.kind)]):
            continue
        exact = [(summary, each) for summary, each in chosen if summary.get("exact")]
        good = sum(s["status"] == "solved" and s[figure(each)] <= each.cost for s, each in exact)
        seconds = statistics.median(summary.get("wall_s", math.inf) for summary, _ in chosen)
        print(f"| {kind} | {len(chosen)} | {len(exact)} | {good} | {seconds:.1f} s |")
    solved = [(case.summary, each) for case, each in zip(found, drawn, strict=True)]
    solved.sort(key=lambda pair: -pair[0].get("wall_s", math.inf))
    if hardest := solved[: options.hardest]:
        print(f"Three seeds agree in {agreeing(name, hardest, limits)} of {len(hardest)}")


if __name__ == "__main__":
    main()
