"""What a link is: conditions on the states at the end of one phase and the start of the next."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any

import casadi as ca
import numpy as np
from casadi import SX

from ...astro.state_sets import FreeVariable
from ...engine import Piecewise
from ...support.arrays import Array
from ..problem.frames import Frame


@dataclass(frozen=True, eq=False)
class Point:
    """One end of a phase, in that phase's frame and scales. Its parts are symbols or numbers.

    `state` is the position and the velocity. `free` has the variables that pick it from the set of
    states at that end.
    """

    state: Any
    mass: Any
    time: Any
    free: Any

    @classmethod
    def of(cls, vector: Any, free: Any) -> Point:
        """From the position, velocity, mass and time in one vector."""
        return cls(vector[:6], vector[6], vector[7], free)

    @property
    def vector(self) -> SX:
        return ca.vertcat(self.state, self.mass, self.time)

    def in_whole(self, frame: Frame | None) -> Point:
        """About the transfer's own centre and in its scales, from the `frame` that it is in."""
        return self if frame is None else Point.of(frame.to_whole(SX(self.vector)), self.free)


@dataclass(frozen=True, eq=False)
class Junction:
    """All that a link's conditions may depend on.

    A link that begins or ends the transfer has the same point `before` and `after`. `own` has the
    link's own variables, and `parameters` the user's.
    """

    before: Point
    after: Point
    own: Any = None
    departure_time: Any = None
    parameters: Any = None


@dataclass(frozen=True, eq=False)
class Condition:
    """`value` must be from `least` to `most`.

    Verification allows it to be off by `scale` times the miss that it allows in a state. So
    `scale` is how fast the value changes with the state. Where that is not known, as for a user's
    function, it is `None`, and the gradient is measured. One that `is_time` is allowed what other
    times are. `failure` says what is wrong, with `{}` for the `figure`.
    """

    value: SX
    least: float = 0.0
    most: float = 0.0
    failure: str = "a condition is broken"
    figure: SX | float = 0.0
    scale: SX | float | None = 1.0
    is_time: bool = False

    @classmethod
    def unchanged(cls, value: SX) -> Condition:
        """One that the optimizer holds at its starting value, because any value would do."""
        return cls(value, math.nan, math.nan)

    @property
    def is_arbitrary(self) -> bool:
        return math.isnan(self.least)


@dataclass(frozen=True, eq=False)
class Link:
    """Joins the end of the phase of number `before` to the start of that of number `after`.

    The departure has no phase before it, and an arrival none after it. This class asks nothing of
    them; a new kind of link overrides what it needs. Its `conditions` then bind every scheme.
    Verification checks those of the links that `PhasedProblem.of` gives.
    """

    before: int | None
    after: int | None
    variables: tuple[FreeVariable, ...] = field(default=(), init=False)

    @property
    def sides(self) -> list[tuple[int, int]]:
        """Each phase that it touches, with 1 for that phase's end and 0 for its start."""
        return [(n, side) for n, side in ((self.before, 1), (self.after, 0)) if n is not None]

    @property
    def name(self) -> str:
        """What a message calls it, such as "the flyby at Venus". Empty if it needs no name."""
        return ""

    def conditions(self, junction: Junction) -> list[Condition]:
        return []

    def burn(self, junction: Junction) -> SX:
        """The delta-v that is spent here."""
        return SX(0)

    @property
    def drop(self) -> float:
        """The mass that is left behind here."""
        return 0.0

    def own_values(self, junction: Junction) -> Array:
        """The values of its `variables` that suit two points of numbers."""
        return np.zeros(0)

    def path_between(self, junction: Junction) -> Piecewise | None:
        """The position and velocity while it lasts, between two points of numbers; if it does."""
        return None


@dataclass(frozen=True, eq=False)
class Continuity(Link):
    """The position, velocity, mass and time carry over, from one of the `frames` to the other."""

    frames: tuple[Frame, Frame]

    @property
    def units(self) -> Array:
        """The units in which the gaps are measured: the larger frame's."""
        return max(self.frames, key=lambda frame: frame.length).units

    def conditions(self, junction: Junction) -> list[Condition]:
        first, second = self.frames
        before, after = junction.before.vector, junction.after.vector
        if first.body == second.body:
            return self._closing(before * first.units - after * second.units)
        gaps = self._closing(first.to_whole(before) - second.to_whole(after))
        # Where the centre changes is arbitrary, so it is held to a sphere about the lighter body.
        nearer = after if second.length < first.length else before
        return [*gaps, Condition.unchanged(ca.norm_2(nearer[:3]))]

    def _closing(self, gaps: SX) -> list[Condition]:
        return [Condition(gap, failure="the path jumps") for gap in ca.vertsplit(gaps / self.units)]
