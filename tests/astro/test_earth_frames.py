import numpy as np
import pytest
from astropy import coordinates, units
from astropy.time import Time
from astropy.utils import iers

import thrustarc as ta
from thrustarc.astro.earth_frames import frame_warning, to_j2000

STATE = np.array([5094.18, 6127.64, 6380.34, -4.746131, 0.785818, 5.531931])


def by_astropy(frame, date):
    with iers.conf.set_temp("auto_download", False), iers.conf.set_temp("auto_max_age", None):
        time = Time(date, scale="utc")
        velocity = coordinates.CartesianDifferential(STATE[3:] * units.km / units.s)
        state = coordinates.CartesianRepresentation(STATE[:3] * units.km, differentials=velocity)
        dated = {"equinox": time} if frame is coordinates.PrecessedGeocentric else {}
        found = frame(state, obstime=time, **dated).transform_to(coordinates.GCRS(obstime=time))
    return np.append(found.cartesian.xyz.to_value("km"), found.velocity.d_xyz.to_value("km/s"))


@pytest.mark.parametrize(
    ("name", "frame", "km", "km_s"),
    [
        ("TEME", coordinates.TEME, 1e-5, 2e-7),
        ("tod", coordinates.TETE, 1e-5, 2e-7),
        ("MOD", coordinates.PrecessedGeocentric, 1e-5, 2e-7),
        ("GCRF", coordinates.GCRS, 1e-9, 1e-12),
        # UT1 - UTC was -0.44 s.
        ("ITRF-93", coordinates.ITRS, 0.3, 3e-4),
    ],
)
def test_axes_agree_with_astropy(name, frame, km, km_s):
    date = "2004-04-06T07:51:28.386"
    error = to_j2000(name, STATE[None], np.array([ta.Epoch(date).et]))[0] - by_astropy(frame, date)
    assert np.linalg.norm(error[:3]) < km
    assert np.linalg.norm(error[3:]) < km_s


def test_axes_may_be_held_at_one_date():
    et = ta.Epoch("2004-04-06").et
    held = to_j2000("TOD", np.array([STATE, STATE]), np.array([0.0, 9e8]), axes_et=et)
    assert held[:, :3] == pytest.approx(
        np.tile(by_astropy(coordinates.TETE, "2004-04-06")[:3], (2, 1)), abs=1e-5
    )


def test_only_earth_fixed_axes_carry_a_warning():
    assert "460 m" in frame_warning("ITRF2014", 7000)
    assert frame_warning("TEME", 7000) is None
    with pytest.raises(ta.ProblemError, match='"RTN" are not known'):
        to_j2000("RTN", STATE[None], np.zeros(1))
