from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from spacecraft_flights import AU, DAY, nstars, through_every_switch

import thrustarc as ta
from thrustarc.results.loading import verify_folder
from thrustarc.units import with_unit

CIRCLES = {
    "dynamics": ta.TwoBody("Sun"),
    "departure": ta.Elements(a="1 au", e=0, i="0 deg"),
    "arrival": ta.Elements(a="1.52 au", e=0, i="0 deg"),
}
# The U.S. Standard Atmosphere, 1976, in km and kg/m^3.
AIR = {200: 2.541e-10, 250: 6.073e-11, 300: 1.916e-11, 350: 7.014e-12, 400: 2.803e-12}


@pytest.fixture(scope="module")
def switching():
    transfer, flown_kg = through_every_switch()
    return ta.solve(transfer, "collocation"), flown_kg


@pytest.mark.slow
def test_collocation_and_shooting_agree_through_every_switch(switching):
    direct, flown_kg = switching
    shot = ta.solve(direct.transfer, "indirect", guess=direct)
    assert (direct.status, direct.exact, shot.status, shot.exact) == ("solved", True) * 2
    assert shot.propellant.m == pytest.approx(direct.propellant.m, rel=2e-4)
    assert direct.propellant.m_as("kg") < flown_kg


@pytest.mark.slow
def test_a_solution_gives_its_power_thrusters_and_isp(switching, tmp_path):
    solution = switching[0]
    points = solution.at(with_unit(np.linspace(0, 560, 200), "d"))
    power = np.maximum(3.2 * AU**2 / (points.position.m**2).sum(axis=1) - 0.3, 0)
    counts, thrusts, flows = np.array([nstars(kw, 2) for kw in power]).T
    sizes = np.linalg.norm(points.thrust.m, axis=1)
    is_on = sizes > 0
    assert points.power.m_as("kW") == pytest.approx(power)
    assert (points.thrusters_running == counts * is_on).all()
    assert (set(counts[is_on]), counts[-1]) == ({1, 2}, 0)
    assert sizes[is_on] == pytest.approx(thrusts[is_on])
    assert points.isp.m[is_on] == pytest.approx(thrusts[is_on] / flows[is_on] / 9.80665)
    table = np.genfromtxt(solution.save(tmp_path) / "trajectory.csv", delimiter=",", names=True)
    assert set(table["thrusters_running"]) == {0, 1, 2}
    assert verify_folder(tmp_path).exact


@pytest.mark.slow
def test_thrust_that_the_power_cannot_give_fails_verification(switching):
    transfer = switching[0].transfer
    weaker = replace(transfer.spacecraft, power=replace(transfer.spacecraft.power, bus="0.31 kW"))
    checked = replace(switching[0], transfer=replace(transfer, spacecraft=weaker)).verify()
    assert any("thrust reaches" in failure for failure in checked.verification.failures)


def test_other_methods_refuse_a_real_thruster_by_name():
    with pytest.raises(ta.UnsupportedError, match="an Isp that varies"):
        ta.solve(through_every_switch()[0], "lambert")


@pytest.mark.slow
def test_dawns_last_leg_meets_emtgs_figure():
    solution = ta.solve(ta.example("vesta-to-ceres").transfer)
    assert solution.exact
    assert solution.final_mass.m_as("kg") == pytest.approx(804.48, rel=5e-4)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["collocation", "indirect"])
def test_a_sail_reaches_the_orbit_of_mars(method):
    solution = ta.solve(ta.example("sail-to-mars").transfer, method)
    assert solution.exact
    assert solution.duration.m_as("d") == pytest.approx(407.72, rel=1e-4)
    points = solution.at(with_unit(np.linspace(0, 407, 30), "d"))
    push, distances = points.thrust.m / points.mass.m[:, None], np.hypot(*points.position.m.T[:2])
    sizes = np.linalg.norm(push, axis=1)
    cosines = (push * points.position.m).sum(axis=1) / (sizes * distances)
    assert sizes == pytest.approx(1e-3 * (AU / distances * cosines) ** 2, rel=1e-4)


@pytest.mark.slow
def test_a_sail_about_the_earth_rests_in_its_shadow():
    solution = ta.solve(
        ta.Transfer(
            dynamics=ta.TwoBody("Earth"),
            spacecraft=ta.Spacecraft(sail=ta.Sail(acceleration="0.5 mm/s^2")),
            departure=ta.Elements(a="20000 km", e=0, i="20 deg", raan="0 deg", epoch="2027-03-01"),
            arrival=ta.Elements(a="26000 km"),
            objective="time",
        )
    )
    assert solution.exact
    assert len(solution.eclipses) > 50
    dark = solution.eclipses[5]
    assert not solution.at((dark.start + dark.end) / 2).thrust.m.any()


def test_too_little_propellant_says_how_much_is_needed():
    transfer = ta.example("earth-mars-2028", {"spacecraft.dry_mass": "800 kg"}).transfer
    with pytest.raises(ta.SolveError, match=r"needs 256\.0\d kg of propellant.*200 kg") as error:
        ta.solve(transfer)
    assert error.value.solution.status == "infeasible"
    roomy = replace(transfer, spacecraft=replace(transfer.spacecraft, dry_mass="740 kg"))
    assert ta.solve(roomy, guess=error.value.solution).exact


@pytest.mark.slow
@pytest.mark.long
def test_the_quickest_transfer_with_little_propellant_uses_all_of_it():
    craft = ta.Spacecraft(mass="1000 kg", thrust="0.4 N", isp="3000 s", dry_mass="815 kg")
    solution = ta.solve(ta.Transfer(spacecraft=craft, objective="time", **CIRCLES))
    assert solution.exact
    assert 815 <= solution.final_mass.m_as("kg") < 815.01
    sooner = replace(solution.transfer, objective="fuel", duration=0.995 * solution.duration)
    assert ta.solve(sooner, strict=False).status == "infeasible"


def test_a_function_that_is_a_constant_engine_gives_that_engines_answer(mars):
    craft = ta.Spacecraft(mass="1000 kg", thruster=lambda now: (0.5, 0.5 / (2000 * 9.80665)))
    own = ta.solve(replace(mars.transfer, spacecraft=craft), guess=mars)
    assert own.final_mass.m == pytest.approx(mars.final_mass.m, rel=1e-7)
    assert ta.Transfer.from_table(own.transfer.to_table()) == own.transfer


@pytest.mark.slow
@pytest.mark.parametrize(
    ("heights", "goal"),
    [((300, 340), {"objective": "time"}), ((300, 240), {"duration": "2 d"})],
    ids=["raised", "lowered"],
)
def test_drag_agrees_with_a_separate_integration(heights, goal):
    gm, radius, area = 398600.4418, 6378.137, 0.3
    departure, arrival = (ta.Elements(a=f"{radius + h} km", e=0, i="51.6 deg") for h in heights)
    craft = ta.Spacecraft(mass="12 kg", thrust="2 mN", isp="1500 s", drag={"area": f"{area} m^2"})
    ends = {"dynamics": ta.TwoBody("Earth"), "departure": departure, "arrival": arrival}
    solution = ta.solve(ta.Transfer(spacecraft=craft, **ends, **goal))
    assert solution.exact
    path, seconds = solution.trajectory, solution.duration.m_as("s")
    newtons = 12e3 * path.scales.length_km / path.scales.time_s**2
    logs = np.polynomial.Polynomial.fit(list(AIR), np.log(list(AIR.values())), 4)

    def rate(t, y):
        r, thrust = y[:3], path.thrust(t / path.scales.time_s) * newtons
        wind = y[3:6] - np.cross([0, 0, 7.292115e-5], r)
        drag = (
            -1.1e3 * area * np.exp(logs(np.linalg.norm(r) - radius)) * np.linalg.norm(wind) * wind
        )
        pull = -gm * r / np.linalg.norm(r) ** 3
        return [*y[3:6], *(pull + (drag + thrust / 1e3) / y[6]), -np.linalg.norm(thrust) / 14710]

    start = path.first_state * path.scales.state
    end = solve_ivp(rate, (0, seconds), start, "DOP853", rtol=1e-8, atol=1e-9, max_step=300).y[
        :, -1
    ]
    a = 1 / (2 / np.linalg.norm(end[:3]) - end[3:6] @ end[3:6] / gm)
    in_vacuum = 1e3 * abs(np.diff(np.sqrt(gm / (radius + np.array(heights))))[0])
    by_drag = solution.delta_v.m_as("m/s") - in_vacuum
    assert by_drag * np.sign(heights[1] - heights[0]) > 0.1 * in_vacuum
    # The two fits to the table differ by about 1%, of the height that drag takes.
    assert a - radius == pytest.approx(heights[1], abs=0.02 * abs(by_drag) / in_vacuum * 60)
    assert seconds <= 3 * DAY
