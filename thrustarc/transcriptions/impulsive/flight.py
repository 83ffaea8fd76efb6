"""From impulses at nodes to a trajectory, with true masses and with co-states along the coasts."""

from __future__ import annotations

import numpy as np

from ...arrays import Array
from ...engine import Piecewise, make_flow
from ...results import Trajectory
from ...units import SPEED
from ..method import Attempt
from .descent import Descent
from .transcription import Nodes, Transcription

# A smaller impulse is lost in the rounding of the velocity that it is added to.
_NO_IMPULSE = 1e-15


def to_attempt(descent: Descent, origin: str) -> Attempt:
    found, transcription = descent.found, descent.found.transcription
    problem, sizes = transcription.problem, np.linalg.norm(found.nodes.impulses, axis=1)
    # The NLP's cost is delta-v, or scaled energy; co-states are for the costs that results use.
    final_mass = np.exp(-problem.consumption * sizes.sum())
    factor = {"fuel": final_mass, "energy": transcription.energy_scale, "time": 1.0}
    gradients = np.nan_to_num(transcription.costates(found.result)[0]) * factor[problem.objective]
    trajectory, integrator = _trajectory(transcription, found.nodes, gradients)
    idle = sizes[descent.coasting].max(initial=0) * 1000 * problem.scales.of(SPEED)
    details = {
        "first_guess": origin,
        "iterations": descent.iterations,
        "largest_coast_primer": float(descent.primers[descent.coasting].max(initial=0)),
        "largest_coast_impulse_m_s": float(idle),
    }
    shortfall = descent.shortfall
    return Attempt(trajectory, integrator, not shortfall, found.violation, shortfall, details)


def _trajectory(
    transcription: Transcription, nodes: Nodes, gradients: Array
) -> tuple[Trajectory, str]:
    problem, states = transcription.problem, nodes.states
    times, edges = transcription.fractions * nodes.duration, transcription.edges * nodes.duration
    impulses = nodes.impulses * (np.linalg.norm(nodes.impulses, axis=1) > _NO_IMPULSE)[:, None]
    sizes = np.linalg.norm(impulses, axis=1)
    masses = np.exp(-problem.consumption * np.append(0.0, np.cumsum(sizes)))
    worth = np.linalg.norm(gradients[:, 3:], axis=1) * sizes / np.sqrt(masses[1:] * masses[:-1])
    mass_costates = np.append(np.cumsum(worth[::-1])[::-1], 0.0)

    # One coast from each node, and one of no length before the first.
    before = np.concatenate([states[0, :3], states[0, 3:] - impulses[0]])
    states, gradients = np.vstack([before, states]), np.vstack([gradients[0], gradients])
    starts = np.column_stack([states, masses, gradients, mass_costates])
    moments = np.concatenate([times[:1], times, times[-1:]])
    flow = make_flow(problem.coast_with_costates(), 1e-16, compact=True)
    coasts = [
        flow.trace(start, [], begin, end, max_steps=2000).states
        for start, begin, end in zip(starts, moments, moments[1:], strict=False)
    ]
    path = Piecewise.joined(coasts)
    pieces = len(path.series)
    at_nodes = np.cumsum([len(coast.series) for coast in coasts[:-1]])
    jumps, windows = np.zeros((pieces, 3)), np.zeros((pieces, 2))
    jumps[at_nodes], windows[at_nodes] = impulses, np.column_stack([edges[:-1], edges[1:]])
    values = path.at_nodes()
    gain = np.linalg.norm(values[..., 10:13], axis=2) / values[..., 6]
    switching = (problem.objective != "time") - gain - problem.consumption * values[..., 13]
    trajectory = Trajectory(
        problem.scales,
        states=Piecewise(path.breaks, path.series[..., :7]),
        thrust=Piecewise(path.breaks, np.zeros((pieces, 1, 3))),
        thrusting=np.zeros(pieces, dtype=bool),
        costates=Piecewise(path.breaks, path.series[..., 7:]),
        switching=None
        if problem.objective == "energy"
        else Piecewise.through(path.breaks, switching),
        impulses=jumps,
        windows=windows,
    )
    return trajectory, flow.integrator
