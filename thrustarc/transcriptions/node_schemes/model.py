"""A phase's equations of motion in Cartesian coordinates, against an angle that suits any orbit."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence
from typing import Protocol, TypeAlias

import casadi as ca
from casadi import SX

from ...engine import Evaluator, Flow, OdeSystem, make_flow
from ...models.phases import Phase
from ...solvers.nlp import Expression

# A point is a position, a velocity, and these. Rates add that of the cost, and a flight adds the
# fraction of it that was in sunlight.
MASS = 6
TIME = 7
POINT = 8

Rates: TypeAlias = Callable[[SX, float], SX]


class Rule(Protocol):
    """What this model needs of a `NodeScheme`."""

    @property
    def inner_places(self) -> Sequence[float]: ...

    def step(self, rates: Rates, first: SX, inner: list[SX], last: SX) -> tuple[SX, list[SX]]: ...


class ArcModel:
    """The independent variable is Sundman's kind: on a circle it is the angle, and it also keeps
    up with a hyperbola, with a near body and with the thrust.

    Over an interval the throttle is constant, and the thrust turns from one direction to the next.
    So its control is the two directions, the throttle and its angle.
    """

    def __init__(self, phase: Phase, rule: Rule) -> None:
        self.point, self._control = SX.sym("y", POINT), SX.sym("control", 8)
        self._parameters = SX.sym("p", len(phase.problem.forces.parameters))
        self.phase, self.problem, self.rule = phase, phase.problem, rule
        with_symbols = phase.problem.with_parameters(ca.vertsplit(self._parameters))
        self._with_symbols = Phase(with_symbols)
        self._margins = self._with_symbols.margins(self.point[TIME], self.point[:TIME])
        self.margins = Evaluator.of([self.point, self._parameters], [self._margins])
        self.eclipse_room: Expression | None = None
        if (shadows := self.problem.eclipses).is_limited:
            rooms = shadows.crossing_room(self.point[TIME], self.point[:6], self.sundman_rate)
            self.eclipse_room = Expression(self.point, rooms)

    @functools.cached_property
    def sundman_rate(self) -> SX:
        """The rate of the independent variable, in time."""
        problem, point = self.problem, self.point
        square = ca.sumsqr(point[:3])
        total = problem.forces.squared_pace(point[TIME], point[:3]) + problem.forces.spin**2
        total += ca.sumsqr(point[3:6]) / square + problem.propulsion.rated_thrust / ca.sqrt(square)
        return ca.sqrt(total / 2)

    def rates(self, direction: SX, throttle: SX | float, sides: SX | None = None) -> tuple[SX, SX]:
        """The rates of a point and of the cost; and the force. `direction` has unit length."""
        time, state = self.point[TIME], self.point[:TIME]
        rates, cost, force = self._with_symbols.rates(
            time, state, direction * throttle, SX(throttle), sides
        )
        return ca.vertcat(rates, 1, cost) / self.sundman_rate, force

    def _steered(self, place: SX, light: SX, rounding: float, sides: SX | None) -> tuple[SX, SX]:
        """As `rates`, at a `place` from zero to one in an interval, and against that place."""
        first, last = self._control[:3], self._control[3:6]
        vector = first + place * (last - first)
        direction = vector / ca.sqrt(ca.sumsqr(vector) + rounding)
        rates, force = self.rates(direction, self._control[6] * light, sides)
        return rates * self._control[7], force

    @functools.cached_property
    def interval(self) -> Expression:
        """The rule's defects on one interval, its cost, and the margins at its inner points, or
        with none at its end.

        Inputs are its first node, inner points and last node, its control with the angle of the
        whole arc, and the parameters. Data are its fraction of that angle, its fraction of
        sunlight, and its weight in the cost.
        """
        place, fraction, light, weight = (SX.sym(name) for name in ("s", "width", "light", "w"))
        own_rates = fraction * self._steered(place, light, 1e-10, None)[0]
        others = [self._control, self._parameters, fraction, light]
        function = ca.Function("rates", [self.point, place, *others], [own_rates])
        first, *inner, last = (SX.sym("y", POINT) for _ in range(len(self.rule.inner_places) + 2))
        change, defects = self.rule.step(
            lambda point, at: function(point[:POINT], at, *others), first, inner, last
        )
        margins = [ca.substitute(self._margins, self.point, point) for point in inner or [last]]
        join = first + change[:POINT] - last
        return Expression(
            ca.vertcat(first, *inner, last, self._control, self._parameters),
            ca.vertcat(join, *defects, weight * change[POINT], *margins),
            ca.vertcat(fraction, light, weight),
        )

    @functools.cache  # noqa: B019 (a model lives for one solve)
    def miss(self, side: int) -> Expression:
        """From the set of states at one end, for a node and that end's free variables."""
        end = list(self.problem.ends)[side]
        free = SX.sym("free", end.size)
        gaps = self.point[:6] - end.state(free, self.point[TIME])
        if end.mass is not None and (side or end.mass_varies):
            gaps = ca.vertcat(gaps, self.point[MASS] - end.mass(free))
        return Expression(ca.vertcat(self.point, free), gaps)

    @functools.cache  # noqa: B019 (a model lives for one solve)
    def port(self, free_count: int) -> ca.Function:
        free = SX.sym("free", free_count)
        return ca.Function("port", [ca.vertcat(self.point, free), SX(0, 1)], [self.point, free])

    @functools.cached_property
    def _flight(self) -> tuple[OdeSystem, SX]:
        time = self.point[TIME]
        place = SX.sym("place")
        lights = self.problem.eclipses.sunlight(time, self.point[:3])
        steps = self._with_symbols.problem.propulsion.switches(time, self.point[:TIME])
        is_lit, is_over_step = SX.sym("lit", lights.numel()), SX.sym("over", steps.numel())
        light = math.prod(ca.vertsplit(is_lit), start=SX(1))
        rates, force = self._steered(place, light, 1e-20, is_over_step)
        switches, sides = ca.vertcat(lights, steps), ca.vertcat(is_lit, is_over_step)
        state, rate = ca.vertcat(self.point, SX.sym("sunlit")), ca.vertcat(rates[:POINT], light)
        parameters = ca.vertcat(self._control, self._parameters)
        return OdeSystem(state, rate, parameters, place, switches, sides), force

    @functools.cached_property
    def flow(self) -> Flow:
        """Over one interval, from zero to one, with its own angle in the control."""
        return make_flow(self._flight[0], 1e-16, compact=True)

    @functools.cached_property
    def force(self) -> Evaluator:
        system, force = self._flight
        return Evaluator(system.function(force))
