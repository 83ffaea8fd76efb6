"""An averaged spiral between one end of the transfer and a junction that is wholly free."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import casadi as ca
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
from ...optimizer import Block, Port
from ..ends import End
from ..mean_path import MeanPath
from ..model import AveragedModel
from ..orbit import MASS, SLOW, coordinates_for
from ..phase import any_orbit
from ..transcription import Elements, Settings, Transcription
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

        free, coordinates = SX.sym("free", SLOW + 1), EquinoctialCoordinates(view.problem, frame)
        state_of, junction = coordinates.to_state, any_orbit(coordinates)
        ends = [junction.with_mass(whole.ends.initial_mass), junction]
        ends[self.side] = stated
        # The whole transfer's NLP bounds the times.
        ends[0] = replace(ends[0], window=(0.0, 0.0))
        problem = view.problem.with_ends(departure=ends[0], arrival=ends[1])
        self.system = EquinoctialCoordinates(problem.with_durations(0.0, math.inf), frame)
        self.averaged = AveragedModel(self.system, problem.propulsion.rated_thrust, points)
        first, last = (End(self.system, end, end.start) for end in ends)
        self.elements, self.end = Elements(self.averaged, (first, last)), (first, last)[self.side]

        inputs, data = SX.sym("z", SLOW + 4), SX.sym("data", 2)
        clock = ca.dot(inputs[7:], data)
        point = ca.vertcat(state_of(clock, _osculating(inputs[:6])), inputs[6], clock)
        self.port = ca.Function("port", [inputs, data], [point, SX(0, 1)])
        self.phase = Phase(view.problem, view)
        self.to_state = Evaluator.of([free], [state_of(SX(0), _osculating(free))])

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


def _osculating(slow_and_longitude: SX) -> SX:
    return ca.vertcat(ca.exp(slow_and_longitude[0]), slow_and_longitude[1:])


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
        """Itself, since averaging finds them anew at every point."""
        return self

    def block(self, penalty: float, barrier: float, solve: SolveSettings) -> Block[SpiralLeg]:
        """The averaged NLP, with its times and at an arrival its first mass set free."""
        settings = replace(self.settings, smoothing=penalty, anchoring=penalty, barrier=barrier)
        path = self.path
        transcription = Transcription(self.model.elements, path, settings)
        nlp = transcription.nlp
        timing, masses = nlp.groups["timing"], nlp.groups["nodes"][[0, -1], MASS]
        latest = self.model.view.problem.timing.last_time / path.duration
        nlp.lower[timing], nlp.upper[timing] = (-math.inf, 0.05), (math.inf, latest)
        nlp.start[timing] = path.delay / path.duration, 1.0
        if self.model.side:
            nlp.lower[masses[0]], nlp.upper[masses[0]] = nlp.lower[masses[1]], math.inf
            nlp.start[masses[0]] = path.nodes[0, MASS]
        junction = nlp.groups[f"free{1 - self.model.side}"]
        if settings.turns is not None:
            # The phase at departure is the cheapest way to meet the junction's.
            nlp.groups["undamped"] = np.append(nlp.groups["free0"], nlp.groups["osculating"][0])
        ports = []
        for side in range(2):
            clock = np.append(np.zeros(SLOW + 2), [path.duration, side * path.duration])
            columns = np.concatenate([junction, masses[side, None], timing])
            ports.append(Port(self.model.port, columns, clock, data=clock[-2:]))
        return Block(
            nlp=nlp,
            settings=solve,
            cost_unit=transcription.cost_unit,
            ports=(ports[0], ports[1]),
            read=lambda result, _: SpiralLeg(self.model, transcription.path_at(result.x), settings),
        )
