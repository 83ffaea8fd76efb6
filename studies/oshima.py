"""Oshima (2023): four transfers by regularized impulses, and by a mass leak of 1e-4 and 1e-6."""

import numpy as np
from matplotlib.figure import Figure
from study import Study

import thrustarc as ta

STUDY = Study(__file__)
# Example, changes to it, and the paper's delta-v in m/s.
CASES = {
    "3-dros": ("dro-to-dro", {}, 147.326),
    "9-dros": ("dro-to-dro", {"revolutions": 9, "method.nodes": 300}, 138.850),
    "lyapunov-100": ("vertical-to-planar", {"method.nodes": 100}, 72.322),
    "lyapunov-200": ("vertical-to-planar", {}, 72.257),
}
FORMS = {"regularized": None, "leak-1e-4": 1e-4, "leak-1e-6": 1e-6}


def solve(case):
    # A leak lets true thrust pass its limit, which verification then reports.
    forms = [{} if leak is None else {"method.mass_leak": leak} for leak in FORMS.values()]
    found = STUDY.sweep(f"oshima-{case}", ta.example(*CASES[case][:2]), cases=forms)
    return {form: each.solution for form, each in zip(FORMS, found, strict=True)}


def draw(solutions):
    figure = Figure(figsize=(15, 7), layout="constrained")
    for (case, forms), (upper, lower) in zip(
        solutions.items(), figure.subplots(2, 4).T, strict=True
    ):
        for (form, solution), marker in zip(forms.items(), "*o^", strict=True):
            days = [impulse.time.m_as("d") for impulse in solution.impulses]
            sizes = [np.linalg.norm(impulse.delta_v.m_as("m/s")) for impulse in solution.impulses]
            upper.semilogy(days, sizes, marker, ms=3, label=form)
            lower.plot(solution.run.wall_s, solution.delta_v.m_as("m/s"), marker, ms=10)
        lower.axhline(CASES[case][2], color="0.5", ls="--", label="paper, regularized")
        upper.set(title=case, xlabel="time [d]", ylabel="impulse [m/s]")
        longest = max(solution.run.wall_s for solution in forms.values())
        lower.set(xlabel="whole search [s]", ylabel="delta-v [m/s]", xlim=(0, 1.1 * longest))
    upper.legend()
    lower.legend()
    figure.savefig(STUDY.folder / "oshima.png", dpi=90)


if __name__ == "__main__":
    solutions = {case: solve(case) for case in CASES}
    rows = [
        [
            case,
            form,
            f"{CASES[case][2]:.3f}" if FORMS[form] is None else "",
            f"{solution.delta_v.m_as('m/s'):.3f}",
            f"{solution.run.details['largest_coast_impulse_m_s']:.0e}"
            if FORMS[form] is None
            else "",
            f"{solution.verification.peak_throttle - 1:.0e}",
            solution.status,
            f"{solution.run.wall_s:.0f}",
        ]
        for case, forms in solutions.items()
        for form, solution in forms.items()
    ]
    header = ["Case", "Form", "Paper, m/s", "Ours, m/s", "Coast impulse, m/s", "Thrust / limit - 1"]
    STUDY.report("oshima", [*header, "Status", "Time, s"], rows)
    draw(solutions)
