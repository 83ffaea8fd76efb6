"""One solve on one mesh of Radau points, and what it shows about the mesh and the burns."""

from __future__ import annotations

import functools
import math
from abc import ABC
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...models.dynamics.formulas import THRUST
from ...models.phases import Phase
from ...models.problem.coordinates import LONGITUDE
from ...results import Trajectory
from ...solvers import Nlp
from ...support.arrays import Array
from ...support.units import TURN
from ..optimizer import Nodes, PhaseSolution
from .flight import defects, trajectory_of
from .iterate import CollocationGuess, Iterate
from .mesh import Mode
from .model import TIME, Model
from .structure import NEAR_SHADOW
from .transcription import Transcription

FEASIBLE = 1e-5
"""The violation under which a solve is refined, and at last corrected to rounding."""
MOST_PRIMER = 1.01
"""Co-states from multipliers are good to a few parts in a thousand, so a primer vector must be
this long to ask for a burn."""
# An interval that is this near to the limit on its sweep is held by it.
_AT_THE_LIMIT = 1e-4


@dataclass(frozen=True, eq=False)
class RadauSolution(PhaseSolution, ABC):
    """What every stage can say of itself. `scheme.py` has what each solves next."""

    phase: Phase
    transcription: Transcription
    nlp: Nlp

    @property
    def model(self) -> Model:
        return self.transcription.model

    @functools.cached_property
    def iterate(self) -> Iterate:
        return self.transcription.unpack(self.result.x)

    @property
    def is_usable(self) -> bool:
        return self.violation < FEASIBLE

    @property
    def turns(self) -> float:
        """Zero in Cartesian coordinates, which do not count them."""
        if self.model.independent != LONGITUDE:
            return 0.0
        return float(np.ptp(self.iterate.mesh.breaks)) / TURN

    @functools.cached_property
    def errors(self) -> Array:
        """By how much each interval, flown again, misses its end."""
        errors = np.abs(defects(self.model, self.iterate))
        errors[:, TIME] /= max(np.ptp(self.iterate.states[:, TIME]) / TURN, 1.0)
        return np.asarray(np.nan_to_num(errors, nan=np.inf).max(axis=1))

    @property
    def held_intervals(self) -> Array:
        """The intervals that a close pass would move into, were they not too wide for it."""
        sweeps = self.transcription.sweeps
        if not len(sweeps):
            return sweeps
        room = self.nlp.most - self.nlp.equations.residuals(self.result.x)
        return np.flatnonzero(room[sweeps] < _AT_THE_LIMIT) % len(self.iterate.mesh.degrees)

    @functools.cached_property
    def _costates(self) -> Array:
        """The Cartesian ones, at the points."""
        own = self.transcription.costates(self.result)
        return self.model.to_costates(self.iterate.states[:-1], own)[0]

    @functools.cached_property
    def primers(self) -> Array:
        """At each point where the engine may run or rest, what thrust gains over what it costs."""
        model, found = self.model, self.iterate
        states = found.states[:-1]
        levels = self.transcription.levels[found.mesh.owners]
        if model.problem.objective != "fuel" or model.is_steady or self._has_hidden_prices:
            return np.zeros(len(states))
        engine = model.problem.with_parameters(found.parameters).propulsion
        times = states[:, TIME]
        own = model.in_model(states, found.parameters)[0]
        gains = engine.gains(times, own, self._costates, levels)
        if (mass_costates := self._costates[:, 6]).min() < 0:
            # Where the objective values the mass itself, burning it is part of the cost.
            of_mass = self._costates * np.eye(7)[6] * (mass_costates < 0)[:, None]
            losses = -engine.gains(times, own, of_mass + 1e-30, levels)
            gains = (gains + losses) / (1 + losses)
        is_lit = (model.watched(states, found.parameters)[1] > NEAR_SHADOW).all(axis=1)
        has_power = (levels > 0) | (not engine.switch_count)
        return np.asarray(np.nan_to_num(gains) * (is_lit & has_power & self._is_unforced))

    @property
    def _has_hidden_prices(self) -> bool:
        """Whether a limit makes thrust cost more at some times than the co-states show."""
        problem = self.model.problem
        has_rate = math.isfinite(problem.propulsion.most_turn_rate)
        return has_rate or any(THRUST in each.formula.vectors for each in problem.constraints)

    @property
    def _is_unforced(self) -> Array:
        """Whether each point is outside the forced coasts. One that begins a coast is in it."""
        times = self.iterate.states[:, TIME]
        opens = times[0] + self.phase.initial_coast
        closes = times[-1] - self.phase.final_coast * (1 + FEASIBLE)
        return np.asarray(
            (opens <= times[:-1]) & (times[:-1] < closes) & (not self.phase.is_ballistic)
        )

    @property
    def coast_primers(self) -> Array:
        mesh = self.iterate.mesh
        return np.asarray(self.primers * (mesh.modes[mesh.owners] == Mode.OFF))

    @property
    def wants_a_burn(self) -> bool:
        return bool(self.coast_primers.max() > MOST_PRIMER)

    @property
    def wants_a_coast(self) -> bool:
        """The end of a burn cannot pass a switch of the thrusters, and may be held there."""
        mesh = self.iterate.mesh
        burning = self.primers[(mesh.modes[mesh.owners] == Mode.FULL) & (self.primers > 0)]
        return bool(self.model.switches.numel() and burning.min(initial=1.0) < 1 / MOST_PRIMER)

    @property
    def details(self) -> dict[str, Any]:
        return {
            "coordinates": self.model.coordinate_system.name,
            "intervals": len(self.iterate.mesh.degrees),
            "points": len(self.iterate.controls),
            "mesh_error": float(self.errors.max()),
            "largest_coast_primer": float(self.coast_primers.max()),
        }

    def as_guess(self) -> CollocationGuess:
        """Where the engine is off, its control points along the primer vector."""
        found = self.iterate
        axes = self.model.in_model(found.states[:-1], found.parameters)[1]
        primers = -np.einsum("nij,ni->nj", axes, self._costates[:, 3:6])
        return found.as_guess(np.nan_to_num(primers))

    def nodes(self) -> Nodes:
        return self.as_guess().nodes(self.model, 3 * len(self.iterate.states))

    def flown(self, x: Array) -> tuple[Trajectory, str]:
        costates = np.nan_to_num(self.transcription.costates(self.result))
        path = trajectory_of(self.model, self.transcription.unpack(x), costates)
        return path, self.model.flow.integrator
