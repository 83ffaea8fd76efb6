"""One point of an orbit, in the elements that are averaged. GM is one.

A mean state is `(ln p, f, g, h, k)`, the mass, and the mean longitude.
"""

from __future__ import annotations

import casadi as ca
import numpy as np
from casadi import SX

from ...astro import equinoctial
from ...models import Ocp
from ...models.dynamics.base import AboutOneBody
from ...models.problem.coordinates import EquinoctialCoordinates
from ...support.arrays import Array

# The count of the slow elements, the places of the two other values, and the count of all.
SLOW = 5
MASS = 5
PHASE = 6
STATE = 7


def coordinates_for(problem: Ocp, first: Array, last: Array) -> EquinoctialCoordinates:
    """Axes that keep a transfer between these states clear of the elements' singularity.

    About an oblate body every plane turns round its pole, so that is the only safe axis.
    """
    model = problem.forces.model
    frame = equinoctial.frame_between(first, last)
    if isinstance(model, AboutOneBody) and model.zonal_terms:
        epoch = problem.timing.epoch
        equator = ca.evalf(model.equator(None if epoch is None else SX(epoch))).full()
        poles = [np.cross(state[:3], state[3:]) for state in (first, last)]
        leaning = sum(pole @ equator[:, 2] / np.linalg.norm(pole) for pole in poles)
        if all(abs(pole @ equator[:, 2]) < 0.999 * np.linalg.norm(pole) for pole in poles) or (
            abs(leaning) > 0.1
        ):
            frame = equator * ([1.0, 1.0, 1.0] if leaning >= 0 else [1.0, -1.0, -1.0])
    return EquinoctialCoordinates(problem, frame)


def slow_elements(coordinates: SX) -> SX:
    return ca.vertcat(ca.log(coordinates[0]), coordinates[1:SLOW])


def mean_motion(slow: SX) -> SX:
    return ((1 - ca.sumsqr(slow[1:3])) * ca.exp(-slow[0])) ** 1.5


def equation_of_centre(f: SX, g: SX, longitude: SX) -> SX:
    """The true longitude less the mean one."""
    cos, sin = ca.cos(longitude), ca.sin(longitude)
    along = f * cos + g * sin
    across = f * sin - g * cos
    roundness = ca.sqrt(1 - f**2 - g**2)
    return 2 * ca.atan(across / (1 + roundness + along)) + roundness * across / (1 + along)


class OrbitPoint:
    """`natural` and `steering @ acceleration` are the rates of the slow elements and of the mean
    longitude, less the mean motion. `dwell` is the time spent here over the average."""

    def __init__(
        self, system: EquinoctialCoordinates, time: SX, slow: SX, mass: SX, longitude: SX
    ) -> None:
        p = ca.exp(slow[0])
        f = slow[1]
        g = slow[2]
        coordinates = ca.vertcat(p, slow[1:], longitude)
        motion = system.motion(time, coordinates, mass)
        self.state = ca.vertcat(system.to_state(time, coordinates), mass)
        self.dwell = (1 - f**2 - g**2) ** 1.5 / (
            1 + f * ca.cos(longitude) + g * ca.sin(longitude)
        ) ** 2
        symbols = SX.sym("fgL", 3)
        lag = ca.gradient(symbols[2] - equation_of_centre(*ca.vertsplit(symbols)), symbols)
        lag = ca.substitute(lag, symbols, ca.vertcat(f, g, longitude))
        gauss, self.axes = motion.steering, motion.axes
        self.steering = ca.vertcat(gauss[0, :] / p, gauss[1:SLOW, :], lag.T @ gauss[[1, 2, 5], :])
        pull = system.problem.forces.perturbation(time, self.state[:6], mass)
        self.natural = self.steering @ (motion.axes.T @ pull)
