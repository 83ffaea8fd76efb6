"""Refining, real periodic orbits, the bicircular model and station-keeping."""

import numpy as np
import pytest
from typer.testing import CliRunner

import thrustarc as ta
from thrustarc.cli import app


@pytest.mark.slow
def test_the_command_refines_a_mission_whose_result_opens_and_exports(tmp_path):
    first = ta.solve(ta.example("mars-with-c3").transfer)
    folder = first.save(tmp_path / "first", figure=False)
    ran = CliRunner().invoke(app, ["refine", str(folder), "--parking-altitude", "300km"])
    assert ran.exit_code == 0, ran.output
    refined = ta.load(tmp_path / "first-refined")
    assert refined.exact
    assert refined.final_mass.m == pytest.approx(first.final_mass.m, rel=0.01)
    launch = refined.phases[0]
    assert launch.center == "Earth"
    assert np.linalg.norm(launch.at("0 s").position.m_as("km")) == pytest.approx(
        6378.137 + 300, abs=0.1
    )
    for name in ("path.oem", "path.bsp", "report.html"):
        assert refined.export(tmp_path / name).stat().st_size


@pytest.mark.slow
def test_a_plain_transfer_is_refined_among_the_planets():
    first = ta.solve(ta.example("earth-mars-2028").transfer)
    refined = first.refine(bodies=["Jupiter", "Venus"])
    assert refined.exact
    assert set(refined.transfer.dynamics.third_bodies) == {"Jupiter", "Venus"}
    assert 0 < abs(refined.propellant / first.propellant - 1) < 0.01


def test_a_date_is_asked_for_and_never_replaced(dro, shaded):
    with pytest.raises(ta.ProblemError, match="epoch is missing"):
        dro.refine()
    with pytest.raises(ta.ProblemError, match="its own dates"):
        shaded.refine(epoch="2027-01-01")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("orbit", "nearest_km", "furthest_km"),
    [
        ({"family": "nrho", "point": "L2", "branch": "south", "period": "6.562 d"}, 3000, 73_000),
        ({"family": "dro", "period": "12 d"}, 45_000, 95_000),
        ({"family": "halo", "point": "L2", "branch": "south", "period": "10 d"}, 3000, 100_000),
    ],
    ids=["nrho", "dro", "halo"],
)
def test_a_real_periodic_orbit_coasts_for_two_years(orbit, nearest_km, furthest_km):
    transfer = ta.Transfer(
        dynamics=ta.Ephemeris("Moon", third_bodies=["Earth", "Sun"]),
        spacecraft=ta.Spacecraft(mass="1000 kg"),
        departure=ta.Periodic(**orbit, system="Earth-Moon", epoch="2027-01-01"),
        arrival=ta.Periodic(**orbit, system="Earth-Moon"),
        duration="730.5 d",
    )
    solution = ta.solve(transfer)
    assert solution.exact
    assert solution.delta_v.m == 0
    points = solution.at(np.linspace(0, 1, 20_001) * solution.duration)
    distances = np.linalg.norm(points.position.m_as("km"), axis=1)
    assert nearest_km < distances.min() < distances.max() < furthest_km


def test_the_bicircular_sun_is_that_of_the_literature():
    """Topputo (2013), Table 1."""
    sun = ta.Bicircular("Earth-Moon").whole_sun
    assert sun.mass == pytest.approx(328900.541, rel=1e-6)
    # His unit of time is longer than ours by 0.13%, and the Sun's own rate in it as well.
    assert 1 + sun.rate == pytest.approx(1 - 0.925195985, rel=2e-3)
    assert sun.distance == pytest.approx(388.811143, rel=2e-3)


@pytest.mark.slow
@pytest.mark.long
def test_the_sun_helps_to_the_moon():
    """Topputo's (2013) best costs 3,769.3 m/s, and the best with no Sun over 3,890."""
    solution = ta.solve(ta.example("low-energy").transfer)
    assert solution.exact
    assert solution.delta_v.m_as("m/s") < 3790


@pytest.mark.slow
def test_a_slot_is_held_for_about_what_the_plane_drifts():
    """The Sun and the Moon turn the plane by under a degree a year, which costs 40 to 52 m/s."""
    solution = ta.solve(ta.example("geo-year").transfer)
    assert solution.exact
    assert 40 < solution.delta_v.m_as("m/s") < 65
