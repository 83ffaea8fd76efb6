import json
import re
from dataclasses import replace

import numpy as np
import pytest
from problems import EARTH_GM, SUN_GM
from scipy.integrate import solve_ivp
from typer.testing import CliRunner

import thrustarc as ta
from thrustarc.cli import app


def test_an_extremal_is_exact(mars):
    summary = mars.summary()
    assert (summary["exact"], summary["why_inexact"], summary["warnings"]) == (True, None, [])
    assert (summary["initial_mass_kg"], summary["revolutions"]) == (pytest.approx(1000), 0)
    assert "exact" not in str(mars)


def test_impulses_are_not_exact_and_their_burns_miss_as_scipy_finds(tmp_path):
    transfer = ta.example("earth-mars").transfer
    solution = ta.solve(transfer, ta.Impulsive(nodes=20, starts=1))
    assert (solution.status, solution.verified, solution.exact) == ("solved", True, False)

    def rate(_, x, force):
        pull = -SUN_GM * x[:3] / np.linalg.norm(x[:3]) ** 3
        return [*x[3:6], *(pull + force / x[6] / 1000), -np.linalg.norm(force) / (2000 * 9.80665)]

    state = np.array([*transfer.departure.position.m, *transfer.departure.velocity.m, 1000])
    step, now = solution.duration.m_as("s") / 19, 0.0
    for impulse in solution.impulses:
        start, end = np.clip(impulse.time.m_as("s") + np.array([-step, step]) / 2, 0, 19 * step)
        force = impulse.thrust.m_as("N") * impulse.delta_v.m / np.linalg.norm(impulse.delta_v.m)
        for span, push in (((now, start), 0 * force), ((start, end), force)):
            state = solve_ivp(rate, span, state, "DOP853", args=(push,), rtol=1e-12).y[:, -1]
        now = end
    miss = np.linalg.norm(state[:3] - transfer.arrival.position.m)
    assert miss > 1e4
    assert solution.verification.burn_miss_km == pytest.approx(miss, rel=1e-3)

    loaded, words = (
        ta.load(solution.save(tmp_path / "out", figure=False)),
        f"{miss / 1000:,.0f}"[:2],
    )
    assert loaded.summary() == solution.summary()
    assert str(loaded).splitlines()[0].endswith("NOT exact")
    assert f"miss by {words}" in " ".join(str(loaded).split())
    for name in ("path.oem", "path.html"):
        assert "NOT EXACT: It is in" in loaded.export(tmp_path / name).read_text("utf-8")


def test_with_no_thrust_limit_impulses_are_exact():
    transfer = ta.example("earth-mars", {"spacecraft.thrust": None}).transfer
    solution = ta.solve(transfer, ta.Lambert(segments=40, starts=1))
    assert solution.impulses
    assert solution.exact


@pytest.mark.slow
def test_burns_are_counted_as_a_plot_shows_them(mars):
    assert len(ta.solve(mars.transfer, ta.Lambert(starts=1)).thrust_arcs) == len(mars.thrust_arcs)


def test_a_loose_tolerance_gives_its_answer_and_leads_with_the_true_miss(shaded):
    transfer = replace(shaded.transfer, eclipses=None, arrival=ta.Elements(a="12000 km"))
    solution = ta.solve(transfer, ta.Lyapunov(function="q-law", tolerance=0.3, stages=1, rounds=1))
    end = solution.at(solution.duration)
    axis = 1 / (2 / np.linalg.norm(end.position.m) - end.velocity.m @ end.velocity.m / EARTH_GM)
    assert axis < 10000
    assert not solution.exact
    assert solution.summary()["position_miss_km"] > 100
    assert str(solution).splitlines()[1].split()[:2] == ["not", "exact"]
    assert f"a = {axis:,.6g} km for 12,000" in " ".join(str(solution).split())
    assert not shaded.exact


@pytest.mark.slow
def test_warnings_are_in_the_summary_and_on_standard_error(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(ta.State, "warnings", lambda *_: ["position looks odd."])
    arguments = ["solve", "earth-mars", "--json", "--out", str(tmp_path / "out")]
    summary = json.loads(CliRunner().invoke(app, arguments).stdout)
    assert summary["warnings"] == [f"{key}.position looks odd." for key in ("departure", "arrival")]
    assert "warning: arrival.position looks odd." in caplog.text


def test_the_inclination_reached_is_told_in_the_targets_frame():
    transfer = ta.Transfer(
        dynamics=ta.TwoBody("Earth"),
        spacecraft=ta.Spacecraft(mass="100 kg", thrust="1 N", isp="2000 s"),
        departure=ta.Elements(frame="ecliptic", a="9000 km", e=0, i="0 deg"),
        arrival=ta.Elements(frame="ecliptic", a="12000 km", i="0 deg"),
        objective="time",
    )
    method = ta.Lyapunov(function="q-law", stages=1, rounds=1, tolerance=0.1)
    told = re.search(r"i = (\S+) deg for 0", ta.solve(transfer, method).summary()["why_inexact"])
    assert float(told[1]) < 0.1
