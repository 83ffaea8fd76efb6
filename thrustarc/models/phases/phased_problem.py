"""A whole transfer as phases and links, with the user's conditions and the cost."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import casadi as ca
import numpy as np
from casadi import SX

from ...astro.state_sets import FreeVariable
from ...support.arrays import Array
from ..boundaries.sets import BoundarySet
from ..boundaries.states import any_state
from ..dynamics.formulas import Formula
from ..problem.events import Event, Range
from ..problem.legs import frame_of, leg_problem
from ..problem.ocp import Ocp
from .centre_links import Escape, Handover, Insertion
from .event_links import (
    Arrival,
    Encounter,
    EventLink,
    Flyby,
    Launch,
    PeriodicStop,
    PoweredFlyby,
    Stop,
)
from .links import Condition, Junction, Link, Point
from .periapsis_links import (
    AtPeriapsis,
    FlownArrival,
    FlownFlyby,
    FlownInsertion,
    FlownLaunch,
    FlownPoweredFlyby,
    PaidLaunch,
)
from .phase import ANY_TIME, Phase

# Where the objective is not fuel, the fuel of a mission still counts this much. That settles the
# phases that have time to spare, and moves the objective only in second order.
_TIE_BREAKING_FUEL = 1e-3
# As a fraction of the initial mass. It keeps the accelerations finite.
LEAST_MASS = 0.01


class Span(NamedTuple):
    """`bounds` on the time from the start of the `first` phase to the end of the `last`."""

    first: int
    last: int
    bounds: Range


@dataclass(frozen=True, eq=False)
class PhasedProblem:
    """`whole` has the objective, the parameters and the constraints at the two ends.

    The first of the `links` is the departure and the last the arrival, and `duration` bounds the
    time between them. Two links may follow one phase, so the phases can form a tree.
    """

    whole: Ocp
    phases: tuple[Phase, ...]
    links: tuple[Link, ...]
    duration: Range = ANY_TIME
    spans: tuple[Span, ...] = ()

    @classmethod
    def of(cls, problem: Ocp) -> PhasedProblem:
        """With a phase from each event to the next. A plain transfer has one."""
        if not (events := problem.events):
            return cls(problem, (_only_phase(problem),), (Link(None, 0), Link(0, None)))
        phases = tuple(_phase_of_leg(problem, number) for number in range(len(events) - 1))
        numbers = itertools.pairwise([None, *range(len(phases)), None])
        frames = itertools.pairwise([phases[0].frame, *(p.frame for p in phases), phases[-1].frame])
        links = tuple(
            _link_kind(event)(*sides, event, problem, own)
            for event, sides, own in zip(events, numbers, frames, strict=True)
        )
        stated = [number for number, event in enumerate(events) if event.is_stated]
        spans = tuple(
            Span(first, last - 1, bounds)
            for first, last in itertools.pairwise(stated)
            if (bounds := events[last].whole_leg)
        )
        return cls(problem, phases, links, events[-1].elapsed, spans)

    def junction(self, link: Link, times: Sequence[Array], states: Sequence[Array]) -> Junction:
        """The points at either side of a link, on a flown path.

        For each phase, `times` has its first and last time, and `states` the position, velocity
        and mass at those, in its own frame.
        """

        def point(number: int, side: int) -> Point:
            time, state = float(times[number][side]), states[number][side]
            end = list(self.phases[number].problem.ends)[side].when(time)
            return Point(state[:6], state[6], time, end.nearest(np.nan_to_num(state)))

        points = [point(number, side) for number, side in link.sides]
        departure = float(times[0][0]) * self.phases[0].time_unit
        junction = Junction(points[0], points[-1], departure_time=departure)
        return replace(junction, own=link.own_values(junction))

    @property
    def running_cost_weight(self) -> float:
        """How much the phases' own costs and the links' burns count in the whole cost."""
        is_the_objective = self.phases[0].problem.objective == self.whole.objective
        return 1.0 if is_the_objective else _TIE_BREAKING_FUEL

    def conditions(self, link: Link, junction: Junction) -> list[Condition]:
        """The link's own, and at the departure and the arrival the user's."""
        place = {self.links[0]: "departure", self.links[-1]: "arrival"}.get(link)
        conditions = link.conditions(junction)
        for number, constraint in enumerate(self.whole.constraints):
            if constraint.at == place:
                value = self._evaluated(constraint.formula, link, junction)
                least, most = constraint.bounds
                excess = ca.fabs(value - ca.fmin(ca.fmax(value, least), most))
                failure = f"constraints[{number}] is broken by {{:.3g}}"
                conditions.append(Condition(value, least, most, failure, excess, scale=None))
        if place == "arrival" and self.whole.dry_mass:
            least = self.whole.least_final_mass(self.whole.ends.initial_mass)
            conditions.append(Condition(self._mass_after(link, junction), least, math.inf))
        return conditions

    def cost(self, link: Link, junction: Junction) -> SX:
        """What is paid at a link, in the unit of the phases' own costs."""
        whole, burn = self.whole, link.burn(junction)
        # Where phases have masses, that unit is the main engine's total impulse; else delta-v.
        cost = burn
        if whole.follows_mass:
            impulse = -junction.before.mass * whole.burn_engine.total_impulse(-burn)
            cost = impulse * whole.fuel_price(whole.burn_engine)
        if link is self.links[0] and whole.has_free_mass:
            mass = junction.after.mass
            cost -= (mass if whole.follows_mass else ca.log(mass)) / whole.propulsion.consumption
        cost *= self.running_cost_weight
        is_timed_here = whole.objective == "time" != self.phases[0].problem.objective
        if link is self.links[-1] and is_timed_here:
            elapsed = junction.before.time * self.phases[-1].time_unit - junction.departure_time
            cost += whole.propulsion.rated_thrust * elapsed
        return cost

    def chemical_use(self, link: Link, junction: Junction) -> SX:
        """A link's part of a sum that is the chemical engine's propellant, if its tank has a limit.

        That is the link's own burn, and the mass at each end of a chemical leg.
        """
        if not (self.whole.events and math.isfinite(self.whole.chemical_tank)):
            return SX(0)
        use = junction.before.mass - self._mass_after(link, junction)
        for number, side in link.sides:
            if self.whole.events[number + 1].engine == "chemical":
                use += -junction.before.mass if side else junction.after.mass
        return use

    def own_objective(self, link: Link, junction: Junction) -> SX:
        """The user's, in its own units, if there is one and this link is the arrival."""
        if link is not self.links[-1] or self.whole.terminal_cost is None:
            return SX(0)
        return self._evaluated(self.whole.terminal_cost, link, junction)

    def _mass_after(self, link: Link, junction: Junction) -> SX:
        """The mass after any burn, and before any drop."""
        return junction.before.mass * self.whole.burn_engine.mass_ratio(link.burn(junction))

    def _evaluated(self, formula: Formula, link: Link, junction: Junction) -> SX:
        """A user's function at an end. The mass is that after any burn."""
        point = junction.before.in_whole(self.phases[link.sides[0][0]].frame)
        parameters = (*ca.vertsplit(junction.parameters), junction.departure_time)
        forces = replace(self.whole.forces, parameters=parameters, starts_at_parameter=True)
        state = ca.vertcat(point.state, self._mass_after(link, junction))
        return forces.evaluate(formula, point.time, state)


def _link_kind(event: Event) -> type[EventLink]:
    if event.periapses is not None:
        return _link_at_periapsis(event)
    flyby = PoweredFlyby if event.is_powered else Flyby
    kinds: dict[str, type[EventLink]] = {
        "departure": Launch,
        "arrival": Arrival,
        "flyby": flyby if event.gm else Encounter,
        "stop": Stop if event.states.orbit is None else PeriodicStop,
        "capture": Insertion,
        "escape": Escape,
        "handover": Handover,
    }
    return kinds[event.kind]


def _link_at_periapsis(event: Event) -> type[EventLink]:
    kinds: dict[str, type[EventLink]] = {
        "departure": PaidLaunch if math.isfinite(event.free_speed) else FlownLaunch,
        "arrival": FlownArrival if event.capture else AtPeriapsis,
        "flyby": FlownPoweredFlyby if event.is_powered else FlownFlyby,
        "capture": FlownInsertion,
    }
    return kinds[event.kind]


def _only_phase(problem: Ocp) -> Phase:
    timing, latest_start = problem.timing, problem.ends.latest_start
    earliest, latest = problem.ends.arrival.window
    return Phase(
        problem,
        starts=(0.0, latest_start),
        # With one date of departure, the bounds on the duration already say when it may end.
        ends=(earliest, min(latest, timing.last_time)) if latest_start else ANY_TIME,
        duration=(timing.shortest, timing.longest),
        is_linked=bool(problem.constraints),
    )


def _phase_of_leg(problem: Ocp, number: int) -> Phase:
    first, last = problem.events[number : number + 2]
    start, end = end_sets(problem, number)
    if problem.follows_mass if number else problem.has_free_mass:
        start = with_free_mass(start)
    else:
        start = start.with_mass(problem.ends.initial_mass)
    leg = leg_problem(problem, number, start, end, problem.events[0].leaves[0])
    is_chemical = last.engine == "chemical"
    return Phase(
        replace(leg, objective="fuel", terminal_cost=None),
        frame=frame_of(problem, last),
        starts=first.leaves,
        ends=last.states.window,
        duration=last.leg,
        initial_coast=first.coast_after,
        final_coast=last.coast_before,
        fuel_price=problem.fuel_price(problem.burn_engine) if is_chemical else 1.0,
        most_impulses=last.most_impulses,
        is_ballistic=last.engine == "none",
        is_first=not number,
    )


def end_sets(problem: Ocp, number: int) -> tuple[BoundarySet, BoundarySet]:
    """The states at which the leg of this number may start and end, in its own frame.

    Where a link decides the state, that end is free.
    """
    first, last = problem.events[number : number + 2]

    def within(states: BoundarySet, times: Range) -> BoundarySet:
        window = times[0] / last.time_unit, times[1] / last.time_unit
        return replace(states, window=window).when(window[0])

    if first.kind in ("capture", "handover") or first.periapses:
        start = any_state()
    else:
        start = first.own_states or _with_v_infinity(first)
    is_free = last.kind == "escape" or last.periapses
    end = any_state() if is_free else last.own_states or _with_v_infinity(last)
    return within(start, first.leaves), within(end, last.states.window)


def _with_v_infinity(event: Event) -> BoundarySet:
    """The body's states, with three more free variables if its velocity need not be matched."""
    if event.speeds is None:
        return event.states
    body, time = event.states, SX.sym("t")
    free = SX.sym("free", body.size + 3)
    state = body.state(free[: body.size, 0], time) + ca.vertcat(SX(3, 1), free[body.size :])
    variables = (*body.variables, *(FreeVariable(f"v_infinity_{axis}") for axis in "xyz"))
    return replace(body, state=ca.Function("state", [free, time], [state]), variables=variables)


def with_free_mass(end: BoundarySet) -> BoundarySet:
    free, time = SX.sym("free", end.size + 1), SX.sym("t")
    return replace(
        end,
        state=ca.Function("state", [free, time], [end.state(free[: end.size, 0], time)]),
        variables=(*end.variables, FreeVariable("mass", 1.0, LEAST_MASS)),
        mass=ca.Function("mass", [free], [free[-1]]),
    )
