"""Missed thrust, against whole solves and a reference that was found by bisection."""

import json
from dataclasses import replace

import numpy as np
import pytest
from typer.testing import CliRunner

import thrustarc as ta
from thrustarc.cli import app

ROOMY = {"spacecraft.thrust": "0.6 N", "spacecraft.dry_mass": "590 kg"}


@pytest.fixture(scope="module")
def roomy():
    return ta.solve(ta.example("earth-mars", ROOMY).transfer)


def test_the_longest_outages_are_those_found_by_bisection(roomy):
    found = roomy.margin(times=["0 d", "100 d"], threads=1)
    assert found.longest_outage_d == pytest.approx([25.7, 19.9], abs=0.3)
    assert (found.status, found.weakest) == (["limit", "limit"], 1)


@pytest.mark.slow
def test_the_cost_of_an_outage_is_that_of_a_whole_solve_that_waits(roomy):
    found = roomy.margin("10 d", times=["0 d"], threads=1)
    stated = roomy.transfer
    waiting = ta.solve(replace(stated, departure=replace(stated.departure, coast_after="10 d")))
    extra = (waiting.propellant - roomy.propellant).m_as("kg")
    assert found.extra_propellant_kg == pytest.approx([extra], abs=0.01)
    assert found.delay_d == [0.0]


@pytest.mark.slow
def test_an_outage_that_misses_the_date_costs_a_delay():
    solution = ta.solve(ta.example("earth-mars-2028").transfer)
    last = solution.margin(points=1, threads=1).burns_d[-1][1]
    found = solution.margin("20 d", times=[f"{last - 40} d"], threads=1)
    assert found.status == ["limit"]
    assert 0 < found.delay_d[0] < 100
    assert np.isnan(found.extra_propellant_kg[0])


@pytest.mark.slow
def test_the_command_saves_a_margin_that_the_report_then_shows(roomy, tmp_path):
    folder = roomy.save(tmp_path / "mars", figure=False)
    ran = CliRunner().invoke(app, ["margin", str(folder), "--points", "3", "--json"])
    assert ran.exit_code == 0, ran.output
    assert len(json.loads(ran.stdout)["longest_outage_d"]) == 3
    assert (folder / "margin.png").exists()
    ta.load(folder).export(tmp_path / "report.html")
    assert "least outage survived" in (tmp_path / "report.html").read_text().lower()


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"outage": "-1 d"}, "outage"),
        ({"outage": "3 kg"}, "outage"),
        ({"points": 0}, "points"),
        ({"times": ["900 d"]}, "times"),
    ],
)
def test_a_bad_argument_is_named(roomy, options, named):
    with pytest.raises(ta.ProblemError, match=named):
        roomy.margin(**options)


def test_impulses_have_no_margin():
    with pytest.raises(ta.UnsupportedError, match="thrust limit"):
        ta.solve(ta.example("hohmann").transfer).margin()


@pytest.mark.slow
@pytest.mark.long
def test_a_path_with_an_outage_survives_it_between_the_moments_of_its_design():
    solution = ta.solve(ta.example("earth-mars-2028", {"outage": "5 d"}).transfer)
    assert solution.exact
    assert min(solution.margin(points=47).longest_outage_d) > 4.95
    assert solution.final_mass.m < solution.run.details["outage"]["final_mass_kg"]


def test_an_outage_needs_an_engine_that_can_be_lost():
    with pytest.raises(ta.ProblemError, match="outage"):
        ta.example("hohmann", {"outage": "1 d"})
