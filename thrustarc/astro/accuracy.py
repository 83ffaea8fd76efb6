"""How far an interpolated or fitted state may be from the true one."""

from __future__ import annotations

import numpy as np

from ..support.arrays import Array

# As shares of the distance and the speed. The first is 34 m and 4 cm/s in low Earth orbit.
MOST_ERROR = 5e-6
NOTABLE_ERROR = 1e-7


def sizes_of(states: Array, least: float = 1e-3) -> Array:
    """The distance and speed of each state, in km and km/s."""
    return np.asarray(np.maximum(np.linalg.norm(states.reshape(-1, 2, 3), axis=2), least))


def error_text(error: Array) -> str:
    """From an error of position and one of velocity, in km and km/s."""
    km, km_s = (float(f"{part:.2g}") for part in error)
    return f"{f'{km:,.10g} km' if km >= 1 else f'{1000 * km:.3g} m'} and {1000 * km_s:,.6g} m/s"
