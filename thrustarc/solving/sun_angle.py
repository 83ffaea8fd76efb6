"""A free angle of the Sun, in the bicircular model. It is searched as a date of departure."""

from __future__ import annotations

import math
from dataclasses import replace

from ..astro.epochs import Epoch, Window
from ..models import Bicircular, Transfer
from ..results import Solution
from ..support.errors import ProblemError

# In turns of the Sun. The best angle is then inside the window, wherever it is.
_WINDOW = 2.0


def has_free_sun(transfer: Transfer) -> bool:
    return isinstance(transfer.dynamics, Bicircular) and transfer.dynamics.has_free_angle


def over_sun_angles(transfer: Transfer) -> Transfer:
    """With a window of dates in which the Sun has every angle."""
    model = transfer.dynamics
    assert isinstance(model, Bicircular)
    if transfer.is_dated:
        raise ProblemError(
            "dynamics.sun.angle is free, so an epoch has no meaning; add the angle, or leave out "
            "the epoch and give it to refine."
        )
    seconds = _WINDOW * math.tau / max(abs(model.whole_sun.rate), 0.01) * model.natural_units()[1]
    window = Window(min=Epoch.from_et(0.0), max=Epoch.from_et(seconds))
    return replace(transfer, departure=replace(transfer.departure, epoch=window))


def at_its_angle(solution: Solution, stated: Transfer) -> Solution:
    """With no dates, and a transfer that states the angle which was chosen."""
    model, path = stated.dynamics, solution.trajectory
    assert isinstance(model, Bicircular)
    transfer = replace(stated, dynamics=model.with_angle(model.angle_at(path.epoch or 0.0)))
    return replace(solution, transfer=transfer, trajectory=replace(path, epoch=None))
