"""The state and co-state equations, by differentiating one Hamiltonian."""

from __future__ import annotations

from dataclasses import dataclass

import casadi as ca
import numpy as np
from casadi import SX

from ...arrays import Array
from ...engine import OdeSystem
from ...models import ScaledTransfer

STATE, COSTATE, EFFORT = slice(0, 7), slice(7, 14), 14

# Where the primer reverses through zero, a Taylor step would carry its size on to negative
# values. A switch at this size ends the step. At full smoothing the engine is never off, and that
# threshold is moved clear of the reversal.
_FAINT_PRIMER = 1e-4


@dataclass(frozen=True, eq=False)
class Canonical:
    """An extremal's equations, and quantities along it in the same symbols.

    The system's state is position, velocity and mass, their co-states, and the effort so far: the
    integral of `thrust * throttle^2`. The running cost is `thrust * u * (1 - smoothing * (1 - u))`
    for a throttle `u`, which is energy at a smoothing of one and fuel at zero.
    """

    system: OdeSystem
    smoothing: SX
    thrust: SX
    switching: SX
    hamiltonian: SX


def settings(thrust: float, smoothing: float) -> Array:
    """The system's parameters."""
    return np.array([thrust, smoothing, smoothing > 0, smoothing >= 1], dtype=float)


def derive(problem: ScaledTransfer) -> Canonical:
    time, state, costate = SX.sym("t"), SX.sym("x", 7), SX.sym("costate", 7)
    thrust, smoothing, is_smooth = SX.sym("thrust"), SX.sym("smoothing"), SX.sym("is_smooth")
    is_energy = SX.sym("is_energy")
    off, unsaturated = SX.sym("off"), SX.sym("unsaturated")
    mass = state[6]

    coast = ca.vertcat(problem.coast_rate(time, state), 0)
    primer = -costate[3:6]
    primer_size = ca.sqrt(ca.sumsqr(primer))
    switching = 1 - primer_size / mass - problem.consumption * costate[6]

    partial = (1 - off) * unsaturated * is_smooth
    throttle = (1 - off - partial / 2) - partial / (2 * smoothing + 1 - is_smooth) * switching
    # At zero smoothing both thresholds are one, and the second is put out of reach.
    bounded = is_smooth * np.isfinite(problem.thrust)
    switches = ca.vertcat(
        switching - (smoothing + 10 * _FAINT_PRIMER * is_energy),
        bounded * switching + (bounded * smoothing + 1 - bounded),
        ca.sumsqr(primer) - _FAINT_PRIMER**2,
    )

    # The control minimizes the Hamiltonian, so it is held fixed while differentiating.
    force = SX.sym("force")
    running = thrust * throttle * (1 - smoothing * (1 - throttle))
    steered = ca.dot(costate, coast) + force * (switching - 1)
    rate = ca.vertcat(ca.gradient(steered, costate), -ca.gradient(steered, state), force * throttle)
    rate, steered = ca.substitute([rate, steered], [force], [thrust * throttle])
    system = OdeSystem(
        state=ca.vertcat(state, costate, SX.sym("effort")),
        rate=rate,
        parameters=ca.vertcat(thrust, smoothing, is_smooth, is_energy),
        time=time,
        switches=switches,
        sides=ca.vertcat(off, unsaturated, SX.sym("primer_is_clear")),
        stops=ca.vertcat(problem.clearances(time, state[:3]), mass - 1e-3),
    )
    steering = primer * (thrust * throttle / primer_size)
    return Canonical(system, smoothing, steering, switching, steered + running)
