"""One phase as plain arrays: the guess that every scheme starts from."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..engine.piecewise import Piecewise, node_times
from ..models import Ocp
from ..results import Trajectory
from ..support.arrays import Array
from ..support.errors import ProblemError
from ..support.units import FORCE, Scales


@dataclass(frozen=True, eq=False)
class Nodes:
    """Non-dimensional rows at `times` on the transfer's clock. They need not obey the dynamics.

    `states` have the position, velocity and mass, just after any of the `impulses`. `thrusts` are
    forces. Without `parameters`, the user's start from the middle of their bounds.
    """

    times: Array
    states: Array
    thrusts: Array
    impulses: Array | None = None
    parameters: Array | None = None

    @classmethod
    def along(
        cls, path: Trajectory, pieces: range, start: float, in_impulses: bool, a_piece: int = 0
    ) -> Nodes:
        """The nodes of some `pieces` of a path that leaves at the time `start`: at its impulses, or
        else close enough together to follow its thrust, or so many `a_piece`."""
        owners = np.array(pieces)
        times = path.breaks[pieces]
        impulses = np.zeros((len(owners), 3)) if path.impulses is None else path.impulses[owners]
        if not in_impulses:
            owners = owners[np.diff(path.breaks)[owners] > 0]
            times = node_times(path.breaks)[owners, :-1:2]
            if a_piece:
                fractions = np.append(np.arange(a_piece) / a_piece, 1 - 1e-9)
                times = path.breaks[owners, None] + np.outer(
                    np.diff(path.breaks)[owners], fractions
                )
            owners = owners.repeat(times.shape[1])
            times = times.ravel()
            impulses = np.zeros((len(times), 3))
        is_kept = np.append(np.diff(times) > 0, True)
        times = times[is_kept]
        owners = owners[is_kept]
        impulses = impulses[is_kept]
        if times[-1] < (end := path.breaks[pieces.stop]):
            times, owners = np.append(times, end), np.append(owners, pieces[-1])
            impulses = np.pad(impulses, ((0, 1), (0, 0)))
        states, thrusts = path.states.within(owners, times), path.thrust.within(owners, times)
        return cls(start + times, states, thrusts, impulses, path.parameters)

    def require_well_formed(self) -> None:
        """For nodes that come from a user's method."""
        count = np.size(self.times)
        for name, shape in (("times", (count,)), ("states", (count, 7)), ("thrusts", (count, 3))):
            values = getattr(self, name)
            if np.shape(values) != shape:
                raise ProblemError(f"nodes.{name} has the shape {np.shape(values)}; give {shape}.")
            if not np.isfinite(values).all():
                raise ProblemError(f"nodes.{name} has a value that is not finite; remove it.")
        if count < 2 or (np.diff(self.times) < 0).any() or self.times[0] == self.times[-1]:
            raise ProblemError("nodes.times must rise; give two or more, in order.")

    def with_mass(self, mass: float) -> Nodes:
        return replace(
            self, states=np.column_stack([self.states[:, :6], np.full(len(self.times), mass)])
        )

    def rows(self, chosen: Array | slice) -> Nodes:
        times = self.times[chosen]
        states = self.states[chosen]
        thrusts = self.thrusts[chosen]
        return Nodes(times, states, thrusts, self.jumps[chosen], self.parameters)

    def followed_by(self, later: Nodes) -> Nodes:
        keys = "times", "states", "thrusts", "jumps"
        times, *others = (np.concatenate([getattr(self, k), getattr(later, k)]) for k in keys)
        return replace(Nodes(times, *others), parameters=self.parameters)

    def rescaled(self, old: Scales, new: Scales, delay_s: float) -> Nodes:
        """From the `old` scales to the `new`, on a clock that starts so much earlier."""
        ratios = old.state / new.state
        times = (self.times * old.time_s + delay_s) / new.time_s
        thrusts = self.thrusts * old.of(FORCE) / new.of(FORCE)
        return Nodes(times, self.states * ratios, thrusts, self.jumps * ratios[3], self.parameters)

    def sketch(self, scales: Scales) -> Trajectory:
        """Straight lines from each node to the next, with no thrust. Nothing could fly them."""
        halves = (self.states[1:] + self.states[:-1]) / 2, np.diff(self.states, axis=0) / 2
        return Trajectory.coasting(scales, Piecewise(self.times, np.stack(halves, axis=1)))

    @property
    def jumps(self) -> Array:
        """The `impulses`, or zeros."""
        return np.zeros_like(self.thrusts) if self.impulses is None else self.impulses

    @property
    def ends(self) -> Array:
        """The states before the first impulse and after the last."""
        ends = self.states[[0, -1]]
        ends[0, 3:6] -= self.jumps[0]
        return np.asarray(ends)

    def parameters_for(self, problem: Ocp) -> Array:
        """Its own where it has them, and then any more that the problem's forces take."""
        values = np.array(problem.forces.parameters, dtype=float)
        count = len(problem.parameter_ranges)
        if self.parameters is not None and len(self.parameters) >= count:
            values[:count] = self.parameters[:count]
        return values
