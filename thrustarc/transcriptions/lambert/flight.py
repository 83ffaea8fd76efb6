"""From a solved chain to a trajectory, with the primer vector as its co-state."""

from __future__ import annotations

import math

import numpy as np

from ...results import Trajectory
from ...support.units import SPEED
from ..impulse_path import fly_impulses
from ..method import Attempt
from .descent import Stage
from .mesh import LONGEST_ARC


def to_trajectory(stage: Stage) -> tuple[Trajectory, str]:
    path, problem, cost = stage.path, stage.path.mesh.problem, stage.cost
    times = path.places[:, 3]
    primers = cost.gradients(path.values)
    on_places = path.place_gradients(primers)[1]
    on_positions = np.vstack([on_places[:, :3], -on_places[-1, 4:7]])
    # From the chain's cost to the one that results use.
    factor = {
        "fuel": problem.ends.initial_mass * problem.propulsion.mass_ratio(stage.delta_v),
        "energy": 2 * cost.acceleration,
        "time": 1 / problem.propulsion.rated_thrust,
    }[problem.objective]
    return fly_impulses(
        problem,
        times,
        np.concatenate([times[:1], (times[1:] + times[:-1]) / 2, times[-1:]]),
        np.hstack([path.places[:, :3], path.after]),
        path.values[:, :3],
        factor * np.hstack([on_positions, -primers[:, :3]]),
    )


def to_attempt(stage: Stage, segments: int, tolerance: float, origin: str) -> Attempt:
    path, problem = stage.path, stage.path.mesh.problem
    longest = path.mesh.longest_arc(path.places)
    details = {
        "first_guess": origin,
        "segments": stage.segments,
        "spacing": path.mesh.spacing.name,
        "iterations": stage.iterations,
        "gradient": stage.gradient,
        "longest_arc_deg": math.degrees(longest),
        "rms_delta_v_m_s": stage.steady_delta_v * 1000 * problem.scales.of(SPEED),
    }
    message = ""
    if stage.throttle > 1:
        message = (
            f"The thrust stays at {stage.throttle:.4g} times its limit; raise it or the duration."
        )
    elif longest > 0.98 * LONGEST_ARC:
        message = "An arc is held back from half a revolution; use more segments."
    elif stage.segments < segments:
        message = f"Only a coarse mesh of {stage.segments:,} segments was solved."
    elif not stage.gradient <= tolerance:
        message = f"The gradient stopped at {stage.gradient:.2g}, above {tolerance:g}."
    violation = max(stage.throttle - 1, 0.0) + 1e-9 * stage.delta_v
    return Attempt(*to_trajectory(stage), not message, violation, message, details)
