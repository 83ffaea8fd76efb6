"""From impulses at nodes to a trajectory, with true masses and with co-states along the coasts."""

from __future__ import annotations

import numpy as np

from ..engine import Piecewise, make_flow
from ..engine.piecewise import node_times
from ..models import Ocp
from ..results import Trajectory
from ..support.arrays import Array

# A smaller impulse is lost in the rounding of the velocity that it is added to.
_NO_IMPULSE = 1e-15


def fly_impulses(
    problem: Ocp, times: Array, edges: Array, states: Array, impulses: Array, gradients: Array
) -> tuple[Trajectory, str]:
    """The trajectory and its integrator's name.

    `states` and the cost's `gradients` in them follow the impulses; `edges` part the windows,
    or where those do not touch, have a row of start and end for each.
    """
    impulses = impulses * (np.linalg.norm(impulses, axis=1) > _NO_IMPULSE)[:, None]
    sizes = np.linalg.norm(impulses, axis=1)
    masses = problem.ends.initial_mass * problem.propulsion.mass_ratio(
        np.append(0.0, np.cumsum(sizes))
    )
    mass_sensitivity = (
        np.linalg.norm(gradients[:, 3:], axis=1) * sizes / np.sqrt(masses[1:] * masses[:-1])
    )
    mass_costates = np.append(np.cumsum(mass_sensitivity[::-1])[::-1], 0.0)

    # One coast from each node, and one of no length before the first.
    before = np.concatenate([states[0, :3], states[0, 3:] - impulses[0]])
    states, gradients = np.vstack([before, states]), np.vstack([gradients[0], gradients])
    starts = np.column_stack([states, masses, gradients, mass_costates])
    flow = make_flow(problem.forces.coast_with_costates(), 1e-16, compact=True)
    path, firsts = flow.trace_arcs(starts, np.concatenate([times[:1], times, times[-1:]]))
    pieces = len(path.series)
    jumps, windows = np.zeros((pieces, 3)), np.zeros((pieces, 2))
    jumps[firsts[1:]] = impulses
    windows[firsts[1:]] = edges if edges.ndim == 2 else np.column_stack([edges[:-1], edges[1:]])
    values = path.at_nodes().reshape(-1, 14)
    gains = problem.propulsion.gains(node_times(path.breaks), values[:, :7], values[:, 7:])
    switching = (problem.objective != "time") - gains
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
