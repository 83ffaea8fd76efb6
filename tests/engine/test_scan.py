"""Routines, against NumPy and between the engines."""

import casadi as ca
import numpy as np
import pytest

from thrustarc.engine import scan, using_threads
from thrustarc.engine.scan import LANES, Chains, Fields, Layout, Repeat, Routine
from thrustarc.engine.threads import in_order


@pytest.fixture(params=["compiled", "interpreted"])
def engine(request, monkeypatch):
    if request.param == "interpreted":
        monkeypatch.setattr(scan, "scans_are_compiled", lambda: False)
    elif not scan.scans_are_compiled():
        pytest.skip("no compiled engine")


def test_two_scans_solve_a_tridiagonal_system(engine):
    layout = Layout(Fields(unused=1), Fields(diagonal=1, beside=1, right=1))
    here, after = layout.here, layout.after
    factor = here.beside / here.diagonal
    eliminated = {
        "diagonal": after.diagonal - factor * here.beside,
        "right": after.right - factor * here.right,
    }
    steps = [
        layout.forward(after=eliminated),
        layout.once(last={"right": layout.last.right / layout.last.diagonal}),
        layout.backward(here={"right": (here.right - here.beside * after.right) / here.diagonal}),
    ]
    diagonal, beside, right = np.random.default_rng(0).random((3, LANES, 10, 1))
    chains = Chains(layout, 9)
    for name, values in (("diagonal", diagonal + 2), ("beside", beside), ("right", right)):
        chains.nodes(name)[:] = values
    Routine(layout, steps)(chains)
    for lane in range(LANES):
        upper = np.diag(beside[lane, :-1, 0], 1)
        matrix = np.diag(diagonal[lane, :, 0] + 2) + upper + upper.T
        np.testing.assert_allclose(
            chains.nodes("right")[lane], np.linalg.solve(matrix, right[lane])
        )


def test_a_repeat_goes_on_until_every_lane_is_done(engine):
    layout = Layout(Fields(angle=1, anomaly=1, again=1), Fields(unused=1))
    shared = layout.shared
    miss = shared.angle - 0.5 * ca.sin(shared.angle) - shared.anomaly
    newton = {
        "angle": shared.angle - miss / (1 - 0.5 * ca.cos(shared.angle)),
        "again": miss**2 > 1e-28,
    }
    chains, angles = Chains(layout, 2), np.linspace(0, 3, LANES)[:, None]
    chains.shared("anomaly")[:] = angles - 0.5 * np.sin(angles)
    Routine(layout, [Repeat([layout.once(shared=newton)], "again")])(chains)
    np.testing.assert_allclose(chains.shared("angle"), angles, atol=1e-14)


def test_the_assignments_of_a_step_are_made_at_once(engine):
    layout = Layout(Fields(pair=2), Fields(number=1))
    pair = layout.shared.pair
    step = layout.forward(
        shared={"pair": ca.vertcat(pair[1], ca.sum1(pair))}, here={"number": pair[0]}
    )
    chains = Chains(layout, 7)
    chains.shared("pair")[:] = 1
    Routine(layout, [step])(chains)
    assert chains.nodes("number")[-1, :7, 0].tolist() == [1, 1, 2, 3, 5, 8, 13]


@pytest.mark.parametrize("threads", [1, 3])
def test_jobs_in_order_see_the_same_results_on_any_number_of_threads(threads):
    used = []

    def jobs():
        for _ in range(6):
            yield lambda seen=len(used): seen  # noqa: B008

    with using_threads(threads):
        for result in in_order(jobs(), ahead=3):
            used.append(result)
    assert used == [0, 0, 0, 1, 2, 3]
