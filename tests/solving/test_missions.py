import json
import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import spiceypy
from scipy.integrate import solve_ivp

import thrustarc as ta
from thrustarc.results.loading import verify_folder

GM_VENUS, GM_MARS, R_VENUS = 324858.592, 42828.375816, 6051.8
QUICK = ta.Mission(candidates=2, effort=0.05)
BY_VENUS = ta.Transfer(
    dynamics=ta.TwoBody("Sun"),
    spacecraft=ta.Spacecraft(mass="1000 kg", isp="320 s"),
    departure=ta.Body(
        "Earth", epoch={"min": "2023-07-01", "max": "2023-11-01"}, c3={"max": "20 km^2/s^2"}
    ),
    via=[ta.Body("Venus", event="flyby", least_altitude="300 km", leg={"max": "200 d"})],
    arrival=ta.Body("Mars", capture={"periapsis": "4000 km", "e": 0.9}, leg={"max": "250 d"}),
)


@pytest.fixture(scope="module")
def tour():
    return ta.solve(BY_VENUS, QUICK, threads=1)


def changed(transfer, part, **changes):
    if part == "via":
        return replace(transfer, via=[replace(transfer.via[0], **changes)])
    return replace(transfer, **{part: replace(getattr(transfer, part), **changes)})


def test_launch_energy_meets_a_separate_multiple_shooting():
    solution = ta.solve(ta.example("mars-with-c3").transfer)
    assert (solution.status, solution.exact) == ("solved", True)
    assert solution.propellant.m_as("kg") == pytest.approx(151.82, rel=1e-4)
    assert np.linalg.norm(solution.events[0].v_infinity_out.m_as("km/s")) == pytest.approx(3)


def test_a_flyby_flown_about_its_planet_turns_as_the_table_says(tour):
    assert (tour.status, tour.exact) == ("solved", True)
    flyby = tour.summary()["events"][1]
    incoming, outgoing = (np.array(flyby[f"v_infinity_{way}_km_s"]) for way in ("in", "out"))
    speed, periapsis = np.linalg.norm(incoming), R_VENUS + flyby["altitude_km"]
    start = [periapsis, 0, 0, math.sqrt(speed**2 + 2 * GM_VENUS / periapsis)]

    def rate(_, y):
        return [*y[2:], *(-GM_VENUS * y[:2] / np.linalg.norm(y[:2]) ** 3)]

    far = solve_ivp(rate, (0, 1e9), start, "DOP853", rtol=1e-11, atol=1e-11).y[2:, -1]
    assert flyby["altitude_km"] >= 300
    assert np.linalg.norm(outgoing) == pytest.approx(speed, rel=1e-7)
    turn = math.acos(incoming @ outgoing / speed**2)
    assert turn == pytest.approx(2 * math.atan2(-far[0], far[1]), abs=1e-5)


def test_capture_follows_vis_viva_and_the_rocket_equation(tour):
    arrival = tour.events[-1]
    speed = np.linalg.norm(arrival.v_infinity_in.m_as("km/s"))
    burn = math.sqrt(speed**2 + 2 * GM_MARS / 4000) - math.sqrt(GM_MARS * 1.9 / 4000)
    assert arrival.delta_v.m_as("km/s") == pytest.approx(burn)
    ratio = math.exp(-tour.delta_v.m_as("m/s") / 320 / 9.80665)
    assert tour.final_mass.m_as("kg") == arrival.mass.m_as("kg") == pytest.approx(1000 * ratio)


@pytest.mark.parametrize(
    ("part", "changes", "failure"),
    [
        ("via", {"least_altitude": "900000 km"}, "the turn needs an altitude"),
        ("via", {"leg": {"min": "190 d", "max": "200 d"}}, "in leg 1, it lasts"),
        ("via", {"body": "Mercury"}, "miss"),
        ("departure", {"c3": {"max": "1 km^2/s^2"}}, "v-infinity is"),
        ("departure", {"declination": {"min": "85 deg"}}, "declination"),
        ("departure", {"launcher": {"mass_kg": [1001, -10]}}, "the launcher lifts only"),
        ("arrival", {"capture": {"periapsis": "4000 km", "e": 0.1}}, "the stored burn"),
    ],
)
def test_verification_fails_a_path_that_breaks_an_event(tour, part, changes, failure):
    checked = replace(tour, transfer=changed(BY_VENUS, part, **changes)).verify()
    assert any(failure in each for each in checked.verification.failures)


@pytest.mark.slow
def test_a_mission_is_saved_exported_and_taken_as_a_guess(tour, tmp_path):
    folder = tour.save(tmp_path / "tour")
    assert json.loads((folder / "summary.json").read_text())["format"] == 4
    again = verify_folder(folder)
    assert again.exact
    assert again.summary()["events"] == tour.summary()["events"]
    table = np.loadtxt(folder / "trajectory.csv", delimiter=",", skiprows=1)
    flyby = tour.events[1]
    before, after = table[np.abs(table[:, 0] - flyby.time.m_as("s")) < 1e-3]
    jump = (flyby.v_infinity_out - flyby.v_infinity_in).m_as("km/s")
    assert after[1:7] - before[1:7] == pytest.approx([0, 0, 0, *jump], abs=1e-2)

    kernel = str(tour.export(tmp_path / "tour.bsp"))
    spiceypy.furnsh(kernel)
    try:
        for seconds in (-100, 100):
            state = spiceypy.spkgeo(-999, flyby.epoch.et + seconds, "J2000", 10)[0]
            point = tour.at(f"{flyby.time.m_as('s') + seconds} s")
            assert state[3:] == pytest.approx(point.velocity.m_as("km/s"), abs=1e-6)
    finally:
        spiceypy.unload(kernel)
    assert tour.export(tmp_path / "tour.oem").read_text().count("META_START") >= 2
    assert "<h2>Events</h2>" in tour.export(tmp_path / "tour.html").read_text("utf-8")

    warm = ta.solve(changed(BY_VENUS, "via", powered=True), guess=again)
    assert "trials" not in warm.run.details
    assert warm.exact
    assert warm.delta_v.m <= tour.delta_v.m * (1 + 1e-6)


@pytest.mark.slow
def test_a_launch_to_venus_does_as_well_as_the_best_lambert_arc():
    window = {"min": "2029-06-01", "max": "2030-03-01"}
    orbiter = ta.Transfer(
        dynamics=ta.TwoBody("Sun"),
        spacecraft=ta.Spacecraft(isp="320 s"),
        departure=ta.Body("Earth", epoch=window, launcher={"mass_kg": [3303.33, -109]}),
        arrival=ta.Body("Venus", capture={"periapsis": "6400 km", "e": 0.85}),
        duration={"max": "250 d"},
    )
    grid = ta.porkchop("Earth", "Venus", window)
    burns = np.sqrt(grid.arrival_speed.m**2 + 2 * GM_VENUS / 6400) - (GM_VENUS * 1.85 / 6400) ** 0.5
    ballistic = np.nanmax((3303.33 - 109 * grid.c3.m) * np.exp(-burns / 0.320 / 9.80665))
    solution = ta.solve(orbiter, QUICK)
    assert (solution.status, solution.exact) == ("solved", True)
    assert ballistic <= solution.final_mass.m_as("kg") < 1.05 * ballistic


def test_a_mission_of_format_3_opens():
    stored = verify_folder(Path(__file__).parents[1] / "stored" / "format-3" / "mission")
    assert stored.exact
    assert [event.body for event in stored.events] == ["Earth", "Venus", "Mars"]


def test_any_transfer_has_its_two_events():
    events = ta.solve(ta.example("hohmann").transfer).summary()["events"]
    assert [event["event"] for event in events] == ["departure", "arrival"]
    assert all(event["delta_v_m_s"] > 1000 for event in events)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"via[0].body": "Pluto"}, r"via\[0\].powered is given, but no mass is known"),
        ({"via.0.body": "Sun"}, "the centre of the model"),
        ({"via[1].epoch": "1996-01-01"}, "no way to order the dates"),
        ({"duration": "100 d"}, "no way to order the dates"),
        ({"departure.epoch": {"min": "2990-01-01", "max": "2991-01-01"}}, "cover"),
        ({"via[0].stay": "3 d"}, "stay has no meaning at the flyby"),
        ({"via[0].event": None}, "event is missing"),
        ({"via[7].body": "Mars"}, "via.7 is no event"),
        ({"arrival.capture.periapsis": "1000 km"}, "inside Saturn"),
    ],
)
def test_bad_missions_get_clear_errors(settings, message):
    with pytest.raises(ta.ProblemError, match=message):
        ta.solve(ta.example("cassini-1", settings).transfer)


def test_other_methods_refuse_a_mission(tour):
    with pytest.raises(ta.UnsupportedError, match="events"):
        ta.solve(BY_VENUS, "primer")
    with pytest.raises(ta.ProblemError, match="no extremal"):
        ta.follow(tour, "spacecraft.mass", "900 kg")


def test_the_porkchop_agrees_with_lambert_and_finds_the_window_of_2020(tmp_path):
    grid = ta.porkchop("Earth", "Mars", {"min": "2020-06-01", "max": "2020-09-01"}, steps=93)
    # Three missions left for Mars between 19 and 30 July.
    assert "2020-07-10" < str(grid.departures[grid.least_c3[1]]) < "2020-07-30"
    ends = [
        BY_VENUS.scaled.timing.ephemerides.states(body, [et])[0]
        for body, et in (
            ("Earth", grid.departures[5].et),
            ("Mars", grid.departures[5].et + grid.durations[20].m_as("s")),
        )
    ]
    _, reaching = ta.lambert(*([*end[:3], "km"] for end in ends), grid.durations[20], "Sun")
    assert grid.arrival_speed[20, 5].m == pytest.approx(np.linalg.norm(reaching.m - ends[1][3:]))
    assert len(grid.to_csv(tmp_path / "grid.csv").read_text().splitlines()) == 93**2 + 1
    assert len(grid.plot(tmp_path / "grid.png").axes) == 4


@pytest.mark.slow
@pytest.mark.long
def test_a_sweep_tries_each_flyby_body(tmp_path):
    problem = ta.Problem(BY_VENUS, QUICK)
    found = ta.Sweep(problem, {"via[0].body": ["Venus", "Earth"]}).run(tmp_path, workers=1)
    assert [case.summary["events"][1]["body"] for case in found] == ["Venus", "Earth"]
    assert found[0].verified


@pytest.mark.slow
@pytest.mark.long
def test_the_runners_up_are_distinct_and_threads_change_nothing():
    method = ta.Mission(candidates=4, effort=0.1)
    wide = changed(BY_VENUS, "departure", epoch={"min": "2021-01-01", "max": "2024-01-01"})
    one, two = (ta.solve_all(wide, method, threads=threads) for threads in (1, 2))
    costs = [each.delta_v.m for each in one]
    assert len(costs) > 1
    assert costs == sorted(set(costs)) == [each.delta_v.m for each in two]


@pytest.mark.slow
@pytest.mark.long
@pytest.mark.parametrize(("name", "kg"), [("vesta-and-ceres", 804.0), ("bennu-return", 2172.0)])
def test_low_thrust_missions_meet_emtg(name, kg):
    solution = ta.solve(ta.example(name).transfer)
    assert solution.exact
    assert solution.final_mass.m_as("kg") >= kg


@pytest.mark.slow
@pytest.mark.long
def test_a_resonant_return_that_will_not_close_without_its_faint_burn_keeps_it():
    """By Venus twice, two of its years apart, and back to the Earth."""
    table = ta.example("cassini-2").transfer.to_table()
    arrival = {key: table["via"][2][key] for key in ("body", "leg")}
    tour = ta.Transfer.from_table(table | {"via": table["via"][:2], "arrival": arrival})
    assert ta.solve(tour).verified
