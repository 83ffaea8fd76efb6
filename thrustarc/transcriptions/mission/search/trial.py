"""One trial leg in symbols: what the search knows at an event, and what it draws to go on.

The dates and the bodies are inputs, so one compiled model serves every pair of bodies. Every other
choice is a fraction from zero to one, so that any row is a valid trial.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import casadi as ca
from casadi import SX

from ....models import Ocp
from ....models.problem.events import Event
from ....models.problem.sites import GM, LEAST_PERIAPSIS, PERIOD
from ....support.units import TURN

# The columns of a node of the search, which is one way to reach an event.
TIME = 0
LAUNCH_TIME = 1
COST = 2
MASS = 3
FAMILY = 4  # A hash of the dates and the targets so far, which tells their families apart.
TARGET = 5  # Its number among those of its site.
VISITS = 6  # The count of flybys and stops so far.
USE = 7  # The mean throttle that the latest legs need. Over one, they cannot be flown.
SIDES = 8  # A hash of the targets, and of the quadrant from which each flyby was approached.
DELTA_V = 9
LAST_TARGET = 10  # That of the event before.
V_INFINITY = slice(11, 14)
V_INFINITY_IN_ORBIT_AXES = slice(14, 17)  # As a fraction of the body's speed.
NODE_SIZE = 17

# The columns of a draw, which picks one leg from a node. Those that follow are fractions for the
# free variables of the two ends.
LEAVES = 0
REACHES = 1
NEXT_TARGET = 2
MODEL = 3
OUTGOING = slice(4, 7)
FOR_LEG_MODEL = slice(7, 11)
FRACTIONS = slice(4, None)
DRAW_SIZE = 11

# As a fraction of the body's speed: the greatest v-infinity that is tried where nothing bounds it.
_MOST_V_INFINITY = 0.55
# For least time the delta-v still counts this much, so that hopeless legs are ranked last.
_DELTA_V_WEIGHT = 0.05
# On a leg with no engine, a burn that the search would need costs this many times as much.
_WITH_NO_ENGINE = 5.0
# Sums of their powers seldom coincide, which makes a cheap hash. The first keeps it small.
_HASH_FACTORS = 0.618034, 0.754878
FAMILY_WIDTH = 0.08
"""Dates that differ by this fraction of a body's period lead to different optima."""


@dataclass(frozen=True, eq=False)
class TrialLeg:
    """From a `node` by a `draw`, between `bodies` that have these states at its two ends.

    The masses, least periapses and periods in its `events` are the symbols `constants`.
    """

    problem: Ocp
    events: tuple[Event, Event]
    node: SX
    draw: SX
    bodies: tuple[SX, SX]
    constants: tuple[SX, SX]

    @classmethod
    def of(cls, problem: Ocp, first: Event, last: Event) -> TrialLeg:
        constants = SX.sym("first_constants", 3), SX.sym("last_constants", 3)
        first, last = (
            replace(event, gm=own[GM], least_periapsis=own[LEAST_PERIAPSIS], period=own[PERIOD])
            for event, own in zip((first, last), constants, strict=True)
        )
        node, draw = SX.sym("node", NODE_SIZE), SX.sym("draw", DRAW_SIZE)
        bodies = SX.sym("first", 6), SX.sym("last", 6)
        return cls(problem, (first, last), node, draw, bodies, constants)

    @property
    def inputs(self) -> list[SX]:
        return [self.node, self.draw, *self.bodies, *self.constants]

    @property
    def is_first(self) -> bool:
        return self.events[0].kind == "departure"

    @property
    def times(self) -> tuple[SX, SX]:
        return self.draw[LEAVES], self.draw[REACHES]

    @property
    def has_thrust(self) -> bool:
        """Whether the main engine flies it, and has a limit."""
        return self.events[1].engine in ("main", "both") and self.problem.propulsion.is_limited

    @property
    def prices(self) -> tuple[float, float]:
        """What a delta-v costs on the leg, and at an event, in that of the main engine."""
        at_events = self.problem.fuel_price(self.problem.burn_engine)
        on_leg = {"main": 1.0, "both": 1.0, "none": _WITH_NO_ENGINE * at_events}
        return on_leg.get(self.events[1].engine, at_events), at_events

    @property
    def span(self) -> SX:
        return self.times[1] - self.times[0]

    def leaving_like(self, ballistic: SX) -> SX:
        """A v-infinity that the event can give, with about the period and the tilt of the one that
        needs no burn. A burn far from the body then makes up the rest cheaply, by leverage."""
        event = self.events[0]
        body = self.bodies[0]
        offsets = 2 * self.draw[OUTGOING] - 1
        axes = orbit_axes(body)
        speed = ca.norm_2(body[3:])
        wanted = axes.T @ ballistic
        size = ca.norm_2(self.node[V_INFINITY])
        if event.kind != "flyby":
            size = ca.norm_2(ballistic) * (0.01 + 1.1 * (1 - self.draw[OUTGOING][2] ** 2))
        # The pump angle sets the period, and the crank angle the tilt. Odd powers of the offsets
        # keep most trials near those that are wanted.
        along = wanted[0] + (ca.sumsqr(wanted) - size**2) / (2 * speed)
        cosine = along / size + 0.1 * offsets[0] + offsets[0] ** 5
        cosine = ca.fmin(ca.fmax(cosine, -0.9999), 0.9999)
        crank = ca.atan2(wanted[2], wanted[1]) + math.pi * offsets[1] ** 3
        across = ca.sqrt(1 - cosine**2) * ca.vertcat(ca.cos(crank), ca.sin(crank))
        aim = axes @ ca.vertcat(cosine, across)
        return self._turned_toward(aim) if event.kind == "flyby" else size * aim

    def leaving_nearest(self, wanted: SX) -> SX:
        """The v-infinity that costs nothing and is nearest to this one, but for its declination."""
        event = self.events[0]
        size = ca.sqrt(ca.sumsqr(wanted) + 1e-30)
        if event.kind == "flyby":
            return self._turned_toward(wanted / size)
        low, high = event.speeds or (0.0, 0.0)
        return wanted * (ca.fmin(ca.fmax(size, low), high) / size)

    def _turned_toward(self, aim: SX) -> SX:
        """The incoming v-infinity, turned as far toward this direction as the flyby can."""
        event = self.events[0]
        incoming = self.node[V_INFINITY]
        size = ca.norm_2(incoming)
        most = event.turn((size**2, size**2), event.least_periapsis)
        ahead = ca.dot(aim, incoming) / size
        aside = aim * size - ahead * incoming
        turned = incoming * ca.cos(most) + aside * (size * ca.sin(most) / ca.norm_2(aside))
        return ca.if_else(ahead < ca.cos(most), turned, size * aim)

    def leaving(self) -> SX:
        """Any v-infinity that costs nothing."""
        event = self.events[0]
        size, around, across = ca.vertsplit(self.draw[OUTGOING])
        if event.kind != "flyby":
            return self.in_range(self.draw[OUTGOING], 0)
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
        level = ca.sqrt(1 - rise**2)
        angle = TURN * fractions[1]
        return (
            size * orbit_axes(body) @ ca.vertcat(level * ca.cos(angle), level * ca.sin(angle), rise)
        )

    def burns_to_leave(self, outgoing: SX) -> tuple[SX, SX]:
        """The delta-v that the event itself may give, and that which the leg must make up."""
        event = self.events[0]
        incoming = self.node[V_INFINITY]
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
        if not self.is_first:
            return self.node[MASS] - event.drop, SX(0)
        stated = SX(problem.ends.initial_mass)
        if event.launcher is None:
            return stated, SX(0)
        most = event.launch_mass(ca.fmin(ca.sumsqr(outgoing), (event.speeds or (0, 0))[1] ** 2))
        if problem.has_free_mass:
            return most - event.drop, -ca.log(most) / problem.propulsion.consumption
        return stated, 2 * ca.fmax(1 - most, 0) * ca.norm_2(self.bodies[0][3:])

    def reached(
        self, incoming: SX, mass: SX, delta_v: SX, penalty: SX, use: SX | float = 0.0
    ) -> SX:
        """The node at the end of the leg, which began with `mass`."""
        problem, node, (start, end) = self.problem, self.node, self.times
        launch_time = start if self.is_first else node[LAUNCH_TIME]
        cost = delta_v + penalty
        if problem.objective == "time":
            elapsed = end - (launch_time if self.is_first else node[TIME])
            cost = _DELTA_V_WEIGHT * delta_v + penalty + problem.propulsion.rated_thrust * elapsed
        family, target = node[FAMILY], self.draw[NEXT_TARGET]
        for time, event in zip(self.times, self.events, strict=True):
            family = _HASH_FACTORS[0] * family + ca.floor(time / (FAMILY_WIDTH * event.period))
        mass *= problem.propulsion.mass_ratio(delta_v)
        visits = node[VISITS] + (self.events[1].kind != "arrival")
        own = orbit_axes(self.bodies[1]).T @ incoming / ca.norm_2(self.bodies[1][3:])
        sides = _HASH_FACTORS[0] * node[SIDES] + 4 * target + 1
        if self.events[1].kind == "flyby":
            sides += (own[0] > 0) + 2 * (own[1] > 0)
        cost, family = node[COST] + cost, family + _HASH_FACTORS[1] * sides
        return ca.vertcat(
            end,
            launch_time,
            cost,
            mass,
            family,
            target,
            visits,
            use,
            sides,
            node[DELTA_V] + delta_v,
            node[TARGET],
            incoming,
            own,
        )


def orbit_axes(state: SX) -> SX:
    """Columns: along the velocity, across it in the orbit's plane, and the pole."""
    along = state[3:6] / ca.norm_2(state[3:6])
    pole = ca.cross(state[:3], state[3:6])
    pole /= ca.norm_2(pole)
    return ca.horzcat(along, ca.cross(pole, along), pole)


def _excess(event: Event, v_infinity: SX) -> SX:
    """How far it is from one that the event allows."""
    low, high = event.speeds or (0.0, 0.0)
    speed = ca.sqrt(ca.sumsqr(v_infinity) + 1e-30)
    allowed = ca.fmin(ca.fmax(speed, low), high)
    sine = ca.dot(v_infinity, ca.sparsify(SX(event.equator[:, 2]))) / speed
    allowed_sine = ca.fmin(ca.fmax(sine, event.sines[0]), event.sines[1])
    return ca.fabs(speed - allowed) + allowed * ca.fabs(sine - allowed_sine)
