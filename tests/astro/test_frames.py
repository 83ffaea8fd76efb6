import numpy as np
import pytest
import spiceypy
from iau import body_axes

from thrustarc.astro import spice
from thrustarc.astro.frames import to_j2000

YEAR = 365.25 * 86400


def test_the_ecliptic_is_spices():
    assert to_j2000("ecliptic") == pytest.approx(
        spiceypy.pxform("ECLIPJ2000", "J2000", 0), abs=1e-15
    )


@pytest.mark.parametrize("body", ["Sun", "Mercury", "Venus", "Mars", "Jupiter", "Saturn", "Uranus"])
def test_a_planets_axes_are_the_iaus_at_j2000(body):
    assert to_j2000("body", body, 30 * YEAR) == pytest.approx(body_axes(body, 0.0), abs=1e-12)


@pytest.mark.parametrize("years", [-20, 0, 9, 27.7, 35])
def test_the_moons_axes_follow_the_date(years):
    axes = to_j2000("body", "Moon", years * YEAR)
    assert axes == pytest.approx(body_axes("Moon", years * YEAR), abs=np.radians(0.006))
    # By Cassini's laws, the Moon's pole and its orbit's stay 6.7 degrees apart.
    states = spice.states("Moon", "Earth", years * YEAR + np.linspace(-87, 87, 200) * 86400, ())
    normal = np.cross(states[:, :3], states[:, 3:]).mean(axis=0)
    assert np.degrees(spiceypy.vsep(axes[:, 2].copy(), normal)) == pytest.approx(6.68, abs=0.1)
