"""Carries a guess from one body to another, and between the CR3BP's frame and J2000's."""

from __future__ import annotations

from dataclasses import dataclass, replace

import casadi as ca
import numpy as np

from ...astro import spice
from ...astro.bodies import BODIES
from ...astro.pulsating_frame import pulsating_axes
from ...models import Ocp
from ...support.arrays import Array
from ...support.errors import ProblemError
from ...support.units import SPEED
from .samples import Samples


def from_model(samples: Samples, problem: Ocp, epoch: float | None) -> Samples:
    """From the frame of the `problem` that they solve to axes that do not turn.

    Those of the CR3BP have no dates, and take `epoch` as their first.
    """
    centre = problem.forces.attractors()[0].name
    if not problem.forces.spin:
        return replace(samples, center=centre)
    frame = _RotatingFrame.of(problem, samples.seconds, epoch)
    return replace(frame.to_inertial(samples), center=centre, epoch=epoch)


def in_model(samples: Samples, problem: Ocp) -> Samples:
    """In the frame of the `problem` that they are a guess for."""
    if samples.center is None:
        return samples
    centre = problem.forces.attractors()[0].name
    epoch = problem.timing.epoch if samples.epoch is None else samples.epoch
    if samples.center != centre:
        if epoch is None or not {centre, samples.center} <= BODIES.keys():
            raise ProblemError(
                f"guess is about the {samples.center}, and the transfer about the {centre}. To "
                "place one against the other, both must be known bodies, and one path have dates."
            )
        offsets = spice.states(samples.center, centre, epoch + samples.seconds, ())
        samples = replace(samples, states=samples.states + offsets)
    if problem.forces.spin:
        samples = _RotatingFrame.of(problem, samples.seconds, epoch).from_inertial(samples)
    return replace(samples, center=None)


@dataclass(frozen=True, eq=False)
class _RotatingFrame:
    """That of a CR3BP at each of some times, in km and s.

    It turns and pulsates, so that its smaller body stays where the real one is. `axes` are its
    own, in columns, times the real distance over the model's; `rates` are their derivatives.
    """

    origin: Array
    axes: Array
    rates: Array

    @classmethod
    def of(cls, problem: Ocp, seconds: Array, epoch: float | None) -> _RotatingFrame:
        """With no `epoch`, the smaller body moves on the model's circle, from the x axis."""
        scales = problem.scales
        (primary, secondary) = problem.forces.attractors()
        if epoch is None or not {primary.name, secondary.name} <= BODIES.keys():
            cos, sin = np.cos(seconds / scales.time_s), np.sin(seconds / scales.time_s)
            position = np.column_stack([cos, sin, 0 * cos]) * scales.length_km
            velocity = np.column_stack([-sin, cos, 0 * cos]) * scales.of(SPEED)
        else:
            real = spice.states(secondary.name, primary.name, epoch + seconds, ())
            position, velocity = real[:, :3], real[:, 3:]
        axes, rates = pulsating_axes(np.hstack([position, velocity]))
        origin = ca.evalf(primary.position).full()[:, 0] * scales.length_km
        return cls(origin, axes / scales.length_km, rates / scales.length_km)

    def to_inertial(self, samples: Samples) -> Samples:
        offsets = samples.states[:, :3] - self.origin
        velocities = samples.states[:, 3:]
        velocities = _times(self.axes, velocities) + _times(self.rates, offsets)
        states = np.hstack([_times(self.axes, offsets), velocities])
        return _with_states(samples, states, self.axes)

    def from_inertial(self, samples: Samples) -> Samples:
        inverse = np.linalg.inv(self.axes)
        offsets = _times(inverse, samples.states[:, :3])
        velocities = _times(inverse, samples.states[:, 3:] - _times(self.rates, offsets))
        return _with_states(samples, np.hstack([offsets + self.origin, velocities]), inverse)


def _with_states(samples: Samples, states: Array, axes: Array) -> Samples:
    """The thrust turns with the `axes` and keeps its size. Co-states do not carry over."""
    turns = axes / np.linalg.norm(axes, axis=1, keepdims=True)
    thrusts = None if samples.thrusts is None else _times(turns, samples.thrusts)
    return replace(samples, states=states, thrusts=thrusts, costates=None)


def _times(matrices: Array, vectors: Array) -> Array:
    return np.asarray(np.einsum("nij,nj->ni", matrices, vectors))
