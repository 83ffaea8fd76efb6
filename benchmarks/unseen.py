"""How often `auto` gives an exact optimum of a problem that it was not developed on.

    python benchmarks/unseen.py [--first 1000] [--count 200] [--limit "60 s"] [--workers N]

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


def share_of_drawn(summary: dict, drawn: Drawn) -> float:
    return summary["duration_d" if drawn.kind == "least time" else "propellant_kg"] / drawn.cost


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=1000)
    parser.add_argument("--count", type=int, default=200)
    parser.add_argument("--limit", default="60 s")
    parser.add_argument("--workers", type=int)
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
        good = sum(s["status"] == "solved" and share_of_drawn(s, each) <= 1 for s, each in exact)
        seconds = statistics.median(summary.get("wall_s", math.inf) for summary, _ in chosen)
        print(f"| {kind} | {len(chosen)} | {len(exact)} | {good} | {seconds:.1f} s |")


if __name__ == "__main__":
    main()
