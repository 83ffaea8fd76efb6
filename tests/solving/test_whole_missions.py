"""Two engines, several centres and a real craft's limits, against closed forms."""

import csv
import math
import runpy
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from combinations import drawn

import thrustarc as ta
from thrustarc.astro import spice
from thrustarc.results.loading import verify_folder
from thrustarc.results.output.plots.scene import scene_of, scenes_of_centres
from thrustarc.support.units import with_unit

ROOT = Path(__file__).parents[2]
GM_EARTH, GM_MARS, EXHAUST_KM_S = 398600.4418, 42828.37, 320 * 9.80665e-3
# An escape from the Earth, an electric cruise, a capture at Mars with a drop, and a chemical leg.
STORED = ROOT / "tests/stored/format-4/three-centres"
ORBITS = {
    "duration": {"max": "1 d"},
    "dynamics": {"model": "two-body", "body": "Earth"},
    "spacecraft": {
        "mass": "500 kg",
        "thrust": "1 N",
        "isp": "1800 s",
        "chemical": {"isp": "320 s"},
    },
    "departure": {"elements": {"a": "10000 km", "e": 0, "i": "0 deg"}},
    "arrival": {"elements": {"a": "20000 km", "e": 0, "i": "0 deg"}, "engine": "chemical"},
}


@pytest.fixture(scope="module")
def orbiter():
    return ta.load(STORED)


def speed(gm, radius, a):
    return math.sqrt(gm * (2 / radius - 1 / a))


def km_s(quantity):
    return np.linalg.norm(quantity.m_as("km/s"))


def failures_as(solution, **changes):
    changed = replace(solution, transfer=replace(solution.transfer, **changes))
    return "; ".join(changed.verify().verification.failures)


@pytest.mark.slow
def test_a_chemical_leg_costs_what_hohmann_does():
    solution = ta.solve(ta.Transfer.from_table(ORBITS))
    hohmann = sum(abs(speed(GM_EARTH, r, 15000) - speed(GM_EARTH, r, r)) for r in (10000, 20000))
    assert solution.exact
    assert solution.propellant_by_engine["main"].m == pytest.approx(0, abs=1e-9)
    assert solution.final_mass.m == pytest.approx(500 * math.exp(-hohmann / EXHAUST_KM_S))


def test_the_stored_mission_opens_whole(orbiter):
    assert verify_folder(STORED).exact
    assert [phase.center for phase in orbiter.phases] == ["Earth", "Sun", "Mars"]
    assert [each.event for each in orbiter.events] == ["departure", "escape", "capture", "arrival"]


@pytest.mark.slow
def test_the_stored_mission_is_matched_or_beaten_cold(orbiter):
    solution = ta.solve(orbiter.transfer, threads=1)
    assert solution.exact
    assert solution.final_mass.m > orbiter.final_mass.m * (1 - 1e-3)


def test_the_escape_and_the_capture_follow_from_their_energies(orbiter):
    _, escape, capture, _ = orbiter.events
    hyperbolic = math.sqrt(km_s(escape.v_infinity_out) ** 2 + 2 * GM_EARTH / 7000)
    assert km_s(escape.delta_v) == pytest.approx(hyperbolic - speed(GM_EARTH, 7000, 7000), rel=1e-5)
    hyperbolic = math.sqrt(capture.c3.m_as("km^2/s^2") + 2 * GM_MARS / 3900)
    # The next leg's first burn is at that periapsis too, and lowers the apoapsis to 9,000 km.
    assert km_s(capture.delta_v) == pytest.approx(hyperbolic - speed(GM_MARS, 3900, 6450), 1e-4)
    # The angular momentum of the hyperbola, far away and at its periapsis.
    aim = np.linalg.norm(capture.b_plane.m_as("km"))
    assert aim * km_s(capture.v_infinity_in) == pytest.approx(3900 * hyperbolic, rel=1e-4)


def test_the_masses_add_up(orbiter):
    burnt = {
        engine: sum(event.propellant[engine].m for event in orbiter.events[1:])
        for engine in ("main", "chemical")
    }
    assert burnt == pytest.approx({k: v.m for k, v in orbiter.propellant_by_engine.items()})
    assert orbiter.final_mass.m + sum(burnt.values()) + 20 == pytest.approx(3000)


def test_verification_holds_each_join_and_the_tank(orbiter):
    (escape, capture), craft = orbiter.transfer.via, orbiter.transfer.spacecraft
    higher = replace(capture, capture={"periapsis": "4000 km", "e": 0.8})
    assert "the periapsis is 3900" in failures_as(orbiter, via=[escape, higher])
    assert "mass" in failures_as(orbiter, via=[escape, replace(capture, drop="30 kg")])
    small = replace(craft, chemical={"isp": "320 s", "propellant": "100 kg"})
    assert "its tank holds 100 kg" in failures_as(orbiter, spacecraft=small)


@pytest.mark.parametrize("days_left", [200, 0.05])
def test_the_rest_of_a_mission_is_exact(orbiter, days_left):
    rest = orbiter.after(f"{orbiter.duration.m - days_left} d")
    assert rest.exact
    assert rest.final_mass.m == pytest.approx(orbiter.final_mass.m)


def test_each_centre_has_a_view_that_holds_its_path(orbiter):
    scenes = scenes_of_centres(orbiter)
    assert list(scenes) == ["Earth", "Mars"]
    assert scene_of(orbiter).unit == "au"
    assert np.linalg.norm(scenes["Mars"].ends["arrival"]) == pytest.approx(9.0)
    whole, *panels = sorted(orbiter.plot().axes[:3], key=lambda axes: -axes.get_position().y0)
    for axes in (whole, *panels):
        points = np.vstack([line.get_xydata() for line in axes.lines])
        assert axes.get_xlim()[0] <= np.nanmin(points[:, 0]) <= np.nanmax(points[:, 0])
        assert np.nanmax(points[:, 0]) <= axes.get_xlim()[1]
        assert axes.get_ylim()[0] <= np.nanmin(points[:, 1]) <= np.nanmax(points[:, 1])
        assert np.nanmax(points[:, 1]) <= axes.get_ylim()[1]


def test_exports_give_each_leg_about_its_own_centre(orbiter, tmp_path):
    def centres(**options):
        lines = orbiter.export(tmp_path / "path.oem", **options).read_text().splitlines()
        return list(dict.fromkeys(line.split()[-1] for line in lines if "CENTER_NAME" in line))

    assert centres() == ["EARTH", "SUN", "MARS"]
    assert centres(center="Sun") == ["SUN"]
    file, time = str(orbiter.export(tmp_path / "path.bsp")), orbiter.duration - with_unit(1, "h")
    et = orbiter.departure_epoch.et + time.m_as("s")
    (read,) = spice.states(-999, "Mars", np.array([et]), (file,))
    assert read[:3] == pytest.approx(orbiter.phases[-1].at(time).position.m_as("km"), abs=1e-3)


@pytest.mark.slow
def test_a_sweeps_table_has_the_events(tmp_path):
    sweep = ta.Sweep(ta.example("mars-with-c3").transfer, {"departure.c3.max": ["4 km^2/s^2"]})
    sweep.run(tmp_path, workers=1)
    (row,) = csv.DictReader((tmp_path / "results.csv").read_text().splitlines())
    assert float(row["departure.c3_km2_s2"]) == pytest.approx(4, rel=1e-5)
    assert row["departure.date"].startswith("2028-11-01")
    assert abs(float(row["departure.declination_deg"])) < 90


@pytest.mark.parametrize(
    ("part", "changes", "message"),
    [
        ("spacecraft", {"chemical": None}, 'arrival.engine is "chemical", but'),
        ("spacecraft", {"pointing": {"velocity": {"min": "9 deg", "max": "8 deg"}}}, "velocity"),
        ("spacecraft", {"propellant_margin": -1}, "propellant_margin"),
        ("arrival", {"engine": "nuclear"}, "arrival.engine"),
        ("arrival", {"engine": "main", "impulses": 2}, "arrival.impulses limits"),
        ("arrival", {"dynamics": {"model": "two-body", "body": "Mars"}}, "arrival.dynamics"),
        ("departure", {"engine": "chemical"}, "departure.engine has no meaning"),
        ("departure", {"drop": "600 kg"}, "departure.drop leaves"),
    ],
)
def test_bad_input_names_its_key(part, changes, message):
    with pytest.raises(ta.ProblemError, match=message):
        ta.solve(ta.Transfer.from_table(ORBITS | {part: ORBITS[part] | changes}))


@pytest.mark.slow
def test_days_buy_less_time_in_the_belts():
    example = runpy.run_path(str(ROOT / "examples/radiation_belts.py"))

    def days_inside(solution):
        times = np.linspace(0, solution.duration.m, 200_001)
        radii = np.linalg.norm(solution.at(with_unit(times, "d")).position.m_as("km"), axis=1)
        return np.mean(1 / (1 + np.exp((radii - 20_000) / 1_500))) * times[-1]

    quickest = ta.solve(example["transfer"](objective="time"))
    most = 0.96 * days_inside(quickest)
    limit = ta.Constraint(ta.Integral(example["in_the_belts"]), max=with_unit(most, "d"))
    slower = ta.solve(example["transfer"](objective="time", constraints=[limit]))
    assert slower.exact
    assert slower.duration > quickest.duration
    assert 0.99 * most < days_inside(slower) < 1.0001 * most
    assert "constraints[0] is broken" in failures_as(quickest, constraints=[limit])


@pytest.mark.slow
@pytest.mark.long
def test_an_escape_spiral_an_asteroid_a_flyby_and_a_rendezvous_are_one_problem():
    solution = ta.solve(ta.example("escape-and-tour").transfer)
    assert solution.exact
    assert [each.event for each in solution.events[1:-1]] == ["escape", "flyby", "flyby"]
    assert solution.revolutions > 50


def _seed(seed):
    return pytest.param(seed, marks=[pytest.mark.long] * (seed not in _QUICK_SEEDS))


_QUICK_SEEDS = (8, 10, 19, 22, 23, 27, 31, 33)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [_seed(number) for number in range(40)])
def test_a_drawn_combination_is_solved_or_refused_for_a_reason_in_the_manual(seed):
    choices, table = drawn(seed)
    try:
        solution = ta.solve(ta.Transfer.from_table(table), strict=False, threads=1)
    except ta.ProblemError as error:
        refusal = str(error)
    else:
        assert solution.exact, (choices, solution.verification.failures)
        return
    manual = (ROOT / "docs/whole-missions.md").read_text("utf-8").lower()
    assert any(reason in refusal and reason in manual for reason in _REASONS), (choices, refusal)


_REASONS = ("two or more cones", "impulses limits the burns", "in an escape spiral")
