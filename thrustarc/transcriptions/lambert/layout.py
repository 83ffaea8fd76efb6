"""Chooses the meshes for a first guess, and lays its nodes on them."""

from __future__ import annotations

import math

import numpy as np

from ...astro import equinoctial
from ...models import Ocp
from ...support.arrays import Array
from ...support.units import TURN
from ..guesses import InitialGuess
from .arcs import ConicJoins, Shooter
from .mesh import LONGEST_ARC, Mesh, Path
from .spacing import AnomalySpacing, Spacing, TimeSpacing, sweep

# The default mesh, as `Lambert.segments` documents it.
_LEAST_SEGMENTS = 200
_SEGMENTS_A_TURN = 24
# The coarsest mesh. Fewer segments are quicker, but bring arcs nearer to half a revolution.
_LEAST_COARSE = 50
_COARSE_A_TURN = 8
# Each mesh has this many times the segments of the one before.
_REFINEMENT = 4
# The angle about an axis is a poor anchor for an orbit that is tilted further from it.
_MOST_TILT = math.radians(60)


class Layout:
    """The meshes of one problem. The options are those of `Lambert`."""

    def __init__(
        self, problem: Ocp, segments: int | None, spacing: str, arcs: str, refines: bool
    ) -> None:
        self.problem, self._segments, self._spacing = problem, segments, spacing
        self._refines = refines
        is_conic = problem.forces.is_keplerian and arcs != "shooting"
        self._join = ConicJoins if is_conic else Shooter(problem)

    def turns(self, initial_guess: InitialGuess) -> float:
        if not self.problem.forces.is_about_one_body:
            return 0.0
        angles = sweep(initial_guess, self._frame(initial_guess), self._samples(initial_guess))[1]
        return float(np.nan_to_num(angles[-1] - angles[0]) / TURN)

    def sizes(self, initial_guess: InitialGuess) -> list[int]:
        """The segments of each mesh, coarsest first."""
        turns = self.turns(initial_guess)
        finest = self._segments or max(_LEAST_SEGMENTS, round(_SEGMENTS_A_TURN * turns))
        size = max(_LEAST_COARSE * (1 if turns else 2), round(_COARSE_A_TURN * turns))
        sizes = []
        while self._refines and 2 * size <= finest:
            sizes.append(size)
            size *= _REFINEMENT
        return [*sizes, finest]

    def lay(self, initial_guess: InitialGuess, segments: int) -> Path | None:
        """The guess on a mesh; `None` if an arc would near half a revolution, or does not exist."""
        if (spacing := self._spacing_for(initial_guess, segments)) is None:
            return None
        mesh = Mesh(self.problem, spacing, self._join, initial_guess, segments)
        path = mesh.at(mesh.start)
        return path if np.isfinite(path.values).all() else None

    def _spacing_for(self, initial_guess: InitialGuess, segments: int) -> Spacing | None:
        if not self.problem.forces.is_about_one_body:
            return TimeSpacing(np.eye(3))
        frame = self._frame(initial_guess)
        fractions, angles = sweep(initial_guess, frame, self._samples(initial_guess))
        is_steady = (self._poles(initial_guess) @ frame[:, 2]).min() > math.cos(_MOST_TILT)
        is_wanted = self._spacing == "auto" and is_steady and angles[-1] - angles[0] > 1.5 * TURN
        if is_wanted or self._spacing == "anomaly":
            fits = is_steady and angles[-1] - angles[0] < segments * LONGEST_ARC
            return AnomalySpacing(frame) if fits else None
        # Between nodes a whole turn could hide, which their positions alone would not show.
        steps = np.diff(np.interp(np.linspace(0, 1, segments + 1), fractions, angles))
        return None if is_steady and steps.max() > LONGEST_ARC else TimeSpacing(frame)

    def _samples(self, initial_guess: InitialGuess) -> int:
        """Enough for a few on each turn, were it as fast as a circle at the lowest point."""
        lowest = np.linalg.norm(initial_guess.states(np.linspace(0, 1, 257))[:, :3], axis=1).min()
        return 64 + int(min(initial_guess.duration / max(lowest, 1e-3) ** 1.5, 1e6))

    def _poles(self, initial_guess: InitialGuess) -> Array:
        states = initial_guess.states(np.linspace(0, 1, 65))
        momenta = np.cross(states[:, :3], states[:, 3:])
        return np.asarray(momenta / (np.linalg.norm(momenta, axis=1, keepdims=True) + 1e-300))

    def _frame(self, initial_guess: InitialGuess) -> Array:
        heights = self._poles(initial_guess)[:, 2]
        # Oblateness turns an orbit about the z axis, away from any other.
        if not self.problem.forces.is_keplerian and abs(heights).min() > math.cos(_MOST_TILT):
            return np.diag([1.0, np.sign(heights[0]), np.sign(heights[0])])
        return equinoctial.frame_between(*initial_guess.states(np.array([0.0, 1.0])))
