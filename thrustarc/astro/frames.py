"""Between axes that turn about z and axes that do not, on arrays."""

from __future__ import annotations

import numpy as np

from ..support.arrays import Array


def turned(states: Array, angles: Array, spin: float) -> Array:
    """From axes that turn at `spin` about z, and have turned by `angles`."""
    position = (states[:, 0] + 1j * states[:, 1]) * np.exp(1j * angles)
    velocity = (states[:, 3] + 1j * states[:, 4]) * np.exp(1j * angles) + 1j * spin * position
    parts = position.real, position.imag, states[:, 2], velocity.real, velocity.imag, states[:, 5]
    return np.column_stack(parts)
