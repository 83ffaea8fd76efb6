"""The J2 of a mission's centre, and whether its legs are long enough to steer by that."""

from __future__ import annotations

from dataclasses import dataclass

import casadi as ca
from casadi import SX

from ...support.arrays import Array
from ..dynamics.base import AboutOneBody
from .ocp import Ocp

# In fewer turns, J2 moves two nodes apart by too little to wait for.
_LEAST_TURNS = 100


@dataclass(frozen=True, eq=False)
class Oblateness:
    """`strength` is J2 times the square of the `radius`. The `pole` is that at time zero."""

    strength: float
    radius: float
    pole: Array

    @classmethod
    def of(cls, problem: Ocp) -> Oblateness | None:
        """`None` if the model has no J2."""
        model, epoch = problem.forces.model, problem.timing.epoch
        if not (isinstance(model, AboutOneBody) and model.zonal_terms):
            return None
        radius = model.radius_km / problem.scales.length_km
        axes = model.equator(None if epoch is None else SX(epoch))
        return cls(model.zonal_terms[0] * radius**2, radius, ca.evalf(axes[:, 2]).full()[:, 0])

    @classmethod
    def to_drift_by(cls, problem: Ocp) -> Oblateness | None:
        """`None` unless every leg is one of impulses, from one satellite to a rendezvous with
        another, and may last for many turns."""
        events = problem.events
        has_impulses = all(
            (each.engine == "chemical" and not problem.burn_engine.is_limited)
            or (each.engine == "main" and not problem.propulsion.is_limited)
            for each in events[1:]
        )
        is_plain = all(
            each.name and each.speeds is None and each.most_impulses is None and not each.dynamics
            for each in events
        )
        is_long = all(each.leg[1] >= _LEAST_TURNS * each.period for each in events[1:])
        return cls.of(problem) if events and has_impulses and is_plain and is_long else None
