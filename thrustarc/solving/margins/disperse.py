"""`disperse`: a seeded Monte Carlo of a solution, under errors of execution and of knowledge."""

from __future__ import annotations

import contextlib
from collections.abc import Callable
from typing import Any

import numpy as np

from ...engine import using_threads
from ...engine.threads import thread_count
from ...models import CR3BP, Periodic
from ...results import Solution
from ...results.margins import Dispersion
from ...solvers import Budget
from ...solvers.budget import TimeSlot, stop_on_ctrl_c
from ...support import checks, units
from ...support.arrays import Array
from ...support.errors import ProblemError, SolveError, UnsupportedError
from ...support.numpy_settings import with_numpy_defaults
from ...support.units import DAY_S, TIME, Quantity
from ..workers.pools import DaskPool, LocalPool
from .errors import Errors
from .flights import DELTA_V, MASS, LegFlight, Runs
from .keeping_to_orbit import OrbitKeeping
from .planning_again import Run, fly_with_new_plans

_YEAR_S = 365.25 * DAY_S
# Unless it is given, an orbit is kept by so many chances of a burn in each of its turns.
_BURNS_A_TURN = 3.3
_MOST_PLANS = 10_000


@with_numpy_defaults
def disperse(
    solution: Solution,
    runs: int = 1000,
    *,
    thrust_error: Any = None,
    pointing_error: Quantity = None,
    injection_error: Any = None,
    navigation_error: Any = None,
    safe_modes: bool = False,
    replan_every: Quantity = None,
    seed: int = 0,
    time_limit: Quantity = None,
    threads: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[str], None] | None = None,
) -> Dispersion:
    """The spread of the miss and of the propellant over many flights, each with random errors.

    Each error is one sigma. A coast on a periodic orbit is kept to that orbit by small impulses.

    Args:
        solution: One that is exact.
        runs: How many flights.
        thrust_error: In the size of each burn: a fraction, or such as "1%".
        pointing_error: In the direction of each burn: an angle about each axis.
        injection_error: In the first state, on each axis: a length, a speed, or "1 km, 1 cm/s".
        navigation_error: Likewise, in the state from which each new plan starts.
        safe_modes: Whether the thrust is lost at random, as often and as long as on past missions.
        replan_every: The time after which the rest is solved again. By default it never is.
        seed: One seed gives one answer, on any number of threads or workers.
        time_limit: A time. The runs that have not ended by then are left out.
        threads: By default, one for each core.
        scheduler: The address of a Dask cluster, on which to plan again.
        progress: Is called with a line of text now and then.

    Raises:
        ProblemError: An argument is not valid.
        UnsupportedError: It cannot plan this solution again.
        SolveError: No run ended within the time limit.
    """
    solution.require_verified("disperse")
    if not solution.has_exact_legs:
        raise UnsupportedError("disperse needs an exact solution; solve it with no method named.")
    errors = Errors.read(
        thrust_error, pointing_error, injection_error, navigation_error, safe_modes
    )
    count = checks.whole(runs, "runs", 1, 10**6)
    random = np.random.default_rng(checks.whole(seed, "seed"))
    step = units.optional(replan_every, TIME, "replan_every", "positive")
    step_s = None if step is None else float(step.m_as("s"))
    if step_s is not None and solution.duration.m_as("s") > _MOST_PLANS * step_s:
        raise ProblemError(f"replan_every would need over {_MOST_PLANS:,} plans; lengthen it.")
    budget = Budget.within(units.seconds(time_limit, "time_limit"), progress)
    is_an_orbit = not solution.trajectory.delta_v and solution.transfer.departure.key == "periodic"
    found: dict[str, Any] = {}
    threads = None if threads is None else checks.whole(threads, "threads", 1, 256)
    with using_threads(threads), stop_on_ctrl_c(budget), budget.until_end_of(TimeSlot.VERIFY):
        if is_an_orbit:
            found = _kept_to_its_orbit(solution, count, errors, step_s, random)
        elif step_s is not None:
            found = _planned_again(solution, count, errors, step_s, random, scheduler, budget)
        elif errors.navigation.any() or scheduler is not None:
            raise ProblemError(
                "navigation_error and scheduler serve only new plans; add replan_every."
            )
        else:
            found = _open_loop(solution, count, errors, random)
    if not found.get("position_miss_km"):
        raise SolveError("No run ended in the time; allow more, or ask for fewer.", solution)
    return Dispersion(name=solution.transfer.name or "Transfer", seed=seed, **found)


def _figures(solution: Solution, offsets: Array, delta_v: Array, burnt: Array) -> dict[str, Any]:
    """From km, s and kg."""
    position, velocity = np.linalg.norm(offsets[:, :6].reshape(-1, 2, 3), axis=2).T
    return {
        "position_miss_km": position.tolist(),
        "velocity_miss_m_s": (1000 * velocity).tolist(),
        "delta_v_m_s": (1000 * delta_v).tolist(),
        "propellant_kg": None if solution.propellant is None else burnt.tolist(),
    }


def _open_loop(
    solution: Solution, count: int, errors: Errors, random: np.random.Generator
) -> dict[str, Any]:
    """An offset from the plan is carried through an event, unless that is a patched conic or a
    stay. There the next leg starts afresh, since no uncorrected craft would make that event."""
    path, problem = solution.trajectory, solution.problem
    safe_modes_s = errors.safe_modes_s(count, solution.duration.m_as("s"), random)
    offsets = np.pad(errors.injection * random.standard_normal((count, 6)), ((0, 0), (0, 2)))
    for number, leg in enumerate(solution.flown_legs):
        event = problem.events[number] if number else None
        if event is not None and not (
            event.periapses or event.kind == "handover" or (event.kind == "flyby" and not event.gm)
        ):
            offsets[:, :6] *= 0.0
        scales = leg.path.scales
        own_units = np.append(scales.state, scales.state[3])
        first, last = np.pad(leg.ends, ((0, 0), (0, 1)))
        edges = (safe_modes_s - leg.start * path.scales.time_s) / scales.time_s
        offsets = (
            LegFlight(leg).flown(Runs(first + offsets / own_units, edges), errors, random) - last
        ) * own_units
    at_events = 0.0 if path.event_burns is None else path.event_burns.sum() * path.scales.state[3]
    burnt = path.propellant(problem) * path.scales.mass_kg - offsets[:, MASS]
    return {"control": "open loop"} | _figures(
        solution, offsets, offsets[:, DELTA_V] + at_events, burnt
    )


def _kept_to_its_orbit(
    solution: Solution,
    count: int,
    errors: Errors,
    step_s: float | None,
    random: np.random.Generator,
) -> dict[str, Any]:
    path, scales, end = solution.trajectory, solution.trajectory.scales, solution.transfer.departure
    if not path.duration:
        raise ProblemError("the solution has no duration; state how long the orbit is to be kept.")
    assert isinstance(end, Periodic)
    model = CR3BP(end.system) if end.system else solution.transfer.dynamics
    assert isinstance(model, CR3BP)
    period_s = end.orbit(model).duration.m_as("s")
    keeping = OrbitKeeping(solution, (step_s or period_s / _BURNS_A_TURN) / scales.time_s, errors)
    offsets, delta_v = keeping.flown(count, random)
    burnt = scales.mass_kg * (1 - solution.problem.burn_engine.mass_ratio(delta_v))
    found = _figures(solution, offsets * scales.state[:6], delta_v * scales.state[3], burnt)
    yearly = np.array(found["delta_v_m_s"]) * _YEAR_S / solution.duration.m_as("s")
    return {"control": "kept to the orbit", "yearly_delta_v_m_s": yearly.tolist()} | found


def _planned_again(
    solution: Solution,
    count: int,
    errors: Errors,
    step_s: float,
    random: np.random.Generator,
    scheduler: str | None,
    budget: Budget,
) -> dict[str, Any]:
    if len(solution.flown_legs) > 1:
        raise UnsupportedError(
            "disperse cannot plan again through a mission's events; use solution.after for its "
            "last leg."
        )
    first = np.append(solution.trajectory.first_state * solution.trajectory.scales.state, 0.0)
    safe_modes_s = errors.safe_modes_s(count, 3 * solution.duration.m_as("s"), random)
    runs = [
        Run(solution, first + np.pad(errors.injection * own.standard_normal(6), (0, 2)), own, edges)
        for own, edges in zip(random.spawn(count), safe_modes_s, strict=True)
    ]
    pool = LocalPool(min(thread_count(), count)) if scheduler is None else DaskPool(scheduler)
    with contextlib.closing(pool):
        fly_with_new_plans(runs, step_s, errors, pool, budget)
    ended = [run for run in runs if run.has_ended]
    states = np.reshape([run.state for run in ended], (-1, DELTA_V + 1))
    goals = np.reshape(
        [(r.plan.trajectory.last_state * r.plan.trajectory.scales.state)[:6] for r in ended],
        (-1, 6),
    )
    found = _figures(
        solution, states[:, :6] - goals, states[:, DELTA_V], first[MASS] - states[:, MASS]
    )
    return {"control": "planned again"} | found
