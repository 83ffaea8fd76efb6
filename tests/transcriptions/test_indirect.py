from dataclasses import replace

import numpy as np
import pytest
from problems import quarter_turn, rest_to_rest, too_weak

import thrustarc as ta
from thrustarc.engine import Evaluator
from thrustarc.models.problem.coordinates import CartesianCoordinates
from thrustarc.results.loading import verify_folder
from thrustarc.transcriptions import METHODS
from thrustarc.transcriptions.indirect.canonical import Canonical
from thrustarc.transcriptions.indirect.handover import extremal_near
from thrustarc.transcriptions.indirect.shooting import Shooting

# Hecht and Botta (2023), Table 5, trajectory alpha. Their cost is propellant.
ALPHA = np.array([0.12603, -0.07665, -0.05635, 0.03999, -0.00518, -0.06410, 0.02236])


@pytest.fixture(scope="module")
def halo():
    return ta.example("halo-to-halo").transfer


@pytest.fixture(scope="module")
def halo_extremals(halo):
    return ta.solve_all(halo)


@pytest.mark.slow
def test_search_finds_the_three_published_halo_extremals_best_first(halo_extremals):
    propellant = [solution.propellant.m_as("kg") for solution in halo_extremals]
    assert propellant[:3] == pytest.approx([35.34, 61.27, 81.28], abs=0.005)
    assert all(solution.status == "solved" for solution in halo_extremals)


@pytest.mark.slow
def test_costates_are_the_published_ones(halo, halo_extremals):
    costate = halo_extremals[0].at("0 d").costate
    assert costate * halo.scaled.consumption == pytest.approx(ALPHA, abs=1e-5)


def test_earth_to_mars(mars):
    assert mars.status == "solved"
    assert mars.final_mass.m_as("kg") == pytest.approx(603.940, abs=5e-4)
    assert mars.run.details["smoothing"] == 0


def test_throttle_is_bang_bang_and_switches_where_the_switching_function_is_zero(mars):
    point = mars.at(np.linspace(0, 1, 300) * mars.duration)
    assert point.throttle == pytest.approx(1.0 * (point.switching < 0), abs=1e-12)
    switch = mars.thrust_arcs[0].end
    assert mars.at(switch).switching == pytest.approx(0, abs=1e-13)
    assert [mars.at(switch, side).throttle for side in ("left", "right")] == pytest.approx([1, 0])


@pytest.mark.slow
def test_the_papers_fixed_schedule_and_a_swarm_run_to_its_stall_reach_the_same_optimum(mars):
    swarm = ta.ParticleSwarm(particles=40, stall_iterations=10, stall_tolerance=1e-2)
    again = ta.solve(mars.transfer, ta.Indirect(homotopy_steps=25, rounds=1), solver=swarm)
    assert again.delta_v.magnitude == pytest.approx(mars.delta_v.magnitude, rel=1e-9)


def test_a_seed_gives_one_answer_on_any_number_of_threads(mars):
    one, two = (ta.solve(mars.transfer, ta.Indirect(rounds=1), seed=3, threads=n) for n in (1, 2))
    assert np.array_equal(one.trajectory.states.series, two.trajectory.states.series)


def test_a_guess_from_a_neighbouring_problem_spares_the_search(mars, engine):
    stronger = replace(mars.transfer.spacecraft, thrust="0.52 N")
    lines = []
    solution = ta.solve(
        replace(mars.transfer, spacecraft=stronger), guess=mars, progress=lines.append
    )
    assert solution.status == "solved"
    assert solution.propellant < mars.propellant
    assert solution.verification.integrator != solution.run.integrator
    assert not any("search" in line for line in lines)


@pytest.mark.parametrize(
    "engine", ["compiled", pytest.param("portable", marks=pytest.mark.slow)], indirect=True
)
@pytest.mark.parametrize("smoothing", [0.0, 0.2])
def test_jacobian_matches_finite_differences_across_switches(
    halo, halo_extremals, engine, smoothing
):
    shooting = Shooting(Canonical(CartesianCoordinates(halo.scaled)))
    settings = np.array([halo.scaled.thrust, smoothing, halo.scaled.longest, 0, 0])
    point = extremal_near(shooting, halo_extremals[0].trajectory, settings).unknowns
    columns = range(7) if engine == "compiled" else [0, 4]
    steps = 1e-7 * np.eye(7)[columns]
    points = np.vstack([point, point + steps, point - steps])
    residuals, jacobians = shooting.root_problem(settings, exact=True).evaluate(points, None)
    ahead, behind = np.split(residuals[1:], 2)
    error = jacobians[0][:, columns] - (ahead - behind).T / 2e-7
    assert np.abs(error).max() < 1e-5 * np.abs(jacobians[0]).max()


@pytest.mark.parametrize(
    ("kind", "smoothing"),
    [("quadratic", 0), ("quadratic", 0.2), ("quadratic", 1), ("tanh", 0.01), ("logarithmic", 0.05)],
)
def test_hamiltonian_is_constant(halo, engine, kind, smoothing):
    problem = halo.scaled
    canonical, engine = Canonical(CartesianCoordinates(problem), kind), [problem.thrust, smoothing]
    start = [*problem.departure.at(problem.departure.start), 1, *ALPHA / problem.consumption, 0]
    leg = np.array([*start, problem.longest, *engine])
    trace = canonical.trace(leg)
    points = canonical.points(leg, trace.states.breaks[1:], trace.states.at_nodes()[:, -1])
    assert len(trace.switch_times) >= (smoothing < 1)
    assert np.ptp(Evaluator(canonical.hamiltonian)(points, engine)[0]) < 1e-10


@pytest.mark.parametrize(
    "options",
    [
        {"smoothing": "tanh"},
        {"smoothing": "logarithmic"},
        {"coordinates": "equinoctial"},
        {"legs": 4},
    ],
    ids=str,
)
def test_other_formulations_reach_the_same_extremal(mars, options):
    again = ta.solve(mars.transfer, ta.Indirect(rounds=1, **options))
    assert again.status == "solved"
    assert again.delta_v.magnitude == pytest.approx(mars.delta_v.magnitude, rel=1e-9)
    assert again.at("150 d").costate == pytest.approx(mars.at("150 d").costate, abs=1e-7)


def test_switches_of_the_double_integrator_are_sharp():
    solution = ta.solve(rest_to_rest())
    first, second = solution.thrust_arcs
    assert first.end.m_as("s") == pytest.approx(0.381966011, abs=1e-9)
    assert second.start.m_as("s") == pytest.approx(2.618033989, abs=1e-9)
    assert solution.delta_v.m_as("m/s") == pytest.approx(0.763932023, abs=1e-9)
    assert solution.propellant is solution.final_mass is None


def test_energy_without_a_thrust_limit_has_its_closed_form():
    solution = ta.solve(rest_to_rest("energy", mass="2 kg"))
    assert solution.energy.m_as("N^2 s") == pytest.approx(2**2 * 12 / 3**3, rel=1e-9)
    assert solution.at("0 s").thrust.m_as("N") == pytest.approx([2 * 6 / 3**2, 0, 0], abs=1e-9)


def test_no_thrust_is_used_where_none_is_needed(engine):
    solution = ta.solve(quarter_turn())
    assert (solution.status, solution.thrust_arcs) == ("solved", [])
    assert solution.delta_v.magnitude == solution.propellant.magnitude == 0


def test_an_open_duration_finds_the_coast_that_arrives():
    solution = ta.solve(replace(quarter_turn(), duration=None))
    assert solution.delta_v.magnitude == 0
    assert solution.duration.m_as("s") == pytest.approx(np.pi / 2)


def test_a_transfer_that_is_already_there_can_be_saved_and_drawn(tmp_path):
    orbit = ta.Elements(a="1 km", e=0, i="0 deg")
    solution = ta.solve(replace(quarter_turn(), arrival=orbit, duration=None, objective="time"))
    assert solution.duration.magnitude == 0
    assert verify_folder(solution.save(tmp_path / "there")).verified


FOR_OTHER_PROBLEMS = {"primer", "mission", "ballistic", "station-keeping"}


@pytest.mark.parametrize("method", ["auto", *sorted(METHODS.keys() - FOR_OTHER_PROBLEMS)])
def test_an_impossible_transfer_says_why(method):
    orbit = ta.Elements(a="1.5 au", e=0, i="0 deg")
    transfer = replace(too_weak(), arrival=orbit) if method == "lyapunov" else too_weak()
    with pytest.raises(ta.SolveError, match=r"gives 86\.5 m/s, and at least 5,410") as caught:
        ta.solve(transfer, method)
    assert caught.value.solution.status == "infeasible"
    assert not caught.value.solution.verified


def test_a_search_that_finds_nothing_returns_its_nearest_miss(mars):
    rushed = replace(mars.transfer, duration="200 d")
    attempt = ta.solve(rushed, ta.Indirect(rounds=1), strict=False)
    assert attempt.status == "not_converged"
    assert attempt.delta_v.magnitude > 0


def test_what_the_method_cannot_honour_is_refused_by_name(mars):
    unlimited = replace(mars.transfer, spacecraft=ta.Spacecraft(mass="1000 kg"))
    with pytest.raises(ta.UnsupportedError, match=r"indirect .* no thrust limit"):
        ta.solve(unlimited, "indirect")
    endless = replace(mars.transfer, duration="9000 year")
    for method in ("indirect", "impulsive"):
        with pytest.raises(ta.UnsupportedError, match="revolutions"):
            ta.solve(endless, method)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 1])
def test_hecht_and_bottas_method_leaves_a_guess_whose_engine_is_always_on(seed):
    transfer, swarm = ta.example("halo-to-halo").transfer, ta.ParticleSwarm(max_iterations=300)
    solution = ta.solve(transfer, ta.Indirect(search="hecht-botta"), solver=swarm, seed=seed)
    assert solution.run.details["swarm_cost"] > 1e-4
    assert min(abs(solution.propellant.m_as("kg") - kg) for kg in (35.34, 61.27, 81.28)) < 0.01
