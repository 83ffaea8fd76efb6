"""The ballistic path among the real bodies that stays nearest to a periodic orbit of the CR3BP.

Revolutions of that orbit are laid along the bodies' real motion, and closed up by multiple
shooting. The steps are Newton's, damped so that none moves a node far. They need not narrow the
gaps: near a resonance the orbit must change along a curved valley, in which a descent would crawl.
"""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass, replace
from typing import Any

import casadi as ca
import numpy as np
from casadi import SX

from ....astro import spice
from ....astro.bodies import SYSTEMS
from ....astro.ephemeris_context import EphemerisContext
from ....astro.pulsating_frame import PulsatingFrame
from ....engine import Arcs, Flow, OdeSystem, Piecewise, make_flow
from ....support.arrays import Array
from ....support.errors import ProblemError
from ....support.units import Scales
from ..ephemeris import Ephemeris
from .orbit import PeriodicOrbit

# The ends of a closed path are held by nothing, and slip in time. So it has so many more
# revolutions at each, and this fraction of their count.
_SPARE_REVOLUTIONS, _SPARE_SHARE = 2, 0.03
# In radians of the bodies' orbit: the longest time between two nodes.
_LONGEST_ARC = 0.35
# The damping, and the factors by which it follows a step that is too long and one that is not.
_FIRST_DAMPING, _RISE, _FALL = 1.0, 2.0, 4.0
# As a fraction of the orbit's size.
_LONGEST_STEP = 0.03
_MOST_STEPS, _MOST_FLIGHT_STEPS = 300, 2000
# The times are held for the last steps, as the rounding of a date would move the bodies.
_NEARLY_CLOSED, _CLOSED = 1e-9, 1e-11
# A node's time moves this many times as readily as its state, by up to so many radians in all.
_TIME_FREEDOM, _MOST_SLIP = 10.0, 6.0
# As a fraction of the orbit's size: a path that strays further is no longer that orbit.
_FURTHEST = 0.6


@dataclass(frozen=True, eq=False)
class RealOrbit:
    """`path` is from the model's centre, in the scales and on the clock of its `dates`.

    `stray` is how far it gets from the periodic orbit, as a fraction of that orbit's size.
    """

    path: Piecewise
    dates: EphemerisContext
    integrator: str
    stray: float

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
    unit_s = orbit.dynamics.natural_units()[1]
    phases = _node_phases(
        orbit, *(phase + (np.array([first, last]) - epoch) / unit_s / orbit.period)
    )
    ets = frame.dates(epoch, (phases - phase) * orbit.period)
    scales = Scales(*model.natural_units(size_about(model.center, orbit)), 1.0)
    span = ets[0] - unit_s * _MOST_SLIP, ets[-1] + unit_s * _MOST_SLIP
    dates = EphemerisContext(model.center, frame.kernels, scales, epoch, *span)
    state = SX.sym("x", 7)
    pull = model.dated(dates).acceleration(state[6], state[:3], state[3:6], scales)
    rate = ca.vertcat(state[3:6], pull, 1)

    guess = np.column_stack([orbit.at(phases), (ets - epoch) / scales.time_s])
    flow = make_flow(OdeSystem(state[:6], rate[:6], time=state[6]), 1e-16)
    shooting = _Shooting(flow, Arcs(state, rate), frame, dates)
    size = np.ptp(guess[:, :3], axis=0).max()
    nodes = shooting.closed(guess, _LONGEST_STEP * size)
    stray = math.inf if nodes is None else float(np.abs(nodes - guess)[:, :3].max() / size)
    if nodes is None or stray > _FURTHEST:
        raise ProblemError(
            "no ballistic path stays near this orbit among the real bodies; change its period a "
            "little, or shorten its span."
        )
    # A node may slip past its neighbour, and the path is closed without it all the same.
    nodes = nodes[nodes[:, 6] >= np.maximum.accumulate(nodes[:, 6])]
    times = nodes[:, 6]
    path = flow.trace_arcs(shooting.placed(nodes)[0][:-1, :6], times)[0]
    return RealOrbit(
        path,
        replace(dates, first=dates.et(times[0]), last=dates.et(times[-1])),
        flow.integrator,
        stray,
    )


def size_about(center: str, orbit: PeriodicOrbit) -> float:
    """About how far it goes from a body, in km."""
    length_km, system = orbit.dynamics.natural_units()[0], orbit.dynamics
    if center != SYSTEMS[str(system.system)][1]:
        return length_km
    offsets = orbit.nodes[:, :3] - [1 - system.mass_ratio, 0, 0]
    return float(f"{np.abs(offsets).max() * length_km:.2g}")


def _node_phases(orbit: PeriodicOrbit, first: float, last: float) -> Array:
    """An odd count in each revolution, with one where the orbit is furthest from the smaller body.
    So none is in a close pass, where a small slip in time is a large one in the state."""
    grid = np.arange(256) / 256
    offsets = orbit.at(grid)[:, :3] - [1 - orbit.dynamics.mass_ratio, 0, 0]
    furthest = (grid[np.linalg.norm(offsets, axis=1).argmin()] + 0.5) % 1
    count = math.ceil(orbit.period / _LONGEST_ARC) // 2 * 2 + 1
    spare = _SPARE_REVOLUTIONS + round(_SPARE_SHARE * (last - first))
    start, end = math.floor(first - furthest) - spare, math.ceil(last - furthest) + spare
    return np.asarray(furthest + np.arange(start * count, end * count + 1) / count)


@dataclass(frozen=True, eq=False)
class _Shooting:
    """A node is a state of the CR3BP, and the time on the clock of the `dates`. With the time free,
    a slip along the orbit is a straight step, and not a curved one."""

    flow: Flow
    arcs: Arcs
    frame: PulsatingFrame
    dates: EphemerisContext

    def closed(self, nodes: Array, longest_step: float) -> Array | None:
        """`None` if the gaps do not close."""
        damping, best, least = _FIRST_DAMPING, None, _CLOSED
        for _ in range(_MOST_STEPS):
            gaps = self._gaps(nodes)
            largest = float(np.abs(gaps).max())
            if not math.isfinite(largest) or (best is not None and largest > least / 2):
                break
            if largest < least:
                best, least = nodes, largest
            jacobian = self._jacobian(nodes, moves_times=largest > _NEARLY_CLOSED)
            damping /= _FALL
            while (
                np.abs((moves := _least_moves(jacobian, damping, gaps))[:, :3]).max() > longest_step
            ):
                damping *= _RISE
            nodes = nodes + moves
        return best

    def placed(self, nodes: Array) -> tuple[Array, Array]:
        """The inertial states with their times, and the Jacobians of those in the CR3BP's."""
        dates, unit = self.dates, self.dates.scales.state[:6]
        ets = dates.epoch + nodes[:, 6] * dates.scales.time_s
        matrices, offsets = self.frame.placement(ets, str(dates.center))
        states = np.einsum("nij,nj->ni", matrices, nodes[:, :6]) + offsets
        return np.column_stack([states / unit, nodes[:, 6]]), matrices / unit[:, None]

    def _gaps(self, nodes: Array) -> Array:
        states, matrices = self.placed(nodes)
        flights = self.flow.propagate(
            states[:-1, :6], [], nodes[:-1, 6], nodes[1:, 6], _MOST_FLIGHT_STEPS
        )
        gaps = np.where(flights.finished[:, None], flights.states, np.nan) - states[1:, :6]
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
        places = np.arange(len(nodes))
        columns = np.column_stack([places[:-1], places[1:]]).ravel()
        # The node that is nearest to the epoch keeps its time, and so the orbit its phase there.
        is_free = moves_times & (columns != np.abs(nodes[:, 6]).argmin())
        blocks[..., 6] *= _TIME_FREEDOM * is_free.reshape(-1, 1, 2).transpose(0, 2, 1)
        return sparse.bsr_array((blocks.reshape(-1, 6, 7), columns, 2 * places)).tocsr()


def _least_moves(jacobian: Any, damping: float, gaps: Array) -> Array:
    """Those of the nodes that close the gaps to first order, but for the damping."""
    from scipy import sparse
    from scipy.sparse.linalg import spsolve

    normal = jacobian @ jacobian.T + damping * sparse.eye_array(jacobian.shape[0])
    moves = -(jacobian.T @ spsolve(normal.tocsc(), gaps.ravel())).reshape(-1, 7)
    return np.asarray(moves * np.append(np.ones(6), _TIME_FREEDOM))
