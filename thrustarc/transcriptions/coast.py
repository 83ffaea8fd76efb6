"""The transfer flown with the engine off: the answer when no thrust is needed."""

from __future__ import annotations

import math

import numpy as np

from ..engine import Outcome, Piecewise, make_flow
from ..models import ScaledTransfer
from ..results import Trajectory
from ..results.verification import MISS_TOLERANCE
from .method import Attempt


def coast(problem: ScaledTransfer) -> Attempt:
    """It counts as converged if it arrives, since no transfer of its duration costs less."""
    flow = make_flow(problem.coast(), compact=True)
    duration = problem.longest if problem.duration_is_fixed else problem.shortest
    trace = flow.trace(problem.nearest_ends()[0], [], 0.0, duration)
    path = trace.states
    mass = np.zeros((*path.series.shape[:2], 1))
    mass[:, 0] = 1.0
    trajectory = Trajectory(
        problem.scales,
        states=Piecewise(path.breaks, np.concatenate([path.series, mass], axis=2)),
        thrust=Piecewise(path.breaks, np.zeros((len(mass), 1, 3))),
        thrusting=np.zeros(len(mass), dtype=bool),
    )
    end = trajectory.last_state[:6]
    miss = float(np.linalg.norm(end - problem.arrival.at(problem.arrival.nearest(end))))
    if trace.outcome >= 0:
        impact = f"Without thrust the path hits the {problem.attractors()[trace.outcome].name}."
        return Attempt(trajectory, flow.integrator, False, math.inf, impact)
    if trace.outcome == Outcome.FINISHED and miss < MISS_TOLERANCE / 2:
        return Attempt(trajectory, flow.integrator, True, miss, "No thrust is needed.")
    return Attempt(trajectory, flow.integrator, False, math.inf)
