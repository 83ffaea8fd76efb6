"""Legs that are drawn at random and then bred, keeping the cheapest way into each cell of dates
and v-infinities. That is MAP-Elites."""

from __future__ import annotations

import math

import numpy as np

from ....models.problem.events import Event
from ....solvers import Budget
from ....support.arrays import Array
from .legs import Legs
from .stages import Prospects, Stage
from .trial import (
    COST,
    FAMILY,
    LAUNCH_TIME,
    MODEL,
    NEXT_TARGET,
    NODE_SIZE,
    TARGET,
    TIME,
    V_INFINITY_IN_ORBIT_AXES,
)

# Cells are hashed into a table of at most this size, which bounds the memory.
_MOST_CELLS = 2**18
# Trials come in generations, of a size that bounds the memory. The first are wholly random.
_LEAST_GENERATIONS = 20
_MOST_IN_A_GENERATION = 50_000
_RANDOM_SHARE = 0.2
# The grid of dates at an event is fine enough to tell one launch opportunity's optima apart.
_DATES_A_PERIOD = 100
_MOST_DATES = 1200
# Where the duration is bounded, so many parts of it are told apart.
_ELAPSED_CELLS = 8
# The grid of v-infinities, as fractions of the body's speed: in size, and out of the plane.
_SPEED_STEP = 0.015
_TILT_STEP = 0.06
# The trials of a leg grow with its dates, within bounds that keep it to seconds.
_TRIALS_A_DATE = 600
_LEAST_TRIALS = 6000
_MOST_TRIALS = 500_000
# In a large catalogue, this many for each object.
_TRIALS_A_TARGET = 1000
# The chances that a mutant takes a random model of the leg, and that it starts from a nearby date.
_CHANGE_OF_MODEL = 0.15
_CHANGE_OF_PARENT = 0.4
# What the whole duration may be worth, in the unit of speed. Generations take these in turn.
_TIME_PRICES = (0.0, 0.1, 0.3)
_HASH_PRIMES = np.array([1, 7919, 104_729, 1_299_709, 15_485_863, 179_424_673])


def trial_count(legs: Legs) -> float:
    """At an effort of one."""
    sites = legs.first, legs.last
    dates = sum(_date_count(site.event, site.period) for site in sites) / 2
    for_one_pair = float(np.clip(_TRIALS_A_DATE * dates, _LEAST_TRIALS, _MOST_TRIALS))
    pairs = math.prod(min(len(site.targets), 4) for site in sites)
    return max(for_one_pair * math.sqrt(pairs), _TRIALS_A_TARGET * len(legs.last.targets))


def bred(
    legs: Legs,
    source: Stage,
    prospects: Prospects,
    trials: float,
    random: np.random.Generator,
    budget: Budget,
) -> tuple[Array, Array, Array]:
    """The nodes of the best legs, their draws, and the rows of `source` that they leave from."""
    generations = max(_LEAST_GENERATIONS, math.ceil(trials / _MOST_IN_A_GENERATION))
    count = int(trials / generations) + 1
    size = min(_MOST_CELLS, 2 ** math.ceil(math.log2(generations * count)))
    nodes, draws = np.full((size, NODE_SIZE), np.inf), np.zeros((size, legs.draw_size))
    costs, origins = np.full(size, np.inf), np.zeros(size, int)
    by_date = np.lexsort((source.nodes[:, TIME], source.nodes[:, TARGET]))
    places = np.argsort(by_date)
    orders = [prospects.order(legs.first, source.nodes, price) for price in _TIME_PRICES]
    for generation in range(generations):
        filled, turn = np.flatnonzero(costs < np.inf), generation % len(_TIME_PRICES)
        if len(filled) and budget.spent:
            break
        mutants = 4 * count // 5 if len(filled) and generation >= _RANDOM_SHARE * generations else 0
        parents = _best_first(orders[turn], count - mutants, random)
        tried = legs.drawn(source.nodes[parents], random)
        if mutants:
            ranked = filled[prospects.order(legs.last, nodes[filled], _TIME_PRICES[turn])]
            chosen = _best_first(ranked, mutants, random)
            moves = 10 * random.standard_cauchy(mutants) * (random.random(mutants) < _CHANGE_OF_PARENT)
            nearby = np.clip(places[origins[chosen]] + np.rint(moves), 0, len(source) - 1)
            parents = np.append(parents, by_date[nearby.astype(int)])
            tried = np.vstack([tried, _mutated(legs, draws[chosen], random)])
        histories = None if source.histories is None else source.histories[parents]
        reached = legs.reached(source.nodes[parents], tried, histories)
        rows = np.flatnonzero((np.abs(reached).sum(axis=1) < 1e12) & (reached[:, COST] <= prospects.bound))
        if legs.last.is_exclusive:
            rows = rows[legs.are_new(source.met[parents[rows]], tried[rows, NEXT_TARGET])]
        cells = _cells(legs, prospects, reached[rows]) % size
        np.minimum.at(costs, cells, reached[rows, COST])
        wins = reached[rows, COST] == costs[cells]
        cells, firsts = np.unique(cells[wins], return_index=True)
        rows = rows[wins][firsts]
        nodes[cells], draws[cells], origins[cells] = reached[rows], tried[rows], parents[rows]
    kept = np.flatnonzero(costs < np.inf)
    return nodes[kept], draws[kept], origins[kept]


def _cells(legs: Legs, prospects: Prospects, nodes: Array) -> Array:
    """A hash of each node's cell: its date, and all else on which the later legs depend."""
    event, arrival = legs.last.event, prospects.sites[-1].event
    if event.kind == "arrival":
        return np.asarray(np.rint(nodes[:, FAMILY] * 1e4) % 2**40, np.int64) * 40_503 >> 4
    width = max(np.ptp(event.states.window) / _date_count(event, legs.last.period), 1e-9)
    elapsed = (nodes[:, TIME] - nodes[:, LAUNCH_TIME]) / arrival.elapsed[1]
    indices = [nodes[:, TIME] / width, nodes[:, TARGET], _ELAPSED_CELLS * elapsed]
    if event.kind == "flyby":
        along, across, out = nodes[:, V_INFINITY_IN_ORBIT_AXES].T
        speeds = np.sqrt(along**2 + across**2 + out**2)
        indices += [
            np.log1p(speeds / 0.2) * 0.2 / _SPEED_STEP,
            np.arctan2(across, along) * 6 / np.pi,
            np.clip(out / _TILT_STEP + 0.5, -1, 1),
        ]
    return np.asarray(_HASH_PRIMES[: len(indices)] @ np.floor(indices).astype(np.int64))


def _date_count(event: Event, period: float) -> float:
    window = event.leaves[1] - event.states.window[0]
    return float(np.clip(_DATES_A_PERIOD * window / period, 1, _MOST_DATES))


def _best_first(ranked: Array, count: int, random: np.random.Generator) -> Array:
    """A random draw, of which half is from the first eighth."""
    return np.asarray(ranked[(len(ranked) * random.random(count) ** 3).astype(int)])


def _mutated(legs: Legs, draws: Array, random: np.random.Generator) -> Array:
    """Each row has its own size of step, from 0.002 to 0.2, to explore or to refine."""
    spreads = 10 ** random.uniform(-2.7, -0.7, (len(draws), 1))
    steps = random.standard_normal(draws.shape, np.float32) * (random.random(draws.shape, np.float32) < 0.6)
    draws = draws + spreads * steps * legs.step_sizes(draws)
    # A leg's models read their fractions alike, so one may start from another's best.
    changed = np.flatnonzero(random.random(len(draws)) < _CHANGE_OF_MODEL)
    draws[changed, MODEL] = random.integers(len(legs.models), size=len(changed))
    return draws
