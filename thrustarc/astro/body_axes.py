"""The axes that turn with a body, as expressions of time."""

from __future__ import annotations

import math

import casadi as ca
from casadi import SX

from ..support.errors import ProblemError
from ..support.units import DAY_S
from .earth_rotation import earth_fixed_axes
from .frames import equator_axes

# The IAU's prime meridians: degrees at J2000, and degrees a day.
_MERIDIANS = {
    "Sun": (84.176, 14.1844),
    "Mercury": (329.5988, 6.1385108),
    "Venus": (160.20, -1.4813688),
    "Moon": (38.3213, 13.17635815),
    "Mars": (176.630, 350.89198226),
    "Jupiter": (284.95, 870.536),
    "Europa": (36.022, 101.3747235),
    "Ganymede": (44.064, 50.3176081),
    "Saturn": (38.90, 810.7939024),
    "Titan": (186.5855, 22.5769768),
    "Uranus": (203.81, -501.1600928),
    "Neptune": (249.978, 541.1397757),
}
# Their librations of over 0.01 degrees: an angle at J2000, its rate a century, and an amplitude.
_LIBRATIONS = {
    "Mercury": ((174.7910857, 149472.535875, 0.01067257),),
    "Moon": (
        (125.045, -1935.5364525, 3.5610),
        (250.089, -3871.072905, 0.1208),
        (260.008, 475263.3328725, -0.0642),
        (176.625, 487269.629985, 0.0158),
        (357.529, 35999.0509575, 0.0252),
    ),
    "Europa": ((355.80, 1191.3, -0.980), (119.90, 262.1, -0.054), (229.80, 64.3, -0.014)),
    "Ganymede": ((355.80, 1191.3, 0.033), (119.90, 262.1, -0.389), (229.80, 64.3, -0.082)),
}


def body_fixed_axes(body: str | None, epoch: float, seconds: SX) -> SX:
    """Columns, in J2000's axes: longitudes 0 and 90 deg east on the equator, and the pole.

    `seconds` count from the ET `epoch`.
    """
    if body == "Earth":
        return earth_fixed_axes(epoch, seconds)
    if body not in _MERIDIANS:
        raise ProblemError("gravity needs a named body, for its rotation; add body.")
    start, rate = _MERIDIANS[body]
    degrees = (start + rate * epoch / DAY_S) % 360 + rate * seconds / DAY_S
    centuries = (epoch + seconds) / (36525 * DAY_S)
    for first, own_rate, amplitude in _LIBRATIONS.get(body, ()):
        degrees += amplitude * ca.sin((first + own_rate * centuries) * (math.pi / 180))
    cos, sin = ca.cos(degrees * (math.pi / 180)), ca.sin(degrees * (math.pi / 180))
    node, ahead, pole = ca.horzsplit(equator_axes(body, epoch + seconds))
    return ca.horzcat(cos * node + sin * ahead, cos * ahead - sin * node, pole)
