"""The default method's plan: which methods give starts, and which can finish them."""

from __future__ import annotations

import enum
import math
from dataclasses import dataclass, replace

from ..models import Ocp
from ..solvers import Ipopt
from ..support.errors import UnsupportedError
from ..transcriptions import (
    Averaged,
    Ballistic,
    Collocation,
    Convex,
    Impulsive,
    Indirect,
    Lambert,
    Lyapunov,
    Method,
    Mission,
    Primer,
    StationKeeping,
)
from ..transcriptions.averaged.ends import Nearest
from ..transcriptions.averaged.legs import Split
from ..transcriptions.averaged.method import FEW_TURNS, spiral_turns
from ..transcriptions.collocation.starts import rough_lambert
from ..transcriptions.guesses.estimate import estimate, has_likely_shape

# Enough impulses to stand for continuous thrust.
_NODES_A_RADIAN = 10
# Past so many, to finish a guess by collocation takes minutes, and averaging takes seconds.
_MOST_TURNS_TO_FINISH = 100


class When(enum.Enum):
    ALWAYS = enum.auto()
    UNSOLVED = enum.auto()
    """Unless an exact optimum has been found."""
    INEXACT = enum.auto()
    """Unless an exact answer has been found."""


@dataclass(frozen=True)
class Step:
    """The answer of one that `is_rough` is only a guess, and is never called an optimum. One that
    `is_global` searches among families of paths, so it may better an optimum of another."""

    method: Method
    when: When = When.ALWAYS
    is_rough: bool = False
    is_global: bool = False


@dataclass(frozen=True)
class Plan:
    starts: list[Step]
    finishes: list[Method]


def plan(problem: Ocp, has_guess: bool) -> Plan:
    """The quickest start that suits the problem leads. Where it may have many optima, the global
    searches that suit it follow. Every other method that takes it is held in reserve."""
    if StationKeeping().refusal(problem) is None:
        return Plan([Step(StationKeeping())], [])
    if Ballistic().refusal(problem) is None and Ballistic().suits(problem):
        others: list[Method] = [Mission()] if problem.events else [Convex(), Primer()]
        others = [each for each in others if each.refusal(problem) is None]
        first = Step(Ballistic(), When.UNSOLVED if has_guess else When.ALWAYS)
        steps = [first, *(Step(each, When.INEXACT) for each in others)]
        return Plan(steps, others[-1:] if has_guess else [])
    if problem.events:
        Mission().require_fit(problem, Ipopt())
        if has_guess:
            return Plan([Step(Mission(), When.UNSOLVED)], [Mission()])
        return Plan([Step(Mission())], [])
    _refuse_too_many_turns(problem)
    dated = problem.leaving_at(problem.timing.epoch)
    starts = _starts(dated)
    if not (fitting := [step for step in starts if step.method.refusal(problem) is None]):
        reasons = {step.method.name: step.method.refusal(problem) for step in starts}
        listed = " ".join(f"{name} cannot take {reason}" for name, reason in reasons.items())
        raise UnsupportedError(f"no method takes this problem: {listed}")
    suited = [step for step in fitting if step.method.suits(dated)] or fitting[:1]
    has_many = any(end.has_angle for end in problem.ends) or not dated.timing.is_fixed
    is_alone = _is_unrivalled(suited[0].method, dated)
    has_rivals = has_many and not isinstance(suited[0].method, Averaged) and not is_alone
    leading = suited[:1] + [step for step in suited[1:] if step.is_global and has_rivals]
    if has_rivals and dated.objective == "time" and not any(end.has_angle for end in problem.ends):
        # Between states, each count of turns has a least time of its own, and a guess picks one.
        leading += [step for step in fitting if isinstance(step.method, Convex)]
    ordered = dict.fromkeys(sorted(suited, key=lambda step: not step.is_global) + fitting)
    reserve = [step for step in ordered if step not in leading]
    steps = [replace(step, when=When.UNSOLVED if has_guess else When.ALWAYS) for step in leading]
    steps += [replace(step, when=When.INEXACT) if is_alone else step for step in reserve]
    return Plan(steps, _finishes(problem, leading[0].method, has_guess))


def _starts(problem: Ocp) -> list[Step]:
    """Every start, the quickest first, with when it is worth running as a reserve."""
    starts = [Step(Convex(), When.UNSOLVED), Step(Primer())]
    if Averaged().refusal(problem) is None and spiral_turns(problem) >= FEW_TURNS:
        # A spiral that ends among several bodies is still too long for the convex search.
        place = 0 if Split.of(problem) is not None else len(starts)
        starts.insert(place, Step(Averaged(), When.INEXACT))
    starts.append(Step(rough_lambert(problem), When.INEXACT, is_rough=True))
    starts.append(Step(Collocation(), When.UNSOLVED))
    # Behind a shaped guess, shooting's search is only a second opinion.
    shooting = Indirect(rounds=2 if has_likely_shape(problem) else None)
    if shooting.suits(problem):
        starts.append(Step(shooting, When.UNSOLVED, is_global=True))
    radians = math.ceil(estimate(problem).duration)
    nodes = max(100, 33 * (problem.ends.revolutions or 0), _NODES_A_RADIAN * radians)
    starts.append(Step(Impulsive(nodes=min(nodes, 2000)), When.UNSOLVED, is_global=True))
    starts.append(Step(Lambert(), When.UNSOLVED))
    if shooting.rounds or not shooting.suits(problem):
        starts.append(Step(Indirect(), When.UNSOLVED))
    return [*starts, Step(Lyapunov(), When.INEXACT)]


def _is_unrivalled(method: Method, problem: Ocp) -> bool:
    """Whether no other start could better an exact answer of this one in a useful time."""
    if isinstance(method, Averaged):
        return Split.of(problem) is not None or spiral_turns(problem) > Indirect.most_turns(problem)
    return isinstance(method, Convex | Primer | Lyapunov)


def _finishes(problem: Ocp, leader: Method, has_guess: bool) -> list[Method]:
    turns = estimate(problem.leaving_at(problem.timing.epoch)).turns
    may_shoot = has_guess or turns <= Indirect.most_turns(problem)
    shooting: list[Method] = [Indirect()] if may_shoot else []
    finishes = [Primer(), *shooting, Collocation(), *shooting]
    if isinstance(leader, Averaged) and turns > _MOST_TURNS_TO_FINISH:
        return []
    if isinstance(leader, Averaged) and not has_guess:
        finishes = shooting if Split.of(problem) is None else []
    return [method for method in finishes if method.refusal(problem) is None]


def _refuse_too_many_turns(problem: Ocp) -> None:
    """A spiral that is too long for averaging would take any other method far longer."""
    is_spiral = Averaged(exact=False).refusal(problem) is None
    if is_spiral and (reason := Averaged().refusal(problem)) and Nearest.of(problem).delta_v > 1e-6:
        raise UnsupportedError(f"the default method cannot take {reason}")
