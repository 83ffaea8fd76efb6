"""Follows a root as a parameter changes, by pseudo-arclength, so that folds do not stop it."""

from __future__ import annotations

from collections.abc import Callable, Generator
from dataclasses import dataclass

import numpy as np

from ..support import checks
from ..support.arrays import Array
from .budget import Budget

# A step whose corrector needs more iterations than this is tried again, shorter.
_MOST_CORRECTIONS = 8
# A failed step is divided by this.
_SHORTENING = 2.5
# The cosine between successive tangents, under which their difference is no guide to curvature.
_SHARP_TURN = 0.9
# A bifurcation changes the orientation however short the step, so only so many are tried again.
_MOST_RETRIES = 4


@dataclass(frozen=True, eq=False)
class CurveProblem:
    """`n` equations in `n` unknowns and one parameter, all of order one, for `Continuation`.

    Args:
        evaluate: Takes the unknowns and the parameter. Returns the residual and its Jacobian `(n, n
            + 1)`, whose last column is for the parameter. NaN marks a point where they are not
            defined.
    """

    evaluate: Callable[[Array, float], tuple[Array, Array]]


@dataclass(frozen=True, eq=False)
class Curve:
    """The roots met along the way, in order, and whether the last is at the target."""

    unknowns: Array
    parameters: Array
    reached: bool


@dataclass(frozen=True, kw_only=True)
class Continuation:
    """Pseudo-arclength continuation, for `follow` or a `CurveProblem`.

    It has a quadratic predictor and a Newton corrector, whose iteration count sizes the next step.

    Args:
        tolerance: On the residual at each point.
        first_step: The first length along the curve, non-dimensional.
        longest_step: The greatest such length.
        shortest_step: The length under which it gives up.
        max_steps: The most points.
        past_folds: If false, `solve` stops where the parameter turns back.

    Raises:
        ProblemError: An option is out of range.
    """

    tolerance: float = 1e-8
    first_step: float = 0.1
    longest_step: float = 1.0
    shortest_step: float = 1e-6
    max_steps: int = 200
    past_folds: bool = True

    def __post_init__(self) -> None:
        for key in ("tolerance", "first_step", "longest_step", "shortest_step"):
            checks.number(getattr(self, key), key, 1e-16)
        checks.whole(self.max_steps, "max_steps", 1)

    def solve(
        self,
        problem: CurveProblem,
        unknowns: Array,
        start: float,
        target: float,
        budget: Budget | None = None,
    ) -> Curve:
        """From a root at `start`, or a close guess of one, toward `target`."""
        onward = np.append(np.zeros(len(unknowns)), 1.0 if target > start else -1.0)
        points: list[Array] = []
        for point in self.follow(problem, np.append(unknowns, start), onward, target):
            if points and not self.past_folds and (point - points[-1]) @ onward < 0:
                break
            points.append(point)
            if budget is not None and budget.spent:
                break
        table = np.reshape(points, (-1, len(onward)))
        return Curve(table[:, :-1], table[:, -1], bool(points and points[-1][-1] == target))

    def follow(
        self, problem: CurveProblem, point: Array, onward: Array, target: float | None = None
    ) -> Generator[Array, None, str]:
        """Roots along the curve, with the parameter last: the one at `point`, then `onward`.

        It returns why it stopped short of `target`, or nothing if it did not.
        """
        found = self.correct(problem, point, onward)
        if found is None:
            return "Newton's method found no root at the start."
        point, jacobian, _ = found
        tangent = _tangent(jacobian, onward)
        yield point
        curvature = np.zeros(len(point))
        orientation = _orientation(jacobian, tangent)
        retries = _MOST_RETRIES if self.past_folds and target is not None else 0
        step = min(self.first_step, self.longest_step)
        along_parameter = np.eye(len(point))[-1]

        def passes(ahead: Array) -> bool:
            return target is not None and (point[-1] - target) * (ahead[-1] - target) <= 0

        for _ in range(self.max_steps):
            if point[-1] == target or step < self.shortest_step:
                break
            guess = point + step * tangent + step**2 / 2 * curvature
            is_last = passes(guess)
            if is_last and target is not None:
                guess = _predict_at_target(point, tangent, curvature, target, step)
            found = self.correct(problem, guess, along_parameter if is_last else tangent, step)
            if found is None or (passes(found[0]) and not is_last):
                step = min(step, float(np.linalg.norm(guess - point))) / _SHORTENING
                continue
            root, jacobian, corrections = found
            # The chord, unlike the old tangent, still points onward after a sharp turn.
            chord = root - point
            new_tangent = _tangent(jacobian, chord)
            new_orientation = _orientation(jacobian, new_tangent)
            if new_orientation != orientation and retries and not is_last:
                # The arms of a fold run side by side. A step across to the other would go round
                # the fold the wrong way, and back to the start.
                step /= _SHORTENING
                retries -= 1
                continue
            if new_tangent @ tangent > _SHARP_TURN:
                curvature = (new_tangent - tangent) / np.linalg.norm(chord)
            else:
                curvature = np.zeros(len(point))
            point, tangent, orientation = root, new_tangent, new_orientation
            yield point
            # The step doubles while corrections are few, and shrinks when they are six or more.
            step = min(self.longest_step, step * (2.0 if corrections <= 3 else 5.5 / corrections))
        if point[-1] == target:
            return ""
        if step < self.shortest_step:
            return "No root lies a step further on, however short the step."
        return f"The {self.max_steps} steps that max_steps allows ran out."

    def correct(
        self, problem: CurveProblem, point: Array, normal: Array, reach: float = np.inf
    ) -> tuple[Array, Array, int] | None:
        """The root in the plane through `point` across `normal`, if Newton's steps shrink to it.

        With it come its Jacobian and the number of steps. The first may be as long as `reach`.
        """
        for corrections in range(_MOST_CORRECTIONS + 1):
            residual, jacobian = problem.evaluate(point[:-1], float(point[-1]))
            if not (np.isfinite(residual).all() and np.isfinite(jacobian).all()):
                return None
            if np.abs(residual).max() <= self.tolerance:
                return point, jacobian, corrections
            change = _solve(np.vstack([jacobian, normal]), -np.append(residual, 0.0))
            if not normal[:-1].any():
                change[-1] = 0.0
            length = float(np.linalg.norm(change))
            if not length < reach:
                return None
            point = point + change
            # The first steps may grow a little; later ones must contract.
            reach = length * (1.5 if corrections < 2 else 0.8)
        return None


def _predict_at_target(
    point: Array, tangent: Array, curvature: Array, target: float, most: float
) -> Array:
    """Where the predicted curve, which passes `target` within a step of `most`, meets it."""
    steps = np.roots([curvature[-1] / 2, tangent[-1], point[-1] - target]).real
    step = min(steps[steps >= 0], default=most)
    return np.append((point + step * tangent + step**2 / 2 * curvature)[:-1], target)


def _tangent(jacobian: Array, onward: Array) -> Array:
    tangent = _solve(np.vstack([jacobian, onward]), np.append(np.zeros(len(jacobian)), 1.0))
    return np.asarray(tangent / np.linalg.norm(tangent))


def _orientation(jacobian: Array, tangent: Array) -> float:
    """A sign that is the same all along a branch, folds included."""
    return float(np.linalg.slogdet(np.vstack([jacobian, tangent]))[0])


def _solve(matrix: Array, right: Array) -> Array:
    try:
        return np.linalg.solve(matrix, right)
    except np.linalg.LinAlgError:
        return np.linalg.lstsq(matrix, right)[0]
