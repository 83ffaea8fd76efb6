"""The table of a search's choices, from its estimates and from those that were solved."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

from ...astro.epochs import Epoch
from ...models import Transfer
from ...results import Solution
from ...results.choices import Choice, Choices
from ...support.units import DAY_S, SPEED
from ...transcriptions.mission.search import Route
from .exact import Picks, bodies_of, merit


def ranked(
    transfer: Transfer, routes: Iterable[Route], results: dict[Picks, Solution | str]
) -> Choices:
    """`routes` are best first, and have the picks of all the `results`."""
    firsts: dict[Picks, Route] = {}
    for route in routes:
        firsts.setdefault(route.picks, route)
    verified, estimates, failures = [], [], []
    for picks, route in firsts.items():
        result = results.get(picks)
        if result is None:
            estimates.append(_estimated(route))
        elif isinstance(result, Solution) and result.verified:
            verified.append((merit(transfer, result), _solved(route, result)))
        else:
            note = result if isinstance(result, str) else result.run.message
            failures.append(replace(_estimated(route), status="failed", note=note))
    verified.sort(key=lambda pair: pair[0])
    return Choices((*(row for _, row in verified), *estimates, *failures))


def _solved(route: Route, solution: Solution) -> Choice:
    has_masses = solution.propellant is not None
    masses = (solution.propellant, solution.final_mass) if has_masses else (None, None)
    propellant, final = (None if each is None else float(each.m_as("kg")) for each in masses)
    return Choice(
        bodies_of(route),
        "verified",
        solution.visits,
        float(solution.delta_v.m_as("m/s")),
        propellant,
        final,
        float(solution.duration.m_as("d")),
        str(solution.departure_epoch),
        "" if solution.exact else "It is not exact.",
    )


def _estimated(route: Route) -> Choice:
    problem, dates = route.table.problem, route.dates
    scales, engine, propellant, final = problem.scales, problem.propulsion, None, None
    if problem.burn_engine.burns_propellant:
        final = route.final_mass * scales.mass_kg
        propellant = final * (1 / max(engine.mass_ratio(route.delta_v), 1e-12) - 1)
    note = "It may need more propellant than there is." * (route.final_mass < problem.dry_mass)
    return Choice(
        bodies_of(route),
        "estimate",
        route.visits,
        1000 * route.delta_v * scales.of(SPEED),
        propellant,
        final,
        float(dates[-1] - dates[0]) * scales.time_s / DAY_S,
        str(Epoch.from_et((problem.timing.epoch or 0.0) + dates[0] * scales.time_s)),
        "It may need more thrust than there is." if route.use > 1 else note,
    )
