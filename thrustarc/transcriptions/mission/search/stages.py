"""The ways that the search has found to reach one site, and which of them promise most."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ....models import Ocp
from ....models.problem.sites import Site
from ....support.arrays import Array
from .trial import COST, LAUNCH_TIME, MASS, TARGET, TIME, USE, V_INFINITY_IN_ORBIT_AXES

# A node's cost is judged mostly against the best of its niche, and this much against all others.
_ACROSS_NICHES = 0.25
# The niches of v-infinity at a flyby, as a fraction of the body's speed; and those of time.
_SPEED_STEP = 0.04
_TIME_NICHES = 12
# Thrust `a` for a time `T` reaches across `a T^2`, so it meets about `a^2 T^5` targets. So the
# count of legs that some time and delta-v allow goes as these powers of them.
_OF_TIME, _OF_DELTA_V = 0.6, 0.4
# The power of the delta-v falls off so sharply, where propellant lasts longer than the time.
_SHARPNESS = 8
# A tour is dropped once a leg needs more than this fraction of the engine.
MOST_USE = 0.95


@dataclass(eq=False)
class Stage:
    """A row for each way to reach the site of this `number`: by one of the `draws`, from the row
    `parents[:, 1]` of the stage `sources[parents[:, 0]]`.

    `met` numbers the targets on each way, and `histories` are for the next leg's model. Both are
    dropped once the search has gone on.
    """

    number: int
    nodes: Array
    draws: Array
    parents: Array
    sources: Sequence[Stage] = ()
    met: Array = field(default_factory=lambda: np.zeros((0, 0), int))
    histories: Array | None = None

    def __len__(self) -> int:
        return len(self.nodes)

    def taken(self, rows: Array) -> Stage:
        histories = None if self.histories is None else self.histories[rows]
        arrays = {name: getattr(self, name)[rows] for name in ("nodes", "draws", "parents", "met")}
        return replace(self, **arrays, histories=histories)

    @classmethod
    def merged(cls, stages: Sequence[Stage]) -> Stage:
        """Of one site. It has the histories only if all do."""
        if len(stages) == 1:
            return stages[0]
        offsets = np.cumsum([0, *(len(each.sources) for each in stages)])
        width, histories = max(each.met.shape[1] for each in stages), [s.histories for s in stages]
        return cls(
            stages[0].number,
            np.vstack([each.nodes for each in stages]),
            np.vstack([each.draws for each in stages]),
            np.vstack([each.parents + [offset, 0] for each, offset in zip(stages, offsets[:-1], strict=True)]),
            [source for each in stages for source in each.sources],
            np.vstack([np.pad(s.met, ((0, 0), (0, width - s.met.shape[1])), constant_values=-1) for s in stages]),
            None if any(h is None for h in histories) else np.vstack([h for h in histories if h is not None]),
        )


@dataclass(frozen=True, eq=False)
class Prospects:
    """Judges nodes. With `counts_visits`, the aim is the most flybys and stops. No node that costs
    more than `bound` can lead to a mission that is wanted."""

    problem: Ocp
    sites: Sequence[Site]
    counts_visits: bool = False
    bound: float = math.inf

    def are_viable(self, nodes: Array) -> Array:
        """Whether each is worth going on from."""
        is_sound = (np.abs(nodes).sum(axis=1) < 1e12) & (nodes[:, COST] <= self.bound)
        if not self.counts_visits:
            return np.asarray(is_sound)
        return np.asarray(is_sound & (nodes[:, USE] <= MOST_USE) & (self._delta_v_left(nodes) >= 0))

    def order(self, site: Site, nodes: Array, time_price: float = 0.0) -> Array:
        """The rows, most promising first. The whole duration costs `time_price`."""
        if site.event.kind == "arrival":
            return np.argsort(nodes[:, COST], kind="stable")
        by_cost = np.argsort(self._regrets(site, nodes, time_price), kind="stable")
        if not self.counts_visits:
            return by_cost
        by_reach = np.argsort(-self._legs_left(nodes), kind="stable")
        if not all(each.most < len(each.targets) for each in self.sites if each.most > 1):
            return by_reach
        # The stated most may be within reach, and then it is the cost that counts.
        mixed = np.column_stack([by_reach, by_cost]).ravel()
        return np.asarray(mixed[np.sort(np.unique(mixed, return_index=True)[1])])

    def _regrets(self, site: Site, nodes: Array, time_price: float) -> Array:
        """A dear leg may have bought a v-infinity or time that pays later. So each node is compared
        with those that have as much of these."""
        spent = 1 - self._time_left(nodes) / max(self.sites[-1].event.elapsed[1], 1e-9)
        costs = nodes[:, COST] + time_price * spent
        if site.event.kind == "flyby" and not site.is_massless_flyby:
            along, across, out = nodes[:, V_INFINITY_IN_ORBIT_AXES].T
            speeds = np.minimum(np.sqrt(along**2 + across**2 + out**2) / _SPEED_STEP, 63)
            niches = speeds.astype(int) + 64 * ((along > 0) + 2 * (across > 0))
            niches += 256 * nodes[:, TARGET].astype(int)
        else:
            niches = np.clip(spent * _TIME_NICHES, 0, _TIME_NICHES).astype(int)
        least = np.full(niches.max(initial=0) + 1, np.inf)
        np.minimum.at(least, niches, costs)
        return np.asarray(costs - (1 - _ACROSS_NICHES) * least[niches])

    def _time_left(self, nodes: Array) -> Array:
        arrival = self.sites[-1].event
        latest = np.minimum(nodes[:, LAUNCH_TIME] + arrival.elapsed[1], arrival.states.window[1])
        return np.asarray(np.maximum(latest - nodes[:, TIME], 0.0))

    def _delta_v_left(self, nodes: Array) -> Array:
        problem = self.problem
        if not (problem.dry_mass and problem.propulsion.burns_propellant):
            return np.full(len(nodes), np.inf)
        least = problem.least_final_mass(problem.ends.initial_mass)
        return np.asarray(np.log(np.maximum(nodes[:, MASS], 1e-9) / least) / problem.propulsion.consumption)

    def _legs_left(self, nodes: Array) -> Array:
        """In proportion to how many more there could be."""
        time, delta_v = self._time_left(nodes), np.clip(self._delta_v_left(nodes), 0.0, 1e3)
        # Without this, a leg that the engine cannot fly would seem the quickest.
        strain = 1 + np.maximum(nodes[:, USE] - MOST_USE, 0)
        return np.asarray(time**_OF_TIME * delta_v ** self._of_delta_v(nodes) / strain)

    def _of_delta_v(self, nodes: Array) -> float:
        """Where the thrust limits a tour, propellant counts only if it goes as fast as the time."""
        problem, longest = self.problem, self.sites[-1].event.elapsed[1]
        if not (problem.propulsion.is_limited and len(nodes)):
            return _OF_DELTA_V
        first = problem.ends.initial_mass
        burnt = np.median(first - nodes[:, MASS]) / (first - problem.dry_mass)
        pace = burnt / max(1 - np.median(self._time_left(nodes)) / longest, 1e-9)
        return _OF_DELTA_V * min(float(pace), 1.2) ** _SHARPNESS
