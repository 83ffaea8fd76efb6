"""What the wide search can take."""

from __future__ import annotations

from ...engine.scan import scans_are_compiled
from ...models import Ocp
from ...support.units import TURN
from ..guesses.estimate import estimate
from ..method import EVENTS, FEATURES, INTEGRAL, ON_THRUST, POINTING
from ..primer.scheme import obstacle_to_impulses
from .model import Model
from .wells import wells_of

# A start is two arcs of limited length, and a longer spiral is better averaged.
_MOST_TURNS = 25
_REFUSED = {
    EVENTS,
    "a longest eclipse",
    "a solar sail",
    "an end that decides the mass",
    "an objective of your own",
    "parameters",
    INTEGRAL,
    ON_THRUST,
    POINTING,
}
TAKES = frozenset(FEATURES) - _REFUSED


def is_in_impulses(problem: Ocp) -> bool:
    return problem.objective == "fuel" and not problem.propulsion.is_limited


def obstacle_to_search(problem: Ocp) -> str | None:
    """Beside the features that are not in `TAKES`."""
    if not scans_are_compiled():
        return "any problem without the compiled engine; choose another method."
    if problem.objective == "time" and not problem.propulsion.is_limited:
        return "least time with no thrust limit; add spacecraft.thrust."
    if problem.propulsion.always_on and problem.objective != "time":
        return "an engine that is always on, but for least time; choose another method."
    if any(each.at != "path" for each in problem.constraints):
        return "constraints at an end; choose another method."
    if problem.ends.revolutions is not None:
        return "a count of revolutions; remove the key."
    if is_in_impulses(problem) and (reason := obstacle_to_impulses(problem)):
        return reason
    if (turns := _likely_turns(Model(problem))) > _MOST_TURNS:
        return f"about {turns:,.0f} revolutions; its limit is {_MOST_TURNS}."
    return None


def _likely_turns(model: Model) -> float:
    """The turns at the slowest Sundman rate on the way, and of a spiral out of each deep well."""
    wells = wells_of(model)
    duration = min(estimate(model.dated).duration, model.horizon)
    radians = min(well.outer_sundman_rate for well in wells) * duration
    for well in wells:
        if well.is_deep:
            radians += min(well.pull / (4 * model.rated_acceleration), well.sundman_rate * duration)
    return radians / TURN
