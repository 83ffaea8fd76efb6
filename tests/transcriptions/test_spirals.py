"""Indirect shooting over many revolutions, with free ends and free durations."""

import math
from dataclasses import replace

import casadi as ca
import numpy as np
import pytest
from problems import EARTH_GM, rest_to_rest

import thrustarc as ta
from thrustarc.engine import Evaluator
from thrustarc.models.problem.coordinates import EquinoctialCoordinates
from thrustarc.transcriptions.indirect.canonical import Canonical
from thrustarc.transcriptions.indirect.handover import extremal_near
from thrustarc.transcriptions.indirect.shooting import Shooting

ONE_ROUND = ta.Indirect(rounds=1)


@pytest.fixture(scope="module")
def geo():
    return ta.solve(ta.example("gto-to-geo").transfer)


def circles(inclination="0 deg", acceleration=0.03, **rest):
    first, last = (
        ta.Elements(a=f"{a} km", e=0, i=inclination, raan="0 deg") for a in (20000, 30000)
    )
    spacecraft = ta.Spacecraft(acceleration=f"{acceleration} m/s^2")
    return ta.Transfer(
        dynamics=ta.TwoBody("Earth"), spacecraft=spacecraft, departure=first, arrival=last, **rest
    )


@pytest.mark.parametrize("name", ["earth-dionysus", "gto-to-halo"])
def test_gauss_equations_are_the_cartesian_ones_in_other_coordinates(name):
    problem = ta.example(name).transfer.scaled
    coordinate_system, time, state, push = (
        EquinoctialCoordinates(problem),
        ca.SX.sym("t"),
        ca.SX.sym("x", 6),
        [0.1, -0.2, 0.3],
    )
    elements = coordinate_system.from_state(time, state)
    motion = coordinate_system.motion(time, elements)
    rate = problem.coast_rate(time, state) + ca.vertcat(0, 0, 0, motion.axes @ push)
    derived = ca.jtimes(elements, ca.vertcat(time, state), ca.vertcat(1, rate))
    outputs = [
        derived,
        motion.drift + motion.steering @ push,
        coordinate_system.to_state(time, elements),
    ]
    point = [0.4, 0.3, 0.1, -0.5, 0.6, 0.2]
    expected, typed, back = Evaluator.of([time, state], outputs).one([0.7], point)
    assert typed == pytest.approx(expected, abs=1e-12)
    assert back == pytest.approx(point, abs=1e-14)


def test_earth_to_dionysus():
    solution = ta.solve(ta.example("earth-dionysus").transfer)
    assert solution.final_mass.m_as("kg") == pytest.approx(2718.33, abs=0.1)
    assert solution.run.details["revolutions"] == 5


@pytest.mark.slow
def test_least_time_to_geo_with_a_free_longitude(geo):
    assert geo.status == "solved"
    assert geo.duration.m_as("h") == pytest.approx(141.227, abs=1e-3)
    assert geo.at(geo.duration * np.linspace(0, 1, 50)).throttle == pytest.approx(np.ones(50))


@pytest.mark.slow
def test_least_time_costates_are_the_gradient_of_the_duration(geo):
    heavier = replace(geo.transfer.spacecraft, mass="1500.15 kg")
    slower = ta.solve(replace(geo.transfer, spacecraft=heavier), guess=geo)
    slope = (slower.trajectory.duration - geo.trajectory.duration) / 1e-4
    assert geo.at("0 s").costate[6] == pytest.approx(slope, rel=1e-3)


@pytest.mark.slow
def test_exact_jacobian_over_several_legs_with_free_end_and_duration(geo):
    problem = geo.transfer.scaled
    shooting = Shooting(Canonical(EquinoctialCoordinates(problem)), is_open=True, legs=3)
    root = extremal_near(shooting, geo.trajectory, np.array([problem.thrust, 1, 1, 0, 0]))
    step = 1e-6 * np.random.default_rng(0).normal(size=shooting.size)
    points = root.unknowns + np.outer([0, 1, -1], step)
    residuals, jacobians = shooting.root_problem(root.settings, exact=True).evaluate(points, None)
    assert np.abs(residuals[0]).max() < 1e-3
    assert jacobians[0] @ step == pytest.approx((residuals[1] - residuals[2]) / 2, abs=1e-10)


@pytest.mark.slow
@pytest.mark.long
def test_gto_to_halo_reaches_the_best_published_extremal():
    solution = ta.solve(ta.example("gto-to-halo").transfer, ONE_ROUND)
    assert solution.propellant.m_as("kg") == pytest.approx(134.4, abs=0.05)
    costate = solution.at("0 d").costate * solution.transfer.scaled.consumption
    # Hecht and Botta, Table 3, trajectory B.
    assert costate == pytest.approx(
        [15.685, 33.0313, -0.0938, -0.102, 0.045, -2e-4, 0.1334], rel=2e-3, abs=1e-4
    )


@pytest.mark.slow
@pytest.mark.long
def test_the_thrust_ladder_beats_zhangs_least_time_at_2_newtons():
    transfer = ta.example("gto-to-halo-fastest", {"spacecraft.thrust": "2 N"}).transfer
    assert ta.solve(transfer).duration.m_as("d") <= 29.1512


@pytest.mark.parametrize("inclination", ["0 deg", "180 deg"])
@pytest.mark.slow
def test_a_long_spiral_approaches_edelbaums_delta_v(inclination):
    solution = ta.solve(circles(inclination, 0.001, objective="time"), ONE_ROUND)
    edelbaum = math.sqrt(EARTH_GM / 20000) - math.sqrt(EARTH_GM / 30000)
    assert solution.run.details["revolutions"] > 15
    assert solution.delta_v.m_as("km/s") == pytest.approx(edelbaum, rel=1e-3)


@pytest.mark.slow
def test_a_free_element_takes_its_best_value():
    fixed = circles(objective="energy", duration="20 h")
    free = replace(fixed, arrival=ta.Elements(a="30000 km", i="0 deg"))
    held, released = (ta.solve(transfer, ONE_ROUND) for transfer in (fixed, free))
    direct = ta.solve(free, ta.Impulsive(nodes=200), guess=released)
    assert released.energy < held.energy
    assert released.energy.magnitude == pytest.approx(direct.energy.magnitude, rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("bounds", "days"), [(("300 d", "340 d"), 340), (("300 d", "520 d"), None)]
)
def test_a_bounded_duration_ends_on_its_bound_or_where_the_cost_is_level(mars, bounds, days):
    solution = ta.solve(
        replace(mars.transfer, duration=ta.Between(*bounds)), "indirect", guess=mars
    )
    assert solution.status == "solved"
    if days:
        assert solution.duration.m_as("d") == pytest.approx(days)
        return
    for factor in (0.99, 1.01):
        near = ta.solve(replace(mars.transfer, duration=solution.duration * factor), guess=solution)
        assert near.propellant > solution.propellant


@pytest.mark.slow
def test_least_time_below_its_lower_bound_is_the_bound():
    solution = ta.solve(circles(objective="time", duration=ta.Between(min="20 h")), ONE_ROUND)
    assert solution.duration.m_as("h") == pytest.approx(20)


@pytest.mark.slow
def test_an_impulsive_solution_becomes_the_exact_bang_bang_extremal(dro):
    exact = ta.solve(dro.transfer, "indirect", guess=dro)
    assert (exact.status, exact.impulses) == ("solved", [])
    assert exact.delta_v.magnitude == pytest.approx(dro.delta_v.magnitude, rel=3e-3)
    throttle = exact.at(exact.duration * np.linspace(0, 1, 500)).throttle
    assert set(np.round(throttle, 9)) == {0, 1}


def test_an_endless_gain_from_waiting_is_not_called_an_optimum():
    solution = ta.solve(replace(rest_to_rest(), duration=None), ONE_ROUND)
    assert solution.status == "feasible"
    assert "bound it" in solution.run.message


@pytest.mark.slow
@pytest.mark.long
def test_a_spiral_goes_round_a_long_eclipse():
    def solved(longest):
        return ta.solve(
            ta.Transfer(
                dynamics=ta.TwoBody("Earth"),
                spacecraft=ta.Spacecraft(acceleration="5e-4 m/s^2"),
                departure=ta.Elements(a="20000 km", e=0, i="0 deg", epoch="2027-03-01"),
                arrival=ta.Elements(a="36000 km", e=0, i="0 deg"),
                objective="time",
                eclipses=ta.Eclipses("Earth", longest),
            ),
            "averaged",
        )

    free, held = solved(None), solved("62 min")
    assert held.exact
    assert held.verification.longest_eclipse_min <= 62 < free.verification.longest_eclipse_min
    assert held.duration > free.duration
