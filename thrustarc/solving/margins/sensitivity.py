"""The derivative of the optimum's objective by a key, from the multipliers.

To first order, the optimum of a changed problem costs what that problem's Lagrangian is at the old
point. So each key needs two NLPs to be built and evaluated once, and none to be solved.
"""

from __future__ import annotations

import contextlib
import math
from dataclasses import replace
from typing import Any

from ...models import Ocp, Transfer
from ...models.phases import PhasedProblem
from ...results import Solution, Status
from ...support.errors import NUMERICAL_ERRORS, ProblemError, SolveError, ThrustarcError
from ...support.numpy_settings import with_numpy_defaults
from ...support.units import DAY_S, FORCE, SPEED, Quantity, with_unit
from ...transcriptions.optimizer.linking import Linker
from ..problem_file import value_at
from .keys import NumericKey
from .transcribed import Transcribed, by_newton, require_few_revolutions, transcribed

# Of each group, the first that a transfer states is among the main ones.
_MAIN_KEYS = (
    ("spacecraft.thrust", "spacecraft.acceleration", "spacecraft.power.at_1au"),
    ("duration.max", "duration", "arrival.epoch.max", "arrival.epoch"),
    ("departure.c3.max", "departure.v_infinity.max"),
)
# A flown spiral costs up to 0.3% more than its optimum. One further off is of another family.
_SAME_FAMILY = 5e-3
# They are listed for a path of up to so many revolutions and legs, where they take about a second.
_MOST_REVOLUTIONS = 10
_MOST_LEGS = 4


@with_numpy_defaults
def sensitivity(solution: Solution, key: str) -> Quantity:
    """The derivative of the objective by a dotted key, such as "spacecraft.thrust".

    For fuel that is the propellant; with no Isp the delta-v; and with a free launch mass the final
    mass. A date's is for each day. It holds while the same limits bind.

    Args:
        solution: One that is verified.
        key: Any that holds a number, a quantity or a date.

    Raises:
        ProblemError: The key is no such one.
        UnsupportedError: The path has too many revolutions.
        SolveError: There is no optimum near the path.
    """
    slope = slope_of(solution, key)
    return with_unit(slope["value"], slope["unit"]) / with_unit(1.0, slope["per"])


def slope_of(solution: Solution, key: str) -> dict[str, Any]:
    """Its `value`, in the objective's `unit`, `per` unit of the key."""
    require_few_revolutions(solution, "sensitivity")
    numeric = NumericKey.of(solution.transfer, key)
    if (base := transcribed(solution)) is None or base.change_of_cost > _SAME_FAMILY:
        raise SolveError(
            "There is no optimum near this path, and so it has no multipliers.", solution
        )
    figures, errors = {0.0: _figure(base, base.problem, solution.transfer)}, []
    for change in (numeric.step, -numeric.step):
        try:
            transfer = numeric.changed(change)
            figures[change] = _figure(base, _like(base, solution, transfer), transfer)
        except ProblemError as error:
            errors.append(error)
    if len(figures) == 1:
        raise ProblemError(f"{key} cannot be changed by a little: {errors[0]}")
    (low, _), (high, unit) = figures[min(figures)], figures[max(figures)]
    return {
        "value": (high - low) / (max(figures) - min(figures)),
        "unit": unit,
        "per": numeric.unit,
    }


def _like(base: Transcribed, solution: Solution, transfer: Transfer) -> Ocp:
    """A plain transfer leaves on the solution's date, or on the bound that this was on."""
    problem, old, epoch = transfer.scaled, solution.transfer.scaled, solution.trajectory.epoch
    if problem.events or epoch is None:
        return problem
    for side in (0, 1):
        before, after = (
            (each.timing.epoch or 0.0) + each.ends.departure.window[side] * each.scales.time_s
            for each in (old, problem)
        )
        if abs(epoch - before) < 1.0:
            return problem.leaving_at(after)
    return problem.leaving_at(epoch)


def _figure(base: Transcribed, problem: Ocp, transfer: Transfer) -> tuple[float, str]:
    """The objective of a changed problem to first order, and its unit."""
    linked = base.linked
    if problem is not base.problem:
        phased = PhasedProblem.of(problem)
        pairs = zip(linked.blocks, phased.phases, strict=True)
        linked = Linker(phased).linked([block.for_phase(phase) for block, phase in pairs])
        shapes = [(len(each.nlp.start), len(each.nlp.least)) for each in (linked, base.linked)]
        if shapes[0] != shapes[1]:
            raise ProblemError("other limits would then bind.")
    cost = base.point.lagrangian(linked.nlp) * linked.cost_unit
    if problem.objective == "energy":
        # Collocation divides that by its typical thrust.
        cost *= linked.read_at(base.point.x)[0].model.thrust  # type: ignore[attr-defined]
    return _objective(problem, transfer, cost)


def _objective(problem: Ocp, transfer: Transfer, cost: float) -> tuple[float, str]:
    """From the cost of its NLP."""
    scales, engine = problem.scales, problem.propulsion
    if problem.objective == "terminal":
        return cost, ""
    if problem.objective == "time":
        return cost / (engine.rated_thrust if problem.events else 1) * scales.time_s / DAY_S, "d"
    if problem.objective == "energy":
        return cost * scales.of(FORCE) ** 2 * scales.time_s, "N^2 s"
    consumption = engine.consumption or problem.burn_engine.consumption
    kg = scales.mass_kg
    mass = problem.ends.initial_mass
    if not (consumption and transfer.has_mass):
        return 1000 * cost / (mass if problem.follows_mass else 1) * scales.of(SPEED), "m/s"
    if problem.has_free_mass:
        final = (
            -cost * consumption - problem.dropped_mass
            if problem.follows_mass
            else math.exp(-cost * consumption)
        )
        return final * kg, "kg"
    burnt = cost * consumption if problem.follows_mass else -mass * math.expm1(-cost * consumption)
    return burnt * kg, "kg"


def main_keys(transfer: Transfer) -> list[str]:
    """The keys of the thrust or the power, of the time allowed, and of the launch energy."""
    table = transfer.to_table()
    stated = ([key for key in keys if isinstance(value_at(table, key), str)] for keys in _MAIN_KEYS)
    return [keys[0] for keys in stated if keys]


def with_sensitivities(solution: Solution) -> Solution:
    """With the main ones in its details, for the summary and the report, if they come quickly."""
    is_small = solution.status is Status.SOLVED and solution.exact and solution.trajectory.delta_v
    is_small = (
        is_small
        and solution.revolutions <= _MOST_REVOLUTIONS
        and len(solution.flown_legs) <= _MOST_LEGS
    )
    if (
        not is_small
        or "sensitivities" in solution.run.details
        or solution.transfer.outage is not None
    ):
        return solution
    found = dict[str, Any]()
    for key in main_keys(solution.transfer):
        with contextlib.suppress(ThrustarcError, *NUMERICAL_ERRORS):
            if by_newton(solution) is None:
                break
            found[key] = slope_of(solution, key)
    details = solution.run.details | {"sensitivities": found}
    return replace(solution, run=replace(solution.run, details=details))
