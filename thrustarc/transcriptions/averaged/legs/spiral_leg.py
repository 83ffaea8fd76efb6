"""An averaged spiral between one end of the transfer and a junction that is wholly free."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from casadi import SX

from ....engine import Evaluator
from ....models import Ocp
from ....models.phases import Phase
from ....models.problem.centred import Centred
from ....models.problem.coordinates import LONGITUDE, EquinoctialCoordinates
from ....solvers.settings import SolveSettings
from ....support.arrays import Array
from ...ends import free_variables
from ...optimizer import Block
from ..ends import End
from ..mean_path import MeanPath
from ..model import AveragedModel
from ..orbit import SLOW, coordinates_for
from ..phase import SpiralPhase, any_orbit
from ..transcription import Elements, Settings
from .split import Region, inverse_axes

_SAMPLES = 128
# A mean periapsis is not the lowest point.
_ROOM_BELOW = 1.02
# A junction's apoapsis may pass its first guess.
_ROOM_ABOVE = 3.0


class SpiralModel:
    """`samples` are free variables of the transfer's own `end`, which is on `side` of the leg."""

    def __init__(self, whole: Ocp, region: Region, points: int) -> None:
        from scipy.stats import qmc

        self.view = view = Centred(whole, region.body, region.gm / region.speed**2)
        self.side, self.junction = region.side, region.junction / view.length
        stated = list(view.problem.ends)[self.side]
        fractions = qmc.Halton(max(stated.size, 1), scramble=False).random(_SAMPLES + 1)[1:]
        # Variables that are not angles stay where they are, for the optimizer to move.
        is_angle = [variable.is_angle for variable in stated.variables]
        spread = np.where(
            is_angle, free_variables(stated, fractions[:, : stated.size]), stated.start
        )
        self.samples = np.unique(np.vstack([stated.start, spread]), axis=0)
        states = stated.at(self.samples)
        frame = coordinates_for(view.problem, *[_amid(states)] * 2).frame

        junction = any_orbit(EquinoctialCoordinates(view.problem, frame))
        ends = [junction.with_mass(whole.ends.initial_mass), junction]
        ends[self.side] = stated
        problem = view.problem.with_ends(departure=ends[0], arrival=ends[1])
        # The whole transfer's NLP bounds the times.
        self.system = EquinoctialCoordinates(problem.with_durations(0.0, math.inf), frame)
        self.averaged = AveragedModel(self.system, problem.propulsion.rated_thrust, points)
        first, last = (End(self.system, end, end.start) for end in ends)
        self.elements = Elements(self.averaged, (first, last))
        self.end = (first, last)[self.side]

        self.phase = Phase(view.problem, view)
        self.spiral = SpiralPhase(self.phase, self.elements, has_free_mass=bool(self.side))
        free = SX.sym("free", SLOW + 1)
        self.to_state = Evaluator.of([free], [junction.state(free, SX(0))])

        momenta = (np.cross(states[:, :3], states[:, 3:]) ** 2).sum(axis=1)
        lowest = (momenta / (1 + np.sqrt(np.abs(1 - momenta * inverse_axes(states))))).min()
        floor = _ROOM_BELOW * (problem.forces.attractors()[0].radius + problem.least_altitude)
        floor = min(max(floor, 0.05 * lowest), 0.9999 * lowest)
        self.limits = Settings(floor, _ROOM_ABOVE * self.junction, True, (1 - self.side,))

    def leg(self, path: MeanPath, point: Array) -> SpiralLeg:
        """With the junction at the longitude of a `point` of this view."""
        longitude = self.system.convert(0.0, point[None])[0, LONGITUDE]
        junction = np.append(path.nodes[self.side - 1, :SLOW], longitude)
        free = (junction, path.free[1]) if self.side else (path.free[0], junction)
        return SpiralLeg(self, replace(path, free=free), self.limits)


def _amid(states: Array) -> Array:
    """A state whose pole is as far as can be from the opposite of any of theirs."""
    poles = np.cross(states[:, :3], states[:, 3:])
    poles /= np.linalg.norm(poles, axis=1, keepdims=True)
    axes = np.linalg.eigh(poles.T @ poles)[1].T
    axes = np.vstack([axes, -axes])
    pole = axes[np.argmax((axes @ poles.T).min(axis=1))]
    across = np.linalg.svd(pole[None])[2][1]
    return np.concatenate([across, np.cross(pole, across)])


@dataclass(frozen=True, eq=False)
class SpiralLeg:
    model: SpiralModel
    path: MeanPath
    settings: Settings

    def with_shadows(self) -> SpiralLeg:
        """The leg unchanged, since averaging finds the shadows anew at every point."""
        return self

    def block(self, penalty: float, barrier: float, solve: SolveSettings) -> Block[SpiralLeg]:
        settings = replace(self.settings, smoothing=penalty, anchoring=penalty, barrier=barrier)
        block = self.model.spiral.block(self.path, settings, solve)
        groups, last_time = block.nlp.groups, self.model.view.problem.timing.last_time
        block.nlp.upper[groups["timing"][1]] = last_time / self.path.duration
        if settings.turns is not None:
            # The phase at departure is the cheapest way to meet the junction's.
            groups["undamped"] = np.append(groups["free0"], groups["osculating"][0])
        # All the legs have one set of settings, and so none needs to prevail.
        block = replace(block, is_averaged=False)
        return block.read_as(lambda solved: SpiralLeg(self.model, solved.path, settings))
