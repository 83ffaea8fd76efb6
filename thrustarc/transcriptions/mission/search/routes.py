"""One whole mission as the search has it: its targets, its dates and its cheap legs."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from ....models.problem.sites import PERIOD
from ....support.arrays import Array
from ...optimizer import Nodes
from .legs import LegTable
from .stages import Stage
from .trial import (
    COST,
    DELTA_V,
    FAMILY_WIDTH,
    LEAVES,
    MASS,
    NEXT_TARGET,
    REACHES,
    SIDES,
    TARGET,
    USE,
    VISITS,
)

# Rough legs of thrust may rank a narrow optimum under a wide one beside it, which would absorb it.
_NARROWER_WITH_THRUST = 0.4


@dataclass(frozen=True, eq=False)
class Route:
    """It passes the `sites` of these numbers, from the node `start` to the node `end`, by a row of
    `draws` for each leg."""

    table: LegTable
    sites: tuple[int, ...]
    start: Array
    draws: Array
    end: Array

    @classmethod
    def to(cls, table: LegTable, stage: Stage, row: int) -> Route:
        """The one that leads to this row."""
        end = stage.nodes[row]
        sites = [stage.number]
        draws = []
        while stage.sources:
            draws.append(stage.draws[row])
            source, row = stage.parents[row]
            stage = stage.sources[source]
            sites.append(stage.number)
        return cls(table, tuple(sites[::-1]), stage.nodes[row], np.array(draws[::-1]), end)

    @property
    def cost(self) -> float:
        return float(self.end[COST])

    @property
    def delta_v(self) -> float:
        return float(self.end[DELTA_V])

    @property
    def final_mass(self) -> float:
        return float(self.end[MASS])

    @property
    def visits(self) -> int:
        return int(self.end[VISITS])

    @property
    def use(self) -> float:
        """The mean throttle that its last leg needs."""
        return float(self.end[USE])

    @property
    def picks(self) -> tuple[tuple[int, int], ...]:
        """For each event, the number of its site and that of its target there."""
        targets = [self.start[TARGET], *self.draws[:, NEXT_TARGET]]
        return tuple(zip(self.sites, map(int, targets), strict=True))

    @property
    def dates(self) -> Array:
        """The date of departure, and those on which the other events are reached."""
        return np.append(self.draws[0, LEAVES], self.draws[:, REACHES])

    def guess(self) -> list[Nodes]:
        """One for each leg."""
        nodes, inputs = self.start[None], []
        histories: Array | None = None
        for pair, draw in zip(
            itertools.pairwise(self.sites), self.draws[:, None].copy(), strict=True
        ):
            legs = self.table.between(*pair)
            inputs.append((legs, nodes, draw, histories))
            nodes, histories = (
                legs.reached(nodes, draw, histories),
                legs.histories(nodes, draw, histories),
            )
        guesses, after = [], None
        for legs, nodes, draw, histories in reversed(inputs):
            guesses.append(after := legs.guess(nodes, draw, histories, after))
        return [each.nodes for each in reversed(guesses)]


def distinct(routes: Iterable[Route], count: int, most_alike: int) -> list[Route]:
    """The first of each family, up to `count`, of which `most_alike` may have the same targets.

    Two are of one family if they have the same targets on nearly the same dates, and meet each
    flyby from the same side.
    """
    kept, known = list[Route](), dict[tuple[tuple[int, int], ...], list[Array]]()
    for route in routes:
        places = known.setdefault(picks := route.picks, [])
        if len(places) >= most_alike:
            continue
        place = _place(route, picks)
        if not places or (np.abs(np.array(places) - place).max(axis=1) >= 1).all():
            places.append(place)
            kept.append(route)
            if len(kept) == count:
                break
    return kept


def _place(route: Route, picks: Sequence[tuple[int, int]]) -> Array:
    sites = route.table.sites
    periods = [sites[site].targets.constants[target, PERIOD] for site, target in picks]
    # A slow body's date matters little, and cannot be more uncertain than the leg that reaches it.
    spans = np.diff(route.dates, prepend=-np.inf)
    widths = FAMILY_WIDTH * np.minimum(periods, np.maximum(4 * spans, periods[0]))
    # Nor can a date be much finer than a leg of very many turns.
    widths = np.maximum(widths, FAMILY_WIDTH * np.append(spans[1], spans[1:]) / 4)
    if route.table.problem.propulsion.is_limited:
        widths *= _NARROWER_WITH_THRUST
    return np.append(route.dates / widths, 1e6 * route.end[SIDES])
