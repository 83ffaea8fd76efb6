"""About what it costs to finish a mission of impulses from a flyby, by Lambert arcs alone.

Going forward, the search cannot tell which of many dates will line up with the planets that come
later. This works that out backward from the arrival, on a grid of dates and v-infinities. Each arc
is solved once, and serves every sequence that has it.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import casadi as ca
import numpy as np

from ....astro.lambert_symbolic import lambert_velocities
from ....engine import Evaluator
from ....models.problem.sites import GM, LEAST_PERIAPSIS, PERIOD, Site
from ....support.arrays import Array
from ....support.stopping import check
from ....support.units import TURN
from .ballistic_leg import whole_turns
from .legs import Legs, LegTable
from .trial import (
    FOR_LEG_MODEL,
    LAUNCH_TIME,
    NEXT_TARGET,
    NODE_SIZE,
    REACHES,
    TARGET,
    TIME,
    V_INFINITY_IN_ORBIT_AXES,
    VISITS,
    TrialLeg,
    orbit_axes,
)

# The grid's dates.
_DATES_A_PERIOD = 40
_MOST_DATES = 800
# Its v-infinities, as fractions of the body's speed.
_SPEED_STEP = 0.03
_SPEEDS = 40
_PUMP_ANGLES = 12
# The window of launch is taken in so many parts, each with its own last date of arrival.
_DEADLINES = 4
# So many arcs are drawn from each date of each body to each other body.
_ARCS_A_DATE = 120
_ARCS_AT_ONCE = 100_000
# A deep-space burn changes a v-infinity for about this fraction of the change.
_LEVERAGE = 1.0
# The most repeats that are followed. Those beyond seldom lower the cost.
_MOST_REPEATS = 4


@dataclass(frozen=True, eq=False)
class _Arcs:
    """From cells of one site to those of another, with the `costs` of arriving and the dates."""

    leaving: Array
    reaching: Array
    costs: Array
    dates: Array


class CostToGo:
    """`tables` has one for each flyby of a body with mass, unless there is thrust."""

    def __init__(self, table: LegTable, random: np.random.Generator) -> None:
        self._table, self._random, sites = table, random, table.sites
        self._launches = np.linspace(*sites[0].event.leaves, _DEADLINES + 1)[1:]
        self.tables = dict[Site, Array]()
        if table.problem.propulsion.is_limited or table.problem.objective == "time":
            return
        for number in reversed(range(1, len(sites) - 1)):
            if sites[number].event.kind == "flyby" and not sites[number].is_massless_flyby:
                self.tables[sites[number]] = self._tabulated(number)

    def at(self, site: Site, nodes: Array) -> Array:
        """For nodes at one of those sites. It is infinite where no way on is known."""
        cells = _cells(site, nodes[:, TARGET], nodes[:, TIME], nodes[:, V_INFINITY_IN_ORBIT_AXES])
        parts = np.minimum(np.searchsorted(self._launches, nodes[:, LAUNCH_TIME]), _DEADLINES - 1)
        sites = self._table.sites
        tables = self.tables[site]
        earlier = sum(each.fewest for each in sites[1 : sites.index(site)])
        left = np.clip(site.most + earlier - nodes[:, VISITS], 0, len(tables) - 1).astype(int)
        return np.asarray(tables[left, parts, cells])

    def _tabulated(self, number: int) -> Array:
        """By the count of repeats that are left, the deadline and the cell."""
        sites = self._table.sites
        site = self._table.sites[number]
        leaving = np.full((_DEADLINES, math.prod(_shape(site))), np.inf, np.float32)
        for later in range(number + 1, len(sites)):
            arcs = self._arcs(self._table.between(number, later))
            onward = self.tables.get(sites[later])
            self._lower(leaving, arcs, None if onward is None else onward[-1])
            if sites[later].fewest:
                break
        reaching = [_through_flyby(site, leaving)]
        if site.most > 1:
            arcs = self._arcs(self._table.between(number, number))
            for _ in range(min(site.most - 1, _MOST_REPEATS)):
                self._lower(leaving, arcs, reaching[-1])
                reaching.append(_through_flyby(site, leaving))
        return np.array(reaching)

    def _lower(self, leaving: Array, arcs: _Arcs, later: Array | None) -> None:
        """To what these arcs cost, with whatever follows them."""
        check()
        deadlines = self._launches + self._table.sites[-1].event.elapsed[1]
        for part, deadline in enumerate(deadlines):
            costs = arcs.costs if later is None else later[part, arcs.reaching]
            np.minimum.at(
                leaving[part], arcs.leaving, np.where(arcs.dates <= deadline, costs, np.inf)
            )

    def _arcs(self, legs: Legs) -> _Arcs:
        first, last, random = legs.first, legs.last, self._random
        model, parts = _arc_model(TrialLeg.of(self._table.problem, first.event, last.event)), []
        count = _ARCS_A_DATE * math.prod(_shape(first)[:2]) * min(len(last.targets), 8)
        for size in map(len, np.array_split(np.empty(count, bool), count // _ARCS_AT_ONCE + 1)):
            nodes = np.zeros((size, NODE_SIZE))
            nodes[:, TARGET] = random.integers(len(first.targets), size=size)
            nodes[:, TIME] = random.uniform(*first.event.states.window, size)
            nodes[:, LAUNCH_TIME] = np.minimum(nodes[:, TIME], self._launches[-1])
            draws = legs.drawn(nodes, random)
            is_allowed = legs.clip(nodes, draws)
            outgoing, incoming, costs = model(*legs.inputs(nodes, draws))
            own = np.flatnonzero(
                is_allowed & np.isfinite(costs[:, 0] + outgoing[:, 0] + incoming[:, 0])
            )
            dates = draws[own, REACHES]
            parts.append(
                (
                    _cells(first, nodes[own, TARGET], nodes[own, TIME], outgoing[own]),
                    _cells(last, draws[own, NEXT_TARGET], dates, incoming[own]),
                    costs[own, 0].astype(np.float32),
                    dates,
                )
            )
        return _Arcs(*map(np.concatenate, zip(*parts, strict=True)))


def _arc_model(trial: TrialLeg) -> Evaluator:
    """Both v-infinities in the axes of their bodies' orbits, and the cost of arriving."""
    (first, last), (turns, branch, *_) = trial.bodies, ca.vertsplit(trial.draw[FOR_LEG_MODEL])
    velocities = lambert_velocities(
        first[:3],
        last[:3],
        trial.span,
        orbit_axes(first)[:, 2],
        whole_turns(turns**2),
        branch > 0.5,
    )
    v_infinities = [
        orbit_axes(body).T @ (velocity - body[3:]) / ca.norm_2(body[3:])
        for body, velocity in zip(trial.bodies, velocities, strict=True)
    ]
    burns = trial.burns_to_arrive(velocities[1] - last[3:])
    return Evaluator.of(
        trial.inputs, [*v_infinities, burns[0] * trial.prices[1] + burns[1] * trial.prices[0]]
    )


def _shape(site: Site) -> tuple[int, int, int, int]:
    periods = np.ptp(site.event.states.window) / site.targets.constants[:, PERIOD].min()
    dates = int(np.clip(_DATES_A_PERIOD * periods, 1, _MOST_DATES))
    return len(site.targets), dates, _SPEEDS, _PUMP_ANGLES


def _cells(site: Site, targets: Array, times: Array, v_infinities: Array) -> Array:
    shape = _shape(site)
    (first, last) = site.event.states.window
    speeds = np.sqrt(np.einsum("ni,ni->n", v_infinities, v_infinities)) + 1e-300
    places = (
        targets,
        (times - first) / max(last - first, 1e-9) * shape[1],
        speeds / _SPEED_STEP,
        np.arccos(np.clip(v_infinities[:, 0] / speeds, -1, 1)) / math.pi * _PUMP_ANGLES,
    )
    return np.asarray(
        np.ravel_multi_index([each.astype(int) for each in places], shape, mode="clip")
    )


def _through_flyby(site: Site, leaving: Array) -> Array:
    """From the costs of leaving with each v-infinity to those of arriving with each."""
    from scipy.ndimage import minimum_filter1d

    costs = leaving.reshape(-1, *_shape(site)).copy()
    for target, constants in enumerate(site.targets.constants):
        own = costs[:, target]
        body_speed = np.cbrt(TURN / constants[PERIOD])
        for place in range(_SPEEDS):
            square = ((place + 0.5) * _SPEED_STEP * body_speed) ** 2
            turn = 2 * math.asin(
                constants[GM] / (constants[GM] + constants[LEAST_PERIAPSIS] * square)
            )
            width = 2 * round(turn / math.pi * _PUMP_ANGLES) + 1
            own[:, :, place] = minimum_filter1d(own[:, :, place], width, axis=2, mode="nearest")
        step = _LEVERAGE * _SPEED_STEP * body_speed
        for sweep in (own, own[:, :, ::-1]):
            for place in range(1, _SPEEDS):
                np.minimum(
                    sweep[:, :, place], sweep[:, :, place - 1] + step, out=sweep[:, :, place]
                )
    return np.asarray(costs.reshape(leaving.shape))
