"""A few impulses with coasts between them, and the changes that can be made to their number."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ...models import Ocp
from ...models.phases import Phase
from ...models.problem.estimates import is_whole_orbit
from ...results import Trajectory
from ...support.arrays import Array
from ..coasts import Coast
from ..humps import humps
from ..optimizer import Nodes

# Impulses within this fraction of the duration of each other are merged.
_SAME_TIME = 1e-4
# In radians of the orbit there.
_SAME_ANGLE = 2e-3
# A path's thrust is sampled so many times to find its humps. No more than the largest few become
# impulses, and none under this fraction of the delta-v.
_SAMPLES = 400
_MOST_HUMPS = 10
_FAINT_HUMP = 0.01
# Ends within this fraction of their distance from the centre may be joined by one impulse.
_CLOSE = 0.1
# As a fraction of the gap between the ends, for each radian of a coast.
_NEGLIGIBLE_DRIFT = 1e-4


@dataclass(frozen=True, eq=False)
class ImpulsePlan:
    """The first and last of the `times` are the ends, whose `free` variables it has. Only those
    two may have no impulse. `states` need not obey the dynamics, and follows each impulse.

    With `sundman_rates` at times and states, impulses are merged by the angle between them, and
    not by the time. One that `keeps_both_ends` has a time for each, however brief it is,
    as links need.
    """

    times: Array
    impulses: Array
    states: Callable[[Array], Array]
    free: tuple[Array, Array]
    sundman_rates: Callable[[Array, Array], Array] | None = None
    keeps_both_ends: bool = False

    @classmethod
    def of(cls, path: Trajectory, problem: Ocp) -> ImpulsePlan:
        """Each hump of an earlier solution's thrust becomes one impulse, at its centre."""
        edges = np.linspace(0, path.duration, _SAMPLES + 1)
        moments = edges[1:] - edges[1] / 2
        gains = np.diff(path.velocity_gain(edges), axis=0)
        if path.impulses is not None:
            fired = path.impulse_sizes > 0
            moments = path.breaks[:-1][fired]
            gains = path.impulses[fired]
        sizes = np.linalg.norm(gains, axis=1)
        burns = humps(sizes, is_cut=len(sizes) <= _MOST_HUMPS)
        burns.sort(key=lambda burn: -sizes[burn].sum())
        burns = [b for b in burns[:_MOST_HUMPS] if sizes[b].sum() > _FAINT_HUMP * sizes.sum()]
        burns.sort(key=lambda burn: burn.start)
        times = [0.0, *(np.average(moments[b], weights=sizes[b]) for b in burns), path.duration]
        impulses = [np.zeros(3), *(gains[burn].sum(axis=0) for burn in burns), np.zeros(3)]
        free = (
            problem.ends.departure.nearest(path.first_state[:6]),
            problem.ends.arrival.when(path.duration).nearest(path.last_state[:6]),
        )

        def states(at: Array) -> Array:
            return path.states(np.clip(at, 0, path.duration))[:, :6]

        return cls(np.array(times), np.array(impulses), states, free).tidied(0.0)

    @classmethod
    def through(cls, nodes: Nodes, phase: Phase, coast: Coast) -> ImpulsePlan:
        """The impulses of some nodes, moved out of any forced coast."""
        start, end = nodes.times[[0, -1]]
        is_fired = np.asarray(nodes.jumps.any(axis=1))
        fired = np.clip(nodes.times[is_fired], start + phase.initial_coast, end - phase.final_coast)
        first, last = (
            states.when(time).nearest(state)
            for states, time, state in zip(
                phase.problem.ends, (start, end), nodes.ends, strict=True
            )
        )
        impulses = np.pad(nodes.jumps[is_fired], ((1, 1), (0, 0)))
        states = coast.through(nodes.times, nodes.states[:, :6])
        plan = cls(np.array([start, *fired, end]), impulses, states, (first, last))
        return replace(plan, keeps_both_ends=phase.is_linked).tidied(0.0)

    @classmethod
    def where_ends_meet(cls, problem: Ocp) -> ImpulsePlan | None:
        """One impulse and no time, if the ends come close enough for that."""
        first, last = problem.ends.nearest()
        is_close = math.dist(first[:3], last[:3]) < _CLOSE * np.linalg.norm(first[:3])
        if problem.timing.shortest or problem.ends.arrival.moves or not is_close:
            return None
        free = problem.ends.departure.nearest(first), problem.ends.arrival.nearest(last)
        impulses = (last - first)[None, 3:]
        return cls(np.zeros(1), impulses, lambda at: np.tile(last, (len(at), 1)), free)

    @property
    def sizes(self) -> Array:
        return np.asarray(np.linalg.norm(self.impulses, axis=1))

    @property
    def delta_v(self) -> float:
        return float(self.sizes.sum())

    @property
    def duration(self) -> float:
        return float(self.times[-1] - self.times[0])

    def tidied(self, least: float) -> ImpulsePlan:
        """Impulses at nearly one time are merged, and then those under `least` are dropped."""
        spans = np.diff(self.times)
        is_apart = spans > _SAME_TIME * max(self.duration, 1.0)
        if self.sundman_rates is not None and len(spans):
            starts = self.times[:-1]
            rates = self.sundman_rates(starts, self.states(starts))
            is_apart = spans * rates > _SAME_ANGLE
        groups = list(itertools.pairwise([0, *np.flatnonzero(is_apart) + 1, len(self.times)]))
        times = np.array([self.times[last - 1] for _, last in groups])
        impulses = np.array([self.impulses[first:last].sum(axis=0) for first, last in groups])
        impulses[np.linalg.norm(impulses, axis=1) < least] = 0.0
        is_kept = np.asarray(impulses.any(axis=1))
        is_kept[[0, -1]] = True
        times = times[is_kept]
        impulses = impulses[is_kept]
        if self.keeps_both_ends and len(times) == 1:
            times = self.times[[0, -1]]
            impulses = np.vstack([np.zeros(3), impulses])
        elif self.keeps_both_ends and not impulses[0].any():
            times[0] = self.times[0]
        return replace(self, times=times, impulses=impulses)

    def with_at_most(self, count: int | None) -> ImpulsePlan:
        """With only so many of its impulses: the largest."""
        if count is None or np.count_nonzero(self.sizes) <= count:
            return self
        impulses = self.impulses.copy()
        impulses[np.argsort(-self.sizes, kind="stable")[count:]] = 0.0
        return replace(self, impulses=impulses).tidied(0.0)

    def with_impulse(self, time: float, impulse: Array) -> ImpulsePlan:
        place = int(np.searchsorted(self.times, time))
        times = np.insert(self.times, place, time)
        impulses = np.insert(self.impulses, place, impulse, 0)
        return replace(self, times=times, impulses=impulses).tidied(0.0)

    def with_end_coasts(self, phase: Phase, pays: tuple[bool, bool]) -> ImpulsePlan:
        """With a coast of no length outside the first and last impulse, where one `pays`."""
        lead, tail = pays
        tail |= (
            0
            < max(phase.problem.timing.shortest, phase.duration[0] / phase.time_unit)
            >= self.duration * (1 - 1e-6)
        )
        counts = np.ones(len(self.times), dtype=int)
        lead, tail = lead and self.impulses[0].any(), tail and self.impulses[-1].any()
        counts[0] += lead
        counts[-1] += tail
        impulses = np.pad(self.impulses, ((int(lead), int(tail)), (0, 0)))
        return replace(self, times=np.repeat(self.times, counts), impulses=impulses)

    def without_idle_coasts(self, phase: Phase, pays: tuple[bool, bool]) -> ImpulsePlan:
        """A coast along an end's own orbit is cut, as far as the least duration allows."""
        if phase.is_linked:
            return self
        problem = phase.problem
        times = self.times.copy()
        free = list(self.free)
        for side, end in enumerate(problem.ends):
            inner = (1, -2)[side]
            if pays[side] or len(times) < 2 or self.impulses[-side].any():
                continue
            spare = times[-1] - times[0] - problem.timing.shortest
            cut = min(abs(times[inner] - times[-side]), max(spare, 0.0))
            time = times[-side] + (cut, -cut)[side]
            if end.window[0] <= time <= end.window[1] or not (side or end.moves):
                state = self.states(np.array([time + (-1e-12, 1e-12)[side]]))[0]
                times[-side], free[side] = time, end.when(time * end.moves).nearest(state)
        delay = times[0] * (not problem.ends.latest_start)
        moved = replace(self, times=times - delay, free=(free[0], free[1]))
        return replace(moved, states=lambda at: self.states(at + delay)).tidied(0.0)


@functools.lru_cache(maxsize=2)
def may_coast_at_ends(phase: Phase, delta_v: float | None = None) -> tuple[bool, bool]:
    """Whether a coast may pay before the first impulse, and after the last.

    It cannot along an end that is a whole orbit, or that is met on a free date. A mean orbit is
    whole only to first order in J2, which is not enough where the ends are close together.
    Given the `delta_v`, an end is taken for whole if its drift in a radian is negligible beside it.
    """
    problem = phase.problem
    departure, arrival = problem.ends
    if phase.is_linked:
        # Where the v-infinity is free, an impulse at the end is nearly nothing, and would wander.
        lead, tail = (not end.moves and (end.has_angle or not end.size) for end in problem.ends)
        # Where nothing depends on the date, a last coast does no more than a stay, or than the
        # first coast of the next leg.
        tail &= not (problem.forces.spin and arrival.has_angle)
        return lead and not has_idle_first_coast(phase), tail
    gap = math.dist(*problem.ends.nearest())
    drifts = np.full(2, np.clip(_NEGLIGIBLE_DRIFT * gap, 1e-10, 1e-6))
    if delta_v is not None:
        sundman_rates = problem.forces.paces(
            np.array([0, arrival.time]), problem.ends.nearest()[:, :3]
        )
        drifts = np.maximum(drifts, _NEGLIGIBLE_DRIFT * delta_v * sundman_rates)
    leaves_whole_orbit, reaches_whole_orbit = (
        is_whole_orbit(problem, end, drift) for end, drift in zip(problem.ends, drifts, strict=True)
    )
    return (
        not (problem.ends.latest_start if departure.moves else leaves_whole_orbit),
        not (arrival.moves or reaches_whole_orbit),
    )


@functools.lru_cache(maxsize=8)
def has_idle_first_coast(phase: Phase) -> bool:
    """Whether a mission leaves a whole orbit here, on a date that is free or does not matter."""
    problem, departure = phase.problem, phase.problem.ends.departure
    if not (phase.is_linked and phase.is_first and departure.has_angle):
        return False
    is_any_date = bool(problem.forces.spin) or phase.starts[0] < phase.starts[1]
    return is_any_date and (bool(problem.forces.spin) or is_whole_orbit(problem, departure))
