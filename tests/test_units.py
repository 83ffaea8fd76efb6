import astropy.units as u
import numpy as np
import pint
import pytest
from hypothesis import given
from hypothesis import strategies as st

import thrustarc as ta
from thrustarc import units


@pytest.mark.parametrize(
    "thrust",
    ["0.5 N", "500 mN", " 5e-1newton ", "0.5 kg m/s^2", 500 * u.mN, pint.UnitRegistry()("0.5 N")],
)
def test_spellings_of_one_force(thrust):
    assert units.quantity(thrust, units.FORCE, "thrust").m_as("N") == pytest.approx(0.5)


@pytest.mark.parametrize(
    ("value", "found"),
    [
        ("0.5 kg", "a mass"),
        (0.5, "a bare number"),
        ("0.5", "a bare number"),
        ("0,5 N", "comma"),
        ("0.5 florps", "unknown unit"),
        ("1 N^9^9^9", "unknown unit"),
        ("nan N", "not a finite number"),
        ("1e999 N", "not finite"),
        (True, "not a finite number"),
    ],
)
def test_a_wrong_quantity_says_what_came_and_what_is_needed(value, found):
    with pytest.raises(ta.ProblemError, match=f'^thrust is .*{found}.*a force is needed.*"0.5 N"'):
        units.quantity(value, units.FORCE, "thrust")


def test_an_angle_needs_an_angular_unit():
    assert units.quantity(180 * u.deg, units.ANGLE, "i").m_as("rad") == pytest.approx(np.pi)
    with pytest.raises(ta.ProblemError, match="an angle is needed"):
        units.quantity("5 percent", units.ANGLE, "i")


@pytest.mark.parametrize(
    "value",
    [[1, 2, 3, "km"], ["1 km", "2000 m", "3 km"], [1, 2, 3] * u.km, pint.Quantity([1, 2, 3], "km")],
)
def test_spellings_of_one_vector(value):
    assert units.vector(value, units.LENGTH, "position").m_as("km") == pytest.approx([1, 2, 3])


@given(st.floats(-1e100, 1e100), st.sampled_from(["km^3/s^2", "AU^3/d^2", "ft**3 / s**2"]))
def test_written_quantities_read_back_to_the_bit(number, unit):
    value = units.quantity(f"{number!r} {unit}", units.GM, "gm")
    again = units.quantity(units.written(value), units.GM, "gm")
    assert (again.magnitude, again.units) == (number, value.units)
