"""The averaged optimum as an answer of its own, with a size that no count of revolutions sets."""

from __future__ import annotations

import casadi as ca
import numpy as np
from casadi import SX

from ...engine import Evaluator, Piecewise
from ...engine.piecewise import DEGREE, node_times
from ...results import Trajectory
from ...support.units import TURN
from ..method import Attempt
from .mean_path import MeanPath
from .model import AveragedModel
from .optimum import Optimum
from .orbit import MASS, PHASE, SLOW, STATE, OrbitPoint


def estimate_of(model: AveragedModel, optimum: Optimum, iterations: int) -> Attempt:
    message = "" if optimum.converged else "The averaged solve stopped short of its optimum."
    path = _mean_trajectory(model, optimum.path)
    details = {"iterations": iterations}
    return Attempt(path, "none", optimum.converged, optimum.violation, message, details)


def _mean_trajectory(model: AveragedModel, path: MeanPath) -> Trajectory:
    """Each Gauss point stands for a piece as long as its weight, so the costs are the optimum's."""
    problem = model.problem
    fractions = np.append(0.0, np.cumsum(path.weights))
    fractions[-1] = 1.0
    breaks = fractions * path.duration
    nodes = node_times(fractions).ravel()
    means = path.states_at(nodes)

    time, mean = SX.sym("t"), SX.sym("mean", STATE)
    point = OrbitPoint(model.system, time, mean[:SLOW], mean[MASS], SX(0))
    cartesian = Evaluator.of([time, mean], [ca.densify(point.state)])
    (states,) = cartesian(path.delay + path.duration * nodes[:, None], means)

    thrusts, squares = model.mean_thrusts(*path.arguments(model)).T
    thrust = np.zeros((len(thrusts), 1, 3))
    thrust[:, 0, 0] = np.maximum(thrusts, 0.0)
    turns = (means[:, PHASE] - means[0, PHASE]) / TURN
    averages = np.column_stack([turns, np.repeat(np.maximum(squares, 0.0), DEGREE + 1)])
    dates = problem.timing.ephemerides
    return Trajectory(
        problem.scales,
        states=Piecewise.through(breaks, states),
        thrust=Piecewise(breaks, thrust),
        thrusting=thrusts > 0,
        epoch=None if dates is None else dates.et(path.delay),
        averages=Piecewise.through(breaks, averages),
    )
