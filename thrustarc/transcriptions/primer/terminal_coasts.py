"""Lawden's test for a single impulse, which has no coast of its own along which to make it.

The primer vector is followed along the orbits before and after the impulse instead.
"""

from __future__ import annotations

import math

import casadi as ca
import numpy as np
from casadi import SX

from ...engine import Evaluator, make_flow
from ...models import Ocp
from ...models.problem.estimates import is_whole_orbit
from ...support.arrays import Array
from ...support.units import TURN
from .conic_search import periods_of_ends

_SAMPLES = 181
# An end whose position moves less than this in some direction does not fix the co-state along it.
_DEGENERATE = 1e-5


def longest_primer_on_orbits(
    problem: Ocp, states: Array, free: tuple[Array, Array], costate: Array
) -> float:
    """The primer vector's greatest length in a turn of each end's orbit, as the duration allows.

    `states` are those before and after the impulse, `free` the ends' variables, and `costate` the
    gradient of the delta-v in the state. It is infinite if neither end is an orbit to coast on.
    """
    costates = np.vstack([costate, _undetermined_costates(problem, free)])
    periods = periods_of_ends(states) if problem.forces.is_about_one_body else [TURN, TURN]
    primers = [
        _primers(problem, state, costates, way * min(period, problem.timing.longest))
        for end, state, period, way in zip(problem.ends, states, periods, (-1, 1), strict=True)
        if is_whole_orbit(problem, end)
    ]
    if not primers:
        return math.inf
    known, *others = np.concatenate(primers, axis=1)

    def longest(weights: Array) -> float:
        primer = known + np.tensordot(weights, np.reshape(others, (-1, *known.shape)), 1)
        return float(np.linalg.norm(primer, axis=1).max())

    if not others:
        return longest(np.zeros(0))
    # Any co-state that meets the ends' conditions will do as a proof, so the best is sought.
    from scipy.optimize import minimize

    simplex = np.eye(len(others) + 1, len(others), -1)
    options = {"initial_simplex": simplex, "xatol": 1e-8, "fatol": 1e-8}
    return float(minimize(longest, simplex[0], method="Nelder-Mead", options=options).fun)


def _undetermined_costates(problem: Ocp, free: tuple[Array, Array]) -> Array:
    """Where orbits only touch, transversality leaves a part of the position co-state free."""
    tangents = [np.zeros((3, 3))]
    for end, values in zip(problem.ends, free, strict=True):
        symbols = SX.sym("free", end.size)
        jacobian = ca.jacobian(end.state(symbols, end.time)[:3], symbols)
        tangents.append(Evaluator.of([symbols], [jacobian]).one(values)[0].reshape(3, end.size))
    directions, sizes, _ = np.linalg.svd(np.nan_to_num(np.hstack(tangents)))
    return np.pad(directions.T[sizes < _DEGENERATE], ((0, 0), (0, 3)))


def _primers(problem: Ocp, state: Array, costates: Array, span: float) -> Array:
    """For each row of `costates`, the primer vector at even steps of a coast from `state`."""
    flow = make_flow(problem.forces.coast_with_costates(), 1e-16, compact=True)
    times = np.linspace(0, span, _SAMPLES)
    mass = problem.ends.initial_mass
    flights = (flow.propagate([*state, mass, *each, 0.0], [], 0.0, times) for each in costates)
    return np.array([-flight.states[:, 10:13] for flight in flights])
