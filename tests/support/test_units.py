import astropy.units as u
import numpy as np
import pint
import pytest
from hypothesis import given
from hypothesis import strategies as st

import thrustarc as ta
from thrustarc.support import units


@pytest.mark.parametrize(
    "thrust",
    ["0.5 N", "500 mN", " 5e-1newton ", "0.5 kg m/s^2", 500 * u.mN, pint.UnitRegistry()("0.5 N")],
)
def test_spellings_of_one_force(thrust):
    assert units.quantity(thrust, units.FORCE, "thrust").m_as("N") == pytest.approx(0.5)


@pytest.mark.parametrize(
    ("text", "kind", "value"),
    [
        ("7\u202f000 KM", units.LENGTH, 7000),
        ("\u22121.5\u00a0Km", units.LENGTH, -1.5),
        ("2 Kilometres", units.LENGTH, 2),
        ("1 Mm", units.LENGTH, 1000),
        ("1 mm", units.LENGTH, 1e-6),
        ("1.5D+3 m", units.LENGTH, 1.5),
        ("2 Days", units.TIME, 172800),
        ("3000S", units.TIME, 3000),
        ("2 hrs", units.TIME, 7200),
        ("5 ms", units.TIME, 0.005),
        ("1 YR", units.TIME, 31557600),
        ("2 KM/SEC", units.SPEED, 2),
        ("3600 kn", units.SPEED, 1.852),
        ("2 km s-1", units.SPEED, 2),
        ("2 km per s", units.SPEED, 2),
        ("1\u00d710\u207b\u2074 m\u00b7s\u207b\u00b2", units.ACCELERATION, 1e-7),
        ("4 km3/s2", units.GM, 4),
        ("4 km\u00b3/s\u00b2", units.GM, 4),
        ("90\u00ba", units.ANGLE, np.pi / 2),
        ("90 DEG", units.ANGLE, np.pi / 2),
        ("5 \u00b5N", units.FORCE, 5e-6),
        ("5 \u03bcN", units.FORCE, 5e-6),
        ("5 mn", units.FORCE, 5e-3),
        ("1 LBM", units.MASS, 0.45359237),
    ],
)
def test_units_as_people_type_them(text, kind, value):
    assert units.quantity(text, kind, "key").m_as(kind.unit) == pytest.approx(value, rel=1e-12)


@given(st.text("0123456789 .,eE^*/()-+kmsgN\u00b2\u207b_'x", max_size=30) | st.text())
def test_any_text_is_a_quantity_or_gets_a_message(text):
    try:
        value = units.any_quantity(f"1{text}", "key")
    except ta.ProblemError:
        return
    assert units.any_quantity(units.written(value), "key") == value


@pytest.mark.parametrize(
    ("value", "found"),
    [
        ("0.5 kg", "a mass"),
        (0.5, "a bare number"),
        ("0.5", "a bare number"),
        ("0,5 N", "comma"),
        ("0.5 florps", "unknown unit"),
        ("1 N^9^9^9", "unknown unit"),
        ("1 N" + " * m / m" * 10**5, "unknown unit"),
        ("1" + " 000" * 10**5 + "0 N", "unknown unit"),
        ("1d2N", "unknown unit"),
        ("500 MN", "mistyped mN"),
        ("nan N", "not a finite number"),
        ("1e999 N", "not finite"),
        (True, "not a finite number"),
    ],
    ids=lambda value: str(value)[:20],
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
