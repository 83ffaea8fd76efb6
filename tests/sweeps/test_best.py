"""A sweep ranks its cases by the problem's own objective."""

import json
from pathlib import Path

import pytest
from typer.testing import CliRunner

import thrustarc as ta
from thrustarc.cli import app
from thrustarc.sweeps.plot import plot
from thrustarc.sweeps.trades import Trades

# Each column has another best case, and another front.
FIGURES = {
    "duration_d": [100, 200, 300, 400, 500],
    "propellant_kg": [50, 10, 40, 30, 20],
    "final_mass_kg": [500, 400, 900, 800, 700],
    "energy_N2_s": [5, 6, 7, 1, 2],
    "objective_value": [-1, -2, 0, 0, -3],
}
LAUNCHERS = """
figures = false
warm_start = true
[problem]
dynamics = { model = "two-body", body = "Sun" }
spacecraft = { isp = "320 s" }
departure = { body = "Earth", epoch = "2028-11-20" }
arrival = { body = "Mars", capture = { periapsis = "4000 km", e = 0.9 } }
method = { name = "mission", candidates = 1, effort = 0.1 }
[grid]
duration = ["280 d", "300 d"]
"departure.launcher" = ["Atlas V 401", "Falcon Heavy (Expendable)"]
"""


def trades_of(objective, has_free_mass, value=None):
    common = {"verified": True, "objective": objective, "has_free_mass": has_free_mass}
    summaries = [common | {key: FIGURES[key][n] for key in FIGURES} for n in range(5)]
    cases = [
        ta.Case(n + 1, {"seed": n}, "solved", "", "cold", Path(), summary)
        for n, summary in enumerate(summaries)
    ]
    return Trades("Sweep", cases, ["seed"], value)


@pytest.mark.parametrize(
    ("objective", "has_free_mass", "value", "best", "front", "label"),
    [
        ("fuel", False, None, 1, [0, 1], "propellant [kg]"),
        ("fuel", True, None, 2, [0, 2], "final mass [kg]"),
        ("time", False, None, 0, [0, 1], "propellant [kg]"),
        ("time", True, None, 0, [0, 2], "final mass [kg]"),
        ("energy", False, None, 3, [0, 3], "energy [N² s]"),
        ("terminal", False, None, 4, [0, 1, 4], "objective value"),
        ("fuel", True, "propellant_kg", 1, [0, 1], "propellant [kg]"),
    ],
)
def test_the_best_and_the_front(objective, has_free_mass, value, best, front, label, tmp_path):
    trades = trades_of(objective, has_free_mass, value)
    assert (trades.best, trades.front) == (best, front)
    (axes,) = plot(trades, tmp_path / "front.svg", "pareto", None, None).axes
    assert axes.get_ylabel() == label
    assert list(axes.lines[1].get_xdata()) == [FIGURES["duration_d"][n] for n in front]


@pytest.mark.parametrize(
    ("spacecraft", "departure", "is_free"),
    [("", 'launcher = "x"', True), ('mass = "1 kg"', 'launcher = "x"', False), ("", "", False)],
)
def test_an_earlier_summary_leaves_the_free_mass_to_its_problem(
    spacecraft, departure, is_free, tmp_path
):
    (tmp_path / "problem.toml").write_text(f"[spacecraft]\n{spacecraft}\n[departure]\n{departure}")
    assert ta.Case(1, {}, "solved", "", "cold", tmp_path, {"format": 3}).has_free_mass == is_free


@pytest.mark.slow
@pytest.mark.long
def test_the_strongest_launcher_is_the_best(tmp_path):
    file, folder, report = tmp_path / "launchers.toml", tmp_path / "out", tmp_path / "out.html"
    file.write_text(LAUNCHERS)
    for line in (
        ["sweep", file, "--out", folder, "--workers", 1],
        ["export", folder, "--to", report],
    ):
        assert CliRunner().invoke(app, list(map(str, line))).exit_code == 0
    assert "The best case, number 4" in report.read_text("utf-8")
    result = ta.load_sweep(folder)
    assert result.best().values["departure.launcher"] == "Falcon Heavy (Expendable)"
    assert result.best().summary["final_mass_kg"] == pytest.approx(9163, abs=1)
    assert result[2].summary["final_mass_kg"] == pytest.approx(1802, abs=1)
    assert [(case.number, case.start) for case in result.pareto_front()] == [
        (2, "warm"),
        (4, "warm"),
    ]
    assert json.loads((result[0].folder / "summary.json").read_text())["has_free_mass"]
