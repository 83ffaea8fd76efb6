import numpy as np
import pytest

import thrustarc as ta
from thrustarc.solvers import Budget, Continuation, CurveProblem
from thrustarc.solvers.swarm import _best_neighbours


def rastrigin(points):
    return (points**2 - 10 * np.cos(2 * np.pi * points) + 10).sum(axis=1)


def test_swarm_finds_a_global_minimum_and_repeats_with_its_seed():
    problem = ta.BoxProblem(rastrigin, [-5.12] * 3, [5.12] * 3)
    first, again, other = (ta.ParticleSwarm().solve(problem, seed) for seed in (1, 1, 2))
    assert first.x == pytest.approx([0, 0, 0], abs=1e-4)
    assert first.stopped_by == "stall"
    assert np.array_equal(first.points, again.points)
    assert not np.array_equal(first.points, other.points)


def test_swarm_starts_in_the_initial_box_and_stays_in_the_search_box():
    asked = []

    def cost(points):
        asked.append(points.copy())
        return np.where(points[:, 1] > 0.5, np.nan, ((points - [20, 0]) ** 2).sum(axis=1))

    result = ta.ParticleSwarm(particles=30).solve(
        ta.BoxProblem(cost, [-9, -9], [9, 9], [-1, -1], [1, 1])
    )
    assert np.abs(asked[0]).max() <= 1
    assert np.abs(asked).max() <= 9
    assert result.x == pytest.approx([9, 0], abs=1e-3)
    assert result.evaluations == 30 * len(asked)


def test_swarm_limits():
    problem = ta.BoxProblem(rastrigin, [-5] * 9, [5] * 9)
    assert ta.ParticleSwarm(max_iterations=3).solve(problem).iterations == 3
    assert ta.ParticleSwarm(time_limit="1 ns").solve(problem).stopped_by == "time"
    assert ta.ParticleSwarm().solve(problem, budget=Budget(0)).iterations == 0
    with pytest.raises(ta.ProblemError, match="lower <= initial_lower"):
        ta.ParticleSwarm().solve(ta.BoxProblem(rastrigin, [1], [0]))


def test_leaders_are_the_best_of_a_random_neighbourhood():
    random, costs = np.random.default_rng(0), np.arange(5.0)
    drawn = np.array([_best_neighbours(costs, 2, random) for _ in range(4000)])
    # Of the six pairs from four others, three hold the best, two the next, and one the third.
    shares = np.bincount(drawn[:, 1], minlength=5) / 4000
    assert shares == pytest.approx([3 / 6, 0, 2 / 6, 1 / 6, 0], abs=0.03)


def test_newton_follows_a_curved_valley_and_gives_up_where_undefined():
    def evaluate(points, _):
        x, y = points.T
        residuals = np.column_stack([10 * (y - x**2), np.where(x > 5, np.nan, 1 - x)])
        return residuals, np.array([[[-20 * each, 10], [-1, 0]] for each in x])

    roots = ta.Newton().solve(ta.RootProblem(evaluate), np.array([[-1.2, 1], [3, -4], [9, 0]]))
    assert list(roots.converged) == [True, True, False]
    assert roots.points[:2] == pytest.approx(np.ones((2, 2)))


def test_newton_does_not_call_a_minimum_a_root():
    problem = ta.RootProblem(lambda x, _: (x**2 + 1, 2 * x[:, :, None]))
    roots = ta.Newton().solve(problem, np.array([[2.0], [0.0]]))
    assert not roots.converged.any()
    assert roots.errors == pytest.approx([1, 1], abs=1e-2)


def test_continuation_passes_both_folds_of_an_s_curve():
    problem = CurveProblem(lambda x, p: (x**3 - x - p, np.array([[3 * x[0] ** 2 - 1, -1]])))
    curve = Continuation(longest_step=0.3).solve(problem, np.array([-2.0]), -6.0, 6.0)
    assert curve.reached
    assert curve.parameters[-1] == 6
    assert curve.unknowns[-1] == pytest.approx([2])
    assert (np.diff(curve.parameters) < 0).any()


@pytest.mark.parametrize("width", [0.1, 0.02])
def test_continuation_keeps_its_way_where_the_arms_of_a_fold_are_close(width):
    def evaluate(x, p):
        y = x / width
        return y**3 - y - p, np.array([[(3 * y[0] ** 2 - 1) / width, -1]])

    for y in np.linspace(-2.2, -1.3, 19):
        curve = Continuation().solve(CurveProblem(evaluate), np.array([y * width]), y**3 - y, 6.0)
        assert curve.reached
        assert curve.unknowns[-1] == pytest.approx([2 * width])


def test_continuation_passes_a_bifurcation():
    problem = CurveProblem(lambda x, p: (x * (x**2 - p), np.array([[3 * x[0] ** 2 - p, -x[0]]])))
    curve = Continuation().solve(problem, np.zeros(1), -1.0, 3.0)
    assert curve.reached
    assert not curve.unknowns.any()


def test_a_whole_budget_knows_when_a_part_of_it_ran_out():
    whole = Budget(3600)
    assert (whole.part(0.5).spent, whole.has_cut_short) == (False, False)
    assert (whole.part(0).spent, whole.has_cut_short, whole.spent) == (True, True, False)
