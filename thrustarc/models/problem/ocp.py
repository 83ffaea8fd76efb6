"""The optimal control problem of one leg: non-dimensional numbers and CasADi expressions."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import casadi as ca
import numpy as np
from casadi import SX

from ...support.arrays import Array
from ...support.units import Scales
from ..boundaries.sets import BoundarySet
from ..dynamics.force_model import ForceModel
from ..dynamics.formulas import Formula
from ..dynamics.shadows import ShadowModel
from ..spacecraft.propulsion import Propulsion
from .constraints import Constraint
from .ends import Ends
from .events import Event
from .timing import Timing


@dataclass(frozen=True, eq=False, kw_only=True)
class Ocp:
    """`objective` is "fuel", "energy", "time", or "terminal" for the user's own: a
    `terminal_cost`, or the integral of a `running_cost`.

    `parameter_ranges` gives each parameter's name and bounds. No method heeds `dry_mass`:
    `solve` does, and verification. A mission has `events`, from its departure to its arrival, and
    `has_free_mass` if a launcher decides its initial mass. A `chemical` engine's tank holds
    `chemical_tank`.
    """

    scales: Scales
    forces: ForceModel
    propulsion: Propulsion
    eclipses: ShadowModel
    timing: Timing
    ends: Ends
    objective: str
    terminal_cost: Formula | None = None
    constraints: tuple[Constraint, ...] = ()
    least_altitude: float = 0.0
    parameter_ranges: dict[str, list[float]] = field(default_factory=dict)
    dry_mass: float = 0.0
    events: tuple[Event, ...] = ()
    has_free_mass: bool = False
    running_cost: Formula | None = None
    chemical: Propulsion | None = None
    chemical_tank: float = math.inf
    propellant_margin: float = 0.0

    @property
    def burn_engine(self) -> Propulsion:
        """That which makes captures and powered flybys, and the impulses of a leg with both."""
        return self.chemical or self.propulsion

    def fuel_price(self, engine: Propulsion) -> float:
        """What an engine's total impulse costs, in that of the main engine which burns as much."""
        reference = self.propulsion.consumption or self.burn_engine.consumption
        return engine.consumption / reference if engine.consumption else 1.0

    @property
    def dropped_mass(self) -> float:
        """All that is left behind on the way, after the departure."""
        return sum(event.drop for event in self.events[1:])

    @property
    def is_ranked_by_mass(self) -> bool:
        """Whether less delta-v need not mean less propellant."""
        has_two_engines = bool(self.events) and self.chemical is not None
        is_dropping = bool(self.dropped_mass) and self.propulsion.burns_propellant
        return bool(self.propulsion.model or self.has_free_mass or has_two_engines or is_dropping)

    @property
    def follows_mass(self) -> bool:
        """Whether a mission's phases have masses. One engine's impulses need only their delta-v."""
        return self.propulsion.is_limited or self.chemical is not None or bool(self.dropped_mass)

    def least_final_mass(self, first_mass: float) -> float:
        """The dry mass, and the margin on the propellant that is used from this mass on."""
        margin = self.propellant_margin
        return (self.dry_mass + margin * (first_mass - self.dropped_mass)) / (1 + margin)

    @property
    def integrands(self) -> list[Formula]:
        """Those of each constraint on an integral, and then any running cost."""
        bounded = [each.formula for each in self.constraints if each.at == "integral"]
        return bounded + ([] if self.running_cost is None else [self.running_cost])

    @property
    def parameter_bounds(self) -> Array:
        """Rows: the least and the greatest value of each."""
        return np.array(list(self.parameter_ranges.values())).reshape(-1, 2).T

    @property
    def has_steady_thrust(self) -> bool:
        """Whether the same thrust is available everywhere and at all times."""
        return not (self.eclipses.bodies or self.propulsion.varies)

    @property
    def likely_arrival(self) -> float:
        timing, (earliest, latest) = self.timing, self.ends.arrival.window
        span = timing.longest if math.isfinite(timing.longest) else timing.shortest + math.pi
        return min(max(span, earliest), latest, timing.last_time)

    def with_likely_arrival(self) -> Self:
        """An arrival that moves is placed at a likely time, for the sake of first guesses."""
        return self.with_ends(arrival=self.ends.arrival.when(self.likely_arrival))

    def with_ends(self, **changes: Any) -> Self:
        return replace(self, ends=replace(self.ends, **changes))

    def with_durations(self, shortest: float, longest: float) -> Self:
        return replace(self, timing=replace(self.timing, shortest=shortest, longest=longest))

    def with_forces(self, **changes: Any) -> Self:
        forces = replace(self.forces, **changes)
        return replace(self, forces=forces, propulsion=replace(self.propulsion, environment=forces))

    def with_parameters(self, values: Sequence[Any] | Array | None) -> Self:
        """They may be numbers or symbols."""
        if values is None or not len(values):
            return self
        return self.with_forces(parameters=tuple(values))

    def leg_between(self, departure: BoundarySet, arrival: BoundarySet, started: float) -> Self:
        """One leg of a mission, as a problem with no events. The mission `started` at this time
        on the leg's clock."""
        leg = replace(self.with_durations(0.0, math.inf), ends=Ends(departure, arrival))
        leg = replace(leg, events=(), has_free_mass=False, dry_mass=0.0)
        if not self.ages:
            return leg
        parameters = (*self.forces.parameters, started)
        return leg.with_forces(parameters=parameters, starts_at_parameter=True)

    @functools.cached_property
    def ages(self) -> bool:
        """Whether a force, the engine or a path constraint depends on the time since departure."""
        started, state = SX.sym("started"), SX.sym("x", 7)
        timed = self.with_forces(
            parameters=(*self.forces.parameters, started), starts_at_parameter=True
        )
        point = timed.propulsion.softened().at(SX(0), state, 1.0)
        rates = ca.vertcat(timed.forces.coast_rate(SX(0), state), point.thrust, point.price)
        formulas = [each.formula for each in self.constraints if each.at == "path"]
        limits = (timed.forces.evaluate(f, SX(0), state) for f in formulas + self.integrands)
        return bool(ca.depends_on(ca.vertcat(rates, *limits), started))

    def leaving_after(self, delay: float) -> Self:
        """As `leaving_at`, for a time on this problem's clock."""
        dates = self.timing.ephemerides
        return self.leaving_at(None if dates is None else dates.et(delay))

    def leaving_at(self, epoch: float | None) -> Self:
        """The problem with its departure fixed at this ET, which becomes time zero."""
        old = self.timing.ephemerides
        if old is None or epoch is None or (epoch == old.epoch and not self.ends.latest_start):
            return self
        dates, delay = replace(old, epoch=epoch), (epoch - old.epoch) / self.scales.time_s
        departure, arrival = (end.later(delay) for end in self.ends)
        shortest, longest = map(self.timing.allowed, arrival.window)
        dated = self.with_forces(model=self.forces.model.dated(dates), ephemerides=dates)
        return replace(
            dated.with_ends(departure=replace(departure, window=(0.0, 0.0)), arrival=arrival),
            timing=Timing(shortest, longest, dates),
            eclipses=replace(self.eclipses, ephemerides=dates),
            events=tuple(event.later(delay) for event in self.events),
        ).with_likely_arrival()
