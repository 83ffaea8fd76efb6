"""The search for sequences, targets and tours, each from a cold start.

    python benchmarks/choices.py [listed | sequences | history | catalogue | growth | debris] ...

Each solve has one thread, but for the targets that `catalogue` solves one by one.
"""

import csv
import itertools
import math
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
from timing import machine, peak_memory_mb

import thrustarc as ta

HERE = Path(__file__).parent
ASTEROIDS = HERE.parent / "studies/gtoc4-asteroids.csv"
SEEDS, COMPARED = 5, 100


def read(name, overrides=None):
    return ta.read_problem(HERE / "problems" / f"{name}.toml", overrides).transfer


def shown(solution):
    mass = "" if solution.propellant is None else f", {solution.final_mass.m:.2f} kg left"
    bodies = ", ".join(event.body for event in solution.events)
    return (
        f"{bodies}: {solution.delta_v.m:.1f} m/s{mass}, {solution.status}, "
        f"exact: {solution.exact}, {solution.run.wall_s:.0f} s"
    )


def solve(transfer, **options):
    return ta.solve(transfer, threads=1, strict=False, **options)


def listed():
    psyche = ta.read_problem(HERE.parent / "tests/edge_cases/psyche.toml").transfer
    for transfer in (psyche, read("cassini-free-legs"), read("veega")):
        for seed in range(SEEDS):
            print(seed, shown(solve(transfer, seed=seed)), flush=True)


def sequences():
    for transfer in (ta.example("to-jupiter").transfer, read("to-saturn")):
        print(shown(solve(transfer)), f"{peak_memory_mb():.0f} MB", flush=True)


def history():
    for name in ("galileo", "juno", "voyager-2"):
        print(name, shown(solve(read(name))), flush=True)


def asteroids():
    with ASTEROIDS.open() as stream:
        return list(csv.DictReader(stream))


def written(rows, folder):
    with (file := Path(folder) / "asteroids.csv").open("w") as stream:
        writer = csv.DictWriter(stream, rows[0])
        writer.writeheader()
        writer.writerows(rows)
    return str(file)


def catalogue():
    """The ranking of a hundred near asteroids, against the solving of each by itself."""
    near = [row for row in asteroids() if float(row["a"]) < 1.5 and float(row["i"]) < 10]
    rows = np.random.default_rng(0).choice(near, COMPARED, replace=False).tolist()
    with tempfile.TemporaryDirectory() as folder:
        transfer = read("which-asteroid", {"arrival.orbit": written(rows, folder)})
        first_ten = [row.bodies[-1] for row in ta.solve_all(transfer)[0].choices[:10]]
        names = [row["full_name"] for row in rows]
        each = ta.Sweep(transfer, {"arrival.object": names}, figures=False, time_limit="30 s")
        cases = list(each.run(Path(folder) / "each"))
        found = [case.solution for case in cases if case.is_answer]
        found.sort(key=lambda solution: solution.propellant)
        seconds = np.mean([case.solution.run.wall_s for case in cases if case.solution])
        best = {solution.events[-1].body: solution.propellant.m for solution in found[:5]}
    for name, propellant in best.items():
        place = first_ten.index(name) + 1 if name in first_ten else "over 10"
        print(f"{name}: {propellant:.2f} kg by itself; ranked {place}")
    whole = solve(read("which-asteroid"))
    share = whole.run.wall_s / (seconds * len(asteroids()))
    print(f"{len(found)} of {COMPARED} are reached, in a mean of {seconds:.1f} s each")
    print(shown(whole), f"which is 1/{1 / share:.0f} of the time of solving each", flush=True)


def growth():
    """The catalogue, and ten copies of it with their angles drawn anew."""
    random, rows = np.random.default_rng(0), []
    for copy, row in itertools.product(range(10), asteroids()):
        angles = dict(zip(("om", "w", "ma"), random.uniform(0, 360, 3), strict=True))
        rows.append(row | angles | {"full_name": f"{row['full_name']}-{copy}"})
    with tempfile.TemporaryDirectory() as folder:
        large = read("which-asteroid", {"arrival.orbit": written(rows, folder)})
        times = [solve(each).run.wall_s for each in (read("which-asteroid"), large)]
    print(f"ten times the objects take {times[1] / times[0]:.1f} times as long")
    print(f"{peak_memory_mb():.0f} MB at most", flush=True)


def made_up_debris(folder, count=40):
    """A TLE file of objects near sun-synchronous orbits; and their sizes and poles."""
    from sgp4.api import WGS72, Satrec
    from sgp4.exporter import export_tle

    random, lines, orbits = np.random.default_rng(1), [], []
    for number in range(1, count + 1):
        a, e = 6378.135 + random.uniform(650, 900), random.uniform(0, 0.006)
        argp, i = random.uniform(0, 6.28), math.radians(random.uniform(97, 99.5))
        anomaly, node = random.uniform(0, 6.28), math.radians(random.uniform(0, 120))
        satellite, motion = Satrec(), 60 * math.sqrt(398600.8 / a**3)
        satellite.sgp4init(
            WGS72, "i", 90000 + number, 28125.0, 1e-5, 0, 0, e, argp, i, anomaly, motion, node
        )
        satellite.classification, satellite.intldesg = "U", "99001A"
        lines += [f"DEBRIS {number}", *export_tle(satellite)]
        pole = math.sin(i) * math.sin(node), -math.sin(i) * math.cos(node), math.cos(i)
        orbits.append([math.log(a) / 2, *pole])
    (file := Path(folder) / "debris.tle").write_text("\n".join(lines) + "\n")
    return file, np.array(orbits)


def order_without_j2(orbits, count):
    """The cheapest chain if no plane ever moved. A leg costs its change of size and of plane."""
    costs = np.linalg.norm(orbits[:, None] - orbits, axis=2)
    chains = [(0.0, (first,)) for first in range(len(orbits))]
    for _ in range(count - 1):
        longer = (
            (cost + costs[chain[-1], last], (*chain, last))
            for cost, chain in chains
            for last in range(len(orbits))
            if last not in chain
        )
        chains = sorted(longer)[:20_000]
    return chains[0][1]


def debris():
    """The rival's order ignores J2. Its dates and impulses are then optimized with it, as ours."""
    with tempfile.TemporaryDirectory() as folder:
        file, orbits = made_up_debris(folder)
        stop = ta.Orbit(file, object="any", event="stop", stay={"min": "2 d"})
        tour = ta.Transfer(
            dynamics=ta.TwoBody("Earth", j2=True),
            spacecraft=ta.Spacecraft(mass="1000 kg", isp="300 s"),
            departure=ta.Orbit(file, object="any", epoch="2027-01-02"),
            via=[replace(stop, repeat=3)],
            arrival=ta.Orbit(file, object="any"),
            duration={"max": "150 d"},
        )
        print("with J2:", shown(solve(tour)), flush=True)
        first, *between, last = (90001 + each for each in order_without_j2(orbits, 5))
        rival = replace(
            tour,
            departure=replace(tour.departure, object=first),
            via=[replace(stop, object=number) for number in between],
            arrival=replace(tour.arrival, object=last),
        )
        print("without:", shown(solve(rival)), flush=True)


if __name__ == "__main__":
    print(machine())
    parts = {f.__name__: f for f in (listed, sequences, history, catalogue, growth, debris)}
    for part in sys.argv[1:] or parts:
        started = time.perf_counter()
        parts[part]()
        print(f"{part}: {time.perf_counter() - started:.0f} s in all", flush=True)
