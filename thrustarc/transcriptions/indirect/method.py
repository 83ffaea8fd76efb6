"""The options of indirect shooting, and what it accepts."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

from ... import checks
from ...models import ScaledTransfer
from ...solvers import Newton, ParticleSwarm
from ..method import Attempt, Method, Task
from .search import Search


@dataclass(frozen=True, kw_only=True)
class Indirect(Method):
    """Shooting on the co-states, which gives exact switch times.

    `rounds` fixes the length of the search; by default it ends when two rounds bring nothing
    better. `homotopy_steps` goes from energy to fuel on the fixed schedule of Zhang et al. (2015),
    for which Hecht and Botta take 25; by default the steps adapt.
    """

    name = "indirect"
    solvers = (Newton, ParticleSwarm)

    rounds: int | None = None
    homotopy_steps: int | None = None

    def __post_init__(self) -> None:
        for key, least in (("rounds", 1), ("homotopy_steps", 2)):
            if getattr(self, key) is not None:
                checks.whole(getattr(self, key), key, least, 100_000)

    def obstacle(self, problem: ScaledTransfer) -> str | None:
        if not problem.duration_is_fixed:
            return 'a free duration; fix it, as duration = "350 d".'
        if problem.departure.size or problem.arrival.size:
            return "a free boundary; give fixed states."
        if problem.revolutions is not None:
            return "revolutions; remove the key."
        if problem.objective == "fuel" and math.isinf(problem.thrust):
            return 'least fuel with no thrust limit; add spacecraft.thrust or choose "energy".'
        return None

    def attempts(self, task: Task) -> Iterator[Attempt]:
        return Search(task, self.rounds, self.homotopy_steps).attempts()
