"""One periodic orbit: its states, its stability and its manifolds."""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass
from typing import Any, Literal

import casadi as ca
import numpy as np
from casadi import SX
from numpy.typing import ArrayLike

from ....astro.state_sets import FreeVariable, StateSet
from ....engine import OdeSystem, Piecewise, make_flow
from ....engine.piecewise import node_times
from ....support import checks, units
from ....support.arrays import Array
from ....support.errors import ProblemError
from ....support.units import LENGTH, TIME, Quantity, Scales
from ..cr3bp import CR3BP, bare_state
from .correction import continue_in_jacobi, correct
from .motion import Motion, motion_in

# Multipliers that are truly one come out as 1 + 1e-6 or so.
_LEAST_UNSTABLE = 1.001
_SERIES_FLOOR = 1e-14
_PHASES = np.arange(2048) / 2048


def time_units(value: Any, key: str, scales: Scales) -> float:
    """A time that is given as a quantity, or as a non-dimensional number."""
    if checks.is_number(value):
        return checks.number(value, key, 1e-9, 1e4)
    return scales.strip(units.quantity(value, TIME, key, "positive"), TIME)


@dataclass(frozen=True, eq=False, repr=False)
class PeriodicOrbit:
    """A closed orbit of the CR3BP, from `near` or from an `OrbitFamily`.

    A phase is the fraction of the period since `state`.

    Attributes:
        dynamics: The `CR3BP` that it is in.
        nodes: Non-dimensional states along it.
        period: Non-dimensional.
    """

    dynamics: CR3BP
    nodes: Array
    period: float

    @classmethod
    def near(cls, dynamics: CR3BP, state: ArrayLike, period: float | Quantity) -> PeriodicOrbit:
        """The periodic orbit nearest to one that almost closes."""
        motion = motion_in(dynamics)
        span = time_units(period, "period", motion.scales)
        return cls(dynamics, *correct(motion, np.array(bare_state(state)), span))

    @property
    def state(self) -> Array:
        return np.array(self.nodes[0])

    @property
    def duration(self) -> Quantity:
        """The period, with its unit."""
        return self._motion.scales.dress(self.period, TIME, "d")

    @property
    def jacobi(self) -> float:
        """The Jacobi constant, in the form that has no `mu (1 - mu)` term."""
        return float(self._motion.jacobi(self.state)[0])

    @property
    def amplitude(self) -> Quantity:
        """The greatest distance from the xy plane; for a planar orbit, half its reach along x."""
        return self._motion.scales.dress(amplitude_of(self._path), LENGTH)

    def at(self, phase: ArrayLike) -> Array:
        """The state at a phase, or a row for each of several."""
        return self._path(np.mod(phase, 1.0) * self.period)[..., :6]

    def phase_near(self, state: Array) -> float:
        """About the phase at which the orbit is closest to `state`."""
        return float(_PHASES[np.argmin(np.linalg.norm(self._samples - state, axis=1))])

    def chain_to(self, last: PeriodicOrbit, count: int) -> list[PeriodicOrbit]:
        """`count` orbits from this one to `last`, of one family, equally spaced in `jacobi`."""
        levels = np.linspace(self.jacobi, last.jacobi, count)[1:]
        members = continue_in_jacobi(self._motion, self.nodes, self.period, levels)
        orbits = [self, *(PeriodicOrbit(self.dynamics, *member) for member in members)]
        if len(orbits) == count and math.isclose(orbits[-1].period, last.period, rel_tol=1e-6):
            reached = orbits[-1].state
            if np.abs(last.state_set.at(last.state_set.nearest(reached)) - reached).max() < 1e-5:
                return [*orbits[:-1], last]
        raise ProblemError("the two orbits are not joined by one family.")

    @functools.cached_property
    def _samples(self) -> Array:
        return self.at(_PHASES)

    @functools.cached_property
    def monodromy(self) -> Array:
        return functools.reduce(lambda total, step: step @ total, self._transitions)

    @property
    def multipliers(self) -> Array:
        """The eigenvalues of the monodromy matrix, largest first."""
        values = np.linalg.eigvals(self.monodromy)
        return np.asarray(values[np.argsort(-np.abs(values))])

    @property
    def stability_index(self) -> float:
        """The mean of the largest multiplier's size and its inverse: one for a stable orbit."""
        largest = abs(self.multipliers[0])
        return float((largest + 1 / largest) / 2)

    @property
    def unstable_modes(self) -> int:
        """How many real multipliers exceed one in size. Each has a pair of manifolds."""
        return len(self._modes(self.monodromy))

    def manifold_directions(
        self, kind: Literal["stable", "unstable"], phases: ArrayLike, mode: int = 0
    ) -> Array:
        """Unit tangents to a manifold at each phase. Mode 0 is the most unstable."""
        stable = checks.choice(kind, "kind", ("stable", "unstable")) == "stable"
        modes = self._modes(np.linalg.inv(self.monodromy) if stable else self.monodromy)
        if checks.whole(mode, "mode") >= len(modes):
            raise ProblemError(f"mode is {mode}, but this orbit has {len(modes)} unstable modes.")
        at_nodes = [modes[mode]]
        for transition in self._transitions[:-1]:
            at_nodes.append(transition @ at_nodes[-1])
        place = np.mod(np.atleast_1d(phases), 1.0) * len(self.nodes)
        node = place.astype(int) % len(self.nodes)
        spans = (place % 1) * self.period / len(self.nodes)
        onward = self._motion.arcs.jacobians(self.nodes[node], spans)[..., :6]
        directions = np.einsum("nij,nj->ni", onward, np.array(at_nodes)[node])
        return np.asarray(directions / np.linalg.norm(directions, axis=1, keepdims=True))

    def manifold(
        self,
        kind: Literal["stable", "unstable"],
        duration: float | Quantity,
        *,
        count: int = 20,
        offset: float = 1e-4,
        mode: int = 0,
        samples: int = 200,
    ) -> Array:
        """States along `count` arcs that leave from equal phases: `(count, samples, 6)`.

        Each starts `offset` from the orbit, whose sign picks the branch; stable arcs run backward.
        After an arc meets a surface, its states are NaN.
        """
        motion, phases = self._motion, np.arange(checks.whole(count, "count", 1)) / count
        times = np.linspace(0, time_units(duration, "duration", motion.scales), samples)
        starts = self.at(phases) + offset * self.manifold_directions(kind, phases, mode)
        rate = -motion.rate if kind == "stable" else motion.rate
        flow = make_flow(OdeSystem(motion.state, rate, stops=motion.surfaces), compact=True)
        paths = [flow.trace(start, [], 0.0, times[-1]).states for start in starts]
        return np.array([np.where(times[:, None] <= p.breaks[-1], p(times), np.nan) for p in paths])

    def coast(self, phase: float, start: float, end: float) -> Piecewise:
        """The states from the time `start`, when it is at this phase, until `end`."""
        lap_start = start - phase % 1 * self.period
        laps = np.arange(math.ceil((end - lap_start) / self.period))[:, None]
        steps = (lap_start + laps * self.period + self._path.breaks[:-1]).ravel()
        breaks = np.concatenate([[start], steps[(start < steps) & (steps < end)], [end]])
        return Piecewise.through(
            breaks, self.at((node_times(breaks).ravel() - lap_start) / self.period)
        )

    @functools.cached_property
    def state_set(self) -> StateSet:
        """The orbit as a Fourier series, in an angle that slows down at close passes."""
        angle = SX.sym("angle")
        state = _fourier_sum(self._fourier_series[:, :6], angle)
        return StateSet.of(angle, state, (FreeVariable("phase", is_angle=True),))

    def phase_at(self, angle: Any) -> Any:
        """The phase at an angle of `state_set`, which is a CasADi symbol or matrix."""
        return angle / math.tau + _fourier_sum(self._fourier_series[:, 6:], angle)

    @functools.cached_property
    def _fourier_series(self) -> Array:
        """Rows of complex terms: of the state, and of the phase less its steady part."""
        path, count = self._path, 256
        turn = float(path(self.period)[6])
        while True:
            angles = turn * np.arange(count) / count
            times = np.interp(angles, path(path.breaks)[:, 6], path.breaks)
            for _ in range(6):
                states = path(times)
                times = times - (states[:, 6] - angles) / self._motion.pace(states[:, :6])
            leads = times / self.period - np.arange(count) / count
            series = np.fft.rfft(np.column_stack([path(times)[:, :6], leads]), axis=0) / count
            terms = np.flatnonzero(np.abs(series[:, :6]).max(axis=1) > _SERIES_FLOOR)[-1] + 1
            if terms < count / 3 or count >= 4096:
                break
            count *= 2
        series[1:] *= 2
        return series[:terms]

    @property
    def locus(self) -> StateSet:
        """The released name of `state_set`."""
        return self.state_set

    @property
    def _motion(self) -> Motion:
        return motion_in(self.dynamics)

    @functools.cached_property
    def _path(self) -> Piecewise:
        """The state and the paced angle, flown afresh from each node."""
        times = np.linspace(0, self.period, len(self.nodes) + 1)
        parts, angle = [], 0.0
        for node, start, end in zip(self.nodes, times, times[1:], strict=False):
            parts.append(self._motion.paced.trace([*node, angle], [], start, end).states)
            angle = parts[-1](end)[6]
        return Piecewise.joined(parts)

    @functools.cached_property
    def _transitions(self) -> Array:
        spans = np.full(len(self.nodes), self.period / len(self.nodes))
        return self._motion.arcs.jacobians(self.nodes, spans)[..., :6]

    @staticmethod
    def _modes(monodromy: Array) -> list[Array]:
        values, vectors = np.linalg.eig(monodromy)
        order = np.argsort(-np.abs(values))
        growing = [i for i in order if abs(values[i]) > _LEAST_UNSTABLE and values[i].imag == 0]
        # The sign is fixed so that a branch means the same on every machine.
        return [v * np.sign(v[np.argmax(np.abs(v[:3]))]) for v in vectors.real.T[growing]]

    def __repr__(self) -> str:
        return f"<PeriodicOrbit of period {self.period:.9g}, Jacobi constant {self.jacobi:.9g}>"


def _fourier_sum(series: Array, angle: Any) -> Any:
    multiples = ca.DM(np.arange(len(series))) * angle
    return ca.DM(series.real.T) @ ca.cos(multiples) - ca.DM(series.imag.T) @ ca.sin(multiples)


def amplitude_of(path: Piecewise) -> float:
    times = np.linspace(0, path.breaks[-1], 2001)
    states = path(times)
    return float(np.abs(states[:, 2]).max() or np.ptp(states[:, 0]) / 2)
