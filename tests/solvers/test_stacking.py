"""Several NLPs as one, the correction of a point, and the ranking of answers."""

import math
from typing import NamedTuple

import casadi as ca
import numpy as np
import pytest

import thrustarc as ta
from thrustarc.solvers import Equations, Nlp
from thrustarc.solvers.correction import TrueErrors, corrected
from thrustarc.solvers.nlp import COST, Expression, Term
from thrustarc.solvers.ranking import distinct_optima, rank
from thrustarc.solvers.stacking import Stack

FREE = np.full(2, np.inf)


def nearest_on_circle(target, upper=FREE):
    x, one = ca.SX.sym("x", 2), np.ones(1)
    equations = Equations.of(x, ca.sumsqr(x - target), ca.sumsqr(x))
    return Nlp(equations, np.array([0.6, 0.6]), -FREE, upper, one, one)


def test_each_part_gets_its_own_answer_and_multipliers():
    stack = Stack()
    first = stack.add_nlp(nearest_on_circle([3, 0]))
    second = stack.add_nlp(nearest_on_circle([0, 5]), cost_weight=0.1)
    result = ta.Ipopt().solve(stack.nlp(1e-3))
    assert result.cost == pytest.approx(2**2 + 0.1 * 4**2)
    # The multiplier is the target's distance from the circle.
    for part, point, multiplier in ((first, [1, 0], 2), (second, [0, 1], 4)):
        own = part.own_result(result, 1 / part.cost_weight)
        assert own.x == pytest.approx(point, abs=1e-7)
        assert own.multipliers == pytest.approx([multiplier])


def test_a_shared_variable_takes_the_mean_of_what_two_parts_want():
    x, none = ca.SX.sym("x", 2), np.zeros(0)
    stack = Stack()
    first, second = (
        stack.add_nlp(
            Nlp(
                Equations.of(x, ca.sumsqr(x - aim), ca.SX(0, 1)),
                np.zeros(2),
                -FREE,
                FREE,
                none,
                none,
            )
        )
        for aim in (1, 3)
    )
    stack.share(second, np.array([0]), first.columns[:1])
    x = ta.Ipopt().solve(stack.nlp(1e-3)).x
    assert [*x[first.columns], *x[second.columns]] == pytest.approx([2, 1, 2, 3])


def test_a_sum_becomes_a_bound_or_a_row_or_nothing():
    stack = Stack()
    fixed, a, b = stack.add_variables([2, 0, 0], [2, 0, 0], [2, 10, 10])
    stack.require_sum(np.array([fixed, a]), np.array([-1.0, 1.0]), 1, 5)
    assert (stack.lower[a], stack.upper[a]) == (3, 7)
    stack.require_sum(np.array([a, b]), np.ones(2), 0, 17)
    stack.require_sum(np.array([a, b]), np.array([-1.0, 1.0]), 0, 1)
    nlp = stack.nlp(1e-3)
    assert [*nlp.least, *nlp.most] == [0, 1]
    assert nlp.equations.residuals(np.array([2.0, 4, 9])) == pytest.approx([5])


def test_a_term_may_read_one_variable_twice():
    pair = ca.SX.sym("pair", 2)
    term = Term(Expression(pair, pair[0] * pair[1] ** 2), np.array([[0, 0]]), np.array([[COST]]))
    cube, x = Equations([term], 1, 0), np.array([2.0])
    assert cube.gradient(x) == pytest.approx([12])
    assert cube.hessian(x, 1.0, np.zeros(0)) == pytest.approx([12])


def no_errors(_):
    return TrueErrors(np.zeros(0, int), np.zeros(0), 0.0)


def test_correction_takes_the_shortest_way_and_keeps_an_active_bound():
    start = np.array([0.66, 0.88])
    x, error = corrected(nearest_on_circle([0, 0]), start, no_errors)
    assert x == pytest.approx([0.6, 0.8], abs=1e-12)
    assert error < 1e-12
    x, _ = corrected(nearest_on_circle([0, 0], upper=np.array([0.66, np.inf])), start, no_errors)
    assert x == pytest.approx([0.66, math.sqrt(1 - 0.66**2)], abs=1e-12)


def test_correction_follows_a_truer_model_than_the_nlps():
    def of_a_larger_circle(x):
        excess = np.array([x @ x - 1.05**2])
        return TrueErrors(np.array([0]), excess, abs(excess[0]))

    x, _ = corrected(nearest_on_circle([0, 0]), np.array([0.6, 0.8]), of_a_larger_circle)
    assert x == pytest.approx([0.63, 0.84], abs=1e-12)


class Found(NamedTuple):
    cost: float
    violation: float = 0.0

    @property
    def is_feasible(self):
        return math.isfinite(self.cost)


def test_feasible_answers_come_first_and_repeats_are_dropped():
    lost, far, near = (Found(math.inf, violation) for violation in (math.nan, 1.0, 0.1))
    dear, cheap, repeat = Found(5.0), Found(-2.0), Found(-2.0000001)
    assert sorted([lost, far, dear, near, cheap], key=rank) == [cheap, dear, near, far, lost]
    assert distinct_optima([far, dear, cheap, repeat], 1e-6) == [cheap, dear]
    assert distinct_optima([lost, far, near], 1e-6) == [near]
