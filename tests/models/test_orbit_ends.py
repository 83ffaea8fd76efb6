import numpy as np
import pytest
import spiceypy
from orbit_samples import (
    AU,
    DAY,
    EARTH,
    ET,
    GM,
    SUN,
    assert_near,
    asteroid,
    context,
    from_ecliptic,
    mpc_line,
    state,
    tle,
)

import thrustarc as ta
from thrustarc.astro import spice

EPOCH = "2024-10-17 TDB"
PLANE = {"i": "140 deg", "raan": "50 deg", "argp": "260 deg"}
TABLE = {"epoch": EPOCH, "a": "2 au", "e": 0.3, **PLANE, "mean_anomaly": "10 deg"}


@pytest.mark.parametrize("e", [0, 0.3, 0.97, 1 - 1e-9, 1, 1 + 1e-9, 1.2, 6])
def test_every_spelling_of_any_conic_agrees_with_spice(e):
    elements = [0.8 * AU, e, *np.radians([140, 50, 260]), 0, ET - 40 * DAY, GM]
    start = spiceypy.conics(elements, ET)
    apse = spiceypy.conics(elements, ET - 40 * DAY)
    angle = spiceypy.vsep(apse[:3], start[:3])
    shape = {"periapsis": "0.8 au", "e": e, **PLANE}
    tables = [
        {"position": [*start[:3], "km"], "velocity": [*start[3:], "km/s"], "epoch": EPOCH},
        shape | {"periapsis_time": "2024-09-07 TDB"},
        shape | {"true_anomaly": f"{angle} rad", "epoch": EPOCH},
    ]
    if abs(1 - e) > 0.01:
        a = 0.8 * AU / (1 - e)
        mean = 40 * DAY * np.sqrt(GM / abs(a) ** 3)
        tables.append(TABLE | {"a": f"{a} km", "e": e, "mean_anomaly": f"{mean} rad"})
    for table in tables:
        for et in (ET - 500 * DAY, ET + 900 * DAY):
            wanted = from_ecliptic(spiceypy.conics(elements, et))
            assert_near(state(ta.Orbit(table | {"frame": "ecliptic"}), et), wanted, 0.001)


def test_an_orbit_about_another_centre_moves_with_it():
    end = ta.Orbit(TABLE | {"a": "5000 km", "center": "Moon"})
    elements = [3500, 0.3, *np.radians([140, 50, 260, 10]), ET, 4902.800118]
    moon = spice.states("Moon", "Earth", np.array([ET + DAY]), ())[0]
    assert_near(state(end, ET + DAY, EARTH), moon + spiceypy.conics(elements, ET + DAY), 1e-3)


@pytest.mark.parametrize(
    ("changes", "dynamics", "days", "warning"),
    [
        ({}, SUN, 0, "has no frame"),
        ({"frame": "equatorial"}, SUN, 700, None),
        ({"frame": "ecliptic"}, SUN, -3653, "10 years from its epoch"),
        ({"frame": "ecliptic"}, EARTH, 0, 'add center, such as "Sun"'),
        ({"a": "12000 km"}, EARTH, 30, None),
        ({"a": "12000 km"}, ta.TwoBody("Earth", j2=True), 30, "30 days from its epoch"),
    ],
)
def test_warnings(changes, dynamics, days, warning):
    found = ta.Orbit(TABLE | changes).warnings(dynamics, context(dynamics, ET + days * DAY))
    assert [warning in each for each in found] == [True] * bool(warning)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"epoch": None}, "epoch is missing"),
        ({"epoch": {"min": EPOCH, "max": EPOCH}}, "epoch must be one date"),
        ({"raan": None}, "raan is missing"),
        ({"periapsis": "1 au"}, "periapsis is given beside a"),
        ({"periapsis_time": EPOCH}, "periapsis_time is given beside mean_anomaly"),
        ({"position": [1, 0, 0, "au"]}, "a is given beside position"),
        ({"e": 1.5}, "a is .* must be negative"),
        ({"e": 1}, "a has no meaning"),
        ({"i": 3}, "i is 3"),
        ({"e": 2, "a": "-1 au", "mean_anomaly": None, "true_anomaly": "130 deg"}, "true.* 120 deg"),
    ],
)
def test_a_bad_table_names_its_key(changes, message):
    with pytest.raises(ta.ProblemError, match=rf"^orbit\.{message}"):
        ta.Orbit(TABLE | changes)


def test_the_orbits_epoch_does_not_date_the_transfer():
    changes = {"departure.epoch": None, "departure.body": None, "departure.orbit": TABLE}
    with pytest.raises(ta.ProblemError, match=r"departure\.orbit needs the date of the transfer"):
        _ = ta.example("apophis", changes).transfer.scaled


def test_a_file_is_found_from_the_problem_file(tmp_path):
    (tmp_path / "few.dat").write_text(mpc_line() + mpc_line("00007", "(7) Other", 1))
    (tmp_path / "problem.toml").write_text(
        'duration = "400 d"\n[dynamics]\nmodel = "two-body"\nbody = "Sun"\n'
        '[spacecraft]\nmass = "1 kg"\n[departure]\nbody = "Earth"\n'
        f'[arrival]\norbit = "few.dat"\nobject = 4321\nepoch = "{EPOCH}"\n'
    )
    arrival = ta.read_problem(tmp_path / "problem.toml").transfer.arrival
    assert arrival == ta.Orbit(tmp_path / "few.dat", object=4321, epoch=EPOCH)
    assert_near(state(arrival, ET), asteroid(ET), 0.04)


def test_a_satellite_is_followed_over_a_window(tmp_path):
    (tmp_path / "one.tle").write_text(tle())
    end, dates = ta.Orbit(tmp_path / "one.tle"), context(EARTH, ET, ET + 2 * DAY)
    moving = end.boundary_set(EARTH, dates.scales, dates)
    for time in (1234.5, 1.9 * DAY):
        assert_near(moving.when(time).at(np.zeros(0)), state(end, ET + time, EARTH), 1e-4, 1e-7)


@pytest.mark.slow
def test_apophis_meets_its_reference(tmp_path):
    solution = ta.solve(ta.example("apophis").transfer)
    # The reference is by a separate multiple shooting. With the arrival from SPICE's conics as a
    # fixed state, the indirect method and collocation both give 77.24348 kg.
    assert 77.27 * 0.999 < solution.propellant.m_as("kg") <= 77.27
    assert solution.propellant.m_as("kg") == pytest.approx(77.24348, abs=1e-5)
    assert solution.exact
    assert not solution.warnings
    solution.save(tmp_path / "result")
    assert ta.load(tmp_path / "result").transfer == solution.transfer
