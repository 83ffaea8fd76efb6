"""The pieces of a path as the lines and the impulses of a scene."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ....drawing.content import Scene
from ....engine import Piecewise
from ....engine.piecewise import node_times
from ....support.arrays import Array
from ...legs import FlownLeg
from ...result import Result
from ...trajectory import Trajectory
from .orbits import (
    MANY_REVOLUTIONS,
    few_orbits,
    turns_of,
)

Placing = Callable[[Array, Array], Array]
"""From positions in the model's frame, and their times, to those that are drawn."""

_PIECES_AFAR = 40


@dataclass(frozen=True, eq=False)
class Drawn:
    """Under each kind of line, the points of its pieces. Each impulse is a place and a size."""

    lines: dict[str, Array]
    impulses: Array = field(default_factory=lambda: np.zeros((0, 4)))
    note: str = ""
    is_dense: bool = False

    @classmethod
    def together(cls, given: Iterable[Drawn]) -> Drawn:
        parts = list(given)
        return cls(
            {kind: np.concatenate([part.lines[kind] for part in parts]) for kind in parts[0].lines},
            np.concatenate([part.impulses for part in parts]),
            next(filter(None, (part.note for part in parts)), ""),
            any(part.is_dense for part in parts),
        )

    def scene(self, **rest: Any) -> Scene:
        sizes = self.impulses[:, 3] / (self.impulses[:, 3].max(initial=0.0) or 1.0)
        return Scene(
            lines={kind: _join_with_nan(own) for kind, own in self.lines.items() if len(own)},
            impulses=self.impulses[sizes > 1e-3, :3],
            relative_sizes=sizes[sizes > 1e-3],
            is_dense=self.is_dense or bool(self.note),
            note=self.note,
            **rest,
        )


def legs_and_stays(solution: Result) -> Iterator[tuple[range, FlownLeg | None]]:
    done = 0
    for leg in solution.flown_legs:
        if leg.pieces.start > done:
            yield range(done, leg.pieces.start), None
        yield leg.pieces, leg
        done = leg.pieces.stop


def drawn_near(
    path: Trajectory, states: Piecewise, own: range, placed: Placing, may_thin: bool
) -> Drawn:
    """Some pieces of the path, with these `states`."""
    part, pieces, note = path.part(own.start, own.stop), np.array(own), ""
    if may_thin and (turns := turns_of(part)) >= MANY_REVOLUTIONS:
        pieces = own.start + few_orbits(part)
        note = f"a few of {math.floor(turns):,} orbits, evenly spread in time"
    fired = own.start + np.flatnonzero(part.impulse_sizes)
    positions, times = states.components(slice(3)), node_times(path.breaks)
    points, is_on = placed(positions.at_nodes()[pieces], times[pieces]), path.thrusting[pieces]
    places = placed(positions.at_places(np.array([-1.0]))[fired, 0], path.breaks[fired])
    return Drawn(
        {"coast": points[~is_on], "thrust": points[is_on]},
        np.column_stack([places, path.impulse_sizes[fired]]),
        note,
        len(points) >= 500 or len(part.thrust_arcs()) >= 20,
    )


def drawn_from_afar(path: Trajectory, own: range, placed: Placing) -> Drawn:
    """A leg about another body, which from here only follows that body."""
    times = node_times(np.linspace(path.breaks[own.start], path.breaks[own.stop], _PIECES_AFAR))
    points = placed(path.states(times.ravel()).reshape(*times.shape, -1), times)
    count = len(points) * bool(path.thrusting[own].any())
    return Drawn({"coast": points[count:], "thrust": points[:count]})


def _join_with_nan(pieces: Array) -> Array:
    return np.pad(pieces, ((0, 0), (0, 1), (0, 0)), constant_values=np.nan).reshape(-1, 3)
