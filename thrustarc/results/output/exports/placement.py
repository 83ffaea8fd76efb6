"""Gives a solution what an ephemeris file needs: a date, a central body and J2000 axes."""

from __future__ import annotations

import functools
import logging
from dataclasses import dataclass, replace
from typing import Any

import casadi as ca
import numpy as np

from ....astro import spice
from ....astro.bodies import BODIES
from ....astro.epochs import Epoch
from ....astro.frames import rotated, to_j2000, turned
from ....models.dynamics.gravity import Attractor
from ....support import checks
from ....support.arrays import Array
from ....support.errors import ProblemError, UnsupportedError
from ...result import Result

_AXES = ("equatorial", "ecliptic")


@dataclass(frozen=True, eq=False)
class Placement:
    """The columns of `axes` are the model's axes at the ET `epoch`. `notes` say what is assumed.

    With `has_own_centres`, a leg about another body than the `center` is given from that body.
    """

    solution: Result
    epoch: float
    center: str | None
    axes: Array
    notes: tuple[str, ...]
    has_own_centres: bool = False

    def centre_of(self, piece: int) -> str | None:
        centres = self.solution.trajectory.centres
        own = str(centres[piece]) if self.has_own_centres and centres is not None else ""
        return own or self.center

    def units(self, pieces: Array) -> Array:
        """For each piece, the km and km/s of the scales in which its states were found."""
        found = np.tile(self.solution.trajectory.scales.state[:6], (len(pieces), 1))
        for leg in self.solution.flown_legs if self.has_own_centres else ():
            is_on_leg = (pieces >= leg.pieces.start) & (pieces < leg.pieces.stop)
            found[is_on_leg] = leg.path.scales.state[:6]
        return found

    def states(self, pieces: Array, seconds: Array) -> Array:
        """From the centre in J2000 axes, in km and km/s, each on one of the trajectory's pieces."""
        path = self.solution.trajectory
        times = seconds / path.scales.time_s
        states = path.local_states if self.has_own_centres else None
        return self.inertial(times, (states or path.states).within(pieces, times)[:, :6])

    def inertial(self, times: Array, states: Array) -> Array:
        """From non-dimensional states in the model's frame."""
        spin, unit = self.solution.problem.forces.spin, self.solution.trajectory.scales.state[:6]
        non_rotating = turned(states - self._origin, spin * times, spin)
        return np.asarray(rotated(self.axes, non_rotating) * unit)

    @functools.cached_property
    def _origin(self) -> Array:
        return _fixed_state(self.solution.problem.forces.attractors()[0])


def _fixed_state(body: Attractor) -> Array:
    return np.append(ca.evalf(body.position).full(), np.zeros(3))


def place(
    solution: Result, epoch: Any = None, center: str | None = None, axes: str | None = None
) -> Placement:
    problem, et, notes = solution.problem, solution.trajectory.epoch, []
    if not solution.trajectory.duration:
        raise ProblemError("the path has no duration, and so no ephemeris; export a report.")
    is_dated, body = et is not None, problem.forces.attractors()[0].name
    has_own_centres = any(leg.frame for leg in solution.flown_legs)
    if has_own_centres and center == body:
        center, has_own_centres = None, False
    fixed = {
        "epoch": (epoch, is_dated, "has its own dates"),
        "center": (center, body in BODIES, f"is about the {body}"),
        "axes": (axes, is_dated or problem.forces.spin, "has its own axes"),
    }
    for key, (given, is_known, reason) in fixed.items():
        if given is not None and is_known:
            raise ProblemError(f"{key} is given, but this transfer {reason}; leave it out.")
    if et is None:
        et = 0.0 if epoch is None else Epoch(epoch).et
        if epoch is None:
            notes.append("The transfer has no date, so it leaves at J2000; epoch sets another.")
    if not (is_dated or problem.forces.spin or axes):
        notes.append("The model's axes are taken as J2000's equatorial ones; axes sets others.")
    placed = Placement(
        solution,
        et,
        body if body in BODIES else center and checks.choice(center, "center", BODIES),
        to_j2000(checks.choice(axes or "equatorial", "axes", _AXES)),
        tuple(notes),
        has_own_centres,
    )
    if problem.forces.spin:
        placed = _align_with_ephemeris(placed)
    for note in placed.notes:
        logging.getLogger("thrustarc").warning(note)
    return placed


def _align_with_ephemeris(placed: Placement) -> Placement:
    """The CR3BP axes match its bodies' ephemeris at departure, then rotate uniformly."""
    path, (primary, secondary) = (
        placed.solution.trajectory,
        placed.solution.problem.forces.attractors(),
    )
    times = np.linspace(0, path.duration, 200)
    try:
        ets = placed.epoch + times * path.scales.time_s
        real = spice.states(secondary.name, primary.name, ets, ())
    except (UnsupportedError, spice.OutOfSpan):
        raise
    except ProblemError:
        note = "DE440 lacks this CR3BP's bodies, so its axes start along J2000's and turn steadily."
        return replace(placed, notes=(*placed.notes, note))
    x, z = (v / np.linalg.norm(v) for v in (real[0, :3], np.cross(real[0, :3], real[0, 3:])))
    placed = replace(placed, axes=np.column_stack([x, np.cross(z, x), z]))
    at_rest = np.tile(_fixed_state(secondary), (len(times), 1))
    gaps = np.linalg.norm((placed.inertial(times, at_rest) - real)[:, :3], axis=1)
    note = (
        f"This is a CR3BP path. Its {secondary.name} moves on a circle, and is {gaps[0]:,.0f} km "
        f"from the real one at departure and up to {gaps.max():,.0f} km later."
    )
    return replace(placed, notes=(*placed.notes, note))
