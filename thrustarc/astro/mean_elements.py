"""Mean orbits under J2, their drift, and the osculating ones, as CasADi expressions. GM is one."""

from __future__ import annotations

import casadi as ca
from casadi import SX

from .kepler_symbolic import coasted, semi_major_axis


def osculating_state(mean_state: SX, strength: float, pole: SX) -> SX:
    """Adds J2's short-period terms, to first order. `strength` is J2 times the radius squared.

    They are the Poisson brackets of position and velocity with Brouwer's generating function. No
    node or periapsis appears in them, so circular and equatorial orbits are regular. Long-period
    terms stay in the mean elements, so the critical inclination is regular too.
    """
    state = SX.sym("x", 6)
    slopes = ca.gradient(strength * _generator(state[:3], state[3:], pole), state)
    return mean_state + ca.substitute(ca.vertcat(slopes[3:], -slopes[:3]), state, mean_state)


def _generator(position: SX, velocity: SX, pole: SX) -> SX:
    """`f` is the true anomaly, `u` the argument of latitude, and `s` the inclination's sine."""
    momentum, radius = ca.cross(position, velocity), ca.norm_2(position)
    h, outward = ca.norm_2(momentum), position / radius
    e_cos_f, e_sin_f = h**2 / radius - 1, h * ca.dot(outward, velocity)
    s_sin_u, s_cos_u = ca.dot(outward, pole), ca.dot(ca.cross(momentum, outward), pole) / h
    eta = ca.sqrt(1 - e_cos_f**2 - e_sin_f**2)
    true_less_mean = 2 * ca.atan(e_sin_f / (1 + eta + e_cos_f)) + eta * e_sin_f / (1 + e_cos_f)
    by_radius = (3 * (s_sin_u**2 + s_cos_u**2) - 2) * (true_less_mean + e_sin_f)
    by_latitude = s_sin_u * s_cos_u * (3 + 4 * e_cos_f) - (s_cos_u**2 - s_sin_u**2) * e_sin_f
    # Taking off its average over a turn makes each mean element the average of the osculating one.
    apse = (e_cos_f * s_sin_u - e_sin_f * s_cos_u) * (e_cos_f * s_cos_u + e_sin_f * s_sin_u)
    average = apse * (1 + 2 * eta) / (1 + eta) ** 2
    return (by_radius - by_latitude - average) / (4 * h**3)


def mean_state_of(state: SX, strength: float, pole: SX) -> SX:
    """The inverse of `osculating_state`, to the same order."""
    return osculating_state(state, -strength, pole)


def secular_rates(mean_state: SX, strength: float, pole: SX) -> tuple[SX, SX, SX]:
    """Those of the node and of the argument of periapsis; and of the mean anomaly, as a multiple
    of Kepler's."""
    a, momentum = semi_major_axis(mean_state), ca.cross(mean_state[:3], mean_state[3:])
    p = ca.sumsqr(momentum)
    cos_i, factor = ca.dot(momentum, pole) / ca.sqrt(p), 1.5 * strength / p**2
    motion = 1 / (a * ca.sqrt(a))
    return (
        -factor * motion * cos_i,
        factor * motion * (2.5 * cos_i**2 - 0.5),
        1 + factor * ca.sqrt(p / a) * (1.5 * cos_i**2 - 0.5),
    )


def drifted(mean_state: SX, time: SX, strength: float, pole: SX) -> SX:
    """The mean state after this time."""
    node_rate, apse_rate, pace = secular_rates(mean_state, strength, pole)
    state, normal = coasted(mean_state, pace * time), ca.cross(mean_state[:3], mean_state[3:])
    for axis, rate in ((normal / ca.norm_2(normal), apse_rate), (pole, node_rate)):
        state = ca.vertcat(*(_turned(part, axis, rate * time) for part in (state[:3], state[3:])))
    return state


def _turned(vector: SX, axis: SX, angle: SX) -> SX:
    along = axis * ca.dot(axis, vector)
    return along + (vector - along) * ca.cos(angle) + ca.cross(axis, vector) * ca.sin(angle)
