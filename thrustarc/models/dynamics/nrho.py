"""A stand-in for Gateway's orbit: a 9:2 southern L2 NRHO among the real Earth, Moon and Sun.

A halo of the CR3BP is laid along the Moon's real motion, phased to one state of NASA's reference
orbit, and closed up by multiple shooting.
"""

from __future__ import annotations

import functools
from dataclasses import replace

import casadi as ca
import numpy as np
from casadi import SX

from ...astro import spice
from ...astro.ephemeris_context import EphemerisContext
from ...astro.epochs import Epoch
from ...astro.frames import pole_axes
from ...astro.poles import POLES
from ...engine import Arcs, OdeSystem, Piecewise, make_flow
from ...support.arrays import Array
from ...support.errors import ThrustarcError
from ...support.units import DAY_S, Scales
from .cr3bp import CR3BP
from .ephemeris import Ephemeris
from .periodic import PeriodicOrbit

# An apolune of NASA's orbit, as HighFidelityEphemerisModel.jl quotes it: from the Moon, J2000.
_APOLUNE = "2027-01-07T15:30:59.539 UTC"
_POSITION_KM = 7515.6206033898, 20208.1270104193, -68140.4636066553
_VELOCITY_KM_S = -0.0736747576144, -0.0151307748977, -0.0126132987093
# Nine turns in two synodic months.
_PERIOD_S = 2 / 9 * 29.530589 * DAY_S
_TURNS_BEFORE, _TURNS_AFTER = 18, 11
# Near perilune a small slip in time is a large one in the state, so no node is there.
_PHASES = 0.0, 0.3, 0.7
_ANCHOR_WEIGHT = 1e3
_EARTH_MOON = CR3BP("Earth-Moon")


class _AboutMeanPole(Ephemeris):
    """The stand-in is defined with J2 about the Moon's mean pole, and saved results end on it."""

    def equator(self, et: SX | None) -> SX:
        return pole_axes(*replace(POLES["Moon"], terms=()).at(SX(0)))


def states(ets: Array) -> Array:
    """From the Moon, in km and km/s."""
    path, ephemerides = _built()
    times = (ets - ephemerides.epoch) / ephemerides.scales.time_s
    if len(missed := ets[(ets < ephemerides.first) | (ets > ephemerides.last)]):
        raise spice.out_of_span("the stand-in", ephemerides.first, ephemerides.last, missed[0])
    return np.asarray(path(times)[:, :6] * ephemerides.scales.state[:6])


@functools.cache
def _built() -> tuple[Piecewise, EphemerisContext]:
    model = _AboutMeanPole("Moon", third_bodies=["Earth", "Sun"], j2=True)
    scales, apolune = Scales(*model.natural_units(50_000.0), 1.0), Epoch(_APOLUNE).et
    turns = np.add.outer(np.arange(-_TURNS_BEFORE, _TURNS_AFTER), _PHASES).ravel()
    turns = np.append(turns, _TURNS_AFTER)
    ets, times = apolune + turns * _PERIOD_S, turns * _PERIOD_S / scales.time_s
    ephemerides = EphemerisContext("Moon", (), scales, apolune, ets[0], ets[-1])
    nodes = _halo_along_the_moon(turns, ets) / scales.state[:6]

    state = SX.sym("x", 7)
    pull = model.under(ephemerides).acceleration(state[6], state[:3], state[3:6], scales)
    rate = ca.vertcat(state[3:6], pull, 1)
    nodes = _close_up(Arcs(state, rate), nodes, times, fixed=turns == 0)
    flow = make_flow(OdeSystem(state, rate), compact=True)
    return flow.trace_arcs(np.column_stack([nodes, times])[:-1], times)[0], ephemerides


def _halo_along_the_moon(turns: Array, ets: Array) -> Array:
    """States from the Moon, in km and km/s. The one at turn zero is the real one."""
    moon = spice.states("Moon", "Earth", ets, ())
    distance, momentum = np.linalg.norm(moon[:, :3], axis=1), np.cross(moon[:, :3], moon[:, 3:])
    x, z = moon[:, :3] / distance[:, None], momentum / np.linalg.norm(momentum, axis=1)[:, None]
    axes, spin = np.stack([x, np.cross(z, x), z], axis=2), momentum / distance[:, None] ** 2
    length, time = _EARTH_MOON.natural_units()
    secondary, anchor = np.array([1 - _EARTH_MOON.mass_ratio, 0, 0]), int(np.argmin(np.abs(turns)))

    offset = axes[anchor].T @ _POSITION_KM / length * [1, 0, 1]
    drift = axes[anchor].T @ (_VELOCITY_KM_S - np.cross(spin[anchor], _POSITION_KM))
    near = np.concatenate([secondary + offset, drift * [0, time / length, 0]])
    halo = PeriodicOrbit.near(_EARTH_MOON, near, _PERIOD_S / time).at(turns % 1)
    positions = np.einsum("nij,nj->ni", axes, halo[:, :3] - secondary) * length
    velocities = np.einsum("nij,nj->ni", axes, halo[:, 3:]) * length / time
    nodes = np.hstack([positions, velocities + np.cross(spin, positions)])
    nodes[anchor] = *_POSITION_KM, *_VELOCITY_KM_S
    return nodes


def _close_up(arcs: Arcs, guess: Array, times: Array, fixed: Array) -> Array:
    """The unbroken path whose nodes are nearest to the guess, the `fixed` ones above all."""
    nodes, spans, count = guess.copy(), np.diff(times), len(guess) - 1
    freedom = np.repeat(np.where(fixed, 1 / _ANCHOR_WEIGHT, 1.0), 6)
    for iteration in range(40):
        starts = np.column_stack([nodes, times])[:-1]
        gaps = (arcs.ends(starts, spans)[:, :6] - nodes[1:]).ravel()
        if np.abs(gaps).max() < 1e-12:
            return nodes
        slopes = np.zeros((count, 6, count + 1, 6))
        slopes[range(count), :, range(count)] = arcs.jacobians(starts, spans)[:, :6, :6]
        slopes[range(count), :, range(1, count + 1)] = -np.eye(6)
        matrix = slopes.reshape(6 * count, -1) * freedom
        back = (guess - nodes).ravel() / freedom * (iteration < 10)
        step = back - matrix.T @ np.linalg.solve(matrix @ matrix.T, gaps + matrix @ back)
        nodes += (step * freedom).reshape(-1, 6) / max(1.0, 20 * np.abs(step * freedom).max())
    raise ThrustarcError("the stand-in NRHO did not close; please report this.")
