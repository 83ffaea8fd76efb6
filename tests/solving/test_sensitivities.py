"""First and second derivatives of an optimum, against differences and a closed form."""

import json

import pytest
from typer.testing import CliRunner

import thrustarc as ta
from thrustarc.cli import app


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "key", "value", "unit"),
    [
        ("earth-mars", "spacecraft.thrust", 0.5, "N"),
        ("earth-mars", "spacecraft.isp", 2000, "s"),
        ("earth-mars-2028", "duration", 350, "d"),
    ],
)
def test_a_sensitivity_is_the_central_difference(name, key, value, unit):
    def solved(factor, guess=None):
        return ta.solve(ta.example(name, {key: f"{value * factor} {unit}"}).transfer, guess=guess)

    middle = solved(1)
    low, high = (solved(factor, middle).propellant.m_as("kg") for factor in (0.9999, 1.0001))
    slope = middle.sensitivity(key).m_as(f"kg/{unit}")
    assert slope == pytest.approx((high - low) / (0.0002 * value), rel=1e-3)


def test_the_command_gives_the_main_ones(mars_folder):
    ran = CliRunner().invoke(app, ["sensitivity", str(mars_folder), "--json"])
    assert ran.exit_code == 0, ran.output
    assert json.loads(ran.stdout)["sensitivities"]["spacecraft.thrust"]["value"] < 0


@pytest.mark.parametrize("key", ["name", "spacecraft.trust", "dynamics"])
def test_a_key_with_no_number_is_refused(mars, key):
    with pytest.raises(ta.ProblemError, match=key):
        mars.sensitivity(key)


def test_the_best_transfer_to_mars_is_a_minimum(mars):
    assert mars.second_order().verdict == "minimum"


def test_the_costates_can_be_drawn(mars, tmp_path):
    figure = mars.plot(tmp_path / "costates.png", view="costates")
    assert any("switching" in axes.get_ylabel() for axes in figure.axes)
