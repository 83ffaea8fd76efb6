"""After Ottesen and Russell (2021): solvers, kinds of arc, and scaling with the revolutions.

    python studies/ottesen.py

Results are saved as they come, in studies/output, and a second run resumes.
"""

import numpy as np
from keeping import OUTPUT, kept, report
from matplotlib.figure import Figure

import thrustarc as ta

SOLVERS = (ta.Newton(), ta.Ipopt(), ta.Bfgs(), ta.Lbfgs())
TURNS = (8, 16, 32, 64, 128, 256)


def spiral(name: str, turns: int, objective="energy", solver=None, **options) -> ta.Solution:
    """The example's two orbits, in a duration that suits `turns`, with 24 segments a turn."""
    changes = {
        "revolutions": turns,
        "duration": f"{26.977 * turns / 256} d",
        "objective": objective,
    }
    transfer = ta.example("spiral", changes).transfer
    method = ta.Lambert(segments=24 * turns - 1, **options)
    return solved(f"{name}-{objective}-{turns}", transfer, method, solver, "2 min")


def solved(name, transfer, method, solver=None, limit="10 min") -> ta.Solution:
    return kept(
        f"ottesen-{name}",
        lambda: ta.solve(transfer, method, solver=solver, time_limit=limit, strict=False),
    )


def cells(solution: ta.Solution) -> list[str]:
    details = solution.run.details
    return [
        f"{details['rms_delta_v_m_s']:,.2f}",
        f"{solution.delta_v.m_as('m/s'):,.2f}",
        f"{details['iterations']:,}",
        f"{details['gradient']:.0e}",
        f"{solution.run.wall_s:.1f}",
        str(solution.status),
    ]


COLUMNS = ["RMS x duration, m/s", "Delta-v, m/s", "Iterations", "Gradient", "Seconds", "Status"]


def solvers() -> None:
    rows = [[s.name, *cells(spiral(s.name, 8, solver=s, starts=1))] for s in SOLVERS]
    report("ottesen-solvers", ["Solver", *COLUMNS], rows)


def arcs() -> None:
    rows = [
        [label, *cells(spiral(f"arcs-{kind}", 64, arcs=kind, starts=1))]
        for label, kind in (("Closed form", "auto"), ("Shooting", "shooting"))
    ]
    report("ottesen-arcs", ["Arcs", *COLUMNS], rows)


def scaling() -> None:
    series = {
        "energy, steps in anomaly": [spiral("anomaly", n) for n in TURNS],
        "energy, steps in time": [spiral("time", n, spacing="time") for n in TURNS],
        "fuel, steps in anomaly": [spiral("anomaly", n, "fuel") for n in TURNS],
    }
    rows = [
        [label, str(turns), *cells(solution)]
        for label, solutions in series.items()
        for turns, solution in zip(TURNS, solutions, strict=True)
    ]
    report("ottesen-scaling", ["Case", "Revolutions", *COLUMNS], rows)
    figure = Figure(figsize=(9, 3.8), layout="constrained")
    times, iterations = figure.subplots(1, 2)
    for label, solutions in series.items():
        times.loglog(TURNS, [s.run.wall_s for s in solutions], "o-", label=label)
        iterations.loglog(TURNS, [s.run.details["iterations"] for s in solutions], "o-")
    times.loglog(TURNS, np.array(TURNS) / 50, "--", color="0.5", label="linear")
    for axes, label in ((times, "whole solve [s]"), (iterations, "Newton iterations")):
        axes.set(xlabel="revolutions", ylabel=label)
        axes.set_xticks(TURNS, map(str, TURNS))
        axes.set_xticks([], minor=True)
        axes.grid(alpha=0.25)
    times.legend(frameon=False)
    figure.savefig(OUTPUT / "ottesen-scaling.png", dpi=120)


def eccentric() -> None:
    gto = ta.Elements(
        periapsis_altitude="350 km",
        apoapsis_altitude="35786 km",
        i="28.5 deg",
        raan="0 deg",
        argp="0 deg",
    )
    free = ta.Spacecraft(mass="1000 kg")
    engine = ta.Spacecraft(mass="1000 kg", thrust="0.45 N", isp="2000 s")
    cases = {
        "energy": ("energy", free, False),
        "energy with J2": ("energy", free, True),
        "fuel at 0.45 N": ("fuel", engine, False),
    }
    rows = []
    for label, (objective, spacecraft, j2) in cases.items():
        transfer = ta.Transfer(
            name=f"GTO to GEO in 80 d, {label}",
            dynamics=ta.TwoBody("Earth", j2=j2),
            spacecraft=spacecraft,
            departure=gto,
            arrival=ta.Elements(a="42164 km", e=0, i="0 deg"),
            duration="80 d",
            objective=objective,
        )
        solution = solved(f"gto-{label.replace(' ', '-')}", transfer, ta.Lambert())
        rows.append([label, str(round(solution.run.details["segments"] / 24)), *cells(solution)])
    report("ottesen-gto", ["GTO to GEO", "Revolutions", *COLUMNS], rows)


if __name__ == "__main__":
    # Compiling is left out of the times.
    for kind in ("auto", "shooting"):
        warm = ta.example("spiral", {"revolutions": 24, "duration": "2.53 d"}).transfer
        ta.solve(warm, ta.Lambert(starts=1, arcs=kind))
    for part in (solvers, arcs, scaling, eccentric):
        part()
