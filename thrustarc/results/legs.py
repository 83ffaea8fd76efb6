"""A stored path as its legs, each with the problem that it flies and in its own frame."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace

import numpy as np

from ..models import BoundarySet, Ocp
from ..models.dynamics.shadows import ShadowModel
from ..models.problem.frames import Frame
from ..models.problem.legs import frame_of, leg_problem, shadows_on_leg
from .frames import in_frame
from .passages import has_legs_for
from .trajectory import Trajectory


@dataclass(frozen=True, eq=False)
class FlownLeg:
    """`path` and `problem` begin at time zero, which is `start` on the transfer's clock.

    `pieces` are those of the whole path. `engine` is as an end names it. `shadows` are those that
    the leg may pass through, whether or not they stop its engine.
    """

    problem: Ocp
    path: Trajectory
    start: float
    pieces: range
    frame: Frame | None = None
    engine: str = "main"
    shadows: ShadowModel = field(default_factory=ShadowModel)

    @property
    def time_unit(self) -> float:
        return 1.0 if self.frame is None else self.frame.time

    @property
    def ends(self) -> np.ndarray:
        """Its first state and its last, outside any impulses there."""
        return np.asarray(self.path.states.at_places(np.array([-1.0, 1.0]))[[0, -1], [0, 1]])

    @property
    def has_main_engine(self) -> bool:
        return self.engine in ("main", "both")

    @property
    def chemical_propellant(self) -> float:
        if self.engine == "chemical":
            return float(self.ends[0, 6] - self.ends[1, 6])
        if self.engine != "both":
            return 0.0
        ratios = self.problem.burn_engine.mass_ratio(self.path.impulse_sizes)
        return float(self.path.masses[:, 0] @ (1 / ratios - 1))


def legs_of(problem: Ocp, path: Trajectory) -> list[FlownLeg]:
    """`problem` must leave at the path's epoch. A plain transfer is one leg, and so is a path that
    failed before it had its mission's legs."""
    if not (problem.events and has_legs_for(problem, path)):
        return [FlownLeg(problem, path, 0.0, range(len(path.thrusting)), shadows=problem.eclipses)]
    assert path.legs is not None
    dates, legs = problem.timing.ephemerides, []
    for number, (first, last) in enumerate(path.legs.tolist()):
        start, event = float(path.breaks[first]), problem.events[number + 1]
        epoch, frame = None if dates is None else dates.et(start), frame_of(problem, event)
        own = replace(in_frame(frame, path.part(first, last)), epoch=epoch)
        own = own.delayed(-own.breaks[0])
        leg = FlownLeg(problem, own, start, range(first, last), frame, event.engine)
        departure, arrival = (BoundarySet.point(state[:6]) for state in np.nan_to_num(leg.ends))
        departure = replace(departure.with_mass(leg.ends[0, 6]), window=(0.0, 0.0))
        dated = problem.leaving_at(epoch)
        own_problem = leg_problem(dated, number, departure, arrival, -start)
        legs.append(replace(leg, problem=own_problem, shadows=shadows_on_leg(dated, number)))
    return legs


def chemical_propellant(problem: Ocp, path: Trajectory, legs: list[FlownLeg]) -> float:
    """What the second engine burns, on its legs and at events."""
    if problem.chemical is None or path.event_burns is None:
        return 0.0
    at_events = (
        leg.ends[1, 6] * (1 - problem.chemical.mass_ratio(burn))
        for leg, burn in zip(legs, path.event_burns[1:], strict=False)
    )
    return math.fsum([*at_events, *(leg.chemical_propellant for leg in legs)])
