"""The same tests on every engine, against closed forms and finite differences."""

from dataclasses import replace

import casadi as ca
import numpy as np
import pytest
from casadi import SX
from scipy.integrate import quad

import thrustarc as ta
from thrustarc.engine import OdeSystem, Outcome, Sensitivity, make_flow, using_threads
from thrustarc.engine.tables import Table

pytestmark = pytest.mark.usefixtures("engine")


def oscillator():
    x, rate = SX.sym("x", 2), SX.sym("rate")
    return OdeSystem(x, ca.vertcat(x[1], -(rate**2) * x[0]), parameters=rate)


def relay():
    """x'' = -push * sign(x): parabolas, joined where x changes sign."""
    x, push, positive = SX.sym("x", 2), SX.sym("push"), SX.sym("positive")
    rate = ca.vertcat(x[1], push * (1 - 2 * positive))
    return OdeSystem(x, rate, parameters=push, switches=x[0], sides=positive)


def kepler(radius):
    x = SX.sym("x", 6)
    rate = ca.vertcat(x[3:], -398600.4418 * x[:3] * ca.sumsqr(x[:3]) ** -1.5)
    return OdeSystem(x, rate, stops=ca.sumsqr(x[:3]) / radius**2 - 1)


def test_rows_have_their_own_parameters_and_times():
    random = np.random.default_rng(0)
    rates, ends = random.uniform(0.5, 3, 21), random.uniform(-5, 5, 21)
    flights = make_flow(oscillator()).propagate([1, 0], rates[:, None], 0.0, ends)
    assert flights.finished.all()
    assert flights.states[:, 0] == pytest.approx(np.cos(rates * ends), abs=1e-12)


@pytest.mark.parametrize("lanes", [1, None])
@pytest.mark.parametrize("direction", [1, -1])
def test_switches_forward_and_backward(direction, lanes):
    # From rest at 1/2 the period is 4.
    flights = make_flow(relay(), lanes=lanes).propagate([0.5, 0], [1.0], 0.0, direction * 9.5)
    assert flights.states[0] == pytest.approx([-0.375, -0.5 * direction], abs=1e-12)
    assert flights.sides[0] == [0]


def test_trace_has_switch_times_and_states_between_steps():
    trace = make_flow(relay()).trace([0.5, 0], [1.0], 0.0, 6.0)
    assert trace.switch_times == pytest.approx([1, 3, 5], abs=1e-13)
    assert trace.states([0.5, 2.0])[:, 0] == pytest.approx([0.375, -0.5], abs=1e-13)


def test_a_brief_crossing_inside_one_step_is_found():
    x, inside = SX.sym("x", 3), SX.sym("inside")
    half_width = 1e-3
    system = OdeSystem(
        x, ca.vertcat(x[1], -x[0], inside), switches=x[0] - np.cos(half_width), sides=inside
    )
    flights = make_flow(system).propagate([0, 1, 0], [], 0.0, 6 * np.pi)
    assert flights.states[0, 2] == pytest.approx(3 * 2 * half_width, rel=1e-6)


def test_a_path_through_a_body_stops_at_its_surface_and_others_fly_on():
    falling, orbiting = [8000, 1000, 0, -0.5, -0.5, 0], [8000, 0, 0, 0, 7.1, 0]
    flights = make_flow(kepler(6378.137)).propagate([falling, orbiting] * 6, [], 0.0, 3600.0)
    assert list(flights.outcomes) == [0, Outcome.FINISHED] * 6
    assert np.linalg.norm(flights.states[0, :3]) == pytest.approx(6378.137, abs=1e-6)
    assert flights.times[0] < flights.times[1] == 3600


@pytest.mark.parametrize(
    ("speed", "position"),
    [(12, [-8025.732412, 28877.538238, 0]), (10.671730905260201, [-9516.351129, 21504.83275, 0])],
)
def test_hyperbola_and_parabola(speed, position):
    flights = make_flow(kepler(1.0)).propagate([7000, 0, 0, 0, speed, 0], [], 0.0, 3600.0)
    assert flights.states[0, :3] == pytest.approx(position, abs=1e-5)


def test_failures_are_outcomes_and_spare_their_neighbours(capfd):
    x = SX.sym("x")
    flow = make_flow(OdeSystem(x, ca.sqrt(x)))
    flights = flow.propagate([[np.nan], [-1.0], [1.0]], [], 0.0, 2.0)
    assert list(flights.outcomes) == [Outcome.NOT_FINITE, Outcome.NOT_FINITE, Outcome.FINISHED]
    assert flights.states[2] == pytest.approx([4.0])
    limited = make_flow(oscillator()).propagate([1, 0], [1.0], 0.0, 1e4, max_steps=50)
    assert limited.outcomes[0] == Outcome.STEP_LIMIT
    assert capfd.readouterr() == ("", "")


def test_thread_count_does_not_change_a_bit():
    states = np.random.default_rng(1).normal(size=(50, 2))
    flow, results = make_flow(relay()), []
    for threads in (1, 3):
        with using_threads(threads):
            results.append(flow.propagate(states, [1.0], 0.0, 5.0).states)
    assert np.array_equal(*results)


@pytest.mark.parametrize("bounces", [False, True])
def test_sensitivities_match_finite_differences_across_switches(bounces):
    system = relay()
    system = replace(system, switches=system.switches - 0.1 * system.parameters * system.time)
    if bounces:
        system = replace(system, jumps=(system.state * [1, 0.9],))
    point, flow = np.array([0.5, 0.2, 1.3]), make_flow(system)
    sensitivity = Sensitivity(system, varied=system.parameters)
    _, exact = sensitivity.propagate(point[:2], point[2:], 0.0, 4.0, np.eye(3))
    moved = point + 1e-6 * np.vstack([np.eye(3), -np.eye(3)])
    ends = flow.propagate(moved[:, :2], moved[:, 2:], 0.0, 4.0).states
    assert len(flow.trace(point[:2], point[2:], 0.0, 4.0).switch_times) >= 2
    assert exact[0] == pytest.approx((ends[:3] - ends[3:]).T / 2e-6, abs=1e-6)


def test_every_analytic_operation_integrates_as_quadrature_says():
    x, time = SX.sym("x"), SX.sym("t")
    names = "sqrt exp expm1 log log1p erf sin cos tan asin acos atan sinh cosh tanh asinh atanh"
    terms = [getattr(ca, name)(time) for name in names.split()]
    terms += [ca.acosh(1 + time), ca.atan2(time, 1 - time), ca.hypot(time, 2), 1 / time]
    terms += [time**time, 2**time, time**2.5, time**3]
    rate = sum((i + 1) * term for i, term in enumerate(terms))
    function = ca.Function("f", [time], [rate])
    flights = make_flow(OdeSystem(x, rate, time=time), compact=True).propagate([0], [], 0.2, 0.8)
    assert flights.states[0, 0] == pytest.approx(quad(lambda t: float(function(t)), 0.2, 0.8)[0])


@pytest.mark.parametrize(
    ("operation", "name"),
    [(ca.fabs, "fabs"), (ca.floor, "floor"), (lambda x: ca.if_else(x > 0, x, 1), "if_else")],
)
def test_an_operation_that_cannot_be_translated_is_named(engine, operation, name):
    if engine == "portable":
        pytest.skip("the portable engine translates nothing")
    x = SX.sym("x")
    with pytest.raises(ta.UnsupportedError, match=name):
        make_flow(OdeSystem(x, operation(x)))


def test_every_flight_of_a_batch_is_known_to_have_arrived(engine):
    ends = np.linspace(0.1, 60, 6 if engine == "portable" else 120)
    assert make_flow(oscillator()).propagate([1, 0], [1.0], 0.0, ends).finished.all()


def test_a_table_is_followed_across_its_records():
    x, time = SX.sym("x", 2), SX.sym("t")
    table = Table.fit(lambda t: np.c_[np.cos(t), np.exp(-t)], np.linspace(0, 20, 3), 1e-13, 1000)
    flow = make_flow(OdeSystem(x, table.at(time, 0.0, 1.0), time=time), compact=True)
    starts, ends = np.array([0.0, 20.0, 5.0]), np.array([20.0, 1.0, 10.0])
    exact = np.c_[np.sin(ends) - np.sin(starts), np.exp(-starts) - np.exp(-ends)]
    assert table.count > 4
    assert flow.propagate([0, 0], [], starts, ends).states == pytest.approx(exact, abs=1e-11)


def test_a_jump_may_exchange_states():
    x, late, time = SX.sym("x", 2), SX.sym("late"), SX.sym("t")
    system = OdeSystem(x, SX([1, 0]), time=time, switches=time - 1, sides=late, jumps=(x[::-1],))
    assert make_flow(system).propagate([0, 5], [], 0.0, 3.0).states[0] == pytest.approx([7, 1])


def test_two_switches_at_one_time_both_flip():
    x, sides = SX.sym("x", 2), SX.sym("sides", 2)
    switches = ca.vertcat(x[0] - 1, 3 * x[0] - 3)
    system = OdeSystem(x, ca.vertcat(1, sides[0] + 2 * sides[1]), switches=switches, sides=sides)
    assert make_flow(system).propagate([0, 0], [], 0.0, 2.0).states[0] == pytest.approx([2, 3])
