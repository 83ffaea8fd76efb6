"""A solution's main figures, as data and as text."""

from __future__ import annotations

import math
import textwrap
from typing import Any

import numpy as np

from ...drawing.digits import shown
from ..events import asymptote_table, event_table
from ..phases import is_one_plain_phase, phases_of
from ..result import Result
from ..run import status_text
from ..verification.measurements import ESTIMATED
from .caveats import why_inexact
from .data_files import described
from .schema import (
    DATA_FILES,
    FORMAT_OF_ESTIMATES,
    FORMAT_OF_FLOWN,
    FORMAT_OF_MISSIONS,
    FORMAT_OF_PHASES,
    INEXACT_KEYS,
    OPTIONAL_VERIFICATION_KEYS,
    VERIFICATION_KEYS,
)
from .table import is_thinned

CUT_SHORT = "SEARCH CUT SHORT: more time may find a better answer."
_MOST_BURNS_LISTED = 12
# A smaller sensitivity is what the solver leaves of none.
_NO_SLOPE = 1e-6
# So few are plain to see in the table of events.
_MOST_VISITS_UNCOUNTED = 5


def summarize(solution: Result) -> dict[str, Any]:
    run, checked = solution.run, solution.verification
    masses = {"final_mass_kg": solution.final_mass, "propellant_kg": solution.propellant}
    summary = {
        "format": _format(solution),
        "name": solution.transfer.name,
        "status": str(solution.status),
        "verified": solution.verified,
        "message": run.message,
        "objective": solution.problem.objective,
        "objective_value": solution.objective_value,
        "parameters": solution.parameters,
        "method": run.method,
        "solver": run.solver,
        "seed": run.seed,
        "duration_d": solution.duration.m_as("d"),
        **{key: None if mass is None else mass.m_as("kg") for key, mass in masses.items()},
        "delta_v_m_s": solution.delta_v.m_as("m/s"),
        "energy_N2_s": solution.energy.magnitude,
        **{key: epoch and str(epoch) for key, epoch in _epochs(solution).items()},
        "longest_eclipse_min": checked.longest_eclipse_min,
        "thrust_arcs": _arc_count(solution),
        "position_miss_km": checked.position_miss_km + (checked.target_miss_km or 0.0),
        "velocity_miss_m_s": checked.velocity_miss_m_s + (checked.target_miss_m_s or 0.0),
        "wall_s": run.wall_s,
        "integrator": run.integrator,
        "verification": {
            key: getattr(checked, name)
            for key, name in (VERIFICATION_KEYS | OPTIONAL_VERIFICATION_KEYS).items()
        },
        "details": run.details,
        "exact": solution.exact,
        "why_inexact": why_inexact(solution),
        **{key: getattr(checked, name) for key, name in INEXACT_KEYS.items()},
        "warnings": solution.warnings,
        "initial_mass_kg": None
        if solution.initial_mass is None
        else solution.initial_mass.m_as("kg"),
        "revolutions": solution.revolutions,
        DATA_FILES: described(solution.transfer),
        "table_is_thinned": is_thinned(solution.trajectory),
        "burns": _burns(solution),
        "events": [event.as_data() for event in solution.events],
        "cut_short": run.cut_short,
        "has_free_mass": solution.problem.has_free_mass,
        "propellant_by_engine_kg": {
            engine: mass.m_as("kg") for engine, mass in solution.propellant_by_engine.items()
        },
        "visits": solution.visits,
        "phases": [phase.as_data() for phase in phases_of(solution)],
    }
    return dict(_as_json(summary))


def _format(solution: Result) -> int:
    if not is_one_plain_phase(solution.trajectory):
        return FORMAT_OF_PHASES
    if solution.transfer.is_mission:
        return FORMAT_OF_MISSIONS
    return FORMAT_OF_ESTIMATES if solution.is_estimate else FORMAT_OF_FLOWN


def _arc_count(solution: Result) -> int | None:
    return None if solution.is_estimate else len(solution.trajectory.thrust_arcs())


def _burns(solution: Result) -> list[dict[str, Any]] | None:
    """The impulses of an engine with no thrust limit, if they are few."""
    count = np.count_nonzero(solution.trajectory.impulse_sizes)
    if solution.problem.burn_engine.is_limited or not 0 < count <= _MOST_BURNS_LISTED:
        return None
    return [
        {
            "time_d": float(impulse.time.m_as("d")),
            "delta_v_m_s": float(np.linalg.norm(vector := impulse.delta_v.m_as("m/s"))),
            "vector_m_s": vector.tolist(),
        }
        for impulse in solution.impulses
    ]


def _masses(solution: Result) -> dict[str, str]:
    """Each has as many decimals as the propellant, so that they add up."""
    dry, final = solution.transfer.spacecraft.dry_mass, solution.final_mass
    masses, burnt = {}, 0.0
    if solution.propellant is not None:
        by_engine = solution.propellant_by_engine
        parts = {f"  {name}": mass for name, mass in by_engine.items() if len(by_engine) > 1}
        masses = {"propellant": solution.propellant, **parts, "final mass": final}
        burnt = solution.propellant.m_as("kg")
    if dry is not None and final is not None:
        masses["left in tanks"] = final - dry
    return {key: f"{shown(mass.m_as('kg'), 3, beside=burnt)} kg" for key, mass in masses.items()}


def _over_bound(solution: Result) -> str | None:
    if not (solution.verified and (bound := solution.run.details.get("least_delta_v_m_s"))):
        return None
    excess = max(solution.delta_v.m_as("m/s") / bound - 1, 0.0)
    return f"{shown(bound, 3)} m/s with any thrust and time; this is {excess:.2%} more"


def _epochs(solution: Result) -> dict[str, Any]:
    return {"departure_epoch": solution.departure_epoch, "arrival_epoch": solution.arrival_epoch}


def _as_json(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _as_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_as_json(item) for item in value]
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    return value


def headline(solution: Result) -> str:
    verdict = "verified" if solution.exact else "verified, NOT exact"
    verdict = verdict if solution.verified else "NOT verified"
    verdict += ", NOT exact" * solution.is_estimate
    status = status_text(solution.status, solution.run.cut_short)
    return f"{solution.transfer.name or 'Transfer'}: {status}, {verdict}"


def describe(solution: Result) -> str:
    rows = (
        textwrap.fill(text, 100, initial_indent=f"  {key:<14}", subsequent_indent=" " * 16)
        if key in ("not exact", "warning", "sensitivity")
        else f"  {key:<13} {text}"
        for key, text in formatted_figures(solution).items()
    )
    return "\n".join([headline(solution), *rows, *_event_lines(solution)])


def _event_lines(solution: Result) -> list[str]:
    if not solution.transfer.is_mission:
        return []
    events = solution.events
    return _lines(event_table(events)) + _lines(asymptote_table(events))


def _lines(rows: list[list[str]]) -> list[str]:
    """A table in columns, after an empty line."""
    if not rows:
        return []
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["", *("  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)]


def _against(solution: Result, other: dict[str, Any]) -> str:
    """The figures of another solution, each with how much more this one's is."""
    now = {"delta_v_m_s": (solution.delta_v, "m/s"), "duration_d": (solution.duration, "d")}
    now["final_mass_kg"] = solution.final_mass, "kg"
    return ", ".join(
        f"{shown(other[key], 3)} {unit} ({value.m_as(unit) / other[key] - 1:+.2%})"
        for key, (value, unit) in now.items()
        if other.get(key)
    )


def _changes(solution: Result) -> dict[str, str]:
    """What `refine` changed, and what surviving an outage costs."""
    rows, details = {}, solution.run.details
    if isinstance(before := details.get("refined"), dict):
        rows["refined from"] = f"the {before['from']} model's {_against(solution, before)}"
        rows["bodies"] = ", ".join(before["bodies"])
    if isinstance(plain := details.get("outage"), dict):
        rows["least margin"] = (
            f"{shown(plain['least_margin_d'] or 0.0, 2)} d, by {plain['branches']} branches"
        )
        rows["if no outage"] = _against(solution, plain)
    return rows


def sensitivity_lines(solution: Result) -> dict[str, str]:
    """For each of the main keys, how the objective changes with it."""
    found = solution.run.details.get("sensitivities") or {}
    return {key: slope_text(slope) for key, slope in found.items()}


def slope_text(slope: dict[str, Any]) -> str:
    value = 0.0 if abs(slope["value"]) < _NO_SLOPE else slope["value"]
    return f"{value:+.5g} {slope['unit']} per {slope['per'] or 'unit'}"


def _search(details: dict[str, Any]) -> str:
    if not details.get("starts") or "starts_reaching_best" not in details:
        return ""
    return (
        f"{details['starts']:,} starts, of which {details['starts_reaching_best']:,} reached the "
        f"best; families found: {details['families']:,}"
    )


def formatted_figures(solution: Result) -> dict[str, str]:
    run, checked = solution.run, solution.verification
    miss = "miss" if checked.meets_ends else "flight error"
    gaps = f"{checked.position_miss_km:.2g} km, {checked.velocity_miss_m_s:.2g} m/s"
    days = solution.duration.m_as("d")
    rows = {
        "not exact": why_inexact(solution),
        "warning": " ".join(solution.warnings),
        **_masses(solution),
        "delta-v": f"{shown(solution.delta_v.magnitude, 3)} m/s",
        "lower bound": _over_bound(solution),
        **_changes(solution),
        "duration": f"{shown(days, 4)} d",
        **{key.split("_")[0]: epoch and str(epoch) for key, epoch in _epochs(solution).items()},
        "eclipses": checked.longest_eclipse_min is not None
        and f"the longest is {shown(checked.longest_eclipse_min, 2)} min",
        "objective": solution.objective_value is not None and f"{solution.objective_value:.9g}",
        **{name: f"{value:.7g}" for name, value in solution.parameters.items()},
        "revolutions": solution.revolutions,
        "visits": solution.visits > _MOST_VISITS_UNCOUNTED and solution.visits,
        "thrust arcs": not solution.is_estimate and str(_arc_count(solution)),
        **{
            f"burn {number}": f"{shown(burn['delta_v_m_s'], 3)} m/s at "
            f"{shown(burn['time_d'], 6, beside=days)} d"
            for number, burn in enumerate(_burns(solution) or (), 1)
        },
        miss: checked.pieces and f"{gaps} ({checked.integrator}, {checked.flights})",
        "failed checks": "; ".join(f for f in checked.failures if f not in ESTIMATED.failures),
        "sensitivity": "; ".join(f"{k}: {v}" for k, v in sensitivity_lines(solution).items()),
        "method": f"{run.method} with {run.solver}, seed {run.seed}, {run.wall_s:.1f} s",
        "search": _search(run.details),
        "tried": "; ".join(run.details.get("tried", ())),
        "note": run.message,
    }
    return {key: str(text) for key, text in rows.items() if text}
