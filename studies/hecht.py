"""Hecht and Botta (2023): the extremals of Tables 3 and 5, and success against swarm size.

The paper runs 100 trials at each of eight sizes, for up to 30 minutes on 32 cores. This runs
`TRIALS` at each of `SIZES`, for up to `TRIAL_LIMIT` on one. Name `tables` or `swarms` for one part.
"""

import numpy as np
from matplotlib.figure import Figure
from study import Study, run_parts

import thrustarc as ta
from thrustarc.drawing.overview import draw_scene
from thrustarc.results.output.plots.scene import scene_of

STUDY = Study(__file__)
PUBLISHED_KG = {
    "gto-to-halo": {"A": 140.0, "B": 134.4, "C": 139.1, "D": 153.5, "E": 178.5, "F": 219.7},
    "halo-to-halo": {"alpha": 35.34, "beta": 81.28, "gamma": 61.27},
}
SIZES, TRIALS, TRIAL_LIMIT = (50, 250), 4, "20 s"


def papers_method(transfer, particles, time_limit):
    """One swarm in Cartesian co-states within the paper's bounds, then its 25 homotopy steps."""
    bounds = np.array([[40, 2, 2], [100, 10, 10]]) / transfer.scaled.consumption
    method = ta.Indirect(rounds=1, coordinates="cartesian", swarm_bounds=bounds, homotopy_steps=25)
    return method, ta.ParticleSwarm(particles=particles, time_limit=time_limit)


def extremals(name):
    # The paper's F passes below the Earth's surface, so here the bodies are points.
    transfer = ta.example(name, {"dynamics.radii": [0, 0, "km"]}).transfer
    return STUDY.solutions(f"extremals-{name}", lambda: ta.solve_all(transfer))


def tables():
    rows, figure = [], Figure(figsize=(13, 11), layout="constrained")
    panels = iter(figure.subplots(3, 3).flat)
    for name, published in PUBLISHED_KG.items():
        found = extremals(name)
        for label, kg in published.items():
            nearest = min(
                found, key=lambda solution, kg=kg: abs(solution.propellant.m_as("kg") - kg)
            )
            costate = nearest.at("0 d").costate * nearest.transfer.scaled.consumption
            ours = f"{nearest.propellant.m_as('kg'):.3f}"
            rows.append(
                [
                    name,
                    label,
                    f"{kg}",
                    ours,
                    f"{nearest.verification.lowest_altitude_km:.0f}",
                    ", ".join(f"{x:.5g}" for x in costate),
                ]
            )
            draw_scene(axes := next(panels), scene_of(nearest))
            axes.set_title(f"{label}: {ours} kg")
    STUDY.report(
        "hecht-tables",
        [
            "Problem",
            "Extremal",
            "Paper, kg",
            "Ours, kg",
            "Nearest to a centre, km",
            "Initial co-states",
        ],
        rows,
    )
    figure.savefig(STUDY.folder / "hecht-tables.png", dpi=80)


def swarms():
    rows = []
    for name, published in PUBLISHED_KG.items():
        transfer, searches = ta.example(name).transfer, {}
        for particles in SIZES:
            method, swarm = papers_method(transfer, particles, TRIAL_LIMIT)
            searches[f"paper's swarm of {particles}"] = {"method": method, "solver": swarm}
        searches["default search"] = {"method": "indirect"}
        seeds = {"seed": range(TRIALS)}
        found = STUDY.sweep(
            f"hecht-{name}", transfer, seeds, cases=searches.values(), figures=False
        )
        for place, search in enumerate(searches):
            runs = [case.summary for case in found[place * TRIALS : (place + 1) * TRIALS]]
            solved = [run["propellant_kg"] for run in runs if run["status"] == "solved"]
            best = sum(kg < min(published.values()) + 0.05 for kg in solved)
            seconds = np.mean([run["wall_s"] for run in runs])
            rows.append([name, search, f"{len(solved)} of {TRIALS}", f"{best}", f"{seconds:.0f}"])
    STUDY.report(
        "hecht-swarms", ["Problem", "Search", "Any extremal", "The best", "Mean time, s"], rows
    )


if __name__ == "__main__":
    run_parts(tables, swarms)
