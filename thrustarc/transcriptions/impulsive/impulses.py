"""Two ways to give an impulse a size that is smooth at zero."""

from __future__ import annotations

from dataclasses import dataclass

import casadi as ca
import numpy as np
from casadi import SX

from ...support.arrays import Array


@dataclass(frozen=True)
class RegularizedImpulse:
    """The square of a vector: Levi-Civita's in the plane, Kustaanheimo and Stiefel's in space.

    Its size is then the squared length of that root: Oshima (2023), equations 18 and 23.
    """

    def delta_v(self, root: SX) -> SX:
        along, across = root[0], root[1:]
        return ca.vertcat(along**2 - ca.sumsqr(across), 2 * along * across)

    def size(self, root: SX) -> SX:
        return ca.sumsqr(root)

    def variables(self, delta_v: Array) -> Array:
        """A root of each row, by the branch that loses no digits."""
        along, across = delta_v[:, :1], delta_v[:, 1:]
        width = np.linalg.norm(across, axis=1, keepdims=True)
        larger = np.sqrt((np.hypot(along, width) + np.abs(along)) / 2)
        smaller = width / (2 * np.where(larger > 0, larger, 1.0))
        sideways = np.where(
            width > 0, across / np.where(width > 0, width, 1.0), np.eye(across.shape[1])[0]
        )
        forward = along >= 0
        return np.hstack(
            [np.where(forward, larger, smaller), np.where(forward, smaller, larger) * sideways]
        )


@dataclass(frozen=True)
class LeakingImpulse:
    """The impulse itself, whose size is taken as `sqrt(dv^2 + leak^2)`."""

    leak: float

    def delta_v(self, impulse: SX) -> SX:
        return impulse

    def size(self, impulse: SX) -> SX:
        return ca.sqrt(ca.sumsqr(impulse) + self.leak**2)

    def variables(self, delta_v: Array) -> Array:
        return delta_v
