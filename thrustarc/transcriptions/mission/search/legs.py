"""The legs from one site to another, in numbers: their dates, their bodies and their models."""

from __future__ import annotations

import dataclasses
import functools
import math
from collections.abc import Sequence

import numpy as np

from ....models import Ocp
from ....models.problem.events import Event
from ....models.problem.oblateness import Oblateness
from ....models.problem.sites import PERIOD, Site
from ....support.arrays import Array
from ....support.stopping import check
from .ballistic_leg import BallisticLeg
from .drift_leg import DriftLeg
from .flyby_leg import HISTORY_SIZE, FlybyLeg
from .leg_model import Guessed, LegModel
from .thrusted_leg import ThrustedLeg, mission_coordinates, point_count
from .trial import (
    DRAW_SIZE,
    FOR_LEG_MODEL,
    FRACTIONS,
    LAUNCH_TIME,
    LEAVES,
    MODEL,
    NEXT_TARGET,
    NODE_SIZE,
    REACHES,
    TARGET,
    TIME,
    TrialLeg,
)

# Most times of flight are drawn log-uniformly, from this fraction of Hohmann's transfer...
_LEAST_OF_HOHMANN = 0.15
# ...up to so many periods of the slower body. The rest are drawn from all that is allowed.
_MOST_PERIODS = 3.2
_UNIFORM_FRACTION = 0.3
# The fields of an event that no model of a leg reads, or that are its inputs.
_NOT_IN_MODELS = {
    *("name", "title", "key", "states", "own_states", "leaves", "leg", "elapsed", "stay"),
    *("whole_leg", "orbit_sizes", "radius", "gm", "least_periapsis", "period", "equator"),
}


class LegTable:
    """The `Legs` between any two sites, by their numbers. Those that are alike share models.

    It has an `oblateness` if the legs steer by the drift of their nodes.
    """

    def __init__(self, problem: Ocp, sites: Sequence[Site]) -> None:
        self.problem, self.sites = problem, sites
        self.free_count = max(site.targets.free_count for site in sites)
        self.trials, self.oblateness = 0, Oblateness.to_drift_by(problem)
        self._legs: dict[tuple[int, int], Legs] = {}
        self._models: dict[object, list[LegModel]] = {}

    @functools.cached_property
    def identities(self) -> list[Array]:
        """For each site, a number for each target. Those of one name have the same."""
        known: dict[str, int] = {}
        return [
            np.array([known.setdefault(name, len(known)) for name in site.targets.names], np.int32)
            for site in self.sites
        ]

    def between(self, first: int, last: int) -> Legs:
        if (first, last) not in self._legs:
            pair = self.sites[first], self.sites[last]
            self._legs[first, last] = Legs(self, *pair, self._models_for(*pair))
        return self._legs[first, last]

    def _models_for(self, first: Site, last: Site) -> list[LegModel]:
        event = last.event
        if self.oblateness is not None:
            key: object = _signature(first.event), _signature(event)
            if key not in self._models:
                trial = TrialLeg.of(self.problem, first.event, event)
                self._models[key] = [DriftLeg(trial, self.oblateness)]
            return self._models[key]
        count = point_count(event.leg[1] / min(first.period, last.period))
        room = min(np.ptp(event.states.window), np.ptp(event.leg)) / 2
        freedom = (
            None if not last.is_massless_flyby else room if room < event.leg[1] / 4 else math.inf
        )
        key = _signature(first.event), _signature(event), count, freedom
        if key not in self._models:
            check()
            self._models[key] = _models(
                TrialLeg.of(self.problem, first.event, event), count, freedom
            )
        return self._models[key]


def _signature(event: Event) -> tuple[object, ...]:
    names = (each.name for each in dataclasses.fields(event) if each.name not in _NOT_IN_MODELS)
    pole = tuple(event.equator[:, 2]) if event.sines != (-1.0, 1.0) else None
    return pole, *(getattr(event, name) for name in names)


def _models(trial: TrialLeg, count: int, freedom: float | None) -> list[LegModel]:
    """The first suits a short leg. With thrust, a coast is tried too unless an end is a rendezvous.

    `freedom` is that of the date, if the leg ends at a flyby of a body with no mass.
    """
    if trial.has_thrust:
        thrusted = ThrustedLeg(trial, mission_coordinates(trial.problem), count)
        models: list[LegModel] = [] if freedom is None else [FlybyLeg(trial, freedom)]
        may_coast = all(event.speeds for event in trial.events)
        return [*models, thrusted, *[BallisticLeg(trial, False) for _ in range(may_coast)]]
    # A rendezvous at an end takes one of the impulses that the leg may have.
    most = trial.events[1].most_impulses
    at_ends = sum(not event.speeds for event in trial.events)
    may_burn = most is None or most > at_ends
    return [BallisticLeg(trial, False), *[BallisticLeg(trial, True) for _ in range(may_burn)]]


@dataclasses.dataclass(frozen=True, eq=False)
class Legs:
    """Its methods take a row for each leg: of the `nodes` that it leaves, of its `draws`, and of
    the nodes' `histories` if they have any."""

    table: LegTable
    first: Site
    last: Site
    models: list[LegModel]

    @property
    def draw_size(self) -> int:
        return DRAW_SIZE + 2 * self.table.free_count

    @property
    def _is_first(self) -> bool:
        return self.first.event.kind == "departure"

    @property
    def drifts(self) -> bool:
        """Whether they last so many turns that the period sets no scale for their dates."""
        return self.table.oblateness is not None

    def leaving_range(self, nodes: Array) -> tuple[Array, Array]:
        event = self.first.event
        reached = nodes[:, TIME]
        if self._is_first:
            return np.full(len(nodes), event.leaves[0]), np.full(len(nodes), event.leaves[1])
        earliest = np.maximum(reached + event.stay[0], event.leaves[0])
        return earliest, np.minimum(reached + event.stay[1], event.leaves[1])

    def reaching_range(self, nodes: Array, leaves: Array) -> tuple[Array, Array]:
        event = self.last.event
        launch = leaves if self._is_first else nodes[:, LAUNCH_TIME]
        low, high = (
            bound(bound(leaves + event.leg[side], launch + event.elapsed[side]), limit)
            for side, bound, limit in zip(
                (0, 1), (np.maximum, np.minimum), event.states.window, strict=True
            )
        )
        return low, high

    def drawn(self, nodes: Array, random: np.random.Generator) -> Array:
        """At random."""
        is_likely = (random.random(len(nodes)) > _UNIFORM_FRACTION) & (not self.drifts)
        return self.placed(nodes, random.random((len(nodes), self.draw_size)), is_likely)

    def placed(self, nodes: Array, draws: Array, is_likely: Array | bool = False) -> Array:
        """These `draws`, whose every column is a fraction, with their dates, targets and models.

        The time of flight is anywhere that is allowed, unless it `is_likely`.
        """
        draws[:, MODEL] = np.floor(draws[:, MODEL] * len(self.models))
        draws[:, NEXT_TARGET] = np.floor(draws[:, NEXT_TARGET] * len(self.last.targets))
        low, high = self.leaving_range(nodes)
        # A long stay leaves less time for the legs, so most are short.
        wait = draws[:, LEAVES] if self._is_first else draws[:, LEAVES] ** 2
        draws[:, LEAVES] = leaves = low + (high - low) * wait
        shortest, longest = (bound - leaves for bound in self.reaching_range(nodes, leaves))
        periods = [constants[:, PERIOD] for constants in self._constants(nodes, draws)]
        hohmann = (np.cbrt(periods[0] ** 2) + np.cbrt(periods[1] ** 2)) ** 1.5 / 2**2.5
        least = np.maximum(shortest, _LEAST_OF_HOHMANN * hohmann)
        most = np.minimum(longest, _MOST_PERIODS * np.maximum(*periods))
        uniform = shortest + (longest - shortest) * draws[:, REACHES]
        likely = least * np.maximum(most / least, 1) ** draws[:, REACHES]
        draws[:, REACHES] = leaves + np.where(is_likely & (most > least), likely, uniform)
        return draws

    def are_new(self, met: Array, targets: Array) -> Array:
        """Whether each of these targets is missing from its row of those that have been met."""
        identities = self.table.identities[self.table.sites.index(self.last)]
        return np.asarray((met != identities[targets.astype(int), None]).all(axis=1))

    def for_short_legs(self, draws: Array) -> Array:
        """With no whole turn of a Lambert arc."""
        if isinstance(self.models[0], BallisticLeg):
            draws[:, FOR_LEG_MODEL.start] = 0.0
        return draws

    def step_sizes(self, draws: Array) -> Array:
        """For each column, a change that is large but keeps a leg among its own kind."""
        sizes = np.ones_like(draws)
        span = draws[:, REACHES] - draws[:, LEAVES]
        window = np.ptp(self.first.event.leaves)
        sizes[:, LEAVES] = np.minimum(window, span if self.drifts else 2 * self.first.period)
        sizes[:, REACHES] = np.minimum(span, np.ptp(self.last.event.leg))
        sizes[:, [NEXT_TARGET, MODEL]] = 0
        return sizes

    def reached(self, nodes: Array, draws: Array, histories: Array | None = None) -> Array:
        """The nodes at their ends, with NaN where there is none. It moves the `draws` into their
        bounds."""
        is_allowed = self.clip(nodes, draws)
        inputs = self.inputs(nodes, draws)
        ends = np.full((len(nodes), NODE_SIZE), np.nan)
        for number, model in enumerate(self.models):
            own = np.flatnonzero(is_allowed & (draws[:, MODEL] == number))
            ends[own] = model.reach(*_rows(model, inputs, histories, own))[0]
        if self.models[0].has_history:
            ends[:, TIME] = np.clip(ends[:, TIME], *self.reaching_range(nodes, draws[:, LEAVES]))
        self.table.trials += len(nodes)
        return ends

    def histories(self, nodes: Array, draws: Array, histories: Array | None) -> Array | None:
        """The histories of these legs at their ends."""
        if not isinstance(model := self.models[0], FlybyLeg):
            return None
        own = np.flatnonzero(draws[:, MODEL] == 0)
        carried = np.zeros((len(nodes), HISTORY_SIZE))
        carried[own] = model.carry(*_rows(model, self.inputs(nodes, draws), histories, own))[0]
        return carried

    def guess(
        self, nodes: Array, draws: Array, histories: Array | None, after: Guessed | None
    ) -> Guessed:
        """For arrays of one row."""
        model = self.models[int(draws[0, MODEL])]
        return model.guess(_rows(model, self.inputs(nodes, draws), histories, np.arange(1)), after)

    def clip(self, nodes: Array, draws: Array) -> Array:
        """Moves the `draws` into their bounds, and says which have any dates that are allowed."""
        np.clip(draws[:, FRACTIONS], 0, 1, out=draws[:, FRACTIONS])
        earliest, latest = self.leaving_range(nodes)
        draws[:, LEAVES] = np.clip(draws[:, LEAVES], earliest, latest)
        low, high = self.reaching_range(nodes, draws[:, LEAVES])
        draws[:, REACHES] = np.clip(draws[:, REACHES], low, high)
        return np.asarray((earliest <= latest + 1e-9) & (low <= high + 1e-9))

    def _constants(self, nodes: Array, draws: Array) -> list[Array]:
        constants = [
            site.targets.constants[np.nan_to_num(numbers).astype(int)]
            for site, numbers in (
                (self.first, nodes[:, TARGET]),
                (self.last, draws[:, NEXT_TARGET]),
            )
        ]
        if self.drifts:
            for each in constants:
                each[:, PERIOD] = self.table.sites[-1].event.elapsed[1]
        return constants

    def inputs(self, nodes: Array, draws: Array) -> list[Array]:
        """The inputs of a `TrialLeg`."""
        free = np.split(draws[:, DRAW_SIZE:], [self.table.free_count], axis=1)
        numbers = np.nan_to_num(nodes[:, TARGET]).astype(int), draws[:, NEXT_TARGET].astype(int)
        bodies = [
            site.targets.states(own, np.nan_to_num(draws[:, date]), fractions)
            for site, own, date, fractions in zip(
                (self.first, self.last), numbers, (LEAVES, REACHES), free, strict=True
            )
        ]
        return [nodes, draws[:, :DRAW_SIZE], *bodies, *self._constants(nodes, draws)]


def _rows(model: LegModel, inputs: list[Array], histories: Array | None, own: Array) -> list[Array]:
    """Some rows of the inputs that a model takes."""
    if model.has_history:
        inputs = [*inputs, np.zeros(HISTORY_SIZE) if histories is None else histories]
    return [each if each.ndim == 1 or len(own) == len(each) else each[own] for each in inputs]
