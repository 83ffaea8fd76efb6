"""The transfer flown with the engine off: the answer when no thrust is needed."""

from __future__ import annotations

import math

import numpy as np

from ..engine import Evaluator, Flow, Outcome, Piecewise, make_flow
from ..engine.piecewise import node_times
from ..models import Ocp
from ..results import Trajectory
from ..results.verification.measurements import MISS_TOLERANCE
from ..support.arrays import Array
from .method import Attempt

# How long past the least duration a coast is watched for its arrival: four turns of a unit orbit.
_HORIZON = 8 * math.pi


def coast(problem: Ocp) -> Attempt:
    """The ballistic flight. It counts as converged if it arrives, since nothing costs less."""
    if (attempt := _along_a_real_orbit(problem)) is not None:
        return attempt
    flow = make_flow(problem.forces.coast(), compact=True)
    start = problem.ends.nearest()[0]
    trace = flow.trace(start, [], 0.0, _likeliest_duration(problem, flow, start))
    trajectory = _without_thrust(problem, trace.states)
    end = trajectory.last_state[:6]
    arrival = problem.ends.arrival.when(trajectory.duration)
    miss = float(np.linalg.norm(end - arrival.at(arrival.nearest(end))))
    if trace.outcome >= 0:
        body = problem.forces.attractors()[trace.outcome]
        impact = f"Without thrust the path hits the {body.name}."
        return Attempt(trajectory, flow.integrator, False, math.inf, impact)
    arrives = trace.outcome == Outcome.FINISHED and miss < MISS_TOLERANCE / 2
    if arrives and _asks_only_to_arrive(problem):
        return Attempt(trajectory, flow.integrator, True, miss, "No thrust is needed.")
    return Attempt(trajectory, flow.integrator, False, math.inf)


def _along_a_real_orbit(problem: Ocp) -> Attempt | None:
    """Where both ends are on one. It may be too unstable to fly from its start alone."""
    orbit, dates = problem.ends.departure.real_orbit, problem.timing.ephemerides
    if orbit is None or dates is None or orbit is not problem.ends.arrival.real_orbit:
        return None
    if problem.forces.extra or problem.forces.surface_forces or not _asks_only_to_arrive(problem):
        return None
    path = _without_thrust(problem, orbit.between(dates, 0.0, problem.timing.shortest))
    return Attempt(path, orbit.integrator, True, 0.0, "No thrust is needed.")


def _asks_only_to_arrive(problem: Ocp) -> bool:
    return not (
        problem.objective == "terminal"
        or problem.constraints
        or problem.events
        or problem.least_altitude
        or problem.propulsion.always_on
        or problem.ends.constrains_mass
    )


def unflown(problem: Ocp) -> Attempt:
    """The departure alone: what is left to return when there is no time even to coast."""
    states = np.tile(problem.ends.nearest()[0], (node_times(np.zeros(2)).size, 1))
    path = Piecewise.through(np.zeros(2), states)
    return Attempt(_without_thrust(problem, path), "none", False, math.inf)


def _without_thrust(problem: Ocp, path: Piecewise) -> Trajectory:
    return Trajectory.coasting(problem.scales, path, problem.ends.initial_mass)


def _likeliest_duration(problem: Ocp, flow: Flow, start: Array) -> float:
    """When a coast passes closest to a fixed arrival, if the duration is open and costs nothing."""
    timing, arrival = problem.timing, problem.ends.arrival
    if timing.is_fixed or problem.objective == "time" or arrival.size or arrival.moves:
        return timing.shortest
    path = flow.trace(start, [], 0.0, min(timing.longest, timing.shortest + _HORIZON)).states
    allowed = timing.shortest, max(timing.shortest, path.breaks[-1])
    goal = arrival.at(arrival.start)
    rate = Evaluator(flow.system.function(flow.system.rate))
    # Gauss-Newton steps from every node of the path find each close approach.
    times = np.clip(node_times(path.breaks).ravel(), *allowed)
    for _ in range(6):
        states = path(times)
        (rates,) = rate(times[:, None], states, [], [])
        steps = ((goal - states) * rates).sum(axis=1) / ((rates**2).sum(axis=1) + 1e-300)
        times = np.clip(times + steps, *allowed)
    misses = np.linalg.norm(path(times) - goal, axis=1)
    return float(times[misses <= misses.min() + MISS_TOLERANCE / 10].min())
