"""Nurre and Taheri (2024): GTO to the Gateway NRHO, with no eclipse over 90 minutes.

    python studies/nurre.py [optimum] [seeds] [window] [paper] [reverse] [reach]

Results are saved as they come, in studies/output, and a second run of the same code resumes.
"""

import numpy as np
from scipy.integrate import solve_ivp
from study import Study, run_parts

import thrustarc as ta

STUDY = Study(__file__)
ACCELERATIONS = {"spacecraft.acceleration": ["1e-4 m/s^2", "1.5e-4 m/s^2"]}
WINDOW = {"track": "gateway-stand-in", "epoch": {"min": "2026-11-06", "max": "2027-01-05"}}
HEADER = ["Case", "Days", "Longest eclipse, min", "Arrival", "First feasible, s", "Whole solve, s"]


def table(name: str, changes: dict, grid: dict) -> None:
    found, rows = STUDY.sweep(f"nurre-{name}", ta.example("gto-to-nrho", changes), grid), []
    for case in found:
        summary = case.summary
        first = summary["details"]["first_feasible_s"]
        rows.append(
            [
                ", ".join(map(str, case.values.values())),
                f"{summary['duration_d']:.2f}" if case.verified else "none",
                f"{summary['longest_eclipse_min']:.1f}",
                summary["arrival_epoch"][:16],
                "none" if first is None else f"{first:.0f}",
                f"{summary['wall_s']:.0f}",
            ]
        )
    STUDY.report(f"nurre-{name}", HEADER, rows)
    solution, folder = found[0].solution, found.folder
    for frame in ("sun-earth", "earth-moon"):
        solution.plot(folder / f"{frame}.png", frame)
    for view in ("elements", "eclipses"):
        solution.plot(folder / f"{view}.png", view=view)


def optimum() -> None:
    """With no method named. The other parts are guidance, as in the paper."""
    transfer = ta.example("gto-to-nrho").transfer
    runs = [case.summary for case in STUDY.sweep("nurre-optimum", transfer, {"seed": range(3)})]
    keys = ["seed", "status", "exact", "duration_d", "longest_eclipse_min", "wall_s"]
    STUDY.report("nurre-optimum", keys, [[str(run[key]) for key in keys] for run in runs])


def seeds() -> None:
    table("seeds", {}, {"seed": range(3), **ACCELERATIONS})


def window() -> None:
    table("window", {"arrival": WINDOW}, ACCELERATIONS)


def paper() -> None:
    """Constant gains, in both forms of the matrix."""
    forms = {"method.gain_matrix": ["correlation", "eigen"]}
    table("paper", {"method.stages": 1, "method.rounds": 1}, forms | ACCELERATIONS)


def reverse() -> None:
    ends = ta.example("gto-to-nrho").transfer.to_table()
    table("reverse", {"departure": ends["arrival"], "arrival": ends["departure"]}, {"seed": [0]})


def reach() -> None:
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


if __name__ == "__main__":
    run_parts(optimum, seeds, window, paper, reverse, reach)
