"""First guesses about a body, from the v-infinity with which a cruise reaches it or leaves it.

All are in the body's own scales, in which its GM is one.
"""

from __future__ import annotations

import math

import casadi as ca
import numpy as np
from casadi import SX

from ...astro.state_sets import FreeVariable
from ...engine import OdeSystem, make_flow
from ...engine.piecewise import node_times
from ...models import BoundarySet, Ocp
from ...support.arrays import Array
from ...support.units import TURN
from ..coasts import coast_in
from ..optimizer import Nodes

# The places on an orbit, and the orbits of a set, from which an escape is tried.
_PLACES = 48
_ORBITS = 512
# Far more steps than an arc of a few turns takes.
_MOST_STEPS = 20_000


def captured_states(v_infinity: Array, periapsis: float, e: float) -> BoundarySet:
    """The states just after a capture's burn, in each plane that holds the asymptote."""
    asymptote = v_infinity / np.linalg.norm(v_infinity)
    first, second = np.linalg.svd(asymptote[None])[2][1:]
    angle = SX.sym("angle")
    side = first * ca.cos(angle) + second * ca.sin(angle)
    cos = 1 / (1 + periapsis * (v_infinity @ v_infinity))
    sin = math.sqrt(1 - cos**2)
    position, heading = cos * asymptote + sin * side, sin * asymptote - cos * side
    state = ca.vertcat(periapsis * position, math.sqrt((1 + e) / periapsis) * heading)
    return BoundarySet.of(angle, state, (FreeVariable("plane", is_angle=True),))


def escape_by_impulse(
    leg: Ocp, start: float, durations: tuple[float, float], v_infinity: Array, may_wait: bool
) -> Nodes:
    """A coast from the leg's departure, and the least one impulse that gives this v-infinity."""
    departure = leg.ends.departure.when(start)
    orbits = departure.at(departure.spread(_ORBITS * (1 if may_wait else _PLACES)))
    inverse_axis = 2 / np.linalg.norm(orbits[0, :3]) - orbits[0, 3:] @ orbits[0, 3:]
    period = TURN * max(inverse_axis, 1e-3) ** -1.5
    longest = min(durations[1], durations[0] + period * may_wait)
    waits = np.tile(np.linspace(durations[0], longest, _PLACES if may_wait else 1), len(orbits))
    orbits = np.repeat(orbits, len(waits) // len(orbits), axis=0)
    coast = coast_in(leg.forces)
    states = coast.flown(orbits, np.full(len(waits), start), start + waits)
    impulses = _velocities_to_escape(states[:, :3], v_infinity) - states[:, 3:]
    best = int(np.nanargmin(np.linalg.norm(impulses, axis=1)))
    rows = np.array([orbits[best], states[best] + np.append(np.zeros(3), impulses[best])])
    rows = np.column_stack([rows, np.full(2, leg.ends.initial_mass)])
    jumps = np.array([np.zeros(3), impulses[best]])
    return Nodes(start + np.array([0.0, max(waits[best], 1e-3 * period)]), rows, 0 * jumps, jumps)


def _velocities_to_escape(positions: Array, v_infinity: Array) -> Array:
    """At each position, that of the hyperbola with this v-infinity. See Battin (1999), 6.8."""
    radii, speed = np.linalg.norm(positions, axis=1, keepdims=True), np.linalg.norm(v_infinity)
    outward = positions / radii
    cosines = outward @ v_infinity[:, None] / speed
    root = np.sqrt(1 / (radii * speed**2 * (1 + cosines + 1e-12)) + 0.25)
    return np.asarray((root + 0.5) * v_infinity + (root - 0.5) * speed * outward)


def escape_by_thrust(leg: Ocp, start: float, starts: Array, v_infinity: Array) -> Nodes:
    """Thrust along the velocity until the energy is reached, from that one of the `starts` which
    then leaves most nearly along the v-infinity."""
    time, state = SX.sym("t"), SX.sym("x", 7)
    engine = leg.propulsion.softened().at(time, state)
    thrust = (
        (engine.thrust + 1e-3 * leg.propulsion.rated_thrust) * state[3:6] / ca.norm_2(state[3:6])
    )
    motion = leg.forces.coast_rate(time, state, state[6]) + ca.vertcat(SX(3, 1), thrust / state[6])
    rate = ca.vertcat(motion, -engine.mass_flow(engine.thrust))
    lacking = v_infinity @ v_infinity + 2 / ca.norm_2(state[:3]) - ca.sumsqr(state[3:6])
    system = OdeSystem(state, rate, time=time, stops=ca.vertcat(lacking, state[6] - 0.05))
    flow = make_flow(system, 1e-10, compact=True)
    longest = start + 10 / leg.propulsion.rated_thrust
    starts = np.column_stack([starts, np.full(len(starts), leg.ends.initial_mass)])
    ends = flow.propagate(starts, np.zeros((len(starts), 0)), start, longest, _MOST_STEPS).states
    best = int(np.nanargmax(_asymptotes(ends) @ v_infinity))
    path = flow.trace(starts[best], [], start, longest, _MOST_STEPS).states
    times = np.unique(node_times(path.breaks))
    force = ca.Function("thrust", [time, state], [thrust])
    return Nodes(times, path(times), force(times[None], path(times).T).full().T)


def _asymptotes(states: Array) -> Array:
    """The direction in which each hyperbola leaves."""
    position, velocity = states[:, :3], states[:, 3:6]
    radii = np.linalg.norm(position, axis=1, keepdims=True)
    momenta = np.cross(position, velocity)
    eccentricity = np.cross(velocity, momenta) - position / radii
    speeds = np.sqrt(np.abs((velocity**2).sum(axis=1, keepdims=True) - 2 / radii))
    along = speeds * np.cross(momenta, eccentricity) - eccentricity
    return np.asarray(along / np.linalg.norm(along, axis=1, keepdims=True))


def most_nearly_holding(states: BoundarySet, v_infinity: Array) -> Array:
    """The state of a set whose orbit's plane comes nearest to holding this v-infinity."""
    orbits = states.at(states.spread(_ORBITS))
    poles = np.cross(orbits[:, :3], orbits[:, 3:])
    return np.asarray(orbits[np.argmin(np.abs(poles @ v_infinity) / np.linalg.norm(poles, axis=1))])
