"""What a mission's stored path shows at each event."""

from __future__ import annotations

import math
from dataclasses import dataclass

import casadi as ca
import numpy as np

from ..astro import hyperbolas
from ..models import Ocp
from ..models.problem.events import Event
from ..support.arrays import Array
from .trajectory import Trajectory


@dataclass(frozen=True, eq=False)
class Passage:
    """One `event`, non-dimensional. The path has the state `before` when it is `reached`, and
    `after` when it is `left`. `bodies` has the body's own states at those two times, and `burn`
    is the delta-v of its link. `local_after` is `after` from the centre of the next leg, and
    `local_before` is `before` from that of the last."""

    event: Event
    reached: float
    left: float
    before: Array
    after: Array
    bodies: Array
    burn: float
    local_after: Array
    local_before: Array

    def _v_infinity(self, periapsis: Array, is_outgoing: bool) -> Array:
        unit = np.repeat([1.0, math.sqrt(self.event.gm)], 3)
        found = hyperbolas.v_infinity(ca.DM(periapsis[:6] / unit), is_outgoing)
        return np.asarray(found.full()[:, 0] * unit[3])

    @property
    def incoming(self) -> Array:
        if self.event.periapses:
            return self._v_infinity(self.local_before, False)
        return np.asarray(self.before[3:6] - self.bodies[0, 3:])

    @property
    def outgoing(self) -> Array:
        if self.event.periapses:
            return self._v_infinity(self.local_after, True)
        return np.asarray(self.after[3:6] - self.bodies[1, 3:])

    @property
    def periapsis(self) -> float | None:
        """That of its hyperbola, at a flyby of a body with a mass or at a capture."""
        event = self.event
        if event.periapses:
            return float(np.linalg.norm(self.local_before[:3]))
        if event.kind == "flyby":
            return event.periapsis_for(self.incoming, self.outgoing) if event.gm else None
        if event.kind == "capture":
            return float(np.linalg.norm(self.local_after[:3]))
        if event.capture is None:
            return None
        return float(event.cheapest_capture(self.incoming @ self.incoming)[0])

    @property
    def periapsis_rate(self) -> float:
        """The angular rate at that periapsis, before any burn."""
        periapsis = self.periapsis
        assert periapsis is not None
        return math.sqrt(self.incoming @ self.incoming + 2 * self.event.gm / periapsis) / periapsis

    @property
    def b_plane(self) -> Array | None:
        """B.T and B.R, with T in the body's equator. A capture at the arrival leaves them free."""
        event, periapsis, speed = self.event, self.periapsis, np.linalg.norm(self.incoming)
        is_free = event.kind == "departure" or (event.kind == "arrival" and not event.periapses)
        if periapsis is None or is_free or not speed:
            return None
        asymptote = self.incoming / speed
        # The aim point is on the side of the periapsis, away from which the path bends.
        side = (
            self.local_after[:3] if event.kind == "capture" or event.periapses else -self.outgoing
        )
        side = side - (side @ asymptote) * asymptote
        across = np.cross(asymptote, event.equator[:, 2])
        if not np.linalg.norm(side) * np.linalg.norm(across) > 0:
            return None
        across /= np.linalg.norm(across)
        reach = periapsis * math.sqrt(1 + 2 * event.gm / (periapsis * speed**2))
        axes = np.array([across, np.cross(asymptote, across)])
        return np.asarray(reach * axes @ side / np.linalg.norm(side))


def has_legs_for(problem: Ocp, path: Trajectory) -> bool:
    """Whether its legs are as many as the mission's, and in order."""
    if path.legs is None or path.event_burns is None:
        return False
    count, edges = len(problem.events), path.legs.ravel()
    if path.legs.shape != (count - 1, 2) or path.event_burns.shape != (count,):
        return False
    is_in_order = (np.diff(edges) >= 0).all() and (np.diff(path.legs) > 0).all()
    return bool(is_in_order and edges[0] == 0 and edges[-1] == len(path.thrusting))


def passages(problem: Ocp, path: Trajectory) -> list[Passage]:
    """`problem` must leave at the path's epoch."""
    assert path.legs is not None
    assert path.event_burns is not None
    ends, found = path.states.at_places(np.array([-1.0, 1.0])), []
    local = (path.local_states or path.states).at_places(np.array([-1.0, 1.0]))
    edges = np.concatenate([[0], path.legs.ravel(), [len(path.thrusting)]]).reshape(-1, 2)
    for event, (ended, resumed), burn in zip(problem.events, edges, path.event_burns, strict=True):
        before = ends[ended - 1, 1] if ended else ends[0, 0]
        after = ends[resumed, 0] if resumed < len(ends) else before
        times, bodies = path.breaks[[ended, resumed]], []
        for time, state in zip(times, (before, after), strict=True):
            own = event.states.when(time)
            bodies.append(own.at(own.nearest(np.nan_to_num(state[:6]))))
        own_before = local[ended - 1, 1] if ended else local[0, 0]
        own_after = local[resumed, 0] if resumed < len(ends) else own_before
        states = before, after, np.array(bodies)
        found.append(
            Passage(event, times[0], times[1], *states, float(burn), own_after, own_before)
        )
    return found
