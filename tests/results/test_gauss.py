"""The verifier's integrator, against closed forms."""

import casadi as ca
import numpy as np
import pytest

from thrustarc.results.verification.gauss import GaussIntegrator

COAST = np.zeros((1, 3))


def kepler(time, state, thrust):
    return ca.vertcat(state[3:6], -state[:3] / ca.norm_2(state[:3]) ** 3, 0)


def rocket(time, state, thrust):
    return ca.vertcat(state[3:6], thrust / state[6], -ca.norm_2(thrust))


@pytest.mark.parametrize(
    ("e", "turns", "miss"), [(0, 1000, 1e-9), (0.5, 100, 1e-9), (0.98, 3, 1e-8)]
)
def test_an_ellipse_closes_after_whole_periods(e, turns, miss):
    start = np.array([1 - e, 0, 0, 0, np.sqrt((1 + e) / (1 - e)), 0, 1])
    end = GaussIntegrator(kepler).fly(start, 0, 2 * np.pi * turns, COAST)
    assert np.abs(end - start).max() < miss


def test_a_thrust_that_passes_through_zero_follows_the_rocket_equation():
    # The thrust is (t - 0.3) along x, from t = 0 to 1.
    thrust = np.array([[0.2, 0, 0], [0.5, 0, 0]])
    end = GaussIntegrator(rocket).fly(np.array([0, 0, 0, 0, 0, 0, 1.0]), 0, 1, thrust)
    turning, last = 1 - 0.3**2 / 2, 1 - 0.3**2 / 2 - 0.7**2 / 2
    assert end[[3, 6]] == pytest.approx([np.log(turning**2 / last), last], abs=1e-13)


def test_a_fall_into_a_point_mass_is_not_flown():
    fallen = GaussIntegrator(kepler).fly(np.array([1, 0, 0, 0, 0, 0, 1.0]), 0, 2, COAST)
    assert np.isnan(fallen).all()
