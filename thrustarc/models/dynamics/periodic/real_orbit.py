"""The ballistic path among the real bodies that stays nearest to a periodic orbit of the CR3BP.

Revolutions of that orbit are laid along the bodies' real motion, and closed up by multiple
shooting. Near a resonance no path stays close to every revolution, and that stalls. The path is
then grown from its start, which lets it find its own way past each close pass.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import casadi as ca
import numpy as np
from casadi import SX

from ....astro import spice
from ....astro.bodies import SYSTEMS
from ....astro.ephemeris_context import EphemerisContext
from ....astro.pulsating_frame import PulsatingFrame
from ....engine import Arcs, OdeSystem, Piecewise, make_flow
from ....support.arrays import Array
from ....support.errors import ProblemError
from ....support.units import Scales
from ..ephemeris import Ephemeris
from .orbit import PeriodicOrbit

# The ends of a closed path are held by nothing, so it has so many more revolutions at each.
_SPARE_REVOLUTIONS = 2
# In radians of the bodies' orbit: the longest time between two nodes.
_LONGEST_ARC = 0.35
# Levenberg and Marquardt's damping, and the factors by which it follows a failure or a gain.
_FIRST_DAMPING, _MOST_DAMPING = 1.0, 1e4
_RISE, _FALL = 4.0, 3.0
_MOST_STEPS = 40
# While it grows, it need not close fully before the next revolution is added.
_DAMPING_TO_GROW, _STEPS_TO_GROW, _CLOSED_TO_GROW = 1e-4, 15, 1e-6
# The times are held for the last steps, as the rounding of a date would move the bodies.
_NEARLY_CLOSED, _CLOSED = 1e-9, 1e-11
# A node's time moves this many times as readily as its state, by up to so many radians in all.
_TIME_FREEDOM, _MOST_SLIP = 10.0, 3.0
# As a fraction of the orbit's size: a path that strays further is no longer that orbit.
_FURTHEST = 0.6


@dataclass(frozen=True, eq=False)
class RealOrbit:
    """`path` is from the model's centre, in the scales and on the clock of its `dates`."""

    path: Piecewise
    dates: EphemerisContext
    integrator: str

    def states(self, ets: Array) -> Array:
        """In km and km/s."""
        dates = self.dates
        if len(missed := ets[(ets < dates.first) | (ets > dates.last)]):
            raise spice.out_of_span("this orbit's span", dates.first, dates.last, missed[0])
        times = (ets - dates.epoch) / dates.scales.time_s
        return np.asarray(self.path(times)[:, :6] * dates.scales.state[:6])

    def between(self, dates: EphemerisContext, start: float, end: float) -> Piecewise:
        """In the scales and on the clock of other `dates`, from the same centre."""
        own, ratio = self.dates, self.dates.scales.time_s / dates.scales.time_s
        breaks = (own.epoch - dates.epoch) / dates.scales.time_s + ratio * self.path.breaks
        whole = Piecewise(
            breaks, self.path.series[..., :6] * (own.scales.state / dates.scales.state)[:6]
        )
        first, last = np.searchsorted(breaks, start, "right") - 1, np.searchsorted(breaks, end)
        return whole.part(int(first), int(max(last, first + 1))).between(start, end)


@functools.lru_cache(maxsize=8)
def real_orbit(
    model: Ephemeris, orbit: PeriodicOrbit, phase: float, epoch: float, first: float, last: float
) -> RealOrbit:
    """It has about this `phase` at the ET `epoch`, and covers the ETs from `first` to `last`."""
    frame = PulsatingFrame(*SYSTEMS[str(orbit.dynamics.system)], model.kernels or ())
    length_km, unit_s = orbit.dynamics.natural_units()
    phases = _node_phases(
        orbit, *(phase + (np.array([first, last]) - epoch) / unit_s / orbit.period)
    )
    ets = frame.dates(epoch, (phases - phase) * orbit.period)
    scales = Scales(*model.natural_units(length_km), 1.0)
    span = ets[0] - unit_s * _MOST_SLIP, ets[-1] + unit_s * _MOST_SLIP
    dates = EphemerisContext(model.center, frame.kernels, scales, epoch, *span)
    state = SX.sym("x", 7)
    pull = model.dated(dates).acceleration(state[6], state[:3], state[3:6], scales)
    rate = ca.vertcat(state[3:6], pull, 1)

    guess = np.column_stack([orbit.at(phases), (ets - epoch) / scales.time_s])
    shooting = _Shooting(Arcs(state, rate), frame, dates)
    nodes = shooting.closed(guess, round(1 / (phases[1] - phases[0])))
    size = np.ptp(guess[:, :3], axis=0).max()
    if nodes is None or np.abs(nodes - guess)[:, :3].max() > _FURTHEST * size:
        raise ProblemError(
            "no ballistic path stays near this orbit among the real bodies; change its period a "
            "little, or shorten its span."
        )
    flow, times = make_flow(OdeSystem(state, rate), 1e-16, compact=True), nodes[:, 6]
    path = flow.trace_arcs(shooting.placed(nodes)[0][:-1], times)[0]
    return RealOrbit(
        path, replace(dates, first=dates.et(times[0]), last=dates.et(times[-1])), flow.integrator
    )


def _node_phases(orbit: PeriodicOrbit, first: float, last: float) -> Array:
    """An odd count in each revolution, with one where the orbit is furthest from the smaller body.
    So none is in a close pass, where a small slip in time is a large one in the state."""
    grid = np.arange(256) / 256
    offsets = orbit.at(grid)[:, :3] - [1 - orbit.dynamics.mass_ratio, 0, 0]
    furthest = (grid[np.linalg.norm(offsets, axis=1).argmin()] + 0.5) % 1
    count = math.ceil(orbit.period / _LONGEST_ARC) // 2 * 2 + 1
    start = math.floor(first - furthest) - _SPARE_REVOLUTIONS
    end = math.ceil(last - furthest) + _SPARE_REVOLUTIONS
    return np.asarray(furthest + np.arange(start * count, end * count + 1) / count)


@dataclass(frozen=True, eq=False)
class _Shooting:
    """A node is a state of the CR3BP, and the time on the clock of the `dates`. With the time free,
    a slip along the orbit is a straight step, and not a curved one."""

    arcs: Arcs
    frame: PulsatingFrame
    dates: EphemerisContext

    def closed(self, guess: Array, nodes_a_revolution: int) -> Array | None:
        """All at once, or else grown by a revolution at a time. `None` if the gaps do not close."""
        nodes, gap = self._improved(guess, _FIRST_DAMPING, _MOST_STEPS)
        if gap < _CLOSED:
            return nodes
        nodes = guess[:1]
        while len(nodes) < len(guess):
            more = guess[len(nodes) : len(nodes) + nodes_a_revolution].copy()
            more[:, 6] += nodes[-1, 6] - guess[len(nodes) - 1, 6]
            longer = np.vstack([nodes, more])
            nodes = self._improved(longer, _DAMPING_TO_GROW, _STEPS_TO_GROW, _CLOSED_TO_GROW)[0]
        nodes, gap = self._improved(nodes, _DAMPING_TO_GROW, 5 * _MOST_STEPS)
        return nodes if gap < _CLOSED else None

    def _improved(
        self, nodes: Array, damping: float, steps: int, enough: float = 0.0
    ) -> tuple[Array, float]:
        """By Levenberg and Marquardt's method; and the largest gap that is left."""
        gaps = self._gaps(nodes)
        for _ in range(steps):
            if (largest := float(np.abs(gaps).max())) < enough:
                break
            jacobian = self._jacobian(nodes, moves_times=largest > _NEARLY_CLOSED)
            while True:
                closing = _least_moves(jacobian, damping)
                trial = nodes + closing(gaps)
                # A second step with the same Jacobian takes up the curvature of the first.
                trial = trial + closing(np.nan_to_num(self._gaps(trial)))
                gain = np.linalg.norm(gaps) / np.linalg.norm(left := self._gaps(trial))
                if gain > (2 if largest < _CLOSED else 1):
                    break
                if largest < _CLOSED or (damping := damping * _RISE) > _MOST_DAMPING:
                    return nodes, largest
            nodes, gaps, damping = trial, left, damping / _FALL
        return nodes, float(np.abs(gaps).max())

    def placed(self, nodes: Array) -> tuple[Array, Array]:
        """The inertial states with their times, and the Jacobians of those in the CR3BP's."""
        dates, unit = self.dates, self.dates.scales.state[:6]
        ets = dates.epoch + nodes[:, 6] * dates.scales.time_s
        matrices, offsets = self.frame.placement(ets, str(dates.center))
        states = np.einsum("nij,nj->ni", matrices, nodes[:, :6]) + offsets
        return np.column_stack([states / unit, nodes[:, 6]]), matrices / unit[:, None]

    def _gaps(self, nodes: Array) -> Array:
        states, matrices = self.placed(nodes)
        gaps = self.arcs.ends(states[:-1], np.diff(nodes[:, 6])) - states[1:]
        return np.asarray(np.linalg.solve(matrices[1:], gaps[:, :6, None])[..., 0])

    def _jacobian(self, nodes: Array, moves_times: bool) -> Any:
        """Sparse, with the times in units of their `_TIME_FREEDOM`."""
        from scipy import sparse

        states, matrices = self.placed(nodes)
        later, earlier = (self.placed(nodes + side * 1e-4 * np.eye(7)[6])[0] for side in (1, -1))
        placing = np.zeros((len(nodes), 7, 7))
        placing[:, :6, :6], placing[:, :, 6] = matrices, (later - earlier) / 2e-4
        arcs = self.arcs.jacobians(states[:-1], np.diff(nodes[:, 6]))[:, :6]
        first, second = arcs[..., :7] @ placing[:-1], -placing[1:, :6]
        first[..., 6] -= arcs[..., 7]
        second[..., 6] += arcs[..., 7]
        blocks = np.linalg.inv(matrices[1:, None]) @ np.stack([first, second], axis=1)
        blocks[..., 6] *= _TIME_FREEDOM * moves_times
        places = np.arange(len(nodes))
        columns = np.column_stack([places[:-1], places[1:]]).ravel()
        return sparse.bsr_array((blocks.reshape(-1, 6, 7), columns, 2 * places)).tocsr()


def _least_moves(jacobian: Any, damping: float) -> Callable[[Array], Array]:
    """From some gaps to the moves of the nodes that close them to first order, but for damping."""
    from scipy import sparse
    from scipy.sparse.linalg import splu

    factors = splu((jacobian @ jacobian.T + damping * sparse.eye_array(jacobian.shape[0])).tocsc())
    units = np.append(np.ones(6), _TIME_FREEDOM)
    return lambda gaps: -(jacobian.T @ factors.solve(gaps.ravel())).reshape(-1, 7) * units
