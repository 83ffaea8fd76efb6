"""Banded Newton against dense BFGS, and the cost of an iteration up to 61,000 segments.

python benchmarks/lambert.py [--minutes 10]
"""

import argparse
import tracemalloc
from dataclasses import replace

from timing import machine, median_times

import thrustarc as ta
from thrustarc.solvers import Budget
from thrustarc.solvers.chain_newton import minimize
from thrustarc.transcriptions.guesses import first_guesses
from thrustarc.transcriptions.lambert.cost import ImpulseCost
from thrustarc.transcriptions.lambert.layout import Layout

SAME_COST = 1e-5


def spiral(turns: int):
    """The least-energy spiral from its first guess, with 24 segments a turn."""
    duration = f"{26.977 * turns / 256} d"
    problem = ta.example("spiral", {"revolutions": turns, "duration": duration}).transfer.scaled
    path = Layout(problem, None, "anomaly", "auto", False).lay(
        next(first_guesses(problem)), 24 * turns - 1
    )
    chain = path.mesh.chain(path.x, ImpulseCost.of_energy(path.values), 1e-6, True)
    # Both solvers get the ends' phases fixed, so that they seek the same minimum.
    chain.lower[-2:] = chain.upper[-2:] = path.x[-2:]
    return chain


class Race(Budget):
    """Stops a solver at the time limit, or once it has met `goal`."""

    def __init__(self, chain, goal: float, seconds: float) -> None:
        super().__init__(seconds)
        self.least, self._goal, self._chain = float("inf"), goal, chain

    def at(self, x):
        links = self._chain.at(x)
        self.least = min(self.least, self._chain.total(links))
        return links

    @property
    def spent(self) -> bool:
        return self.least <= self._goal or super().spent


def against_bfgs(minutes: float) -> None:
    print("| Segments | Newton | Iterations | BFGS | Iterations | Ratio |\n" + "| --- " * 6 + "|")
    for turns in (4, 8, 16, 32, 48, 64, 96, 128):
        chain = spiral(turns)
        goal = ta.Newton().minimize(chain).cost * (1 + SAME_COST)
        results = []
        for solver in (ta.Newton(), ta.Bfgs()):
            race = Race(chain, goal, 60 * minutes)
            found = solver.minimize(replace(chain, at=race.at), race)
            results.append((race.elapsed, found.iterations, race.least <= goal))
        (fast, few, _), (slow, many, finished) = results
        ratio = f"{slow / fast:,.0f}" if finished else "BFGS did not finish"
        print(
            f"| {24 * turns - 1:,} | {fast:.3f} s | {few} | {slow:.1f} s | {many:,} | {ratio} |",
            flush=True,
        )
        if not finished:
            return


def scaling() -> None:
    print("\n| Segments | Time for each segment and iteration | Memory for each segment |")
    print("| --- " * 3 + "|")
    chains = {24 * turns - 1: spiral(turns) for turns in (64, 256, 1024, 2560)}
    sides = {size: lambda c=chain: minimize(c, 3, None) for size, chain in chains.items()}
    for size, seconds in median_times(sides, 3).items():
        tracemalloc.start()
        iterations = sides[size]().iterations
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        each = 1e6 * seconds / size / iterations
        print(f"| {size:,} | {each:.1f} us | {peak / size / 1e3:.1f} kB |")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=10, help="BFGS's limit at each size")
    print(machine())
    scaling()
    print()
    against_bfgs(parser.parse_args().minutes)
