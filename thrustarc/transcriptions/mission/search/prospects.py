"""Which nodes of the search are worth going on from, and which promise most."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ....models import Ocp
from ....models.problem.sites import PERIOD, Site
from ....support.arrays import Array
from .cost_to_go import CostToGo
from .trial import (
    COST,
    LAST_TARGET,
    LAUNCH_TIME,
    MASS,
    TARGET,
    TIME,
    USE,
    V_INFINITY_IN_ORBIT_AXES,
)

# The first so many of a niche promise about as much as each other.
_LEADERS = 3
# In the unit of speed. A node that costs this much more must rank e times as high in its niche.
_COST_SCALE = 0.3
_DEAREST = 1e3
# What the whole duration may be worth, in the unit of speed, in each way of judging nodes.
_TIME_PRICES = (0.0, 0.05, 0.15, 0.3)
WAYS = len(_TIME_PRICES)
# Even a parabola takes about this fraction of the time of Hohmann's transfer to a far orbit.
_OF_HOHMANN = 0.4
# The niches of v-infinity at a flyby, as a fraction of the body's speed; and those of time.
_SPEED_STEP = 0.04
_TIME_NICHES = 12
# Thrust `a` for a time `T` reaches across `a T^2`, so it meets about `a^2 T^5` targets. So the
# count of legs that some time and delta-v allow goes as these powers of them.
_OF_TIME = 0.6
_OF_DELTA_V = 0.4
# The power of the delta-v falls off so sharply, where propellant lasts longer than the time.
_SHARPNESS = 8
# As a fraction of the body's speed. A slower flyby only waits beside it, so none is chosen.
_SLOWEST_FLYBY = 0.04
# A tour is dropped once a leg needs more than this fraction of the engine.
MOST_USE = 0.95


@dataclass(frozen=True, eq=False)
class Prospects:
    """Judges nodes. With `counts_visits`, the aim is the most flybys and stops. No node that costs
    more than `bound` can lead to a mission that is wanted."""

    problem: Ocp
    sites: Sequence[Site]
    to_go: CostToGo
    counts_visits: bool = False
    bound: float = math.inf

    def are_sound(self, site: Site, nodes: Array) -> Array:
        """Whether each is a leg at all, and might be bred into one that is wanted."""
        is_sound = (np.abs(nodes @ np.ones(nodes.shape[1])) < 1e12) & (nodes[:, COST] <= self.bound)
        if site.event.kind == "flyby" and site.is_chosen and not site.is_massless_flyby:
            relative = nodes[:, V_INFINITY_IN_ORBIT_AXES]
            is_sound &= np.einsum("ni,ni->n", relative, relative) > _SLOWEST_FLYBY**2
            targets = np.nan_to_num(nodes[:, TARGET]).astype(int)
            is_sound &= self._time_left(nodes) >= self._least_times(site)[targets]
        return np.asarray(is_sound)

    def _least_times(self, site: Site) -> Array:
        """From each of its targets to the nearest orbit on which the mission may end."""
        own = np.cbrt(site.targets.constants[:, PERIOD] ** 2)
        last = np.cbrt(self.sites[-1].targets.constants[:, PERIOD] ** 2)
        gaps = np.abs(own - np.clip(own, last.min(), last.max()))
        return np.asarray(_OF_HOHMANN * gaps**1.5 / 2**2.5)

    def are_viable(self, site: Site, nodes: Array) -> Array:
        """Whether each is worth going on from."""
        is_sound = self.are_sound(site, nodes)
        if not self.counts_visits:
            return np.asarray(is_sound)
        return np.asarray(is_sound & (nodes[:, USE] <= MOST_USE) & (self._delta_v_left(nodes) >= 0))

    def order(self, site: Site, nodes: Array, way: int = 0) -> Array:
        """The rows, most promising first. No one way of judging that is right, so there are
        `WAYS` of them."""
        if site.event.kind == "arrival":
            return np.argsort(nodes[:, COST], kind="stable")
        if way % 2 and site in self.to_go.tables:
            return np.argsort(nodes[:, COST] + np.minimum(self.to_go.at(site, nodes), _DEAREST))
        by_cost = np.argsort(self._handicaps(site, nodes, _TIME_PRICES[way]))
        if not self.counts_visits:
            return by_cost
        by_reach = np.argsort(-self._legs_left(nodes), kind="stable")
        if not all(each.most < len(each.targets) for each in self.sites if each.most > 1):
            return by_reach
        # The stated most may be within reach, and then it is the cost that counts.
        mixed = np.column_stack([by_reach, by_cost]).ravel()
        return np.asarray(mixed[np.sort(np.unique(mixed, return_index=True)[1])])

    def _handicaps(self, site: Site, nodes: Array, time_price: float) -> Array:
        """A dear leg may have bought a v-infinity or time that pays later. So each node is judged
        by its rank among those that have as much of these, and only a little by its cost."""
        spent = 1 - self._time_left(nodes) / max(self.sites[-1].event.elapsed[1], 1e-9)
        costs = np.minimum(nodes[:, COST] + time_price * spent, _DEAREST)
        if site.event.kind == "flyby" and not site.is_massless_flyby:
            along, across, out = nodes[:, V_INFINITY_IN_ORBIT_AXES].T
            speeds = np.minimum(np.sqrt(along**2 + across**2 + out**2) / _SPEED_STEP, 63)
            bodies = nodes[:, TARGET] + len(site.targets) * (nodes[:, LAST_TARGET] % 16)
            niches = np.floor(speeds) + 64 * ((along > 0) + 2 * (across > 0) + 4 * bodies)
        else:
            niches = np.floor(spent * _TIME_NICHES)
        order = np.argsort(niches * 4 * _DEAREST + costs)
        starts = np.flatnonzero(np.diff(niches[order], prepend=-1))
        ranks = np.empty(len(order))
        ranks[order] = np.arange(len(order)) - np.repeat(starts, np.diff(starts, append=len(order)))
        return np.asarray(np.log(ranks + _LEADERS) + costs / _COST_SCALE)

    def _time_left(self, nodes: Array) -> Array:
        arrival = self.sites[-1].event
        latest = np.minimum(nodes[:, LAUNCH_TIME] + arrival.elapsed[1], arrival.states.window[1])
        return np.asarray(np.maximum(latest - nodes[:, TIME], 0.0))

    def _delta_v_left(self, nodes: Array) -> Array:
        problem = self.problem
        if not (problem.dry_mass and problem.propulsion.burns_propellant):
            return np.full(len(nodes), np.inf)
        least = problem.least_final_mass(problem.ends.initial_mass)
        return np.asarray(
            np.log(np.maximum(nodes[:, MASS], 1e-9) / least) / problem.propulsion.consumption
        )

    def _legs_left(self, nodes: Array) -> Array:
        """In proportion to how many more there could be."""
        time = self._time_left(nodes)
        delta_v = np.clip(self._delta_v_left(nodes), 0.0, 1e3)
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
        burn_rate = burnt / max(1 - np.median(self._time_left(nodes)) / longest, 1e-9)
        return _OF_DELTA_V * min(float(burn_rate), 1.2) ** _SHARPNESS
