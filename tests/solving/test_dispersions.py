"""Monte Carlo runs, against linear covariance and a published cost of keeping to an orbit."""

import json

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from typer.testing import CliRunner

import thrustarc as ta
from thrustarc.cli import app
from thrustarc.results.margins import Dispersion

GM, RADIUS, SECONDS = 398600.4418, 9000.0, 6000.0


def transition_matrix(start):
    def rate(_, values):
        r, size = values[:3], np.linalg.norm(values[:3])
        slopes = np.eye(6, k=3)
        slopes[3:, :3] = GM * (3 * np.outer(r, r) / size**5 - np.eye(3) / size**3)
        return [*values[3:6], *(-GM * r / size**3), *(slopes @ values[6:].reshape(6, 6)).ravel()]

    flight = solve_ivp(rate, (0, SECONDS), [*start, *np.eye(6).ravel()], rtol=1e-10, atol=1e-10)
    return flight.y[6:, -1].reshape(6, 6)


def test_small_errors_spread_as_the_transition_matrix_says():
    start = [RADIUS, 0, 0, 0, 6.0, 3.5]
    transfer = ta.Transfer(
        dynamics=ta.TwoBody("Earth"),
        spacecraft=ta.Spacecraft(mass="100 kg", thrust="1 N"),
        departure=ta.State(position=[*start[:3], "km"], velocity=[*start[3:], "km/s"]),
        arrival=ta.Anywhere(),
        duration=f"{SECONDS} s",
    )
    found = ta.solve(transfer).disperse(20_000, injection_error="10 m, 1 cm/s")
    matrix = transition_matrix(start)
    variances = np.diag(matrix @ np.diag(np.repeat([0.01, 1e-5], 3) ** 2) @ matrix.T)
    squares = [np.mean(np.square(x)) for x in (found.position_miss_km, found.velocity_miss_m_s)]
    assert squares == pytest.approx([variances[:3].sum(), 1e6 * variances[3:].sum()], rel=0.03)


def test_a_tiny_error_flies_the_plan_and_the_miss_grows_in_proportion(mars):
    tiny, small = (mars.disperse(20, thrust_error=each) for each in (1e-12, 1e-5))
    assert max(tiny.position_miss_km) < 1.0
    assert tiny.propellant_kg == pytest.approx([mars.propellant.m_as("kg")] * 20, rel=1e-7)
    assert tiny.delta_v_m_s == pytest.approx([mars.delta_v.m_as("m/s")] * 20, rel=1e-6)
    twice = mars.disperse(20, thrust_error=2e-5).position_miss_km
    assert twice == pytest.approx(2 * np.array(small.position_miss_km), rel=0.01)


def test_one_seed_gives_one_answer_on_any_number_of_threads(mars):
    runs = [
        mars.disperse(40, pointing_error="1 deg", safe_modes=True, seed=seed, threads=threads)
        for seed, threads in ((3, 1), (3, 2), (4, 2))
    ]
    assert runs[0] == runs[1]
    assert runs[0].position_miss_km != runs[2].position_miss_km


def test_the_bounds_of_a_percentile_hold_the_true_one_as_often_as_stated():
    random, held = np.random.default_rng(0), 0
    for _ in range(300):
        values = [*random.random(100).tolist(), np.nan]
        lists = dict.fromkeys(("position_miss_km", "velocity_miss_m_s", "delta_v_m_s"), values)
        found = Dispersion(name="", control="open loop", seed=0, **lists)
        _, low, high = found.percentile("delta_v_m_s", 90)
        held += low <= 0.9 <= high
    assert (found.runs, found.failed) == (101, 1)
    assert 0.93 < held / 300 < 0.995


@pytest.mark.slow
def test_new_plans_shrink_the_miss():
    solution = ta.solve(ta.example("earth-mars", {"spacecraft.thrust": "0.6 N"}).transfer)
    loose = solution.disperse(4, injection_error="1000 km, 10 m/s")
    steered = solution.disperse(4, injection_error="1000 km, 10 m/s", replan_every="140 d")
    assert steered.failed == 0
    assert max(steered.position_miss_km) < 1e-3 * min(loose.position_miss_km)


@pytest.mark.slow
def test_keeping_to_the_nrho_costs_under_twice_the_published_figure():
    """Zhang and others (2022) give 1.63 m/s a year."""
    orbit = {
        "family": "nrho",
        "point": "L2",
        "branch": "south",
        "period": "6.562 d",
        "system": "Earth-Moon",
    }
    transfer = ta.Transfer(
        dynamics=ta.Ephemeris("Moon", third_bodies=["Earth", "Sun"]),
        spacecraft=ta.Spacecraft(mass="1000 kg"),
        departure=ta.Periodic(**orbit, epoch="2027-01-01"),
        arrival=ta.Periodic(**orbit),
        duration="365 d",
    )
    errors = {"thrust_error": "1%", "navigation_error": "0.333 km, 0.333 cm/s"}
    found = ta.solve(transfer).disperse(100, **errors, replan_every="2 d")
    assert found.failed == 0
    assert 0.1 < np.mean(found.yearly_delta_v_m_s) < 2 * 1.63


def test_the_command_prints_percentiles_and_saves_a_figure(mars_folder, tmp_path):
    options = ["--runs", "50", "--thrust-error", "1%", "--json", "--out", str(tmp_path)]
    ran = CliRunner().invoke(app, ["disperse", str(mars_folder), *options])
    assert ran.exit_code == 0, ran.output
    median = json.loads(ran.stdout)["percentiles"]["position_miss_km"]["50"]
    assert 0 < median["low"] < median["value"] < median["high"]
    assert (tmp_path / "dispersion.png").exists()


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({}, "no error is given"),
        ({"thrust_error": "much"}, "thrust_error"),
        ({"injection_error": "3 kg"}, "injection_error"),
        ({"navigation_error": "1 km"}, "replan_every"),
        ({"thrust_error": 0.01, "replan_every": "1 s"}, "replan_every"),
        ({"thrust_error": 0.01, "runs": 0}, "runs"),
    ],
)
def test_a_bad_argument_is_named(mars, options, named):
    with pytest.raises(ta.ProblemError, match=named):
        mars.disperse(**options)
