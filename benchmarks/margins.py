"""Margins, each beside the plain way to the same figure, on one thread.

python benchmarks/margins.py [dispersions | sensitivities | outages] ...
"""

import itertools
import sys
import time
from dataclasses import replace
from pathlib import Path

from drawn_transfers import draw
from timing import machine

import thrustarc as ta

PSYCHE = Path(__file__).parent.parent / "tests/edge_cases/psyche.toml"
RUNS, DRAWN, POINTS, COMPARED, STEP = 1000, 20, 100, 10, 3e-4


def timed(call):
    started = time.perf_counter()
    return call(), time.perf_counter() - started


def dispersions():
    """Flown alone, a run also pays to set up its flights, so one in ten is timed."""
    solution, errors = ta.solve(ta.example("earth-mars").transfer), {"thrust_error": "1%"}
    solution.disperse(8, **errors, threads=1)
    _, together = timed(lambda: solution.disperse(RUNS, **errors, threads=1))
    _, alone = timed(
        lambda: [solution.disperse(1, **errors, seed=n, threads=1) for n in range(RUNS // 10)]
    )
    print(f"{RUNS} runs take {together:.2f} s: {together / alone / 10:.3f} of one by one")


def _slope_error(solution):
    """Against the central difference of two whole solves, by the thrust or the engines' Isp."""
    stated, figures = solution.transfer, []
    key = "isp" if stated.spacecraft.thrust is None else "thrust"
    value = getattr(stated.spacecraft, key)
    for factor in (1 - STEP, 1 + STEP):
        craft = replace(stated.spacecraft, **{key: value * factor})
        found = ta.solve(replace(stated, spacecraft=craft), guess=solution, threads=1)
        figures.append(found.duration if stated.objective == "time" else found.propellant)
    difference = (figures[1] - figures[0]) / (2 * STEP * value)
    return abs(float(solution.sensitivity(f"spacecraft.{key}") / difference) - 1)


def sensitivities():
    drawn = (each.transfer for each in map(draw, itertools.count(5000)))
    with_thrust = (each for each in drawn if each.spacecraft.thrust is not None)
    missions = [ta.example(name).transfer for name in ("mars-with-c3", "cassini-1")]
    missions[1] = replace(missions[1], spacecraft=ta.Spacecraft(mass="5000 kg", isp="310 s"))
    for number, transfer in enumerate([*missions, *itertools.islice(with_thrust, DRAWN)]):
        try:
            solution = ta.solve(transfer, threads=1, time_limit="20 s")
            outcome = f"{solution.status}, off by {_slope_error(solution):.1e}"
        except ta.SolveError as error:
            outcome = str(error)
        print(f"{number}: {outcome}", flush=True)


def outages():
    """A whole solve of the rest must bear an outage 1% shorter than the longest."""
    transfer = ta.read_problem(PSYCHE).transfer
    solution, cold = timed(lambda: ta.solve(transfer, threads=1))
    found, seconds = timed(lambda: solution.margin(points=POINTS, threads=1))
    print(found, f"\n{POINTS} points take as long as {seconds / cold:.1f} cold solves", flush=True)
    # A problem cannot state a first coast that outlasts its leg.
    events_d = [leg.start * solution.problem.scales.time_s / 86400 for leg in solution.flown_legs]
    pairs = [
        (day, longest)
        for day, longest in zip(found.time_d, found.longest_outage_d, strict=True)
        if longest > 0 and not any(day < each < day + longest for each in events_d)
    ]
    for day, longest in pairs[:: len(pairs) // COMPARED][:COMPARED]:
        rest, outcomes = solution.after(f"{day} d").transfer, []
        for outage in (0.99 * longest, 1.02 * longest + 0.05):
            departure = replace(rest.departure, coast_after=f"{outage} d")
            whole = ta.solve(replace(rest, departure=departure), time_limit="10 s", strict=False)
            outcomes.append(f"{outage:.2f} d is {'borne' if whole.verified else 'not borne'}")
        print(f"day {day:.0f}: {longest:.2f} d; {', '.join(outcomes)}", flush=True)


if __name__ == "__main__":
    print(machine())
    for part in sys.argv[1:] or ("dispersions", "sensitivities", "outages"):
        globals()[part]()
