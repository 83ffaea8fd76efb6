"""Starting points for Newton's method, from particle swarms."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from ...solvers import BoxProblem, Budget, ParticleSwarm
from ...solvers.swarm import SwarmResult
from ...support.arrays import Array
from .canonical import POINT
from .extremal import Extremal
from .shooting import EPOCH, TURNS, Shooting

# Half-widths of the boxes in which the swarms of one round start. Cheap extremals have small
# co-states, and those that saturate the engine large ones.
_CARTESIAN_BOXES = (0.15, 0.5, 1.5, 4.0)
_ELEMENT_BOXES = (0.5, 1.2, 2.5)
# A swarm run to its stall gathers on one minimum of the miss, often not a root. Stopped early,
# its particles still mark many basins.
_SHORT_SWARM = ParticleSwarm(particles=80, max_iterations=3, neighbourhood=0.02)
# The best particles of each swarm that go to Newton's method. More find more roots, at more cost.
_CARTESIAN_SEEDS = 12
_ELEMENT_SEEDS = 4


@dataclass(frozen=True, eq=False)
class Seeder:
    """Swarms search the unknowns, the count of `turns`, and the epoch within `epochs` of its own.

    A `swarm` of the user's gives one seed, its best, and its results are kept in `swarms`.
    `bounds` are the user's too: the largest position, velocity and mass co-states at which
    particles start, and to which they may go.
    """

    shooting: Shooting
    settings: Array
    turns: tuple[int, int] = (0, 0)
    epochs: float = 0.0
    swarm: ParticleSwarm | None = None
    bounds: Array | None = None
    swarms: list[SwarmResult] = field(default_factory=list)

    def seeds(self, random: np.random.Generator, budget: Budget) -> list[Extremal]:
        shooting = self.shooting
        seeds = []
        in_elements = shooting.canonical.in_elements
        sizes: tuple[float, ...] = _ELEMENT_BOXES if in_elements else _CARTESIAN_BOXES
        if self.bounds is not None:
            sizes = (1.0,)
        elif shooting.is_timed and not in_elements:
            # Only the direction of the co-states matters, so one size of box serves.
            sizes = (1.0,) * len(sizes)
        count = _ELEMENT_SEEDS if in_elements else _CARTESIAN_SEEDS
        for size in sizes:
            result = (self.swarm or _SHORT_SWARM).solve(self._box(size), random, budget)
            if self.swarm:
                self.swarms.append(result)
                count = 1
            rows = zip(*self._decode(result.points[:count]), strict=True)
            seeds += [Extremal(shooting, unknowns, settings) for unknowns, settings in rows]
        return seeds

    def _decode(self, points: Array) -> tuple[Array, Array]:
        """Unknowns and settings, from particles whose last two values are the turns and epoch."""
        unknowns = points[:, :-2].copy()
        settings = np.tile(self.settings, (len(points), 1))
        settings[:, TURNS] = np.round(points[:, -2])
        settings[:, EPOCH] += points[:, -1]
        if self.shooting.is_timed:
            unknowns[:, :6] /= np.linalg.norm(unknowns[:, :6], axis=1, keepdims=True) + 1e-300
        return unknowns, settings

    def _miss(self, points: Array) -> Array:
        return self.shooting.misses(*self._decode(points))

    def _box(self, size: float) -> BoxProblem:
        shooting = self.shooting
        start, limit = self._costate_boxes(size)
        others = [
            tuple(free.search_range(0.3)) for end in shooting.boundaries for free in end.variables
        ]
        if shooting.is_open:
            others.append((-0.25, 0.35))  # The logarithm of the duration over its estimate.
        others += [(self.turns[0] - 0.49, self.turns[1] + 0.49), (-self.epochs, self.epochs)]
        initial, whole = (np.vstack([box[shooting.costates], others]).T for box in (start, limit))
        return BoxProblem(self._miss, *whole, *initial)

    def _costate_boxes(self, size: float) -> list[Array]:
        """Where the co-states start and may go: a row of lower and upper bound for each."""
        shooting = self.shooting
        if self.bounds is not None:
            scaled = [self._unscaled(np.repeat(row, [3, 3, 1])) for row in self.bounds]
            return [np.column_stack([-width * (np.arange(7) < 6), width]) for width in scaled]
        centre = np.zeros(7)
        width = np.ones(7)
        # The mass co-state falls to zero at the end, so it starts positive.
        centre[6] = width[6] = 0.2
        if shooting.canonical.in_elements:
            # An element that must grow has a negative co-state, and one that stays a small one.
            first, last = shooting.typical
            need = np.append(
                math.log(last[0] / first[0]) / 2, (last - first)[1:5] * [0.7, 0.7, 2, 2]
            )
            need /= np.abs(need).max() + 1e-3
            pairs = [math.hypot(*need[1:3]), math.hypot(*need[3:5])]
            centre[0] = -0.5 * need[0]
            width[:5] = 0.5, *[0.3 + 0.7 * pairs[0]] * 2, *[0.1 + 0.9 * pairs[1]] * 2
            width[5] = 1.0 if shooting.is_timed else 0.5
        return [size * np.column_stack([centre - k * width, centre + k * width]) for k in (1, 3)]

    def _unscaled(self, costates: Array) -> Array:
        point = np.zeros((1, POINT))
        point[0, 7:14] = costates
        return np.resize(
            self.shooting.unknowns_from(point, [], self.settings)[self.shooting.costates], 7
        )
