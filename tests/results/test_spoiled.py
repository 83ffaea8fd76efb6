"""A good solution, spoiled in one way at a time. Each must fail verification."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.polynomial import chebyshev
from problems import EARTH_GM, leo_to_geo

import thrustarc as ta
from thrustarc.engine import Piecewise
from thrustarc.engine.piecewise import node_times
from thrustarc.results.verification.eclipses import find_eclipses, longest_burn_in
from thrustarc.support.units import Scales


@pytest.fixture(scope="module")
def kicked():
    return ta.solve(ta.example("earth-mars").transfer, ta.Impulsive(nodes=20, starts=1))


def failures(solution, transfer=None, **changes):
    path = replace(solution.trajectory, **changes)
    checked = replace(solution, trajectory=path, transfer=transfer or solution.transfer).verify()
    assert not checked.verified
    assert not checked.exact
    assert "NOT verified" in str(checked)
    return "; ".join(checked.verification.failures)


def added(function, piece, component, series):
    terms = max(len(series), function.series.shape[1])
    changed = np.pad(function.series, [(0, 0), (0, terms - function.series.shape[1]), (0, 0)])
    changed[piece, : len(series), component] += series
    return Piecewise(function.breaks, changed)


def retimed(path, breaks):
    return {name: Piecewise(breaks, getattr(path, name).series) for name in ("states", "thrust")}


BULGE = np.array([0.5, 0, -0.5])  # zero at both ends of its piece
HIDDEN = chebyshev.chebfromroots(2 * node_times(np.array([0.0, 1.0]))[0] - 1) * 2**11
SPOILERS = {
    "a bulge in position": (lambda p: {"states": added(p.states, 3, 0, 1e-3 * BULGE)}, "leaves"),
    "a bulge in velocity": (lambda p: {"states": added(p.states, 3, 4, 1e-3 * BULGE)}, "leaves"),
    "a bulge in mass": (lambda p: {"states": added(p.states, 0, 6, 1e-2 * BULGE)}, "leaves"),
    "a wave between the nodes": (
        lambda p: {"states": added(p.states, 3, 1, HIDDEN / 99)},
        "leaves",
    ),
    "a jump into a piece": (lambda p: {"states": added(p.states, 4, 1, [1e-3, -1e-3])}, "leaves"),
    "another start": (lambda p: {"states": added(p.states, 0, 2, [1e-3, -1e-3])}, "leaves"),
    "a heavier end": (lambda p: {"states": added(p.states, -1, 6, [1e-6, 1e-6])}, "mass is off"),
    "NaN inside": (lambda p: {"states": added(p.states, 2, 0, [0, np.nan])}, "leaves"),
    "thrust between the nodes": (
        lambda p: {"thrust": added(p.thrust, 0, 0, HIDDEN / 1e5)},
        "limit",
    ),
    "thrust turned": (lambda p: {"thrust": added(p.thrust, 0, 2, [1e-5])}, "misses"),
    "thrust called a coast": (lambda p: {"thrusting": 0 * p.thrusting > 0}, "marked as a coast"),
    "a late start": (lambda p: retimed(p, np.append(1e-9, p.breaks[1:])), "from zero"),
    "a slower clock": (lambda p: retimed(p, p.breaks * (1 + 1e-6)), "duration"),
    "time that runs back": (
        lambda p: retimed(p, p.breaks[[0, 2, 1, *range(3, len(p.breaks))]]),
        "forward",
    ),
    "thrust on other times": (
        lambda p: {"thrust": retimed(p, p.breaks * 0.9)["thrust"]},
        "different times",
    ),
    "other units of length": (lambda p: {"scales": replace(p.scales, length_km=1e8)}, "leaves"),
    "other units of mass": (lambda p: {"scales": replace(p.scales, mass_kg=1500.0)}, "limit"),
    "a parameter from nowhere": (lambda p: {"parameters": np.ones(1)}, "parameters"),
    "an impulse with no time": (
        lambda p: {"impulses": np.full((len(p.thrusting), 3), 1e-14)},
        "impulses lack",
    ),
}


@pytest.mark.parametrize("how", SPOILERS)
def test_a_spoiled_extremal_fails(mars, how):
    spoil, words = SPOILERS[how]
    assert words in failures(mars, **spoil(mars.trajectory))


def test_the_same_path_in_other_units_passes(mars):
    path = mars.trajectory.rescaled(Scales(1e8, 1e7, 10.0), "fuel")
    assert replace(mars, trajectory=path).verify().exact


def test_spoiled_impulses_fail(kicked):
    path = kicked.trajectory
    middles = path.windows.mean(axis=1, keepdims=True)
    assert "misses" in failures(kicked, impulses=path.impulses * (1 + 1e-5))
    assert "misses" in failures(kicked, impulses=None, windows=None)
    assert "limit" in failures(kicked, windows=middles + (path.windows - middles) * 0.99)
    assert "lack time" in failures(kicked, windows=middles + (path.windows - middles) * 1.01)
    assert "lack time" in failures(kicked, windows=path.windows + 0.5)
    dimmer = ta.example("earth-mars", {"spacecraft.solar_electric": {}}).transfer
    assert "limit" in failures(kicked, dimmer)


def test_a_tolerance_that_a_method_claims_loosens_nothing(mars, shaded):
    elsewhere = ta.example("earth-mars", {"arrival.velocity": [-16.4, -14.8, 0.1, "km/s"]}).transfer
    assert "velocity misses" in failures(mars, elsewhere, end_tolerances=(0.0, 9.0))
    higher = replace(shaded.transfer, arrival=ta.Elements(a="11100 km", e=0.25))
    assert "orbit is missed" in failures(shaded, higher, end_tolerances=(0.0, 9.0))
    assert "position misses" in failures(shaded, end_tolerances=(0.0, 0.0))


def test_thrust_in_shadow_fails_whatever_its_flags_say(shaded):
    lit = replace(shaded.transfer, eclipses=None)
    careless = ta.solve(lit, ta.Lyapunov(function="q-law", stages=1, rounds=1))
    assert find_eclipses(shaded.problem, careless.trajectory)
    cleared = np.zeros_like(careless.trajectory.thrusting)
    assert "in an eclipse" in failures(careless, shaded.transfer, thrusting=cleared)


def test_impulses_in_shadow_fail(shaded):
    first, last = (shaded.at(time) for time in ("0 h", "3 h"))
    arrival = ta.State(position=last.position, velocity=last.velocity)
    lit = replace(
        shaded.transfer, eclipses=None, arrival=arrival, objective="energy", duration="3 h"
    )
    solution = ta.solve(lit, ta.Impulsive(nodes=30, starts=1), guess=None)
    assert solution.at("0 h").position.m == pytest.approx(first.position.m)
    assert "in an eclipse" in failures(solution, replace(lit, eclipses=ta.Eclipses("Earth")))


def test_other_dates_fail(shaded):
    assert "dates are outside" in failures(shaded, epoch=shaded.trajectory.epoch + 60)
    assert "dates are outside" in failures(shaded, epoch=None)
    early = replace(shaded.transfer.arrival, epoch={"min": "2027-03-20T12:00", "max": "2027-03-21"})
    assert "dates are outside" in failures(shaded, replace(shaded.transfer, arrival=early))


def test_the_stated_revolutions_are_counted():
    solution = ta.solve(ta.example("earth-dionysus").transfer)
    assert solution.revolutions == solution.summary()["revolutions"] == 5
    for count in (2, 4, 6):
        other = replace(solution.transfer, revolutions=count)
        assert f"5 revolutions, not {count}" in failures(solution, other)


def test_the_lowest_point_is_found_between_the_nodes():
    start = ta.State(position=[20000, 0, 0, "km"], velocity=[-1, 3.3, 0, "km/s"])
    transfer = ta.Transfer(
        dynamics=ta.TwoBody("Earth"),
        spacecraft=ta.Spacecraft(mass="1 kg"),
        departure=start,
        arrival=ta.Anywhere(),
        duration="3 h",
    )
    solution = ta.solve(transfer)
    latus, inverse_axis = (20000 * 3.3) ** 2 / EARTH_GM, 2 / 20000 - (1 + 3.3**2) / EARTH_GM
    altitude = latus / (1 + np.sqrt(1 - latus * inverse_axis)) - 6378.137
    assert solution.verification.lowest_altitude_km == pytest.approx(altitude, abs=1e-4)
    higher = replace(transfer, least_altitude=f"{altitude + 0.01} km")
    assert "altitude falls" in failures(solution, higher)
    for rise, is_clear in ((0.0, True), (0.01, False)):
        larger = ta.TwoBody("Earth", radius=f"{6378.137 + altitude + rise} km")
        grazing = replace(solution, transfer=replace(transfer, dynamics=larger))
        assert grazing.verify().verified == is_clear


def weakened(path, share, pieces=slice(None)):
    series = path.thrust.series.copy()
    series[pieces] *= 1 - share
    return {"thrust": Piecewise(path.breaks, series)}


def one_burn(path):
    burns = np.flatnonzero(path.thrusting)
    return burns[len(burns) // 2]


LONG_SPOILERS = {
    "a little less thrust": (lambda p: weakened(p, 1e-7), "position misses"),
    "one weak piece": (lambda p: weakened(p, 1e-2, one_burn(p)), "position misses"),
    "one bulge": (lambda p: {"states": added(p.states, one_burn(p), 0, 1e-4 * BULGE)}, "leaves"),
    "a faster clock": (lambda p: retimed(p, p.breaks * (1 - 1e-9)), "position misses"),
}


@pytest.mark.slow
@pytest.mark.parametrize("how", LONG_SPOILERS)
def test_a_spoiled_spiral_fails(spiral, how):
    assert (spiral.exact, spiral.verification.pieces) == (True, 1)
    spoil, words = LONG_SPOILERS[how]
    assert words in failures(spiral, **spoil(spiral.trajectory))


@pytest.mark.slow
def test_one_second_of_thrust_in_one_of_many_shadows_fails(spiral):
    path = spiral.trajectory
    breaks, entries = path.breaks.copy(), np.flatnonzero(np.diff(1 * path.thrusting) < 0) + 1
    breaks[entries[len(entries) // 2]] += 1 / path.scales.time_s
    longer = Piecewise(breaks, path.thrust.series)
    eclipses = find_eclipses(spiral.problem, path)
    assert len(eclipses) > 100
    moved = replace(path, thrust=longer, states=Piecewise(breaks, path.states.series))
    assert longest_burn_in(eclipses, path) * path.scales.time_s < 1e-3
    assert longest_burn_in(eclipses, moved) * path.scales.time_s == pytest.approx(1, abs=1e-3)


@pytest.mark.slow
@pytest.mark.long
def test_a_spiral_too_unstable_for_one_flight_passes_in_several_unless_it_is_spoiled():
    solution = ta.solve(leo_to_geo("9e-5 m/s^2"), ta.Averaged())
    assert solution.exact
    assert 1 < solution.verification.pieces < 10
    assert "position misses" in failures(solution, **weakened(solution.trajectory, 1e-7))
