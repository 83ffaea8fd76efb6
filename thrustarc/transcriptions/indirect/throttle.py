"""Throttle laws: each smooths the bang-bang law, and is that law at a smoothing of zero."""

from __future__ import annotations

from dataclasses import dataclass

import casadi as ca
from casadi import SX

SMOOTHINGS = ("quadratic", "tanh", "logarithmic")

# Where the primer reverses through zero, a Taylor step would carry its size on to negative
# values, so a switch at this size ends the step.
FAINT_PRIMER = 1e-4
# This many smoothings from the switch, the tanh law is 0 or 1 to rounding.
_TANH_WIDTH = 18.0


@dataclass(frozen=True, eq=False)
class Throttle:
    """The throttle, with the events that keep it analytic.

    `least` is what the throttle minimizes: itself times the switching function, plus the penalty.
    `effort` ranks extremals: it is never more than the throttle, and equals it with no smoothing.
    """

    value: SX
    least: SX
    effort: SX
    switches: SX
    sides: SX


def full_throttle(switching: SX) -> Throttle:
    return Throttle(SX(1), switching, SX(1), SX(0, 1), SX(0, 1))


def smoothed_throttle(kind: str, switching: SX, smoothing: SX, has_limit: bool) -> Throttle:
    """The throttle that minimizes the Hamiltonian, given the switching function.

    The quadratic law is that of Zhang et al. (2015), equation 26.
    """
    off, unsaturated = SX.sym("off"), SX.sym("unsaturated")
    is_smooth = smoothing > 0
    width = ca.if_else(is_smooth, smoothing, 1)
    between = (1 - off) * unsaturated * is_smooth
    if kind == "quadratic":
        # The cost is u - smoothing * u * (1 - u). At a smoothing of one the engine is never off,
        # and that threshold is moved clear of a reversing primer.
        lower, upper = -smoothing, smoothing + 10 * FAINT_PRIMER * (smoothing >= 1)
        value = (1 - off - between / 2) - between / (2 * width) * switching
        penalty = -value * (1 - value)
    elif kind == "tanh":
        lower, upper = -_TANH_WIDTH * smoothing, _TANH_WIDTH * smoothing
        odds = ca.exp(2 * between / width * switching)
        value = (1 - off - between) + between / (1 + odds)
        penalty = between * ((1 - value) * ca.log(odds) - ca.log1p(odds)) / 2
    else:
        lower = SX(0)
        upper = SX(0)
        has_limit = False
        root = ca.sqrt(switching**2 + 4 * width**2)
        value = ca.if_else(is_smooth, 0.5, 1 - off) - is_smooth / 2 * switching / (2 * width + root)
        penalty = ca.log((2 * width + root) / (4 * width))
    # With no smoothing the two thresholds are one, and the second is put out of reach.
    saturates = is_smooth * has_limit
    switches = ca.vertcat(switching - upper, saturates * switching + (1 - saturates * (1 + lower)))
    least = value * switching + smoothing * penalty
    effort = value + smoothing * penalty if kind == "quadratic" else value**2
    return Throttle(value, least, effort, switches, ca.vertcat(off, unsaturated))
