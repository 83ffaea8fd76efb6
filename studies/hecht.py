"""Hecht and Botta (2023): the extremals of Tables 3 and 5, and the success of their search.

The paper runs 100 trials of its swarm. This runs `TRIALS`, each to the paper's own stopping rule or
the time limit of a study. Name `tables` or `swarms` for one part.
"""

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
TRIALS = 20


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
                    nearest.second_order().verdict,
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
            "Second order",
            "Initial co-states",
        ],
        rows,
    )
    figure.savefig(STUDY.folder / "hecht-tables.png", dpi=80)


def swarms():
    rows = []
    for name in PUBLISHED_KG:
        changes = {"method.name": "indirect", "method.search": "hecht-botta"}
        seeds = {"seed": range(TRIALS)}
        for case in STUDY.sweep(f"hecht-{name}", ta.example(name, changes), seeds, figures=False):
            run, details = case.summary, case.summary["details"]
            kg = f"{run['propellant_kg']:.2f}" if run["status"] == "solved" else "none"
            swarm = f"{details['swarm_cost']:.3g}", f"{details['swarm_flights']:,}"
            rows.append([name, str(run["seed"]), kg, *swarm, f"{run['wall_s']:.0f}"])
    header = ["Problem", "Seed", "Extremal, kg", "Swarm's cost", "Flights", "Time, s"]
    STUDY.report("hecht-swarms", header, rows)


if __name__ == "__main__":
    run_parts(tables, swarms)
