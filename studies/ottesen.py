"""After Ottesen and Russell (2021): solvers, kinds of arc, and scaling with the revolutions.

    python studies/ottesen.py [solvers] [arcs] [scaling] [eccentric]

Results are saved as they come, in studies/output, and a second run of the same code resumes.
"""

import numpy as np
from matplotlib.figure import Figure
from study import Study, run_parts

import thrustarc as ta

STUDY = Study(__file__)
SOLVERS = (ta.Newton(), ta.Ipopt(), ta.Bfgs(), ta.Lbfgs())
TURNS = (8, 16, 32, 64, 128, 256)


def spiral(turns: int, objective="energy", **options) -> dict:
    """The example's two orbits, in a duration that suits `turns`, with 24 segments a turn."""
    return {
        "revolutions": turns,
        "duration": f"{26.977 * turns / 256} d",
        "objective": objective,
        "method": ta.Lambert(segments=24 * turns - 1, **options),
    }


def solved(name: str, cases: list[dict], problem="spiral", limit="2 min") -> list[ta.Solution]:
    found = STUDY.sweep(f"ottesen-{name}", problem, cases=cases, time_limit=limit)
    return [case.solution for case in found]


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
    found = solved("solvers", [spiral(8, starts=1) | {"solver": solver} for solver in SOLVERS])
    rows = [[solution.run.solver, *cells(solution)] for solution in found]
    STUDY.report("ottesen-solvers", ["Solver", *COLUMNS], rows)


def arcs() -> None:
    kinds = {"Closed form": "auto", "Shooting": "shooting"}
    found = solved("arcs", [spiral(64, arcs=kind, starts=1) for kind in kinds.values()])
    rows = [[label, *cells(solution)] for label, solution in zip(kinds, found, strict=True)]
    STUDY.report("ottesen-arcs", ["Arcs", *COLUMNS], rows)


def scaling() -> None:
    series = {
        "energy, steps in anomaly": solved("anomaly", [spiral(n) for n in TURNS]),
        "energy, steps in time": solved("time", [spiral(n, spacing="time") for n in TURNS]),
        "fuel, steps in anomaly": solved("fuel", [spiral(n, "fuel") for n in TURNS]),
    }
    rows = [
        [label, str(turns), *cells(solution)]
        for label, solutions in series.items()
        for turns, solution in zip(TURNS, solutions, strict=True)
    ]
    STUDY.report("ottesen-scaling", ["Case", "Revolutions", *COLUMNS], rows)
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
    figure.savefig(STUDY.folder / "ottesen-scaling.png", dpi=120)


def eccentric() -> None:
    gto = ta.Elements(
        periapsis_altitude="350 km",
        apoapsis_altitude="35786 km",
        i="28.5 deg",
        raan="0 deg",
        argp="0 deg",
    )
    transfer = ta.Transfer(
        name="GTO to GEO in 80 d",
        dynamics=ta.TwoBody("Earth"),
        spacecraft=ta.Spacecraft(mass="1000 kg"),
        departure=gto,
        arrival=ta.Elements(a="42164 km", e=0, i="0 deg"),
        duration="80 d",
        objective="energy",
    )
    engine = {"spacecraft.thrust": "0.45 N", "spacecraft.isp": "2000 s"}
    cases = {
        "energy": {},
        "energy with J2": {"dynamics.j2": True},
        "fuel at 0.45 N": {"objective": "fuel", **engine},
    }
    found = solved("gto", list(cases.values()), ta.Problem(transfer, ta.Lambert()), "10 min")
    rows = [
        [label, str(round(solution.run.details["segments"] / 24)), *cells(solution)]
        for label, solution in zip(cases, found, strict=True)
    ]
    STUDY.report("ottesen-gto", ["GTO to GEO", "Revolutions", *COLUMNS], rows)


if __name__ == "__main__":
    # This loads the libraries and the engine, which the times leave out.
    for kind in ("auto", "shooting"):
        warm = ta.example("spiral", {"revolutions": 24, "duration": "2.53 d"}).transfer
        ta.solve(warm, ta.Lambert(starts=1, arcs=kind))
    run_parts(solvers, arcs, scaling, eccentric)
