"""Zhang et al. (2015), Tables 2 and 3: GTO to an L1 halo, from 10 N down to 0.3 N.

Each row is solved from nothing, on one core. Name `time` or `fuel` to run one table alone.
"""

from matplotlib.figure import Figure
from study import Study, run_parts

import thrustarc as ta
from thrustarc.drawing.overview import draw_scene
from thrustarc.results.output.plots.scene import scene_of

STUDY = Study(__file__)
# Thrust in N: the paper's least time in days.
TABLE_2 = {
    10: 7.8549, 9: 8.6861, 8: 9.6522, 7: 10.8133, 6: 12.6278, 5: 12.9634, 4: 16.0510, 3: 21.1363,
    2: 29.1512, 1: 56.2458, 0.9: 59.8376, 0.8: 64.6165, 0.7: 80.2242, 0.6: 87.6674,
    0.5: 112.0327, 0.4: 138.4519, 0.3: 171.6254,
}  # fmt: skip
# Thrust in N: the duration in days, and the paper's final mass ratio. It found none at 0.3 N,
# which is given the same multiple of its least time as 0.6 N.
TABLE_3 = {
    10: (8.6404, 0.9105), 9: (9.5548, 0.9103), 8: (10.6174, 0.9090), 7: (11.8946, 0.9072),
    6: (15.1533, 0.9092), 5: (16.8524, 0.9053), 4: (20.8663, 0.9015), 3: (27.4773, 0.9088),
    2: (37.8965, 0.9146), 1: (84.3688, 0.9131), 0.8: (113.0789, 0.9174), 0.6: (140.2678, 0.9150),
    0.3: (274.6, None),
}  # fmt: skip
DRAWN = (10, 2, 1, 0.6)


def cells(objective, thrust, solution):
    days, ratio = solution.duration.m_as("d"), solution.final_mass.m_as("kg") / 1500
    if objective == "time":
        paper, ours, meets = f"{TABLE_2[thrust]:.4f}", days, round(days, 4) <= TABLE_2[thrust]
    else:
        published = TABLE_3[thrust][1]
        paper, ours = "none" if published is None else f"{published:.4f}", ratio
        meets = round(ratio, 4) >= (published or 0)
    return [
        f"{thrust}",
        paper,
        f"{ours:.4f}",
        "yes" if meets and solution.status == "solved" else f"no ({solution.status})",
        f"{solution.run.details.get('revolutions')}",
        f"{ratio:.4f}" if objective == "time" else f"{len(solution.thrust_arcs)}",
        f"{solution.run.wall_s:.0f}",
    ]


def draw(objective, solutions):
    figure = Figure(figsize=(16, 11), layout="constrained")
    columns = figure.subplots(3, 4, height_ratios=[2, 2, 1]).T
    for thrust, (rotating, inertial, history) in zip(DRAWN, columns, strict=True):
        solution = solutions[thrust]
        draw_scene(rotating, scene_of(solution))
        draw_scene(inertial, scene_of(solution, "inertial"))
        point = solution.at(solution.duration * [i / 4000 for i in range(4001)])
        history.plot(point.time.m_as("d"), point.throttle, lw=0.5, label="throttle")
        history.plot(point.time.m_as("d"), point.mass.m_as("kg") / 1500, label="mass ratio")
        rotating.set_title(f"Least {objective} at {thrust} N")
        history.set(xlabel="time [d]", ylim=(-0.05, 1.05))
    history.legend(loc="lower right")
    figure.savefig(STUDY.folder / f"zhang-{objective}.png", dpi=80)

    figure = Figure(figsize=(9, 3.5), layout="constrained")
    left, right = figure.subplots(1, 2)
    left.loglog(list(solutions), [s.duration.m_as("d") for s in solutions.values()], "o-")
    right.semilogx(
        list(solutions), [s.final_mass.m_as("kg") / 1500 for s in solutions.values()], "o-"
    )
    left.set(xlabel="thrust [N]", ylabel="duration [d]")
    right.set(xlabel="thrust [N]", ylabel="final mass ratio")
    figure.savefig(STUDY.folder / f"zhang-{objective}-trend.png", dpi=100)


def table(objective, cases, unit, extra):
    problem = ta.example("gto-to-halo-fastest", {"method.name": "indirect"})
    changes = [{"spacecraft.thrust": f"{thrust} N", **more} for thrust, more in cases.items()]
    found = STUDY.sweep(f"zhang-{objective}", problem, cases=changes)
    solutions = {thrust: case.solution for thrust, case in zip(cases, found, strict=True)}
    header = ["Thrust, N", f"Paper, {unit}", f"Ours, {unit}", "Met", "Revolutions", extra]
    rows = [cells(objective, *pair) for pair in solutions.items()]
    STUDY.report(f"zhang-{objective}", [*header, "Solve, s"], rows)
    draw(objective, solutions)


def time():
    table("time", {thrust: {} for thrust in TABLE_2}, "d", "Mass ratio")


def fuel():
    cases = {n: {"objective": "fuel", "duration": f"{days} d"} for n, (days, _) in TABLE_3.items()}
    table("fuel", cases, "mass ratio", "Thrust arcs")


if __name__ == "__main__":
    run_parts(time, fuel)
