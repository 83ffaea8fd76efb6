"""The frame of a CR3BP, laid along the real motion of its two bodies.

It turns and pulsates, so that both stay where the CR3BP has them. Its clock runs faster when they
are nearer, so that their pull keeps its non-dimensional strength.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..support.arrays import Array
from . import spice
from .bodies import BODIES, gm_among

# The clock is integrated in steps of this many radians of the bodies' orbit.
_STEP = 0.05
# Over so many radians, the real clock is made to keep time with the CR3BP's on average. An orbit's
# period then keeps any resonance, however long it is followed.
_LONG = 40.0


def pulsating_axes(states: Array) -> tuple[Array, Array]:
    """For each state of the smaller body from the larger: the axes, in columns that are as long as
    its distance; and their rates, but for the slow turn of its plane."""
    position, velocity = states[:, :3], states[:, 3:]
    pole = np.cross(position, velocity)
    pole /= np.linalg.norm(pole, axis=1, keepdims=True)
    distance = np.linalg.norm(position, axis=1, keepdims=True)
    climb = (position * velocity).sum(axis=1, keepdims=True) / distance
    axes = np.stack([position, np.cross(pole, position), pole * distance], axis=2)
    return axes, np.stack([velocity, np.cross(pole, velocity), pole * climb], axis=2)


@dataclass(frozen=True)
class PulsatingFrame:
    primary: str
    secondary: str
    kernels: tuple[str, ...] = ()

    @property
    def _gms(self) -> list[float]:
        names = self.primary, self.secondary
        return [gm_among(name, names) for name in names]

    def _relative(self, ets: Array) -> Array:
        return spice.states(self.secondary, self.primary, ets, self.kernels)

    def _clock_rates(self, relative: Array) -> Array:
        return np.asarray(np.sqrt(sum(self._gms) / np.linalg.norm(relative[:, :3], axis=1) ** 3))

    def dates(self, epoch: float, times: Array) -> Array:
        """The ETs of non-dimensional times, of which zero is the ET `epoch`."""
        from scipy.interpolate import CubicSpline

        unit_s = math.sqrt(BODIES[self.secondary].distance ** 3 / sum(self._gms))
        first, last = min(times.min(), 0.0) - 0.5, max(times.max(), 0.0) + 0.5
        grid = np.linspace(first, last, 4 + int((last - first) / _STEP))
        rates = unit_s * self._clock_rates(self._relative(epoch + unit_s * grid))
        rates /= rates.mean() if last - first > _LONG else 1.0
        clock = CubicSpline(grid, rates).antiderivative()
        return np.asarray(epoch + unit_s * CubicSpline(clock(grid) - clock(0.0), grid)(times))

    def axes(self, ets: Array) -> Array:
        """Unit columns."""
        axes = pulsating_axes(self._relative(ets))[0]
        return np.asarray(axes / np.linalg.norm(axes, axis=1, keepdims=True))

    def placement(self, ets: Array, center: str) -> tuple[Array, Array]:
        """For each date, the matrix and then the offset that take a barycentric state of the CR3BP
        to one from `center` in J2000 axes, in km and km/s."""
        relative, gms = self._relative(ets), self._gms
        axes, rates = pulsating_axes(relative)
        clocked = axes * self._clock_rates(relative)[:, None, None]
        offsets = relative * gms[1] / sum(gms)
        if center != self.primary:
            offsets = offsets + spice.states(self.primary, center, ets, self.kernels)
        return np.block([[axes, np.zeros_like(axes)], [rates, clocked]]), offsets

    def states(self, ets: Array, rotating: Array, center: str) -> Array:
        matrices, offsets = self.placement(ets, center)
        return np.asarray(np.einsum("nij,nj->ni", matrices, rotating[:, :6]) + offsets)

    def sun_angles(self, ets: Array) -> Array:
        """From the x axis, in the bodies' plane."""
        sun = spice.states("Sun", self.primary, ets, self.kernels)[:, :3]
        x, y, _ = np.einsum("nij,ni->jn", self.axes(ets), sun)
        return np.asarray(np.arctan2(y, x))
