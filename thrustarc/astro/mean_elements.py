"""From a mean orbit under J2 to the osculating one, as CasADi expressions. GM is one."""

from __future__ import annotations

import casadi as ca
from casadi import SX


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
