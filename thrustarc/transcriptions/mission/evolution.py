"""Differential evolution over all the legs of a mission at once.

The search by legs breeds from what is cheap so far. This also finds a dear leg that pays later, as
long as the legs are few.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ...solvers import Budget
from ...support.arrays import Array
from .sampling import COST, NODE_SIZE
from .search import Candidate, LegModel, SequenceSearch

# What a chain of legs is charged for each that it does not reach.
_BROKEN = 1e3


def evolved(
    search: SequenceSearch, generations: int, random: np.random.Generator, budget: Budget
) -> Candidate | None:
    """The best of one run. A gene after each leg's fractions picks one of the search's models."""
    from scipy.optimize import differential_evolution

    edges = np.cumsum([0, *(each.fractions.numel() + 1 for each in search.trial_legs)])

    def stages(genes: Array) -> Iterator[tuple[LegModel, Array, Array, Array]]:
        nodes = np.zeros((len(genes), NODE_SIZE))
        for leg, own in enumerate(np.split(genes, edges[1:-1], axis=1)):
            models = search.models[leg]
            kinds = np.minimum(own[:, -1] * len(models), len(models) - 1).astype(int)
            reached = search.reached(leg, nodes, kinds, own[:, :-1])
            yield models[kinds[0]], nodes, own[:, :-1], reached
            nodes = reached

    def cost(genes: Array) -> Array:
        costs = np.array([stage[3][:, COST] for stage in stages(genes.T)])
        is_sound = np.abs(costs) < _BROKEN
        return np.where(is_sound.all(axis=0), costs[-1], _BROKEN * (~is_sound).sum(axis=0))

    best = differential_evolution(
        cost,
        [(0, 1)] * edges[-1],
        maxiter=generations,
        seed=random,
        polish=False,
        vectorized=True,
        updating="deferred",
        callback=lambda *_, **__: budget.spent,
    )
    if best.fun >= _BROKEN:
        return None
    legs = [model.guess(nodes[0], own[0]) for model, nodes, own, _ in stages(best.x[None])]
    return Candidate(best.fun, legs)
