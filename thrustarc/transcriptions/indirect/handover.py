"""From any trajectory that has co-states to the unknowns of shooting."""

from __future__ import annotations

import casadi as ca
import numpy as np
from casadi import SX

from ...engine import Evaluator, make_flow
from ...models.problem.coordinates import LONGITUDE, Coordinates
from ...results import Trajectory
from ...support.arrays import Array
from ...support.units import TURN
from .extremal import Extremal
from .shooting import DURATION, THRUST, TURNS, Shooting

# Coasting on an end's own orbit is free, so the best transfer of open duration may as well start
# and end with a coast. Without one, the root sits on the kink where the last burn just ends.
_MARGIN = 0.03


def _converted(system: Coordinates, times: Array, states: Array, costates: Array) -> Array:
    """Rows of Cartesian states and co-states, each with the mass, in a system's coordinates."""
    time, place, costate = SX.sym("t"), SX.sym("coordinates", 6), SX.sym("costate", 6)
    pulled_back = ca.jacobian(system.to_state(time, place), place).T @ costate
    convert = Evaluator.of([time, place, costate], [pulled_back])
    places = system.convert(times, states)
    (converted,) = convert(times[:, None], places, costates[:, :6])
    return np.column_stack([places, states[:, 6], converted, costates[:, 6]])


def extremal_near(shooting: Shooting, guess: Trajectory, settings: Array) -> Extremal:
    """A guess in which each leg starts from the trajectory, with about its duration and turns."""
    problem, coordinate_system = shooting.problem, shooting.canonical.coordinate_system
    margin = 0.0
    if problem.objective == "fuel":
        spare = max(0.0, problem.timing.longest - guess.duration) / 2
        margin = min(_MARGIN * guess.duration, spare)
    before, after = (margin if end.has_angle else 0.0 for end in shooting.boundaries)
    duration = before + guess.duration + after

    def sampled(times: Array) -> Array:
        """States and co-states of the guess, which coasts in the margins."""
        assert guess.costates is not None
        inside = np.clip(times - before, 0, guess.duration)
        states = np.where(inside[:, None] > 0, guess.states(inside), guess.first_state)
        flow = make_flow(problem.forces.coast_with_costates(), compact=True)
        return flow.propagate(
            np.hstack([states, guess.costates(inside)]), [], inside, times - before
        ).states

    ends = sampled(np.array([0.0, duration]))
    frees = [
        problem.ends.departure.nearest(ends[0]),
        problem.ends.arrival.when(duration).nearest(ends[1]),
    ]
    settings = settings.copy()
    settings[DURATION] = problem.timing.allowed(duration)
    fractions = np.arange(shooting.legs) / shooting.legs
    times = fractions * duration
    if shooting.canonical.in_elements:
        grid = np.union1d(before + guess.breaks, np.linspace(0, duration, 4 * len(guess.breaks)))
        swept = np.unwrap(coordinate_system.convert(grid, sampled(grid))[:, LONGITUDE])
        swept -= swept[0]
        times = np.interp(fractions * swept[-1], swept, grid)
        # Any count that is large enough to give a positive span shows the offset.
        settings[TURNS] = 10 + 2 * round(duration)
        settings[TURNS] += round((swept[-1] - shooting.offsets(frees, settings)[-1]) / TURN)

    states, costates = np.split(sampled(times), 2, axis=1)
    if problem.objective == "energy":
        costates = costates / settings[THRUST]
    stretched = times * settings[DURATION] / duration
    points = np.column_stack([_converted(coordinate_system, times, states, costates), stretched])
    return Extremal(shooting, shooting.unknowns_from(points, frees, settings), settings)
