"""What `Lyapunov.pilot` returns: the simulator, with the released names of its arguments."""

from __future__ import annotations

import math

from ...engine import Flow
from ...support.arrays import Array
from .simulator import GuidanceSimulator, Rollouts


class Pilot(GuidanceSimulator):
    def steer(self, courses: Rollouts, gains: Array) -> Rollouts:
        return super().steer(courses, gains)

    def fly(self, flow: Flow, courses: Rollouts, until: Array | float = math.inf) -> Rollouts:
        return super().fly(flow, courses, until)

    def costs(self, courses: Rollouts) -> Array:
        return super().costs(courses)
