"""A phase: one stretch of flight under one set of forces, with one engine."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import casadi as ca
from casadi import SX

from ..problem.events import Range
from ..problem.frames import Frame
from ..problem.limits import path_margins
from ..problem.ocp import Ocp

ANY_TIME: Range = (-math.inf, math.inf)


class TimeLimit(NamedTuple):
    """The time from one moment `since` to another `until` must be within `bounds`.

    The moments are "zero" on the clock, and a phase's "start", first "ignition", last "cutoff" and
    "end". `failure` says how it is broken, with `{}` for that time in days.
    """

    since: str
    until: str
    bounds: Range
    failure: str


@dataclass(frozen=True, eq=False)
class Phase:
    """`problem` holds its forces, engine, eclipses, path constraints and running cost, and the two
    sets of states between which it flies. Those are about the transfer's own centre and in its
    scales, unless the phase has a `frame`. The times here are always on the transfer's clock.

    A phase `is_linked` if more is asked of its ends than to lie in those sets. A scheme may then
    not cut a coast off it, though that would cost nothing. Its fuel costs `fuel_price` times the
    main engine's. If it `is_ballistic`, no engine runs. One that `is_first` starts the transfer.
    """

    problem: Ocp
    frame: Frame | None = None
    starts: Range = ANY_TIME
    ends: Range = ANY_TIME
    duration: Range = ANY_TIME
    initial_coast: float = 0.0
    final_coast: float = 0.0
    is_linked: bool = True
    fuel_price: float = 1.0
    most_impulses: int | None = None
    is_ballistic: bool = False
    is_first: bool = True

    @property
    def time_unit(self) -> float:
        """The unit of time of `problem`, in the transfer's scales."""
        return 1.0 if self.frame is None else self.frame.time

    @property
    def cost_unit(self) -> float:
        """The unit of cost of `problem`, in the transfer's scales."""
        unit = 1.0 if self.frame is None else self.frame.cost_unit(self.problem.objective)
        return unit * self.fuel_price

    def rates(
        self, time: SX, state: SX, control: SX, throttle: SX, sides: SX | None = None
    ) -> tuple[SX, SX, SX]:
        """The rates of position, velocity and mass; the rate of the cost; and the thrust.

        `control` is the thrust as a fraction of what is available, and `throttle` is its size.
        Shadows are not counted. Without the `sides` of the thrusters' switches, those are smooth.
        """
        problem = self.problem
        engine = problem.propulsion.softened().at(time, state, sides=sides)
        thrust = engine.thrust * throttle
        motion = problem.forces.coast_rate(time, state[:6], state[6])
        motion += ca.vertcat(SX(3, 1), engine.acceleration(control))
        costs = {"time": 1, "fuel": thrust * engine.price, "energy": thrust**2}
        cost = SX(costs.get(problem.objective, 0))
        return ca.vertcat(motion, -engine.mass_flow(thrust)), cost, engine.force(control)

    def margins(self, time: SX, state: SX) -> SX:
        """What must stay positive all along: heights over the bodies, and path constraints."""
        return path_margins(self.problem, time, state)

    @property
    def time_limits(self) -> list[TimeLimit]:
        """All that the optimizer and verification hold its times to."""
        off_date = "is outside what the epochs and the bounds allow"
        limits = [
            TimeLimit("zero", "start", self.starts, f"the date of its start {off_date}"),
            TimeLimit("zero", "end", self.ends, f"the date of its end {off_date}"),
            TimeLimit("start", "end", self.duration, "it lasts {:.10g} d, outside its bounds"),
        ]
        coasts = {("start", "ignition"): self.initial_coast, ("cutoff", "end"): self.final_coast}
        return limits + [
            TimeLimit(*moments, (coast, math.inf), "the engine runs in a forced coast")
            for moments, coast in coasts.items()
            if coast
        ]
