"""An end of a mission as the search sees it: an event, and the targets at which it may be."""

from __future__ import annotations

import functools
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from casadi import SX

from ...astro.kepler_symbolic import coasted
from ...engine import Evaluator
from ...support.arrays import Array
from .events import Event

# The columns of `Targets.constants`, as `Event` has them.
GM, LEAST_PERIAPSIS, PERIOD = range(3)


@dataclass(frozen=True, eq=False)
class Targets(ABC):
    """`constants` has a row for each of the `names`."""

    names: Sequence[str]
    constants: Array

    def __len__(self) -> int:
        return len(self.names)

    @property
    def free_count(self) -> int:
        """How many variables pick a state, besides the time."""
        return 0

    @abstractmethod
    def states(self, numbers: Array, times: Array, fractions: Array) -> Array:
        """A row for each number and time. `fractions` place the free variables in their ranges."""


@dataclass(frozen=True, eq=False)
class ListedTargets(Targets):
    """A few, each with the states of its own event."""

    events: Sequence[Event]

    @classmethod
    def of(cls, events: Sequence[Event]) -> ListedTargets:
        constants = np.array([(each.gm, each.least_periapsis, each.period) for each in events])
        return cls([each.name or each.key for each in events], constants, events)

    @property
    def free_count(self) -> int:
        return self.events[0].states.size

    @functools.cached_property
    def _evaluators(self) -> list[Evaluator]:
        evaluators, time, fractions = [], SX.sym("t"), SX.sym("fractions", self.free_count)
        for event in self.events:
            ranges = [variable.search_range(0.5) for variable in event.states.variables]
            free = SX(fractions)
            for place, (low, high) in enumerate(ranges):
                free[place] = low + fractions[place] * (high - low)
            evaluators.append(Evaluator.of([time, fractions], [event.states.state(free, time)]))
        return evaluators

    def states(self, numbers: Array, times: Array, fractions: Array) -> Array:
        fractions = fractions[:, : self.free_count]
        if len(self) == 1:
            return self._evaluators[0](times[:, None], fractions)[0]
        states = np.empty((len(times), 6))
        for number, evaluator in enumerate(self._evaluators):
            own = np.flatnonzero(numbers == number)
            states[own] = evaluator(times[own, None], fractions[own])[0]
        return states


@functools.cache
def coast_on_ellipses() -> Evaluator:
    """From rows of states and of times, the states after those times."""
    state, time = SX.sym("x", 6), SX.sym("t")
    return Evaluator.of([state, time], [coasted(state, time)])


@dataclass(frozen=True, eq=False)
class Site:
    """The `event` happens from `fewest` to `most` times in a row, each time at one of `targets`.

    Its bounds on the dates hold for each of them. If it `is_exclusive`, it is never at a target
    that the mission has already met.
    """

    event: Event
    targets: Targets
    fewest: int = 1
    most: int = 1
    is_exclusive: bool = False

    @classmethod
    def of(cls, event: Event) -> Site:
        """One with no choice."""
        return cls(event, ListedTargets.of([event]))

    @property
    def is_chosen(self) -> bool:
        """Whether the search chooses its target, or how often it happens."""
        return len(self.targets) > 1 or self.most > self.fewest

    @functools.cached_property
    def is_massless_flyby(self) -> bool:
        return self.event.kind == "flyby" and not self.targets.constants[:, GM].any()

    @functools.cached_property
    def period(self) -> float:
        """That of a typical target."""
        return float(np.median(self.targets.constants[:, PERIOD]))
