"""The global search: one leg at a time, and then all the legs of the best routes together.

What a mission can still do depends on where, when and how fast it has arrived, and not on how it
got there. So the first part is dynamic programming, and sequences that meet share all that follows.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ....astro.bodies import BODIES
from ....models import Ocp
from ....models.problem.sites import Site
from ....solvers import Budget
from ....support.arrays import Array
from .breeding import bred, hashed, trial_count
from .cost_to_go import CostToGo
from .evolution import evolved
from .legs import LegTable
from .neighbours import has_neighbours, to_neighbours
from .prospects import Prospects
from .routes import Route, distinct
from .stages import Stage
from .trial import (
    COST,
    MASS,
    NEXT_TARGET,
    NODE_SIZE,
    SIDES,
    TARGET,
    TIME,
    V_INFINITY_IN_ORBIT_AXES,
    VISITS,
)

# At an effort of one, a tour goes on from so many nodes at each visit.
_BEAM_WIDTH = 8000
_LEAST_BEAM_WIDTH = 200
# Nodes are twins if they are this near in time,
_TWIN_TIME = 0.1
# and this near in velocity, as a fraction of the target's speed.
_TWIN_SPEED = 0.02
# More flybys than this seldom save fuel. Until a search has shown how long a tour is, time is kept
# for so many.
_USUAL_REPEATS = 8
_LONG_SEQUENCE = 4
# A tour may end after any of so many counts of visits, down from the most that could.
_ENDINGS = 2
# Evolution begins with so many routes, and halves them for each of its later rounds.
_EVOLVED = 96
_GENERATIONS = (25, 25, 50, 100)
# With choices, it begins with this many times as many, of at least so many choices.
_FOR_CHOICES = 3
_LEAST_CHOICES = 12
# Past this many legs, it gains too little for its time.
_MOST_LEGS_EVOLVED = 10
# The cheapest arrivals that are looked through, for each route that is wanted.
_ARRIVALS_A_ROUTE = 100
# Of those that pass the same targets from the same sides, so many are.
_ALIKE_ARRIVALS = 10
# The fraction of the time that the legs get.
_FOR_LEGS = 0.7


class RouteSearch:
    """Through the `sites` in their order; by default the problem's own events.

    With `counts_visits`, routes are ranked first by their count of flybys and stops. The last
    search `was_cut_short` if it had no time for all its trials.
    """

    def __init__(
        self,
        problem: Ocp,
        random: np.random.Generator,
        sites: Sequence[Site] | None = None,
        counts_visits: bool = False,
    ) -> None:
        self.sites = sites or [Site.of(event) for event in problem.events]
        self.table, self._random = LegTable(problem, self.sites), random
        self._prospects = Prospects(
            problem, self.sites, CostToGo(self.table, random), counts_visits
        )
        self._arrivals: Stage | None = None
        self._opening: int | None = None
        self._most_repeats, self._seconds_a_node = 0, 1e-9
        self.was_cut_short = False

    def rank(self, route: Route) -> tuple[int, float]:
        """A sort key."""
        return -route.visits * self._prospects.counts_visits, route.cost

    @property
    def openings(self) -> list[int | None]:
        """The first flybys that each need a search of their own. In a long sequence, the cheapest
        would take nearly all the trials, though a dear one may pay later."""
        site = self.sites[1]
        is_long = sum(each.most for each in self.sites[1:-1]) >= _LONG_SEQUENCE
        has_planets = site.event.kind == "flyby" and not site.is_massless_flyby
        return list(range(len(site.targets))) if is_long and has_planets else [None]

    def routes(
        self, effort: float, budget: Budget, bound: float = math.inf, opening: int | None = None
    ) -> list[Route]:
        """The best of each family, best first. `effort` multiplies the count of trials. Routes
        that would cost over `bound` are dropped on the way, as are those of another `opening`."""
        self._opening = opening
        self._prospects, self.was_cut_short = replace(self._prospects, bound=bound), False
        self._arrivals = self._arrived(effort, budget.part(_FOR_LEGS))
        count = math.ceil(_EVOLVED * math.sqrt(effort) * self._breadth)
        most_alike = count if self._breadth == 1 else max(count // _LEAST_CHOICES, 2)
        rows = self._varied(self._ranked_arrivals())[: _ARRIVALS_A_ROUTE * count]
        routes = distinct(map(self._route, rows), count, most_alike)
        if self._prospects.counts_visits or any(len(r.draws) > _MOST_LEGS_EVOLVED for r in routes):
            return routes
        dropped = list[Route]()
        for generations in _GENERATIONS:
            budget.report(f"evolving {len(routes)} routes")
            routes = sorted(evolved(routes, generations, self._random, budget), key=self.rank)
            routes = distinct(routes, count, most_alike)
            count = math.ceil(count / 2)
            routes, dropped = routes[:count], routes[count:] + dropped
        self.was_cut_short |= budget.spent
        return distinct(sorted(routes + dropped, key=self.rank), len(routes + dropped), most_alike)

    def best_to_each_target(self) -> list[Route]:
        """Of the arrival, from the last search."""
        if self._arrivals is None:
            return []
        rows = self._ranked_arrivals()
        firsts = np.unique(self._arrivals.nodes[rows, TARGET], return_index=True)[1]
        return [self._route(row) for row in rows[np.sort(firsts)]]

    @property
    def _breadth(self) -> int:
        """How many times as many routes are evolved, for the choices that there are."""
        return _FOR_CHOICES if any(site.is_chosen for site in self.sites) else 1

    def _varied(self, rows: Array) -> Array:
        """With only the first few of those that pass the same targets from the same sides."""
        if self._arrivals is None:
            return rows
        sides = self._arrivals.nodes[rows, SIDES]
        grouped = np.argsort(sides, kind="stable")
        places = np.arange(len(rows)) - np.searchsorted(sides[grouped], sides[grouped])
        most = _ALIKE_ARRIVALS * max(1, _EVOLVED // max(len(np.unique(sides)), 1))
        return np.asarray(rows[np.sort(grouped[places < most])])

    def _route(self, row: int) -> Route:
        assert self._arrivals is not None
        return Route.to(self.table, self._arrivals, row)

    def _ranked_arrivals(self) -> Array:
        if self._arrivals is None:
            return np.zeros(0, int)
        nodes = self._arrivals.nodes
        return np.lexsort((nodes[:, COST], -nodes[:, VISITS] * self._prospects.counts_visits))

    def _arrived(self, effort: float, budget: Budget) -> Stage | None:
        """Every way to the arrival that is found."""
        # The stages from which the next site can be reached. Those of one site are in one list.
        sources = [[self._departure()]]
        for number, site in enumerate(self.sites[1:-1], 1):
            reached = self._repeats(number, sources, effort, budget)
            sources = [*(sources if not site.fewest else []), *filter(None, [reached])]
        last = len(self.sites) - 1
        found = list[Stage]()
        if self._prospects.counts_visits:
            stages = sorted(itertools.chain(*sources), key=lambda each: -each.most_visits)
            for stage in stages:
                if sum(map(bool, found)) < _ENDINGS:
                    found.append(self._advanced(stage, last, effort, budget.part(0.5)))
        else:
            for place, stages in enumerate(sources):
                own = budget.part(1 / (len(sources) - place))
                found.append(self._advanced(Stage.merged(stages), last, effort, own))
        return Stage.merged(arrived) if (arrived := list(filter(None, found))) else None

    def _repeats(
        self, number: int, sources: list[list[Stage]], effort: float, budget: Budget
    ) -> list[Stage]:
        """A stage for each count of this site's events that is allowed and can be reached."""
        site = self.sites[number]
        stages = list[Stage]()
        inputs = [Stage.merged(each) for each in sources]
        expected = min(site.most, max(self._most_repeats, _USUAL_REPEATS))
        later = sum(min(each.most, _USUAL_REPEATS) for each in self.sites[number + 1 :])
        for count in range(1, site.most + 1):
            own = budget.part(1 / (max(expected - count, 0) + 1 + later))
            found = [self._advanced(each, number, effort, own) for each in inputs]
            if not (found := list(filter(None, found))):
                break
            if stages and self._prospects.counts_visits:
                stages[-1].histories = None
            stages.append(Stage.merged(found))
            inputs = stages[-1:]
            if site.most > _USUAL_REPEATS and not self._may_gain(stages, site):
                break
        self._most_repeats = max(self._most_repeats, len(stages))
        return stages[max(site.fewest - 1, 0) :]

    def _may_gain(self, stages: list[Stage], site: Site) -> bool:
        """Whether one more event could lower the cost, where its `repeat` has no near bound."""
        if self._prospects.counts_visits or len(stages) < site.fewest:
            return True
        return not site.is_massless_flyby and len(stages) < max(site.fewest, _USUAL_REPEATS)

    def _departure(self) -> Stage:
        count = len(self.sites[0].targets)
        nodes = np.zeros((count, NODE_SIZE))
        nodes[:, TARGET] = np.arange(count)
        nodes[:, MASS] = self.table.problem.ends.initial_mass
        met = self.table.identities[0][:, None]
        # A tour may come back to the planet that it left, but not to an object of its own list.
        met = met[:, :0] if self.sites[0].targets.names[0] in BODIES else met
        return Stage(0, nodes, np.zeros((count, 0)), np.zeros((count, 2), int), met=met)

    def _advanced(self, source: Stage, number: int, effort: float, budget: Budget) -> Stage:
        """The best ways over one leg, to the site of this number."""
        legs = self.table.between(source.number, number)
        prospects = self._prospects
        count = len(legs.last.targets)
        name = legs.last.event.name if count == 1 else f"any of {count:,}"
        budget.report(f"searching leg {source.most_visits + 1}, to {name or 'the end'}")
        width = max(math.ceil(_BEAM_WIDTH * effort), _LEAST_BEAM_WIDTH)
        if has_neighbours(legs):
            source = self._beam(source, min(width, self._affordable(budget)))
            started = budget.elapsed
            nodes, draws, rows = to_neighbours(legs, source, prospects, budget)
            self._seconds_a_node = (budget.elapsed - started) / len(source)
        else:
            trials = effort * trial_count(legs)
            nodes, draws, rows = bred(legs, source, prospects, trials, self._random, budget)
        self.was_cut_short |= budget.spent
        kept = np.flatnonzero(prospects.are_viable(legs.last, nodes))
        if self._opening is not None and (source.number, number) == (0, 1):
            kept = kept[nodes[kept, TARGET] == self._opening]
        if legs.models[0].has_history or has_neighbours(legs):
            kept = kept[_unlike(nodes[kept], prospects.order(legs.last, nodes[kept]))][:width]
        nodes = nodes[kept]
        draws = draws[kept]
        rows = rows[kept]
        met = source.met[rows]
        if any(site.is_exclusive for site in self.sites):
            reached = self.table.identities[number][draws[:, NEXT_TARGET].astype(int)]
            met = np.column_stack([met, reached])
        earlier = None if source.histories is None else source.histories[rows]
        histories = legs.histories(source.nodes[rows], draws, earlier)
        parents = np.column_stack([np.zeros_like(rows), rows])
        return Stage(number, nodes, draws, parents, [source], met, histories)

    def _affordable(self, budget: Budget) -> float:
        """How many nodes a tour has time to go on from."""
        if budget.spent:
            return _LEAST_BEAM_WIDTH
        return max(budget.remaining / self._seconds_a_node, _LEAST_BEAM_WIDTH)

    def _beam(self, source: Stage, width: float) -> Stage:
        if len(source) <= width:
            return source
        order = self._prospects.order(self.sites[source.number], source.nodes)
        return source.taken(order[: int(width)])


def _unlike(nodes: Array, order: Array) -> Array:
    """The rows of `order`, without those that have a better one at their target with about their
    date and velocity. Such twins would soon fill a beam."""
    own = nodes[order]
    places = [
        own[:, TARGET],
        own[:, TIME] / _TWIN_TIME,
        *own[:, V_INFINITY_IN_ORBIT_AXES].T / _TWIN_SPEED,
    ]
    return np.asarray(order[np.sort(np.unique(hashed(places), return_index=True)[1])])
