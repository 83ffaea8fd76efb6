"""The first node and the last, each as a function of its own few variables."""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass

import casadi as ca
import numpy as np
from casadi import SX

from ...engine.tables import Table
from ...models.boundaries.sets import BoundarySet
from ...support.arrays import Array
from ...support.units import TURN
from ..ends import free_variables
from .model import DELAY, NOMINAL_STEP, TIME, Model

# A closed curve is tabulated to this error, in at least the one count of records and at most the
# other.
_CURVE_TOLERANCE = 1e-9
_CURVE_RECORDS = 256, 4096


@dataclass(frozen=True, eq=False)
class End:
    """Its variables are the free ones of its boundary, and then the node's entries from `TIME`."""

    model: Model
    is_arrival: bool

    @property
    def name(self) -> str:
        return "arrival" if self.is_arrival else "departure"

    @property
    def boundary(self) -> BoundarySet:
        ends = self.model.problem.ends
        return ends.arrival if self.is_arrival else ends.departure

    @property
    def size(self) -> int:
        return self.boundary.size + self.model.size - TIME

    def node(self, variables: SX) -> SX:
        free, rest = variables[: self.boundary.size, 0], variables[self.boundary.size :, 0]
        clock = self.model.clock(ca.vertcat(SX(6, 1), rest))
        if self._curve is None:
            return ca.vertcat(self.boundary.state(free, clock), rest)
        return ca.vertcat(self._curve.at(free - TURN * ca.floor(free / TURN), 0.0, 1.0), rest)

    @functools.cached_property
    def _curve(self) -> Table | None:
        """An orbit's series may have hundreds of terms. Its table is quick, and has the same
        machine code as any other orbit's."""
        boundary = self.boundary
        if boundary.size != 1 or not boundary.has_angle or boundary.moves:
            return None
        least, most = _CURVE_RECORDS
        breaks = np.linspace(0, TURN, least + 1)
        return Table.fit(lambda at: boundary.at(at[:, None]), breaks, _CURVE_TOLERANCE, most)

    def bounds(self, variables: SX) -> tuple[SX, SX]:
        """The window of arrival bounds the duration, for the present date of departure."""
        model, (lower, upper) = self.model, self.boundary.bounds
        delay = variables[-1] if model.size > DELAY else 0.0
        earliest, latest = self.boundary.window
        least, most = [SX(0), 0.0, 0.0], [SX(0), math.inf, model.problem.ends.latest_start]
        if self.is_arrival:
            least[0] = ca.fmin(
                ca.fmax(model.problem.timing.shortest, earliest - delay), model.longest
            )
            most[0] = ca.fmax(ca.fmin(model.longest, latest - delay), least[0])
        count = model.size - TIME
        return ca.vertcat(lower, *least[:count]), ca.vertcat(upper, *most[:count])

    def drawn(self, count: int, span: float, random: np.random.Generator) -> Array:
        """Rows of variables, at random, for paths that last at most `span`."""
        model, ends = self.model, self.model.problem.ends
        free = free_variables(self.boundary, random.random((count, self.boundary.size)))
        delays = ends.latest_start * random.random(count)
        times = np.zeros(count)
        if self.is_arrival:
            least = np.maximum(model.problem.timing.shortest, ends.arrival.window[0] - delays)
            most = np.minimum(span, ends.arrival.window[1] - delays)
            most = np.maximum(most, least)
            times = most - (most - least) * random.random(count) ** 1.5
        rest = np.column_stack([times, np.full(count, NOMINAL_STEP), delays])
        return np.hstack([free, rest[:, : model.size - TIME]])
