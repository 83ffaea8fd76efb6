"""What a transfer starts from and ends on."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Self

from ...astro.ephemeris_context import EphemerisContext
from ...astro.epochs import read_epoch
from ...support import checks
from ...support.arrays import Array
from ...support.errors import ProblemError, located
from ...support.units import Scales
from ..dynamics.base import Dynamics
from .event_keys import EVENT_KEYS, EventKeys
from .sets import BoundarySet


@dataclass(frozen=True, eq=False, repr=False)
class Boundary(EventKeys, ABC):
    """One end of a transfer. It also takes the keys of a mission's event, from `EventKeys`.

    In a problem file its fields stand under `key`, if it has one, except for those `beside` it.

    Args:
        epoch: The date at which it is met, or a `Window` of dates.
        name: What tables and figures call it.
    """

    key: ClassVar[str | None] = None
    beside: ClassVar[tuple[str, ...]] = ("epoch", "name", *EVENT_KEYS)

    epoch: Any = field(default=None, kw_only=True)
    name: str | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        checks.settle(self, epoch=read_epoch(self.epoch))
        if self.name is not None and not isinstance(self.name, str):
            raise ProblemError(f"name is {checks.shown(self.name)}; put it in quotes.")
        super().__post_init__()

    @property
    def label(self) -> str | None:
        """The name of what it follows; `None` if it is no body, track or orbit."""
        return None

    @property
    def is_choice(self) -> bool:
        """Whether the search chooses where it is."""
        return False

    @property
    def is_exclusive(self) -> bool:
        """Whether it may not be at a target that the mission has met before."""
        return False

    @property
    def target_count(self) -> int:
        """How many places there are to choose from."""
        return 1

    def at_target(self, number: int) -> Self:
        """One such event, at one of those places."""
        return self if self.repeat is None else replace(self, repeat=None)

    def to_table(self) -> dict[str, Any]:
        entries = self.entries()
        outer = {name: entries.pop(name) for name in self.beside if name in entries}
        return outer | (entries if self.key is None else {self.key: entries})

    def is_off_center(self, dynamics: Dynamics) -> bool:
        """Whether it is stated from a body that is not at the model's origin."""
        return False

    def size_km(self, dynamics: Dynamics) -> float | None:
        """About how far it is from the centre, when it says so in units."""
        return None

    def warnings(self, dynamics: Dynamics, ephemerides: EphemerisContext | None) -> list[str]:
        """What the user may not have meant. Each starts with its key, as an error does."""
        return []

    @abstractmethod
    def boundary_set(
        self, dynamics: Dynamics, scales: Scales, ephemerides: EphemerisContext | None
    ) -> BoundarySet:
        """`ephemerides` span the dates on which this end may be met, if the transfer has dates."""

    def locus(
        self, dynamics: Dynamics, scales: Scales, sky: EphemerisContext | None
    ) -> BoundarySet:
        """The released name of `boundary_set`."""
        return self.boundary_set(dynamics, scales, sky)


def choices_in(given: object, key: str, read: Callable[[Any, str], Any]) -> Any:
    """What `read` makes of one name; or a tuple, of those in a list of several."""
    if not isinstance(given, list | tuple):
        return read(given, key)
    names = tuple(read(each, f"{key}[{place}]") for place, each in enumerate(given))
    if not names:
        raise ProblemError(f"{key} is an empty list; name at least one.")
    spelt = [str(name).strip().lower() for name in names]
    if twice := [name for name, own in zip(names, spelt, strict=True) if spelt.count(own) > 1]:
        raise ProblemError(f"{key} lists {twice[0]} twice; keep one, and use repeat for a return.")
    return names


def require_dates(ephemerides: EphemerisContext | None, key: str) -> EphemerisContext:
    if ephemerides is None:
        raise ProblemError(f"{key} needs a date; add an epoch at either end.")
    return ephemerides


def following(
    states: Callable[[Array], Array],
    ephemerides: EphemerisContext,
    key: str,
    warnings: Sequence[str] = (),
) -> BoundarySet:
    """The end that has these `states` at each ET, with any warning about their fit."""
    with located(f"{key}: "):
        fitted, more = ephemerides.fit(states)
    notes = tuple(f"{key}: {warning}" for warning in (*warnings, *more))
    return replace(BoundarySet.over(fitted), warnings=notes)
