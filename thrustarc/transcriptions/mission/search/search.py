"""The global search: one leg at a time, and then all the legs of the best routes together.

What a mission can still do depends on where, when and how fast it has arrived, and not on how it
got there. So the first part is dynamic programming, and sequences that meet share all that follows.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ....models import Ocp
from ....models.problem.sites import Site
from ....solvers import Budget
from ....support.arrays import Array
from .breeding import bred, trial_count
from .evolution import evolved
from .legs import LegTable
from .neighbours import has_neighbours, to_neighbours
from .routes import Route, distinct
from .stages import Prospects, Stage
from .trial import COST, MASS, NEXT_TARGET, NODE_SIZE, TARGET, VISITS

# At an effort of one, a tour goes on from so many nodes at each visit.
_BEAM_WIDTH = 8000
_LEAST_BEAM_WIDTH = 200
# A tour may end after any of so many counts of visits, down from the most that could.
_ENDINGS = 2
# Evolution begins with so many routes, and halves them for each of its later rounds.
_EVOLVED = 64
_GENERATIONS = (25, 25, 50, 100)
# Past this many legs, it gains too little for its time.
_MOST_LEGS_EVOLVED = 10
# The cheapest arrivals that are looked through, for each route that is wanted.
_ARRIVALS_A_ROUTE = 100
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
        self._prospects = Prospects(problem, self.sites, counts_visits)
        self._arrivals: Stage | None = None
        self._expected_visits = 0
        self.was_cut_short = False

    def rank(self, route: Route) -> tuple[int, float]:
        """A sort key."""
        return -route.visits * self._prospects.counts_visits, route.cost

    def routes(self, effort: float, budget: Budget, bound: float = math.inf) -> list[Route]:
        """The best of each family, best first. `effort` multiplies the count of trials. Routes
        that would cost over `bound` are dropped on the way."""
        self._prospects, self.was_cut_short = replace(self._prospects, bound=bound), False
        self._arrivals = self._arrived(effort, budget.part(_FOR_LEGS))
        count = math.ceil(_EVOLVED * math.sqrt(effort * self._breadth))
        most_alike = count if self._breadth == 1 else max(count // 12, 2)
        routes = distinct(map(self._route, self._ranked_arrivals()[: _ARRIVALS_A_ROUTE * count]), count, most_alike)
        if self._prospects.counts_visits or any(len(r.draws) > _MOST_LEGS_EVOLVED for r in routes):
            return routes
        dropped = list[Route]()
        for generations in _GENERATIONS:
            budget.report(f"evolving {len(routes)} routes")
            routes = sorted(evolved(routes, generations, self._random, budget), key=self.rank)
            routes, count = distinct(routes, count, most_alike), math.ceil(count / 2)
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
        return 9 if any(len(s.targets) > 1 or s.most > s.fewest for s in self.sites) else 1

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
        if not self._prospects.counts_visits:
            found = [self._advanced(Stage.merged(each), last, effort, budget.part(1 / (len(sources) - n))) for n, each in enumerate(sources)]
        else:
            found = []
            for stage in sorted((s for each in sources for s in each), key=lambda s: -s.nodes[:, VISITS].max()):
                if sum(map(bool, found)) < _ENDINGS:
                    found.append(self._advanced(stage, last, effort, budget.part(0.5)))
        return Stage.merged(arrived) if (arrived := list(filter(None, found))) else None

    def _repeats(self, number: int, sources: list[list[Stage]], effort: float, budget: Budget) -> list[Stage]:
        """A stage for each count of this site's events that is allowed and can be reached."""
        site, stages, inputs = self.sites[number], list[Stage](), [Stage.merged(each) for each in sources]
        later = sum(min(each.most, _MOST_LEGS_EVOLVED) for each in self.sites[number + 1 :])
        for count in range(1, site.most + 1):
            expected = min(site.most, max(self._expected_visits, _MOST_LEGS_EVOLVED))
            own = budget.part(1 / (max(expected - count, 0) + 1 + later))
            found = [self._advanced(each, number, effort, own) for each in inputs]
            if not (found := list(filter(None, found))):
                break
            if stages and self._prospects.counts_visits:
                stages[-1].histories = None
            stages.append(stage := Stage.merged(found))
            inputs = [stage]
        self._expected_visits = max(self._expected_visits, len(stages))
        return stages[max(site.fewest - 1, 0) :]

    def _departure(self) -> Stage:
        count = len(self.sites[0].targets)
        nodes = np.zeros((count, NODE_SIZE))
        nodes[:, TARGET], nodes[:, MASS] = np.arange(count), self.table.problem.ends.initial_mass
        met = self.table.identities[0][:, None]
        if not self.sites[0].is_exclusive:
            met = met[:, :0]
        return Stage(0, nodes, np.zeros((count, 0)), np.zeros((count, 2), int), met=met)

    def _advanced(self, source: Stage, number: int, effort: float, budget: Budget) -> Stage:
        """The best ways over one leg, to the site of this number."""
        legs, prospects = self.table.between(source.number, number), self._prospects
        name = legs.last.event.name if len(legs.last.targets) == 1 else f"any of {len(legs.last.targets):,}"
        budget.report(f"searching leg {int(source.nodes[:, VISITS].max()) + 1}, to {name or 'the end'}")
        if has_neighbours(legs):
            source = self._beam(source, effort, budget)
            nodes, draws, rows = to_neighbours(legs, source, prospects, budget)
        else:
            nodes, draws, rows = bred(legs, source, prospects, effort * trial_count(legs), self._random, budget)
        self.was_cut_short |= budget.spent
        kept = np.flatnonzero(prospects.are_viable(nodes))
        if legs.models[0].has_history or has_neighbours(legs):
            kept = kept[_unlike(nodes[kept], prospects.order(legs.last, nodes[kept]))][: self._width(effort)]
        nodes, draws, rows = nodes[kept], draws[kept], rows[kept]
        met = source.met[rows]
        if any(site.is_exclusive for site in self.sites):
            met = np.column_stack([met, self.table.identities[number][draws[:, NEXT_TARGET].astype(int)]])
        histories = legs.histories(source.nodes[rows], draws, None if source.histories is None else source.histories[rows])
        return Stage(number, nodes, draws, np.column_stack([0 * rows, rows]), [source], met, histories)

    def _width(self, effort: float) -> int:
        return max(math.ceil(_BEAM_WIDTH * effort), _LEAST_BEAM_WIDTH)

    def _beam(self, source: Stage, effort: float, budget: Budget) -> Stage:
        """The nodes that a tour goes on from: as many as there is time for."""
        width = _LEAST_BEAM_WIDTH if budget.spent else self._width(effort)
        if len(source) <= width:
            return source
        return source.taken(self._prospects.order(self.sites[source.number], source.nodes)[:width])


def _unlike(nodes: Array, order: Array) -> Array:
    """The rows of `order`, without those that have a better one at their target with about their
    date and velocity. Such twins would soon fill a beam."""
    from .trial import TIME, V_INFINITY_IN_ORBIT_AXES

    places = np.column_stack([nodes[:, TARGET], nodes[:, TIME] / 0.1, nodes[:, V_INFINITY_IN_ORBIT_AXES] / 0.02])
    cells = np.floor(places[order]).astype(np.int64) @ np.array([1, 7919_003, 104_729_007, 1_299_709_011, 15_485_863_013])
    return np.asarray(order[np.sort(np.unique(cells, return_index=True)[1])])
