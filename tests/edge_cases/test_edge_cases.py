"""Ordinary inputs that invite a wrong answer or a crash, solved by the command and read back."""

import math
import re
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq
from typer.testing import CliRunner

import thrustarc as ta
from thrustarc.cli import app
from thrustarc.models.spacecraft.surface_forces import density
from thrustarc.solvers import Budget
from thrustarc.solving.remedies import overpowering_force
from thrustarc.transcriptions.mission.optimizing import MissionOptimizer
from thrustarc.transcriptions.primer.plan import ImpulsePlan

HERE = Path(__file__).parent
GM, RADIUS = 398600.4418, 6378.137


@pytest.fixture
def command(tmp_path):
    def solve(name, *options, exit_code=0):
        arguments = ["solve", str(HERE / f"{name}.toml"), "--out", str(tmp_path / name), *options]
        ran = CliRunner().invoke(app, [*arguments, "--threads", "1"])
        assert ran.exit_code == exit_code, ran.output
        assert ran.exception is None or isinstance(ran.exception, SystemExit)
        return " ".join(ran.output.split()), None if exit_code == 2 else ta.load(tmp_path / name)

    return solve


def problem(name, settings=None):
    return ta.read_problem(HERE / f"{name}.toml", settings)


def solved(name, settings=None, **options):
    stated = problem(name, settings)
    return ta.solve(stated.transfer, stated.method, threads=1, strict=False, **options)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("sail-capture", "capture is a burn at periapsis, which a sail cannot make"),
        ("launcher-gto", "from the Earth's surface to escape"),
        ("est-altitude", "departure is at most 621.863 km over the Earth"),
        ("est-through", "periapsis altitude of -1,878.14 km"),
    ],
)
def test_keys_that_cannot_hold_together_are_refused(command, name, words):
    assert words in command(name, exit_code=2)[0]
    with pytest.raises(ta.ProblemError, match=words):
        solved(name)


@pytest.mark.parametrize(
    ("name", "settings", "words"),
    [
        (
            "top-altitude",
            {"arrival.v_infinity": None, "arrival.capture": {"periapsis": "4000 km", "e": 0.9}},
            "capture.periapsis is 603.81 km over Mars, but least_altitude is 20,000 km",
        ),
        (
            "sail-capture",
            {
                "arrival.capture": None,
                "via": [{"event": "flyby", "body": "Venus", "powered": True}],
            },
            r"via\[0\].powered allows a burn",
        ),
        ("heavy", {"departure.body": "Venus"}, 'must be body = "Earth"'),
        ("launcher-gto", {"departure.launcher": {"mass_kg": [3000, -100]}}, "Earth's surface"),
        (
            "est-altitude",
            {"departure.elements.a": "20000 km", "departure.elements.e": 0.6},
            "periapsis altitude of 1,621.8.* under least_altitude",
        ),
        (
            "est-altitude",
            {
                "least_altitude": None,
                "departure.epoch": "2027-01-01",
                "eclipses": {"bodies": ["Earth", "Moon"], "longest": "2 h"},
            },
            "eclipses.longest for the shadow of Moon",
        ),
        (
            "top-altitude",
            {"dynamics": {"model": "ephemeris", "center": "Sun", "third_bodies": ["Venus"]}},
            r"via\[0\] is at Venus, which is also in dynamics.third_bodies",
        ),
    ],
)
def test_their_relatives_are_refused_too(name, settings, words):
    with pytest.raises(ta.ProblemError, match=words):
        solved(name, settings)


@pytest.mark.slow
def test_a_launcher_may_leave_an_orbit_that_stands_for_the_earths():
    circle = {"a": "1 au", "e": 0, "i": "0 deg"}
    settings = {"departure": {"elements": circle, "launcher": "Atlas V 401"}}
    settings |= {"arrival": {"elements": circle | {"a": "1.5 au"}}, "spacecraft.mass": "2000 kg"}
    assert solved("heavy", settings).exact


def test_a_c3_that_is_relative_to_a_parking_orbit_gets_a_warning():
    settings = {"departure.launcher": None, "departure.c3": "1 km^2/s^2", "spacecraft.mass": "1 t"}
    assert "not the energy about Earth" in problem("launcher-gto", settings).transfer.warnings[0]


@pytest.mark.slow
def test_a_capture_with_no_power_is_not_exact(command):
    printed, solution = command("capture-no-power")
    assert (solution.status, solution.verified, solution.exact) == ("solved", True, False)
    assert "NOT exact" in printed
    assert "capture at Jupiter needs 7,298 m/s at once, where the engine has no power" in printed
    assert not solution.verify().exact


@pytest.mark.slow
def test_an_ion_engines_impulse_at_a_flyby_is_not_exact(command):
    printed, solution = command(
        "ion-powered-flyby", "--set", "method={name='mission',candidates=4}"
    )
    assert solution.verified
    assert not solution.exact
    flyby = solution.events[1]
    propellant_kg = flyby.mass.m * math.expm1(flyby.delta_v.m / (3000 * 9.80665))
    days = propellant_kg * 3000 * 9.80665 / 0.09 / 86400
    assert f"needs {flyby.delta_v.m:,.0f} m/s at once, which the engine would take" in printed
    assert f"{days:.0f} d to give" in printed


@pytest.mark.slow
def test_the_transfers_least_altitude_holds_at_a_flyby(command):
    solution = command("top-altitude")[1]
    assert solution.exact
    assert solution.events[1].altitude.m_as("km") == pytest.approx(20000, abs=0.1)


@pytest.mark.parametrize(("name", "key"), [("heavy", "mass"), ("dry-launcher", "dry_mass")])
def test_a_launcher_that_is_too_small_says_what_it_lifts(command, name, key):
    printed, solution = command(name, exit_code=1)
    assert solution.status == "infeasible"
    assert f"lifts at most 3,034.7 kg, at a C3 of 0 km^2/s^2, and spacecraft.{key} is" in printed


def test_a_launcher_that_lifts_too_little_on_this_path_says_so():
    solution = solved("dry-launcher", {"spacecraft.dry_mass": "2600 kg"})
    assert solution.status == "infeasible"
    assert re.search(r"lifts 2467.2 kg on this path, of which 1801.5 kg arrives", str(solution))


def least_delta_v_against_drag():
    """On circles, at full thrust and then coasting down: SciPy's, in m/s."""

    def rates(_, state, thrust):
        radius, mass = state
        speed = 1e3 * math.sqrt(GM / radius)
        wind = speed - 7.292115e-2 * radius * math.cos(math.radians(51.6))
        drag = 0.5 * float(density(radius - RADIUS)) * 2.2 * 0.03 * wind**2
        return [2 * radius / speed * (thrust - drag) / mass, -thrust / 9806.65]

    def surplus(burn_s):
        state = solve_ivp(rates, (0, burn_s), [6618.137, 10], args=[5e-4], rtol=1e-9).y[:, -1]
        return solve_ivp(rates, (burn_s, 432000), state, args=[0], rtol=1e-9).y[0, -1] - 6618.137

    return brentq(surplus, 1e4, 3e5, xtol=1) * 5e-4 / 10


@pytest.mark.slow
def test_drag_is_made_up_between_ends_that_match(command):
    solution = command("drag-make-up")[1]
    assert (solution.status, solution.exact) == ("solved", True)
    # The turning air also tilts the orbit, which SciPy's figure leaves out.
    assert solution.delta_v.m == pytest.approx(least_delta_v_against_drag(), rel=5e-3)
    assert solution.at("5 d").throttle == pytest.approx(0, abs=1e-3)


@pytest.mark.slow
def test_ends_that_match_need_no_thrust_in_an_estimate():
    solution = solved(
        "drag-make-up",
        {"spacecraft.drag": None, "method.name": "averaged"} | {"method.exact": False},
    )
    assert solution.is_answer
    assert solution.delta_v.m < 0.05


@pytest.mark.parametrize("method", ["averaged", "auto"])
def test_a_force_that_overpowers_the_engine_is_named(command, method):
    printed, solution = command("est-drag", "--method", method, exit_code=1)
    assert solution.status == "not_converged"
    assert "hold the spacecraft back with 1.51 N, and the engine gives 0.1 N" in printed


def test_drag_is_not_blamed_on_the_way_down():
    down = problem("est-drag", {"departure.elements.a": "7578 km", "arrival.elements.a": "6578 km"})
    assert overpowering_force(down.transfer.scaled) is None


def test_one_starts_failure_does_not_end_the_default_search(mars, monkeypatch):
    monkeypatch.setattr(ta.Indirect, "attempts", lambda self, task: iter([math.ceil(math.nan)]))
    solution = ta.solve(mars.transfer, threads=1)
    assert solution.exact
    assert "indirect from that: failed (ValueError)" in solution.run.details["tried"]


def test_an_estimate_keeps_a_free_periapsis_over_the_surface():
    orbits = {"departure.elements.a": "15000 km", "departure.elements.e": 0.5}
    estimate = solved("est-through", orbits | {"arrival.elements": {"a": "9000 km"}})
    assert estimate.status == "estimate"
    position, velocity = np.split(estimate.trajectory.last_state[:6], 2)
    momentum, km = np.cross(position, velocity), estimate.trajectory.scales.length_km
    e = np.linalg.norm(np.cross(velocity, momentum) - position / np.linalg.norm(position))
    assert momentum @ momentum / (1 + e) * km == pytest.approx(RADIUS, rel=1e-3)


@pytest.mark.slow
@pytest.mark.long
def test_freezing_an_orbit_takes_two_small_burns(command):
    solution = command("freeze-orbit")[1]
    assert (solution.status, solution.exact, len(solution.impulses)) == ("solved", True, 2)
    # By Gauss's equations, to first order in J2.
    speed = 1000 * math.sqrt(GM / 7078.137)
    assert solution.delta_v.m == pytest.approx(speed * 0.001043 / 2, rel=3e-3)


def test_one_impulse_with_no_coast_is_an_optimum_only_if_the_primer_shows_it(monkeypatch):
    monkeypatch.setattr("thrustarc.transcriptions.primer.method.ConicSearch.plans", lambda *_: [])
    monkeypatch.setattr(ImpulsePlan, "with_end_coasts", lambda plan, *_: plan)
    radial = solved("freeze-orbit", {"method": "primer"})
    assert (radial.status, radial.duration.m) == ("feasible", 0)
    assert "no coast" in radial.run.message

    transfer = {"periapsis_altitude": "250 km", "apoapsis_altitude": "35786 km", "i": "0 deg"}
    geostationary = {"periapsis_altitude": "35786 km", "e": 0, "i": "0 deg"}
    settings = {"departure.elements": transfer, "arrival.elements": geostationary}
    # A force of nothing keeps the lower bound from proving it.
    touching = problem("freeze-orbit", settings | {"dynamics.j2": None, "duration.max": "1 d"})
    apogee = ta.solve(replace(touching.transfer, forces=[lambda now: 0 * now.position]), "primer")
    assert (apogee.status, apogee.duration.m) == ("solved", 0)


@pytest.mark.slow
def test_a_sail_that_falls_toward_the_sun_starts_from_about_its_own_turns():
    lines = []
    solution = solved("sail-inward", progress=lines.append)
    assert (solution.status, solution.revolutions) == ("solved", 6)
    assert solution.duration.m_as("d") <= 1074.44
    assert 5 < float(re.search(r"a spiral of ([\d.]+) turns", "\n".join(lines))[1]) < 8


@pytest.mark.slow
@pytest.mark.long
def test_each_optimum_of_a_mission_is_listed_once():
    found = ta.solve_all(problem("psyche").transfer, ta.Mission(effort=2))
    kg = [each.propellant.m_as("kg") for each in found]
    assert len(kg) > 1
    assert np.diff(kg).min() > 0.01


@pytest.mark.slow
def test_a_mission_goes_on_with_the_candidates_that_it_had_no_time_for(monkeypatch):
    """The first share of the time for optimizing runs out after one candidate."""
    stated, calls, rough = problem("heavy", {"spacecraft.mass": None}), [], MissionOptimizer.rough

    def hurried(optimizer, legs, budget):
        calls.append(legs)
        return rough(optimizer, legs, Budget(0.0) if len(calls) == 2 else budget)

    monkeypatch.setattr(MissionOptimizer, "rough", hurried)
    window = replace(stated.transfer.departure, epoch={"min": "2028-09-01", "max": "2029-02-01"})
    transfer = replace(stated.transfer, departure=window, duration={"max": "400 d"})
    solution, *_ = ta.solve_all(transfer, ta.Mission(candidates=3, effort=0.1), threads=1)
    assert solution.exact
    assert any(np.array_equal(legs[0].times, calls[1][0].times) for legs in calls[2:])


def tour(count):
    leg = {"min": "100 d", "max": "400 d"}
    return ta.Transfer(
        dynamics=ta.TwoBody("Sun"),
        spacecraft=ta.Spacecraft(mass="1000 kg", thrust="0.3 N", isp="3000 s"),
        departure=ta.Body("Earth", epoch="2030-01-01", c3={"max": "9 km^2/s^2"}),
        via=[ta.Body(("Venus", "Earth")[n % 2], event="flyby", leg=leg) for n in range(count)],
        arrival=ta.Body("Mars", leg=leg),
    )


@pytest.mark.slow
def test_many_events_share_the_fits_of_their_bodies():
    events = tour(100).scaled.events
    assert len({id(event.states.state) for event in events}) <= 5
    day = 86400 / tour(0).scaled.scales.time_s
    assert np.array(events[70].elapsed) / day == pytest.approx([7000, 28000], rel=0.02)
    with pytest.raises(ta.ProblemError, match="via has 501 events; the limit is 500"):
        tour(501)


def test_the_deadline_stops_the_building_of_many_legs(monkeypatch):
    transfer, built = tour(12), []
    clock, model = time.monotonic, "thrustarc.transcriptions.mission.search.legs.ThrustedLeg"
    monkeypatch.setattr(model, lambda *_: built.append(1))
    monkeypatch.setattr(
        "thrustarc.solvers.budget.time.monotonic", lambda: clock() + 1e3 * len(built)
    )
    solution = ta.solve(transfer, time_limit="100 s", threads=1, strict=False)
    assert (len(built), solution.run.cut_short) == (1, True)


def test_an_impulse_with_no_time_of_its_own_raises_no_warning():
    hohmann = ta.solve(ta.example("hohmann").transfer)
    path = hohmann.trajectory
    instant = replace(path, windows=np.repeat(path.breaks[:-1, None], 2, axis=1))
    assert replace(hohmann, trajectory=instant).verify().exact


def test_a_count_of_revolutions_that_is_only_a_guess_is_not_dropped_in_silence():
    solution = ta.solve(ta.example("hohmann", {"revolutions": 5}).transfer)
    assert "revolutions is 5, but this answer makes 0" in solution.warnings[0]


@pytest.mark.slow
@pytest.mark.parametrize(
    "method", [ta.Lambert(starts=1), ta.Impulsive(nodes=40, starts=1)], ids=str
)
def test_a_method_that_cannot_steer_clear_of_a_surface_does_not_pass_through_it(method):
    transfer = ta.Transfer(
        dynamics=ta.TwoBody("Earth", radius="7378 km"),
        spacecraft=ta.Spacecraft(mass="100 kg", thrust="2.5 N", isp="1500 s"),
        departure=ta.Elements(a="9000 km", e=0.15, i="5 deg", raan="0 deg", argp="0 deg"),
        arrival=ta.Elements(e=0.26),
        duration="10 h",
        objective="energy",
    )
    with pytest.raises(ta.SolveError, match="the path hits the Earth"):
        ta.solve(transfer, method)
