"""Arcs with whole turns, against Kepler's equation."""

import math
import re

import numpy as np
import pytest

import thrustarc as ta
from thrustarc.astro.lambert import any_arc, arc_normals, multi_revolution_arcs
from thrustarc.support.units import with_unit

UNIT = ta.TwoBody(gm="1 km^3/s^2")
QUARTER = [1, 0, 0, "km"], [0, 1, 0, "km"]


def dot(first, second):
    return (first * second).sum(axis=1, keepdims=True)


def propagate(position, velocity, span):
    """The position and velocity after `span`, the change in eccentric anomaly, and the axis."""
    radius = np.sqrt(dot(position, position))
    a = 1 / (2 / radius - dot(velocity, velocity))
    e_cos, e_sin, mean = 1 - radius / a, dot(position, velocity) / np.sqrt(a), span / a**1.5
    low, high = mean - 2, mean + 2
    for _ in range(60):
        change = (low + high) / 2
        is_early = change - e_cos * np.sin(change) + e_sin * (1 - np.cos(change)) < mean
        low, high = np.where(is_early, change, low), np.where(is_early, high, change)
    sin, versine = np.sin(change), 1 - np.cos(change)
    lag = np.sqrt(a) * (radius * sin + a * e_sin * versine)
    end = (1 - a / radius * versine) * position + lag * velocity
    last = np.sqrt(dot(end, end))
    speed = -np.sqrt(a) * sin / (radius * last) * position + (1 - a / last * versine) * velocity
    return end, speed, change, a


def random_ellipses(count, seed):
    """Starts that go anticlockwise about z, and their periods."""
    random = np.random.default_rng(seed)
    e = random.choice([0, 0.01, 0.3, 0.6, 0.8], (count, 1))
    p, anomaly = random.uniform(0.5, 2, (count, 1)), random.uniform(0, math.tau, (count, 1))
    x, y, _ = np.linalg.qr(random.normal(size=(count, 3, 3)))[0].transpose(2, 0, 1)
    y = y * np.sign(np.cross(x, y)[:, 2:])
    cos, sin = np.cos(anomaly), np.sin(anomaly)
    position = (cos * x + sin * y) * p / (1 + e * cos)
    return position, ((e + cos) * y - sin * x) / np.sqrt(p), math.tau * (p / (1 - e**2)) ** 1.5


def assert_flies(start, end, span, velocities, revolutions, tolerance):
    """Returns the semi-major axes."""
    reached, speed, change, a = propagate(start, velocities[0], span)
    assert np.abs(reached - end).max() < tolerance
    # An error in the time of arrival shows most where gravity is strongest.
    assert (np.abs(speed - velocities[1]) * np.minimum(dot(end, end), 1)).max() < tolerance
    assert (np.abs(change / math.tau - revolutions - 0.5) < 0.5 + 1e-9).all()
    return a


def test_both_branches_of_a_known_case():
    branches = ta.lambert(*QUARTER, f"{2.5 * math.pi} s", UNIT, revolutions=1)
    assert branches.long_period[0].m_as("km/s") == pytest.approx([0, 1, 0], abs=1e-14)
    assert branches.long_period[1].m_as("km/s") == pytest.approx([-1, 0, 0], abs=1e-14)
    assert branches.short_period[0].m == pytest.approx([0.452133337, 0.799168007, 0], abs=1e-9)


def test_too_short_a_time_gives_the_least():
    with pytest.raises(ta.ProblemError, match=r"is 7 s, .* the least time is 7\.123495 s"):
        ta.lambert(*QUARTER, "7.0 s", UNIT, revolutions=1)
    with pytest.raises(ta.ProblemError, match=r"7 s in row 1, .*Of 3 rows, 2 are too short"):
        ta.lambert(*QUARTER, ["8 s", "7 s", "6 s"], UNIT, revolutions=1)


@pytest.mark.parametrize("revolutions", [1, 2, 3, 4])
def test_the_least_time_as_printed_is_enough(revolutions):
    ends = [1, 0, 0, "au"], [-1, 1.1, 0.1, "au"]
    with pytest.raises(ta.ProblemError) as refusal:
        ta.lambert(*ends, "1 yr", "Sun", revolutions=revolutions)
    least = re.search(r"least time is (\S+ d);", str(refusal.value))[1]
    shorter, longer = ta.lambert(*ends, least, "Sun", revolutions=revolutions)
    assert shorter[0].m == pytest.approx(longer[0].m, abs=0.1)


@pytest.mark.parametrize("revolutions", [1, 2, 7, 40])
def test_both_branches_fly_and_one_is_the_orbit_that_set_the_case(revolutions):
    start, velocity, period = random_ellipses(2000, revolutions)
    span = period * (revolutions + np.random.default_rng(0).uniform(0.001, 0.999, period.shape))
    end = propagate(start, velocity, span)[0]
    given = with_unit(start, "km"), with_unit(end, "km"), with_unit(span[:, 0], "s")
    found = ta.lambert(*given, UNIT, pole=[0, 0, 1], revolutions=revolutions)
    pairs = [[v.m_as("km/s") for v in pair] for pair in (found.short_period, found.long_period)]
    tolerance = 1e-11 * revolutions
    shorter, longer = (assert_flies(start, end, span, v, revolutions, tolerance) for v in pairs)
    assert (shorter < longer).all()
    assert np.min([np.abs(v[0] - velocity).max(axis=1) for v in pairs], axis=0).max() < 1e-9


@pytest.mark.parametrize("revolutions", [0, 1, 3])
@pytest.mark.parametrize("share", [1e-10, 1e-6, 1 - 1e-4, 1 - 1e-7, 1 - 1e-10])
def test_no_digits_are_lost_near_a_whole_turn(revolutions, share):
    start, velocity, period = random_ellipses(500, 5)
    span = period * (revolutions + share)
    end = propagate(start, velocity, span)[0]
    arcs = start, end, span, arc_normals(start, end, [0, 0, 1])
    # Rounding the end may tip a plane that is nearly polar past the pole.
    arcs[3][:] *= np.sign(dot(arcs[3], np.cross(start, velocity)))
    for pair in multi_revolution_arcs(*arcs, revolutions)[:2] if revolutions else [any_arc(*arcs)]:
        assert_flies(start, end, span, pair, revolutions, 3e-11)


@pytest.mark.parametrize("excess", [0, 1e-15, 1e-12, 1e-8])
def test_no_digits_are_lost_near_the_least_time(excess):
    start, end = random_ellipses(1000, 6)[0], random_ellipses(1000, 7)[0]
    normals, turns = arc_normals(start, end, [0, 0, 1]), 1 + np.arange(1000)[:, None] % 4
    least = multi_revolution_arcs(start, end, 1.0, normals, turns)[2]
    shorter, longer, _ = multi_revolution_arcs(start, end, least * (1 + excess), normals, turns)
    for pair in (shorter, longer):
        assert_flies(start, end, least * (1 + excess), pair, turns, 3e-11)
    # At a true minimum the branches part as the square root of the excess.
    assert np.abs(shorter[0] - longer[0]).max() < 10 * math.sqrt(excess + 1e-15)
    assert np.isnan(multi_revolution_arcs(start, end, least * (1 - 1e-13), normals, turns)[0]).all()
