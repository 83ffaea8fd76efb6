"""The forces that the solver and the verifier share, against potentials written in NumPy."""

import casadi as ca
import numpy as np
import pytest
from iau import body_axes
from numpy.polynomial import legendre

import thrustarc as ta
from thrustarc.astro import spice
from thrustarc.astro.ephemeris_context import EphemerisContext
from thrustarc.support.units import ACCELERATION, Scales

ET = 8.5e8


def acceleration(model, position, *, seconds=0.0, dated=True, method="acceleration"):
    """In km/s^2, at rest at `position` in km."""
    scales = Scales(*model.natural_units(1e4), 1.0)
    if dated:
        model = model.dated(EphemerisContext(model.central_body, (), scales, ET, ET, ET + seconds))
    time, place = ca.SX.sym("t"), ca.SX(np.array(position) / scales.length_km)
    pull = ca.Function(
        "pull", [time], [getattr(model, method)(time, place, ca.SX.zeros(3), scales)]
    )
    return pull(seconds / scales.time_s).full()[:, 0] * scales.of(ACCELERATION)


def gradient(potential, position):
    """By the complex step."""
    return np.array([potential(position + 1e-20j * axis).imag * 1e20 for axis in np.eye(3)])


def distance(vector):
    return np.sqrt(vector @ vector)


@pytest.mark.parametrize("kind", [ta.TwoBody, ta.Ephemeris])
@pytest.mark.parametrize(
    ("body", "gm", "radius"),
    [
        ("Earth", 398600.4418, 6378.137),
        ("Moon", 4902.8001, 1737.4),
        ("Mars", 42828.376, 3396.19),
        ("Jupiter", 126712764.1, 71492),
        ("Saturn", 37940584.8, 60268),
    ],
)
def test_zonal_terms_about_each_pole(kind, body, gm, radius):
    terms, seconds = [2e-3, -4e-4, 3e-4, 1e-4], 3e7
    position = radius * np.array([0.7, -0.5, 0.9])
    date = ET + seconds if body == "Moon" else 0.0
    pole = np.eye(3)[2] if body == "Earth" else body_axes(body, date)[:, 2]

    def potential(r):
        series = [term * (radius / distance(r)) ** n for n, term in enumerate([0, 0, *terms])]
        return -gm / distance(r) * legendre.legval(r @ pole / distance(r), series)

    model, expected = kind(body, zonal=terms), gradient(potential, position)
    found = acceleration(model, position, seconds=seconds, method="perturbation")
    assert distance(found - expected) < (3e-4 if body == "Moon" else 1e-7) * distance(expected)
    point_mass = acceleration(model, position, seconds=seconds) - found
    assert point_mass == pytest.approx(gradient(lambda r: gm / distance(r), position), rel=1e-7)


def test_j2_is_about_the_real_pole_with_dates_and_about_z_without():
    def mm_s2(model, dated):
        return 1e6 * acceleration(model, [0, 0, 4000], dated=dated, method="perturbation")

    mars = ta.TwoBody("Mars", j2=True)
    assert mm_s2(mars, dated=True) == pytest.approx([-4.03, 3.67, 5.14], abs=0.005)
    assert mm_s2(mars, dated=False) == pytest.approx([0, 0, 11.33], abs=0.005)


def test_third_bodies_pull_on_the_spacecraft_less_than_on_the_centre():
    position, gms = np.array([2e5, -1e5, 5e4]), {"Moon": 4902.800118, "Sun": 132712440041.279}
    expected = np.zeros(3)
    for name, gm in gms.items():
        body = spice.states(name, "Earth", np.array([ET + 1e5]), ())[0, :3]
        expected += gm * ((body - position) / distance(body - position) ** 3)
        expected -= gm * body / distance(body) ** 3
    model = ta.Ephemeris("Earth", third_bodies=list(gms))
    found = acceleration(model, position, seconds=1e5, method="perturbation")
    assert found == pytest.approx(expected, rel=1e-9, abs=0)


def test_the_cr3bp_is_newtons_law_seen_from_turning_axes():
    model, state = ta.CR3BP("Earth-Moon"), np.array([0.8, 0.1, -0.2, 0.3, -0.4, 0.1])
    mu, (r, v), z = 4902.800118 / 403503.241918, np.split(state, 2), np.eye(3)[2]
    pull = gradient(
        lambda x: (1 - mu) / distance(x - [-mu, 0, 0]) + mu / distance(x - [1 - mu, 0, 0]), r
    )
    found = model.acceleration(ca.SX(0), ca.SX(r), ca.SX(v), Scales(*model.natural_units(), 1.0))
    expected = pull - 2 * np.cross(z, v) - np.cross(z, np.cross(z, r))
    assert ca.evalf(found).full()[:, 0] == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize(
    ("planet", "moon", "alone", "with_moons", "of_moon"),
    [
        ("Jupiter", "Europa", 126686531.9, 126712764.1, 3202.71),
        ("Saturn", "Titan", 37931206.2, 37940584.8, 8978.14),
    ],
)
def test_a_moon_is_not_counted_in_its_planet_too(planet, moon, alone, with_moons, of_moon):
    system = ta.CR3BP(f"{planet}-{moon}")
    length, time = system.natural_units()
    assert system.mass_ratio == pytest.approx(of_moon / (alone + of_moon), rel=1e-8)
    assert length**3 / time**2 == pytest.approx(alone + of_moon, abs=0.1)
    for model in ta.Ephemeris(planet, third_bodies=moon), ta.Ephemeris(moon, third_bodies=planet):
        assert model.gm_and_radius(planet)[0] == pytest.approx(alone, abs=0.1)
    assert ta.Ephemeris(planet, third_bodies=moon).gm_km3_s2 == pytest.approx(alone, abs=0.1)
    for model in ta.TwoBody(planet), ta.Ephemeris("Sun", third_bodies=planet):
        assert model.gm_and_radius(planet)[0] == pytest.approx(with_moons, abs=0.1)
