"""A catalogue's objects as targets of the search, which needs them by the million."""

from __future__ import annotations

import functools
import logging
import math
from collections.abc import Callable
from dataclasses import dataclass

import casadi as ca
import numpy as np
from casadi import SX

from ...astro.bodies import BODIES, J2
from ...astro.ephemeris_context import EphemerisContext
from ...astro.frames import equator_axes
from ...astro.mean_elements import drifted, mean_state_of, osculating_state
from ...astro.motions import ConicMotion, Sgp4Motion
from ...astro.readers.catalogues import Catalogue
from ...astro.spice import OutOfSpan
from ...engine import Evaluator
from ...support.arrays import Array
from ...support.errors import ProblemError
from ...support.units import DAY_S, TURN
from .sites import Targets, coast_on_ellipses

# Past this eccentricity, the few steps on Kepler's equation that a search can afford do not do.
_MOST_ECCENTRICITY = 0.99
# Over half of this, first-order drift strays from SGP4 by a few kilometres.
_SAMPLING_S = 2 * DAY_S


def catalogue_targets(catalogue: Catalogue, dates: EphemerisContext) -> Targets:
    """From the first of the `dates` to the last."""
    for name, motion in zip(catalogue.names, catalogue.motions, strict=True):
        centre = getattr(motion, "center", "Earth")
        if isinstance(centre, str) and centre != dates.center:
            raise ProblemError(
                f'object is "any", but {name} orbits {centre}, and the model is about '
                f"{dates.center}; change the model's centre."
            )
    is_sgp4 = isinstance(catalogue.motions[0], Sgp4Motion)
    return (SatelliteTargets if is_sgp4 else ConicTargets).of(catalogue, dates)


def _constants(states: Array) -> Array:
    radii = np.linalg.norm(states[:, :3], axis=1)
    sizes = 1 / np.maximum(2 / radii - (states[:, 3:] ** 2).sum(axis=1), 0.01 / radii)
    # With no mass, nothing turns, whatever the periapsis.
    return np.column_stack(
        [np.zeros(len(sizes)), np.ones(len(sizes)), TURN * np.nan_to_num(sizes, nan=1.0) ** 1.5]
    )


@dataclass(frozen=True, eq=False)
class SatelliteTargets(Targets):
    """Each drifts under J2 from the nearest of its `mean_states`, which SGP4 gives at the `times`.

    One that comes down before the last of those has no states, and so is never chosen.
    """

    times: Array
    mean_states: Array
    drift: Evaluator

    @classmethod
    def of(cls, catalogue: Catalogue, dates: EphemerisContext) -> SatelliteTargets:
        scales, lost = dates.scales, list[str]()
        ets = np.linspace(
            dates.first, dates.last, 2 + int((dates.last - dates.first) / _SAMPLING_S)
        )
        states = np.full((len(catalogue.names), len(ets), 6), np.nan)
        for number, motion in enumerate(catalogue.motions):
            try:
                states[number] = motion.states(ets, dates.states) / scales.state[:6]
            except OutOfSpan:
                lost.append(catalogue.names[number])
        if lost:
            message = "warning: %d objects are skipped, such as %s: SGP4 cannot follow them so far."
            logging.getLogger("thrustarc").warning(message, len(lost), lost[0])
        strength = J2["Earth"] * (BODIES["Earth"].radius / scales.length_km) ** 2
        pole = SX(ca.evalf(equator_axes("Earth", SX(dates.first))[:, 2]))
        state, time = SX.sym("x", 6), SX.sym("t")
        means = Evaluator.of([state], [mean_state_of(state, strength, pole)])(
            states.reshape(-1, 6)
        )[0]
        later = osculating_state(drifted(state, time, strength, pole), strength, pole)
        times = (ets - dates.epoch) / scales.time_s
        drift = Evaluator.of([state, time], [later])
        return cls(
            catalogue.names, _constants(states[:, 0]), times, means.reshape(states.shape), drift
        )

    def states(self, numbers: Array, times: Array, fractions: Array) -> Array:
        nearest = np.rint(np.interp(times, self.times, np.arange(len(self.times)))).astype(int)
        return self.drift(
            self.mean_states[numbers, nearest], (times - self.times[nearest])[:, None]
        )[0]


@dataclass(frozen=True, eq=False)
class ConicTargets(Targets):
    """Each is on the ellipse through its state at time zero, of `first_states`. Those that are
    not have a function of the times in `others`, under their numbers."""

    first_states: Array
    others: dict[int, Callable[[Array], Array]]

    @classmethod
    def of(cls, catalogue: Catalogue, dates: EphemerisContext) -> ConicTargets:
        scales, others = dates.scales, dict[int, Callable[[Array], Array]]()
        unit, states = scales.state[:6], np.empty((len(catalogue.names), 6))

        def exactly(number: int, times: Array) -> Array:
            ets = dates.epoch + times * scales.time_s
            return catalogue.motions[number].states(ets, dates.states) / unit

        for number, motion in enumerate(catalogue.motions):
            if isinstance(motion, ConicMotion) and motion.conic.e < _MOST_ECCENTRICITY:
                states[number] = motion.conic.states(np.array([dates.epoch]))[0] / unit
            else:
                others[number] = functools.partial(exactly, number)
                states[number] = exactly(number, np.zeros(1))[0]
        return cls(catalogue.names, _constants(states), states, others)

    def states(self, numbers: Array, times: Array, fractions: Array) -> Array:
        states = coast_on_ellipses()(self.first_states[numbers], times[:, None])[0]
        if self.others:
            for number in self.others.keys() & set(np.unique(numbers).tolist()):
                own = (numbers == number) & (np.abs(times) < math.inf)
                states[own] = self.others[number](times[own])
        return states
