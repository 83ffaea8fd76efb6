"""Answers that stop at the averaged optimum."""

import csv
import json
import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import tomli_w
from problems import EARTH_GM, leo_to_geo, long_raise
from typer.testing import CliRunner

import thrustarc as ta
from thrustarc.cli.commands import app

ESTIMATE = ta.Averaged(exact=False)
SPEEDS_M_S = 1000 * np.sqrt(EARTH_GM / np.array([7000, 9000]))


def raising(thrust="1 mN"):
    return ta.Transfer(
        dynamics=ta.TwoBody("Earth"),
        spacecraft=ta.Spacecraft(mass="500 kg", thrust=thrust, isp="1500 s"),
        departure=ta.Elements(a="7000 km", e=0, i="20 deg"),
        arrival=ta.Elements(a="9000 km", e=0, i="20 deg"),
        objective="time",
    )


@pytest.fixture(scope="module")
def estimate():
    return ta.solve(raising(), ESTIMATE)


def test_its_figures_are_those_of_a_slow_spiral_between_circles(estimate):
    delta_v, exhaust = -np.diff(SPEEDS_M_S)[0], 1500 * 9.80665
    burnt = 500 * -math.expm1(-delta_v / exhaust)
    speeds = np.linspace(*SPEEDS_M_S, 2001)
    masses = 500 * np.exp((speeds - speeds[0]) / exhaust)
    turns = np.mean(speeds**3 / (1e9 * EARTH_GM) * masses / 1e-3) * delta_v / (2 * np.pi)
    assert estimate.delta_v.m_as("m/s") == pytest.approx(delta_v, rel=1e-4)
    assert estimate.propellant.m_as("kg") == pytest.approx(burnt, rel=1e-4)
    assert estimate.duration.m_as("s") == pytest.approx(burnt * exhaust / 1e-3, rel=1e-4)
    assert estimate.energy.m == pytest.approx(1e-6 * estimate.duration.m_as("s"), rel=1e-4)
    assert estimate.revolutions == pytest.approx(turns, rel=1e-3)
    assert estimate.revolutions > 60_000
    assert len(estimate.trajectory.breaks) < 200


def test_it_says_what_it_is_everywhere(estimate, tmp_path):
    summary = estimate.summary()
    assert (summary["status"], summary["verified"], summary["exact"]) == ("estimate", False, False)
    assert "It is an estimate" in summary["why_inexact"]
    assert "estimate, NOT verified, NOT exact" in str(estimate)
    assert "ESTIMATE, NOT VERIFIED" in estimate.export(tmp_path / "report.html").read_text()
    for view in ("path", "elements"):
        assert "ESTIMATE" in estimate.plot(tmp_path / "figure.png", view=view).get_suptitle()
    assert estimate.verify().status == "estimate"


def test_it_saves_and_loads_with_a_table_of_mean_elements(estimate, tmp_path):
    assert ta.load(estimate.save(tmp_path, figure=False)).summary() == estimate.summary()
    table = np.genfromtxt(tmp_path / "trajectory.csv", delimiter=",", names=True)
    assert table["a_km"][[0, -1]] == pytest.approx([7000, 9000], rel=1e-5)
    assert table["i_deg"] == pytest.approx(20, abs=1e-2)
    assert table["mean_thrust_N"] == pytest.approx(1e-3, rel=1e-4)


def test_a_stored_one_opens():
    folder = Path(__file__).parents[1] / "stored" / "format-2" / "estimate"
    stored, loaded = json.loads((folder / "summary.json").read_text()), ta.load(folder).summary()
    assert stored["format"] == 2
    for key, value in stored.items():
        assert loaded[key] == (pytest.approx(value) if isinstance(value, float) else value)


@pytest.mark.parametrize(
    "ask",
    [
        lambda s, folder: s.export(folder / "a.oem", allow_unverified=True),
        lambda s, folder: s.export(folder / "a.bsp"),
        lambda s, folder: s.plot(folder / "a.png", view="every-orbit"),
        lambda s, _: s.at("1 d"),
        lambda s, _: s.thrust_arcs,
        lambda s, _: s.eclipses,
        lambda s, _: ta.follow(s, "spacecraft.thrust", "2 mN"),
    ],
)
def test_what_needs_a_path_is_refused(estimate, tmp_path, ask):
    with pytest.raises(ta.ProblemError, match=r"is an estimate.*method\.exact = true"):
        ask(estimate, tmp_path)
    assert not list(tmp_path.iterdir())


def test_too_many_revolutions_are_refused_with_the_way_out():
    for method in (None, "averaged"):
        with pytest.raises(ta.UnsupportedError, match=r"revolutions; its limit.*exact = false"):
            ta.solve(leo_to_geo("1e-6 m/s^2"), method)


@pytest.mark.slow
def test_the_command_exits_with_zero_but_verify_does_not(tmp_path):
    (file := tmp_path / "raise.toml").write_text(tomli_w.dumps(raising().to_table()))
    folder, run = str(tmp_path / "result"), CliRunner().invoke
    options = ["--set", "method.exact=false", "--out", folder, "--json", "--threads", "1"]
    solved = run(app, ["solve", str(file), *options])
    assert (solved.exit_code, json.loads(solved.stdout)["status"]) == (0, "estimate")
    assert run(app, ["verify", folder]).exit_code == 1
    assert run(app, ["export", folder, "--to", str(tmp_path / "a.oem")]).exit_code == 2


@pytest.mark.slow
@pytest.mark.long
def test_with_eclipses_it_is_close_to_the_exact_spiral(spiral):
    estimate = ta.solve(long_raise(), ESTIMATE)
    assert estimate.departure_epoch == spiral.departure_epoch
    for figure in ("duration", "delta_v", "propellant", "energy"):
        assert getattr(estimate, figure).m == pytest.approx(getattr(spiral, figure).m, rel=3e-3)
    assert abs(estimate.revolutions - spiral.revolutions) <= 2


@pytest.mark.slow
@pytest.mark.long
def test_it_is_a_guess_for_another_method():
    transfer = replace(raising("10 N"), arrival=ta.Elements(a="8000 km", e=0, i="20 deg"))
    estimate = ta.solve(transfer, ESTIMATE)
    solution = ta.solve(transfer, ta.Indirect(), guess=estimate)
    assert solution.exact
    assert solution.duration.m == pytest.approx(estimate.duration.m, rel=0.03)


@pytest.mark.slow
def test_a_sweep_tabulates_and_plots_estimates(tmp_path):
    (tmp_path / "raise.toml").write_text(tomli_w.dumps(raising().to_table()))
    grid = {"spacecraft.thrust": ["1 mN", "2 mN", "-1 mN"]}
    study = {"problem": "raise.toml", "set": {"method.exact": False}, "grid": grid}
    (tmp_path / "sweep.toml").write_text(tomli_w.dumps(study))
    result = ta.read_sweep(tmp_path / "sweep.toml").run(tmp_path / "out", workers=1)
    with (tmp_path / "out" / "results.csv").open() as stream:
        slow, fast, bad = csv.DictReader(stream)
    assert [row["status"] for row in (slow, fast, bad)] == ["estimate", "estimate", "invalid"]
    assert "It is an estimate" in slow["message"]
    assert float(slow["duration_d"]) == pytest.approx(2 * float(fast["duration_d"]), rel=1e-4)
    assert (result.verified, result.best().number) == (False, 2)
    assert "2 of 3 cases are ESTIMATES" in result.plot(tmp_path / "a.png").get_suptitle()
    assert "ESTIMATE, NOT VERIFIED" in result.export(tmp_path / "a.html").read_text()
