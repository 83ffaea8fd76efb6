"""Every reference problem by the default method, and two of them by each method in turn.

    python studies/references.py [auto] [methods] [seeds] [eclipses]

Results are saved as they come, in studies/output, and a second run of the same code resumes.
"""

from study import Study, run_parts

import thrustarc as ta

STUDY = Study(__file__)
# The figure that each is judged by, its unit and its reference.
REFERENCES = {
    "halo-to-halo": ("propellant", "kg", 35.34),
    "earth-mars": ("final_mass", "kg", 603.940),
    "earth-dionysus": ("final_mass", "kg", 2718.33),
    "gto-to-geo": ("duration", "h", 141.227),
    "gto-to-halo": ("propellant", "kg", 134.4),
    "gto-to-halo-fastest": ("duration", "d", 7.8549),
    "dro-to-dro": ("delta_v", "m/s", 147.326),
    "vertical-to-planar": ("delta_v", "m/s", 72.257),
    "spiral": ("delta_v", "m/s", 2687.6),
}


def solved(label: str, name: str, method=None, guess=None) -> ta.Solution:
    transfer = ta.example(name).transfer
    (solution,) = STUDY.solutions(
        f"references-{label}-{name}",
        lambda: [ta.solve(transfer, method, guess=guess, time_limit="10 min", strict=False)],
    )
    print(solution, flush=True)
    return solution


def auto() -> None:
    rows = []
    for name, (figure, unit, reference) in REFERENCES.items():
        solution = solved("auto", name)
        ours = f"{getattr(solution, figure).m_as(unit):.7g}" if solution.verified else "none"
        chain = ", ".join(link.split(":")[0].split()[0] for link in solution.run.details["tried"])
        judged = f"{figure.replace('_', ' ')}, {unit}"
        rows.append([name, judged, str(reference), ours, chain, f"{solution.run.wall_s:.0f}"])
    STUDY.report(
        "references-auto", ["Problem", "Figure", "Reference", "Ours", "Steps", "Seconds"], rows
    )


def methods() -> None:
    names = ("indirect", "impulsive", "lambert", "collocation")
    rows = []
    for name in ("earth-mars", "halo-to-halo"):
        found = STUDY.sweep(
            f"references-methods-{name}", ta.example(name).transfer, {"method": names}
        )
        rows.append([name, *(f"{case.summary['propellant_kg']:.3f}" for case in found)])
    STUDY.report("references-methods", ["Propellant, kg", *names], rows)


def seeds() -> None:
    """Shooting alone."""
    rows = []
    for name in ("halo-to-halo", "gto-to-halo"):
        found = STUDY.sweep(
            f"references-seeds-{name}", name, {"seed": range(10), "method": ["indirect"]}
        )
        masses = [case.summary["propellant_kg"] for case in found if case.verified]
        rows.append([name, f"{len(masses)} of 10", f"{min(masses):.3f} to {max(masses):.3f}"])
    STUDY.report("references-seeds", ["Problem", "Verified", "Propellant, kg"], rows)


def eclipses() -> None:
    name = "gto-to-geo-eclipses"
    guided = solved("q-law", name, ta.Lyapunov(function="q-law", stages=1))
    collocated = solved("collocation", name, "collocation", guided)
    rows = [
        [
            solution.run.method,
            f"{solution.duration.m:.3f}",
            f"{solution.propellant.m:.2f}",
            str(len(solution.eclipses)),
            str(solution.status),
            f"{solution.run.wall_s:.0f}",
        ]
        for solution in (guided, collocated, solved("auto", name))
    ]
    header = ["Method", "Days", "Propellant, kg", "Eclipses", "Status", "Seconds"]
    STUDY.report("references-eclipses", header, rows)


if __name__ == "__main__":
    run_parts(auto, methods, seeds, eclipses)
