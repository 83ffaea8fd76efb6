"""The default method's plan: which methods give starts, and which can finish them."""

from __future__ import annotations

import enum
import math
from dataclasses import dataclass, replace

import numpy as np

from ..models import Ocp
from ..models.dynamics.force_model import CLOSE_PASS
from ..models.problem.bounds import least_delta_v
from ..models.problem.estimates import is_near_second_body
from ..support.errors import UnsupportedError
from ..transcriptions import (
    Averaged,
    Collocation,
    Impulsive,
    Indirect,
    Lambert,
    Lyapunov,
    Method,
    Primer,
)
from ..transcriptions.averaged.ends import Nearest
from ..transcriptions.averaged.legs import Split
from ..transcriptions.averaged.method import spiral_turns
from ..transcriptions.collocation.starts import outruns_lambert, rough_lambert
from ..transcriptions.guesses.estimate import estimate

# Past this many turns an exact extremal costs minutes, and gains under 0.1% on a direct method.
_MOST_FOR_SHOOTING = 60
_MOST_FOR_SHADOW_SHOOTING, _LEAST_FOR_GUIDANCE, _LEAST_FOR_AVERAGING = 12, 20, 15
# Under this many turns, averaging is no use even as a last resort.
_FEW_TURNS = 3
_NODES_A_RADIAN, _RACED = 10, 16


class When(enum.Enum):
    ALWAYS = enum.auto()
    UNSOLVED = enum.auto()
    """Unless an exact optimum has been found."""
    INEXACT = enum.auto()
    """Unless an exact answer has been found."""


@dataclass(frozen=True)
class Link:
    """The answer of one that `is_rough` is only a guess, and is never called an optimum. One
    that `is_race` gives several, too far from any extremal to be shot from."""

    method: Method
    when: When = When.ALWAYS
    is_rough: bool = False
    is_race: bool = False


@dataclass(frozen=True)
class Plan:
    starts: list[Link]
    finishes: list[Method]


def plan(problem: Ocp, has_guess: bool) -> Plan:
    _refuse_too_many_turns(problem)
    dated = problem.leaving_at(problem.timing.epoch)
    starts, turns = _starts(dated), float(estimate(dated).turns)
    if Averaged().refusal(problem) is None:
        starts = _with_averaging(problem, starts)
    if Primer().refusal(problem) is None:
        starts = [Link(Primer()), *(replace(link, when=When.INEXACT) for link in starts)]
    if has_guess:
        starts = [
            replace(link, when=When.UNSOLVED) if link.when is When.ALWAYS else link
            for link in starts
        ]
    if not (fitting := [link for link in starts if link.method.refusal(problem) is None]):
        reasons = {link.method.name: link.method.refusal(problem) for link in starts}
        listed = " ".join(f"{name} cannot take {reason}" for name, reason in reasons.items())
        raise UnsupportedError(f"no method takes this problem: {listed}")
    shooting = [Indirect()] * (has_guess or turns <= _most_for_shooting(problem))
    finishes: list[Method] = [Primer(), *shooting, Collocation(), *shooting]
    if isinstance(fitting[0].method, Averaged) and not has_guess:
        finishes = [*shooting] * (Split.of(problem) is None)
    return Plan(fitting, [method for method in finishes if method.refusal(problem) is None])


def _most_for_shooting(problem: Ocp) -> int:
    return _MOST_FOR_SHADOW_SHOOTING if problem.eclipses.bodies else _MOST_FOR_SHOOTING


def _refuse_too_many_turns(problem: Ocp) -> None:
    """A spiral that is too long for averaging would take any other method far longer."""
    is_spiral = Averaged(exact=False).refusal(problem) is None
    if is_spiral and (reason := Averaged().refusal(problem)) and Nearest.of(problem).delta_v > 1e-6:
        raise UnsupportedError(f"the default method cannot take {reason}")


def _with_averaging(problem: Ocp, others: list[Link]) -> list[Link]:
    turns = spiral_turns(problem)
    if turns >= _LEAST_FOR_AVERAGING:
        is_short = turns <= _most_for_shooting(problem) and Split.of(problem) is None
        when = When.UNSOLVED if is_short else When.INEXACT
        return [Link(Averaged()), *(replace(link, when=when) for link in others)]
    if turns < _FEW_TURNS:
        return others
    # Where a spiral costs no more than impulses do, it hardly matters when the engine runs. No
    # other method converges on that, and the lower bound shows that none could do better.
    is_least = Nearest.of(problem).delta_v < 1.001 * least_delta_v(problem)
    if is_least and problem.objective == "fuel":
        return [Link(Averaged()), *others]
    return [*others, Link(Averaged(), When.INEXACT)]


def _span(problem: Ocp) -> int:
    return math.ceil(estimate(problem).duration)


def _race(problem: Ocp) -> Impulsive:
    nodes = min(max(_NODES_A_RADIAN * _span(problem) // 2, 60), 400)
    return Impulsive(nodes=nodes + 1, race=_RACED, end_impulses="half")


def _has_close_pass(problem: Ocp) -> bool:
    orbits = [end.orbit.at(np.linspace(0, 1, 200)) for end in problem.ends if end.orbit]
    paces = [problem.forces.paces(np.zeros(len(states)), states[:, :3]) for states in orbits]
    return any(each.max() > CLOSE_PASS * each.min() for each in paces)


def _starts(problem: Ocp) -> list[Link]:
    turns, unsolved = float(estimate(problem).turns), When.UNSOLVED
    guided = Link(Lyapunov(), When.INEXACT)
    fallbacks = [Link(method, unsolved) for method in (Collocation(), Indirect(), Impulsive())]
    raced = Link(_race(problem), unsolved, is_rough=True, is_race=True)
    # Among several bodies, free phases or a free duration open many families of paths.
    is_open = any(end.has_angle for end in problem.ends) or not problem.timing.is_fixed
    if is_open and problem.objective != "time" and problem.ends.revolutions is None:
        raced = replace(raced, when=When.ALWAYS)
    if problem.ends.has_periodic_orbit:
        nodes = max(100, 33 * (problem.ends.revolutions or 0), _NODES_A_RADIAN * _span(problem))
        # Nodes at equal steps cannot follow a close pass.
        along_orbits = Link(
            Impulsive(nodes=nodes), unsolved if _has_close_pass(problem) else When.ALWAYS
        )
        # A race keeps to no count of revolutions.
        first = [raced, along_orbits] if problem.ends.revolutions is None else [along_orbits]
        return [*first, Link(Lambert(), unsolved), *fallbacks[:2]]
    races = [] if problem.forces.is_about_one_body else [raced]
    is_third_body_strong = problem.forces.is_about_one_body and is_near_second_body(problem, 0.1)
    if is_third_body_strong and Lyapunov().refusal(problem) is None:
        return [guided]
    if Lambert().refusal(problem) is not None:
        is_long = bool(problem.eclipses.bodies) and turns > _LEAST_FOR_GUIDANCE
        quick = [Link(Lyapunov(function="q-law", stages=1, rounds=1))] * is_long
        return [*quick, fallbacks[0], guided, *fallbacks[1:]]
    if outruns_lambert(problem):
        return [Link(Collocation()), *races, *fallbacks[1:]]
    if turns > _MOST_FOR_SHOOTING or Indirect().refusal(problem) is not None:
        return [Link(Lambert()), *fallbacks, guided]
    direct = Link(rough_lambert(problem), is_rough=True)
    if turns and problem.forces.spin:
        # From close to one primary toward the other, only the search in co-states sees far enough.
        return [
            Link(Indirect()),
            *(replace(link, when=unsolved) for link in (direct, raced)),
            *fallbacks,
        ]
    # Free phases and an open duration give many optima, which another search may rank better.
    has_many = turns > 2 and (
        not problem.timing.is_fixed
        or problem.ends.arrival.has_angle
        or problem.ends.departure.has_angle
    )
    challenger = [Link(Indirect(rounds=2))] * has_many
    return [direct, *challenger, *races, Link(Lambert(), unsolved), *fallbacks, guided]
