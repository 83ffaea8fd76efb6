import math
from dataclasses import replace

import numpy as np
import pytest
from problems import rest_to_rest

import thrustarc as ta
from thrustarc.transcriptions.collocation import structure
from thrustarc.transcriptions.collocation.mesh import radau

ONCE = ta.Collocation(starts=1)


@pytest.mark.parametrize("degree", range(3, 10))
def test_radau_rules_are_exact_for_polynomials(degree):
    rule, power = radau(degree), 2 * degree - 2
    assert rule.weights @ rule.points**power == pytest.approx(1 / (power + 1))
    slopes = rule.derivative @ np.append(rule.points, 1) ** degree
    assert slopes == pytest.approx(degree * rule.points ** (degree - 1), abs=1e-11)


def test_switches_and_co_states_match_the_exact_extremal(mars):
    solution = ta.solve(mars.transfer, ONCE)
    assert solution.status == "solved"
    assert solution.final_mass.m == pytest.approx(603.940, abs=5e-4)
    ours, exact = ([t.m for a in s.thrust_arcs for t in (a.start, a.end)] for s in (solution, mars))
    assert ours == pytest.approx(exact, abs=1e-3)
    times = ["20 d", "100 d", "300 d"]
    assert solution.at(times).costate == pytest.approx(mars.at(times).costate, abs=1e-4)


def test_switches_are_not_blurred(back_end):
    solution = ta.solve(rest_to_rest(), replace(ONCE, intervals=6), solver=back_end())
    first, second = solution.thrust_arcs
    assert first.end.m_as("s") == pytest.approx(0.381966011, abs=1e-7)
    assert second.start.m_as("s") == pytest.approx(2.618033989, abs=1e-7)
    assert solution.delta_v.m == pytest.approx(0.763932023, abs=1e-7)


def test_least_energy_meets_its_closed_form():
    solution = ta.solve(rest_to_rest("energy", mass="1 kg"), ONCE)
    assert solution.energy.m == pytest.approx(12 / 27, rel=1e-6)


@pytest.mark.slow
def test_a_coarse_mesh_still_flies_and_refinement_improves_it():
    transfer = ta.example("halo-to-halo").transfer
    coarse = ta.solve(transfer, replace(ONCE, degree=3, tolerance=1e-4))
    fine = ta.solve(transfer, replace(ONCE, degree=3), guess=coarse)
    assert fine.run.details["mesh_error"] < 1e-6 < coarse.run.details["mesh_error"]
    assert fine.propellant.m == pytest.approx(35.337, abs=5e-4)
    assert coarse.propellant.m == pytest.approx(35.337, rel=0.01)


def raising(**changes):
    place = {"raan": "0 deg", "argp": "0 deg", "true_anomaly": "0 deg", "epoch": "2027-03-01"}
    parts = {
        "dynamics": ta.TwoBody("Earth"),
        "spacecraft": ta.Spacecraft(mass="100 kg", thrust="2.5 N", isp="1500 s"),
        "departure": ta.Elements(a="12000 km", e=0.1, i="5 deg", **place),
        "arrival": ta.Elements(a="18000 km", e=0, i="2 deg", raan="0 deg"),
        "objective": "time",
    }
    return ta.Transfer(**parts | changes)


@pytest.mark.parametrize("changes", [{}, {"objective": "fuel", "duration": "22 h"}], ids=str)
@pytest.mark.slow
def test_shooting_with_jumps_at_shadows_agrees_with_collocation(changes):
    transfer = raising(eclipses=ta.Eclipses(["Earth"]), **changes)
    direct = ta.solve(transfer, ONCE)
    exact = ta.solve(transfer, "indirect", guess=direct)
    assert direct.status == exact.status == "solved"
    assert len(exact.eclipses) >= 2
    assert exact.duration.m == pytest.approx(direct.duration.m, rel=1e-5)
    assert exact.propellant.m == pytest.approx(direct.propellant.m, rel=1e-5)


@pytest.mark.slow
@pytest.mark.long
def test_every_method_hands_over_to_every_other():
    transfer = raising()
    methods = [
        ta.Lyapunov(function="q-law", stages=1, rounds=1),
        ta.Indirect(rounds=1),
        ta.Impulsive(nodes=40, starts=1),
        ta.Lambert(segments=60, starts=1, smoothing=0.01),
        ONCE,
    ]
    guided = ta.solve(transfer, methods[0])
    found = [guided, *(ta.solve(transfer, method, guess=guided) for method in methods[1:])]
    for guess in found[1:]:
        for method in methods[1:]:
            if method.name != guess.run.method:
                solution = ta.solve(transfer, method, guess=guess)
                assert solution.duration.m == pytest.approx(found[1].duration.m, rel=0.02)
    assert found[1].duration < guided.duration


@pytest.mark.slow
def test_guidance_starts_where_a_guess_does():
    transfer = raising(departure=ta.Elements(a="12000 km", e=0.1, i="5 deg", raan="0 deg"))
    guess = ta.solve(transfer, ta.Lambert(segments=60, starts=1, smoothing=0.1))
    guided = ta.solve(transfer, ta.Lyapunov(function="q-law", stages=1, rounds=1), guess=guess)
    assert guided.at("0 s").position.m == pytest.approx(guess.at("0 s").position.m, abs=1e-3)


@pytest.mark.slow
def test_a_least_altitude_holds_between_the_points():
    ends = {
        "departure": ta.State(position=[8000, 0, 0, "km"], velocity=[-0.8, 6.9, 0, "km/s"]),
        "arrival": ta.State(position=[-8000, 0, 0, "km"], velocity=[-0.8, -6.9, 0, "km/s"]),
    }
    craft = ta.Spacecraft(mass="100 kg", thrust="150 N")
    transfer = raising(objective="energy", duration="48 min", spacecraft=craft, **ends)
    free = ta.solve(transfer, ONCE)
    floor = math.ceil(free.verification.lowest_altitude_km) + 100
    held = ta.solve(replace(transfer, least_altitude=f"{floor} km"), ONCE)
    radii = np.linalg.norm(held.at(np.linspace(0, 1, 20001) * held.duration).position.m, axis=1)
    assert floor - 1e-3 < radii.min() - 6378.137 < floor + 0.5
    assert held.energy > free.energy
    assert (
        "altitude falls" in replace(free, transfer=held.transfer).verify().verification.failures[0]
    )


@pytest.mark.slow
def test_a_burn_that_was_missed_is_added(monkeypatch):
    shot = ta.solve(ta.example("earth-dionysus").transfer)
    burns_of = structure.burns_of

    def without_the_shortest(iterate):
        monkeypatch.setattr(structure, "burns_of", burns_of)
        burns = burns_of(iterate)
        return np.delete(burns, np.diff(burns).argmin(), axis=0)

    monkeypatch.setattr(structure, "burns_of", without_the_shortest)
    found = ta.solve(shot.transfer, "collocation", guess=shot)
    assert (found.status, len(found.thrust_arcs)) == ("solved", len(shot.thrust_arcs))
    assert found.final_mass.m == pytest.approx(shot.final_mass.m, rel=1e-5)
