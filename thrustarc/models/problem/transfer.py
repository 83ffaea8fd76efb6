"""The problem, stated once."""

from __future__ import annotations

import functools
from dataclasses import dataclass, fields, replace
from typing import Any

from ...astro.readers.catalogues import read_catalogue
from ...support import checks, units
from ...support.errors import ProblemError, located
from ...support.units import LENGTH, TIME
from ..boundaries.base import Boundary
from ..boundaries.orbits import Orbit
from ..dynamics.base import Dynamics
from ..dynamics.formulas import Formula
from ..dynamics.shadows import Eclipses
from ..spacecraft.spacecraft import MASS_IS_MISSING, Spacecraft
from .choices import MOST_EVENTS, first_choice, require_sound_choices
from .constraints import Constraint, Integral, read_parameters
from .leg_checks import require_fitting_legs
from .limits import require_clear_ends
from .reading import read_part
from .scaled_transfer import ScaledTransfer
from .scaling import scale
from .statement import Between, Statement

OBJECTIVES = ("fuel", "energy", "time", "visits")
_MOST_REVOLUTIONS = 100_000
_MOST_ALIKE = 4
_PARTS = {
    "dynamics": (Dynamics, "TwoBody"),
    "spacecraft": (Spacecraft, "Spacecraft"),
    "departure": (Boundary, "State"),
    "arrival": (Boundary, "State"),
}


def _without_repeats(warnings: list[str]) -> list[str]:
    """A tour would have the same one for each of its ends. They are known by their remedies."""
    alike: dict[str, list[str]] = {}
    for warning in warnings:
        alike.setdefault(warning.rpartition(";")[2], []).append(warning)
    kept = []
    for warning in warnings:
        own = alike[warning.rpartition(";")[2]]
        if len(own) <= _MOST_ALIKE:
            kept.append(warning)
        elif warning is own[0]:
            kept.append(f"{warning} The like holds for {len(own) - 1} more ends.")
    return kept


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Transfer(Statement):
    """A problem: where to fly, with what, and what to make least.

    Functions of your own take a `Moment`.

    Args:
        name: A title for summaries and figures.
        objective: "fuel", "time", "energy" (the integral of thrust squared), "visits" (the most
            flybys and stops), a function of the arrival, or an `Integral`.
        duration: A time, such as "350 d"; a `Between`; or `None` when it is free.
        revolutions: Whole turns about the central body, which picks the family of solutions.
        dynamics: A `TwoBody`, `Ephemeris`, `CR3BP` or `CustomDynamics`.
        spacecraft: A `Spacecraft`.
        departure: The first end, such as a `State`, `Elements` or `Body`.
        arrival: The last end.
        via: The events between them, such as `Body("Venus", event="flyby")`.
        eclipses: The `Eclipses` that stop the engine.
        least_altitude: A length to keep over every body, all along the path.
        sun_distance: A dict of the `min` and `max` length from the Sun, all along the path.
        outage: A time. The path must be one on which so long a loss of thrust, begun at any moment,
            can be made good.
        forces: Functions that each give a further acceleration, in km/s^2.
        constraints: A list of `Constraint`.
        parameters: Maps the name of each constant to be optimized to its two bounds.

    Raises:
        ProblemError: A value is of the wrong kind, or the parts do not fit together.
    """

    def __post_init__(self) -> None:
        for key, (kind, example) in _PARTS.items():
            if not isinstance(getattr(self, key), kind):
                found = checks.shown(getattr(self, key))
                raise ProblemError(f"{key} is {found}; pass an object such as {example}(...).")
        if not isinstance(self.eclipses, Eclipses | None):
            checks.settle(self, eclipses=read_part("eclipses", self.eclipses))
        self._check_events()
        self._check_outage()
        if self.name is not None and not isinstance(self.name, str):
            raise ProblemError(f"name is {checks.shown(self.name)}; put it in quotes.")
        self._trace_functions()
        altitude = units.optional(self.least_altitude, LENGTH, "least_altitude", "not negative")
        checks.settle(self, least_altitude=altitude)
        if self.sun_distance is not None:
            distances = units.bounds(self.sun_distance, LENGTH, "sun_distance", "positive")
            if len(set(units.extent(distances, "km"))) == 1:
                raise ProblemError("sun_distance leaves no room; give min and max, apart.")
            checks.settle(self, sun_distance=distances or None)
        if self.revolutions is not None:
            turns = checks.whole(self.revolutions, "revolutions", 0, _MOST_REVOLUTIONS)
            checks.settle(self, revolutions=turns)
        if isinstance(self.duration, dict):
            checks.settle(self, duration=checks.build(Between, self.duration, "duration"))
        elif not isinstance(self.duration, Between):
            duration = units.optional(self.duration, TIME, "duration", "positive")
            checks.settle(self, duration=duration)
        if self.has_choices:
            require_sound_choices(self)
            # Making it checks all that the choices have in common.
            _ = self.first_choice
            return
        if self.objective == "time" and self.scaled.timing.is_fixed:
            raise ProblemError('duration is fixed, but objective is "time"; remove or bound it.')
        if self.objective == "time" and not self.scaled.propulsion.is_limited:
            raise ProblemError('spacecraft.thrust is missing; objective "time" needs a limit.')
        if self.spacecraft.sail is not None and self.objective in ("fuel", "energy"):
            raise ProblemError(
                f'objective is "{self.objective}", but a sail spends none; choose "time".'
            )
        require_clear_ends(self.scaled)

    def _check_events(self) -> None:
        if (count := len(checks.listed(self.via))) > MOST_EVENTS:
            raise ProblemError(f"via has {count:,} events; the limit is {MOST_EVENTS}.")
        checks.settle(self, via=read_part("via", self.via) or None)
        for key, end in self.ends.items():
            with located(f"{key}."):
                end.require_role(key.partition("[")[0])
        if not self.has_choices:
            require_fitting_legs(self)
        craft = self.spacecraft
        if not (self.has_mass or craft.acceleration is not None or craft.sail is not None):
            raise ProblemError(f"spacecraft.{MASS_IS_MISSING}")
        is_decided = self.departure.launcher is not None and craft.mass is None
        if is_decided and (craft.acceleration or craft.sail or self.objective != "fuel"):
            raise ProblemError(
                "departure.launcher decides the mass only for least fuel with an engine that has "
                "an Isp; add spacecraft.mass."
            )

    def _check_outage(self) -> None:
        checks.settle(self, outage=units.optional(self.outage, TIME, "outage", "positive"))
        craft = self.spacecraft
        if self.outage is not None and (
            not craft.has_thrust_limit or craft.always_on or craft.sail
        ):
            raise ProblemError(
                "outage needs an engine with a thrust limit that can rest; remove it."
            )
        if self.outage is not None and self.has_choices:
            raise ProblemError("outage cannot be combined with a choice of bodies; list them.")

    def _trace_functions(self) -> None:
        bounds = None if self.parameters is None else read_parameters(self.parameters)
        names, gm = list(bounds or {}), getattr(self.dynamics, "gm_km3_s2", None)

        def scalar(function: Any, key: str) -> Formula:
            return Formula.read(function, key, 1, names, gm)

        def along_path(function: Any, key: str) -> Formula:
            return Formula.read(function, key, 1, names, gm, has_thrust=True)

        def own(given: Any, key: str) -> Formula | Integral:
            if isinstance(given := Integral.among(given), Integral):
                return Integral(along_path(given.function, key))
            return scalar(given, key)

        def constraint(given: Any, key: str) -> Constraint:
            given = given if isinstance(given, Constraint) else checks.build(Constraint, given, key)
            read = along_path if given.at == "path" else own
            return replace(given, function=read(given.function, f"{key}.function"))

        forces, constraints = (enumerate(checks.listed(x)) for x in (self.forces, self.constraints))
        is_own = callable(self.objective) or isinstance(self.objective, dict | Integral)
        checks.settle(
            self,
            objective=own(self.objective, "objective")
            if is_own
            else checks.choice(self.objective, "objective", OBJECTIVES),
            forces=tuple(Formula.read(f, f"forces[{i}]", 3, names, gm) for i, f in forces) or None,
            constraints=tuple(constraint(c, f"constraints[{i}]") for i, c in constraints) or None,
            parameters=bounds or None,
        )
        if (factor := self.spacecraft.thrust_factor) is not None:
            factor = scalar(factor, "spacecraft.thrust_factor")
            checks.settle(self, spacecraft=replace(self.spacecraft, thrust_factor=factor))
        craft = self.spacecraft
        if craft.thruster is not None and craft.fitted_thruster is None:
            thruster = Formula.read(
                craft.thruster, "spacecraft.thruster", 2, names, gm, bool(craft.power)
            )
            checks.settle(self, spacecraft=replace(craft, thruster=thruster))

    @functools.cached_property
    def scaled(self) -> ScaledTransfer:
        """The same problem in non-dimensional numbers, as methods take it."""
        if self.has_choices:
            raise ProblemError(
                "the transfer has a choice of bodies, which only solve can make; list them, or use "
                "the transfer of a solution."
            )
        return scale(self)

    @functools.cached_property
    def first_choice(self) -> Transfer:
        """One with no choices: it has each end once, at the first of its bodies."""
        return first_choice(self) if self.has_choices else self

    @functools.cached_property
    def warnings(self) -> tuple[str, ...]:
        """What is taken as stated, but may not be what was meant."""
        if self.has_choices:
            return self._doubts_about_catalogues()
        problem, thruster = self.scaled, self.spacecraft.fitted_thruster
        found = [f"spacecraft.thruster.{each}" for each in (thruster.warnings if thruster else ())]
        sets = [event.own_states or event.states for event in problem.events] or list(problem.ends)
        for place, ((key, end), states) in enumerate(zip(self.ends.items(), sets, strict=True)):
            dates = problem.timing.ephemerides
            if problem.events and dates is not None:
                first, last = states.window[0], problem.events[place].leaves[1]
                dates = replace(dates, first=dates.et(first), last=dates.et(last))
            is_own = problem.events and end.event != "escape"
            dynamics = (problem.events[place].dynamics if is_own else None) or self.dynamics
            dates = dates and replace(dates, center=dynamics.central_body)
            doubts = (*end.warnings(dynamics, dates), *states.warnings)
            found += [f"{key}.{doubt}" for doubt in doubts]
        return (*_without_repeats(found), *self._doubts_about_c3())

    def _doubts_about_catalogues(self) -> tuple[str, ...]:
        ends = reversed(self.ends.items())
        keys = {end.orbit: key for key, end in ends if isinstance(end, Orbit) and end.is_any}
        doubts = ((key, file, read_catalogue(file).warning) for file, key in keys.items())
        return tuple(f"{key}.orbit: {file} {doubt}" for key, file, doubt in doubts if doubt)

    def _doubts_about_c3(self) -> list[str]:
        """About a planet, C3 usually means the energy relative to it, which is not what it is."""
        centre = self.dynamics.central_body
        return [
            f"{key}.c3 is a speed relative to that end's own orbit, which costs nothing. It is "
            f"not the energy about {centre}: for that, give elements with a negative a."
            for key, end in self.ends.items()
            if end.c3 is not None and end.label is None and centre not in (None, "Sun")
        ]

    def __getstate__(self) -> dict[str, Any]:
        # The cached expressions do not pickle, and are cheap to make again.
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @classmethod
    def from_table(cls, table: dict[str, Any]) -> Transfer:
        """The transfer that a problem file's tables state."""
        checks.known_keys(table, [field.name for field in fields(cls)])
        for key in _PARTS:
            if key not in table:
                raise ProblemError(f"{key} is missing; add a [{key}] table.")
        return cls(**table | {key: read_part(key, table[key]) for key in _PARTS})
