"""A catalogue's objects as targets of the search, which needs them by the million."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...astro.ephemeris_context import EphemerisContext
from ...astro.motions import ConicMotion
from ...astro.readers.catalogues import Catalogue
from ...support.arrays import Array
from ...support.errors import ProblemError
from ...support.units import TURN
from .sites import Targets, coast_on_ellipses

# Past this eccentricity, the few steps on Kepler's equation that a search can afford do not do.
_MOST_ECCENTRICITY = 0.99


@dataclass(frozen=True, eq=False)
class CatalogueTargets(Targets):
    """Each is on the ellipse through its state at time zero, of `first_states`. Those that are
    not have a function of the times in `others`, under their numbers."""

    first_states: Array
    others: dict[int, Callable[[Array], Array]]

    @classmethod
    def of(cls, catalogue: Catalogue, dates: EphemerisContext) -> CatalogueTargets:
        scales, others = dates.scales, dict[int, Callable[[Array], Array]]()
        unit, states = scales.state[:6], np.empty((len(catalogue.names), 6))

        def exactly(number: int, times: Array) -> Array:
            ets = dates.epoch + times * scales.time_s
            return catalogue.motions[number].states(ets, dates.states) / unit

        for number, motion in enumerate(catalogue.motions):
            centre = getattr(motion, "center", "Earth")
            if isinstance(centre, str) and centre != dates.center:
                raise ProblemError(
                    f'object is "any", but {catalogue.names[number]} orbits {centre}, and the '
                    f"model is about {dates.center}; change the model's centre."
                )
            if isinstance(motion, ConicMotion) and motion.conic.e < _MOST_ECCENTRICITY:
                states[number] = motion.conic.states(np.array([dates.epoch]))[0] / unit
            else:
                others[number] = functools.partial(exactly, number)
                states[number] = exactly(number, np.zeros(1))[0]
        radii = np.linalg.norm(states[:, :3], axis=1)
        sizes = 1 / np.maximum(2 / radii - (states[:, 3:] ** 2).sum(axis=1), 0.01 / radii)
        # With no mass, nothing turns, whatever the periapsis.
        constants = np.column_stack([0 * sizes, 1 + 0 * sizes, TURN * sizes**1.5])
        return cls(catalogue.names, constants, states, others)

    def states(self, numbers: Array, times: Array, fractions: Array) -> Array:
        states = coast_on_ellipses()(self.first_states[numbers], times[:, None])[0]
        if self.others:
            for number in self.others.keys() & set(np.unique(numbers).tolist()):
                own = (numbers == number) & (np.abs(times) < math.inf)
                states[own] = self.others[number](times[own])
        return states
