import math
from dataclasses import replace

import numpy as np
import pytest
from problems import on_circle, rest_to_rest, too_weak

import thrustarc as ta
from thrustarc.solvers.banded import BorderedSystem
from thrustarc.transcriptions.guesses import first_guesses
from thrustarc.transcriptions.lambert.cost import ImpulseCost
from thrustarc.transcriptions.lambert.layout import Layout


def spiral(turns, **changes):
    changes = {"revolutions": turns, "duration": f"{26.977 * turns / 256} d"} | changes
    return ta.example("spiral", changes).transfer


@pytest.mark.slow
@pytest.mark.long
def test_the_paper_sized_spiral_meets_edelbaum():
    problem = ta.example("spiral")
    solution = ta.solve(problem.transfer, problem.method)
    assert solution.status == "solved"
    assert solution.run.details["segments"] == 6143
    assert solution.run.details["gradient"] < 1e-6
    steady = math.sqrt(solution.energy.m * solution.duration.m_as("s")) / 1000
    assert steady == pytest.approx(2706.6, rel=1e-3)
    assert solution.delta_v.m_as("m/s") == pytest.approx(2687.6, rel=1e-3)


@pytest.mark.slow
def test_fuel_nears_two_impulses_from_above_and_a_blend_lies_between():
    transfer = spiral(8, objective="fuel")
    fuel, blend, energy = (
        ta.solve(transfer, ta.Lambert(blend=share, starts=1)) for share in (None, 0.9, 0)
    )
    assert 2383.98 < fuel.delta_v.m < 2383.98 * 1.005
    assert fuel.delta_v < blend.delta_v < energy.delta_v
    assert fuel.energy > blend.energy > energy.energy


@pytest.mark.slow
def test_a_thrust_limit_is_honoured_and_agrees_with_other_methods(mars):
    solution = ta.solve(mars.transfer, ta.Lambert(starts=1))
    impulsive = ta.solve(mars.transfer, ta.Impulsive(nodes=100), guess=solution)
    assert solution.status == "solved"
    assert 0.999 < solution.verification.peak_throttle <= 1
    assert solution.propellant.m == pytest.approx(impulsive.propellant.m, rel=1e-3)
    assert solution.propellant.m == pytest.approx(1000 - 603.940, rel=1e-3)
    costates = solution.at("150 d").costate, mars.at("150 d").costate
    assert costates[0] == pytest.approx(costates[1], abs=0.01)
    assert (
        ta.solve(mars.transfer, "lambert", guess=mars).run.details["first_guess"].startswith("an e")
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    "changes",
    [
        {"objective": "energy"},
        {"objective": "time", "duration": None},
        {"duration": {"min": "300 d", "max": "340 d"}},
    ],
    ids=["energy", "time", "bounded"],
)
def test_objectives_with_mass_loss_agree_with_shooting(changes):
    transfer = ta.example("earth-mars", changes).transfer
    solution = ta.solve(transfer, ta.Lambert(segments=100, starts=1))
    exact = ta.solve(transfer, "indirect", guess=solution)
    assert solution.status == "solved"
    costs = [s.trajectory.cost(transfer.scaled) for s in (solution, exact)]
    assert costs[0] == pytest.approx(costs[1], rel=1e-3)


@pytest.mark.slow
def test_three_body_arcs_by_shooting():
    solution = ta.solve(ta.example("halo-to-halo").transfer, ta.Lambert(starts=1))
    assert solution.propellant.m == pytest.approx(35.34, rel=2e-3)


@pytest.mark.slow
def test_the_node_regresses_under_j2_at_the_textbook_rate():
    """A transfer to where J2 takes the orbit anyway is nearly free; without J2 it is not."""
    rate = -1.5 * 1.08263e-3 * (6378.137 / 8000) ** 2 * math.sqrt(398600.4418 / 8000**3)
    node = math.degrees(rate * math.cos(math.radians(30)) * 86400)
    orbit = {"a": "8000 km", "e": 0, "i": "30 deg"}
    costs = [
        ta.solve(
            ta.Transfer(
                dynamics=ta.TwoBody("Earth", j2=j2),
                spacecraft=ta.Spacecraft(mass="100 kg"),
                departure=ta.Elements(**orbit, raan="0 deg"),
                arrival=ta.Elements(**orbit, raan=f"{node} deg"),
                duration="1 d",
                objective="energy",
            ),
            ta.Lambert(starts=1),
        ).delta_v.m
        for j2 in (True, False)
    ]
    assert costs[1] > 300
    assert costs[0] < 0.03 * costs[1]


@pytest.mark.slow
def test_an_eccentric_orbit_needs_steps_in_anomaly():
    gto = {"periapsis_altitude": "350 km", "apoapsis_altitude": "35786 km", "i": "7 deg"}
    changes = {
        "departure.elements": gto,
        "arrival.elements": {"a": "42164 km", "e": 0, "i": "0 deg"},
    }
    transfer = ta.example("spiral", changes | {"revolutions": 10, "duration": "7 d"}).transfer
    solution = ta.solve(transfer, ta.Lambert(segments=60, starts=1))
    assert solution.status == "solved"
    assert solution.run.details["longest_arc_deg"] < 70
    with pytest.raises(ta.UnsupportedError, match="half a revolution"):
        ta.solve(transfer, ta.Lambert(segments=60, spacing="time", starts=1, continuation=False))


def test_too_few_segments_are_refused():
    with pytest.raises(ta.UnsupportedError, match="segments must be 770 or more"):
        ta.solve(spiral(256), ta.Lambert(segments=500))


def test_fixed_states_keep_their_revolutions():
    ends = {"departure": on_circle(1, 0, gm=1), "arrival": on_circle(1.3, 100, gm=1)}
    transfer = replace(rest_to_rest("energy"), dynamics=ta.TwoBody(gm="1 km^3/s^2"), **ends)
    transfer = replace(transfer, spacecraft=ta.Spacecraft(mass="1 kg"), duration="26 s")
    for turns, spacing in ((3, "time"), (4, "anomaly")):
        path = ta.solve(
            replace(transfer, revolutions=turns), ta.Lambert(spacing=spacing)
        ).trajectory
        x, y = path.states(path.breaks)[:, :2].T
        assert math.degrees(np.unwrap(np.arctan2(y, x))[-1]) == pytest.approx(360 * turns + 100)


@pytest.mark.slow
def test_rest_to_rest_meets_its_closed_form():
    solution = ta.solve(rest_to_rest(), ta.Lambert(smoothing=1e-5))
    assert solution.delta_v.m == pytest.approx(0.763932023, rel=1e-4)


@pytest.mark.parametrize("solver", [ta.Ipopt(), ta.Bfgs(), ta.Lbfgs()], ids=lambda s: s.name)
def test_solvers_agree(solver):
    changes = {"objective": "energy", "spacecraft": {"mass": "1 t"}, "duration": {"max": "340 d"}}
    transfer, method = ta.example("earth-mars", changes).transfer, ta.Lambert(segments=12, starts=1)
    newton, other = ta.solve(transfer, method), ta.solve(transfer, method, solver=solver)
    assert other.status == "solved"
    assert other.energy.m == pytest.approx(newton.energy.m, rel=1e-8)


def test_a_weak_engine_is_reported():
    assert ta.solve(too_weak(), "lambert", strict=False).status == "infeasible"
    transfer = ta.example("earth-mars", {"spacecraft.thrust": "0.3 N"}).transfer
    with pytest.raises(ta.SolveError, match="times its limit"):
        ta.solve(transfer, ta.Lambert(segments=30, starts=1))


@pytest.mark.parametrize("spacing", ["time", "anomaly"])
def test_the_banded_system_is_the_hessian_of_the_cost(spacing):
    problem = spiral(2, **{"duration": {"max": "0.22 d"}, "departure.elements.e": 0.05}).scaled
    path = Layout(problem, None, spacing, "auto", False).lay(next(first_guesses(problem)), 14)
    cost = ImpulseCost.of_energy(path.values)
    ones = np.ones(15)
    cost = replace(cost, fuel=ones, limit=cost.acceleration * ones, penalty=2.0)
    chain = path.mesh.chain(path.x, cost, 1e-6, False)
    free = chain.lower < chain.upper

    def gradient(x):
        links = chain.at(x)
        return chain.pulled_back(links, cost.gradients(links.values))

    step = np.random.default_rng(0).normal(size=len(free)) * free
    above, below = path.x + 1e-7 * step, path.x - 1e-7 * step
    slope = (chain.total(chain.at(above)) - chain.total(chain.at(below))) / 2e-7
    assert gradient(path.x) @ step == pytest.approx(slope, rel=1e-6)

    curvatures = path.curvatures(cost.gradients(path.values))
    system = BorderedSystem(chain, path, cost.hessians(path.values), 30.0, free, curvatures)
    damping = 30 * chain.pulled_back(path, cost.metric * chain.changes(path, step))
    damping[-chain.shared :] += system.shared_damping * step[-chain.shared :]
    product = (gradient(above) - gradient(below)) / 2e-7 + damping
    assert system.solve(product) == pytest.approx(step, abs=1e-5)

    # A bend is of second order, so it leaves the slope as it is.
    assert (path.moved(1e-6 * step) - path.x) / 1e-6 == pytest.approx(step, abs=1e-3)


def test_a_result_is_saved_and_loaded(tmp_path):
    solution = ta.solve(spiral(3, **{"dynamics.j2": 1e-3}), ta.Lambert(segments=40, starts=1))
    loaded = ta.load(solution.save(tmp_path / "result")).verify()
    assert loaded.verified
    assert loaded.transfer == solution.transfer
    assert loaded.run.method_options == {"segments": 40, "starts": 1}


@pytest.mark.parametrize(
    ("name", "options", "words"),
    [
        ("halo-to-halo", {"spacing": "anomaly"}, "steps in anomaly"),
        ("spiral", {"blend": 0.5}, "a blend"),
        ("spiral", {"segments": 1}, "segments is 1"),
        ("spiral", {"spacing": "anomoly"}, 'did you mean "anomaly"'),
    ],
)
def test_bad_options_are_refused(name, options, words):
    with pytest.raises(ta.ProblemError, match=words):
        ta.solve(ta.example(name).transfer, ta.Lambert(**options))
