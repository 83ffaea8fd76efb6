"""The time limit and Ctrl-C, on a clock that the tests move."""

import math
import signal
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

import pytest
from problems import through_shadows

import thrustarc as ta
from thrustarc.engine import make_flow
from thrustarc.solvers import budget as budgets
from thrustarc.solving import driver
from thrustarc.transcriptions import Method

LEAST_DELTA_V_M_S = 1000 * (3 - math.sqrt(5))


def from_the_origin():
    return ta.Transfer(
        dynamics=ta.CustomDynamics(lambda now: 0 * now.position, length="1 km", time="1 s"),
        spacecraft=ta.Spacecraft(acceleration="1 km/s^2"),
        departure=ta.State(position=[0, 0, 0, "km"], velocity=[0, 0, 0, "km/s"]),
        arrival=ta.State(position=[1, 0, 0, "km"], velocity=[0, 0, 0, "km/s"]),
        duration="3 s",
    )


@pytest.mark.parametrize(
    ("method", "error"),
    [
        (None, 1e-9),
        ("indirect", 1e-9),
        ("collocation", 1e-9),
        # Impulses are only near to the burns.
        ("impulsive", 5e-4),
        ("lambert", 5e-4),
    ],
)
def test_rest_to_rest_from_the_origin_with_no_force(method, error):
    solution = ta.solve(from_the_origin(), method, time_limit="10 min")
    assert solution.status == "solved"
    assert solution.delta_v.m_as("m/s") == pytest.approx(LEAST_DELTA_V_M_S, rel=error)


@pytest.fixture
def clock(monkeypatch):
    """It stands still, unless a test sets `now` or a `tick` for each reading."""
    clock = SimpleNamespace(now=0.0, tick=0.0)

    def monotonic():
        clock.now += clock.tick
        return clock.now

    monkeypatch.setattr(budgets, "time", SimpleNamespace(monotonic=monotonic))
    return clock


@pytest.fixture
def ctrl_c():
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield lambda: signal.raise_signal(signal.SIGINT)
    signal.signal(signal.SIGINT, before)


@dataclass(frozen=True)
class Endless(Method):
    """Finds the optimum if it `solves`, calls `then`, and flies for ever, ignoring its budget."""

    name = "endless"
    solvers = (ta.Ipopt,)

    then: Any = None
    solves: bool = True

    def obstacle(self, problem):
        return None

    def attempts(self, task):
        if self.solves:
            yield from ta.Collocation(starts=1).attempts(task)
        flow = make_flow(task.problem.forces.coast(), compact=True)
        self.then()
        while True:
            flow.propagate([1, 0, 0, 0, 1, 0], [], 0.0, 1.0)


def test_what_was_found_before_an_endless_flight_is_verified_in_time(clock):
    method = Endless(lambda: vars(clock).update(now=90.0, tick=1e-3))
    solution = ta.solve(from_the_origin(), method, time_limit="100 s")
    assert solution.delta_v.m_as("m/s") == pytest.approx(LEAST_DELTA_V_M_S)
    assert (solution.status, solution.run.message) == ("solved", driver.OUT_OF_TIME)
    assert clock.now < 100


def test_with_nothing_found_the_error_says_why(clock):
    method = Endless(lambda: vars(clock).update(tick=0.01), solves=False)
    with pytest.raises(ta.SolveError, match="time limit"):
        ta.solve(from_the_origin(), method, time_limit="10 s")
    assert clock.now < 14


def test_an_answer_with_no_time_to_verify_says_so_and_verifies_later(clock, tmp_path):
    method = Endless(lambda: vars(clock).update(now=200.0))
    solution = ta.solve(from_the_origin(), method, time_limit="100 s", strict=False)
    assert (solution.status, solution.verified, solution.exact) == ("unverified", False, False)
    assert "no time was left to verify" in str(solution)
    assert "nan km" not in str(solution)
    loaded = ta.load(solution.save(tmp_path / "out", figure=False))
    assert not loaded.verified
    assert loaded.verify().status == "solved"


def test_with_no_time_even_to_coast_there_is_still_a_result(clock, tmp_path):
    clock.tick = 10.0
    solution = ta.solve(ta.example("earth-mars").transfer, time_limit="1 s", strict=False)
    assert solution.status == "not_converged"
    assert solution.run.message.startswith(f"{driver.OUT_OF_TIME} No path had been found")
    assert not ta.load(solution.save(tmp_path / "out")).verify().verified


def test_ctrl_c_stops_an_endless_flight_and_keeps_the_answer(clock, ctrl_c):
    def press():
        ctrl_c()
        clock.tick = 2e-4

    with pytest.raises(ta.Interrupted) as caught:
        ta.solve(from_the_origin(), Endless(press))
    assert caught.value.result.status == "solved"
    assert clock.now < 2.5


def test_ctrl_c_after_a_long_search_leaves_time_to_finish(clock):
    budget = budgets.Budget()
    clock.now = 600.0
    budget.interrupted = True
    assert [budget.left_for(phase) for phase in budgets.TimeSlot][:3] == [0, 60, 100]


def test_a_second_ctrl_c_aborts(clock, ctrl_c):
    with pytest.raises(KeyboardInterrupt) as caught:
        ta.solve(from_the_origin(), Endless(lambda: (ctrl_c(), ctrl_c()), solves=False))
    assert not isinstance(caught.value, ta.Interrupted)


@pytest.mark.slow
def test_guidance_that_is_cut_short_still_flies_its_best(clock):
    def progress(line):
        clock.now = 80.0

    method = ta.Lyapunov(function="q-law", stages=1)
    solution = ta.solve(through_shadows(), method, time_limit="100 s", progress=progress)
    assert solution.verified
    assert driver.OUT_OF_TIME in solution.run.message


def test_following_stops_with_the_members_so_far(clock):
    def progress(line):
        if line.startswith("member 2"):
            clock.now = 95.0

    start = ta.solve(ta.example("earth-mars").transfer)
    family = ta.follow(start, "spacecraft.thrust", "0.9 N", time_limit="100 s", progress=progress)
    assert ([member.verified for member in family], family.reached) == ([True], False)
    assert "time limit" in family.message
