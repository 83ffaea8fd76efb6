"""The default: a chain of methods, chosen from the problem's physics."""

from __future__ import annotations

import enum
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

from ..models import Ocp
from ..models.problem.estimates import is_near_second_body
from ..results import Solution, Status, Trajectory
from ..solvers import Budget
from ..solvers.budget import Phase
from ..support.errors import UnsupportedError
from ..support.units import formatted
from ..transcriptions import Averaged, Collocation, Impulsive, Indirect, Lambert, Lyapunov, Method
from ..transcriptions.averaged.ends import Nearest
from ..transcriptions.averaged.legs import Split
from ..transcriptions.averaged.method import spiral_turns
from ..transcriptions.collocation.starts import rough_lambert
from ..transcriptions.guesses.estimate import estimate

# Past this many turns an exact extremal costs minutes, and gains under 0.1% on a direct method.
_MOST_FOR_SHOOTING = 60
_MOST_FOR_SHADOW_SHOOTING, _LEAST_FOR_GUIDANCE, _LEAST_FOR_AVERAGING = 12, 20, 15
# Impulses understate the cost by about this share, so a smooth answer as close is preferred.
_DISCRETIZATION_BIAS = 2e-3
# No link but the last may take more than this share of the time that is left.
_MOST_OF_THE_TIME = 0.6


class When(enum.Enum):
    ALWAYS = enum.auto()
    UNSOLVED = enum.auto()
    """Unless an earlier link has found a verified optimum."""
    INEXACT = enum.auto()
    """Unless an earlier link has found an exact answer."""


@dataclass(frozen=True)
class Link:
    """One that `refines` starts from the best so far, and does not search.

    One that `is_rough` gives only a guess, and its answer is never called an optimum.
    """

    method: Method
    when: When = When.ALWAYS
    refines: bool = False
    is_rough: bool = False


def plan(problem: Ocp, has_guess: bool) -> list[Link]:
    _refuse_too_many_turns(problem)
    links = _links(problem.leaving_at(problem.timing.epoch))
    if Averaged().refusal(problem) is None:
        links = _after_averaging(problem, links)
    if has_guess:
        near = [Link(method, When.UNSOLVED, refines=True) for method in (Indirect(), Collocation())]
        links = [*near, *(replace(link, when=When.UNSOLVED) for link in links)]
    if fitting := [link for link in links if link.method.refusal(problem) is None]:
        return fitting
    reasons = {link.method.name: link.method.refusal(problem) for link in links}
    listed = " ".join(f"{name} cannot take {reason}" for name, reason in reasons.items())
    raise UnsupportedError(f"no method takes this problem: {listed}")


def _refuse_too_many_turns(problem: Ocp) -> None:
    """A spiral that is too long for averaging would take any other method far longer."""
    is_spiral = Averaged(exact=False).refusal(problem) is None
    if is_spiral and (reason := Averaged().refusal(problem)) and Nearest.of(problem).delta_v > 1e-6:
        raise UnsupportedError(f"the default method cannot take {reason}")


def _after_averaging(problem: Ocp, others: list[Link]) -> list[Link]:
    turns, is_split = spiral_turns(problem), Split.of(problem) is not None
    if turns < _LEAST_FOR_AVERAGING:
        return [*others, *[Link(Averaged(), When.INEXACT)] * (turns > 2)]
    most = _MOST_FOR_SHADOW_SHOOTING if problem.eclipses.bodies else _MOST_FOR_SHOOTING
    refining = [Link(Indirect(), refines=True)] * (turns <= most and not is_split)
    return [Link(Averaged()), *refining, *(replace(link, when=When.INEXACT) for link in others)]


def _links(problem: Ocp) -> list[Link]:
    turns, unsolved = float(estimate(problem).turns), When.UNSOLVED
    exact, guided = Link(Indirect(), refines=True), Link(Lyapunov(), unsolved)
    fallbacks = [Link(method, unsolved) for method in (Collocation(), Indirect(), Impulsive())]
    if problem.ends.has_periodic_orbit:
        nodes = max(100, 33 * (problem.ends.revolutions or 0))
        return [Link(Impulsive(nodes=nodes)), Link(Lambert(), unsolved), *fallbacks[:2]]
    is_third_body_strong = problem.forces.is_about_one_body and is_near_second_body(problem, 0.1)
    if is_third_body_strong and Lyapunov().refusal(problem) is None:
        return [guided]
    if Lambert().refusal(problem) is not None:
        links = [Link(Collocation(), unsolved), guided]
        if problem.eclipses.bodies and turns > _LEAST_FOR_GUIDANCE:
            quick = Lyapunov(function="q-law", stages=1, rounds=1)
            links = [Link(quick), Link(Collocation(), refines=True), *links]
        is_short = turns <= (
            _MOST_FOR_SHADOW_SHOOTING if problem.eclipses.bodies else _MOST_FOR_SHOOTING
        )
        return [*links, *[exact] * is_short, *fallbacks[1:]]
    if turns > _MOST_FOR_SHOOTING or Indirect().refusal(problem) is not None:
        return [Link(Lambert()), *fallbacks, guided]
    refining = [replace(exact, when=unsolved), Link(Collocation(), unsolved, refines=True)]
    direct = [Link(rough_lambert(problem), is_rough=True), *refining]
    if turns and problem.forces.spin:
        # From close to one primary toward the other, only the search in co-states sees far enough.
        return [Link(Indirect()), *(replace(link, when=unsolved) for link in direct), *fallbacks]
    # Free phases and an open duration give many optima, which another search may rank better.
    has_many = turns > 2 and (
        not problem.timing.is_fixed
        or problem.ends.arrival.has_angle
        or problem.ends.departure.has_angle
    )
    challenger = [Link(Indirect(rounds=2))] * has_many
    return [*direct, *challenger, Link(Lambert(), unsolved), *fallbacks, guided]


Runner = Callable[[Method, Trajectory | None, bool, Budget], list[Solution]]


def follow_plan(
    links: list[Link], run: Runner, guess: Trajectory | None, budget: Budget
) -> list[Solution]:
    """Every link's answers, best first, each with the list of what was tried."""
    found: list[Solution] = []
    tried: list[str] = []
    for link in _due(links, found):
        start = found[0].trajectory if found else guess
        if (link.refines and start is None) or (found and budget.spent):
            continue
        if budget.left_for(Phase.FINISH) <= 0:
            break
        budget.report(f"trying the {link.method.name} method")
        share = budget if link is links[-1] else budget.part(_MOST_OF_THE_TIME)
        try:
            answers = run(link.method, start if link.refines else None, link.refines, share)
        except UnsupportedError:
            answers = []
        if link.is_rough:
            answers = [_as_a_guess(answer) for answer in answers]
        label = f"{link.method.name}{' from that' * link.refines}"
        tried.append(f"{label}: {_outcome(answers[0]) if answers else 'nothing'}")
        found += answers
        found.sort(key=_rank)
    return [replace(s, run=replace(s.run, details=s.run.details | {"tried": tried})) for s in found]


def _due(links: list[Link], found: list[Solution]) -> Iterator[Link]:
    for link in links:
        is_solved = bool(found) and found[0].status is Status.SOLVED
        is_met = {When.UNSOLVED: is_solved, When.INEXACT: bool(found) and found[0].exact}
        if not is_met.get(link.when, False):
            yield link


def _as_a_guess(solution: Solution) -> Solution:
    if solution.status is not Status.SOLVED:
        return solution
    run = replace(solution.run, message="Only a rough solve was finished.")
    return replace(solution, status=Status.FEASIBLE, run=run)


def _rank(solution: Solution) -> tuple[int, float]:
    """Verified first, and then by cost. Guidance meets its target loosely, so it is worth less."""
    path, checked = solution.trajectory, solution.verification
    if not checked.pieces and solution.status is Status.UNVERIFIED:
        # It converged, and unlike those below it has not been seen to fail.
        return 1, 0.0
    if not solution.verified:
        miss = checked.position_miss_km / checked.position_tolerance_km * 1e-7
        miss += max(checked.peak_throttle - 1, 0) + (not solution.run.details)
        return 1, miss if math.isfinite(miss) else math.inf
    cost = path.cost(solution.problem)
    doubts = (
        (path.impulses is not None)
        + (solution.status is not Status.SOLVED)
        + 5 * any(path.end_tolerances)
    )
    return 0, cost + _DISCRETIZATION_BIAS * doubts * abs(cost)


def _outcome(solution: Solution) -> str:
    if not solution.verified:
        return "no verified path"
    if solution.objective_value is not None:
        return f"{solution.objective_value:.7g}"
    figure = solution.duration if solution.problem.objective == "time" else solution.delta_v
    return formatted(figure, ".7g")
