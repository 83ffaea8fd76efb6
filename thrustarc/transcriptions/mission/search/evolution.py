"""Differential evolution of all the legs of a route at once, for many routes side by side.

The search by legs cannot go back to move a date that a later leg would rather have otherwise, so
its costs are too high by an amount that differs from route to route. After this they can be
compared, and few need the optimizer.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ....solvers import Budget
from ....support.arrays import Array
from .routes import Route
from .trial import COST, DRAW_SIZE, FRACTIONS, LEAVES, MODEL, REACHES, SIDES

_POPULATION = 24
# Each member moves toward one of so many of the best, as in JADE.
_LEADERS = 5
_CROSSOVER = 0.9
_REDRAWS = 3
# The members start at steps of these sizes from their route, as fractions of `Legs.step_sizes`.
_SPREADS = 0.003, 0.1


def evolved(
    routes: Sequence[Route], generations: int, random: np.random.Generator, budget: Budget
) -> list[Route]:
    """Each with the same targets and kinds of leg, and no dearer."""
    found = list[Route]()
    for _, group in itertools.groupby(sorted(routes, key=lambda r: r.sites), lambda r: r.sites):
        found += _Populations(list(group), random).evolved(generations, budget)
    return found


class _Populations:
    """One for each of some routes through the same sites. Arrays have an axis for the route, one
    for the member, and then those of `Route.draws`."""

    def __init__(self, routes: list[Route], random: np.random.Generator) -> None:
        self._routes, self._random = routes, random
        self._legs = [
            routes[0].table.between(*pair) for pair in itertools.pairwise(routes[0].sites)
        ]
        self._starts = np.repeat([route.start for route in routes], _POPULATION, axis=0)

    def evolved(self, generations: int, budget: Budget) -> list[Route]:
        members = self._first_members(self._redrawn())
        ends = self._flown(members)
        for _ in range(generations):
            if budget.spent:
                break
            trials = self._trials(members, ends[..., COST])
            reached = self._flown(trials)
            wins = reached[..., COST] <= ends[..., COST]
            members[wins], ends[wins] = trials[wins], reached[wins]
        best = ends[..., COST].argmin(axis=1)
        return [
            replace(route, draws=members[n, own].copy(), end=ends[n, own].copy())
            for n, (route, own) in enumerate(zip(self._routes, best, strict=True))
            if np.isfinite(ends[n, own, COST])
        ]

    def _redrawn(self) -> Array:
        """The routes' draws, once each leg has been drawn anew on its own dates. That finds the
        other kinds and branches of a leg, between which no small step leads."""
        best = np.array([route.draws for route in self._routes])
        rows = np.arange(len(best))
        for _, number in itertools.product(range(_REDRAWS), range(len(self._legs))):
            members = np.repeat(best[:, None], _POPULATION, axis=1)
            own = members[:, 1:, number]
            own[..., MODEL] = self._random.integers(
                len(self._legs[number].models), size=own.shape[:2]
            )
            own[..., FRACTIONS] = self._random.random(own[..., FRACTIONS].shape)
            best = members[rows, self._flown(members)[..., COST].argmin(axis=1)]
        return best

    def _first_members(self, draws: Array) -> Array:
        """They differ only in what is smooth, so nothing else ever changes."""
        sizes = np.zeros_like(draws)
        for number, legs in enumerate(self._legs):
            own = legs.step_sizes(draws[:, number])
            for kind, model in enumerate(legs.models):
                columns = [LEAVES, REACHES, *model.tuned, *range(DRAW_SIZE, legs.draw_size)]
                place = np.ix_(draws[:, number, MODEL] == kind, columns)
                sizes[:, number][place] = own[place]
        spreads = np.append(0, np.geomspace(*_SPREADS, _POPULATION - 1))[:, None, None]
        steps = self._random.standard_normal((len(draws), _POPULATION, *draws.shape[1:]))
        return np.asarray(draws[:, None] + spreads * steps * sizes[:, None])

    def _trials(self, members: Array, costs: Array) -> Array:
        random, shape = self._random, costs.shape
        route = np.arange(len(members))[:, None]
        leaders = np.argsort(costs, axis=1)[route, random.integers(_LEADERS, size=shape)]
        first = random.integers(_POPULATION, size=shape)
        second = (first + random.integers(1, _POPULATION, size=shape)) % _POPULATION
        steps = members[route, leaders] - members + members[route, first] - members[route, second]
        steps *= random.uniform(0.5, 1.0, (*shape, 1, 1))
        return np.asarray(members + steps * (random.random(members.shape, np.float32) < _CROSSOVER))

    def _flown(self, members: Array) -> Array:
        """The last node of each, whose cost is infinite if there is none. It moves the members
        into their bounds."""
        rows = members.reshape(len(self._starts), *members.shape[2:])
        nodes, histories = self._starts, None
        for number, legs in enumerate(self._legs):
            draws = rows[:, number].copy()
            reached = legs.reached(nodes, draws, histories)
            nodes, histories = reached, legs.histories(nodes, draws, histories)
            rows[:, number] = np.where(np.isfinite(draws), draws, rows[:, number])
        is_sound = np.abs(nodes).sum(axis=1) < 1e12
        if self._routes[0].table.problem.propulsion.is_limited:
            # The models of thrust are too rough to choose between the sides of a flyby.
            is_sound &= nodes[:, SIDES] == np.repeat(
                [r.end[SIDES] for r in self._routes], _POPULATION
            )
        nodes[~is_sound, COST] = np.inf
        return nodes.reshape(*members.shape[:2], -1)
