"""From a solved NLP to a trajectory."""

from __future__ import annotations

import numpy as np

from ...support.units import SPEED
from ..impulse_path import fly_impulses
from ..method import Attempt
from .descent import Descent


def to_attempt(descent: Descent, origin: str) -> Attempt:
    found, transcription = descent.found, descent.found.transcription
    problem = transcription.problem
    sizes = np.linalg.norm(found.nodes.impulses, axis=1)
    # The NLP's cost is delta-v, or scaled energy; co-states are for the costs that results use.
    final_mass = problem.ends.initial_mass * problem.propulsion.mass_ratio(sizes.sum())
    factor = {"fuel": final_mass, "energy": transcription.energy_scale, "time": 1.0}
    gradients = np.nan_to_num(transcription.costates(found.result)[0]) * factor[problem.objective]
    nodes = found.nodes
    times, edges = transcription.fractions * nodes.duration, transcription.edges * nodes.duration
    trajectory, integrator = fly_impulses(
        problem, times, edges, nodes.states, nodes.impulses, gradients
    )
    idle = sizes[descent.coasting].max(initial=0) * 1000 * problem.scales.of(SPEED)
    details = {
        "first_guess": origin,
        "iterations": descent.iterations,
        "largest_coast_primer": float(descent.primers[descent.coasting].max(initial=0)),
        "largest_coast_impulse_m_s": float(idle),
    }
    shortfall = descent.shortfall
    return Attempt(trajectory, integrator, not shortfall, found.violation, shortfall, details)
