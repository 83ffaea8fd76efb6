"""What the scheme of each leg of a mission cannot honour."""

from __future__ import annotations

import math
from dataclasses import replace

from ...models import Ocp
from ...models.phases import PhasedProblem
from ..averaged.limits import obstacle_to_averaging
from ..primer.scheme import obstacle_to_impulses
from .division import divided, is_spiral, likely_burn_time
from .schemes import is_in_impulses


def obstacle_to_legs(whole: Ocp) -> str | None:
    """The first, with its remedy; `None` if there is none."""
    if not (whole.follows_mass or whole.ages or any(event.dynamics for event in whole.events)):
        return obstacle_to_impulses(whole)
    problem = divided(whole)
    for number, phase in enumerate(PhasedProblem.of(problem).phases):
        leg = replace(phase.problem, objective=whole.objective)
        key = problem.events[number + 1].key
        if is_spiral(problem, number):
            found = obstacle_to_averaging(leg, in_mission=True) or _to_an_escape(problem, number)
        elif is_in_impulses(problem, number):
            found = obstacle_to_impulses(leg, problem.follows_mass)
        else:
            continue
        if found is not None:
            return f"on the leg to {key}, {found}"
    return None


def _to_an_escape(problem: Ocp, number: int) -> str | None:
    """What an escape spiral cannot honour, since it thrusts throughout."""
    if not problem.events[number + 1].thrusts_throughout:
        return None
    escape = problem.events[number + 2]
    if math.isfinite(problem.propulsion.most_turn_rate):
        return "pointing.rate in an escape spiral; remove the key."
    least = (escape.whole_leg or escape.leg)[0] / escape.time_unit
    if least > likely_burn_time(problem, number):
        return "a least duration beyond that of the escape spiral; widen the departure's epoch."
    return None
