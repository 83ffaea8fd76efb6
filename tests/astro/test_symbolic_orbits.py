"""The closed forms that the search flies by, against SciPy's integrator and published rates."""

import casadi as ca
import numpy as np
import pytest
from scipy.integrate import solve_ivp

from thrustarc.astro import earth_frames
from thrustarc.astro.kepler_symbolic import anomaly_between, coasted, transition_function
from thrustarc.astro.mean_elements import drifted, mean_state_of, osculating_state, secular_rates

POLE, J2 = ca.SX([0, 0, 1]), 1.08263e-3


def value(expression):
    return ca.evalf(expression).full().squeeze()


def flown(state, time, strength=0.0):
    def rate(_, y):
        r = np.linalg.norm(y[:3])
        oblate = 1.5 * strength / r**2 * (np.array([1, 1, 3]) - 5 * (y[2] / r) ** 2)
        return [*y[3:], *(-y[:3] / r**3 * (1 + oblate))]

    return solve_ivp(rate, (0, time), state, "DOP853", rtol=1e-12, atol=1e-13).y[:, -1]


@pytest.mark.parametrize(("speed", "time"), [(1.0, 40.0), (1.2, -9.0), (1.39, 700.0), (0.2, 1.0)])
def test_a_coast_on_an_ellipse(speed, time):
    state = np.array([1, 0, 0, 0.05, 0.96 * speed, 0.28 * speed])
    assert value(coasted(ca.SX(state), ca.SX(time))) == pytest.approx(flown(state, time), abs=1e-6)


def test_the_transition_matrix_is_at_a_fixed_time():
    start = np.array([1, 0.1, 0, -0.2, 1.1, 0.1])
    end, time, matrix = (each.full().squeeze() for each in transition_function()(start, 2.5))
    steps = 1e-5 * np.eye(6)
    slopes = [(flown(start + step, time) - flown(start - step, time)) / 2e-5 for step in steps]
    assert matrix == pytest.approx(np.transpose(slopes), abs=1e-5)
    assert value(anomaly_between(*map(ca.SX, (start, end, time)))) == pytest.approx(2.5)


def test_a_sun_synchronous_node_turns_once_a_year():
    a_km, i = 6378.137 + 800, np.radians(98.6)
    state = ca.SX([1, 0, 0, 0, np.cos(i), np.sin(i)])
    rate = value(secular_rates(state, J2 * (6378.137 / a_km) ** 2, POLE)[0])
    degrees_a_day = np.degrees(rate) * 86400 * np.sqrt(398600.44 / a_km**3)
    assert degrees_a_day == pytest.approx(360 / 365.2422, rel=2e-3)


def test_drift_follows_a_flight_under_j2_for_thirty_turns():
    start, time = np.array([1, 0, 0, 0.01, 0.6, 0.81]), 190.0
    later = drifted(mean_state_of(ca.SX(start), J2, POLE), ca.SX(time), J2, POLE)
    true = flown(start, time, J2)
    assert np.abs(value(osculating_state(later, J2, POLE)) - true).max() < 2e-3
    assert np.abs(flown(start, time) - true).max() > 0.1


def test_axes_of_date_are_the_same_for_many_dates_as_for_each():
    ets, states = 8e8 + np.linspace(0, 3e5, 500), np.ones((500, 6))
    together = earth_frames.to_j2000("TEME", states, ets)
    alone = earth_frames.to_j2000("TEME", states[::50], ets[::50])
    assert together[::50] == pytest.approx(alone, abs=1e-11)
