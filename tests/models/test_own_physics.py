import math
import pickle
import runpy
from dataclasses import replace
from pathlib import Path

import casadi as ca
import numpy as np
import pytest
from casadi import SX
from problems import AU_KM, EARTH_GM, on_circle, rest_to_rest
from scipy.special import eval_legendre

import thrustarc as ta
from thrustarc.models.dynamics.gravity import Attractor

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.mark.slow
def test_bryson_and_ho(tmp_path):
    solution = runpy.run_path(str(EXAMPLES / "bryson_ho.py"))["solution"]
    assert -solution.objective_value == pytest.approx(1.5252777, abs=1e-7)
    loaded = ta.load(solution.save(tmp_path / "result", figure=False))
    assert loaded.transfer == solution.transfer == pickle.loads(pickle.dumps(solution)).transfer
    assert loaded.verify().verified
    stricter = [ta.Constraint(lambda end: end.radius, max="1.5 km")]
    failures = replace(loaded, transfer=replace(loaded.transfer, constraints=stricter)).verify()
    assert failures.verification.failures == ("constraints[0] is broken by 0.0253",)


@pytest.mark.slow
def test_betts(tmp_path):
    solution = runpy.run_path(str(EXAMPLES / "betts.py"), run_name="__main__")["solution"]
    assert 0.220179 < solution.trajectory.last_state[6] < 0.222
    loaded = ta.load(solution.save(tmp_path / "result", figure=False))
    assert loaded.parameters == solution.parameters
    assert loaded.verify().verified


@pytest.mark.parametrize("method", ["indirect", "impulsive", "lambert", "collocation"])
def test_whole_dynamics_and_a_force_in_every_method(method, tmp_path):
    """Two halves of a unit spring. Over a whole period, the least energy is distance^2 / pi."""
    spring = ta.CustomDynamics(lambda now: -now.position / 2, length="1 m", time="1 s")
    transfer = replace(
        rest_to_rest("energy", mass="1 kg"),
        dynamics=spring,
        forces=[lambda now: -now.position / 2],
        duration=f"{math.tau} s",
    )
    solution = ta.solve(transfer, method)
    assert solution.energy.m == pytest.approx(1 / math.pi, rel=1e-3)
    assert ta.load(solution.save(tmp_path / "result", figure=False)).verify().verified


@pytest.mark.slow
def test_a_parameter_in_a_force_is_optimized():
    """A steady push does best when it gives all of the change in speed."""
    arrival = ta.State(position=[2, 0, 0, "m"], velocity=[0.6, 0, 0, "m/s"])
    transfer = replace(
        rest_to_rest("energy", mass="1 kg"),
        arrival=arrival,
        forces=[lambda now: [1e-3 * now.parameters["push"], 0, 0]],
        parameters={"push": (-1, 1)},
    )
    assert ta.solve(transfer).parameters["push"] == pytest.approx(0.2, abs=1e-4)


def test_zonal_harmonics_are_the_gradient_of_their_potential():
    terms, body = [1e-3, -2e-4, 3e-4, 5e-5, -7e-5], Attractor("", 1.3, 0.8, SX.zeros(3))

    def potential(r):
        size = np.linalg.norm(r)
        parts = (
            j * (0.8 / size) ** n * eval_legendre(n, r[2] / size) for n, j in enumerate(terms, 2)
        )
        return -1.3 / size * sum(parts)

    point = np.array([0.7, -0.5, 0.6])
    slopes = [
        (potential(point + step) - potential(point - step)) / 2e-6 for step in 1e-6 * np.eye(3)
    ]
    assert ca.evalf(body.zonal_pull(SX(point), terms)).full()[:, 0] == pytest.approx(
        slopes, rel=1e-7
    )


@pytest.mark.slow
def test_a_solar_electric_engine_from_a_file():
    engine = {"falloff": 2, "cap": 0.9, "duty_cycle": 0.8}
    changes = {"spacecraft.thrust": "1.3 N", "spacecraft.solar_electric": engine}
    solution = ta.solve(ta.example("earth-mars", changes).transfer)
    shot = ta.solve(solution.transfer, "indirect", guess=solution)
    assert (solution.status, solution.run.method) == ("solved", "collocation")
    assert solution.delta_v.m == pytest.approx(shot.delta_v.m, rel=1e-5)
    for arc in solution.thrust_arcs:
        point = solution.at((arc.start + arc.end) / 2)
        power = min((AU_KM / np.linalg.norm(point.position.m)) ** 2, 0.9)
        assert 0.99 < np.linalg.norm(point.thrust.m) / (1.3 * 0.8 * power) <= 1


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"forces": [lambda now: now.position[:2]]}, "returns 2 values"),
        ({"forces": ["drag"]}, "give a function"),
        ({"objective": lambda end: math.sqrt(end.radius)}, "casadi.sqrt"),
        ({"objective": lambda end: 1 if end.radius > 1 else 0}, "no Python `if`"),
        ({"objective": lambda end: end.orbit.a}, "about one body"),
        ({"objective": lambda end: end.parameters["tau"]}, 'parameter "tau", which is not stated'),
        ({"objective": lambda end: end.altitude}, '"altitude", which it lacks.* radius, speed'),
        (
            {"objective": lambda end: end.orbit.inc, "dynamics": ta.TwoBody(gm="1 m^3/s^2")},
            'an orbit for "inc".* periapsis',
        ),
        ({"objective": {"steps": ["system 0"], "outputs": [0]}}, "objective failed"),
        ({"parameters": {"tau": (1, 0)}}, "at least 1"),
        ({"constraints": [{"function": len}]}, "equals must stand alone"),
    ],
)
def test_bad_functions_get_a_clear_message(changes, words):
    with pytest.raises(ta.ProblemError, match=words):
        replace(rest_to_rest(), **changes)


@pytest.mark.slow
def test_a_free_arrival_may_lie_half_a_turn_from_the_x_axis():
    def farthest(degrees):
        transfer = ta.Transfer(
            dynamics=ta.TwoBody("Earth"),
            spacecraft=ta.Spacecraft(mass="100 kg", thrust="5 N", isp="1000 s"),
            departure=on_circle(8000, degrees, EARTH_GM),
            arrival=ta.Anywhere(),
            duration="1 h",
            objective=lambda end: -end.radius,
        )
        return ta.solve(transfer, ta.Collocation(starts=1)).objective_value

    assert farthest(0) == pytest.approx(farthest(90), rel=1e-7)
