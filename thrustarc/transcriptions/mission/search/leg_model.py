"""What every cheap model of a leg gives the search, and how thrust is charged for."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import NamedTuple

import casadi as ca
import numpy as np
from casadi import SX

from ....engine import Evaluator
from ....support.arrays import Array
from ...optimizer import Nodes

# With thrust to spare, burns save this fraction of the least-energy delta-v.
_SAVING = 0.2
# Past this fraction of the engine, each further fraction costs so many times the delta-v.
_MOST_USE = 0.9
FOR_OVERUSE = 2.0


class Guessed(NamedTuple):
    """A leg's guess. The `costate` at its start says how it would have the leg before it end."""

    nodes: Nodes
    costate: Array = np.zeros(6)


class LegModel(ABC):
    """`reach` gives the node at a leg's end, from rows of a `TrialLeg`'s inputs. That is smooth in
    the dates, and in the columns of the draw that are `tuned`.

    One that `has_history` takes that of the node as a last input.
    """

    reach: Evaluator
    tuned: tuple[int, ...] = ()
    has_history = False

    @abstractmethod
    def guess(self, inputs: list[Array], after: Guessed | None) -> Guessed:
        """For one row of inputs. `after` is the guess of the next leg, if there is one."""


def burnt(least_energy_delta_v: SX, use: SX) -> SX:
    """The delta-v of the burns that do the work of a smooth control with this mean throttle."""
    return least_energy_delta_v * (1 - _SAVING * ca.fmax(1 - use, 0))


def overuse(delta_v: SX, use: SX) -> SX:
    """The penalty on a leg that needs nearly all of the engine, or more."""
    return FOR_OVERUSE * delta_v * ca.fmax(use - _MOST_USE, 0)
