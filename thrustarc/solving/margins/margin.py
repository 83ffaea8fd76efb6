"""`margin`: missed thrust at each moment of a solution."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ...engine import using_threads
from ...models import Transfer
from ...results import Solution
from ...results.margins import Margin
from ...solvers import Budget
from ...solvers.budget import stop_on_ctrl_c
from ...solvers.helpers import results, using_helpers
from ...support import checks, units
from ...support.arrays import Array
from ...support.errors import Interrupted, ProblemError, UnsupportedError
from ...support.numpy_settings import with_numpy_defaults
from ...support.units import DAY_S, TIME, Quantity
from .recoveries import FAILED, LIMIT, Finding, Recovery, burns_s
from .transcribed import require_few_revolutions

NOT_TRIED = "not tried"
# A recovery starts this far into a burn, so that it is on that burn's own leg.
_INTO_A_BURN_S = 1.0


@with_numpy_defaults
def margin(
    solution: Solution,
    outage: Quantity = None,
    *,
    points: int = 40,
    times: Quantity = None,
    time_limit: Quantity = None,
    threads: int | None = None,
    progress: Callable[[str], None] | None = None,
) -> Margin:
    """The longest loss of thrust that can be made good at each moment; or what a given one costs.

    Args:
        solution: One of low thrust that is verified.
        outage: A time, such as "14 d", whose cost is wanted.
        points: How many moments are tried, evenly from the departure until the engine last stops.
        times: In place of those, a list of times since the departure.
        time_limit: A time, after which the moments that are left are marked as not tried.
        threads: By default, one for each core. The answer does not depend on it.
        progress: Is called with a line of text now and then.

    Raises:
        ProblemError: An argument is not valid.
        UnsupportedError: The solution has no low thrust, or too many revolutions.
        Interrupted: On Ctrl-C, with what has been found.
    """
    burns = require_low_thrust(solution, "margin")
    lost = units.optional(outage, TIME, "outage", "positive")
    if lost is None:
        require_a_last_date(solution.transfer, "margin")
    seconds = np.linspace(
        0, burns[-1, 1], checks.whole(points, "points", 1, 10_000), endpoint=False
    )
    if times is not None:
        seconds = np.sort(np.atleast_1d(units.quantities(times, TIME, "times").m_as("s")))
        if not (len(seconds) and seconds[0] >= 0 and seconds[-1] < burns[-1, 1]):
            raise ProblemError(
                f"times must be from 0 until the last cutoff, at {burns[-1, 1] / DAY_S:.6g} d."
            )
    budget = Budget.within(units.seconds(time_limit, "time_limit"), progress)
    threads = None if threads is None else checks.whole(threads, "threads", 1, 256)
    with using_threads(threads), stop_on_ctrl_c(budget):
        found = findings(solution, seconds, None if lost is None else lost.m_as("s"), budget)
    columns = {key: [getattr(each, key) for each in found] for key in vars(found[0])}
    made = Margin(
        name=solution.transfer.name or "Transfer",
        time_d=(seconds / DAY_S).tolist(),
        status=columns["status"],
        burns_d=(burns / DAY_S).tolist(),
        outage_d=None if lost is None else float(lost.m_as("d")),
        longest_outage_d=columns["outage_d"] if lost is None else None,
        extra_propellant_kg=None if lost is None else columns["propellant_kg"],
        delay_d=None if lost is None else columns["delay_d"],
    )
    if budget.interrupted:
        raise Interrupted(made)
    return made


def require_low_thrust(solution: Solution, command: str) -> Array:
    """Returns its `burns_s`."""
    require_few_revolutions(solution, command)
    engine = solution.problem.propulsion
    if not (engine.is_limited and solution.has_exact_legs and len(burns := burns_s(solution))):
        raise UnsupportedError(
            f"{command} needs a path with real burns of an engine that has a thrust limit."
        )
    if engine.always_on or engine.is_sail:
        raise UnsupportedError(f"{command} cannot take a sail, or an engine that is always on.")
    return burns


def require_a_last_date(stated: Transfer, command: str) -> None:
    is_bounded = all(
        math.isfinite(e.range_of("leg", "s")[1]) for e in list(stated.ends.values())[1:]
    )
    if not (math.isfinite(stated.duration_bounds_s[1]) or stated.arrival.epoch or is_bounded):
        raise ProblemError(
            f"{command} needs a last date of arrival, or any outage could be waited out; bound the "
            "duration."
        )


def findings(
    solution: Solution, seconds: Array, outage_s: float | None, budget: Budget
) -> list[Finding]:
    """An outage that begins in a coast is one from the next ignition, and shorter by the wait. So
    all the moments of a coast share one longest recovery."""
    burns = burns_s(solution)
    ignitions = burns[np.searchsorted(burns[:, 1], seconds, "right"), 0]
    starts = np.maximum(seconds, ignitions + _INTO_A_BURN_S)
    waits = np.maximum(ignitions - seconds, 0.0)
    lengths: Sequence[float | None] = (
        [None] * len(seconds) if outage_s is None else (outage_s - waits).tolist()
    )
    cases = list(zip(starts.tolist(), lengths, strict=True))
    distinct = list(dict.fromkeys(cases))
    with using_helpers(functools.partial(list, [solution])):
        calls = (functools.partial(_finding, solution, *case) for case in distinct)
        known = dict(zip(distinct, results(calls, budget), strict=True))
    return [
        replace(known[case], outage_d=known[case].outage_d + wait / DAY_S)
        for case, wait in zip(cases, waits, strict=True)
    ]


def _finding(solution: Solution, start_s: float, outage_s: float | None, budget: Budget) -> Finding:
    if outage_s is not None and outage_s <= 0:
        return Finding(LIMIT, propellant_kg=0.0, delay_d=0.0)
    if budget.spent:
        return Finding(NOT_TRIED)
    budget.report(f"recovering from day {start_s / DAY_S:.1f}")
    recovery = Recovery(solution, start_s)
    found = recovery.longest(budget) if outage_s is None else recovery.cost(outage_s, budget)
    return Finding(NOT_TRIED) if found.status == FAILED and budget.spent else found
