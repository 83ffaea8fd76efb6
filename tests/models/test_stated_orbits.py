"""Frames, centres, mean anomalies and mean elements, against SPICE and flights in SciPy."""

import pickle

import casadi as ca
import numpy as np
import pytest
import spiceypy
from iau import body_axes
from problems import EARTH_GM
from scipy.integrate import solve_ivp

import thrustarc as ta
from thrustarc.astro import spice
from thrustarc.astro.osculating import Osculating

SUN_GM, MOON_GM, MARS_GM = 132712440041.279419, 4902.800118, 42828.375816
ET, DATE = 852033600.0, "2027-01-01 TDB"
CISLUNAR = {"model": "ephemeris", "center": "Earth", "third_bodies": ["Moon"]}
EARTH_MOON = {"model": "cr3bp", "system": "Earth-Moon"}
ANGLES = {"i": "40 deg", "raan": "200 deg", "argp": "70 deg"}
RADIANS = np.radians([40, 200, 70])
LUNAR = {"a": "5000 km", "e": 0.3, **ANGLES, "mean_anomaly": "1 rad"}


def about(body, **more):
    return {"model": "two-body", "body": body, **more}


def stated(dynamics, end, dated=True):
    """A transfer that has `end` at both ends."""
    table = {"dynamics": dynamics, "spacecraft": {"mass": "100 kg"}, "duration": {"max": "400 d"}}
    return ta.Transfer.from_table(
        table | {"departure": end | ({"epoch": DATE} if dated else {}), "arrival": end}
    )


def state_km(transfer, seconds=None, shift=0.0):
    """Of the departure, or of the arrival at a time."""
    problem = transfer.scaled
    ends, scales = problem.ends, problem.scales
    end = ends.departure if seconds is None else ends.arrival.when(seconds / scales.time_s)
    return end.at(end.start + shift) * scales.state[:6]


def conic(periapsis, e, angles, mean_anomaly, gm, axes=None):
    state = spiceypy.conics([periapsis, e, *angles, mean_anomaly, 0, gm], 0)
    return state if axes is None else np.kron(np.eye(2), axes) @ state


@pytest.mark.parametrize("e", [0, 0.4, 0.9999, 1, 1.8])
@pytest.mark.parametrize("degrees", [-20, 127.3, 400])
def test_ecliptic_elements_with_a_mean_anomaly(e, degrees):
    elements = {"p": f"{1e8 * (1 + e)} km", "e": e, **ANGLES, "mean_anomaly": f"{degrees} deg"}
    found = state_km(stated(about("Sun"), {"frame": "Ecliptic", "elements": elements}))
    axes = spiceypy.pxform("ECLIPJ2000", "J2000", 0)
    assert found == pytest.approx(
        conic(1e8, e, RADIANS, np.radians(degrees), SUN_GM, axes), rel=1e-9
    )


def test_a_state_and_equinoctial_elements_take_a_frame():
    expected = np.kron(np.eye(2), body_axes("Mars", 0)) @ [
        0,
        5000,
        0,
        -((MARS_GM / 5000) ** 0.5),
        0,
        0,
    ]
    circle = {"p": "5000 km", "f": 0, "g": 0, "h": 0, "k": 0, "L": "90 deg"}
    state = {"position": [0, 5000, 0, "km"], "velocity": [-((MARS_GM / 5000) ** 0.5), 0, 0, "km/s"]}
    for end in {"equinoctial": circle}, state:
        assert state_km(stated(about("Mars"), end | {"frame": "body"})) == pytest.approx(expected)


def test_with_no_date_an_oblate_bodys_equator_is_the_xy_plane():
    end = {"frame": "body", "elements": {"a": "5000 km", "e": 0, "i": "0 deg"}}
    assert not state_km(stated(about("Mars", j2=True), end, dated=False), shift=1.0)[[2, 5]].any()


@pytest.mark.parametrize("days", [0, 11.3, 390])
def test_an_orbit_about_the_moon_moves_with_it_and_with_its_equator(days):
    transfer = stated(CISLUNAR, {"center": "Moon", "frame": "body", "elements": LUNAR})
    et = ET + days * 86400
    found = state_km(transfer, days * 86400) - spice.states("Moon", "Earth", np.array([et]), ())[0]
    expected = conic(3500, 0.3, RADIANS, 1.0, MOON_GM, body_axes("Moon", et))
    assert found[:3] == pytest.approx(expected[:3], abs=0.4)
    assert found[3:] == pytest.approx(expected[3:], abs=1e-4)
    assert transfer.scaled.ends.arrival.target is None


@pytest.mark.parametrize(("center", "gm"), [("Moon", MOON_GM), ("primary", EARTH_GM)])
def test_elements_in_the_cr3bp_are_inertial_along_its_axes(center, gm):
    end = {"center": center, "elements": LUNAR | {"a": "10000 km"}}
    found = state_km(stated(EARTH_MOON, end, dated=False))
    found[0] -= 384400 * ((center == "Moon") - MOON_GM / (MOON_GM + EARTH_GM))
    found[3:] += np.cross([0, 0, ((MOON_GM + EARTH_GM) / 384400**3) ** 0.5], found[:3])
    assert found == pytest.approx(conic(7000, 0.3, RADIANS, 1.0, gm))


def test_a_state_in_the_cr3bp_may_be_from_either_body():
    end = {"center": "Moon", "position": [0, 0, 9000, "km"], "velocity": [0.5, 0, 0, "km/s"]}
    found = state_km(stated(EARTH_MOON, end, dated=False))
    assert found == pytest.approx([379729.316, 0, 9000, 0.5, 0, 0], abs=2e-3)


@pytest.mark.parametrize("angles", [{"i": "0 deg"}, {"i": "90 deg"}, ANGLES])
def test_guidance_aims_at_elements_in_their_own_frame(angles):
    end = {"frame": "body", "elements": {"a": "9000 km", "e": 0.2, **angles}}
    arrival = stated(about("Mars"), end).scaled.ends.arrival
    others = stated(about("Mars"), end | {"frame": "equatorial"}).scaled.ends.arrival

    def miss(boundary):
        orbit = Osculating.of(ca.SX(boundary.at(boundary.start + 0.7)))
        return float(ca.evalf(ca.norm_2(arrival.target.errors(orbit))))

    assert miss(arrival) < 1e-5
    assert miss(others) > 0.1


def averages(state, gm, strength, pole, period):
    """Of the osculating `a`, eccentricity vector and pole, over a turn under J2 centred on it."""

    def rate(_, x):
        r, z = np.linalg.norm(x[:3]), x[:3] @ pole
        oblate = 1.5 * strength / r**2 * ((1 - 5 * z**2 / r**2) * x[:3] + 2 * z * pole)
        return np.append(x[3:], -gm / r**3 * (x[:3] + oblate))

    times = (np.arange(2000) + 0.5) / 4000 * period
    flights = [
        solve_ivp(rate, (0, t[-1]), state, "DOP853", t, rtol=1e-11, atol=1e-11).y.T
        for t in (times, -times)
    ]
    return [part.mean(axis=0) for part in vector_elements(np.vstack(flights), gm)]


def vector_elements(states, gm):
    r, v = states[..., :3], states[..., 3:]
    h, size = np.cross(r, v), np.linalg.norm(r, axis=-1, keepdims=True)
    a = 1 / (2 / size - (v * v).sum(axis=-1, keepdims=True) / gm)
    return a, np.cross(v, h) / gm - r / size, h / np.linalg.norm(h, axis=-1, keepdims=True)


@pytest.mark.parametrize(
    ("a", "e", "i"),
    [(7000, 0, 0), (7000, 0, 98), (7000, 0.01, 180), (26600, 0.72, 63.435), (9000, 0.2, 40)],
)
@pytest.mark.parametrize("anomaly", [0.4, 2.5])
def test_mean_elements_are_the_averages_of_a_flight(a, e, i, anomaly):
    elements = {"a": f"{a} km", "e": e, **ANGLES, "i": f"{i} deg", "mean_anomaly": f"{anomaly} rad"}
    start = state_km(stated(about("Earth", j2=True), {"elements": elements | {"mean": True}}))
    period, strength = 2 * np.pi * (a**3 / EARTH_GM) ** 0.5, 1.08263e-3 * 6378.137**2
    found = averages(start, EARTH_GM, strength, np.eye(3)[2], period)
    mean = conic(a * (1 - e), e, [np.radians(i), *RADIANS[1:]], anomaly, EARTH_GM)
    wanted = vector_elements(mean, EARTH_GM)
    # What is left is of second order: a hundredth of the terms that were added.
    assert found[0] == pytest.approx(wanted[0], rel=1e-5)
    assert np.append(*found[1:]) == pytest.approx(np.append(*wanted[1:]), abs=1e-5)
    assert np.linalg.norm(start - mean) > 0.5


@pytest.mark.parametrize("frame", ["body", "equatorial"])
def test_mean_elements_may_be_free_and_about_a_tilted_pole(frame):
    end = {"frame": frame, "elements": {"a": "4500 km", "e": 0, "mean": True}}
    transfer, period = stated(about("Mars", j2=True), end), 2 * np.pi * (4500**3 / MARS_GM) ** 0.5
    start, pole = state_km(transfer, shift=0.6), body_axes("Mars", 0)[:, 2]
    a, e, _ = averages(start, MARS_GM, 1.95661e-3 * 3396.19**2, pole, period)
    assert a == pytest.approx(4500, rel=1e-5)
    assert np.linalg.norm(e) < 1e-5
    assert transfer.scaled.ends.arrival.target is None


def warnings(transfer):
    return " ".join(
        transfer.arrival.warnings(transfer.dynamics, transfer.scaled.timing.ephemerides)
    )


FLAT = {"position": [1, 0, 0, "au"], "velocity": [0, 30, 1, "km/s"]}


@pytest.mark.parametrize(
    ("body", "end", "frame"),
    [
        ("Sun", {"elements": {"a": "1 au", "i": "3 deg"}}, "ecliptic"),
        ("Sun", {"elements": {"a": "1 au", "i": "0 deg"}}, "ecliptic"),
        ("Sun", {"equinoctial": {"p": "1 au", "h": 0, "k": 0}}, "ecliptic"),
        ("Sun", FLAT, "ecliptic"),
        ("Mars", {"elements": {"a": "9000 km", "i": "90 deg"}}, "body"),
    ],
)
def test_a_dated_inclination_with_no_frame_is_warned_of(body, end, frame):
    assert f'add frame = "{frame}"' in warnings(stated(about(body), end))
    assert not warnings(stated(about(body), end, dated=False))
    assert not warnings(stated(about(body), end | {"frame": "equatorial"}))


def test_other_warnings():
    assert not warnings(stated(about("Earth"), {"elements": {"a": "9000 km", "i": "5 deg"}}))
    assert not warnings(stated(about("Sun"), {"elements": {"a": "1 au"}}))
    assert not warnings(stated(about("Sun"), FLAT | {"velocity": [0, 27, 12, "km/s"]}))
    assert "no J2" in warnings(stated(about("Earth"), {"elements": {"a": "9e3 km", "mean": True}}))
    end = {"center": "Moon", "frame": "body", "elements": LUNAR}
    assert "plane of the two" in warnings(stated(EARTH_MOON, end, dated=False))


@pytest.mark.parametrize(
    ("dynamics", "end", "message"),
    [
        (about("Sun"), {"frame": "eclipitc", "elements": {}}, 'departure.frame .* mean "ecliptic"'),
        (about("Sun"), {"frame": "body", "elements": {"frame": "body"}}, "frame is given both"),
        (about("Earth"), {"center": "Moon", "elements": LUNAR}, "departure.center .* third_bodies"),
        (about("Sun"), {"center": "primary", **FLAT}, "only in the CR3BP"),
        (about("Mars", j2=True), {"frame": "ecliptic", "elements": LUNAR}, "add an epoch"),
        (about("Moon"), {"elements": LUNAR | {"true_anomaly": "0 deg"}}, "beside true_anomaly"),
        (about("Moon"), {"elements": {"mean_anomaly": "0 deg"}}, "needs the eccentricity"),
        (about("Moon"), {"elements": {"mean": "yes"}}, "true or false"),
        (about("Moon", j2=True), {"elements": {"p": "9e3 km", "e": 2, "mean": True}}, "is open"),
        (EARTH_MOON, {"elements": LUNAR}, "in the CR3BP a center"),
        (EARTH_MOON, {"center": "Mars", "elements": LUNAR}, 'choose "Earth" or "Moon"'),
        (EARTH_MOON, {"center": "Moon", "frame": "ecliptic", "elements": LUNAR}, "axes of its own"),
        (EARTH_MOON, {"center": "Moon", "elements": {"a": "900 km", "e": 0}}, "inside the Moon"),
    ],
)
def test_what_cannot_be_meant_is_refused(dynamics, end, message):
    with pytest.raises(ta.ProblemError, match=message):
        stated(dynamics, end, dated=False)


def test_the_new_keys_stand_beside_the_elements_and_round_trip():
    elements = {"a": "5000 km", "e": 0.3, "mean_anomaly": "1 rad", "mean": True}
    transfer = stated(CISLUNAR, end := {"center": "Moon", "frame": "body", "elements": elements})
    assert transfer.to_table()["arrival"] == end
    assert transfer.arrival == ta.Elements(center="moon", frame="body", **elements)
    assert ta.Transfer.from_table(transfer.to_table()) == transfer
    assert pickle.loads(pickle.dumps(transfer)) == transfer


def test_an_altitude_of_zero_is_the_surface():
    elements = {
        "periapsis_altitude": "0 km",
        "apoapsis_altitude": "400 km",
        "true_anomaly": "0 deg",
    }
    found = state_km(stated(about("Earth"), {"elements": elements}, dated=False))
    assert np.linalg.norm(found[:3]) == pytest.approx(6378.137, abs=1e-9)
