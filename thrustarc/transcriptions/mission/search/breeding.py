"""Legs that are drawn at random and then bred, keeping the cheapest way into each cell of dates
and v-infinities. That is MAP-Elites."""

from __future__ import annotations

import math

import numpy as np

from ....models.problem.events import Event
from ....solvers import Budget
from ....solvers.map_elites import Elites, best_first
from ....support.arrays import Array
from .legs import Legs
from .prospects import WAYS, Prospects
from .stages import Stage
from .trial import (
    COST,
    FAMILY,
    LAST_TARGET,
    LAUNCH_TIME,
    MODEL,
    NEXT_TARGET,
    NODE_SIZE,
    TARGET,
    TIME,
    V_INFINITY_IN_ORBIT_AXES,
)

# So many cells may be filled, which bounds the memory.
_MOST_CELLS = 400_000
# Trials come in generations, of a size that bounds the memory. The first are wholly random.
_LEAST_GENERATIONS = 20
_MOST_IN_A_GENERATION = 50_000
_RANDOM_FRACTION = 0.2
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
_HASH_FACTORS = np.array(
    [1, 7_919_003, 104_729_007, 1_299_709_011, 15_485_863_013, 179_424_673_029]
)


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
    best = Elites(min(_MOST_CELLS, generations * count))
    nodes = np.zeros((0, NODE_SIZE))
    draws = np.zeros((0, legs.draw_size))
    origins = np.zeros(0, int)
    by_date = np.lexsort((source.nodes[:, TIME], source.nodes[:, TARGET]))
    places = np.argsort(by_date)
    orders = [prospects.order(legs.first, source.nodes, way) for way in range(WAYS)]
    for generation in range(generations):
        turn = generation % WAYS
        if len(nodes) and budget.spent:
            break
        mutants = (
            4 * count // 5 if len(nodes) and generation >= _RANDOM_FRACTION * generations else 0
        )
        parents = best_first(orders[turn], count - mutants, random)
        tried = legs.drawn(source.nodes[parents], random)
        if mutants:
            ranked = prospects.order(legs.last, nodes, turn)
            chosen = best_first(ranked, mutants, random)
            moves = (
                10 * random.standard_cauchy(mutants) * (random.random(mutants) < _CHANGE_OF_PARENT)
            )
            nearby = np.clip(places[origins[chosen]] + np.rint(moves), 0, len(source) - 1)
            parents = np.append(parents, by_date[nearby.astype(int)])
            tried = np.vstack([tried, _mutated(legs, draws[chosen], random)])
        histories = None if source.histories is None else source.histories[parents]
        reached = legs.reached(source.nodes[parents], tried, histories)
        rows = np.flatnonzero(prospects.are_sound(legs.last, reached))
        if legs.last.is_exclusive:
            rows = rows[legs.are_new(source.met[parents[rows]], tried[rows, NEXT_TARGET])]
        reached = reached[rows]
        cells = _cells(legs, prospects, reached)
        best.offer(cells, reached[:, COST], reached, tried[rows], parents[rows])
        nodes, draws, origins = best.points
    return nodes, draws, origins


def _cells(legs: Legs, prospects: Prospects, nodes: Array) -> Array:
    """A hash of each node's cell: its date, and all else on which the later legs depend."""
    event, arrival = legs.last.event, prospects.sites[-1].event
    if event.kind == "arrival":
        return np.asarray(np.rint(nodes[:, FAMILY] * 1e4) % 2**40, np.int64) * 40_503 >> 4
    width = max(np.ptp(event.states.window) / _date_count(event, legs.last.period), 1e-9)
    elapsed = (nodes[:, TIME] - nodes[:, LAUNCH_TIME]) / arrival.elapsed[1]
    indices = [nodes[:, TIME] / width, nodes[:, TARGET], _ELAPSED_CELLS * elapsed]
    if not legs.last.is_exclusive:
        indices[1] = indices[1] + len(legs.last.targets) * (nodes[:, LAST_TARGET] % 16)
    if event.kind == "flyby":
        along, across, out = nodes[:, V_INFINITY_IN_ORBIT_AXES].T
        speeds = np.sqrt(along**2 + across**2 + out**2)
        indices += [
            np.log1p(speeds / 0.2) * 0.2 / _SPEED_STEP,
            np.arctan2(across, along) * 6 / np.pi,
            np.clip(out / _TILT_STEP + 0.5, -1, 1),
        ]
    return hashed(indices)


def hashed(places: list[Array]) -> Array:
    """A number for each cell of a grid, from the places along each of its axes."""
    return np.asarray(_HASH_FACTORS[: len(places)] @ np.floor(places).astype(np.int64))


def _date_count(event: Event, period: float) -> float:
    window = event.leaves[1] - event.states.window[0]
    return float(np.clip(_DATES_A_PERIOD * window / period, 1, _MOST_DATES))


def _mutated(legs: Legs, draws: Array, random: np.random.Generator) -> Array:
    """Each row has its own size of step, from 0.002 to 0.2, to explore or to refine."""
    spreads = 10 ** random.uniform(-2.7, -0.7, (len(draws), 1))
    steps = random.standard_normal(draws.shape, np.float32) * (
        random.random(draws.shape, np.float32) < 0.6
    )
    draws = draws + spreads * steps * legs.step_sizes(draws)
    # A leg's models read their fractions alike, so one may start from another's best.
    changed = np.flatnonzero(random.random(len(draws)) < _CHANGE_OF_MODEL)
    draws[changed, MODEL] = random.integers(len(legs.models), size=len(changed))
    return draws
