"""The events of a mission as links: launches, flybys, stops and arrivals, in patched conics.

Each phase's own ends put it at the body. Where the v-infinity may be other than zero, it is three
more of that end's free variables.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any

import casadi as ca
import numpy as np
from casadi import SX

from ...astro.state_sets import FreeVariable
from ...engine import Piecewise
from ...engine.piecewise import node_times
from ...support.arrays import Array
from ...support.units import DAY_S, SPEED, TURN
from ..problem.events import Event
from ..problem.frames import Frame
from ..problem.ocp import Ocp
from .links import Condition, Junction, Link, Point

# A powered flyby's periapsis is at most this many times its least. Higher, it turns nothing.
_HIGHEST_PERIAPSIS = 1e4
# So many pieces of a stay hold a planet's or an asteroid's orbit to rounding.
_PIECES_A_PERIOD = 24


@dataclass(frozen=True, eq=False)
class EventLink(Link):
    """What all events share: bounds on the v-infinity, and on the time spent there.

    `frames` are those of the phases before and after it, if they are not the transfer's own.
    """

    event: Event
    problem: Ocp
    frames: tuple[Frame | None, Frame | None] = (None, None)

    @property
    def drop(self) -> float:
        return self.event.drop

    @property
    def name(self) -> str:
        kind, body = self.event.kind, self.event.title or self.event.name
        return f"the {kind} at {body}" if body else f"the {kind}"

    def v_infinity(self, point: Point) -> Any:
        first = self.event.states.size
        return point.free[first : first + 3]

    def conditions(self, junction: Junction) -> list[Condition]:
        return (
            self._speed_limits(junction) + self._carry_over(junction) + self._declination(junction)
        )

    def asymptote(self, junction: Junction) -> Any:
        """The v-infinity that the event's bounds are on."""
        return self.v_infinity(junction.before)

    def _c3(self, junction: Junction) -> SX:
        return ca.sumsqr(self.asymptote(junction))

    def _declination(self, junction: Junction) -> list[Condition]:
        if self.event.sines == (-1.0, 1.0):
            return []
        v_infinity = self.asymptote(junction)
        speed = ca.sqrt(ca.sumsqr(v_infinity) + 1e-16)
        sine = ca.dot(v_infinity, ca.sparsify(SX(self.event.equator[:, 2]))) / speed
        failure = "the declination is outside its bounds"
        return [Condition(sine, *self.event.sines, failure, scale=1 / speed)]

    def _speed_limits(self, junction: Junction) -> list[Condition]:
        if self.event.speeds is None or self.event.speeds == (0.0, math.inf):
            return []
        # The square is smooth where the speed is zero.
        square = self._c3(junction)
        least, most = (bound**2 for bound in self.event.speeds)
        speed = ca.sqrt(square)
        km_s = speed * self.problem.scales.of(SPEED)
        failure = "v-infinity is {:.8g} km/s"
        return [Condition(square, least or -math.inf, most, failure, km_s, scale=2 * speed)]

    def _carry_over(self, junction: Junction) -> list[Condition]:
        """The time and the mass pass from one phase to the next."""
        if self.before is None or self.after is None:
            return []
        scales, engine = self.problem.scales, self.problem.burn_engine
        before, after = (1.0 if frame is None else frame.time for frame in self.frames)
        stay = junction.after.time * after - junction.before.time * before
        days = stay * scales.time_s / DAY_S
        conditions = [
            Condition(stay, *self.event.stay, "the stay lasts {:.10g} d", days, is_time=True)
        ]
        # One engine's impulses are optimized by their delta-v alone, in phases with no masses.
        if not self.problem.follows_mass and junction.after.mass.is_constant():
            return conditions
        left = junction.before.mass * engine.mass_ratio(self.burn(junction)) - self.drop
        gap = junction.after.mass - left
        failure = "the mass is off by {:.3g} kg"
        return [*conditions, Condition(gap, failure=failure, figure=gap * scales.mass_kg)]


class Launch(EventLink):
    """The departure, with any limits on its asymptote and on the mass that a launcher lifts."""

    def conditions(self, junction: Junction) -> list[Condition]:
        event, conditions = self.event, super().conditions(junction)
        square = SX(0) if event.speeds is None else self._c3(junction)
        if event.launcher is not None:
            lifted = event.launch_mass(square)
            spare, kg = (
                lifted - self.drop - junction.after.mass,
                lifted * self.problem.scales.mass_kg,
            )
            conditions += [Condition(spare, 0.0, math.inf, "the launcher lifts only {:.6g} kg", kg)]
        return conditions


class Arrival(EventLink):
    """The arrival, with any burn of capture."""

    def burn(self, junction: Junction) -> SX:
        if self.event.capture is None:
            return SX(0)
        return self.event.capture_burn(ca.sumsqr(self.v_infinity(junction.before)))


class Encounter(EventLink):
    """A flyby of a body with no mass: the position is met, and nothing turns."""

    def conditions(self, junction: Junction) -> list[Condition]:
        change = self.v_infinity(junction.after) - self.v_infinity(junction.before)
        m_s = 1000 * ca.norm_2(change) * self.problem.scales.of(SPEED)
        failure = "the velocity jumps by {:.3g} m/s"
        jumps = [Condition(part, failure=failure, figure=m_s) for part in ca.vertsplit(change)]
        return super().conditions(junction) + jumps


class Flyby(EventLink):
    """The v-infinity keeps its size, and turns by no more than the lowest pass would turn it."""

    def conditions(self, junction: Junction) -> list[Condition]:
        squares = self._squares(junction)
        gain = ca.sqrt(squares[1]) - ca.sqrt(squares[0])
        m_s = 1000 * gain * self.problem.scales.of(SPEED)
        return [
            *super().conditions(junction),
            Condition(gain, failure="v-infinity changes by {:.3g} m/s", figure=m_s),
            self._turn(junction, self.event.least_periapsis, most=math.inf),
        ]

    def _squares(self, junction: Junction) -> tuple[Any, Any]:
        """The squares of the incoming and the outgoing v-infinity."""
        incoming, outgoing = self.v_infinity(junction.before), self.v_infinity(junction.after)
        return ca.sumsqr(incoming), ca.sumsqr(outgoing)

    def _turn(self, junction: Junction, periapsis: SX | float, most: float) -> Condition:
        """On the cosine of the turn that is made, less that of a pass at this periapsis."""
        event, squares = self.event, self._squares(junction)
        product = ca.sqrt(squares[0] * squares[1])
        cosine = ca.dot(self.v_infinity(junction.before), self.v_infinity(junction.after)) / product
        turn = event.turn(squares, periapsis)
        needed = event.gm / product * (ca.sqrt(2 / (1 - cosine)) - 1)
        return Condition(
            cosine - ca.cos(turn),
            most=most,
            failure="the turn needs an altitude of about {:.6g} km",
            figure=(needed - event.radius) * self.problem.scales.length_km,
            scale=ca.sin(turn) / ca.sqrt(squares[0]),
        )


@dataclass(frozen=True, eq=False)
class PoweredFlyby(Flyby):
    """A burn at periapsis changes the size of the v-infinity.

    `closeness` is the least periapsis over the one that is flown. The burn is a variable that must
    be at least the gain in speed and at least the loss, which is smoother than their size.
    """

    variables: tuple[FreeVariable, ...] = field(
        default=(FreeVariable("burn"), FreeVariable("closeness", 1.0, 1 / _HIGHEST_PERIAPSIS, 1.0)),
        init=False,
    )

    def conditions(self, junction: Junction) -> list[Condition]:
        burn, periapsis = junction.own[0], self.event.least_periapsis / junction.own[1]
        gain = self.event.speed_gain(self._squares(junction), periapsis)
        return [
            *EventLink.conditions(self, junction),
            self._turn(junction, periapsis, most=0.0),
            Condition(burn - gain, most=math.inf),
            Condition(burn + gain, most=math.inf),
        ]

    def burn(self, junction: Junction) -> SX:
        return junction.own[0]

    def own_values(self, junction: Junction) -> Array:
        event = self.event
        incoming, outgoing = self.v_infinity(junction.before), self.v_infinity(junction.after)
        periapsis = max(event.periapsis_for(incoming, outgoing), event.least_periapsis)
        gain = event.speed_gain((incoming @ incoming, outgoing @ outgoing), periapsis)
        return np.array([abs(float(gain)), event.least_periapsis / periapsis])


class Stop(EventLink):
    """The spacecraft stays with a body."""

    def path_between(self, junction: Junction) -> Piecewise | None:
        start, end = junction.before.time, junction.after.time
        if (orbit := self.event.states.real_orbit) is not None:
            assert self.problem.timing.ephemerides is not None
            return orbit.between(self.problem.timing.ephemerides, start, end)
        count = max(math.ceil(_PIECES_A_PERIOD * (end - start) / self.event.period), 1)
        breaks = np.linspace(start, end, count + 1)
        times = node_times(breaks).ravel()
        return Piecewise.through(breaks, self.event.states.at(np.zeros((len(times), 0)), times))


class PeriodicStop(EventLink):
    """The spacecraft coasts on a periodic orbit, so its phase advances with the time."""

    def conditions(self, junction: Junction) -> list[Condition]:
        orbit, before, after = self.event.states.orbit, junction.before, junction.after
        assert orbit is not None
        advance = orbit.phase_at(after.free[0]) - orbit.phase_at(before.free[0])
        lead = TURN * (advance - (after.time - before.time) / orbit.period)
        lead = ca.atan2(ca.sin(lead), ca.cos(lead))
        failure = "the orbit is left at another phase than the stay leads to"
        return [*super().conditions(junction), Condition(lead, failure=failure)]

    def path_between(self, junction: Junction) -> Piecewise | None:
        orbit, before = self.event.states.orbit, junction.before
        assert orbit is not None
        phase = float(orbit.phase_at(ca.DM(before.free[0])))
        return orbit.coast(phase, before.time, junction.after.time)
