"""The Earth's body-fixed axes of date, as expressions of time.

The pole follows the IAU 2006 precession and the two largest terms of nutation, which is good to
0.4 arcseconds. UT1 is taken as UTC, which is good to 14 arcseconds of longitude.
"""

from __future__ import annotations

import math

import casadi as ca
import numpy as np
from casadi import SX

from ..support.units import DAY_S, TURN
from . import time_scales

_TURNS_A_DAY = 1.00273781191135448
_TURNS_AT_J2000 = 0.7790572732640
SPIN_RAD_S = TURN * _TURNS_A_DAY / DAY_S
_CENTURY_S = 36525 * DAY_S
_ARCSECOND = math.radians(1 / 3600)


def earth_fixed_axes(epoch: float, seconds: SX) -> SX:
    """Columns, in J2000's axes: longitudes 0 and 90 deg east on the equator, and the pole.

    `seconds` count from the ET `epoch`, so that the angle of rotation is not rounded.
    """
    days, into_day = (
        float(each[0]) for each in time_scales.utc_days_and_seconds(np.array([epoch]))
    )
    turns = _TURNS_AT_J2000 + _TURNS_A_DAY * (days - 0.5 + into_day / DAY_S)
    x, y = _pole((epoch + seconds) / _CENTURY_S)
    angle = TURN * (turns % 1) + SPIN_RAD_S * seconds + x * y / 2
    z = ca.sqrt(1 - x**2 - y**2)
    first = ca.vertcat(1 - x**2 / (1 + z), -x * y / (1 + z), -x)
    second = ca.vertcat(-x * y / (1 + z), 1 - y**2 / (1 + z), -y)
    cos, sin = ca.cos(angle), ca.sin(angle)
    return ca.horzcat(cos * first + sin * second, cos * second - sin * first, ca.vertcat(x, y, z))


def _pole(centuries: SX) -> tuple[SX, SX]:
    """Its x and y. These are the leading terms of equation 5.16 of the IERS Conventions (2010)."""
    node = math.radians(125.04455501) - math.radians(1934.1362620) * centuries
    twice_sun = 2 * (math.radians(280.46645) + math.radians(36000.76983) * centuries)
    x = (2004.191898 - (0.4297829 + 0.19861834 * centuries) * centuries) * centuries
    x -= 6.844318 * ca.sin(node) + 0.523908 * ca.sin(twice_sun)
    y = -(0.025896 + 22.4072747 * centuries) * centuries
    y += 9.205236 * ca.cos(node) + 0.573033 * ca.cos(twice_sun)
    return x * _ARCSECOND, y * _ARCSECOND
