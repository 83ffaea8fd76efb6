"""The averaged method, against closed forms, published optima and other methods."""

import math

import casadi as ca
import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import brentq

import thrustarc as ta
from thrustarc.solvers import Budget
from thrustarc.transcriptions.averaged.spiral import SpiralSolver

GM, RADIUS, J2 = 398600.4418, 6378.137, 1.08262668e-3
GTO = {"a": "24505.9 km", "e": 0.725, "i": "7 deg", "raan": "0 deg", "argp": "0 deg"}
GTO |= {"true_anomaly": "0 deg"}
GEO = {"a": "42165 km", "e": 0, "i": "0 deg"}
SHADED = {"eclipses": {"bodies": ["Earth"]}, "epoch": "2028-03-01"}


def transfer(first, last, spacecraft, epoch=None, j2=False, body="Earth", **more):
    table = {
        "objective": "time",
        "dynamics": {"model": "two-body", "body": body, "j2": j2},
        "spacecraft": spacecraft if isinstance(spacecraft, dict) else engine(spacecraft),
        "departure": {"elements": first} | ({"epoch": epoch} if epoch else {}),
        "arrival": last if "orbit" in last else {"elements": last},
    }
    return ta.Transfer.from_table(table | more)


def engine(thrust):
    return {"mass": "2000 kg", "thrust": thrust, "isp": "2000 s"}


def circle(km, degrees=0.0, **more):
    return {"a": f"{km} km", "e": 0, "i": f"{degrees} deg", **more}


def edelbaum_days(first, last, degrees, thrust, gm=GM):
    """At the initial acceleration and a yaw that is constant in each turn, so an upper bound."""
    v0, v1, turn = math.sqrt(gm / first), math.sqrt(gm / last), math.pi / 2 * math.radians(degrees)
    return 2e6 * math.sqrt(v0**2 + v1**2 - 2 * v0 * v1 * math.cos(turn)) / thrust / 86400


def solver_of(stated):
    return SpiralSolver(stated.scaled, 48, ta.Ipopt(), Budget())


def days(stated, optimum):
    return optimum.path.duration * stated.scaled.scales.time_s / 86400


def rates(model, slow, weights):
    state, control = np.array([[*slow, 1, 0]]), np.array([[*weights, 0]])
    return model.rates(*model.arguments(np.zeros(1), state, control, 1.0, 0.0))[0]


def test_averaging_j2_gives_the_secular_rates_of_the_textbooks():
    stated = transfer(circle(8000, 40), circle(9000, 40), "1e-15 N", j2=True)
    p, e, i = 1.1, 0.3, math.radians(40)
    found = rates(solver_of(stated).model, [math.log(p), e, 0, math.tan(i / 2), 0], np.eye(5)[0])
    scale = 0.75 * J2 * (RADIUS / stated.scaled.scales.length_km / p) ** 2 * ((1 - e**2) / p) ** 1.5
    node, apse = -2 * scale * math.cos(i), scale * (5 * math.cos(i) ** 2 - 1)
    expected = [0, 0, e * (node + apse), 0, math.tan(i / 2) * node]
    assert found[:5] == pytest.approx(expected, rel=1e-5, abs=1e-13)


def test_the_time_in_shadow_is_that_between_its_edges():
    stated = transfer(circle(9000), circle(10000), "1 N", **SHADED)
    problem, solver = stated.scaled, solver_of(stated)
    p, e = 1.2, 0.4

    def light(angle):
        position = solver.model.system.frame @ [math.cos(angle), math.sin(angle), 0]
        return float(
            ca.evalf(problem.eclipses.sunlight(0, position * p / (1 + e * math.cos(angle))))
        )

    darkest = min(np.linspace(0, math.tau, 50), key=light)
    edges = [brentq(light, darkest, darkest + way) for way in (-2, 2)]
    dark = quad(lambda angle: (1 - e**2) ** 1.5 / (1 + e * math.cos(angle)) ** 2, *edges)[0]
    flow = rates(solver.model, [math.log(p), e, 0, 0, 0], np.eye(5)[0])[5]
    assert -flow / problem.propulsion.propellant(1.0) == pytest.approx(
        1 - dark / math.tau, abs=1e-5
    )


def test_the_slopes_through_a_shadow_match_differences():
    stated = transfer(circle(9000), circle(10000), "1 N", **SHADED)
    part = solver_of(stated).model.parts[-1]
    inputs = np.array(
        [[0.1, 0.2, -0.1, 0.1, 0.05, 0.9, 0.7, 0.3, 0.2, 0.5, 0.1, 0, 30, 1, 0, 0, 0]]
    )
    data, weights = np.array([[1, 0.5, 1, 1, 1, 1, 0.15, 0]]), np.ones((1, 8))

    def gradient(at):
        slopes = np.zeros((8, 17))
        slopes[part.jacobian_pattern] = part.jacobians(at, data)[0]
        return slopes.sum(axis=0)

    steps, hessian = 1e-5 * np.eye(17), np.zeros((17, 17))
    sums = [part.values(inputs + way * steps, data.repeat(17, 0)).sum(axis=1) for way in (1, -1)]
    assert gradient(inputs) == pytest.approx((sums[0] - sums[1]) / 2e-5, abs=1e-11)
    hessian[part.hessian_pattern] = part.hessians(inputs, data, weights)[0]
    differences = [(gradient(inputs + step) - gradient(inputs - step)) / 2e-5 for step in steps]
    assert hessian == pytest.approx(np.triu(differences), abs=1e-10)


def test_a_change_of_size_costs_the_change_of_speed():
    stated = transfer(circle(7000), circle(20000), {"acceleration": "1e-4 m/s^2"})
    change = math.sqrt(GM / 7000) - math.sqrt(GM / 20000)
    assert days(stated, solver_of(stated).optimum()) == pytest.approx(
        change / 1e-7 / 86400, rel=2e-5
    )


def test_polar_orbits_may_leave_their_nodes_free():
    stated = transfer(circle(7000, 90) | {"e": 0.001}, circle(8000, 90), "1 N")
    change = 1000 * (math.sqrt(GM / 7000) - math.sqrt(GM / 8000))
    estimate = ta.solve(stated, ta.Averaged(exact=False))
    assert estimate.delta_v.m_as("m/s") == pytest.approx(change, rel=2e-3)


def test_leo_to_geo_beats_edelbaum_by_what_a_varying_yaw_gains():
    stated = transfer(circle(7000, 28.5), circle(42166), {"acceleration": "3.5e-4 m/s^2"})
    assert days(stated, solver_of(stated).optimum()) == pytest.approx(186.34, rel=3e-4)


def test_least_energy_with_no_limit_is_a_steady_push():
    stated = transfer(
        circle(20000), circle(24000), {"mass": "100 kg"}, objective="energy", duration="8 d"
    )
    change = 1000 * (math.sqrt(GM / 20000) - math.sqrt(GM / 24000))
    solution = ta.solve(stated, "averaged")
    assert solution.exact
    assert solution.energy.m_as("N^2 s") == pytest.approx(
        (100 * change) ** 2 / (8 * 86400), rel=3e-3
    )


@pytest.mark.slow
@pytest.mark.long
def test_time_to_coast_takes_a_spiral_part_of_the_way_to_hohmanns_cost():
    duration = f"{3 * edelbaum_days(8000, 40000, 0, 1)} d"
    stated = transfer(circle(8000), circle(40000), "1 N", objective="fuel", duration=duration)
    low, high = math.sqrt(GM / 8000), math.sqrt(GM / 40000)
    hohmann = low * (math.sqrt(5 / 3) - 1) + high * (1 - math.sqrt(1 / 3))
    assert hohmann < ta.solve(stated).delta_v.m_as("km/s") < (hohmann + low - high) / 2


@pytest.mark.slow
@pytest.mark.long
def test_the_exact_spiral_is_near_the_extremal_that_shooting_finds_from_it():
    stated = transfer(GTO, GEO, "2.5 N")
    spiral = ta.solve(stated, "averaged")
    extremal = ta.solve(stated, "indirect", guess=spiral)
    assert spiral.exact
    assert spiral.verification.peak_throttle == pytest.approx(1, abs=1e-7)
    assert 0 < spiral.duration / extremal.duration - 1 < 0.01


@pytest.mark.slow
@pytest.mark.long
def test_least_fuel_burns_in_arcs_and_never_in_shadow():
    stated = transfer(GTO, GEO, "2 N", j2=True, objective="fuel", duration="40 d", **SHADED)
    solution = ta.solve(stated)
    assert (solution.run.method, solution.status, solution.exact) == ("averaged", "solved", True)
    assert len(solution.eclipses) > 10
    assert solution.revolutions < len(solution.thrust_arcs) + 10 < 4 * solution.revolutions
    # One impulse at apogee would need 1,502 m/s, and thrust all the way 2,196.
    assert 1502 < solution.delta_v.m_as("m/s") < 1850


@pytest.mark.slow
@pytest.mark.parametrize(
    ("stated", "most"),
    [
        (lambda: transfer(GTO, GEO, "0.35 N"), 137.41),
        (
            lambda: transfer(circle(9000, 180), circle(12000, 175), "3 N", j2=True),
            edelbaum_days(9000, 12000, 5, 3),
        ),
        (
            lambda: transfer(circle(20428, 1), circle(9376, 1), "0.6 N", j2=True, body="Mars"),
            edelbaum_days(20428, 9376, 0, 0.6, 42828.37),
        ),
        (
            lambda: transfer(
                GTO, GEO | {"raan": "0 deg", "argp": "0 deg", "true_anomaly": "2 rad"}, "1 N"
            ),
            137.41 * 0.35,
        ),
    ],
    ids=["published", "retrograde", "at Mars", "a fixed longitude"],
)
def test_spirals_are_exact_with_no_method_named(stated, most):
    solution = ta.solve(stated())
    assert solution.exact
    assert solution.duration.m_as("d") < 1.003 * most


@pytest.mark.slow
def test_a_slot_is_reached_for_little_more_than_the_orbit():
    slot = {"epoch": "2028-03-01", "frame": "equatorial", **GEO, "raan": "0 deg", "argp": "0 deg"}
    slot = {"orbit": slot | {"mean_anomaly": "75 deg"}}
    solution = ta.solve(transfer(GTO, slot, "0.7 N", epoch="2028-03-01"), "averaged")
    assert solution.exact
    assert solution.duration.m_as("d") == pytest.approx(137.41 / 2, rel=0.01)


@pytest.mark.slow
def test_a_plane_is_turned_past_the_pole_above_a_least_altitude():
    molniya = {"a": "26500 km", "e": 0.7, "i": "116 deg", "raan": "180 deg", "argp": "270 deg"}
    kept = ta.solve(transfer(GTO, molniya, "2 N", least_altitude="340 km"), "averaged")
    assert kept.exact
    assert kept.verification.lowest_altitude_km >= 340
    # Tuned guidance takes 81 d, with no such limit.
    assert kept.duration.m_as("d") < 70


@pytest.mark.slow
def test_a_window_of_dates_is_used_to_avoid_eclipses():
    window = {"min": "2028-03-01", "max": "2028-06-15"}
    first, chosen = (
        ta.solve(transfer(circle(30000), GEO, "0.8 N", **SHADED | {"epoch": epoch}), "averaged")
        for epoch in (window["min"], window)
    )
    assert chosen.exact
    assert len(first.eclipses) > len(chosen.eclipses) == 0
    assert chosen.duration < 0.99 * first.duration


@pytest.mark.slow
@pytest.mark.long
def test_a_node_is_moved_by_waiting_at_another_height():
    first, last = (circle(7000, 53, raan=f"{node} deg") for node in (0, 200))
    small = {"mass": "300 kg", "thrust": "40 mN", "isp": "1500 s"}
    stated = transfer(first, last, small, j2=True)
    # Left alone, the node takes this long to get there.
    waiting = 160 / math.degrees(
        1.5 * J2 * (RADIUS / 7000) ** 2 * math.sqrt(GM / 7000**3) * math.cos(math.radians(53))
    )
    assert 0.8 < days(stated, solver_of(stated).optimum()) * 86400 / waiting < 0.95


@pytest.mark.parametrize(
    ("stated", "words"),
    [
        (lambda: ta.example("halo-to-halo").transfer, "orbits about one body"),
        (lambda: transfer(circle(7000), GEO, "1e-3 N"), "revolutions"),
    ],
)
def test_what_it_cannot_take_is_refused_by_name(stated, words):
    with pytest.raises(ta.UnsupportedError, match=words):
        ta.solve(stated(), "averaged")
