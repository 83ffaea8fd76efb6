"""The problem, stated once."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Any, TypeVar

from .. import checks, units
from ..errors import ProblemError, located
from ..units import TIME, Quantity, Scales
from .boundaries import Boundary, State
from .conics import Elements, Equinoctial
from .dynamics import Dynamics, read_dynamics
from .periodic import Periodic
from .record import Record
from .scaled import ScaledTransfer
from .spacecraft import Spacecraft

T = TypeVar("T")
OBJECTIVES = ("fuel", "energy", "time")
_MOST_REVOLUTIONS = 100_000
_PARTS = {
    "dynamics": (Dynamics, "TwoBody"),
    "spacecraft": (Spacecraft, "Spacecraft"),
    "departure": (Boundary, "State"),
    "arrival": (Boundary, "State"),
}


@dataclass(frozen=True, eq=False, repr=False)
class Between(Record):
    """Bounds on a duration; either may be left out."""

    min: Quantity = None
    max: Quantity = None

    def __post_init__(self) -> None:
        checks.settle(
            self,
            min=units.optional(self.min, TIME, "min", "not negative"),
            max=units.optional(self.max, TIME, "max", "positive"),
        )
        if self.min is not None and self.max is not None and self.min > self.max:
            low, high = units.written(self.min), units.written(self.max)
            raise ProblemError(f'min is "{low}", above max, "{high}"; swap them.')


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Transfer(Record):
    """A transfer from `departure` to `arrival`, with the least fuel, energy or time.

    `duration` is a quantity, `Between(min, max)`, or `None` when free. `revolutions` counts whole
    turns about the central body, and picks the family of solutions.
    """

    name: str | None = None
    objective: str = "fuel"
    duration: Quantity | Between | None = None
    revolutions: int | None = None
    dynamics: Dynamics
    spacecraft: Spacecraft
    departure: Boundary
    arrival: Boundary

    def __post_init__(self) -> None:
        for key, (kind, example) in _PARTS.items():
            if not isinstance(getattr(self, key), kind):
                found = checks.shown(getattr(self, key))
                raise ProblemError(f"{key} is {found}; pass an object such as {example}(...).")
        if self.name is not None and not isinstance(self.name, str):
            raise ProblemError(f"name is {checks.shown(self.name)}; put it in quotes.")
        checks.settle(self, objective=checks.choice(self.objective, "objective", OBJECTIVES))
        if self.revolutions is not None:
            turns = checks.whole(self.revolutions, "revolutions", 0, _MOST_REVOLUTIONS)
            checks.settle(self, revolutions=turns)
        if isinstance(self.duration, dict):
            checks.settle(self, duration=checks.build(Between, self.duration, "duration"))
        elif not isinstance(self.duration, Between):
            duration = units.optional(self.duration, TIME, "duration", "positive")
            checks.settle(self, duration=duration)
        if self.objective == "time" and self.scaled.duration_is_fixed:
            raise ProblemError('duration is fixed, but objective is "time"; remove or bound it.')
        if self.objective == "time" and math.isinf(self.scaled.thrust):
            raise ProblemError('spacecraft.thrust is missing; objective "time" needs a limit.')
        self.scaled.require_clear_ends()

    @functools.cached_property
    def scaled(self) -> ScaledTransfer:
        """The same problem in non-dimensional numbers, as methods take it."""
        sizes = [size for size in self._at_ends(lambda end: end.size_km(self.dynamics)) if size]
        size = math.prod(sizes) ** (1 / len(sizes)) if sizes else 1.0
        scales = Scales(*self.dynamics.natural_units(size), self.spacecraft.mass_kg)
        departure, arrival = self._at_ends(lambda end: end.locus(self.dynamics, scales))
        bounds = self.duration
        least, most = (bounds.min, bounds.max) if isinstance(bounds, Between) else (bounds, bounds)
        return ScaledTransfer(
            scales=scales,
            dynamics=self.dynamics,
            departure=departure,
            arrival=arrival,
            thrust=self.spacecraft.thrust_limit(scales),
            consumption=self.spacecraft.consumption(scales),
            shortest=0.0 if least is None else scales.strip(least, TIME),
            longest=math.inf if most is None else scales.strip(most, TIME),
            objective=self.objective,
            revolutions=self.revolutions,
        )

    def _at_ends(self, ask: Callable[[Boundary], T]) -> list[T]:
        answers = []
        for key in ("departure", "arrival"):
            with located(f"{key}."):
                answers.append(ask(getattr(self, key)))
        return answers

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


def read_part(key: str, entries: Any) -> Any:
    """What a problem file's entry at `key` stands for, as `Transfer` takes it."""
    if key == "dynamics":
        return read_dynamics(entries)
    if key == "spacecraft":
        return checks.build(Spacecraft, entries, key)
    return _read_boundary(entries, key) if key in _PARTS else entries


def _read_boundary(entries: object, key: str) -> Boundary:
    kinds: dict[str, type[Boundary]] = {
        k.key: k for k in (Elements, Equinoctial, Periodic) if k.key
    }
    table = checks.table(entries, key)
    with located(f"{key}."):
        checks.known_keys(table, [*(field.name for field in fields(State)), *kinds])
    for name, kind in kinds.items():
        if name in table:
            if others := sorted(table.keys() - {name}):
                raise ProblemError(f"{key}.{others[0]} is given beside {name}; keep one of them.")
            return checks.build(kind, table[name], f"{key}.{name}")
    return checks.build(State, table, key)
