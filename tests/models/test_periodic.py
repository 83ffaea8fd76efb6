"""Against Oshima (2023), Table 5, and the halos of Zhang et al. (2015) and of the Gateway."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import thrustarc as ta

MU = 1.21506683e-2
EARTH_MOON = ta.CR3BP(mu=MU, length="384405 km", time="375676.967 s")
# The paper's Jacobi constant has this term added.
OFFSET = MU * (1 - MU)
TABLE_5 = {
    "dro": ([0.586792825, 0, 0, 0, 0.956849854, 0], 5.68936129),
    "lyapunov": ([0.784707463, 0, 0, 0, 0.432153743, 0], 3.84947313),
    "vertical": ([0.908282483, 0, 0.204570695, 0, -0.0552436507, 0], 3.70274690),
}


def coast(state, span):
    def rate(_, x):
        pull = sum(
            gm * (x[:3] - [at, 0, 0]) / np.linalg.norm(x[:3] - [at, 0, 0]) ** 3
            for gm, at in ((1 - MU, -MU), (MU, 1 - MU))
        )
        return [*x[3:], *([x[0] + 2 * x[4], x[1] - 2 * x[3], 0] - pull)]

    return solve_ivp(rate, (0, span), state, "DOP853", rtol=1e-13, atol=1e-14).y[:, -1]


@pytest.fixture(scope="module")
def planar():
    return ta.PeriodicOrbit.near(EARTH_MOON, *TABLE_5["lyapunov"])


@pytest.mark.parametrize("name", TABLE_5)
def test_a_rounded_orbit_is_corrected_until_it_closes(name):
    state, period = TABLE_5[name]
    orbit = ta.PeriodicOrbit.near(EARTH_MOON, np.round(state, 4), round(period, 3))
    assert orbit.state == pytest.approx(state, abs=1e-3)
    assert coast(orbit.state, orbit.period) == pytest.approx(orbit.state, abs=1e-9)


def test_a_state_far_from_any_orbit_is_refused():
    with pytest.raises(ta.ProblemError, match="not near a periodic orbit"):
        ta.PeriodicOrbit.near(EARTH_MOON, [0.5, 0.1, 0.2, 0.3, 0.1, 0], 1.0)


@pytest.mark.parametrize(
    ("name", "point", "jacobi"),
    [("dro", None, 2.8), ("lyapunov", "L1", 3.04), ("vertical", "L1", 3.04)],
)
def test_families_reach_the_published_orbits_by_jacobi_constant(name, point, jacobi):
    orbit = ta.OrbitFamily(EARTH_MOON, name, point=point).member(jacobi=jacobi - OFFSET)
    assert orbit.state == pytest.approx(TABLE_5[name][0], abs=1e-7)
    assert orbit.period == pytest.approx(TABLE_5[name][1], abs=1e-7)


def test_a_halo_by_amplitude():
    family = ta.OrbitFamily(EARTH_MOON, "halo", point="L1", branch="south")
    orbit = family.member(amplitude=f"{0.022277556273235 * 384405} km")
    published = [0.823385182067467, 0, -0.022277556273235, 0, 0.134184170262437, 0]
    assert orbit.state == pytest.approx(published, abs=1e-7)


def test_the_9_to_2_nrho_by_period_from_a_problem_file():
    nrho = {"family": "nrho", "point": "L2", "branch": "south", "period": f"{29.5306 * 2 / 9} d"}
    transfer = ta.example("dro-to-dro", {"arrival.periodic": nrho}).transfer
    orbit = transfer.arrival.orbit(transfer.dynamics)
    distances = 384405 * np.linalg.norm(orbit.at([0.5, 0])[:, :3] - [1 - MU, 0, 0], axis=1)
    assert distances == pytest.approx([3250, 71200], rel=0.02)
    assert orbit.stability_index == pytest.approx(1.3, abs=0.05)
    assert ta.Transfer.from_table(transfer.to_table()) == transfer


def test_a_figure_outside_the_family_gives_its_range():
    with pytest.raises(ta.ProblemError, match=r"runs from 1\.3\d+ to 3\.41"):
        ta.OrbitFamily(EARTH_MOON, "halo", point="L2", branch="north").member(period=5)


def test_multipliers_come_in_reciprocal_pairs(planar):
    sizes = np.abs(planar.multipliers)
    assert sizes[:2] == pytest.approx([442, 1.32], rel=2e-3)
    assert sizes * sizes[::-1] == pytest.approx(np.ones(6), abs=1e-4)
    assert ta.PeriodicOrbit.near(EARTH_MOON, *TABLE_5["dro"]).unstable_modes == 0


@pytest.mark.parametrize(("kind", "sense"), [("unstable", 1), ("stable", -1)])
@pytest.mark.parametrize("mode", [0, 1])
def test_a_manifold_leaves_the_orbit_at_its_multiplier(planar, kind, sense, mode):
    arcs = planar.manifold(kind, planar.period, count=5, offset=1e-7, mode=mode, samples=2)
    drift = np.linalg.norm(arcs[:, 1] - planar.at(np.arange(5) / 5), axis=1)
    assert drift == pytest.approx(1e-7 * abs(planar.multipliers[mode]), rel=1e-2)
    assert arcs[2, 1] == pytest.approx(coast(arcs[2, 0], sense * planar.period), abs=1e-9)


def test_the_smooth_locus_lies_on_the_orbit_at_any_phase(planar):
    for phase in np.random.default_rng(0).random(5):
        state = planar.at(phase)
        assert state == pytest.approx(coast(planar.state, phase * planar.period), abs=1e-9)
        assert planar.locus.at(planar.locus.nearest(state)) == pytest.approx(state, abs=1e-12)
