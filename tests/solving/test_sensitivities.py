"""First and second derivatives of an optimum, against differences and a closed form."""

import json

import casadi as ca
import numpy as np
import pytest
from scipy import sparse
from typer.testing import CliRunner

import thrustarc as ta
from thrustarc.cli import app
from thrustarc.solvers.stationary import _null_space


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


def pushed(beta_t):
    """A steady push `a` along x, which a force of k z^2 / 2 would help. The second variation is the
    integral of z''^2 - a k z^2. That is a clamped beam's, whose first root is at beta T = 4.730."""
    seconds, a = 100.0, 2e-4
    k = (beta_t / seconds) ** 4 / a
    return ta.Transfer(
        dynamics=ta.CustomDynamics(
            lambda now: ca.vertcat(k * now.position[2] ** 2 / 2, 0, 0), length="1 km", time="100 s"
        ),
        spacecraft=ta.Spacecraft(mass="1 kg", thrust="2 N"),
        departure=ta.State(position=[1, 0, 0, "km"], velocity=[0, 0, 0, "km/s"]),
        arrival=ta.State(position=[2, 0, 0, "km"], velocity=[a * seconds, 0, 0, "km/s"]),
        duration=f"{seconds} s",
        objective="energy",
    )


@pytest.mark.parametrize(("beta_t", "verdict"), [(4.68, "minimum"), (4.78, "saddle")])
def test_the_verdict_changes_at_the_conjugate_point(beta_t, verdict):
    solution = ta.solve(pushed(beta_t), ta.Collocation(starts=1))
    assert solution.delta_v.m_as("m/s") == pytest.approx(20, rel=1e-6)
    assert solution.second_order().verdict == verdict


@pytest.mark.slow
def test_the_default_steps_off_the_saddle():
    solution = ta.solve(pushed(5.2))
    assert abs(solution.at("50 s").position[2].m_as("km")) > 0.05
    assert solution.second_order().verdict == "minimum"


def test_the_costates_can_be_drawn(mars, tmp_path):
    figure = mars.plot(tmp_path / "costates.png", view="costates")
    assert any("switching" in axes.get_ylabel() for axes in figure.axes)


def test_a_move_that_the_constraints_nearly_allow_is_not_free():
    """On a path of many revolutions, such a move would make a minimum look like a saddle."""
    turn = np.linalg.qr(np.random.default_rng(1).standard_normal((8, 8)))[0]
    rows = np.array([1, 1, 1, 1, 5e-7])[:, None] * turn[:5]
    basis = _null_space(sparse.csr_array(rows))
    assert basis.shape == (8, 3)
    assert np.abs(turn[:5] @ basis).max() < 1e-6
