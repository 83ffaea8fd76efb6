"""Spirals that begin or end where averaging fails."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import thrustarc as ta

GM, PUSH = 398600.4418, 2e-5
LOW, PARABOLA = ta.Elements(a="7000 km", e=0, i="0 deg"), ta.Elements(e=1)
EARTH_AND_MOON = {"model": "ephemeris", "center": "Earth", "third_bodies": ["Moon", "Sun"]}


def least_time(departure, arrival):
    return ta.Transfer(
        dynamics=ta.TwoBody("Earth"),
        spacecraft=ta.Spacecraft(acceleration=f"{PUSH} km/s^2"),
        departure=departure,
        arrival=arrival,
        objective="time",
    )


def energy(state):
    return state[3:] @ state[3:] / 2 - GM / np.linalg.norm(state[:3])


def last_state(solution):
    end = solution.at(solution.duration)
    return np.append(end.position.m_as("km"), end.velocity.m_as("km/s"))


def tangential_days(goal):
    """Until thrust along the velocity gives the low orbit that energy."""

    def rate(_, state):
        r, v = state[:3], state[3:]
        return [*v, *(PUSH * v / np.linalg.norm(v) - GM * r / np.linalg.norm(r) ** 3)]

    def reached(_, state):
        return energy(state) - goal

    reached.terminal = True
    start = np.array([7000, 0, 0, 0, math.sqrt(GM / 7000), 0])
    return solve_ivp(rate, (0, 1e7), start, "DOP853", events=reached, rtol=1e-9).t[-1] / 86400


@pytest.fixture(scope="module")
def escape():
    return ta.solve(least_time(LOW, PARABOLA))


def test_an_escape_is_a_little_quicker_than_thrust_along_the_velocity(escape):
    assert (escape.status, escape.exact, escape.run.method) == ("solved", True, "averaged")
    assert energy(last_state(escape)) == pytest.approx(0, abs=1e-7)
    assert 0.99 < escape.duration.m_as("d") / tangential_days(0.0) < 1


@pytest.mark.slow
def test_a_capture_is_an_escape_flown_backward(escape):
    capture = ta.solve(least_time(PARABOLA, LOW))
    assert capture.exact
    assert capture.duration.m == pytest.approx(escape.duration.m, rel=5e-4)


@pytest.mark.slow
def test_a_hyperbola_is_reached_by_its_energy_alone():
    solution = ta.solve(least_time(LOW, ta.Elements(a="-200000 km")), "averaged")
    assert energy(last_state(solution)) == pytest.approx(GM / 400_000, rel=1e-6)
    assert 0.99 < solution.duration.m_as("d") / tangential_days(GM / 400_000) < 1


@pytest.mark.slow
@pytest.mark.long
def test_time_to_spare_makes_an_escape_cheaper(escape):
    slower = {"objective": "fuel", "duration": f"{1.5 * escape.duration.m_as('d')} d"}
    solution = ta.solve(ta.Transfer.from_table(escape.transfer.to_table() | slower), "averaged")
    assert solution.exact
    assert (math.sqrt(2) - 1) * math.sqrt(GM / 7000) < solution.delta_v.m_as("km/s")
    assert solution.delta_v < 0.95 * escape.delta_v


@pytest.mark.slow
@pytest.mark.long
def test_a_lunar_orbit_is_reached_from_the_gto():
    pytest.importorskip("spiceypy")
    solution = ta.solve(ta.example("gto-to-lunar-orbit").transfer)
    assert solution.exact
    assert solution.status == "solved"
    assert abs(solution.run.details["loss_against_averaged"]) < 3e-3
    assert [phase.center for phase in solution.phases] == ["Earth", "Moon"]
    radius = np.linalg.norm(solution.phases[1].at(solution.duration).position.m_as("km"))
    assert 3500 - 1e-3 < radius < 6500 + 1e-3


@pytest.mark.slow
@pytest.mark.long
def test_a_spiral_about_the_moon_costs_the_change_of_speed():
    pytest.importorskip("spiceypy")
    polar = {"center": "Moon", "frame": "body"}
    table = {
        "objective": "time",
        "dynamics": EARTH_AND_MOON,
        "spacecraft": {"acceleration": "5e-4 m/s^2"},
        "departure": polar | {"epoch": "2028-06-01"},
        "arrival": polar | {"elements": {"a": "2500 km", "e": 0, "i": "90 deg"}},
    }
    table["departure"]["elements"] = {"a": "5000 km", "e": 0.01, "i": "90 deg"}
    solution = ta.solve(ta.Transfer.from_table(table))
    assert solution.exact
    change = math.sqrt(4902.8 / 2500) - math.sqrt(4902.8 / 5000)
    assert solution.delta_v.m_as("km/s") == pytest.approx(change, rel=0.01)


@pytest.mark.slow
@pytest.mark.long
def test_an_escape_past_a_solar_eclipse_keeps_the_moons_shadow_short():
    solution = ta.solve(
        ta.Transfer(
            dynamics=ta.TwoBody("Earth"),
            spacecraft=ta.Spacecraft(mass="1000 kg", thrust="0.5 N", isp="2000 s"),
            departure=ta.Elements(
                a="30000 km", e=0, i="0 deg", frame="ecliptic", epoch="2027-07-21"
            ),
            arrival=PARABOLA,
            objective="time",
            eclipses=ta.Eclipses(["Moon"], longest="40 min"),
        ),
        "averaged",
    )
    assert solution.exact
    assert 0 < solution.verification.longest_eclipse_min <= 40
