"""What the search knows at an event, and how a row of fractions picks a leg that goes on from it.

Every choice of the search is a fraction from zero to one, so that any row is a valid trial.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import casadi as ca
import numpy as np
from casadi import SX

from ...models import Ocp
from ...models.problem.events import Event, Range
from ...support.units import TURN

# The columns of a node of the search, which is one way to reach an event.
TIME = 0
LAUNCH_TIME = 1
COST = 2
MASS = 3
FAMILY = 4  # A hash of the dates so far, which tells their families apart.
V_INFINITY = slice(5, 8)
V_INFINITY_IN_ORBIT_AXES = slice(8, 11)  # As a fraction of the body's speed.
NODE_SIZE = 11

# The columns of a trial's fractions. Those for the free variables of the two ends follow.
_DEPARTURE_DATE = 0
_FLIGHT_TIME = 1
_OUTGOING = slice(2, 5)
FOR_LEG_MODEL = slice(5, 9)
_FIXED_COLUMNS = 9

# As a fraction of the body's speed: the greatest v-infinity that is tried where nothing bounds it.
_MOST_V_INFINITY = 0.55
# For least time the delta-v still counts this much, so that hopeless legs are ranked last.
_DELTA_V_WEIGHT = 0.05
# On a leg with no engine, a burn that the search would need costs this many times as much.
_WITH_NO_ENGINE = 5.0
# Sums of its powers seldom coincide, which makes a cheap hash.
_GOLDEN_RATIO = 1.618034
FAMILY_WIDTH = 0.08
"""Dates that differ by this fraction of a body's period lead to different optima."""


@dataclass(frozen=True, eq=False)
class TrialLeg:
    """The times and the bodies' states at the two ends of a leg, from a `node` and `fractions`.

    It begins at the event of number `leg`.
    """

    problem: Ocp
    leg: int
    node: SX
    fractions: SX
    times: tuple[SX, SX]
    bodies: tuple[SX, SX]
    launch_time: SX

    @classmethod
    def of(cls, problem: Ocp, leg: int) -> TrialLeg:
        events = problem.events[leg : leg + 2]
        sizes = np.cumsum([0, _FIXED_COLUMNS, *(event.states.size for event in events)]).tolist()
        node, all_fractions = SX.sym("node", NODE_SIZE), SX.sym("fractions", sizes[-1])
        fractions, *frees = ca.vertsplit(all_fractions, sizes)
        stay = [(node[TIME], events[0].stay)] if leg else []
        start = _within(fractions[_DEPARTURE_DATE], [(0, events[0].leaves), *stay])
        launch_time = node[LAUNCH_TIME] if leg else start
        ranges = [
            (0, events[1].states.window),
            (start, events[1].leg),
            (launch_time, events[1].elapsed),
        ]
        times = start, _within(fractions[_FLIGHT_TIME], ranges)
        first, last = (
            event.states.state(_free_variables(event, free), time)
            for event, free, time in zip(events, frees, times, strict=True)
        )
        return cls(problem, leg, node, all_fractions, times, (first, last), launch_time)

    @property
    def events(self) -> tuple[Event, Event]:
        return self.problem.events[self.leg], self.problem.events[self.leg + 1]

    @property
    def has_thrust(self) -> bool:
        """Whether the main engine flies it, and has a limit."""
        return self.events[1].engine == "main" and self.problem.propulsion.is_limited

    @property
    def prices(self) -> tuple[float, float]:
        """What a delta-v costs on the leg, and at an event, in that of the main engine."""
        at_events = self.problem.fuel_price(self.problem.burn_engine)
        on_leg = {"main": 1.0, "none": _WITH_NO_ENGINE * at_events}
        return on_leg.get(self.events[1].engine, at_events), at_events

    @property
    def span(self) -> SX:
        return self.times[1] - self.times[0]

    def leaving_like(self, ballistic: SX) -> SX:
        """A v-infinity that the event can give, with about the period and the tilt of the one that
        needs no burn. A burn far from the body then makes up the rest cheaply, by leverage."""
        event, body = self.events[0], self.bodies[0]
        offsets = 2 * self.fractions[_OUTGOING] - 1
        axes, speed = orbit_axes(body), ca.norm_2(body[3:])
        wanted = axes.T @ ballistic
        incoming = self.node[V_INFINITY]
        size = ca.norm_2(incoming)
        if event.kind != "flyby":
            size = ca.norm_2(ballistic) * (0.01 + 1.1 * (1 - self.fractions[_OUTGOING][2] ** 2))
        # The pump angle sets the period, and the crank angle the tilt. Odd powers of the offsets
        # keep most trials near those that are wanted.
        along = wanted[0] + (ca.sumsqr(wanted) - size**2) / (2 * speed)
        cosine = along / size + 0.1 * offsets[0] + offsets[0] ** 5
        cosine = ca.fmin(ca.fmax(cosine, -0.9999), 0.9999)
        crank = ca.atan2(wanted[2], wanted[1]) + math.pi * offsets[1] ** 3
        across = ca.sqrt(1 - cosine**2) * ca.vertcat(ca.cos(crank), ca.sin(crank))
        aim = axes @ ca.vertcat(cosine, across)
        if event.kind != "flyby":
            return size * aim
        most = event.turn((size**2, size**2), event.least_periapsis)
        ahead = ca.dot(aim, incoming) / size
        aside = aim * size - ahead * incoming
        turned = incoming * ca.cos(most) + aside * (size * ca.sin(most) / ca.norm_2(aside))
        return ca.if_else(ahead < ca.cos(most), turned, size * aim)

    def leaving(self) -> SX:
        """Any v-infinity that costs nothing."""
        event = self.events[0]
        size, around, across = ca.vertsplit(self.fractions[_OUTGOING])
        if event.kind != "flyby":
            return self.in_range(self.fractions[_OUTGOING], 0)
        incoming = self.node[V_INFINITY]
        square = ca.sumsqr(incoming)
        angle = event.turn((square, square), event.least_periapsis) * ca.fmin(1.3 * size, 1)
        side = ca.cross(orbit_axes(self.bodies[0])[:, 2], incoming)
        side *= ca.sqrt(square / ca.sumsqr(side))
        # Most turns that help are near the plane of the body's orbit.
        roll = TURN * around - 0.45 * across * ca.sin(2 * TURN * around)
        aside = side * ca.cos(roll) + ca.cross(incoming, side) * (ca.sin(roll) / ca.sqrt(square))
        return incoming * ca.cos(angle) + aside * ca.sin(angle)

    def in_range(self, fractions: SX, side: int) -> SX:
        """A v-infinity at one end. It is often the greatest allowed, and near the orbit's plane."""
        body = self.bodies[side]
        low, high = self.events[side].speeds or (0.0, 0.0)
        reach = _MOST_V_INFINITY * ca.norm_2(body[3:])
        if math.isinf(high):
            size = low + reach * fractions[0] * (1 + fractions[0]) / 2
        else:
            size = low + ca.fmin(high - low, reach) * ca.fmin(1.25 * fractions[0], 1)
        rise = 2 * fractions[2] - 1
        rise *= (1 + 3 * rise**2) / 4
        level, angle = ca.sqrt(1 - rise**2), TURN * fractions[1]
        return (
            size * orbit_axes(body) @ ca.vertcat(level * ca.cos(angle), level * ca.sin(angle), rise)
        )

    def burns_to_leave(self, outgoing: SX) -> tuple[SX, SX]:
        """The delta-v that the event itself may give, and that which the leg must make up."""
        event, incoming = self.events[0], self.node[V_INFINITY]
        if event.kind != "flyby":
            return SX(0), _excess(event, outgoing)
        squares = ca.sumsqr(incoming), ca.sumsqr(outgoing)
        product = ca.sqrt(squares[0] * squares[1])
        wanted = ca.acos(0.9999999 * ca.dot(incoming, outgoing) / product)
        turned = squares if event.is_powered else (squares[0], squares[0])
        lacking = ca.fmax(wanted - event.turn(turned, event.least_periapsis), 0)
        swing = 2 * ca.sqrt(product) * ca.sin(lacking / 2)
        if not event.is_powered:
            return SX(0), ca.sqrt(swing**2 + (ca.sqrt(squares[1]) - ca.sqrt(squares[0])) ** 2)
        periapsis = event.gm * (1 / ca.sin(wanted / 2) - 1) / product
        return ca.fabs(event.speed_gain(squares, ca.fmax(periapsis, event.least_periapsis))), swing

    def burns_to_arrive(self, incoming: SX) -> tuple[SX, SX]:
        """The burn of any capture, and the delta-v by which the event refuses this v-infinity."""
        event = self.events[1]
        burn = SX(0) if event.capture is None else event.capture_burn(ca.sumsqr(incoming))
        return burn, _excess(event, incoming)

    def mass(self, outgoing: SX) -> tuple[SX, SX]:
        """At the start of the leg; and what the launch costs, as a delta-v."""
        event, problem = self.events[0], self.problem
        if self.leg:
            return self.node[MASS] - event.drop, SX(0)
        stated = SX(problem.ends.initial_mass)
        if event.launcher is None:
            return stated, SX(0)
        most = event.launch_mass(ca.fmin(ca.sumsqr(outgoing), (event.speeds or (0, 0))[1] ** 2))
        if problem.has_free_mass:
            return most - event.drop, -ca.log(most) / problem.propulsion.consumption
        return stated, 2 * ca.fmax(1 - most, 0) * ca.norm_2(self.bodies[0][3:])

    def reached(self, incoming: SX, mass: SX, delta_v: SX, penalty: SX) -> SX:
        """The node at the end of the leg, which began with `mass`."""
        problem, node = self.problem, self.node
        cost = delta_v + penalty
        if problem.objective == "time":
            elapsed = self.times[1] - (node[TIME] if self.leg else self.launch_time)
            cost = _DELTA_V_WEIGHT * delta_v + penalty + problem.propulsion.rated_thrust * elapsed
        family = node[FAMILY]
        for time, event in zip(self.times, self.events, strict=True):
            family = _GOLDEN_RATIO * family + ca.floor(time / (FAMILY_WIDTH * event.period))
        mass *= problem.propulsion.mass_ratio(delta_v)
        own = orbit_axes(self.bodies[1]).T @ incoming / ca.norm_2(self.bodies[1][3:])
        return ca.vertcat(
            self.times[1], self.launch_time, node[COST] + cost, mass, family, incoming, own
        )


def orbit_axes(state: SX) -> SX:
    """Columns: along the velocity, across it in the orbit's plane, and the pole."""
    along, pole = state[3:6] / ca.norm_2(state[3:6]), ca.cross(state[:3], state[3:6])
    pole /= ca.norm_2(pole)
    return ca.horzcat(along, ca.cross(pole, along), pole)


def _within(fraction: SX, ranges: list[tuple[SX | float, Range]]) -> SX:
    """Each range is counted from its origin. NaN if they have nothing in common."""
    low, high = (ca.vertcat(*(origin + pair[side] for origin, pair in ranges)) for side in (0, 1))
    low, high = ca.mmax(SX(low)), ca.mmin(SX(high))
    return ca.if_else(low <= high + 1e-9, low + fraction * (high - low), math.nan)


def _free_variables(event: Event, fractions: SX) -> SX:
    ranges = np.reshape([each.search_range(0.5) for each in event.states.variables], (-1, 2))
    return ranges[:, 0] + fractions * (ranges[:, 1] - ranges[:, 0]) if len(ranges) else SX(0, 1)


def _excess(event: Event, v_infinity: SX) -> SX:
    """How far it is from one that the event allows."""
    low, high = event.speeds or (0.0, 0.0)
    speed = ca.sqrt(ca.sumsqr(v_infinity) + 1e-30)
    allowed = ca.fmin(ca.fmax(speed, low), high)
    sine = ca.dot(v_infinity, ca.sparsify(SX(event.equator[:, 2]))) / speed
    allowed_sine = ca.fmin(ca.fmax(sine, event.sines[0]), event.sines[1])
    return ca.fabs(speed - allowed) + allowed * ca.fabs(sine - allowed_sine)
