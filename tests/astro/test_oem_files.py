import gzip
import re
from dataclasses import replace

import numpy as np
import pytest
from ephemeris_files import (
    ET,
    START,
    date,
    departures,
    flight,
    leaving,
    misses,
    oem,
    segment,
    with_impulse,
)
from oem import OrbitEphemerisMessage

import thrustarc as ta
from thrustarc.astro.excerpts import excerpt
from thrustarc.astro.readers import oem as reader

MINUTES = 60.0 * np.arange(21)
PLAIN = oem(segment(MINUTES))
ROW = PLAIN.splitlines()[15]


@pytest.fixture
def saved(tmp_path):
    def save(text, as_xml=False):
        file = tmp_path / f"{len(list(tmp_path.iterdir()))}.oem"
        file.write_bytes(text.encode() if isinstance(text, str) else text)
        if as_xml:
            OrbitEphemerisMessage.open(file).save_as(file, file_format="xml")
        return str(file)

    return save


def read(file, seconds, wanted=None):
    ets = ET + np.atleast_1d(seconds)
    return reader.read_oem(file).of_object(wanted).states(ets, lambda *_: 0.0)


@pytest.mark.parametrize(
    "seconds",
    [
        np.r_[0, 2, 4, 4.2 + 240 * np.arange(5)],
        np.r_[240 * np.arange(5), 962 + 2 * np.arange(99), 1159.9 + 240 * np.arange(5)],
        np.cumsum(np.r_[0, np.random.default_rng(0).choice([0.5, 7, 60, 240], 60)]),
    ],
    ids=["dense start", "dense middle", "random"],
)
def test_uneven_steps_of_rounded_rows_follow_the_flight(saved, seconds):
    file, wanted = saved(oem(segment(seconds, decimals=6))), np.linspace(0, seconds[-1], 300)
    assert (misses(read(file, wanted), flight(wanted)) < [1, 0.01]).all()
    assert misses(departures(leaving(file, 120)), flight(120.0))[0] < 1


@pytest.mark.parametrize("gap", [3600, 5570, 86400])
def test_a_wide_gap_is_refused_but_its_edges_are_read(saved, gap):
    file = saved(oem(segment(np.r_[MINUTES, 1200 + gap + MINUTES[:9]])))
    with pytest.raises(ta.ProblemError, match=f"lines 33 and 34.*rows {gap} s apart.*a gap"):
        leaving(file, 1200 + gap / 2)
    edges = np.array([1170, 1200, 1200 + gap, 1230 + gap])
    assert misses(read(file, edges), flight(edges))[0] < 0.01


def test_rows_a_whole_orbit_apart_do_not_pass_for_a_body_at_rest(saved):
    file = saved(oem(segment(5570.0 * np.arange(12), np.tile(START, (12, 1)))))
    with pytest.raises(ta.ProblemError, match="uncertain by"):
        read(file, 30000.0)


def test_coarse_rows_carry_a_warning_of_the_right_size(saved):
    transfer = leaving(saved(oem(segment(800.0 * np.arange(12)))), 4400)
    stated = float(re.search(r"uncertain by about ([\d.]+) m", transfer.warnings[0])[1])
    assert stated / 100 < misses(departures(transfer), flight(4400.0))[0] < stated
    assert leaving(saved(PLAIN), 450).warnings == ()


@pytest.mark.parametrize("at", [540.1, 552, 570, 599])
def test_an_impulse_between_two_rows_spoils_only_that_step(saved, at):
    file = saved(oem(segment(MINUTES, with_impulse(MINUTES, at, 0.002))))
    with pytest.raises(ta.ProblemError, match=r"lines 22 and 23.*manoeuvre"):
        read(file, 565.0)
    others = np.delete(MINUTES[:-1] + 30, 9)
    assert (misses(read(file, others), with_impulse(others, at, 0.002)) < [0.01, 1e-3]).all()


def test_one_date_with_two_velocities_is_an_impulse_that_no_window_may_span(saved):
    seconds = np.sort(np.r_[MINUTES, 600])
    states = with_impulse(seconds, 600, 0.01)
    states[10] = flight(600.0)
    file, wanted = saved(oem(segment(seconds, states))), np.array([590.0, 600, 610])
    assert (misses(read(file, wanted), with_impulse(wanted, 600, 0.01)) < [0.01, 1e-3]).all()
    with pytest.raises(ta.ProblemError, match=r"departure.track: .*cannot be fitted.*T00:08"):
        leaving(file, 100, 1111)
    offsets = np.linspace(0, 500, 41)
    found = departures(leaving(file, 610, 1110), offsets)
    assert (misses(found, with_impulse(610 + offsets, 600, 0.01)) < [0.01, 1e-3]).all()


def test_a_slight_jump_within_a_window_carries_a_warning(saved):
    later = segment(MINUTES[10:], with_impulse(MINUTES[10:], 600, 1e-5))
    (warning,) = leaving(saved(oem(segment(MINUTES[:11]), later)), 100, 1111).warnings
    assert re.match(r"departure.track: the fit .* and 0.00\d+ m/s near 2028-01-01T00:08", warning)


def test_padding_rows_are_not_used(saved):
    other = START + np.array([0, 0, 0, 0, 0, 0.1])
    file = saved(
        oem(
            segment(MINUTES[:15], USEABLE_STOP_TIME=date(600)),
            segment(
                MINUTES[6:],
                flight(MINUTES[6:], other),
                USEABLE_START_TIME=date(600),
                USEABLE_STOP_TIME=date(1000),
            ),
        )
    )
    assert misses(departures(leaving(file, 420)), flight(420.0))[1] < 1e-3
    assert misses(departures(leaving(file, 630)), flight(630.0, other))[1] < 1e-3
    with pytest.raises(ta.ProblemError, match="covers"):
        leaving(file, 1100)


def test_object_picks_one_of_several(saved):
    first = segment(MINUTES, OBJECT_NAME="SAT-A")
    file = saved(oem(first, segment(MINUTES, -flight(MINUTES), OBJECT_NAME="SAT-B", OBJECT_ID=7)))
    for name, sign in (("SAT-A", 1), ("sat-b", -1), ("2028-001a", 1), (7, -1)):
        assert misses(departures(leaving(file, 90, object=name)), sign * flight(90.0))[0] < 0.01
    with pytest.raises(ta.ProblemError, match=r"SAT-A \(2028-001A\), SAT-B \(7\); name one"):
        leaving(file, 90)
    with pytest.raises(ta.ProblemError, match='"SAT-C" does not pick one'):
        leaving(file, 90, object="SAT-C")


@pytest.mark.parametrize(
    ("scale", "behind_tt"), [("UTC", 69.184), ("tai", 32.184), ("GPS", 51.184), ("TT", 0)]
)
def test_time_scales_of_a_file(saved, scale, behind_tt):
    file = saved(oem(segment(MINUTES, TIME_SYSTEM=scale)))
    seconds = ta.Epoch(f"{date(500 + behind_tt)} TT").et - ET
    assert misses(read(file, seconds), flight(500.0))[0] < 0.01


@pytest.mark.parametrize(
    ("name", "frame", "metres"),
    [
        ("TEME", "TEME", 0.01),
        ("TOD", "true_equator_and_equinox_of_date", 0.01),
        ("ITRF2014", "itrs", 460),
    ],
)
def test_axes_of_a_file_against_skyfield(saved, name, frame, metres):
    from skyfield import api, framelib, positionlib, sgp4lib

    times = api.load.timescale().tdb(2028, 1, 1, 0, 0, MINUTES)
    states, au = flight(MINUTES).T, 149597870.7
    place = positionlib.Geocentric(states[:3] / au, states[3:] / au * 86400, times)
    position, velocity = place.frame_xyz_and_velocity(getattr(framelib, frame, sgp4lib.TEME))
    rows = np.vstack([position.km, velocity.km_per_s]).T
    transfer = leaving(saved(oem(segment(MINUTES, rows, REF_FRAME=name))), 450)
    assert (misses(departures(transfer), flight(450.0)) < [5 * metres, metres / 50 + 1e-3]).all()
    assert any("without UT1" in each for each in transfer.warnings) == (frame == "itrs")


COVARIANCE = f"COVARIANCE_START\nEPOCH = {date(0)}\nCOV_REF_FRAME = RTN\n" + "".join(
    "1.0e-3 " * count + "\n" for count in range(1, 7)
)
FORMS = {
    "lower case": PLAIN.lower(),
    "utf-16 and crlf": PLAIN.replace("\n", "\r\n").encode("utf-16"),
    "cr and tabs": PLAIN.replace("\n", "\r").replace(" ", " \t"),
    "gzip": gzip.compress(PLAIN.encode()),
    "day of year": PLAIN.replace("2028-01-01T", "2028-001T"),
    "fortran": re.sub(r"(\.\d{9})", r"\1D+00", PLAIN),
    "accelerations": re.sub(r"(?m)^(2028.*)$", r"\1 0.001 0.002 0.003", PLAIN),
    "comments": PLAIN.replace("\nREF", "\nCOMMENT REF_FRAME = TOD\n\nREF").encode()
    + b"COMMENT \xb0",
    "covariance": PLAIN + COVARIANCE + "COVARIANCE_STOP\n",
    "a repeated row": PLAIN.replace(ROW, f"{ROW}\n{ROW}"),
    "two files joined": oem(segment(MINUTES[:9])) + oem(segment(MINUTES[8:])),
    "no last line end": PLAIN.rstrip(),
}


@pytest.mark.parametrize("form", FORMS)
def test_forms_in_which_files_are_saved(saved, form):
    wanted = np.array([150.0, 1170])
    assert misses(read(saved(FORMS[form]), wanted), flight(wanted))[0] < 0.01


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        (ROW, ROW.rpartition(" ")[0], "line 16: a state has 6 fields"),
        (ROW, ROW[:27] + ROW[27:].replace(".", ","), "line 16: .*not six finite numbers"),
        (ROW, ROW.rpartition(" ")[0] + " nan", "line 16: .*not six finite numbers"),
        (ROW, ROW.replace("T00:03", "T00:63"), "line 16: .*no date, as minute"),
        (ROW, ROW.replace("T00:03", "T00:01"), "line 16: this date is earlier"),
        (ROW, ROW.replace("T00:03", "T00:02"), "line 16: .*repeated with another position"),
        (ROW, f"x{ROW}", "line 16: .*is not a state"),
        ("META_STOP\n", "", "line 12: a state comes without META_STOP"),
        ("META_STOP\n", "META_STOP\nCOVARIANCE_START\n", "line 14: .*without COVARIANCE_STOP"),
        ("CENTER_NAME = EARTH\n", "", "line 4: this segment has no CENTER_NAME"),
        ("EARTH", "ERTH", 'line 7: .*did you mean "Earth"'),
        ("EME2000", "RTN", 'line 8: the axes "RTN"'),
        ("EARTH\nREF_FRAME = EME2000", "MARS\nREF_FRAME = TOD", "line 8: .*ambiguous"),
        ("TDB", "UT1", "line 9: TIME_SYSTEM is UT1"),
        ("TDB", "TDB\nTIME_SYSTEM = UTC", "line 10: TIME_SYSTEM is given twice"),
        ("\nSTOP_TIME", "\nUSEABLE_STOPTIME", "line 11: .*did you mean USEABLE_STOP_TIME"),
        (PLAIN[PLAIN.index(ROW) + len(ROW) - 7 :], "", "line 16: the file ends within"),
    ],
    ids=lambda text: text[-20:],
)
def test_a_refusal_names_the_line_and_the_cause(saved, old, new, words):
    with pytest.raises(ta.ProblemError, match=words):
        leaving(saved(PLAIN.replace(old, new)), 90)


def test_a_file_over_the_limit_is_refused(saved, monkeypatch):
    monkeypatch.setattr(reader, "MOST_BYTES", 1000)
    with pytest.raises(ta.ProblemError, match=r"is over 0\.001 MB; cut it"):
        leaving(saved(PLAIN), 90)


def test_xml_is_read_by_its_names_and_expands_no_entities(saved):
    with open(saved(PLAIN, as_xml=True)) as stream:
        text = stream.read()
    swapped = re.sub(r"(<X>.*?</X>)(\s*)(<Y>.*?</Y>)", r"\3\2\1", text)
    prefixed = re.sub(r"<(/?)(\w)", r"<\1n:\2", text).replace("<n:oem", '<n:oem xmlns:n="urn:a"')
    assert text != swapped
    for form in (text, swapped, prefixed, "\n" + text.lower(), text.encode("utf-16")):
        assert misses(read(saved(form), 90.0), flight(90.0))[0] < 0.01
    for form, words in (
        (text.replace("<oem", '<!DOCTYPE oem [<!ENTITY a "EARTH">]><oem'), "line 2: .*DOCTYPE"),
        (text.replace("<X>", '<X units="m">'), r"line \d+: X is in m"),
        (re.sub("<Z>.*?</Z>", "", text), r"line \d+: .*one value of Z"),
        (text[:-200], r"line \d+: the XML is not valid"),
    ):
        with pytest.raises(ta.ProblemError, match=words):
            read(saved(form), 90.0)


@pytest.mark.parametrize("as_xml", [False, True])
@pytest.mark.parametrize("span", [(0, 0), (3000, 3000), (4321, 5432), (11000, 99999)])
def test_an_excerpt_gives_the_very_same_states(saved, tmp_path, as_xml, span):
    seconds = np.cumsum(np.r_[0, np.random.default_rng(1).choice([2, 20, 100], 300)])
    file = saved(oem(segment(seconds[:121]), segment(seconds[120:])), as_xml)
    excerpt(file, ET + span[0], ET + span[1], small := tmp_path / "small")
    wanted = np.linspace(span[0], min(span[1], seconds[-1]), 200)
    assert np.array_equal(read(str(small), wanted), read(file, wanted))
    assert small.stat().st_size < (tmp_path / file).stat().st_size / 3
    assert small.read_text().startswith("<") == as_xml
    assert OrbitEphemerisMessage.open(small).segments


def test_utc_before_the_leap_seconds_carries_a_warning(saved):
    file = saved(oem(segment(MINUTES, TIME_SYSTEM="UTC")).replace("2028-", "1968-"))
    transfer = replace(leaving(saved(PLAIN), 0), departure=ta.Track(file, epoch="1968-01-01T00:05"))
    assert any("UTC before 1972" in warning for warning in transfer.warnings)
