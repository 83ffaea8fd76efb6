"""The HTML report of a solution: one file that needs no network."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import tomli_w

from ...events import asymptote_table, event_table
from ...margins import Study
from ...result import Result
from ...verification.measurements import THRUST_TOLERANCE
from .. import pages
from ..caveats import why_inexact
from ..summary import CUT_SHORT, formatted_figures, headline, sensitivity_lines


def write_report(solution: Result, file: Path, studies: Sequence[Study] = ()) -> None:
    file.write_text(pages.page(headline(solution), sections(solution, studies)), encoding="utf-8")


def sections(solution: Result, studies: Sequence[Study] = ()) -> list[str]:
    from . import charts

    failures = "; ".join(solution.verification.failures)
    inexact = why_inexact(solution)
    banner = f"NOT VERIFIED: {failures}" if failures else f"NOT EXACT: {inexact}"
    banner = f"ESTIMATE, NOT VERIFIED: {inexact}" if solution.is_estimate else banner
    is_flown = not solution.is_estimate
    tables = filter(None, (table(solution.events) for table in (event_table, asymptote_table)))
    bodies = {
        "Events": solution.transfer.is_mission
        and "".join(pages.grid(headings, rows) for headings, *rows in tables),
        "Path": charts.path_chart(solution),
        **charts.centre_charts(solution),
        "Thrust and mass": charts.control_chart(solution),
        "Orbital elements" if is_flown else "Mean elements": charts.element_chart(solution),
        "Eclipses": is_flown and solution.transfer.eclipses and charts.eclipse_chart(solution),
        "Margins": solution.verified and _margins(solution, studies),
        "Verification": is_flown and _verification(solution),
        "Problem": pages.element("pre", tomli_w.dumps(solution.transfer.to_table())),
    }
    return [
        pages.element("p", banner, 'class="warning"') if failures or inexact else "",
        pages.element("p", CUT_SHORT, 'class="warning"') if solution.run.cut_short else "",
        pages.facts(
            {
                k: v
                for k, v in formatted_figures(solution).items()
                if k not in ("not exact", "sensitivity")
            }
        ),
        charts.library(),
        *(pages.element("h2", title) + str(body) for title, body in bodies.items() if body),
    ]


def _margins(solution: Result, studies: Sequence[Study]) -> str:
    """The sensitivities, and the latest study of each kind."""
    parts = []
    if slopes := sensitivity_lines(solution):
        parts += [
            pages.element("h3", "What the objective gains or loses by each key"),
            pages.facts(slopes),
        ]
    for study in {each.stem: each for each in studies}.values():
        parts += [pages.element("h3", study.title), pages.facts(study.facts())]
        parts.append(pages.picture(study.plot, study.title))
    if solution.problem.propulsion.is_limited and not studies:
        advice = "thrustarc margin and thrustarc disperse add missed thrust and dispersions here."
        parts.append(pages.element("p", advice))
    return "".join(parts)


def _verification(solution: Result) -> str:
    checked, eclipses = solution.verification, solution.transfer.eclipses
    longest = None if eclipses is None or eclipses.longest is None else eclipses.longest.m_as("min")
    has_limit = checked.peak_throttle > 0 and solution.problem.propulsion.is_limited
    figures = {
        "position miss [km]": (checked.position_miss_km, checked.position_tolerance_km),
        "velocity miss [m/s]": (checked.velocity_miss_m_s, checked.velocity_tolerance_m_s),
        "miss in the orbit's elements": (checked.orbit_miss, checked.orbit_tolerance),
        "thrust over its limit, as a share of it": (
            max(checked.peak_throttle - 1, 0) if has_limit else None,
            THRUST_TOLERANCE,
        ),
        "lowest altitude [km]": (checked.lowest_altitude_km, None),
        "longest eclipse [min]": (checked.longest_eclipse_min, longest),
    }
    rows = [
        [label, f"{measured:.5g}", "" if allowed is None else f"{allowed:.5g}"]
        for label, (measured, allowed) in figures.items()
        if measured is not None
    ]
    flown = f"{checked.integrator} flew the stored controls again, in {checked.flights}."
    return pages.element("p", flown) + pages.grid(["Check", "Measured", "Most allowed"], rows)
