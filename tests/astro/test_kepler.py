import numpy as np
import pytest
import spiceypy

from thrustarc.astro.kepler import mean_motion, true_anomaly

ECCENTRICITIES = [0, 1e-9, 0.3, 0.99, 1 - 1e-8, 1 - 1e-15, 1, 1 + 1e-15, 1 + 1e-8, 1.01, 3, 500]


@pytest.mark.parametrize("e", ECCENTRICITIES)
def test_the_angle_after_any_time_agrees_with_spice(e):
    times = np.outer([1, -1], [0, 1e-9, 0.01, 1, 3, 40, 2000]).ravel()
    start = np.array([2.0, 0, 0, 0, (3 * (1 + e) / 2) ** 0.5, 0])
    flown = np.array([spiceypy.prop2b(3.0, start, time) for time in times])
    found = true_anomaly(mean_motion(2.0, e, 3.0) * times, e)
    assert found == pytest.approx(np.arctan2(flown[:, 1], flown[:, 0]), rel=1e-9, abs=1e-20)


def test_apoapsis_and_the_far_end_of_a_hyperbola():
    assert abs(true_anomaly(np.pi, 1 - 1e-12)) == pytest.approx(np.pi)
    assert true_anomaly(1e15, 2.0) == pytest.approx(np.radians(120))
