"""First guesses of the legs that are no cruise: each is solved by itself, from where the one before
ended, and in its part of the time."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ...models import BoundarySet, Ocp
from ...models.phases import PhasedProblem
from ...models.phases.phased_problem import end_sets
from ...models.problem.events import Event, Range
from ...models.problem.legs import leg_problem
from ...solvers import Budget, NlpSolver
from ...support.arrays import Array
from ...support.units import TURN
from ..averaged import Averaged
from ..averaged.ends import Nearest
from ..averaged.linked_spiral import LinkedSpiral
from ..averaged.spiral import SpiralSolver
from ..method import Task
from ..optimizer import Nodes
from ..primer.plan import has_idle_first_coast
from . import handovers, hyperbolas
from .alone import coasted, solved_alone, with_largest_impulses, without_own_terms
from .cruises import first_capture, stretches
from .division import is_spiral, likely_burn_time, likely_delta_v
from .schemes import is_in_impulses

# A spiral is given this many times its estimate, for eclipses and for changes of shape and plane.
_SPIRAL_MARGIN = 1.25
# In periods of the longer orbit: the time that is kept for a leg of impulses, and that with which
# one that has nothing to do starts.
_IMPULSE_PERIODS = 1.0
_IDLE_PERIODS = 0.02
# A burn that changes nothing, but that the optimizer can grow, as a fraction of the velocity.
_FAINT = 1e-6
_PLACES_TO_ESCAPE_FROM = 24


class NoGuess(Exception):
    """No method found even a near miss of the leg that it names."""


def time_needed(problem: Ocp, number: int) -> float:
    """About the least in which a leg that is no cruise can be flown, on the transfer's clock."""
    last = problem.events[number + 1]
    if not problem.forces.is_about_one_body or last.engine == "none":
        return last.leg[0]
    if is_in_impulses(problem, number):
        needed = _IMPULSE_PERIODS * TURN * min(last.orbit_sizes) ** 1.5
    else:
        needed = _SPIRAL_MARGIN * likely_burn_time(problem, number)
    return float(np.clip(needed * last.time_unit, *last.leg))


def mass_ratio(problem: Ocp, number: int) -> float:
    """About what such a leg leaves. The burn of a chemical escape is counted with its cruise."""
    last = problem.events[number + 1]
    if last.engine == "none" or not problem.forces.is_about_one_body:
        return 1.0
    engine = problem.burn_engine if last.engine == "chemical" else problem.propulsion
    length = (last.own_scales or problem.scales).length_km / problem.scales.length_km
    return float(engine.mass_ratio(likely_delta_v(problem, number) * length / last.time_unit))


@dataclass(frozen=True, eq=False)
class _Start:
    """Where a leg may start, in its own frame; and when, on the transfer's clock."""

    states: BoundarySet
    time: float
    mass: float


class OrbitLegs:
    """Completes `guesses`, which has those of the cruises under their legs' numbers. A spiral also
    gets its phase, in `spirals`."""

    def __init__(self, phased: PhasedProblem, guesses: dict[int, Nodes], task: Task) -> None:
        self._phased, self._whole, self._task = phased, phased.whole, task
        self._events = phased.whole.events
        self.guesses = dict(guesses)
        self.spirals = dict[int, LinkedSpiral]()
        self._cruising = set(guesses)

    def complete(self, budget: Budget) -> None:
        """Raises `NoGuess` if a leg cannot be guessed."""
        waiting = [legs for legs in stretches(self._whole) if legs.start not in self._cruising]
        for place, legs in enumerate(waiting):
            own_budget = budget.part(1 / (len(waiting) - place))
            goals = self._goals(legs)
            for number, goal in zip(legs, goals, strict=True):
                budget.report(f"solving leg {number + 1} of {len(self._events) - 1} by itself")
                self.guesses[number] = self._guess(number, goal, own_budget)
                self._wait_for_the_phase(number)

    def _start(self, number: int) -> _Start:
        first = self._events[number]
        unit = self._events[number + 1].time_unit
        stated = end_sets(self._whole, number)[0]
        if not number:
            time = first.leaves[0]
            if self._cruising:
                needed = sum(time_needed(self._whole, n) for n in range(min(self._cruising)))
                time = float(
                    np.clip(self.guesses[min(self._cruising)].times[0] - needed, *first.leaves)
                )
            return _Start(stated.when(time / unit), time, self._whole.ends.initial_mass)
        before, frames = self.guesses[number - 1], self._phased.links[number].frames  # type: ignore[attr-defined]
        state = before.states[-1]
        time = before.times[-1] * first.time_unit
        mass = state[6] * self._leaves(number - 1) - first.drop
        if first.kind == "capture":
            return self._captured(number, time, mass)
        if first.kind == "handover":
            point = np.append(state, before.times[-1])[None]
            if (frames[0] and frames[0].centre) != (frames[1] and frames[1].centre):
                point = point if frames[0] is None else frames[0].points_in_whole(point)
                point = point if frames[1] is None else frames[1].points_from_whole(point)
            return _Start(BoundarySet.point(point[0, :6]), time, mass)
        if (orbit := first.states.orbit) is not None and np.ptp(first.stay) < orbit.period:
            # The stay is too short to wait for a better phase.
            phase = orbit.phase_near(state[:6]) + first.stay[0] / orbit.period
            stated = BoundarySet.point(orbit.at(phase))
        return _Start(stated.when(time + first.stay[0]), time + first.stay[0], mass)

    def _leaves(self, number: int) -> float:
        """The fraction of the mass that a leg's impulses leave, as its nodes do not show that."""
        delta_v = np.linalg.norm(self.guesses[number].jumps, axis=1).sum()
        return float(self._phased.phases[number].problem.propulsion.mass_ratio(delta_v))

    def _v_infinity(self, number: int, cruise: int, side: int) -> Array:
        """At one side of a cruise's leg, in the scales of the leg of this `number`."""
        nodes = self.guesses[cruise]
        event = self._events[cruise + side]
        body = event.states.when(nodes.times[-side]).at(np.zeros(0))
        frame = self._phased.phases[number].frame
        assert frame is not None
        return np.asarray((nodes.ends[side, 3:6] - body[3:]) / frame.units[3:6])

    def _captured(self, number: int, time: float, mass: float) -> _Start:
        event = self._events[number]
        frame = self._phased.phases[number].frame
        assert frame is not None
        v_infinity = self._v_infinity(number, number - 1, 1)
        (periapsis, e) = first_capture(event)
        first = replace(event, capture=(periapsis, e), capture_ranges=None)
        burn = float(first.capture_burn(v_infinity @ v_infinity * frame.units[3] ** 2))
        mass = (mass + event.drop) * self._whole.burn_engine.mass_ratio(burn) - event.drop
        states = hyperbolas.captured_states(v_infinity, periapsis / frame.length, e)
        return _Start(states, time, float(mass))

    def _wait_for_the_phase(self, number: int) -> None:
        """A leg that left a periodic orbit at its best phase is put off until the stay is there."""
        event = self._events[number]
        guess = self.guesses[number]
        if not number or (orbit := event.states.orbit) is None or event.kind != "stop":
            return
        before = self.guesses[number - 1]
        advance = orbit.phase_near(guess.ends[0, :6]) - orbit.phase_near(before.states[-1, :6])
        wait = (advance * orbit.period - (guess.times[0] - before.times[-1])) % orbit.period
        if np.ptp(event.stay) >= orbit.period:
            self.guesses[number] = replace(guess, times=guess.times + wait)

    def _latest_end(self, number: int) -> tuple[float, range]:
        """The time by which the legs from this one until the next cruise must end, and those."""
        last = min((n for n in self._cruising if n > number), default=len(self._events) - 1)
        if last in self._cruising:
            return float(self.guesses[last].times[0] - self._events[last].stay[0]), range(
                number, last
            )
        departure = (
            self.guesses[0].times[0] * self._events[1].time_unit if number else self._start(0).time
        )
        arrival = self._events[-1]
        return min(arrival.states.window[1], departure + arrival.elapsed[1]), range(number, last)

    def _durations(self, number: int, start: float) -> Range:
        """Bounds on a leg, which has its part of the time that there is to spare."""
        whole, event = self._whole, self._events[number + 1]
        latest, legs = self._latest_end(number)
        needs = [time_needed(whole, n) for n in legs]
        stays = sum(self._events[n].stay[0] + self._likely_wait(self._events[n]) for n in legs[1:])
        spare = latest - start - sum(needs) - stays - self._likely_wait(self._events[number])
        is_slow = [
            not is_in_impulses(whole, n) and self._events[n + 1].kind != "escape" for n in legs
        ]
        weights = (
            np.array(needs) * is_slow + 1e-9
            if whole.forces.is_about_one_body
            else np.add(is_slow, 0.5)
        )
        most = min(needs[0] + spare * weights[0] / weights.sum(), event.states.window[1] - start)
        if is_in_impulses(whole, number) and whole.forces.is_about_one_body:
            most = max(most, needs[0] + spare / 4)
        least = min(max(event.leg[0], event.states.window[0] - start), event.leg[1])
        return least, float(np.clip(most, max(least, needs[0] / 4), max(event.leg[1], least)))

    @staticmethod
    def _likely_wait(event: Event) -> float:
        orbit = event.states.orbit
        return (
            0.0 if orbit is None or event.kind != "stop" else min(orbit.period, np.ptp(event.stay))
        )

    def _goals(self, legs: range) -> list[BoundarySet | None]:
        """Where each leg of a stretch should end. One with no goal is idle, or escapes."""
        whole, last = self._whole, self._events[legs.stop]
        final = None if last.kind == "escape" else end_sets(whole, legs.stop - 1)[1]
        if len(legs) == 1:
            return [final]
        engines = [event.engine for event in self._events[legs.start + 1 : legs.stop + 1]]
        if not whole.forces.is_about_one_body:
            # With no elements to share out, the strongest engine flies all the way.
            flying = engines.index("chemical" if "chemical" in engines else "main")
            return [final if place == flying else None for place in range(len(legs))]
        start = self._start(legs.start)
        goal, first = final, start.states.at(start.states.start)
        if goal is None:
            goal = handovers.circles_of_size(last.orbit_sizes[0], first)
        ends = Nearest.of(self._leg(legs.start, start, goal.when(goal.time)))
        latest, later = self._latest_end(legs.start)
        time = latest - start.time - sum(time_needed(whole, n) for n in later[len(legs) :])
        time = min(time, last.whole_leg[1] if last.whole_leg else math.inf)
        fractions = handovers.fractions_of_the_way(whole, legs, ends, time, start.mass)
        goals = list[BoundarySet | None]()
        for own, reached in zip(fractions, np.cumsum(fractions), strict=True):
            between = handovers.orbit_between(ends.states[0], ends.states[1], reached)
            goals.append((goal if reached > 1 - 1e-9 else between) if own else None)
        return goals

    def _leg(self, number: int, start: _Start, goal: BoundarySet) -> Ocp:
        """On the transfer's clock, from one time."""
        time = start.time / self._events[number + 1].time_unit
        departure = replace(start.states.with_mass(start.mass), window=(time, time))
        return leg_problem(self._whole, number, departure, goal, None)

    def _guess(self, number: int, goal: BoundarySet | None, budget: Budget) -> Nodes:
        last = self._events[number + 1]
        start = self._start(number)
        time = start.time / last.time_unit
        least, most = (each / last.time_unit for each in self._durations(number, start.time))
        leg = self._leg(number, start, goal or start.states).with_durations(least, most)
        if last.kind == "escape":
            return self._escape(number, leg, time)
        if goal is None or last.engine == "none":
            return self._idle(number, leg, time)
        if is_spiral(self._whole, number):
            return self._spiral(number, without_own_terms(leg), time, budget)
        dated = leg_problem(
            self._whole.leaving_after(start.time),
            number,
            replace(leg.ends.departure.later(time), window=(0.0, 0.0)),
            goal.later(time),
            None,
        )
        alone = without_own_terms(dated.with_durations(least, most)).with_likely_arrival()
        nodes = solved_alone(alone, self._task, budget, is_in_impulses(self._whole, number))
        if nodes is None:
            raise NoGuess(last.key)
        if last.is_anywhere and last.most_impulses is not None:
            nodes = with_largest_impulses(alone, nodes, last.most_impulses)
        return replace(nodes, times=nodes.times + time)

    def _idle(self, number: int, leg: Ocp, time: float) -> Nodes:
        """A coast, with a faint impulse if the leg may have any."""
        last = self._events[number + 1]
        departure = leg.ends.departure
        state = departure.at(departure.start)
        sundman_rate = leg.forces.paces(np.array([time]), state[None, :3])[0] + leg.forces.spin
        duration = max(leg.timing.shortest, _IDLE_PERIODS * TURN / sundman_rate)
        nodes = coasted(leg, state, time, duration)
        if is_in_impulses(self._whole, number) and last.engine != "none":
            nodes.jumps[-1] = _FAINT * nodes.states[-1, 3:6]
        return nodes

    def _escape(self, number: int, leg: Ocp, time: float) -> Nodes:
        v_infinity = self._v_infinity(number, number + 1, 0)
        departure = leg.ends.departure
        if is_in_impulses(self._whole, number):
            durations = leg.timing.shortest, leg.timing.longest
            may_wait = not has_idle_first_coast(self._phased.phases[number])
            return hyperbolas.escape_by_impulse(leg, time, durations, v_infinity, may_wait)
        starts = departure.at(departure.spread(_PLACES_TO_ESCAPE_FROM))
        if (spiral := self.spirals.get(number - 1)) is not None:
            # Averaging leaves the place on the last orbit open.
            orbit = handovers.orbit_between(starts[0], starts[0], 0.0)
            starts = orbit.at(orbit.spread(_PLACES_TO_ESCAPE_FROM))
        nodes = hyperbolas.escape_by_thrust(leg, time, starts, v_infinity)
        if spiral is not None:
            self.spirals[number - 1] = spiral.ending_at(nodes.states[0, :6])
        return nodes

    def _spiral(self, number: int, leg: Ocp, time: float, budget: Budget) -> Nodes:
        assert isinstance(self._task.solver, NlpSolver)
        first, last = self._events[number : number + 2]
        departure, arrival = leg.ends
        if number + 2 in self._cruising and self._events[number + 2].kind == "escape":
            v_infinity = self._v_infinity(number, number + 2, 0)
            departure = handovers.start_to_escape(departure, v_infinity)
        arrival = replace(arrival, window=(-math.inf, math.inf)).when(time + leg.timing.longest)
        leg = leg.with_ends(departure=departure, arrival=arrival)
        if (phase := self._phased.phases[number]).problem.forces.starts_at_parameter:
            started = (
                self.guesses[0].times[0] * self._events[1].time_unit
                if number
                else time * last.time_unit
            )
            leg = leg.with_forces(parameters=(started,), starts_at_parameter=True)
        solver, rough = None, None
        # If the time is too short, the other legs may yet give it more.
        for longest in leg.timing.longest * np.array([1.0, 1.5]):
            timed = leg.with_durations(leg.timing.shortest, float(longest))
            solver = SpiralSolver(timed, Averaged().points, self._task.solver, budget)
            if (rough := solver.rough()) is not None:
                break
        if solver is None or rough is None:
            raise NoGuess(last.key)
        stated = end_sets(self._whole, number)
        sets = (
            None if first.kind in ("capture", "handover") else stated[0],
            None if last.is_anywhere else stated[1],
        )
        spiral = self.spirals[number] = LinkedSpiral.of(phase, solver, rough, sets)
        return spiral.nodes(spiral.path)
