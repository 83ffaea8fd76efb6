"""First guesses of all the legs: many flights from the outer end toward the inner one."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import casadi as ca
import numpy as np
from casadi import SX

from ....astro.osculating import Osculating
from ....engine import Evaluator
from ....models.phases import Phase
from ....models.problem.centred import Centred
from ....models.problem.estimates import typical_thrust
from ....solvers import Budget
from ....solvers.map_elites import MapElites
from ....support.arrays import Array
from ....support.units import TURN
from ...ends import fractions_at, free_variables
from ...node_schemes import Arc, Gauss
from ...node_schemes.model import TIME
from ..ends import distance_parts
from .planning import Leg, frame_of
from .spiral_leg import SpiralModel
from .split import Split, inverse_axes
from .steered import Steered
from .tangential import TangentialSpirals

# A trial is a row of fractions: these, the outer end's free variables, and any lean of the thrust.
_DATE = 0
_ROUNDING = 1
_TILT = slice(2, 5)
_DISTANCE = 5
_FREE = 6
_FIRST_TRIALS = 768
_SEARCH = MapElites(generations=5, children=256, steps=(0.015, 0.2))
# With a lean there are three more fractions to find.
_FIRST_TRIALS_WITH_LEAN = 2048
_SEARCH_WITH_LEAN = replace(_SEARCH, generations=6, children=384)
# Dates are tried over these fractions of a rough duration, and each stretch keeps its own best.
_EARLIEST = 0.7
_LATEST = 1.5
_STRETCHES = 6
# A fraction of the duration, for each unit by which a spiral breaks the limit on eclipses.
_FOR_ECLIPSES = 0.1
_ECLIPSE_DATES = 100
# The factors by which the optimizer may shrink and stretch the outer arc.
_ROOM = (0.3, 2.5)
# A goal that no flight reaches, and so is switched off.
_FAR = 1e6
_SEEDS = 8
# Beside the velocity's one: enough for the thrust to point nearly anywhere.
_MOST_LEAN = 5.0


@dataclass(frozen=True, eq=False)
class _Trials:
    """`starts` has the first point of each flight in turn. `costs` are times at full thrust, with
    the inner spiral of the number in `spirals`."""

    free: Array
    laws: list[Array]
    starts: list[Array]
    spirals: Array
    costs: Array


class ArcSearch:
    """Flies simple steering laws from the outer end, and joins the best to the inner spiral."""

    def __init__(self, split: Split, points: int) -> None:
        self._split, self._problem = split, (problem := split.problem)
        inner, outer = split.inner, split.outer
        # From an arrival, flights go backward in time.
        self._sense = -1 if outer.side else 1
        regions = [outer, inner] if split.changes_body else [inner]
        self._views = [Centred(problem, each.body, each.junction) for each in regions]
        self._models = [Gauss(Phase(view.problem, view)).model for view in self._views]
        turns = split.arc_turns + (0.0 if split.has_outer_spiral else outer.turns)
        self._most = most = TURN * (3 * turns + 6)
        self._flights = [
            Steered(model, self._sense, region is not inner, most)
            for model, region in zip(self._models, regions, strict=True)
        ]
        self._end = list(self._models[0].problem.ends)[outer.side]
        self._is_timed = split.changes_body or self._end.moves
        # An end that is loosely bound leaves few ways out, which one law would not find.
        self._leans = split.changes_body and not split.has_outer_spiral

        earliest, latest = problem.ends.arrival.window
        self._start = min(max(earliest - split.duration, 0.0), problem.ends.latest_start)
        self._finish = min(max(self._start + split.duration, earliest), latest)
        self._inner = SpiralModel(problem, inner, points)
        self._outer = SpiralModel(problem, outer, points) if split.has_outer_spiral else None
        self._outer_gain = (outer.speed - outer.junction_speed) * split.has_outer_spiral
        time = (self._start, self._finish)[inner.side] / self._inner.view.time
        mass = self._mass_after(split.delta_v * inner.side)
        self._spirals = TangentialSpirals(
            self._inner, self._inner.samples, time, mass, split.throttle
        )
        rows = np.arange(len(self._inner.samples))
        junctions = self._spirals.points(rows, np.zeros(len(rows))) * self._inner.view.units
        self._junctions = (junctions / self._views[-1].units)[:, :6]
        states = SX.sym("first", 6), SX.sym("second", 6)
        orbits = (ca.vertcat(1, o.eccentricity, o.pole) for o in map(Osculating.of, states))
        distance = ca.norm_2(distance_parts(next(orbits), next(orbits), SX(1)))
        self._distance = Evaluator.of([*states], [distance])
        self._eclipse_costs: Array | None = None
        if self._inner.elements.eclipse_room is not None:
            times = np.linspace(0, self._inner.view.problem.timing.last_time, _ECLIPSE_DATES)
            excesses = self._spirals.eclipse_excesses(times)
            self._eclipse_costs = _FOR_ECLIPSES * split.duration * excesses

    def _mass_after(self, delta_v: float) -> float:
        return float(self._problem.ends.initial_mass * self._problem.propulsion.mass_ratio(delta_v))

    def _burn_time(self, delta_v: float, before: float) -> float:
        return self._problem.propulsion.steady(typical_thrust(self._problem)).burn_time(
            delta_v, self._mass_after(before)
        )

    @property
    def _outer_time(self) -> float:
        before = (self._split.delta_v - self._outer_gain) * self._split.outer.side
        return self._burn_time(self._outer_gain, before)

    def _dates(self, fractions: Array) -> Array:
        """The dates at the outer end, from fractions of their range."""
        problem, split, timing = self._problem, self._split, self._problem.timing
        if not self._is_timed:
            return np.full(len(fractions), (self._start, self._finish)[split.outer.side])
        if not split.outer.side:
            return fractions * problem.ends.latest_start
        first, last = (
            timing.allowed(split.duration * (fraction if problem.objective == "time" else 1.0))
            for fraction in (_EARLIEST, _LATEST)
        )
        earliest, latest = problem.ends.arrival.window
        bounds = [first, last + problem.ends.latest_start]
        first, last = np.clip(bounds, earliest, min(latest, timing.last_time))
        return np.asarray(first + fractions * (last - first))

    def _flown(self, fractions: Array) -> _Trials:
        split = self._split
        view = self._views[0]
        count = len(fractions)
        free = free_variables(self._end, fractions[:, _FREE : _FREE + self._end.size])
        dates = self._dates(fractions[:, _DATE])
        states = self._end.at(free, dates / view.time)
        if self._outer is not None:
            growth = inverse_axes(states)[:, None]
            states *= np.repeat([growth, growth**-0.5], 3, axis=0)[..., 0].T
        spent = split.delta_v - self._outer_gain if split.outer.side else self._outer_gain
        times = (dates + self._sense * self._outer_time) / view.time
        starts = [np.column_stack([states, np.full(count, self._mass_after(spent)), times])]
        laws = [np.tile([0, 0, 0, 0, _FAR, goal, 0, 0, 0], (count, 1)) for goal in (-_FAR, 1.0)]
        laws = laws if split.changes_body else laws[1:]
        rounding, tilt = 2 * fractions[:, _ROUNDING] - 1, 2 * fractions[:, _TILT] - 1
        laws[-1][:, 0], laws[-1][:, 1:4] = 0.9 * rounding, tilt * np.abs(tilt)
        if self._leans:
            laws[0][:, 6:] = _MOST_LEAN * (2 * fractions[:, -3:] - 1) ** 3
        if split.changes_body:
            # About where the two bodies' tides are equal.
            heavy = self._models[0].problem.forces.attractors()
            other = next(
                b for b in heavy if b.name == self._models[1].problem.forces.attractors()[0].name
            )
            reach = float(ca.evalf(ca.norm_2(other.position))) / other.gm ** (1 / 3)
            distances = reach * (0.4 + 0.8 * fractions[:, _DISTANCE])
            laws[0][:, 4] = np.maximum(distances, 1.05 * np.linalg.norm(states[:, :3], axis=1))
            left = view.points_in_whole(self._flights[0].ends(starts[0], laws[0]))
            starts.append(self._views[1].points_from_whole(left))
        reached = self._flights[-1].ends(starts[-1], laws[-1])
        return _Trials(free, laws, starts, *self._nearest_spirals(reached, dates))

    def _nearest_spirals(self, reached: Array, dates: Array) -> tuple[Array, Array]:
        """For flights that left the outer end on these `dates`, the inner spiral that each joins
        most cheaply, and the whole cost."""
        split = self._split
        count, known = len(reached), len(self._junctions)
        pairs = np.repeat(reached[:, :6], known, axis=0), np.tile(self._junctions, (count, 1))
        distances = self._distance(*pairs)[0].reshape(count, known) * split.inner.junction_speed
        fall = split.inner.speed - split.inner.junction_speed
        # Changes of shape and plane are made along with that of size, mostly near the junction.
        shared = min(fall, split.inner.junction_speed) / 2
        gaps = (np.hypot(distances, shared) - shared) * self._burn_time(fall, 0.0) / fall
        totals = np.nan_to_num(gaps + self._spirals.burn_times * self._inner.view.time, nan=np.inf)
        if self._eclipse_costs is not None:
            dated = np.nan_to_num(reached[:, TIME]) / self._models[-1].problem.timing.last_time
            totals += self._eclipse_costs[
                np.rint(dated.clip(0, 1) * (_ECLIPSE_DATES - 1)).astype(int)
            ]
        spirals = np.argmin(totals, axis=1)
        totals[~(inverse_axes(reached) > 0.5)] = np.inf
        costs = totals.min(axis=1) + np.abs(reached[:, TIME] * self._views[-1].time - dates)
        if self._is_timed:
            costs += self._lateness(dates + self._sense * costs)
        return spirals, np.nan_to_num(costs, nan=np.inf, posinf=np.inf)

    def _lateness(self, dates: Array) -> Array:
        """What it costs that the inner end would be met on these dates."""
        problem = self._problem
        earliest, latest = list(problem.ends)[self._split.inner.side].window
        with np.errstate(invalid="ignore"):
            short = self._sense * (dates - np.clip(dates, earliest, latest))
        return np.maximum(short / 2, -short * (problem.objective == "time"))

    def _seeds(self) -> Iterator[Array]:
        """An end that is largely free is seldom hit by chance. These are its states that are
        nearest to where thrust along the velocity leads from the inner end."""
        split, model = self._split, self._models[-1]
        if split.changes_body or not self._end.size:
            return
        rows = np.argsort(self._spirals.burn_times)[np.arange(_SEEDS) % len(self._junctions)]
        scaled = self._inner.view.units / self._views[-1].units
        points = self._spirals.points(rows, np.arange(_SEEDS) * TURN / _SEEDS) * scaled
        energy = split.outer.speed * abs(split.outer.speed) / split.inner.junction_speed**2
        outward = Steered(model, -self._sense, True, self._most)
        for state in outward.ends(points, np.array([0, 0, 0, 0, _FAR, energy, 0, 0, 0])):
            if np.isfinite(state).all():
                yield np.append(
                    np.full(_FREE, 0.5), fractions_at(self._end, self._end.nearest(state))
                )

    def guesses(self, random: np.random.Generator, budget: Budget) -> Iterator[list[Leg]]:
        """The best of each stretch of dates, with the best of all first."""
        budget.report("searching for the arcs")
        search = _SEARCH_WITH_LEAN if self._leans else _SEARCH
        count = _FIRST_TRIALS_WITH_LEAN if self._leans else _FIRST_TRIALS
        fractions = random.random((count, _FREE + self._end.size + 3 * self._leans))
        # With one date, a free variable serves.
        is_dated = np.ptp(self._dates(np.arange(2.0))) > 0
        column = _DATE if is_dated else min(_FREE, fractions.shape[1] - 1)

        def evaluate(rows: Array) -> tuple[Array, Array]:
            return self._flown(rows).costs, rows[:, column] * _STRETCHES

        first = np.vstack([fractions, *self._seeds()])
        return map(self._legs, search.search(evaluate, first, _STRETCHES, random, budget)[0])

    def _legs(self, fractions: Array) -> list[Leg]:
        split = self._split
        sense = self._sense
        trial = self._flown(fractions[None])
        side = split.outer.side
        row = int(trial.spirals[0])
        flights = zip(self._flights, trial.starts, trial.laws, strict=True)
        arcs = [flight.arc(start[0], law[0]) for flight, start, law in flights]
        if self._outer is None:
            free = (None, trial.free[0]) if side else (trial.free[0], None)
            arcs[0] = replace(arcs[0], free=free)
            if split.changes_body:
                arcs[0] = replace(arcs[0], spans=(_ROOM[0] * arcs[0].span, _ROOM[1] * arcs[0].span))

        view = self._inner.view
        junction = arcs[-1].nodes[side - 1] * self._views[-1].units
        duration = self._spirals.burn_times[row] * view.time / split.throttle
        start = junction[TIME] - duration * side
        if side:
            start, unbound = min(max(start, 0.0), self._problem.ends.latest_start), start
            arcs = arcs if self._is_timed else [_delayed(arc, start - unbound) for arc in arcs]
        path = self._spirals.path(row, start / view.time, duration / view.time)
        legs: list[Leg] = [*arcs, self._inner.leg(path, junction / view.units)]
        if self._outer is not None:
            view = self._outer.view
            junction = arcs[0].nodes[-side] * self._views[0].units
            date = junction[TIME] - sense * self._outer_time
            duration = self._outer_time
            mass = self._mass_after(split.delta_v * side)
            spirals = TangentialSpirals(self._outer, trial.free, date / view.time, mass, 1.0)
            path = spirals.path(0, min(date, junction[TIME]) / view.time, duration / view.time)
            legs.insert(0, self._outer.leg(path, junction / view.units))
        return legs[::sense]


def _delayed(arc: Arc, delay: float) -> Arc:
    change = np.eye(TIME + 1)[TIME] * delay / frame_of(arc).time
    return replace(arc, nodes=arc.nodes + change, points=arc.points + change)
