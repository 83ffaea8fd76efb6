import math
from dataclasses import replace

import numpy as np
import pytest
from problems import rest_to_rest

import thrustarc as ta


@pytest.fixture(scope="module")
def slide():
    return ta.solve(rest_to_rest(), ta.Indirect(rounds=1))


def test_every_member_of_a_family_in_duration_has_its_closed_form(slide):
    family = ta.follow(slide, "duration", "0.1 min")
    assert family.reached
    assert len(family) > 3
    assert family.values[-1].m_as("s") == pytest.approx(6)
    for value, member in zip(family.values, family, strict=True):
        seconds = value.m_as("s")
        assert member.status == "solved"
        assert member.delta_v.m_as("m/s") == pytest.approx(seconds - math.sqrt(seconds**2 - 4))


def test_a_family_that_cannot_go_on_says_so(slide):
    family = ta.follow(slide, "duration", "1 s", continuation=ta.Continuation(max_steps=15))
    assert not family.reached
    assert min(value.m_as("s") for value in family.values) > 2
    assert family.message.startswith("duration got as far as 2.")
    assert "max_steps" in family.message


@pytest.mark.slow
@pytest.mark.long
def test_a_family_stops_at_the_least_time_and_says_why(slide):
    family = ta.follow(slide, "duration", "1 s")
    assert not family.reached
    assert family.values[-1].m_as("s") == pytest.approx(2, abs=1e-3)
    assert "no solution lies beyond" in family.message or "No root lies" in family.message


@pytest.fixture(scope="module")
def dated():
    return ta.solve(ta.example("earth-mars-2028").transfer, ta.Indirect(rounds=1))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("key", "to", "most"),
    [
        ("spacecraft.thrust", "0.55 N", 7),
        ("duration", "360 d", 7),
        ("departure.epoch", "2028-11-03", 10),
        # On the way, the rounded unit of length changes.
        pytest.param("duration", "450 d", 25, marks=pytest.mark.slow),
    ],
)
def test_with_dates_a_few_steps_end_where_a_cold_solve_does(dated, key, to, most):
    family = ta.follow(dated, key, to)
    cold = ta.solve(ta.example("earth-mars-2028", {key: to}).transfer, ta.Indirect(rounds=1))
    assert (family.reached, family.message) == (True, "")
    assert len(family) <= most
    assert all(member.status == "solved" for member in family)
    assert family[-1].arrival_epoch == cold.arrival_epoch
    assert family[-1].propellant.magnitude == pytest.approx(cold.propellant.magnitude, rel=1e-9)


def test_an_open_date_is_refused(dated):
    window = {"departure.epoch": {"min": "2028-11-01", "max": "2028-11-09"}}
    transfer = ta.example("earth-mars-2028", window).transfer
    with pytest.raises(ta.ProblemError, match="date of departure is open"):
        ta.follow(replace(dated, transfer=transfer), "duration", "360 d")


@pytest.mark.parametrize(
    ("key", "to"), [("spacecraft.thrust", "0.7 N"), ("arrival.velocity", [-16, -15, 0.5, "km/s"])]
)
def test_following_ends_where_a_cold_solve_does(mars, key, to):
    family = ta.follow(mars, key, to)
    cold = ta.solve(ta.example("earth-mars", {key: to}).transfer, ta.Indirect(rounds=1))
    assert family.reached
    assert family[-1].propellant.magnitude == pytest.approx(cold.propellant.magnitude, rel=1e-9)


def test_smoothing_leads_back_to_least_energy(mars):
    family = ta.follow(mars, "smoothing", 1)
    gentlest = ta.solve(ta.example("earth-mars", {"objective": "energy"}).transfer)
    assert family[-1].status == "feasible"
    assert family[-1].energy.magnitude == pytest.approx(gentlest.energy.magnitude, rel=1e-9)
    assert (np.diff([member.propellant.magnitude for member in family]) > 0).all()


@pytest.mark.slow
@pytest.mark.long
def test_where_a_branch_ends_the_next_count_of_revolutions_takes_over():
    orbit = {"p": "42165 km", "f": 0, "g": 0, "h": 0, "k": 0, "L": "0 deg"}
    changes = {"spacecraft.thrust": "20 N", "arrival.equinoctial": orbit}
    start = ta.solve(ta.example("gto-to-geo", changes).transfer, ta.Indirect(rounds=1))
    family = ta.follow(start, "spacecraft.thrust", "12 N")
    assert family.reached
    assert family[-1].verified
    assert family[-1].run.details["revolutions"] > start.run.details["revolutions"]


@pytest.mark.parametrize(
    ("key", "to", "message"),
    [("spacecraft.trust", "1 N", "spacecraft.thrust"), ("duration", "5 kg", "a time is needed")],
)
def test_bad_input(mars, key, to, message):
    with pytest.raises(ta.ProblemError, match=message):
        ta.follow(mars, key, to)
