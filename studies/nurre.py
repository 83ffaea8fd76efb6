"""Nurre and Taheri (2024): GTO to the Gateway NRHO, with no eclipse over 90 minutes.

    python studies/nurre.py [seeds] [window] [paper] [reverse] [reach]

Results are saved as they come, in studies/output, and a second run resumes.
"""

import sys
import time

import numpy as np
from keeping import OUTPUT, kept, report
from scipy.integrate import solve_ivp

import thrustarc as ta

ACCELERATIONS = ("1e-4", "1.5e-4")
WINDOW = {"track": "gateway-stand-in", "epoch": {"min": "2026-11-06", "max": "2027-01-05"}}
HEADER = ["Case", "m/s^2", "Seed", "Days", "Longest eclipse, min", "Arrival", "First feasible, s"]


def run(case: str, acceleration: str, seed: int, changes=None, solver=None) -> list[str]:
    changes = {"spacecraft.acceleration": f"{acceleration} m/s^2"} | (changes or {})
    problem = ta.example("gto-to-nrho", changes)

    def solve() -> ta.Solution:
        started, feasible = time.monotonic(), []

        def watch(line: str) -> None:
            if line.startswith("flown") and line.endswith(" d"):
                feasible.append(time.monotonic() - started)

        solution = ta.solve(
            problem.transfer,
            problem.method,
            solver=solver,
            seed=seed,
            time_limit="10 min",
            progress=watch,
            strict=False,
        )
        solution.run.details["first_feasible_s"] = round(feasible[0]) if feasible else None
        return solution

    name = f"nurre-{case.replace(' ', '-').replace(',', '')}-{acceleration}-{seed}"
    solution = kept(name, solve)
    for frame in ("sun-earth", "earth-moon") * (seed == 0):
        solution.plot(OUTPUT / name / f"{frame}.png", frame)
    for view in ("elements", "eclipses") * (seed == 0):
        solution.plot(OUTPUT / name / f"{view}.png", view=view)
    row = [
        case,
        acceleration,
        str(seed),
        f"{solution.duration.m:.2f}" if solution.verified else "none",
        f"{solution.verification.longest_eclipse_min:.1f}",
        str(solution.arrival_epoch)[:16],
        str(solution.run.details["first_feasible_s"]),
        f"{solution.run.wall_s:.0f}",
    ]
    print(*row, sep=" | ", flush=True)
    return row


def seeds() -> list[list[str]]:
    return [run("fixed date", a, seed) for seed in range(5) for a in ACCELERATIONS]


def window() -> list[list[str]]:
    return [run("window", a, 0, {"arrival": WINDOW}) for a in ACCELERATIONS]


def paper() -> list[list[str]]:
    """Constant gains, in both forms of the matrix."""
    return [
        run(
            f"constant gains, {form}",
            a,
            0,
            {"method.stages": 1, "method.gain_matrix": form, "method.rounds": 1},
        )
        for form in ("correlation", "eigen")
        for a in ACCELERATIONS
    ]


def reverse() -> list[list[str]]:
    table = ta.example("gto-to-nrho").transfer.to_table()
    return [
        run("reverse", "1e-4", 0, {"departure": table["arrival"], "arrival": table["departure"]})
    ]


def reach() -> list[list[str]]:
    """How high thrust along the path gets in the paper's 321.17 days, by SciPy alone."""
    gm, perigee, apogee = 398600.4418, 6728.137, 40278.137

    def rate(_, state):
        position, velocity = state[:2], state[2:]
        pull = -gm * position / np.linalg.norm(position) ** 3
        return [*velocity, *(pull + 1e-7 * velocity / np.linalg.norm(velocity))]

    start = [perigee, 0, 0, np.sqrt(2 * gm * apogee / perigee / (perigee + apogee))]
    x, y, vx, vy = solve_ivp(rate, (0, 321.17 * 86400), start, "DOP853", rtol=1e-9).y[:, -1]
    axis = 1 / (2 / np.hypot(x, y) - (vx**2 + vy**2) / gm)
    e = np.sqrt(1 - (x * vy - y * vx) ** 2 / (gm * axis))
    print(f"With no eclipses, the apogee is {axis * (1 + e):,.0f} km from the Earth's centre.")
    return []


if __name__ == "__main__":
    parts = {part.__name__: part for part in (seeds, window, paper, reverse, reach)}
    for name in sys.argv[1:] or parts:
        if rows := parts[name]():
            report(f"nurre-{name}", [*HEADER, "Whole solve, s"], rows)
