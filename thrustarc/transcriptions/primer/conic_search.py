"""First plans about one body: a global search over two and three impulses joined by conics."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...astro.lambert import any_arc, multi_revolution_arcs
from ...models.phases import Phase
from ...solvers import Budget
from ...solvers.map_elites import MapElites
from ...support.arrays import Array
from ...support.units import TURN
from ..coasts import Coast
from ..ends import free_variables
from .plan import ImpulsePlan, may_coast_at_ends

# A trial is a row of fractions: these, and then the free variables of both ends.
_DATE, _DURATION, _LEAD, _TAIL, _TURNS, _SPLIT, _RADIUS, _ANGLE, _TILT, _FREE = range(10)
_FIRST_TRIALS = 3000
_SEARCH = MapElites(generations=6, children=500, steps=(0.003, 0.2))
# The dates or durations are parted into so many stretches, each of which keeps its own best.
_STRETCHES = 6
# As a fraction of the delta-v for each period, so that of two equal transfers the quicker is kept.
_PRICE_OF_TIME = 1e-3


@dataclass(frozen=True, eq=False)
class _Trials:
    """`states` follow the `impulses` at the `times`. The first and last of those are the ends."""

    times: Array
    states: Array
    impulses: Array
    free: tuple[Array, Array]
    costs: Array


def periods_of_ends(states: Array) -> Array:
    """For an orbit that is open or nearly so, that of a circle twice as far out."""
    radii = np.linalg.norm(states[:, :3], axis=1)
    inverse_axes = 2 / radii - (states[:, 3:] ** 2).sum(axis=1)
    return np.asarray(
        TURN * np.where(inverse_axes * radii > 0.01, inverse_axes, 0.5 / radii) ** -1.5
    )


class ConicSearch:
    """The `phase` must have a longest duration."""

    def __init__(self, phase: Phase, coast: Coast) -> None:
        self._coast, self._problem = coast, (problem := phase.problem)
        self._periods = periods_of_ends(problem.ends.nearest())
        self._longest = phase.duration[1]
        if self._longest < problem.timing.longest:
            self._longest = min(problem.timing.shortest + 2 * self._periods.max(), self._longest)
        self._coasts = np.array(may_coast_at_ends(phase))

    def plans(
        self, count: int, random: np.random.Generator, budget: Budget
    ) -> Iterator[ImpulsePlan]:
        """Of `count` impulses: the best of each stretch of dates or durations, best first."""
        size = _FREE + sum(end.size for end in self._problem.ends)
        column = _DATE if self._problem.ends.latest_start else _DURATION
        if self._problem.timing.is_fixed and column == _DURATION:
            column = _TURNS if count == 2 else _SPLIT
        budget.report(f"searching transfers of {count} impulses")

        def evaluate(rows: Array) -> tuple[Array, Array]:
            return self._trials(rows, count).costs, rows[:, column] * _STRETCHES

        first = random.random((_FIRST_TRIALS, size))
        for fractions in _SEARCH.search(evaluate, first, _STRETCHES, random, budget)[0]:
            yield self._plan(self._trials(fractions[None], count))

    def _plan(self, trial: _Trials) -> ImpulsePlan:
        times = trial.times[0]
        free = (trial.free[0][0], trial.free[1][0])
        states = self._coast.through(times, trial.states[0])
        return ImpulsePlan(times, trial.impulses[0], states, free).tidied(0.0)

    def _schedule(self, fractions: Array) -> Array:
        """The times of departure, of the first and last impulse, and of arrival."""
        problem, timing = self._problem, self._problem.timing
        start = fractions[:, _DATE] * problem.ends.latest_start
        (earliest, latest) = problem.ends.arrival.window
        least = np.maximum(timing.shortest, earliest - start)
        most = np.minimum(np.maximum(self._longest, least), min(latest, timing.last_time) - start)
        # On an arrival that is a whole orbit, the rest of a least duration is spent there.
        low = least * (self._coasts[1] or problem.ends.arrival.moves)
        span = low + (most - low) * np.clip(1.1 * fractions[:, _DURATION], 1e-3, 1.0)
        coasts = np.maximum(1.25 * fractions[:, [_LEAD, _TAIL]] - 0.25, 0.0) * 0.999
        lead = coasts[:, 0] * span * self._coasts[0]
        tail = (
            coasts[:, 1]
            * (span - lead)
            * (self._coasts[1] or (timing.is_fixed and problem.ends.arrival.moves))
        )
        return start[:, None] + np.column_stack(
            [0 * span, lead, span - tail, np.maximum(span, least)]
        )

    def _trials(self, fractions: Array, count: int) -> _Trials:
        (departure, arrival) = self._problem.ends
        times = self._schedule(fractions)
        parts = np.split(fractions[:, _FREE:], [departure.size], axis=1)
        free = free_variables(departure, parts[0]), free_variables(arrival, parts[1])
        ends = departure.at(free[0], times[:, 0]), arrival.at(free[1], times[:, 3])
        first = self._coast.flown(ends[0], times[:, 0], times[:, 1])
        last = self._coast.flown(ends[1], times[:, 3], times[:, 2])
        with np.errstate(all="ignore"):
            poles = [_unit(np.cross(state[:, :3], state[:, 3:])) for state in (first, last)]
            pole = _unit(poles[0] + 0.99 * poles[1])
            span = times[:, 2] - times[:, 1]
            positions = [first[:, :3], last[:, :3]]
            turns = np.floor(fractions[:, _TURNS] * (1 + 2 * np.floor(span / self._periods.min())))
            if count == 3:
                positions.insert(1, self._between(fractions, first, last, pole, span))
                times = np.insert(times, 2, times[:, 1] + span * fractions[:, _SPLIT], axis=1)
            befores = [first[:, 3:]]
            afters = list[Array]()
            is_clear = np.ones(len(fractions), dtype=bool)
            for leg in range(count - 1):
                arc = positions[leg], positions[leg + 1], times[:, leg + 2] - times[:, leg + 1]
                leaving, arriving = _conics(*arc, pole, turns * (count == 2))
                is_clear &= self._clears(*arc[:2], leaving, turns * (count == 2))
                afters, befores = [*afters, leaving], [*befores, arriving]
            velocities = np.stack([*afters, last[:, 3:]], axis=1)
            impulses = velocities - np.stack(befores, axis=1)
            costs = np.linalg.norm(impulses, axis=2).sum(axis=1)
            costs *= 1 + _PRICE_OF_TIME * span / max(self._periods.max(), self._longest / 4)
        states = np.concatenate([np.stack(positions, axis=1), velocities], axis=2)
        return _Trials(
            times,
            np.concatenate([ends[0][:, None], states, ends[1][:, None]], axis=1),
            np.pad(impulses, ((0, 0), (1, 1), (0, 0))),
            free,
            np.where(is_clear & (span > 0) & np.isfinite(costs), costs, np.inf),
        )

    @staticmethod
    def _between(fractions: Array, first: Array, last: Array, pole: Array, span: Array) -> Array:
        """A position for the middle impulse, out to as far as the time allows."""
        radii = np.linalg.norm([first[:, :3], last[:, :3]], axis=2)
        low = radii.min(axis=0) / 2
        high = np.maximum(2.1 * (span / TURN) ** (2 / 3), radii.max(axis=0))
        radius = high * (low / high) ** fractions[:, _RADIUS] ** 2
        out = _unit(first[:, :3])
        angle = TURN * fractions[:, [_ANGLE]]
        ray = out * np.cos(angle) + _unit(np.cross(pole, out)) * np.sin(angle)
        return np.asarray(
            radius[:, None] * _unit(ray + pole * (2 * fractions[:, [_TILT]] - 1) ** 5)
        )

    def _clears(self, start: Array, end: Array, leaving: Array, turns: Array) -> Array:
        """Whether each conic stays over the surface."""
        momentum = np.cross(start, leaving)
        shape = np.cross(leaving, momentum) - _unit(start)
        across = np.cross(_unit(momentum), shape)
        first, last = (np.arctan2(_dot(r, across), _dot(r, shape)) % TURN for r in (start, end))
        periapsis = _dot(momentum, momentum) / (1 + np.linalg.norm(shape, axis=1))
        radius = self._problem.forces.attractors()[0].radius
        return np.asarray((periapsis > radius) | ((last > first) & (turns == 0)))


def _conics(start: Array, end: Array, spans: Array, pole: Array, turns: Array) -> list[Array]:
    """The velocities at both ends. Each count of whole turns has two of `turns`: its branches."""
    normals = np.cross(start, end)
    normals = _unit(normals * np.where(_dot(normals, pole) < 0, -1, 1)[:, None] + 1e-12 * pole)
    velocities, is_long = any_arc(start, end, spans[:, None], normals), turns > 0
    if is_long.any():
        arcs = start[is_long], end[is_long], spans[is_long, None], normals[is_long]
        shorter, longer, _ = multi_revolution_arcs(*arcs, np.ceil(turns[is_long, None] / 2))
        for found, one, other in zip(velocities, shorter, longer, strict=True):
            found[is_long] = np.where(turns[is_long, None] % 2, one, other)
    return velocities


def _unit(vectors: Array) -> Array:
    return np.asarray(vectors / np.linalg.norm(vectors, axis=1, keepdims=True))


def _dot(first: Array, second: Array) -> Array:
    return np.asarray((first * second).sum(axis=1))
