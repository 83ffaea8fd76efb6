"""The two boundaries of a leg, and the revolutions between them."""

from __future__ import annotations

import functools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...support.arrays import Array
from ...support.units import TURN
from ..boundaries.sets import BoundarySet


@dataclass(frozen=True, eq=False)
class Ends:
    """The departure always sets a mass."""

    departure: BoundarySet
    arrival: BoundarySet
    revolutions: int | None = None

    def __iter__(self) -> Iterator[BoundarySet]:
        return iter((self.departure, self.arrival))

    @functools.cached_property
    def initial_mass(self) -> float:
        """Where the free variables decide it, that at their starting values."""
        mass = self.departure.mass_at(self.departure.start)
        assert mass is not None
        return mass

    @property
    def constrains_mass(self) -> bool:
        """Whether there is more to honour than one initial mass."""
        return self.departure.mass_varies or self.arrival.mass is not None

    @property
    def latest_start(self) -> float:
        return self.departure.window[1]

    @property
    def has_periodic_orbit(self) -> bool:
        return bool(self.departure.orbit or self.arrival.orbit)

    @property
    def fixes_turns(self) -> bool:
        """With a free phase at an end, `revolutions` only says where the search starts."""
        return self.revolutions is not None and not any(end.has_angle for end in self)

    def has_asked_turns(self, positions: Array) -> bool:
        """A direct method is not held to `revolutions`, and a guess may be of another family."""
        if self.revolutions is None or not self.fixes_turns:
            return True
        before, after = positions[:-1], positions[1:]
        across = np.linalg.norm(np.cross(before, after), axis=1)
        turns = np.arctan2(across, (before * after).sum(axis=1)).sum() / TURN
        return bool(abs(turns - self.revolutions - 0.5) < 0.6)

    def nearest(self) -> Array:
        """A departure state and an arrival state that are close together."""
        return self._nearest.copy()

    @functools.cached_property
    def _nearest(self) -> Array:
        starts, goals = (end.at(end.spread(64)) for end in self)
        distances = np.linalg.norm(starts[:, None] - goals, axis=2).min(axis=1)
        goal = self.arrival.at(self.arrival.nearest(starts[np.argmin(distances)]))
        return np.array([self.departure.at(self.departure.nearest(goal)), goal])
