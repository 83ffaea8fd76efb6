"""The convex method: its descent against closed forms, and its search against known optima."""

import math

import casadi as ca
import numpy as np
import pytest

import thrustarc as ta
from thrustarc.engine.scan import scans_are_compiled
from thrustarc.solvers import Budget
from thrustarc.transcriptions.wide_search import subproblem
from thrustarc.transcriptions.wide_search.model import Model
from thrustarc.transcriptions.wide_search.search import WideSearch
from thrustarc.transcriptions.wide_search.sharpening import sharpened

pytestmark = pytest.mark.skipif(not scans_are_compiled(), reason="no compiled engine")

BENNU_GM = 4.892
SMALL_BODY = {
    "duration": {"max": "5 d"},
    "dynamics": {"model": "two-body", "gm": f"{BENNU_GM} m^3/s^2", "radius": "280 m"},
    "spacecraft": {"mass": "1300 kg", "thrust": "0.5 N", "isp": "200 s"},
    "departure": {"elements": {"a": "2 km", "e": 0, "i": "90 deg", "raan": "0 deg"}},
    "arrival": {"elements": {"a": "1 km", "e": 0, "i": "90 deg", "raan": "0 deg"}},
}
TO_THE_MOON = {
    "duration": {"min": "3 d", "max": "6 d"},
    "dynamics": {"model": "cr3bp", "system": "Earth-Moon"},
    "spacecraft": {"mass": "1000 kg"},
    "departure": {
        "center": "Earth",
        "elements": {"periapsis_altitude": "167 km", "e": 0, "i": "0 deg"},
    },
    "arrival": {
        "center": "Moon",
        "elements": {"periapsis_altitude": "100 km", "e": 0, "i": "0 deg"},
    },
}
HALO_TO_NRHO = {
    "duration": {"min": "15 d", "max": "50 d"},
    "dynamics": {"model": "cr3bp", "system": "Earth-Moon"},
    "spacecraft": {"mass": "1000 kg", "thrust": "0.3 N", "isp": "2000 s"},
    "departure": {
        "periodic": {"family": "halo", "point": "L1", "branch": "south", "amplitude": "20000 km"}
    },
    "arrival": {
        "periodic": {"family": "nrho", "point": "L2", "branch": "south", "period": "6.562 d"}
    },
}


def hohmann(gm, first, second):
    axis = (first + second) / 2
    return sum(abs(math.sqrt(gm * (2 / r - 1 / axis)) - math.sqrt(gm / r)) for r in (first, second))


def test_the_inverse_is_numpys():
    root = np.random.default_rng(0).normal(size=(8, 8))
    matrix = root @ root.T + np.eye(8)
    inverse = ca.evalf(subproblem._inverse(ca.SX(matrix))).full()
    np.testing.assert_allclose(inverse, np.linalg.inv(matrix), atol=1e-13)


@pytest.mark.slow
def test_the_descent_alone_comes_close_to_hohmanns_transfer():
    problem = ta.Transfer.from_table(SMALL_BODY).scaled
    search = WideSearch(Model(problem))
    search.run(np.random.default_rng(0), Budget(), patience=64)
    (best,) = sharpened(search.descent, search.archive.paths(), 1, Budget())
    unit = 1000 * problem.scales.length_km / problem.scales.time_s
    assert best.merit * unit == pytest.approx(hohmann(BENNU_GM, 2000, 1000), rel=3e-3)
    assert best.total_defect < 1e-3 * best.merit


@pytest.mark.slow
def test_by_default_brief_burns_are_exact_and_the_summary_counts_the_starts():
    solution = ta.solve(ta.Transfer.from_table(SMALL_BODY))
    assert (solution.status, solution.exact, solution.run.method) == ("solved", True, "convex")
    assert solution.delta_v.m_as("m/s") == pytest.approx(hohmann(BENNU_GM, 2000, 1000), rel=1e-4)
    details = solution.run.details
    assert f"{details['starts']:,} starts, of which {details['starts_reaching_best']}" in str(
        solution
    )
    assert details["starts"] < ta.Convex().patience


@pytest.mark.slow
def test_two_burns_reach_low_lunar_orbit_alike_on_any_number_of_threads():
    transfer = ta.Transfer.from_table(TO_THE_MOON)
    alone, helped = (ta.solve(transfer, threads=count) for count in (1, 3))
    assert (alone.status, alone.exact, len(alone.impulses)) == ("solved", True, 2)
    # By a separate shooting program.
    assert alone.delta_v.m_as("m/s") == pytest.approx(3952.01, abs=0.02)
    assert np.array_equal(alone.trajectory.states.series, helped.trajectory.states.series)


@pytest.mark.slow
@pytest.mark.long
def test_the_families_of_halo_to_nrho_are_listed_and_drawn(tmp_path):
    found = ta.solve_all(ta.Transfer.from_table(HALO_TO_NRHO), ta.Convex(patience=1000, families=6))
    costs = [each.delta_v.m_as("m/s") for each in found]
    assert len(costs) > 1
    assert np.diff(costs).min() > 0
    assert costs[0] < 1.01 * 139.54
    (axes,) = ta.plot_families(found, tmp_path / "families.png").axes
    assert [text.xy[1] for text in axes.texts] == costs


@pytest.mark.parametrize("wrong", [[], "results", [1]])
def test_only_solutions_are_drawn(wrong):
    with pytest.raises(ta.ProblemError, match="pass the list from solve_all"):
        ta.plot_families(wrong)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"revolutions": 2}, "a count of revolutions"),
        ({"duration": {"max": "200 d"}}, "revolutions; its limit is 25"),
    ],
)
def test_what_it_cannot_take_is_named(changes, words):
    with pytest.raises(ta.UnsupportedError, match=words):
        ta.solve(ta.Transfer.from_table(SMALL_BODY | changes), "convex")
