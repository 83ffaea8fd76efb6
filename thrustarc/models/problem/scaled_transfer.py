"""What users' programs get as `Transfer.scaled`, `Solution.problem` and `task.problem`.

It only forwards to the parts of an `Ocp`. The package takes those parts, and none of these members.
"""

from __future__ import annotations

import operator
from dataclasses import dataclass, fields, replace
from typing import Any, Self

import casadi as ca
from casadi import SX

from ...support.arrays import Array
from ..dynamics.formulas import Formula, formula_inputs
from ..spacecraft.solar_electric import SolarElectric
from . import estimates
from .constraints import Constraint
from .limits import require_clear_ends
from .ocp import Ocp

# The members that `dataclasses.replace` takes, and the part and field that each one is.
_FIELDS = {
    "dynamics": "forces.model",
    "parameters": "forces.parameters",
    "departure": "ends.departure",
    "arrival": "ends.arrival",
    "revolutions": "ends.revolutions",
    "thrust": "propulsion.rated_thrust",
    "consumption": "propulsion.consumption",
    "shortest": "timing.shortest",
    "longest": "timing.longest",
    "sky": "timing.ephemerides",
    "shadows": "eclipses.bodies",
    "longest_eclipse": "eclipses.longest",
}
_MEMBERS = _FIELDS | {
    "latest_start": "ends.latest_start",
    "arrivals": "ends.arrival.window",
    "has_periodic_end": "ends.has_periodic_orbit",
    "fixes_turns": "ends.fixes_turns",
    "has_asked_turns": "ends.has_asked_turns",
    "nearest_ends": "ends.nearest",
    "always_on": "propulsion.always_on",
    "epoch": "timing.epoch",
    "last_time": "timing.last_time",
    "duration_is_fixed": "timing.is_fixed",
    "allowed_duration": "timing.allowed",
    "sunlight": "eclipses.sunlight",
    "shadow_breadths": "eclipses.breadths",
    "is_keplerian": "forces.is_keplerian",
    "is_about_one_body": "forces.is_about_one_body",
    "is_autonomous": "forces.is_autonomous",
    "attractors": "forces.attractors",
    "coast_rate": "forces.coast_rate",
    "coast": "forces.coast",
    "coast_with_costates": "forces.coast_with_costates",
    "clearances": "forces.clearances",
    "altitudes": "forces.altitudes",
}
# Where each field of `Extras` is kept.
_EXTRAS = {
    "forces": "forces.extra",
    "objective": "terminal_cost",
    "constraints": "constraints",
    "least_altitude": "least_altitude",
    "parameters": "parameter_ranges",
    "solar_electric": "propulsion.solar_electric",
    "thrust_factor": "propulsion.factor",
    "always_on": "propulsion.always_on",
}


@dataclass(frozen=True, eq=False)
class Extras:
    """What a user has added to a transfer, beyond its model and its ends."""

    forces: tuple[Formula, ...]
    objective: Formula | None
    constraints: tuple[Constraint, ...]
    least_altitude: float
    parameters: dict[str, list[float]]
    solar_electric: SolarElectric | None
    thrust_factor: Formula | None
    always_on: bool

    @classmethod
    def of(cls, transfer: Any, scales: Any) -> Extras:
        extras = transfer.scaled.extras
        unit = transfer.scaled.scales.length_km / scales.length_km
        return replace(extras, least_altitude=extras.least_altitude * unit)

    @property
    def varies_thrust(self) -> bool:
        engine = self.solar_electric
        return self.thrust_factor is not None or bool(engine and (engine.falloff or engine.cap))


class ScaledTransfer(Ocp):
    """An `Ocp` that also answers to the flat names in `_MEMBERS`."""

    def __init__(self, **given: Any) -> None:
        parts = {each.name: given.pop(each.name) for each in fields(Ocp) if each.name in given}
        if given:
            problem = _with_members(Ocp(**parts), given)
            parts = {each.name: getattr(problem, each.name) for each in fields(Ocp)}
        super().__init__(**parts)

    def __getattr__(self, name: str) -> Any:
        if name not in _MEMBERS:
            raise AttributeError(f"'ScaledTransfer' object has no attribute {name!r}")
        return operator.attrgetter(_MEMBERS[name])(self)

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *_MEMBERS]

    @property
    def extras(self) -> Extras:
        return Extras(*operator.attrgetter(*_EXTRAS.values())(self))

    @property
    def is_planar(self) -> bool:
        return estimates.is_planar(self)

    def without_extras(self) -> Self:
        return estimates.unconstrained(self)

    def relaxed(self, duration: float) -> Self:
        return estimates.relaxed(self, duration)

    def pulls_at_ends(self) -> Array:
        return estimates.pulls_at_ends(self)

    def guess_duration(self, duration: float) -> float:
        return estimates.guess_duration(self, duration)

    def burn_time(self, delta_v: float) -> float:
        return estimates.burn_time(self, delta_v)

    def most_delta_v(self, duration: float) -> float:
        return self.propulsion.most_delta_v(duration, self.ends.initial_mass)

    def inputs(self, time: SX, state: SX) -> SX:
        return formula_inputs(self.scales, time, state, self.forces.parameters)

    def perturbation(self, time: SX, position: SX, velocity: SX) -> SX:
        return self.forces.perturbation(time, ca.vertcat(position, velocity))

    def require_clear_ends(self) -> None:
        require_clear_ends(self)


def _with_members(problem: Ocp, members: dict[str, Any]) -> Ocp:
    """A boundary that is replaced keeps its window, and the departure its mass."""
    ends = problem.ends
    changes = {
        "ends.departure.window": (0.0, members.pop("latest_start", ends.latest_start)),
        "ends.arrival.window": members.pop("arrivals", ends.arrival.window),
    }
    if (extras := members.pop("extras", None)) is not None:
        changes |= {path: getattr(extras, name) for name, path in _EXTRAS.items()}
    if "sky" in members:
        changes |= dict.fromkeys(("forces.ephemerides", "eclipses.ephemerides"), members["sky"])
    for name in members.keys() - _FIELDS.keys():
        raise TypeError(f"ScaledTransfer got an unexpected keyword argument {name!r}")
    for path, value in ({_FIELDS[name]: new for name, new in members.items()} | changes).items():
        problem = _replaced(problem, path.split("."), value)
    if problem.ends.departure.mass is None:
        problem = problem.with_ends(departure=problem.ends.departure.with_mass(ends.initial_mass))
    return problem.with_forces()


def _replaced(holder: Any, path: list[str], value: Any) -> Any:
    name, *rest = path
    return replace(
        holder, **{name: _replaced(getattr(holder, name), rest, value) if rest else value}
    )
