"""Moves between counts of revolutions: to the neighbours, and by thrust continuation to many.

All rest on one scaling law: a spiral with more turns, in proportion less thrust and more time, has
nearly the same co-states. In a rotating model it must also arrive at the same time, to keep the
angle between its apse line and the second body; the epoch moves to allow that.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ...support.units import TURN
from .extremal import Corrector, Extremal, by_cost
from .shooting import DURATION, EPOCH, THRUST, TURNS

# The most by which one step multiplies the count of turns. Longer steps are fewer, but fail more.
_STEP_RATIO = 1.3
# A step that needs more Newton iterations is tried another way.
_STEP_ITERATIONS = 15
# The count is tuned on the way up when it passes these, while that is still cheap.
_TUNING_COUNTS = (10, 25)
# Each leg adds a dozen or more unknowns to a dense Jacobian.
_MOST_APPROACH_LEGS = 12
# The least relative gain for which a search goes on: ten times the tolerance of the roots.
_WORTHWHILE = 1e-5


def _via_scaled_spiral(corrector: Corrector, start: Extremal, count: float, steps: int) -> Extremal:
    """To the similar spiral of `count` turns, and from there back to the problem of `start`."""
    like = _scaled_spiral(corrector, start, count)
    if not like.is_root:
        return like
    return corrector.reach(
        like, {key: start.settings[key] for key in (THRUST, DURATION, EPOCH)}, steps
    )


def neighbours(corrector: Corrector, start: Extremal) -> list[Extremal]:
    """The admissible roots with one revolution fewer and one more."""
    found = (_next_count(corrector, [start], start.settings[TURNS] + step, 40) for step in (-1, 1))
    return [root for root in found if root.is_admissible]


def best_count(corrector: Corrector, start: Extremal) -> list[Extremal]:
    """Change the count of turns while the cost falls. Returns each root met, best first."""
    met = [start]
    for step in (1, -1):
        # `met` runs in the order of the steps, and ends with the best.
        while not corrector.budget.spent:
            count = met[-1].settings[TURNS] + step
            corrector.budget.report(f"trying {count:.0f} revolutions")
            found = _next_count(corrector, met[-3:], count)
            if not found.is_root:
                break
            met.append(found)
            if found.cost > met[-2].cost * (1 - _WORTHWHILE):
                break
        if min(met, key=by_cost) is not start:
            break
        met.reverse()
    return sorted(met, key=by_cost)


def other_phases(corrector: Corrector, start: Extremal) -> list[Extremal]:
    """Better roots at other phases of a free end: each turn holds a best phase and a worst."""
    shooting = start.shooting
    better = []
    variables = [free for boundary in shooting.boundaries for free in boundary.variables]
    angles = shooting.departure.start + np.flatnonzero([free.is_angle for free in variables])
    shifts = [
        fraction * TURN * np.eye(shooting.size)[i]
        for i in angles
        for fraction in (-0.6, -0.3, 0.3, 0.6)
    ]
    if not shifts:
        return []
    for _ in range(5):
        guesses = [replace(start, unknowns=start.unknowns + shift) for shift in shifts]
        found = [root for root in corrector.solve(guesses, 30) if root.is_admissible]
        best = min([start, *found], key=by_cost)
        if best.cost > start.cost * (1 - _WORTHWHILE):
            break
        better.append(best)
        start = best
    return better


def lower_thrust(
    corrector: Corrector, start: Extremal, thrust: float, turns: int | None
) -> Extremal:
    """Thrust continuation: the spiral with the count of turns that suits `thrust`, or with `turns`.

    Its own thrust ends only near `thrust`.
    """
    ratio, before = _STEP_RATIO, None
    while start.is_root and not corrector.budget.spent:
        count = start.settings[TURNS]
        goal = turns or round((count + 0.5) * start.settings[THRUST] / thrust - 0.5)
        if goal <= count:
            break
        new_count = min(goal, max(count + 1, round(count * ratio)))
        corrector.budget.report(
            f"lowering the thrust: {new_count:.0f} of about {goal:.0f} revolutions"
        )
        found = _scaled_spiral(corrector, start, new_count, before)
        if not found.is_root and new_count > count + 1:
            if ratio < math.sqrt(_STEP_RATIO) * 1.001 and (finer := _with_longer_approach(start)):
                start = finer
                before = None
            ratio = math.sqrt(new_count / count)
            continue
        before, start = start, found
        ratio = min(_STEP_RATIO, ratio**1.5)
        is_due = any(count < mark <= new_count < goal / 1.2 for mark in _TUNING_COUNTS)
        if is_due and turns is None and start.is_root:
            start = best_count(corrector, start)[0]
            before = None
    return start


def _with_longer_approach(root: Extremal) -> Extremal | None:
    """The lower the thrust, the more turns a second body pulls on, and each needs its own legs."""
    shooting = root.shooting
    if not shooting.tail or shooting.legs >= _MOST_APPROACH_LEGS:
        return None
    return root.recast(shooting.is_open, min(2 * shooting.legs, _MOST_APPROACH_LEGS), shooting.tail)


def to_true_problem(
    corrector: Corrector, start: Extremal, thrust: float, duration: float
) -> list[Extremal]:
    """From the last continuation step to the true thrust, duration and departure apse line.

    An open duration fixes no apse line: the orbit is turned the short way, and perhaps the long.
    """
    spin, is_open = start.shooting.problem.forces.spin, start.shooting.is_open
    changes = {THRUST: thrust} if is_open else {THRUST: thrust, DURATION: duration}
    if not spin:
        root = corrector.reach(start, changes, 80, past_folds=True)
        return [root] if root.is_root else []
    laps = (start.settings[EPOCH] + (0 if is_open else start.duration - duration)) * spin / TURN
    found: list[Extremal] = []
    for whole in sorted({math.floor(laps), math.ceil(laps)}, key=lambda n: abs(n - laps)):
        if abs(whole - laps) > (0.7 if found else 1.0 if is_open else 0.5):
            break
        corrector.budget.report("turning the departure orbit into place")
        root = corrector.reach(start, changes | {EPOCH: whole * TURN / spin}, 80, past_folds=True)
        if root.is_root:
            drift = root.shooting.canonical.coordinate_system.drift
            turns = root.settings[TURNS] + whole * drift / spin
            found.append(replace(root.with_settings({EPOCH: 0.0, TURNS: turns}), error=root.error))
    return found


def _scaled_spiral(
    corrector: Corrector, start: Extremal, count: float, before: Extremal | None = None
) -> Extremal:
    """The similar spiral of `count` turns. The step `before` improves the guess."""
    thrust, duration, epoch = start.settings[[THRUST, DURATION, EPOCH]]
    # With too much thrust for its turns a path escapes, so a little less is on offer too.
    for spare in (1.0, 1.02, 1.05, 1.1):
        factor = spare * (count + 0.5) / (start.settings[TURNS] + 0.5)
        guess = start.with_settings(
            {THRUST: thrust / factor, DURATION: duration * factor, TURNS: count}
        )
        if before is not None:
            trend = (start.unknowns - before.unknowns) / (thrust - before.settings[THRUST])
            guess = replace(guess, unknowns=start.unknowns + trend * (thrust / factor - thrust))
        if start.shooting.problem.forces.spin:
            guess = guess.with_settings({EPOCH: epoch + start.duration - guess.duration})
        if np.isfinite(guess.figures.residuals).all():
            break
    is_least_step = abs(count - start.settings[TURNS]) <= 1
    return corrector.solve([guess], _STEP_ITERATIONS * (4 if is_least_step else 1))[0]


def _next_count(
    corrector: Corrector, known: list[Extremal], count: float, steps: int = 12
) -> Extremal:
    """The same problem with another count, from the roots at the counts that lead up to it."""
    offsets = [root.settings[TURNS] - count for root in known]
    fit = np.polynomial.polynomial.polyfit(
        offsets, [root.unknowns for root in known], len(known) - 1
    )
    guess = replace(known[-1].with_settings({TURNS: count}), unknowns=fit[0])
    (found,) = corrector.solve([guess], _STEP_ITERATIONS)
    if found.is_root or count < 0:
        return found
    return _via_scaled_spiral(corrector, known[-1], count, steps)
