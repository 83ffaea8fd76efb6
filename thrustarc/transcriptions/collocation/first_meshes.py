"""The options of the Radau scheme, and the meshes that it lays along a guess."""

from __future__ import annotations

from abc import ABC
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...models.problem.coordinates import LONGITUDE
from ...support.arrays import Array
from ...support.units import TURN
from ..optimizer import Nodes, Scheme
from . import structure
from .iterate import CollocationGuess
from .mesh import LEAST_INTERVALS, Mesh, Mode
from .model import Model

MANY_TURNS = 15
"""On a longer spiral only the end turns stretch, so that points keep their place on the orbit."""

# The least intervals and their degree, on a mesh that only ranks starts.
_SCREENING_INTERVALS = 5
_SCREENING_DEGREE = 3
NO_SHADOWS = np.zeros((0, 3))


@dataclass(frozen=True, eq=False)
class RadauMeshes(Scheme, ABC):
    """`intervals`, `degree` and `tolerance` are as for `Collocation`.

    With `has_free_dates`, the ends slide along the bodies' orbits. There are then many starts to
    rank, on a coarser mesh, and the cost has long curved valleys, in which every solve is damped.
    Cartesian states may be solved for `in_local_units`, which suits close passes. A fine mesh has
    breaks at the times that `breaks_at` gives, and a free throttle in the burns that hold those.
    """

    model: Model
    intervals: int | None = None
    degree: int = 5
    tolerance: float = 1e-6
    has_free_dates: bool = False
    in_local_units: bool = False
    breaks_at: Callable[[], Array] | None = None

    def _burns_of(self, guess: Nodes) -> Array:
        """Rows of start and end, in the independent variable."""
        places = self.model.states_of(guess.times, guess.states)[:, self.model.independent]
        is_edge = np.diff(guess.thrusts[:-1].any(axis=1), prepend=False, append=False)
        return np.asarray(places[is_edge].reshape(-1, 2))

    def _free_mesh(self, guess: CollocationGuess, is_screening: bool) -> Mesh:
        whole, one_level = np.array([[guess.first, guess.last]]), np.array([[guess.first, 1.0]])
        return self._mesh(guess, whole, NO_SHADOWS, one_level, Mode.FREE, is_screening)

    def _mesh(
        self,
        guess: CollocationGuess,
        burns: Array,
        shadows: Array,
        steps: Array,
        mode: Mode,
        is_screening: bool,
    ) -> Mesh:
        model, phase = self.model, self.phase
        if phase.initial_coast or phase.final_coast:
            burns = np.clip(burns, *guess.places_inside(phase.initial_coast, phase.final_coast))
        burns = burns[:0] if phase.is_ballistic else burns
        is_long = model.independent == LONGITUDE and guess.last - guess.first > MANY_TURNS * TURN
        pins = np.array([guess.first + TURN, guess.last - TURN] if is_long else [])
        least = LEAST_INTERVALS // 2 if self.has_free_dates else LEAST_INTERVALS
        least = _SCREENING_INTERVALS if is_screening else least
        density = guess.density(model, self.intervals, least)
        degree = _SCREENING_DEGREE if is_screening else self.degree
        strength = structure.engine_strength(model)
        return structure.mesh_for(burns, shadows, steps, pins, density, mode, degree, strength)
