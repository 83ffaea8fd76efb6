"""The global search: one leg at a time, keeping the cheapest way to each date and v-infinity.

That is dynamic programming on cells, whose edges are drawn at random and then bred, as in
MAP-Elites. Its time grows in proportion to the count of legs.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...models import Ocp
from ...models.problem.events import Event
from ...solvers import Budget
from ...support.arrays import Array
from ...support.stopping import check
from ..optimizer import Nodes
from .ballistic_legs import BallisticLeg
from .sampling import (
    COST,
    FAMILY,
    FAMILY_WIDTH,
    LAUNCH_TIME,
    NODE_SIZE,
    TIME,
    V_INFINITY_IN_ORBIT_AXES,
    TrialLeg,
)
from .thrusted_leg import ThrustedLeg, mission_coordinates

LegModel = BallisticLeg | ThrustedLeg

# Cells are hashed into a table of at most this size, which bounds the memory.
_MOST_CELLS = 2**18
# A leg's trials come in generations. The first few are wholly random, to fill the cells.
_GENERATIONS = 24
_RANDOM_GENERATIONS = 4
# The grid of dates at an event is fine enough to tell one launch opportunity's optima apart.
_DATES_A_PERIOD = 100
_MOST_DATES = 1200
# The grid of v-infinities, as fractions of the body's speed: in size, and out of the plane.
_SPEED_STEP = 0.015
_TILT_STEP = 0.06
# The trials of a leg grow with its dates, within bounds that keep it to seconds.
_TRIALS_A_DATE = 1500
_LEAST_TRIALS = 6000
_MOST_TRIALS = 1_200_000
# The chances that a mutant keeps a random model of the leg, and that it starts from a nearby date.
_CHANGE_OF_MODEL = 0.15
_CHANGE_OF_PARENT = 0.4
# The cheapest arrivals that are looked through, for each family that is wanted.
_ARRIVALS_A_FAMILY = 200
_HASH_PRIMES = np.array([1, 7919, 104_729, 1_299_709, 15_485_863])


@dataclass(frozen=True, eq=False)
class Stage:
    """The best ways to reach one event: each from a row of the stage before, by one of the leg's
    models and some fractions."""

    nodes: Array
    parents: Array
    kinds: Array
    fractions: Array


@dataclass(frozen=True, eq=False)
class Candidate:
    cost: float
    legs: list[Nodes]


class SequenceSearch:
    """`effort` multiplies the count of trials. The last search `was_cut_short` if it had no time
    for them all."""

    def __init__(self, problem: Ocp, effort: float, random: np.random.Generator) -> None:
        self._problem, self._effort, self._random = problem, effort, random
        self.was_cut_short = False
        self.trial_legs = [TrialLeg.of(problem, leg) for leg in range(len(problem.events) - 1)]
        self.models = leg_models(self.trial_legs)
        self.trials = 0

    def candidates(self, count: int, budget: Budget) -> list[Candidate]:
        """The cheapest of each family of dates, best first."""
        self.was_cut_short = False
        stages = self._stages(budget)
        if not len(stages[-1].nodes):
            return []
        # For each stage, the rows through which the cheapest arrivals came.
        rows = [np.argsort(stages[-1].nodes[:, COST], kind="stable")[: _ARRIVALS_A_FAMILY * count]]
        for stage in stages[:0:-1]:
            rows.insert(0, stage.parents[rows[0]])
        places, found = self._places_among_families(stages, rows), list[Candidate]()
        is_new = np.ones(len(places), bool)
        while is_new.any() and len(found) < count:
            best = int(is_new.argmax())
            is_new &= np.abs(places - places[best]).max(axis=1) >= 1
            found.append(self._candidate(stages, [own[best] for own in rows]))
        return found

    def _stages(self, budget: Budget) -> list[Stage]:
        """One for each event, or up to the first that cannot be reached."""
        stages = [Stage(np.zeros((1, NODE_SIZE)), *np.zeros((3, 1), int))]
        for leg, event in enumerate(self._problem.events[1:]):
            budget.report(
                f"searching leg {leg + 1} of {len(self.models)}, to {event.name or 'the end'}"
            )
            own_budget = budget.part(1 / (len(self.models) - leg))
            stages.append(self._advanced(leg, stages[-1].nodes, own_budget))
            if not len(stages[-1].nodes):
                break
        return stages

    def _places_among_families(self, stages: list[Stage], rows: list[Array]) -> Array:
        """A row for each mission. Two are of one family if no column differs by one or more."""
        dates = np.column_stack(
            [stage.nodes[own, TIME] for stage, own in zip(stages, rows, strict=True)]
        )
        dates[:, 0] = stages[1].nodes[rows[1], LAUNCH_TIME]
        widths = FAMILY_WIDTH * np.array([event.period for event in self._problem.events])
        # Where dates hardly differ, paths may still differ in their shape.
        has_one_date = not np.ptp(dates, axis=0).any()
        return np.column_stack([dates / widths, stages[-1].nodes[rows[-1], FAMILY] * has_one_date])

    def _candidate(self, stages: list[Stage], rows: list[int]) -> Candidate:
        """The mission that passes through this row of each stage."""
        legs = []
        for leg, models in enumerate(self.models):
            stage, row = stages[leg + 1], rows[leg + 1]
            start = stages[leg].nodes[rows[leg]]
            legs.append(models[stage.kinds[row]].guess(start, stage.fractions[row]))
        return Candidate(stages[-1].nodes[rows[-1], COST], legs)

    def _advanced(self, leg: int, parents: Array, budget: Budget) -> Stage:
        """The best ways over one leg, from `parents` that are in the order of their dates."""
        random, size = self._random, self.trial_legs[leg].fractions.numel()
        dates = sum(_date_count(event) for event in self.trial_legs[leg].events) / 2
        all_trials = self._effort * np.clip(_TRIALS_A_DATE * dates, _LEAST_TRIALS, _MOST_TRIALS)
        count = int(all_trials / _GENERATIONS) + 1
        cells = min(_MOST_CELLS, 2 ** math.ceil(math.log2(_GENERATIONS * count)))
        unset = np.full((cells, NODE_SIZE), np.inf)
        best = Stage(unset, np.zeros(cells, int), np.zeros(cells, int), np.zeros((cells, size)))
        by_cost = np.argsort(parents[:, COST], kind="stable")
        for generation in range(_GENERATIONS):
            filled = np.flatnonzero(best.nodes[:, COST] < np.inf)
            if budget.spent and len(filled):
                self.was_cut_short = True
                break
            origins = _cheap_first(by_cost, count, random)
            fractions = random.random((count, size))
            kinds = random.integers(len(self.models[leg]), size=count)
            if generation >= _RANDOM_GENERATIONS and len(filled):
                ranked = filled[np.argsort(best.nodes[filled, COST], kind="stable")]
                bred = _cheap_first(ranked, 4 * count // 5, random)
                own = slice(len(bred))
                fractions[own] = _mutated(best.fractions[bred], random)
                # A leg's models read their fractions alike, so one may start from another's best.
                changes_model = random.random(len(bred)) < _CHANGE_OF_MODEL
                kinds[own] = np.where(changes_model, kinds[own], best.kinds[bred])
                moves = random.standard_cauchy(len(bred)) * 10
                moves *= random.random(len(bred)) < _CHANGE_OF_PARENT
                origins[own] = np.clip(best.parents[bred] + np.rint(moves), 0, len(parents) - 1)
            nodes = self.reached(leg, parents[origins], kinds, fractions)
            self._keep_best(best, leg, Stage(nodes, origins, kinds, fractions))
        kept = np.flatnonzero(best.nodes[:, COST] < np.inf)
        kept = kept[np.argsort(best.nodes[kept, TIME], kind="stable")]
        return Stage(best.nodes[kept], best.parents[kept], best.kinds[kept], best.fractions[kept])

    def reached(self, leg: int, parents: Array, kinds: Array, fractions: Array) -> Array:
        """The nodes at the end of a leg. `kinds` picks each trial's model."""
        nodes = np.empty((len(parents), NODE_SIZE))
        for kind, model in enumerate(self.models[leg]):
            own = kinds == kind
            nodes[own] = model.reach(parents[own], fractions[own])[0]
        self.trials += len(nodes)
        return nodes

    def _keep_best(self, best: Stage, leg: int, trials: Stage) -> None:
        rows = np.flatnonzero(np.abs(trials.nodes).sum(axis=1) < 1e12)
        cells = self._cells(leg, trials.nodes[rows]) % len(best.nodes)
        costs, least = trials.nodes[rows, COST], best.nodes[:, COST].copy()
        np.minimum.at(least, cells, costs)
        wins = costs == least[cells]
        cells, firsts = np.unique(cells[wins], return_index=True)
        for field in ("nodes", "parents", "kinds", "fractions"):
            getattr(best, field)[cells] = getattr(trials, field)[rows[wins][firsts]]

    def _cells(self, leg: int, nodes: Array) -> Array:
        """A hash of each node's cell: its date, and all else on which the later legs depend."""
        event = self._problem.events[leg + 1]
        if event.kind == "arrival":
            return np.asarray(np.rint(nodes[:, FAMILY] * 1e4) % 2**40, np.int64) * 40_503 >> 4
        width = max(np.ptp(event.states.window) / _date_count(event), 1e-9)
        indices = [nodes[:, TIME] / width]
        if _duration_binds(self._problem.events):
            indices.append(nodes[:, LAUNCH_TIME] / (FAMILY_WIDTH * self._problem.events[0].period))
        if event.kind == "flyby":
            along, across, out = nodes[:, V_INFINITY_IN_ORBIT_AXES].T
            speeds = np.sqrt(along**2 + across**2 + out**2)
            indices += [
                np.log1p(speeds / 0.2) * 0.2 / _SPEED_STEP,
                np.arctan2(across, along) * 6 / np.pi,
            ]
            indices.append(np.clip(out / _TILT_STEP + 0.5, -1, 1))
        return np.asarray(_HASH_PRIMES[: len(indices)] @ np.floor(indices).astype(np.int64))


def leg_models(trial_legs: list[TrialLeg]) -> list[list[LegModel]]:
    """For each leg. With thrust, a coast is tried too unless an end is a rendezvous."""
    problem = trial_legs[0].problem
    system = mission_coordinates(problem) if problem.propulsion.is_limited else None
    models = list[list[LegModel]]()
    for each in trial_legs:
        check()
        if system is not None and each.has_thrust:
            models.append([ThrustedLeg(each, system)])
            if all(event.speeds for event in each.events):
                models[-1].append(BallisticLeg(each, False))
            continue
        # A rendezvous at an end takes one of the impulses that the leg may have.
        most, at_ends = each.events[1].most_impulses, sum(not event.speeds for event in each.events)
        may_burn = most is None or most > at_ends
        models.append(
            [BallisticLeg(each, False), *[BallisticLeg(each, True) for _ in range(may_burn)]]
        )
    return models


def _duration_binds(events: Sequence[Event]) -> bool:
    """Then the ways on from an event depend on when the mission began."""
    spans = np.sum([np.add(event.leg, event.stay) for event in events[1:]], axis=0)
    return not np.allclose(spans, events[-1].elapsed)


def _date_count(event: Event) -> float:
    window = event.leaves[1] - event.states.window[0]
    return float(np.clip(_DATES_A_PERIOD * window / event.period, 1, _MOST_DATES))


def _cheap_first(ranked: Array, count: int, random: np.random.Generator) -> Array:
    """A random draw, of which half is from the first eighth."""
    return np.asarray(ranked[(len(ranked) * random.random(count) ** 3).astype(int)])


def _mutated(fractions: Array, random: np.random.Generator) -> Array:
    """Each row has its own size of step, from 0.002 to 0.2, to explore or to refine."""
    spreads = 10 ** random.uniform(-2.7, -0.7, (len(fractions), 1))
    steps = (
        spreads * random.standard_normal(fractions.shape) * (random.random(fractions.shape) < 0.6)
    )
    return np.asarray(np.clip(fractions + steps, 0, 1))
