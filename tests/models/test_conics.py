import itertools

import casadi as ca
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from problems import EARTH_GM

import thrustarc as ta
from thrustarc.astro import equinoctial
from thrustarc.astro.osculating import Osculating
from thrustarc.engine import Evaluator
from thrustarc.support.units import Scales

EARTH = ta.TwoBody("Earth")
SCALES = Scales(*EARTH.natural_units(10000.0), 1.0)
VECTOR = ca.SX.sym("vector", 6)
TO_ELEMENTS = Evaluator.of([VECTOR], [equinoctial.from_cartesian(VECTOR, EARTH_GM)])
TO_STATE = Evaluator.of([VECTOR], [equinoctial.to_cartesian(VECTOR, EARTH_GM)])


def states_km(boundary, shift=0.0):
    locus = boundary.boundary_set(EARTH, SCALES, None)
    return locus.at(locus.spread(9) + shift) * SCALES.state[:6]


def classical(state):
    r, v = state[:3], state[3:]
    h = np.cross(r, v)
    e = np.linalg.norm(np.cross(v, h) / EARTH_GM - r / np.linalg.norm(r))
    a = 1 / (2 / np.linalg.norm(r) - v @ v / EARTH_GM)
    return a, e, np.degrees(np.arctan2(np.hypot(*h[:2]), h[2]))


def test_conversion_with_every_term_active():
    (state,) = states_km(ta.Equinoctial(p="11000 km", f=0.3, g=0.1, h=0.2, k=-0.4, L="1 rad"))
    assert state[:3] == pytest.approx([2506.970324, 6296.277316, 5655.108981], abs=1e-6)
    assert state[3:] == pytest.approx([-4.830496876, 5.476763949, -2.092114901], abs=1e-9)


@given(st.tuples(st.floats(7e3, 1e5), *[st.floats(-0.6, 0.6)] * 2, *[st.floats(-3, 3)] * 3))
def test_elements_round_trip(elements):
    assert TO_ELEMENTS.one(TO_STATE.one(elements)[0])[0] == pytest.approx(elements, abs=1e-9)


@pytest.mark.parametrize(
    "state",
    [[9946.2, 1035.4, 0, 7, -0.1, 0], [7e3, 0, 0, 0, -7.546053, 0], [7e3, 0, 0, 0, 7.546053, 0]],
)
def test_retrograde_and_equatorial_states_round_trip_in_their_own_frame(state):
    turn = np.kron(np.eye(2), equinoctial.frame_between(np.array(state), np.array(state)))
    assert turn @ TO_STATE.one(TO_ELEMENTS.one(turn.T @ state)[0])[0] == pytest.approx(
        state, abs=1e-7
    )


def test_a_retrograde_equatorial_orbit_has_its_elements():
    state = ca.SX(np.array([9946.2, 1035.4, 0, 7, -0.1, 0]) / np.repeat([1, EARTH_GM**0.5], 3))
    orbit = Osculating.of(state, nudge=0.0)
    assert float(ca.evalf(orbit.e)) == pytest.approx(0.993412452, abs=1e-9)
    assert np.degrees(float(ca.evalf(orbit.i))) == 180


def test_classical_elements_against_vallados_example():
    angles = {"i": "87.87 deg", "raan": "227.89 deg", "argp": "53.38 deg"}
    (state,) = states_km(
        ta.Elements(p="11067.790 km", e=0.83285, true_anomaly="92.335 deg", **angles)
    )
    assert state[:3] == pytest.approx([6525.368, 6861.532, 6449.119], abs=2e-3)
    assert state[3:] == pytest.approx([4.902279, 5.533140, -1.975710], abs=2e-6)


SHAPE = {
    "a": "20000 km",
    "p": "15000 km",
    "e": 0.5,
    "periapsis_altitude": "3621.863 km",
    "apoapsis_altitude": "23621.863 km",
}


@pytest.mark.parametrize("keys", list(itertools.combinations(SHAPE, 2)))
def test_any_two_figures_fix_the_shape(keys):
    for state in states_km(ta.Elements(i="150 deg", **{key: SHAPE[key] for key in keys})):
        assert classical(state) == pytest.approx((20000, 0.5, 150))


@pytest.mark.parametrize(
    ("given", "free"),
    [
        ({"a": "9000 km"}, 5),
        ({"a": "9000 km", "e": 0}, 3),
        ({"a": "9000 km", "e": 0, "i": "0 deg"}, 1),
        ({"a": "9000 km", "e": 0, "i": "180 deg"}, 1),
        ({"a": "9000 km", "e": 0, "i": "10 deg"}, 2),
        ({"a": "9000 km", "e": 0.1, "i": "0 deg"}, 2),
        ({"a": "9000 km", "argp": "1 rad", "raan": "1 rad"}, 3),
        ({"a": "-9000 km", "e": 2, "i": "5 deg"}, 3),
    ],
)
def test_free_coordinates_are_independent_and_keep_what_was_given(given, free):
    boundary = ta.Elements(**given)
    locus = boundary.boundary_set(EARTH, SCALES, None)
    point = locus.start + 0.2
    slopes = locus.at(point + 1e-6 * np.eye(locus.size)) - locus.at(point)
    assert locus.size == np.linalg.matrix_rank(slopes, 1e-9) == free
    assert classical(states_km(boundary, 0.2)[0])[0] == pytest.approx(boundary.a.m_as("km"))


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"a": "9000 km", "e": 1.5}, "a does not fit e"),
        ({"periapsis_altitude": "900 km", "apoapsis_altitude": "500 km"}, "does not fit"),
        ({"a": "9000 km", "p": "8000 km", "e": 0.1}, "keep two"),
        ({"i": 28.5}, "an angle is needed"),
        ({"i": "190 deg"}, "from 0 to 180"),
        ({"a": "-9000 km", "e": 2, "true_anomaly": "170 deg"}, "asymptote"),
    ],
)
def test_impossible_elements_are_refused(given, message):
    with pytest.raises(ta.ProblemError, match=message):
        states_km(ta.Elements(**given))


@pytest.mark.parametrize(("e", "i"), [(0.01, 1), (1e-3, 0.1), (1e-4, 28), (0.3, 0.05), (0.01, 179)])
def test_each_state_of_a_nearly_round_or_level_orbit_is_found_in_its_set(e, i):
    """Verification starts from the nearest state, so a wrong one would fail a true answer."""
    orbit = ta.Elements(a="9400 km", e=e, i=f"{i} deg")
    craft, dynamics = ta.Spacecraft(mass="1 kg", isp="300 s"), ta.TwoBody("Mars")
    far = ta.Elements(a="20000 km", e=0)
    transfer = ta.Transfer(dynamics=dynamics, spacecraft=craft, departure=orbit, arrival=far)
    states = transfer.scaled.ends.departure
    for state in states.at(np.random.default_rng(0).uniform(0, 2 * np.pi, (30, 3))):
        assert states.at(states.nearest(state)) == pytest.approx(state, abs=1e-10)
