"""The boundary value problem as a function of the initial co-states."""

from __future__ import annotations

import functools
import math

import numpy as np

from ...arrays import Array
from ...engine import Evaluator, Flights, Piecewise, Sensitivity, make_flow
from ...engine.piecewise import node_times
from ...models import ScaledTransfer
from ...results import Trajectory
from ...solvers import CurveProblem, RootProblem
from .canonical import COSTATE, EFFORT, STATE, derive, settings

# The swarm only ranks points, the search must converge, and the answer must fly.
SWARM_TOLERANCE, _SEARCH_TOLERANCE, _FINAL_TOLERANCE = 1e-7, 1e-10, 1e-16
_MOST_STEPS = 5000
# Position and velocity, and the mass co-state, which is zero because the final mass is free.
_CONDITIONS = [0, 1, 2, 3, 4, 5, 13]
# Hecht and Botta weigh squared position errors ten times.
_WEIGHTS = np.sqrt([10, 10, 10, 1, 1, 1, 1])


class Shooting:
    """Unknowns are the seven initial co-states, scaled to order one; a row for each point."""

    def __init__(self, problem: ScaledTransfer) -> None:
        self.problem = problem
        self._canonical = derive(problem)
        self._duration = problem.longest
        # Without a limit, any thrust of the right order serves to scale the throttle.
        self._thrust = problem.thrust if math.isfinite(problem.thrust) else 0.3 / self._duration
        self._start = np.append(problem.departure.at(problem.departure.start), 1.0)
        self._goal = np.append(problem.arrival.at(problem.arrival.start), 0.0)
        pace = max(2.0, 2 / self._duration)
        self._scale = np.array([pace, pace, pace, 1, 1, 1, 1])
        self._flow = make_flow(self._canonical.system, SWARM_TOLERANCE)
        self.integrator = self._flow.integrator

    def miss(self, unknowns: Array, smoothing: float) -> Array:
        """The sum of squared residuals."""
        return np.asarray((self._residuals(self._fly(unknowns, smoothing)) ** 2).sum(axis=1))

    def effort(self, unknowns: Array, smoothing: float) -> Array:
        flights, _ = self._search_sensitivity.propagate(
            self._launch(unknowns),
            settings(self._thrust, smoothing),
            0.0,
            self._duration,
            np.zeros((16, 1)),
        )
        return flights.states[:, EFFORT]

    def root_problem(self, smoothing: float, precise: bool = False) -> RootProblem:
        sensitivity = self._precise_sensitivity if precise else self._search_sensitivity

        def evaluate(unknowns: Array) -> tuple[Array, Array]:
            residuals, jacobians = self._linearize(sensitivity, unknowns, smoothing)
            return residuals, jacobians[..., :-1]

        return RootProblem(evaluate)

    def smoothing_curve(self) -> CurveProblem:
        def evaluate(unknowns: Array, smoothing: float) -> tuple[Array, Array]:
            sensitivity = self._search_sensitivity
            residuals, jacobians = self._linearize(sensitivity, unknowns[None], max(smoothing, 0.0))
            return residuals[0], jacobians[0]

        return CurveProblem(evaluate)

    def unknowns_of(self, trajectory: Trajectory) -> Array | None:
        if trajectory.costates is None:
            return None
        return np.asarray(trajectory.costates(0.0) / (self._scale * self._cost_factor))

    def trajectory(self, unknowns: Array, smoothing: float) -> Trajectory:
        canonical, parameters = self._canonical, settings(self._thrust, smoothing)
        flow = make_flow(canonical.system, _FINAL_TOLERANCE, compact=True)
        trace = flow.trace(self._launch(unknowns[None])[0], parameters, 0.0, self._duration)
        breaks, series = trace.states.breaks, trace.states.series
        times, values = node_times(breaks), trace.states.at_nodes()
        thrust, switching = Evaluator(
            canonical.system.function(canonical.thrust, canonical.switching)
        )(
            times.reshape(-1, 1),
            values.reshape(times.size, -1),
            parameters,
            np.repeat(trace.sides, times.shape[1], axis=0),
        )
        return Trajectory(
            self.problem.scales,
            states=Piecewise(breaks, series[..., STATE]),
            thrust=Piecewise.through(breaks, thrust),
            thrusting=trace.sides[:, 0] == 0,
            costates=Piecewise(breaks, series[..., COSTATE] * self._cost_factor),
            switching=Piecewise.through(breaks, switching),
        )

    @property
    def _cost_factor(self) -> float:
        return self._thrust if self.problem.objective == "energy" else 1.0

    @functools.cached_property
    def _search_sensitivity(self) -> Sensitivity:
        return Sensitivity(self._canonical.system, _SEARCH_TOLERANCE, self._canonical.smoothing)

    @functools.cached_property
    def _precise_sensitivity(self) -> Sensitivity:
        canonical = self._canonical
        return Sensitivity(canonical.system, _FINAL_TOLERANCE, canonical.smoothing, compact=True)

    def _launch(self, unknowns: Array) -> Array:
        states = np.zeros((len(unknowns), 15))
        states[:, STATE], states[:, COSTATE] = self._start, unknowns * self._scale
        return states

    def _fly(self, unknowns: Array, smoothing: float) -> Flights:
        parameters = settings(self._thrust, smoothing)
        states = self._launch(unknowns)
        return self._flow.propagate(states, parameters, 0.0, self._duration, _MOST_STEPS)

    def _residuals(self, flights: Flights) -> Array:
        residuals = (flights.states[:, _CONDITIONS] - self._goal) * _WEIGHTS
        return np.where(flights.finished[:, None], residuals, np.nan)

    def _linearize(
        self, sensitivity: Sensitivity, unknowns: Array, smoothing: float
    ) -> tuple[Array, Array]:
        """Residuals, and their Jacobians in the unknowns and then the smoothing."""
        directions = np.eye(16)[:, [*range(7, 14), 15]] * np.append(self._scale, 1.0)
        flights, changes = sensitivity.propagate(
            self._launch(unknowns),
            settings(self._thrust, smoothing),
            0.0,
            self._duration,
            directions,
            _MOST_STEPS,
        )
        return self._residuals(flights), changes[:, _CONDITIONS] * _WEIGHTS[:, None]
