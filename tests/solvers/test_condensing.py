"""A chain of states, each a function of the one before, against the same problem in closed form."""

from dataclasses import replace

import casadi as ca
import numpy as np
import pytest

import thrustarc as ta
from thrustarc.solvers import Equations, Nlp
from thrustarc.solvers.condensing import Condensed


def completed(x):
    first = x[0] ** 2 + np.sin(x[1])
    return np.array([x[0], x[1], first, first * x[1]])


@pytest.fixture
def condensed():
    x = ca.SX.sym("x", 4)
    rows = ca.vertcat(x[0] ** 2 + ca.sin(x[1]) - x[2], x[2] * x[1] - x[3], x[3] + x[0])
    equations = Equations.of(x, ca.sumsqr(x), rows)
    free, wanted = np.full(4, np.inf), np.array([0.0, 0.0, 1.0])
    whole = Nlp(equations, np.array([0.5, 0.5, 0.0, 0.0]), -free, free, wanted, wanted)
    return whole, Condensed(whole, np.array([2, 3]), np.array([0, 1]), completed)


def test_its_derivatives_are_those_of_the_substituted_problem(condensed):
    z, point, equations = ca.SX.sym("z", 2), np.array([0.3, -0.8]), condensed[1]
    first = z[0] ** 2 + ca.sin(z[1])
    cost = ca.sumsqr(z) + first**2 + (first * z[1]) ** 2
    substituted = Equations.of(z, cost, first * z[1] + z[0])
    assert equations.gradient(point) == pytest.approx(substituted.gradient(point))
    assert equations.jacobian(point) == pytest.approx(substituted.jacobian(point))
    weights = 0.7, np.array([1.9])
    assert equations.hessian(point, *weights) == pytest.approx(substituted.hessian(point, *weights))


def test_it_gives_the_whole_problems_optimum_and_multipliers(condensed):
    whole, equations = condensed
    found = equations.expanded(ta.Ipopt().solve(equations.nlp))
    direct = ta.Ipopt().solve(replace(whole, start=found.x + 0.01))
    assert found.x == pytest.approx(direct.x)
    assert found.multipliers == pytest.approx(direct.multipliers)
