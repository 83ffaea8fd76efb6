"""The stored tour of `studies/gtoc4.py`, against the competition's rules and constants.

Nothing here comes from thrustarc: the thrust is flown by SciPy in one piece, from the launch.
"""

import csv
from pathlib import Path

import numpy as np
from numpy.polynomial.chebyshev import chebval
from scipy.integrate import solve_ivp
from scipy.optimize import brentq
from scipy.spatial.transform import Rotation

STUDIES = Path(__file__).parent.parent / "studies"
GM, AU, DAY = 1.32712440018e11, 1.49597870691e8, 86400.0
MOST_THRUST, EXHAUST_SPEED = 0.135, 3000 * 9.80665
EARTH = (0.999988049532578, 0.0167168116316, 0.0008854353079654, 175.40647696473, 287.61577546182)
TO_EQUATOR = Rotation.from_euler("x", 84381.448 / 3600, degrees=True)


def state_on(a, e, i, node, argp, mean_anomaly, days):
    a *= AU
    mean = np.radians(mean_anomaly) + np.sqrt(GM / a**3) * days * DAY
    anomaly = brentq(lambda x: x - e * np.sin(x) - mean, mean - 1, mean + 1, xtol=1e-14)
    cos, sin, root = np.cos(anomaly), np.sin(anomaly), np.sqrt(1 - e**2)
    position = a * np.array([cos - e, root * sin, 0])
    velocity = np.sqrt(GM / a) / (1 - e * cos) * np.array([-sin, root * cos, 0])
    turn = TO_EQUATOR * Rotation.from_euler("ZXZ", [node, i, argp], degrees=True)
    return turn.apply([position, velocity]).ravel()


def asteroid(name, mjd):
    with (STUDIES / "gtoc4-asteroids.csv").open() as stream:
        row = next(row for row in csv.DictReader(stream) if row["full_name"] == name)
    elements = (float(row[key]) for key in ("a", "e", "i", "om", "w", "ma"))
    return state_on(*elements, mjd + 2400000.5 - float(row["epoch"]))


def flown(state, breaks, series):
    """The state at each break."""
    states = [state]
    for start, end, coefficients in zip(breaks[:-1], breaks[1:], series, strict=True):

        def rate(time, y, start=start, end=end, coefficients=coefficients):
            thrust = chebval(2 * (time - start) / (end - start) - 1, coefficients)
            acceleration = -GM * y[:3] / np.linalg.norm(y[:3]) ** 3 + thrust / (1000 * y[6])
            return [*y[3:6], *acceleration, -np.linalg.norm(thrust) / EXHAUST_SPEED]

        if end > start:
            options = {"rtol": 1e-13, "atol": 1e-12, "first_step": end - start}
            state = solve_ivp(rate, (start, end), state, "DOP853", **options).y[:, -1]
        states.append(state)
    return np.array(states)


def test_the_stored_tour_keeps_the_rules_and_has_more_flybys_than_the_winner():
    tour = np.load(STUDIES / "gtoc4-tour.npz")
    launch, breaks, names = float(tour["launch_mjd"]), tour["breaks"], tour["asteroids"].tolist()
    earth = state_on(*EARTH, 257.60683707535, launch - 54000)
    assert 57023 <= launch <= 61041
    assert np.linalg.norm(tour["launch_velocity"] - earth[3:]) <= 4 + 1e-6
    assert breaks[-1] <= 3652.5 * DAY + 1e-3
    assert len(set(names)) == len(names) >= 45 + 1

    thrusts = chebval(np.linspace(-1, 1, 41), tour["thrust"].transpose(1, 0, 2))
    assert np.linalg.norm(thrusts, axis=1).max() <= MOST_THRUST * (1 + 1e-6)
    states = flown(np.array([*earth[:3], *tour["launch_velocity"], 1500]), breaks, tour["thrust"])
    assert states[-1, 6] >= 500

    for name, time in zip(names, tour["times"], strict=True):
        place = np.abs(breaks - time).argmin()
        miss = states[place, :6] - asteroid(name, launch + breaks[place] / DAY)
        assert np.linalg.norm(miss[:3]) < 1000
    assert place == len(breaks) - 1 or breaks[place] == breaks[-1]
    assert np.linalg.norm(miss[3:]) < 1e-3
