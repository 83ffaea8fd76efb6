"""Many runs of one planned leg at once, each with its own errors, in the engine's SIMD lanes."""

from __future__ import annotations

from dataclasses import dataclass

import casadi as ca
import numpy as np
from casadi import SX

from ...engine import OdeSystem, Piecewise, make_flow
from ...engine.piecewise import DEGREE
from ...engine.tables import chebyshev_in_powers, powers_of
from ...results.legs import FlownLeg
from ...support.arrays import Array
from ...support.stopping import check
from .errors import Errors

_TOLERANCE = 1e-12
_MOST_STEPS = 20_000
# A run's state is its position, velocity and mass, and then the delta-v that it has been given.
MASS = 6
DELTA_V = 7


@dataclass(frozen=True, eq=False)
class Runs:
    """`safe_modes` has the edges of each one's, on the leg's clock."""

    states: Array
    safe_modes: Array


class LegFlight:
    """The thrust follows the stored history against time, in the leg's own frame and scales."""

    def __init__(self, leg: FlownLeg) -> None:
        self._leg = leg
        problem = leg.problem
        terms = DEGREE + 1
        time, state = SX.sym("t"), SX.sym("x", 8)
        clock, series = SX.sym("clock", 2), SX.sym("series", 4, terms)
        # The fourth series is the mass flow, which is the plan's times the error in the thrust.
        own = series @ powers_of((time - clock[0]) * clock[1], terms)
        size = SX.sym("size", 1, terms)
        motion = problem.forces.coast_rate(time, state[:7], state[MASS])
        motion += ca.vertcat(SX(3, 1), own[:3] / state[MASS])
        gain = size @ powers_of((time - clock[0]) * clock[1], terms) / state[MASS]
        stops = problem.forces.clearances(time, state[:3], 1 - 1e-6)
        system = OdeSystem(
            state,
            ca.vertcat(motion, own[3], gain),
            ca.veccat(clock, series, size),
            time,
            stops=stops,
        )
        self._flow = make_flow(system, _TOLERANCE)

    def _powers(self, piece: int) -> Array:
        """Rows for the thrust, the mass's rate and the thrust's size, in powers of the time."""
        path = self._leg.path
        rate = (
            np.polynomial.chebyshev.chebder(path.states.series[piece, :, MASS])
            * 2
            / np.diff(path.breaks)[piece]
        )
        size = Piecewise.through(
            path.breaks[piece : piece + 2], path.thrust_sizes[piece][None, :, None]
        ).series[0, :, 0]
        rows = (
            np.pad(row, (0, DEGREE + 1 - len(row)))
            for row in (*path.thrust.series[piece].T, rate, size)
        )
        return np.array(list(rows)) @ chebyshev_in_powers(DEGREE + 1)

    def flown(
        self, runs: Runs, errors: Errors, random: np.random.Generator, until: float = np.inf
    ) -> Array:
        """Their states at the leg's end, or `until` a time. One that hits a body has NaN."""
        path = self._leg.path
        states = runs.states.copy()
        count = len(runs.states)
        is_lit, turns = False, np.zeros((count, 3, 3))
        for piece in np.flatnonzero(path.breaks[:-1] < until).tolist():
            check()
            start, end = path.breaks[piece], min(path.breaks[piece + 1], until)
            if path.impulses is not None and path.impulse_sizes[piece]:
                is_safe = (runs.safe_modes <= start).sum(axis=1) % 2 == 1
                impulses = errors.of_burns(count, random) @ path.impulses[piece] * ~is_safe[:, None]
                sizes = np.linalg.norm(impulses, axis=1)
                states[:, 3:6] += impulses
                states[:, MASS] *= self._leg.problem.burn_engine.mass_ratio(sizes)
                states[:, DELTA_V] += sizes
            if end > start:
                if path.thrusting[piece] and not is_lit:
                    turns = errors.of_burns(count, random)
                is_lit = bool(path.thrusting[piece])
                states = self._through(
                    piece, (start, end), Runs(states, runs.safe_modes), turns * is_lit
                )
        return states

    def _through(self, piece: int, span: tuple[float, float], runs: Runs, turns: Array) -> Array:
        breaks = self._leg.path.breaks
        powers = self._powers(piece)
        factors = np.linalg.norm(turns[:, :, 0], axis=1)[:, None, None]
        series = np.concatenate([turns @ powers[:3], factors * powers[3:4]], axis=1).transpose(
            0, 2, 1
        )
        controls = np.hstack([series.reshape(len(turns), -1), factors[:, 0] * powers[4]])
        clock = [(breaks[piece] + breaks[piece + 1]) / 2, 2 / (breaks[piece + 1] - breaks[piece])]
        states = runs.states
        times = np.full(len(turns), span[0])
        rows = np.arange(len(turns))
        while len(rows):
            passed = (runs.safe_modes[rows] <= times[rows, None]).sum(axis=1)
            ends = np.minimum(runs.safe_modes[rows, passed], span[1])
            parameters = np.hstack(
                [np.tile(clock, (len(rows), 1)), controls[rows] * (passed % 2 == 0)[:, None]]
            )
            flights = self._flow.propagate(states[rows], parameters, times[rows], ends, _MOST_STEPS)
            states[rows] = np.where(flights.finished[:, None], flights.states, np.nan)
            times[rows] = ends
            rows = rows[ends < span[1]]
        return states
