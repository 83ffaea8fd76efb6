"""A whole transfer as phases and links, with the user's conditions and the cost."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace

import casadi as ca
import numpy as np
from casadi import SX

from ...astro.state_sets import FreeVariable
from ...support.arrays import Array
from ..boundaries.sets import BoundarySet
from ..dynamics.formulas import formula_inputs
from ..problem.events import Event, Range
from ..problem.ocp import Ocp
from .event_links import link_for
from .links import Condition, Junction, Link, Point
from .phase import ANY_TIME, Phase

# Where the objective is not fuel, the fuel of a mission still counts this much. That settles the
# phases that have time to spare, and moves the objective only in second order.
_TIE_BREAKING_FUEL = 1e-3
# As a fraction of the initial mass. It keeps the accelerations finite.
LEAST_MASS = 0.01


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

    @classmethod
    def of(cls, problem: Ocp) -> PhasedProblem:
        """With a phase from each event to the next. A plain transfer has one."""
        if not problem.events:
            return cls(problem, (_only_phase(problem),), (Link(None, 0), Link(0, None)))
        phases = tuple(
            _phase_between(problem, *pair) for pair in itertools.pairwise(problem.events)
        )
        numbers = itertools.pairwise([None, *range(len(phases)), None])
        links = tuple(
            link_for(event, before, after, problem)
            for event, (before, after) in zip(problem.events, numbers, strict=True)
        )
        return cls(problem, phases, links, problem.events[-1].elapsed)

    def junction(self, link: Link, times: Sequence[Array], states: Sequence[Array]) -> Junction:
        """That of a flown path. For each phase, `times` has its first and last time, and `states`
        the position, velocity and mass at those."""

        def point(number: int, side: int) -> Point:
            time, state = float(times[number][side]), states[number][side]
            end = list(self.phases[number].problem.ends)[side].when(time)
            return Point(state[:6], state[6], time, end.nearest(np.nan_to_num(state)))

        points = [point(number, side) for number, side in link.sides]
        junction = Junction(points[0], points[-1], departure_time=float(times[0][0]))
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
                value = constraint.function(self._moment(link, junction))
                least, most = constraint.bounds
                excess = ca.fabs(value - ca.fmin(ca.fmax(value, least), most))
                failure = f"constraints[{number}] is broken by {{:.3g}}"
                conditions.append(Condition(value, least, most, failure, excess, scale=None))
        return conditions

    def cost(self, link: Link, junction: Junction) -> SX:
        """What is paid at a link, in the unit of the phases' own costs."""
        engine, burn = self.whole.propulsion, link.burn(junction)
        # With a thrust limit, that unit is the total impulse. Without one, it is the delta-v.
        cost = -junction.before.mass * engine.total_impulse(-burn) if engine.is_limited else burn
        if link is self.links[0] and self.whole.has_free_mass:
            mass = junction.after.mass
            cost -= (mass if engine.is_limited else ca.log(mass)) / engine.consumption
        cost *= self.running_cost_weight
        is_timed_here = self.whole.objective == "time" != self.phases[0].problem.objective
        if link is self.links[-1] and is_timed_here:
            cost += engine.rated_thrust * (junction.before.time - junction.departure_time)
        return cost

    def own_objective(self, link: Link, junction: Junction) -> SX:
        """The user's, in its own units, if there is one and this link is the arrival."""
        if link is not self.links[-1] or self.whole.terminal_cost is None:
            return SX(0)
        return self.whole.terminal_cost(self._moment(link, junction))

    def _moment(self, link: Link, junction: Junction) -> SX:
        """What a user's function is given at an end. The mass is that after any burn."""
        point = junction.before
        mass = point.mass * self.whole.propulsion.mass_ratio(link.burn(junction))
        elapsed = point.time - junction.departure_time
        parameters = ca.vertsplit(junction.parameters)
        return formula_inputs(self.whole.scales, elapsed, ca.vertcat(point.state, mass), parameters)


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


def _phase_between(problem: Ocp, first: Event, last: Event) -> Phase:
    departure = problem.events[0]
    start = replace(_with_v_infinity(first), window=first.leaves).when(first.leaves[0])
    is_mass_free = problem.has_free_mass if first is departure else problem.propulsion.is_limited
    start = _with_free_mass(start) if is_mass_free else start.with_mass(1.0)
    leg = problem.leg_between(start, _with_v_infinity(last), departure.leaves[0])
    return Phase(
        replace(leg, objective="fuel", terminal_cost=None),
        starts=first.leaves,
        ends=last.states.window,
        duration=last.leg,
        initial_coast=first.coast_after,
        final_coast=last.coast_before,
    )


def _with_v_infinity(event: Event) -> BoundarySet:
    """The body's states, with three more free variables if its velocity need not be matched."""
    if event.speeds is None:
        return event.states
    body, time = event.states, SX.sym("t")
    free = SX.sym("free", body.size + 3)
    state = body.state(free[: body.size, 0], time) + ca.vertcat(SX(3, 1), free[body.size :])
    variables = (*body.variables, *(FreeVariable(f"v_infinity_{axis}") for axis in "xyz"))
    return replace(body, state=ca.Function("state", [free, time], [state]), variables=variables)


def _with_free_mass(end: BoundarySet) -> BoundarySet:
    free, time = SX.sym("free", end.size + 1), SX.sym("t")
    return replace(
        end,
        state=ca.Function("state", [free, time], [end.state(free[: end.size, 0], time)]),
        variables=(*end.variables, FreeVariable("mass", 1.0, LEAST_MASS)),
        mass=ca.Function("mass", [free], [free[-1]]),
    )
