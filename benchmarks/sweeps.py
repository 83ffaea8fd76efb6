"""How a sweep gains from a second worker, and whether the runner's memory grows with its cases."""

import math
import subprocess
import sys
import tempfile
import time

from timing import children_cpu_seconds, machine, peak_memory_mb

import thrustarc as ta

THRUSTS = {"spacecraft.thrust": {"from": "0.5 N", "to": "0.7 N", "count": 100}}


def run(sweep: ta.Sweep, workers: int) -> float:
    """The peak memory, before removing the folder adds to it."""
    with tempfile.TemporaryDirectory() as folder:
        assert sweep.run(folder, workers=workers).verified
        return peak_memory_mb()


def speed() -> None:
    """Two workers gain only if they get two cores, so the cores that they kept busy are shown."""
    sweep, seconds = ta.Sweep("earth-mars", THRUSTS), []
    run(ta.Sweep("earth-mars", {"seed": [0]}), 1)
    for workers in (1, 2):
        started, used = time.perf_counter(), children_cpu_seconds()
        run(sweep, workers)
        seconds.append(time.perf_counter() - started)
        cores = (children_cpu_seconds() - used) / seconds[-1]
        print(f"{len(sweep)} cases on {workers}: {seconds[-1]:.1f} s, {cores:.2f} cores busy")
    print(f"Two workers gain {seconds[0] / seconds[1]:.2f} times")


def trivial(count: int) -> None:
    """A quarter of a circular orbit, which needs no thrust."""
    coast = ta.Transfer(
        dynamics=ta.TwoBody(gm="1 km^3/s^2"),
        spacecraft=ta.Spacecraft(mass="100 kg", thrust="1 N"),
        departure=ta.State(position=[1, 0, 0, "km"], velocity=[0, 1, 0, "km/s"]),
        arrival=ta.State(position=[0, 1, 0, "km"], velocity=[-1, 0, 0, "km/s"]),
        duration=f"{math.pi / 2} s",
    )
    masses = {"from": "100 kg", "to": "200 kg", "count": count // 100}
    grid = {"spacecraft.mass": masses, "seed": range(100)}
    sweep = ta.Sweep(ta.Problem(coast, ta.Impulsive()), grid, figures=False)
    started = time.perf_counter()
    peak = run(sweep, 2)
    each = 1000 * (time.perf_counter() - started) / count
    print(f"{count:,} trivial cases: runner peaks at {peak:.1f} MB; {each:.0f} ms each")


if __name__ == "__main__":
    if len(sys.argv) > 1:
        trivial(int(sys.argv[1]))
    else:
        print(machine())
        speed()
        # A new process for each size, since a peak never falls.
        for count in (1_000, 10_000):
            sys.stdout.flush()
            subprocess.run([sys.executable, __file__, str(count)], check=True)
