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
from .sampling import BEGAN, COST, FAMILY, FAMILY_WIDTH, NODE, OWN_AXES, TIME, Crossing
from .thrusted_leg import ThrustedLeg, mission_coordinates

LegModel = BallisticLeg | ThrustedLeg

_CELLS, _ROUNDS, _FRESH_ROUNDS = 2**18, 24, 4
_DATES_A_PERIOD, _MOST_DATES = 100, 1200
# As shares of the body's speed.
_SPEED_STEP, _TILT_STEP = 0.015, 0.06
_TRIALS_A_DATE, _LEAST_TRIALS, _MOST_TRIALS = 1500, 6000, 1_200_000


@dataclass(frozen=True, eq=False)
class Stage:
    """The best ways to reach one event: each from a row of the stage before, by one of the leg's
    models and some shares."""

    nodes: Array
    parents: Array
    kinds: Array
    shares: Array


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
        self.crossings = [Crossing.of(problem, leg) for leg in range(len(problem.events) - 1)]
        self.models = leg_models(self.crossings)
        self.trials = 0

    def candidates(self, count: int, budget: Budget) -> list[Candidate]:
        """The cheapest of each family of dates, best first."""
        self.was_cut_short = False
        stages = [Stage(np.zeros((1, NODE)), *np.zeros((3, 1), int))]
        for leg, event in enumerate(self._problem.events[1:]):
            budget.report(
                f"searching leg {leg + 1} of {len(self.models)}, to {event.name or 'the end'}"
            )
            share = budget.part(1 / (len(self.models) - leg))
            stages.append(self._advanced(leg, stages[-1].nodes, share))
            if not len(stages[-1].nodes):
                return []
        rows = [np.argsort(stages[-1].nodes[:, COST], kind="stable")[: 200 * count]]
        for stage in stages[:0:-1]:
            rows.insert(0, stage.parents[rows[0]])
        dates = np.column_stack(
            [stage.nodes[own, TIME] for stage, own in zip(stages, rows, strict=True)]
        )
        dates[:, 0] = stages[1].nodes[rows[1], BEGAN]
        widths = FAMILY_WIDTH * np.array([event.period for event in self._problem.events])
        found: list[Candidate] = []
        # Where dates hardly differ, paths may still differ in their shape.
        marks = np.column_stack(
            [dates / widths, stages[-1].nodes[rows[-1], FAMILY] * (not np.ptp(dates, axis=0).any())]
        )
        is_new = np.ones(len(dates), bool)
        while is_new.any() and len(found) < count:
            best = int(is_new.argmax())
            is_new &= np.abs(marks - marks[best]).max(axis=1) >= 1
            legs = [
                models[stage.kinds[own[best]]].guess(
                    before.nodes[earlier[best]], stage.shares[own[best]]
                )
                for models, before, stage, earlier, own in zip(
                    self.models, stages, stages[1:], rows, rows[1:], strict=False
                )
            ]
            found.append(Candidate(stages[-1].nodes[rows[-1][best], COST], legs))
        return found

    def _advanced(self, leg: int, parents: Array, budget: Budget) -> Stage:
        """`parents` are in the order of their dates."""
        random, size = self._random, self.crossings[leg].shares.numel()
        dates = sum(_date_count(event) for event in self.crossings[leg].events) / 2
        count = (
            int(
                self._effort
                * np.clip(_TRIALS_A_DATE * dates, _LEAST_TRIALS, _MOST_TRIALS)
                / _ROUNDS
            )
            + 1
        )
        cells = min(_CELLS, 2 ** math.ceil(math.log2(_ROUNDS * count)))
        unset = np.full((cells, NODE), np.inf)
        best = Stage(unset, np.zeros(cells, int), np.zeros(cells, int), np.zeros((cells, size)))
        by_cost = np.argsort(parents[:, COST], kind="stable")
        for number in range(_ROUNDS):
            filled = np.flatnonzero(best.nodes[:, COST] < np.inf)
            if budget.spent and len(filled):
                self.was_cut_short = True
                break
            origins, shares = _cheap_first(by_cost, count, random), random.random((count, size))
            kinds = random.integers(len(self.models[leg]), size=count)
            if number >= _FRESH_ROUNDS and len(filled):
                ranked = filled[np.argsort(best.nodes[filled, COST], kind="stable")]
                bred = _cheap_first(ranked, 4 * count // 5, random)
                own = slice(len(bred))
                shares[own] = _mutated(best.shares[bred], random)
                # A leg's models read their shares alike, so one may start from another's best.
                kinds[own] = np.where(random.random(len(bred)) < 0.15, kinds[own], best.kinds[bred])
                moves = random.standard_cauchy(len(bred)) * 10 * (random.random(len(bred)) < 0.4)
                origins[own] = np.clip(best.parents[bred] + np.rint(moves), 0, len(parents) - 1)
            self._keep_best(
                best,
                leg,
                Stage(self.reached(leg, parents[origins], kinds, shares), origins, kinds, shares),
            )
        kept = np.flatnonzero(best.nodes[:, COST] < np.inf)
        kept = kept[np.argsort(best.nodes[kept, TIME], kind="stable")]
        return Stage(best.nodes[kept], best.parents[kept], best.kinds[kept], best.shares[kept])

    def reached(self, leg: int, parents: Array, kinds: Array, shares: Array) -> Array:
        nodes = np.empty((len(parents), NODE))
        for kind, model in enumerate(self.models[leg]):
            own = kinds == kind
            nodes[own] = model.reach(parents[own], shares[own])[0]
        self.trials += len(nodes)
        return nodes

    def _keep_best(self, best: Stage, leg: int, trials: Stage) -> None:
        rows = np.flatnonzero(np.abs(trials.nodes).sum(axis=1) < 1e12)
        cells = self._cells(leg, trials.nodes[rows]) % len(best.nodes)
        costs, least = trials.nodes[rows, COST], best.nodes[:, COST].copy()
        np.minimum.at(least, cells, costs)
        cells, firsts = np.unique(cells[wins := costs == least[cells]], return_index=True)
        for field in ("nodes", "parents", "kinds", "shares"):
            getattr(best, field)[cells] = getattr(trials, field)[rows[wins][firsts]]

    def _cells(self, leg: int, nodes: Array) -> Array:
        event = self._problem.events[leg + 1]
        if event.kind == "arrival":
            return np.asarray(np.rint(nodes[:, FAMILY] * 1e4) % 2**40, np.int64) * 40_503 >> 4
        width = max(np.ptp(event.states.window) / _date_count(event), 1e-9)
        marks = [nodes[:, TIME] / width]
        if _duration_binds(self._problem.events):
            marks.append(nodes[:, BEGAN] / (FAMILY_WIDTH * self._problem.events[0].period))
        if event.kind == "flyby":
            along, across, out = nodes[:, OWN_AXES].T
            speeds = np.sqrt(along**2 + across**2 + out**2)
            marks += [
                np.log1p(speeds / 0.2) * 0.2 / _SPEED_STEP,
                np.arctan2(across, along) * 6 / np.pi,
            ]
            marks.append(np.clip(out / _TILT_STEP + 0.5, -1, 1))
        factors = np.array([1, 7919, 104_729, 1_299_709, 15_485_863])[: len(marks)]
        return np.asarray(factors @ np.floor(marks).astype(np.int64))


def leg_models(crossings: list[Crossing]) -> list[list[LegModel]]:
    """For each leg. With thrust, a coast is tried too unless an end is a rendezvous."""
    problem = crossings[0].problem
    system = mission_coordinates(problem) if problem.propulsion.is_limited else None
    models = list[list[LegModel]]()
    for each in crossings:
        check()
        if system is None:
            models.append([BallisticLeg(each, False), BallisticLeg(each, True)])
            continue
        models.append([ThrustedLeg(each, system)])
        if all(event.speeds for event in each.events):
            models[-1].append(BallisticLeg(each, False))
    return models


def _duration_binds(events: Sequence[Event]) -> bool:
    """Then the ways on from an event depend on when the mission began."""
    spans = np.sum([np.add(event.leg, event.stay) for event in events[1:]], axis=0)
    return not np.allclose(spans, events[-1].elapsed)


def _date_count(event: Event) -> float:
    window = event.leaves[1] - event.states.window[0]
    return float(np.clip(_DATES_A_PERIOD * window / event.period, 1, _MOST_DATES))


def _cheap_first(ranked: Array, count: int, random: np.random.Generator) -> Array:
    return np.asarray(ranked[(len(ranked) * random.random(count) ** 3).astype(int)])


def _mutated(shares: Array, random: np.random.Generator) -> Array:
    spreads = 10 ** random.uniform(-2.7, -0.7, (len(shares), 1))
    steps = spreads * random.standard_normal(shares.shape) * (random.random(shares.shape) < 0.6)
    return np.asarray(np.clip(shares + steps, 0, 1))
