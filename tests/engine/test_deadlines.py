"""No flight or compile outlasts a deadline. Deadlines here count checks, not seconds."""

import itertools
import threading

import casadi as ca
import numpy as np
import pytest
from casadi import SX

from thrustarc.engine import OdeSystem, Outcome, make_flow, using_threads
from thrustarc.support.stopping import Stopped, stopping_when

ENDLESS = {"start": 0.0, "end": 1e15, "max_steps": 10**15}


def oscillator():
    state = SX.sym("x", 2)
    return OdeSystem(state, ca.vertcat(state[1], -state[0]))


def after_checks(count):
    return stopping_when(itertools.count(count, -1).__next__)


@pytest.mark.parametrize(("lanes", "rows"), [(1, 1), (1, 4), (None, 1), (None, 64)])
def test_endless_flights_stop_and_leave_the_flow_usable(engine, lanes, rows):
    flow, states = make_flow(oscillator(), lanes=lanes, compact=True), [[1.0, 0.0]] * rows
    flow.propagate(states[0], [], 0.0, 1.0)
    with using_threads(2), pytest.raises(Stopped), after_checks(50):
        flow.propagate(states, [], **ENDLESS)
    assert flow.propagate(states[0], [], 0.0, 1.0).states[0, 0] == pytest.approx(np.cos(1))


def test_an_endless_trace_stops(engine):
    flow = make_flow(oscillator(), compact=True)
    flow.trace([1.0, 0.0], [], 0.0, 1.0)
    with pytest.raises(Stopped), after_checks(50):
        flow.trace([1.0, 0.0], [], **ENDLESS)


@pytest.mark.parametrize("lanes", [1, None])
def test_a_flight_whose_steps_have_no_length_ends(engine, lanes):
    """The series of the size of a vector that starts within rounding of zero overflows."""
    state = SX.sym("x", 2)
    system = OdeSystem(state, SX([1, 0]), stops=2 - ca.norm_2(state))
    flow = make_flow(system, 1e-16, lanes=lanes, compact=True)
    starts = [[size, size] for size in np.logspace(-30, -10, 81)]
    flow.propagate([1.0, 1.0], [], 0.0, 1.0)
    with after_checks(100_000):
        outcomes = flow.propagate(starts, [], 0.0, 1.0, 1000).outcomes
    assert Outcome.UNDER_WAY not in outcomes
    assert outcomes[-1] == Outcome.FINISHED


def test_a_compile_that_outlasts_the_deadline_serves_the_next_flight(monkeypatch):
    pytest.importorskip("heyoka")
    from thrustarc.engine.heyoka.kernel import Kernel

    monkeypatch.setenv("THRUSTARC_ENGINE", "heyoka")
    may_end, compiles, compile_ = threading.Event(), [], Kernel._compile

    def slow(kernel):
        compiles.append(kernel)
        may_end.wait(60)
        return compile_(kernel)

    monkeypatch.setattr(Kernel, "_compile", slow)
    # No other test has this tolerance, so the code is not yet compiled.
    flow = make_flow(oscillator(), 1.234e-12, compact=True)
    with pytest.raises(Stopped), stopping_when(lambda: 1 - len(compiles)):
        flow.propagate([1.0, 0.0], [], 0.0, 1.0)
    may_end.set()
    assert flow.propagate([1.0, 0.0], [], 0.0, 1.0).states[0, 0] == pytest.approx(np.cos(1))
    assert len(compiles) == 1
