import numpy as np
import pytest

from thrustarc.solvers import Budget
from thrustarc.solvers.map_elites import Elites, MapElites

SEARCH = MapElites(generations=30, children=200, steps=(1e-4, 0.2))


def himmelblau(fractions):
    """It has a zero in each quadrant, which is its cell."""
    x, y = (12 * fractions - 6).T
    return (x**2 + y - 11) ** 2 + (x + y**2 - 7) ** 2, (x > 0) + 2 * (y > 0)


def searched(evaluate, budget=None):
    random = np.random.default_rng(0)
    return SEARCH.search(evaluate, random.random((200, 2)), 4, random, budget or Budget())


def test_it_finds_all_four_zeros_of_himmelblaus_function():
    points, cells = searched(himmelblau)
    zeros = [[-3.779310, -3.283186], [3.584428, -1.848126], [-2.805118, 3.131312], [3, 2]]
    assert 12 * points[np.argsort(cells)] - 6 == pytest.approx(np.array(zeros), abs=5e-3)
    assert (np.diff(himmelblau(points)[0]) >= 0).all()


def test_it_stays_in_the_cube_when_the_best_is_outside():
    points, _ = searched(lambda rows: (rows.sum(axis=1), np.zeros(len(rows))))
    assert 0 <= points.min() <= points.max() < 1e-3


def test_failures_are_never_kept():
    points, cells = searched(lambda rows: (np.full(len(rows), np.inf), np.zeros(len(rows))))
    assert (points.shape, len(cells)) == ((0, 2), 0)


def test_with_no_time_it_gives_the_best_of_the_first_points():
    calls = []
    points, _ = searched(lambda rows: calls.append(1) or himmelblau(rows), Budget(0.0))
    assert (len(calls), len(points)) == (1, 4)


def test_a_full_archive_opens_no_cell_but_still_betters_those_it_has():
    elites = Elites(room=2)
    elites.offer(np.array([3, 3, 5]), np.array([2.0, 1.0, 4.0]), np.array([10, 11, 12]))
    elites.offer(np.array([7, 5, 3]), np.array([0.0, 3.0, 9.0]), np.array([13, 14, 15]))
    assert (elites.costs.tolist(), elites.points[0].tolist()) == ([1.0, 3.0], [11, 14])
