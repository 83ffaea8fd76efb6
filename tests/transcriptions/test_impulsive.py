import math
from dataclasses import replace

import casadi as ca
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from problems import EARTH_GM, FreeSpace, rest_to_rest
from scipy import sparse

import thrustarc as ta
from thrustarc.solvers import Budget
from thrustarc.transcriptions.guesses import first_guesses
from thrustarc.transcriptions.impulsive.boxed import solve_in_box
from thrustarc.transcriptions.impulsive.descent import descend
from thrustarc.transcriptions.impulsive.impulses import LeakingImpulse, RegularizedImpulse
from thrustarc.transcriptions.impulsive.shaping import sample
from thrustarc.transcriptions.impulsive.transcription import Transcription

ONE_START = ta.Impulsive(nodes=40, starts=1)


@given(st.lists(st.sampled_from([0.0, 1.0, -1.0]) | st.floats(-9, 9), min_size=2, max_size=3))
def test_the_root_of_an_impulse_squares_back_to_it(delta_v):
    impulse = RegularizedImpulse()
    root = ca.DM(impulse.variables(np.array([delta_v]))[0])
    assert impulse.delta_v(root).full().ravel() == pytest.approx(delta_v, abs=1e-13)
    assert float(impulse.size(root)) == pytest.approx(math.hypot(*delta_v), abs=1e-13)


class Wobbling(FreeSpace):
    def perturbation(self, time, position, velocity, scales):
        return ca.sin(time * position) - 0.1 * velocity * ca.sumsqr(velocity)


@pytest.mark.parametrize(
    ("transfer", "options"),
    [
        ("dro-to-dro", {"is_planar": True}),
        ("dro-to-dro", {"meets_midway": True, "impulse": LeakingImpulse(0.1)}),
        (replace(rest_to_rest("energy"), dynamics=Wobbling()), {}),
    ],
    ids=["planar", "forward-backward", "time-dependent"],
)
def test_derivatives_match_finite_differences(transfer, options, engine):
    problem = (ta.example(transfer).transfer if isinstance(transfer, str) else transfer).scaled
    transcription = Transcription(problem, 5, **{"impulse": RegularizedImpulse()} | options)
    equations, random = transcription.equations, np.random.default_rng(0)
    x = transcription.pack(sample(transcription, next(first_guesses(problem))))
    x += 0.01 * random.normal(size=len(x))
    weights, step = random.normal(size=equations.constraints), 1e-6 * random.normal(size=len(x))

    def jacobian(x):
        return sparse.coo_array((equations.jacobian(x), equations.jacobian_places))

    def slope(x):
        return equations.gradient(x) + jacobian(x).T @ weights

    upper = sparse.coo_array((equations.hessian(x, 1.0, weights), equations.hessian_places))
    hessian = np.zeros((len(x), len(x)))
    hessian[: upper.shape[0], : upper.shape[1]] = upper.toarray()
    hessian += np.triu(hessian, 1).T
    for function, exact in ((equations.residuals, jacobian(x)), (slope, hessian)):
        change = (function(x + step) - function(x - step)) / 2
        assert np.abs(exact @ step - change).max() < 1e-5 * np.abs(change).max()


def test_dro_transfer_meets_the_paper_with_exact_coasts_and_limit(dro):
    assert dro.status == "solved"
    assert dro.delta_v.m_as("m/s") <= 147.4
    sizes = np.array([np.linalg.norm(impulse.delta_v.m_as("m/s")) for impulse in dro.impulses])
    assert not ((sizes > 1e-8) & (sizes < 1e-3)).any()
    assert max(impulse.thrust.m_as("N") for impulse in dro.impulses) <= 0.04 * (1 + 1e-9)
    assert dro.final_mass.m_as("kg") == pytest.approx(500 * math.exp(-sizes.sum() / 29419.95))


def test_impulses_survive_saving_and_show_as_jumps_in_the_table(dro, tmp_path):
    folder = dro.save(tmp_path / "dro")
    assert ta.load(folder).verify().summary() == dro.summary()
    table = np.loadtxt(folder / "trajectory.csv", delimiter=",", skiprows=1)
    jumps = np.diff(table, axis=0)[np.diff(table[:, 0]) == 0]
    assert np.linalg.norm(jumps[:, 4:7], axis=1).sum() == pytest.approx(dro.delta_v.m_as("km/s"))
    assert not table[:, 8:].any()


def test_verification_rejects_impulses_that_are_too_large_or_share_their_time(dro):
    path = dro.trajectory
    stretched = path.windows + 1e-3 * np.array([-1, 1])
    for windows, failure in ((path.windows * 0.999, "limit"), (stretched, "time of their own")):
        checked = replace(dro, trajectory=replace(path, windows=windows)).verify()
        assert failure in " ".join(checked.verification.failures)


@pytest.mark.slow
@pytest.mark.long
def test_vertical_to_planar_meets_the_paper():
    problem = ta.example("vertical-to-planar", {"method.nodes": 100})
    assert ta.solve(problem.transfer, problem.method).delta_v.m_as("m/s") <= 72.33


@pytest.mark.slow
@pytest.mark.parametrize(("ends", "order"), [("half", 2), ("full", 1)])
def test_order_of_convergence_to_the_indirect_answer(mars, ends, order):
    counts, errors, guess = np.array([40, 80, 160, 320]), [], None
    for nodes in counts.tolist():
        method = ta.Impulsive(nodes=nodes, starts=1, end_impulses=ends)
        guess = ta.solve(mars.transfer, method, guess=guess)
        errors.append(abs(guess.propellant - mars.propellant).m_as("kg"))
    assert -np.polyfit(np.log(counts - 1), np.log(errors), 1)[0] == pytest.approx(order, abs=0.3)


def test_multipliers_approach_the_costates(mars):
    direct = ta.solve(mars.transfer, ta.Impulsive(nodes=200), guess=mars)
    assert direct.at("150 d").costate == pytest.approx(mars.at("150 d").costate, abs=0.01)


@pytest.mark.slow
def test_back_ends_and_shooting_directions_agree(mars, back_end):
    method = ta.Impulsive(nodes=12, starts=1)
    reference = ta.solve(mars.transfer, replace(method, shooting="forward-backward"))
    solution = ta.solve(mars.transfer, method, solver=back_end())
    assert solution.status == "solved"
    assert solution.delta_v.magnitude == pytest.approx(reference.delta_v.magnitude, rel=1e-8)
    assert solution.at("99 d").costate == pytest.approx(reference.at("99 d").costate, abs=1e-6)


@pytest.mark.slow
def test_a_user_can_take_and_extend_the_pyomo_model(mars):
    pyo = pytest.importorskip("pyomo.environ")
    method = ta.Impulsive(nodes=12, starts=1)
    model = ta.Pyomo().model(ta.transcribe(mars.transfer, method))
    assert isinstance(model, pyo.ConcreteModel)
    assert len(model.position) == 12 * 3

    def stay_low(model):
        model.ceiling = pyo.Constraint(expr=model.position[6, 2] <= -0.002)

    held = ta.solve(mars.transfer, method, solver=ta.Pyomo(extend=stay_low))
    height = held.at(held.duration * 6 / 11).position[2].m_as("km")
    assert height == pytest.approx(-0.002 * mars.trajectory.scales.length_km, rel=1e-5)


def test_the_primer_check_revives_an_impulse_that_the_solver_leaves_at_zero():
    transfer = rest_to_rest(mass="1 kg")
    transcription = Transcription(transfer.scaled, 7, RegularizedImpulse(), is_planar=True)
    nodes = sample(transcription, next(first_guesses(transfer.scaled)))
    nodes.impulses[[1, 5], 0] = 0.5, -0.5
    trapped = solve_in_box(transcription, nodes, ta.Ipopt(), 1e-6, Budget())
    assert trapped.result.converged
    assert trapped.result.cost == pytest.approx(1.0)
    assert descend(transcription, nodes, ta.Ipopt(), Budget()).found.result.cost == pytest.approx(
        2 / 3
    )


def test_mass_leak_reports_the_true_delta_v(mars):
    exact = ta.solve(mars.transfer, ONE_START)
    leaky = ta.solve(mars.transfer, replace(ONE_START, mass_leak=1e-4), strict=False)
    sizes = [np.linalg.norm(impulse.delta_v.m_as("m/s")) for impulse in leaky.impulses]
    assert len(sizes) == 40
    assert leaky.delta_v.m_as("m/s") == pytest.approx(sum(sizes))
    assert leaky.delta_v.magnitude == pytest.approx(exact.delta_v.magnitude, rel=0.01)


@pytest.mark.parametrize("inclination", ["0 deg", "180 deg", "90 deg"])
def test_free_phases_and_duration_with_no_limit_give_hohmanns_transfer(inclination):
    first, last = (
        ta.Elements(a=f"{a} km", e=0, i=inclination, raan="0 deg") for a in (7000, 12000)
    )
    transfer = ta.Transfer(
        dynamics=ta.TwoBody("Earth"),
        spacecraft=ta.Spacecraft(mass="1 kg"),
        departure=first,
        arrival=last,
    )
    hohmann = math.sqrt(EARTH_GM / 7000) * (math.sqrt(24 / 19) - 1)
    hohmann += math.sqrt(EARTH_GM / 12000) * (1 - math.sqrt(14 / 19))
    solution = ta.solve(transfer, ta.Impulsive(nodes=15, starts=1))
    assert solution.delta_v.m_as("km/s") == pytest.approx(hohmann, rel=1e-7)


def test_least_time_and_least_energy_approach_their_closed_forms():
    quickest = ta.solve(replace(rest_to_rest(), duration=None, objective="time"), ONE_START)
    assert quickest.duration.m_as("s") == pytest.approx(2, rel=2e-3)
    gentlest = ta.solve(rest_to_rest("energy", mass="1 kg"), ONE_START)
    assert gentlest.energy.m_as("N^2 s") == pytest.approx(12 / 27, rel=2e-3)


def test_a_guess_of_another_family_does_not_override_revolutions(mars):
    one_more_turn = replace(mars.transfer, revolutions=1)
    assert not ta.solve(
        one_more_turn, replace(ONE_START, nodes=12), guess=mars, strict=False
    ).verified


def test_a_bounded_duration_is_kept():
    solution = ta.solve(replace(rest_to_rest(), duration=ta.Between("2.5 s", "4 s")), ONE_START)
    assert solution.duration.m_as("s") == pytest.approx(4)
