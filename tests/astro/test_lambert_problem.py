import math

import numpy as np
import pytest
from casadi import SX
from problems import EARTH_GM

import thrustarc as ta
from thrustarc.engine import OdeSystem, make_flow
from thrustarc.support.units import with_unit
from thrustarc.transcriptions.lambert.arcs import ConicJoins, Shooter

UNIT = ta.TwoBody(gm="1 km^3/s^2")


def random_arcs(count, seed, longest, eccentricities):
    """Arcs of known conics, timed by flying them until they have swept their angle."""
    random = np.random.default_rng(seed)
    e, p = random.choice(eccentricities, count), random.uniform(0.5, 2, count)
    reach = np.where(e < 0.99, np.pi, 0.85 * np.arccos(-1 / np.maximum(e, 1)))
    sweep = np.minimum(random.uniform(0.01, longest, count), 1.99 * reach)
    first = random.uniform(-reach, np.where(e < 0.99, reach, reach - sweep))
    axes = np.linalg.qr(random.normal(size=(count, 3, 3)))[0][:, :, :2]
    position = (
        np.column_stack([np.cos(first), np.sin(first)]) * (p / (1 + e * np.cos(first)))[:, None]
    )
    velocity = np.column_stack([-np.sin(first), e + np.cos(first)]) / np.sqrt(p)[:, None]
    starts = np.hstack([np.einsum("nij,nj->ni", axes, v) for v in (position, velocity)])

    x, root_p = SX.sym("x", 7), SX.sym("root_p")
    square = x[0] ** 2 + x[1] ** 2 + x[2] ** 2
    rate = SX(7, 1)
    rate[:3], rate[3:6], rate[6] = x[3:6], -x[:3] * square**-1.5, 1
    flow = make_flow(OdeSystem(x, rate * square / root_p, root_p), 1e-16, compact=True)
    ends = flow.propagate(np.pad(starts, [(0, 0), (0, 1)]), np.sqrt(p)[:, None], 0.0, sweep).states
    return starts, ends[:, :6], ends[:, 6]


def places(starts, ends, spans):
    return np.column_stack([starts[:, :3], 0 * spans, ends[:, :3], spans])


ALL_CONICS = [0, 0.1, 0.5, 0.9, 0.97, 1 - 1e-9, 1, 1 + 1e-9, 1.3, 3, 20]


def test_short_arcs_of_every_conic_match_propagation():
    starts, ends, spans = random_arcs(4000, 1, math.radians(150), ALL_CONICS)
    found = ConicJoins(places(starts, ends, spans)).velocities
    assert np.abs(found - np.hstack([starts[:, 3:], ends[:, 3:]])).max() < 1e-10


def test_any_transfer_angle_matches_propagation():
    starts, ends, spans = random_arcs(3000, 2, math.radians(359), ALL_CONICS)
    up = np.cross(starts[:, :3], starts[:, 3:])[:, 2] > 0
    for chosen, pole in ((up, [0, 0, 1]), (~up, [0, 0, -1])):
        first, last = (with_unit(states[chosen, :3], "km") for states in (starts, ends))
        found = ta.lambert(first, last, with_unit(spans[chosen], "s"), UNIT, pole=pole)
        assert np.abs(found[0].m - starts[chosen, 3:]).max() < 1e-9
        assert np.abs(found[1].m - ends[chosen, 3:]).max() < 1e-9


def unit_problem(dynamics):
    state = ta.State(position=[1, 0, 0, "km"], velocity=[0, 1, 0, "km/s"])
    craft = ta.Spacecraft(mass="1 kg")
    return ta.Transfer(dynamics=dynamics, spacecraft=craft, departure=state, arrival=state).scaled


class Pulsing(ta.TwoBody):
    def perturbation(self, time, position, velocity, scales):
        return 0.02 * time * position - 0.01 * velocity


@pytest.mark.parametrize(
    "dynamics",
    [None, ta.TwoBody(gm="1 km^3/s^2", radius="0.2 km", j2=0.05), Pulsing(gm="1 km^3/s^2")],
    ids=["conic", "j2", "timed"],
)
def test_partials_match_finite_differences(dynamics):
    join = ConicJoins if dynamics is None else Shooter(unit_problem(dynamics))
    ends = places(*random_arcs(6, 3, 0.8, [0, 0.3, 1, 1.5]))
    weights = np.random.default_rng(0).normal(size=(6, 6))
    joins = join(ends)
    hessians = joins.hessians(weights)
    for i, step in enumerate(1e-6 * np.eye(8)):
        above, below = join(ends + step), join(ends - step)
        slope = (above.velocities - below.velocities) / 2e-6
        curvature = np.einsum("ni,nij->nj", weights, above.jacobians - below.jacobians) / 2e-6
        assert joins.jacobians[:, :, i] == pytest.approx(slope, rel=1e-6, abs=1e-6)
        assert hessians[:, i] == pytest.approx(
            curvature, rel=1e-5, abs=1e-5 * np.abs(hessians).max()
        )


def test_shooting_agrees_with_the_closed_form():
    ends = places(*random_arcs(200, 4, 0.8, [0, 0.3, 0.7, 1, 2]))
    shot, conic = Shooter(unit_problem(UNIT))(ends), ConicJoins(ends)
    assert np.abs(shot.velocities - conic.velocities).max() < 1e-12
    assert shot.jacobians == pytest.approx(conic.jacobians, rel=1e-8, abs=1e-8)


def test_half_a_turn_needs_a_pole():
    arc = [1, 0, 0, "km"], [-1.5, 0, 0, "km"], "4.390509207 s", UNIT
    assert ta.lambert(*arc, pole=[0, 0, 1])[0].m == pytest.approx([0, 1.095445115, 0], abs=1e-9)
    for pole in (None, [1, 0, 0]):
        with pytest.raises(ta.ProblemError, match="plane is undefined"):
            ta.lambert(*arc, pole=pole)


@pytest.mark.parametrize("pole", [None, [0, 0, 1]])
def test_polar_arc(pole):
    leaving, _ = ta.lambert([1, 0, 0, "km"], [0, 0, 1, "km"], f"{math.pi / 2} s", UNIT, pole=pole)
    assert leaving.m == pytest.approx([0, 0, 1], abs=1e-14)


@pytest.mark.parametrize(
    ("speed", "end"),
    [(12, [-8025.732412, 28877.538238, 0]), (10.671730905260201, [-9516.351129, 21504.832750, 0])],
)
def test_hyperbola_and_parabola(speed, end):
    leaving, arriving = ta.lambert([7000, 0, 0, "km"], [*end, "km"], "1 h", "Earth")
    assert leaving.m_as("km/s") == pytest.approx([0, speed, 0], abs=1e-8)
    energy = arriving.m @ arriving.m / 2 - EARTH_GM / math.hypot(*end)
    assert energy == pytest.approx(speed**2 / 2 - EARTH_GM / 7000, abs=1e-7)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"end": [2, 0, 0, "km"]}, "same ray"),
        ({"start": [0, 0, 0, "km"]}, "centre"),
        ({"duration": "-1 s"}, "above zero"),
        ({"duration": 1}, "bare number"),
        ({"dynamics": ta.CR3BP("Earth-Moon")}, "one body"),
        ({"pole": [0, 0, 0]}, "pole is zero"),
        ({"revolutions": -1}, "revolutions is -1"),
        ({"revolutions": 1.5}, "revolutions is 1.5"),
    ],
)
def test_bad_arcs_are_refused(change, words):
    good = {"start": [1, 0, 0, "km"], "end": [0, 1, 0, "km"], "duration": "1 s", "dynamics": UNIT}
    with pytest.raises(ta.ProblemError, match=words):
        ta.lambert(**good | change)
