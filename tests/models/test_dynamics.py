import pickle
from dataclasses import replace

import numpy as np
import pytest
from problems import AU_KM, on_circle, too_weak

import thrustarc as ta
from thrustarc.engine import make_flow
from thrustarc.models.problem.bounds import least_delta_v
from thrustarc.support.units import SPEED


def test_cr3bp_keeps_the_jacobi_constant_and_the_published_halo_closes():
    problem, mu = ta.example("halo-to-halo").transfer.scaled, 1.21506038e-2
    start = problem.departure.at(problem.departure.start)
    period = 14.2 * 86400 / 375162.997
    path = make_flow(problem.coast(), compact=True).trace(start, [], 0.0, 1.01 * period).states
    x = path(np.linspace(0, 1.01 * period, 4000))
    distances = [np.linalg.norm(x[:, :3] - [at, 0, 0], axis=1) for at in (-mu, 1 - mu)]
    potential = x[:, 0] ** 2 + x[:, 1] ** 2 + 2 * (1 - mu) / distances[0] + 2 * mu / distances[1]
    assert np.ptp(potential - (x[:, 3:] ** 2).sum(axis=1)) < 1e-13
    assert np.linalg.norm(x[-100:] - start, axis=1).min() < 2e-3


def test_the_named_earth_moon_system_has_the_usual_constants():
    system = ta.CR3BP("earth-moon")
    assert system.mass_ratio == pytest.approx(0.01215058, rel=1e-6)
    assert system.natural_units() == pytest.approx((384400, 375190.26), rel=1e-7)


def test_bodies_get_their_surfaces_from_their_masses():
    transfer = ta.example("halo-to-halo").transfer
    surfaces = {body.name: body.radius * 384400 for body in transfer.scaled.attractors()}
    assert surfaces == pytest.approx({"Earth": 6378.137, "Moon": 1737.4})
    huge = replace(transfer.dynamics, radii=[0, 1e5, "km"])
    with pytest.raises(ta.ProblemError, match="departure is inside the Moon"):
        replace(transfer, dynamics=huge)


@pytest.mark.parametrize(
    ("ratio", "expected"),
    [(1.5, 0.181644), (100, (2**0.5 - 1) * 1.1)],
    ids=["Hohmann", "bi-parabolic"],
)
def test_least_delta_v_between_circles(ratio, expected):
    problem = replace(too_weak(), arrival=on_circle(ratio * AU_KM, 70)).scaled
    in_circular_speeds = least_delta_v(problem) * problem.scales.of(SPEED) / 29.7846918
    assert in_circular_speeds == pytest.approx(expected, rel=1e-4)


def test_a_transfer_survives_pickling_and_its_own_table():
    transfer = ta.example("earth-mars").transfer
    assert pickle.loads(pickle.dumps(transfer)) == transfer
    assert ta.Transfer.from_table(transfer.to_table()) == transfer
    assert replace(transfer, duration="1 d") != transfer
