"""Writes OEM and SPK files of flights that SciPy computes, and reads them as a user would."""

import datetime

import numpy as np
import spiceypy
from scipy.integrate import solve_ivp

import thrustarc as ta

GM, RADIUS, J2 = 398600.4418, 6378.137, 1.08263e-3
START = np.array([6800.0, 0, 0, 0, 4.75, 6.0])
DAY_ONE = datetime.datetime(2028, 1, 1)
ET = (DAY_ONE - datetime.datetime(2000, 1, 1, 12)).total_seconds()


def flight(seconds, start=START, since=0.0):
    """Under J2, from `start` at the time `since`."""

    def rate(_, state):
        r, size = state[:3], np.linalg.norm(state[:3])
        oblate = 1.5 * J2 * RADIUS**2 / size**2 * (5 * r[2] ** 2 / size**2 - np.array([1, 1, 3]))
        return [*state[3:], *(GM * r / size**3 * (oblate - 1))]

    span = since, np.max(seconds) + 1
    path = solve_ivp(rate, span, start, "DOP853", rtol=1e-13, atol=1e-13, dense_output=True)
    return path.sol(seconds).T


def with_impulse(seconds, at, km_s):
    after = flight(np.maximum(seconds, at), flight(at) + np.array([0, 0, 0, 0, 0, km_s]), at)
    return np.where((seconds < at)[:, None], flight(seconds), after)


def date(seconds):
    return (DAY_ONE + datetime.timedelta(seconds=float(seconds))).isoformat("T", "microseconds")


def segment(seconds, states=None, decimals=9, **keys):
    """`seconds` count from 2028-01-01 on its own time scale."""
    states = flight(seconds) if states is None else states
    keys = {
        **{"OBJECT_NAME": "SAT", "OBJECT_ID": "2028-001A", "CENTER_NAME": "EARTH"},
        **{"REF_FRAME": "EME2000", "TIME_SYSTEM": "TDB"},
        **{"START_TIME": date(seconds[0]), "STOP_TIME": date(seconds[-1]), **keys},
    }
    rows = [
        " ".join([date(time), *(f"{part:.{decimals}f}" for part in state)])
        for time, state in zip(seconds, states, strict=True)
    ]
    meta = [f"{key} = {value}" for key, value in keys.items()]
    return "\n".join(["META_START", *meta, "META_STOP", *rows, ""])


def oem(*segments):
    """A first segment starts on line 4, and its rows on line 13."""
    head = "CCSDS_OEM_VERS = 2.0\nCREATION_DATE = 2026-01-01T00:00:00\nORIGINATOR = TEST\n"
    return head + "".join(segments)


def write_spk(file, ets, states, body=-7, center=399, frame="J2000"):
    handle = spiceypy.spkopa(str(file)) if file.exists() else spiceypy.spkopn(str(file), "test", 0)
    spiceypy.spkw13(handle, body, center, frame, ets[0], ets[-1], "a", 7, len(ets), states, ets)
    spiceypy.spkcls(handle)
    return str(file)


def leaving(file, first, last=None, body="Earth", **options):
    """A transfer from a track, at seconds of TDB from 2028-01-01 or between two such."""
    dates = [f"{date(each)} TDB" for each in (first, last) if each is not None]
    return ta.Transfer(
        dynamics=ta.TwoBody(body),
        spacecraft=ta.Spacecraft(mass="100 kg", thrust="10 N", isp="2000 s"),
        departure=ta.Track(file, epoch=dates[0] if last is None else ta.Window(*dates), **options),
        arrival=ta.Anywhere(),
        duration="3 h",
    )


def departures(transfer, seconds=(0.0,)):
    """In km and km/s, at `seconds` after the earliest departure."""
    problem = transfer.scaled
    times = np.array(seconds) / problem.scales.time_s
    return problem.ends.departure.at(np.zeros((len(times), 0)), times) * problem.scales.state[:6]


def misses(found, true):
    """The greatest, in m and m/s."""
    return 1000 * np.linalg.norm(np.reshape(found - true, (-1, 2, 3)), axis=2).max(axis=0)
