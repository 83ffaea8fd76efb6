"""A flown path in the one form that all methods produce."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import casadi as ca
import numpy as np
from casadi import SX

from ..engine import Evaluator, Piecewise
from ..engine.piecewise import node_times
from ..models import Ocp
from ..models.dynamics.formulas import Formula
from ..models.problem.limits import terminal_cost
from ..models.spacecraft.propulsion import total_impulse
from ..support.arrays import Array
from ..support.units import FORCE, SPEED, TIME, Scales

# An impulse whose acceleration is under this fraction of the greatest does not show in a plot.
_FAINT = 0.01
SAMPLES = 24
"""So many in each piece show how near it comes to a limit."""


@dataclass(frozen=True, eq=False)
class Trajectory:
    """Functions of time from zero, non-dimensional in `scales`, on one set of breaks.

    `states` holds position, velocity and mass, and `thrusting` a flag for each piece. `costates`
    are the gradient of the cost to go, the cost being the integral of thrust over initial mass
    (fuel), of its square (energy), or of one (time). `switching` is negative where thrust pays.

    `impulses` holds the jump in velocity at the start of each piece, and `windows` the start and
    end of the time in which the engine would deliver it. An impulsive trajectory begins and ends
    with a piece of no length, which holds the state outside the first or last impulse.

    `epoch` is the ET of time zero. `guidance` holds a Lyapunov function and its rate. Guidance only
    nears an orbit: `end_tolerances` says how closely at each end, and is zero for an exact one.

    Only an estimate has `averages`: the revolutions so far, and the mean square of the thrust. Its
    `states` stay at one longitude of the mean orbit, and its `thrust` has the mean size, along x.

    Only a mission has `legs`: for each, its first piece and the one after its last. Pieces between
    legs follow a body during a stop. `event_burns` has the delta-v at each event's periapsis.

    `states` are always about the transfer's own origin. If some pieces were solved about another
    body, `centres` has that body's name for each of them, and an empty name for the others.
    `local_states` then has the position and velocity from each piece's centre, without the
    rounding that the distance to the origin brings.
    """

    scales: Scales
    states: Piecewise
    thrust: Piecewise
    thrusting: Array
    costates: Piecewise | None = None
    switching: Piecewise | None = None
    impulses: Array | None = None
    windows: Array | None = None
    guidance: Piecewise | None = None
    parameters: Array | None = None
    epoch: float | None = None
    end_tolerances: tuple[float, float] = (0.0, 0.0)
    averages: Piecewise | None = None
    legs: Array | None = None
    event_burns: Array | None = None
    centres: Array | None = None
    local_states: Piecewise | None = None

    @classmethod
    def coasting(cls, scales: Scales, states: Piecewise, mass: float | None = None) -> Trajectory:
        """With no thrust. A `mass` is for `states` that have only the position and velocity."""
        count, terms, _ = states.series.shape
        if mass is not None:
            masses = np.broadcast_to(mass * np.eye(terms, 1), (count, terms, 1))
            states = Piecewise(states.breaks, np.concatenate([states.series, masses], axis=2))
        thrust = Piecewise(states.breaks, np.zeros((count, 1, 3)))
        return cls(scales, states, thrust, np.zeros(count, dtype=bool))

    @classmethod
    def joined(cls, paths: Sequence[Trajectory]) -> Trajectory:
        """Paths that follow one another on one clock, as one with no co-states or epoch."""

        whole = cls(
            paths[0].scales,
            Piecewise.joined([path.states for path in paths]),
            Piecewise.joined([path.thrust for path in paths]),
            np.concatenate([path.thrusting for path in paths]),
        )
        if any(path.impulses is not None for path in paths):
            impulses, windows = zip(*(path._impulses() for path in paths), strict=True)
            whole = replace(whole, impulses=np.vstack(impulses), windows=np.vstack(windows))
        if all(path.centres is None for path in paths):
            return whole
        names, motions = zip(*(path._centres() for path in paths), strict=True)
        return replace(whole, centres=np.concatenate(names), local_states=Piecewise.joined(motions))

    def _impulses(self) -> tuple[Array, Array]:
        """Its `impulses` and `windows`, even if it has none."""
        if self.impulses is not None and self.windows is not None:
            return self.impulses, self.windows
        return np.zeros((len(self.thrusting), 3)), np.zeros((len(self.thrusting), 2))

    def _centres(self) -> tuple[Array, Piecewise]:
        """Its `centres` and `local_states`, even if it is about the transfer's own origin."""
        if self.centres is not None and self.local_states is not None:
            return self.centres, self.local_states
        return np.full(len(self.thrusting), ""), self.states.components(slice(6))

    def part(self, first: int, last: int) -> Trajectory:
        """The pieces from `first` and before `last`, on the same clock, as a path with no legs."""
        own = slice(first, last)
        is_plain = self.centres is None or not any(self.centres[own])
        impulses = None if self.impulses is None or not self.impulses[own].any() else self.impulses
        return Trajectory(
            self.scales,
            self.states.part(first, last),
            self.thrust.part(first, last),
            self.thrusting[own],
            impulses=None if impulses is None else impulses[own],
            windows=None if impulses is None or self.windows is None else self.windows[own],
            centres=None if is_plain or self.centres is None else self.centres[own],
            local_states=None
            if is_plain
            else self.local_states and self.local_states.part(first, last),
        )

    def samples(self, pieces: Array | slice = slice(None)) -> tuple[Array, Array, Array]:
        """The times, states and thrusts at `SAMPLES` even steps through each of these pieces."""
        times = np.linspace(self.breaks[:-1][pieces], self.breaks[1:][pieces], SAMPLES, axis=1)
        states, thrusts = (
            Piecewise(self.breaks, each.series[pieces]).at_places(np.linspace(-1, 1, SAMPLES))
            for each in (self.states, self.thrust)
        )
        return times.ravel(), states.reshape(-1, 7), thrusts.reshape(-1, 3)

    def with_breaks(self, breaks: Array) -> Trajectory:
        """Each of its functions on other breaks, as many as it has."""
        functions: dict[str, Any] = {
            field.name: Piecewise(breaks, value.series)
            for field in fields(self)
            if isinstance(value := getattr(self, field.name), Piecewise)
        }
        return replace(self, **functions)

    def delayed(self, delay: float) -> Trajectory:
        """On a clock that reads so much more."""
        windows = None if self.windows is None else self.windows + delay
        return replace(self.with_breaks(self.breaks + delay), windows=windows)

    @property
    def breaks(self) -> Array:
        return self.states.breaks

    @property
    def duration(self) -> float:
        return float(self.breaks[-1])

    @property
    def first_state(self) -> Array:
        return self.states(0.0, "left")

    @property
    def last_state(self) -> Array:
        return self.states(self.duration, "right")

    @functools.cached_property
    def thrust_sizes(self) -> Array:
        """The size of the thrust at each piece's nodes."""
        return np.asarray(np.linalg.norm(self.thrust.at_nodes(), axis=-1))

    @property
    def masses(self) -> Array:
        """At each piece's nodes."""
        return self.states.components(slice(6, 7)).at_nodes()[..., 0]

    @functools.cached_property
    def impulse_sizes(self) -> Array:
        if self.impulses is None:
            return np.zeros(len(self.thrusting))
        return np.asarray(np.linalg.norm(self.impulses, axis=1))

    def jumps(self, least_step: float, least_impulse: float = 0.0) -> Array:
        """For each inner break, whether the engine switches, or the thrust or velocity jumps.

        `least_step` is a fraction of the greatest thrust.
        """
        thrust = self.thrust.at_places(np.array([-1.0, 1.0]))
        steps = np.linalg.norm(thrust[1:, 0] - thrust[:-1, -1], axis=1)
        is_step = (steps > least_step * self.thrust_sizes.max()) | np.diff(self.thrusting)
        if self.legs is not None:
            is_step[self.legs.ravel()[1:-1] - 1] = True
        return np.asarray(is_step | (self.impulse_sizes[1:] > least_impulse))

    def impulse_thrusts(self, consumption: float) -> Array:
        """For each piece, the steady thrust that gives its impulse within its window."""
        sizes = self.impulse_sizes
        if self.windows is None:
            return sizes
        widths = np.where(sizes > 0, np.diff(self.windows)[:, 0], 1.0)
        burnt = self.masses[:, 0] * total_impulse(sizes, consumption)
        # An impulse with no time of its own would need an infinite thrust.
        return np.divide(burnt, widths, out=np.full(len(widths), np.inf), where=widths != 0)

    @functools.cached_property
    def piece_delta_v(self) -> Array:
        thrusting = self._integrate(self.thrust_sizes / self.masses)
        return np.asarray(thrusting + self.impulse_sizes)

    @property
    def delta_v(self) -> float:
        at_events = 0.0 if self.event_burns is None else self.event_burns.sum()
        return float(self.piece_delta_v.sum() + at_events)

    def final_mass(self, problem: Ocp) -> float:
        """After any burn of capture."""
        burn = 0.0 if self.event_burns is None else self.event_burns[-1]
        return float(self.last_state[6] * problem.burn_engine.mass_ratio(burn))

    def initial_mass(self, problem: Ocp) -> float:
        """Before anything is dropped at the departure."""
        return self.launched_mass(problem) + sum(event.drop for event in problem.events[:1])

    def launched_mass(self, problem: Ocp) -> float:
        """Before any burn of the launch that the spacecraft pays for."""
        burn = 0.0 if self.event_burns is None else self.event_burns[0]
        return float(self.first_state[6] / problem.burn_engine.mass_ratio(burn))

    def propellant(self, problem: Ocp) -> float:
        """That of all its engines."""
        return self.launched_mass(problem) - self.final_mass(problem) - problem.dropped_mass

    def integral(self, problem: Ocp, formula: Formula) -> tuple[float, float]:
        """That of a user's function over the seconds of its legs, and that of the function's size.

        `problem` must have this path's time zero and parameters.
        """
        time, state, thrust = SX.sym("t"), SX.sym("x", 7), SX.sym("thrust", 3)
        value = problem.forces.evaluate(formula, time, state, thrust)
        nodes = [
            each.at_nodes().reshape(-1, each.series.shape[2]) for each in (self.states, self.thrust)
        ]
        evaluate = Evaluator.of([time, state, thrust], [value])
        values = evaluate(node_times(self.breaks).reshape(-1, 1), *nodes)[0] * self.scales.time_s
        parts = self._integrate(values)
        if self.legs is not None:
            parts = np.concatenate([parts[first:last] for first, last in self.legs])
        return float(parts.sum()), float(np.abs(parts).sum())

    def energy(self, consumption: float) -> float:
        """The integral of thrust squared."""
        if self.averages is not None:
            return float(self.averages.integrals()[:, 1].sum())
        energy = self._integrate(self.thrust_sizes**2).sum()
        if self.windows is not None:
            energy += self.impulse_thrusts(consumption) ** 2 @ np.diff(self.windows)[:, 0]
        return float(energy)

    def cost(self, problem: Ocp) -> float:
        """A number that ranks trajectories by the problem's objective; less is better."""
        if problem.objective == "terminal":
            formula = problem.running_cost or problem.terminal_cost
            is_dated = formula is not None and bool(formula.vectors)
            chosen = problem.leaving_at(self.epoch) if is_dated else problem
            chosen = chosen.with_parameters(self.parameters)
            if problem.running_cost is not None:
                return self.integral(chosen, problem.running_cost)[0]
            state = np.append(self.last_state[:6], self.final_mass(problem))
            return float(ca.evalf(terminal_cost(chosen, SX(self.duration), SX(state))))
        if problem.objective == "energy":
            return self.energy(problem.propulsion.consumption)
        if problem.objective == "fuel" and problem.is_ranked_by_mass:
            # The delta-v that takes the unit of mass to the final one, at the rated Isp.
            return -math.log(max(self.final_mass(problem), 1e-9)) / problem.propulsion.consumption
        return self.delta_v if problem.objective == "fuel" else self.duration

    def thrust_arcs(self) -> list[tuple[float, float, float]]:
        """The start, end and delta-v of each unbroken run of thrust, or of impulses' windows."""
        spans = np.column_stack([self.breaks[:-1], self.breaks[1:]])
        active = self.thrusting
        if self.windows is not None:
            pushes = self.impulse_sizes / np.maximum(np.diff(self.windows)[:, 0], 1e-100)
            spans = np.where(active[:, None], spans, self.windows)
            active = active | (pushes > _FAINT * pushes.max())
        spans, gains = spans[active], self.piece_delta_v[active]
        firsts = np.flatnonzero(spans[:, 0] > np.append(-np.inf, spans[:-1, 1]))
        return [
            (float(spans[first, 0]), float(spans[last - 1, 1]), float(gains[first:last].sum()))
            for first, last in itertools.pairwise([*firsts, len(spans)])
        ]

    def velocity_gain(self, times: Array) -> Array:
        """The vector sum of what the engine has given by each time, impulses spread out."""
        if self.impulses is not None and self.windows is not None and not self.thrusting.any():
            fired = self.impulse_sizes > 0
            total = np.cumsum(self.impulses[fired], axis=0)
            grid = np.append(-self.duration, self.windows[fired])
            gains = np.stack([total - self.impulses[fired], total], axis=1).reshape(-1, 3)
        else:
            pushes = self.thrust.at_nodes() / self.masses[..., None]
            grid = node_times(self.breaks).ravel()
            means = (pushes.reshape(-1, 3)[1:] + pushes.reshape(-1, 3)[:-1]) / 2
            gains = np.cumsum(means * np.diff(grid)[:, None], axis=0)
        return np.column_stack([np.interp(times, grid, np.append(0.0, part)) for part in gains.T])

    def snap(self, times: Array) -> Array:
        """`times`, put back on any break from which a change of units has rounded them away."""
        slack = 1e-14 * self.duration
        nearest = self.breaks.take(np.searchsorted(self.breaks, times - slack), mode="clip")
        return np.where(np.abs(nearest - times) <= slack, nearest, times)

    def between(self, start: float, end: float) -> Trajectory:
        """The part from just after `start` until `end`, with its times counted from `start`."""
        first = int(np.searchsorted(self.breaks, start, "right")) - 1
        last = len(self.thrusting)
        if end < self.duration:
            last = int(np.searchsorted(self.breaks, end, "left"))
        own = slice(first, last)

        def cut(function: Piecewise) -> Piecewise:
            part = function.part(first, last).between(start, end)
            return Piecewise(part.breaks - start, part.series)

        impulses, legs, burns = self.impulses, self.legs, self.event_burns
        if impulses is not None:
            impulses = np.vstack([np.zeros(3), impulses[own][1:]])
        if legs is not None:
            is_kept = (legs[:, 1] > first) & (legs[:, 0] < last)
            legs = np.clip(legs[is_kept], first, last) - first
            burns = None if burns is None else np.append(0.0, burns[1:][is_kept])
        return replace(
            self,
            states=cut(self.states),
            thrust=cut(self.thrust),
            thrusting=self.thrusting[own],
            costates=self.costates and cut(self.costates),
            switching=self.switching and cut(self.switching),
            guidance=self.guidance and cut(self.guidance),
            impulses=impulses,
            windows=None if self.windows is None else self.windows[own] - start,
            epoch=None if self.epoch is None else self.epoch + start * self.scales.time_s,
            end_tolerances=(0.0, self.end_tolerances[1]),
            legs=legs,
            event_burns=burns,
            centres=None if self.centres is None else self.centres[own],
            local_states=self.local_states and cut(self.local_states),
        )

    def rescaled(self, scales: Scales, objective: str) -> Trajectory:
        """The same physical path in other scales."""
        if scales == self.scales:
            return self
        time, speed, force = (
            self.scales.of(kind) / scales.of(kind) for kind in (TIME, SPEED, FORCE)
        )
        state = self.scales.state / scales.state
        cost = {"fuel": force * time, "energy": force**2 * time, "time": time}.get(objective, 1.0)

        def times(function: Piecewise, factor: float | Array) -> Piecewise:
            return Piecewise(self.breaks * time, function.series * factor)

        return replace(
            self,
            scales=scales,
            states=times(self.states, state),
            thrust=times(self.thrust, force),
            costates=self.costates and times(self.costates, cost / state),
            switching=self.switching and times(self.switching, 1.0),
            guidance=self.guidance and times(self.guidance, np.array([1, 1 / time])),
            averages=self.averages and times(self.averages, np.array([1, force**2])),
            impulses=None if self.impulses is None else self.impulses * speed,
            windows=None if self.windows is None else self.windows * time,
            event_burns=None if self.event_burns is None else self.event_burns * speed,
            local_states=self.local_states and times(self.local_states, state[:6]),
        )

    def _integrate(self, at_nodes: Array) -> Array:
        return Piecewise.through(self.breaks, at_nodes).integrals()[:, 0]
