from dataclasses import replace

import numpy as np
import pytest
from problems import AU_KM, on_circle, too_weak

import thrustarc as ta
from thrustarc.engine import Piecewise
from thrustarc.results.verification.propagation import Propagator
from thrustarc.transcriptions.coast import coast


def failures(solution, **changes):
    checked = replace(solution, **changes).verify()
    assert not checked.verified
    assert checked.status == "unverified"
    return "; ".join(checked.verification.failures)


def scaled(function, factor):
    return Piecewise(function.breaks, function.series * factor)


def test_a_sound_solution_passes_in_one_flight(mars):
    checked = mars.verify().verification
    assert (checked.passed, checked.pieces) == (True, 1)
    assert checked.position_miss_km < 0.01


@pytest.mark.parametrize("factor", [0.999, 1 - 1e-6, np.nan])
def test_spoiled_thrust_is_rejected(mars, factor):
    spoiled = replace(mars.trajectory, thrust=scaled(mars.trajectory.thrust, factor))
    assert "position misses" in failures(mars, trajectory=spoiled)


def test_spoiled_states_are_rejected_even_with_sound_thrust(mars):
    series = mars.trajectory.states.series.copy()
    series[len(series) // 2, 0, 0] += 1e-3
    spoiled = replace(mars.trajectory, states=Piecewise(mars.trajectory.breaks, series))
    assert "leaves the stored one" in failures(mars, trajectory=spoiled)


@pytest.mark.parametrize(
    ("overrides", "failure"),
    [
        ({"spacecraft.thrust": "0.49999 N"}, "times its limit"),
        ({"spacecraft.isp": "2001 s"}, "mass is off"),
        ({"duration": "348 d"}, "outside its bounds"),
        ({"dynamics.radius": "149.8e6 km"}, "hits the Sun"),
        ({"arrival.velocity": [-16.427384, -14.860506, 0.0922, "km/s"]}, "velocity misses"),
    ],
)
def test_each_condition_of_the_problem_is_checked(mars, overrides, failure):
    assert failure in failures(mars, transfer=ta.example("earth-mars", overrides).transfer)


@pytest.mark.parametrize("thrust", ["0.5 N", "500 mN"])
def test_mass_flow_in_any_units(thrust):
    spacecraft = ta.Spacecraft(mass="1000 kg", thrust=thrust, isp="3000 s")
    problem = replace(too_weak(), spacecraft=spacecraft, arrival=on_circle(AU_KM, 0)).scaled
    path = coast(problem).trajectory
    pieces = len(path.thrusting)
    full = Piecewise(path.breaks, np.tile([0, problem.thrust, 0], (pieces, 1, 1)))
    flown = Propagator(problem, replace(path, thrust=full)).fly(path.first_state, 0, pieces)
    assert 1000 * (1 - flown[-1, 6]) == pytest.approx(146.839135, abs=1e-6)


@pytest.mark.parametrize("thrust", ["0.5 N", "500 mN"])
def test_the_solver_burns_the_same_in_any_units(thrust):
    transfer = replace(
        too_weak(),
        spacecraft=ta.Spacecraft(mass="1000 kg", thrust=thrust, isp="3000 s", always_on=True),
        arrival=ta.Anywhere(),
        objective=lambda end: -end.radius,
    )
    solution = ta.solve(transfer, ta.Collocation(starts=1))
    assert solution.propellant.m_as("kg") == pytest.approx(146.839135, abs=1e-6)


def test_a_long_stay_near_an_unstable_point_is_flown_in_pieces():
    earth_moon_l1 = [0.8369151, 0, 0, 0, 0, 0]
    transfer = replace(
        ta.example("halo-to-halo").transfer, departure=ta.State(earth_moon_l1), duration="400 d"
    )
    end = coast(transfer.scaled).trajectory.last_state[:6]
    solution = ta.solve(replace(transfer, arrival=ta.State(end)))
    assert solution.verified
    assert 1 < solution.verification.pieces <= 16
