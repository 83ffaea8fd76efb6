"""A guess from arrays, from files, from another frame, and from part of a solution."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

import thrustarc as ta
from thrustarc.cli import app
from thrustarc.solving.guessing.conversion import as_trajectory, opened
from thrustarc.units import with_unit

STORED_MISSION = Path(__file__).parents[1] / "stored" / "format-3" / "mission"


def only_finished(solution):
    """Whether the default method needed none of its own starts."""
    return all("from that" in step for step in solution.run.details["tried"])


def sampled(solution, count, **keys):
    point = solution.at(solution.duration * np.linspace(0, 1, count))
    arrays = {key: getattr(point, key) for key in ("time", "position", "velocity")}
    return ta.Guess(**arrays, **{key: getattr(point, name) for key, name in keys.items()})


@pytest.mark.parametrize("keys", [{}, {"thrust": "thrust"}, {"costates": "costate"}], ids=str)
def test_a_few_rows_lead_to_the_same_optimum(mars, keys):
    solution = ta.solve(mars.transfer, guess=sampled(mars, 25, **keys))
    assert solution.final_mass.m == pytest.approx(603.940, abs=1e-3)
    assert only_finished(solution)
    assert (solution.run.details["tried"][0] == "indirect from that: nothing") != (
        "costates" in keys
    )


def test_the_thrust_that_a_path_needs_is_inferred(mars):
    path = as_trajectory(opened(sampled(mars, 400)), mars.transfer.scaled)
    assert path.delta_v == pytest.approx(mars.trajectory.delta_v, rel=2e-3)
    assert path.last_state == pytest.approx(mars.trajectory.last_state, rel=2e-3)


def test_hohmanns_ellipse_by_hand_is_a_guess_in_impulses():
    low, high, gm = 7000.0, 30000.0, 398600.4418
    a, e = (low + high) / 2, (high - low) / (high + low)
    anomalies = np.linspace(0, math.pi, 12)
    cos, sin, b = np.cos(anomalies), np.sin(anomalies), a * math.sqrt(1 - e**2)
    rate = math.sqrt(gm / a**3)
    velocities = np.column_stack([-a * sin, b * cos, 0 * cos]) * (rate / (1 - e * cos))[:, None]
    impulses = np.zeros((12, 3))
    impulses[0, 1] = velocities[0, 1] - math.sqrt(gm / low)
    impulses[-1, 1] = -math.sqrt(gm / high) - velocities[-1, 1]
    velocities[-1] += impulses[-1]
    guess = ta.Guess(
        time=with_unit((anomalies - e * sin) / rate, "s"),
        position=with_unit(np.column_stack([a * (cos - e), b * sin, 0 * cos]), "km"),
        velocity=with_unit(velocities, "km/s"),
        impulses=with_unit(impulses, "km/s"),
    )
    circles = {
        "departure.elements.periapsis_altitude": "621.863 km",
        "arrival.elements.a": "30000 km",
    }
    solution = ta.solve(ta.example("hohmann", circles).transfer, guess=guess)
    assert solution.delta_v.m_as("km/s") == pytest.approx(np.abs(impulses).sum())
    assert only_finished(solution)


@pytest.mark.parametrize("name", ["trajectory.csv", "path.oem", "path.bsp"])
def test_the_command_starts_from_a_file(mars, mars_folder, name, tmp_path):
    file = mars_folder / name if name.endswith(".csv") else mars.export(tmp_path / name)
    arguments = ["solve", "earth-mars", "--guess", file, "--out", tmp_path / "out", "--threads", 1]
    assert CliRunner().invoke(app, list(map(str, arguments))).exit_code == 0
    solution = ta.load(tmp_path / "out")
    assert solution.final_mass.m == pytest.approx(603.940, abs=1e-3)
    assert only_finished(solution)


@pytest.mark.slow
def test_an_ephemeris_of_a_mission_is_cut_at_its_flyby(tmp_path):
    stored = ta.load(STORED_MISSION)
    solution = ta.solve(stored.transfer, guess=stored.export(tmp_path / "tour.oem"))
    assert solution.delta_v.m == pytest.approx(stored.delta_v.m, rel=1e-5)
    assert only_finished(solution)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("t_s,x_km,y_km\n0,1,2\n", "has no column z_km, vx_km_s"),
        ("{}\n0,1,0,0,0,1,0\n\n9,1,#N/A,0,0,1,0\n", 'line 4: y_km is "#N/A"'),
        ("{}\n5,1,0,0,0,1,0\n4,1,0,0,0,1,0\n", "line 3: t_s is before"),
        ("{}\n5,1,0,0,0,1,0\n", "under two times"),
        ("", "has no column t_s"),
    ],
)
def test_a_bad_table_is_refused_by_line(text, words, tmp_path):
    (file := tmp_path / "guess.csv").write_text(
        text.format("t_s,x_km,y_km,z_km,vx_km_s,vy_km_s,vz_km_s")
    )
    with pytest.raises(ta.ProblemError, match=words):
        opened(file)


def test_a_table_from_a_spreadsheet_is_read(tmp_path):
    heading = "My guess;;\r\nX_km;y_km;z_km;t_s;vx_km_s;vy_km_s;vz_km_s;note\r\n"
    (file := tmp_path / "guess.csv").write_text(
        heading + "7000,5;0;0;10;0;7,5;0;a\r\n7000;9;0;12;0;7;0\r\n"
    )
    found = opened(file)
    assert (found.seconds.tolist(), found.states[0].tolist()) == ([0, 2], [7000.5, 0, 0, 0, 7.5, 0])


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"time": ["2 s", "1 s", "3 s"]}, r"time\[1\] is before"),
        ({"position": np.ones((3, 3))}, "a length is needed"),
        ({"velocity": with_unit(np.ones((2, 3)), "m/s")}, "a row for each of the 3 times"),
        ({"costates": np.ones((3, 6))}, "7 columns"),
    ],
)
def test_bad_arrays_are_named(changes, words):
    rows = {"position": with_unit(np.eye(3), "km"), "velocity": with_unit(np.eye(3), "km/s")}
    with pytest.raises(ta.ProblemError, match=words):
        ta.Guess(**{"time": ["1 s", "2 s", "3 s"], **rows} | changes)


def about_the_moon(dynamics, **keys):
    return ta.Transfer(
        dynamics=dynamics,
        spacecraft=ta.Spacecraft(mass="100 kg", thrust="1 N", isp="1500 s"),
        departure=ta.Elements(center="Moon", a="9000 km", e=0, **keys),
        arrival=ta.Elements(center="Moon", a="10000 km", e=0),
        duration="20 h",
        objective="energy",
    )


@pytest.mark.slow
@pytest.mark.long
def test_a_solution_is_a_guess_in_another_frame_and_about_another_body():
    system = ta.CR3BP("Earth-Moon")
    rotating = ta.solve(about_the_moon(system, i="0 deg"))
    models = (
        ta.Ephemeris("Earth", third_bodies=["Moon"]),
        ta.Ephemeris("Moon", third_bodies=["Earth"]),
    )
    guess = rotating
    for transfer in (
        *(about_the_moon(model, epoch="2027-01-07") for model in models),
        about_the_moon(system),
    ):
        problem = transfer.scaled
        start = as_trajectory(guess, problem).first_state
        moon = [body.name for body in problem.forces.attractors()].index("Moon")
        km = problem.forces.altitudes([0.0], start[None, :3])[0, moon] * problem.scales.length_km
        # The real Moon's distance, by which the frame pulsates, is within 6% of the mean.
        assert km + 1737.4 == pytest.approx(9000, rel=0.07)
        guess = ta.solve(transfer, "collocation", guess=guess)
        assert guess.run.details["first_guess"] == "an earlier solution"
        assert guess.delta_v.m == pytest.approx(rotating.delta_v.m, rel=0.3)


def test_the_rest_of_a_solution_is_an_optimum_of_its_own(mars, tmp_path):
    rest = mars.after("150 d")
    assert (rest.status, rest.exact) == ("solved", True)
    assert rest.initial_mass.m == pytest.approx(mars.at("150 d").mass.m)
    assert rest.at("50 d").thrust.m == pytest.approx(mars.at("200 d").thrust.m)
    assert ta.load(rest.save(tmp_path / "rest", figure=False)).verify().exact
    # By Bellman's principle, with no guess, its own, and the whole from which it was cut.
    for guess in (None, rest, mars):
        again = ta.solve(rest.transfer, guess=guess)
        assert again.final_mass.m == pytest.approx(mars.final_mass.m, rel=1e-7)
        assert guess is None or len(again.run.details["tried"]) == 1
    assert rest.at("0 d").costate == pytest.approx(again.at("0 d").costate, rel=1e-5)
    with pytest.raises(ta.ProblemError, match="nothing is left"):
        mars.after(mars.duration)


@pytest.mark.slow
def test_the_rest_keeps_the_age_of_the_array_and_of_a_force():
    power = ta.Power(at_1au="2 kW", decay=0.3)
    transfer = ta.Transfer(
        dynamics=ta.TwoBody("Sun"),
        spacecraft=ta.Spacecraft(mass="400 kg", thruster="NSTAR", power=power),
        departure=ta.Elements(a="1 au", e=0, i="0 deg"),
        arrival=ta.Elements(a="1.2 au", e=0),
        forces=[lambda now: 1e-16 * now.time * now.velocity / now.speed],
        objective="time",
    )
    whole = ta.solve(transfer)
    rest = whole.after("100 d")
    assert rest.exact
    assert rest.at("30 d").power.m == pytest.approx(whole.at("130 d").power.m)


@pytest.mark.parametrize(("share", "events"), [(0.5, 3), (1.0, 2), (1.3, 2)])
def test_the_rest_of_a_mission_has_the_events_that_are_left(share, events):
    stored = ta.load(STORED_MISSION)
    rest = stored.after(share * stored.events[1].time)
    assert (rest.exact, len(rest.events)) == (True, events)
    assert rest.final_mass.m == pytest.approx(stored.final_mass.m)
    assert rest.arrival_epoch.et == pytest.approx(stored.arrival_epoch.et, abs=1e-3)


def test_the_rest_of_two_impulses_is_the_second():
    hohmann = ta.solve(ta.example("hohmann").transfer)
    rest = hohmann.after("1 h")
    assert rest.exact
    assert rest.delta_v.m == pytest.approx(np.linalg.norm(hohmann.impulses[1].delta_v.m))
    longer = replace(rest.transfer, duration={"max": "1 d"})
    assert ta.solve(longer, guess=hohmann).delta_v.m <= rest.delta_v.m * (1 + 1e-7)
