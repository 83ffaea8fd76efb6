"""A guess of the user's own, from arrays."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...astro.bodies import BODIES
from ...astro.epochs import Epoch
from ...support import checks, units
from ...support.arrays import Array
from ...support.errors import ProblemError
from ...support.units import FORCE, LENGTH, SPEED, TIME, Kind, Quantity
from .samples import Samples


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Guess:
    """A rough path for `solve` to start from. It need not obey the dynamics or meet the ends.

    Each array is a pint or astropy quantity, with a row for each time.

    Args:
        time: Times that do not fall. Where one is repeated, the velocity may jump.
        position: In the model's frame, unless `center` is given.
        velocity: Just after any impulse.
        thrust: A force. By default, that which would fly the path.
        impulses: The jump in velocity at each time, which is mostly zero.
        costates: Seven plain numbers, as in `Solution.at`, in the scales of `transfer.scaled`.
        center: The body from which the positions are given, in J2000 axes.
        epoch: The date of the first time. It places one body against another.

    Raises:
        ProblemError: An array has the wrong unit or shape.
    """

    time: Quantity
    position: Quantity
    velocity: Quantity
    thrust: Quantity = None
    impulses: Quantity = None
    costates: Any = None
    center: str | None = None
    epoch: Any = None

    def __post_init__(self) -> None:
        checks.settle(self, _samples=self._read())

    @property
    def samples(self) -> Samples:
        """The same path in plain numbers."""
        return vars(self)["_samples"]

    def __repr__(self) -> str:
        return f"<Guess of {len(self.samples.seconds)} rows>"

    def _read(self) -> Samples:
        seconds = np.asarray(units.quantities(self.time, TIME, "time").m_as(TIME.unit))
        if seconds.ndim != 1 or len(seconds) < 2 or not seconds[-1] > seconds[0]:
            raise ProblemError("time must be two or more times, from the first to a later last.")
        if len(falls := np.flatnonzero(np.diff(seconds) < 0)):
            raise ProblemError(f"time[{falls[0] + 1}] is before the one above it; sort the rows.")

        def vectors(key: str, kind: Kind) -> Array:
            values = units.quantities(getattr(self, key), kind, key).m_as(kind.unit)
            return _with_shape(values, key, len(seconds), 3)

        states = np.hstack([vectors("position", LENGTH), vectors("velocity", SPEED)])
        impulses = 0 * states[:, 3:] if self.impulses is None else vectors("impulses", SPEED)
        # Each impulse gets a row for the state before it.
        rows = np.repeat(np.arange(len(seconds)), 1 + impulses.any(axis=1))
        is_before = np.append(np.diff(rows) == 0, False)
        states = states[rows]
        states[is_before, 3:] -= impulses[rows[is_before]]
        costates = self.costates
        if costates is not None:
            costates = _with_shape(costates, "costates", len(seconds), 7)[rows]
        return Samples(
            seconds=seconds[rows] - seconds[0],
            states=states,
            thrusts=None if self.thrust is None else vectors("thrust", FORCE)[rows],
            costates=costates,
            epoch=None if self.epoch is None else Epoch(self.epoch).et,
            center=None if self.center is None else checks.choice(self.center, "center", BODIES),
        )


def _with_shape(values: Any, key: str, rows: int, columns: int) -> Array:
    try:
        array = np.array(values, dtype=float)
    except (TypeError, ValueError):
        raise ProblemError(f"{key} is {checks.shown(values)}; give an array of numbers.") from None
    if array.shape != (rows, columns):
        raise ProblemError(
            f"{key} has the shape {array.shape}; give {columns} columns, and a row for each of "
            f"the {rows} times."
        )
    if not np.isfinite(array).all():
        raise ProblemError(f"{key} has a value that is not finite; remove that row.")
    return array
