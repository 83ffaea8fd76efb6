"""Missions: time to the best known values, beside SciPy's differential evolution.

    python benchmarks/missions.py [EXAMPLE ... | legs]

Each side has one thread, the same compiled models of the legs, and the same local optimizer.
Differential evolution searches all legs at once, with SciPy's defaults. It is restarted until its
best, once optimized, meets the target, or until it has had `PATIENCE` times our time. It stops
there, since it is told the target; we are not, and are timed to the end of verification.
"""

import itertools
import math
import statistics
import sys
import time

import numpy as np
from scipy.optimize import differential_evolution
from timing import machine, peak_memory_mb

import thrustarc as ta
from thrustarc.engine import using_threads
from thrustarc.models.problem.sites import Site
from thrustarc.solvers import Budget
from thrustarc.support.units import SPEED
from thrustarc.transcriptions.mission.optimizing import MissionOptimizer
from thrustarc.transcriptions.mission.search import Route
from thrustarc.transcriptions.mission.search.legs import LegTable
from thrustarc.transcriptions.mission.search.trial import COST, MASS, NODE_SIZE

# The least final mass in kg, near EMTG's; or the most delta-v in m/s, 2% over GTOP's.
TARGETS = {
    "vesta-and-ceres": 804.0,
    "bennu-return": 2172.0,
    "cassini-1": 1.02 * 4930.7,
    "cassini-2": 1.02 * 8383.1,
}
SEEDS, PATIENCE, GENERATIONS = 5, 5, 1000
# What a chain of legs is charged for each that it does not reach.
BROKEN = 1e3


def figure(problem, path):
    if problem.propulsion.is_limited:
        return path.final_mass(problem) * problem.scales.mass_kg
    return 1000 * path.delta_v * problem.scales.of(SPEED)


def meets(problem, value, target):
    return value >= target if problem.propulsion.is_limited else value <= target


def evolved(table, random, budget):
    """The best of one run. Each leg's genes are fractions of all that it may be."""
    chain = [table.between(number, number + 1) for number in range(len(table.sites) - 1)]
    start = np.zeros(NODE_SIZE)
    start[MASS] = table.problem.ends.initial_mass

    def flown(genes):
        nodes, draws, costs = np.tile(start, (len(genes), 1)), [], []
        for legs, own in zip(chain, np.split(genes, len(chain), axis=1), strict=True):
            draws.append(legs.placed(nodes, own.copy()))
            nodes = legs.reached(nodes, draws[-1])
            costs.append(nodes[:, COST])
        return nodes, np.array(draws), np.array(costs)

    def cost(genes):
        costs = flown(genes.T)[2]
        is_sound = np.abs(costs) < BROKEN
        return np.where(is_sound.all(axis=0), costs[-1], BROKEN * (~is_sound).sum(axis=0))

    best = differential_evolution(
        cost,
        [(0, 1 - 1e-12)] * sum(legs.draw_size for legs in chain),
        maxiter=GENERATIONS,
        seed=random,
        polish=False,
        vectorized=True,
        updating="deferred",
        callback=lambda *_, **__: budget.spent,
    )
    ends, draws, _ = flown(best.x[None])
    sites = tuple(range(len(table.sites)))
    return Route(table, sites, start, draws[:, 0], ends[0]) if best.fun < BROKEN else None


def rival(problem, target, seconds):
    """Its time to the target, if it got there; its best figure; and its count of runs."""
    started, budget = time.perf_counter(), Budget(seconds)
    table = LegTable(problem, [Site.of(event) for event in problem.events])
    optimizer, least, best = MissionOptimizer(problem, ta.Ipopt()), math.inf, math.nan
    for run in itertools.count(1):
        found = evolved(table, np.random.default_rng(run), budget)
        if found and (rough := optimizer.rough(found.guess(), Budget())).cost < least:
            attempt = optimizer.finish(rough.legs, Budget())
            if attempt.violation < 1e-7:
                least, best = rough.cost, figure(problem, attempt.trajectory)
        if meets(problem, best, target):
            return time.perf_counter() - started, best, run
        if budget.spent:
            return None, best, run


def compare(name):
    transfer, times = ta.example(name).transfer, []
    for seed in range(SEEDS):
        found = ta.solve(transfer, seed=seed, threads=1, strict=False)
        value = figure(transfer.scaled, found.trajectory)
        is_met = found.exact and meets(transfer.scaled, value, TARGETS[name])
        times.append(found.run.wall_s)
        print(f"{name} {seed}: {value:.2f}, {found.status}, met: {is_met}, {times[-1]:.0f} s")
    ours = statistics.median(times)
    print(f"{name}: {ours:.0f} s, {peak_memory_mb():.0f} MB at most so far", flush=True)
    with using_threads(1):
        theirs, best, runs = rival(transfer.scaled, TARGETS[name], PATIENCE * ours)
    ratio = f"over {PATIENCE}" if theirs is None else f"{theirs / ours:.1f}"
    print(f"{name}: evolution takes {ratio} times as long; {best:.2f} in {runs} runs", flush=True)


def legs():
    """The first legs of one tour."""
    table = ta.example("cassini-2").transfer.to_table()
    ends = [*table["via"], table["arrival"]]
    for count in range(2, len(ends) + 1):
        arrival = {key: ends[count - 1][key] for key in ("body", "leg")}
        tour = ta.Transfer.from_table(table | {"via": ends[: count - 1], "arrival": arrival})
        print(f"{count} legs: {ta.solve(tour, threads=1).run.wall_s:.0f} s", flush=True)


if __name__ == "__main__":
    print(machine())
    for part in sys.argv[1:] or [*TARGETS, "legs"]:
        legs() if part == "legs" else compare(part)
