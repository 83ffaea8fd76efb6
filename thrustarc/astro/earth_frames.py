"""From the axes that follow the Earth's equator to J2000, by the IAU 2006/2000A model.

As in SPICE, J2000, EME2000, ICRF and GCRF are one set of axes; they differ by 0.02 arcseconds.
"""

from __future__ import annotations

import math
import re
from typing import Any

import numpy as np

from ..support.arrays import Array
from ..support.errors import ProblemError
from ..support.optional import require_extra
from ..support.units import DAY_S
from . import time_scales
from .earth_rotation import SPIN_RAD_S

_SPELLINGS = {
    "J2000": r"J2000|EME2000|EMEJ2000|ICRF\d?|GCRF\d?",
    "MOD": r"MOD|MODEARTH|MEME",
    "TOD": r"TOD|TODEARTH|TETE",
    "TEME": r"TEME|TEMEOFDATE",
    "ITRF": r"ITRF\d*|ITRS|ECEF|GRC|TDR|GTOD|EFG",
}
_JD_AT_J2000 = 2451545.0
# A spline in these steps errs by under 1e-12 rad.
_NUTATION_STEP_S, _MOST_WORKED_OUT = DAY_S / 8, 100
# UT1 stays within 0.9 s of UTC, and the pole within 0.7 arcseconds of its reference.
_FIXED_ERROR_RAD = math.hypot(0.9 * SPIN_RAD_S, math.radians(0.7 / 3600))


def frame_named(name: str) -> str:
    """J2000, MOD, TOD, TEME or ITRF, from any of the names that files use for them."""
    for frame, spellings in _SPELLINGS.items():
        if re.fullmatch(spellings, re.sub(r"[-_\s]", "", name.upper())):
            return frame
    raise ProblemError(
        f'the axes "{name}" are not known; convert to EME2000, ICRF, GCRF, MOD, TOD, TEME or ITRF.'
    )


def to_j2000(frame: str, states: Array, ets: Array, *, axes_et: float | None = None) -> Array:
    """`states` has a row for each of `ets`, in km and km/s.

    The axes are those of each state's own date, unless `axes_et` holds them at one.
    """
    frame, states = frame_named(frame), np.array(states, dtype=float)
    if frame == "J2000":
        return states
    if frame == "ITRF" and axes_et is None:
        states[:, 3:] += np.cross([0, 0, SPIN_RAD_S], states[:, :3])
    dates = np.asarray(ets, dtype=float) if axes_et is None else np.array([axes_et])
    return np.asarray(states.reshape(-1, 2, 3) @ _from_j2000(frame, dates)).reshape(-1, 6)


def frame_warning(frame: str, radius_km: float) -> str | None:
    """What `to_j2000` cannot know of these axes, for a state this far from the Earth's centre."""
    if frame_named(frame) != "ITRF":
        return None
    return (
        f"Earth-fixed axes ({frame}) are turned to J2000 without UT1 and polar motion, which may "
        f"move a position by {1000 * _FIXED_ERROR_RAD * radius_km:,.0f} m; for better, give the "
        "states in EME2000 or GCRF."
    )


def _from_j2000(frame: str, ets: Array) -> Array:
    """A matrix for each date. Nutation takes long to work out, so slow axes are interpolated."""
    from scipy.interpolate import CubicSpline

    count = 4 + int(np.ptp(ets) / _NUTATION_STEP_S) if len(ets) else 0
    if frame == "ITRF" or len(ets) < max(2 * count, _MOST_WORKED_OUT) or not np.ptp(ets):
        return _rotations(frame, ets)
    grid = np.linspace(ets.min(), ets.max(), count)
    return np.asarray(CubicSpline(grid, _rotations(frame, grid))(ets))


def _rotations(frame: str, ets: Array) -> Array:
    erfa: Any = require_extra("erfa", "ephemeris", f"the {frame} frame")
    tt = _JD_AT_J2000, time_scales.tt_at(ets) / DAY_S
    if frame == "MOD":
        return np.asarray(erfa.pmat06(*tt))
    true_of_date = erfa.pnm06a(*tt)
    if frame == "TOD":
        return np.asarray(true_of_date)
    days, seconds = time_scales.utc_days_and_seconds(ets)
    ut1 = _JD_AT_J2000 - 0.5 + days, seconds / DAY_S
    angle = erfa.gst06(*ut1, *tt, true_of_date)
    # TEME is the Earth-fixed frame turned back by the 1982 mean sidereal time, so UT1 cancels.
    if frame == "TEME":
        angle = angle - erfa.gmst82(*ut1)
    return np.asarray(erfa.rz(angle, true_of_date))
