"""A solution's phases, each in its own frame and about its own centre."""

from __future__ import annotations

import itertools
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..engine.piecewise import Side
from ..support import checks, units
from ..support.errors import ProblemError
from ..support.units import LENGTH, SPEED, TIME, Quantity, formatted
from .result import Point, Result
from .trajectory import Trajectory

ROTATING, J2000, MODEL = FRAMES = ("rotating", "J2000", "model")


@dataclass(frozen=True, eq=False)
class PhasePath:
    """The path of one phase of a solution.

    Attributes:
        kind: "leg", or "stay" for the time that a mission spends at a stop.
        start: Its first time, counted from the departure.
        end: Its last.
        frame: The name of its axes: "rotating" in the CR3BP, "J2000" in any other dated transfer,
            and otherwise "model".
        center: The name of what is at its origin.
        pieces: Those of the solution's `trajectory` that it covers.
    """

    kind: str
    start: Quantity
    end: Quantity
    frame: str
    center: str
    pieces: range = field(repr=False)
    _whole: Result = field(repr=False)

    def at(self, time: Quantity, side: Side = "right") -> Point:
        """As `Solution.at`, but with the position and velocity counted from `center`.

        `time` counts from the departure. At either end, the values are this phase's own.
        """
        self._whole.require_flown("a state at a time")
        checks.choice(side, "side", ("left", "right"))
        path, given = self._whole.trajectory, units.quantities(time, TIME, "time")
        times = self._whole._on_path(given)
        first, last = self.pieces.start, self.pieces.stop
        if (times < path.breaks[first]).any() or (times > path.breaks[last]).any():
            start, end = (formatted(each, ".10g") for each in (self.start, self.end))
            shown = checks.shown(units.written(given))
            raise ProblemError(f"time is {shown}; this phase runs from {start} to {end}.")
        pieces = np.clip(np.searchsorted(path.breaks, times, side) - 1, first, last - 1)
        point = self._whole._point(pieces, times)
        if path.local_states is None:
            return point
        local = path.local_states.within(pieces, times)
        return replace(
            point,
            position=path.scales.dress(local[..., :3], LENGTH),
            velocity=path.scales.dress(local[..., 3:], SPEED),
        )

    def as_data(self) -> dict[str, Any]:
        """Its entry in the summary."""
        return {
            "kind": self.kind,
            "start_s": float(self.start.m_as("s")),
            "end_s": float(self.end.m_as("s")),
            "frame": self.frame,
            "center": self.center,
        }


def phases_of(solution: Result) -> list[PhasePath]:
    """In order. There is one for each leg and stay, and another wherever the centre changes."""
    path = solution.trajectory
    frame, origin = frame_and_origin(solution)
    return [
        PhasePath(
            kind="stay" if _is_stay(path, pieces) else "leg",
            start=path.scales.dress(path.breaks[pieces.start], TIME, "d"),
            end=path.scales.dress(path.breaks[pieces.stop], TIME, "d"),
            frame=frame,
            center=_other_centre(path, pieces) or origin,
            pieces=pieces,
            _whole=solution,
        )
        for pieces in _pieces_by_phase(path)
    ]


def is_one_plain_phase(path: Trajectory) -> bool:
    """Whether it is a single phase about the transfer's own origin."""
    first, *others = _pieces_by_phase(path)
    return not others and _other_centre(path, first) is None


def _other_centre(path: Trajectory, pieces: range) -> str | None:
    """The body about which a phase was solved, unless that is at the transfer's own origin."""
    return None if path.centres is None else str(path.centres[pieces.start]) or None


def _pieces_by_phase(path: Trajectory) -> list[range]:
    count = len(path.thrusting)
    edges = {0, count}
    if path.legs is not None:
        edges.update(np.clip(path.legs, 0, count).ravel().tolist())
    if path.centres is not None:
        changes = np.flatnonzero(path.centres[1:] != path.centres[:-1]) + 1
        edges.update(changes.tolist())
    return list(itertools.starmap(range, itertools.pairwise(sorted(edges))))


def _is_stay(path: Trajectory, pieces: range) -> bool:
    if path.legs is None:
        return False
    return not any(first <= pieces.start < last for first, last in path.legs)


def frame_and_origin(solution: Result) -> tuple[str, str]:
    """The names of the axes and of the origin of the transfer's own dynamics."""
    forces = solution.problem.forces
    bodies = [body.name for body in forces.attractors()]
    if forces.spin:
        return ROTATING, f"{bodies[0]}-{bodies[1]} barycentre"
    return MODEL if solution.trajectory.epoch is None else J2000, bodies[0]
