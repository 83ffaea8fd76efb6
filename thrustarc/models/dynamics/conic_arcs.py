"""`lambert`: Lambert's problem with units, about a named body."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from ...astro.lambert import any_arc, arc_normals
from ...support import checks, units
from ...support.arrays import Array
from ...support.errors import ProblemError
from ...support.units import LENGTH, SPEED, TIME, Quantity
from .two_body import TwoBody


def lambert(
    start: Quantity,
    end: Quantity,
    duration: Quantity,
    dynamics: TwoBody | str,
    *,
    pole: ArrayLike | None = None,
) -> tuple[Quantity, Quantity]:
    """The velocities at `start` and at `end` of the conic that joins them in under one turn.

    `dynamics` is a body's name, or a `TwoBody`. The arc goes the short way, or with a `pole`,
    anticlockwise about that. At 180 degrees only a pole can give the plane. Array quantities with
    a row for each arc solve many at once.
    """
    dynamics = TwoBody(dynamics) if isinstance(dynamics, str) else dynamics
    if not isinstance(dynamics, TwoBody) or not dynamics.is_keplerian:
        raise ProblemError(f'dynamics is {checks.shown(dynamics)}; name one body, as "Earth".')
    first, second = _positions(start, "start"), _positions(end, "end")
    seconds = units.quantities(duration, TIME, "duration").m_as("s")
    if np.any(seconds <= 0):
        raise ProblemError(f"duration is {checks.shown(duration)}; it must be above zero.")
    spans = np.asarray(seconds)[..., None] * dynamics.gm_km3_s2**0.5
    try:
        first, second, spans = np.broadcast_arrays(first, second, spans)
    except ValueError:
        raise ProblemError("start, end and duration differ in length; make them match.") from None
    velocities = any_arc(first, second, spans[..., :1], arc_normals(first, second, pole))
    leaving, arriving = (v * dynamics.gm_km3_s2**0.5 for v in velocities)
    return units.with_unit(leaving, SPEED.unit), units.with_unit(arriving, SPEED.unit)


def _positions(value: Quantity, key: str) -> Array:
    is_table = not isinstance(value, list | tuple) and np.shape(value)[1:] == (3,)
    km = (units.quantities if is_table else units.vector)(value, LENGTH, key).m_as("km")
    if not np.linalg.norm(km, axis=-1).all():
        raise ProblemError(f"{key} is at the centre of attraction; move it.")
    return np.asarray(km)
