import math
from dataclasses import replace

import casadi as ca
import numpy as np
import pytest
from casadi import SX
from problems import EARTH_GM

import thrustarc as ta
from thrustarc.astro.osculating import Osculating
from thrustarc.engine import Outcome
from thrustarc.transcriptions.lyapunov import functions
from thrustarc.transcriptions.lyapunov.law import ARRIVED, EXCESS

PLACE = {"raan": "0 deg", "argp": "0 deg", "true_anomaly": "0 deg"}
LOW, HIGH = {"a": "8000 km", "e": 0, "i": "5 deg"}, {"a": "10000 km", "e": 0, "i": "10 deg"}
QUICK = ta.Lyapunov(function="q-law", stages=1)


def raising(**changes):
    parts = {
        "dynamics": ta.TwoBody("Earth"),
        "spacecraft": ta.Spacecraft(mass="100 kg", thrust="0.7 N", isp="1500 s"),
        "departure": ta.Elements(**LOW, **PLACE),
        "arrival": ta.Elements(**HIGH),
        "objective": "time",
    }
    return ta.Transfer(**parts | changes)


def edelbaum():
    first, last = (1000 * math.sqrt(EARTH_GM / km) for km in (8000, 10000))
    return math.sqrt(
        first**2 + last**2 - 2 * first * last * math.cos(math.pi / 2 * math.radians(5))
    )


def elements(point):
    r, v = point.position.m, point.velocity.m
    h = np.cross(r, v)
    e = np.linalg.norm(np.cross(v, h) / EARTH_GM - r / np.linalg.norm(r))
    return h @ h / EARTH_GM, e, math.acos(h[2] / np.linalg.norm(h))


@pytest.fixture(scope="module")
def quickest():
    return ta.solve(raising(), QUICK)


def test_q_law_comes_near_edelbaum_and_states_its_tolerance(quickest):
    assert quickest.status == "feasible"
    assert 0.97 < quickest.delta_v.m / edelbaum() < 1.08
    p, e, i = elements(quickest.at(quickest.duration))
    miss = math.hypot(p / 10000 - 1, e, i - math.radians(10))
    assert miss == pytest.approx(quickest.verification.orbit_miss, rel=0.02)
    assert quickest.verification.orbit_miss < quickest.verification.orbit_tolerance == 1e-3
    assert "It only nears its target orbit" in str(quickest)
    value, rate = quickest.trajectory.guidance(np.linspace(0, quickest.trajectory.duration, 200)).T
    assert (np.diff(value) < 0).all()
    assert (rate <= 0).all()
    tight = replace(quickest.trajectory, end_tolerances=(0.0, 5e-4))
    assert (
        "orbit is missed" in replace(quickest, trajectory=tight).verify().verification.failures[0]
    )


@pytest.mark.slow
def test_stages_do_no_worse_and_one_seed_gives_one_answer(quickest):
    method = ta.Lyapunov(function="q-law", stages=4, rounds=1)
    first, second = (ta.solve(raising(), method, seed=3, threads=n) for n in (1, 2))
    assert first.duration == second.duration < 1.01 * quickest.duration
    assert len(first.run.details["gains"]) > 2


@pytest.mark.slow
def test_later_rounds_fan_out_and_still_converge(quickest, monkeypatch):
    monkeypatch.setattr("thrustarc.transcriptions.lyapunov.method._LEAST_ROUNDS", 0)
    solution = ta.solve(raising(), ta.Lyapunov(function="q-law", stages=3, rounds=1))
    assert solution.duration < 1.03 * quickest.duration


@pytest.mark.slow
@pytest.mark.long
def test_backward_with_mass_loss_starts_at_the_true_mass(quickest):
    ends = {"departure": ta.Elements(**LOW), "arrival": ta.Elements(**HIGH, **PLACE)}
    solution = ta.solve(raising(**ends), QUICK)
    assert solution.run.details["direction"] == "backward"
    assert solution.at("0 s").mass.m == pytest.approx(100, abs=1e-9)
    assert 0.98 < solution.verification.peak_throttle <= 1
    assert solution.duration.m == pytest.approx(quickest.duration.m, rel=0.06)


@pytest.mark.slow
@pytest.mark.long
def test_coasting_saves_fuel_and_a_fixed_duration_is_kept(quickest):
    solution = ta.solve(raising(objective="fuel", duration="4 d"), QUICK)
    assert solution.duration.m == pytest.approx(4, rel=1e-12)
    assert len(solution.thrust_arcs) > 20
    assert solution.propellant < 0.93 * quickest.propellant


def test_an_angle_across_zero_is_already_there():
    departure = ta.Elements(**LOW, **PLACE | {"raan": "359.95 deg"})
    transfer = raising(departure=departure, arrival=ta.Elements(raan="0.05 deg"))
    assert ta.solve(transfer, ta.Lyapunov(tolerance="0.2 deg", stages=1)).propellant.m == 0


@pytest.mark.slow
def test_too_little_time_is_reported():
    with pytest.raises(ta.SolveError, match="No flight reached the target"):
        ta.solve(raising(duration=ta.Between(max="1.5 d")), replace(QUICK, rounds=1))


FULL = {"a": "20000 km", "e": 0.3, "i": "40 deg", "raan": "200 deg", "argp": "70 deg"}
TARGETS = [
    *(
        ta.Elements(**{key: FULL[key] for key in FULL if bits >> list(FULL).index(key) & 1})
        for bits in range(1, 32)
    ),
    ta.Elements(periapsis_altitude="900 km"),
    ta.Elements(apoapsis_altitude="30000 km", i="180 deg"),
    ta.Elements(p="9000 km", e=0, i="0 deg"),
    ta.Equinoctial(p="9000 km", f=0.1, g=-0.2, h=0.3, k=0.4),
    ta.Equinoctial(g=0.2, h=0.1),
]


@pytest.mark.parametrize("end", TARGETS, ids=repr)
def test_the_errors_vanish_on_the_target_and_hold_only_what_is_fixed(end):
    locus, state = raising(arrival=end).scaled.arrival, SX.sym("x", 6)
    orbit = Osculating.of(state)
    errors = locus.target.errors(orbit)
    quotient = sum(goal.quotient for goal in locus.target.goals(orbit))
    function = ca.Function("f", [state], [errors, ca.jacobian(errors, state), quotient])
    value, slopes, effort = (out.full() for out in function(locus.at(locus.start + 0.3)))
    assert np.abs(value).max() < 1e-5
    assert effort < 1e-9
    fixed = len(end.entries()) + (end.entries().get("e") == 0)
    fixed += end.entries().get("i") in ("0 deg", "180 deg")
    assert np.linalg.matrix_rank(slopes, 1e-4) == fixed


@pytest.mark.parametrize("form", ["correlation", "eigen"])
def test_gain_matrices_are_positive_definite_with_unit_trace(form):
    errors = SX.sym("w", 4)
    target = type("Target", (), {"errors": lambda self, orbit: errors})()
    candidate = functions.quadratic(target, 4, form)
    random = np.random.default_rng(0)
    for gains in random.uniform(*np.transpose(candidate.bounds), (20, len(candidate.bounds))):
        matrix = ca.evalf(ca.hessian(candidate.value(None, SX(gains)), errors)[0]).full()
        assert np.trace(matrix) == pytest.approx(1)
        assert np.linalg.eigvalsh(matrix).min() > 0


def test_the_ranking_is_exact():
    problem = ta.example("gto-to-nrho")
    simulator = problem.method.simulator(problem.method.law(problem.transfer.scaled))
    rollouts = simulator.launch(np.tile(simulator.start_bounds[:, 0], (5, 1)))
    rollouts.outcomes[:] = ARRIVED, ARRIVED, ARRIVED, Outcome.STEP_LIMIT, 3
    rollouts.times[:], rollouts.states[2, EXCESS] = [400, 975, 350, 1, 1], 1e-14
    assert (np.diff(simulator.costs(rollouts)) > 0).all()


@pytest.mark.slow
def test_q_law_keeps_above_its_floor():
    departure = ta.Elements(
        periapsis_altitude="1000 km", apoapsis_altitude="9000 km", i="5 deg", **PLACE
    )
    transfer = raising(departure=departure, arrival=ta.Elements(e=0.6))
    solution = ta.solve(replace(transfer, least_altitude="700 km"), QUICK)
    assert solution.verification.lowest_altitude_km > 700
    assert elements(solution.at(solution.duration))[1] == pytest.approx(0.6, abs=1e-3)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"objective": "energy", "duration": "9 d"}, "energy"),
        ({"objective": "fuel"}, "unbounded time"),
        ({"arrival": ta.Elements(**HIGH, **PLACE)}, "no orbit to aim at"),
        ({"revolutions": 9}, "revolutions"),
    ],
)
def test_what_guidance_cannot_do_is_refused(changes, words):
    with pytest.raises(ta.UnsupportedError, match=words):
        ta.solve(raising(**changes), "lyapunov")
