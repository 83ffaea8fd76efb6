"""An earlier solution as a path, and a path as a first guess for another method."""

from __future__ import annotations

import numpy as np
from casadi import SX

from ...engine import Evaluator, Piecewise
from ...engine.piecewise import node_times
from ...results import Trajectory
from ...support.arrays import Array
from ..guesses.initial_guess import Curve, InitialGuess
from .model import DELAY, NOMINAL_STEP, STEP, TIME, Model
from .paths import LEAST_STAGES, Path


def path_along(model: Model, guess: Trajectory) -> Path:
    """Stretched to the nearest duration that the problem allows."""
    problem = model.problem
    node = SX.sym("node", model.size)
    duration = max(min(problem.timing.allowed(guess.duration), model.longest), 1e-3 * model.horizon)
    delay = 0.0
    if problem.ends.latest_start and guess.epoch is not None and problem.timing.epoch is not None:
        delay = (guess.epoch - problem.timing.epoch) / problem.scales.time_s
        delay = min(max(delay, 0.0), problem.ends.latest_start)

    def nodes_at(fractions: Array) -> Array:
        nodes = np.zeros((len(fractions), model.size))
        nodes[:, :6] = guess.states(fractions * guess.duration)[:, :6]
        nodes[0, :6] = guess.first_state[:6]
        nodes[:, TIME] = fractions * duration
        nodes[:, DELAY:] = delay
        return nodes

    samples = np.union1d(node_times(guess.breaks) / (guess.duration or 1), np.linspace(0, 1, 200))
    sundman_rates = Evaluator.of([node], [model.sundman_rate(node)])(nodes_at(samples))[0][:, 0]
    radians = np.append(
        0, np.cumsum(np.diff(samples) * duration * (sundman_rates[1:] + sundman_rates[:-1]) / 2)
    )
    stages = max(round(radians[-1] / NOMINAL_STEP), LEAST_STAGES)
    fractions = np.interp(np.linspace(0, radians[-1], stages + 1), radians, samples)
    nodes = nodes_at(fractions)
    nodes[:, STEP] = radians[-1] / stages

    gains = np.diff(guess.velocity_gain(fractions * guess.duration), axis=0)
    accelerations = np.pad(gains / np.diff(nodes[:, TIME])[:, None], ((0, 1), (0, 0)))
    departure, arrival = (
        np.append(end.when(delay + own[TIME]).nearest(own[:6]), own[TIME:])
        for end, own in zip(problem.ends, nodes[[0, -1]], strict=True)
    )
    return Path(nodes, accelerations, np.zeros_like(nodes), departure, arrival)


def as_initial_guess(path: Path) -> InitialGuess:
    fractions = path.nodes[:, TIME] / path.duration
    gains = path.accelerations[:-1] * np.diff(path.nodes[:, TIME])[:, None]
    gained = np.pad(np.cumsum(gains, axis=0), ((1, 0), (0, 0)))

    def through(rows: Array) -> Curve:
        return lambda at: np.column_stack([np.interp(at, fractions, each) for each in rows.T])

    primers = np.vstack([path.costates[:1], path.costates[:-1]])[:, 3:6]
    curves = through(path.nodes[:, :6]), through(gained), through(primers)
    return InitialGuess("a wide search", path.duration, *curves)


def as_trajectory(model: Model, path: Path) -> Trajectory:
    """Splines through a sharp path of least fuel, with its co-states, from which to shoot."""
    from scipy.interpolate import CubicSpline

    problem = model.problem
    times = path.nodes[:, TIME]
    masses = problem.ends.initial_mass * problem.propulsion.mass_ratio(path.delta_v_so_far)
    # These are the co-states of the delta-v, with the opposite sign; shooting's are of the impulse.
    costates = -masses[-1] * np.vstack([path.costates[:1], path.costates[:-1]])[:, :6]
    costates[0] = 2 * costates[1] - costates[2]
    consumption = problem.propulsion.consumption
    of_mass = (1 - masses[-1] / masses) / consumption if consumption else np.zeros_like(masses)
    breaks = np.append(times[:-1:4], times[-1])
    states, thrust, costates = (
        Piecewise.through(breaks, CubicSpline(times, rows)(node_times(breaks).ravel()))
        for rows in (
            np.column_stack([path.nodes[:, :6], masses]),
            path.accelerations * masses[:, None],
            np.column_stack([costates, of_mass]),
        )
    )
    return Trajectory(problem.scales, states, thrust, np.ones(len(breaks) - 1, bool), costates)
