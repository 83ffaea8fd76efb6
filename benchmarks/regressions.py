"""Whether this checkout's answers are as good as an earlier one's, and what CPU time they take.

    python benchmarks/regressions.py [--commit cb526bd | --checkout FOLDER] [--limit "60 s"]
                                     [--drawn 40] [--spirals 8] [--only NAME ...]

The problems are the examples that both have, missions included, and drawn transfers and spirals.
Each is solved by both sides in turn, cold and on one thread. Run it around a redesign.
"""

import argparse
import json
import tempfile
from pathlib import Path

import drawn_spirals
import drawn_transfers
import tomli_w
from releases import install_both, run
from timing import machine

from thrustarc.solving.catalogue import example_names

# The first seeds of `unseen.py` and of `spirals.py`.
FIRST_TRANSFER, FIRST_SPIRAL = 1000, 2000
AS_GOOD = 1e-3


def problems(folder: Path, drawn: int, spirals: int) -> dict[str, str]:
    """Each name, with what the command takes for it."""
    transfers = {
        f"drawn-{seed}": drawn_transfers.draw(seed).transfer
        for seed in range(FIRST_TRANSFER, FIRST_TRANSFER + drawn)
    }
    transfers |= {
        f"spiral-{seed}": drawn_spirals.draw(seed)
        for seed in range(FIRST_SPIRAL, FIRST_SPIRAL + spirals)
    }
    files = {name: folder / f"{name}.toml" for name in transfers}
    for name, file in files.items():
        file.write_text(tomli_w.dumps(transfers[name].to_table()), encoding="utf-8")
    return {name: name for name in example_names()} | {name: str(f) for name, f in files.items()}


def cost(summary: dict) -> float:
    if summary["objective"] == "fuel" and summary["propellant_kg"] is not None:
        return summary["propellant_kg"]
    keys = {"fuel": "delta_v_m_s", "time": "duration_d", "energy": "energy_N2_s"}
    return summary[keys[summary["objective"]]]


def is_worse(ours: dict, theirs: dict) -> bool:
    standing = [(each["verified"], each["status"] == "solved") for each in (ours, theirs)]
    is_dearer = theirs["verified"] and cost(ours) > cost(theirs) * (1 + AS_GOOD)
    return standing[0] < standing[1] or is_dearer


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--commit", default="cb526bd")
    parser.add_argument("--checkout", type=Path)
    parser.add_argument("--limit", default="60 s")
    parser.add_argument("--drawn", type=int, default=40)
    parser.add_argument("--spirals", type=int, default=8)
    parser.add_argument("--only", nargs="*")
    options = parser.parse_args()
    print(machine())
    print("| Problem | Ours | Theirs | Our CPU time | Theirs | |", "| --- " * 6 + "|", sep="\n")
    with tempfile.TemporaryDirectory() as name:
        folder, totals = Path(name), [0.0, 0.0]
        places = install_both(folder, options.checkout, options.commit)
        # Both sides compile their engine before any time is taken.
        for side, place in places.items():
            run(place, folder / f"cache-{side}", "solve", "earth-mars", "--out", folder / "out")
        for label, problem in problems(folder, options.drawn, options.spirals).items():
            if options.only and label not in options.only:
                continue
            is_new = problem == label and not all(
                any(place.rglob(f"{label}.toml")) for place in places.values()
            )
            if is_new:
                continue
            arguments = ["solve", problem, "--json", "--threads", 1, "--out", folder / "out"]
            arguments += ["--time-limit", options.limit]
            runs = [
                run(place, folder / f"cache-{side}", *arguments, check=False)
                for side, place in places.items()
            ]
            summaries = [json.loads(each.printed) for each in runs]
            cells = [f"{cost(each):.7g}, {each['status']}" for each in summaries]
            cells += [f"{each.cpu_seconds:.1f} s" for each in runs]
            print(
                f"| {label} | {' | '.join(cells)} | {'worse' * is_worse(*summaries)} |", flush=True
            )
            totals = [total + each.cpu_seconds for total, each in zip(totals, runs, strict=True)]
    print(f"Our total CPU time is {totals[0] / totals[1]:.3f} of theirs.")


if __name__ == "__main__":
    main()
