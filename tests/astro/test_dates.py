import datetime
import pickle
import tomllib

import numpy as np
import pytest
from astropy.time import Time

import thrustarc as ta

NEW_YEAR = 631108869.183907


@pytest.mark.parametrize(
    "spelling",
    [
        "2020-01-01T00:00:00Z",
        "2020-01-01T01:00:00+01:00",
        "2019-12-31 19:00-0500",
        "2020-001T00:00:00",
        "2020 JAN 01",
        "2020-01-01",
        "2020/1/1 0:00 utc",
        "1 Jan 2020",
        "01-JAN-2020 00:00:00.000",
        "January 1, 2020",
        "1st January 2020, 12:00 AM",
        "31 Dec 2019 7:00 pm -05:00",
        "20200101T000000Z",
        "\u00a02020\u201101\u221201\u200b",
        "JD 2458849.5",
        "MJD 58849",
        "2020-01-01T00:01:09.184 TT",
        "2020-01-01T00:00:37 TAI",
        "2020-01-01T00:00:18 gps",
        Time(58849, format="mjd", out_subfmt="str"),
        tomllib.loads("date = 2020-01-01")["date"],
        tomllib.loads("date = 2020-01-01T02:00:00+02:00")["date"],
        datetime.datetime(2020, 1, 1),
        np.datetime64("2020-01-01T00:00"),
        Time("2020-01-01", scale="utc"),
    ],
    ids=str,
)
def test_spellings_of_a_date(spelling):
    epoch = ta.Epoch(spelling)
    assert epoch.et == pytest.approx(NEW_YEAR, abs=1e-6, rel=0)
    assert ta.Epoch(str(epoch)) == epoch == pickle.loads(pickle.dumps(epoch))


@pytest.mark.parametrize(
    "display", [{"out_subfmt": "date"}, {"out_subfmt": "date_hm"}, {"precision": 0}, {}]
)
@pytest.mark.parametrize("scale", ["utc", "tdb"])
def test_an_astropy_time_is_read_from_its_value_and_not_its_display(display, scale):
    epoch = ta.Epoch(Time("2026-01-01T18:30:07.123456", scale=scale, **display))
    assert str(epoch) == f"2026-01-01T18:30:07.123456 {scale.upper()}"


def test_time_scales_and_leap_seconds():
    assert ta.Epoch("2020-01-01T00:00:00 TDB").et == 631108800
    assert ta.Epoch("2016-12-31T23:59:60").et == pytest.approx(536500868.183930, abs=1e-6, rel=0)
    assert str(ta.Epoch.from_et(NEW_YEAR)) == "2020-01-01T00:00:00 UTC"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("01/02/2020", "ambiguous"),
        ("2020-02-30", "day"),
        ("2021-366", "no such day"),
        ("2020 Foo 1", "month is unknown"),
        ("2020-01-01T25:00", "hour"),
        ("2020-06-30T23:59:60", "no leap second"),
        ("soon", "no date"),
        (Time(["2020-01-01", "2020-01-02"]), "is 2 times"),
        (2458849.5, "bare number"),
    ],
)
def test_bad_dates_name_their_cause(text, words):
    with pytest.raises(ta.ProblemError, match=words):
        _ = ta.Epoch(text).et


def mars(**changes):
    return ta.example("earth-mars-2028", {k.replace("__", "."): v for k, v in changes.items()})


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"departure__epoch": None}, "departure.body needs a date"),
        ({"departure__epoch": "2700-01-01"}, "de440.bsp covers 1549.* to 2650.*needs 2700"),
        ({"departure__epoch": {"min": "2029-01-01", "max": "2028-01-01"}}, "swap them"),
        ({"arrival__epoch": "2028-01-01"}, "not after"),
        ({"arrival__epoch": "2029-01-01"}, "61.* d apart"),
        ({"arrival__body": "Marz"}, 'did you mean "Mars"'),
        ({"arrival__body": "Phobos"}, "in no kernel"),
        ({"arrival__body": "Sun"}, "inside the Sun"),
        ({"dynamics__kernels": ["missing.bsp"]}, "cannot be read"),
        ({"dynamics": {"model": "cr3bp", "system": "Earth-Moon"}}, "known central body"),
        (
            {"dynamics": {"model": "ephemeris", "center": "Sun", "third_bodies": ["Earth"]}},
            "also in dynamics.third_bodies",
        ),
    ],
)
def test_bad_dated_problems_are_refused(changes, words):
    with pytest.raises(ta.ProblemError, match=words):
        mars(**changes)


def test_two_epochs_fix_the_duration():
    for duration in ({}, {"duration": None}):
        problem = mars(arrival__epoch="2029-10-17", **duration).transfer.scaled
        assert problem.duration_is_fixed
        assert problem.longest * problem.scales.time_s == pytest.approx(350 * 86400, abs=0.01)
