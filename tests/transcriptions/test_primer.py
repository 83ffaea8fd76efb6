"""Against the closed forms of impulsive transfers."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize_scalar

import thrustarc as ta

GM = 398600.4418


def speed(radius, opposite):
    """At one apsis, in m/s."""
    return 1000 * math.sqrt(2 * GM * opposite / (radius * (radius + opposite)))


def turn(first, second, angle):
    return math.sqrt(first**2 + second**2 - 2 * first * second * math.cos(angle))


def circle(radius, i=0):
    return ta.Elements(a=f"{radius} km", e=0, i=f"{i} deg")


def between(departure, arrival, **keys):
    craft = ta.Spacecraft(mass="1000 kg", isp="300 s")
    return ta.Transfer(
        dynamics=ta.TwoBody("Earth"), spacecraft=craft, departure=departure, arrival=arrival, **keys
    )


def sizes(solution):
    assert (solution.status, solution.exact) == ("solved", True)
    return [np.linalg.norm(burn.delta_v.m_as("m/s")) for burn in solution.impulses]


@pytest.fixture(scope="module")
def hohmann():
    return ta.solve(between(circle(7000), circle(30000)))


def test_hohmanns_transfer(hohmann):
    burns = [speed(7000, 30000) - speed(7000, 7000), speed(30000, 30000) - speed(30000, 7000)]
    assert sizes(hohmann) == pytest.approx(burns, rel=1e-6)
    assert hohmann.duration.m_as("s") == pytest.approx(math.pi * math.sqrt(18500**3 / GM), rel=1e-3)


def test_the_summary_lists_the_burns_and_the_bound(hohmann, tmp_path):
    loaded = ta.load(hohmann.save(tmp_path / "hohmann"))
    assert [burn["delta_v_m_s"] for burn in loaded.summary()["burns"]] == pytest.approx(
        sizes(hohmann)
    )
    assert all(words in str(loaded) for words in ("burn 1", "burn 2", "this is 0.00% more"))


@pytest.mark.slow
def test_a_third_impulse_is_added_where_it_pays():
    low, high, far = 6700, 120000, 300000
    seconds = sum(math.pi * math.sqrt(((r + far) / 2) ** 3 / GM) for r in (low, high))
    bielliptic = speed(low, far) - speed(low, low) + speed(far, high) - speed(far, low)
    bielliptic += speed(high, far) - speed(high, high)
    found = sizes(ta.solve(between(circle(low), circle(high), duration={"max": f"{seconds} s"})))
    assert len(found) == 3
    assert bielliptic * 0.999 < sum(found) <= bielliptic * (1 + 1e-7)


@pytest.mark.slow
def test_the_change_of_plane_is_shared_between_the_burns():
    low, high, tilt = 6700, 42164, math.radians(28.5)
    best = minimize_scalar(
        lambda first: (
            turn(speed(low, low), speed(low, high), first)
            + turn(speed(high, low), speed(high, high), tilt - first)
        ),
        bounds=(0, tilt),
        method="bounded",
    )
    solution = ta.solve(between(circle(low, 28.5), circle(high), duration={"max": "8 h"}))
    assert sum(sizes(solution)) == pytest.approx(best.fun, rel=1e-6)
    assert solution.run.details["largest_coast_primer"] == pytest.approx(1, abs=1e-4)


def test_orbits_that_touch_take_one_burn():
    down = ta.Elements(periapsis_altitude="0 km", apoapsis_altitude="500 km")
    solution = ta.solve(between(circle(6878.137, 98), down))
    expected = speed(6878.137, 6878.137) - speed(6878.137, 6378.137)
    assert sizes(solution) == pytest.approx([expected], rel=1e-5)


@pytest.mark.slow
def test_many_impulses_are_gathered_into_few(hohmann):
    transfer = replace(hohmann.transfer, duration=1.2 * hohmann.duration)
    many = ta.solve(transfer, ta.Impulsive(nodes=30, starts=1))
    assert sizes(ta.solve(transfer, guess=many)) == pytest.approx(sizes(hohmann), rel=1e-5)


def test_a_thrust_limit_is_refused():
    with pytest.raises(ta.UnsupportedError, match="a thrust limit"):
        ta.solve(ta.example("earth-mars").transfer, "primer")


@pytest.mark.slow
def test_a_rendezvous_between_molniya_orbits_meets_lawdens_conditions():
    """Its periapses are brief beside its coasts, which nodes at even steps in time miss."""
    shape = {"i": "63.4 deg", "argp": "270 deg"}
    departure = ta.Elements(a="26600 km", e=0.72, raan="0 deg", true_anomaly="100 deg", **shape)
    arrival = ta.Elements(a="26900 km", e=0.7, raan="2 deg", true_anomaly="250 deg", **shape)
    solution = ta.solve(between(departure, arrival, duration="4.3 d"), "primer")
    assert len(sizes(solution)) >= 2
    assert solution.run.details["largest_coast_primer"] == pytest.approx(1, abs=1e-4)
