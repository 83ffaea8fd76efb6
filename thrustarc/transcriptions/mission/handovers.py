"""First guesses of the orbits at handovers that state none."""

from __future__ import annotations

from dataclasses import replace

import casadi as ca
import numpy as np
from casadi import SX

from ...astro import equinoctial
from ...astro.state_sets import FreeVariable
from ...models import BoundarySet, Ocp
from ...support.arrays import Array
from ..averaged.ends import Nearest
from .hyperbolas import most_nearly_holding

# The main engine is given this fraction of what it could do in its time, as the estimate is rough.
_MAIN_ENGINE_USE = 0.85
# An engine that may do nothing is given this fraction of the way, which the optimizer can grow.
_LEAST_FRACTION = 0.01


def orbit_between(first: Array, last: Array, fraction: float) -> BoundarySet:
    """Every state of the orbit that is so far from one state's to another's, in equinoctial
    elements. That keeps an apsis which the two share, as a burn there would."""
    frame = ca.DM(np.kron(np.eye(2), equinoctial.frame_between(first, last)))
    angle = SX.sym("L")
    start, end = (ca.evalf(equinoctial.from_cartesian(SX(frame.T @ x[:6]))) for x in (first, last))
    slow = (start + fraction * (end - start))[:5]
    state = frame @ equinoctial.to_cartesian(ca.vertcat(slow, angle))
    return BoundarySet.of(angle, state, (FreeVariable("L", is_angle=True),))


def circles_of_size(size: float, near: Array) -> BoundarySet:
    """Circular orbits in any plane, starting with that of a state."""
    frame = ca.DM(np.kron(np.eye(2), equinoctial.frame_between(near, near)))
    free = SX.sym("free", 3)
    state = frame @ equinoctial.to_cartesian(ca.vertcat(size, 0, 0, free))
    variables = FreeVariable("h"), FreeVariable("k"), FreeVariable("L", is_angle=True)
    return BoundarySet.of(free, state, variables)


def start_to_escape(departure: BoundarySet, v_infinity: Array) -> BoundarySet:
    """The departure, starting from the orbit that suits this v-infinity best."""
    if not departure.size:
        return departure
    free = departure.nearest(most_nearly_holding(departure, v_infinity))
    starts = zip(departure.variables, free.tolist(), strict=True)
    return replace(departure, variables=tuple(replace(each, start=x) for each, x in starts))


def fractions_of_the_way(
    whole: Ocp, numbers: range, ends: Nearest, time: float, mass: float
) -> Array:
    """The fraction of the way between two orbits that each of these legs flies, in so much `time`.

    For least time the chemical engine does what its tank allows. Otherwise the main one does what
    it can. Chemical burns go where the orbit is the faster.
    """
    events = whole.events[numbers.start + 1 : numbers.stop + 1]
    is_main, is_chemical = (np.array([e.engine == n for e in events]) for n in ("main", "chemical"))
    is_main &= np.array([event.kind != "escape" for event in events])
    speed_unit = 1.0
    if (own := events[0].own_scales) is not None:
        speed_unit = own.length_km / whole.scales.length_km / events[0].time_unit
    delta_v, by_main = max(ends.delta_v * speed_unit, 1e-12), 1.0
    if whole.objective == "time":
        spare = min(whole.chemical_tank, mass - max(whole.dry_mass, mass / 2))
        by_main = 1 + np.log1p(-max(spare, 0.0) / mass) / whole.burn_engine.consumption / delta_v
    elif whole.propulsion.is_limited:
        by_main = _MAIN_ENGINE_USE * whole.propulsion.most_delta_v(time, mass) / delta_v
    is_shared = is_chemical.any() and (by_main < 1 or not is_main.any())
    by_main = float(np.clip(by_main, _LEAST_FRACTION, 1 - _LEAST_FRACTION)) if is_shared else 1.0
    fractions = is_main * by_main / max(is_main.sum(), 1)
    if is_shared:
        first, last = np.linalg.norm(np.cross(ends.states[:, :3], ends.states[:, 3:]), axis=1)
        fractions[np.flatnonzero(is_chemical)[0 if first <= last else -1]] = 1 - fractions.sum()
    return np.asarray(fractions)
