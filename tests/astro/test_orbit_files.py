import gzip
import json
import random
import re

import numpy as np
import pytest
import spiceypy
from orbit_samples import (
    ASTEROIDS,
    AU,
    DAY,
    EARTH,
    ET,
    GM,
    JD,
    OMM,
    ROW,
    SATELLITES,
    SUN,
    as_csv,
    assert_near,
    asteroid,
    context,
    from_ecliptic,
    horizons,
    mpc_line,
    sbdb,
    sbdb_values,
    state,
    tle,
)
from sgp4.io import fix_checksum
from skyfield.api import EarthSatellite, load

import thrustarc as ta
from thrustarc.astro import spice
from thrustarc.astro.readers import orbit_files

FORMS = ASTEROIDS | SATELLITES


@pytest.fixture
def saved(tmp_path):
    def orbit(content, **options):
        file = tmp_path / f"orbit-{len(list(tmp_path.iterdir()))}"
        file.write_bytes(content.encode() if isinstance(content, str) else content)
        return ta.Orbit(file, **options)

    return orbit


def warnings(end, first, last=None, dynamics=SUN):
    return " ".join(end.warnings(dynamics, context(dynamics, first, last)))


def by_skyfield(text, et):
    satellite = EarthSatellite(*text.splitlines()[-2:])
    found = satellite.at(load.timescale().tdb_jd(2451545 + et // DAY, et % DAY / DAY))
    return np.r_[found.position.km, found.velocity.km_per_s]


@pytest.mark.parametrize("form", ASTEROIDS)
def test_an_asteroid_is_where_spice_puts_it(form, saved):
    end = saved(ASTEROIDS[form])
    # The MPC's dates are in TT, here 1.6 ms from TDB.
    within = 0.04 if form == "mpc" else 0.001
    for et in (ET, ET - 300 * DAY):
        assert_near(state(end, et), asteroid(et), within)
    assert not warnings(end, ET)
    assert "3 years from its epoch, 2024-10-17" in warnings(end, ET, ET + 1096 * DAY)


@pytest.mark.parametrize("form", SATELLITES)
def test_a_satellite_is_where_skyfield_puts_it(form, saved):
    end, et = saved(SATELLITES[form]), ET + 3 * DAY
    assert_near(state(end, et, EARTH), by_skyfield(tle(), et), 0.001, 1e-6)
    assert not warnings(end, et, dynamics=EARTH)
    assert "SGP4 up to 20.1 days" in warnings(end, ET - 20 * DAY, ET, EARTH)


def test_a_satellite_in_deep_space_and_one_that_decays(saved):
    text = tle(MEAN_MOTION=2.00561234, ECCENTRICITY=0.7123456, INCLINATION=63.4)
    assert_near(
        state(saved(text), ET + 9 * DAY, EARTH), by_skyfield(text, ET + 9 * DAY), 1e-3, 1e-6
    )
    for days in (60, 400, 3000):
        with pytest.raises(ta.ProblemError, match="SGP4 cannot follow"):
            state(saved(tle(MEAN_MOTION=16.1, BSTAR=0.002)), ET + days * DAY, EARTH)


def test_the_answers_of_jpls_other_services(saved):
    values = sbdb_values()
    query = {"fields": list(values), "data": [list(values.values())]}
    for answer in (query, {"result": horizons(ROW)}):
        assert_near(state(saved(json.dumps(answer)), ET), asteroid(ET), 0.001)
    rounded = values | {"e": "0.123", "i": "12.3", "om": "235", "w": "45.7"}
    assert "full-prec=true" in warnings(saved(sbdb(rounded)), ET)


@pytest.mark.parametrize("e", [0.654321, 1.0, 3.456789])
def test_a_comet_is_where_spice_puts_it(e, saved):
    lines = (
        f"0987P         2024 10 17.2500  1.234567  {e:8.6f}  111.2222   33.4444  155.6666  20241017"
        "  10.0  4.0  987P/Sample                                              MPC000001\n"
        "    CK24X010  2025 01  2.5000  2.000000  0.999000   10.0000   20.0000   30.0000          "
        "  10.0  4.0  C/2024 X1 (Other)                                        MPC000001\n"
    )
    elements = [1.234567 * AU, e, *np.radians([155.6666, 33.4444, 111.2222]), 0, ET + DAY / 4, GM]
    wanted = from_ecliptic(spiceypy.conics(elements, ET + 99 * DAY))
    for name in ("987P", "sample", "987P/Sample"):
        # The date of perihelion is in TT, here 1.6 ms from TDB.
        assert_near(state(saved(lines, object=name), ET + 99 * DAY), wanted, 0.1)
    assert saved(lines, object="C/2024 X1").excerpt().split()[0] == "CK24X010"


def de440(body, center, ets):
    return spice.states(body, center, np.atleast_1d(ets), ())


@pytest.mark.parametrize(
    ("body", "center", "step", "within"),
    [
        ("Mars", "Solar System Barycenter (0)", 10, 0.05),
        ("Venus", "Earth (399)", 5, 0.05),
        ("Moon", "Sun (10)", 0.5, 0.05),
    ],
)
def test_between_rows_a_table_follows_de440(body, center, step, within, saved):
    days = step * np.array([0, 1, 2, 2.5, 3.5, 4.5])
    rows = de440(body, center[center.index("(") + 1 : -1], ET + DAY * days)
    end = saved(horizons(dict(zip(JD + days, rows, strict=True)), center=center))
    dates = context(SUN, ET, ET + DAY * days[-1])
    times = np.linspace(0, DAY * days[-1], 37)
    found = end.boundary_set(SUN, dates.scales, dates).at(np.zeros((37, 0)), times)
    for each, wanted in zip(found, de440(body, "Sun", ET + times), strict=True):
        assert_near(each, wanted, within, 1e-5)
    assert not warnings(end, dates.first, dates.last)
    assert "beyond its row" in warnings(end, ET, ET + 900 * DAY)


def test_rows_far_apart_are_warned_of(saved):
    rows = {JD + day: de440("Moon", "Earth", ET + day * DAY)[0] for day in (0, 10, 20)}
    end = saved(horizons(rows, center="Earth (399)"))
    assert "rows too far apart" in warnings(end, ET + DAY, dynamics=EARTH)
    assert not warnings(end, ET + 10 * DAY, dynamics=EARTH)


MPC = "A heading, of 2024\n" + "-" * 160 + "\n"
MPC += mpc_line("02004", "(2004) Other", 1) + mpc_line("K04M04N", "2004 MN4", 2) + "\n"
MPC += mpc_line("A0001", "(100001) 1982 UC3", 3) + mpc_line("a0001", "(360001) 2012 XB1", 4)
TLES = tle() + tle("SAMPLE (TWO)", 7, MEAN_ANOMALY=1) + tle("STAGE R/B(2)", 271234, MEAN_ANOMALY=2)
TABLES = horizons(ROW) + horizons({JD: -asteroid(ET)}, name="Probe (spacecraft) (-99)")


@pytest.mark.parametrize(
    ("text", "names", "alone"),
    [
        (MPC, [2004, "other", "(2004) Other", "02004"], mpc_line(mean=1)),
        (MPC, ["2004 mn4", "K04M04N"], mpc_line(mean=2)),
        (MPC, [360001, "a0001", "2012 XB1"], mpc_line(mean=4)),
        (TLES, [7, "00007", "sample (two)", "TWO"], tle(MEAN_ANOMALY=1)),
        (TLES, [271234, "T1234", "stage r/b"], tle(MEAN_ANOMALY=2)),
        (TABLES, [4321, "Sample", "2001 AB12"], horizons(ROW)),
        (TABLES, [-99, "probe"], horizons({JD: -asteroid(ET)})),
        (json.dumps([OMM | {"NORAD_CAT_ID": 9, "MEAN_ANOMALY": 5}, OMM]), [54321], as_csv(OMM)),
        (tle(day=280.5) + tle() + tle(day=285.5), [None, "2020-012B"], tle()),
    ],
    ids=range(9),
)
def test_an_object_is_picked_and_its_excerpt_reads_alike(text, names, alone, saved):
    wanted = state(saved(alone), ET)
    for name in names:
        end = saved(text, object=name)
        assert np.array_equal(state(end, ET), wanted)
        assert len(end.excerpt()) < len(text)
        assert np.array_equal(state(saved(end.excerpt(), object=name), ET), wanted)


def without(values, *keys):
    return {key: value for key, value in values.items() if key not in keys}


@pytest.mark.parametrize("epoch", ["2024-10-17 02:57:46", "2024-10-17T02:57:46.666", OMM["EPOCH"]])
def test_an_epochs_microseconds_may_have_a_field_of_their_own(epoch, saved):
    end = saved(json.dumps([OMM | {"EPOCH": epoch, "EPOCH_MICROSECONDS": "665792"}]))
    assert_near(state(end, ET, EARTH), state(saved(tle()), ET, EARTH), 1e-5, 1e-8)
    assert not warnings(end, ET, dynamics=EARTH)


def test_an_epoch_that_has_lost_its_fraction_carries_a_warning(saved):
    end = saved(as_csv(OMM | {"EPOCH": "2024-10-17 02:57:47"}))
    assert "EPOCH in whole seconds" in warnings(end, ET, dynamics=EARTH)


@pytest.mark.parametrize(
    ("field", "bstar"), [("87000-10", 8.7e-11), ("-87000-4", -8.7e-5), (" 12345+1", 1.2345)]
)
def test_the_drag_term_of_a_tle_may_have_any_power(field, bstar, tmp_path):
    first, second = tle("").splitlines()
    (tmp_path / "a.tle").write_text(f"{fix_checksum(first[:53] + field + first[61:])}\n{second}")
    assert orbit_files.read_orbit(str(tmp_path / "a.tle")).motion.bstar == bstar


def in_ut(layout, jd, delta_t, is_stated=True):
    """The asteroid as Horizons dates it in UT, and the ET of that row."""
    et = (jd - 2451545) * DAY + delta_t
    text = horizons({jd: asteroid(et)}, layout=layout).replace("JDTDB", "JDUT")
    if is_stated and layout == "csv":
        text = text.replace("(TDB),", "(UT ), delta-T,").replace(":00.000,", f":00.000, {delta_t},")
    elif is_stated:
        text = text.replace(" TDB ", f" UT1 [del_T=     {delta_t} s]")
    return text, et


@pytest.mark.parametrize("layout", ["csv", "labelled", "unlabelled"])
def test_a_row_in_ut_is_dated_by_its_delta_t_or_the_leap_seconds(layout, saved):
    text, et = in_ut(layout, 2433300.5, 28.950881)
    assert_near(state(saved(text), et), asteroid(et), 1e-3)
    text, et = in_ut(layout, 2451544.5, 64.183889, is_stated=False)
    assert_near(state(saved(text), et), asteroid(et), 1e-3)
    with pytest.raises(ta.ProblemError, match=r"line \d+: the date is in UT and before 1972"):
        state(saved(in_ut(layout, 2441316.5, 42.2, is_stated=False)[0]), et)


VECTORS, XML = horizons(ROW), SATELLITES["xml"]
REFUSED = [
    (MPC, None, r"4 orbits: \(2004\) Other, 2004 MN4, .*; name one as object"),
    (MPC, "Othre", r'no object "Othre"; choose from \(2004\) Other'),
    (TLES, "sample", r"several objects .* SAMPLE \(ONE\) \[54321\], SAMPLE \(TWO\) \[7\]"),
    (TLES, 2, "no object 2"),
    (mpc_line() + mpc_line("00007", "(7) Cut")[:60], None, "holds 2 orbits"),
    (mpc_line().replace("2.3456789", "2.3956789"), None, "line 1: a = .* daily motion"),
    (mpc_line(date="K242U"), None, "line 1: 2024-02-30 is not a date"),
    (tle().replace("51.2345", "51.2346"), None, "line 3: the checksum"),
    (tle()[:-20], None, "line 3: .* cut short"),
    (tle().replace("2 54321", "2 54312"), None, "line 3: the satellite is 54312"),
    (tle().rsplit("\n", 2)[0], None, "line 2: .* has no second"),
    (VECTORS.replace("$$EOE", ""), None, r"line 21: \$\$SOE has no \$\$EOE"),
    (VECTORS.replace("GEOMETRIC", "ASTROMETRIC"), None, "line 7: Output type"),
    (VECTORS.replace("Ecliptic of J2000.0", "FK4/B1950.0"), None, "line 8: Reference frame"),
    (VECTORS.replace("Ecliptic of J2000.0", "ICRF/J2000.0"), None, 'no "Coordinate systm"'),
    (VECTORS.replace("BODY CENTER", "Mauna Kea"), None, "line 4: Center-site name"),
    (VECTORS.replace("   VX   VY   VZ\n", ""), None, "a position and velocity"),
    (XML.replace("<ndm", '<!DOCTYPE a [<!ENTITY b "c">]><ndm'), None, "line 2: a DOCTYPE"),
    (XML.replace("TEME", "GCRF"), None, 'line 3: REF_FRAME is "GCRF"'),
    (XML.replace('"deg"', '"rad"'), None, r"line 9: INCLINATION is in \[rad\]"),
    (XML[:-9], None, "line 15: the XML is not valid"),
    (SATELLITES["kvn"].replace("SGP/SGP4", "DSST"), None, "line 3: MEAN_ELEMENT_THEORY"),
    (as_csv(OMM | {"EPOCH": "2024-10-17 02:57"}), None, "line 2: EPOCH .* seconds"),
    (as_csv(OMM | {"INCLINATION": "51,2"}), None, "line 2: there are 12 values under 11"),
    (as_csv(OMM | {"INCLINATION": "51,234"}, ";"), None, "line 2: INCLINATION .* a point"),
    (json.dumps([OMM | {"BSTAR": None}]), None, "record 1: BSTAR is missing"),
    ('{"message": "specified object was not found"}', None, "was not found"),
    (as_csv(without(sbdb_values(), "om")), None, "table of SBDB, but has no column om;"),
    ("full_name,a,e,i\nA,2,0,1\nB,3,0,1\n", None, "no column epoch.* om, .* w, and no tp or ma"),
    ('{"fields": ["spkid", "e"], "data": [[1, 0], [2, 0]]}', None, "no column epoch.* q or a"),
    (json.dumps([without(sbdb_values(), "om")]), None, "record 1: om is missing"),
    (as_csv(without(OMM, "MEAN_MOTION", "RA_OF_ASC_NODE")), None, "MEAN_MOTION, and no RA_OF"),
    (json.dumps([without(OMM, "MEAN_MOTION", "RA_OF_ASC_NODE")]), None, "MEAN_MOTION is missing"),
    (VECTORS.replace("   VX   VY   VZ\n", "   VX   VY\n"), None, "It lacks VZ"),
    (as_csv(OMM | {"EPOCH_MICROSECONDS": 100}), None, "EPOCH ends in .665792 s, but"),
    ("CCSDS_OPM_VERS = 2.0\n", None, "is an OPM"),
    ("// saved today\n" + json.dumps([OMM]), None, "line 1, column 1: the JSON is not valid"),
    ("[" * 100_000, None, "nests too deeply"),
    ("CCSDS_OEM_VERS = 2.0\n", None, "give it as track"),
    ("No GP data found", None, 'starts with "No GP data found"'),
    ("\n", None, "is empty"),
]


@pytest.mark.parametrize(("text", "name", "message"), REFUSED, ids=range(len(REFUSED)))
def test_a_refusal_names_the_place_and_the_cause(text, name, message, saved):
    with pytest.raises(ta.ProblemError, match=f"^orbit: .*orbit-0 .*{message}"):
        state(saved(text, object=name), ET)


def test_sizes_are_limited_after_unpacking(saved, monkeypatch):
    monkeypatch.setattr(orbit_files, "MOST_BYTES", 100_000)
    monkeypatch.setattr(orbit_files, "MOST_MPC_BYTES", 1_000_000)
    assert_near(state(saved(mpc_line() + "\n" * 200_000), ET), asteroid(ET), 0.04)
    with pytest.raises(ta.ProblemError, match=r"is over 0\.1 MB"):
        state(saved(tle() * 1000), ET)
    with pytest.raises(ta.ProblemError, match="is over 1 MB"):
        state(saved(gzip.compress(mpc_line().encode() * 5000)), ET)


RESPELLINGS = [
    str.lower,
    str.upper,
    lambda text: re.sub(" +", " ", text),
    lambda text: re.sub("  +", "\t", text),
    lambda text: text.replace(" ", "\u00a0"),
    lambda text: re.sub(r"-(?=[\d.])", "\u2212", text),
    lambda text: "\n\n" + text.replace("\n", "  \n\n"),
    lambda text: "  " + text.replace("\n", "\n  "),
    str.rstrip,
    "```text\n{}\n```".format,
]


@pytest.mark.parametrize("form", FORMS)
def test_a_file_reads_alike_however_it_was_saved(form, saved):
    wanted, rng = state(saved(FORMS[form]), ET), random.Random(form)
    for respell in RESPELLINGS:
        text = respell(FORMS[form]).replace("\n", rng.choice(["\n", "\r\n", "\r", "\r\r\n"]))
        data = text.encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"]))
        data = rng.choice([bytes, gzip.compress])(data)
        assert np.array_equal(state(saved(data), ET), wanted), text


@pytest.mark.parametrize("form", FORMS)
def test_a_file_cut_short_or_missing_a_line_is_right_or_refused(form, saved):
    text, rng = FORMS[form], random.Random(form)
    wanted, lines = state(saved(text), ET), text.splitlines(keepends=True)
    # Nothing marks the end of the last value in a CSV or KVN file.
    cuts = rng.sample(range(len(text) - 12 * (form == "kvn" or "csv" in form)), 15)
    damaged = [text[:cut] for cut in cuts]
    damaged += ["".join(lines[:k] + lines[k + 1 :]) for k in range(len(lines))]
    for each in damaged:
        try:
            found = state(saved(each), ET)
        except ta.ProblemError:
            continue
        assert np.array_equal(found, wanted), each
